//! What one connection is doing, noted with plain stores so that no request needs a timer.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, Waker, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::{BUFFER_BYTES, Port};

/// A longer head makes the connection's buffer grow, and that never shrinks.
const SHORT_HEAD: usize = 16 << 10;

/// About what a response of unknown length holds: a compressor, and chunks that wait.
const STREAM_BYTES: usize = 384 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    /// Waiting for the rest of a request's head.
    Reading,
    Handling,
    /// The client is not taking the response.
    Stalled,
    /// Between two requests, or two writes.
    Idle,
}

#[derive(Default)]
pub(super) struct Activity {
    phase: AtomicU8,
    /// The port's tick at which the phase began.
    since: AtomicU32,
    response_bytes: AtomicUsize,
    pub(super) must_close: AtomicBool,
    pub(super) task: OnceLock<Waker>,
}

impl Activity {
    pub(super) fn enter(&self, phase: Phase, port: &Port) {
        self.phase.store(phase as u8, Relaxed);
        self.since.store(port.tick.load(Relaxed), Relaxed);
    }

    pub(super) fn phase(&self) -> Phase {
        [Phase::Reading, Phase::Handling, Phase::Stalled, Phase::Idle][usize::from(self.phase.load(Relaxed))]
    }

    pub(super) fn since(&self) -> u32 {
        self.since.load(Relaxed)
    }

    pub(super) fn respond(&self, length: Option<u64>, port: &Port) {
        self.response_bytes.store(length.map_or(STREAM_BYTES, |length| length as usize), Relaxed);
        self.enter(Phase::Idle, port);
    }

    pub(super) fn close(&self) {
        self.must_close.store(true, Relaxed);
        self.wake();
    }

    pub(super) fn wake(&self) {
        self.task.get().into_iter().for_each(Waker::wake_by_ref);
    }
}

/// A socket that reports its activity, and counts what its client makes the node hold against the backlog.
pub(super) struct Watched {
    socket: TcpStream,
    port: Arc<Port>,
    activity: Arc<Activity>,
    head_bytes: usize,
    held_for_head: usize,
    held_for_response: usize,
}

impl Watched {
    pub(super) fn new(socket: TcpStream, port: Arc<Port>, activity: Arc<Activity>) -> Self {
        Self { socket, port, activity, head_bytes: 0, held_for_head: 0, held_for_response: 0 }
    }

    fn after_write(&mut self, written: Poll<io::Result<usize>>) -> Poll<io::Result<usize>> {
        let phase = self.activity.phase();
        if written.is_ready() {
            self.head_bytes = 0;
            if self.held_for_response > 0 {
                self.port.backlog.fetch_sub(std::mem::take(&mut self.held_for_response), Relaxed);
            }
            if phase != Phase::Handling {
                self.activity.enter(Phase::Idle, &self.port);
            }
            return written;
        }
        if phase != Phase::Stalled {
            self.activity.enter(Phase::Stalled, &self.port);
        }
        if self.held_for_response == 0 && self.port.is_public {
            self.held_for_response = self.activity.response_bytes.load(Relaxed);
            self.port.hold(self.held_for_response)?;
        }
        Poll::Pending
    }
}

impl Drop for Watched {
    fn drop(&mut self) {
        self.port.backlog.fetch_sub(self.held_for_head + self.held_for_response, Relaxed);
    }
}

impl AsyncRead for Watched {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        into: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = into.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(context, into))?;
        if self.activity.phase() == Phase::Idle {
            self.activity.enter(Phase::Reading, &self.port);
        }
        self.head_bytes += into.filled().len() - before;
        if self.head_bytes > SHORT_HEAD && self.held_for_head == 0 && self.port.is_public {
            self.held_for_head = BUFFER_BYTES;
            self.port.hold(BUFFER_BYTES)?;
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Watched {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write(context, bytes);
        self.after_write(written)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.socket).poll_write_vectored(context, slices);
        self.after_write(written)
    }

    fn is_write_vectored(&self) -> bool {
        self.socket.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
