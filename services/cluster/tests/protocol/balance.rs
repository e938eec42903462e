//! Where zones are cut, who takes them over, and how they follow the load.

use std::collections::BTreeMap;

use fastrand::Rng;
use quadrat_cluster::placement::zones::{Indicator, Options};
use quadrat_model::BBox;

use crate::world::{World, owner_of};

/// Roughly normal, with a deviation of about 2 km.
fn hotspot(centre: [f64; 2]) -> impl FnMut(&mut Rng) -> ([f64; 2], u32) {
    move |random| {
        (centre.map(|degrees| degrees + ((0..6).map(|_| random.f64()).sum::<f64>() - 3.0) * 0.03), 10)
    }
}

fn busiest(shares: &BTreeMap<usize, f64>) -> f64 {
    shares.values().copied().fold(0.0, f64::max) * shares.len() as f64
}

fn data_shares(world: &World) -> Vec<f64> {
    let zones = world.zones();
    let share = |node: &usize| {
        world.density.iter().filter(|at| owner_of(&zones, **at) == *node).count() as f64 / 400.0
    };
    zones.keys().map(share).collect()
}

#[test]
fn without_load_zones_divide_the_data_as_the_caches_do() {
    let mut world = World::new(1);
    world.grow(4);
    assert_eq!(data_shares(&world), [0.25; 4]);

    let mut world = World::new(1);
    world.start(0, &[], 1000);
    world.start(1, &[0], 3000);
    world.start(2, &[0], 0);
    world.run(3.0);
    assert_eq!(data_shares(&world), [0.25, 0.75, 0.0]);
}

#[test]
fn a_newcomer_splits_the_zone_with_the_highest_indicator() {
    // Most queries go to the south-west, and most of the data in use is in the north-east.
    let lopsided = |random: &mut Rng| {
        if random.u8(..5) > 0 {
            hotspot([10.01, 50.01])(random)
        } else {
            (hotspot([10.9, 50.9])(random).0, 1000)
        }
    };
    for (indicator, centre) in [(Indicator::Rate, [10.01, 50.01]), (Indicator::Memory, [10.9, 50.9])] {
        let mut world = World::new(2);
        world.options = Options { indicator, rebalances: false, ..Options::default() };
        world.grow(2);
        world.load(5, lopsided);
        let before = world.zones();
        world.grow(3);
        let split: Vec<usize> = before
            .iter()
            .filter(|(node, zones)| world.zones()[node] != **zones)
            .map(|(node, _)| *node)
            .collect();
        assert_eq!(split, [owner_of(&before, centre)]);
        let shares = world.load(2, hotspot(centre));
        assert!((shares[&2] - 0.5).abs() < 0.1, "{shares:?}");
    }
}

#[test]
fn the_least_loaded_neighbour_takes_over() {
    let cluster = || {
        let mut world = World::new(3);
        world.options.rebalances = false;
        world.grow(6);
        world
    };
    let zones = cluster().zones();
    let lost = zones[&0][0];
    let borders = |zone: &BBox| {
        zone.intersects(&lost)
            && (zone.west < lost.east && lost.west < zone.east
                || zone.south < lost.north && lost.south < zone.north)
    };
    let neighbours: Vec<usize> = (1..6).filter(|node| borders(&zones[node][0])).collect();
    assert!(neighbours.len() >= 2);
    for idle in neighbours {
        let mut world = cluster();
        let busy: Vec<[f64; 2]> =
            world.density.iter().copied().filter(|at| owner_of(&zones, *at) != idle).collect();
        world.load(3, |random| (busy[random.usize(..busy.len())], 10));
        world.nodes.remove(&0);
        world.settle(10.0).unwrap();
        assert!(world.zones()[&idle].contains(&lost), "{idle}: {:?}", world.zones());
    }
}

#[test]
fn zones_follow_a_hotspot_and_stay_put_under_a_steady_load() {
    for seed in 0..8 {
        let mut world = World::new(seed);
        world.grow([3, 5, 8, 8, 8, 8, 13, 20][seed as usize]);
        for centre in [[10.2, 50.2], [10.23, 50.2], [10.8, 50.7]] {
            world.load(25, hotspot(centre));
            let settled = world.zones();
            let shares = world.load(40, hotspot(centre));
            assert!(busiest(&shares) <= 1.5, "seed {seed} at {centre:?}: {shares:?}");
            assert!(world.zones() == settled, "seed {seed}: zones moved under a steady load at {centre:?}");
        }
    }
}

#[test]
fn a_surge_moves_the_zones_within_three_seconds() {
    let mut world = World::new(5);
    world.grow(8);
    world.load(30, hotspot([10.2, 50.2]));
    let settled = world.zones();
    world.load(3, hotspot([10.8, 50.7]));
    let shares = world.load(1, hotspot([10.8, 50.7]));
    assert!(world.zones() != settled && busiest(&shares) <= 2.0, "{shares:?}");
}

#[test]
fn a_load_on_one_parcel_does_not_keep_zones_moving() {
    let mut world = World::new(4);
    world.grow(4);
    world.load(15, |_| ([10.2, 50.2], 10));
    let settled = world.zones();
    world.load(20, |_| ([10.2, 50.2], 10));
    assert_eq!(world.zones(), settled);
}
