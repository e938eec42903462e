//! `quadrat update` with replication folders and URLs.

use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use super::Running;
use super::site::{Folder, serve};
use super::stored::{check_same, features, sequence, served, state};
use super::updates::{import_town, town, update};
use crate::harness::{Database, error_line, eventually, run, test_data};

/// The first diff is the last of its folder, so that the second is in the next.
pub(super) const FIRST: u32 = 1_000_999;

pub(super) fn time(day: u32) -> String {
    format!("2020-01-{:02}T00:00:00Z", day + 1)
}

/// Publishes the diff of a day, which adds a node with that id.
pub(super) fn publish(folder: &Folder, day: u32) {
    publish_changes(folder, day, &format!("n{day} v1 Tshop=art x{day} y0"));
}

pub(super) fn publish_changes(folder: &Folder, day: u32, opl: &str) {
    let digits = format!("{:09}", FIRST + day);
    let stem = format!("diffs/{}/{}/{}", &digits[..3], &digits[3..6], &digits[6..]);
    folder.osm(&format!("{stem}.osc.gz"), opl);
    let state = format!(
        "#comment\r\nsequenceNumber={}\r\ntimestamp={}\r\n",
        FIRST + day,
        time(day).replace(':', "\\:")
    );
    folder.write(&format!("{stem}.state.txt"), &state);
    folder.write("diffs/state.txt", &state);
}

/// An extract whose header says that it is from a day, and has this sequence.
pub(super) fn extract(folder: &Folder, opl: &str, day: u32, sequence: Option<u32>) -> PathBuf {
    let timestamp = format!("osmosis_replication_timestamp={}", time(day));
    let sequence = sequence.map(|sequence| format!("osmosis_replication_sequence_number={sequence}"));
    let header: Vec<&str> = sequence.as_deref().into_iter().chain([&*timestamp]).collect();
    folder.with_header("town.osm.pbf", opl, &header)
}

pub(super) fn days(database: &Database) -> String {
    served(database).replace(" shop.art", "")
}

#[needs(tools)]
#[test]
fn the_start_is_found_by_sequence_or_by_time_or_by_the_flag() {
    let folder = Folder::new();
    (0..5).for_each(|day| publish(&folder, day));
    let database = town(extract(&folder, "", 0, None));
    // These extracts have no objects, and so replace no region that has some.
    let start_anew = |extract: PathBuf| {
        run(database.command("regions").args(["remove", "town"]));
        import_town(&database, extract);
    };
    let (diffs, url) = (folder.path().join("diffs"), serve(folder.path()));
    let dated = folder.osm("dated.osm", "n9 v1 t2020-01-03T12:00:00Z x0 y0");
    // A sequence of 17 or of FIRST is from another stream, as the time shows.
    for (stored, source) in [
        (Some(FIRST + 2), format!("{url}/diffs")),
        (None, format!("{url}/diffs/")),
        (Some(17), format!("{url}/diffs/state.txt")),
        (Some(FIRST), diffs.join("state.txt").display().to_string()),
    ] {
        start_anew(extract(&folder, "", 2, stored));
        run(&mut update(&database, source));
        assert_eq!((days(&database), sequence(&database)), ("n3, n4".into(), (FIRST + 4).to_string()));
    }
    start_anew(dated);
    run(&mut update(&database, &diffs));
    assert_eq!(days(&database), "n3, n4");
    let before = state(&database);
    assert!(!run(&mut update(&database, &diffs)).contains("Applied"));
    assert_eq!(state(&database), before);

    start_anew(folder.osm("undated.osm", "n9 x0 y0"));
    assert!(error_line(&mut update(&database, &diffs)).contains("--from-sequence"));
    run(update(&database, &diffs).env("QUADRAT_FROM_SEQUENCE", (FIRST + 1).to_string()));
    assert_eq!(days(&database), "n1, n2, n3, n4");
}

#[needs(tools)]
#[test]
fn a_gap_or_a_damaged_diff_stops_the_update_where_it_can_resume() {
    let folder = Folder::new();
    (2..6).for_each(|day| publish(&folder, day));
    let (database, diffs) = (town(extract(&folder, "", 0, None)), folder.path().join("diffs"));
    assert!(error_line(&mut update(&database, &diffs)).contains("has no state as old as"));
    import_town(&database, extract(&folder, "", 0, Some(FIRST)));
    assert!(error_line(&mut update(&database, &diffs)).contains("lacks diff 1001000"));
    let elsewhere = format!("{}/typo", serve(folder.path()));
    assert!(error_line(&mut update(&database, elsewhere)).contains("has no state.txt"));

    publish(&folder, 1);
    publish(&folder, 5);
    folder.write("diffs/001/001/002.osc.gz", b"\x1f\x8b\x08");
    assert!(error_line(&mut update(&database, &diffs)).contains("002.osc.gz is cut short"));
    assert_eq!(days(&database), "n1, n2");
    [3, 5].into_iter().for_each(|day| publish(&folder, day));
    run(&mut update(&database, &diffs));
    assert_eq!(days(&database), "n1, n2, n3, n4, n5");
}

#[needs(tools)]
#[test]
fn a_follower_outlasts_an_outage_and_a_new_import_and_ends_when_asked() {
    let folder = Folder::new();
    (0..2).for_each(|day| publish(&folder, day));
    let database = town(extract(&folder, "", 0, Some(FIRST)));
    let mut follow = update(&database, format!("{}/diffs", serve(folder.path())));
    follow.args(["--follow", "--interval", "1"]).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut follower = Running(follow.spawn().unwrap());
    let await_days = |expected: &str| {
        let query = "SELECT string_agg(id, ', ' ORDER BY key) FROM quadrat.features";
        eventually(Duration::from_secs(30), || match database.sql(query) {
            found if found == expected => Ok(()),
            found => Err(format!("there are {found}")),
        });
    };
    Running::await_line(follower.0.stdout.as_mut().unwrap(), "Region town has data");
    await_days("n1");
    folder.write("diffs/state.txt", "<html>Back soon</html>");
    Running::await_line(follower.0.stderr.as_mut().unwrap(), "trying again");
    publish(&folder, 2);
    await_days("n1, n2");
    import_town(&database, extract(&folder, "n9 Tshop=art x9 y9", 1, Some(FIRST + 1)));
    await_days("n2, n9");
    assert_eq!(follower.stop("TERM"), Some(0));
}

#[needs(tools, data)]
#[test]
fn monaco_and_its_diffs_equal_the_later_extract_from_a_folder_and_from_a_server() {
    let data = test_data("updates");
    let database = Database::new();
    import_town(&database, data.join("monaco-after.osm.pbf"));
    let expected = features(&database);
    for source in [data.join("monaco-replication"), format!("{}/monaco-replication", serve(&data)).into()] {
        import_town(&database, data.join("monaco-before.osm.pbf"));
        assert_ne!(features(&database), expected);
        run(&mut update(&database, source));
        check_same(&features(&database), &expected);
        assert_eq!(sequence(&database), "3076");
    }
}
