//! Prints the hit rate and the latencies of a run.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::time::Duration;

use anyhow::{bail, ensure};
use quadrat_simulator::percentile;
use serde::Serialize;

use super::send::Answer;

#[derive(Serialize)]
struct Report<'a> {
    sent: usize,
    rate: f64,
    failed: usize,
    #[serde(flatten)]
    all: Figures<'a>,
    kinds: BTreeMap<&'a str, Figures<'a>>,
}

/// Of the answers after the warm-up.
#[derive(Serialize)]
struct Figures<'a> {
    measured: usize,
    hit_rate: f64,
    statuses: BTreeMap<&'a str, usize>,
    latency_ms: Latencies,
}

#[derive(Serialize)]
struct Latencies {
    p50: f64,
    p90: f64,
    p99: f64,
    max: f64,
    mean: f64,
}

pub(super) fn report(answers: &[Answer], elapsed: Duration, as_json: bool) -> anyhow::Result<()> {
    let failures: Vec<&String> = answers.iter().filter_map(|answer| answer.outcome.as_ref().err()).collect();
    let of_kind = |kind| (kind, Figures::of(answers.iter().filter(|answer| answer.kind == kind)));
    let kinds: BTreeSet<&str> = answers.iter().map(|answer| answer.kind).collect();
    let report = Report {
        sent: answers.len(),
        rate: answers.len() as f64 / elapsed.as_secs_f64(),
        failed: failures.len(),
        all: Figures::of(answers.iter()),
        kinds: kinds.into_iter().map(of_kind).collect(),
    };
    ensure!(
        report.all.measured > 0 || !failures.is_empty(),
        "no query was answered after the warm-up; lower --rate or raise --seconds"
    );
    let text = if as_json { serde_json::to_string(&report)? } else { report.text() };
    _ = writeln!(std::io::stdout(), "{text}");
    if let Some(first) = failures.first() {
        bail!("{} queries failed, the first with: {first}", failures.len());
    }
    Ok(())
}

impl Report<'_> {
    fn text(&self) -> String {
        let Self { sent, rate, failed, all, kinds } = self;
        let measured = all.measured;
        let statuses: Vec<String> =
            all.statuses.iter().map(|(status, count)| format!("{count} {status}")).collect();
        let Latencies { p50, p90, p99, max, .. } = all.latency_ms;
        let mut lines = vec![
            format!(
                "Sent {sent} queries at {rate:.0} a second, and {failed} failed. Of the {measured} after the warm-up:"
            ),
            format!("Hit rate  {:.1}% ({})", all.hit_rate * 100.0, statuses.join(", ")),
            format!("Latency   p50 {p50:.2} ms, p90 {p90:.2} ms, p99 {p99:.2} ms, max {max:.2} ms"),
        ];
        if kinds.len() > 1 {
            lines.push("\nKind         Queries    Hits   Mean, ms    p99, ms".into());
            lines.extend(kinds.iter().map(|(kind, figures)| figures.row(kind)));
        }
        lines.join("\n")
    }
}

impl<'a> Figures<'a> {
    fn of(answers: impl Iterator<Item = &'a Answer>) -> Self {
        let mut latencies = Vec::new();
        let mut statuses = BTreeMap::<&str, usize>::new();
        for answer in answers.filter(|answer| !answer.is_warm_up) {
            if let Ok(status) = &answer.outcome {
                latencies.push(answer.milliseconds);
                *statuses.entry(status).or_default() += 1;
            }
        }
        latencies.sort_by(f64::total_cmp);
        let [p50, p90, p99, max] = [0.5, 0.9, 0.99, 1.0].map(|share| percentile(&latencies, share));
        let measured = latencies.len();
        let mean = latencies.iter().sum::<f64>() / measured.max(1) as f64;
        let hit_rate = *statuses.get("hit").unwrap_or(&0) as f64 / measured.max(1) as f64;
        Self { measured, hit_rate, statuses, latency_ms: Latencies { p50, p90, p99, max, mean } }
    }

    fn row(&self, kind: &str) -> String {
        let Latencies { mean, p99, .. } = self.latency_ms;
        format!("{kind:<10} {:>9} {:>6.1}% {mean:>10.2} {p99:>10.2}", self.measured, self.hit_rate * 100.0)
    }
}
