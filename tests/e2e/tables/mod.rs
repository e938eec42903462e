//! Users' own tables and views.

mod catalogue;
mod geometries;
mod indexes;
mod keys;
mod random;
mod values;

use std::process::Command;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde_json::json;
use tempfile::NamedTempFile;

use crate::harness::{Database, Extract, Server, error_line, ids, quadrat};
use crate::items::check;

/// Changes to the catalogue are noticed within a second, unless the machine is busy.
const PATIENCE: Duration = Duration::from_secs(20);

/// A node whose log can be read.
struct Logged {
    server: Server,
    log: NamedTempFile,
}

impl Logged {
    fn spawn(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        Self { server: Server::spawn(command.stderr(log.reopen().unwrap())), log }
    }

    /// Asserts that one line has all the phrases.
    #[track_caller]
    fn has_said(&self, phrases: &[&str]) {
        let log = std::fs::read_to_string(&self.log).unwrap();
        assert!(
            log.lines().any(|line| phrases.iter().all(|phrase| line.contains(phrase))),
            "{phrases:?} in {log}"
        );
    }
}

fn config(text: &str) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

/// `serve` as a role that `grants` gives its rights, where that has `{role}`. It may write nothing.
fn as_reader(database: &Database, grants: &str) -> impl Fn() -> Command + use<> {
    let role = format!("reader_{}", database.name);
    database.sql(&format!(
        "CREATE ROLE {role} LOGIN; ALTER ROLE {role} SET default_transaction_read_only = on; {}",
        grants.replace("{role}", &role)
    ));
    let url = database.url.replace("postgres@", &format!("{role}@"));
    move || {
        let mut command = quadrat();
        command.args(["serve", "--database-url", &url]);
        command
    }
}

fn database(statements: &str) -> Database {
    let database = Database::new();
    database.sql(&format!("CREATE EXTENSION postgis; {statements}"));
    database
}

fn with_and_without_the_cache(database: &Database, tables: &str) -> [Server; 2] {
    ["64MiB", "0"].map(|size| database.serve(&["--table", tables, "--cache-size", size]))
}

#[needs(tools)]
#[test]
fn columns_keep_their_types_and_a_row_may_have_no_geometry() {
    let database = database(
        r#"CREATE TYPE mood AS ENUM ('glad');
        CREATE TABLE "Trees" (
            id bigint PRIMARY KEY, key text, extent real, "Height m" numeric, old boolean, planted date, seen timestamp,
            labels varchar[], rings int[], notes json, mood mood, geom geometry(PointZ, 4326)
        );
        INSERT INTO "Trees" VALUES
            (9007199254740993, 'a"\', 1.1, 12.5, true, '1990-05-01', '2020-01-02 03:04:05.5', '{x,NULL,"y z"}', '{1,2}',
                '{"a": [1, "b c"]}', 'glad', 'SRID=4326;POINT Z(1.5 2.5 3)'),
            (-1, NULL, 'NaN', NULL, NULL, 'infinity', NULL, NULL, NULL, NULL, NULL, NULL);"#,
    );
    for server in with_and_without_the_cache(&database, "public.Trees") {
        let features = server.features("/collections/Trees/items?limit=1");
        assert_eq!(
            features[1],
            json!({
                "type": "Feature", "id": 9_007_199_254_740_993_i64, "geometry": {"type": "Point", "coordinates": [1.5, 2.5]},
                "properties": {
                    "id": 9_007_199_254_740_993_i64, "key": "a\"\\", "extent": 1.1, "Height m": 12.5, "old": true,
                    "planted": "1990-05-01", "seen": "2020-01-02T03:04:05.500Z", "labels": ["x", "y z"], "rings": [1, 2],
                    "notes": {"a": [1, "b c"]}, "mood": "glad",
                },
            })
        );
        let known = features[0]["properties"].as_object().unwrap().values().filter(|value| !value.is_null());
        assert_eq!((&features[0]["geometry"], known.count()), (&json!(null), 1));
        check(&server, "Trees?bbox=-180,-90,180,90", &["9007199254740993"]);
        check(&server, "Trees?near=0,0", &["9007199254740993"]);
        check(&server, "Trees?sortby=planted,-Height%20m,old,seen&limit=1", &["9007199254740993", "-1"]);
        assert_eq!(server.json("/collections/Trees/items/-1")["id"], -1);
        let collections = &server.json("/collections")["collections"];
        assert_eq!((collections.as_array().unwrap().len(), &collections[0]["itemCount"]), (1, &json!(2)));
    }
}

#[needs(tools)]
#[test]
fn boxes_and_distances_are_right_in_any_srid() {
    let tables = [("utm", 32632), ("mercator", 3857), ("swiss", 2056), ("plain", 4326)];
    let create = tables.map(|(name, srid)| {
        format!(
            "CREATE TABLE {name} AS SELECT id, ST_Transform(geom, {srid})::geometry(Geometry, {srid}) AS geom FROM shapes;
            ALTER TABLE {name} ADD PRIMARY KEY (id); CREATE INDEX ON {name} USING gist (geom); ANALYZE {name};"
        )
    });
    let database = database(&format!(
        "SELECT setseed(0.5);
        CREATE TABLE shapes AS SELECT id, CASE id % 3 WHEN 0 THEN a WHEN 1 THEN ST_MakeLine(a, ST_Translate(a, size, size / 9))
            ELSE ST_Buffer(a, size / 20, 1) END AS geom
        FROM (SELECT id, ST_Point(8 + random() / 5, 47 + random() / 5, 4326) AS a, random() ^ 6 AS size
            FROM generate_series(1, 600) AS id) AS seeds;
        CREATE TABLE sphere AS SELECT id, geom::geography AS geom FROM shapes; {}",
        create.concat()
    ));
    let servers = with_and_without_the_cache(&database, "utm,mercator,swiss,plain,sphere");
    let random = &mut Rng::with_seed(4);
    // The far boxes are outside what the projections can take.
    let mut boxes = vec![[-180.0, -90.0, 180.0, 90.0], [98.0, -1.0, 100.0, 1.0], [0.0, 89.0, 1.0, 90.0]];
    boxes.extend((0..12).map(|_| {
        let (x, y, side) = (8.0 + random.f64() / 5.0, 47.0 + random.f64() / 5.0, random.f64().powi(3) / 10.0);
        [x, y, x + side, y + side]
    }));
    for table in ["utm", "mercator", "swiss", "plain", "sphere"] {
        let queries = boxes.iter().map(|[w, s, e, n]| {
            format!(
                "SELECT '=' || coalesce(string_agg(id::text, ' ' ORDER BY id), '') FROM {table}
                WHERE ST_Intersects(ST_Transform(geom::geometry, 4326), ST_MakeEnvelope({w}, {s}, {e}, {n}, 4326));"
            )
        });
        for ([w, s, e, n], expected) in boxes.iter().zip(database.sql(&queries.collect::<String>()).lines()) {
            for server in &servers {
                let found =
                    server.features(&format!("/collections/{table}/items?limit=1000&bbox={w},{s},{e},{n}"));
                assert_eq!(format!("={}", ids(&found).join(" ")), expected, "{table} {w},{s},{e},{n}");
            }
        }
        let nearest = database.sql(&format!(
            "SELECT id FROM {table} ORDER BY ST_Distance(ST_Transform(geom::geometry, 4326)::geography, 'POINT(7.9 47.1)') LIMIT 1"
        ));
        for server in &servers {
            let page = server.json(&format!("/collections/{table}/items?near=7.9,47.1&limit=1"));
            assert_eq!(page["features"][0]["id"].to_string(), nearest, "{table}");
        }
    }
}

#[needs(tools)]
#[test]
fn any_kind_of_key_pages_and_leads_to_its_feature() {
    let database = database(
        "CREATE TABLE named (code text PRIMARY KEY, geom geometry(Point, 4326));
        INSERT INTO named SELECT code, ST_Point(1, 1, 4326) FROM unnest('{long-prefix-b,long-prefix-a,B,a/b c?,é}'::text[]) AS code;
        CREATE TABLE pairs (a int, b text, geom geometry(Point, 4326), PRIMARY KEY (a, b));
        INSERT INTO pairs SELECT 1, code, geom FROM named;
        CREATE VIEW viewed AS SELECT 7 AS kind_id, length(code) * 1000 + ascii(reverse(code)) AS gid, geom FROM named;
        CREATE VIEW keyless AS SELECT 'same' AS word, geom FROM named;",
    );
    for server in with_and_without_the_cache(&database, "named,pairs,viewed,keyless") {
        check(&server, "named?limit=1&bbox=0,0,2,2", &["B", "a/b c?", "long-prefix-a", "long-prefix-b", "é"]);
        check(&server, "viewed?limit=2", &["1066", "1233", "6063", "13097", "13098"]);
        check(&server, "keyless?limit=2", &["1", "2", "3", "4", "5"]);
        assert_eq!(server.features("/collections/pairs/items?limit=2").len(), 5);
        assert_eq!(server.json("/collections/named/items/a%2Fb%20c%3F")["id"], "a/b c?");
        assert_eq!(server.json("/collections/pairs/items/(1,B)")["properties"]["b"], "B");
    }
}

#[needs(tools)]
#[test]
fn a_read_only_role_serves_only_what_is_named_beside_the_imported_data() {
    let database = Database::with(Extract::new("one", "n1 Tamenity=cafe x1 y1"));
    let reader = as_reader(
        &database,
        "CREATE TABLE parks (id int PRIMARY KEY, secret text, geom geometry(Point, 4326));
        CREATE TABLE hidden (LIKE parks); CREATE TABLE denied (LIKE parks);
        INSERT INTO parks VALUES (1, 'x', ST_Point(1, 1, 4326));
        GRANT SELECT (id, geom) ON parks TO {role}; GRANT SELECT ON hidden TO {role};",
    );
    let role = format!("reader_{}", database.name);
    let serve = |table: &str| {
        let mut command = reader();
        command.args(["--table", table]);
        command
    };
    assert_eq!(Server::spawn(&mut serve("public.parks")).get("/collections/pois").status, 404);
    database.sql(&format!(
        "GRANT USAGE ON SCHEMA quadrat TO {role}; GRANT SELECT ON ALL TABLES IN SCHEMA quadrat TO {role}"
    ));
    let server = Server::spawn(&mut serve("public.parks"));
    assert_eq!(server.features("/collections/parks/items")[0]["properties"], json!({"id": 1}));
    check(&server, "pois?bbox=0,0,2,2", &["n1"]);
    assert_eq!(server.get("/collections/hidden/items").status, 404);
    assert!(
        error_line(serve("denied").env("QUADRAT_LISTEN", "127.0.0.1:0"))
            .contains("GRANT SELECT ON public.denied")
    );
}

#[needs(tools)]
#[test]
fn a_change_is_served_once_the_parcels_expire() {
    let database = database("CREATE TABLE bins (id int PRIMARY KEY, geom geometry(Point, 4326))");
    let [brief, lasting] =
        ["1", "4000000000"].map(|seconds| database.serve(&["--table", "bins", "--table-expiry", seconds]));
    let path = "/collections/bins/items?bbox=0.999,0.999,1.001,1.001";
    assert!(brief.features(path).is_empty() && lasting.features(path).is_empty());
    database.sql("INSERT INTO bins VALUES (1, ST_Point(1, 1, 4326))");
    let deadline = Instant::now() + Duration::from_secs(5);
    while brief.features(path).is_empty() || brief.json("/collections/bins")["itemCount"] != 1 {
        assert!(Instant::now() < deadline, "the old parcels are still served");
    }
    assert_eq!(lasting.get(path).header("cache-status"), "quadrat; hit");
}

#[needs(tools)]
#[test]
fn a_table_that_cannot_be_published_says_why() {
    let database = database(
        "CREATE TABLE flat (id int); CREATE TABLE nowhere AS SELECT ST_Point(1, 1) AS geom;
        CREATE TABLE twin (geom geometry(Point, 4326), id int PRIMARY KEY); CREATE SCHEMA other; CREATE TABLE other.twin (LIKE twin INCLUDING ALL);",
    );
    for (tables, phrase) in [
        ("public.absent", "does not exist"),
        ("a'; DROP TABLE flat; --", "does not exist"),
        ("nope.*", "names no schema"),
        ("nowhere", "`srid = 4326`"),
        ("public.twin,other.twin", "two tables would be the collection 'twin'"),
    ] {
        let line = error_line(database.command("serve").args(["--listen", "127.0.0.1:0", "--table", tables]));
        assert!(line.contains(phrase), "{line}");
    }
}
