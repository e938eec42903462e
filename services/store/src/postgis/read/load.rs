//! Reads all features of some regions and types.

use futures_util::TryStreamExt;
use quadrat_model::filter::Lookup;
use quadrat_model::{Region, Selection, Version};
use sqlx::Row;

use super::Reader;
use crate::postgis::read_budget::Stop;
use crate::postgis::relation::Relation;
use crate::postgis::statement;
use crate::{Load, Loaded};

impl Reader<'_, '_> {
    pub(in crate::postgis) async fn load(mut self, load: &Load) -> Result<Loaded, Stop> {
        match self.relation {
            _ if statement::load::needs_own_plan(self.relation, load) => {
                if self.is_plainly_too_large(load) {
                    return Ok(Loaded { version: Version::default(), features: None });
                }
                let mut snapshot = self.snapshot().await?;
                // Boxed, so that the future of a small load is small.
                let loaded = Box::pin(snapshot.reader().fetch_by_plan(load)).await?;
                return snapshot.end(loaded).await;
            }
            Relation::Table { table, .. }
                if !table.may_be_cached_whole()
                    && load.wants.iter().any(|(region, _)| *region == Region::Everywhere) =>
            {
                return Ok(Loaded { version: Version::default(), features: None });
            }
            Relation::Table { table, .. } if !table.has_spatial_index => {
                let rows = self.rows_read_by(&statement::load::features(self.relation, load)).await?;
                self.admit_rows(rows)?;
            }
            _ => {}
        }
        self.fetch(load).await
    }

    pub(in crate::postgis) async fn is_too_large(&mut self, load: &Load) -> Result<bool, Stop> {
        let mut snapshot = self.snapshot().await?;
        let mut reader = snapshot.reader();
        let rows = statement::load::rows(reader.relation, load);
        let estimate = reader.rows_read_by(&rows).await?;
        reader.admit_rows(estimate)?;
        let count = reader.count(rows, Some(load.most_features + 1)).await?;
        snapshot.end(count > load.most_features).await
    }

    fn is_plainly_too_large(&self, load: &Load) -> bool {
        let [(Region::Everywhere, types)] = &load.wants[..] else { return false };
        // A feature with several of the types counts several times.
        let max_features = (load.most_features + load.held.len()) * types.listed().len().clamp(1, 2);
        types.are_stored()
            && self.relation.count_and_size(types).is_some_and(|(count, _)| count > max_features)
    }

    async fn fetch_by_plan(&mut self, load: &Load) -> Result<Loaded, Stop> {
        // No index may serve the rule that gives a type.
        for (region, types) in load.wants.iter().filter(|(_, types)| !types.are_stored()) {
            let wanted = Selection {
                layer: load.layer,
                region: region.clone(),
                types: types.clone(),
                filters: Vec::new(),
            };
            let rows = self.estimate(&wanted, &Lookup::EVERYTHING).await?;
            self.admit_rows(rows)?;
        }
        self.fetch(load).await
    }

    pub(super) async fn fetch(&mut self, load: &Load) -> Result<Loaded, Stop> {
        let Self { connection, read_budget, relation } = self;
        let mut rows = statement::load::features(*relation, load).query().fetch(&mut **connection);
        let mut version = Version::default();
        let mut features = Vec::with_capacity(64);
        while let Some(row) = rows.try_next().await? {
            let mut are_too_many = false;
            // Every row says the same.
            if features.is_empty() {
                version = Version(row.try_get_unchecked(row.len() - 2)?);
                are_too_many = row.try_get_unchecked(row.len() - 1)?;
            }
            if let Some(feature) = relation.feature(&row)? {
                read_budget.count(&feature).await?;
                features.push(feature);
            }
            if are_too_many || features.len() > load.most_features || read_budget.bytes > load.most_bytes {
                drop(features);
                read_budget.release();
                // A statement whose rows are left unread keeps its locks while the connection is idle.
                while rows.try_next().await?.is_some() {}
                return Ok(Loaded { version, features: None });
            }
        }
        Ok(Loaded { version, features: Some(features) })
    }
}
