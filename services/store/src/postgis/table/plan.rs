//! Questions to the planner, which also knows of the indexes behind a view.

use sqlx::{AssertSqlSafe, Connection, PgConnection};

/// Whether no index gives a statement's order, however few rows there are.
pub(super) async fn sorts(connection: &mut PgConnection, statement: &str) -> sqlx::Result<bool> {
    let mut transaction = connection.begin_with("BEGIN; SET LOCAL enable_sort = off").await?;
    let sorts = has_step(&mut transaction, statement, "Sort").await?;
    transaction.rollback().await.map(|()| sorts)
}

/// Whether the name of a step in a statement's plan ends in `word`.
pub(super) async fn has_step(
    connection: &mut PgConnection,
    statement: &str,
    word: &str,
) -> sqlx::Result<bool> {
    let explain = sqlx::query_scalar(AssertSqlSafe(format!("EXPLAIN {statement}"))).persistent(false);
    let plan: Vec<String> = explain.fetch_all(connection).await?;
    Ok(plan.iter().any(|line| line.contains(&format!("{word}  (cost="))))
}
