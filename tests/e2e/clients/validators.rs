//! Outside tools that judge the API by its definition and by OGC's schemas.

use std::io::Write;

use serde_json::Value;
use tempfile::{NamedTempFile, TempDir};

use super::{Stage, python, script};
use crate::harness::{Server, run, test_data};

#[needs(tools)]
#[test]
fn the_openapi_document_is_valid_with_tables_and_keys_too() {
    let mut document = NamedTempFile::new().unwrap();
    let stage = Stage::new();
    let server = stage.database.serve(&["--table", "public.trees", "--api-key", "sesame"]);
    document.write_all(server.json("/api?api_key=sesame").to_string().as_bytes()).unwrap();
    let verdict =
        run(python().args(["-m", "openapi_spec_validator", "--schema", "3.0"]).arg(document.path()));
    assert!(verdict.trim_end().ends_with("OK"), "{verdict}");
}

#[needs(tools, data)]
#[test]
fn answers_are_valid_by_the_schemas_of_ogc() {
    let schemas = test_data("ogc");
    let stage = Stage::new();
    for (server, collection) in [(&Server::sample(&[]), "buildings"), (&stage.server, "trees")] {
        let checked = run(python().args([&script("validate.py"), &server.url]).arg(&schemas));
        assert!(checked.lines().any(|line| line == collection), "{checked}");
    }
}

fn fuzz(cache_size: &str) {
    let (stage, folder) = (Stage::new(), TempDir::new().unwrap());
    stage.database.sql("INSERT INTO trees (id) VALUES (-1)");
    let server = stage.database.serve(&["--table", "public.trees", "--cache-size", cache_size]);
    let printed = run(python().current_dir(&folder).args([&script("fuzz.py"), &server.url, "pois", "trees"]));
    let statuses: Value = serde_json::from_str(&printed).unwrap();
    // A run in which everything is refused would show nothing.
    assert!(["200", "400"].iter().all(|status| statuses[status].as_u64() > Some(200)), "{statuses}");
}

#[needs(tools)]
#[test]
fn schemathesis_finds_no_server_error_with_the_cache() {
    fuzz("64MiB");
}

#[needs(tools)]
#[test]
fn schemathesis_finds_no_server_error_without_the_cache() {
    fuzz("0");
}
