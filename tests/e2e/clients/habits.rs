//! What clients that cannot run here are known to send and to rely on: newer QGIS, ArcGIS and OGC's test suite.

use serde_json::{Value, json};

use crate::discovery::link;
use crate::harness::{Server, ids};
use crate::items::{check, on_every_path};

fn encoded(name: &str, value: &str) -> String {
    form_urlencoded::Serializer::new(String::new()).append_pair(name, value).finish()
}

#[test]
fn the_classes_that_qgis_asks_for_are_declared_and_those_that_we_lack_are_not() {
    let declared = Server::sample(&[]).json("/conformance")["conformsTo"].take();
    let declares = |class: &str| {
        let (standard, class) = class.split_once(' ').unwrap();
        declared
            .as_array()
            .unwrap()
            .contains(&json!(format!("http://www.opengis.net/spec/{standard}/1.0/conf/{class}")))
    };
    for class in [
        "ogcapi-features-2 crs",
        "ogcapi-features-3 filter",
        "ogcapi-features-3 features-filter",
        "ogcapi-features-5 schemas",
        "ogcapi-common-3 schemas",
        "ogcapi-common-3 returnables-and-receivables",
        "json-fg-1 api",
        "cql2 basic-cql2",
        "cql2 cql2-text",
    ] {
        assert!(declares(class), "{class}");
    }
    assert!(!declares("cql2 functions") && !declares("ogcapi-features-4 create-replace-delete"));
}

#[needs(tools)]
#[test]
fn filters_may_be_spelt_as_qgis_spells_them() {
    let opl = "n1 v1 t2020-01-01T00:00:00Z Tshop=tea,name=Tea,level=-5 x1 y1
        n2 v1 t2021-01-01T00:00:00Z Tshop=art,name=Art x2 y2\nn3 Tshop=art x3 y3";
    let chain = (4..40)
        .fold(r#"("osm_id" = 3)"#.to_owned(), |chain, id| format!(r#"({chain} OR ("osm_id" = {id}))"#));
    on_every_path(opl, |server| {
        for (filter, expected) in [
            (r#"((("name" = 'Tea') OR ("name" IS NULL)) AND (NOT (("osm_id" > 2))))"#, &["n1"][..]),
            (r#"("tags.level" = ( - (5)))"#, &["n1"]),
            (r#"((("osm_id" * 2) + ( - (1))) >= (7 % 4))"#, &["n2", "n3"]),
            ("(CASEI(name) LIKE CASEI('a%'))", &["n2"]),
            ("(name NOT IN ('Art','Ink'))", &["n1"]),
            ("(updated > TIMESTAMP('2020-06-01T00:00:00.000Z'))", &["n2"]),
            ("S_INTERSECTS(extent,BBOX(1.5,1.5,2.5,2.5))", &["n2"]),
            (&chain, &["n3"]),
        ] {
            check(server, &format!("pois?{}&filter-lang=cql2-text", encoded("filter", filter)), expected);
        }
    });
}

#[needs(tools)]
#[test]
fn a_plus_is_a_space_only_in_a_filter_from_a_form() {
    on_every_path("n1 Tshop=tea,name=a+b x1 y1\nn2 Tshop=tea,name=a%20%b x1 y1", |server| {
        for (query, expected) in [
            ("filter-lang=cql2-text&filter=name%20LIKE%20'%25+%25'", "n1"),
            ("filter=(1e+06%20%3E%20(osm_id%20+%20999998))&filter-lang=cql2-text", "n1"),
            ("filter=name%20%3D%20'a+b'&filter-lang=cql-text", "n1"),
            ("filter=name+%3D+'a+b'&filter-lang=cql2-text", "n2"),
            ("filter=name+%3D+'a%2Bb'&filter-lang=cql2-text", "n1"),
            ("filter=name+%3D+'a%20b'&filter-lang=cql2-text", "n2"),
            ("filter=name%20%3D%20'a+b'", "n2"),
            ("name=a+b", "n2"),
        ] {
            check(server, &format!("pois?{query}"), &[expected]);
        }
    });
}

#[test]
fn what_qgis_gets_wrong_is_mended_for_it_alone() {
    let server = Server::sample(&[]);
    let qgis = [
        ("User-Agent", "Mozilla/5.0 QGIS/34006/Debian GNU/Linux 13 (trixie)"),
        ("Accept", "application/geo+json, application/json"),
    ];
    let first_id = |headers| {
        let page = server.request("GET", "/collections/pois/items?limit=10", headers).json();
        page["features"][0]["properties"]["osm_id"].clone()
    };
    assert!(first_id(&qgis).is_f64() && first_id(&[]).is_u64());
    assert_eq!(first_id(&qgis).as_f64(), first_id(&[]).as_f64());

    // To QGIS this is an escaped underscore. To others it is a backslash and any character.
    let target = "/collections/pois/items?limit=1&filter=category%20LIKE%20'%25%5C%5C_%25'";
    let first = server.request("GET", target, &qgis).json();
    let second = server.request("GET", link(&first, "next")["href"].as_str().unwrap(), &qgis).json();
    assert!(second["features"][0]["properties"]["category"].as_str().unwrap().contains('_'));
    assert_eq!(server.json(target)["numberReturned"], 0);
}

#[test]
fn every_feature_has_every_field_and_its_collection_s_geometry_type() {
    let server = Server::sample(&[]);
    for collection in ids(server.json("/collections")["collections"].as_array().unwrap()) {
        let schema = server.json(&format!("/collections/{collection}/schema"));
        let fields = schema["properties"].as_object().unwrap().keys();
        let fields: Vec<_> = fields.filter(|name| !matches!(name.as_str(), "id" | "extent")).collect();
        for feature in server.features(&format!("/collections/{collection}/items?limit=10000")) {
            assert_eq!(Vec::from_iter(feature["properties"].as_object().unwrap().keys()), fields);
            let kind = feature["geometry"]["type"].as_str().unwrap().to_lowercase();
            assert_eq!(schema["properties"]["extent"]["format"], format!("geometry-{kind}"));
        }
    }
}

#[test]
fn json_is_the_answer_unless_another_format_is_asked_for() {
    let server = Server::sample(&[]);
    for (path, media_type) in
        [("/collections", "application/json"), ("/collections/pois/items", "application/geo+json")]
    {
        for accept in ["", "*/*", "application/json", "application/geo+json, application/json"] {
            let reply = server.request("GET", path, &[("Accept", accept)]);
            assert_eq!((reply.status, reply.header("content-type")), (200, media_type), "{accept}");
        }
    }
}

#[test]
fn each_format_has_an_items_link_and_an_alternate_one() {
    let server = Server::sample(&[]);
    let types = |page: &Value, rel: &str| -> Vec<Value> {
        let links = page["links"].as_array().unwrap().iter();
        links.filter(|link| link["rel"] == rel).map(|link| link["type"].clone()).collect()
    };
    let (mut collection, items) = (server.json("/collections/pois"), server.json("/collections/pois/items"));
    collection["links"].as_array_mut().unwrap().retain(|link| link.get("profile").is_none());
    let offered = types(&collection, "items");
    assert_eq!(offered.len(), 6);
    assert_eq!(offered, [types(&items, "self"), types(&items, "alternate")].concat());
    assert_eq!(link(&collection, "items")["href"], format!("{}/collections/pois/items", server.url));
    assert_eq!(link(&items, "collection")["href"], link(&collection, "self")["href"]);
}

#[test]
fn one_box_gives_one_first_page_in_every_listed_crs() {
    let server = Server::sample(&[]);
    let mercator = |x: f64, y: f64| {
        format!("{},{}", 6_378_137.0 * x.to_radians(), 6_378_137.0 * y.to_radians().tan().asinh())
    };
    let boxes = [
        ("OGC/1.3/CRS84", "9.998,49.998,10.006,50.004".to_owned()),
        ("EPSG/0/4326", "49.998,9.998,50.004,10.006".to_owned()),
        ("EPSG/0/3857", format!("{},{}", mercator(9.998, 49.998), mercator(10.006, 50.004))),
    ]
    .map(|(name, bbox)| (format!("http://www.opengis.net/def/crs/{name}"), bbox));
    assert_eq!(
        server.json("/collections/pois")["crs"],
        Value::from_iter(boxes.iter().map(|(crs, _)| crs.as_str()))
    );

    let expected = server.json(&format!("/collections/pois/items?bbox={}", boxes[0].1));
    for (crs, bbox) in boxes {
        let reply = server.get(&format!("/collections/pois/items?bbox={bbox}&bbox-crs={crs}&crs={crs}"));
        assert_eq!(reply.header("content-crs"), format!("<{crs}>"));
        let essence =
            |page: &Value| (ids(page["features"].as_array().unwrap()), page["numberMatched"].as_u64());
        assert_eq!(essence(&reply.json()), essence(&expected), "{crs}");
    }
    for name in ["crs", "bbox-crs"] {
        let unknown = format!(
            "/collections/pois/items?bbox=1,1,2,2&{name}=http://www.opengis.net/def/crs/0/unsupported"
        );
        assert_eq!(server.get(&unknown).status, 400, "{name}");
    }
}
