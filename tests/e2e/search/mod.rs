//! What an app's search asks: by name, open now, in an area, along a route, and counts by type.

mod agreement;
mod far_apart;
mod hours;
mod hours_oracle;
mod pois;
mod requests;

use std::time::Duration;

use serde_json::Value;

use crate::harness::{Database, Server, eventually, ids, members};

const FORM: &str = "application/x-www-form-urlencoded";
const JSON: &str = "application/json";

/// Nodes among which neighbouring parcels are scattered, so that nearly every query needs them all.
fn scattering_cluster(database: &Database, count: usize) -> Vec<Server> {
    let flags = ["--placement", "ring"];
    let mut nodes = vec![database.serve(&flags)];
    for _ in 1..count {
        nodes.push(nodes[0].joined_by(database.command("serve").args(flags)));
    }
    eventually(Duration::from_secs(10), || {
        let have_met = nodes.iter().all(|node| members(&node.view()).len() == count);
        have_met.then_some(()).ok_or("the nodes have not met".into())
    });
    nodes
}

/// Text as OPL spells it.
fn opl(text: &str) -> String {
    text.chars().map(|character| format!("%{:x}%", u32::from(character))).collect()
}

fn escaped(text: &str) -> String {
    form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

/// The ids of all POIs that a query finds, with spaces between.
#[track_caller]
fn pois(server: &Server, query: &str) -> String {
    ids(&server.features(&format!("/collections/pois/items?{query}"))).join(" ")
}

/// Every page of a search, by posting the body of each next link.
#[track_caller]
fn posted_pages(server: &Server, collection: &str, media_type: &str, body: &str) -> Vec<Value> {
    let post = |target: &str, media_type, body: &str| {
        let reply = server.post(target, media_type, body);
        assert_eq!(reply.status, 200, "{}", reply.text());
        reply.json()
    };
    let mut pages = vec![post(&format!("/collections/{collection}/search"), media_type, body)];
    loop {
        let links = pages[pages.len() - 1]["links"].as_array().unwrap();
        let Some(next) = links.iter().find(|link| link["rel"] == "next") else { return pages };
        assert_eq!(next["method"], "POST");
        pages.push(post(next["href"].as_str().unwrap(), JSON, &next["body"].to_string()));
    }
}
