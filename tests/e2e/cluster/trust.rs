//! Who may be a peer, and what those who may not are told.

use std::process::Command;
use std::time::Duration;

use tempfile::NamedTempFile;

use crate::harness::{Extract, Proxy, Server, await_whole, error_line, eventually, members, quadrat, run};

const SECRET: &str = "correct-horse-battery";
const OTHER_SECRET: &str = "incorrect-horse-staple";

/// A node, and all that it logs at the most detailed level.
struct Logged {
    node: Server,
    log: NamedTempFile,
}

impl Logged {
    fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        Self { node: Server::spawn(command.env("QUADRAT_LOG", "trace").stderr(log.reopen().unwrap())), log }
    }

    fn printed(&self) -> String {
        self.node.greeting.clone() + &String::from_utf8_lossy(&std::fs::read(&self.log).unwrap())
    }

    #[track_caller]
    fn await_line(&self, phrases: [&str; 2]) {
        eventually(Duration::from_secs(20), || {
            let printed = self.printed();
            let is_there = printed.lines().any(|line| phrases.iter().all(|phrase| line.contains(phrase)));
            if is_there { Ok(()) } else { Err(format!("no line has {phrases:?}: {printed}")) }
        });
    }
}

fn cafe(name: &str) -> Extract {
    Extract::new("cafe", &format!("n1 v1 Tamenity=cafe,name={name} x10 y50"))
}

fn with_secret(secret: &str, arguments: &[&str]) -> Command {
    let mut command = quadrat();
    command.args(arguments).env("QUADRAT_CLUSTER_SECRET", secret);
    command
}

fn serve(extract: &Extract, secret: &str) -> Command {
    with_secret(secret, &["serve", extract.as_ref().to_str().unwrap()])
}

#[needs(tools)]
#[test]
fn peer_routes_are_on_the_internal_port_only_and_need_the_secret() {
    let node = Server::spawn(&mut serve(&cafe("A"), SECRET));
    let [right, wrong] = [SECRET, OTHER_SECRET].map(|secret| format!("Bearer {secret}"));
    for path in ["/peer/message", "/peer/call", "/peer/pages", "/cluster/retire"] {
        let internal = format!("{}{path}", node.internal_url);
        assert_eq!(node.request("POST", path, &[("authorization", &right)]).status, 404, "{path}");
        assert_eq!(node.request("POST", &internal, &[]).status, 401, "{path}");
        assert_eq!(node.request("POST", &internal, &[("authorization", &wrong)]).status, 401, "{path}");
    }
    assert_eq!(["/cluster", "/metrics"].map(|path| node.get(path).status), [404, 404]);

    let retire = ["cluster", "retire", &node.internal_url];
    let refusal = error_line(&mut with_secret(OTHER_SECRET, &retire));
    assert!(refusal.contains("QUADRAT_CLUSTER_SECRET") && !refusal.contains("horse"), "{refusal}");
    assert_eq!(node.get("/ready").status, 200);
    run(&mut with_secret(SECRET, &retire));
}

#[needs(tools)]
#[test]
fn a_web_page_cannot_retire_a_node_that_has_no_secret() {
    let node = Server::embedded(cafe("A"), &[]);
    let retire = format!("{}/cluster/retire", node.internal_url);
    assert_eq!(node.request("POST", &retire, &[("origin", "http://quadrat.test")]).status, 403);
    assert_eq!(node.get("/ready").status, 200);
}

#[test]
fn without_a_secret_a_node_does_not_listen_for_peers_beyond_loopback() {
    let arguments = ["serve", "--sample", "--listen", "127.0.0.1:0", "--internal-listen", "0.0.0.0:0"];
    for command in [quadrat().args(arguments), &mut with_secret(" ", &arguments)] {
        assert!(error_line(command).contains("set QUADRAT_CLUSTER_SECRET"));
    }
}

#[needs(tools)]
#[test]
fn a_node_that_differs_is_refused_with_the_reason_on_both_sides_and_no_secret_is_printed() {
    let (ours, theirs, config) = (cafe("A"), cafe("B"), NamedTempFile::new().unwrap());
    std::fs::write(&config, "[types.price]\nlow = \"tags.charge < 50\"\n").unwrap();
    let host = Logged::start(&mut serve(&ours, SECRET));
    let friend = Logged::start(serve(&ours, SECRET).args(["--join", &host.node.internal_url]));
    await_whole([&host.node, &friend.node]);

    // Makes whoever comes through it look like another release.
    let disguise = Proxy::gated(|_, chunk| {
        let header = b"quadrat-protocol: ";
        if let Some(at) = chunk.windows(header.len() + 1).position(|bytes| bytes.starts_with(header)) {
            chunk[at + header.len()] = b'0';
        }
        true
    });
    disguise.lead_to(&host.node.internal_url);
    let direct = &host.node.internal_url;
    let mut printed = String::new();
    for (command, seed, reason) in [
        (&mut serve(&ours, OTHER_SECRET), direct, "cluster secret"),
        (&mut serve(&ours, ""), direct, "cluster secret"),
        (&mut serve(&theirs, SECRET), direct, "another data set"),
        (serve(&ours, SECRET).arg("--config").arg(config.path()), direct, "another configuration"),
        (&mut serve(&ours, SECRET), &disguise.url(), "another protocol version"),
    ] {
        let stranger = Logged::start(command.args(["--join", seed]));
        stranger.await_line([&format!("{seed} refuses this node"), reason]);
        host.await_line([&format!("refused the peer {}", stranger.node.internal_url), reason]);
        assert_eq!([&host, &stranger].map(|logged| members(&logged.node.view()).len()), [2, 1]);
        assert_eq!(stranger.node.features("/collections/pois/items").len(), 1);
        printed += &stranger.printed();
    }

    printed.extend([host.printed(), friend.printed(), host.node.view().to_string()]);
    printed += &host.node.get(&format!("{direct}/metrics")).text();
    for arguments in
        [&["serve", "--help"][..], &["cluster", "retire", "--help"], &["cluster", "status", direct]]
    {
        printed += &run(&mut with_secret(SECRET, arguments));
    }
    assert!(!printed.contains("horse"));
}
