//! Asks the nodes at a fixed rate, and judges each answer.

use std::collections::BTreeMap;
use std::ops::Range;
use std::thread::sleep;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::{Value, json};
use ureq::Agent;

use super::history::{History, Process, State};
use super::question::Question;
use super::town;
use crate::tiles;

pub(super) const STALE: &str = "quadrat; hit; detail=stale";
pub(super) const REFUSED: &str = "503 while the database was down";
pub(super) const UNREACHABLE: &str = "no answer from a node that was down";
pub(super) const TELLING: &str = "of the answers, right only because an update was followed in time";

const PERIOD: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct Tally {
    /// Right answers by their `Cache-Status`, and the constants above.
    pub(super) counts: BTreeMap<String, usize>,
    pub(super) wrong: Vec<String>,
}

struct Reply {
    status: u16,
    cache_status: String,
    body: Vec<u8>,
}

pub(super) fn ask(urls: &[String], history: &History, run: &Range<Instant>, random: &mut Rng) -> Tally {
    let config = Agent::config_builder().http_status_as_error(false).proxy(None);
    let agent: Agent = config.timeout_global(Some(Duration::from_secs(30))).build().into();
    let (mut tally, mut due) = (Tally::default(), Instant::now() + PERIOD.mul_f64(random.f64()));
    while due.max(Instant::now()) < run.end {
        sleep(due.saturating_duration_since(Instant::now()));
        due += PERIOD;
        let (node, latest) = (random.usize(..urls.len()), history.latest());
        // Parcels that are asked for just before and after they change are those that could be wrong.
        let place = match random.bool() {
            true => latest.site.map(|steps| steps + random.i64(-30_000..30_000)),
            false => town::position(random),
        };
        let question = Question::about(place, &latest.town, random);
        let (url, sent) = (urls[node].clone() + &question.path(&latest.town), Instant::now());
        let reply = send(&agent, &url, random.u8(..8) == 0);
        let time = sent..Instant::now();
        let verdict = match reply {
            Ok(reply) => judge(&question, &reply, &time, history),
            Err(_) if history.was_down(Process::Node(node), &time) => Ok(vec![UNREACHABLE.into()]),
            Err(error) => Err(error.to_string()),
        };
        match verdict {
            Ok(kinds) => kinds.into_iter().for_each(|kind| *tally.counts.entry(kind).or_default() += 1),
            Err(fault) => {
                tally.wrong.push(format!("{:.3?}, {url}: {fault}", sent - run.start..time.end - run.start));
            }
        }
    }
    tally
}

/// If `may_post`, a request for items goes as a search.
fn send(agent: &Agent, url: &str, may_post: bool) -> Result<Reply, ureq::Error> {
    let response = match url.split_once("/items?").filter(|_| may_post) {
        Some((collection, form)) => agent
            .post(format!("{collection}/search"))
            .content_type("application/x-www-form-urlencoded")
            .send(form),
        None => agent.get(url).call(),
    };
    let (head, mut body) = response?.into_parts();
    let cache_status = head.headers.get("cache-status").map_or("4xx", |value| value.to_str().unwrap());
    Ok(Reply { status: head.status.as_u16(), cache_status: cache_status.into(), body: body.read_to_vec()? })
}

/// What to count it as, or what is wrong with it.
fn judge(
    question: &Question,
    Reply { status, cache_status, body }: &Reply,
    time: &Range<Instant>,
    history: &History,
) -> Result<Vec<String>, String> {
    if *status == 503 && history.was_down(Process::Database, time) {
        return Ok(vec![REFUSED.into()]);
    }
    let json: Value = match status {
        204 => Value::Null,
        200 if question.is_tile() => json!({"features": tiles::decode(body, &[])}),
        _ => serde_json::from_slice(body).map_err(|error| format!("{status}: {error}"))?,
    };
    let fits = |state: &State| question.is_answered(&state.town, *status, &json);
    let (allowed, older) = history.states_for(time);
    if allowed.iter().any(fits) {
        let is_telling = older.first().is_some_and(|state| !fits(state));
        return Ok([cache_status.clone()].into_iter().chain(is_telling.then(|| TELLING.into())).collect());
    }
    match older.iter().position(fits) {
        Some(_) if cache_status == STALE => Ok(vec![STALE.into()]),
        Some(age) => Err(format!("{cache_status}, and {} updates too old", age + 1)),
        None => Err(format!("{status}, {cache_status}, and of no state: {:.400}", json.to_string())),
    }
}
