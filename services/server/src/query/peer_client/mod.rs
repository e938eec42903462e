//! Requests to peers, over connections that stay open.

pub(crate) mod batches;
mod cluster_key;
mod credentials;
mod frames;
mod memory;
pub(crate) mod relay;
mod transport;

use std::collections::HashSet;
use std::time::Duration;

use async_trait::async_trait;
use axum::BoxError;
use axum::body::{Body, Bytes};
use axum::http::{self, StatusCode};
use parking_lot::Mutex;
use quadrat_cluster::{Network, Request, Response, Time};
use quadrat_model::Layer;
use tokio::time::{Instant, sleep, timeout};

use self::batches::Batches;
pub(crate) use self::cluster_key::ClusterKey;
pub use self::credentials::Credentials;
pub(crate) use self::credentials::{HasClusterKey, OTHER_SECRET, Refusal};
use self::memory::AnswerMemory;
pub(crate) use self::transport::RETIRE_PATH;
use self::transport::Transport;
pub use self::transport::retire;
use crate::runtime::{PeerCalls, Warnings};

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

/// Beyond this many, the silent addresses are forgotten.
const MAX_SILENT: usize = 256;

pub(crate) struct PeerClient {
    pub(crate) credentials: Credentials,
    pub(crate) answers: AnswerMemory,
    calls: PeerCalls,
    batches: Batches,
    transport: Transport,
    started: Instant,
    warnings: Warnings,
    /// Addresses that have not answered since they were last found silent.
    silent: Mutex<HashSet<String>>,
}

impl PeerClient {
    /// Large answers may take `answer_bytes` in all.
    pub(crate) fn new(credentials: Credentials, calls: PeerCalls, answer_bytes: usize) -> Self {
        Self {
            transport: Transport::new(credentials.key()),
            credentials,
            answers: AnswerMemory::new(answer_bytes),
            calls,
            batches: Batches::default(),
            started: Instant::now(),
            warnings: Warnings::default(),
            silent: Mutex::default(),
        }
    }

    /// Checks a peer's request, and says in the log why it is refused.
    pub(crate) fn check(&self, request: &http::Request<Body>) -> Result<(), Refusal> {
        let checked = self.credentials.check_peer(request);
        checked.inspect_err(|refusal| {
            let sender = credentials::sender(request.headers());
            self.warnings.log(format!("refused the peer {sender}: {}", refusal.reason));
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
            let body = response.into_body();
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
        let has_answered = match &outcome {
            Some(Ok(_)) => true,
            Some(Err(error)) => transport::mismatch(error).is_some(),
            None => false,
        };
        if self.stays_silent(url, has_answered) {
            return None;
        }
        self.warnings.log(match outcome {
            Some(Ok(Ok(answer))) => return Some(answer),
            Some(Ok(Err((status, reason)))) => match status {
                StatusCode::UNAUTHORIZED | StatusCode::CONFLICT => format!(
                    "{url} refuses this node, which serves without it: {}",
                    String::from_utf8_lossy(&reason).escape_debug()
                ),
                StatusCode::SERVICE_UNAVAILABLE => format!("the peer {url} is still starting, or full"),
                status => format!("{url} answers {status}; check that it is a node's internal port"),
            },
            Some(Err(error)) => match transport::mismatch(&error) {
                Some(reason) => format!("{url} refuses this node, which serves without it: {reason}"),
                None => format!("cannot reach the peer {url}: {}", transport::root_cause(&error)),
            },
            None => format!("the peer {url} did not answer in time"),
        });
        None
    }

    async fn request(&self, url: &str, path: &str, body: Body) -> Result<http::Response<Body>, BoxError> {
        self.transport.post(url, path, self.credentials.headers(), body).await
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
            let response = self.request(url, CALL_PATH, nothing.into()).await?;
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
        if silent.len() > MAX_SILENT {
            silent.clear();
        }
        !silent.insert(url.into())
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
        let decode = |body| self.answers.decode(body);
        let response = self.counted(self.post(url, CALL_PATH, encoded(&request), wait, decode).await)?;
        response
            .inspect_err(|error| self.warnings.log(format!("cannot read the answer of {url}: {error}")))
            .ok()
    }
}
