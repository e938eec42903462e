//! Searches whose nearest matches are in other towns, which a node comes to answer from its gazetteer.

use std::time::Duration;

use crate::harness::{Database, Extract, Server, eventually, ids};
use crate::import::updates::{apply, town};

/// Each with the same condition in SQL.
const SEARCHES: [(&str, &str); 4] = [
    ("q=CAFE+7", "name LIKE 'Café 7%'"),
    ("open=2026-12-21T22:00", "tags ->> 'opening_hours' = '24/7'"),
    ("type=amenity.bank", "'amenity.bank' = ANY(types)"),
    (
        "q=é+1&type=amenity.cafe&tags.level=1",
        "name LIKE 'Café 1%' AND 'amenity.cafe' = ANY(types) AND tags ->> 'level' = '1'",
    ),
];

/// In a town, beside one, and on the other side of the world.
const ORIGINS: [&str; 3] = ["10.0013,50.0007", "10.71,50.3", "-140,-30"];

/// Of twelve towns that are 36 km apart. Another version has another name, type, hours and position.
fn poi(number: usize, version: usize) -> String {
    let mut random = fastrand::Rng::with_seed((number * 10 + version) as u64);
    let x = 10.0 + f64::from(random.u8(..12)) / 2.0 + random.f64() / 20.0;
    let y = 50.0 + random.f64() / 20.0;
    let kind = if random.u8(..30) == 0 { "bank" } else { "cafe" };
    let hours = if random.u8(..30) == 0 { "24/7" } else { "09:00-17:00" };
    let tags = format!(
        "amenity={kind},name=Café%20%{},opening_hours={hours},level={}",
        random.u8(..100),
        random.u8(..3)
    );
    format!("n{number} v{version} T{tags} x{x:.7} y{y:.7}\n")
}

fn check(node: &Server, database: &Database) {
    for (origin, (search, condition)) in
        ORIGINS.into_iter().flat_map(|origin| SEARCHES.map(|it| (origin, it)))
    {
        let expected = database.sql(&format!(
            "SELECT id FROM quadrat.pois WHERE {condition}
            ORDER BY ST_Distance(extent::geography, ST_Point({origin}, 4326)::geography) LIMIT 10"
        ));
        let search = search.replace('é', "%C3%A9");
        let target = format!("/collections/pois/items?near={origin}&{search}");
        let [first, second] = [(); 2].map(|()| node.get(&target));
        for reply in [&first, &second] {
            assert_eq!(ids(reply.json()["features"].as_array().unwrap()).join("\n"), expected, "{target}");
        }
        assert_eq!(second.header("cache-status"), "quadrat; hit", "{target}");
    }
}

#[needs(tools)]
#[test]
fn they_become_hits_and_follow_an_update() {
    let database = town(Extract::new("town", &(1..=900).map(|number| poi(number, 1)).collect::<String>()));
    let node = database.serve(&[]);
    // From ever new places, or the parcels of so few POIs would soon answer.
    let mut tries = 0..;
    eventually(Duration::from_secs(60), || {
        let number = tries.next().unwrap();
        node.get(&format!("/collections/pois/items?near={},40&q=no{number}where", number % 180));
        (node.metric("cache_gazetteer_bytes") > 0.0).then_some(()).ok_or("there is no gazetteer".into())
    });
    check(&node, &database);

    apply(&database, &(700..=1000).map(|number| poi(number, 2)).collect::<String>());
    std::thread::sleep(Duration::from_secs(1));
    check(&node, &database);
    assert!(node.metric("cache_gazetteer_bytes") > 0.0);
}
