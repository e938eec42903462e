//! `sortby`, against `ORDER BY`.

use crate::harness::{Database, Extract, Server, ids};

#[needs(tools)]
#[test]
fn sorted_pages_give_every_id_once_in_the_order_of_code_points_with_nulls_last() {
    let (names, kinds) =
        (["a", "B", "é", "Z", "", "a%20%b", "%1f600%", "%ff5e%"], ["shop=books", "amenity=cafe", "note=x"]);
    let nodes = (1..=60).map(|n| {
        let name = if n % 9 == 0 { String::new() } else { format!(",name={}", names[n % 8]) };
        format!(
            "n{n} v1 t202{}-01-01T00:00:00Z T{}{name},level={} x10.{n:04} y50\n",
            n % 4,
            kinds[n % 3],
            n % 12
        )
    });
    let extract = Extract::new("sorted", &nodes.collect::<String>());
    let database = Database::with(&extract);
    let servers = [
        database.serve(&[]),
        database.serve(&["--cache-size", "0"]),
        Server::embedded(&extract, &["--cache-size", "0"]),
    ];
    for (sortby, order) in [
        ("category", r#"category COLLATE "C""#),
        ("-name", r#"name COLLATE "C" DESC NULLS LAST"#),
        ("+category,-updated,%2Bname", r#"category COLLATE "C", updated DESC, name COLLATE "C""#),
        ("-osm_id", "osm_id DESC"),
        ("id", r#"id COLLATE "C""#),
        ("tags.level", r#"(tags ->> 'level') COLLATE "C""#),
    ] {
        let expected = database.sql(&format!("SELECT id FROM quadrat.points ORDER BY {order}, osm_id"));
        let expected: Vec<&str> = expected.lines().collect();
        for server in &servers {
            let path = format!("/collections/points/items?sortby={sortby}&limit=7");
            assert_eq!(ids(&server.features(&path)), expected, "{sortby}");
            assert_eq!(
                ids(&server.features(&format!("{path}&offset=13&bbox=9,49,11,51"))),
                expected[13..],
                "{sortby}"
            );
        }
    }
}
