//! Turns the names that a node was told to join into the addresses that it greets.
//!
//! A connection to a name reaches only one of its addresses, and stays with it. Under Compose and Kubernetes one
//! name stands for all nodes, so that may well be the node's own.

use std::convert::Infallible;
use std::net::IpAddr;
use std::time::Duration;

use axum::http::Uri;
use futures_util::future::join_all;
use quadrat_cluster::Cluster;
use tokio::net::lookup_host;
use tokio::time::sleep;

const INTERVAL_WHILE_ALONE: Duration = Duration::from_secs(1);
const INTERVAL_WITH_PEERS: Duration = Duration::from_secs(5);

/// Looks the names up again and again, since their addresses change as nodes come and go.
pub(super) async fn follow(cluster: &Cluster) -> Infallible {
    let given = cluster.protocol(|protocol, _| protocol.seeds().to_vec());
    loop {
        let members = cluster.protocol(|protocol, _| protocol.members());
        let members: Vec<String> = members.into_iter().map(|member| member.url).collect();
        let seeds = join_all(given.iter().map(|seed| strangers_at(seed, &members))).await.concat();
        cluster.protocol(|protocol, _| protocol.set_seeds(seeds));
        sleep(if members.len() > 1 { INTERVAL_WITH_PEERS } else { INTERVAL_WHILE_ALONE }).await;
    }
}

/// A URL for each address of a name, less those of members, or every node would greet every other for ever.
async fn strangers_at(seed: &str, members: &[String]) -> Vec<String> {
    match look_up(seed).await {
        Some(urls) => urls.into_iter().filter(|url| !members.contains(url)).collect(),
        // A name that has no address is greeted all the same, which logs why it cannot be reached.
        None => vec![seed.into()],
    }
}

async fn look_up(seed: &str) -> Option<Vec<String>> {
    let uri: Uri = seed.parse().ok()?;
    let name = uri.host().filter(|host| host.trim_matches(['[', ']']).parse::<IpAddr>().is_err())?;
    let addresses = lookup_host((name, uri.port_u16().unwrap_or(80))).await.ok()?;
    Some(addresses.map(|address| format!("http://{address}")).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_name_stands_for_those_of_its_addresses_that_are_no_members() {
        let (name, address) = ("http://localhost:9780", "http://127.0.0.1:9780".to_owned());
        assert!(strangers_at(name, &[]).await.contains(&address));
        assert!(!strangers_at(name, std::slice::from_ref(&address)).await.contains(&address));
    }

    #[tokio::test]
    async fn an_address_stands_for_itself() {
        for address in ["http://127.0.0.1:9780", "http://[::1]:9780"] {
            assert_eq!(strangers_at(address, &[address.into()]).await, [address]);
        }
    }
}
