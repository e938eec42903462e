//! Awkward data, and the comparison of a client's filters on a node with the same filters on a downloaded copy.

use std::process::Command;

use serde_json::{Value, json};

use super::LARGE_ID;
use crate::harness::{Database, Extract, Server, run};

/// In OPL, where a code point stands between two percent signs.
const NAMES: [&str; 14] = [
    "Coop",
    "A+B",
    "A%20%B",
    "C++",
    "Zoë's%20%&%20%Co+",
    "100%25%",
    "1000",
    r"C:\new",
    "two%a%lines",
    "a_b",
    "20",
    "020",
    "Café%20%Alpin",
    "Hotel%20%Post",
];

const TABLES: &str = r#"
    CREATE TABLE trees (
        id int PRIMARY KEY, species text, code text, height float8, serial bigint, ok boolean, planted date,
        seen timestamptz, "leaf type" text, "crown-width" int, "3d" int, notes jsonb, geom geometry(Point, 4326)
    );
    INSERT INTO trees
    SELECT n, (ARRAY['oak', 'red oak', 'ash+elm', NULL])[n % 4 + 1], (ARRAY['20', '020', '7', 'x', NULL])[n % 5 + 1],
        nullif(n, 6) / 2.0, n ^ 8 + 5e9, (ARRAY[true, false, NULL])[n % 3 + 1], DATE '2000-01-01' + nullif(n, 9),
        TIMESTAMPTZ '2023-12-20 12:00Z' + (24 - nullif(n, 4)) * interval '1 day',
        CASE WHEN n % 2 = 0 THEN 'broad' END, nullif(n % 4, 0), n % 3,
        (ARRAY['{"a": 1}', 'null', NULL])[n % 3 + 1]::jsonb, ST_Point(10 + n / 1000.0, 50, 4326)
    FROM generate_series(1, 24) AS n;
    CREATE TABLE signs (id text PRIMARY KEY, words text, "post height" int, "is-lit" boolean, geom geometry(Point, 4326));
    INSERT INTO signs
    SELECT 's' || n, (ARRAY['stop', '+41 1', '+411', ' 411', NULL])[n % 5 + 1], nullif(n % 4, 0), n % 2 = 0,
        ST_Point(10 + n / 1000.0, 50, 4326)
    FROM generate_series(1, 20) AS n;
    CREATE TABLE deeds (id text PRIMARY KEY, signed date, price numeric, geom geometry(Point, 4326));
    INSERT INTO deeds
    SELECT chr(96 + n), DATE '2000-01-01' + n, CASE WHEN n > 11 THEN n + 0.5 WHEN n > 1 THEN n END, ST_Point(10, 50, 4326)
    FROM generate_series(1, 14) AS n;
    CREATE TABLE zones AS SELECT n AS id, n % 3 AS "limit", n % 2 AS radius, ST_Point(10, 50, 4326) AS geom
    FROM generate_series(1, 12) AS n;
    ALTER TABLE zones ADD PRIMARY KEY (id)"#;

pub(super) struct Town {
    pub(super) server: Server,
    _database: Database,
}

impl Town {
    /// `pois`, of which node N was edited on N January 2020 at noon, and the tables `trees`, `signs`, `deeds` and `zones`.
    pub(super) fn new(flags: &[&str]) -> Self {
        let mut opl = String::new();
        for (n, name) in (1..).zip(NAMES) {
            let kind = ["amenity=cafe", "amenity=bar", "shop=tea"][n % 3];
            opl += &format!("n{n} v1 t2020-01-{n:02}T12:00:00Z T{kind},name={name} x10.{n:03} y50\n");
        }
        opl += &format!(
            "n15 v1 Tamenity=cafe x10.015 y50\nn16 v1 x10 y50.1\nn17 v1 x10.1 y50.1\nn18 v1 x10 y50.2
            n{LARGE_ID} v1 t2023-06-01T00:00:00Z Tamenity=bar x10.1 y50
            w1 v1 t2023-07-01T00:00:00Z Tamenity=cafe,name=Pavilion Nn16,n17,n18,n16"
        );
        let database = Database::with(Extract::new("town", &opl));
        database.sql(TABLES);
        let server = database.serve(&[flags, &["--table", "trees,signs,deeds,zones"]].concat());
        Self { server, _database: database }
    }

    /// Runs one of the scripts `filter_with_*.py`.
    pub(super) fn filter(&self, mut client: Command, collection: &str, filters: &[&'static str]) -> Answers {
        let printed = run(client.args([&self.server.url, collection, &json!(filters).to_string()]));
        let seen: Value = serde_json::from_str(&printed).unwrap();
        let answers = seen["answers"].as_array().unwrap();
        assert_eq!(answers.len(), filters.len());
        let sorted = |ids: &Value| {
            let mut ids = ids.as_array().cloned().unwrap_or_else(|| vec![ids.clone()]);
            ids.sort_by_key(Value::to_string);
            ids
        };
        let answer = |(filter, answer): (&&'static str, &Value)| {
            let local = &answer["local"];
            assert!(local.as_array().is_some_and(|ids| !ids.is_empty()), "{filter} shows nothing: {local}");
            (*filter, sorted(&answer["served"]), sorted(local))
        };
        let version = seen["version"].as_str().unwrap().into();
        Answers { version, by_filter: filters.iter().zip(answers).map(answer).collect() }
    }
}

pub(super) struct Answers {
    pub(super) version: String,
    /// Each filter, with the ids from the node and those from the copy.
    by_filter: Vec<(&'static str, Vec<Value>, Vec<Value>)>,
}

impl Answers {
    #[track_caller]
    pub(super) fn assert_equal(&self) {
        let wrong = self.by_filter.iter().filter(|(_, served, local)| served != local);
        let describe = |(filter, served, local): &(&str, Vec<Value>, Vec<Value>)| {
            format!("{filter}: {} from the node, {} from the copy", json!(served), json!(local))
        };
        let wrong: Vec<String> = wrong.map(describe).collect();
        assert!(wrong.is_empty(), "in {}:\n{}", self.version, wrong.join("\n"));
    }

    /// For the faults of a client that docs/api.md lists.
    #[track_caller]
    pub(super) fn assert_different(&self) {
        for (filter, served, local) in &self.by_filter {
            assert_ne!(served, local, "{filter} is right in {}, so correct docs/api.md", self.version);
        }
    }
}
