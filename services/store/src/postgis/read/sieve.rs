//! Reads a page of a selection that SQL cannot tell exactly, such as the places that are open.
//!
//! It reads ever longer pages of the wider selection that SQL can tell, and keeps the features that pass.

use std::sync::Arc;

use quadrat_model::nearest::{Near, Search};
use quadrat_model::{Feature, Page, Query, SortKey};

use super::Reader;
use super::leaders::Leaders;
use super::scan::MAX_BOXES;
use crate::postgis::read_budget::Stop;

/// How many times as long each page is as the last.
const GROWTH: usize = 4;

/// This bounds the memory of what does not pass.
const MAX_BATCH: usize = 4096;

impl Reader<'_, '_> {
    /// Each batch starts where the last ended, so this needs a snapshot.
    pub(super) async fn sieve_leaders(&mut self, query: &Query, keys: &[SortKey]) -> Result<Leaders, Stop> {
        let mut wider = first_batch(query);
        let mut leaders = Vec::new();
        let mut to_skip = query.offset;
        let mut rows = 0;
        loop {
            rows += wider.limit;
            self.admit(rows, query)?;
            let batch = wider.finish_page(self.exact_leaders(&wider, keys).await?, Vec::new(), None);
            self.read_budget.release();
            for feature in
                batch.features.into_iter().filter(|feature| query.selection.passes_filters(feature))
            {
                match to_skip.checked_sub(1) {
                    Some(left) => to_skip = left,
                    None => leaders.push(feature),
                }
                if leaders.len() > query.limit {
                    return Ok(leaders);
                }
            }
            if batch.next.is_none() {
                return Ok(leaders);
            }
            wider.after = batch.next;
            wider.limit = (wider.limit * GROWTH).min(MAX_BATCH);
        }
    }

    /// A search from the start is the quickest, and needs no snapshot. So each try stands on its own.
    pub(super) async fn sieve_nearest(&mut self, query: &Query, near: &Near) -> Result<Page, Stop> {
        let mut wider = first_batch(query);
        while query.limit > 0 && wider.limit < MAX_BATCH {
            let batch = self.nearest_page(&wider, near).await?;
            let mut search = Search::exhaustive(query, near);
            let passing = batch.features.iter().filter(|feature| query.selection.passes_filters(feature));
            passing.take(query.reach()).for_each(|feature| search.offer(feature));
            if search.is_full() || batch.next.is_none() {
                return Ok(search.conclude().expect("an exhaustive search has one round"));
            }
            self.read_budget.release();
            wider.limit *= GROWTH;
        }

        let mut search = Search::exhaustive(query, near);
        let mut snapshot = self.snapshot().await?;
        let vicinity = query.vicinity(MAX_BOXES);
        let offer = |feature: &Arc<Feature>| {
            let may_matter = |bounds| search.priority_of(&bounds).is_some();
            if feature.bounds().is_some_and(may_matter) && query.selection.passes_filters(feature) {
                search.offer(feature);
            }
        };
        snapshot.reader().scan(query, &vicinity, offer).await?;
        snapshot.end(search.conclude().expect("an exhaustive search has one round")).await
    }
}

fn first_batch(query: &Query) -> Query {
    // Few different numbers, since each makes another statement to keep.
    let limit = (2 * query.reach().min(MAX_BATCH / 2)).next_power_of_two();
    Query {
        selection: query.selection.relaxed(),
        order: query.order.clone(),
        after: query.after.clone(),
        offset: 0,
        limit,
    }
}
