//! The forms that a search comes in, its limits, and how it goes with tables, formats, tiles and updates.

use std::time::Duration;

use serde_json::{Value, json};

use super::{FORM, JSON, escaped, pois, posted_pages, scattering_cluster};
use crate::harness::{Database, Extract, Server, eventually, ids, run};

const STREET: &str = "LINESTRING(9.99 50, 10.01 50.002)";

#[test]
fn bad_input_is_refused_by_the_name_of_its_parameter() {
    let server = Server::sample(&[]);
    let street = escaped(STREET);
    let long_phrase = format!("q={}", "x".repeat(256));
    for (query, parameter, complaint) in [
        ("q=", "q", "at least one character"),
        ("q=a,b,c,d,e,f,g,h,i,j,k", "q", "more than 10 phrases"),
        (&long_phrase, "q", "more than 255 characters"),
        ("q=%CC%81", "q", "nothing but accents"),
        ("open=today", "open", "must be now, or a time"),
        ("open=2026-12-21", "open", "must be now, or a time"),
        ("open=2076-01-01T00:00", "open", "from 2000 to 2075"),
        ("open=now&cursor=WzFd.x", "cursor", "not from a next link"),
        ("within=Oldtown", "within", "such as r123"),
        ("within=n1", "within", "not among the areas"),
        ("along=10,50,11,50", "along", "not a whole encoded polyline"),
        ("along=LINESTRING(0+0,50+0)", "along", "longer than 5000 km"),
        (&format!("along={street}&radius=10001"), "radius", "at most 10000"),
        (&format!("along={street}&near=10,50"), "near", "cannot be used with 'along'"),
        (&format!("along={street}&sortby=name"), "sortby", "cannot be used with 'along'"),
        (&format!("along={street}&offset=10001"), "offset", "at most 10000"),
    ] {
        let replies = [
            server.get(&format!("/collections/pois/items?{query}")),
            server.post("/collections/pois/search", FORM, query),
        ];
        for reply in replies {
            assert_eq!((reply.status, &reply.json()["parameter"]), (400, &json!(parameter)), "{query}");
            assert!(reply.text().contains(complaint), "{query}: {}", reply.text());
        }
    }
    let tile = server.get(&format!("/collections/pois/tiles/WebMercatorQuad/14/5556/8647?along={street}"));
    assert_eq!((tile.status, &tile.json()["parameter"]), (400, &json!("along")));
}

#[test]
fn a_search_takes_json_with_lists_and_a_filter_and_refuses_other_bodies() {
    let server = Server::sample(&[]);
    let filter = json!({"op": "=", "args": [{"property": "tags.wheelchair"}, "yes"]});
    let body =
        json!({"type": ["amenity.cafe", "shop"], "near": [10, 50], "limit": 7, "q": null, "filter": filter});
    let pages = posted_pages(&server, "pois", JSON, &body.to_string());
    let found: Vec<Value> =
        pages.iter().flat_map(|page| page["features"].as_array().unwrap().clone()).collect();
    let query = "type=amenity.cafe,shop&near=10,50&tags.wheelchair=yes";
    assert!(pages.len() > 2 && found == server.features(&format!("/collections/pois/items?{query}")));

    // A format without links has the next page in a header, to post the same body to.
    let first = server.post("/collections/pois/search?f=csv", JSON, &body.to_string());
    let next = first.header("link").split(", ").find(|link| link.contains(r#"rel="next""#)).unwrap();
    let second = server.post(&next[1..next.find('>').unwrap()], JSON, &body.to_string()).text();
    assert!(second.lines().nth(1).unwrap().starts_with(&format!("{},", ids(&found)[7])), "{second}");

    let line = json!({"along": {"type": "LineString", "coordinates": [[9.99, 50], [10.01, 50.002]]}});
    let along = server.json(&format!("/collections/pois/items?along={}", escaped(STREET)));
    assert_eq!(
        server.post("/collections/pois/search", JSON, &line.to_string()).json()["features"],
        along["features"]
    );

    for (media_type, body, status) in [
        (JSON, "[1]", 400),
        (JSON, r#"{"q": {"a": 1}}"#, 400),
        (JSON, r#"{"colour": "red"}"#, 400),
        (FORM, "q=a&q=b", 400),
        ("text/csv", "q", 415),
        (FORM, &"a".repeat((1 << 20) + 1), 413),
    ] {
        assert_eq!(server.post("/collections/pois/search", media_type, body).status, status);
    }
    assert_eq!(server.get("/collections/pois/search").status, 405);
    assert_eq!(server.post("/collections/pois/items", FORM, "").status, 405);
    let preflight = server.request("OPTIONS", "/collections/pois/search", &[("origin", "https://app.test")]);
    assert!(preflight.header("access-control-allow-methods").contains("POST"));
}

#[needs(tools)]
#[test]
fn a_route_of_ten_thousand_points_goes_through_a_cluster_and_loads_only_what_is_beside_it() {
    // A diagonal of places, and as many in the far corner of its box.
    let place = |n: u32| {
        let step = f64::from(n) * 0.0005;
        format!(
            "n{n} v1 Tshop=tea x{} y{}\nn1{n:04} v1 Tshop=tea x10.1 y{}\n",
            10.0 + step,
            50.0 + step,
            50.0 + step / 9.0
        )
    };
    let database = Database::with(Extract::new("diagonal", &(1..=200).map(place).collect::<String>()));
    let route = |points: u32| {
        let point = |n: u32| format!("{:.6} {:.6}", 10.1 - f64::from(n) * 1e-5, 50.1 - f64::from(n) * 1e-5);
        json!({"along": format!("LINESTRING({})", (0..points).map(point).collect::<Vec<_>>().join(",")), "limit": 150})
    };
    let expected: Vec<String> = (1..=200).rev().map(|n| format!("n{n}")).collect();
    let alone = database.serve(&[]);
    let cluster = scattering_cluster(&database, 2);
    for node in cluster.iter().chain([&alone]) {
        let pages = posted_pages(node, "pois", JSON, &route(10_000).to_string());
        assert_eq!(
            pages.iter().flat_map(|page| ids(page["features"].as_array().unwrap())).collect::<Vec<_>>(),
            expected
        );
    }
    assert_eq!(alone.metric("cache_features"), 200.0);
    let refusal = alone.post("/collections/pois/search", JSON, &route(10_001).to_string());
    assert!(refusal.status == 400 && refusal.text().contains("more than 10000 points"));
}

#[test]
fn the_added_properties_are_in_every_format_and_conditions_apply_to_tiles() {
    let server = Server::sample(&[]);
    let query = format!("along={}&open=2026-12-21T10:00&q=caf&limit=1", escaped(STREET));
    let properties = server.json(&format!("/collections/pois/items?{query}&properties=name,along"))["features"][0]["properties"].clone();
    assert!(properties.as_object().unwrap().keys().eq(["name", "open_until", "along", "distance"]));
    let closing = properties["open_until"].as_str().unwrap();
    for format in ["csv", "geojsonseq", "fgb", "html"] {
        let text = server.get(&format!("/collections/pois/items?{query}&f={format}")).text();
        assert!(text.contains("along") && text.contains(closing), "{format}: {text}");
    }

    let district = &server.json("/collections/boundaries/items?q=old+town")["features"][0]["id"];
    let tile =
        |query: &str| server.get(&format!("/collections/pois/tiles/WebMercatorQuad/12/1389/2161?{query}"));
    let within =
        tile(&format!("q=pharmacy&open=2026-12-22T11:00&within={}", district.as_str().unwrap())).text();
    assert!(
        within.contains("Pharmacy") && within.contains("open_until") && !within.contains("Caf"),
        "{within}"
    );
    assert_eq!(tile("q=pharmacy&open=2026-12-22T03:00").status, 204);
    assert_eq!(
        server.json("/collections/pois/types?q=pharmacy"),
        json!({"types": [
            {"type": "amenity.pharmacy", "label": "Pharmacy", "count": 3},
            {"type": "healthcare.pharmacy", "label": "Pharmacy", "count": 3},
        ]})
    );
}

#[needs(tools)]
#[test]
fn a_table_is_searched_in_its_text_columns_and_a_column_keeps_its_name_as_a_parameter() {
    let square = "n1 v1 x10 y50\nn2 v1 x11 y50\nn3 v1 x11 y51\nw1 v1 Tlanduse=forest Nn1,n2,n3,n1";
    let database = Database::with(Extract::new("forest", square));
    database.sql(
        "CREATE TABLE huts (id int PRIMARY KEY, title text, note text, beds int, at geometry(Point, 4326));
        INSERT INTO huts VALUES (1, 'Hütte', NULL, 7, 'POINT(10.9 50.1)'), (2, 'Barn', '50% HUT', 8, 'POINT(10.1 50.9)');
        CREATE TABLE dots (id int PRIMARY KEY, at geometry(Point, 4326));
        INSERT INTO dots VALUES (1, 'POINT(10 50)');
        CREATE TABLE odd (id int PRIMARY KEY, q text, open boolean, within int, along text, at geometry(Point, 4326));
        INSERT INTO odd VALUES (1, 'ab', true, 5, 'x', 'POINT(10 50)'), (2, 'a', false, 6, 'y', 'POINT(10 50)')",
    );
    for size in ["64MiB", "0"] {
        let server = database.serve(&["--table", "huts,dots,odd", "--cache-size", size]);
        let found = |target: &str| ids(&server.features(&format!("/collections/{target}"))).join(" ");
        assert_eq!(
            ["q=hut", "q=%25", "q=_", "q=7"].map(|q| found(&format!("huts/items?{q}"))),
            ["1 2", "2", "", ""]
        );
        assert_eq!(found("dots/items?q=1"), "");
        assert_eq!(found("huts/items?within=w1"), "1");
        assert_eq!(found("huts/items?along=LINESTRING(10.1+50.9,10.9+50.1)&radius=1000"), "2 1");
        assert_eq!(server.get("/collections/huts/items?open=now").status, 400);
        assert_eq!(server.json("/collections/huts/types"), json!({"types": []}));
        assert_eq!(found("odd/items?q=a&open=false&within=6&along=y"), "2");
    }
}

#[needs(tools)]
#[test]
fn an_update_reaches_a_cached_area_and_a_cached_list_of_names() {
    let town = "n1 v1 x10 y50\nn2 v1 x10.01 y50\nn3 v1 x10.01 y50.01\nw1 v1 Tlanduse=retail Nn1,n2,n3,n1
        n5 v1 Tshop=tea,name=Oolong x10.002 y50.008\nn6 v1 Tshop=tea,name=Far%20%Oolong x20 y40";
    let database = Database::new();
    run(database.command("import").arg(Extract::new("town", town).as_ref()).arg("--updatable"));
    let server = database.serve(&[]);
    let questions = ["within=w1", "q=oolong&near=10,50"];
    eventually(Duration::from_secs(20), || {
        let statuses = questions
            .map(|it| server.get(&format!("/collections/pois/items?{it}")).header("cache-status").to_owned());
        if statuses == ["quadrat; hit"; 2] { Ok(()) } else { Err(format!("{statuses:?}")) }
    });
    assert_eq!(questions.map(|query| pois(&server, query)), ["", "n5 n6"]);
    assert_eq!(pois(&server, "q=oolongs&near=10,50"), "");

    let folder = tempfile::tempdir().unwrap();
    let change = folder.path().join("change.osc");
    let changes = r#"<osmChange version="0.6"><modify><node id="2" version="2" lat="50.01" lon="10"/>
        <node id="6" version="2" lat="40" lon="20"><tag k="shop" v="tea"/></node></modify></osmChange>"#;
    std::fs::write(&change, changes).unwrap();
    run(database.command("update").arg(&change).args(["--region", "town"]));
    std::thread::sleep(Duration::from_secs(1));
    assert_eq!(questions.map(|query| pois(&server, query)), ["n5", "n5"]);
}
