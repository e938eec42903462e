//! Loads in the background what is too large for a request to wait for, in pieces if need be.
//!
//! The store answers the request that finds such a miss. The same question asked again, or its next page, waits for
//! the fill instead of asking the store once more.

use std::convert::Infallible;
use std::hash::BuildHasher;

use foldhash::HashSet;
use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Shared, WeakShared, join};
use quadrat_model::grid::{self, Cell};
use quadrat_model::{Order, Query, Region, Selection};
use quadrat_store::{Load, StoreError};
use tokio::sync::mpsc;

use crate::Cache;
use crate::load::{LoadLimit, MAX_REMEMBERED, NotCached};

/// Further misses are left for a later request to find.
const QUEUE_LENGTH: usize = 16;

/// For telling from a count whether a region can fit.
const USUAL_FEATURE_BYTES: usize = 512;

/// A region that did not fit is tried again after this many changes, in case it has shrunk.
const CHANGES_REMEMBERED: u32 = 64;

type Filling = BoxFuture<'static, ()>;

/// The fills under way, and what earlier ones have learnt.
#[derive(Default)]
pub(crate) struct Fills {
    /// Only while [`Cache::keep_filling`] runs.
    queue: Option<mpsc::Sender<Shared<Filling>>>,
    under_way: Vec<Fill>,
    /// Hashes of the cells that hold too much of some types for one parcel. Their children stand in for them.
    divided: HashSet<u64>,
    /// Hashes of the regions that are too large even in pieces.
    oversized: HashSet<u64>,
    /// Hashes of the cells and types that queries have missed, with a filter or in a full cache.
    missed: HashSet<u64>,
    changes: u32,
}

struct Fill {
    selection: Selection,
    order: Order,
    cells: Vec<Cell>,
    done: WeakShared<Filling>,
}

impl Fills {
    pub(crate) fn are_on(&self) -> bool {
        self.queue.as_ref().is_some_and(|queue| !queue.is_closed())
    }

    /// Whether there was room for it.
    pub(crate) fn enqueue(&self, filling: Shared<Filling>) -> bool {
        self.queue.as_ref().is_some_and(|queue| queue.try_send(filling).is_ok())
    }

    /// The fill that another page of this query has started.
    pub(crate) fn started_by(&self, query: &Query, cells: &[Cell]) -> Option<Shared<Filling>> {
        let is_for_query = |fill: &&Fill| {
            fill.cells == cells && fill.order == query.order && fill.selection == query.selection
        };
        self.under_way.iter().filter(is_for_query).find_map(|fill| fill.done.upgrade())
    }

    /// The cells whose parcels answer a query: each of `cells`, or the pieces that it is divided into.
    pub(crate) fn pieces(&self, query: &Query, cells: &[Cell]) -> Vec<Cell> {
        let mut open = cells.to_vec();
        if self.divided.is_empty() || !is_served_in_pieces(query) {
            return open;
        }
        let mut pieces = Vec::with_capacity(cells.len());
        while let Some(cell) = open.pop() {
            if self.divided.contains(&self.hash_of_cell(&query.selection, cell)) {
                open.extend(children_in(cell, &query.selection.region));
            } else {
                pieces.push(cell);
            }
        }
        pieces.sort_unstable();
        pieces
    }

    pub(crate) fn note_change(&mut self) {
        self.changes += 1;
        if self.changes.is_multiple_of(CHANGES_REMEMBERED) {
            self.oversized.clear();
        }
    }

    /// Notes a miss, and says whether it is a repeat. One search by name is no reason to load all round it, and one
    /// page none to displace other parcels.
    fn note_miss(&mut self, selection: &Selection, cells: &[Cell]) -> bool {
        let miss = self.missed.hasher().hash_one((selection.layer, &selection.types, cells));
        !remember(&mut self.missed, miss)
    }

    fn hash_of_cell(&self, selection: &Selection, cell: Cell) -> u64 {
        self.divided.hasher().hash_one((selection.layer, &selection.types, cell))
    }

    fn hash_of_region(&self, selection: &Selection, cells: &[Cell]) -> u64 {
        let boxes = selection.region.clip(&grid::outline(cells.iter().copied()));
        let edges: Vec<[u64; 4]> = boxes.iter().map(|bbox| bbox.to_array().map(f64::to_bits)).collect();
        self.oversized.hasher().hash_one((selection.layer, &selection.types, edges))
    }
}

impl Cache {
    /// Runs the fills that wait one after another, once `turn` resolves. Without this, a request waits for any load that
    /// it needs, none is taken in pieces, and there is no gazetteer.
    pub async fn keep_filling<F: Future<Output = ()>>(&self, turn: impl FnMut() -> F) -> Infallible {
        // Beside the fills, since it can take a minute and a request may wait for one of those.
        join(self.run_fills(turn), self.keep_gazetteer()).await.0
    }

    async fn run_fills<F: Future<Output = ()>>(&self, mut turn: impl FnMut() -> F) -> Infallible {
        let (queue, mut queued) = mpsc::channel(QUEUE_LENGTH);
        self.state.write().fills.queue = Some(queue);
        while let Some(first) = queued.recv().await {
            turn().await;
            // With a turn for each, a node that is busy with misses would hardly ever get to fill.
            let waiting: Vec<_> = std::iter::from_fn(|| queued.try_recv().ok()).collect();
            for fill in [first].into_iter().chain(waiting) {
                fill.await;
            }
        }
        // Another caller has taken over.
        std::future::pending().await
    }

    pub(crate) fn start_fill(&self, query: &Query, cells: &[Cell]) {
        let needs_repeat = query.selection.has_selective_filter() || self.state.read().resident.is_full();
        if needs_repeat && !self.state.write().fills.note_miss(&query.selection, cells) {
            return;
        }
        let filling = self.clone().fill_quietly(query.clone(), cells.to_vec()).boxed().shared();
        let done = filling.downgrade().expect("it has not run yet");
        let fills = &mut self.state.write().fills;
        fills.under_way.retain(|fill| fill.done.upgrade().is_some());
        if fills.enqueue(filling) {
            fills.under_way.push(Fill {
                selection: query.selection.clone(),
                order: query.order.clone(),
                cells: cells.to_vec(),
                done,
            });
        }
    }

    /// A request that needs the store finds any failure for itself, and reports it.
    async fn fill_quietly(self, query: Query, cells: Vec<Cell>) {
        _ = self.fill(&query, &cells).await;
    }

    async fn fill(&self, query: &Query, cells: &[Cell]) -> Result<(), StoreError> {
        let selection = &query.selection;
        let (region, pieces) = {
            let fills = &self.state.read().fills;
            let region = fills.hash_of_region(selection, cells);
            if fills.oversized.contains(&region) && is_served_in_pieces(query) {
                return Ok(());
            }
            (region, fills.pieces(query, cells))
        };
        let whole = self.load_within(LoadLimit::Background, selection, &pieces).await?;
        if !matches!(whole, Err(NotCached::TooLarge)) || !is_served_in_pieces(query) {
            return Ok(());
        }
        if !self.fill_in_pieces(selection, pieces).await? {
            remember(&mut self.state.write().fills.oversized, region);
        }
        Ok(())
    }

    /// Whether the region fits. It may have half the budget, so that one query cannot turn the whole cache over.
    async fn fill_in_pieces(&self, selection: &Selection, cells: Vec<Cell>) -> Result<bool, StoreError> {
        let Selection { layer, region, types, .. } = selection;
        let mut room = self.budget / 2;
        let boxes = region.clip(&grid::outline(cells.iter().copied()));
        let all = Load {
            layer: *layer,
            wants: vec![(Region::Boxes(boxes), types.clone())],
            held: Vec::new(),
            most_features: room / USUAL_FEATURE_BYTES,
            most_bytes: room,
        };
        if self.store.is_too_large(&all).await? {
            return Ok(false);
        }
        let mut open = vec![cells];
        while let Some(mut cells) = open.pop() {
            match self.load_within(LoadLimit::Background, selection, &cells).await? {
                Ok(read_set) => match room.checked_sub(read_set.footprint()) {
                    Some(left) => room = left,
                    None => return Ok(false),
                },
                Err(NotCached::OtherVersion) => return Ok(true),
                Err(NotCached::TooLarge) if cells.len() > 1 => {
                    let second_half = cells.split_off(cells.len() / 2);
                    open.extend([second_half, cells]);
                }
                Err(NotCached::TooLarge) => {
                    let children = children_in(cells[0], region);
                    if children.is_empty() {
                        return Ok(false);
                    }
                    let fills = &mut self.state.write().fills;
                    let divided = fills.hash_of_cell(selection, cells[0]);
                    remember(&mut fills.divided, divided);
                    open.push(children);
                }
            }
        }
        Ok(true)
    }
}

/// Only such a page is found in any number of parcels without looking at all their features. For the others
/// the store's indexes are quicker.
fn is_served_in_pieces(query: &Query) -> bool {
    let selection = &query.selection;
    query.is_by_key() && selection.region != Region::Everywhere && !selection.has_indexed_filter()
}

fn children_in(cell: Cell, region: &Region) -> Vec<Cell> {
    let mut children = cell.children();
    children.retain(|child| !region.clip(&[child.bounds()]).is_empty());
    children
}

/// Whether it is new.
fn remember(hashes: &mut HashSet<u64>, hash: u64) -> bool {
    if hashes.len() > MAX_REMEMBERED {
        hashes.clear();
    }
    hashes.insert(hash)
}
