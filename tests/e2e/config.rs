//! The configuration file.

use std::io::Write;

use serde_json::json;
use tempfile::NamedTempFile;

use crate::harness::{Database, Extract, Server, error_line, quadrat};
use crate::items::check;

fn file(contents: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(contents.as_ref()).unwrap();
    file
}

const HOTELS: &str = r#"
[types.price]
low = "category = 'tourism.hotel' AND tags.charge < 50"
high = "tags.charge >= 100"

[collections.cheap]
title = "Cheap beds"
from = "pois"
types = ["price.low"]

[collections.starred]
from = "pois"
types = ["tourism"]
filter = "tags.stars >= 4"
"#;

#[test]
fn a_collection_of_the_file_takes_the_place_of_the_built_in_routes() {
    let config = file(
        "[collections.routes]\nfrom = 'lines'\ntypes = ['waterway.river']
        [collections.buses]\nfrom = 'routes'\ntypes = ['route.bus']",
    );
    let server = Server::sample(&["--config", config.path().to_str().unwrap()]);
    for (collection, category) in [("routes", "waterway.river"), ("buses", "route.bus")] {
        let features = server.features(&format!("/collections/{collection}/items"));
        assert!(!features.is_empty() && features.iter().all(|it| it["properties"]["category"] == category));
    }
    let listed = server.json("/collections");
    assert_eq!(listed["collections"].as_array().unwrap().iter().filter(|it| it["id"] == "routes").count(), 1);
}

#[needs(tools)]
#[test]
fn rules_give_types_and_collections_select_by_them() {
    let opl = "n1 Ttourism=hotel,charge=40 x1 y1\nn2 Ttourism=hotel,charge=120,stars=5 x2 y2\nn3 Ttourism=hotel,charge=ask x3 y3
        n4 Tamenity=parking,charge=2,stars=4 x4 y4\nn5 Tcharge=100 x5 y5";
    let extract = Extract::new("hotels", opl);
    let database = Database::with(&extract);
    // As Notepad saves it.
    let config = file(format!("\u{feff}{}", HOTELS.replace('\n', "\r\n")));
    for size in ["1MiB", "0"] {
        let flags = ["--config", config.path().to_str().unwrap(), "--cache-size", size];
        for server in [database.serve(&flags), Server::embedded(&extract, &flags)] {
            check(&server, "pois?type=price.low&bbox=0,0,9,9", &["n1"]);
            check(&server, "points?type=price,amenity&limit=1", &["n1", "n2", "n4", "n5"]);
            check(&server, "points?filter=category='price.high'", &["n5"]);
            check(&server, "cheap?near=9,9", &["n1"]);
            check(&server, "starred?", &["n2"]);
            check(&server, "starred?type=price.low", &[]);
            assert_eq!(
                server.json("/collections/pois/items/n1")["properties"]["types"],
                json!(["tourism.hotel", "price.low"])
            );
            assert_eq!(server.get("/collections/starred/items/n1").status, 404);
            assert_eq!(server.json("/collections/points/items?type=price&limit=1")["numberMatched"], 3);
            let cheap = server.json("/collections/cheap");
            assert_eq!((&cheap["title"], &cheap["itemCount"]), (&json!("Cheap beds"), &json!(1)));
            assert_eq!(
                server.json("/collections/starred")["extent"]["spatial"]["bbox"],
                json!([[2.0, 2.0, 2.0, 2.0]])
            );
        }
    }
}

#[needs(tools)]
#[test]
fn a_table_takes_its_id_and_columns_from_the_file() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis;
        CREATE TABLE t (code text, opened date, closed date, door geometry(Point, 4326), gate geometry(Point, 4326));
        INSERT INTO t VALUES ('a', '2000-01-01', '2010-01-01', 'POINT(1 1)', 'POINT(5 5)'), ('b', '2010-01-01', '2020-01-01', NULL, NULL)",
    );
    let entry = "[tables.sites]\ntable = 'public.t'\ngeometry_column = 'gate'\ntime_column = 'closed'\n";
    let config = file(format!(
        "{entry}id_column = 'code'\n[collections.early]\nfrom = 'sites'\nfilter = \"opened < DATE('2005-01-01')\""
    ));
    let server = database.serve(&["--config", config.path().to_str().unwrap()]);
    check(&server, "sites?bbox=4,4,6,6", &["a"]);
    check(&server, "sites?datetime=2020-01-01T12:00:00Z", &["b"]);
    check(&server, "early?", &["a"]);

    let wrong = file(format!("\n{entry}id_column = 'kode'"));
    let line =
        error_line(database.command("serve").args(["--listen", "127.0.0.1:0", "--config"]).arg(wrong.path()));
    assert!(
        line.contains(", line 2: public.t")
            && line.contains("no column 'kode'")
            && line.contains("code, opened"),
        "{line}"
    );
}

#[test]
fn text_that_only_looks_like_the_data_gets_a_warning_with_its_line() {
    for (setting, warning) in [
        ("filter = \"name = 'Cafe\u{301} Rose'\"", Some("line 3: this has an accent that is a separate")),
        ("types = ['shop.the\u{301}']", Some("line 3: this has an accent that is a separate")),
        ("filter = \"name = 'Café\u{a0}Rose'\"", Some("line 3: this has a no-break space")),
        ("filter = \"name = 'Café Rose'\"\ntitle = 'Cafe\u{301}'", None),
    ] {
        let (config, log) = (file(format!("[collections.a]\nfrom = 'pois'\n{setting}")), file(""));
        let mut serve = quadrat();
        serve.args(["serve", "--sample", "--config"]).arg(config.path()).stderr(log.reopen().unwrap());
        drop(Server::spawn(&mut serve));
        let logged = std::fs::read_to_string(log.path()).unwrap();
        assert!(
            warning.map_or(!logged.contains("this has"), |it| logged.contains(it)),
            "{setting}: {logged}"
        );
    }
}

#[test]
fn a_mistake_is_reported_with_its_line() {
    for (contents, line, phrase) in [
        (&b"\n\n[collections.a\n"[..], 3, "]"),
        (b"crs = [32632,\n 99999]", 2, "99999"),
        (b"[collections.a]\nfrom = 'pois'\ntype = ['shop']", 3, "unknown field `type`"),
        (b"\n[collections.a]\ntitle = 'A'", 2, "missing field `from`"),
        (b"[collections.a]\nfrom = 'poi'", 2, "one of pois, points"),
        (b"[collections.roads]\nfrom = 'lines'", 1, "already"),
        (b"[collections.'a/b']\nfrom = 'lines'", 1, "letters, digits"),
        (b"[collections.a]\nfrom = 'pois'\ntypes = ['shop',\n'price.low']", 4, "unknown key 'price'"),
        (b"[collections.a]\nfrom = 'pois'\nfilter = 'stars > 3'", 3, "no property 'stars'"),
        (b"[types.price]\nlow = 'tags.charge <'", 2, "filter is not valid"),
        (b"[types.shop]\ncheap = 'true'", 1, "choose another key"),
        (b"\n[tables.a]\ntable = 'a'", 2, "needs --database-url"),
        (b"# one\n# caf\xe9", 2, "save the file as UTF-8"),
    ] {
        let config = file(contents);
        let printed = error_line(
            quadrat().args(["serve", "--sample", "--listen", "127.0.0.1:0", "--config"]).arg(config.path()),
        );
        assert!(printed.contains(&format!(", line {line}: ")) && printed.contains(phrase), "{printed}");
    }
}

#[needs(tools)]
#[test]
fn a_collection_serves_tags_as_typed_columns() {
    let extract = Extract::new(
        "towers",
        "n1 Tman_made=tower,height=9.5,building:levels=3,lit=yes,ref=A x1 y1
        n2 Tman_made=tower,height=120,building:levels=2.5,lit=no x1 y1
        n3 Tman_made=tower,height=tall,lit=sometimes x1 y1",
    );
    let text = r#"[collections.towers]
        from = "points"
        columns = { height = "number", "building:levels" = "integer", lit = "boolean", ref = "text" }"#;
    let file = file(text);
    let flags = ["--config", file.path().to_str().unwrap()];
    let database = Database::with(&extract);
    let uncached = database.serve(&[&flags[..], &["--cache-size", "0"]].concat());
    for server in [Server::embedded(&extract, &flags), database.serve(&flags), uncached] {
        let names = ["height", "building:levels", "lit", "ref"];
        let features = server.features("/collections/towers/items");
        let values: Vec<_> =
            features.iter().map(|feature| names.map(|name| &feature["properties"][name])).collect();
        assert_eq!(
            json!(values),
            json!([[9.5, 3, true, "A"], [120.0, null, false, null], [null, null, null, null]])
        );
        let schema = server.json("/collections/towers/schema");
        assert_eq!(
            names.map(|name| &schema["properties"][name]["type"]),
            ["number", "integer", "boolean", "string"]
        );
        for (query, expected) in [
            ("filter=height%3E10", &["n2"][..]),
            ("filter=height+IS+NULL", &["n3"]),
            ("filter=NOT+lit&bbox=0,0,2,2", &["n2"]),
            ("building:levels=3&ref=A", &["n1"]),
            ("sortby=-height&limit=1", &["n2", "n1", "n3"]),
            ("sortby=lit,ref&limit=1", &["n2", "n1", "n3"]),
        ] {
            check(&server, &format!("towers?{query}"), expected);
        }
        let csv =
            server.get("/collections/towers/items?f=csv&properties=lit,height&skipGeometry=true").text();
        assert_eq!(csv, "id,lit,height\r\nn1,true,9.5\r\nn2,false,120.0\r\nn3,,\r\n");
        let tile = server.get("/collections/towers/tiles/WebMercatorQuad/13/4073/4118").text();
        assert!(tile.contains("building:levels") && !tile.contains("tags."), "{tile}");
        assert!(server.json("/collections/points/items/n1")["properties"].get("height").is_none());
    }
}
