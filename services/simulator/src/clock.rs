//! Virtual time: tasks sleep on it, and it jumps to the next one that wakes.

use std::collections::BTreeMap;
use std::task::{Poll, Waker};
use std::time::Duration;

use futures_executor::LocalPool;
use parking_lot::Mutex;
use quadrat_cluster::Time;

#[derive(Default)]
pub(crate) struct Clock(Mutex<State>);

#[derive(Default)]
struct State {
    now: Time,
    /// By when they wake, and then in the order that they fell asleep.
    sleepers: BTreeMap<(Time, u64), Waker>,
    sleeps: u64,
}

impl Clock {
    pub(crate) fn now(&self) -> Time {
        self.0.lock().now
    }

    pub(crate) async fn sleep(&self, length: Duration) {
        self.sleep_until(self.now() + length).await;
    }

    pub(crate) async fn sleep_until(&self, time: Time) {
        let mut key = None;
        std::future::poll_fn(|context| {
            let state = &mut *self.0.lock();
            if state.now >= time {
                return Poll::Ready(());
            }
            state.sleeps += 1;
            state.sleepers.insert(*key.get_or_insert((time, state.sleeps)), context.waker().clone());
            Poll::Pending
        })
        .await;
    }

    /// Runs the pool's tasks through all that happens up to `end`.
    pub(crate) fn run_until(&self, end: Time, pool: &mut LocalPool) {
        loop {
            pool.run_until_stalled();
            let mut state = self.0.lock();
            let Some(first) = state.sleepers.first_entry().filter(|first| first.key().0 <= end) else {
                state.now = state.now.max(end);
                return;
            };
            let ((time, _), waker) = first.remove_entry();
            state.now = state.now.max(time);
            waker.wake();
        }
    }
}

/// Work that is done in turn by a number of servers.
pub(crate) struct Queue(Mutex<Vec<Time>>);

impl Queue {
    pub(crate) fn new(servers: usize) -> Self {
        Self(Mutex::new(vec![Time::ZERO; servers]))
    }

    /// Waits for the first server to be free, and then for it to do so many milliseconds of work.
    pub(crate) async fn work(&self, clock: &Clock, milliseconds: f64) {
        let done = self.0.lock().iter_mut().min().map(|free_at| {
            *free_at = clock.now().max(*free_at) + Duration::from_secs_f64(milliseconds / 1000.0);
            *free_at
        });
        clock.sleep_until(done.unwrap_or_default()).await;
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use futures_util::task::LocalSpawnExt;

    use super::*;

    #[test]
    fn five_jobs_on_two_servers_end_in_three_waves() {
        let shared = Rc::new((Clock::default(), Queue::new(2), Mutex::new(Vec::new())));
        let mut pool = LocalPool::new();
        for _ in 0..5 {
            let shared = Rc::clone(&shared);
            let job = async move {
                shared.1.work(&shared.0, 10.0).await;
                shared.2.lock().push(shared.0.now().as_millis());
            };
            pool.spawner().spawn_local(job).unwrap();
        }
        shared.0.run_until(Time::from_secs(1), &mut pool);
        assert_eq!(*shared.2.lock(), [10, 10, 20, 20, 30]);
    }
}
