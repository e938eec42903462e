//! An import that is large enough to build its indexes on several connections.

use std::time::Duration;

use fastrand::Rng;

use super::stored::{check_same, features, relations, state};
use super::{CAFE_AND_BANK, Running, import};
use crate::harness::{Database, Extract, eventually, quadrat, run};

const UNATTACHED: &str =
    "SELECT relname FROM pg_class WHERE relname ~ '^objects_[0-9]+$' AND NOT relispartition";

/// Over 8 MiB however it is compressed. Its first node is a later version of the small extract's.
fn large() -> Extract {
    let mut random = Rng::with_seed(1);
    let mut node = |id: usize| {
        let mut noise = || String::from_iter((0..1000).map(|_| random.alphanumeric()));
        let notes: String = (0..12).map(|note| format!(",note{note}={}", noise())).collect();
        format!("n{id} v2 Tamenity=bar{notes} x10.{id:04} y50\n")
    };
    Extract::new("large", &(1..=1000).map(&mut node).collect::<String>())
}

fn with_small_region() -> Database {
    Database::with(Extract::new("small", CAFE_AND_BANK))
}

#[needs(tools)]
#[test]
fn it_stores_what_one_connection_does_and_needs_no_more_than_that() {
    let (extract, [several, one]) = (large(), [(); 2].map(|()| with_small_region()));
    let role = &one.name;
    one.sql(&format!(
        "CREATE ROLE {role} LOGIN CONNECTION LIMIT 2 IN ROLE postgres; GRANT CREATE ON DATABASE {role} TO {role}"
    ));
    for database in [&several, &one] {
        database.sql("CREATE UNIQUE INDEX own ON quadrat.objects (version, key, region) WHERE version > 1");
    }
    import(&several, &[&extract]);
    let as_role = format!("--database-url={}", one.url.replacen("postgres@", &format!("{role}@"), 1));
    run(quadrat().args(["import", &as_role]).arg(extract.as_ref()));
    one.sql(&format!("REASSIGN OWNED BY {role} TO postgres; DROP OWNED BY {role}; DROP ROLE {role}"));

    check_same(&features(&several), &features(&one));
    assert_eq!(relations(&several), relations(&one));
    let transactions = "SELECT count(DISTINCT pg_depend.xmin::text) > 1 FROM pg_index \
        JOIN pg_depend ON objid = indexrelid AND deptype = 'a' WHERE indrelid = 'quadrat.objects_2'::regclass";
    assert_eq!([&several, &one].map(|database| database.sql(transactions)), ["t", "f"]);
    let indexes = |table: &str| {
        several.sql(&format!("SELECT count(*) FROM pg_index WHERE indrelid = 'quadrat.{table}'::regclass"))
    };
    assert_eq!(indexes("objects_2"), indexes("objects"));
    assert_eq!(several.sql("SELECT key FROM quadrat.objects WHERE superseded ORDER BY key"), "1\n2");
}

#[needs(tools)]
#[test]
fn its_table_holds_up_no_dump_and_is_dropped_when_it_is_killed() {
    let database = with_small_region();
    let before = state(&database);
    let reader = Running::long_reader(&database);
    let import = Running::import(&database, &large(), "Waiting for other transactions");
    assert_eq!(database.sql(UNATTACHED), "objects_2");
    let dump =
        "SET lock_timeout = '20s'; BEGIN; LOCK quadrat.objects, quadrat.objects_2 IN ACCESS SHARE MODE; END";
    database.sql(dump);
    drop(import);
    drop(reader);
    eventually(Duration::from_secs(30), || match database.sql(UNATTACHED) {
        tables if tables.is_empty() => Ok(()),
        tables => Err(format!("{tables} is left")),
    });
    assert_eq!(state(&database), before);
}

#[needs(tools)]
#[test]
fn a_table_that_a_crash_of_the_server_left_is_dropped_by_the_next_import() {
    let database = with_small_region();
    database.sql("CREATE TABLE quadrat.objects_77 (LIKE quadrat.objects)");
    import(&database, &[&Extract::new("small", CAFE_AND_BANK)]);
    assert_eq!(database.sql(UNATTACHED), "");
}
