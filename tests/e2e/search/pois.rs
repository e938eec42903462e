//! Which objects are in `pois` and `places`.

use super::pois;
use crate::harness::{Database, Extract, Server, ids, run};

const SQUARE: &str = "n101 v1 x10 y50\nn102 v1 x10.01 y50\nn103 v1 x10.01 y50.01\nn104 v1 x10 y50.01\n";

/// The database with and without a cache, and the embedded store.
fn nodes(opl: &str) -> (Database, [Server; 3]) {
    let extract = Extract::new("town", opl);
    let database = Database::with(&extract);
    let nodes =
        [database.serve(&[]), database.serve(&["--cache-size", "0"]), Server::embedded(&extract, &[])];
    (database, nodes)
}

#[needs(tools)]
#[test]
fn a_closed_place_is_listed_only_if_type_names_it_and_its_id_still_answers() {
    let (database, nodes) = nodes(
        "n1 v1 Tshop=vacant x10 y50
        n2 v1 Tamenity=pub,disused=yes x10.0001 y50
        n3 v1 Trailway=halt,abandoned=yes x10.0002 y50
        n4 v1 Tshop=tea x10.0003 y50
        n5 v1 Tamenity=pub,disused=no x10.0004 y50
        n6 v1 Thistoric=ruins,abandoned=yes x10.0005 y50
        n7 v1 Tshop=vacant,amenity=atm x10.0006 y50
        n8 v1 Tplace=hamlet x10.0007 y50",
    );
    assert_eq!(database.sql("SELECT string_agg(id, ' ' ORDER BY key) FROM quadrat.pois"), "n4 n5 n6 n7");
    for node in &nodes {
        for place in ["", "near=10,50", "bbox=9.99,49.99,10.01,50.01"] {
            assert_eq!(pois(node, place), "n4 n5 n6 n7");
            assert_eq!(pois(node, &format!("{place}&type=shop")), "n4 n7");
            assert_eq!(pois(node, &format!("{place}&type=shop.vacant")), "n1 n7");
            assert_eq!(pois(node, &format!("{place}&type=shop.vacant,amenity.pub,place")), "n1 n5 n7");
        }
        assert_eq!(node.json("/collections/pois")["itemCount"], 4);
        assert_eq!(node.json("/collections/pois/items?type=shop.vacant&resultType=hits")["numberMatched"], 2);
        let statuses =
            ["n1", "n2", "n3", "n8"].map(|id| node.get(&format!("/collections/pois/items/{id}")).status);
        assert_eq!(statuses, [200, 200, 200, 404]);
        assert_eq!(node.features("/collections/points/items?type=shop").len(), 3);
    }
}

#[needs(tools)]
#[test]
fn what_people_look_for_outdoors_and_in_an_emergency_is_a_poi() {
    let wanted = "emergency.defibrillator natural.peak natural.beach man_made.lighthouse club.chess highway.services \
        waterway.waterfall railway.train_station_entrance";
    let types = wanted.split(' ').chain(["emergency.fire_hydrant", "natural.tree"]);
    let node = |(name, n): (&str, u32)| format!("n{n} v1 T{} x10 y50\n", name.replace('.', "="));
    let (_database, nodes) = nodes(&types.zip(1..).map(node).collect::<String>());
    for node in &nodes {
        assert_eq!(pois(node, ""), "n1 n2 n3 n4 n5 n6 n7 n8");
        for (name, n) in wanted.split(' ').zip(1..) {
            assert_eq!(pois(node, &format!("type={name}")), format!("n{n}"));
        }
    }
}

#[needs(tools)]
#[test]
fn a_village_that_is_an_area_is_one_point_in_places() {
    let (_database, nodes) = nodes(&format!(
        "n1 v1 Tplace=village x11 y51\n{SQUARE}w1 v1 Tplace=village Nn101,n102,n103,n104,n101"
    ));
    for node in &nodes {
        let places = node.features("/collections/places/items");
        assert_eq!(ids(&places), ["n1", "w1"]);
        assert_eq!(places[1]["geometry"]["coordinates"], serde_json::json!([10.005, 50.005]));
        assert_eq!(ids(&node.features("/collections/places/items?near=10,50&limit=1")), ["w1", "n1"]);
        assert_eq!(node.json("/collections/places")["itemCount"], 2);
        assert_eq!(pois(node, ""), "");
    }
}

const RELATIONS: &str = "w1 v1 Nn101,n102,n103,n104,n101\nw2 v1 Nn101,n103,n102,n104,n101
    w3 v1 Tleisure=park Nn101,n102,n999,n101\nw4 v1 Tlanduse=grass Nn101,n102,n999,n101
    r1 v1 Ttype=site,amenity=university Mw1@
    r2 v1 Ttype=building,amenity=townhall Mw1@outline
    r3 v1 Ttype=multipolygon,amenity=hospital Mw2@outer
    r4 v1 Ttype=multipolygon,leisure=nature_reserve Mw1@outer,w9@outer
    r5 v1 Ttype=site,amenity=parking Mn104@entrance
    r6 v1 Ttype=route,tourism=attraction Mw1@
    r7 v1 Ttype=site,amenity=school Mw9@";

#[needs(tools)]
#[test]
fn a_poi_without_a_shape_is_put_on_the_members_that_are_there() {
    let (database, nodes) = nodes(&[SQUARE, RELATIONS].concat());
    let astray = "SELECT id FROM quadrat.pois WHERE NOT ST_Intersects(extent, ST_MakeEnvelope(10, 50, 10.01, 50.01, 4326))";
    assert_eq!(database.sql(astray), "");
    for node in &nodes {
        assert_eq!(pois(node, ""), "w3 r1 r2 r3 r4 r5");
        assert_eq!(pois(node, "near=10.005,50.005&radius=1"), "r1 r2 r4");
        for collection in ["points", "lines", "areas"] {
            assert_eq!(node.json(&format!("/collections/{collection}/items"))["numberMatched"], 0);
        }
    }
}

#[needs(tools)]
#[test]
fn such_a_poi_follows_updates_and_gives_way_to_a_whole_copy() {
    let database = Database::new();
    run(database
        .command("import")
        .arg(Extract::new("a", &[SQUARE, RELATIONS].concat()).as_ref())
        .arg("--updatable"));
    let folder = tempfile::tempdir().unwrap();
    let change = folder.path().join("move.osc");
    let moved = r#"<osmChange version="0.6"><modify><node id="104" version="2" lat="50.02" lon="10"/></modify></osmChange>"#;
    std::fs::write(&change, moved).unwrap();
    run(database.command("update").arg(&change).args(["--region", "a"]));
    assert_eq!(database.sql("SELECT ST_AsText(extent) FROM quadrat.pois WHERE id = 'r5'"), "POINT(10 50.02)");

    let whole = format!("{SQUARE}n999 v1 x10.005 y49.99\nw3 v1 Tleisure=park Nn101,n102,n999,n101");
    run(database.command("import").arg(Extract::new("b", &whole).as_ref()));
    assert_eq!(database.sql("SELECT id FROM quadrat.areas"), "w3");
}
