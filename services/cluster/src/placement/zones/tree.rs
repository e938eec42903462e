//! The zone map as CAN's tree of cuts. Whatever is done to it, its leaves cover the world exactly once.

use quadrat_model::BBox;
use serde::{Deserialize, Serialize};

use super::flat::Flat;
use crate::NodeId;

/// A line across a zone. What is west or south of it is the first half.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Cut {
    /// 0 for a meridian, 1 for a parallel.
    pub(super) axis: usize,
    pub(super) at: f64,
}

impl Cut {
    pub(super) fn half_of(&self, point: [f64; 2]) -> usize {
        usize::from(point[self.axis % 2] >= self.at)
    }

    pub(super) fn halves(&self, whole: BBox) -> [BBox; 2] {
        match self.axis % 2 {
            0 => [BBox { east: self.at, ..whole }, BBox { west: self.at, ..whole }],
            _ => [BBox { north: self.at, ..whole }, BBox { south: self.at, ..whole }],
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Flat", try_from = "Flat")]
pub(super) enum Tree {
    Zone(NodeId),
    Split(Cut, Box<[Tree; 2]>),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Zone {
    pub(super) owner: NodeId,
    pub(super) bounds: BBox,
}

impl Zone {
    /// Whether they share a stretch of border. A corner is not enough.
    pub(super) fn adjoins(&self, other: &Self) -> bool {
        let (a, b) = (self.bounds, other.bounds);
        let width = a.east.min(b.east) - a.west.max(b.west);
        let height = a.north.min(b.north) - a.south.max(b.south);
        width == 0.0 && height > 0.0 || height == 0.0 && width > 0.0
    }

    pub(super) fn holds(&self, [x, y]: [f64; 2]) -> bool {
        (self.bounds.west..self.bounds.east).contains(&x)
            && (self.bounds.south..self.bounds.north).contains(&y)
    }
}

impl Tree {
    pub(super) fn owner(&self, point: [f64; 2]) -> NodeId {
        let mut tree = self;
        loop {
            match tree {
                Self::Zone(owner) => return *owner,
                Self::Split(cut, halves) => tree = &halves[cut.half_of(point)],
            }
        }
    }

    pub(super) fn zones(&self) -> Vec<Zone> {
        let mut zones = Vec::new();
        let mut open = vec![(self, BBox::WORLD)];
        while let Some((tree, bounds)) = open.pop() {
            match tree {
                Self::Zone(owner) => zones.push(Zone { owner: *owner, bounds }),
                Self::Split(cut, halves) => open.extend(halves.iter().zip(cut.halves(bounds))),
            }
        }
        zones
    }

    /// Puts `replacement` where the zone is.
    pub(super) fn replace(&mut self, zone: &Zone, replacement: Self) {
        match self {
            Self::Zone(_) => *self = replacement,
            Self::Split(cut, halves) => {
                halves[cut.half_of([zone.bounds.west, zone.bounds.south])].replace(zone, replacement);
            }
        }
    }

    /// Takes away the cut that made a zone, so that the zones across it grow over it. They lose nothing.
    pub(super) fn dissolve(&mut self, zone: &Zone) {
        let Self::Split(cut, halves) = self else { return };
        let half = cut.half_of([zone.bounds.west, zone.bounds.south]);
        match &mut halves[half] {
            Self::Zone(_) => *self = halves[1 - half].clone(),
            deeper => deeper.dissolve(zone),
        }
    }
}
