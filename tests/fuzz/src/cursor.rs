//! The cursors of next links.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use quadrat_model::nearest::Near;
use quadrat_model::{Cursor, Order, Origin, Query, SortKey};

use crate::data::Postgis;
use crate::{Target, lines};

const SEEDS: &str = r#"0["a"]
1[true,-7,0.5,"a"]
2["\"é\\\u0001",null,"B"]
3["2024-05-01","2020-02-29T23:59:59.999999Z","c d"]
4[157000000,"a"]
5["Café","2020-01-01T00:00:00Z",1]
6[100,2]"#;

/// The first byte picks the order, and the rest is the cursor before Base64. One that is accepted must give the
/// same page in memory and in SQL.
pub(crate) fn target() -> Target {
    let postgis = Postgis::open();
    let [points, _, _, things] = postgis.collections().map(|(collection, _)| collection);
    let by = |collection: &quadrat_model::Collection, names: &[&str]| {
        let key = |(index, name)| SortKey {
            property: collection.schema.property(name).unwrap(),
            descending: index == 1,
        };
        Order::By(names.iter().copied().enumerate().map(key).collect())
    };
    let nearest = Order::Nearest(Near { origin: Origin::new((10.0, 50.0).into()), radius: None });
    let orders = [
        (by(&things, &[]), things.clone()),
        (by(&things, &["flag", "count", "size"]), things.clone()),
        (by(&things, &["name", "count"]), things.clone()),
        (by(&things, &["day", "at"]), things.clone()),
        (nearest.clone(), things),
        (by(&points, &["name", "updated"]), points.clone()),
        (nearest, points),
    ];
    let cache = quadrat_cache::Cache::new(postgis.store.clone(), 1 << 20);
    for (_, collection) in &orders {
        postgis.runtime.block_on(cache.catch_up(collection.layer.source())).unwrap();
    }
    Target::new(lines(SEEDS), move |input| {
        let Some((choice, text)) = input.split_first() else { return false };
        let (order, collection) = &orders[usize::from(choice % 16) % orders.len()];
        let after = Cursor::decode(&URL_SAFE_NO_PAD.encode(text), order, collection.key_kind());
        after.is_some() && {
            let query = Query { order: order.clone(), after, ..Query::first(3, collection.everything()) };
            let (page, _) = postgis.runtime.block_on(cache.read_through(&query)).unwrap();
            assert!(page.features == postgis.features(&query), "the cache and PostGIS differ");
            true
        }
    })
}
