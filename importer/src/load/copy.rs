//! Streams a region into its tables by binary COPY.

use std::sync::mpsc;

use quadrat_model::osm::OsmObject;
use quadrat_store::postgis::Database;
use sqlx::PgConnection;
use tokio::runtime::Handle;

use super::Options;
use super::pois::{PoiRows, PoiSorter};
use super::tallies::Tallies;
use crate::input::Block;
use crate::progress::Step;
use crate::read::{ReadSummary, Reader};
use crate::rows::{BUCKET_COLUMNS, OBJECT_COLUMNS};
use crate::scratch::ScratchBuffer;
use crate::writer::{MESSAGE_BYTES, RegionId};
use crate::{ImportError, Region, Scratch, buckets, rows};

/// What the copying of a region's objects has found.
pub(super) struct Copied {
    pub(super) summary: ReadSummary,
    pub(super) tallies: Tallies,
    /// The rows that updates will need. A connection runs one COPY at a time, so they wait on disk for their turn.
    pub(super) elements: Vec<ScratchBuffer>,
}

/// Blocks its thread.
pub(super) fn objects(
    database: &Database,
    connection: &mut PgConnection,
    region: &Region,
    id: RegionId,
    Options { updatable, clip, scratch }: Options,
) -> Result<Copied, ImportError> {
    let disk = Scratch::new(Some(0));
    let (element_sender, element_rows) = mpsc::channel();
    let inspect = |block: &Block| {
        if updatable {
            _ = element_sender.send(disk.store(buckets::encode_block(block, id))?);
        }
        Ok(())
    };
    let reader = Reader { name: &region.name, extracts: &region.extracts, clip, scratch };
    let mut tallies = Tallies::default();
    // Frozen rows need no second write, by a vacuum or by their first reader.
    let statement =
        format!("COPY quadrat.objects_{id} ({OBJECT_COLUMNS}) FROM STDIN (FORMAT binary, FREEZE)");
    let summary = copy_in(database, connection, &statement, |send| {
        let encode = |objects: Vec<OsmObject>| {
            let others = objects.iter().filter(|object| object.poi.is_none());
            (rows::encode(others, id), PoiRows::encode(&objects, id), Tallies::of(&objects))
        };
        let mut sorter = PoiSorter::new(scratch);
        let summary = reader.stream(inspect, encode, |(others, pois, counted)| {
            tallies.add(counted);
            sorter.add(pois)?;
            send(&others)
        })?;
        sorter.send(send)?;
        Ok(summary)
    })?;
    Ok(Copied { summary, tallies, elements: element_rows.try_iter().collect() })
}

/// Blocks its thread.
pub(super) fn elements(
    database: &Database,
    connection: &mut PgConnection,
    id: RegionId,
    elements: Vec<ScratchBuffer>,
) -> Result<(), ImportError> {
    let bytes = elements.iter().map(|rows| rows.len() as u64).sum();
    let step = Step::through(bytes, "Storing elements for updates".into());
    let statement =
        format!("COPY quadrat.elements_{id} ({BUCKET_COLUMNS}) FROM STDIN (FORMAT binary, FREEZE)");
    copy_in(database, connection, &statement, |send| {
        elements.into_iter().try_for_each(|rows| {
            step.advance(rows.len() as u64);
            send(&rows.whole()?)
        })
    })
}

/// Runs a COPY of all that `produce` sends.
fn copy_in<T>(
    database: &Database,
    connection: &mut PgConnection,
    statement: &str,
    produce: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<(), ImportError>) -> Result<T, ImportError>,
) -> Result<T, ImportError> {
    let runtime = Handle::current();
    let explain = |error| database.explain(error);
    let mut copy = runtime.block_on(connection.copy_in_raw(statement)).map_err(explain)?;
    let mut send = |bytes: &[u8]| {
        for piece in bytes.chunks(MESSAGE_BYTES) {
            runtime.block_on(copy.send(piece)).map_err(explain)?;
        }
        Ok(())
    };
    send(rows::HEADER)?;
    let produced = produce(&mut send)?;
    send(rows::TRAILER)?;
    runtime.block_on(copy.finish()).map_err(explain)?;
    Ok(produced)
}
