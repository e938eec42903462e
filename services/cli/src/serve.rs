//! `quadrat serve`: opens the ports and the store, and says what to try.

use std::io::{ErrorKind, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, anyhow};
use bytesize::ByteSize;
use quadrat_cache::Cache;
use quadrat_model::{Collection, Query};
use quadrat_server::{Catalogue, Node, PublicUrl};
use quadrat_store::postgis::PostgisStore;
use quadrat_store::{EmbeddedStore, Store};
use tokio::net::TcpListener;

use crate::database::DatabaseArguments;

const INTERNAL_ADDRESS: &str = "127.0.0.1:9780";

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// Extracts to serve from memory, without a database
    #[arg(value_name = "FILE", conflicts_with_all = ["sample", "database_url"])]
    files: Vec<PathBuf>,

    /// Serve a built-in, made-up town
    #[arg(long, env = "QUADRAT_SAMPLE", value_parser = clap::builder::BoolishValueParser::new())]
    #[arg(conflicts_with = "database_url")]
    sample: bool,

    #[command(flatten)]
    database: DatabaseArguments,

    /// The address of the public API
    #[arg(long, env = "QUADRAT_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:8080")]
    listen: String,

    /// The address for operators [default: 127.0.0.1:9780, or a free port if that one is taken]
    #[arg(long, env = "QUADRAT_INTERNAL_LISTEN", value_name = "HOST:PORT")]
    internal_listen: Option<String>,

    /// The memory for cached parcels; 0 turns the cache off
    #[arg(long, env = "QUADRAT_CACHE_SIZE", value_name = "SIZE", default_value = "512MiB", value_parser = size)]
    cache_size: usize,

    /// What links start with, behind a proxy [default: http:// and the request's Host]
    #[arg(long, env = "QUADRAT_PUBLIC_URL", value_name = "URL", value_parser = PublicUrl::parse)]
    public_url: Option<PublicUrl>,
}

fn size(text: &str) -> Result<usize, &'static str> {
    let bytes = text.parse::<ByteSize>().ok().and_then(|size| usize::try_from(size.as_u64()).ok());
    bytes.ok_or("write it as 512MiB or 2GiB, or as 0 for no cache")
}

pub(crate) async fn run(arguments: Arguments) -> anyhow::Result<()> {
    // The ports come first, so that a taken one is reported before a large extract is read.
    let public = bind(&arguments.listen, "--listen").await?;
    let internal = match &arguments.internal_listen {
        Some(address) => bind(address, "--internal-listen").await?,
        None => match TcpListener::bind(INTERNAL_ADDRESS).await {
            Ok(listener) => listener,
            Err(_) => bind("127.0.0.1:0", "--internal-listen").await?,
        },
    };
    let (store, subject) = open_store(&arguments).await?;
    let collections = store.collections();
    let examples = examples(&*store, &collections[0]).await?;

    let address = reachable(public.local_addr()?);
    let public_url = arguments.public_url.unwrap_or(PublicUrl::FromHost(address));
    let node = Node::new(
        Cache::new(store, arguments.cache_size),
        Catalogue { collections, crs: quadrat_model::Crs::always(), ruled_types: vec![], public_url },
    )
    .await?;
    let stop = stop_signal().context("cannot listen for signals")?;

    let mut greeting = format!("Serving {subject} at http://{address}\n\nTry\n");
    for example in examples {
        greeting += &format!("  http://{address}{example}\n");
    }
    greeting += &format!("\nOperators' port: http://{}\n", reachable(internal.local_addr()?));
    // A closed standard output is no reason not to serve.
    _ = std::io::stdout().write_all(greeting.as_bytes());
    Ok(quadrat_server::serve(node, public, internal, stop).await?)
}

async fn bind(address: &str, flag: &str) -> anyhow::Result<TcpListener> {
    TcpListener::bind(address).await.map_err(|error| match error.kind() {
        ErrorKind::AddrInUse => anyhow!("{address} is already in use; stop what listens there, or choose another port with {flag}"),
        _ => anyhow!("cannot listen on {address} ({error}); give {flag} an address of this machine, such as 127.0.0.1:8080"),
    })
}

/// The store, and what to call its contents.
async fn open_store(arguments: &Arguments) -> anyhow::Result<(Arc<dyn Store>, String)> {
    if arguments.sample {
        return Ok((
            Arc::new(EmbeddedStore::new(quadrat_importer::sample::town(), &[])),
            "the sample town".into(),
        ));
    }
    if arguments.files.is_empty() {
        let database = arguments.database.find()?;
        let database =
            database.context("there is nothing to serve; give --sample, an extract, or --database-url")?;
        let subject = database.to_string();
        return Ok((Arc::new(PostgisStore::open(database, Vec::new(), &[]).await?), subject));
    }
    let mut objects = Vec::new();
    for file in &arguments.files {
        let (read, report) = tokio::task::block_in_place(|| quadrat_importer::read_objects(file))?;
        eprintln!("{report}");
        objects.extend(read);
    }
    let names: Vec<String> = arguments.files.iter().map(|file| file.display().to_string()).collect();
    Ok((Arc::new(EmbeddedStore::new(objects, &[])), names.join(", ")))
}

/// Paths that show something, round a POI that is there.
async fn examples(store: &dyn Store, pois: &Collection) -> anyhow::Result<Vec<String>> {
    let mut paths = vec!["/collections".to_owned()];
    let first = store.page(&Query::first(1, pois.everything())).await?;
    if let Some(poi) = first.features.first()
        && let (Some(at), Some(kind)) = (poi.bounds(), poi.types().next())
    {
        let bbox = format!(
            "{:.3},{:.3},{:.3},{:.3}",
            at.west - 0.004,
            at.south - 0.003,
            at.east + 0.004,
            at.north + 0.003
        );
        let key = kind.split('.').next().unwrap_or_default();
        paths.push(format!("/collections/pois/items?type={key}&bbox={bbox}"));
        paths.push(format!("/collections/buildings/items?bbox={bbox}&limit=100"));
    }
    Ok(paths)
}

/// An address that a browser on this machine can open.
fn reachable(address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        (IpAddr::V4(Ipv4Addr::LOCALHOST), address.port()).into()
    } else {
        address
    }
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()> + use<>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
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
