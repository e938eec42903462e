//! `quadrat cluster`: looks at a running cluster, and retires nodes from it.

use std::io::Write;
use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use bytesize::ByteSize;
use serde::Deserialize;
use ureq::Agent;

use crate::peering::{internal_url, secret};

/// Longer than a node takes to hand over and drain.
const RETIRE_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// List the nodes with their load, memory and zones
    Status {
        /// The internal address of any node
        #[arg(value_name = "URL", default_value = "http://127.0.0.1:9780", value_parser = internal_url)]
        url: String,
    },
    /// Have a node hand its parcels over and exit. Needs QUADRAT_CLUSTER_SECRET if the cluster has one
    Retire {
        /// The node's internal address
        #[arg(value_name = "URL", value_parser = internal_url)]
        url: String,

        /// Retire the least loaded node with a cache in that node's cluster instead
        #[arg(long, env = "QUADRAT_LEAST_LOADED", value_parser = clap::builder::BoolishValueParser::new())]
        least_loaded: bool,
    },
}

#[derive(Deserialize)]
struct View {
    scale_indicator: f64,
    nodes: Vec<Node>,
}

#[derive(Deserialize)]
struct Node {
    id: String,
    url: String,
    zones: Vec<[f64; 4]>,
    load: f64,
    cache_used: u64,
    cache_size: u64,
    steward: bool,
    leaving: bool,
}

pub(crate) async fn run(command: Command) -> anyhow::Result<()> {
    let config = Agent::config_builder().timeout_global(Some(Duration::from_secs(5))).proxy(None);
    let client: Agent = config.http_status_as_error(false).build().into();
    let report = match command {
        Command::Status { url } => table(view(&client, &url)?),
        Command::Retire { url, least_loaded } => retire(&client, url, least_loaded).await?,
    };
    _ = std::io::stdout().write_all(report.as_bytes());
    Ok(())
}

fn view(client: &Agent, url: &str) -> anyhow::Result<View> {
    let response = client.get(format!("{url}/cluster")).call();
    let mut response = response
        .map_err(|error| anyhow!("cannot reach {url} ({error}); give a running node's internal address"))?;
    serde_json::from_reader(response.body_mut().as_reader()).map_err(|_| {
        anyhow!("{url} is not a node's internal port; give the address of its --internal-listen")
    })
}

fn table(View { scale_indicator, mut nodes }: View) -> String {
    nodes.sort_by(|a, b| a.url.cmp(&b.url));
    let width = nodes.iter().map(|node| node.url.len()).max().unwrap_or(0);
    let mut table =
        format!("{:12}  {:width$}  {:7}  {:>9}  {:>21}  ZONES\n", "ID", "URL", "ROLE", "QUERIES/S", "CACHE");
    for Node { id, url, zones, load, cache_used, cache_size, steward, leaving } in &nodes {
        let role = if *leaving {
            "leaving"
        } else if *steward {
            "steward"
        } else {
            "member"
        };
        let cache = format!("{} / {}", ByteSize(*cache_used), ByteSize(*cache_size));
        let zones: Vec<String> =
            zones.iter().map(|zone| zone.map(|edge| format!("{edge:.3}")).join(",")).collect();
        table += &format!("{id:12}  {url:width$}  {role:7}  {load:9.1}  {cache:>21}  {}\n", zones.join("  "));
    }
    table + &format!("\nScale indicator {scale_indicator:.2} (scale out above 1)\n")
}

async fn retire(client: &Agent, mut url: String, least_loaded: bool) -> anyhow::Result<String> {
    // A node without a cache always has the least load, though it may be where every request comes in.
    let nodes = view(client, &url)?.nodes.into_iter();
    let staying: Vec<Node> = nodes.filter(|node| !node.leaving && node.cache_size > 0).collect();
    if least_loaded {
        if staying.len() < 2 {
            bail!(
                "the cluster of {url} has no node with a cache to spare; to stop one all the same, leave out --least-loaded"
            );
        }
        url = staying.into_iter().min_by(|a, b| a.load.total_cmp(&b.load)).map_or(url, |node| node.url);
    }
    quadrat_server::retire(&url, secret().as_deref()).await.map_err(anyhow::Error::msg)?;
    // A supervisor may start it again at once, so a node that is no longer leaving has left too.
    let deadline = Instant::now() + RETIRE_TIMEOUT;
    loop {
        tokio::time::sleep(Duration::from_millis(100)).await;
        match client.get(format!("{url}/ready")).call() {
            Ok(response) if !response.status().is_success() => {}
            Err(ureq::Error::Timeout(_)) => {}
            _ => return Ok(format!("Retired {url}\n")),
        }
        if Instant::now() > deadline {
            bail!("{url} is still leaving; see its log");
        }
    }
}
