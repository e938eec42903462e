//! Keeps one-off places out of a cache that is thrashing, as the doorkeeper of TinyLFU does.
//!
//! Parcels hold about twice the features of the box that they are loaded for. That is wasted if they are evicted
//! unused, so while most are, a place is loaded only when it is asked for a second time.

use foldhash::HashSet;
use quadrat_model::Layer;
use quadrat_model::grid::Cell;

/// Thrashing is judged over this many evictions.
const WINDOW: u32 = 256;

/// The cache is thrashing if more of them than this were never used again.
const MAX_UNUSED: u32 = WINDOW * 3 / 4;

/// It remembers as many cells as the cache has parcels, within these bounds.
const MIN_REMEMBERED: usize = 256;
const MAX_REMEMBERED: usize = 1 << 15;

#[derive(Default)]
pub(crate) struct Doorkeeper {
    is_thrashing: bool,
    evicted: u32,
    unused: u32,
    /// The cells that were turned away lately, and those before them.
    seen: [HashSet<(Layer, Cell)>; 2],
}

impl Doorkeeper {
    pub(crate) fn note_eviction(&mut self, was_used: bool) {
        self.evicted += 1;
        self.unused += u32::from(!was_used);
        if self.evicted == WINDOW {
            self.is_thrashing = self.unused > MAX_UNUSED;
            self.evicted = 0;
            self.unused = 0;
        }
    }

    /// There is room again, so the evictions so far say nothing.
    pub(crate) fn reset(&mut self) {
        *self = Self::default();
    }

    /// Whether the `missing` cells of a query of `whole` cells are worth loading, beside so many resident parcels.
    pub(crate) fn admits(&mut self, layer: Layer, missing: &[Cell], whole: usize, parcels: usize) -> bool {
        if !self.is_thrashing {
            return true;
        }
        let is_new = |cell: &&Cell| !self.seen.iter().any(|seen| seen.contains(&(layer, **cell)));
        if 2 * missing.iter().filter(is_new).count() < whole {
            return true;
        }
        if self.seen[0].len() > parcels.clamp(MIN_REMEMBERED, MAX_REMEMBERED) / 2 {
            self.seen.swap(0, 1);
            self.seen[0].clear();
        }
        self.seen[0].extend(missing.iter().map(|cell| (layer, *cell)));
        false
    }
}
