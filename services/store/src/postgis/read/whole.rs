//! Reads all of a selection if it is not too large. Unlike a page, that needs no order from PostgreSQL.

use std::sync::Arc;

use quadrat_model::filter::Lookup;
use quadrat_model::{Feature, Query, Region, Selection};

use super::Reader;
use crate::postgis::read_budget::Stop;
use crate::postgis::statement;

/// Features that the planner expects to be this many times fewer than allowed are fetched without being counted first.
const MARGIN: usize = 4;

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
        let mut snapshot = self.snapshot().await?;
        let found = snapshot.reader().unless_too_many(&query).await?;
        snapshot.end(found).await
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
