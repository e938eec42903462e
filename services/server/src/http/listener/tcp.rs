//! A TCP stream on which a slow client's progress shows.
//!
//! Linux calls a socket writable again only when a third of its buffer is free, which can be over a megabyte. A client
//! that reads steadily would look stalled for all that time. But a write succeeds as soon as any room is free.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Sleep, sleep};

/// Well below the shortest write timeout.
const RETRY_INTERVAL: Duration = Duration::from_millis(400);

pub(in crate::http) struct Tcp {
    stream: TcpStream,
    /// While a write waits.
    retry: Option<Pin<Box<Sleep>>>,
}

impl Tcp {
    pub(super) fn new(stream: TcpStream) -> Self {
        Self { stream, retry: None }
    }

    /// Tries a write that has to wait again and again, whether or not the socket is called writable.
    fn or_retry(
        &mut self,
        written: Poll<io::Result<usize>>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        if written.is_ready() {
            self.retry = None;
            return written;
        }
        loop {
            ready!(self.retry.get_or_insert_with(|| Box::pin(sleep(RETRY_INTERVAL))).as_mut().poll(context));
            self.retry = None;
            match SockRef::from(&self.stream).send_vectored(slices) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                written => return Poll::Ready(written),
            }
        }
    }
}

impl AsyncRead for Tcp {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        into: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, into)
    }
}

impl AsyncWrite for Tcp {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        self.or_retry(written, context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        slices: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.or_retry(written, context, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
