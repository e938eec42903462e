//! Items: boxes, times, types, paging, headers and errors.

use std::io::Read;

use serde_json::{Value, json};

use crate::harness::{Database, Extract, Server, ids};

/// Runs `test` on both stores, with and without the cache.
pub(crate) fn on_every_path(opl: &str, test: impl Fn(&Server)) {
    let extract = Extract::new("case", opl);
    let database = Database::with(&extract);
    for flags in [&[][..], &["--cache-size", "0"]] {
        test(&database.serve(flags));
        test(&Server::embedded(&extract, flags));
    }
}

#[track_caller]
pub(crate) fn check(server: &Server, items: &str, expected: &[&str]) {
    let (collection, query) = items.split_once('?').unwrap();
    assert_eq!(
        ids(&server.features(&format!("/collections/{collection}/items?{query}"))),
        expected,
        "{items}"
    );
}

fn cafes(count: u32) -> String {
    (1..=count).map(|n| format!("n{n} Tamenity=cafe x10.{n:05} y50\n")).collect()
}

#[needs(tools)]
#[test]
fn twenty_five_features_come_in_pages_of_ten_ten_and_five() {
    on_every_path(&cafes(25), |server| {
        for query in ["limit=10", "limit=10&bbox=9,49,11,51", "type=amenity"] {
            let pages = server.pages(&format!("/collections/pois/items?{query}"));
            let counts: Vec<Value> =
                pages.iter().map(|page| json!([page["numberReturned"], page["numberMatched"]])).collect();
            assert_eq!(counts, [json!([10, 25]), json!([10, 25]), json!([5, 25])]);
        }
        assert_eq!(server.pages("/collections/pois/items?limit=25").len(), 1);
        check(server, "pois?offset=22&limit=2", &["n23", "n24", "n25"]);
        check(server, "pois?startindex=24", &["n25"]);
        check(server, "pois?offset=99999999999999999999", &[]);

        let first = server.json("/collections/pois/items?limit=23");
        let next = first["links"].as_array().unwrap().iter().find(|link| link["rel"] == "next").unwrap();
        let smaller = next["href"].as_str().unwrap().replace("limit=23", "limit=1");
        assert_eq!(ids(&server.features(&smaller)), ["n24", "n25"]);
    });
}

#[needs(tools)]
#[test]
fn a_limit_is_lowered_and_a_large_count_is_exact_or_absent() {
    on_every_path(&cafes(10_001), |server| {
        let page = server.json("/collections/pois/items?limit=99999999999999999999999");
        assert_eq!((&page["numberReturned"], &page["numberMatched"]), (&json!(10_000), &json!(10_001)));
        assert_eq!(server.json("/collections/pois/items?bbox=9,49,11,51").get("numberMatched"), None);
        assert_eq!(server.json("/collections/pois/items?bbox=10.000015,49,11,51")["numberMatched"], 10_000);
    });
}

#[needs(tools)]
#[test]
fn boxes_test_the_real_geometry_and_may_cross_the_antimeridian() {
    let opl =
        "n1 Tamenity=cafe x179 y0\nn2 Tamenity=cafe x-179 y0\nn3 Tamenity=cafe x0 y0\nn4 Tamenity=bar x0 y-90
        n11 x10 y50\nn12 x10.01 y50\nn13 x10.01 y50.01\nw1 Thighway=path Nn11,n12,n13";
    on_every_path(opl, |server| {
        check(server, "lines?bbox=10,50.002,10.008,50.01", &[]);
        check(server, "lines?bbox=10,50.002,10.01,50.003", &["w1"]);
        check(server, "lines?bbox=10.005,50,10.005,50", &["w1"]);
        check(server, "pois?bbox=170,-10,-170,10", &["n1", "n2"]);
        check(server, "pois?bbox=170,-10,190,10", &["n1", "n2"]);
        check(server, "pois?bbox=-.5000000,-5e-1,-100,5E-1,.5,100", &["n3"]);
        check(server, "pois?bbox=-1e+1,-95,1e%2B1,-85", &["n4"]);
        check(server, "pois?bbox=-540,-90,540,90", &["n1", "n2", "n3", "n4"]);
    });
}

#[needs(tools)]
#[test]
fn datetime_is_about_the_last_edit() {
    let opl = "n1 v1 t2020-05-01T12:00:00Z Tshop=a x1 y1\nn2 v1 t2020-05-02T00:00:00Z Tshop=a x1 y1\nn3 Tshop=a x1 y1";
    on_every_path(opl, |server| {
        check(server, "pois?datetime=2020-05-01T14:00:00+02:00", &["n1", "n3"]);
        check(server, "pois?datetime=2020-05-01", &["n1", "n3"]);
        check(server, "pois?datetime=2020-05-01T12:00:01Z/..", &["n2", "n3"]);
        check(server, "pois?datetime=/2020-05-01T12:00:00Z", &["n1", "n3"]);
        check(server, "pois?datetime=0000-01-01T00:00:00Z/9999-12-31T23:59:59Z", &["n1", "n2", "n3"]);
    });
}

#[needs(tools)]
#[test]
fn a_view_shows_its_part_of_a_layer_and_each_id_leads_to_its_feature() {
    let opl = "n1 x1 y1\nn2 x1.001 y1\nn3 x1 y1.001\nw1 Tbuilding=yes Nn1,n2,n3,n1
        w2 v3 t2020-05-01T12:00:00Z Tbuilding=yes,amenity=school,name=École Nn1,n2,n3,n1\nw3 Tamenity=school Nn1,n2,n3,n1";
    on_every_path(opl, |server| {
        check(server, "buildings?", &["w1", "w2"]);
        check(server, "buildings?type=amenity.school", &["w2"]);
        check(server, "areas?type=amenity.school", &["w2", "w3"]);
        for collection in ["buildings", "pois"] {
            for feature in server.features(&format!("/collections/{collection}/items")) {
                let mut alone = server
                    .json(&format!("/collections/{collection}/items/{}", feature["id"].as_str().unwrap()));
                alone.as_object_mut().unwrap().remove("links");
                assert_eq!(alone, feature);
            }
        }
        let school = server.json("/collections/areas/items/w2");
        assert_eq!(school["geometry"]["type"], "MultiPolygon");
        assert_eq!(
            school["properties"],
            json!({
                "name": "École", "category": "amenity.school", "types": ["amenity.school", "building.yes"],
                "osm_type": "way", "osm_id": 2, "updated": "2020-05-01T12:00:00Z",
                "tags": {"amenity": "school", "building": "yes", "name": "École"},
            })
        );
        for absent in
            ["buildings/items/w3", "lines/items/w1", "areas/items/w9", "areas/items/2", "nothing/items"]
        {
            assert_eq!(server.get(&format!("/collections/{absent}")).status, 404, "{absent}");
        }
    });
}

#[test]
fn a_bad_request_names_its_parameter() {
    let server = Server::sample(&[]);
    for query in [
        "limit=unlimited",
        "limit=0",
        "limit=1&limit=2",
        "bbox=1,2,3",
        "bbox=0,2,1,1",
        "bbox=NaN,0,1,1",
        "bbox=49,-124,50,-123",
        "datetime=yesterday",
        "datetime=2021-01-01/2020-01-01",
        "type=",
        "type=amenty.cafe",
        "type=shop.%00",
        "offset=-1",
        "cursor=abc",
        "near=1",
        "near=49,-123",
        "radius=5",
        "radius=-1&near=1,1",
        "sortby=name&near=1,1",
        "sortby=colour",
        "sortby=types",
        "sortby=geometry",
        "offset=10001&near=1,1",
        "cursor=WzFd&sortby=name",
        "resultType=some",
        "f=xml",
        "colour=red",
    ] {
        let (reply, name) =
            (server.get(&format!("/collections/pois/items?{query}")), query.split('=').next().unwrap());
        assert_eq!(
            (reply.status, reply.header("content-type")),
            (400, "application/problem+json"),
            "{query}"
        );
        assert_eq!(reply.json()["parameter"], name);
        assert!(reply.json()["detail"].as_str().unwrap().contains(name), "{query}");
    }
    assert_eq!(server.get("/collections?colour=red").status, 400);
}

#[needs(tools)]
#[test]
fn an_etag_spares_the_body_only_while_the_answer_is_the_same() {
    let server = Server::sample(&[]);
    let path = "/collections/pois/items?limit=5";
    let (cold, warm) = (server.get(path), server.get(path));
    assert_eq!(
        (cold.header("cache-status"), warm.header("cache-status")),
        ("quadrat; fwd=miss", "quadrat; hit")
    );
    assert_eq!(cold.header("content-crs"), "<http://www.opengis.net/def/crs/OGC/1.3/CRS84>");
    let held = format!("\"other\", {}", cold.header("etag"));
    let again = server.request("GET", path, &[("If-None-Match", &held)]);
    assert_eq!((again.status, again.body.len(), again.header("etag")), (304, 0, warm.header("etag")));

    let etag = |tags: &str| {
        let extract = Extract::new("one", &format!("n1 T{tags} x1 y1"));
        Server::embedded(extract, &["--public-url", "http://example.test"])
            .get(path)
            .header("etag")
            .to_owned()
    };
    assert_eq!(etag("shop=a"), etag("shop=a"));
    assert_ne!(etag("shop=a"), etag("shop=b"));
}

#[test]
fn gzip_is_used_when_asked_for_and_holds_the_same_bytes() {
    let server = Server::sample(&[]);
    let path = "/collections/buildings/items?limit=100";
    let (plain, packed) = (server.get(path), server.request("GET", path, &[("Accept-Encoding", "br, gzip")]));
    assert_eq!((plain.header("content-encoding"), packed.header("content-encoding")), ("", "gzip"));
    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(&packed.body[..]).read_to_end(&mut unpacked).unwrap();
    assert!(unpacked == plain.body && packed.body.len() < plain.body.len() / 2);
}
