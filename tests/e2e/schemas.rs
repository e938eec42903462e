//! A collection's schema, queryables and sortables, and that what they list is so.

use serde_json::{Value, json};

use crate::discovery::link;
use crate::harness::{Database, Extract, Server};

/// OpenStreetMap data with no roads, and a table.
fn serve(columns: &str) -> (Database, Server) {
    let database =
        Database::with(Extract::new("one", "n1 v1 t2020-01-01T00:00:00Z Tamenity=cafe,name=A x10 y50"));
    database.sql(&format!(
        "CREATE TABLE plots (gid int PRIMARY KEY, shape geometry(MultiPolygon, 25832), {columns});
        COMMENT ON COLUMN plots.gid IS 'From the land register'"
    ));
    let server = database.serve(&["--table", "public.plots"]);
    (database, server)
}

const COLUMNS: &str = "area float8, sold date, let boolean, owners text[], deeds jsonb";

/// By way of the collection's link, as QGIS does.
fn schema(server: &Server, collection: &str, name: &str) -> Value {
    let page = server.json(&format!("/collections/{collection}"));
    let url =
        link(&page, &format!("http://www.opengis.net/def/rel/ogc/1.0/{name}"))["href"].as_str().unwrap();
    let reply = server.request("GET", url, &[("Accept", "application/schema+json")]);
    assert_eq!(reply.header("content-type"), "application/schema+json");
    let schema = reply.json();
    assert_eq!(schema["$id"], format!("{}/collections/{collection}/{name}", server.url));
    assert_eq!(schema["$schema"], "https://json-schema.org/draft/2020-12/schema");
    schema
}

/// Each property as its name, type, format and role.
fn outline(schema: &Value) -> Vec<String> {
    let line = |(name, property): (&String, &Value)| {
        let words = ["type", "format", "x-ogc-role"].into_iter().filter_map(|key| property[key].as_str());
        [name.as_str()].into_iter().chain(words).collect::<Vec<_>>().join(" ")
    };
    schema["properties"].as_object().unwrap().iter().map(line).collect()
}

fn names(schema: &Value) -> Vec<&str> {
    schema["properties"].as_object().unwrap().keys().map(String::as_str).collect()
}

#[needs(tools)]
#[test]
fn an_empty_collection_still_has_its_fields_and_geometry_type() {
    let (_database, server) = serve(COLUMNS);
    assert_eq!(
        outline(&schema(&server, "roads", "schema")),
        [
            "id string id",
            "name string",
            "category string",
            "types array",
            "osm_type string",
            "osm_id integer int64",
            "updated string date-time primary-instant",
            "tags object",
            "extent geometry-linestring primary-geometry",
        ]
    );
    let plots = schema(&server, "plots", "schema");
    assert_eq!(
        outline(&plots),
        [
            "id integer int64 id",
            "gid integer int64",
            "area number",
            "sold string date primary-instant",
            "let boolean",
            "owners array",
            "deeds",
            "shape geometry-multipolygon primary-geometry",
        ]
    );
    assert_eq!(plots["properties"]["gid"]["description"], "From the land register");
}

#[needs(tools)]
#[test]
fn exactly_what_is_listed_can_be_filtered_and_sorted_by() {
    let (_database, server) = serve(COLUMNS);
    for collection in ["pois", "plots"] {
        let accepts =
            |query: String| server.get(&format!("/collections/{collection}/items?{query}")).status == 200;
        let [all, queryables, sortables] =
            ["schema", "queryables", "sortables"].map(|name| schema(&server, collection, name));
        for name in names(&all).into_iter().chain(["colour"]) {
            let is_queryable = accepts(format!("filter={name}%20IS%20NULL"));
            assert_eq!(is_queryable, names(&queryables).contains(&name), "{collection}: {name}");
            assert_eq!(
                accepts(format!("sortby={name}")),
                names(&sortables).contains(&name),
                "{collection}: {name}"
            );
        }
        for (listed, query) in
            [(queryables, "filter=tags.colour%20IS%20NULL"), (sortables, "sortby=tags.colour")]
        {
            assert_eq!(listed["additionalProperties"], false);
            assert_eq!(listed["patternProperties"].get(r"^tags\..+$").is_some(), collection == "pois");
            assert_eq!(accepts(query.into()), collection == "pois");
        }
    }
}

/// The simple queryables that are not parameters of the same type. Those that are must work.
fn queryables_without_a_parameter(server: &Server, collection: &str) -> Vec<String> {
    let (api, path) = (server.json("/api"), format!("/collections/{collection}/items"));
    let parameters = api["paths"][&path]["get"]["parameters"].as_array().unwrap();
    let mut lacking = Vec::new();
    for (name, queryable) in schema(server, collection, "queryables")["properties"].as_object().unwrap() {
        let value = match (queryable["type"].as_str(), queryable["format"].as_str()) {
            (None | Some("array"), _) => continue,
            (_, Some("date")) => "2020-01-01",
            (_, Some("date-time")) => "2020-01-01T00:00:00Z",
            (Some("boolean"), _) => "true",
            _ => "1",
        };
        match parameters.iter().find(|parameter| parameter["name"] == *name) {
            Some(parameter) => {
                assert_eq!(parameter["schema"]["type"], queryable["type"]);
                server.json(&format!("{path}?{name}={value}"));
            }
            None => lacking.push(name.clone()),
        }
    }
    lacking
}

#[needs(tools)]
#[test]
fn simple_fields_are_parameters_and_the_class_is_declared_only_if_every_queryable_is() {
    for (columns, taken) in [(COLUMNS, &[][..]), ("radius float8", &["radius"])] {
        let (_database, server) = serve(columns);
        let mut lacking = ["pois", "plots"].map(|id| queryables_without_a_parameter(&server, id)).concat();
        let is_declared = server.get("/conformance").text().contains("conf/queryables-query-parameters");
        assert_eq!(is_declared, lacking.is_empty(), "{lacking:?}");
        // The id is a queryable, but no field.
        lacking.retain(|name| name != "id");
        assert_eq!(lacking, taken);
    }
}

#[test]
fn items_name_their_queryables_in_a_header() {
    let server = Server::sample(&[]);
    let expected = format!(
        r#"<{}/collections/pois/queryables>; rel="http://www.opengis.net/def/rel/ogc/1.0/queryables""#,
        server.url
    );
    for (method, query) in [("HEAD", ""), ("GET", "?f=csv")] {
        let reply = server.request(method, &format!("/collections/pois/items{query}"), &[]);
        let mut links = reply.headers.get_all("link").iter();
        assert!(links.any(|links| links.to_str().unwrap().contains(&expected)), "{:?}", reply.headers);
    }
}

#[needs(tools)]
#[test]
fn a_table_claims_nothing_of_openstreetmap() {
    let (_database, server) = serve(COLUMNS);
    let page = server.get("/collections/plots").text();
    assert!(!page.contains("license") && !page.contains("OpenStreetMap"), "{page}");
    let has_type = |collection: &str| {
        let path = format!("/collections/{collection}/items");
        let parameters = server.json("/api")["paths"][path]["get"]["parameters"].take();
        parameters.as_array().unwrap().contains(&json!({"$ref": "#/components/parameters/type"}))
    };
    assert!(has_type("pois") && !has_type("plots"));

    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis; CREATE TABLE plots (id int PRIMARY KEY, shape geometry(Point, 4326))",
    );
    assert_eq!(database.serve(&["--table", "public.plots"]).json("/").get("attribution"), None);
    assert_eq!(server.json("/")["attribution"], "© OpenStreetMap contributors");
}
