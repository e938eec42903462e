//! One way to connect to a host.

use std::sync::Arc;

use rustls::ClientConfig;
use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, PgConnection};

#[derive(Clone)]
pub(super) struct Attempt {
    pub(super) options: PgConnectOptions,
    /// The server's address and the TLS for it, if that is not left to the driver.
    #[cfg_attr(not(target_os = "linux"), expect(dead_code, reason = "only Linux has abstract sockets"))]
    pub(super) tunnel: Option<(String, Arc<ClientConfig>)>,
}

impl From<PgConnectOptions> for Attempt {
    fn from(options: PgConnectOptions) -> Self {
        Self { options, tunnel: None }
    }
}

impl Attempt {
    pub(super) async fn connect(&self) -> sqlx::Result<PgConnection> {
        self.prepare().await?.connect().await
    }

    /// Options that are good for one connection.
    pub(super) async fn prepare(&self) -> sqlx::Result<PgConnectOptions> {
        #[cfg(target_os = "linux")]
        if let Some((address, config)) = &self.tunnel {
            return super::tunnel::open(&self.options, address, config).await;
        }
        Ok(self.options.clone())
    }
}
