//! Foci that follow a density, linked by a Delaunay triangulation (Lübbe's thesis, 4.2.2, and Lübbe and Mitschang).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use quadrat_model::grid::Cell;
use spade::{DelaunayTriangulation, Point2, Triangulation};

use super::demand::RecentDemand;
use super::plane::{Plane, Point, towards};
use super::{Demand, Placement, Survey};
use crate::{NodeId, Time};

/// The thesis's settings: how often foci move, and until the last λ moves average below τ (50 m, in degrees).
const ADAPT_EVERY: Duration = Duration::from_secs(5);
const LAMBDA: usize = 20;
const TAU: f64 = 50.0 / 111_000.0;

/// A focus counts as this many draws. With the thesis's 1, the first draw throws it half way across its cell.
const INERTIA: f64 = 8.0;
const MAX_DRAWS_A_NODE: usize = 200;

/// Extracts have no coastline as an area, so land is the cells of this level (1.2 km) that hold data.
const LAND_LEVEL: u8 = 15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Density {
    /// Even, where there is land.
    Land,
    /// As dense as the features.
    Data,
    /// As dense as recent queries.
    Load,
    /// Land for a share of δ, and load for the rest.
    Hybrid,
}

impl std::str::FromStr for Density {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "land" => Ok(Self::Land),
            "data" => Ok(Self::Data),
            "load" => Ok(Self::Load),
            "hybrid" => Ok(Self::Hybrid),
            _ => Err("write land, data, load or hybrid"),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Options {
    pub(super) density: Density,
    pub(super) delta: f64,
}

pub(super) struct Delaunay {
    options: Options,
    me: NodeId,
    plane: Plane,
    /// The static density, as points of equal weight.
    ground: Vec<Point>,
    recent: RecentDemand,
    foci: BTreeMap<NodeId, Point>,
    adapted_at: Time,
}

/// Points along a Z-curve, each with the weight of itself and all before it.
struct Curve(Vec<(Point, f64)>);

impl Curve {
    fn new(mut weighted: Vec<(Point, f64)>) -> Self {
        weighted.retain(|(_, weight)| *weight > 0.0);
        weighted.sort_by_cached_key(|([x, y], _)| {
            let [x, y] = [x + 180.0, y + 90.0].map(|degrees| (degrees / 360.0 * f64::from(u32::MAX)) as u64);
            (0..32).fold(0_u64, |z, bit| z | (x >> bit & 1) << (2 * bit) | (y >> bit & 1) << (2 * bit + 1))
        });
        let mut sum = 0.0;
        for (_, weight) in &mut weighted {
            sum += *weight;
            *weight = sum;
        }
        Self(weighted)
    }

    /// The inverse of the cumulative distribution.
    fn at(&self, share: f64) -> Option<Point> {
        let wanted = share * self.0.last()?.1;
        Some(self.0[self.0.partition_point(|(_, sum)| *sum < wanted).min(self.0.len() - 1)].0)
    }
}

impl Delaunay {
    pub(super) fn new(options: Options, me: NodeId, density: Vec<Point>) -> Self {
        let plane = Plane::of(&density);
        let land = || {
            let cells: BTreeSet<Cell> = density.iter().map(|point| Cell::at(LAND_LEVEL, *point)).collect();
            let quarters =
                |cell: Cell| cell.bounds().corners().map(|corner| towards(cell.centre(), corner.into(), 0.5));
            cells.into_iter().flat_map(quarters).collect()
        };
        let ground =
            if matches!(options.density, Density::Land | Density::Hybrid) { land() } else { density.clone() };
        Self {
            options,
            me,
            plane,
            ground,
            recent: RecentDemand::new(Vec::new()),
            foci: BTreeMap::new(),
            adapted_at: Time::ZERO,
        }
    }

    fn nearest(&self, to: Point) -> Option<NodeId> {
        self.plane.nearest(self.foci.iter().map(|(node, focus)| (*node, *focus)), to)
    }

    /// The one of `from` and its Delaunay neighbours that is nearest. Such steps always end at the nearest of all.
    pub(super) fn greedy_step(&self, from: NodeId, to: Point) -> Option<NodeId> {
        let mut triangulation = DelaunayTriangulation::<Point2<f64>>::new();
        let mut vertices = BTreeMap::new();
        // Of foci at one spot, `from` is inserted last and so keeps the vertex.
        let others = self.foci.iter().filter(|(node, _)| **node != from);
        let mut own = None;
        for (node, [x, y]) in others.chain([self.foci.get_key_value(&from)?]) {
            let vertex = triangulation
                .insert(spade::mitigate_underflow(Point2::new(x * self.plane.shrink, *y)))
                .ok()?;
            vertices.insert(vertex, *node);
            own = Some(vertex);
        }
        let neighbours = triangulation.vertex(own?).out_edges().map(|edge| vertices[&edge.to().fix()]);
        self.plane.nearest(std::iter::once(from).chain(neighbours).map(|node| (node, self.foci[&node])), to)
    }

    fn density(&self, load: &[(Point, f64)]) -> Curve {
        let ground_share = match self.options.density {
            _ if load.is_empty() => 1.0,
            Density::Land | Density::Data => 1.0,
            Density::Load => 0.0,
            Density::Hybrid => self.options.delta,
        };
        let ground = self.ground.iter().map(|point| (*point, ground_share / self.ground.len() as f64));
        Curve::new(
            ground.chain(load.iter().map(|(point, share)| (*point, share * (1.0 - ground_share)))).collect(),
        )
    }

    /// A new node's focus goes where the busiest node's queries fall.
    fn scale_out(
        &mut self,
        newcomer: NodeId,
        survey: &Survey,
        load: &[(Point, f64)],
        random: &mut fastrand::Rng,
    ) {
        let busiest =
            self.foci.keys().max_by(|a, b| survey.nodes[a].load.total_cmp(&survey.nodes[b].load)).copied();
        let its_load =
            Curve::new(load.iter().filter(|(point, _)| self.nearest(*point) == busiest).copied().collect());
        let focus = its_load.at(random.f64()).unwrap_or_else(|| self.plane.at([random.f64(), random.f64()]));
        self.foci.insert(newcomer, focus);
    }

    /// MacQueen's method: each draw pulls the nearest focus towards it, by less each time.
    fn adapt(&mut self, density: &Curve, random: &mut fastrand::Rng) {
        let mut draws: BTreeMap<NodeId, f64> = BTreeMap::new();
        let mut moves = Vec::new();
        for _ in 0..MAX_DRAWS_A_NODE * self.foci.len() {
            let Some((point, node)) =
                density.at(random.f64()).and_then(|point| Some((point, self.nearest(point)?)))
            else {
                return;
            };
            let count = draws.entry(node).or_insert(INERTIA);
            *count += 1.0;
            let moved = towards(self.foci[&node], point, 1.0 / *count);
            moves.push(self.plane.distance(self.foci[&node], moved));
            self.foci.insert(node, moved);
            let has_settled = moves
                .last_chunk::<LAMBDA>()
                .is_some_and(|last| last.iter().sum::<f64>() < TAU * LAMBDA as f64);
            if has_settled && moves.len() >= 4 * self.foci.len() {
                return;
            }
        }
    }
}

impl Placement for Delaunay {
    /// Straight to the nearest focus. Only a query that a stale map sent here is passed on greedily.
    fn schedule(&mut self, centre: Point, hops: u8) -> Option<NodeId> {
        match self.nearest(centre)? {
            nearest if hops == 0 || nearest == self.me => Some(nearest),
            nearest => self.greedy_step(self.me, centre).or(Some(nearest)),
        }
    }

    fn focus(&self, node: NodeId) -> Option<Point> {
        self.foci.get(&node).copied()
    }

    fn evicts_by_distance(&self) -> bool {
        true
    }

    fn includes(&self, node: NodeId) -> bool {
        self.foci.contains_key(&node)
    }

    fn observe(&mut self, _: NodeId, demand: Demand, now: Time) {
        self.recent.add(demand, now);
    }

    fn revise(&mut self, survey: &Survey, random: &mut fastrand::Rng) {
        self.recent.trim(survey.nodes.len(), survey.now);
        self.foci.retain(|node, _| survey.nodes.contains_key(node));
        let is_due = !survey.is_idle() && survey.now >= self.adapted_at + ADAPT_EVERY;
        if self.foci.len() == survey.nodes.len() && !is_due {
            return;
        }
        let load: Vec<(Point, f64)> = self
            .recent
            .masses(&self.recent.parcels(survey.now))
            .iter()
            .map(|mass| (mass.at, mass.load))
            .collect();
        let density = self.density(&load);
        if survey.is_idle() {
            for (node, place) in survey.nodes.keys().zip(0..) {
                let share = (f64::from(place) + 0.5) / survey.nodes.len() as f64;
                self.foci.insert(*node, density.at(share).unwrap_or_else(|| self.plane.at([share, 0.5])));
            }
        }
        for node in survey.nodes.keys() {
            if !self.includes(*node) {
                self.scale_out(*node, survey, &load, random);
            }
        }
        if is_due {
            self.adapted_at = survey.now;
            self.adapt(&density, random);
        }
    }

    fn encode(&self) -> Vec<u8> {
        super::encode(&self.foci)
    }

    fn adopt(&mut self, encoded: &[u8]) -> Result<(), postcard::Error> {
        postcard::from_bytes(encoded).map(|foci| self.foci = foci)
    }
}
