//! Goes through all of a selection's features without keeping them, for what only Rust can tell.

use std::sync::Arc;

use futures_util::TryStreamExt;
use quadrat_model::filter::Lookup;
use quadrat_model::{Feature, Order, Query, Region, Selection, TypeCounts};
use sqlx::Row;

use super::Reader;
use crate::postgis::read_budget::Stop;
use crate::postgis::relation::Relation;
use crate::postgis::statement;

/// Each takes a search of the spatial index, and the more there are the less is read that lies outside a corridor.
pub(super) const MAX_BOXES: u32 = 512;

/// Sending a row and making a feature of it takes as long as fetching this many.
const SENDING_COST: usize = 3;

impl Reader<'_, '_> {
    /// Shows `visit` each feature that meets the conditions of the query's selection, and may meet `vicinity`.
    pub(super) async fn scan(
        &mut self,
        query: &Query,
        vicinity: &Region,
        mut visit: impl FnMut(&Arc<Feature>),
    ) -> Result<(), Stop> {
        let selection = &query.selection;
        let region = if *vicinity == Region::Everywhere { &selection.region } else { vicinity };
        let rows = self
            .estimate(&Selection { region: region.clone(), ..selection.clone() }, &Lookup::EVERYTHING)
            .await?;
        self.admit(SENDING_COST * rows, query)?;
        let mut rows =
            statement::features(self.relation, selection, vicinity).query().fetch(&mut *self.connection);
        while let Some(row) = rows.try_next().await? {
            self.relation.feature(&row)?.inspect(&mut visit);
            // Rows that are buffered already would never let other requests run.
            tokio::task::consume_budget().await;
        }
        Ok(())
    }

    pub(in crate::postgis) async fn count_types(mut self, query: &Query) -> Result<TypeCounts, Stop> {
        let mut counts = TypeCounts::default();
        let Relation::Imported { rules, .. } = self.relation else { return Ok(counts) };
        let selection = &query.selection;
        let mut snapshot = self.snapshot().await?;
        let mut reader = snapshot.reader();
        if !selection.is_exact() || !matches!(query.order, Order::By(_)) {
            let count = |feature: &Arc<Feature>| {
                if query.finds(feature) {
                    counts.add_feature(feature);
                }
            };
            reader.scan(query, &query.vicinity(MAX_BOXES), count).await?;
            return snapshot.end(counts).await;
        }
        let is_tallied = selection.is_tallied() && rules.is_empty();
        if !is_tallied {
            let rows = reader.estimate(selection, &Lookup::EVERYTHING).await?;
            reader.admit(rows, query)?;
        }
        let statement = statement::type_counts(reader.relation, selection, is_tallied);
        for row in statement.query().fetch_all(reader.connection).await? {
            counts.add(row.try_get(0)?, row.try_get::<i64, _>(1)?.cast_unsigned());
        }
        snapshot.end(counts).await
    }
}
