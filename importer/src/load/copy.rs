//! Streams a region into its tables by binary COPY.

use std::sync::mpsc;

use quadrat_model::osm::OsmObject;
use quadrat_store::postgis::Database;
use sqlx::PgConnection;
use tokio::runtime::Handle;

use super::Options;
use super::pois::{PoiRows, WaitingPois};
use super::tallies::Tallies;
use crate::input::Block;
use crate::progress::Step;
use crate::read::{Account, Reading};
use crate::scratch::Kept;
use crate::writer::{MESSAGE_BYTES, RegionId, for_partition};
use crate::{ImportError, Region, Scratch, buckets, rows};

/// Blocks its thread.
pub(super) fn copy(
    database: &Database,
    connection: &mut PgConnection,
    region: &Region,
    id: RegionId,
    Options { updatable, clip, scratch }: Options,
) -> Result<(Account, Tallies), ImportError> {
    // A connection runs one COPY at a time, so the elements wait on disk for their turn.
    let (disk, (put_aside, waiting)) = (Scratch::new(Some(0)), mpsc::channel());
    let witness = |block: &Block| {
        if updatable {
            _ = put_aside.send(disk.keep(buckets::encode_block(block, id))?);
        }
        Ok(())
    };
    let reading = Reading { name: &region.name, extracts: &region.extracts, clip, scratch };
    let mut tallies = Tallies::default();
    let account = copy_in(database, connection, &for_partition(include_str!("sql/copy.sql"), id), |send| {
        let encode = |objects: Vec<OsmObject>| {
            let others = objects.iter().filter(|object| object.poi.is_none());
            (rows::encode(others, id), PoiRows::encode(&objects, id), Tallies::of(&objects))
        };
        let mut waiting = WaitingPois::new();
        let account = reading.stream(witness, encode, |(others, pois, counted)| {
            tallies.add(counted);
            waiting.add(pois)?;
            send(&others)
        })?;
        waiting.send(send)?;
        Ok(account)
    })?;
    if updatable {
        let step = Step::through(disk.bytes_on_disk(), "Storing elements for updates".into());
        copy_in(database, connection, &for_partition(include_str!("sql/copy_elements.sql"), id), |send| {
            waiting.try_iter().try_for_each(|rows: Kept| {
                step.advance(rows.len() as u64);
                send(&rows.whole()?)
            })
        })?;
    }
    Ok((account, tallies))
}

/// Runs a COPY of all that `produce` sends.
fn copy_in<T>(
    database: &Database,
    connection: &mut PgConnection,
    statement: &str,
    produce: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<(), ImportError>) -> Result<T, ImportError>,
) -> Result<T, ImportError> {
    let (runtime, explain) = (Handle::current(), |error| database.explain(error));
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
