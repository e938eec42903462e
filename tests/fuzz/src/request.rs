//! Paths, query parameters and headers, sent to two nodes in this process: one with a cache and one without.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use percent_encoding::{AsciiSet, CONTROLS, percent_encode};
use quadrat_cache::Cache;
use quadrat_server::{Access, Catalogue, Credentials, Limits, Node, Peering, PublicUrl};
use tokio::net::TcpListener;
use ureq::Agent;
use ureq::http::Request;

use crate::data::{self, Postgis};
use crate::{Target, lines, peers};

/// What the client would refuse to send.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`');

/// Those that are read by our code, and not by the HTTP library.
const HEADERS: [&str; 10] = [
    "accept",
    "accept-encoding",
    "content-type",
    "if-none-match",
    "forwarded",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-forwarded-prefix",
    "x-forwarded-proto",
    "x-request-id",
];

/// An input is a path, headers and perhaps a `body` to post, with tabs between. Both nodes must give the same answer, and no 5xx.
pub(crate) fn target(seeds: &str) -> Target {
    let postgis = Postgis::open();
    let addresses = [64 << 10, 0].map(|cache_size| postgis.runtime.block_on(start(&postgis, cache_size)));
    let agent: Agent =
        Agent::config_builder().http_status_as_error(false).proxy(None).max_redirects(0).build().into();
    Target::new(lines(seeds), move |input| {
        let _keeps_the_nodes_running = &postgis;
        let started = minute();
        let Some(cached) = ask(&agent, addresses[0], input) else { return false };
        let text = || String::from_utf8_lossy(&cached.body);
        assert!(cached.status < 500, "{}", text());
        if cached.content_type.contains("json") && !cached.content_type.contains("seq") && !cached.is_packed {
            assert!(serde_json::from_slice::<serde_json::Value>(&cached.body).is_ok(), "{}", text());
        }
        // A page for people says how it was served.
        if cached.status == 200 && !cached.content_type.contains("html") {
            let plain = ask(&agent, addresses[1], input).unwrap();
            assert!(
                cached == plain || minute() != started,
                "{}\nis without a cache\n{}",
                text(),
                String::from_utf8_lossy(&plain.body)
            );
        }
        cached.status == 200
    })
}

/// The answer to `open=now` changes with it.
fn minute() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() / 60
}

#[derive(PartialEq)]
struct Reply {
    status: u16,
    content_type: String,
    is_packed: bool,
    body: Vec<u8>,
}

/// Gives nothing if the input is no HTTP request.
fn ask(agent: &Agent, address: SocketAddr, input: &[u8]) -> Option<Reply> {
    let mut pieces = input.split(|byte| *byte == b'\t');
    // The slash ends the address, so no input can send it elsewhere.
    let path = percent_encode(pieces.next()?.strip_prefix(b"/")?, ESCAPED);
    let mut request = Request::get(format!("http://{address}/{path}")).header("host", "quadrat.test");
    let mut body = "";
    for piece in pieces.take(HEADERS.len()) {
        let (name, value) = str::from_utf8(piece).ok()?.split_once(": ")?;
        if name == "body" {
            request = request.method("POST");
            body = value;
            continue;
        }
        request = request.header(*HEADERS.iter().find(|known| **known == name)?, value);
    }
    let (head, mut body) = match agent.run(request.body(body).ok()?) {
        // libFuzzer's timer is a signal.
        Err(ureq::Error::Io(error)) if error.kind() == ErrorKind::Interrupted => {
            return ask(agent, address, input);
        }
        outcome => outcome.unwrap().into_parts(),
    };
    Some(Reply {
        status: head.status.as_u16(),
        content_type: head.headers.get("content-type").map_or("", |it| it.to_str().unwrap()).into(),
        is_packed: head.headers.contains_key("content-encoding"),
        body: body.read_to_vec().unwrap(),
    })
}

async fn start(postgis: &Postgis, cache_size: usize) -> SocketAddr {
    let bind = async || TcpListener::bind("127.0.0.1:0").await.unwrap();
    let public = bind().await;
    let internal = bind().await;
    let address = public.local_addr().unwrap();
    let url = format!("http://{}", internal.local_addr().unwrap());
    let catalogue = Catalogue {
        collections: postgis.store.collections(),
        crs: data::crs(),
        ruled_types: Vec::new(),
        public_url: PublicUrl::FromHost(address),
        base_map: None,
    };
    let peering = Peering {
        placement: peers::placement("zones", &url),
        credentials: Credentials::new(&url, None, 0, 0).unwrap(),
        settings: quadrat_cluster::Settings {
            url,
            born: 0,
            seeds: Vec::new(),
            capacity: cache_size as u64,
            seed: 0,
        },
        target_load: 1.0,
    };
    let hour = Duration::from_secs(3600);
    let limits = Limits {
        cache_size,
        serve_stale: hour,
        connections: 16,
        header_timeout: hour,
        idle_timeout: hour,
        write_timeout: hour,
        logs_requests: false,
    };
    let access = Access { trusted_proxies: vec![address.ip().into()], ..Access::default() };
    let node = Node::new(Cache::new(postgis.store.clone(), cache_size), catalogue, peering, limits, access);
    tokio::spawn(quadrat_server::serve(node.await.unwrap(), public, internal, std::future::pending()));
    address
}
