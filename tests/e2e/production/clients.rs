//! Clients that are slow, idle or too many.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use super::{PATIENCE, asking, logged, metric, sending, until};
use crate::harness::{Server, quadrat};

/// All that comes until the server closes.
#[track_caller]
fn rest(mut socket: TcpStream) -> String {
    let mut bytes = Vec::new();
    if let Err(error) = socket.read_to_end(&mut bytes) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
    String::from_utf8_lossy(&bytes).into()
}

#[test]
fn silent_dribbling_idle_and_stalled_clients_are_closed() {
    let node = Server::sample(&["--header-timeout", "1", "--idle-timeout", "2", "--write-timeout", "1"]);
    let (silent, idle) = (sending(&node, ""), asking(&node, "/health"));
    // Far more than the sockets' buffers take.
    let request = "GET /collections/areas/items?limit=1000 HTTP/1.1\r\nHost: test\r\n\r\n";
    let stalled = sending(&node, &request.repeat(100));
    let (mut dribbling, started) = (sending(&node, "GET / HTTP/1.1\r\nX-Slow: "), Instant::now());
    while dribbling.write_all(b"a").is_ok() {
        assert!(started.elapsed() < PATIENCE);
        std::thread::sleep(Duration::from_millis(100));
    }
    assert_eq!(rest(silent), "");
    assert!(rest(idle).starts_with("HTTP/1.1 200"));
    until(true, || metric(&node, "connections_cut_total") >= 3.0);
    assert!(rest(stalled).matches("HTTP/1.1 200").count() < 100);
}

#[test]
fn beyond_the_limit_a_connection_is_refused_or_takes_an_idle_ones_place() {
    let node = Server::sample(&["--max-connections", "4", "--header-timeout", "600"]);
    let squatters: Vec<TcpStream> = (0..40).map(|_| sending(&node, "")).collect();
    until(true, || metric(&node, "connections_refused_total") > 0.0);
    let request = "GET /health HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n";
    until(true, || rest(sending(&node, request)).starts_with("HTTP/1.1 200"));
    // One is on the internal port.
    until(true, || metric(&node, "connections") <= 5.0);
    let refusal = rest(squatters.into_iter().nth(4).unwrap());
    assert!(refusal.starts_with("HTTP/1.1 503") && refusal.contains("retry-after: 1"), "{refusal}");
}

#[test]
fn an_endless_head_is_refused() {
    let (node, log) = logged(quadrat().args(["serve", "--sample"]));
    let mut socket = sending(&node, "GET / HTTP/1.1\r\nX-Long: ");
    _ = socket.write_all(&[b'a'; 300 << 10]);
    let answer = rest(socket);
    // Closing with bytes unread resets the connection, which may lose the answer. A crash looks the same.
    assert!(answer.is_empty() || answer.starts_with("HTTP/1.1 431"), "{answer}");
    assert_eq!(node.get("/conformance").status, 200);
    assert!(!log().contains("panicked"), "{}", log());
}
