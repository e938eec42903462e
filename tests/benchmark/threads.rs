//! Measures hits on two threads against one, through all layers but without sockets. See docs/performance.md.

use std::convert::Infallible;
use std::net::Ipv4Addr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::http::Uri;
use axum::response::Response;
use quadrat_cache::Cache;
use quadrat_cluster::placement::Choice;
use quadrat_cluster::{NodeId, Settings};
use quadrat_model::Crs;
use quadrat_server::{Access, Catalogue, Credentials, Limits, Node, Peering, PublicUrl, serve};
use quadrat_store::{EmbeddedStore, Store};
use tokio::net::TcpListener;
use tokio::runtime::{Builder, Runtime};
use tower::util::BoxService;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const CACHE_SIZE: usize = 512 << 20;
const PLACES: usize = 20_000;
const ROUNDS: usize = 9;
const TURN: Duration = Duration::from_millis(500);

/// Long enough for two nodes to meet.
const JOINING: Duration = Duration::from_secs(3);

/// A case's name, and its query string for a place.
type Case = (&'static str, fn([f64; 2]) -> String);

const CASES: [Case; 2] = [
    ("pois", |[x, y]| {
        format!("bbox={},{},{},{}&limit=1000", x - 0.003_446, y - 0.002_248, x + 0.003_446, y + 0.002_248)
    }),
    ("nearest", |[x, y]| format!("near={x},{y}&type=amenity.cafe")),
];

fn main() -> anyhow::Result<()> {
    let extract = std::env::args().skip(1).find(|argument| !argument.starts_with("--"));
    let extract = PathBuf::from(extract.context("usage: cargo bench --bench threads -- vancouver.osm.pbf")?);
    let (objects, _) = quadrat_importer::read_objects(&extract)?;
    // One for each node, or their caches would share features.
    let store = || Arc::new(EmbeddedStore::new(objects.clone(), &[]));
    let background = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
    let start = |capacity, seed| background.block_on(start(store(), capacity, seed));

    let (_, alone) = start(CACHE_SIZE, None)?;
    let (url, member) = start(CACHE_SIZE, None)?;
    // A peer without a cache owns no zone, so no request leaves the member.
    start(0, Some(url))?;
    let (_, [first, _]) = start(CACHE_SIZE, None)?;
    let (_, [second, _]) = start(CACHE_SIZE, None)?;
    std::thread::sleep(JOINING);

    let mut rivals =
        [("Alone", alone), ("Cluster member", member), ("A node for each thread", [first, second])];
    println!("| Case | Node | One thread | Two threads | Gain |\n| --- | --- | ---: | ---: | ---: |");
    for (case, query) in CASES {
        let uris = [1, 2].map(|seed| uris(query, seed));
        for (name, clients) in &mut rivals {
            let [one, two] = measure(clients, &uris)?;
            println!("| `{case}` | {name} | {one:.0} | {two:.0} | {:.2}× |", two / one);
        }
    }
    Ok(())
}

/// The requests a second on one thread and on two, in the round with the median gain.
fn measure(clients: &mut [Client; 2], uris: &[Vec<Uri>; 2]) -> anyhow::Result<[f64; 2]> {
    for (client, uris) in clients.iter_mut().zip(uris) {
        client.warm(uris);
    }
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        rounds.push([turn(&mut clients[..1], uris)?, turn(clients, uris)?]);
    }
    rounds.sort_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0])));
    Ok(rounds[ROUNDS / 2])
}

fn turn(clients: &mut [Client], uris: &[Vec<Uri>]) -> anyhow::Result<f64> {
    std::thread::scope(|scope| {
        let work = clients.iter_mut().zip(uris);
        let threads: Vec<_> = work.map(|(client, uris)| scope.spawn(|| client.hits_a_second(uris))).collect();
        threads.into_iter().map(|thread| thread.join().expect("a client does not panic")).sum()
    })
}

/// Normally distributed round downtown Vancouver, with a standard deviation of 1 km.
fn uris(query: fn([f64; 2]) -> String, seed: u64) -> Vec<Uri> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut place = || {
        let kilometres = (-2.0 * (1.0 - random.f64()).ln()).sqrt();
        let (north, east) = (std::f64::consts::TAU * random.f64()).sin_cos();
        [-123.12 + kilometres * east / 72.55, 49.28 + kilometres * north / 111.2]
    };
    let uri = |_| format!("/collections/pois/items?{}", query(place())).parse().expect("it is a path");
    (0..PLACES).map(uri).collect()
}

struct Client {
    service: BoxService<Request, Response, Infallible>,
    runtime: Runtime,
    sent: usize,
}

impl Client {
    fn of(node: &Node) -> Self {
        let runtime = Builder::new_current_thread().enable_all().build().expect("a runtime starts");
        Self { service: BoxService::new(node.service(Ipv4Addr::LOCALHOST.into())), runtime, sent: 0 }
    }

    fn warm(&mut self, uris: &[Uri]) {
        for uri in uris {
            while !self.runtime.block_on(is_hit(&mut self.service, uri)) {
                // A fill is under way.
                std::thread::sleep(Duration::from_millis(1));
            }
        }
    }

    fn hits_a_second(&mut self, uris: &[Uri]) -> anyhow::Result<f64> {
        let started = Instant::now();
        let sent_before = self.sent;
        self.runtime.block_on(async {
            while started.elapsed() < TURN {
                let uri = &uris[self.sent % uris.len()];
                ensure!(is_hit(&mut self.service, uri).await, "{uri} was no hit");
                self.sent += 1;
            }
            Ok((self.sent - sent_before) as f64 / started.elapsed().as_secs_f64())
        })
    }
}

async fn is_hit(service: &mut BoxService<Request, Response, Infallible>, uri: &Uri) -> bool {
    let mut request = Request::new(Body::empty());
    *request.uri_mut() = uri.clone();
    let Ok(response) = tower::Service::call(service, request).await;
    assert_eq!(response.status(), 200, "{uri}");
    let is_hit = response.headers()["cache-status"] == "quadrat; hit";
    to_bytes(response.into_body(), usize::MAX).await.expect("the body is in memory");
    is_hit
}

/// Runs a node on loopback. Gives the URL for its peers, and two clients.
async fn start(
    store: Arc<dyn Store>,
    capacity: usize,
    seed: Option<String>,
) -> anyhow::Result<(String, [Client; 2])> {
    let public = TcpListener::bind("127.0.0.1:0").await?;
    let internal = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}", internal.local_addr()?);
    let catalogue = Catalogue {
        collections: store.collections(),
        crs: Crs::always(),
        ruled_types: Vec::new(),
        public_url: PublicUrl::FromHost(public.local_addr()?),
        base_map: None,
    };
    let placement = "zones".parse::<Choice>().map_err(anyhow::Error::msg)?;
    let peering = Peering {
        settings: Settings {
            url: url.clone(),
            born: seed.is_some().into(),
            seeds: seed.into_iter().collect(),
            capacity: capacity as u64,
            seed: 1,
        },
        placement: placement.build(NodeId::of(&url), Vec::new()),
        credentials: Credentials::new(&url, None, store.dataset().await?.identity, 0)
            .context("no credentials")?,
        target_load: 1.0,
    };
    let timeout = Duration::from_secs(30);
    let limits = Limits {
        cache_size: capacity,
        serve_stale: timeout,
        connections: 64,
        header_timeout: timeout,
        idle_timeout: timeout,
        write_timeout: timeout,
        logs_requests: false,
    };
    let node = Node::new(Cache::new(store, capacity), catalogue, peering, limits, Access::default()).await?;
    let clients = [Client::of(&node), Client::of(&node)];
    tokio::spawn(serve(node, public, internal, std::future::pending()));
    Ok((url, clients))
}
