//! Requests to peers, over connections that stay open.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use axum::BoxError;
use axum::body::{Body, Bytes};
use axum::http::{self, HeaderMap, StatusCode};
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use parking_lot::Mutex;
use quadrat_cluster::{Network, Request, Response, Time};
use tokio::time::{Instant, timeout};

use super::lines::Lines;
use super::trust::{self, Credentials, Refusal};

/// After this a node stops waiting for a peer, and serves that part itself.
pub(super) const PATIENCE: Duration = Duration::from_millis(1500);

/// Nobody waits for a handover, and a bundle can be large.
const HANDOVER_PATIENCE: Duration = Duration::from_secs(5);

/// The same complaint is logged no more often than this, and no more different ones are logged meanwhile.
const COMPLAIN_EVERY: Duration = Duration::from_secs(60);
const MOST_COMPLAINTS: usize = 256;

pub(crate) struct PeerClient {
    pub(crate) credentials: Credentials,
    /// Calls, without the protocol's messages.
    pub(crate) answered: AtomicU64,
    pub(crate) failed: AtomicU64,
    pub(super) lines: Lines,
    client: Client<HttpConnector, Body>,
    started: Instant,
    complaints: Mutex<HashMap<String, Instant>>,
    /// Addresses that have not answered since they were last found silent.
    silent: Mutex<HashSet<String>>,
}

impl PeerClient {
    pub(crate) fn new(credentials: Credentials) -> Self {
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        connector.set_connect_timeout(Some(PATIENCE));
        let client = Client::builder(TokioExecutor::new()).pool_timer(TokioTimer::new()).build(connector);
        let (answered, failed, lines, complaints, silent) = Default::default();
        Self { credentials, answered, failed, lines, client, started: Instant::now(), complaints, silent }
    }

    /// Checks a peer's request, and says in the log why it is refused.
    pub(super) fn check(&self, request: &HeaderMap) -> Result<(), Refusal> {
        let checked = self.credentials.check_peer(request);
        checked.inspect_err(|refusal| {
            self.complain(format!("refused the peer {}: {}", trust::sender(request), refusal.reason));
        })
    }

    /// The protocol expects messages to get lost.
    pub(super) async fn send(&self, url: String, message: Vec<u8>) {
        self.post(&url, "/peer/message", message, PATIENCE, whole).await;
    }

    pub(super) fn counted<T>(&self, answer: Option<T>) -> Option<T> {
        let outcome = if answer.is_some() { &self.answered } else { &self.failed };
        outcome.fetch_add(1, Ordering::Relaxed);
        answer
    }

    /// `read` takes the body of a successful response. Any failure is logged.
    pub(super) async fn post<T, F: Future<Output = Result<T, BoxError>>>(
        &self,
        url: &str,
        path: &str,
        body: impl Into<Body>,
        patience: Duration,
        read: impl FnOnce(Body) -> F,
    ) -> Option<T> {
        let exchange = async {
            let mut request = http::Request::post([url, path].concat()).body(body.into())?;
            *request.headers_mut() = self.credentials.headers();
            let response = self.client.request(request).await?;
            let (status, body) = (response.status(), Body::new(response.into_body()));
            Ok::<_, BoxError>(if status.is_success() {
                Ok(read(body).await?)
            } else {
                Err((status, whole(body).await?))
            })
        };
        let outcome = timeout(patience, exchange).await;
        if self.stays_silent(url, matches!(outcome, Ok(Ok(_)))) {
            return None;
        }
        self.complain(match outcome {
            Ok(Ok(Ok(answer))) => return Some(answer),
            Ok(Ok(Err((status, reason)))) => match status {
                StatusCode::UNAUTHORIZED | StatusCode::CONFLICT => format!(
                    "{url} refuses this node, which serves without it: {}",
                    String::from_utf8_lossy(&reason).escape_debug()
                ),
                StatusCode::SERVICE_UNAVAILABLE => format!("the peer {url} is still starting, or full"),
                status => format!("{url} answers {status}; check that it is a node's internal port"),
            },
            Ok(Err(error)) => {
                let causes =
                    std::iter::successors(Some(&*error as &dyn std::error::Error), |error| error.source());
                format!("cannot reach the peer {url}: {}", causes.last().unwrap_or(&*error))
            }
            Err(_elapsed) => format!("the peer {url} did not answer in time"),
        });
        None
    }

    /// Whether it did not answer last time either. That is no news: nodes that have gone are called for an hour.
    fn stays_silent(&self, url: &str, has_answered: bool) -> bool {
        let mut silent = self.silent.lock();
        if has_answered {
            silent.remove(url);
            return false;
        }
        if silent.len() > MOST_COMPLAINTS {
            silent.clear();
        }
        !silent.insert(url.into())
    }

    fn complain(&self, complaint: String) {
        let mut recent = self.complaints.lock();
        recent.retain(|_, at| at.elapsed() < COMPLAIN_EVERY);
        if recent.len() < MOST_COMPLAINTS && !recent.contains_key(&complaint) {
            tracing::warn!("{complaint}");
            recent.insert(complaint, Instant::now());
        }
    }
}

async fn whole(body: Body) -> Result<Bytes, BoxError> {
    Ok(axum::body::to_bytes(body, super::MOST_BYTES).await?)
}

#[async_trait]
impl Network for PeerClient {
    fn now(&self) -> Time {
        self.started.elapsed()
    }

    async fn call(&self, url: &str, request: Request) -> Option<Response> {
        let patience = if matches!(request, Request::Take(_)) { HANDOVER_PATIENCE } else { PATIENCE };
        let request = postcard::to_stdvec(&request).expect("requests are plain data");
        let body = self.counted(self.post(url, "/peer/call", request, patience, whole).await);
        let response = postcard::from_bytes(&body?);
        response.inspect_err(|error| self.complain(format!("cannot read the answer of {url}: {error}"))).ok()
    }
}
