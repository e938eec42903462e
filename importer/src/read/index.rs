//! Finds the locations of elements by id, in about seven bytes each, and picks the copy that counts of
//! those that are repeated.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::location::Location;
use crate::packing::{Packer, Unpacker};
use crate::scratch::{Scratch, ScratchBuffer, ScratchError};

/// A look-up unpacks a whole page, and each page costs memory even when it is on disk.
const PAGE_LENGTH: usize = 128;

/// The length of the runs that a merge makes: about that of a block.
const RUN_LENGTH: usize = 64 * PAGE_LENGTH;

/// A block's place among all the blocks of a region.
pub(super) type BlockNumber = usize;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub(super) id: i64,
    pub(super) rank: u64,
    pub(super) location: Location,
}

/// The entries of one block, in the order of their ids.
pub(super) struct Run {
    block: BlockNumber,
    bytes: ScratchBuffer,
    pages: Vec<Page>,
}

#[derive(Clone, Copy)]
struct Page {
    first: i64,
    last: i64,
    start: u32,
    end: u32,
}

pub(super) struct Index {
    /// In the order of their ids, and without overlaps.
    runs: Vec<Run>,
    /// The ids that several blocks hold, in order, each with the block whose copy counts.
    repeated: Vec<(i64, BlockNumber)>,
}

impl Run {
    /// Packs entries whose ids strictly ascend, if there are any.
    pub(super) fn pack(
        block: BlockNumber,
        entries: &[Entry],
        scratch: &Scratch,
    ) -> Result<Option<Self>, ScratchError> {
        if entries.is_empty() {
            return Ok(None);
        }
        let mut packer = Packer::default();
        let pages = entries.chunks(PAGE_LENGTH).map(|entries| {
            let start = packer.restart() as u32;
            let first = entries[0].id;
            let mut last = first;
            packer.list(entries, |packer, entry| {
                packer.step(&mut last, entry.id);
                packer.unsigned(entry.rank);
                packer.location(entry.location);
            });
            Page { first, last, start, end: packer.bytes.len() as u32 }
        });
        Ok(Some(Self { block, pages: pages.collect(), bytes: scratch.store(packer.bytes)? }))
    }

    fn first(&self) -> i64 {
        self.pages[0].first
    }

    fn last(&self) -> i64 {
        self.pages[self.pages.len() - 1].last
    }

    fn unpack(&self, page: &Page) -> Result<Vec<Entry>, ScratchError> {
        let bytes = self.bytes.read(page.start as usize..page.end as usize)?;
        let mut id = page.first;
        let entries = Unpacker::new(&bytes).list(|from| {
            Some(Entry { id: from.step(&mut id)?, rank: from.unsigned()?, location: from.location()? })
        });
        entries.ok_or_else(ScratchError::corrupt)
    }
}

impl Index {
    /// Of copies with the same rank, that in the first block counts.
    pub(super) fn new(mut runs: Vec<Run>, scratch: &Scratch) -> Result<Self, ScratchError> {
        runs.sort_by_key(Run::first);
        if runs.is_sorted_by(|a, b| a.last() < b.first()) {
            return Ok(Self { runs, repeated: Vec::new() });
        }
        merge(&runs, scratch)
    }

    /// The location for each id. They are looked up in order, so that no page is read twice.
    pub(super) fn locate(&self, ids: impl Iterator<Item = i64>) -> Result<Vec<Location>, ScratchError> {
        let mut wanted: Vec<(i64, usize)> = ids.zip(0..).collect();
        wanted.sort_unstable_by_key(|(id, _)| *id);
        let mut locations = vec![Location::UNKNOWN; wanted.len()];
        let mut entries: Vec<Entry> = Vec::new();
        for (id, position) in wanted {
            if entries.last().is_none_or(|last| last.id < id) {
                let Some(run) = self.runs.get(self.runs.partition_point(|run| run.last() < id)) else {
                    break;
                };
                entries = run.unpack(&run.pages[run.pages.partition_point(|page| page.last < id)])?;
            }
            if let Ok(found) = entries.binary_search_by_key(&id, |entry| entry.id) {
                locations[position] = entries[found].location;
            }
        }
        Ok(locations)
    }

    /// Whether the copy of `id` in `block` is the one that counts.
    pub(super) fn is_newest(&self, id: i64, block: BlockNumber) -> bool {
        let found = self.repeated.binary_search_by_key(&id, |(id, _)| *id);
        found.map_or(true, |position| self.repeated[position].1 == block)
    }
}

/// Steps through a run with one page unpacked at a time.
struct Cursor<'a> {
    run: &'a Run,
    pages: std::slice::Iter<'a, Page>,
    entries: std::vec::IntoIter<Entry>,
}

impl Cursor<'_> {
    fn next(&mut self) -> Result<Option<Entry>, ScratchError> {
        if self.entries.len() == 0 {
            let entries = self.pages.next().map(|page| self.run.unpack(page)).transpose()?;
            self.entries = entries.unwrap_or_default().into_iter();
        }
        Ok(self.entries.next())
    }
}

fn merge(runs: &[Run], scratch: &Scratch) -> Result<Index, ScratchError> {
    let cursor = |run| Cursor { run, pages: run.pages.iter(), entries: Vec::new().into_iter() };
    let mut cursors: Vec<Cursor> = runs.iter().map(cursor).collect();
    let mut head = |number: usize| {
        let block = runs[number].block;
        let key = |entry: Entry| Reverse((entry.id, Reverse(entry.rank), block, number, entry.location));
        cursors[number].next().map(|entry| entry.map(key))
    };
    let mut heads = BinaryHeap::new();
    for number in 0..runs.len() {
        heads.extend(head(number)?);
    }
    let mut merged = Index { runs: Vec::new(), repeated: Vec::new() };
    let mut entries = Vec::new();
    let mut newest = None;
    while let Some(Reverse((id, Reverse(rank), block, number, location))) = heads.pop() {
        match newest {
            Some(copy @ (same, _)) if same == id => {
                if merged.repeated.last() != Some(&copy) {
                    merged.repeated.push(copy);
                }
            }
            _ => {
                newest = Some((id, block));
                entries.push(Entry { id, rank, location });
            }
        }
        heads.extend(head(number)?);
        if entries.len() == RUN_LENGTH || heads.is_empty() {
            merged.runs.extend(Run::pack(block, &entries, scratch)?);
            entries.clear();
        }
    }
    Ok(merged)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn overlapping_blocks_give_the_first_of_the_newest_copies_from_memory_or_disk() {
        for memory in [0, 100_000, u64::MAX] {
            let mut random = fastrand::Rng::with_seed(3);
            let scratch = Scratch::new(Some(memory));
            let ids: Vec<i64> =
                [i64::MIN].into_iter().chain(-9000..9000).chain([1 << 33, i64::MAX]).collect();
            let mut runs = Vec::new();
            let mut expected = BTreeMap::new();
            for block in 0..4 {
                let location = Location { x: block as i32, y: -900_000_000 };
                let mut entries: Vec<_> =
                    ids.iter().map(|&id| Entry { id, rank: random.u64(..3), location }).collect();
                entries.retain(|_| random.bool());
                for entry in &entries {
                    let best = expected.entry(entry.id).or_insert(*entry);
                    if entry.rank > best.rank {
                        *best = *entry;
                    }
                }
                runs.extend(Run::pack(block, &entries, &scratch).unwrap());
            }
            let index = Index::new(runs, &scratch).unwrap();
            assert_eq!(scratch.bytes_on_disk() == 0, memory == u64::MAX);
            for (id, found) in ids.iter().rev().zip(index.locate(ids.iter().rev().copied()).unwrap()) {
                let location = expected.get(id).map(|best| best.location);
                assert_eq!(found.known(), location, "{id}");
                assert!(location.is_none_or(|location| index.is_newest(*id, location.x as usize)));
            }
            assert!(index.repeated.iter().all(|(id, block)| !index.is_newest(*id, block + 1)));
        }
    }
}
