//! What filters mean, on data small enough to work each answer out from the standards.

use super::{both_ways, escaped, matches, path};
use crate::harness::{Database, Extract, Server, ids};

const PLACES: &str = "\
    n1 v1 t2020-06-01T12:00:00Z Tamenity=cafe,name=Café,capacity=12,addr:street=Hauptstraße x13.401 y52.501
    n2 v1 t2021-01-01T00:00:00Z Tamenity=cafe,name=cafe,capacity=9,wheelchair=yes x13.402 y52.501
    n3 v1 t2019-01-01T00:00:00Z Tamenity=cafe,shop=books,name=Zoo,capacity=many,wheelchair=yes x13.409 y52.509
    n4 v1 Tamenity=bar,name=100%25%%20%a+b&c,capacity=1.5e1,wheelchair=yes x13.402 y52.502
    n5 v1 Tshop=gas,name=100%25%%20%a+b&d x179 y0
    n6 v1 Tshop=gas,name=100%25%%20%a+b&e x-179 y0
    n7 v1 Tshop=gas,name=1000%20%a+b&f x-179 y1
    n8 v1 Tshop=gas,name=a\\ x0 y0";

#[track_caller]
fn check(servers: &[Server], collection: &str, cases: &[(&str, &str)]) {
    for server in servers {
        for (filter, expected) in cases {
            assert_eq!(matches(server, collection, filter).join(" "), *expected, "{filter}");
        }
    }
}

#[needs(tools)]
#[test]
fn filters_on_tags_types_and_places_mean_what_the_standard_says() {
    let extract = Extract::new("places", PLACES);
    let database = Database::with(&extract);
    let [cached, uncached] = both_ways(&database, &[]);
    let cases = [
        ("tags.capacity > 10", "n1 n4"),
        ("NOT tags.capacity > 10", "n2"),
        ("tags.capacity > '10'", "n1 n2 n3"),
        ("tags.capacity IN (9, 'many', 15.0)", "n2 n3 n4"),
        ("(((tags.capacity) + ( - (5))) = (4))", "n2"),
        ("tags.capacity / (osm_id - 1) > 0", "n2 n4"),
        ("osm_id / 2 = 3.5 OR osm_id div 2 = 1 AND -osm_id % 2 = -1", "n3 n7"),
        ("osm_id * 9223372036854775807 > 0", "n1"),
        ("tags.addr:street = 'Hauptstraße'", "n1"),
        ("\"tags.addr:street\" = 'Hauptstraße'", "n1"),
        ("CASEI(tags.addr:street) = CASEI('HAUPTSTRASSE')", "n1"),
        ("name ILIKE 'CAF_'", "n1 n2"),
        ("ACCENTI(name) = 'Cafe'", "n1"),
        ("name BETWEEN 'D' AND 'b'", "n3 n8"),
        (r"name LIKE '100\%%'", "n4 n5 n6"),
        (r#"{"op":"like","args":[{"property":"name"},"%\\"]}"#, "n8"),
        ("tags.wheelchair <> 'yes' OR id = 'n5'", "n5"),
        ("updated >= '2020-06-01T12:00:00'", "n1 n2"),
        ("T_INTERSECTS(updated, INTERVAL('..', '2020-06-01'))", "n1 n3"),
        ("T_DISJOINT(updated, DATE('2020-06-01'))", "n2 n3"),
        ("A_CONTAINS(types, ('shop.books'))", "n3"),
        ("A_EQUALS(types, ('shop.books', 'amenity.cafe'))", "n3"),
        ("A_CONTAINEDBY(types, ('amenity.cafe', 'amenity.bar'))", "n1 n2 n4"),
        ("category = 'amenity'", ""),
        ("S_WITHIN(geom, BBOX(170, -1, -170, 1))", "n5 n6"),
        ("S_TOUCHES(BBOX(170, -1, -170, 1), extent)", "n7"),
        (
            r#"{"op":"s_equals","args":[{"property":"geometry"},{"type":"Point","coordinates":[0,0,5]}]}"#,
            "n8",
        ),
    ];
    check(&[cached, uncached, Server::embedded(&extract, &[])], "pois", &cases);
}

#[needs(tools)]
#[test]
fn properties_and_tags_can_be_given_as_parameters() {
    let server = Server::embedded(Extract::new("places", PLACES), &[]);
    for (parameters, expected) in [
        ("name=Caf%C3%A9", "n1"),
        ("category=amenity.cafe&tags.wheelchair=yes", "n2 n3"),
        ("tags.addr:street=Hauptstra%C3%9Fe&osm_id=1", "n1"),
        ("updated=2020-06-01T14:00:00+02:00", "n1"),
        ("osm_type=node&filter=osm_id%3E7&filter-lang=cql-text", "n8"),
    ] {
        let found = ids(&server.features(&format!("/collections/pois/items?{parameters}")));
        assert_eq!(found.join(" "), expected, "{parameters}");
    }
}

#[needs(tools)]
#[test]
fn a_type_an_attribute_and_a_polygon_are_answered_from_the_parcels_of_that_type_and_place() {
    let database = Database::with(Extract::new("places", PLACES));
    let server = database.serve(&[]);
    server.json("/collections/pois/items?type=amenity.cafe&bbox=13.4,52.5,13.41,52.51");
    for kind in
        ["category = 'amenity.cafe'", "A_CONTAINS(types, ('amenity.cafe'))", "tags.amenity IN ('cafe')"]
    {
        let triangle = "POLYGON((13.4 52.5, 13.41 52.5, 13.4 52.51, 13.4 52.5))";
        let filter = format!("{kind} AND tags.wheelchair = 'yes' AND S_INTERSECTS(extent, {triangle})");
        let reply = server.get(&path("pois", &filter));
        assert_eq!(reply.header("cache-status"), "quadrat; hit", "{kind}");
        assert_eq!(ids(reply.json()["features"].as_array().unwrap()), ["n2"]);
    }
}

#[needs(tools)]
#[test]
fn next_links_keep_a_box_a_crs_and_a_filter_that_needs_escaping() {
    let database = Database::with(Extract::new("places", PLACES));
    let (filter, crs) =
        (escaped(r"name LIKE '%\% a+b&_'"), escaped("http://www.opengis.net/def/crs/EPSG/0/3857"));
    for server in both_ways(&database, &[]) {
        let features = server.features(&format!(
            "/collections/pois/items?limit=1&bbox=170,-9,-170,9&crs={crs}&filter={filter}"
        ));
        assert_eq!(ids(&features), ["n5", "n6"]);
        assert!(features[1]["geometry"]["coordinates"][0].as_f64().unwrap() < -1e7);
    }
}

#[needs(tools)]
#[test]
fn a_filters_geometries_are_in_its_crs() {
    let server = Server::embedded(Extract::new("places", PLACES), &[]);
    // 179° is 19,926,189 m along the equator.
    for (code, literal) in
        [(4326, "POINT(0 179)"), (4326, "BBOX(-1, 178, 1, 180)"), (3857, "BBOX(19926000, -9, 19927000, 9)")]
    {
        let path = path("pois", &format!("S_INTERSECTS(geom, {literal})"));
        let found =
            server.features(&format!("{path}&filter-crs=http://www.opengis.net/def/crs/EPSG/0/{code}"));
        assert_eq!(ids(&found), ["n5"], "{literal}");
    }
}

#[needs(tools)]
#[test]
fn null_invalid_and_mixed_geometries_of_a_table_have_one_answer() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis;
        CREATE TABLE plots (id int PRIMARY KEY, sold boolean, geom geometry(Geometry, 4326));
        INSERT INTO plots VALUES (1, true, NULL), (2, false, 'POLYGON((0 0,4 4,4 0,0 4,0 0))'),
            (3, NULL, 'GEOMETRYCOLLECTION(POLYGON((0 0,4 0,0 4,0 0)),POLYGON((0 0,4 0,4 4,0 0)))'),
            (4, true, 'POLYGON((0 0,4 0,4 4,0 4,0 0))'), (5, true, 'POINT(0.2 0.3)')",
    );
    let cases = [
        ("geom IS NULL", "1"),
        ("S_INTERSECTS(geom, POINT(0.5 2))", "2 3 4"),
        ("S_DISJOINT(geom, POINT(2 1))", "2 5"),
        ("S_CONTAINS(geom, POINT(0.5 2))", "4"),
        ("NOT S_CONTAINS(geom, POINT(0.5 2))", "5"),
        ("S_EQUALS(geom, geom)", "2 3 4 5"),
        ("S_WITHIN(POINT(1 1), BBOX(0, 0, 2, 2)) AND sold", "1 4 5"),
        ("sold = 0", "2"),
        // In doubles the corner (4 4) is a rounding error across this line, and in decimals it is on it.
        ("S_TOUCHES(geom, LINESTRING(3.9 4.3, 4.2 3.4))", "4"),
        // The point is exactly on the first edge, which PostGIS's own test misses.
        ("id = 5 AND S_TOUCHES(geom, POLYGON((0.1 0.1,0.4 0.7,0.9 0.1,0.1 0.1)))", "5"),
    ];
    check(&both_ways(&database, &["--table", "plots"]), "plots", &cases);
}

#[needs(tools)]
#[test]
fn a_tag_is_found_by_its_key_however_that_is_spelt_and_never_in_a_value() {
    // In OPL, %22% is a quote, %2c% a comma and %a% a line break.
    let extract = Extract::new(
        "awkward",
        r"n1 v1 Ta%22%b=1,c\=2,d%a%=3,é=4 x1 y1
        n2 v1 Tnote=%22%name%22%:%22%1%22%%2c%%22%types%22%:[%22%shop.gas%22%],x%22%name=1 x1 y1
        n3 v1 Tname=%2c%%22%tags%22%:{%22%é%22%:%22%4%22%}%2c%%22%types%22%:[,shop=gas x1 y1",
    );
    let database = Database::with(&extract);
    assert_eq!(database.sql("SELECT id FROM quadrat.points WHERE name IS NOT NULL"), "n3");
    for server in both_ways(&database, &[]) {
        for (name, value, expected) in [
            ("tags.a\"b", "1", "n1"),
            ("tags.c\\", "2", "n1"),
            ("tags.d\n", "3", "n1"),
            ("tags.é", "4", "n1"),
            ("tags.x\"name", "1", "n2"),
            ("tags.name", "1", ""),
            ("name", "1", ""),
            ("type", "shop.gas", "n3"),
        ] {
            let path = format!("/collections/points/items?bbox=1,1,1.001,1.001&{}={value}", escaped(name));
            assert_eq!(ids(&server.features(&path)).join(" "), expected, "{name}");
        }
    }
}

#[needs(tools)]
#[test]
fn escapes_and_comparisons_across_kinds_mean_what_the_standard_and_qgis_say() {
    let database = Database::new();
    database.sql(
        r#"CREATE EXTENSION postgis;
        CREATE TABLE plots (
            id int PRIMARY KEY, code text, ok boolean, seen timestamptz, labels text[], "plot size" float8,
            "a-b" int, notes jsonb, geom geometry(Point, 4326)
        );
        INSERT INTO plots VALUES (1, '20', true, '2023-05-01 12:00Z', '{red,cafe}', 1.5, 1, '{}'),
            (2, '020.0', false, '2024-01-01 00:00:00.25Z', '{}', 1e15, NULL, 'null'), (3, 'x', NULL, NULL, NULL, NULL, 3, NULL),
            (4, NULL, true, NULL, '{Cafe}', 4, NULL, '0');
        INSERT INTO plots (id, code) VALUES (5, E'a\nb\tc'), (6, E'C:\\new'), (7, E'\x07\b\x0b\f\r'), (8, E'\\d')"#,
    );
    let cases = [
        (r"code = 'a\nb\tc'", "5"),
        (r"code LIKE '%\n%'", "5"),
        (r"code = 'C:\\new'", "6"),
        (r"code LIKE 'C:\\n%'", "6"),
        (r"CASEI(code) LIKE CASEI('c:\\%')", "6"),
        (r"code = '\a\b\v\f\r'", "7"),
        (r"code IN ('\d', 'x')", "3 8"),
        ("id = '1' OR id IN ('2', 'x') OR '3.0' = id", "1 2 3"),
        ("code = 20", "1 2"),
        ("code <> 20 AND id < 5", "3"),
        ("code IN (7, 20.0, 'x')", "1 2 3"),
        ("code / 4 = 5", "1 2"),
        ("ok IS TRUE", "1 4"),
        ("ok IS NOT TRUE AND id < 5", "2 3"),
        ("ok = 'false'", "2"),
        ("code IS NOT 'x' AND id < 5", "1 2 4"),
        ("seen IS seen AND id < 4", "1 2 3"),
        ("seen LIKE '2023%'", "1"),
        ("seen LIKE '%T00:00:00.250Z'", "2"),
        ("seen >= '2024'", "2"),
        ("labels LIKE '%cafe%'", "1"),
        ("labels NOT ILIKE '%cafe%'", "2"),
        (r#""plot size" LIKE '1%0'"#, "2"),
        (r#""plot size" <> ''"#, "1 2 4"),
        ("NOT ((plot size IS NULL)) AND (a-b IS NULL)", "2 4"),
    ];
    let servers = both_ways(&database, &["--table", "plots"]);
    check(&servers, "plots", &cases);
    for server in servers {
        let from_gdal = path("plots", "NOT ((notes IS NULL))") + "&filter-lang=cql-text";
        assert_eq!(ids(&server.features(&from_gdal)), ["1", "4"]);
    }
}
