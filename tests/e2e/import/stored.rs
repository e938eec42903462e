//! What a database holds, as plain SQL sees it.

use crate::harness::Database;

/// Checks the tallies and the regions' counts against the objects themselves.
#[track_caller]
fn check_sums(database: &Database) {
    let faults = ["points", "lines", "areas", "routes", "pois", "markers"].map(|layer| {
        let rows = match layer {
            "markers" => "(SELECT types, type_keys, updated, poi AS extent FROM quadrat.features WHERE poi IS NOT NULL) AS m".into(),
            _ => format!("quadrat.{layer}"),
        };
        format!(
            "WITH kept AS (
                SELECT types, type_keys, sum(count), min(west), min(south), max(east), max(north),
                    min(first_updated), max(last_updated)
                FROM quadrat.tallies WHERE layer = '{layer}' GROUP BY 1, 2
            ), counted AS (
                SELECT types, type_keys, count(*), min(ST_XMin(extent)), min(ST_YMin(extent)),
                    max(ST_XMax(extent)), max(ST_YMax(extent)), min(updated), max(updated)
                FROM {rows} GROUP BY 1, 2
            )
            (SELECT '{layer} kept', * FROM kept EXCEPT SELECT '{layer} kept', * FROM counted)
            UNION ALL (SELECT 'counted', * FROM counted EXCEPT SELECT 'counted', * FROM kept);"
        )
    });
    let miscounted = "SELECT name FROM quadrat.regions
        WHERE object_count <> (SELECT count(*) FROM quadrat.objects WHERE region = id)";
    assert_eq!(database.sql(&(faults.concat() + miscounted)), "");
}

/// The served objects and their main types, once it is seen that the tallies count just those.
#[track_caller]
pub(super) fn served(database: &Database) -> String {
    check_sums(database);
    database.sql("SELECT string_agg(id || ' ' || category, ', ' ORDER BY key) FROM quadrat.features")
}

/// A line for each served feature, with all there is to it, and tallies that are seen to match.
#[track_caller]
pub(super) fn features(database: &Database) -> String {
    check_sums(database);
    database.sql("SELECT id, updated, types, type_keys, tags, extent, poi FROM quadrat.features ORDER BY key")
}

/// Shows the first feature that differs, rather than both countries.
#[track_caller]
pub(super) fn check_same(found: &str, expected: &str) {
    found.lines().zip(expected.lines()).for_each(|(found, expected)| assert_eq!(found, expected));
    assert_eq!(found.lines().count(), expected.lines().count());
}

pub(super) fn wkt(database: &Database, id: &str) -> String {
    database.sql(&format!("SELECT extent FROM quadrat.features_wkt WHERE id = '{id}'"))
}

/// Everything that an import or an update writes.
pub(super) fn state(database: &Database) -> String {
    let tables = ["objects", "elements", "regions", "tallies", "sources", "changes"]
        .map(|name| format!("SELECT row::text FROM quadrat.{name} AS row ORDER BY 1;"));
    database.sql(&tables.concat()) + &relations(database)
}

/// The tables and indexes outside the system's own, with `N` for the id of any region that exists.
pub(super) fn relations(database: &Database) -> String {
    database.sql(
        r"SELECT CASE WHEN substring(relname FROM '_(\d+)')::integer IN (SELECT id FROM quadrat.regions)
            THEN regexp_replace(relname, '_\d+', '_N') ELSE relname END
        FROM pg_class WHERE relnamespace = 'quadrat'::regnamespace OR relpersistence = 't' ORDER BY 1",
    )
}

/// The boxes of the latest version, four numbers to a box.
pub(super) fn last_change(database: &Database) -> String {
    database.sql("SELECT touched FROM quadrat.changes ORDER BY version DESC LIMIT 1")
}

pub(super) fn sequence(database: &Database) -> String {
    database.sql("SELECT replication_sequence FROM quadrat.regions")
}
