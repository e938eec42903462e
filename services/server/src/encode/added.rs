//! The properties that a query adds to each feature, after its own.

use quadrat_model::along::Along;
use quadrat_model::hours::Opening;
use quadrat_model::json::{write_number, write_string};
use quadrat_model::{Kind, Order, Query};

use super::Row;

#[derive(Clone, Default)]
pub(crate) struct Added {
    opening: Option<Opening>,
    along: Option<Along>,
    has_distance: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AddedProperty {
    OpenUntil,
    Along,
    Distance,
}

impl AddedProperty {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::OpenUntil => "open_until",
            Self::Along => "along",
            Self::Distance => "distance",
        }
    }

    pub(super) fn kind(self) -> Kind {
        if self == Self::OpenUntil { Kind::Timestamp } else { Kind::Number }
    }
}

impl Added {
    pub(crate) fn by(query: &Query) -> Self {
        Self {
            opening: query.selection.opening().cloned(),
            along: if let Order::Along(along) = &query.order { Some(along.clone()) } else { None },
            has_distance: !matches!(query.order, Order::By(_)),
        }
    }

    /// In the order that they are written.
    pub(crate) fn properties(&self) -> impl Iterator<Item = AddedProperty> + use<> {
        let all = [
            self.opening.is_some().then_some(AddedProperty::OpenUntil),
            self.along.is_some().then_some(AddedProperty::Along),
            self.has_distance.then_some(AddedProperty::Distance),
        ];
        all.into_iter().flatten()
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.properties().any(|property| property.name() == name)
    }

    /// Appends the value as JSON.
    pub(super) fn write(&self, out: &mut String, property: AddedProperty, (feature, distance): Row) {
        let metres = match property {
            AddedProperty::OpenUntil => {
                return match self.opening.as_ref().and_then(|opening| opening.open_until(feature)) {
                    Some(time) => write_string(out, &time),
                    None => out.push_str("null"),
                };
            }
            AddedProperty::Along => self.along.as_ref().and_then(|along| Some(along.locate(feature)?.along)),
            AddedProperty::Distance => distance,
        };
        match metres {
            Some(distance) => write_number(out, distance.metres()),
            None => out.push_str("null"),
        }
    }
}
