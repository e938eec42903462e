//! Limits how many failures are logged. An outage fails thousands of requests a second, all for one reason.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const MAX_LINES_A_SECOND: u32 = 10;

#[derive(Default)]
pub(crate) struct LogLimiter(Mutex<Option<Window>>);

struct Window {
    start: Instant,
    lines: u32,
}

impl LogLimiter {
    /// Whether another line may be logged in this second.
    pub(crate) fn allows_line(&self) -> bool {
        let mut window = self.0.lock();
        window.take_if(|window| window.start.elapsed() >= Duration::from_secs(1));
        let window = window.get_or_insert_with(|| Window { start: Instant::now(), lines: 0 });
        window.lines += 1;
        window.lines <= MAX_LINES_A_SECOND
    }
}
