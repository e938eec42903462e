//! Reads all of a selection if it is not too large. Unlike a page, that needs no order from PostgreSQL.

use std::sync::Arc;

use quadrat_model::filter::Lookup;
use quadrat_model::{BBox, Feature, Query, Region, Selection, Source};

use super::Reader;
use crate::Load;
use crate::postgis::read_budget::Stop;
use crate::postgis::statement;

/// Features that the planner expects to be this many times fewer than allowed are fetched without being counted first.
const MARGIN: usize = 4;

/// About five kilometres, or a tile of zoom 13.
const TOWN_DEGREES: f64 = 0.05;
const MAX_IN_TOWN: usize = 8192;

type Features = Vec<Arc<Feature>>;

impl Reader<'_, '_> {
    pub(in crate::postgis) async fn all_of(
        mut self,
        selection: &Selection,
        max_features: usize,
    ) -> Result<Option<Features>, Stop> {
        let query = Query::first(max_features, selection.clone());
        if !selection.is_exact() {
            let page = self.answer(&query).await?;
            return Ok(page.next.is_none().then_some(page.features));
        }
        if let Some(features) = self.all_in_town(selection, max_features).await? {
            return Ok(Some(features));
        }
        let mut snapshot = self.snapshot().await?;
        let found = snapshot.reader().unless_too_many(&query).await?;
        snapshot.end(found).await
    }

    /// Tries one statement that needs no planning, if the selection is a small box of imported data.
    pub(super) async fn all_in_town(
        &mut self,
        selection: &Selection,
        max_features: usize,
    ) -> Result<Option<Features>, Stop> {
        let Selection { layer, region, types, filters } = selection;
        let load = Load {
            layer: *layer,
            wants: vec![(region.clone(), types.clone())],
            held: Vec::new(),
            most_features: max_features.min(MAX_IN_TOWN),
            most_bytes: usize::MAX,
        };
        let is_in_town = |bbox: &BBox| (bbox.east - bbox.west).max(bbox.north - bbox.south) <= TOWN_DEGREES;
        let is_small = matches!(region, Region::Boxes(boxes) if boxes.iter().all(is_in_town));
        let is_plain = filters.is_empty() && layer.source() == Source::Osm;
        if !is_small || !is_plain || statement::load::needs_own_plan(self.relation, &load) {
            return Ok(None);
        }
        let Some(mut features) = self.fetch(&load).await?.features else { return Ok(None) };
        features.retain(|feature| region.meets(feature));
        features.sort_unstable_by(|a, b| a.key().cmp(b.key()));
        Ok(Some(features))
    }

    async fn unless_too_many(&mut self, query: &Query) -> Result<Option<Features>, Stop> {
        let Query { selection, limit, .. } = query;
        let rows = self.estimate(selection, &Lookup::EVERYTHING).await?;
        self.admit(rows, query)?;
        let too_many = limit.saturating_add(1);
        if rows > limit / MARGIN
            && self.count(statement::selected(self.relation, selection), Some(too_many)).await? == too_many
        {
            return Ok(None);
        }
        let any = statement::features(self.relation, selection, &Region::Everywhere).limited(too_many);
        let mut features = self.features(any).await?;
        features.sort_unstable_by(|a, b| a.key().cmp(b.key()));
        Ok((features.len() < too_many).then_some(features))
    }
}
