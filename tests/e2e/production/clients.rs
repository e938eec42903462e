//! Clients that are slow, idle or too many.

use std::collections::BTreeSet;
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use socket2::{Domain, Socket, Type};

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

/// The response's status, and whether it is whole. It is read at about 100 kB a second until `hurry`.
fn download(mut socket: TcpStream, hurry: Instant) -> (String, bool) {
    let mut bytes = Vec::new();
    while Instant::now() < hurry
        && (&mut socket).take(10_000).read_to_end(&mut bytes).is_ok_and(|read| read > 0)
    {
        std::thread::sleep(Duration::from_millis(100));
    }
    _ = socket.read_to_end(&mut bytes);
    let status = String::from_utf8_lossy(bytes.get(9..12).unwrap_or_default()).into();
    (status, bytes.ends_with(b"}") || bytes.ends_with(b"\r\n0\r\n\r\n"))
}

/// As over a real network, its segments and the buffers at both ends are small.
fn asking_from_afar(node: &Server, target: &str) -> TcpStream {
    let address: SocketAddr = node.url.trim_start_matches("http://").parse().unwrap();
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.set_recv_buffer_size(16 << 10).unwrap();
    socket.set_tcp_mss(1400).unwrap();
    socket.connect(&address.into()).unwrap();
    let mut socket = TcpStream::from(socket);
    write!(socket, "GET {target} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n").unwrap();
    socket
}

#[test]
#[cfg(target_os = "linux")]
fn in_a_crowd_of_slow_downloads_none_is_cut_once_it_has_begun() {
    let node = Server::sample(&["--cache-size", "8MiB"]);
    let page = "/collections/areas/items?limit=1400";
    let bytes = node.get(page).body.len();
    assert!(bytes > 500_000, "{bytes}");
    // Together they are twice the backlog.
    let sockets: Vec<TcpStream> = (0..(32 << 20) / bytes).map(|_| asking_from_afar(&node, page)).collect();
    let hurry = Instant::now() + Duration::from_secs(5);
    let outcomes: BTreeSet<(String, bool)> = std::thread::scope(|scope| {
        let downloads: Vec<_> =
            sockets.into_iter().map(|it| scope.spawn(move || download(it, hurry))).collect();
        assert_eq!(node.get("/collections/pois/items?near=10,50").status, 200);
        downloads.into_iter().map(|download| download.join().unwrap()).collect()
    });
    assert_eq!(outcomes, [("200".into(), true), ("503".into(), true)].into());
    assert_eq!(metric(&node, "connections_cut_total"), 0.0);
}

#[test]
fn a_client_that_reads_slowly_from_a_large_buffer_is_not_taken_for_stalled() {
    let node = Server::sample(&["--write-timeout", "4"]);
    // Far more than the sockets' buffers take.
    let request = "GET /collections/areas/items?limit=1000 HTTP/1.1\r\nHost: test\r\n";
    let requests = format!("{request}\r\n").repeat(24) + request + "Connection: close\r\n\r\n";
    let outcome = download(sending(&node, &requests), Instant::now() + Duration::from_secs(8));
    assert_eq!((outcome, metric(&node, "connections_cut_total")), (("200".into(), true), 0.0));
}
