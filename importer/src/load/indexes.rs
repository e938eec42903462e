//! Gives a region's table the indexes of `quadrat.objects`, so that attaching it builds none.

use sqlx::{AssertSqlSafe, Executor, PgConnection};

use super::builders::{Builders, Building};
use crate::writer::RegionId;

/// Without builders, they are all built when this returns.
pub(super) async fn build(
    import: &mut PgConnection,
    mut builders: Option<Builders>,
    id: RegionId,
) -> sqlx::Result<Building> {
    let listing = sqlx::query_as(include_str!("sql/indexes.sql")).bind(id);
    let statements: Vec<(String, bool)> = listing.fetch_all(&mut *import).await?;
    let mut shared = Vec::new();
    for (statement, is_constraint) in statements {
        match &mut builders {
            None => _ = import.execute(AssertSqlSafe(statement)).await?,
            Some(builders) if is_constraint => _ = builders.first().execute(AssertSqlSafe(statement)).await?,
            Some(_) => shared.push(statement),
        }
    }
    import.execute("SET LOCAL default_tablespace TO DEFAULT").await?;
    match builders {
        Some(builders) => builders.start(shared).await,
        None => Ok(Building::default()),
    }
}
