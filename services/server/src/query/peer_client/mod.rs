//! Requests to peers, over connections that stay open.

pub(crate) mod batches;
mod credentials;
mod frames;
pub(crate) mod relay;

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use async_trait::async_trait;
use axum::BoxError;
use axum::body::{Body, Bytes};
use axum::http::{self, HeaderMap, StatusCode};
use hyper::body::Incoming;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::HttpConnector;
use hyper_util::rt::{TokioExecutor, TokioTimer};
use parking_lot::Mutex;
use quadrat_cluster::{Network, Request, Response, Time};
use quadrat_model::Layer;
use tokio::time::{Instant, sleep, timeout};

use self::batches::Batches;
pub use self::credentials::Credentials;
pub(crate) use self::credentials::Refusal;
use crate::runtime::PeerCalls;

/// Above any bundle of parcels or excerpt.
pub(crate) const MAX_MESSAGE_BYTES: usize = 256 << 20;

/// After this a node stops waiting for a peer that shows no sign of life, and serves that part itself.
const TIMEOUT: Duration = Duration::from_millis(1500);

/// While an answer is due, the peer is asked this often whether it is alive.
const HEALTH_CHECK_INTERVAL: Duration = Duration::from_millis(500);

/// Even a peer that is alive is not waited for longer, in case the one connection is lost.
const TIMEOUT_WHILE_ALIVE: Duration = Duration::from_secs(30);

pub(crate) const CALL_PATH: &str = "/peer/call";
pub(crate) const MESSAGE_PATH: &str = "/peer/message";

/// How long to wait for a peer's answer.
#[derive(Clone, Copy)]
enum Wait {
    For(Duration),
    /// For an answer that may need a slow load. Giving up would cancel that, and the peer would never be warm.
    WhileAlive,
}

/// Nobody waits for a handover, and a bundle can be large.
const HANDOVER_TIMEOUT: Duration = Duration::from_secs(5);

/// The same warning is logged no more often than this, and no more different ones are logged meanwhile.
const WARNING_INTERVAL: Duration = Duration::from_secs(60);
const MAX_WARNINGS: usize = 256;

pub(crate) struct PeerClient {
    pub(crate) credentials: Credentials,
    calls: PeerCalls,
    batches: Batches,
    client: Client<HttpConnector, Body>,
    started: Instant,
    warnings: Mutex<HashMap<String, Instant>>,
    /// Addresses that have not answered since they were last found silent.
    silent: Mutex<HashSet<String>>,
}

impl PeerClient {
    pub(crate) fn new(credentials: Credentials, calls: PeerCalls) -> Self {
        let mut connector = HttpConnector::new();
        connector.set_nodelay(true);
        connector.set_connect_timeout(Some(TIMEOUT));
        let client = Client::builder(TokioExecutor::new()).pool_timer(TokioTimer::new()).build(connector);
        Self {
            credentials,
            calls,
            batches: Batches::default(),
            client,
            started: Instant::now(),
            warnings: Mutex::default(),
            silent: Mutex::default(),
        }
    }

    /// Checks a peer's request, and says in the log why it is refused.
    pub(crate) fn check(&self, request: &HeaderMap) -> Result<(), Refusal> {
        let checked = self.credentials.check_peer(request);
        checked.inspect_err(|refusal| {
            self.warn(format!("refused the peer {}: {}", credentials::sender(request), refusal.reason));
        })
    }

    /// The protocol expects messages to get lost.
    pub(crate) async fn send(&self, url: String, message: Vec<u8>) {
        self.post(&url, MESSAGE_PATH, message, Wait::For(TIMEOUT), whole).await;
    }

    fn counted<T>(&self, answer: Option<T>) -> Option<T> {
        self.calls.count(answer.is_some());
        answer
    }

    /// `read` takes the body of a successful response. Any failure is logged.
    async fn post<T, F: Future<Output = Result<T, BoxError>>>(
        &self,
        url: &str,
        path: &str,
        body: impl Into<Body>,
        wait: Wait,
        read: impl FnOnce(Body) -> F,
    ) -> Option<T> {
        let exchange = async {
            let response = self.request(url, path, body.into()).await?;
            let status = response.status();
            let body = Body::new(response.into_body());
            Ok::<_, BoxError>(if status.is_success() {
                Ok(read(body).await?)
            } else {
                Err((status, whole(body).await?))
            })
        };
        let outcome = tokio::select! {
            outcome = exchange => Some(outcome),
            () = self.until_timeout(wait, url) => None,
        };
        if self.stays_silent(url, matches!(outcome, Some(Ok(_)))) {
            return None;
        }
        self.warn(match outcome {
            Some(Ok(Ok(answer))) => return Some(answer),
            Some(Ok(Err((status, reason)))) => match status {
                StatusCode::UNAUTHORIZED | StatusCode::CONFLICT => format!(
                    "{url} refuses this node, which serves without it: {}",
                    String::from_utf8_lossy(&reason).escape_debug()
                ),
                StatusCode::SERVICE_UNAVAILABLE => format!("the peer {url} is still starting, or full"),
                status => format!("{url} answers {status}; check that it is a node's internal port"),
            },
            Some(Err(error)) => {
                let causes =
                    std::iter::successors(Some(&*error as &dyn std::error::Error), |error| error.source());
                format!("cannot reach the peer {url}: {}", causes.last().unwrap_or(&*error))
            }
            None => format!("the peer {url} did not answer in time"),
        });
        None
    }

    async fn request(&self, url: &str, path: &str, body: Body) -> Result<http::Response<Incoming>, BoxError> {
        let mut request = http::Request::post([url, path].concat()).body(body)?;
        *request.headers_mut() = self.credentials.headers();
        Ok(self.client.request(request).await?)
    }

    async fn until_timeout(&self, wait: Wait, url: &str) {
        let Wait::For(time) = wait else {
            let started = Instant::now();
            sleep(HEALTH_CHECK_INTERVAL).await;
            // Boxed, since few calls take this long.
            while started.elapsed() < TIMEOUT_WHILE_ALIVE && Box::pin(self.is_alive(url)).await {
                sleep(HEALTH_CHECK_INTERVAL).await;
            }
            return;
        };
        sleep(time).await;
    }

    /// Asks for no parcels, which a peer of any release answers at once.
    async fn is_alive(&self, url: &str) -> bool {
        let asking = async {
            let nothing = encoded(&Request::Lend { layer: Layer::Pois, cells: Vec::new() });
            let response = self.request(url, CALL_PATH, nothing.into()).await?.map(Body::new);
            let status = response.status();
            whole(response.into_body()).await.map(|_| status.is_success())
        };
        matches!(timeout(TIMEOUT - HEALTH_CHECK_INTERVAL, asking).await, Ok(Ok(true)))
    }

    /// Whether it did not answer last time either. That is no news: nodes that have gone are called for an hour.
    fn stays_silent(&self, url: &str, has_answered: bool) -> bool {
        let mut silent = self.silent.lock();
        if has_answered {
            silent.remove(url);
            return false;
        }
        if silent.len() > MAX_WARNINGS {
            silent.clear();
        }
        !silent.insert(url.into())
    }

    fn warn(&self, warning: String) {
        let mut recent = self.warnings.lock();
        recent.retain(|_, at| at.elapsed() < WARNING_INTERVAL);
        if recent.len() < MAX_WARNINGS && !recent.contains_key(&warning) {
            tracing::warn!("{warning}");
            recent.insert(warning, Instant::now());
        }
    }
}

fn encoded(request: &Request) -> Vec<u8> {
    postcard::to_stdvec(request).expect("requests are plain data")
}

async fn whole(body: Body) -> Result<Bytes, BoxError> {
    Ok(axum::body::to_bytes(body, MAX_MESSAGE_BYTES).await?)
}

#[async_trait]
impl Network for PeerClient {
    fn now(&self) -> Time {
        self.started.elapsed()
    }

    async fn call(&self, url: &str, request: Request) -> Option<Response> {
        let wait = match request {
            Request::Part { .. } => Wait::WhileAlive,
            Request::Take(_) => Wait::For(HANDOVER_TIMEOUT),
            Request::Lend { .. } | Request::Locate { .. } => Wait::For(TIMEOUT),
        };
        let body = self.counted(self.post(url, CALL_PATH, encoded(&request), wait, whole).await);
        let response = postcard::from_bytes(&body?);
        response.inspect_err(|error| self.warn(format!("cannot read the answer of {url}: {error}"))).ok()
    }
}
