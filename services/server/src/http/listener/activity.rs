//! What one connection is doing, and since when.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicUsize};
use std::sync::{Arc, OnceLock};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::task::AbortHandle;

use super::encryption::Socket;
use super::{BUFFER_BYTES, Port, SWEEP_INTERVAL};
use crate::runtime::Backlog;

/// A longer head makes the connection's buffer grow, and that never shrinks.
const MAX_SHORT_HEAD_BYTES: usize = 16 << 10;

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
    /// The sweeps since the phase began. Counting them spares each request four looks at the clock.
    sweeps: AtomicU32,
    /// What the response under way holds until the client has taken it.
    response_bytes: AtomicUsize,
    task: OnceLock<AbortHandle>,
}

impl Activity {
    pub(super) fn enter(&self, phase: Phase) {
        self.note_progress();
        self.phase.store(phase as u8, Relaxed);
    }

    pub(super) fn note_progress(&self) {
        self.sweeps.store(0, Relaxed);
    }

    pub(super) fn phase(&self) -> Phase {
        [Phase::Reading, Phase::Handling, Phase::Stalled, Phase::Idle][usize::from(self.phase.load(Relaxed))]
    }

    /// For how long it has been in its phase, to within one sweep.
    pub(super) fn age(&self) -> Duration {
        SWEEP_INTERVAL * self.sweeps.load(Relaxed)
    }

    pub(super) fn count_sweep(&self) {
        self.sweeps.fetch_add(1, Relaxed);
    }

    pub(super) fn start_response(&self, bytes: usize) {
        self.response_bytes.store(bytes, Relaxed);
        self.enter(Phase::Idle);
    }

    pub(super) fn set_task(&self, task: AbortHandle) {
        _ = self.task.set(task);
    }

    pub(super) fn close(&self) {
        if let Some(task) = self.task.get() {
            task.abort();
        }
    }
}

/// A socket that reports its activity, and counts what its client makes the node hold against the backlog.
pub(super) struct MeteredSocket {
    socket: Socket,
    port: Arc<Port>,
    activity: Arc<Activity>,
    head_bytes: usize,
    held_for_head: usize,
    held_for_response: usize,
    is_flushing: bool,
}

impl MeteredSocket {
    pub(super) fn new(socket: Socket, port: Arc<Port>, activity: Arc<Activity>) -> Self {
        Self {
            socket,
            port,
            activity,
            head_bytes: 0,
            held_for_head: 0,
            held_for_response: 0,
            is_flushing: false,
        }
    }

    fn after_write<T>(&mut self, written: Poll<io::Result<T>>) -> Poll<io::Result<T>> {
        let phase = self.activity.phase();
        if written.is_ready() {
            self.head_bytes = 0;
            if self.held_for_response > 0 {
                self.port.runtime.backlog.remove(std::mem::take(&mut self.held_for_response));
            }
            if phase != Phase::Handling {
                self.activity.enter(Phase::Idle);
            }
            return written;
        }
        if phase != Phase::Stalled {
            self.activity.enter(Phase::Stalled);
        }
        let response_bytes = self.activity.response_bytes.load(Relaxed);
        if response_bytes > 0 && self.held_for_response == 0 && self.port.is_public() {
            self.held_for_response = response_bytes;
            if response_bytes <= Backlog::SMALL_RESPONSE_BYTES {
                self.port.hold(response_bytes)?;
            } else {
                // It was let through when there was room, and is not cut for lack of that.
                self.port.runtime.backlog.add(response_bytes);
            }
        }
        Poll::Pending
    }
}

impl Drop for MeteredSocket {
    fn drop(&mut self) {
        self.port.runtime.backlog.remove(self.held_for_head + self.held_for_response);
    }
}

impl AsyncRead for MeteredSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        into: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = into.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(context, into))?;
        if self.activity.phase() == Phase::Idle {
            self.activity.enter(Phase::Reading);
        }
        self.head_bytes += into.filled().len() - before;
        if self.head_bytes > MAX_SHORT_HEAD_BYTES && self.held_for_head == 0 && self.port.is_public() {
            self.held_for_head = BUFFER_BYTES;
            self.port.hold(BUFFER_BYTES)?;
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for MeteredSocket {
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

    /// TLS takes the end of a response into a buffer of its own, so a client can stall here too.
    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let flushed = Pin::new(&mut self.socket).poll_flush(context);
        if flushed.is_pending() || self.is_flushing {
            self.is_flushing = flushed.is_pending();
            return self.after_write(flushed);
        }
        flushed
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.socket).poll_shutdown(context)
    }
}
