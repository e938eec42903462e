//! The HTML pages: when they are served, and how they behave in Chromium, for which see `tests/browser`.

use crate::clients::python;
use crate::harness::{Database, Extract, Server, quadrat};

const BROWSER: &str = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8";

#[test]
fn every_resource_is_a_page_for_browsers_and_json_for_the_rest() {
    let server = Server::sample(&[]);
    let id = server.json("/collections/pois/items")["features"][0]["id"].as_str().unwrap().to_owned();
    let api = server.json("/api");
    let paths = api["paths"].as_object().unwrap().keys();
    let paths =
        paths.filter(|path| !path.starts_with("/collections/") || path.starts_with("/collections/pois"));
    let paths: Vec<_> = paths
        .filter(|path| [".xsd", ".json", "{tileCol}", "/search"].iter().all(|end| !path.ends_with(end)))
        .collect();
    assert_eq!(paths.len(), 17);
    for path in paths.into_iter().map(|path| path.replace("{featureId}", &id)) {
        for (query, accept, is_page) in [
            ("", BROWSER, true),
            ("?f=html", "application/json", true),
            ("?f=json", BROWSER, false),
            ("", "*/*", false),
            ("", "text/html;q=0.1, application/json", false),
        ] {
            let reply = server.request("GET", &format!("{path}{query}"), &[("accept", accept)]);
            let found = (reply.status, reply.header("content-type") == "text/html; charset=utf-8");
            assert_eq!(found, (200, is_page), "{path}{query} {accept}");
            let links = format!("{:?} {}", reply.headers.get_all("link"), reply.text());
            let other = format!("{}{path}?f={}", server.url, if is_page { "json" } else { "html" });
            assert!(links.contains(&other), "{path}{query} does not link to {other}");
            let policy = reply.header("content-security-policy");
            assert_eq!(policy.starts_with("default-src 'none'; script-src 'self';"), is_page, "{path}");
        }
    }
    assert!(server.get("/conformance").text().contains("ogcapi-features-1/1.0/conf/html"));
}

#[test]
fn other_sites_cannot_read_the_cluster_map() {
    let server = Server::sample(&[]);
    let scene = server.get(&format!("{}/map/scene", server.internal_url));
    assert_eq!((scene.status, scene.header("access-control-allow-origin")), (200, ""));
    assert_eq!(server.get("/map/scene").status, 404);
}

#[test]
fn a_base_map_must_be_a_template_on_one_host() {
    for template in
        ["https://example.test/tile.png", "https://{s}.example.test/{z}/{x}/{y}", "file:///{z}/{x}/{y}"]
    {
        let output = quadrat().args(["serve", "--base-map", template]).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("write it as https://"), "{template}");
    }
}

#[needs(tools)]
#[test]
fn the_pages_work_in_chromium() {
    let hostile = r#"</td></title>"'><img src=x onerror=alert(1)><script>alert(2)</script>&amp;"#;
    let opl: String = hostile.chars().map(|character| format!("%{:x}%", u32::from(character))).collect();
    let database = Database::with(Extract::new(
        "hostile",
        &format!("n1 v1 Tamenity=cafe,name={opl},{opl}={opl} x10 y50"),
    ));
    database.sql(&format!(
        r#"CREATE TABLE "odd trees" (id text PRIMARY KEY, name text, "<b>" int, at geometry(Point, 3857));
        INSERT INTO "odd trees" VALUES ('a/b?', $${hostile}$$, 1, ST_Point(1113195, 6446276, 3857)), ('lost', NULL, 2, NULL)"#
    ));
    let mut pytest = python();
    pytest.current_dir(env!("CARGO_MANIFEST_DIR")).args([
        "-m",
        "pytest",
        "tests/browser",
        "-q",
        "--tb=short",
    ]);
    pytest.args(["-p", "no:cacheprovider"]).env("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1");
    pytest.env("BROWSER_QUADRAT", env!("CARGO_BIN_EXE_quadrat"));
    let output =
        pytest.env("BROWSER_DATABASE", &database.url).env("BROWSER_HOSTILE", hostile).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
}
