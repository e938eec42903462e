//! A made-up town in PostGIS, so compact that every zone border runs through it, and nodes that serve it.

use std::fmt::Write;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::harness::{Database, Extract, Server, await_whole, quadrat, run};
use crate::world::TYPES;

pub(super) const CENTRE: (f64, f64) = (10.0, 50.0);

/// How far the town reaches from its centre, in degrees.
pub(super) const REACH: f64 = 0.02;

/// In the tags of every feature.
pub(super) const MARK: &str = "made_up_for_a_test";

pub(super) const HIT: &str = "quadrat; hit";

pub(super) struct Town {
    pub(super) database: Database,
    /// Of all its nodes. It is shown if the test fails.
    log: NamedTempFile,
}

/// A request, with the answer of a single node that has no cache.
pub(super) struct Question {
    pub(super) path: String,
    answer: Vec<u8>,
    /// Whether another release answers, which may link to other formats.
    pub(super) ignores_links: bool,
}

impl Town {
    pub(super) fn new() -> Self {
        Self::imported_by(|database| database.command("import"))
    }

    pub(super) fn imported_by(import: impl FnOnce(&Database) -> Command) -> Self {
        let (database, extract) = (Database::new(), extract());
        run(import(&database).arg(extract.as_ref()));
        Self { database, log: tempfile::Builder::new().append(true).tempfile().unwrap() }
    }

    /// A `serve` command. Links are the same from every node, so that answers can be compared byte for byte.
    pub(super) fn serve(&self, flags: &[&str]) -> Command {
        let mut command = quadrat();
        command.args(["serve", "--public-url", "http://quadrat.test"]).args(flags);
        command.env("DATABASE_URL", &self.database.url).stderr(self.log.as_file().try_clone().unwrap());
        command
    }

    /// Joined nodes with whole zones. The first is the steward.
    pub(super) fn cluster(&self, count: usize, flags: &[&str]) -> Vec<Server> {
        let mut nodes = vec![Server::spawn(&mut self.serve(flags))];
        for _ in 1..count {
            nodes.push(nodes[0].joined_by(&mut self.serve(flags)));
        }
        await_whole(&nodes);
        nodes
    }

    /// Adds a node without a cache. It keeps no copies, so all that it is asked goes to the zones' owners.
    pub(super) fn add_entry(&self, nodes: &mut Vec<Server>) {
        nodes.push(nodes[0].joined_by(&mut self.serve(&["--cache-size", "0"])));
        await_whole(&*nodes);
    }

    /// Boxes all over the town.
    pub(super) fn questions(&self, count: usize) -> Vec<Question> {
        Self::questions_answered_by(&Server::spawn(&mut self.serve(&["--cache-size", "0"])), count)
    }

    pub(super) fn questions_answered_by(plain: &Server, count: usize) -> Vec<Question> {
        let random = &mut Rng::with_seed(3);
        let question = |path: String| {
            let reply = plain.get(&path);
            assert_eq!(reply.status, 200, "{path}");
            Question { path, answer: reply.body, ignores_links: false }
        };
        (0..count).map(|_| question(random_box(random))).collect()
    }
}

impl Drop for Town {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The nodes logged:\n{}", std::fs::read_to_string(&self.log).unwrap_or_default());
        }
    }
}

impl Question {
    /// Checks a node's answer, and says whether it was a hit.
    #[track_caller]
    pub(super) fn ask(&self, node: &Server) -> bool {
        let reply = node.get(&self.path);
        let without_links = |body: &[u8]| {
            let mut page: Value = serde_json::from_slice(body).unwrap();
            page["links"].take();
            page
        };
        let is_right = || {
            reply.body == self.answer
                || self.ignores_links && without_links(&reply.body) == without_links(&self.answer)
        };
        assert!(reply.status == 200 && is_right(), "{}{}: {}", node.url, self.path, reply.text());
        reply.header("cache-status") == HIT
    }
}

/// Asks every question of the nodes in turn, and counts those that needed the store.
#[track_caller]
pub(super) fn misses(questions: &[Question], nodes: &[Server]) -> usize {
    questions.iter().zip(nodes.iter().cycle()).filter(|(question, node)| !question.ask(node)).count()
}

/// Runs `trouble` while a client for each of the nodes checks answer after answer.
pub(super) fn under_load<T>(questions: &[Question], nodes: &[Server], trouble: impl FnOnce() -> T) -> T {
    let turn = &AtomicUsize::new(0);
    thread::scope(|scope| {
        // Dropped on a panic too, which is what stops the clients.
        let mut leashes = Vec::new();
        for node in nodes {
            let (leash, held) = mpsc::channel::<()>();
            leashes.push(leash);
            scope.spawn(move || {
                loop {
                    questions[turn.fetch_add(1, Ordering::Relaxed) % questions.len()].ask(node);
                    if held.recv_timeout(Duration::from_millis(25)) != Err(RecvTimeoutError::Timeout) {
                        break;
                    }
                }
            });
        }
        trouble()
    })
}

pub(super) fn signal(node: &Server, name: &str) {
    run(Command::new("kill").args(["-s", name, &node.process.id().to_string()]));
}

/// A request for about 500 m square.
pub(super) fn random_box(random: &mut Rng) -> String {
    let ((x, y), collection) = (position(random), ["pois", "areas"][random.usize(..2)]);
    let bbox = format!("{},{},{},{}", x - 0.0035, y - 0.0022, x + 0.0035, y + 0.0022);
    format!("/collections/{collection}/items?bbox={bbox}&limit=1000")
}

pub(super) fn position(random: &mut Rng) -> (f64, f64) {
    let mut near = |centre: f64| ((centre + (random.f64() * 2.0 - 1.0) * REACH) * 1e5).round() / 1e5;
    (near(CENTRE.0), near(CENTRE.1))
}

fn extract() -> Extract {
    let random = &mut Rng::with_seed(5);
    let (mut nodes, mut ways) = (String::new(), String::new());
    for number in 1..=2400 {
        let ((x, y), kind) = (position(random), TYPES[random.usize(..TYPES.len())].replace('.', "="));
        let about = format!("v1 t20{}-06-01T12:00:00Z T{kind},ref={}", random.u8(10..25), random.u8(..20));
        let (about, first) = (format!("{about},note={MARK}"), number * 3);
        if number % 3 == 0 {
            writeln!(nodes, "n{first} {about} x{x} y{y}").unwrap();
            continue;
        }
        // Some ways are long enough to be in every zone.
        let size = if number % 100 < 2 { REACH } else { random.f64() * 0.002 };
        for (id, (east, north)) in (first..).zip([(-1.0, -0.5), (1.0, 0.0), (0.0, 1.0)]) {
            writeln!(nodes, "n{id} v1 x{:.7} y{:.7}", x + east * size, y + north * size).unwrap();
        }
        let path = format!("Nn{first},n{},n{}", first + 1, first + 2);
        match number % 3 {
            1 => writeln!(ways, "w{number} {about} {path}").unwrap(),
            _ => writeln!(ways, "w{number} {about},area=yes {path},n{first}").unwrap(),
        }
    }
    Extract::new("town", &(nodes + &ways))
}
