//! The zone map on its way between nodes. Reading it checks that it is a map.

use quadrat_model::BBox;
use serde::{Deserialize, Serialize};

use super::tree::{Cut, Tree};
use crate::NodeId;

/// Trees are walked by recursion. None is deeper than it has zones, and even cuts make it far shallower.
const MAX_DEPTH: usize = 512;

/// Each cut, followed by its first half and then its second.
#[derive(Serialize, Deserialize)]
pub(super) struct Flat(Vec<Step>);

#[derive(Serialize, Deserialize)]
enum Step {
    Zone(NodeId),
    Split(Cut),
}

impl From<Tree> for Flat {
    fn from(tree: Tree) -> Self {
        let mut steps = Vec::new();
        let mut open = vec![tree];
        while let Some(tree) = open.pop() {
            steps.push(match tree {
                Tree::Zone(owner) => Step::Zone(owner),
                Tree::Split(cut, halves) => {
                    open.extend((*halves).into_iter().rev());
                    Step::Split(cut)
                }
            });
        }
        Self(steps)
    }
}

impl TryFrom<Flat> for Tree {
    type Error = &'static str;

    fn try_from(Flat(steps): Flat) -> Result<Self, Self::Error> {
        let steps = &mut steps.into_iter();
        grow(steps, BBox::WORLD, 0).filter(|_| steps.len() == 0).ok_or("the zones are no map")
    }
}

fn grow(steps: &mut impl Iterator<Item = Step>, bounds: BBox, depth: usize) -> Option<Tree> {
    // Zones are found by a corner, which one without area does not hold.
    let has_area = bounds.west < bounds.east && bounds.south < bounds.north;
    match steps.next().filter(|_| has_area && depth <= MAX_DEPTH)? {
        Step::Zone(owner) => Some(Tree::Zone(owner)),
        Step::Split(cut) => {
            let [first, second] = cut.halves(bounds);
            let halves = [grow(steps, first, depth + 1)?, grow(steps, second, depth + 1)?];
            Some(Tree::Split(cut, halves.into()))
        }
    }
}
