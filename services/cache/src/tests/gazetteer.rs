//! Searches whose nearest matches are far apart.

use geo::Coord;
use quadrat_model::hours::{Moment, Opening};
use quadrat_model::nearest::Near;
use quadrat_model::osm::{OsmId, OsmObject, OsmType, Shape, Tags};
use quadrat_model::{Collection, Crs, Filter, Order, Origin, Query, Source};
use quadrat_store::Store;

use super::{METRE, cached, place, square, types};
use crate::CacheStatus::Hit;

/// Places in five towns up to 3,000 km apart, some of them at the very same point.
fn places_with_names(random: &mut fastrand::Rng, numbers: std::ops::Range<i64>) -> Vec<OsmObject> {
    let place = |number| {
        let town = [0.0, 3e4, 7e4, 4e5, 3e6][random.usize(..5)];
        let at = Coord {
            x: (town + f64::from(random.u8(..40)) * 150.0) * METRE,
            y: f64::from(random.u8(..40)) * 150.0 * METRE,
        };
        let mut tags = vec![
            ("amenity".into(), ["cafe", "bank", "bench"][random.usize(..3).max(random.usize(..3))].into()),
            ("name".into(), format!("Café {}", random.u16(..900))),
            ("level".into(), random.u8(..3).to_string()),
        ];
        let hours = ["24/7", "09:00-17:00", "what"].get(random.usize(..150));
        tags.extend(hours.map(|hours| ("opening_hours".into(), hours.to_string())));
        OsmObject::new(OsmId::new(OsmType::Node, number).unwrap(), 1, None, Tags::new(tags), Shape::Point(at))
    };
    numbers.map(place).collect()
}

fn random_search(random: &mut fastrand::Rng) -> Query {
    let pois = Collection::built_in().remove(0);
    let mut selection = pois.everything();
    let phrases = [format!("CAFE {}", random.u16(..900)), format!("é {}", random.u8(..99))];
    let night = Opening::new(&pois.schema, Moment::parse("2026-12-21T22:00").unwrap()).unwrap();
    let named = Filter::name_contains(phrases[..random.usize(1..3)].iter().map(String::as_str), &pois.schema);
    selection.restrict(if random.bool() { named.unwrap() } else { Filter::is_open(night) });
    selection.types = types(["", "", "amenity.cafe,amenity.bank", "amenity"][random.usize(..4)]);
    if random.u8(..4) == 0 {
        selection.restrict(Filter::parse_text("tags.level = '1'", &pois.schema, &Crs::crs84()).unwrap());
    }
    let [x, y] = [[0.03, 0.02], [0.4, 0.0], [-170.0, 50.0]][random.usize(..3)];
    let origin = Origin::new(Coord { x: x + random.f64() / 50.0, y });
    let near = Near { origin, radius: (random.u8(..4) == 0).then_some(50_000.0) };
    Query {
        order: Order::Nearest(near),
        offset: random.usize(..2),
        ..Query::first(random.usize(1..8), selection)
    }
}

#[tokio::test]
async fn the_gazetteer_finds_what_the_store_does_through_updates() {
    let random = &mut fastrand::Rng::with_seed(1);
    let mut objects = places_with_names(random, 0..5000);
    let (store, cache) = cached(objects.clone(), 16 << 20);
    let searches = async {
        while cache.gazetteer_bytes() == 0 {
            cache.note_bypass(&random_search(random));
            tokio::task::yield_now().await;
        }
        for round in 0..4 {
            for _ in 0..60 {
                let mut query = random_search(random);
                for _page in 0..2 {
                    let (page, _) = cache.read_through(&query).await.unwrap();
                    assert_eq!(page, store.page(&query).await.unwrap(), "{query:?}");
                    assert_eq!(cache.read_through(&query).await.unwrap().1, Hit, "{query:?}");
                    query = Query { after: page.next, offset: 0, ..query };
                }
            }
            // A part of the first town is replaced, and a village is founded.
            let touched = square(-9000.0, -9000.0, 12_000.0);
            let is_touched = |object: &OsmObject| touched.covers(&object.extent.bounds().unwrap());
            objects.retain(|object| !is_touched(object));
            let new = places_with_names(random, 10_000 + round * 5000..15_000 + round * 5000);
            objects.extend(new.into_iter().filter(is_touched));
            objects.push(place(9000 + round, "amenity.cafe", -8000.0, -2000.0 * round as f64));
            store.update(objects.clone(), touched);
            cache.catch_up(Source::Osm).await.unwrap();
        }
        assert_eq!(cache.usage().parcels, 0);
    };
    tokio::select! {
        () = searches => {}
        never = cache.keep_filling(|| async {}) => match never {},
    }
}
