//! The parameters that choose among the features of a place.

use fastrand::Rng;

use super::town::{AREAS, COLLECTIONS, Object, Position, Town};

pub(super) struct Conditions {
    pub(super) collection: usize,
    kind: Option<usize>,
    least_rank: Option<u8>,
    /// What the rank in a name starts with.
    digits: Option<String>,
    is_open: bool,
    /// The number of the object that a match has to touch.
    area: Option<usize>,
}

impl Conditions {
    pub(super) fn new(collection: usize, random: &mut Rng) -> Self {
        Self {
            collection,
            kind: (random.u8(..3) == 0).then(|| random.usize(..2)),
            least_rank: (random.u8(..4) == 0).then(|| random.u8(10..100)),
            // Few phrases, so that each is asked for again.
            digits: (random.u8(..4) == 0).then(|| ["4", "42", "47", "7"][random.usize(..4)].into()),
            is_open: random.u8(..6) == 0,
            area: None,
        }
    }

    /// Now and then adds an area near the place.
    pub(super) fn perhaps_within(self, place: Position, town: &Town, random: &mut Rng) -> Self {
        let mut nearby = town.objects(AREAS).filter(|area| area.meets(place, 20_000));
        let area = if random.u8(..8) == 0 { nearby.nth(random.usize(..4)) } else { None };
        Self { area: area.map(|area| area.number), ..self }
    }

    /// Each with an `&` before it.
    pub(super) fn parameters(&self, town: &Town) -> String {
        let (_, key, values) = COLLECTIONS[self.collection];
        let mut query = String::new();
        query.extend(self.kind.map(|kind| format!("&type={key}.{}", values[kind])));
        query.extend(self.least_rank.map(|rank| format!("&filter=tags.rank%3E%3D{rank}")));
        query.extend(self.digits.as_ref().map(|digits| format!("&q=CAFE+{digits}")));
        query.extend(self.is_open.then_some("&open=2026-12-21T22:00"));
        query.extend(self.area.map(|number| format!("&within={}", town.object(number).id())));
        query
    }

    /// By id. There are none, not even an empty list, if the area has been deleted.
    pub(super) fn matches<'a>(&self, town: &'a Town) -> Option<impl Iterator<Item = &'a Object>> {
        let area = self.area.map(|number| town.object(number));
        let matches = town.objects(self.collection).filter(move |object| {
            self.kind.is_none_or(|kind| object.kind == kind)
                && self.least_rank.is_none_or(|rank| object.rank >= rank)
                && (!self.is_open || object.is_open_at_night())
                && area.is_none_or(|area| object.touches(area))
                && self.digits.as_ref().is_none_or(|digits| object.rank.to_string().starts_with(digits))
        });
        area.is_none_or(|area| area.exists).then_some(matches)
    }
}
