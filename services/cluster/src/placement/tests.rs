//! The property that defines each placement. Those of `zones` are tested with the protocol.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use quadrat_model::Layer;
use quadrat_model::grid::Cell;

use super::delaunay::{Delaunay, Density, Options};
use super::plane::{Plane, Point};
use super::{Choice, Demand, Directory, Placement, Sample, Survey};
use crate::{NodeId, Status, Time};

fn node(number: usize) -> NodeId {
    NodeId::of(&number.to_string())
}

/// Two islands a tenth of a degree wide and a degree apart. The western one has three quarters of the data.
fn islands() -> Vec<Point> {
    let mut random = Rng::with_seed(1);
    (0..2000).map(|n| [f64::from(n % 4 / 3) + random.f64() * 0.1, random.f64() * 0.1]).collect()
}

fn square() -> Vec<Point> {
    let mut random = Rng::with_seed(1);
    (0..2000).map(|_| [random.f64() * 0.1, random.f64() * 0.1]).collect()
}

fn around(centre: Point, reach: f64) -> impl FnMut(&mut Rng) -> Point {
    move |random| centre.map(|degrees| degrees + (random.f64() + random.f64() - 1.0) * reach)
}

/// One steward's placement, fed with queries by hand.
struct Rig {
    placement: Box<dyn Placement>,
    survey: Survey,
    random: Rng,
}

impl Rig {
    fn new(choice: &str, nodes: usize, density: Vec<Point>) -> Self {
        let nodes =
            (0..nodes).map(|number| (node(number), Status { capacity: 1000, ..Status::default() })).collect();
        let placement = choice.parse::<Choice>().unwrap().build(node(0), density);
        Self { placement, survey: Survey { nodes, now: Time::ZERO }, random: Rng::with_seed(2) }.revised()
    }

    fn revised(mut self) -> Self {
        self.placement.revise(&self.survey, &mut self.random);
        self
    }

    /// Sends 500 queries a second, and gives the busiest node's load in the last second against the mean.
    fn load(&mut self, seconds: u32, mut place: impl FnMut(&mut Rng) -> Point) -> f64 {
        for _ in 0..seconds {
            self.survey.now += Time::from_secs(1);
            let mut samples: BTreeMap<NodeId, Vec<Sample>> =
                self.survey.nodes.keys().map(|node| (*node, Vec::new())).collect();
            for _ in 0..500 {
                let at = place(&mut self.random);
                let cell = Cell::at(17, at);
                let server = self
                    .placement
                    .schedule(at, 0)
                    .or_else(|| self.placement.owner(Layer::Pois, cell))
                    .unwrap();
                samples.get_mut(&server).unwrap().push(Sample {
                    layer: Layer::Pois,
                    cell,
                    features: if at[0] < 0.03 { 100 } else { 1 },
                });
            }
            for (node, samples) in samples {
                self.survey.nodes.get_mut(&node).unwrap().load = samples.len() as f64;
                self.placement.observe(
                    node,
                    Demand { placed: samples.len() as f64, copied: 0.0, samples },
                    self.survey.now,
                );
            }
            self.placement.revise(&self.survey, &mut self.random);
        }
        self.survey.nodes.values().map(|status| status.load).fold(0.0, f64::max) / self.survey.mean_load()
    }

    fn foci(&self) -> Vec<Point> {
        self.survey.nodes.keys().filter_map(|node| self.placement.focus(*node)).collect()
    }

    fn foci_within(&self, reach: f64, of: Point) -> usize {
        self.foci().iter().filter(|focus| (focus[0] - of[0]).hypot(focus[1] - of[1]) < reach).count()
    }
}

#[test]
fn options_are_checked() {
    let complaint = |text: &str| text.parse::<Choice>().unwrap_err();
    assert!(complaint("zone").contains("there are zones, delaunay"));
    assert!(complaint("springs:gamma=1").contains("it has alpha, beta"));
    assert!(complaint("delaunay:delta=2").contains("from 0 to 1"));
    assert!(complaint("zones:split=left").contains("even or midpoint"));
    assert_eq!("zones:indicator=mix:0.3,rebalance=false".parse::<Choice>().unwrap().name(), "zones");
}

#[test]
fn first_foci_follow_the_land_or_the_data_and_avoid_the_sea() {
    for (density, west) in [("land", 19..=21), ("data", 30..=30)] {
        let rig = Rig::new(&format!("delaunay:density={density}"), 40, islands());
        let on = [[0.05, 0.05], [1.05, 0.05]].map(|island| rig.foci_within(0.09, island));
        assert!(west.contains(&on[0]) && on[0] + on[1] == 40, "{density}: {on:?}");
    }
}

#[test]
fn delta_says_how_far_foci_follow_the_load() {
    let drawn = |choice: &str| {
        let mut rig = Rig::new(choice, 30, square());
        rig.load(300, around([0.03, 0.03], 0.02));
        rig.foci_within(0.02, [0.03, 0.03])
    };
    let [fixed, mixed] = ["delaunay:delta=1", "delaunay:delta=0.3"].map(drawn);
    assert!(fixed < mixed, "{fixed} {mixed}");
}

#[test]
fn a_new_focus_goes_to_the_overloaded_node() {
    let mut rig = Rig::new("delaunay:density=land", 4, islands());
    rig.load(3, around([1.09, 0.09], 0.005));
    rig.survey.nodes.insert(node(9), Status { capacity: 1000, ..Status::default() });
    assert_eq!(rig.revised().foci_within(0.01, [1.09, 0.09]), 1);
}

#[test]
fn greedy_steps_between_delaunay_neighbours_always_reach_the_nearest_focus() {
    let rig = Rig::new("delaunay:density=data", 60, islands());
    let mut delaunay = Delaunay::new(Options { density: Density::Data, delta: 0.5 }, node(0), islands());
    delaunay.adopt(&rig.placement.encode()).unwrap();
    let mut random = Rng::with_seed(3);
    let mut longest = 0;
    for start in 0..60 {
        let target = [random.f64() * 1.2, random.f64() * 0.1];
        let path: Vec<NodeId> = std::iter::successors(Some(node(start)), |at| {
            delaunay.greedy_step(*at, target).filter(|next| next != at)
        })
        .collect();
        let nearest = Plane::of(&islands())
            .nearest((0..60).map(|number| (node(number), delaunay.focus(node(number)).unwrap())), target);
        assert_eq!(path.last().copied(), nearest);
        longest = longest.max(path.len());
    }
    assert!(longest > 3);
}

#[test]
fn springs_contract_towards_load_with_beta_and_towards_data_with_alpha() {
    let after = |choice: &str, reach: f64| {
        let mut rig = Rig::new(choice, 25, square());
        let busiest = rig.load(60, around([0.05, 0.05], reach));
        (busiest, rig.foci().iter().map(|focus| focus[0]).sum::<f64>() / 25.0)
    };
    let (rigid, loose) = (after("springs:beta=0", 0.02), after("springs:beta=8", 0.02));
    assert!(loose.0 < rigid.0 * 0.6, "{rigid:?} {loose:?}");
    // The parcels in the west are the full ones.
    assert!(after("springs:alpha=1", 0.05).1 < after("springs:alpha=0", 0.05).1 - 0.002);
}

#[test]
fn the_last_particle_replaces_one_that_has_gone() {
    let mut rig = Rig::new("springs", 8, square());
    rig.survey.nodes.insert(node(8), Status { capacity: 1000, ..Status::default() });
    rig = rig.revised();
    let gap = rig.placement.focus(node(3));
    rig.survey.nodes.remove(&node(3));
    assert_eq!(rig.revised().placement.focus(node(8)), gap);
}

#[test]
fn dema_moves_only_the_nearest_average_by_alpha() {
    let mut rig = Rig::new("dema:alpha=0.25", 5, square());
    let before = rig.foci();
    let start = rig.placement.focus(node(2)).unwrap();
    assert_eq!(rig.placement.schedule([start[0] + 4e-5, start[1]], 0), Some(node(2)));
    assert!((rig.placement.focus(node(2)).unwrap()[0] - start[0] - 1e-5).abs() < 1e-12);
    assert_eq!(before.iter().zip(rig.foci()).filter(|(before, after)| *before != after).count(), 1);
}

#[test]
fn bema_and_mmema_spread_a_sudden_hotspot_that_dema_leaves_on_one_node() {
    let [dema, bema, mmema] =
        ["dema", "bema", "mmema"].map(|name| Rig::new(name, 10, square()).load(6, around([0.3, 0.3], 0.01)));
    assert!(dema > 9.9 && bema < 2.0 && mmema < 2.0, "{dema} {bema} {mmema}");
}

#[test]
fn the_ring_is_shared_out_by_memory_size() {
    let mut rig = Rig::new("ring", 2, square());
    rig.survey.nodes.insert(node(2), Status { capacity: 6000, ..Status::default() });
    let rig = rig.revised();
    let cells = (0..4000).map(|column| Cell { level: 17, row: 7, column });
    let share =
        cells.filter(|cell| rig.placement.owner(Layer::Pois, *cell) == Some(node(2))).count() as f64 / 4000.0;
    assert!((share - 0.75).abs() < 0.03, "{share}");
}

#[test]
fn a_hot_parcel_gets_three_replicas_that_fill_from_the_original() {
    let mut rig = Rig::new("ring:migrate=false", 9, square());
    let hot = Cell::at(17, [0.05, 0.05]);
    let original = rig.placement.owner(Layer::Pois, hot);
    rig.load(6, |random| if random.bool() { [0.05, 0.05] } else { [random.f64(), random.f64()] });
    let asked_at = |number| {
        let mut theirs = "ring".parse::<Choice>().unwrap().build(node(number), Vec::new());
        theirs.adopt(&rig.placement.encode()).unwrap();
        assert_eq!(theirs.lender(Layer::Pois, hot), original);
        theirs.owner(Layer::Pois, hot)
    };
    assert_eq!((0..9).map(asked_at).collect::<BTreeSet<_>>().len(), 3);
}

#[test]
fn the_idlest_node_of_a_ring_migrates_to_the_overloaded_one() {
    let busiest = |choice: &str| {
        let mut rig = Rig::new(choice, 8, square());
        let is_on_one_arc = |at: &Point| rig.placement.owner(Layer::Pois, Cell::at(17, *at)) == Some(node(1));
        let crowded: Vec<Point> = square().into_iter().filter(is_on_one_arc).collect();
        rig.load(40, |random| {
            if random.bool() { *random.choice(&crowded).unwrap() } else { [random.f64(), random.f64()] }
        })
    };
    let still = busiest("ring:replicate=false,migrate=false");
    let migrating = busiest("ring:replicate=false");
    assert!(still > 4.0 && migrating < 2.0, "{still} {migrating}");
}

#[test]
fn the_directory_knows_who_asked_for_a_parcel_or_a_coarser_one() {
    let fine = Cell::at(17, [0.05, 0.05]);
    let coarse = Cell::at(15, [0.05, 0.05]);
    let rig = Rig::new("cooperative", 8, square());
    assert_eq!(rig.placement.directory(Layer::Pois, fine), rig.placement.directory(Layer::Pois, coarse));
    assert_eq!(rig.placement.owner(Layer::Pois, fine), None);

    let mut directory = Directory::default();
    assert_eq!(directory.locate(Layer::Pois, coarse, node(1)), []);
    assert_eq!(directory.locate(Layer::Pois, fine, node(2)), [(node(1), coarse)]);
    assert_eq!(directory.locate(Layer::Pois, fine, node(1)), [(node(2), fine)]);
    assert_eq!(directory.locate(Layer::Areas, fine, node(3)), []);
}
