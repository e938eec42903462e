//! The read path of one cache: resident parcels, then loads shared with other requests, then the store itself.

use std::sync::Arc;

use quadrat_model::grid::{self, Cell};
use quadrat_model::{Feature, FeatureKey, Layer, Order, Page, Query, Selection, Source};
use quadrat_store::StoreError;

use crate::load::{LoadLimit, NotCached};
use crate::{Cache, CacheStatus, PageBuilder, ReadSet};

/// What a cache's cells are to a query, which decides what it does about those that it lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// All of a client's query, which the store can as well answer at once.
    Whole,
    /// A part of a query in a cluster.
    Part,
    /// All of a relayed query. If it is not answered it comes again as a part, so it starts no fill to wait for.
    Relayed,
}

impl Cache {
    /// Answers a query exactly as the store would, from this cache alone.
    pub async fn read_through(&self, query: &Query) -> Result<(Page, CacheStatus), StoreError> {
        if let Some(answer) = self.answer_before_parcels(query).await? {
            return Ok(answer);
        }
        let mut builder = PageBuilder::new(self, query);
        loop {
            let cells = grid::cover(&builder.region());
            let Some(read_set) = self.fetch(query, &cells, Role::Whole).await? else {
                return self.answer_after_parcels(query).await;
            };
            if let Some(answer) = builder.add(read_set).await? {
                return Ok(answer);
            }
        }
    }

    /// Answers a search for the nearest by name or by hours, if that needs no parcels.
    pub async fn answer_before_parcels(
        &self,
        query: &Query,
    ) -> Result<Option<(Page, CacheStatus)>, StoreError> {
        if !is_by_name_or_hours(query) {
            return Ok(None);
        }
        // Boxed, so that the future of any other query is small.
        if let Some(answer) = Box::pin(self.nearest_in_gazetteer(query)).await {
            return Ok(Some(answer));
        }
        Ok(self.nearest_by_name(query).await?.map(|page| (page, CacheStatus::Hit)))
    }

    /// Answers a query that parcels cannot: from the gazetteer if that has not been tried, or else from the store.
    pub async fn answer_after_parcels(&self, query: &Query) -> Result<(Page, CacheStatus), StoreError> {
        if !is_by_name_or_hours(query)
            && let Some(answer) = Box::pin(self.nearest_in_gazetteer(query)).await
        {
            return Ok(answer);
        }
        self.note_bypass(query);
        self.bypass(query).await
    }

    /// The parcels of a query in ordered cells of one level. It waits only for a load that is in proportion to
    /// the query's page. There are none if the store has to answer.
    pub async fn fetch(
        &self,
        query: &Query,
        cells: &[Cell],
        role: Role,
    ) -> Result<Option<ReadSet>, StoreError> {
        match self.get_resident(&query.selection, cells) {
            Some(read_set) => Ok(Some(read_set)),
            None if self.budget == 0 => Ok(None),
            // Boxed, so that the future of a hit is small.
            None => Box::pin(self.fetch_missing(query, cells, role)).await,
        }
    }

    /// Has the store answer a query, and keeps nothing.
    pub async fn bypass(&self, query: &Query) -> Result<(Page, CacheStatus), StoreError> {
        let page = self.store.page(query).await?;
        Ok((page, CacheStatus::Bypass))
    }

    /// Parcels for ordered cells of one level and the selection's types, however long the load takes.
    /// There are none if that is too large to cache, or if the data changed meanwhile.
    pub async fn get_or_load(
        &self,
        selection: &Selection,
        cells: &[Cell],
    ) -> Result<Option<ReadSet>, StoreError> {
        let limit = LoadLimit::Request { max_features: usize::MAX };
        Ok(self.load_within(limit, selection, cells).await?.ok())
    }

    /// One feature, from memory if any parcel holds it.
    pub async fn feature(
        &self,
        layer: Layer,
        key: &FeatureKey,
    ) -> Result<(Option<Arc<Feature>>, CacheStatus), StoreError> {
        let held = self.state.read().resident.features().get(layer, key).cloned();
        match held {
            Some(feature) => Ok((Some(feature), CacheStatus::Hit)),
            None => Ok((self.store.feature(layer, key).await?, CacheStatus::Bypass)),
        }
    }

    /// The whole of a hit's locking: shared, and only for the look-ups.
    pub(crate) fn get_resident(&self, selection: &Selection, cells: &[Cell]) -> Option<ReadSet> {
        let resident = &self.state.read().resident;
        let parcels = resident.get_all(selection.layer, cells, &selection.types)?;
        let version = resident.version(selection.layer.source());
        Some(ReadSet::new(version, CacheStatus::Hit, parcels))
    }

    async fn fetch_missing(
        &self,
        query: &Query,
        cells: &[Cell],
        role: Role,
    ) -> Result<Option<ReadSet>, StoreError> {
        // It has been tried already for a name or hours.
        if role == Role::Whole && self.prefers_gazetteer(query, cells) && !is_by_name_or_hours(query) {
            return Ok(None);
        }
        let selection = &query.selection;
        if !self.state.read().fills.are_on() {
            return self.get_or_load(selection, cells).await;
        }
        let may_skip_load = role == Role::Whole && is_quick_in_the_store(query, cells);
        if may_skip_load && !self.state.write().resident.is_worth_loading(selection.layer, cells) {
            return Ok(None);
        }

        let earlier_fill = self.state.read().fills.started_by(query, cells);
        let may_fill = role != Role::Relayed && earlier_fill.is_none();
        if let Some(fill) = earlier_fill {
            fill.await;
        }

        let pieces = self.state.read().fills.pieces(query, cells);
        let limit = LoadLimit::for_query(query, cells);
        let loaded = self.load_within(limit, selection, &pieces).await?;
        if may_fill && matches!(loaded, Err(NotCached::TooLarge)) {
            self.start_fill(query, cells);
        }
        Ok(loaded.ok())
    }
}

/// A small box of imported data.
fn is_quick_in_the_store(query: &Query, cells: &[Cell]) -> bool {
    let is_small = cells.iter().all(|cell| cell.level == grid::FINEST_LEVEL);
    let is_imported = query.selection.layer.source() == Source::Osm;
    is_small && is_imported && matches!(query.order, Order::By(_))
}

fn is_by_name_or_hours(query: &Query) -> bool {
    query.selection.phrases().is_some() || query.selection.opening().is_some()
}
