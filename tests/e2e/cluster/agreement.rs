//! The cluster is invisible: through any node, the pages are those of a single node without a cache.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::Value;

use super::town::{self, CENTRE, HIT, REACH, Town};
use crate::harness::{Database, Server, await_whole};
use crate::world::{self, TYPES};

const BYPASS: &str = "quadrat; fwd=bypass";

/// Neither moving zones nor an expiring table may turn a repeat into a miss.
const STEADY: [&str; 4] = ["--placement", "zones:rebalance=false", "--table-expiry", "4000000000"];

/// The kinds of query, each of which has to be seen to straddle zones.
const KINDS: [&str; 10] = [
    "bbox=",
    "type=",
    "filter=",
    "sortby=",
    "offset=",
    "near=",
    "radius=",
    "resultType=",
    "/plots/",
    "/lines/",
];

#[needs(tools)]
#[test]
fn every_node_gives_the_pages_of_a_single_node_also_across_borders() {
    let town = Town::new();
    // The keys differ in case and accents, and share long beginnings.
    town.database.sql(&format!(
        "SELECT setseed(0.5);
        CREATE TABLE plots AS SELECT (ARRAY['plot number ', 'Plot', 'é', 'Z-'])[n % 4 + 1] || n AS id,
            nullif(n % 20, 7) AS ref, ST_Expand(ST_Point({x} + (random() * 2 - 1) * {REACH},
            {y} + (random() * 2 - 1) * {REACH}, 4326), 0.0001 + random() * 0.002)::geometry(Polygon, 4326) AS geom
        FROM generate_series(1, 700) AS n;
        ALTER TABLE plots ADD PRIMARY KEY (id);",
        x = CENTRE.0,
        y = CENTRE.1,
    ));
    let serve =
        |size: &str| town.serve(&[&STEADY[..], &["--table", "public.plots", "--cache-size", size]].concat());
    let cluster = |sizes: [&str; 4]| {
        let mut nodes = vec![Server::spawn(&mut serve(sizes[0]))];
        for size in &sizes[1..] {
            nodes.push(nodes[0].joined_by(&mut serve(size)));
        }
        await_whole(&nodes);
        nodes
    };
    let plain = Server::spawn(&mut serve("0"));
    let (roomy, tiny) =
        (cluster(["64MiB", "64MiB", "64MiB", "0"]), cluster(["96KiB", "96KiB", "64KiB", "0"]));

    let random = &mut Rng::with_seed(1);
    let (mut straddling, mut repeats, mut continued) = (BTreeMap::from(KINDS.map(|kind| (kind, 0))), 0, 0);
    let mut tiny_statuses = BTreeMap::<String, usize>::new();
    for turn in 0..200 {
        let collection = ["pois", "lines", "areas", "buildings", "plots"][random.usize(..5)];
        let (at, size) = (town::position(random), [0.004, 0.01, 0.01, 0.03][random.usize(..4)]);
        let path = query(random, collection, at, size);
        let expected = walk(&plain, &path).0;
        continued += usize::from(expected.len() > 1);

        let before = served(&roomy);
        let first = roomy[turn % 4].get(&path);
        if served(&roomy).iter().zip(before).filter(|(after, before)| *after > before).count() > 1 {
            let kinds = straddling.iter_mut().filter(|(kind, _)| path.contains(**kind));
            kinds.for_each(|(_, count)| *count += 1);
        }
        assert!(first.json() == expected[0], "cold: {path}");
        let (pages, statuses) = walk(&roomy[(turn + 1) % 4], &path);
        assert!(pages == expected, "warm: {path}");
        if first.header("cache-status") != BYPASS {
            assert_eq!(statuses[0], HIT, "{path}");
            repeats += 1;
        }
        let (pages, statuses) = walk(&tiny[turn % 4], &path);
        assert!(pages == expected, "tiny: {path}");
        statuses.into_iter().for_each(|status| *tiny_statuses.entry(status).or_default() += 1);
    }
    assert!(straddling.values().all(|count| *count >= 5) && straddling["bbox="] >= 40, "{straddling:?}");
    assert!(repeats >= 150 && continued >= 40, "{repeats} repeats, {continued} with further pages");
    assert_eq!(tiny_statuses.len(), 4, "not every path was taken: {tiny_statuses:?}");
}

#[needs(tools)]
#[test]
fn so_it_does_at_the_date_line_and_near_a_pole() {
    let database = Database::with(world::extract());
    let (plain, nodes) = (database.serve(&["--cache-size", "0"]), database.cluster(3, &STEADY));
    let random = &mut Rng::with_seed(2);
    for turn in 0..100 {
        let collection = ["pois", "points", "lines", "areas"][random.usize(..4)];
        let at = world::position(random, world::CENTRES[turn % 4]);
        let size = world::length(random) * 20.0;
        let path = query(random, collection, at, size);
        assert!(
            walk(&nodes[turn % 3], &path).0.iter().map(content).eq(walk(&plain, &path).0.iter().map(content)),
            "{path}"
        );
    }
}

#[needs(tools)]
#[test]
fn so_it_does_with_every_other_placement_while_a_node_leaves() {
    let town = Town::new();
    let plain = Server::spawn(&mut town.serve(&["--cache-size", "0"]));
    for placement in ["delaunay", "springs", "dema", "bema", "mmema", "ring", "cooperative"] {
        let serve = || town.serve(&["--placement", placement]);
        let mut nodes = vec![Server::spawn(&mut serve())];
        nodes.extend([nodes[0].joined_by(&mut serve()), nodes[0].joined_by(&mut serve())]);
        let random = &mut Rng::with_seed(3);
        let mut check = |nodes: &[Server], turn: usize| {
            let (collection, at) = (["pois", "lines", "areas"][turn % 3], town::position(random));
            let path = query(random, collection, at, 0.01);
            let expected = walk(&plain, &path).0;
            let statuses = [turn, turn + 1].map(|entry| {
                let (pages, statuses) = walk(&nodes[entry % nodes.len()], &path);
                assert!(pages == expected, "{placement}: {path}");
                statuses[0].clone()
            });
            statuses[0] != HIT && statuses[1] == HIT
        };
        // Only a peer can make a miss at one node a hit at the next.
        let shared = (0..300).filter(|turn| check(&nodes, *turn)).take(8).count();
        assert_eq!(shared, 8, "{placement}: the nodes do not share");
        nodes.remove(0);
        (0..10).for_each(|turn| _ = check(&nodes, turn));
    }
}

fn query(random: &mut Rng, collection: &str, (x, y): (f64, f64), size: f64) -> String {
    let (is_table, is_near) = (collection == "plots", random.u8(..3) == 0);
    let mut parameters =
        vec![format!("limit={}", [3, 10, 50, 1000][random.usize(..if is_near { 3 } else { 4 })])];
    if is_near {
        parameters.push(format!("near={x},{y}"));
        if random.bool() {
            parameters.push(format!("radius={}", (size * 60_000.0).ceil()));
        }
    }
    if !is_near || random.u8(..5) == 0 {
        let wrap = |degrees: f64| (degrees + 540.0) % 360.0 - 180.0;
        let (west, east) = (wrap(x - size / 2.0), wrap(x + size / 2.0));
        parameters.push(format!("bbox={west},{},{east},{}", y - size / 2.0, (y + size / 2.0).min(90.0)));
    }
    if !is_table && random.u8(..3) == 0 {
        let kind = TYPES[random.usize(..TYPES.len())];
        parameters.push(format!("type={kind},{}", ["shop", "highway", "amenity.cafe"][random.usize(..3)]));
    }
    if random.u8(..3) == 0 {
        let filters = match is_table {
            true => ["ref > 9", "ref IS NULL OR id LIKE 'P%'"],
            false => ["tags.ref > 9", "updated < TIMESTAMP('2018-01-01T00:00:00Z') OR tags.ref LIKE '1%'"],
        };
        let filter = filters[random.usize(..2)];
        parameters.push(format!(
            "filter={}",
            form_urlencoded::byte_serialize(filter.as_bytes()).collect::<String>()
        ));
    }
    if !is_near && random.bool() {
        let orders = if is_table { ["-ref", "-id"] } else { ["tags.ref", "category,-updated"] };
        parameters.push(format!("sortby={}", orders[random.usize(..2)]));
    }
    match random.u8(..6) {
        0 => parameters.push(format!("offset={}", random.u8(1..30))),
        1 => parameters.push("resultType=hits".into()),
        _ => {}
    }
    format!("/collections/{collection}/items?{}", parameters.join("&"))
}

/// The first few pages, and how each was served.
fn walk(node: &Server, path: &str) -> (Vec<Value>, Vec<String>) {
    let (mut pages, mut statuses, mut next) = (Vec::new(), Vec::new(), Some(path.to_owned()));
    while let Some(path) = next.filter(|_| pages.len() < 3) {
        let reply = node.get(&path);
        assert_eq!(reply.status, 200, "{path}: {}", reply.text());
        next = next_path(&reply.json());
        pages.push(reply.json());
        statuses.push(reply.header("cache-status").to_owned());
    }
    (pages, statuses)
}

fn next_path(page: &Value) -> Option<String> {
    let url = page["links"].as_array()?.iter().find(|link| link["rel"] == "next")?["href"].as_str()?;
    Some(url[url.find("/collections")?..].to_owned())
}

/// A page without its node's address.
fn content(page: &Value) -> (&Value, &Value, Option<String>) {
    (&page["features"], &page["numberMatched"], next_path(page))
}

fn served(nodes: &[Server]) -> Vec<f64> {
    nodes.iter().map(|node| node.metric("served_total")).collect()
}
