//! Reads what a map shows of a selection at a small scale.

use std::sync::Arc;

use futures_util::TryStreamExt;
use quadrat_model::filter::Lookup;
use quadrat_model::overview::{Detail, Overview, PointCluster, Thinner};
use quadrat_model::{Feature, GeometryType, Query, Region, Selection, TypeSet};
use sqlx::Row;

use super::Reader;
use crate::postgis::params::Statement;
use crate::postgis::read_budget::Stop;
use crate::postgis::relation::Relation;
use crate::postgis::statement::overview as statement;

/// A walk by importance reads rows from all over the table. A collection reads this many in the time of one.
const WALK_COST: usize = 4;

impl Reader<'_, '_> {
    pub(in crate::postgis) async fn overview(
        mut self,
        selection: &Selection,
        detail: &Detail,
    ) -> Result<Overview, Stop> {
        let mut snapshot = self.snapshot().await?;
        let overview = snapshot.reader().thin(selection, detail).await?;
        snapshot.end(overview).await
    }

    async fn thin(&mut self, selection: &Selection, detail: &Detail) -> Result<Overview, Stop> {
        let query = Query::first(0, selection.clone());
        let mut thinner = Thinner::new(detail);
        if !selection.is_exact() {
            // Nothing counts the thinner's memory, so only the few expensive reads may fill one.
            self.read_budget.become_expensive()?;
            let add = |feature: &Arc<Feature>| {
                if selection.passes_filters(feature) {
                    thinner.add(feature);
                }
            };
            self.scan(&query, &Region::Everywhere, add).await?;
            return Ok(thinner.finish());
        }
        let rows = self.estimate(selection, &Lookup::EVERYTHING).await?;
        self.admit(rows, &query)?;
        let geometry_type = match self.relation {
            Relation::Imported { layer, .. } => layer.osm_schema().geometry_type,
            Relation::Table { table, .. } => table.collection.schema.geometry_type,
        };
        if geometry_type != GeometryType::Point {
            thinner = self.shapes(selection, detail, rows).await?;
        }
        if geometry_type.dimension().is_none_or(|dimension| dimension == 0) {
            self.add_clusters(statement::clusters(self.relation, selection, detail), &mut thinner).await?;
        }
        Ok(thinner.finish())
    }

    /// The indexes leave about `rows` rows of the selection.
    async fn shapes<'d>(
        &mut self,
        selection: &Selection,
        detail: &'d Detail,
        rows: usize,
    ) -> Result<Thinner<'d>, Stop> {
        let limit = detail.max_shapes;
        let budget = rows / WALK_COST;
        let layer_size = self.relation.count_and_size(&TypeSet::All).map(|(_, size)| size);
        if layer_size.is_some_and(|size| limit.saturating_mul(size) / rows.max(1) < budget) {
            let walk = statement::walked_shapes(self.relation, selection, limit, budget);
            let (thinner, found) = self.thinner_of(walk, detail).await?;
            if found == limit {
                return Ok(thinner);
            }
            self.read_budget.release();
        }
        Ok(self.thinner_of(statement::collected_shapes(self.relation, selection, limit), detail).await?.0)
    }

    /// With the number of the statement's rows.
    async fn thinner_of<'d>(
        &mut self,
        statement: Statement,
        detail: &'d Detail,
    ) -> Result<(Thinner<'d>, usize), Stop> {
        let mut thinner = Thinner::new(detail);
        let mut found = 0;
        let mut rows = statement.query().fetch(&mut *self.connection);
        while let Some(row) = rows.try_next().await? {
            let Some(feature) = self.relation.feature(&row)? else { continue };
            self.read_budget.count(&feature).await?;
            thinner.add(&feature);
            found += 1;
        }
        Ok((thinner, found))
    }

    async fn add_clusters(&mut self, statement: Statement, thinner: &mut Thinner<'_>) -> Result<(), Stop> {
        let mut rows = statement.query().fetch(&mut *self.connection);
        while let Some(row) = rows.try_next().await? {
            let Some(leader) = self.relation.feature(&row)? else { continue };
            self.read_budget.count(&leader).await?;
            let count = row.try_get::<i64, _>(row.len() - 1)?.cast_unsigned();
            thinner.add_cluster(PointCluster { leader, count });
        }
        Ok(())
    }
}
