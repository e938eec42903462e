//! What the first pass learns, so that the others can build each object the moment they meet it.

use std::cmp::Reverse;

use foldhash::HashSet;

use super::index::{BlockNumber, Index, Run};
use crate::input::{Block, Element};
use crate::location::Location;

/// Where the nodes are, which copy of each element counts, and what the relations will need.
pub(super) struct Survey {
    pub(super) nodes: Index<Location>,
    pub(super) ways: Index<()>,
    pub(super) relations: Index<()>,
    /// The ways that multipolygons and boundaries are made of.
    pub(super) members: HashSet<i64>,
    pub(super) blocks_with_relations: HashSet<BlockNumber>,
}

/// The survey of some of the blocks.
#[derive(Default)]
pub(super) struct Findings {
    nodes: Vec<Run<Location>>,
    ways: Vec<Run<()>>,
    relations: Vec<Run<()>>,
    members: HashSet<i64>,
    blocks_with_relations: HashSet<BlockNumber>,
}

impl Findings {
    pub(super) fn of(number: BlockNumber, block: Block) -> Self {
        let areas = block.relations.iter().filter(|relation| relation.is_area());
        Self {
            members: areas.flat_map(|area| &area.body.ways).copied().collect(),
            blocks_with_relations: block.relations.first().map(|_| number).into_iter().collect(),
            nodes: runs(
                number,
                block.nodes,
                |node| if node.deleted { Location::UNKNOWN } else { node.body.0 },
            ),
            ways: runs(number, block.ways, |_| ()),
            relations: runs(number, block.relations, |_| ()),
        }
    }

    pub(super) fn add(&mut self, later: Self) {
        self.nodes.extend(later.nodes);
        self.ways.extend(later.ways);
        self.relations.extend(later.relations);
        self.members.extend(later.members);
        self.blocks_with_relations.extend(later.blocks_with_relations);
    }

    pub(super) fn conclude(self) -> Survey {
        Survey {
            nodes: Index::new(self.nodes),
            ways: Index::new(self.ways),
            relations: Index::new(self.relations),
            members: self.members,
            blocks_with_relations: self.blocks_with_relations,
        }
    }
}

/// Sorts by id, with the copy that counts before any others.
pub(super) fn sort_newest_first<Body>(elements: &mut [Element<Body>]) {
    elements.sort_by_key(|element| (element.id, Reverse(element.version)));
}

fn runs<Body, T: Copy>(
    number: BlockNumber,
    mut elements: Vec<Element<Body>>,
    value: impl Fn(&Element<Body>) -> T,
) -> Vec<Run<T>> {
    sort_newest_first(&mut elements);
    elements.dedup_by_key(|element| element.id);
    Run::pack(number, elements.iter().map(|element| (element.id, element.version, value(element))))
}
