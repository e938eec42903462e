//! What an app searches by: routes, and opening hours.

use quadrat_model::hours::{Moment, Opening};
use quadrat_model::osm::{OsmId, OsmObject, Shape, Tags};
use quadrat_model::{BBox, Geometry, Layer, Route};

use crate::{Target, lines};

const RADIUS: f64 = 500.0;

/// Germany, British Columbia, Fiji, and the open sea.
const PLACES: [(f64, f64); 4] = [(10.0, 50.0), (-123.1, 49.3), (178.4, -18.1), (-30.0, 0.0)];

/// Whatever is found beside a route has to be in its corridor.
pub(crate) fn route() -> Target {
    Target::new(lines(include_str!("../seeds/route.txt")), |input| {
        let Ok(text) = str::from_utf8(input) else { return false };
        let Ok(route) = Route::parse(text).inspect_err(|error| assert!(!error.to_string().is_empty())) else {
            return false;
        };
        let corridor = route.corridor(0.0, route.metres(), RADIUS, 8);
        assert!(corridor.iter().all(|bbox| BBox::WORLD.covers(bbox)), "{corridor:?}");
        let narrow = route.corridor(0.0, route.metres(), RADIUS / 2.0, 16);
        for corner in narrow.iter().flat_map(BBox::corners) {
            if let Some(position) = route.locate(&Geometry::point(corner), RADIUS) {
                assert!(position.along.metres() <= route.metres() + 0.01, "{position:?}");
                assert!(corridor.iter().any(|bbox| bbox.intersects(&BBox::at(corner))), "{corner:?}");
            }
        }
        true
    })
}

/// An input is a byte that picks the place, a moment, a tab and the hours. A place has to be closed when it says so.
pub(crate) fn hours() -> Target {
    Target::new(lines(include_str!("../seeds/hours.txt")), |input| check_hours(input).is_some())
}

fn check_hours(input: &[u8]) -> Option<()> {
    let (&choice, text) = input.split_first()?;
    let (moment, hours) = str::from_utf8(text).ok()?.split_once('\t')?;
    let tags = Tags::new(vec![("opening_hours".into(), hours.into())]);
    let shape = Shape::Point(PLACES[usize::from(choice) % PLACES.len()].into());
    let object = OsmObject::new(OsmId::parse("n1")?, 1, None, tags, shape);
    let (layer, place) = object.features(&[]).into_iter().find(|(layer, _)| *layer == Layer::Points)?;
    let opening_at = |moment| Opening::new(&layer.osm_schema(), Moment::parse(moment)?);

    let opening = opening_at(moment)?;
    let closing = opening.open_until(&place);
    assert!(opening.is_open(&place) || closing.is_none());
    if let Some(then) = closing.as_deref().and_then(opening_at) {
        assert!(!then.is_open(&place), "it is still open at {closing:?}");
    }
    Some(())
}
