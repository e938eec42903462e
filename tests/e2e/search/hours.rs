//! Opening hours in their time zones, on holidays and across changes of the clock.

use std::time::SystemTime;

use quadrat_model::Timestamp;
use serde_json::{Value, json};

use super::{opl, pois};
use crate::harness::{Database, Extract, Server, ids};

const BERLIN: &str = "x13.4 y52.52";
const NEW_YORK: &str = "x-74 y40.71";
const KATHMANDU: &str = "x85.32 y27.71";

/// Node N has the Nth hours.
fn places(hours: &[(&str, &str)]) -> Server {
    let node = |((text, at), n): (&(&str, &str), u32)| {
        format!("n{n} v1 Tshop=tea,opening_hours={} {at}\n", opl(text))
    };
    Server::embedded(Extract::new("hours", &hours.iter().zip(1..).map(node).collect::<String>()), &[])
}

/// The id and `open_until` of each place that is open.
fn open_at(server: &Server, time: &str) -> Value {
    let features = server.features(&format!("/collections/pois/items?open={time}"));
    let closings = features.iter().map(|feature| feature["properties"].get("open_until").unwrap().clone());
    Value::Object(ids(&features).into_iter().zip(closings).collect())
}

#[needs(tools)]
#[test]
fn a_plain_time_is_on_each_places_clock_and_one_with_an_offset_is_an_instant() {
    let hours = "Mo-Fr 09:00-17:00";
    let server = places(&[(hours, BERLIN), (hours, NEW_YORK), (hours, KATHMANDU)]);
    assert_eq!(
        open_at(&server, "2026-12-21T10:00"),
        json!({"n1": "2026-12-21T17:00:00+01:00", "n2": "2026-12-21T17:00:00-05:00", "n3": "2026-12-21T17:00:00+05:45"})
    );
    assert_eq!(pois(&server, "open=2026-12-21T11:14Z"), "n1 n3");
    assert_eq!(pois(&server, "open=2026-12-21T11:15Z"), "n1");
    assert_eq!(pois(&server, "open=2026-12-21T15:00+01:00"), "n1 n2");
    assert_eq!(pois(&server, "open=2026-07-06T13:00:30%2B00:00"), "n1 n2");
    assert_eq!(pois(&server, "open=2026-12-21T13:00Z"), "n1");
}

#[needs(tools)]
#[test]
fn holidays_are_those_of_the_country_and_the_sun_is_that_of_the_place() {
    let hours = "08:00-20:00; PH off";
    let server = places(&[(hours, BERLIN), (hours, NEW_YORK), ("sunrise-sunset", BERLIN)]);
    // The Day of German Unity, and Thanksgiving.
    assert_eq!(pois(&server, "open=2026-10-03T12:00"), "n2 n3");
    assert_eq!(pois(&server, "open=2026-11-26T12:00"), "n1 n3");
    // In Berlin the sun is up from 04:43 to 21:33 on the longest day, and from 08:15 to 15:54 on the shortest.
    assert_eq!(pois(&server, "open=2026-06-21T04:35"), "");
    assert!(open_at(&server, "2026-06-21T04:50")["n3"].as_str().unwrap().starts_with("2026-06-21T21:3"));
    assert_eq!(pois(&server, "open=2026-12-21T08:10"), "n1 n2");
    assert_eq!(pois(&server, "open=2026-12-21T16:00"), "n1 n2");
}

#[needs(tools)]
#[test]
fn a_night_runs_past_midnight_and_through_a_change_of_the_clock() {
    let server = places(&[
        ("Sa 20:00-02:30", BERLIN),
        ("Sa 20:00-04:00", BERLIN),
        ("Fr 22:00-24:00; Sa 00:00-01:00", BERLIN),
    ]);
    assert_eq!(open_at(&server, "2026-12-18T23:00"), json!({"n3": "2026-12-19T01:00:00+01:00"}));
    assert_eq!(open_at(&server, "2026-12-20T03:00"), json!({"n2": "2026-12-20T04:00:00+01:00"}));
    // The clock jumps from 02:00 to 03:00 in March, and from 03:00 back to 02:00 in October.
    let in_march = json!({"n1": "2026-03-29T03:00:00+02:00", "n2": "2026-03-29T04:00:00+02:00"});
    assert_eq!(open_at(&server, "2026-03-28T23:00"), in_march);
    let end = "2026-10-25T04:00:00+01:00";
    assert_eq!(open_at(&server, "2026-10-25T00:15Z"), json!({"n1": "2026-10-25T02:30:00+02:00", "n2": end}));
    assert_eq!(open_at(&server, "2026-10-25T01:15Z"), json!({"n1": "2026-10-25T02:30:00+01:00", "n2": end}));
}

#[needs(tools)]
#[test]
fn what_is_unreadable_or_unknown_is_not_open_and_what_never_closes_has_no_closing() {
    let hours = [
        "24/7",
        "Mo-Su 00:00-24:00",
        "whenever",
        "\"by appointment\"",
        "Mo-Su 08:00-20:00 unknown",
        "off",
        "",
    ];
    let server = places(&hours.map(|text| (text, BERLIN)));
    assert_eq!(open_at(&server, "2026-12-21T10:00"), json!({"n1": null, "n2": null}));
    assert_eq!(open_at(&places(&[("06:00-06:00", BERLIN)]), "2026-12-21T10:00"), json!({"n1": null}));
}

#[needs(tools)]
#[test]
fn a_cursor_pins_what_now_was_and_an_etag_follows_the_closing_time() {
    let server = places(&[("24/7", BERLIN), ("24/7", BERLIN), ("2020 Jan 01 00:00-24:00", BERLIN)]);
    let minute = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as i64 / 60;
    let before = minute();
    let page = server.json("/collections/pois/items?open=now&limit=1");
    let next = crate::discovery::link(&page, "next")["href"].as_str().unwrap();
    let (start, pinned) = next.rsplit_once('.').unwrap();
    assert!((before..=minute()).contains(&pinned.parse().unwrap()), "{next}");
    assert_eq!(ids(&server.features(next)), ["n2"]);
    // As if the first page had been asked for then.
    let then = Timestamp::parse("2020-01-01T12:00:00Z").unwrap().unix_micros() / 60_000_000;
    assert_eq!(ids(&server.features(&format!("{start}.{then}"))), ["n2", "n3"]);

    let fixed = "/collections/pois/items?open=2020-01-01T10:00";
    let etag = server.get(fixed).header("etag").to_owned();
    assert_eq!(server.request("GET", fixed, &[("if-none-match", &etag)]).status, 304);
    assert_ne!(server.get("/collections/pois/items?open=2020-01-01T11:00").header("etag"), etag);
}

#[needs(tools)]
#[test]
fn rare_open_places_are_found_behind_thousands_that_are_closed() {
    let database = Database::new();
    database.sql(
        "CREATE EXTENSION postgis;
        CREATE TABLE shops (id int PRIMARY KEY, opening_hours text, at geometry(Point, 4326));
        INSERT INTO shops SELECT n, CASE WHEN n % 3000 = 0 THEN '24/7' ELSE '09:00-17:00' END, ST_Point(13 + n / 1e5, 52, 4326)
        FROM generate_series(1, 9000) AS n;
        CREATE INDEX ON shops USING gist (at)",
    );
    let server = database.serve(&["--table", "shops", "--cache-size", "0"]);
    let found =
        |rest: &str| ids(&server.features(&format!("/collections/shops/items?open=2026-12-21T03:00&{rest}")));
    assert_eq!(found("limit=2"), ["3000", "6000", "9000"]);
    assert_eq!(found("sortby=-id&offset=1"), ["6000", "3000"]);
    assert_eq!(found("near=13.05,52&limit=2"), ["6000", "3000", "9000"]);
}
