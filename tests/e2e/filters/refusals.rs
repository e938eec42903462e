//! Filters that are wrong or too large get a 400 that says why, and those just within the limits work.

use super::{both_ways, matches, path};
use crate::harness::{Database, Extract, Server};

#[track_caller]
fn check(server: &Server, path: &str, phrase: &str) {
    let (reply, start) = (server.get(path), &path[..path.len().min(200)]);
    assert_eq!(reply.status, 400, "{start}");
    let detail = reply.json()["detail"].as_str().unwrap().to_owned();
    assert!(detail.contains(phrase) && detail.lines().count() == 1, "{start}: {detail}");
}

#[test]
fn a_mistake_is_named() {
    let server = Server::sample(&[]);
    for (filter, phrase) in [
        ("", "at character 1: expected a value or a property, but found the end"),
        ("name = 'é' AND AND", "at character 16"),
        ("name = 'open", "at character 8: expected a closing quote"),
        ("(name = 'a'", "at character 12: expected ',' or ')'"),
        ("name = 'a' name", "at character 12: expected an operator or the end, but found 'name'"),
        ("osm_id = 1e999", "a finite number"),
        ("S_WITHIN(geom, POINT(1))", "at character 23: expected a coordinate"),
        (
            "\"ci\nty\" = 'a'",
            "the properties are id, name, category, types, osm_type, osm_id, updated, tags.KEY, extent",
        ),
        ("avg(osm_id) > 1", "there is no function 'avg'"),
        ("S_WITHIN(geom, buffer(geom, 1))", "there is no function 'buffer'"),
        ("CASEI(name, name) = 'a'", "CASEI takes 1 argument, not 2"),
        ("name", "'name' (a text) is not a condition"),
        ("osm_id > 'many'", "'osm_id' (a whole number) cannot be compared with the text 'many'"),
        ("name = TRUE", "'name' (a text) cannot be compared with true or false"),
        ("name + category = 'a'", "arithmetic needs numbers"),
        ("updated > 'yesterday'", "cannot be compared with the text 'yesterday'"),
        ("updated > DATE('2020-02-30')", "DATE needs a day"),
        ("T_DURING(updated, INTERVAL('2021-01-01', '2020-01-01'))", "ends before it starts"),
        ("types = 'shop.gas'", "A_CONTAINS"),
        ("A_OVERLAPS(types, (1, 2))", "only literal texts"),
        ("name LIKE category", "must be a literal"),
        ("S_INTERSECTS(geom, POINT EMPTY)", "is empty"),
        ("S_INTERSECTS(geom, POINT(90 180))", "order of the axes"),
        ("S_INTERSECTS(geom, BBOX(1000000, 1000000, 2000000, 2000000))", "not a box"),
        ("S_INTERSECTS(geom, LINESTRING(1 1, 1 1))", "two different points"),
        ("S_INTERSECTS(geom, POLYGON((0 0, 1 0, 1 1)))", "must end where it starts"),
        ("S_INTERSECTS(geom, POLYGON((0 0, 1 1, 1 0, 0 1, 0 0)))", "rings cross"),
        ("S_WITHIN(geom, GEOMETRYCOLLECTION(POINT(0 0), LINESTRING(1 1, 2 2)))", "only S_INTERSECTS"),
        (r#"{"op":"=","args":[1,}"#, "line 1 column 21"),
        (r#"{"op":"=","args":[{"name":"a"},1]}"#, r#"the object {"name":"a"} is not"#),
        (r#"{"op":"=","args":[{"property":"name"},"\u0000"]}"#, "NUL"),
    ] {
        check(&server, &path("pois", filter), phrase);
    }
    for (parameters, phrase) in [
        ("filter=true&filter-lang=sql", "must be cql2-text or cql2-json"),
        ("filter=true&filter-crs=nowhere", "'filter-crs'"),
        ("osm_id=many", "'many' is not a whole number"),
        ("updated=noon", "'noon' is not a timestamp"),
        ("tags.=a", "there is no property 'tags.'"),
        ("tags.%00=a", "NUL"),
        ("types=shop.gas", "is unknown here"),
    ] {
        check(&server, &format!("/collections/pois/items?{parameters}"), phrase);
    }
}

fn nested(before: &str, inner: &str, after: &str, times: usize) -> String {
    [before.repeat(times), inner.into(), after.repeat(times)].concat()
}

/// The path of a filter on a line of so many vertices, which has to be short enough for a URL.
fn path_of_line(vertices: usize) -> String {
    let line: Vec<String> = (0..vertices).map(|index| format!("{}+{}", index % 100, index / 100)).collect();
    format!("/collections/pois/items?filter=S_INTERSECTS(geom,LINESTRING({}))", line.join(","))
}

#[test]
fn a_filter_beyond_a_limit_is_refused() {
    let server = Server::sample(&[]);
    for (filter, phrase) in [
        (format!("name = '{}'", "a".repeat(50_000)), "more than 50000 bytes"),
        (nested("(", "true", ")", 9000), "more than 200 levels"),
        (nested("NOT ", "true", "", 9000), "more than 200 levels"),
        (nested("-", "osm_id = 1", "", 9000), "more than 200 levels"),
        (nested("", "0 = osm_id", "*1", 9000), "more than 200 levels"),
        (nested("a not in (f(", "1", "))", 999), "more than 200 levels"),
        (nested("a between f(", "1", ") and 1", 999), "more than 200 levels"),
        (nested("a not in (", "1", ")", 999), "more than 200 levels"),
        (nested("f(", "1", ")", 5000), "more than 200 levels"),
        (nested("a or b and c = d - e * f ^ (", "1", ")", 199), "more than 200 levels"),
        (nested("GEOMETRYCOLLECTION(", "POINT(1 1)", ")", 2000), "more than 200 levels"),
        (nested("", "POLYGON", "(", 9000), "more than 200 levels"),
        (nested(r#"{"op":"not","args":["#, "true", "]}", 64), "more than 127 levels"),
        (nested("", "0 = osm_id", "*2", 33), "more than 32 steps"),
        (nested("id=id or ", "true", "", 2000), "more than 5000 terms"),
        (nested("(", "id = 'a'", ") BETWEEN false AND true", 60), "more than 5000 terms"),
        (nested("(", "id = 'a'", ") IS TRUE", 60), "more than 5000 terms"),
        (nested("(", "id = 'a'", ") IN (id = 'a', id = 'b')", 60), "more than 5000 terms"),
        (format!("name LIKE '{}'", "_".repeat(1001)), "more than 1000 characters"),
    ] {
        check(&server, &path("pois", &filter), phrase);
    }
    check(&server, &path_of_line(5001), "more than 5000 vertices");
    let tags: Vec<String> = (0..101).map(|number| format!("tags.{number}=a")).collect();
    check(&server, &format!("/collections/pois/items?{}", tags.join("&")), "one too many");
}

#[needs(tools)]
#[test]
fn a_filter_at_a_limit_is_answered() {
    let name = "a".repeat(250);
    let database = Database::with(Extract::new("one", &format!("n1 v1 Tshop=gas,ref=1,name={name} x1 y0")));
    let ids: Vec<String> = (0..6000).map(|id| id.to_string()).collect();
    for server in both_ways(&database, &[]) {
        for filter in [
            nested("(", "osm_id = 1", ") OR osm_id = 2", 199),
            nested("NOT ", "osm_id <> 1", "", 199),
            nested("(", "osm_id = 1", ") = true", 199),
            nested("osm_id = 2 OR (osm_id = 1 AND (", "true", "))", 50),
            nested("", "1 = 1", "*1", 199),
            nested("", "1 = tags.ref", "^2", 32),
            nested("", "1 = osm_id", "*1", 32),
            nested("CASEI(", "name", ")", 32) + " LIKE 'a%'",
            nested("name ILIKE 'b%' OR ", "osm_id = 1", "", 200),
            nested("osm_id=2 or ", "osm_id=1", "", 2400),
            nested(r#"{"op":"not","args":["#, "false", "]}", 63),
            format!("osm_id IN ({})", ids.join(",")),
            format!("name NOT LIKE '{}b'", "%a".repeat(200)),
        ] {
            assert_eq!(matches(&server, "pois", &filter), ["n1"], "{}", &filter[..40]);
        }
        assert_eq!(server.features(&path_of_line(5000)).len(), 1);
    }
}
