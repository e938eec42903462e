//! Who may be a peer, and what those who may not are told.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Command;
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::thread;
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
        if path.starts_with("/peer") {
            assert_eq!(node.request("POST", &internal, &[("authorization", &right)]).status, 401, "{path}");
        }
    }
    assert_eq!(["/cluster", "/metrics"].map(|path| node.get(path).status), [404, 404]);

    let retire = ["cluster", "retire", &node.internal_url];
    let refusal = error_line(&mut with_secret(OTHER_SECRET, &retire));
    assert!(refusal.contains("QUADRAT_CLUSTER_SECRET") && !refusal.contains("horse"), "{refusal}");
    assert_eq!(node.get("/ready").status, 200);
    assert!(error_line(&mut with_secret("", &retire)).contains("QUADRAT_CLUSTER_SECRET"));
    run(&mut with_secret(SECRET, &retire));
}

#[needs(tools)]
#[test]
fn a_script_can_retire_a_node_with_the_secret_as_a_bearer_token() {
    let mut node = Server::spawn(&mut serve(&cafe("A"), SECRET));
    let retire = format!("{}/cluster/retire", node.internal_url);
    assert_eq!(node.request("POST", &retire, &[("authorization", &format!("Bearer {SECRET}"))]).status, 202);
    assert!(node.process.wait().unwrap().success());
}

#[needs(tools)]
#[test]
fn what_peers_send_can_be_neither_read_nor_replayed() {
    let (extract, wire) = (cafe("Samovar"), Arc::new(Mutex::new(Vec::<Vec<u8>>::new())));
    let recorded = Arc::clone(&wire);
    let tap = Proxy::gated(move |_, chunk| {
        recorded.lock().unwrap().push(chunk.to_vec());
        true
    });
    let owner = Server::spawn(serve(&extract, SECRET).args(["--advertise-url", &tap.url()]));
    tap.lead_to(&owner.internal_url);
    let entry = Server::spawn(serve(&extract, SECRET).args(["--cache-size", "0", "--join", &tap.url()]));
    await_whole([&owner, &entry]);
    eventually(Duration::from_secs(20), || {
        let reply = entry.get("/collections/pois/items?bbox=9.999,49.999,10.001,50.001");
        assert!(reply.text().contains("Samovar"));
        (entry.metric("relayed_total") > 0.0).then_some(()).ok_or("nothing is relayed".into())
    });
    let seen = String::from_utf8_lossy(&wire.lock().unwrap().concat()).into_owned();
    assert!(seen.len() > 1000 && ["horse", "Samovar", "HTTP"].iter().all(|word| !seen.contains(word)));

    // An order to retire is recorded, and sent to the next node of the same secret.
    let (tap, order) = recording_proxy(&entry.internal_url);
    run(&mut with_secret(SECRET, &["cluster", "retire", &tap]));
    let order = order.recv().unwrap();
    assert!(order.len() > 300 && !String::from_utf8_lossy(&order).contains("horse"));
    let mut replay = TcpStream::connect(owner.internal_url.trim_start_matches("http://")).unwrap();
    replay.write_all(&order).unwrap();
    _ = replay.read_to_end(&mut Vec::new());
    assert_eq!(owner.member()["leaving"], false);
}

/// Its URL, and all that the client sent on each connection that was not plain HTTP.
fn recording_proxy(target: &str) -> (String, Receiver<Vec<u8>>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let (target, (sender, recordings)) = (target.replace("http://", ""), channel());
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let (Ok(server), sender) = (TcpStream::connect(&target), sender.clone()) else { break };
            let [mut answers, mut back] = [&server, &client].map(|socket| socket.try_clone().unwrap());
            thread::spawn(move || {
                (std::io::copy(&mut answers, &mut back).ok(), back.shutdown(Shutdown::Both))
            });
            thread::spawn(move || {
                let (mut sent, mut buffer) = (Vec::new(), [0; 4096]);
                while let Ok(length @ 1..) = (&client).read(&mut buffer) {
                    sent.extend(&buffer[..length]);
                    _ = (&server).write_all(&buffer[..length]);
                }
                if !sent.starts_with(b"GET") {
                    _ = sender.send(sent);
                }
            });
        }
    });
    (url, recordings)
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
    // Only a cluster without a secret can be disguised.
    let open_host = Logged::start(&mut serve(&ours, ""));
    disguise.lead_to(&open_host.node.internal_url);
    let direct = &host.node.internal_url;
    let mut printed = String::new();
    for (command, seed, reason) in [
        (&mut serve(&ours, OTHER_SECRET), direct, "cluster secret"),
        (&mut serve(&ours, ""), direct, "cluster secret"),
        (&mut serve(&theirs, SECRET), direct, "another data set"),
        (serve(&ours, SECRET).arg("--config").arg(config.path()), direct, "another configuration"),
        (&mut serve(&ours, ""), &disguise.url(), "another protocol version"),
        (&mut serve(&ours, SECRET), &open_host.node.internal_url, "has no cluster secret"),
    ] {
        let has_other_secret =
            command.get_envs().any(|(_, value)| value.is_some_and(|it| it == OTHER_SECRET));
        let stranger = Logged::start(command.args(["--join", seed]));
        stranger.await_line([&format!("{seed} refuses this node"), reason]);
        let (refuser, size) = if seed == direct { (&host, 2) } else { (&open_host, 1) };
        // One with another secret never gets to say its URL, and one that encrypts is not understood at all.
        if has_other_secret {
            refuser.await_line(["refused the peer at 127.0.0.1", reason]);
        } else if *seed != open_host.node.internal_url {
            refuser.await_line([&format!("refused the peer {}", stranger.node.internal_url), reason]);
        }
        assert_eq!([refuser, &stranger].map(|logged| members(&logged.node.view()).len()), [size, 1]);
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
