//! Clients that never try twice, and compare every answer with plain SQL's.

use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value, json};
use ureq::Agent;

const CLIENTS: usize = 6;
const PAUSE: Duration = Duration::from_millis(40);

/// A later answer counts as a failed one.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);

/// Clients stop by then even if the trouble does not.
const LONGEST: Duration = Duration::from_secs(300);

/// Gives a JSON array of questions: boxes of about 200 m round POIs, for POIs and for buildings.
pub(super) const QUESTIONS_SQL: &str = "
    WITH boxes AS (
        SELECT x - 0.0014 AS west, y - 0.0009 AS south, x + 0.0014 AS east, y + 0.0009 AS north
        FROM quadrat.pois, round(ST_X(extent)::numeric, 4) AS x, round(ST_Y(extent)::numeric, 4) AS y
        ORDER BY md5(id) LIMIT 500
    ), features AS NOT MATERIALIZED (
        SELECT 'pois' AS collection, * FROM quadrat.pois
        UNION ALL SELECT 'buildings', * FROM quadrat.areas WHERE 'building' = ANY (type_keys)
    )
    SELECT json_agg(json_build_object(
        'path', format('/collections/%s/items?limit=10000&bbox=%s,%s,%s,%s', asked, west, south, east, north),
        'answer', (
            SELECT coalesce(json_agg(json_build_array(id, tags) ORDER BY key), '[]') FROM features
            WHERE collection = asked AND ST_Intersects(extent, ST_MakeEnvelope(west, south, east, north, 4326))
        )
    ))
    FROM boxes, unnest(ARRAY['pois', 'buildings']) AS asked";

#[derive(Deserialize)]
pub(super) struct Question {
    path: String,
    /// The id and tags of each feature, in order.
    answer: Vec<Value>,
}

pub(super) struct Traffic {
    pub(super) url: String,
    pub(super) questions: Vec<Question>,
}

#[derive(Debug, Default)]
struct Tally {
    hits: usize,
    misses: usize,
    features: usize,
    slowest: Duration,
    faults: Vec<String>,
}

pub(super) fn client() -> Agent {
    let config = Agent::config_builder().http_status_as_error(false).proxy(None);
    config.timeout_global(Some(PATIENCE)).build().into()
}

impl Traffic {
    /// Fails if any answer during `trouble` is wrong or missing.
    #[track_caller]
    pub(super) fn during(&self, name: &str, trouble: impl FnOnce()) {
        let (tally, started) = (Mutex::new(Tally::default()), Instant::now());
        thread::scope(|scope| {
            // Dropped on a panic too, which is what stops the clients.
            let mut leashes = Vec::new();
            for _ in 0..CLIENTS {
                let ((leash, held), tally) = (mpsc::channel::<()>(), &tally);
                leashes.push(leash);
                scope.spawn(move || {
                    let client = client();
                    while held.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout)
                        && started.elapsed() < LONGEST
                    {
                        self.ask(&client, tally);
                    }
                });
            }
            trouble();
        });
        let (tally, took) = (tally.into_inner().unwrap(), started.elapsed());
        println!("{name}, {took:.0?}: {tally:.1?}");
        assert!(tally.faults.is_empty(), "{name}: {:#?}", tally.faults);
        assert!(
            took < LONGEST && tally.hits > 10 && tally.misses > 10 && tally.features > 0,
            "{name} proves nothing"
        );
    }

    fn ask(&self, client: &Agent, tally: &Mutex<Tally>) {
        let (question, asked) = (&self.questions[fastrand::usize(..self.questions.len())], Instant::now());
        let outcome = self.check(client, question);
        let mut tally = tally.lock().unwrap();
        tally.slowest = tally.slowest.max(asked.elapsed());
        tally.features += question.answer.len();
        match outcome {
            Ok(true) => tally.hits += 1,
            Ok(false) => tally.misses += 1,
            Err(fault) => tally.faults.push(format!("{}: {fault}", question.path)),
        }
    }

    /// Says whether a right answer was a hit.
    fn check(&self, client: &Agent, question: &Question) -> anyhow::Result<bool> {
        let (head, mut body) = client.get(format!("{}{}", self.url, question.path)).call()?.into_parts();
        let body = body.read_to_string()?;
        anyhow::ensure!(head.status == 200, "{} {body}", head.status);
        let page: Value = serde_json::from_str(&body)?;
        let features = page["features"].as_array().ok_or_else(|| anyhow::anyhow!("no features in {body}"))?;
        let answer: Vec<Value> =
            features.iter().map(|it| json!([it["id"], it["properties"]["tags"]])).collect();
        anyhow::ensure!(
            answer == question.answer,
            "{} features that differ from SQL's {}",
            answer.len(),
            question.answer.len()
        );
        Ok(head.headers["cache-status"].to_str()?.starts_with("quadrat; hit"))
    }
}
