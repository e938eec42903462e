//! Finished tiles are kept, made once, and dropped by the changes that touch them.

use std::io::Read;
use std::thread;
use std::time::Duration;

use flate2::read::GzDecoder;
use serde_json::json;

use super::{TOWN, decode, path, points_in, read, tile_at};
use crate::harness::{Database, Extract, Server, run};
use crate::import::updates::{apply, town};

/// Within which a change is promised.
const SECOND: Duration = Duration::from_secs(1);

#[needs(tools)]
#[test]
fn a_tile_is_cached_tagged_and_as_fresh_as_features() {
    let town = |name: &str| Extract::new("town", &format!("n7 v1 Tamenity=cafe,name={name},ref=1 x10 y50"));
    let database = Database::with(town("Old"));
    let (server, target) = (database.serve(&[]), path("pois", tile_at(15, TOWN)) + "?properties=name,tags");
    let (first, second) = (server.get(&target), server.get(&target));
    assert_eq!(
        [&first, &second].map(|reply| reply.header("cache-status")),
        ["quadrat; fwd=miss", "quadrat; hit"]
    );
    let revalidate = || server.request("GET", &target, &[("if-none-match", first.header("etag"))]).status;
    assert_eq!(revalidate(), 304);

    run(database.command("import").arg(town("New").as_ref()));
    std::thread::sleep(Duration::from_secs(1));
    assert_eq!(revalidate(), 200);
    assert_eq!(
        read(&server, &target)[0]["properties"],
        json!({"mvt_id": 71, "id": "n7", "name": "New", "tags.amenity": "cafe", "tags.name": "New", "tags.ref": "1"})
    );
}

#[needs(tools)]
#[test]
fn an_update_reaches_the_tiles_that_it_touches_and_spares_the_others() {
    let database = town(Extract::new(
        "town",
        "n1 v1 Tamenity=cafe,name=West x10 y50\nn2 v1 Tamenity=cafe,name=East x100 y50",
    ));
    let server = database.serve(&[]);
    let [west, east] =
        [TOWN, (100.0, 50.0)].map(|place| [15, 5].map(|zoom| path("pois", tile_at(zoom, place))));
    let world = path("pois", (0, 0, 0));
    let names = |target: &String| {
        read(&server, target).iter().map(|it| it["properties"]["name"].to_string()).collect::<String>()
    };
    let made_for = |targets: &[String]| {
        let before = server.metric("tiles_made_total");
        (targets.iter().map(names).collect::<String>(), server.metric("tiles_made_total") - before)
    };
    assert_eq!(made_for(&west), (r#""West""West""#.into(), 2.0));
    assert_eq!(made_for(&east), (r#""East""East""#.into(), 2.0));
    assert_eq!(points_in(&read(&server, &world)), 2);

    apply(&database, "n1 v2 Tamenity=cafe,name=Renamed x10 y50");
    apply(&database, "n3 v1 Tamenity=bar x-70 y-30");
    thread::sleep(SECOND);
    assert_eq!(made_for(&west), (r#""Renamed""Renamed""#.into(), 2.0));
    assert_eq!(made_for(&east), (r#""East""East""#.into(), 0.0));
    assert_eq!(made_for(&west).1, 0.0);
    assert_eq!(points_in(&read(&server, &world)), 3);

    apply(&database, "n2 v2 Tamenity=cafe,name=East x10 y-50");
    thread::sleep(SECOND);
    assert_eq!(east.map(|target| server.get(&target).status), [204, 204]);
}

#[needs(tools)]
#[test]
fn a_change_of_a_point_spares_the_building_round_it_and_one_of_a_corner_does_not() {
    let opl = "n1 v1 Tamenity=cafe x10 y50\nn2 v1 x9.9999 y49.9999\nn3 v1 x10.0001 y49.9999\nn4 v1 Tentrance=yes x10 y50.0001
        w1 v1 Tbuilding=yes Nn2,n3,n4,n2";
    let database = town(Extract::new("town", opl));
    let server = database.serve(&[]);
    let tile = || server.get(&path("buildings", tile_at(16, TOWN)));
    let items =
        |id: &str| server.get(&format!("/collections/{id}/items?bbox=9.9999,49.9999,10.0001,50.0001"));
    let before = tile();
    assert!(!items("pois").text().contains("Renamed") && items("buildings").text().contains(",50.0001]"));

    apply(&database, "n1 v2 Tamenity=cafe,name=Renamed x10 y50");
    thread::sleep(SECOND);
    assert!(items("pois").text().contains("Renamed"));
    assert_eq!(
        [tile(), items("buildings")].map(|it| it.header("cache-status").to_owned()),
        ["quadrat; hit"; 2]
    );
    assert_eq!(server.metric("tiles_made_total"), 1.0);

    apply(&database, "n4 v2 Tentrance=yes x10 y50.0002");
    thread::sleep(SECOND);
    assert!(items("buildings").text().contains(",50.0002]"));
    assert_ne!(tile().header("etag"), before.header("etag"));
}

#[needs(tools)]
#[test]
fn a_change_of_a_long_route_reaches_its_far_end_and_spares_what_else_is_there() {
    let opl = "n1 v1 Tamenity=cafe x10 y50\nn2 v1 x10.1 y50\nn3 v1 x12 y51\nn4 v1 x12.1 y51
        w1 v1 Thighway=primary Nn1,n2\nw2 v1 Thighway=primary Nn3,n4\nr1 v1 Ttype=route,route=bus,name=Old Mw1@,w2@";
    let database = town(Extract::new("town", opl));
    let server = database.serve(&[]);
    let [routes, roads] = ["routes", "roads"].map(|id| path(id, tile_at(15, TOWN)));
    let items = |id: &str| server.get(&format!("/collections/{id}/items?bbox=9.999,49.999,10.001,50.001"));
    assert_eq!(read(&server, &routes)[0]["properties"]["name"], "Old");
    assert!(
        server.get(&roads).status == 200
            && items("pois").status == 200
            && items("routes").text().contains("[12.1,51")
    );

    apply(&database, "n4 v2 x12.2 y51\nr1 v2 Ttype=route,route=bus,name=New Mw1@,w2@");
    thread::sleep(SECOND);
    let made = server.metric("tiles_made_total");
    assert_eq!(
        [server.get(&roads), items("pois")].map(|it| it.header("cache-status").to_owned()),
        ["quadrat; hit"; 2]
    );
    assert_eq!(server.metric("tiles_made_total"), made);
    assert!(items("routes").text().contains("[12.2,51"));
    assert_eq!(read(&server, &routes)[0]["properties"]["name"], "New");
}

#[needs(tools)]
#[test]
fn a_change_of_the_area_reaches_a_tile_far_from_it() {
    let opl = "n1 v1 x10 y50\nn2 v1 x12 y50\nn3 v1 x11.9 y49.9\nn4 v1 x12.1 y49.9\nn5 v1 x12 y50.1
        w1 v1 Thighway=primary Nn1,n2\nw2 v1 Tlanduse=forest Nn3,n4,n5,n3";
    let database = town(Extract::new("town", opl));
    let server = database.serve(&[]);
    let statuses =
        || [14, 10].map(|zoom| server.get(&(path("roads", tile_at(zoom, TOWN)) + "?within=w2")).status);
    assert_eq!(statuses(), [200, 200]);
    apply(&database, "n5 v2 x12 y49.95");
    thread::sleep(SECOND);
    assert_eq!(statuses(), [204, 204]);
}

#[needs(tools)]
#[test]
fn a_tile_that_is_asked_for_at_once_is_made_once_and_one_begun_before_a_change_is_not_shared_after_it() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis;
        CREATE TABLE bins (id int PRIMARY KEY, state int, at geometry(Point, 4326));
        INSERT INTO bins VALUES (1, 0, ST_Point(10, 50, 4326));
        CREATE TABLE delay AS SELECT 0.0 AS seconds;
        CREATE VIEW slow AS SELECT * FROM bins WHERE (SELECT pg_sleep(seconds)::text FROM delay) = ''",
    );
    let state_in = |server: &Server, zoom| {
        read(server, &path("slow", tile_at(zoom, TOWN)))[0]["properties"]["state"].clone()
    };
    let server = &database.serve(&["--table", "slow", "--table-expiry", "4000000000"]);
    database.sql("UPDATE delay SET seconds = 1");
    thread::scope(|scope| (0..12).for_each(|_| _ = scope.spawn(|| assert_eq!(state_in(server, 15), 0))));
    assert_eq!(server.metric("tiles_made_total"), 1.0);

    database.sql("UPDATE delay SET seconds = 0");
    let server = &database.serve(&["--table", "slow", "--table-expiry", "1", "--cache-size", "1MiB"]);
    database.sql("UPDATE delay SET seconds = 4");
    thread::scope(|scope| {
        scope.spawn(|| state_in(server, 15));
        thread::sleep(SECOND / 2);
        database.sql("UPDATE bins SET state = 1; UPDATE delay SET seconds = 0");
        thread::sleep(2 * SECOND);
        assert_eq!(state_in(server, 15), 1);
    });
}

#[needs(tools)]
#[test]
fn a_tile_is_kept_with_gzip_or_without_and_made_only_for_the_first() {
    let server = Server::sample(&[]);
    for (zoom, codings) in [(15, ["identity", "gzip, br, zstd"]), (9, ["gzip", "gzip;q=0"])] {
        let target = path("buildings", tile_at(zoom, TOWN));
        let before = server.metric("tiles_made_total");
        let mut replies =
            codings.map(|coding| server.request("GET", &target, &[("accept-encoding", coding)]));
        replies.sort_by_key(|reply| reply.header("content-encoding") == "gzip");
        let [plain, packed] = replies;
        let mut unpacked = Vec::new();
        GzDecoder::new(&packed.body[..]).read_to_end(&mut unpacked).unwrap();
        assert!(unpacked == plain.body && decode(&unpacked, &[]).len() > 10);
        assert_eq!((plain.header("content-encoding"), plain.header("etag")), ("", packed.header("etag")));
        assert_eq!(server.metric("tiles_made_total"), before + 1.0);
        let part = server.request("GET", &target, &[("accept-encoding", "gzip"), ("range", "bytes=5-9")]);
        assert_eq!((part.status, &part.body[..]), (206, &plain.body[5..10]));
    }
    let empty = server.request("GET", &path("buildings", (14, 0, 0)), &[("accept-encoding", "gzip")]);
    assert_eq!((empty.status, empty.header("content-encoding")), (204, ""));
}

#[test]
fn tiles_and_parcels_share_the_budget() {
    const BUDGET: f64 = 600_000.0;
    let server = Server::sample(&["--cache-size", "600000"]);
    let (_, row, column) = tile_at(17, TOWN);
    for collection in ["areas", "lines", "buildings", "roads"] {
        for (south, east) in (0..10).flat_map(|south| (0..10).map(move |east| (south, east))) {
            let target = path(collection, (17, row + south - 5, column + east - 5));
            assert!(matches!(server.get(&(target + "?properties=tags")).status, 200 | 204));
        }
        let [parcels, tiles] = ["cache_bytes", "cache_tile_bytes"].map(|name| server.metric(name));
        assert!(tiles > BUDGET / 6.0 && tiles <= BUDGET / 3.0, "{tiles}");
        assert!(parcels > BUDGET / 3.0 && parcels + tiles <= BUDGET, "{parcels} and {tiles}");
    }

    let uncached = Server::sample(&["--cache-size", "0"]);
    let target = path("pois", tile_at(14, TOWN));
    assert_eq!(
        [(); 2].map(|()| uncached.get(&target).header("cache-status").to_owned()),
        ["quadrat; fwd=bypass"; 2]
    );
}

#[test]
fn max_age_is_on_features_and_tiles_but_outlasts_no_minute_of_open_now() {
    let (server, plain) = (Server::sample(&["--max-age", "600"]), Server::sample(&[]));
    let tile = path("pois", tile_at(14, TOWN));
    let item = format!(
        "/collections/pois/items/{}",
        server.json("/collections/pois/items")["features"][0]["id"].as_str().unwrap()
    );
    let empty = path("pois", (14, 0, 0));
    for target in [
        &tile,
        &tile,
        &empty,
        &item,
        "/collections/pois/items",
        "/collections/pois/types",
        "/tiles/WebMercatorQuad/0/0/0",
    ] {
        let reply = server.get(target);
        let unchanged = server.request("GET", target, &[("if-none-match", reply.header("etag"))]);
        assert_eq!(unchanged.status, 304, "{target}");
        assert_eq!(
            [&reply, &unchanged].map(|it| it.header("cache-control")),
            ["public, max-age=600"; 2],
            "{target}"
        );
        assert_eq!(plain.get(target).header("cache-control"), "");
    }
    for target in ["/collections", "/collections/pois/items?limit=x", "/collections/pois/items/n0"] {
        assert_eq!(server.get(target).header("cache-control"), "", "{target}");
    }
    for target in [&tile, &tile, "/collections/pois/items", "/collections/pois/types"] {
        let reply = server.get(&format!("{target}?open=now"));
        let seconds: u32 =
            reply.header("cache-control").strip_prefix("public, max-age=").unwrap().parse().unwrap();
        assert!(seconds < 60, "{target}");
    }
    let guarded = Server::sample(&["--max-age", "600", "--api-key", "k"]);
    assert_eq!(
        guarded.request("GET", &tile, &[("x-api-key", "k")]).header("cache-control"),
        "private, max-age=600"
    );
}
