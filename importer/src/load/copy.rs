//! Streams a region's objects into its table by binary COPY.

use quadrat_store::postgis::Database;
use sqlx::PgConnection;
use tokio::runtime::Handle;

use super::{RegionId, for_partition, rows};
use crate::{ImportError, Region, Report, read};

/// The server holds each message whole, so a block's rows are sent in pieces.
const MESSAGE_BYTES: usize = 256 << 10;

/// Reading blocks its thread, so the connection is lent to that thread and handed back.
pub(super) async fn copy(
    database: Database,
    mut connection: PgConnection,
    region: Region,
    id: RegionId,
) -> Result<(PgConnection, Report), ImportError> {
    let runtime = Handle::current();
    let copying = tokio::task::spawn_blocking(move || {
        let explain = |error| database.explain(error);
        let statement = for_partition(include_str!("sql/copy.sql"), id);
        let mut copy = runtime.block_on(connection.copy_in_raw(&statement)).map_err(explain)?;
        let mut send = |bytes: &[u8]| {
            for piece in bytes.chunks(MESSAGE_BYTES) {
                runtime.block_on(copy.send(piece)).map_err(explain)?;
            }
            Ok(())
        };
        send(rows::HEADER)?;
        let encode = |objects: Vec<_>| rows::encode(&objects, id);
        let report = read::stream(&region.name, &region.extracts, encode, |rows| send(&rows))?;
        send(rows::TRAILER)?;
        runtime.block_on(copy.finish()).map_err(explain)?;
        Ok((connection, report))
    });
    copying.await.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}
