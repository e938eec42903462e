//! GDAL's OAPIF driver, through `ogrinfo` and `ogr2ogr`.

use std::process::Command;

use serde_json::{Value, json};

use super::wiretap::Wiretap;
use super::{LARGE_ID, Stage, nodes, on_loopback};
use crate::harness::{Server, run};
use crate::items::check;

fn gdal(program: &str, url: &str) -> Command {
    let mut command = on_loopback(Command::new(program));
    if program == "ogr2ogr" {
        command.args(["-f", "GeoJSON", "/vsistdout/"]);
    }
    command.arg(format!("OAPIF:{url}")).args(["-oo", "PAGE_SIZE=10"]);
    command
}

#[track_caller]
fn summary(url: &str, arguments: &[&str]) -> String {
    run(gdal("ogrinfo", url).args(["-ro", "-so"]).args(arguments))
}

#[track_caller]
fn copy(url: &str, arguments: &[&str]) -> Vec<Value> {
    let mut copy: Value = serde_json::from_str(&run(gdal("ogr2ogr", url).args(arguments))).unwrap();
    std::mem::take(copy["features"].as_array_mut().unwrap())
}

fn column(features: &[Value], name: &str) -> Value {
    features.iter().map(|feature| feature["properties"][name].clone()).collect()
}

#[needs(tools)]
#[test]
fn ogr2ogr_copies_a_whole_collection() {
    let server = Server::sample(&[]);
    for collection in ["pois", "buildings"] {
        let essence = |feature: &Value| {
            let properties =
                ["osm_id", "name", "types", "updated", "tags"].map(|name| &feature["properties"][name]);
            json!([properties, feature["geometry"]])
        };
        let copied: Vec<_> = copy(&server.url, &[collection]).iter().map(essence).collect();
        let served = server.features(&format!("/collections/{collection}/items?limit=10000"));
        assert!(copied.len() > 100 && copied.len() == served.len(), "{collection}: {}", copied.len());
        for (copied, served) in copied.iter().zip(&served) {
            assert_eq!(*copied, essence(served));
        }
    }
}

#[needs(tools)]
#[test]
fn gdal_lists_and_counts_without_downloading() {
    let stage = Stage::new();
    let tap = Wiretap::before(&stage.server);
    let list = summary(&tap.url, &[]);
    assert!([": pois", ": buildings", ": trees"].iter().all(|layer| list.contains(layer)), "{list}");
    for (arguments, count) in [
        (&["pois"][..], 26),
        (&["pois", "-where", "category = 'amenity.cafe'"], 20),
        (&["pois", "-spat", "10.0005", "49", "10.0235", "51"], 23),
    ] {
        tap.items_queries();
        let summary = summary(&tap.url, arguments);
        assert!(summary.contains(&format!("Feature Count: {count}\n")), "{summary}");
        // It looks at the first page whatever it is told.
        let queries = tap.items_queries();
        assert!(
            queries.iter().all(|query| query == "limit=10" || query.contains("resultType=hits")),
            "{queries:?}"
        );
    }
}

#[needs(tools)]
#[test]
fn gdal_pages_and_keeps_types_that_the_first_page_does_not_show() {
    let stage = Stage::new();
    let tap = Wiretap::before(&stage.server);
    assert_eq!(column(&copy(&tap.url, &["pois"]), "osm_id"), Value::from_iter((1..=25).chain([LARGE_ID])));
    assert_eq!(tap.items_queries().iter().filter(|query| query.contains("cursor=")).count(), 2);
    assert_eq!(
        copy(&tap.url, &["trees"])[24]["properties"],
        json!({
            "id": 25, "name:en": "Tree 25", "serial": 25_i64.pow(8), "height": 12.5, "old": false,
            "planted": "2000-01-26", "labels": ["oak"], "notes": {"a": 1},
        })
    );
}

#[needs(tools)]
#[test]
fn gdal_sends_equalities_times_and_boxes() {
    let stage = Stage::new();
    let tap = Wiretap::before(&stage.server);
    for (condition, sent, expected) in [
        ("category = 'amenity.bar'", "category=amenity.bar", nodes([5, 10, 15, 20, 25])),
        ("name = 'Place 4' AND osm_id < 9", "name=Place 4", nodes([4])),
        ("updated <= '2020-01-03T12:30'", "datetime=../2020-01-03T12:30Z", nodes([1, 2, 3])),
        ("updated < '2020/01/03 11:00:00'", "datetime=../2020-01-03T11:00:00Z", nodes([1, 2])),
        ("updated < '2020-01-03'", "datetime=../2020-01-03T", nodes([1, 2])),
    ] {
        assert_eq!(
            column(&copy(&tap.url, &["pois", "-where", condition]), "id"),
            json!(expected),
            "{condition}"
        );
        tap.expect(sent);
    }
    let both = ["pois", "-where", "category = 'amenity.bar'", "-spat", "10.0075", "49", "10.0225", "51"];
    assert_eq!(column(&copy(&tap.url, &both), "id"), json!(nodes([10, 15, 20])));
    tap.expect(",51&category=amenity.bar");

    // On a table with dates, it has to compare for itself.
    for (condition, expected) in [
        (r#""name:en" = 'Tree 7'"#, json!([7])),
        ("height > 11.75", json!([24, 25])),
        ("old = 1 AND id < 5", json!([2, 4])),
        ("planted > '2000-01-24'", json!([24, 25])),
    ] {
        let condition = format!("labels IS NOT NULL AND {condition}");
        assert_eq!(column(&copy(&tap.url, &["trees", "-where", &condition]), "id"), expected, "{condition}");
        tap.expect("limit=10&filter=NOT ((labels IS NULL))&filter-lang=cql-text");
    }
}

#[needs(tools)]
#[test]
fn a_plus_that_gdal_leaves_unescaped_stays_a_plus() {
    let stage = Stage::new();
    for (condition, count) in [("name = 'Zoë''s & Co+'", 1), ("osm_id < 1e20", 26)] {
        assert_eq!(copy(&stage.server.url, &["pois", "-where", condition]).len(), count, "{condition}");
    }
    // From a form, it is still a space.
    check(&stage.server, "pois?filter=name+%3D+'Place+7'&filter-lang=cql-text", &["n7"]);
}

#[needs(tools)]
#[test]
fn gdal_knows_the_fields_and_geometry_of_an_empty_collection() {
    let stage = Stage::new();
    for (collection, lines) in [
        ("roads", ["Geometry: Line String", "osm_id: Integer64", "types: StringList", "tags: String"]),
        ("buildings", ["Geometry: Multi Polygon", "id: String", "name: String", "updated: DateTime"]),
        ("stumps", ["Geometry: Point", "id: Integer64", "height: Real", "planted: Date"]),
    ] {
        let summary = summary(&stage.server.url, &[collection]);
        for line in lines.into_iter().chain(["Feature Count: 0"]) {
            assert!(summary.contains(&format!("\n{line}")), "no {line} in {summary}");
        }
    }
}
