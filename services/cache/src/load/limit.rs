//! How large a load may be.

use quadrat_model::grid::Cell;
use quadrat_model::{Order, Query, Region, Source};

/// The most that one load may bring, whatever the budget. It bounds the time of a miss.
const MAX_FEATURES: usize = 20_000;
const MAX_BYTES: usize = 32 << 20;

/// Hardly any feature is smaller, so a count above `bytes / this` is too large without a look.
const MIN_FEATURE_BYTES: usize = 256;

/// What any request waits for. Loading this many takes about as long as the store takes for a page of its own.
const AWAITED_FEATURES: usize = 1024;

/// A table may lack the indexes that make such a page quick.
const AWAITED_TABLE_ROWS: usize = 4096;

/// A search for the nearest that gets beyond these cells, some 7 km, may need many more rounds. The store has none.
const MIN_AWAITED_LEVEL: u8 = 13;

/// The size of a load depends on who waits for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LoadLimit {
    Request { max_features: usize },
    Background,
}

impl LoadLimit {
    /// A limit that is in proportion to the query's page.
    pub(crate) fn for_query(query: &Query, cells: &[Cell]) -> Self {
        let selection = &query.selection;
        let is_widening = matches!(query.order, Order::Nearest(_)) && selection.region == Region::Everywhere;
        let is_selective = selection.has_selective_filter();
        let is_far = cells.iter().any(|cell| cell.level < MIN_AWAITED_LEVEL);
        let max_features = if is_widening && (is_far || is_selective) {
            0
        } else if is_selective {
            AWAITED_FEATURES / 2
        } else {
            let is_imported = selection.layer.source() == Source::Osm;
            let always_awaited = if is_imported { AWAITED_FEATURES } else { AWAITED_TABLE_ROWS };
            let two_pages = 2 * query.reach().min(MAX_FEATURES);
            // Few different numbers, since each makes another statement for the store to keep.
            two_pages.max(always_awaited).next_power_of_two()
        };
        Self::Request { max_features }
    }

    pub(super) fn max_features(self, budget: usize) -> usize {
        let for_any_load = (max_bytes(budget) / MIN_FEATURE_BYTES).min(MAX_FEATURES);
        match self {
            Self::Request { max_features } => max_features.min(for_any_load),
            Self::Background => for_any_load,
        }
    }
}

/// Half the budget at most, so that one query cannot turn the whole cache over.
pub(super) fn max_bytes(budget: usize) -> usize {
    (budget / 2).min(MAX_BYTES)
}
