//! The HTTP client, which sends the load and reads what the workloads need to know of the data.

use std::io::BufReader;
use std::time::Duration;

use anyhow::{Context, anyhow};
use serde_json::{Value, json};
use ureq::Agent;

const TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Client(Agent);

impl Client {
    pub(super) fn new(connections: usize, hosts: usize) -> Self {
        let config = Agent::config_builder().timeout_global(Some(TIMEOUT)).proxy(None);
        let config =
            config.max_idle_connections(connections * hosts).max_idle_connections_per_host(connections);
        Self(config.build().into())
    }

    /// Takes a whole response, and gives the last word of its `Cache-Status`.
    pub(super) fn ask(&self, url: &str, accepts_gzip: bool) -> Result<String, ureq::Error> {
        let mut request = self.0.get(url);
        if accepts_gzip {
            request = request.header("accept-encoding", "gzip");
        }
        let mut response = request.call()?;
        std::io::copy(&mut response.body_mut().as_reader(), &mut std::io::sink())?;
        let status = response.headers().get("cache-status").and_then(|status| status.to_str().ok());
        Ok(status.and_then(|status| status.rsplit(['=', ' ']).next()).unwrap_or("unknown").into())
    }

    pub(super) fn page(&self, url: &str) -> anyhow::Result<Page> {
        let response = self.0.get(url).call();
        let mut response = response
            .map_err(|error| anyhow!("cannot read {url} ({error}); check the URL and --collection"))?;
        let page = serde_json::from_reader(BufReader::new(response.body_mut().as_reader()));
        page.map(Page)
            .with_context(|| format!("{url} does not answer with GeoJSON; give a node's public address"))
    }
}

/// One of items, in GeoJSON.
pub(super) struct Page(Value);

impl Page {
    pub(super) fn features(&self) -> impl Iterator<Item = &Value> {
        self.0["features"].as_array().into_iter().flatten()
    }

    /// Only this is taken of the link, which may start with an address that is not the one that was asked.
    pub(super) fn next_cursor(&self) -> Option<&str> {
        let link = self.0["links"].as_array()?.iter().find(|link| link["rel"] == "next")?;
        Some(link["href"].as_str()?.split_once("cursor=")?.1)
    }
}

/// A feature's point, or its first line or ring.
pub(super) fn first_path(feature: &Value) -> Vec<[f64; 2]> {
    let mut path = &feature["geometry"]["coordinates"];
    while path[0][0].is_array() {
        path = &path[0];
    }
    let path = if path[0].is_number() { json!([path]) } else { path.clone() };
    serde_json::from_value(path).unwrap_or_default()
}
