//! A relay in front of a node, which tells what a client really asked for.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use crate::harness::Server;

pub(super) struct Wiretap {
    /// Links lead back here, since they follow the request's `Host`.
    pub(super) url: String,
    targets: Receiver<String>,
}

impl Wiretap {
    pub(super) fn before(server: &Server) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let address = server.url.trim_start_matches("http://").to_owned();
        let (seen, targets) = channel();
        thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let (address, seen) = (address.clone(), seen.clone());
                thread::spawn(move || relay(&client, &address, &seen));
            }
        });
        Self { url, targets }
    }

    /// The decoded query string of each request for items since the last call.
    pub(super) fn items_queries(&self) -> Vec<String> {
        let query = |target: String| {
            let (path, query) = target.split_once('?').unwrap_or((&target, ""));
            let pairs =
                form_urlencoded::parse(query.as_bytes()).map(|(name, value)| format!("{name}={value}"));
            path.ends_with("/items").then(|| pairs.collect::<Vec<_>>().join("&"))
        };
        self.targets.try_iter().filter_map(query).collect()
    }

    /// Asserts that such a request had `part` in its query string.
    #[track_caller]
    pub(super) fn expect(&self, part: &str) {
        let queries = self.items_queries();
        assert!(queries.iter().any(|query| query.contains(part)), "no {part} in {queries:?}");
    }
}

fn relay(client: &TcpStream, address: &str, seen: &Sender<String>) -> io::Result<()> {
    let server = TcpStream::connect(address)?;
    server.set_nodelay(true)?;
    client.set_nodelay(true)?;
    thread::scope(|scope| {
        scope.spawn(|| io::copy(&mut &server, &mut &*client));
        for line in BufReader::new(client).lines().map_while(Result::ok) {
            if let Some((target, _)) = line.strip_prefix("GET ").and_then(|rest| rest.rsplit_once(' ')) {
                _ = seen.send(target.to_owned());
            }
            (&server).write_all(format!("{line}\r\n").as_bytes())?;
        }
        server.shutdown(Shutdown::Both)
    })
}
