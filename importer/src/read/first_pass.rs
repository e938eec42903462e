//! What the first pass learns, so that the others can build each object the moment they meet it.

use std::cmp::Reverse;

use foldhash::HashSet;

use super::index::{BlockNumber, Entry, Index, Run};
use crate::input::packed::Body;
use crate::input::{Block, Element};
use crate::location::Location;
use crate::scratch::{Scratch, ScratchError};

/// Ways and relations are indexed only to find those that are repeated.
const NOWHERE: Location = Location { x: 0, y: 0 };

/// Where the nodes are, which copy of each element counts, and what the relations will need.
pub(super) struct Indexes {
    pub(super) nodes: Index,
    pub(super) ways: Index,
    pub(super) relations: Index,
    /// The ways that relations are built from.
    pub(super) members: HashSet<i64>,
    pub(super) blocks_with_relations: HashSet<BlockNumber>,
}

/// The indexes of some of the blocks.
#[derive(Default)]
pub(super) struct IndexesBuilder {
    nodes: Vec<Run>,
    ways: Vec<Run>,
    relations: Vec<Run>,
    members: HashSet<i64>,
    blocks_with_relations: HashSet<BlockNumber>,
}

impl IndexesBuilder {
    pub(super) fn of(number: BlockNumber, block: &Block, scratch: &Scratch) -> Result<Self, ScratchError> {
        let run = |entries: Vec<Entry>| Run::pack(number, &entries, scratch).map(Vec::from_iter);
        Ok(Self {
            members: block.relations.iter().flat_map(Element::used_ways).collect(),
            blocks_with_relations: block.relations.first().map(|_| number).into_iter().collect(),
            nodes: run(entries(
                &block.nodes,
                |node| if node.deleted { Location::UNKNOWN } else { node.body.0 },
            ))?,
            ways: run(entries(&block.ways, |_| NOWHERE))?,
            relations: run(entries(&block.relations, |_| NOWHERE))?,
        })
    }

    pub(super) fn add(&mut self, later: Self) {
        self.nodes.extend(later.nodes);
        self.ways.extend(later.ways);
        self.relations.extend(later.relations);
        self.members.extend(later.members);
        self.blocks_with_relations.extend(later.blocks_with_relations);
    }

    pub(super) fn finish(self, scratch: &Scratch) -> Result<Indexes, ScratchError> {
        Ok(Indexes {
            nodes: Index::new(self.nodes, scratch)?,
            ways: Index::new(self.ways, scratch)?,
            relations: Index::new(self.relations, scratch)?,
            members: self.members,
            blocks_with_relations: self.blocks_with_relations,
        })
    }
}

fn entries<B: Body>(elements: &[Element<B>], locate: impl Fn(&Element<B>) -> Location) -> Vec<Entry> {
    let entry =
        |element: &Element<B>| Entry { id: element.id, rank: element.rank(), location: locate(element) };
    let mut entries: Vec<Entry> = elements.iter().map(entry).collect();
    entries.sort_by_key(|entry| (entry.id, Reverse(entry.rank)));
    entries.dedup_by_key(|entry| entry.id);
    entries
}
