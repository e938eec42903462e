//! `quadrat simulate` and `quadrat bench`, on the sample town.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::Value;
use tempfile::TempDir;

use crate::harness::{Server, await_whole, error_line, quadrat, run};

type Row = BTreeMap<String, String>;

/// A scenario in a folder of its own.
struct Trial(TempDir);

impl Trial {
    fn new(scenario: &str) -> Self {
        let trial = Self(TempDir::new().unwrap());
        std::fs::write(trial.path("scenario.toml"), scenario).unwrap();
        trial
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn simulate(&self, flags: &[&str]) {
        run(quadrat()
            .arg("simulate")
            .arg(self.path("scenario.toml"))
            .arg("--out")
            .arg(self.0.path())
            .args(flags));
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn rows(&self, name: &str) -> Vec<Row> {
        let text = self.read(name);
        let mut lines = text.lines().map(|line| line.split(',').map(str::to_owned));
        let header = lines.next().unwrap();
        lines.map(|fields| header.clone().zip(fields).collect()).collect()
    }
}

fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}

const SMALL: &str = "collection = 'pois'\nbox_metres = 200\nrate = 40\nwarm_up = 5\ninterval = 5
    [[phases]]\nseconds = 10\nmix = [{ kind = 'hotspots', count = 2, sigma = 300, speed = 10 }, { kind = 'streets' }]";

#[test]
fn a_seed_gives_the_same_figures_for_every_placement_and_one_page_that_needs_nothing_else() {
    let trial = Trial::new(SMALL);
    let series = ["1", "1", "2"].map(|seed| {
        trial.simulate(&["--placement", "all", "--seed", seed]);
        trial.read("series.csv")
    });
    assert!(series[0] == series[1] && series[0] != series[2]);
    let (summary, report) = (trial.rows("summary.csv"), trial.read("report.html"));
    assert_eq!(summary.len(), 10);
    for row in &summary {
        assert!(
            (199.0..=201.0).contains(&number(row, "queries"))
                && report.contains(&format!("<title>{}</title>", row["placement"]))
        );
        assert_eq!(number(row, "peer_calls") == 0.0, row["placement"] == "isolated", "{row:?}");
    }
    assert!(!report.contains("http") && !report.contains("<script"));
}

#[test]
fn one_place_is_loaded_once_by_a_cluster_and_once_by_each_isolated_node() {
    let trial = Trial::new(
        "collection = 'pois'\nbox_metres = 0.001\nnodes = 5\ncache_share = 9\nrate = 20\nwarm_up = 0
        [[phases]]\nseconds = 10\nmix = [{ kind = 'zipf', count = 1, sigma = 0.001 }]",
    );
    trial.simulate(&["--placement", "zones", "--placement", "cooperative", "--placement", "isolated"]);
    let figures: Vec<_> = trial
        .rows("summary.csv")
        .iter()
        .map(|row| [number(row, "store_calls"), number(row, "hit_rate")])
        .collect();
    assert_eq!(figures, [[1.0, 0.995], [1.0, 0.995], [5.0, 0.975]]);
}

#[test]
fn nodes_join_crash_and_scale_with_the_load_and_every_query_is_answered() {
    let trial = Trial::new(
        "collection = 'pois'\nbox_metres = 100\nnodes = 2\nautoscale = { target_load = 12, least = 2, most = 9 }
        events = [{ action = 'crash', at = 29 }]
        [[phases]]\nseconds = 40\nrate = 50\nmix = [{ kind = 'land' }]
        [[phases]]\nseconds = 30\nrate = 5\nmix = [{ kind = 'uniform' }]",
    );
    trial.simulate(&[]);
    let series = trial.rows("series.csv");
    let nodes: Vec<f64> = series.iter().map(|row| number(row, "nodes")).collect();
    assert_eq!((nodes[1], nodes[2], nodes[3], nodes[6]), (5.0, 4.0, 5.0, 2.0), "{nodes:?}");
    assert_eq!(series.iter().map(|row| number(row, "queries")).sum::<f64>(), 40.0 * 50.0 + 30.0 * 5.0);
}

#[test]
fn the_simulator_predicts_the_hit_rate_of_four_real_nodes_within_five_points() {
    let trial = Trial::new(
        "collection = 'pois'\nbox_metres = 300\nnodes = 4\ncache_size = '36KiB'\nrate = 100\nwarm_up = 4\ninterval = 4
        [[phases]]\nseconds = 16\nmix = [{ kind = 'hotspots', count = 3, sigma = 500 }]",
    );
    trial.simulate(&[]);
    let predicted = number(&trial.rows("summary.csv")[0], "full_hits");

    let serve = ["serve", "--sample", "--cache-size", "36KiB"];
    let mut nodes = vec![Server::spawn(quadrat().args(serve))];
    for _ in 1..4 {
        nodes.push(nodes[0].joined_by(quadrat().args(serve)));
    }
    await_whole(&nodes);
    let mut bench = quadrat();
    bench.args(["bench", "--json", "--seconds", "16", "--scenario"]).arg(trial.path("scenario.toml"));
    let report: Value = serde_json::from_str(&run(bench.args(nodes.iter().map(|node| &node.url)))).unwrap();
    assert_eq!((&report["sent"], &report["failed"]), (&1600.into(), &0.into()));
    let measured = report["hit_rate"].as_f64().unwrap();
    assert!(
        (0.2..0.95).contains(&predicted) && (measured - predicted).abs() < 0.05,
        "{measured} against {predicted}"
    );
}

#[test]
fn mistakes_are_named() {
    for (scenario, flags, phrase) in [
        ("nodes = 4\nrate = -1", &[][..], "line 2: -1 is not from"),
        ("[[phases]]\nseconds = 1\nmix = [{ kind = 'normal' }]", &[], "line 3: unknown variant `normal`"),
        ("nodes = 4", &[], "it needs [[phases]]"),
        (&SMALL.replace("pois", "cafes"), &[], "there is no collection 'cafes'"),
        (SMALL, &["--placement", "hash"], "there is no placement 'hash'"),
        (SMALL, &["--data", "absent.osm.pbf"], "absent.osm.pbf"),
    ] {
        let trial = Trial::new(scenario);
        let line = error_line(quadrat().arg("simulate").arg(trial.path("scenario.toml")).args(flags));
        assert!(line.contains(phrase), "{line}");
    }
    assert!(error_line(quadrat().args(["simulate", "hotspot"])).contains("one of hotspots, uniform"));
    let node = Server::sample(&[]);
    assert!(error_line(quadrat().args(["bench", &node.internal_url])).contains("check the URL"));
}

#[test]
fn the_day_has_its_shares_and_every_request_is_answered() {
    let node = Server::sample(&[]);
    let day = |flags: &[&str]| run(quadrat().args(["bench", &node.url, "--scenario", "day"]).args(flags));
    let printed = day(&["--print", "--queries", "20000"]);
    assert_eq!(printed, day(&["--print", "--queries", "20000"]));
    for (kinds, percent) in [
        (&["nearest"][..], 35.0),
        (&["box"], 20.0),
        (&["keystroke"], 15.0),
        (&["open"], 10.0),
        (&["tile"], 10.0),
        (&["item"], 5.0),
        (&["within", "along"], 3.0),
        (&["page", "far"], 2.0),
    ] {
        let count = printed.lines().filter(|line| kinds.contains(&line.split_once('\t').unwrap().0)).count();
        assert!((count as f64 / 200.0 - percent).abs() < 0.8, "{count} of {kinds:?}");
    }

    let report: Value =
        serde_json::from_str(&day(&["--json", "--queries", "600", "--seconds", "300"])).unwrap();
    assert_eq!((&report["measured"], &report["failed"]), (&600.into(), &0.into()));
    assert_eq!(report["kinds"].as_object().unwrap().len(), 10);
}

#[test]
fn a_listing_is_replayed_and_a_mistake_in_it_is_named() {
    let node = Server::sample(&[]);
    let replay = |listing: &str| {
        let trial = Trial::new(listing);
        let mut command = quadrat();
        command
            .args(["bench", &node.url, "--json", "--queries", "9", "--replay"])
            .arg(trial.path("scenario.toml"));
        (trial, command)
    };
    let report = run(&mut replay("a\t/collections/pois/items\r\n\r\nb\t/conformance\n").1);
    let report: Value = serde_json::from_str(&report).unwrap();
    assert_eq!((&report["sent"], &report["kinds"]["b"]["measured"]), (&2.into(), &1.into()));
    assert!(
        error_line(&mut replay("a\t/\nb .example/").1).contains("line 2: write a kind, a tab and a path")
    );
}
