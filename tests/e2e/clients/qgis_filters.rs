//! A layer's filter finds the same features on a node as in a local copy.

use super::local_copy::Town;
use super::qgis::Qgis;

const ON_POIS: &[&str] = &[
    r#""category" = 'amenity.cafe'"#,
    r#""category" NOT IN ('amenity.cafe', 'shop.tea')"#,
    r#"NOT ("category" IN ('amenity.cafe') AND "osm_type" = 'node')"#,
    r#""id" = 'n3' OR "id" = 'w1'"#,
    r#""name" LIKE '%+%'"#,
    r#""name" = 'A+B'"#,
    r#""name" = 'A B'"#,
    r#""name" = 'Zoë''s & Co+'"#,
    r#""name" ILIKE 'c%'"#,
    r#""name" NOT ILIKE '%CAFÉ%'"#,
    r#""name" LIKE '%\\%'"#,
    r#""name" LIKE 'a\\_b'"#,
    r#""name" LIKE 'C:\\n%'"#,
    r#""name" = 'C:\\new'"#,
    r#""name" = 'two\nlines'"#,
    r#""name" IS NULL"#,
    r#""name" IS 'Coop'"#,
    r#""name" IS NOT 'Coop'"#,
    r#""name" = 20"#,
    r#""NAME" = 'Coop'"#,
    r#"lower("name") = 'coop'"#,
    r#""name" ~ '^C'"#,
    r#""osm_id" = '7'"#,
    r#""osm_id" > 1e6"#,
    r#""osm_id" < 1000000.0"#,
    r#""osm_id" % 2 = 0"#,
    r#""osm_id" LIKE '1%'"#,
    r#""updated" LIKE '2023%'"#,
    r#""updated" > '2020-01-12T13:00:00Z'"#,
    r#""updated" >= '2021'"#,
    r#""updated" < make_datetime(2020, 1, 3, 12, 0, 0)"#,
    r#""types" LIKE '%cafe%'"#,
    r#""types" ILIKE 'AMENITY.%'"#,
    r#""tags" IS NOT NULL"#,
    r#""tags"['shop'] = 'tea'"#,
    "intersects_bbox($geometry, geom_from_wkt('LINESTRING(10.0025 49, 10.0065 50.01)'))",
];

const ON_TREES: &[&str] = &[
    r#""id" = '1'"#,
    r#""id" IN ('1', '2', 3)"#,
    r#""code" = 20"#,
    r#""code" <> 20"#,
    r#""code" > 10"#,
    r#""code" IN (7, 20)"#,
    r#""code" * 2 = 14"#,
    r#""height" >= '10.5'"#,
    r#""height" <> ''"#,
    r#""height" LIKE '%.5'"#,
    r#"-"height" < -10"#,
    r#""serial" > 6e9"#,
    r#""ok" IS TRUE"#,
    r#""ok" IS NOT FALSE"#,
    r#""ok" = true"#,
    r#"NOT "ok""#,
    r#""species" IS "code""#,
    r#""planted" LIKE '2000-01-1%'"#,
    r#""leaf type" IS NOT NULL AND "crown-width" = 2"#,
    r#""3d" = 1"#,
    r#"("species" = 'oak' AND length("code") = 2) OR FALSE"#,
];

/// The first ten prices are whole. QGIS applies the second expression itself.
const ON_DEEDS: &[&str] = &[r#""price" = '12.5'"#, r#"round("price") <> "price""#, r#""price" LIKE '%.5'"#];

/// QGIS 3.22 sends these as `datetime`, whatever the column.
const ON_DATES: &[&str] = &[r#""planted" > '2000-01-20'"#, r#""seen" < '2023-12-25T13:00:00Z'"#];

/// QGIS 3.40 sends the first condition, cannot translate the second, and forgets to apply it.
const HALF_TRANSLATED: &[&str] = &[r#""species" = 'oak' AND length("code") = 2"#];

#[needs(tools, all)]
#[test]
fn qgis_3_40_finds_what_it_does_in_a_local_copy() {
    let qgis = Qgis::of_debian_13();
    for cache_size in ["64MiB", "0"] {
        let town = Town::new(&["--cache-size", cache_size]);
        for (collection, expressions) in
            [("trees", ON_TREES), ("trees", ON_DATES), ("deeds", ON_DEEDS), ("pois", ON_POIS)]
        {
            let answers = town.filter(qgis.run("filter_with_qgis.py"), collection, expressions);
            assert!(answers.version.starts_with("3.40."), "{}", answers.version);
            answers.assert_equal();
        }
        let filter = |expressions| town.filter(qgis.run("filter_with_qgis.py"), "trees", expressions);
        filter(&[r#""code" BETWEEN 5 AND 10"#]).assert_equal();
        filter(HALF_TRANSLATED).assert_different();
    }
}

#[needs(tools, all)]
#[test]
fn the_systems_qgis_finds_what_it_does_in_a_local_copy() {
    let qgis = Qgis::of_this_system();
    let town = Town::new(&[]);
    for (collection, expressions) in [("trees", ON_TREES), ("deeds", ON_DEEDS), ("pois", ON_POIS)] {
        town.filter(qgis.run("filter_with_qgis.py"), collection, expressions).assert_equal();
    }
    let on_dates = town.filter(qgis.run("filter_with_qgis.py"), "trees", ON_DATES);
    if on_dates.version.starts_with("3.22.") {
        on_dates.assert_different();
    }
}
