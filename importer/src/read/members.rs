//! The paths of the ways that relations are made of, put aside until the relations are read.

use std::ops::Range;

use foldhash::HashMap;

use super::build::Path;
use crate::packing::{Packer, Unpacker};
use crate::scratch::{Scratch, ScratchBuffer, ScratchError};

/// The paths from one block.
pub(super) struct Paths {
    bytes: ScratchBuffer,
    ways: Vec<(i64, Range<u32>)>,
}

impl Paths {
    pub(super) fn pack(paths: &[(i64, Path)], scratch: &Scratch) -> Result<Self, ScratchError> {
        let mut packer = Packer::default();
        let ways = paths.iter().map(|(id, path)| {
            let start = packer.restart() as u32;
            packer.list(path, |packer, location| packer.location(*location));
            (*id, start..packer.bytes.len() as u32)
        });
        Ok(Self { ways: ways.collect(), bytes: scratch.store(packer.bytes)? })
    }
}

#[derive(Default)]
pub(super) struct Members {
    blocks: Vec<ScratchBuffer>,
    ways: HashMap<i64, (usize, Range<u32>)>,
}

impl Members {
    pub(super) fn add(&mut self, paths: Paths) {
        self.ways.extend(paths.ways.into_iter().map(|(id, range)| (id, (self.blocks.len(), range))));
        self.blocks.push(paths.bytes);
    }

    /// `None` if the input does not have the way.
    pub(super) fn path(&self, way: i64) -> Result<Option<Path>, ScratchError> {
        let Some((block, range)) = self.ways.get(&way) else { return Ok(None) };
        let bytes = self.blocks[*block].read(range.start as usize..range.end as usize)?;
        Unpacker::new(&bytes).list(Unpacker::location).map(Some).ok_or_else(ScratchError::corrupt)
    }
}
