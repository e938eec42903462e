//! Changes reach every warm node within a second, whole, and cost only the parcels that they touched.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use crate::harness::{Database, Extract, Server, await_whole, error_line, eventually, ids, quadrat, run};

const SECOND: Duration = Duration::from_secs(1);

/// Long enough that no test sees a parcel expire.
const NO_EXPIRY: [&str; 4] = ["--table", "bins", "--table-expiry", "4000000000"];

/// Ten by ten things about 200 m apart, and one far away. Their `state` is 0.
const GRID: &str = "bbox=9.999,49.999,10.019,50.019&limit=1000";
const FAR: &str = "bbox=10.999,50.999,11.001,51.001";

fn places() -> impl Iterator<Item = (u32, f64, f64)> {
    (0..100)
        .map(|n| (n + 1, 10.0 + f64::from(n % 10) * 0.002, 50.0 + f64::from(n / 10) * 0.002))
        .chain([(999, 11.0, 51.0)])
}

fn bins() -> Database {
    let database = Database::new();
    let rows: Vec<String> = places()
        .map(|(id, x, y)| format!("({id}, 0, ST_Transform(ST_Point({x}, {y}, 4326), 32632))"))
        .collect();
    database.sql(&format!(
        "CREATE EXTENSION postgis; CREATE TABLE bins (id int PRIMARY KEY, state int, geom geometry(Point, 32632));
        INSERT INTO bins VALUES {}",
        rows.join(", ")
    ));
    database
}

fn watched_bins() -> Database {
    let database = bins();
    run(database.command("trigger").arg("public.bins"));
    database
}

/// The one state that all of the grid's features are in.
#[track_caller]
fn state(node: &Server, collection: &str) -> u64 {
    let features = node.features(&format!("/collections/{collection}/items?{GRID}"));
    let state = |feature: &Value| {
        let properties = &feature["properties"];
        properties["state"].as_u64().or_else(|| properties["tags"]["state"].as_str()?.parse().ok()).unwrap()
    };
    assert_eq!(features.len(), 100);
    assert!(
        features.iter().all(|feature| state(feature) == state(&features[0])),
        "a response mixes two states"
    );
    state(&features[0])
}

fn await_state(node: &Server, expected: u64, patience: Duration) {
    eventually(patience, || match state(node, "bins") {
        found if found == expected => Ok(()),
        found => Err(format!("the state is {found}, not {expected}")),
    });
}

/// Keeps the nodes busy, so that they hold hot copies too, while `change` takes the grid from state to state.
fn check_under_load(nodes: &[Server], collection: &str, change: impl Fn(u64)) {
    let far = format!("/collections/{collection}/items?{FAR}");
    let is_over = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for node in nodes {
            // The deadline ends the load if the test fails.
            let (is_over, deadline) = (&is_over, Instant::now() + 60 * SECOND);
            scope.spawn(move || {
                while !is_over.load(Ordering::Relaxed) && Instant::now() < deadline {
                    state(node, collection);
                    std::thread::sleep(SECOND / 50);
                }
            });
        }
        let copied = || nodes.iter().map(|node| node.metric("cache_copied_bytes")).sum::<f64>();
        eventually(20 * SECOND, || if copied() > 0.0 { Ok(()) } else { Err("nothing is copied".into()) });
        nodes[0].json(&far);
        for next in 1..=3 {
            let etag =
                nodes[0].get(&format!("/collections/{collection}/items?{GRID}")).header("etag").to_owned();
            change(next);
            std::thread::sleep(SECOND);
            for node in nodes {
                assert_eq!(state(node, collection), next);
                assert_eq!(node.get(&far).header("cache-status"), "quadrat; hit");
            }
            assert_ne!(nodes[0].get(&format!("/collections/{collection}/items?{GRID}")).header("etag"), etag);
        }
        is_over.store(true, Ordering::Relaxed);
    });
}

/// Zones that move would hand the far parcel over in the middle of a check.
fn still(flags: &[&'static str]) -> Vec<&'static str> {
    [flags, &["--placement", "zones:rebalance=false"]].concat()
}

#[needs(tools)]
#[test]
fn a_write_to_a_table_with_triggers_is_served_everywhere_within_a_second() {
    let database = watched_bins();
    let nodes = database.cluster(3, &still(&NO_EXPIRY));
    check_under_load(&nodes, "bins", |state| {
        database.sql(&format!(
            "BEGIN; UPDATE bins SET state = {state} WHERE id <= 50; UPDATE bins SET state = {state} WHERE id BETWEEN 51 AND 100; COMMIT"
        ));
    });
    await_whole(&nodes);
}

#[needs(tools)]
#[test]
fn an_update_is_served_everywhere_within_a_second() {
    let opl: String =
        places().map(|(id, x, y)| format!("n{id} v1 Tamenity=bench,state=0 x{x:.7} y{y:.7}\n")).collect();
    let database = Database::new();
    run(database.command("import").arg("--updatable").arg(Extract::new("park", &opl).as_ref()));
    let nodes = database.cluster(3, &still(&[]));
    check_under_load(&nodes, "pois", |state| {
        let tags = format!(r#"<tag k="amenity" v="bench"/><tag k="state" v="{state}"/>"#);
        let edits = places().take(100).map(|(id, x, y)| {
            format!(r#"<node id="{id}" version="{}" lon="{x:.7}" lat="{y:.7}">{tags}</node>"#, state + 1)
        });
        let mut file = tempfile::NamedTempFile::new().unwrap();
        write!(
            file,
            r#"<osmChange version="0.6"><modify>{}</modify></osmChange>"#,
            edits.collect::<String>()
        )
        .unwrap();
        run(database.command("update").arg(file.path()).args(["--region", "park"]));
    });
}

#[needs(tools)]
#[test]
fn every_kind_of_write_is_followed_and_triggers_may_come_and_go_while_a_node_runs() {
    let database = bins();
    let node = database.serve(&NO_EXPIRY);
    let await_ids = |query: &str, expected: &[&str]| {
        eventually(2 * SECOND, || {
            let found = ids(&node.features(&format!("/collections/bins/items?{query}")));
            if found == expected { Ok(()) } else { Err(format!("{query} gives {found:?}")) }
        });
    };
    let (elsewhere, nowhere) = ("bbox=11.999,50.999,12.001,51.001", "filter=geom%20IS%20NULL");
    await_ids(FAR, &["999"]);
    run(database.command("trigger").arg("bins"));
    await_ids(elsewhere, &[]);

    // The writer has no rights in Quadrat's schema, and no PostGIS on its path.
    let role = format!("writer_{}", database.name);
    database.sql(&format!("CREATE ROLE {role}; GRANT ALL ON bins TO {role}"));
    let write =
        |statement: &str| database.sql(&format!("SET ROLE {role}; SET search_path = ''; {statement}"));
    write(
        "UPDATE public.bins SET geom = public.ST_Transform(public.ST_Point(12, 51, 4326), 32632) WHERE id = 999",
    );
    await_ids(FAR, &[]);
    await_ids(elsewhere, &["999"]);
    assert!(node.json("/collections/bins")["extent"]["spatial"]["bbox"][0][2].as_f64().unwrap() > 11.99);
    await_ids(nowhere, &[]);
    write("INSERT INTO public.bins VALUES (1000, 0, NULL)");
    await_ids(nowhere, &["1000"]);
    write("DELETE FROM public.bins WHERE id = 999");
    await_ids(elsewhere, &[]);
    assert_eq!(state(&node, "bins"), 0);
    write("TRUNCATE public.bins");
    await_ids(GRID, &[]);
    assert_eq!(node.json("/collections/bins")["itemCount"], json!(0));

    run(database.command("trigger").args(["bins", "--remove"]));
    assert_eq!(database.sql("SELECT count(*) FROM pg_trigger WHERE tgrelid = 'bins'::regclass"), "0");
    assert_eq!(database.sql("SELECT count(*) FROM quadrat.pending_changes"), "0");
    database.sql("CREATE VIEW seen AS TABLE bins");
    assert!(error_line(database.command("trigger").arg("seen")).contains("would miss changes"));
}

#[needs(tools)]
#[test]
fn a_node_that_was_cut_off_catches_up_or_empties_its_cache_if_the_log_is_pruned() {
    let database = watched_bins();
    let node = database.serve(&NO_EXPIRY);
    let far = format!("/collections/bins/items?{FAR}");
    for (next, pruning, far_status) in
        [(1, "", "quadrat; hit"), (2, "DELETE FROM quadrat.changes;", "quadrat; fwd=miss")]
    {
        assert_eq!((state(&node, "bins"), node.features(&far).len()), (next - 1, 1));
        let signal = |name: &str| run(Command::new("kill").args([name, &node.process.id().to_string()]));
        signal("-STOP");
        database.sql(&format!(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid();
            UPDATE bins SET state = {next} WHERE id <= 50; {pruning} UPDATE bins SET state = {next} WHERE id BETWEEN 51 AND 100"
        ));
        // Its pool tests connections that have been idle for a second.
        std::thread::sleep(SECOND);
        signal("-CONT");
        await_state(&node, next, 3 * SECOND);
        assert_eq!(node.get(&far).header("cache-status"), far_status);
    }
}

#[needs(tools)]
#[test]
fn a_slow_load_that_ends_after_the_invalidation_is_not_kept() {
    let database = watched_bins();
    // This role's reads of the old rows take their snapshot, and then wait for a lock that the test holds.
    let role = format!("slow_{}", database.name);
    database.sql(&format!(
        "CREATE ROLE {role} LOGIN; GRANT USAGE ON SCHEMA quadrat TO {role};
        GRANT SELECT ON ALL TABLES IN SCHEMA public, quadrat TO {role}; ALTER TABLE bins ENABLE ROW LEVEL SECURITY;
        CREATE POLICY slow ON bins USING (state = 1 OR pg_advisory_xact_lock_shared(1) IS NOT NULL)"
    ));
    let url = database.url.replace("postgres@", &format!("{role}@"));
    let node = Server::spawn(quadrat().args(["serve", "--database-url", &url]).args(NO_EXPIRY));
    let probe = "/collections/bins/items/999";
    node.json(&format!("/collections/bins/items?{FAR}"));

    let mut holder = Command::new("psql")
        .args([&database.url, "-XAt"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    writeln!(holder.stdin.as_ref().unwrap(), "SELECT pg_advisory_lock(1);").unwrap();
    BufReader::new(holder.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    std::thread::scope(|scope| {
        let slow = scope.spawn(|| state(&node, "bins"));
        let waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'";
        eventually(10 * SECOND, || {
            if database.sql(waiting) == "1" { Ok(()) } else { Err("no load waits".into()) }
        });
        database.sql("UPDATE bins SET state = 1");
        eventually(10 * SECOND, || {
            if node.json(probe)["properties"]["state"] == 1 { Ok(()) } else { Err("not invalidated".into()) }
        });
        holder.wait().unwrap();
        assert_eq!(slow.join().unwrap(), 0);
    });
    assert_eq!(state(&node, "bins"), 1);
}
