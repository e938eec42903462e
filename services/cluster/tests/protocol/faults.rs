//! Whatever happens to nodes and to the network, the zones end up covering the world exactly once.

use std::time::Duration;

use crate::world::World;

/// Random joins, crashes, restarts, freezes, splits, loss and delay, and then peace.
fn check_schedule(seed: u64, size: usize) {
    let mut world = World::new(seed);
    // Like a DNS name for the service, the first three addresses are everyone's seeds. One of them stays up.
    let seeds = [0, 1, 2];
    let steady = world.random.usize(..3.min(size));
    for node in 0..size {
        world.start(node, &seeds, 1000);
        if world.random.usize(..size) < 3 {
            world.run(0.3);
        }
    }
    for _ in 0..8 {
        let node = world.random.usize(..size + 2);
        match world.random.u8(..9) {
            0 | 1 if node != steady => _ = world.nodes.remove(&node),
            2 | 3 => {
                let capacity = world.random.u64(500..2000);
                world.start(node, &seeds, capacity);
            }
            4 => world.island = (0..size).filter(|_| world.random.u8(..3) == 0).collect(),
            5 => world.frozen = vec![node],
            6 => world.loss = world.random.f64() * 0.3,
            7 => world.max_delay = Duration::from_millis(world.random.u64(..500)),
            _ => (world.island, world.frozen) = (Vec::new(), Vec::new()),
        }
        let pause = world.random.f64().powi(2) * 6.0;
        world.run(pause);
    }
    world.island = Vec::new();
    world.frozen = Vec::new();
    world.loss = 0.0;
    world.max_delay = Duration::from_millis(20);
    // Suspicions that are under way still run their course.
    world.run(5.0);
    world.settle(40.0).unwrap_or_else(|fault| panic!("seed {seed}, {size} nodes: {fault}"));
    world.run(5.0);
    world.settle(20.0).unwrap_or_else(|fault| panic!("seed {seed}, {size} nodes, later: {fault}"));
}

#[test]
fn small_clusters_always_converge() {
    for seed in 0..300 {
        check_schedule(seed, 2 + seed as usize % 11);
    }
}

#[test]
fn clusters_of_up_to_a_hundred_nodes_always_converge() {
    for (seed, size) in (1000..).zip([20, 20, 30, 30, 50, 100, 100]) {
        check_schedule(seed, size);
    }
}

#[test]
fn the_zones_are_whole_within_ten_seconds_of_any_crash_and_merge_afterwards() {
    for seed in 0..40 {
        let mut world = World::new(seed);
        let size = 2 + seed as usize % 9;
        world.grow(size);
        // Node 0 is the steward.
        world.nodes.remove(&(seed as usize % 2));
        world.settle(9.5).unwrap_or_else(|fault| panic!("seed {seed}: {fault}"));
        world.run(6.0);
        assert!(
            world.wholeness().is_ok() && world.zones().values().all(|zones| zones.len() == 1),
            "seed {seed}"
        );
    }
}

#[test]
fn a_first_node_that_restarts_without_seeds_is_found_again() {
    for pause in [0.0, 20.0] {
        let mut world = World::new(1);
        world.start(0, &[], 1000);
        world.run(1.0);
        world.start(1, &[0], 1000);
        world.start(2, &[1], 1000);
        world.settle(5.0).unwrap();
        world.nodes.remove(&1);
        world.nodes.remove(&0);
        world.run(pause);
        world.start(0, &[], 1000);
        world.settle(15.0).unwrap();
    }
}

#[test]
fn both_sides_of_a_split_network_are_whole_and_then_one_again() {
    let mut world = World::new(2);
    world.grow(6);
    world.island = vec![0, 3];
    world.run(15.0);
    for (node, size) in [(0, 2), (1, 4)] {
        let members = world.nodes[&node].members();
        let area: f64 = members
            .iter()
            .flat_map(|member| &member.zones)
            .map(|zone| (zone.east - zone.west) * (zone.north - zone.south))
            .sum();
        assert!(members.len() == size && (area - 64_800.0).abs() < 1e-6, "{members:?}");
    }
    world.island.clear();
    world.settle(10.0).unwrap();
}

#[test]
fn a_leaving_node_is_released_at_once_and_not_waited_for() {
    for leaver in [0, 2] {
        let mut world = World::new(3);
        world.grow(4);
        let now = world.now;
        world.nodes.get_mut(&leaver).unwrap().begin_leaving(now);
        assert!(!world.nodes[&leaver].is_released());
        world.run(0.4);
        assert!(world.nodes[&leaver].is_released());
        let now = world.now;
        world.nodes.get_mut(&leaver).unwrap().leave(now);
        world.run(0.1);
        world.nodes.remove(&leaver);
        world.settle(1.5).unwrap();
    }
}
