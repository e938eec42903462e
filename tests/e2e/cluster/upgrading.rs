//! A cluster of the last release becomes one of this build, node by node, and no answer fails.

use std::process::Command;

use super::town::{Town, signal, under_load};
use crate::harness::{Database, Server, await_whole, run};

const SECRET: (&str, &str) = ("QUADRAT_CLUSTER_SECRET", "of-this-test");

fn released(database: &Database, command: &str) -> Command {
    let mut released = Command::new(std::env::var_os("QUADRAT_TEST_RELEASED").unwrap());
    released.arg(command).env("DATABASE_URL", &database.url).envs([SECRET]);
    released
}

#[needs(tools, released)]
#[test]
fn released_nodes_with_a_secret_are_replaced_one_at_a_time_under_load() {
    let town = Town::imported_by(|database| released(database, "import"));
    let serve = || {
        let mut command = released(&town.database, "serve");
        command.args(["--public-url", "http://quadrat.test"]);
        command
    };
    let mut nodes = vec![Server::spawn(&mut serve())];
    nodes.extend([(); 2].map(|()| nodes[0].joined_by(&mut serve())));
    await_whole(&nodes);
    let seeds = nodes.iter().map(|node| node.internal_url.as_str()).collect::<Vec<_>>().join(",");

    let mut questions = Town::questions_answered_by(&nodes[0], 60);
    questions.iter_mut().for_each(|question| question.ignores_links = true);
    under_load(&questions, &nodes, || run(&mut town.database.command("migrate")));
    for _ in 0..nodes.len() {
        let mut old = nodes.remove(0);
        let address = old.internal_url.replace("http://", "");
        let new = under_load(&questions, &nodes, || {
            signal(&old, "TERM");
            assert!(old.process.wait().unwrap().success());
            Server::spawn(town.serve(&["--internal-listen", &address, "--join", &seeds]).envs([SECRET]))
        });
        nodes.push(new);
        under_load(&questions, &nodes, || std::thread::sleep(std::time::Duration::from_secs(3)));
    }
    await_whole(&nodes);
}
