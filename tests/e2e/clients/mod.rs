//! Real clients and validators against a running node. Those in Python have their scripts in `tests/clients`.

mod gdal;
mod gdal_filters;
mod habits;
mod local_copy;
mod owslib;
mod qgis;
mod qgis_filters;
mod validators;
mod wiretap;

use std::process::Command;

use serde_json::Value;

use crate::harness::{Database, Extract, Server, run};

/// Beyond 32 bits, as today's node ids are.
const LARGE_ID: u64 = 12_000_000_001;

/// A node with 26 POIs along 50° north, a table, and an empty table.
struct Stage {
    server: Server,
    database: Database,
}

impl Stage {
    /// Node N is 0.001 N degrees east of 10° and was edited on N January. Every fifth is a bar, and the others
    /// are cafés. The one with the large id comes last.
    fn new() -> Self {
        let node = |n: u32| {
            let kind = if n.is_multiple_of(5) { "bar" } else { "cafe" };
            format!("n{n} v1 t2020-01-{n:02}T12:00:00Z Tamenity={kind},name=Place%20%{n} x10.{n:03} y50\n")
        };
        let opl = (1..=25).map(node).collect::<String>()
            + &format!(
                "n{LARGE_ID} v1 t2024-01-01T00:00:00Z Tshop=tea,name=Zoë's%20%&%20%Co+,level=-7 x10.1 y50"
            );
        let database = Database::with(Extract::new("stage", &opl));
        database.sql(
            r#"CREATE TABLE trees (
                id int PRIMARY KEY, "name:en" text, serial bigint, height float8, old boolean, planted date,
                labels text[], notes jsonb, geom geometry(Point, 3857)
            );
            CREATE TABLE stumps (LIKE trees INCLUDING ALL);
            INSERT INTO trees
            SELECT n, 'Tree ' || n, n ^ 8, CASE WHEN n > 20 THEN n / 2.0 END, n % 2 = 0, DATE '2000-01-01' + n,
                ARRAY['oak'], '{"a": 1}', ST_Transform(ST_Point(10 + n / 1000.0, 50, 4326), 3857)
            FROM generate_series(1, 25) AS n"#,
        );
        Self { server: database.serve(&["--table", "public.trees,public.stumps"]), database }
    }
}

/// The ids of these nodes.
fn nodes(numbers: impl IntoIterator<Item = u64>) -> Vec<String> {
    numbers.into_iter().map(|number| format!("n{number}")).collect()
}

/// The interpreter with the packages of `tests/requirements.txt`.
pub(crate) fn python() -> Command {
    let path = std::env::var_os("QUADRAT_TEST_PYTHON");
    on_loopback(Command::new(path.expect("this test needs Python packages: mark it #[needs(tools)]")))
}

pub(crate) fn script(name: &str) -> String {
    format!("{}/tests/clients/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// A proxy that the environment names could not reach the node.
fn on_loopback(mut client: Command) -> Command {
    client.env("no_proxy", "127.0.0.1").env("PYTHONDONTWRITEBYTECODE", "1");
    client
}

/// What the GDAL in pyogrio makes of a file or URL: its `driver`, `crs`, `fields` and `points`.
#[track_caller]
pub(crate) fn read_with_pyogrio(source: &str) -> Value {
    let printed = run(python().args([&script("read_with_pyogrio.py"), source]));
    serde_json::from_str(&printed).unwrap()
}
