//! `quadrat serve`: opens the ports and the store, and says what to try.

use std::io::{ErrorKind, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow};
use bytesize::ByteSize;
use quadrat_cache::Cache;
use quadrat_model::{BBox, Collection, Layer, Query, Region, Type, TypeSet};
use quadrat_server::{BaseMap, Catalogue, Encryption, Node, PublicUrl, while_starting_with};
use quadrat_store::{Store, StoreError};
use tokio::net::TcpListener;

use crate::data::{Data, DataArguments};
use crate::limits::LimitArguments;
use crate::peering::{PeeringArguments, secret};

const INTERNAL_ADDRESS: &str = "127.0.0.1:9780";
const RETRY: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    data: DataArguments,

    /// The address of the public API
    #[arg(long, env = "QUADRAT_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080")]
    listen: String,

    /// Serve the API over HTTPS and HTTP/2, with this PEM certificate and its chain; read again when it changes
    #[arg(long, env = "QUADRAT_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// That certificate's private key, in PEM
    #[arg(long, env = "QUADRAT_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    /// The address for peers and operators [default: 127.0.0.1:9780, or a free port if that one is taken]
    #[arg(long, env = "QUADRAT_INTERNAL_LISTEN", value_name = "HOST:PORT")]
    internal_listen: Option<String>,

    /// The memory for cached parcels and tiles; 0 turns the cache off
    #[arg(long, env = "QUADRAT_CACHE_SIZE", value_name = "SIZE", default_value = "512MiB", value_parser = size)]
    cache_size: usize,

    /// Let browsers and CDNs keep features and tiles for this long, by Cache-Control
    #[arg(long, env = "QUADRAT_MAX_AGE", value_name = "SECONDS")]
    max_age: Option<u32>,

    /// What links start with, behind a proxy [default: the request's scheme and Host]
    #[arg(long, env = "QUADRAT_PUBLIC_URL", value_name = "URL", value_parser = PublicUrl::parse)]
    public_url: Option<PublicUrl>,

    /// Raster tiles for pages to draw under the data, as https://HOST/{z}/{x}/{y}.png [default: streets from the data]
    #[arg(long, env = "QUADRAT_BASE_MAP", value_name = "URL-TEMPLATE", value_parser = BaseMap::parse)]
    base_map: Option<BaseMap>,

    /// The text with which maps credit that base map
    #[arg(long, env = "QUADRAT_BASE_MAP_CREDIT", value_name = "TEXT", requires = "base_map")]
    base_map_credit: Option<String>,

    #[command(flatten)]
    limits: LimitArguments,

    #[command(flatten)]
    peering: PeeringArguments,
}

pub(crate) fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = text.parse::<ByteSize>().ok().and_then(|size| usize::try_from(size.as_u64()).ok());
    bytes.ok_or("write it as 512MiB or 2GiB, or as 0 for no cache")
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    // Huge pages add tens of megabytes to the resident size, which only a large cache's allowance covers.
    #[cfg(target_os = "linux")]
    if arguments.cache_size < 512 << 20 {
        _ = rustix::thread::disable_transparent_huge_pages(true);
    }
    if (1..16 << 10).contains(&arguments.cache_size) {
        tracing::warn!(
            "--cache-size is only {} bytes; a size takes a unit, as in 512MiB",
            arguments.cache_size
        );
    }
    let encryption = match arguments.tls_cert.clone().zip(arguments.tls_key.clone()) {
        Some((chain, key)) => Encryption::https(chain, key).map_err(anyhow::Error::msg)?,
        None => Encryption::default(),
    };
    // The ports come first, so that a taken one is reported before a large extract is read.
    let public = bind(&arguments.listen, "--listen").await?;
    let internal = match &arguments.internal_listen {
        Some(address) => bind(address, "--internal-listen").await?,
        None => match TcpListener::bind(INTERNAL_ADDRESS).await {
            Ok(listener) => listener,
            Err(_) => bind("127.0.0.1:0", "--internal-listen").await?,
        },
    };
    let url = arguments.peering.url(internal.local_addr()?)?;
    let address = reachable(public.local_addr()?);
    let started = if arguments.data.wait_for_database {
        let stop = stop_signal().context("cannot listen for signals")?;
        let between_peers = Encryption::between_peers(secret().as_deref());
        tokio::select! {
            started = start_when_possible(&arguments, &url, address) => started?,
            () = stop => return Ok(()),
            never = while_starting_with(&public, &encryption) => match never {},
            never = while_starting_with(&internal, &between_peers) => match never {},
        }
    } else {
        start(&arguments, &url, address).await?
    };
    let Started { node, subject, examples } = started;
    let stop = stop_signal().context("cannot listen for signals")?;

    let scheme = if encryption.is_https() { "https" } else { "http" };
    let mut banner = format!("Serving {subject} at {scheme}://{address}\n\nTry\n");
    for example in examples {
        banner += &format!("  {scheme}://{address}{example}\n");
    }
    banner += &format!("\nInternal port: http://{}\n", reachable(internal.local_addr()?));
    // A closed standard output is no reason not to serve.
    _ = std::io::stdout().write_all(banner.as_bytes());
    quadrat_server::serve(node.encrypting(encryption), public, internal, stop).await;
    Ok(())
}

struct Started {
    node: Node,
    subject: String,
    examples: Vec<String>,
}

/// `url` is where peers reach the node, and `address` where clients do.
async fn start(arguments: &Arguments, url: &str, address: SocketAddr) -> anyhow::Result<Started> {
    let Arguments { data, peering, cache_size, .. } = arguments;
    let limits = arguments.limits.limits(*cache_size);
    let access = arguments.limits.access()?;
    let Data { store, subject, settings, collections, crs, ruled_types, arrangement } =
        data.open(*cache_size).await?;
    let examples = examples(&*store, &collections).await?;
    let public_url = arguments.public_url.clone().unwrap_or(PublicUrl::FromHost(address));
    let peering = peering.peering(url.into(), *cache_size, store.dataset().await?, &settings)?;
    let base_map = arguments.base_map.clone().map(|map| map.credited(arguments.base_map_credit.clone()));
    let catalogue = Catalogue { collections, crs, ruled_types, public_url, base_map };
    let mut node = Node::new(Cache::new(store, *cache_size), catalogue, peering, limits, access).await?;
    if let Some(seconds) = arguments.max_age {
        node = node.with_max_age(seconds);
    }
    if let Some(arrangement) = arrangement {
        node = node.following(move |stored| arrangement.of_those_that_fit(stored));
    }
    Ok(Started { node, subject, examples })
}

/// Waits for whatever a database that comes up, or a first import, would mend.
async fn start_when_possible(
    arguments: &Arguments,
    url: &str,
    address: SocketAddr,
) -> anyhow::Result<Started> {
    use StoreError::{NothingImported, PostgisNotEnabled, SchemaTooOld};
    let may_pass = |error: &StoreError| {
        error.is_transient()
            || matches!(error, NothingImported { .. } | PostgisNotEnabled { .. } | SchemaTooOld { .. })
    };
    let mut reported = String::new();
    loop {
        match start(arguments, url, address).await {
            Err(error) if error.downcast_ref().is_some_and(may_pass) => {
                if std::mem::replace(&mut reported, error.to_string()) != reported {
                    tracing::warn!("waiting for the database: {error}");
                }
                tokio::time::sleep(RETRY).await;
            }
            outcome => return outcome,
        }
    }
}

pub(crate) async fn bind(address: &str, flag: &str) -> anyhow::Result<TcpListener> {
    TcpListener::bind(address).await.map_err(|error| match error.kind() {
        ErrorKind::AddrInUse => anyhow!("{address} is already in use; stop what listens there, or choose another port with {flag}"),
        _ => anyhow!("cannot listen on {address} ({error}); give {flag} an address of this machine, such as 127.0.0.1:8080"),
    })
}

/// Paths that show something: round a café, if there is one.
async fn examples(store: &dyn Store, collections: &[Collection]) -> anyhow::Result<Vec<String>> {
    let mut paths = vec!["/collections".to_owned()];
    let Some(pois) = collections.iter().find(|collection| collection.layer == Layer::Pois) else {
        return Ok(paths);
    };
    let cafes = pois.select(Region::Everywhere, TypeSet::of(Type::parse("amenity.cafe")));
    let first = store.page(&Query::first(1, cafes)).await?;
    match first.features.first().and_then(|cafe| cafe.bounds()) {
        Some(BBox { west: x, south: y, .. }) => {
            let bbox = format!("{:.3},{:.3},{:.3},{:.3}", x - 0.004, y - 0.003, x + 0.004, y + 0.003);
            paths.push(format!("/collections/pois/items?type=amenity.cafe&near={x:.3},{y:.3}"));
            paths.push(format!("/collections/buildings/items?bbox={bbox}&limit=100"));
        }
        None => paths.push("/collections/pois/items".into()),
    }
    Ok(paths)
}

/// An address that a browser on this machine can open.
pub(crate) fn reachable(address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        (IpAddr::V4(Ipv4Addr::LOCALHOST), address.port()).into()
    } else {
        address
    }
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()> + use<>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> std::io::Result<impl Future<Output = ()> + use<>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
