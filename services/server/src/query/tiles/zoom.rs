//! From which zoom on a tile holds every feature that it touches. The fewer types, the farther out that is.

use quadrat_model::{Layer, Selection, Type, TypeSet};

/// It does not depend on the data, so all tiles of a zoom look alike unless they are very full.
pub(crate) fn first_whole_zoom(Selection { layer, types, .. }: &Selection) -> u8 {
    match (layer, types) {
        (Layer::Table(_), _) => 0,
        (Layer::Pois, TypeSet::All) => 12,
        (_, TypeSet::All) => 13,
        (_, types) => types.listed().iter().map(of_type).max().unwrap_or(0),
    }
}

fn of_type(kind: &Type) -> u8 {
    match (kind.key(), kind.is_bare_key()) {
        ("place" | "boundary", true) => 6,
        ("place" | "boundary", false) => 0,
        ("building", true) => 13,
        (_, true) => 12,
        (_, false) => 8,
    }
}
