//! The formats of features, read back by GDAL, and the choice of their properties.

use std::collections::BTreeSet;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Database, Server, ids, run};

const TABLES: &str = r#"CREATE EXTENSION postgis;
    CREATE TABLE things (
        code text PRIMARY KEY, name text, big bigint, height float8, old boolean, planted date, seen timestamptz,
        labels text[], notes jsonb, geom geometry(Geometry, 4326)
    );
    INSERT INTO things VALUES
        ('a', E'C:\\ "q", é\nދިވެހި', 9007199254740993, -1.5, true, '1990-05-01', '2020-01-02 03:04:05Z', '{x,"y z"}',
            '{"a": [1, "b"]}', 'POINT(9.1234567 50.5)'),
        ('b', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
    INSERT INTO things (code, big, old, geom) VALUES
        ('c', -5, false, 'LINESTRING(9 50, 9.5 51)'),
        ('d', 0, false, 'POLYGON((0 0, 9 0, 9 9, 0 0), (5 1, 6 1, 6 2, 5 1))'),
        ('e', 1, true, 'MULTIPOINT(1 2, 3 4)'),
        ('f', 2, true, 'MULTILINESTRING((1 2, 3 4), (5 6, 7 8))'),
        ('g', 3, true, 'MULTIPOLYGON(((0 0, 9 0, 9 9, 0 0), (5 1, 6 1, 6 2, 5 1)), ((20 0, 29 0, 29 9, 20 0)))'),
        ('h', 4, true, 'GEOMETRYCOLLECTION(POINT(1 2), LINESTRING(1 2, 3 4))');
    CREATE TABLE risky (id int PRIMARY KEY, "=name" text, distance text, geom geometry(Point, 4326));
    INSERT INTO risky SELECT -id, name, 'far', 'POINT(0 0)'
        FROM unnest(ARRAY['=1+1', '+x', '-x', '@x', E'\tx', E'\rx', 'a=b']) WITH ORDINALITY AS names (name, id);
    CREATE TABLE nothing (id int PRIMARY KEY, height float8, geom geometry(MultiPolygon, 4326));"#;

fn tables() -> (Database, Server) {
    let database = Database::new();
    database.sql(TABLES);
    let server =
        database.serve(&["--table", "public.things", "--table", "public.risky", "--table", "public.nothing"]);
    (database, server)
}

/// Saves a response as a file of its format, and runs one of GDAL's programs on that.
fn gdal(server: &Server, target: &str, format: &str, program: &[&str]) -> String {
    let reply = server.get(&format!("{target}&f={format}"));
    assert_eq!(reply.status, 200, "{}", reply.text());
    let folder = TempDir::new().unwrap();
    let file = folder.path().join(format!("page.{format}"));
    std::fs::write(&file, reply.body).unwrap();
    let of_csv = ["-oo", "KEEP_GEOM_COLUMNS=NO", "-oo", "EMPTY_STRING_AS_NULL=YES"];
    run(Command::new(program[0])
        .args(&program[1..])
        .arg(file)
        .args(of_csv.iter().filter(|_| format == "csv")))
}

fn read_back(server: &Server, target: &str, format: &str) -> Vec<Value> {
    let text = gdal(
        server,
        target,
        format,
        &["ogr2ogr", "-f", "GeoJSON", "-lco", "SIGNIFICANT_FIGURES=15", "/vsistdout/"],
    );
    serde_json::from_value(serde_json::from_str::<Value>(&text).unwrap()["features"].take()).unwrap()
}

/// Without what formats may differ in: CSV has only text, and FlatGeobuf has no dates without a time.
fn plain(value: &Value) -> Value {
    match value {
        Value::String(text) => {
            serde_json::from_str(text).unwrap_or_else(|_| text.trim_end_matches("T00:00:00").into())
        }
        other => other.clone(),
    }
}

#[track_caller]
fn check_round_trip(server: &Server, target: &str) {
    let page = server.json(target);
    let expected = page["features"].as_array().unwrap();
    assert!(expected.len() > 1, "{target}");
    for format in ["geojsonseq", "fgb", "csv"] {
        let found = read_back(server, target, format);
        assert_eq!(found.len(), expected.len(), "{target} as {format}");
        for (found, expected) in found.iter().zip(expected) {
            assert_eq!(found["geometry"], expected["geometry"], "{target} as {format}");
            assert_eq!(found["properties"].get("id").unwrap_or(&found["id"]), &expected["id"], "{format}");
            for (name, value) in expected["properties"].as_object().unwrap() {
                assert_eq!(plain(&found["properties"][name]), plain(value), "{name} in {target} as {format}");
            }
        }
    }
}

#[needs(tools)]
#[test]
fn gdal_reads_the_same_osm_features_in_the_same_order_from_every_format() {
    let server = Server::sample(&[]);
    let centre = &server.json("/collections/pois/items")["features"][3]["geometry"]["coordinates"];
    let near = format!("pois/items?near={},{}&properties=tags.amenity,name", centre[0], centre[1]);
    for query in ["pois/items?sortby=-name", "roads/items?limit=30", "areas/items?limit=30", &near] {
        check_round_trip(&server, &format!("/collections/{query}"));
    }
}

#[needs(tools)]
#[test]
fn gdal_reads_every_kind_of_field_and_geometry_from_every_format() {
    let (_database, server) = tables();
    check_round_trip(&server, "/collections/things/items?limit=10");
    check_round_trip(&server, "/collections/things/items?skipGeometry=true&properties=name,big");
    let summary = gdal(&server, "/collections/things/items?limit=10", "fgb", &["ogrinfo", "-so", "-al"]);
    for field in ["id: String", "big: Integer64", "height: Real", "old: Integer(Boolean)", "seen: DateTime"] {
        assert!(summary.contains(field), "{field}: {summary}");
    }
}

#[needs(tools)]
#[test]
fn flatgeobuf_names_its_crs_and_has_east_first() {
    let (_database, server) = tables();
    let in_wgs84 = ["ogr2ogr", "-f", "GeoJSON", "-lco", "RFC7946=YES", "/vsistdout/"];
    for crs in ["EPSG:4326", "EPSG:3857"] {
        let text = gdal(&server, &format!("/collections/things/items/a?crs={crs}"), "fgb", &in_wgs84);
        let read: Value = serde_json::from_str(&text).unwrap();
        assert_eq!(read["features"][0]["geometry"]["coordinates"], json!([9.1234567, 50.5]), "{crs}");
    }
}

#[needs(tools)]
#[test]
fn an_empty_collection_keeps_its_fields_and_geometry_type() {
    let (_database, server) = tables();
    assert_eq!(server.get("/collections/nothing/items?f=csv").text(), "id,height,extent,WKT\r\n");
    assert_eq!(
        server.get("/collections/nothing/items?f=csv&near=0,0").text(),
        "id,height,distance,extent,WKT\r\n"
    );
    let summary = gdal(&server, "/collections/nothing/items?limit=1", "fgb", &["ogrinfo", "-so", "-al"]);
    for line in ["Geometry: Multi Polygon", "Feature Count: 0", "id: Integer64", "height: Real", "WGS 84"] {
        assert!(summary.contains(line), "{line}: {summary}");
    }
}

#[needs(tools)]
#[test]
fn csv_keeps_formulas_text_and_negative_numbers_numbers() {
    let (_database, server) = tables();
    assert_eq!(
        server.get("/collections/risky/items?f=csv&properties=%3Dname&skipGeometry=true").text(),
        "id,'=name\r\n-7,a=b\r\n-6,\"'\rx\"\r\n-5,'\tx\r\n-4,'@x\r\n-3,'-x\r\n-2,'+x\r\n-1,'=1+1\r\n"
    );
}

#[needs(tools)]
#[test]
fn the_distance_replaces_a_field_of_that_name() {
    let (_database, server) = tables();
    let text = server.get("/collections/risky/items?near=0,0&limit=1").text();
    assert!(text.contains(r#""properties":{"id":-7,"=name":"a=b","distance":0.0}}"#), "{text}");
    assert_eq!(server.json("/collections/risky/items/-7")["properties"]["distance"], "far");
}

#[test]
fn properties_and_the_geometry_can_be_left_out() {
    let server = Server::sample(&[]);
    let whole = server.features("/collections/pois/items?limit=1000");
    let chosen = server
        .features("/collections/pois/items?limit=50&properties=tags.amenity,name,id,name&skipGeometry=true");
    assert_eq!(ids(&chosen), ids(&whole));
    for (chosen, whole) in chosen.iter().zip(&whole) {
        let all = &whole["properties"];
        let properties = json!({"tags.amenity": all["tags"]["amenity"], "name": all["name"]});
        assert_eq!(
            *chosen,
            json!({"type": "Feature", "id": whole["id"], "geometry": null, "properties": properties})
        );
    }
    let bare = server.json(&format!("/collections/pois/items/{}?properties=", ids(&whole)[0]));
    assert_eq!((&bare["properties"], &bare["geometry"]), (&json!({}), &whole[0]["geometry"]));

    let tags: Vec<String> = (0..101).map(|number| format!("tags.{number}")).collect();
    for (query, hint) in [
        ("properties=nome", "name, category"),
        ("properties=distance", "name, category"),
        (&format!("properties={}", tags.join(",")), "100 tags"),
        ("skipGeometry=maybe", "true or false"),
        ("f=shp", "geojsonseq"),
    ] {
        let reply = server.get(&format!("/collections/pois/items?{query}"));
        assert!(reply.status == 400 && reply.text().contains(hint), "{query}: {}", reply.text());
    }
}

#[test]
fn link_headers_lead_through_every_page_in_the_format_that_was_accepted() {
    let server = Server::sample(&[]);
    let expected = server.features("/collections/pois/items?limit=1000&crs=EPSG:3857");
    let accept = [("accept", "application/geo+json-seq")];
    let mut reply = server.request("GET", "/collections/pois/items?limit=17&crs=EPSG:3857", &accept);
    let mut found: Vec<Value> = Vec::new();
    loop {
        assert_eq!(reply.header("content-type"), "application/geo+json-seq");
        assert_eq!(reply.header("ogc-numbermatched"), expected.len().to_string());
        found.extend(
            reply.text().split('\x1e').skip(1).map(|record| serde_json::from_str::<Value>(record).unwrap()),
        );
        let Some(next) = reply.header("link").split(", ").find(|link| link.contains(r#"rel="next""#)) else {
            break;
        };
        reply = server.get(&next[1..next.find('>').unwrap()]);
    }
    assert!(found.len() > 17 && found == expected);

    let hits = server.get("/collections/pois/items?resultType=hits&f=geojsonseq");
    assert_eq!((hits.header("ogc-numbermatched"), hits.body.len()), (&*expected.len().to_string(), 0));
}

#[test]
fn the_accept_header_is_weighed_and_f_overrides_it() {
    let server = Server::sample(&[]);
    let (geojson, csv) = ("application/geo+json", "text/csv; charset=utf-8");
    for (query, accept, expected) in [
        ("", "*/*", geojson),
        ("", "application/json", geojson),
        ("", "text/html;q=0.1, application/geo+json", geojson),
        ("", "image/png", geojson),
        ("", "text/csv;q=0", geojson),
        ("", "text/csv;q=0.4, */*;q=0.5", geojson),
        ("", "*/*, Text/CSV", csv),
        ("", "text/*", csv),
        ("", "application/geo+json; q=0.5, application/flatgeobuf; q=0.6", "application/flatgeobuf"),
        ("", "application/geo+json;q=0, application/*", "application/geo+json-seq"),
        ("?f=geojson", "text/csv", geojson),
        ("?f=flatgeobuf", "text/csv", "application/flatgeobuf"),
    ] {
        let reply = server.request("GET", &format!("/collections/pois/items{query}"), &[("accept", accept)]);
        assert_eq!((reply.status, reply.header("content-type")), (200, expected), "{query} {accept}");
        assert!(reply.header("vary").starts_with("Accept,"));
    }
}

#[test]
fn alternate_links_lead_to_the_other_formats_and_each_representation_has_its_own_etag() {
    let server = Server::sample(&[]);
    let one = format!("/{}", ids(&server.features("/collections/pois/items?limit=1000"))[0]);
    let mut etags = BTreeSet::new();
    for path in ["", &one] {
        for query in ["", "?f=json&crs=EPSG:4326", "?properties=name", "?skipGeometry=true"] {
            let page = server.json(&format!("/collections/pois/items{path}{query}"));
            let is_of_this_page = |link: &&Value| link["rel"] == "self" || link["rel"] == "alternate";
            for link in page["links"].as_array().unwrap().iter().filter(is_of_this_page) {
                let href = link["href"].as_str().unwrap();
                let reply = server.get(href);
                assert_eq!(reply.header("content-type").split(';').next(), link["type"].as_str());
                assert_eq!(
                    server.request("GET", href, &[("if-none-match", reply.header("etag"))]).status,
                    304
                );
                etags.insert(reply.header("etag").to_owned());
            }
        }
    }
    assert_eq!(etags.len(), 2 * 4 * 6);
}
