//! Tables made at random, and served beside PostGIS's own answers.

mod table;

use fastrand::Rng;
use serde_json::Value;
use table::{ROWS, RandomTable};

use super::{Logged, as_reader, config, database};
use crate::harness::{Database, Server, ids};

const TABLES: usize = 32;

#[needs(tools)]
#[test]
fn any_table_is_served_with_every_row_once_and_every_value_exact_or_is_refused_with_a_remedy() {
    let seed = std::env::var("QUADRAT_TEST_SEED").map_or(17, |seed| seed.parse().unwrap());
    let random = &mut Rng::with_seed(seed);
    let tables: Vec<RandomTable> = (0..TABLES).map(|number| RandomTable::new(number, random)).collect();
    let database = database(&format!("SELECT setseed(0.{seed}); {}", table::PREAMBLE));
    let reader = as_reader(&database, &tables.iter().map(|table| table.sql.as_str()).collect::<String>());

    let first = Logged::spawn(reader().args(["--table", "shown.*"]));
    let mut remedies = String::new();
    for table in tables.iter().filter(|table| table.lacks_srid) {
        first.has_said(&[&format!("shown.{} has no SRID", table.name), "`srid = "]);
        remedies += &format!("[tables.{0}]\ntable = 'shown.{0}'\nsrid = {1}\n", table.name, table.srid);
    }
    drop(first);
    let file = config(&remedies);
    let servers = ["64MiB", "0"].map(|size| {
        Server::spawn(
            reader().args(["--table", "shown.*", "--cache-size", size, "--config"]).arg(file.path()),
        )
    });
    for table in &tables {
        let trial = Trial { database: &database, servers: &servers, table };
        trial.rows();
        trial.boxes(random);
        trial.nearest(random);
    }
}

struct Trial<'a> {
    database: &'a Database,
    /// With the cache, and without.
    servers: &'a [Server; 2],
    table: &'a RandomTable,
}

impl Trial<'_> {
    /// The features that both servers give, the one with the cache twice.
    fn features(&self, query: &str) -> Vec<Value> {
        let target = format!("/collections/{}/items?{query}", self.table.name);
        let [first, second, third] = [1, 0, 0].map(|server| self.servers[server].features(&target));
        assert!(
            first == second && first == third,
            "{target}: {:?} and {:?}\n{}",
            ids(&first),
            ids(&second),
            self.table.sql
        );
        first
    }

    #[track_caller]
    fn expect_none(&self, complaints: &str) {
        let found = self.database.sql(complaints);
        assert!(found.is_empty(), "{found}\nof {}", self.table.sql);
    }

    /// PostgreSQL reads the page as it was sent, so its numbers are compared digit for digit.
    fn rows(&self) {
        let RandomTable { name, srid, properties, .. } = self.table;
        let walked = self.features("limit=8");
        assert_eq!(numbers(&walked).len(), ROWS, "{}", self.table.sql);
        for feature in walked.iter().step_by(5) {
            let id = &ids(std::slice::from_ref(feature))[0];
            let id: String = id.bytes().map(|byte| format!("%{byte:02X}")).collect();
            let item = self.servers[1].json(&format!("/collections/{name}/items/{id}"));
            assert_eq!(item["properties"], feature["properties"], "{}", self.table.sql);
        }
        let served = |query: &str| {
            let page = self.servers[0].get(&format!("/collections/{name}/items?limit=100{query}")).text();
            format!(
                "(SELECT *, ST_SetSRID(ST_GeomFromGeoJSON(nullif(feature -> 'geometry', 'null')), 0) AS shape
                    FROM jsonb_array_elements($page${page}$page$::jsonb -> 'features') AS listed (feature)
                ) AS served FULL JOIN truth.{name} ON n = (feature -> 'properties' ->> 'n')::int"
            )
        };
        let as_served = |shape: &str| {
            format!(
                "ST_Multi(ST_SetSRID(CASE ST_Dimension({shape}) WHEN 2 THEN ST_ForcePolygonCCW({shape}) ELSE {shape} END, 0))::text"
            )
        };
        self.expect_none(&format!(
            "SELECT n, feature, {properties}, ST_AsText(moved) FROM {}, ST_Transform(geom::geometry, 4326) AS moved
            WHERE (feature -> 'properties' @> {properties} AND CASE
                WHEN geom IS NULL THEN shape IS NULL
                WHEN ST_XMax(moved) - ST_XMin(moved) <= 10 AND ST_XMax(moved) <= 180 THEN ST_Multi(shape)::text = {}
                ELSE ST_IsValid(shape) AND ST_IsPolygonCCW(shape) AND ST_XMin(shape) >= -180 AND ST_XMax(shape) <= 180
            END) IS NOT TRUE",
            served(""),
            as_served("moved")
        ));
        if *srid != 4326 {
            let east_first = if matches!(srid, 4258 | 31467) { "ST_FlipCoordinates(shape)" } else { "shape" };
            self.expect_none(&format!(
                "SELECT n, feature FROM {} WHERE ST_Multi({east_first})::text IS DISTINCT FROM {}",
                served(&format!("&crs=EPSG:{srid}")),
                as_served("geom")
            ));
        }
    }

    /// Edges are straight in degrees as they are served, so a feature just beside a box may go either way.
    fn boxes(&self, random: &mut Rng) {
        let RandomTable { name, place, plane, .. } = self.table;
        let mut complaints = String::new();
        for _ in 0..4 {
            let [west, south, east, north] = place.random_box(random);
            let found = numbers(&self.features(&format!("limit=15&bbox={west},{south},{east},{north}")));
            let outline = format!(
                "ST_Transform(ST_Segmentize(ST_MakeEnvelope({west}, {south}, {east}, {north}, 4326), 0.05), {plane})"
            );
            complaints += &format!(
                "SELECT '{west},{south},{east},{north}', n, n = ANY('{{{0}}}'), ST_AsText(drawn)
                FROM truth.{name}, ST_MakeValid({outline}) AS box, ST_Length(ST_BoundingDiagonal(drawn)) AS size
                WHERE CASE WHEN n = ANY('{{{0}}}') THEN ST_DWithin(drawn, box, size / 30 + 1e-9) IS NOT TRUE
                    ELSE ST_Intersects(drawn, ST_Buffer(box, -size / 30 - 1e-9)) END;",
                found.join(",")
            );
        }
        self.expect_none(&complaints);
        assert!(self.features("bbox=15,-20,25,20").is_empty(), "{}", self.table.sql);
        assert_eq!(self.features("bbox=-180,-90,180,90&limit=100").len(), ROWS - 1, "{}", self.table.sql);
    }

    fn nearest(&self, random: &mut Rng) {
        let RandomTable { name, place, plane, .. } = self.table;
        let [x, y, ..] = place.random_box(random);
        let x = if x > 180.0 { x - 360.0 } else { x };
        let features = self.features(&format!("near={x},{y}&limit=13"));
        let distances = features
            .iter()
            .map(|it| format!("({}, {})", it["properties"]["n"], it["properties"]["distance"]));
        let origin = format!("ST_Point({x}, {y}, 4326)");
        // Geography's own test for a point in a polygon goes wrong round a pole.
        let is_inside = format!("ST_Intersects(drawn, ST_Transform({origin}, {plane}))");
        self.expect_none(&format!(
            "SELECT n, metres, expected FROM (VALUES {}) AS served (n, metres) FULL JOIN truth.{name} USING (n),
                ST_Transform(ST_Segmentize(drawn, greatest(ST_Length(ST_BoundingDiagonal(drawn)), 1e-9) / 50), 4326) AS traced,
                LATERAL (SELECT CASE WHEN {is_inside} OR {} THEN 0 ELSE ST_Distance(ST_Points(traced)::geography, {origin}) END AS expected) AS oracle
            WHERE geom IS NOT NULL AND (abs(metres - expected) <= CASE ST_Dimension(drawn) WHEN 0 THEN 0.01 ELSE 4000 END) IS NOT TRUE",
            distances.collect::<Vec<_>>().join(", "),
            if matches!(plane, 4326 | 4258) { format!("ST_Intersects(drawn, ST_Point({x} + 360, {y}, {plane}))") } else { "false".into() }
        ));
    }
}

/// The column `n` of each feature. None may come twice.
fn numbers(features: &[Value]) -> Vec<String> {
    let mut numbers: Vec<String> =
        features.iter().map(|feature| feature["properties"]["n"].to_string()).collect();
    numbers.sort_unstable();
    assert!(numbers.is_sorted_by(|a, b| a < b), "{numbers:?}");
    numbers
}
