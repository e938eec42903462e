//! `quadrat update` with mirrors that fail now and then.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::SystemTime;

use fastrand::Rng;

use super::Running;
use super::replication::{FIRST, days, extract, publish, time};
use super::site::{Conduct, Folder, direct, serve, serve_with};
use super::stored::{check_same, features, sequence};
use super::updates::{import_town, town, update};
use crate::harness::{Database, error_line, run, test_data};

const MISHAPS: [Conduct; 5] =
    [Conduct::Status(404), Conduct::Status(503), Conduct::Cut, Conduct::Stall, Conduct::StallInBody];

/// Follows until the summary has this phrase.
#[track_caller]
fn follow_until(command: &mut Command, phrase: &str) {
    command.args(["--follow", "--interval=1", "--stall-timeout=1"]).stdout(Stdio::piped());
    let mut follower = Running(command.spawn().unwrap());
    Running::await_line(follower.0.stdout.as_mut().unwrap(), phrase);
    assert_eq!(follower.stop("TERM"), Some(0));
}

#[needs(tools, data)]
#[test]
fn monaco_is_followed_to_the_later_extract_from_a_mirror_that_fails_one_request_in_five() {
    let (data, folder) = (test_data("updates"), Folder::new());
    let diffs = data.join("monaco-replication/000");
    std::os::unix::fs::symlink(&diffs, folder.path().join("000")).unwrap();
    let state = folder.write("state.txt", std::fs::read(diffs.join("003/076.state.txt")).unwrap());
    let database = town(data.join("monaco-after.osm.pbf"));
    let expected = features(&database);
    for seed in 0..if std::env::var_os("QUADRAT_TEST_ALL").is_some() { 6 } else { 1 } {
        if seed == 3 {
            std::fs::remove_file(&state).unwrap();
        }
        let mut random = Rng::with_seed(seed);
        let (log, logged) = mpsc::channel();
        let mut mishaps = MISHAPS.into_iter().cycle().skip(seed as usize);
        let mirror = serve_with(folder.path(), move |_| {
            let conduct = if random.u8(..5) == 0 { mishaps.next().unwrap() } else { Conduct::Answer };
            _ = log.send(conduct.clone());
            conduct
        });
        import_town(&database, data.join("monaco-before.osm.pbf"));
        follow_until(&mut update(&database, mirror), "Applied diff 3076");
        check_same(&features(&database), &expected);
        assert_eq!(sequence(&database), "3076");
        let met: Vec<Conduct> = logged.try_iter().collect();
        assert!(MISHAPS.iter().all(|mishap| met.contains(mishap)), "seed {seed}: {met:?}");
    }
}

#[needs(tools)]
#[test]
fn a_follower_waits_for_a_mirror_that_is_down_at_the_start_and_for_a_diff_that_is_late() {
    let folder = Folder::new();
    (0..3).for_each(|day| publish(&folder, day));
    let database = town(extract(&folder, "", 0, Some(FIRST)));
    let (mut busy, mut late) = (0..5, 0..3);
    let mirror = serve_with(folder.path(), move |request| {
        if busy.next().is_some() {
            Conduct::Status(503)
        } else if request.path.ends_with("000.osc.gz") && late.next().is_some() {
            Conduct::Status(404)
        } else {
            Conduct::Answer
        }
    });
    follow_until(&mut update(&database, format!("{mirror}/diffs/")), "Region town has data");
    assert_eq!(days(&database), "n1, n2");
}

#[needs(tools)]
#[test]
fn a_follower_ends_on_a_wrong_address_and_on_diffs_that_have_been_pruned() {
    let folder = Folder::new();
    (3..5).for_each(|day| publish(&folder, day));
    let (database, mirror) = (town(extract(&folder, "", 0, Some(FIRST))), serve(folder.path()));
    for (path, phrase) in [("typo", "has no state.txt"), ("diffs", "import a newer extract")] {
        let line = error_line(update(&database, format!("{mirror}/{path}")).arg("--follow"));
        assert!(line.contains(phrase), "{line}");
    }
}

#[needs(tools)]
#[test]
fn the_start_is_found_by_time_whichever_state_is_missing() {
    let (database, folder) = (Database::new(), Folder::new());
    (0..5).for_each(|day| publish(&folder, day));
    // Without the state of day 2, nothing says that the region has that diff.
    for (missing, expected) in [(1, "n3, n4"), (2, "n2, n3, n4"), (3, "n3, n4"), (4, "n3, n4")] {
        let state = format!("/001/{:03}.state.txt", (FIRST + missing) % 1000);
        let mirror = serve_with(folder.path(), move |request| {
            if request.path.ends_with(&state) { Conduct::Status(404) } else { Conduct::Answer }
        });
        import_town(&database, extract(&folder, "", 2, None));
        run(&mut update(&database, format!("{mirror}/diffs/")));
        assert_eq!(days(&database), expected, "without the state of day {missing}");
        run(database.command("regions").args(["remove", "town"]));
    }
}

#[needs(tools)]
#[test]
fn without_a_source_the_url_in_the_extract_s_header_is_followed() {
    let folder = Folder::new();
    (0..3).for_each(|day| publish(&folder, day));
    let naming = |source: &str| {
        let header = [
            format!("osmosis_replication_timestamp={}", time(0)),
            format!("osmosis_replication_base_url={source}"),
        ];
        folder.with_header("town.osm.pbf", "", &header.each_ref().map(String::as_str))
    };
    let database = town(naming(folder.path().join("diffs").to_str().unwrap()));
    let update = || direct(database.command("update"));
    assert!(error_line(&mut update()).contains("named no replication URL"));

    let extract = naming(&format!("{}/diffs", serve(folder.path())));
    import_town(&database, &extract);
    follow_until(&mut update(), "Region town has data");
    assert_eq!(days(&database), "n1, n2");

    run(database.command("import").args(["--updatable", "--region=twin"]).arg(&extract));
    assert!(error_line(&mut update()).contains("give --region one of town, twin"));
    assert!(run(update().arg("--region=twin")).contains("Applied diff"));
}

#[needs(tools)]
#[test]
fn a_follower_s_metrics_give_its_lag_and_all_that_the_example_alerts_use() {
    let folder = Folder::new();
    (0..2).for_each(|day| publish(&folder, day));
    let database = town(extract(&folder, "", 0, Some(FIRST)));
    let mut follow = update(&database, folder.path().join("diffs"));
    follow.args(["--follow", "--metrics-listen=127.0.0.1:0"]).env_remove("RUST_LOG");
    let mut follower = Running(follow.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap());
    let announcement = BufReader::new(follower.0.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap();
    let url = announcement.split_whitespace().find(|word| word.starts_with("http://")).unwrap();
    Running::await_line(follower.0.stdout.as_mut().unwrap(), "Region town has data");

    // From the start of 2 January 2020.
    let age = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() - 1_577_923_200;
    let client = ureq::Agent::config_builder().proxy(None).build().new_agent();
    let earliest = age();
    let text = client.get(url).call().unwrap().into_body().read_to_string().unwrap();
    let value =
        |name: &str| text.lines().find_map(|line| line.strip_prefix(name)?.trim().parse::<f64>().ok());
    assert!((earliest..=age()).contains(&(value("quadrat_update_lag_seconds").unwrap() as u64)), "{text}");
    let words = include_str!("../../../docker/update-alerts.yml")
        .split(|it: char| !it.is_alphanumeric() && it != '_');
    for name in words.filter(|word| word.starts_with("quadrat_")) {
        assert!(value(name).is_some(), "{name}");
    }
}
