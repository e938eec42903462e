//! Real extracts and published test cases, judged by osmium and PostGIS.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Database, error_line, run, test_data};

const LISTING: &str =
    "SELECT id, GeometryType(extent), ST_NPoints(extent), tags FROM quadrat.features ORDER BY key";

/// What `osmium export` builds, by id. A closed way comes both as a line and as an area.
fn exported(extract: &Path, folder: &TempDir) -> BTreeMap<String, Vec<Value>> {
    let config = folder.path().join("export.json");
    std::fs::write(&config, r#"{"attributes": {"type": true, "id": true}}"#).unwrap();
    let mut export = Command::new("osmium");
    export.args(["export", "-f", "geojsonseq", "-x", "print_record_separator=false", "-c"]).arg(config);
    let mut features: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for line in run(export.arg(extract)).lines() {
        let mut feature: Value = serde_json::from_str(line).unwrap();
        let tags = feature["properties"].as_object_mut().unwrap();
        let (kind, number) = (tags.remove("@type").unwrap(), tags.remove("@id").unwrap());
        features.entry(format!("{}{number}", &kind.as_str().unwrap()[..1])).or_default().push(feature);
    }
    features
}

fn check_against_osmium(name: &str) {
    let extract = test_data(&format!("osm/{name}.osm.pbf"));
    let database = Database::with(&extract);
    let server = database.serve(&[]);
    let mut served = BTreeMap::new();
    for collection in ["points", "lines", "areas"] {
        for mut feature in server.features(&format!("/collections/{collection}/items?limit=10000")) {
            let id = feature["id"].as_str().unwrap().to_owned();
            assert!(
                served.insert(id.clone(), feature["properties"]["tags"].take()).is_none(),
                "{id} came twice"
            );
        }
    }

    let expected = exported(&extract, &TempDir::new().unwrap());
    assert!(expected.len() > 10_000);
    let mut shapes = String::new();
    for (id, forms) in &expected {
        let mut tags = served.remove(id).unwrap_or_else(|| panic!("{id} is not served"));
        if id.starts_with('r') {
            // osmium drops the tag that makes a relation an area.
            let kind = tags.as_object_mut().unwrap().remove("type").unwrap();
            assert!(kind == "multipolygon" || kind == "boundary", "{id}");
        }
        assert_eq!(tags, forms[0]["properties"], "{id}");
        shapes.extend(forms.iter().map(|form| format!("{id}\t{}\n", form["geometry"])));
    }
    // What osmium leaves out is a relation with no other tag, or an `area=yes` that is no area.
    served.retain(|_, tags| *tags != json!({"type": "multipolygon"}) && tags["area"] != "yes");
    assert_eq!(served, BTreeMap::new());

    let unequal = database.sql(&format!(
        "CREATE TABLE osmium (id text, shape text); COPY osmium FROM STDIN;\n{shapes}\\.
         SELECT id FROM osmium JOIN quadrat.features USING (id), ST_GeomFromGeoJSON(shape) AS theirs
         GROUP BY id HAVING NOT bool_or(ST_Equals(extent, theirs))"
    ));
    assert_eq!(unequal, "");
    check_areas_are_valid(&database);
}

fn check_areas_are_valid(database: &Database) {
    let faulty = "SELECT id FROM quadrat.areas WHERE NOT (ST_IsValid(extent) AND ST_IsPolygonCCW(extent))";
    assert_eq!(database.sql(faulty), "");
}

#[needs(tools, data)]
#[test]
fn vancouver_is_served_as_osmium_builds_it() {
    check_against_osmium("vancouver");
}

#[needs(tools, data)]
#[test]
fn liechtenstein_is_served_as_osmium_builds_it() {
    check_against_osmium("liechtenstein-2024");
}

#[needs(tools, data)]
#[test]
fn the_maldives_are_served_as_osmium_builds_them() {
    check_against_osmium("maldives");
}

#[needs(tools, data)]
#[test]
fn all_eighty_multipolygon_cases_hold_from_pbf_and_from_xml() {
    let grid = test_data("multipolygons");
    let folder = TempDir::new().unwrap();
    let extract = folder.path().join("grid.osm.pbf");
    run(Command::new("osmium").arg("cat").arg(grid.join("all.osm")).arg("-o").arg(&extract));
    for extract in [extract, grid.join("all.osm")] {
        check_multipolygon_cases(&Database::with(extract), &grid);
    }
}

fn check_multipolygon_cases(database: &Database, grid: &Path) {
    check_areas_are_valid(database);
    let cases: Vec<Value> = serde_json::from_slice(&std::fs::read(grid.join("tests.json")).unwrap()).unwrap();
    let mut verdicts = Vec::new();
    for case in cases.iter().filter(|case| (700..800).contains(&case["test_id"].as_i64().unwrap())) {
        let usual = &case["areas"]["default"][0];
        let id = format!("{}{}", &usual["from_type"].as_str().unwrap()[..1], usual["from_id"]);
        // Beside the default, a case may list repaired shapes that are right too.
        let outcomes = case["areas"].as_object().unwrap().values().map(|areas| {
            match areas[0]["wkt"].as_str().unwrap() {
                "INVALID" => "extent IS NULL".to_owned(),
                wkt => format!("ST_Equals(extent, 'SRID=4326;{wkt}')"),
            }
        });
        let holds = outcomes.collect::<Vec<_>>().join(" OR ");
        verdicts.push(format!(
            "SELECT id FROM (VALUES ('{id}')) AS wanted (id) LEFT JOIN quadrat.areas USING (id) WHERE ({holds}) IS NOT TRUE;"
        ));
    }
    assert_eq!(verdicts.len(), 80);
    assert_eq!(database.sql(&verdicts.concat()), "");
}

#[needs(tools, data)]
#[test]
fn each_odd_input_gives_its_features_and_its_remarks() {
    let cases = test_data("cases");
    let database = Database::new();
    let check = |name: &str, features: &[&str], remarks: &[&str]| {
        let summary = run(database
            .command("import")
            .args(["--region", "case"])
            .arg(cases.join(format!("{name}.osm.pbf"))));
        let stored = database.sql(LISTING);
        assert_eq!(stored.lines().count(), features.len(), "{name}: {stored}");
        assert!(stored.lines().zip(features).all(|(row, start)| row.starts_with(start)), "{name}: {stored}");
        assert!(remarks.iter().all(|remark| summary.contains(remark)), "{name}: {summary}");
    };
    check("01-unsorted", &["w1|LINESTRING|3|"], &[]);
    check("02-negative-ids", &["w-1|LINESTRING|2|", "w1|LINESTRING|2|"], &[]);
    check("03-large-ids", &["w4294967297|LINESTRING|3|"], &[]);
    check(
        "04-missing-nodes",
        &["w3|LINESTRING|2|"],
        &["2 ways with nodes missing", "1 relation with ways missing"],
    );
    check(
        "11-escapes",
        &[r#"n1|POINT|1|{"name": "C:\\201\ttab\nline\"q", "note": "\\N", "amenity": "cafe"}"#],
        &[],
    );
    for name in ["11-nul", "11-bad-utf8"] {
        check(
            name,
            &["n1|POINT|1|{\"name\": \"a\u{fffd}cb\", \"amenity\": \"cafe\"}"],
            &["1 node with NUL or bad UTF-8"],
        );
    }
    check(
        "12-semicolon",
        &[r#"n1|POINT|1|{"name": "A;B", "shop": "convenience;gas", "cuisine": "pizza; kebab;"}"#],
        &[],
    );
    assert_eq!(
        database.sql("SELECT types, type_keys FROM quadrat.pois"),
        "{shop.convenience,shop.gas}|{shop}"
    );
    check("14-area-rules", &["w1|MULTI", "w2|LINE", "w3|MULTI", "w4|LINE", "w5|LINE", "w6|MULTI"], &[]);
    check("16-poles", &["n1|POINT", "n2|POINT", "n3|POINT", "n4|POINT"], &[]);
    for name in ["base", "06-locations-on-ways", "07-no-metadata", "07-nondense", "08-lz4", "08-raw"] {
        check(name, &[r#"n5|POINT|1|{"amenity": "cafe"}"#, r#"w1|MULTIPOLYGON|5|{"building": "yes"}"#], &[]);
        assert_eq!(
            database.sql("SELECT extent FROM quadrat.features_wkt ORDER BY id"),
            "POINT(10.0005 50.0005)\nMULTIPOLYGON(((10 50,10.001 50,10.001 50.001,10 50.001,10 50)))",
        );
    }
}

#[needs(tools, data)]
#[test]
fn the_overlapping_cases_serve_the_newer_copy_in_either_order() {
    let cases = test_data("cases");
    for order in [["a", "b"], ["b", "a"]] {
        let database = Database::new();
        for name in order {
            run(database.command("import").arg(cases.join(format!("13-overlap-{name}.osm.pbf"))));
        }
        assert_eq!(database.sql("SELECT id FROM quadrat.features ORDER BY key"), "n1\nn2\nn3");
        assert_eq!(database.sql("SELECT category FROM quadrat.features WHERE id = 'n2'"), "amenity.bar");
    }
}

#[needs(tools, data)]
#[test]
fn unsorted_xml_gives_what_its_sorted_pbf_gives() {
    let xml = test_data("osm/moscow.osm.gz");
    let folder = TempDir::new().unwrap();
    let pbf = folder.path().join("moscow.osm.pbf");
    run(Command::new("osmium").arg("sort").arg(&xml).arg("-o").arg(&pbf));
    let [from_xml, from_pbf] =
        [xml, pbf].map(|extract| Database::with(extract).sql("SELECT * FROM quadrat.features ORDER BY key"));
    assert!(from_xml.lines().count() > 1000 && from_xml == from_pbf);
}

#[needs(tools, data)]
#[test]
fn each_bad_input_is_refused_and_the_stored_data_stays() {
    let cases = test_data("cases");
    let database = Database::with(cases.join("base.osm.pbf"));
    let before = database.sql(LISTING);
    let folder = TempDir::new().unwrap();
    let cut = folder.path().join("cut.osm.pbf");
    std::fs::copy(cases.join("09-truncated-at-boundary.osm.pbf"), &cut).unwrap();
    let checksum = run(Command::new("md5sum").arg(cases.join("base.osm.pbf")));
    std::fs::write(folder.path().join("cut.osm.pbf.md5"), checksum).unwrap();

    for (file, phrase) in [
        (cases.join("05-history.osh.pbf"), "osmium time-filter"),
        (cases.join("09-truncated-in-blob.osm.pbf"), "cut short"),
        (cases.join("09-truncated-in-length.osm.pbf"), "cut short"),
        (cases.join("10-html.osm.pbf"), "web page"),
        (cut, "does not match"),
    ] {
        let line = error_line(database.command("import").args(["--region", "base"]).arg(&file));
        assert!(line.contains(phrase) && line.contains(file.to_str().unwrap()), "{line}");
        assert_eq!(database.sql(LISTING), before);
    }
}
