//! Ends a command on SIGTERM and SIGINT, which a container's first process would otherwise ignore.

use tokio::signal::unix::{SignalKind, signal};

/// What being told to stop means for a command.
#[derive(Clone, Copy)]
pub(crate) enum Stop {
    /// Its work is left undone. The status is what a shell gives a process that the signal killed.
    Failure,
    /// It has no other end.
    Success,
}

/// The database rolls back a transaction that is under way.
pub(crate) fn exit_when_asked(stop: Stop) -> std::io::Result<()> {
    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let mut signals = signal(kind)?;
        tokio::spawn(async move {
            signals.recv().await;
            std::process::exit(match stop {
                Stop::Failure => 128 + kind.as_raw_value(),
                Stop::Success => 0,
            });
        });
    }
    Ok(())
}
