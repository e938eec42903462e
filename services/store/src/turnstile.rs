//! Admits work up to a capacity, keeps a bounded line for the rest, and sheds what would wait in vain.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use crate::StoreError;

const LONGEST_LINE: usize = 512;

/// A line that moves is worth waiting in, up to a point.
const LONGEST_WAIT: Duration = Duration::from_secs(20);

/// A capacity in some unit, handed out in the order that it is asked for.
pub struct Turnstile {
    /// What there is too little of when work is shed.
    resource: &'static str,
    capacity: usize,
    standstill: Duration,
    free: Arc<Semaphore>,
    waiting: AtomicUsize,
    admitted: AtomicUsize,
}

/// Part of the capacity, until it is dropped.
pub type Pass = OwnedSemaphorePermit;

impl Turnstile {
    /// `resource` completes "the node is short of". Whoever sees the line stand still for `standstill` leaves it.
    pub fn new(resource: &'static str, capacity: usize, standstill: Duration) -> Self {
        let capacity = capacity.min(u32::MAX as usize >> 3);
        let (waiting, admitted) = Default::default();
        Self { resource, capacity, standstill, free: Arc::new(Semaphore::new(capacity)), waiting, admitted }
    }

    /// A pass, if it needs no waiting. More than the whole capacity is admitted alone.
    pub fn try_enter(&self, amount: usize) -> Option<Pass> {
        Arc::clone(&self.free).try_acquire_many_owned(amount.min(self.capacity) as u32).ok()
    }

    /// Waits in line for a pass.
    pub async fn enter(&self, amount: usize) -> Result<Pass, StoreError> {
        if let Some(pass) = self.try_enter(amount) {
            return Ok(pass);
        }
        let (ahead, _place) = (self.waiting.fetch_add(1, Relaxed), Place(&self.waiting));
        let mut turn = pin!(Arc::clone(&self.free).acquire_many_owned(amount.min(self.capacity) as u32));
        let joined = Instant::now();
        while ahead < LONGEST_LINE && joined.elapsed() < LONGEST_WAIT {
            let admitted = self.admitted.load(Relaxed);
            if let Ok(pass) = timeout(self.standstill, &mut turn).await {
                self.admitted.fetch_add(1, Relaxed);
                return Ok(pass.expect("the semaphore is never closed"));
            }
            if self.admitted.load(Relaxed) == admitted {
                break;
            }
        }
        Err(StoreError::Overloaded { resource: self.resource })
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

/// Leaves the line even if the waiter is dropped.
struct Place<'a>(&'a AtomicUsize);

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
