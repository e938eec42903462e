//! Logs a warning that keeps coming up only once a minute.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

const INTERVAL: Duration = Duration::from_secs(60);

/// No more different ones are logged in one interval.
const MAX_WARNINGS: usize = 256;

#[derive(Default)]
pub(crate) struct Warnings(Mutex<HashMap<String, Instant>>);

impl Warnings {
    pub(crate) fn log(&self, warning: String) {
        let mut recent = self.0.lock();
        recent.retain(|_, at| at.elapsed() < INTERVAL);
        if recent.len() < MAX_WARNINGS && !recent.contains_key(&warning) {
            tracing::warn!("{warning}");
            recent.insert(warning, Instant::now());
        }
    }
}
