//! Sends questions on several connections, and times their answers.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::Schedule;
use super::client::Client;

/// How a workload is sent.
pub(super) struct Pace {
    pub(super) connections: usize,
    /// No question is sent later.
    pub(super) time_limit: Duration,
    /// The seconds at the start that are not measured.
    pub(super) warm_up: f64,
    pub(super) asks_only_first: bool,
    pub(super) accepts_gzip: bool,
}

pub(super) struct Answer {
    pub(super) kind: &'static str,
    pub(super) is_warm_up: bool,
    /// From when the query was due, so that a server which stalls is not spared the queries that it held up.
    pub(super) milliseconds: f64,
    /// The `Cache-Status`, or what went wrong.
    pub(super) outcome: Result<String, String>,
}

/// Each question goes to one of the URLs at random. Also gives the time that it all took.
pub(super) fn send(
    client: &Client,
    urls: &[&str],
    schedule: Schedule,
    pace: &Pace,
    seed: u64,
) -> (Vec<Answer>, Duration) {
    let mut random = fastrand::Rng::with_seed(seed);
    let entries = if pace.asks_only_first { 1 } else { urls.len() };
    let queue =
        Mutex::new(schedule.map(|(second, question)| (second, urls[random.usize(..entries)], question)));
    let started = Instant::now();
    let sender = || {
        let next = || queue.lock().ok().filter(|_| started.elapsed() < pace.time_limit)?.next();
        let answers = std::iter::from_fn(next).map(|(second, url, question)| {
            let second = second.unwrap_or_else(|| started.elapsed().as_secs_f64());
            let due = started + Duration::from_secs_f64(second);
            std::thread::sleep(due.saturating_duration_since(Instant::now()));
            let url = format!("{url}{}", question.path);
            let outcome = client.ask(&url, pace.accepts_gzip).map_err(|error| format!("{error}, for {url}"));
            Answer {
                kind: question.kind,
                is_warm_up: second < pace.warm_up,
                milliseconds: due.elapsed().as_secs_f64() * 1000.0,
                outcome,
            }
        });
        answers.collect::<Vec<Answer>>()
    };
    let answers = std::thread::scope(|scope| {
        let senders: Vec<_> = (0..pace.connections).map(|_| scope.spawn(sender)).collect();
        senders.into_iter().flat_map(|sender| sender.join().expect("a sender does not panic")).collect()
    });
    (answers, started.elapsed())
}
