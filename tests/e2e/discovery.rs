//! What clients read before they ask for features.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::harness::{Extract, Server};

pub(crate) fn link<'a>(page: &'a Value, rel: &str) -> &'a Value {
    page["links"]
        .as_array()
        .unwrap()
        .iter()
        .find(|link| link["rel"] == rel)
        .unwrap_or_else(|| panic!("no {rel} link"))
}

fn links_in<'a>(value: &'a Value, found: &mut Vec<&'a Value>) {
    match value {
        Value::Object(members) if members.contains_key("href") => found.push(value),
        Value::Object(members) => members.values().for_each(|member| links_in(member, found)),
        Value::Array(elements) => elements.iter().for_each(|element| links_in(element, found)),
        _ => {}
    }
}

const PAGES: [&str; 4] = ["/", "/collections", "/collections/roads", "/collections/pois/items?limit=1"];

#[test]
fn every_link_is_absolute_and_leads_to_its_type() {
    let server = Server::sample(&[]);
    let id = server.json(PAGES[3])["features"][0]["id"].as_str().unwrap().to_owned();
    for path in PAGES.into_iter().chain([format!("/collections/pois/items/{id}").as_str()]) {
        let (page, mut links) = (server.json(path), Vec::new());
        assert_eq!(link(&page, "self")["href"], format!("{}{path}", server.url));
        links_in(&page, &mut links);
        for link in links.into_iter().filter(|link| link["rel"] != "license") {
            let href = link["href"].as_str().unwrap();
            assert!(href.starts_with(&server.url) && link["rel"].is_string(), "{link}");
            let reply = server.get(href);
            assert_eq!(reply.status, 200, "{link}");
            assert!(reply.header("content-type").starts_with(link["type"].as_str().unwrap()), "{link}");
            assert!(reply.header("vary").contains("Accept"), "{link}");
        }
    }
    let landing = server.json("/");
    assert_eq!(link(&landing, "service-desc")["type"], "application/vnd.oai.openapi+json;version=3.0");
    assert_eq!(link(&landing, "data")["href"], format!("{}/collections", server.url));
}

#[test]
fn every_link_starts_with_the_public_url_once() {
    let server = Server::sample(&["--public-url", "https://example.test/geo/"]);
    for path in PAGES {
        let (page, mut links) = (server.json(path), Vec::new());
        links_in(&page, &mut links);
        for link in links.into_iter().filter(|link| link["rel"] != "license") {
            let rest = link["href"].as_str().unwrap().strip_prefix("https://example.test/geo/").unwrap();
            assert!(!rest.starts_with('/') && !rest.contains("geo/"), "{link}");
        }
    }
    assert_eq!(server.json("/api")["servers"], json!([{"url": "https://example.test/geo"}]));
}

#[needs(tools)]
#[test]
fn a_collection_is_described_alike_in_the_list_and_on_its_page() {
    let opl = "n1 v1 t2020-01-01T00:00:00Z Tamenity=cafe x10 y50\nn2 v1 t2021-01-01T00:00:00Z Tshop=books x11.5 y49";
    let extract = Extract::new("two", opl);
    let database = crate::harness::Database::with(&extract);
    for server in [Server::embedded(&extract, &[]), database.serve(&[])] {
        for listed in server.json("/collections")["collections"].as_array().unwrap() {
            assert_eq!(*listed, server.json(&format!("/collections/{}", listed["id"].as_str().unwrap())));
            assert_eq!(listed["itemType"], "feature");
            assert_eq!(listed["storageCrs"], "http://www.opengis.net/def/crs/OGC/1.3/CRS84");
            link(listed, "license");
        }
        let pois = server.json("/collections/pois");
        assert_eq!(pois["itemCount"], 2);
        assert_eq!(pois["extent"]["spatial"]["bbox"], json!([[10.0, 49.0, 11.5, 50.0]]));
        assert_eq!(
            pois["extent"]["temporal"]["interval"],
            json!([["2020-01-01T00:00:00Z", "2021-01-01T00:00:00Z"]])
        );
        assert_eq!(server.json("/collections/roads")["itemCount"], 0);
    }
}

#[test]
fn the_openapi_file_is_the_served_document() {
    let served = Server::sample(&["--public-url", "http://127.0.0.1:8080"]).json("/api");
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/quadrat.json");
    if std::env::var_os("QUADRAT_TEST_UPDATE").is_some() {
        std::fs::write(path, format!("{served:#}\n")).unwrap();
    }
    let stored: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert!(
        stored == served,
        "openapi/quadrat.json is out of date; run QUADRAT_TEST_UPDATE=1 tests/run openapi"
    );
}

#[test]
fn the_openapi_document_has_what_clients_look_for() {
    let server = Server::sample(&[]);
    let api = server.json("/api");
    assert!(api["openapi"].as_str().unwrap().starts_with("3.0."));
    for collection in server.json("/collections")["collections"].as_array().unwrap() {
        let path = format!("/collections/{}/items", collection["id"].as_str().unwrap());
        let parameters = api["paths"][&path]["get"]["parameters"].as_array().unwrap();
        assert!(parameters.contains(&json!({"$ref": "#/components/parameters/limit"})), "{path}");
        for parameter in parameters {
            let parameter = parameter["$ref"]
                .as_str()
                .map_or(Some(parameter), |target| api.pointer(&target[1..]))
                .unwrap();
            assert_eq!(
                (&parameter["style"], &parameter["explode"]),
                (&json!("form"), &json!(false)),
                "{parameter}"
            );
        }
    }
    let parameters = &api["components"]["parameters"];
    assert_eq!(parameters["limit"]["schema"]["maximum"], 10_000);
    assert!(parameters["resultType"]["schema"]["enum"].as_array().unwrap().contains(&json!("hits")));
    assert_eq!(parameters["filter-lang"]["schema"]["enum"], json!(["cql2-text", "cql2-json"]));
    assert_eq!(parameters["tileMatrix"]["schema"]["type"], "string");
    assert_eq!(
        (&parameters["bbox"]["schema"]["minItems"], &parameters["bbox"]["schema"]["maxItems"]),
        (&json!(4), &json!(6))
    );
}

/// A template, and the tile in the middle of the sample town.
const TILE: (&str, &str) = ("{tileMatrix}/{tileRow}/{tileCol}", "14/5556/8647");

#[test]
fn each_route_takes_just_the_parameters_and_choices_that_are_described() {
    let server = Server::sample(&[]);
    let api = server.json("/api");
    let id = server.json(PAGES[3])["features"][0]["id"].as_str().unwrap().to_owned();
    let paths = api["paths"].as_object().unwrap().iter();
    for (path, item) in
        paths.filter(|(path, _)| path.starts_with("/collections/pois") && !path.ends_with("/search"))
    {
        let (path, mut described) = (path.replace("{featureId}", &id).replace(TILE.0, TILE.1), Vec::new());
        for parameter in item["get"]["parameters"].as_array().unwrap() {
            let parameter = parameter["$ref"].as_str().map_or(parameter, |to| api.pointer(&to[1..]).unwrap());
            let name = parameter["name"].as_str().unwrap();
            if parameter["in"] != "query" {
                continue;
            }
            described.push(name);
            for choice in parameter["schema"]["enum"].as_array().into_iter().flatten() {
                let target = format!("{path}?{name}={}", choice.as_str().unwrap());
                assert_eq!(server.get(&target).status, 200, "{target}");
            }
        }
        let refusal = server.get(&format!("{path}?colour=red")).json();
        let (_, known) = refusal["detail"].as_str().unwrap().split_once("the parameters are ").unwrap();
        assert_eq!(BTreeSet::from_iter(known.split(", ")), BTreeSet::from_iter(described), "{path}");
    }
}

#[test]
fn browsers_may_read_everything_and_nobody_may_write() {
    let server = Server::sample(&[]);
    let origin = [("Origin", "https://example.test"), ("Access-Control-Request-Method", "GET")];
    let preflight = server.request("OPTIONS", PAGES[3], &origin);
    assert_eq!((preflight.status, preflight.header("allow")), (204, "GET, HEAD, OPTIONS"));
    let refused = server.request("DELETE", PAGES[3], &[]);
    assert_eq!((refused.status, refused.header("content-type")), (405, "application/problem+json"));
    for reply in [preflight, refused, server.get(PAGES[3]), server.get("/nothing")] {
        assert_eq!(reply.header("access-control-allow-origin"), "*");
        assert!(reply.header("access-control-expose-headers").contains("Cache-Status"));
    }
}
