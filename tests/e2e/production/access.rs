//! Keys, rate limits and proxies.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{logged, until};
use crate::harness::{Server, error_line, quadrat};

const ITEMS: &str = "/collections/pois/items?limit=2";

#[test]
fn a_key_is_needed_stays_in_links_and_is_never_logged() {
    let mut command = quadrat();
    command.args(["serve", "--sample", "--log-requests"]).env("QUADRAT_API_KEY", "sesame-1,sesame-2");
    let (node, log) = logged(command.env("QUADRAT_LOG", "debug"));
    let status = |target: &str, headers: &[(&str, &str)]| node.request("GET", target, headers).status;

    for target in [ITEMS, "/", "/nothing", "/?api_key=sesame-3", "/key/sesame/collections", "/?api_key="] {
        assert_eq!(status(target, &[]), 401, "{target}");
    }
    assert_eq!(status(ITEMS, &[("X-API-Key", "sesame-")]), 401);
    assert_eq!([status("/health", &[]), status("/ready", &[])], [200, 200]);
    assert_eq!(node.request("OPTIONS", ITEMS, &[]).status, 204);
    assert_eq!(status(ITEMS, &[("Authorization", "Bearer sesame-2")]), 200);
    let by_header = node.request("GET", ITEMS, &[("X-API-Key", "sesame-1")]);
    assert_eq!((by_header.status, by_header.header("cache-control")), (200, "private"));
    assert!(!by_header.text().contains("sesame"));

    for target in
        ["/?api_key=sesame-1", "/collections/pois?api_key=sesame-1", &format!("{ITEMS}&api_key=sesame-2")]
    {
        for link in node.json(target)["links"].as_array().unwrap() {
            let href = link["href"].as_str().unwrap();
            assert!(!href.starts_with(&node.url) || href.contains('{') || status(href, &[]) == 200, "{href}");
        }
    }
    let page = node.request("GET", "/?api_key=sesame-1", &[("Accept", "text/html")]);
    assert_eq!(status(ITEMS, &[("Cookie", page.header("set-cookie").split(';').next().unwrap())]), 200);
    assert!(log().contains("/collections/pois/items") && !log().contains("sesame"), "{}", log());

    assert!(
        !error_line(quadrat().args(["serve", "--sample", "--listen", "127.0.0.1:0", "--api-key", "se same"]))
            .contains("se same")
    );
}

#[test]
fn each_client_has_a_rate_of_its_own_and_cannot_forge_another() {
    let flags = ["--rate-limit", "1", "--rate-burst", "3", "--trusted-proxy", "127.0.0.0/8"];
    let (proxied, direct) = (Server::sample(&flags), Server::sample(&flags[..4]));
    let from =
        |node: &Server, chain: &str| node.request("GET", "/conformance", &[("X-Forwarded-For", chain)]);

    let mut forged =
        (0..200).map(|n| from(&proxied, &format!("10.0.0.{n}, 192.0.2.1, 127.0.0.2"))).enumerate();
    let (admitted, refusal) = forged.find(|(_, reply)| reply.status != 200).unwrap();
    assert!(admitted >= 3);
    assert_eq!((refusal.status, refusal.header("retry-after")), (429, "1"));
    assert!((0..50).all(|n| from(&proxied, &format!("198.51.100.{n}")).status == 200));
    until(200, || from(&proxied, "192.0.2.1").status);

    assert!((0..200).any(|n| from(&direct, &format!("198.51.100.{n}")).status == 429));
    assert_eq!(direct.get("/health").status, 200);
}

#[test]
fn only_trusted_proxies_decide_links() {
    let (trusting, wary) = (
        Server::sample(&["--trusted-proxy", "127.0.0.1"]),
        Server::sample(&["--trusted-proxy", "10.0.0.0/8"]),
    );
    let base = |node: &Server, headers: &[(&str, &str)]| {
        let page = node.request("GET", ITEMS, headers).json();
        page["links"][0]["href"].as_str().unwrap().strip_suffix(ITEMS).unwrap().to_owned()
    };
    let usual =
        [("X-Forwarded-Proto", "https"), ("X-Forwarded-Host", "maps.test"), ("X-Forwarded-Prefix", "/osm/")];
    let standard = [(
        "Forwarded",
        r#"for=10.0.0.1;host=forged.test, for="[2001:db8::1]:80";proto=https;host=maps.test"#,
    )];
    assert_eq!(base(&trusting, &usual), "https://maps.test/osm");
    assert_eq!(base(&trusting, &standard), "https://maps.test");
    assert_eq!(base(&trusting, &[("X-Forwarded-Host", "a\"b")]), trusting.url);
    for headers in [&usual[..], &standard, &[("Quadrat-Link-Base", "https://forged.test")]] {
        assert_eq!(base(&wary, headers), wary.url);
    }
}

#[test]
fn a_proxys_prefix_starts_every_path_on_a_page() {
    let node = Server::sample(&["--trusted-proxy", "127.0.0.1", "--api-key", "sesame"]);
    let page = |target: &str, prefix| {
        node.request("GET", target, &[("X-Forwarded-Prefix", prefix), ("Accept", "text/html")]).text()
    };
    for path in [
        "/",
        "/api",
        "/nearby",
        "/collections/pois",
        "/collections/pois/items",
        "/collections/pois/items/n168",
    ] {
        let text = page(&format!("{path}?api_key=sesame"), "/geo/osm/");
        let values =
            [r#"href=""#, r#"src=""#, r#"action=""#].into_iter().flat_map(|it| text.split(it).skip(1));
        let paths =
            values.map(|rest| rest.trim_start_matches(&node.url)).filter(|rest| rest.starts_with('/'));
        let paths: Vec<&str> = paths.map(|rest| rest.split('"').next().unwrap()).collect();
        assert!(paths.len() > 3 && paths.iter().all(|it| it.starts_with("/geo/osm/")), "{path}: {paths:?}");
    }
    assert!(!page("/?api_key=sesame", "//other.test").contains("other.test"));
}

#[test]
fn the_definition_tells_of_keys_and_of_the_rate_limit() {
    let refusals = |api: &Value| {
        let paths = api["paths"].as_object().unwrap().values();
        let responses = paths.map(|path| &path.get("get").unwrap_or(&path["post"])["responses"]);
        BTreeSet::from_iter(responses.map(|responses| ["401", "429"].map(|it| responses.get(it).is_some())))
    };
    let open = Server::sample(&[]).json("/api");
    assert_eq!((refusals(&open), open.get("security")), ([[false, false]].into(), None));
    assert_eq!(refusals(&Server::sample(&["--rate-limit", "100"]).json("/api")), [[false, true]].into());

    let node = Server::sample(&["--api-key", "sesame"]);
    let api = node.json("/api?api_key=sesame");
    assert_eq!(refusals(&api), [[true, true]].into());
    let choices = api["security"].as_array().unwrap();
    assert_eq!(choices.len(), 3);
    for name in choices.iter().flat_map(|choice| choice.as_object().unwrap().keys()) {
        let scheme = &api["components"]["securitySchemes"][name];
        let reply = match (scheme["in"].as_str(), scheme["name"].as_str()) {
            (Some("query"), Some(name)) => node.get(&format!("/?{name}=sesame")),
            (Some("header"), Some(name)) => node.request("GET", "/", &[(name, "sesame")]),
            _ => node.request(
                "GET",
                "/",
                &[("Authorization", &format!("{} sesame", scheme["scheme"].as_str().unwrap()))],
            ),
        };
        assert_eq!(reply.status, 200, "{scheme}");
    }
}
