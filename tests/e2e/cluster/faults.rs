//! Nodes that die, freeze, are cut off or come back cost no answer, and the zones mend.

use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use super::town::{Question, Town, misses, signal, under_load};
use crate::harness::{Proxy, Server, await_whole, eventually};

#[needs(tools)]
#[test]
fn killing_a_member_and_then_the_steward_costs_no_answer() {
    let town = Town::new();
    let (questions, mut nodes) = (town.questions(60), town.cluster(4, &[]));
    town.add_entry(&mut nodes);
    under_load(&questions, &nodes[2..], || {
        for victim in [1, 0] {
            await_load_on(&nodes[victim]);
            assert_eq!(nodes[victim].member()["steward"], victim == 0);
            signal(&nodes[victim], "KILL");
            await_whole(nodes[..victim].iter().chain(&nodes[2..]));
        }
    });
    await_sharing(&questions, &nodes[2..]);
}

#[needs(tools)]
#[test]
fn freezing_a_member_costs_no_answer_and_it_rejoins_when_it_thaws() {
    check_freezing(1);
}

#[needs(tools)]
#[test]
fn freezing_the_steward_costs_no_answer_and_it_rejoins_when_it_thaws() {
    check_freezing(0);
}

fn check_freezing(victim: usize) {
    let town = Town::new();
    let (questions, mut nodes) = (town.questions(60), town.cluster(3, &[]));
    town.add_entry(&mut nodes);
    nodes.swap(0, victim);
    under_load(&questions, &nodes[1..], || {
        await_load_on(&nodes[0]);
        signal(&nodes[0], "STOP");
        await_whole(&nodes[1..]);
        signal(&nodes[0], "CONT");
        await_whole(&nodes);
    });
    await_sharing(&questions, &nodes);
}

#[needs(tools)]
#[test]
fn cutting_off_a_member_and_then_the_steward_costs_no_answer_on_either_side() {
    let town = Town::new();
    let (questions, cut_off) = (town.questions(60), Arc::new(Mutex::new(None::<(usize, String)>)));
    let (mut nodes, mut proxies) = (Vec::new(), Vec::new());
    for (number, size) in ["64MiB", "64MiB", "64MiB", "0"].into_iter().enumerate() {
        let cut_off = Arc::clone(&cut_off);
        proxies.push(Proxy::gated(move |sender, _| {
            cut_off.lock().unwrap().as_ref().is_none_or(|(victim, url)| *victim != number && url != sender)
        }));
        let flags =
            ["--cache-size", size, "--advertise-url", &proxies[number].url(), "--join", &proxies[0].url()];
        nodes.push(Server::spawn(&mut town.serve(&flags)));
        proxies[number].lead_to(&nodes[number].internal_url);
    }
    await_whole(&nodes);
    under_load(&questions, &nodes, || {
        for victim in [1, 0] {
            await_load_on(&nodes[victim]);
            *cut_off.lock().unwrap() = Some((victim, proxies[victim].url()));
            thread::scope(|scope| {
                scope.spawn(|| await_whole([&nodes[victim]]));
                await_whole(nodes[..victim].iter().chain(&nodes[victim + 1..]));
            });
            *cut_off.lock().unwrap() = None;
            await_whole(&nodes);
        }
    });
    await_sharing(&questions, &nodes);
}

#[needs(tools)]
#[test]
fn nodes_that_join_at_the_same_time_all_get_zones() {
    let town = Town::new();
    let (questions, seeds) = (town.questions(60), town.cluster(2, &[]));
    let join = |number: usize| seeds[number % 2].joined_by(&mut town.serve(&[]));
    let newcomers = under_load(&questions, &seeds, || {
        let newcomers: Vec<Server> = thread::scope(|scope| {
            let starting = [0, 1, 2, 3].map(|number| scope.spawn(move || join(number)));
            starting.map(|start| start.join().unwrap()).into()
        });
        await_whole(seeds.iter().chain(&newcomers));
        newcomers
    });
    await_sharing(&questions, &newcomers);
}

#[needs(tools)]
#[test]
fn a_node_that_restarts_under_its_address_is_taken_back_even_if_it_joins_nobody() {
    let town = Town::new();
    let (questions, mut nodes) = (town.questions(60), town.cluster(3, &[]));
    let (first, others) = (nodes.remove(0), nodes.split_off(1));
    let restart = |node: Server, flags: &[&str]| {
        let (id, address) = (node.view()["self"].clone(), node.internal_url.replace("http://", ""));
        drop(node);
        let node = Server::spawn(town.serve(flags).args(["--internal-listen", &address]));
        assert_eq!(node.view()["self"], id);
        node
    };
    let restarted = under_load(&questions, &others, || {
        let second = restart(nodes.remove(0), &["--join", &first.internal_url]);
        await_whole([&first, &second, &others[0]]);
        let first = restart(first, &[]);
        await_whole([&first, &second, &others[0]]);
        [first, second]
    });
    await_sharing(&questions, &restarted);
}

/// A fault proves something only if others are relying on the node.
#[track_caller]
fn await_load_on(node: &Server) {
    let placed = || node.metric("served_total") - node.metric("served_from_copies_total");
    let before = placed();
    eventually(Duration::from_secs(20), || {
        if placed() > before + 10.0 { Ok(()) } else { Err("the node gets no load".into()) }
    });
}

/// The nodes are one cache again.
#[track_caller]
fn await_sharing(questions: &[Question], nodes: &[Server]) {
    eventually(Duration::from_secs(20), || {
        misses(questions, &nodes[..1]);
        match misses(questions, &nodes[1..]) {
            0 => Ok(()),
            count => Err(format!("{count} repeats through other nodes were no hits")),
        }
    });
}
