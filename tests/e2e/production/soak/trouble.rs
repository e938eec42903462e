//! What goes on beside the requests: updates, and nodes and a database that stop and come back.

use std::fs::File;
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::history::{History, Process};
use super::town::{self, Town};
use crate::harness::{Server, eventually, quadrat, run};
use crate::production::postgres::Postgres;

const BETWEEN_UPDATES: Duration = Duration::from_secs(1);
const BETWEEN_FAULTS: Duration = Duration::from_secs(8);

pub(super) const CACHE_MEBIBYTES: usize = 2;

/// Runs `quadrat update` again and again, and says how often.
pub(super) fn update(database: &Postgres, history: &History, end: Instant, random: &mut Rng) -> usize {
    let (folder, mut updates) = (tempfile::tempdir().unwrap(), 0);
    let [edits, change] = ["edits.opl", "edits.osc"].map(|name| folder.path().join(name));
    while Instant::now() < end {
        let latest = history.latest();
        // Mostly where the last one was, since that is what the caches hold.
        let site = if random.u8(..5) == 0 { town::position(random) } else { latest.site };
        let mut town = Town::clone(&latest.town);
        std::fs::write(&edits, town.edit(site, random)).unwrap();
        run(Command::new("osmium").arg("cat").arg(&edits).arg("--overwrite").arg("-o").arg(&change));
        let mut command = quadrat();
        command.args(["update", "--region", "town", "--database-url", &database.url()]).arg(&change);
        // A file that is applied twice changes nothing, so it does not matter whether a failed try has committed.
        let attempt = || {
            let (started, output) = (Instant::now(), command.output().unwrap());
            let complaint = String::from_utf8_lossy(&output.stderr).into_owned();
            let is_excused = history.was_down(Process::Database, &(started..Instant::now()));
            assert!(output.status.success() || is_excused, "{complaint}");
            output.status.success().then_some(()).ok_or(complaint)
        };
        history.update(town, site, || eventually(Duration::from_secs(60), attempt));
        updates += 1;
        sleep(BETWEEN_UPDATES);
    }
    updates
}

/// The processes that are stopped.
pub(super) struct Victims<'a> {
    pub(super) database: &'a Postgres,
    pub(super) nodes: &'a mut [Server],
    /// The internal address of the node that is spared.
    pub(super) seed: &'a str,
    pub(super) log: &'a File,
}

/// `quadrat serve`, on a public and an internal address.
pub(super) fn node([public, internal]: [&str; 2], database: &Postgres, log: &File) -> Command {
    let mut command = quadrat();
    command.args(["serve", "--listen", public, "--internal-listen", internal]);
    command.args(["--cache-size", &format!("{CACHE_MEBIBYTES}MiB"), "--database-url", &database.url()]);
    command.stderr(log.try_clone().unwrap());
    command
}

impl Victims<'_> {
    /// Goes round the kinds of fault, and says how often a node and the database were restarted.
    pub(super) fn strike(&mut self, history: &History, end: Instant, random: &mut Rng) -> [usize; 2] {
        let mut restarts = [0, 0];
        let faults = [(Some("KILL"), false), (None, true), (Some("TERM"), false), (Some("KILL"), true)];
        for (signal, stops_database) in faults.into_iter().cycle() {
            if Instant::now() + BETWEEN_FAULTS >= end {
                break;
            }
            sleep(BETWEEN_FAULTS);
            // From less than it takes to be missed, to more than it takes to be declared dead.
            let (pause, crashes) = (Duration::from_millis(random.u64(..6_000)), restarts[1] % 4 >= 2);
            let database = self.database;
            let meanwhile = || match stops_database {
                true => history.without(Process::Database, || {
                    if crashes {
                        database.crash();
                    } else {
                        database.stop();
                    }
                    sleep(pause);
                    database.start();
                }),
                false => sleep(pause),
            };
            match signal {
                Some(signal) => {
                    let number = restarts[0] % self.nodes.len();
                    history.without(Process::Node(number), || self.restart(number, signal, meanwhile));
                }
                None => meanwhile(),
            }
            restarts =
                [restarts[0] + usize::from(signal.is_some()), restarts[1] + usize::from(stops_database)];
        }
        restarts
    }

    fn restart(&mut self, number: usize, signal: &str, meanwhile: impl FnOnce()) {
        let old = &mut self.nodes[number];
        assert_eq!(old.process.try_wait().unwrap(), None, "node {number} has ended by itself");
        run(Command::new("kill").args(["-s", signal, &old.process.id().to_string()]));
        assert_eq!(old.process.wait().unwrap().success(), signal == "TERM");
        meanwhile();
        let addresses = [&old.url, &old.internal_url].map(|url| url.trim_start_matches("http://"));
        *old = Server::spawn(node(addresses, self.database, self.log).args(["--join", self.seed]));
    }
}
