//! How a node meets its peers: the flags, and the checks on them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::SystemTime;

use anyhow::{Context, bail};
use quadrat_cluster::placement::Choice;
use quadrat_cluster::{NodeId, Settings};
use quadrat_server::{Credentials, Peering};
use quadrat_store::Dataset;
use xxhash_rust::xxh3::xxh3_64;

use crate::density::DensityArguments;

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster (peers share the secret in QUADRAT_CLUSTER_SECRET)")]
pub(crate) struct PeeringArguments {
    /// The internal address of any node of the cluster to join, or a name for several; may be repeated
    #[arg(long, env = "QUADRAT_JOIN", value_name = "URL", value_delimiter = ',', value_parser = internal_url)]
    join: Vec<String>,

    /// Where peers reach this node's internal port [default: its own address]
    #[arg(long, env = "QUADRAT_ADVERTISE_URL", value_name = "URL", value_parser = internal_url)]
    advertise_url: Option<String>,

    /// How parcels are spread over nodes: zones, delaunay, springs, dema, bema, mmema, ring or cooperative
    #[arg(long, env = "QUADRAT_PLACEMENT", value_name = "NAME[:OPTION=VALUE,...]", default_value = "zones")]
    placement: Choice,

    #[command(flatten)]
    density: DensityArguments,

    /// The queries a second for each node at which the scale indicator is 1
    #[arg(long, env = "QUADRAT_TARGET_LOAD", value_name = "RATE", default_value_t = 10_000)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    target_load: u32,
}

/// Only from the environment, since anyone on the machine can read a command line.
pub(crate) fn secret() -> Option<String> {
    std::env::var("QUADRAT_CLUSTER_SECRET")
        .ok()
        .map(|secret| secret.trim().to_owned())
        .filter(|secret| !secret.is_empty())
}

/// `http://HOST:PORT`, where the scheme may be left out.
pub(crate) fn internal_url(text: &str) -> Result<String, &'static str> {
    let url = url::Url::parse(&if text.contains("://") { text.into() } else { format!("http://{text}") });
    let url = url.ok().filter(|url| {
        url.scheme() == "http" && url.as_str() == format!("{}/", url.origin().ascii_serialization())
    });
    url.map(|url| url.origin().ascii_serialization())
        .ok_or("write it as http://HOST:PORT, with the internal port")
}

fn first_address(is_listened_on: impl Fn(&IpAddr) -> bool) -> anyhow::Result<IpAddr> {
    let interfaces =
        if_addrs::get_if_addrs().context("cannot list this machine's addresses; give --advertise-url")?;
    let usable =
        interfaces.iter().filter(|interface| !interface.is_link_local()).map(if_addrs::Interface::ip);
    let best =
        usable.filter(is_listened_on).min_by_key(|candidate| (candidate.is_loopback(), candidate.is_ipv6()));
    best.context("this machine has no address; give --advertise-url")
}

impl PeeringArguments {
    /// Where peers reach a node whose internal port is at `address`.
    pub(crate) fn url(&self, address: SocketAddr) -> anyhow::Result<String> {
        if !address.ip().is_loopback() && secret().is_none() {
            bail!(
                "--internal-listen {address} is open beyond this machine; set QUADRAT_CLUSTER_SECRET to the same \
                long random text on every node"
            );
        }
        if let Some(url) = &self.advertise_url {
            return Ok(url.clone());
        }
        let mut ip = address.ip();
        if ip.is_unspecified() {
            let is_listened_on = |candidate: &IpAddr| candidate.is_ipv4() || address.is_ipv6();
            ip = self
                .address_towards_seeds(is_listened_on)
                .map_or_else(|| first_address(is_listened_on), Ok)?;
        }
        Ok(format!("http://{}", SocketAddr::new(ip, address.port())))
    }

    /// A machine or container may be on several networks, of which peers share only one.
    fn address_towards_seeds(&self, is_listened_on: impl Fn(&IpAddr) -> bool) -> Option<IpAddr> {
        let seeds =
            self.join.iter().filter_map(|seed| url::Url::parse(seed).ok()?.socket_addrs(|| None).ok());
        seeds.flatten().filter(|seed| is_listened_on(&seed.ip()) && !seed.ip().is_loopback()).find_map(
            |seed| {
                let any: IpAddr =
                    if seed.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
                // This sends nothing. It only has the system choose a route.
                let socket = UdpSocket::bind((any, 0)).ok()?;
                socket.connect(seed).ok()?;
                Some(socket.local_addr().ok()?.ip())
            },
        )
    }

    /// `settings` spells out whatever else decides the contents of parcels and the meaning of queries.
    pub(crate) fn peering(
        &self,
        url: String,
        capacity: usize,
        dataset: Dataset,
        settings: &str,
    ) -> anyhow::Result<Peering> {
        let settings = xxh3_64(format!("{} {settings}", self.placement.name()).as_bytes());
        let credentials = Credentials::new(&url, secret().as_deref(), dataset.identity, settings)
            .context("QUADRAT_CLUSTER_SECRET must be printable text on one line")?;
        let born = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u64;
        let placement = self.placement.build(NodeId::of(&url), self.density.or(dataset.density)?);
        Ok(Peering {
            settings: Settings {
                seed: born ^ xxh3_64(url.as_bytes()),
                url,
                born,
                seeds: self.join.clone(),
                capacity: capacity as u64,
            },
            placement,
            credentials,
            target_load: self.target_load.into(),
        })
    }
}
