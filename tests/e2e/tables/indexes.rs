//! What PostgreSQL's statistics say that requests have read of large tables.

use std::time::Duration;

use super::database;
use crate::harness::{Database, Server, eventually, ids};

const ROWS: usize = 400_000;

/// By the size of the cache. The start samples 2,000 rows, and each page counts up to 10,000 matches. A cache also
/// tries loads of up to 20,000 that it gives up.
const MAX_ROWS_READ: [(&str, usize); 2] = [("0", 25_000), ("64MiB", ROWS / 3)];

/// Each table's key columns, their values for the number `n`, and the id of the row with the number 123456.
const KEYS: [(&str, &str, &str, &str); 8] = [
    ("by_int", "a integer", "n", "123456"),
    ("by_numeric", "a numeric(10)", "n", "123456"),
    ("by_uuid", "a uuid", "lpad(n::text, 32, '0')::uuid", "00000000-0000-0000-0000-000000123456"),
    ("by_text", "a text", "(ARRAY['k', 'K'])[n % 2 + 1] || n", "k123456"),
    ("by_char", "a char(9)", "n", "123456"),
    ("by_date", "a date", "date '0001-01-01' + n", "0339-01-06"),
    ("by_pair", "a smallint, b varchar(9)", "n / 1000, n % 1000", "(123,456)"),
    ("by_swapped_pair", "b varchar(9), a smallint", "n % 1000, n / 1000", "(456,123)"),
];

/// The rows of a table that have been read, once the sessions that read them have reported that by ending.
fn rows_read(database: &Database, table: &str) -> usize {
    let others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()
        AND backend_type = 'client backend'";
    eventually(Duration::from_secs(20), || {
        let left = database.sql(&format!("SELECT count(pg_terminate_backend(pid)) {others}"));
        if left == "0" { Ok(()) } else { Err(format!("{left} sessions are left")) }
    });
    let read = format!(
        "SELECT seq_tup_read + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes WHERE relname = '{table}')
        FROM pg_stat_user_tables WHERE relname = '{table}'"
    );
    database.sql(&read).parse().unwrap()
}

#[needs(tools)]
#[test]
fn an_item_and_a_page_use_the_index_of_any_kind_of_key() {
    let tables = KEYS.map(|(table, columns, values, _)| {
        let key = if columns.contains(',') { "a, b" } else { "a" };
        format!(
            "CREATE UNLOGGED TABLE {table} ({columns}, at geometry(Point, 4326)) WITH (autovacuum_enabled = off);
            INSERT INTO {table} SELECT {values}, ST_Point(n / 1e6, 0, 4326) FROM generate_series(1, {ROWS}) AS n;
            ALTER TABLE {table} ADD PRIMARY KEY ({key}); ANALYZE {table};"
        )
    });
    let database = database(&(tables.concat() + "CREATE VIEW viewed AS SELECT a AS id, at FROM by_text"));
    for (size, max_rows) in MAX_ROWS_READ {
        let before = KEYS.map(|(table, ..)| rows_read(&database, table));
        let server =
            database.serve(&["--table", "public.*", "--table-expiry", "4000000000", "--cache-size", size]);
        ask_for_items_and_pages(&database, &server);
        drop(server);
        for ((table, ..), before) in KEYS.into_iter().zip(before) {
            let read = rows_read(&database, table) - before;
            let collections = if table == "by_text" { 2 } else { 1 };
            assert!(
                (1..collections * max_rows).contains(&read),
                "{read} rows of {table} were read with a cache of {size}"
            );
        }
    }
}

fn ask_for_items_and_pages(database: &Database, server: &Server) {
    for (collection, id) in KEYS.map(|(table, .., id)| (table, id)).into_iter().chain([("viewed", "k123456")])
    {
        let items = format!("/collections/{collection}/items");
        assert_eq!(ids(&[server.json(&format!("{items}/{id}"))]), [id]);
        assert_eq!(server.get(&format!("{items}/x")).status, 404);
        let by_id = server.features(&format!("{items}?filter=id+IN+('{id}')"));
        assert_eq!(ids(&by_id), [id]);
        let first = server.json(&format!("{items}?limit=3"));
        let next = first["links"].as_array().unwrap().iter().find(|link| link["rel"] == "next").unwrap();
        let pages = [first.clone(), server.json(next["href"].as_str().unwrap())];
        let walked: Vec<String> =
            pages.iter().flat_map(|page| ids(page["features"].as_array().unwrap())).collect();
        let (key, order) = match collection {
            "by_pair" => ("ROW(a, b)", "a, b"),
            "by_swapped_pair" => ("ROW(b, a)", "a, b"),
            "viewed" => ("id", "id"),
            _ => ("a", "a"),
        };
        let expected = format!("SELECT {key}::text AS text FROM {collection} ORDER BY {order} LIMIT 6");
        assert_eq!(walked.join("\n"), database.sql(&expected));
    }
}

#[needs(tools)]
#[test]
fn filters_and_boxes_use_the_indexes_of_their_columns() {
    let database = database(&format!(
        "CREATE TYPE state AS ENUM ('old', 'new');
        CREATE UNLOGGED TABLE meters WITH (autovacuum_enabled = off) AS SELECT n AS id, 'M' || n AS label, n::numeric(12) AS ref,
            timestamp '2020-01-01' + n * interval '1 s' AS updated, (CASE n WHEN 7 THEN 'new' ELSE 'old' END)::state AS state,
            ST_MakeLine(ST_Point(n / 1e4, 0), ST_Point(n / 1e4, 1e-4))::geography(LineString) AS at
        FROM generate_series(1, {ROWS} / 4) AS n;
        UPDATE meters SET at = 'LINESTRING(179.9 0, -179.9 0)' WHERE id = 9;
        ALTER TABLE meters ADD PRIMARY KEY (id); CREATE INDEX ON meters USING gist (at);
        CREATE INDEX ON meters (label); CREATE INDEX ON meters (ref); CREATE INDEX ON meters (updated);
        CREATE INDEX ON meters (state); ANALYZE meters"
    ));
    let read_by = |queries: &[(&str, &str)]| {
        let before = rows_read(&database, "meters");
        let server = database.serve(&["--table", "meters", "--cache-size", "0"]);
        for (query, id) in queries {
            assert_eq!(
                ids(&server.features(&format!("/collections/meters/items?{query}"))),
                [*id],
                "{query}"
            );
        }
        drop(server);
        rows_read(&database, "meters") - before
    };
    // The start reads a table of geography whole.
    let at_start = read_by(&[]);
    let read = read_by(&[
        ("label=M77777", "77777"),
        ("filter=label+IN+('M5','none')", "5"),
        ("ref=4242", "4242"),
        ("datetime=2020-01-01T10:00:00Z", "36000"),
        ("state=new", "7"),
        ("bbox=7.49999,0,7.50001,1e-4", "75000"),
        ("bbox=-180,-0.1,-179.95,0.1", "9"),
    ]);
    assert!(
        read.saturating_sub(at_start) < ROWS / 40,
        "{read} rows were read, {at_start} of them at the start"
    );
}
