//! JSON-FG and the profiles of GeoJSON.

use serde_json::{Value, json};

use crate::clients::{python, read_with_pyogrio, script};
use crate::discovery::link;
use crate::harness::{Database, Server, ids, run};

const CORE: &str = "http://www.opengis.net/spec/json-fg-1/1.0/conf/core";
const PROFILES: &str = "http://www.opengis.net/def/profile/OGC/0/";
const WEB_MERCATOR: &str = "http://www.opengis.net/def/crs/EPSG/0/3857";

const TABLES: &str = "CREATE EXTENSION postgis;
    CREATE TABLE wells (id int PRIMARY KEY, dug date, geom geometry(Point, 4326));
    INSERT INTO wells VALUES (1, '1990-05-01', 'POINT(9.5 47.1)'), (2, NULL, 'POINT(-70 -33)'), (3, '2001-01-01', NULL);
    CREATE TABLE finds (code text PRIMARY KEY, seen timestamptz, geom geometry(Geometry, 4326));
    INSERT INTO finds VALUES ('a', '2020-01-02 03:04:05.5+02', 'LINESTRING(9 50, 9.5 51)'),
        ('b', NULL, 'POLYGON((0 0, 9 0, 9 9, 0 0))'), ('c', NULL, 'MULTIPOINT(1 2, 3 4)');
    CREATE TABLE slopes (id int PRIMARY KEY, profile text, geom geometry(Point, 4326));
    INSERT INTO slopes VALUES (1, 'steep', 'POINT(0 0)'), (2, 'jsonfg', 'POINT(0 0)')";

fn tables() -> (Database, Server) {
    let database = Database::new();
    database.sql(TABLES);
    let server = database.serve(&["--table", "wells,finds,slopes"]);
    (database, server)
}

#[track_caller]
fn assert_near(position: &Value, expected: &str) {
    for (axis, expected) in expected.split('|').enumerate() {
        let error = position[axis].as_f64().unwrap() - expected.parse::<f64>().unwrap();
        assert!(error.abs() < 0.001, "{position} is not at {expected}");
    }
}

#[needs(tools, json_fg)]
#[test]
fn json_fg_is_valid_by_the_schemas_of_ogc() {
    let (sample, (_database, tables)) = (Server::sample(&[]), tables());
    let mut urls = Vec::new();
    for (server, path) in [
        (&sample, "pois/items?near=10,50&"),
        (&sample, "pois/items/n168?"),
        (&sample, "pois/items?resultType=hits&"),
        (&sample, "roads/items?properties=name&"),
        (&sample, "buildings/items?limit=3&"),
        (&sample, "buildings/items?skipGeometry=true&"),
        (&tables, "wells/items?"),
        (&tables, "wells/items/3?"),
        (&tables, "finds/items?"),
    ] {
        for choice in ["f=jsonfg", "profile=jsonfg&crs=EPSG:4326", "profile=jsonfg-plus&crs=EPSG:3857"] {
            urls.push(format!("{}/collections/{path}{choice}", server.url));
        }
    }
    let plain = format!("{}/collections/pois/items", sample.url);
    let schemas = std::env::var_os("QUADRAT_TEST_JSON_FG").unwrap();
    let printed = run(python().arg(script("validate_json_fg.py")).arg(schemas).arg(plain).args(&urls));
    let verdicts: Vec<&str> = printed.lines().collect();
    assert_eq!((verdicts[0], verdicts.len()), ("invalid", 1 + urls.len()));
    for (url, verdict) in urls.iter().zip(&verdicts[1..]) {
        assert_eq!(*verdict, "valid", "{url}");
    }
}

#[needs(tools)]
#[test]
fn a_geometry_is_a_place_unless_it_is_in_crs84_and_a_time_is_a_member() {
    let (database, server) = tables();
    let degrees = json!({"type": "Point", "coordinates": [9.5, 47.1]});
    let page = server.json("/collections/wells/items?f=jsonfg");
    assert_eq!(
        json!([page["conformsTo"][0], page["featureType"], page["geometryDimension"], page["numberMatched"]]),
        json!([CORE, "wells", 0, 3])
    );
    assert_eq!(server.json(page["featureSchema"].as_str().unwrap())["properties"]["dug"]["format"], "date");
    let [first, second, third] = &page["features"].as_array().unwrap()[..] else { panic!("{page}") };
    assert_eq!((&first["geometry"], first.get("place")), (&degrees, None));
    assert_eq!((&first["time"], second.get("time")), (&json!({"date": "1990-05-01"}), None));
    assert_eq!(third["geometry"], Value::Null);
    let find = server.json("/collections/finds/items/a?f=jsonfg&properties=");
    assert_eq!(find["time"], json!({"timestamp": "2020-01-02T01:04:05.500Z"}));

    let metres =
        database.sql("SELECT ST_X(g), ST_Y(g) FROM wells, ST_Transform(geom, 3857) AS g WHERE id = 1");
    for (profile, geometry) in [("jsonfg", &Value::Null), ("jsonfg-plus", &degrees)] {
        let well = server.json(&format!("/collections/wells/items/1?profile={profile}&crs=EPSG:3857"));
        assert_eq!((&well["coordRefSys"], &well["geometry"]), (&json!(WEB_MERCATOR), geometry));
        assert_near(&well["place"]["coordinates"], &metres);
    }
    let well = server.json("/collections/wells/items/1?f=jsonfg&crs=EPSG:4326");
    assert_eq!(well["place"]["coordinates"], json!([47.1, 9.5]));

    // GDAL puts east first, whatever the CRS does.
    for (code, position) in [(3857, &*metres), (4326, "9.5|47.1")] {
        let read = read_with_pyogrio(&format!(
            "{}/collections/wells/items?profile=jsonfg&crs=EPSG:{code}",
            server.url
        ));
        assert_eq!((&read["driver"], &read["crs"]), (&json!("JSONFG"), &json!(format!("EPSG:{code}"))));
        assert_eq!(read["fields"]["dug"][0], "1990-05-01");
        assert_near(&read["points"][0], position);
    }
}

#[test]
fn a_profile_is_chosen_by_parameter_or_header_and_kept_in_links() {
    let server = Server::sample(&[]);
    let (geojson, own_type) = ("application/geo+json", "application/vnd.ogc.fg+json");
    let by_uri = format!("profile={PROFILES}jsonfg-plus");
    let in_header = format!(r#"{geojson}; profile="{PROFILES}jsonfg""#);
    let mut tags = std::collections::BTreeSet::new();
    for (query, accept, media_type, profile) in [
        ("f=jsonfg", "", own_type, "jsonfg"),
        ("", own_type, own_type, "jsonfg"),
        ("", &in_header, geojson, "jsonfg"),
        ("profile=jsonfg", "application/fg+json", geojson, "jsonfg"),
        ("profile=rel-as-key,jsonfg", "", geojson, "jsonfg"),
        (&by_uri, "", geojson, "jsonfg-plus"),
        ("profile=rfc7946", &in_header, geojson, "rfc7946"),
    ] {
        let get = |target: &str| server.request("GET", target, &[("Accept", accept)]);
        let first = get(&format!("/collections/pois/items?{query}"));
        tags.insert(first.header("etag").to_owned());
        for reply in [get(link(&first.json(), "next")["href"].as_str().unwrap()), first] {
            let (page, uri) = (reply.json(), format!("{PROFILES}{profile}"));
            assert_eq!(reply.header("content-type"), media_type, "{query} {accept}");
            assert_eq!(link(&page, "profile")["href"], uri);
            assert!(
                reply.headers.get_all("link").iter().any(|it| *it == format!(r#"<{uri}>; rel="profile""#))
            );
            assert_eq!(page["conformsTo"][0] == CORE, profile != "rfc7946", "{query} {accept}");
        }
    }
    assert!(tags.len() >= 6 && !tags.contains(server.get("/collections/pois/items").header("etag")));
    let found =
        server.post("/collections/pois/search", "application/json", r#"{"profile": "jsonfg"}"#).json();
    assert_eq!(
        (&found["conformsTo"][0], &link(&found, "next")["body"]["profile"]),
        (&json!(CORE), &json!("jsonfg"))
    );
}

#[test]
fn a_collection_links_to_json_fg_as_qgis_looks_for_it() {
    let server = Server::sample(&[]);
    let collection = server.json("/collections/roads");
    let is_geojson = |link: &&Value| link["rel"] == "items" && link["type"] == "application/geo+json";
    let links: Vec<&Value> = collection["links"].as_array().unwrap().iter().filter(is_geojson).collect();
    let plain = format!("{}/collections/roads/items", server.url);
    assert!(links[0]["href"] == plain && links[links.len() - 1]["href"] == plain);
    let profile = json!(["http://www.opengis.net/def/profile/ogc/0/jsonfg"]);
    let href = links.iter().find(|link| link["profile"] == profile).unwrap()["href"].as_str().unwrap();
    assert_eq!(server.json(&format!("{href}&limit=10"))["geometryDimension"], 1);
}

#[needs(tools)]
#[test]
fn a_streamed_page_is_whole_and_a_column_called_profile_keeps_its_meaning() {
    let (database, server) = tables();
    let page = server.json("/collections/slopes/items?profile=jsonfg");
    assert_eq!((ids(page["features"].as_array().unwrap()), page.get("conformsTo")), (vec!["2".into()], None));
    assert_eq!(server.json("/collections/slopes/items?profile=steep&f=jsonfg")["conformsTo"][0], CORE);

    database.sql(
        "CREATE TABLE notes AS SELECT n AS id, repeat('x', 4000) AS note, ST_Point(n / 100.0, 0, 4326) AS geom
        FROM generate_series(1, 500) AS n; ALTER TABLE notes ADD PRIMARY KEY (id)",
    );
    let server = database.serve(&["--table", "notes"]);
    let path = "/collections/notes/items?f=jsonfg&crs=EPSG:3857";
    let whole = server.get(&format!("{path}&limit=500"));
    assert_eq!(whole.header("transfer-encoding"), "chunked");
    assert!(whole.json()["features"] == json!(server.features(&format!("{path}&limit=50"))));
}
