//! A TCP proxy on loopback that records what comes back through it, and can hold up or alter what passes.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::Duration;

use super::Database;

/// Closed with the test.
pub(crate) struct Proxy {
    address: SocketAddr,
    shared: Arc<Shared>,
}

/// Given the URL of the node that opened the connection, and a chunk that it may alter, says whether that passes.
type Gate = dyn Fn(&str, &mut [u8]) -> bool + Send + Sync;

struct Shared {
    target: OnceLock<String>,
    gate: Box<Gate>,
    connections: AtomicUsize,
    answers: Mutex<Vec<u8>>,
    is_closed: AtomicBool,
}

impl Proxy {
    /// Lets everything pass.
    pub(crate) fn open() -> Self {
        Self::gated(|_, _| true)
    }

    /// A chunk that may not pass waits until it may, as it does while a real network is cut.
    pub(crate) fn gated(gate: impl Fn(&str, &mut [u8]) -> bool + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (target, connections, answers, is_closed) = Default::default();
        let shared = Arc::new(Shared { target, gate: Box::new(gate), connections, answers, is_closed });
        let proxy = Self { address: listener.local_addr().unwrap(), shared: Arc::clone(&shared) };
        thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !shared.is_closed()) {
                shared.connections.fetch_add(1, Ordering::Relaxed);
                let shared = Arc::clone(&shared);
                thread::spawn(move || shared.relay(&client));
            }
        });
        proxy
    }

    /// A proxy in front of a database, and the database's URL by way of it.
    pub(crate) fn before(database: &Database) -> (Self, String) {
        let mut url = url::Url::parse(&database.url).unwrap();
        let proxy = Self::open();
        proxy.lead_to(&format!("{}:{}", url.host_str().unwrap(), url.port().unwrap_or(5432)));
        url.set_ip_host(proxy.address.ip()).and(url.set_port(Some(proxy.address.port()))).unwrap();
        url.query_pairs_mut().append_pair("sslmode", "disable");
        (proxy, url.into())
    }

    /// Connections wait for this, since a node has to be told the proxy's address before it has its own.
    pub(crate) fn lead_to(&self, target: &str) {
        self.shared.target.set(target.trim_start_matches("http://").into()).unwrap();
    }

    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// How many were ever opened.
    pub(crate) fn connections(&self) -> usize {
        self.shared.connections.load(Ordering::Relaxed)
    }

    /// All that the target has sent.
    pub(crate) fn answers(&self) -> Vec<u8> {
        self.shared.answers.lock().unwrap().clone()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.is_closed.store(true, Ordering::Relaxed);
        // Wakes the listener.
        _ = TcpStream::connect(self.address);
    }
}

impl Shared {
    fn relay(&self, client: &TcpStream) -> Option<()> {
        self.wait_until(|| self.target.get().is_some())?;
        let server = TcpStream::connect(self.target.get()?).ok()?;
        let mut head = [0; 1024];
        let length = client.peek(&mut head).ok()?;
        let head = String::from_utf8_lossy(&head[..length]);
        let sender = head.lines().find_map(|line| line.strip_prefix("quadrat-node: ")).unwrap_or("");
        thread::scope(|scope| {
            scope.spawn(|| self.copy(sender, client, &server, |_| {}));
            self.copy(sender, &server, client, |chunk| self.answers.lock().unwrap().extend(chunk));
        });
        Some(())
    }

    fn copy(&self, sender: &str, mut from: &TcpStream, mut to: &TcpStream, record: impl Fn(&[u8])) {
        _ = to.set_nodelay(true);
        let mut buffer = vec![0; 64 << 10];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let chunk = &mut buffer[..length];
            record(chunk);
            if self.wait_until(|| (self.gate)(sender, chunk)).is_none() || to.write_all(chunk).is_err() {
                break;
            }
        }
        _ = to.shutdown(Shutdown::Both);
    }

    /// Gives nothing if the proxy is closed first.
    fn wait_until(&self, mut condition: impl FnMut() -> bool) -> Option<()> {
        while !self.is_closed() {
            if condition() {
                return Some(());
            }
            thread::sleep(Duration::from_millis(50));
        }
        None
    }

    fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }
}
