//! Holds the rows of POIs back until the others are stored, and then gives them along a Hilbert curve.
//!
//! Neighbours thus share pages, and a box of POIs is read from a few pages instead of one for each.

use geo::Coord;
use quadrat_model::osm::OsmObject;

use crate::scratch::ScratchBuffer;
use crate::writer::{MESSAGE_BYTES, RegionId};
use crate::{ImportError, Scratch, ScratchError, rows};

/// The curve has steps of 2.4 m.
const CURVE_BITS: u32 = 24;

/// The rows of one block's POIs.
pub(super) struct PoiRows {
    bytes: Vec<u8>,
    /// Each row's place on the curve, and where it ends.
    ends: Vec<(u64, usize)>,
}

impl PoiRows {
    pub(super) fn encode(objects: &[OsmObject], region: RegionId) -> Self {
        let mut bytes = Vec::new();
        let mut ends = Vec::new();
        for object in objects {
            if let Some(at) = object.poi {
                rows::add_object(&mut bytes, object, region);
                ends.push((hilbert_index(at), bytes.len()));
            }
        }
        Self { bytes, ends }
    }
}

/// The rows wait with the other working data, in memory as far as that has room.
pub(super) struct PoiSorter<'a> {
    scratch: &'a Scratch,
    blocks: Vec<ScratchBuffer>,
    rows: Vec<Row>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    hilbert_index: u64,
    block: u32,
    start: u32,
    end: u32,
}

impl<'a> PoiSorter<'a> {
    pub(super) fn new(scratch: &'a Scratch) -> Self {
        Self { scratch, blocks: Vec::new(), rows: Vec::new() }
    }

    pub(super) fn add(&mut self, PoiRows { bytes, ends }: PoiRows) -> Result<(), ScratchError> {
        if ends.is_empty() {
            return Ok(());
        }
        let narrow = |number: usize| u32::try_from(number).map_err(|_| ScratchError::corrupt());
        let block = narrow(self.blocks.len())?;
        let mut start = 0;
        for (hilbert_index, end) in ends {
            let end = narrow(end)?;
            self.rows.push(Row { hilbert_index, block, start, end });
            start = end;
        }
        self.blocks.push(self.scratch.store(bytes)?);
        Ok(())
    }

    pub(super) fn send(
        mut self,
        send: &mut dyn FnMut(&[u8]) -> Result<(), ImportError>,
    ) -> Result<(), ImportError> {
        self.rows.sort_unstable();
        let mut message = Vec::with_capacity(2 * MESSAGE_BYTES);
        for Row { block, start, end, .. } in self.rows {
            message.extend_from_slice(&self.blocks[block as usize].read(start as usize..end as usize)?);
            if message.len() >= MESSAGE_BYTES {
                send(&message)?;
                message.clear();
            }
        }
        send(&message)
    }
}

fn hilbert_index(at: Coord) -> u64 {
    let last = (1 << CURVE_BITS) - 1;
    let step = |degrees: f64| (((degrees + 180.0) / 360.0 * f64::from(last)) as u32).min(last);
    fast_hilbert::xy2h(step(at.x), step(at.y), CURVE_BITS as u8)
}
