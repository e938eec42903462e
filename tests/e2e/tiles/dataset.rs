//! Tiles with several collections, and the style for them. `tests/browser` draws that style.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use super::{TOWN, decode, path, read, tile_at};
use crate::discovery::link;
use crate::harness::{Database, Extract, Server};
use crate::import::updates::{apply, town};

fn at(zoom: u8) -> String {
    let (_, row, column) = tile_at(zoom, TOWN);
    format!("/tiles/WebMercatorQuad/{zoom}/{row}/{column}")
}

fn texts<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    list.as_array().unwrap().iter().filter_map(|entry| entry[key].as_str()).collect()
}

#[needs(tools)]
#[test]
fn links_lead_from_the_landing_page_to_a_style_whose_layers_the_tiles_have() {
    let server = Server::sample(&[]);
    let follow = |page: &Value, rel: &str| server.json(link(page, rel)["href"].as_str().unwrap());
    let list = follow(&server.json("/"), "http://www.opengis.net/def/rel/ogc/1.0/tilesets-vector");
    let tileset = follow(&list["tilesets"][0], "self");
    let style = follow(&tileset, "stylesheet");
    let tilejson = server.json(style["sources"]["quadrat"]["url"].as_str().unwrap());
    let layers = texts(&tilejson["vector_layers"], "id");
    assert_eq!(layers, texts(&tileset["layers"], "id"));
    assert!(texts(&style["layers"], "source-layer").iter().all(|layer| layers.contains(layer)));
    assert_eq!(tilejson["tiles"][0], format!("{}/tiles/WebMercatorQuad/{{z}}/{{y}}/{{x}}", server.url));

    let tile = server.get(&at(14)).body;
    let ids =
        |features: Vec<Value>| features.iter().map(|it| it["properties"]["id"].clone()).collect::<Vec<_>>();
    assert_eq!(ids(decode(&tile, &["buildings"])), ids(read(&server, &path("buildings", tile_at(14, TOWN)))));
    assert!(["roads", "landuse"].iter().all(|layer| !decode(&tile, &[layer]).is_empty()));
}

#[needs(tools)]
#[test]
fn named_collections_are_the_layers_that_their_own_tiles_have() {
    let server = Server::sample(&[]);
    let named = format!("collections=pois,{}/collections/roads,pois", server.url);
    for zoom in [15, 7] {
        let own = ["pois", "roads"].map(|id| server.get(&path(id, tile_at(zoom, TOWN))).body);
        let reply = server.get(&format!("{}?{named}", at(zoom)));
        assert!(reply.body == own.concat() && own.iter().all(|body| !body.is_empty()));
        assert_eq!(reply.header("quadrat-thinned") == "?1", zoom == 7);
    }
    let tilejson = server.json(&format!("/tiles/WebMercatorQuad?f=tilejson&{named}"));
    assert_eq!(texts(&tilejson["vector_layers"], "id"), ["pois", "roads"]);
    assert!(tilejson["tiles"][0].as_str().unwrap().ends_with(&named));

    let too_many = format!("collections=pois{}", ",pois".repeat(32));
    for (query, phrase) in [
        ("collections=pois,dragons", "'dragons'"),
        ("collections=", "''"),
        (&too_many, "more than 32"),
        ("type=shop", "unknown"),
        ("f=csv", "'f'"),
    ] {
        for target in [at(14), "/tiles/WebMercatorQuad".into()] {
            let reply = server.get(&format!("{target}?{query}"));
            assert!(reply.status == 400 && reply.text().contains(phrase), "{query}: {}", reply.text());
        }
    }
    assert_eq!(
        ["3/8/0", "14/0/0"].map(|tile| server.get(&format!("/tiles/WebMercatorQuad/{tile}")).status),
        [404, 204]
    );
}

#[needs(tools)]
#[test]
fn a_server_of_tables_has_those_as_its_map() {
    let database = Database::new();
    database.sql(
        r#"CREATE EXTENSION postgis;
        CREATE TABLE roads AS SELECT 1 AS id, 'SRID=4326;LINESTRING(9 50, 11 50)'::geometry(LineString, 4326) AS shape;
        CREATE TABLE "old trees" AS SELECT 2 AS id, ST_Point(10, 50, 4326)::geometry(Point, 4326) AS shape;
        ALTER TABLE roads ADD PRIMARY KEY (id); ALTER TABLE "old trees" ADD PRIMARY KEY (id)"#,
    );
    let server = database.serve(&["--table", "roads", "--table", r#""old trees""#]);
    let tile = server.get(&at(9)).body;
    let style = server.json("/style.json");
    for (layer, id) in [("roads", 1), ("old trees", 2)] {
        assert_eq!(decode(&tile, &[layer])[0]["properties"], json!({"mvt_id": id, "id": id}));
        assert!(texts(&style["layers"], "source-layer").contains(&layer));
    }
}

#[needs(tools)]
#[test]
fn the_layers_of_a_tile_are_of_one_state_while_the_data_changes() {
    let state = |version: u32| {
        format!(
            "n1 v{version} Tamenity=cafe,name=State{version}. x10 y50\nw1 v{version} Thighway=primary,name=State{version}. Nn1,n2"
        )
    };
    let database = town(Extract::new("town", &format!("n2 v1 x10.01 y50\n{}", state(1))));
    let servers = [database.serve(&[]), database.serve(&["--cache-size", "0"])];
    let is_done = &AtomicBool::new(false);
    thread::scope(|scope| {
        for (server, zoom) in servers.iter().flat_map(|server| [(server, 15), (server, 12)]) {
            scope.spawn(move || {
                let mut states = std::collections::BTreeSet::new();
                while !is_done.load(Ordering::Relaxed) {
                    let reply = server.get(&(at(zoom) + "?collections=pois,areas,roads,points,lines"));
                    let text = reply.text();
                    let seen: Vec<&str> =
                        text.split("State").skip(1).filter_map(|rest| rest.split('.').next()).collect();
                    assert!(
                        seen.len() == 4 && seen.iter().all(|it| *it == seen[0]),
                        "{}: {seen:?}",
                        reply.status
                    );
                    states.insert(seen[0].to_owned());
                    thread::sleep(Duration::from_millis(2));
                }
                assert!(states.len() > 3, "{states:?}");
            });
        }
        let updating = scope.spawn(|| {
            for version in 2..14 {
                apply(&database, &state(version));
                thread::sleep(Duration::from_millis(300));
            }
        });
        let outcome = updating.join();
        is_done.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
}
