//! A follower's `/metrics`.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use anyhow::Context;
use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use quadrat_model::Timestamp;

#[derive(Default)]
pub(super) struct Metrics {
    data_timestamp: Mutex<Option<Timestamp>>,
    failures: AtomicU64,
}

impl Metrics {
    /// Serves them for as long as the process runs.
    pub(super) async fn serve(self: &Arc<Self>, address: SocketAddr) -> anyhow::Result<()> {
        let listener = tokio::net::TcpListener::bind(address).await;
        let listener = listener
            .with_context(|| format!("cannot listen on {address}; give --metrics-listen another port"))?;
        tracing::info!("metrics are at http://{}/metrics", listener.local_addr()?);
        let router = Router::new().route("/metrics", get(expose)).with_state(Arc::clone(self));
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(())
    }

    pub(super) fn set_data_timestamp(&self, time: Option<Timestamp>) {
        *self.data_timestamp.lock().unwrap_or_else(PoisonError::into_inner) = time;
    }

    pub(super) fn count_failure(&self) {
        self.failures.fetch_add(1, Ordering::Relaxed);
    }

    fn lag(&self) -> Option<Duration> {
        let time = (*self.data_timestamp.lock().unwrap_or_else(PoisonError::into_inner))?;
        let time = SystemTime::UNIX_EPOCH + Duration::from_micros(time.unix_micros().try_into().ok()?);
        Some(time.elapsed().unwrap_or_default())
    }
}

async fn expose(State(metrics): State<Arc<Metrics>>) -> impl IntoResponse {
    let mut registry = Registry::with_prefix("quadrat_update");
    if let Some(lag) = metrics.lag() {
        registry.register("lag_seconds", "The age of the region's data", ConstGauge::new(lag.as_secs_f64()));
    }
    let failures = ConstCounter::new(metrics.failures.load(Ordering::Relaxed));
    registry.register("failures", "Rounds that failed, and are tried again", failures);
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, &registry).expect("writing to memory cannot fail");
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text)
}
