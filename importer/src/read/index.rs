//! Finds elements by id, in four bytes an id, and picks the newest copy of those that are repeated.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The size of the pages that a merge makes: that of a usual block.
const PAGE_LENGTH: usize = 8000;

/// A block's place among all the blocks of a region.
pub(super) type BlockNumber = usize;

/// A value for each id.
pub(super) struct Index<T> {
    /// In the order of their ids.
    pages: Vec<Page<T>>,
    /// The first id of each page.
    firsts: Vec<i64>,
    /// The ids that several blocks hold, in order, each with the block whose copy counts.
    repeated: Vec<(i64, BlockNumber)>,
}

/// Ascending ids from one block, with what it takes to choose between copies.
pub(super) struct Run<T> {
    block: BlockNumber,
    page: Page<T>,
    versions: Vec<u32>,
}

/// One or more ascending ids, kept as distances from the first.
struct Page<T> {
    first: i64,
    offsets: Vec<u32>,
    values: Vec<T>,
}

impl<T: Copy> Page<T> {
    fn starting(first: i64, value: T) -> Self {
        Self { first, offsets: vec![0], values: vec![value] }
    }

    fn offset(&self, id: i64) -> Option<u32> {
        id.checked_sub(self.first)?.try_into().ok()
    }

    fn id(&self, position: usize) -> i64 {
        self.first + i64::from(self.offsets[position])
    }

    /// Adds a greater id, unless the page is full or the id too far from the first.
    fn push(&mut self, id: i64, value: T) -> bool {
        let Some(offset) = self.offset(id).filter(|_| self.offsets.len() < PAGE_LENGTH) else { return false };
        self.offsets.push(offset);
        self.values.push(value);
        true
    }
}

impl<T: Copy> Run<T> {
    /// Packs ids that strictly ascend, each with its version and value.
    pub(super) fn pack(block: BlockNumber, entries: impl Iterator<Item = (i64, u32, T)>) -> Vec<Self> {
        let mut runs: Vec<Self> = Vec::new();
        for (id, version, value) in entries {
            if !runs.last_mut().is_some_and(|run| run.push(id, version, value)) {
                runs.push(Self { block, page: Page::starting(id, value), versions: vec![version] });
            }
        }
        runs
    }

    fn push(&mut self, id: i64, version: u32, value: T) -> bool {
        self.page.push(id, value).then(|| self.versions.push(version)).is_some()
    }
}

impl<T: Copy> Index<T> {
    /// Takes runs in the order of the input. Of copies with the same version, the first counts.
    pub(super) fn new(runs: Vec<Run<T>>) -> Self {
        let sorted = runs.is_sorted_by(|a, b| a.page.id(a.versions.len() - 1) < b.page.first);
        let (pages, repeated) =
            if sorted { (runs.into_iter().map(|run| run.page).collect(), Vec::new()) } else { merge(runs) };
        Self { firsts: pages.iter().map(|page| page.first).collect(), pages, repeated }
    }

    pub(super) fn get(&self, id: i64) -> Option<T> {
        let page = &self.pages[self.firsts.partition_point(|first| *first <= id).checked_sub(1)?];
        Some(page.values[page.offsets.binary_search(&page.offset(id)?).ok()?])
    }

    /// Whether the copy of `id` in `block` is the one that counts.
    pub(super) fn is_newest(&self, id: i64, block: BlockNumber) -> bool {
        let found = self.repeated.binary_search_by_key(&id, |(id, _)| *id);
        found.map_or(true, |position| self.repeated[position].1 == block)
    }
}

fn merge<T: Copy>(runs: Vec<Run<T>>) -> (Vec<Page<T>>, Vec<(i64, BlockNumber)>) {
    let head = |number: usize, run: &Run<T>, position: usize| {
        let version = *run.versions.get(position)?;
        Some(Reverse((run.page.id(position), Reverse(version), number, position)))
    };
    let mut heads: BinaryHeap<_> =
        runs.iter().enumerate().filter_map(|(number, run)| head(number, run, 0)).collect();
    let mut runs: Vec<_> = runs.into_iter().map(Some).collect();
    let (mut pages, mut repeated) = (Vec::<Page<T>>::new(), Vec::new());
    let mut newest = None;
    while let Some(Reverse((id, _, number, position))) = heads.pop() {
        let run = runs[number].as_ref().expect("a run is kept while it has a head");
        match newest {
            Some(copy @ (same, _)) if same == id => {
                if repeated.last() != Some(&copy) {
                    repeated.push(copy);
                }
            }
            _ => {
                newest = Some((id, run.block));
                let value = run.page.values[position];
                if !pages.last_mut().is_some_and(|page| page.push(id, value)) {
                    pages.push(Page::starting(id, value));
                }
            }
        }
        match head(number, run, position + 1) {
            Some(next) => heads.push(next),
            // Freeing each run as it ends keeps the merge from needing twice the memory.
            None => runs[number] = None,
        }
    }
    (pages, repeated)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn overlapping_blocks_give_the_first_of_the_newest_copies() {
        let mut random = fastrand::Rng::with_seed(3);
        let ids: Vec<i64> = [i64::MIN].into_iter().chain(-9000..9000).chain([1 << 33, i64::MAX]).collect();
        let (mut runs, mut expected) = (Vec::new(), BTreeMap::new());
        for block in 0..4 {
            let mut entries: Vec<_> = ids.iter().map(|id| (*id, random.u32(..3), block)).collect();
            entries.retain(|_| random.bool());
            for &(id, version, _) in &entries {
                let best = expected.entry(id).or_insert((version, block));
                if version > best.0 {
                    *best = (version, block);
                }
            }
            runs.extend(Run::pack(block, entries.into_iter()));
        }
        let index = Index::new(runs);
        for id in ids {
            let block = expected.get(&id).map(|best| best.1);
            assert_eq!(index.get(id), block, "{id}");
            assert!(block.is_none_or(|block| index.is_newest(id, block)));
        }
        assert!(index.repeated.iter().all(|(id, block)| !index.is_newest(*id, block + 1)));
    }
}
