//! Loads the gazetteer once enough searches have gone to the store, and mends it where the data changes.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use quadrat_model::grid::Cell;
use quadrat_model::{BBox, Feature, Region, Source, TypeSet, Version};
use quadrat_store::{Load, StoreError};
use tokio::sync::{Mutex, Notify};

use super::block::{Block, position};
use super::{BUDGET_SHARE, Blocks, FETCHED_SHARE, Gazetteer, LAYER, LEVEL, tree_of};
use crate::feature_table::envelope;
use crate::{Cache, CacheStatus};

/// More searches than a name or two take to type.
const FIRST_MISSES: usize = 32;

/// Loading so many POIs takes the store about as long as one search does. So loading again and again, when large
/// changes keep coming, at most doubles its work.
const POIS_A_MISS: usize = 512;

/// Hardly any POI takes less, so a count above `bytes / this` is too large without a look.
const MIN_POI_BYTES: usize = 48;

/// What one statement may bring, and what it may for a single block.
const MAX_LOADED: usize = 4096;
const MAX_IN_BLOCK: usize = 32_768;

/// After changes in more places it is loaded anew, since a request waits while it is mended.
const MAX_MENDED_BOXES: usize = 2048;
const BOXES_A_STATEMENT: usize = 64;

/// Copying and sorting a place takes about as long as so many steps of a query.
const PLACE_STEPS: usize = 4;

pub(crate) struct Upkeep {
    pub(super) current: parking_lot::RwLock<Option<Arc<Gazetteer>>>,
    /// How many more searches the store answers before it is loaded.
    misses_left: AtomicUsize,
    is_due: Notify,
    mending: Mutex<()>,
}

impl Default for Upkeep {
    fn default() -> Self {
        Self {
            current: None.into(),
            misses_left: FIRST_MISSES.into(),
            is_due: Notify::new(),
            mending: Mutex::default(),
        }
    }
}

impl Upkeep {
    pub(super) fn note_miss(&self) {
        let count_down = || self.misses_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
        if self.current.read().is_none() && count_down() == Ok(1) {
            self.is_due.notify_one();
        }
    }
}

impl Cache {
    /// Loads it whenever that is due. A request that needs the store finds any failure for itself, and reports it.
    pub(crate) async fn keep_gazetteer(&self) -> Infallible {
        loop {
            self.upkeep.is_due.notified().await;
            let loaded = self.load_gazetteer().await;
            let pois = match &loaded {
                Ok(Some(gazetteer)) => gazetteer.blocks.values().map(|block| block.places.len()).sum(),
                Ok(None) => self.max_pois(),
                Err(_) => 0,
            };
            // One that does not fit will hardly shrink.
            let patience = if matches!(loaded, Ok(None)) { 100 } else { 1 };
            self.set_gazetteer(loaded.ok().flatten().map(Arc::new));
            self.upkeep.misses_left.store(patience * (FIRST_MISSES + pois / POIS_A_MISS), Relaxed);
        }
    }

    /// The one at the cache's version, and whether the store was asked for that.
    pub(super) async fn current_gazetteer(
        &self,
    ) -> Result<Option<(Arc<Gazetteer>, CacheStatus)>, StoreError> {
        let Some(gazetteer) = self.upkeep.current.read().clone() else { return Ok(None) };
        if gazetteer.is_at(self.version(Source::Osm)) {
            return Ok(Some((gazetteer, CacheStatus::Hit)));
        }
        // Boxed, so that the future of a hit is small.
        let mended = Box::pin(self.mend_gazetteer()).await?;
        Ok(mended.map(|gazetteer| (gazetteer, CacheStatus::Partial)))
    }

    fn set_gazetteer(&self, gazetteer: Option<Arc<Gazetteer>>) {
        let bytes = gazetteer.as_ref().map_or(0, |it| it.bytes + self.budget / FETCHED_SHARE);
        let _outdated = std::mem::replace(&mut *self.upkeep.current.write(), gazetteer);
        let state = &mut *self.state.write();
        state.gazetteer_bytes = bytes;
        state.share_out(self.budget);
    }

    fn max_pois(&self) -> usize {
        self.budget / BUDGET_SHARE / MIN_POI_BYTES
    }

    /// Goes down from the whole world to cells whose POIs one statement can bring. There is none if it does not fit.
    async fn load_gazetteer(&self) -> Result<Option<Gazetteer>, StoreError> {
        if self.store.is_too_large(&load_of(Region::Everywhere, self.max_pois())).await? {
            return Ok(None);
        }
        let [mut oldest, mut newest] = [self.version(Source::Osm); 2];
        let mut blocks = Blocks::default();
        let mut bytes = 0;
        let mut open = vec![Cell::ROOT];
        while let Some(cell) = open.pop() {
            let max_features = if cell.level == LEVEL { MAX_IN_BLOCK } else { MAX_LOADED };
            let loaded = self.store.load(&load_of(Region::Boxes(vec![cell.bounds()]), max_features)).await?;
            let Some(mut pois) = loaded.features else {
                if cell.level == LEVEL {
                    return Ok(None);
                }
                open.extend(cell.children());
                continue;
            };
            oldest = oldest.min(loaded.version);
            newest = newest.max(loaded.version);
            // One on an edge comes with both cells.
            pois.retain(|poi| position(poi).is_some_and(|at| Cell::at(cell.level, at) == cell));
            let mut drafts = BTreeMap::new();
            add_to(&mut drafts, &pois, loaded.version);
            for (cell, draft) in drafts {
                bytes += draft.bytes();
                blocks.insert(cell, draft.finish());
            }
            if bytes > self.budget / BUDGET_SHARE {
                return Ok(None);
            }
        }
        Ok(Some(Gazetteer::new(blocks, [oldest, newest], self.budget)))
    }

    /// Replaces what it has in the boxes of the latest changes. Those who need it meanwhile wait for the first.
    async fn mend_gazetteer(&self) -> Result<Option<Arc<Gazetteer>>, StoreError> {
        let _turn = self.upkeep.mending.lock().await;
        let Some(old) = self.upkeep.current.read().clone() else { return Ok(None) };
        let (version, touched) = self.touched_since(Source::Osm, old.version);
        if old.is_at(version) {
            return Ok(Some(old));
        }
        let on_map =
            touched.map(|boxes| Vec::from_iter(boxes.iter().filter_map(|it| it.intersection(&BBox::WORLD))));
        let Some(boxes) = on_map.filter(|boxes| boxes.len() <= MAX_MENDED_BOXES) else {
            self.set_gazetteer(None);
            return Ok(None);
        };
        let mut pois = Vec::new();
        for boxes in boxes.chunks(BOXES_A_STATEMENT) {
            let loaded = self.store.load(&load_in(boxes)).await?;
            let Some(found) = loaded.features.filter(|found| pois.len() + found.len() <= MAX_IN_BLOCK) else {
                self.set_gazetteer(None);
                return Ok(None);
            };
            if loaded.version != version {
                return Ok(None);
            }
            pois.extend(found.into_iter().filter(|poi| boxes.iter().any(|bbox| poi.intersects(bbox))));
        }
        if old.newest > version {
            return Ok(None);
        }
        pois.sort_unstable_by(|a, b| a.key().cmp(b.key()));
        pois.dedup_by(|a, b| a.key() == b.key());

        let touched = old.cells_under(&boxes);
        let places: usize = touched.keys().map(|cell| old.blocks[cell].places.len()).sum();
        let mended = self.threads().run(places * PLACE_STEPS, || old.with(touched, &pois, version)).await?;
        let mended = (mended.bytes <= self.budget / BUDGET_SHARE).then(|| Arc::new(mended));
        self.set_gazetteer(mended.clone());
        Ok(mended)
    }
}

impl Gazetteer {
    /// Each block's cell that any of the boxes touches, with those that do.
    fn cells_under(&self, boxes: &[BBox]) -> BTreeMap<Cell, Vec<BBox>> {
        let mut touched = BTreeMap::<Cell, Vec<BBox>>::new();
        for bbox in boxes {
            for entry in self.tree.locate_in_envelope_intersecting(envelope(bbox)) {
                touched.entry(entry.data).or_default().push(*bbox);
            }
        }
        touched
    }

    /// The same at a version in which the touched boxes hold these POIs.
    fn with(&self, touched: BTreeMap<Cell, Vec<BBox>>, pois: &[Arc<Feature>], version: Version) -> Self {
        let emptied =
            touched.into_iter().map(|(cell, boxes)| (cell, self.blocks[&cell].without(&boxes, version)));
        let mut drafts = emptied.collect();
        add_to(&mut drafts, pois, version);
        let mut blocks = self.blocks.clone();
        let mut bytes = self.bytes;
        for (cell, draft) in drafts {
            bytes += draft.bytes();
            bytes -= blocks.insert(cell, draft.finish()).map_or(0, |replaced| replaced.bytes());
        }
        let tree = if blocks.len() == self.blocks.len() { Arc::clone(&self.tree) } else { tree_of(&blocks) };
        Self { version, newest: version, blocks, tree, bytes, fetched: self.fetched.clone() }
    }
}

fn add_to(drafts: &mut BTreeMap<Cell, Block>, pois: &[Arc<Feature>], version: Version) {
    for (poi, at) in pois.iter().filter_map(|poi| Some((poi, position(poi)?))) {
        drafts.entry(Cell::at(LEVEL, at)).or_insert_with(|| Block::new(version)).add(poi);
    }
}

/// The POIs in some boxes, of which there is at least one.
pub(super) fn load_in(boxes: &[BBox]) -> Load {
    // Few different numbers, since each makes another statement for the store to keep.
    let count = if boxes.len() <= 16 { boxes.len() } else { boxes.len().next_power_of_two() };
    load_of(Region::Boxes(boxes.iter().copied().cycle().take(count).collect()), MAX_LOADED)
}

fn load_of(region: Region, most_features: usize) -> Load {
    Load {
        layer: LAYER,
        wants: vec![(region, TypeSet::All)],
        held: Vec::new(),
        most_features,
        most_bytes: 32 << 20,
    }
}
