//! Writers that are killed at random, or that run at once.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::Running;
use super::history::Map;
use super::replication::{extract, publish_changes};
use super::site::Folder;
use super::stored::{check_same, features, relations};
use super::updates::{import_town, town, update};
use crate::harness::{Database, eventually, run};

fn kills() -> usize {
    if std::env::var_os("QUADRAT_TEST_ALL").is_some() { 40 } else { 6 }
}

fn start(command: &mut Command) -> Running {
    Running(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
}

fn timed(command: &mut Command) -> Duration {
    let started = Instant::now();
    run(command);
    started.elapsed()
}

/// Sends SIGKILL at a random point of `span`, and waits until the server has noticed.
fn kill_within(database: &Database, command: &mut Command, span: Duration, random: &mut Rng) {
    let process = start(command);
    std::thread::sleep(span.mul_f64(random.f64()));
    drop(process);
    let left = "SELECT query FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'quadrat'";
    eventually(Duration::from_secs(30), || match database.sql(left) {
        queries if queries.is_empty() => Ok(()),
        queries => Err(format!("these go on: {queries}")),
    });
}

/// An extract of day 0 and a stream of three diffs, with what a fresh import of each day serves.
fn history(folder: &Folder, cells: i64) -> Vec<String> {
    let (mut map, fresh) = (Map::new(9, cells), Database::new());
    extract(folder, &map.opl(), 0, None);
    let day = |day| {
        publish_changes(folder, day, &if day == 0 { String::new() } else { map.next_day(cells as usize) });
        import_town(&fresh, folder.osm("last.osm.pbf", &map.opl()));
        features(&fresh)
    };
    (0..4).map(day).collect()
}

#[needs(tools)]
#[test]
fn a_killed_import_leaves_the_old_data_whole_and_nothing_else() {
    let (folder, temporary, mut random) = (Folder::new(), Folder::new(), Rng::with_seed(11));
    let (old, new) = (
        folder.osm("old.osm.pbf", &Map::new(1, 50).opl()),
        folder.osm("new.osm.gz", &Map::new(2, 1500).opl()),
    );
    let database = town(&old);
    let (old_features, tidy) = (features(&database), relations(&database));
    let mut import = database.command("import");
    import
        .arg(new)
        .args(["--region=town", "--updatable", "--location-memory=0"])
        .env("TMPDIR", temporary.path());
    let (span, new_features) = (timed(&mut import), features(&database));
    import_town(&database, &old);

    let mut interrupted = 0;
    for _ in 0..kills() {
        kill_within(&database, &mut import, span, &mut random);
        assert_eq!(relations(&database), tidy);
        assert_eq!(std::fs::read_dir(temporary.path()).unwrap().count(), 0);
        match features(&database) {
            found if found == new_features => import_town(&database, &old),
            found => {
                check_same(&found, &old_features);
                interrupted += 1;
            }
        }
    }
    assert!(interrupted > 0, "every import was over before its kill");
    run(&mut import);
    check_same(&features(&database), &new_features);
    assert_eq!(relations(&database), tidy);
}

#[needs(tools)]
#[test]
fn a_killed_update_leaves_whole_diffs_and_the_next_one_resumes() {
    let (folder, mut random) = (Folder::new(), Rng::with_seed(12));
    let (days, first) = (history(&folder, 500), folder.path().join("town.osm.pbf"));
    let database = town(&first);
    let (mut command, tidy) = (update(&database, folder.path().join("diffs")), relations(&database));
    let span = timed(&mut command);
    import_town(&database, &first);

    let mut interrupted = 0;
    for _ in 0..kills() {
        kill_within(&database, &mut command, span, &mut random);
        let day = "SELECT date_part('day', replication_timestamp) - 1 FROM quadrat.regions";
        let day: usize = database.sql(day).parse().unwrap();
        check_same(&features(&database), &days[day]);
        assert_eq!(relations(&database), tidy);
        if day == 3 {
            import_town(&database, &first);
        } else {
            interrupted += 1;
        }
    }
    assert!(interrupted > 0, "every update was over before its kill");
    run(&mut command);
    check_same(&features(&database), &days[3]);
}

#[needs(tools)]
#[test]
fn imports_and_updates_at_once_do_not_damage_each_other() {
    let folder = Folder::new();
    let (days, database) = (history(&folder, 200), Database::new());
    let import = |file: &str, region: &str| {
        start(
            database
                .command("import")
                .args(["--updatable", "--region", region])
                .arg(folder.path().join(file)),
        )
    };
    let catch_up = || start(&mut update(&database, folder.path().join("diffs")));
    let all_succeed = |writers: Vec<Running>| assert!(writers.into_iter().all(Running::succeeds));

    // Even the schema is still to be made.
    all_succeed(vec![
        import("town.osm.pbf", "town"),
        import("town.osm.pbf", "town"),
        import("town.osm.pbf", "twin"),
    ]);
    check_same(&features(&database), &days[0]);
    all_succeed(vec![catch_up(), catch_up(), start(database.command("regions").args(["remove", "twin"]))]);
    check_same(&features(&database), &days[3]);

    // The import may come before any of the diffs or after them all, so the day is any, but whole.
    import_town(&database, folder.path().join("town.osm.pbf"));
    all_succeed(vec![catch_up(), import("town.osm.pbf", "town")]);
    assert!(days.contains(&features(&database)));
    all_succeed(vec![catch_up(), import("last.osm.pbf", "twin")]);
    check_same(&features(&database), &days[3]);
}
