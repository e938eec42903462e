//! Joined nodes, and waiting until they agree on zones that cover the world.

use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Database, Server};

/// What a cluster promises after any change of members.
const WHOLE_WITHIN: Duration = Duration::from_secs(10);

impl Database {
    /// `count` nodes on this database with the same flags, once their zones are whole. The first is the steward.
    #[track_caller]
    pub(crate) fn cluster(&self, count: usize, flags: &[&str]) -> Vec<Server> {
        let mut nodes = vec![self.serve(flags)];
        for _ in 1..count {
            nodes.push(nodes[0].joined_by(self.command("serve").args(flags)));
        }
        await_whole(&nodes);
        nodes
    }
}

impl Server {
    /// Starts a `serve` command that joins this node.
    pub(crate) fn joined_by(&self, serve: &mut Command) -> Self {
        Self::spawn(serve.args(["--join", &self.internal_url]))
    }

    /// What `/cluster` says.
    pub(crate) fn view(&self) -> Value {
        self.json(&format!("{}/cluster", self.internal_url))
    }

    /// This node's own entry in its view.
    pub(crate) fn member(&self) -> Value {
        let view = self.view();
        members(&view).iter().find(|member| member["id"] == view["self"]).unwrap().clone()
    }

    /// One of `/metrics`, by its name without `quadrat_`.
    #[track_caller]
    pub(crate) fn metric(&self, name: &str) -> f64 {
        let text = self.get(&format!("{}/metrics", self.internal_url)).text();
        let value = text.lines().find_map(|line| line.strip_prefix(&format!("quadrat_{name} ")));
        value.unwrap_or_else(|| panic!("no {name} in {text}")).parse().unwrap()
    }
}

/// The entries of a view.
pub(crate) fn members(view: &Value) -> &[Value] {
    view["nodes"].as_array().unwrap()
}

/// An entry's zones, as west, south, east and north.
fn zones(member: &Value) -> Vec<[f64; 4]> {
    serde_json::from_value(member["zones"].clone()).unwrap()
}

/// Waits until these nodes list just each other, with the same zones, which cover the world exactly once and
/// leave out no node that has a cache.
#[track_caller]
pub(crate) fn await_whole<'a>(nodes: impl IntoIterator<Item = &'a Server>) {
    let nodes: Vec<&Server> = nodes.into_iter().collect();
    eventually(WHOLE_WITHIN, || {
        let views: Vec<Value> = nodes.iter().map(|node| node.view()).collect();
        if are_whole(&views) {
            Ok(())
        } else {
            Err(format!("the zones are not whole: {}", Value::from(views)))
        }
    });
}

/// Tries until it succeeds, and fails with the last complaint once `patience` is over.
#[track_caller]
pub(crate) fn eventually<T>(patience: Duration, mut attempt: impl FnMut() -> Result<T, String>) -> T {
    let started = Instant::now();
    loop {
        match attempt() {
            Ok(outcome) => return outcome,
            Err(complaint) => assert!(started.elapsed() < patience, "after {patience:?}, {complaint}"),
        }
        std::thread::sleep(Duration::from_millis(50));
    }
}

fn are_whole(views: &[Value]) -> bool {
    let map = |view: &Value| -> Vec<_> {
        members(view).iter().map(|member| (member["id"].clone(), zones(member))).collect()
    };
    let is_placed = |view: &Value| {
        let own = members(view).iter().find(|member| member["id"] == view["self"]);
        own.is_some_and(|own| zones(own).is_empty() == (own["cache_size"] == 0))
    };
    let first = map(&views[0]);
    let all: Vec<[f64; 4]> = first.iter().flat_map(|(_, zones)| zones.clone()).collect();
    let area: f64 = all.iter().map(|[west, south, east, north]| (east - west) * (north - south)).sum();
    let overlap = |a: &[f64; 4], b: &[f64; 4]| a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
    first.len() == views.len()
        && views.iter().all(|view| map(view) == first && is_placed(view))
        && (area - 360.0 * 180.0).abs() < 1e-6
        && all.iter().enumerate().all(|(index, a)| all[..index].iter().all(|b| !overlap(a, b)))
}
