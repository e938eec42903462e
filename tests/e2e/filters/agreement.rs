//! Random filters match the same features in memory and in SQL.

use std::fmt::Write;

use fastrand::Rng;

use super::generator::{DAYS, DOUBLES, Generator, INTEGERS, TEXTS, TIMES, Vocabulary};
use super::{both_ways, escaped, matches, path};
use crate::harness::{Database, Extract, Server};

/// `QUADRAT_TEST_SEED` tries other filters on other data.
fn generator(words: Vocabulary) -> Generator {
    let seed = std::env::var("QUADRAT_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    Generator { random: Rng::with_seed(seed), words }
}

/// Checks where each filter is true and where it is false, and so also where it is unknown. Goes on
/// until `count` of them have been true for some features and false for others.
fn check(servers: &[Server; 2], collection: &str, count: usize, mut filter: impl FnMut() -> String) {
    let ([memory, sql], mut telling) = (servers, 0);
    for filter in (0..count * 30).map(|_| filter()) {
        let reply = memory.get(&path(collection, &filter));
        if reply.status == 400 {
            let reasons =
                ["is not valid: a geometry is not valid", "not a box", "before it starts", "a collection of"];
            assert!(reasons.iter().any(|reason| reply.text().contains(reason)), "{filter}: {}", reply.text());
            continue;
        }
        assert!(!reply.header("cache-status").contains("bypass"), "{filter}");
        // The last implies no region and no types, so it shows whether those of the first lose anything.
        let [is_true, is_false, everywhere] =
            [filter.clone(), format!("NOT ({filter})"), format!("({filter}) = true")].map(|filter| {
                let (in_memory, in_sql) =
                    (matches(memory, collection, &filter), matches(sql, collection, &filter));
                let only = |a: &[String], b: &[String]| {
                    Vec::from_iter(a.iter().filter(|id| !b.contains(id)).cloned())
                };
                let (memory_only, sql_only) = (only(&in_memory, &in_sql), only(&in_sql, &in_memory));
                assert!(
                    in_memory == in_sql,
                    "{filter}: {memory_only:?} only in memory, {sql_only:?} only in SQL, such as {}",
                    {
                        let id = memory_only
                            .iter()
                            .chain(&sql_only)
                            .next()
                            .map_or(String::new(), |id| escaped(id));
                        sql.get(&format!("/collections/{collection}/items/{id}")).text()
                    }
                );
                in_memory
            });
        assert_eq!(is_true, everywhere, "{filter}");
        telling += usize::from(!is_true.is_empty() && !is_false.is_empty());
        if telling == count {
            return;
        }
    }
    panic!("only {telling} filters tell features apart");
}

const TABLE: Vocabulary = Vocabulary {
    texts: &["id", "word", "\"other word\""],
    numbers: &["small", "large", "double", "single", "exact"],
    times: &["day", "time", "local"],
    flags: &["flag", "true", "false"],
    lists: &["labels", "more"],
    elements: &["a", "A", "é", ""],
};

/// A table with every kind of column, in which each value is null now and then.
fn table(generator: &mut Generator) -> Database {
    let lists = &["{}", "{a}", "{a,A}", "{A,a,a}", "{é,NULL}", "{\"\"}"];
    let singles = &["1.1", "0.5", "NaN", "-Infinity", "3e38"];
    let columns = [
        TEXTS,
        TEXTS,
        &INTEGERS[..8],
        INTEGERS,
        DOUBLES,
        singles,
        DOUBLES,
        DAYS,
        TIMES,
        TIMES,
        &["t", "f"],
        lists,
        lists,
    ];
    let mut rows = Vec::new();
    for number in 0..120 {
        let mut row = format!("('{}{number}'", generator.pick(&["a", "B", "é"]));
        for values in columns.into_iter().map(Some).chain([None]) {
            let value = values.map(|values| generator.pick(values).replace('\'', "''"));
            let value = value
                .unwrap_or_else(|| if number == 0 { "POLYGON EMPTY".into() } else { generator.geometry() });
            row += &if generator.random.u8(..8) == 0 { ",NULL".into() } else { format!(",'{value}'") };
        }
        rows.push(row + ")");
    }
    let database = Database::new();
    database.sql(&format!(
        r#"CREATE EXTENSION postgis;
        CREATE TABLE things (
            id text PRIMARY KEY, word text, "other word" varchar COLLATE "POSIX", small smallint, large bigint,
            double float8, single real, exact numeric, day date, time timestamptz, local timestamp, flag boolean,
            labels text[], more varchar[], geom geometry(Geometry, 4326)
        );
        INSERT INTO things VALUES {}"#,
        rows.join(",\n")
    ));
    database
}

#[needs(tools)]
#[test]
fn random_filters_agree_on_a_table_with_every_kind_of_column() {
    let mut generator = generator(TABLE);
    let database = table(&mut generator);
    let servers = both_ways(&database, &["--table", "things"]);
    check(&servers, "things", 100, || generator.condition(2));
    check(&servers, "things", 70, || generator.spatial());
}

#[needs(tools)]
#[test]
fn a_literal_is_refused_exactly_when_postgis_finds_it_invalid() {
    let (mut generator, server, database) = (generator(TABLE), Server::sample(&[]), Database::new());
    let literals: Vec<String> = (0..1500)
        .map(|number| match number % 3 {
            0 => format!("MULTIPOLYGON({},{})", generator.polygon(), generator.polygon()),
            _ => format!("POLYGON{}", generator.polygon()),
        })
        .collect();
    let verdicts = database.sql(&format!(
        "CREATE EXTENSION postgis; SELECT ST_IsValid(wkt::geometry, 0) FROM unnest(ARRAY['{}']) AS wkt",
        literals.join("','")
    ));
    assert_eq!(verdicts.lines().count(), literals.len());
    for (literal, is_valid) in literals.iter().zip(verdicts.lines()) {
        let status = server.get(&path("pois", &format!("S_INTERSECTS(geom, {literal})"))).status;
        assert_eq!(status, if is_valid == "t" { 200 } else { 400 }, "{literal}");
    }
}

#[needs(tools)]
#[test]
fn random_filters_agree_on_openstreetmap_features() {
    let mut generator = generator(Vocabulary {
        texts: &["id", "name", "category", "osm_type", "tags.ref", "tags.addr:street", "tags.amenity"],
        numbers: &["osm_id", "tags.ref * 1", "(tags.addr:street + 0)"],
        times: &["updated"],
        flags: &["true", "false"],
        lists: &["types"],
        elements: &["amenity.cafe", "amenity.bar", "shop.gas", "amenity", "cafe", "bar;cafe", "no", "x."],
    });
    let (mut nodes, mut ways) = (String::new(), String::new());
    for number in 1..=240 {
        let mut about = format!(
            "v1 {} Tarea=yes",
            generator.pick(&[
                "",
                "t2020-06-01T00:00:00Z",
                "t2020-06-01T12:00:00Z",
                "t2020-05-31T23:59:59Z",
                "t2020-06-02T00:00:00Z"
            ])
        );
        let kinds: &[&str] = &["cafe", "bar", "bar;cafe", "no"];
        for (key, values) in
            [("name", TEXTS), ("ref", TEXTS), ("addr:street", TEXTS), ("amenity", kinds), ("shop", &["gas"])]
        {
            if generator.random.u8(..4) > 0 {
                let value = generator.pick(values).chars().map(|letter| format!("%{:x}%", u32::from(letter)));
                write!(about, ",{key}={}", value.collect::<String>()).unwrap();
            }
        }
        let mut corners = Vec::new();
        for corner in 0..3 {
            let (id, position) = (number * 3 + corner, generator.position().replace(' ', " y"));
            let is_tagged = number % 3 == 0 && corner == 0;
            writeln!(nodes, "n{id} {} x{position}", if is_tagged { &about } else { "v1" }).unwrap();
            corners.push(format!("n{id}"));
        }
        match number % 3 {
            1 => writeln!(ways, "w{number} {about} N{}", corners.join(",")).unwrap(),
            2 => writeln!(ways, "w{number} {about} N{},{}", corners.join(","), corners[0]).unwrap(),
            _ => {}
        }
    }
    let database = Database::with(Extract::new("awkward", &(nodes + &ways)));
    let servers = both_ways(&database, &[]);
    check(&servers, "points", 70, || generator.condition(2));
    for collection in ["points", "lines", "areas"] {
        check(&servers, collection, 25, || generator.spatial());
    }
}
