//! Serves the streams of one HTTP/2 connection.
//!
//! A client that takes no response stalls its stream and not the socket. So here the streams say what the connection
//! is doing, and each counts against the port's backlog from its request until its last byte has left.

use std::cell::RefCell;
use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::task::{Context, Poll};

use axum::body::{Body, Bytes, HttpBody};
use axum::http::header::HOST;
use axum::http::{Request, Response};
use axum::response::IntoResponse;
use hyper::body::{Buf, Frame, Incoming, SizeHint};
use hyper::server::conn::http2;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::graceful::Watcher;
use tokio::sync::{Semaphore, watch};
use tower::Service;

use super::BUFFER_BYTES;
use super::activity::{MeteredSocket, Phase};
use super::connection::{Connection, held_by};
use crate::runtime::Backlog;

/// The least that RFC 9113 recommends.
const MAX_STREAMS: u32 = 100;

/// Only this many are answered at a time, since their responses may all be ready at once.
const MAX_HANDLED: usize = 32;

/// The most of requests' bodies that waits to be read. It is the protocol's default.
const WINDOW_BYTES: u32 = 65_535;

/// About what a request holds while it is answered, beside its URL.
const REQUEST_BYTES: usize = 8 << 10;

/// While the client has yet to take this much, its further requests wait.
const MAX_UNSENT_BYTES: usize = 1 << 20;

pub(super) async fn serve(connection: Connection, socket: MeteredSocket, shutdown: Watcher) {
    let stack = RefCell::new(connection.stack());
    let streams =
        Arc::new(Streams { connection, load: watch::Sender::default(), turns: Semaphore::new(MAX_HANDLED) });
    let service = service_fn(move |request: Request<Incoming>| {
        let stream = Stream::open(&streams);
        let url_bytes = request.uri().path_and_query().map_or(0, |target| target.as_str().len());
        let has_room = stream.hold(REQUEST_BYTES + url_bytes);
        let responding = has_room.then(|| stack.borrow_mut().call(in_origin_form(request).map(Body::new)));
        async move {
            let mut response = None;
            if let Some(responding) = responding {
                let _turn = stream.streams.turns.acquire().await;
                stream.streams.until_client_keeps_up().await;
                response = Some(responding.await?.map(Body::new));
            }
            Ok::<_, Infallible>(stream.send(response))
        }
    });
    let http = http2::Builder::new(TokioExecutor::new())
        .max_concurrent_streams(MAX_STREAMS)
        .max_header_list_size(BUFFER_BYTES as u32)
        .max_send_buf_size(BUFFER_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
        .initial_stream_window_size(WINDOW_BYTES)
        .serve_connection(TokioIo::new(socket), service);
    _ = shutdown.watch(http).await;
}

/// As HTTP/1.1 has it, so that no layer and no route needs to know the difference.
fn in_origin_form<B>(mut request: Request<B>) -> Request<B> {
    let uri = std::mem::take(request.uri_mut()).into_parts();
    if let Some(host) = uri.authority.and_then(|authority| authority.as_str().try_into().ok()) {
        request.headers_mut().insert(HOST, host);
    }
    if let Some(target) = uri.path_and_query {
        *request.uri_mut() = target.into();
    }
    request
}

/// Those of one connection.
struct Streams {
    connection: Connection,
    load: watch::Sender<Load>,
    turns: Semaphore,
}

#[derive(Default)]
struct Load {
    open: usize,
    /// Of those, the ones that wait for the client and not for the node.
    sending: usize,
    unsent_bytes: usize,
}

impl Streams {
    fn change(&self, change: impl FnOnce(&mut Load)) {
        self.load.send_modify(|load| {
            change(load);
            self.connection.activity.enter(match load {
                Load { sending: 1.., .. } => Phase::Stalled,
                Load { open: 1.., .. } => Phase::Handling,
                Load { .. } => Phase::Idle,
            });
        });
    }

    async fn until_client_keeps_up(&self) {
        _ = self.load.subscribe().wait_for(|load| load.unsent_bytes < MAX_UNSENT_BYTES).await;
    }
}

/// One request, until the last chunk of its response is dropped.
struct Stream {
    streams: Arc<Streams>,
    /// Its part of the port's backlog.
    held_bytes: AtomicUsize,
    response_bytes: usize,
    is_sending: AtomicBool,
}

impl Stream {
    fn open(streams: &Arc<Streams>) -> Self {
        streams.change(|load| load.open += 1);
        Self {
            streams: Arc::clone(streams),
            held_bytes: 0.into(),
            response_bytes: 0,
            is_sending: false.into(),
        }
    }

    /// Whether the backlog has room.
    fn hold(&self, bytes: usize) -> bool {
        let port = &self.streams.connection.port;
        let has_room = port.hold(bytes).is_ok();
        if has_room {
            self.held_bytes.fetch_add(bytes, Relaxed);
        } else {
            port.runtime.backlog.remove(bytes);
        }
        has_room
    }

    /// Without a response, or without room for it, the client is told to come back.
    fn send(mut self, response: Option<Response<Body>>) -> Response<SentBody> {
        let response = response.filter(|response| self.hold(held_by(response)));
        let response = response.unwrap_or_else(|| Backlog::refusal().into_response());
        self.response_bytes = held_by(&response);
        self.streams.change(|load| load.unsent_bytes += self.response_bytes);
        self.set_sending(true);
        response.map(|body| SentBody { body, stream: Arc::new(self) })
    }

    fn set_sending(&self, is_sending: bool) {
        if self.is_sending.swap(is_sending, Relaxed) != is_sending {
            self.streams.change(|load| if is_sending { load.sending += 1 } else { load.sending -= 1 });
        }
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.set_sending(false);
        self.streams.connection.port.runtime.backlog.remove(self.held_bytes.load(Relaxed));
        self.streams.change(|load| {
            load.open -= 1;
            load.unsent_bytes -= self.response_bytes;
        });
    }
}

struct SentBody {
    body: Body,
    stream: Arc<Stream>,
}

impl HttpBody for SentBody {
    type Data = Chunk;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context,
    ) -> Poll<Option<Result<Frame<Chunk>, axum::Error>>> {
        let frame = Pin::new(&mut self.body).poll_frame(context);
        self.stream.set_sending(frame.is_ready());
        frame.map_ok(|frame| frame.map_data(|bytes| Chunk { bytes, stream: Arc::clone(&self.stream) }))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// hyper drops a body as soon as it has queued the last chunk, so the chunks keep the stream.
struct Chunk {
    bytes: Bytes,
    stream: Arc<Stream>,
}

impl Buf for Chunk {
    fn remaining(&self) -> usize {
        self.bytes.len()
    }

    fn chunk(&self) -> &[u8] {
        &self.bytes
    }

    fn advance(&mut self, count: usize) {
        self.bytes.advance(count);
        self.stream.streams.connection.activity.note_progress();
    }
}
