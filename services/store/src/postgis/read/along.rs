//! Reads a page in the order of travel along a route. PostGIS finds what is in boxes beside it, and Rust measures.

use quadrat_model::along::{Along, Search};
use quadrat_model::{Page, Query};

use super::Reader;
use super::scan::MAX_BOXES;
use crate::postgis::read_budget::Stop;

impl Reader<'_, '_> {
    pub(super) async fn page_along(&mut self, query: &Query, along: &Along) -> Result<Page, Stop> {
        let mut snapshot = self.snapshot().await?;
        let mut search = Search::new(query, along);
        loop {
            let region = search.region_in(MAX_BOXES);
            snapshot.reader().scan(query, &region, |feature| search.offer(feature)).await?;
            if let Some(page) = search.conclude() {
                return snapshot.end(page).await;
            }
        }
    }
}
