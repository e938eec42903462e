//! Admits work up to a capacity, keeps a bounded queue for the rest, and sheds what would wait in vain.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use crate::StoreError;

const MAX_QUEUE_LENGTH: usize = 512;

/// A queue that moves is worth waiting in, up to a point.
const MAX_WAIT: Duration = Duration::from_secs(20);

/// A capacity in some unit, handed out in the order that it is asked for.
pub struct Limiter {
    /// What there is too little of when work is shed.
    resource: &'static str,
    capacity: usize,
    stall_timeout: Duration,
    free: Arc<Semaphore>,
    waiting: AtomicUsize,
    admitted: AtomicUsize,
}

/// Part of the capacity, until it is dropped.
pub type Permit = OwnedSemaphorePermit;

impl Limiter {
    /// `resource` completes "the node is short of". A waiter gives up when the queue has not moved
    /// for `stall_timeout`.
    pub fn new(resource: &'static str, capacity: usize, stall_timeout: Duration) -> Self {
        let capacity = capacity.min(u32::MAX as usize >> 3);
        Self {
            resource,
            capacity,
            stall_timeout,
            free: Arc::new(Semaphore::new(capacity)),
            waiting: AtomicUsize::new(0),
            admitted: AtomicUsize::new(0),
        }
    }

    /// A permit, if it needs no waiting. More than the whole capacity is admitted alone.
    pub fn try_acquire(&self, amount: usize) -> Option<Permit> {
        Arc::clone(&self.free).try_acquire_many_owned(amount.min(self.capacity) as u32).ok()
    }

    /// Waits in the queue for a permit.
    pub async fn acquire(&self, amount: usize) -> Result<Permit, StoreError> {
        if let Some(permit) = self.try_acquire(amount) {
            return Ok(permit);
        }
        let ahead = self.waiting.fetch_add(1, Relaxed);
        let _entry = QueueEntry(&self.waiting);
        let mut turn = pin!(Arc::clone(&self.free).acquire_many_owned(amount.min(self.capacity) as u32));
        let joined = Instant::now();
        while ahead < MAX_QUEUE_LENGTH && joined.elapsed() < MAX_WAIT {
            let admitted = self.admitted.load(Relaxed);
            if let Ok(permit) = timeout(self.stall_timeout, &mut turn).await {
                self.admitted.fetch_add(1, Relaxed);
                return Ok(permit.expect("the semaphore is never closed"));
            }
            if self.admitted.load(Relaxed) == admitted {
                break;
            }
        }
        Err(StoreError::Overloaded { resource: self.resource })
    }

    /// The former name of [`Limiter::try_acquire`].
    #[deprecated(note = "renamed to `try_acquire`")]
    pub fn try_enter(&self, amount: usize) -> Option<Permit> {
        self.try_acquire(amount)
    }

    /// The former name of [`Limiter::acquire`].
    #[deprecated(note = "renamed to `acquire`")]
    pub async fn enter(&self, amount: usize) -> Result<Permit, StoreError> {
        self.acquire(amount).await
    }

    /// How much is handed out.
    pub fn in_use(&self) -> usize {
        self.capacity - self.free.available_permits()
    }

    /// How many wait.
    pub fn waiting(&self) -> usize {
        self.waiting.load(Relaxed)
    }
}

/// Leaves the queue even if the waiter is dropped.
struct QueueEntry<'a>(&'a AtomicUsize);

impl Drop for QueueEntry<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
