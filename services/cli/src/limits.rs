//! The flags for a node's limits, and for who may ask.

use std::net::IpAddr;
use std::num::NonZeroU32;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use ipnet::IpNet;
use quadrat_server::{Access, Keys, Limits, RateLimit};

#[derive(clap::Args)]
#[command(next_help_heading = "Limits and access")]
pub(crate) struct LimitArguments {
    /// How long to answer from memory while the database is out of reach
    #[arg(long, env = "QUADRAT_SERVE_STALE", value_name = "SECONDS", default_value_t = 3600)]
    serve_stale: u32,

    /// The most open connections on each port
    #[arg(long, env = "QUADRAT_MAX_CONNECTIONS", value_name = "COUNT", default_value = "2048")]
    max_connections: NonZeroU32,

    /// How long a client may take to send a request
    #[arg(long, env = "QUADRAT_HEADER_TIMEOUT", value_name = "SECONDS", default_value = "10")]
    header_timeout: NonZeroU32,

    /// How long a connection stays open between requests
    #[arg(long, env = "QUADRAT_IDLE_TIMEOUT", value_name = "SECONDS", default_value = "75")]
    idle_timeout: NonZeroU32,

    /// How long a client may go without taking any of a response
    #[arg(long, env = "QUADRAT_WRITE_TIMEOUT", value_name = "SECONDS", default_value = "30")]
    write_timeout: NonZeroU32,

    /// Admit only requests with this key; may be repeated. Others can read a command line, so prefer the variable
    #[arg(long, env = "QUADRAT_API_KEY", value_name = "KEY", value_delimiter = ',', hide_env_values = true)]
    api_key: Vec<String>,

    /// The requests a second for each key, or else each address [default: no limit]
    #[arg(long, env = "QUADRAT_RATE_LIMIT", value_name = "RATE")]
    rate_limit: Option<NonZeroU32>,

    /// The requests that a client may send at once [default: five seconds' worth]
    #[arg(long, env = "QUADRAT_RATE_BURST", value_name = "COUNT", requires = "rate_limit")]
    rate_burst: Option<NonZeroU32>,

    /// Believe the Forwarded and X-Forwarded-* headers of this address or network; may be repeated
    #[arg(long, env = "QUADRAT_TRUSTED_PROXY", value_name = "CIDR", value_delimiter = ',', value_parser = network)]
    trusted_proxy: Vec<IpNet>,

    /// Log every request, and not only failures
    #[arg(long, env = "QUADRAT_LOG_REQUESTS", value_parser = BoolishValueParser::new())]
    log_requests: bool,
}

const BURST_SECONDS: NonZeroU32 = NonZeroU32::new(5).unwrap();

fn network(text: &str) -> Result<IpNet, &'static str> {
    let network = text.trim().parse().or_else(|_| text.trim().parse::<IpAddr>().map(IpNet::from));
    network.map_err(|_| "write it as 10.0.0.7 or 10.0.0.0/8")
}

impl LimitArguments {
    pub(crate) fn limits(&self, cache_size: usize) -> Limits {
        let seconds = |count: u32| Duration::from_secs(count.into());
        Limits {
            cache_size,
            serve_stale: seconds(self.serve_stale),
            connections: self.max_connections.get() as usize,
            header_timeout: seconds(self.header_timeout.get()),
            idle_timeout: seconds(self.idle_timeout.get()),
            write_timeout: seconds(self.write_timeout.get()),
            logs_requests: self.log_requests,
        }
    }

    pub(crate) fn access(&self) -> anyhow::Result<Access> {
        let keys = self.api_key.iter().map(|key| key.trim().to_owned()).collect();
        let burst = |rate: NonZeroU32| self.rate_burst.unwrap_or(rate.saturating_mul(BURST_SECONDS));
        Ok(Access {
            keys: Keys::new(keys).map_err(anyhow::Error::msg)?,
            rate_limit: self.rate_limit.map(|rate| RateLimit::new(rate, burst(rate))),
            trusted_proxies: self.trusted_proxy.clone(),
        })
    }
}
