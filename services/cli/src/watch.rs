//! `quadrat simulate --watch`: steps a simulation along with the clock, behind the cluster map.

use std::io::Write;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use quadrat_server::{Adjustment, Progress, Scene, Watched};
use quadrat_simulator::{Action, Contender, Scenario, Setup, Simulation};
use tokio::runtime::Handle;
use tokio::sync::watch;

const STEP: Duration = Duration::from_millis(500);

/// A step is cut short at about this many queries, so that the controls answer at any rate and speed.
const MAX_QUERIES_A_STEP: f64 = 5000.0;

const FIRST_SPEED: f64 = 2.0;
const MAX_WAITING_ADJUSTMENTS: usize = 32;

struct Run {
    simulation: Simulation,
    workloads: Vec<(String, Scenario)>,
    /// The position of the workload under way.
    current: usize,
    progress: Progress,
}

/// Runs until the process is stopped. `name` is the scenario's.
pub(crate) fn run(name: &str, setup: Setup, contender: Contender, address: &str) -> anyhow::Result<()> {
    let runtime = Handle::current();
    let listener = runtime.block_on(crate::serve::bind(address, "--listen"))?;
    let built_in = Scenario::names().filter(|other| *other != name);
    let others = built_in.filter_map(|name| Some((name.to_owned(), Scenario::named(name)?)));
    let workloads: Vec<_> =
        std::iter::once((name.to_owned(), setup.scenario.clone())).chain(others).collect();
    let title = format!("Simulation of {contender}");
    let density = setup.density.clone();
    let simulation = Simulation::new(setup, contender).map_err(anyhow::Error::msg)?;
    let progress = Progress { speed: FIRST_SPEED, ..Progress::default() };
    let mut run = Run { simulation, workloads, current: 0, progress };

    let (publisher, progress) = watch::channel(run.snapshot());
    let (adjustments, inbox) = mpsc::sync_channel(MAX_WAITING_ADJUSTMENTS);
    let workloads = run.workloads.iter().map(|(name, _)| name.clone()).collect();
    let url = format!("http://{}", crate::serve::reachable(listener.local_addr()?));
    let server = runtime
        .spawn(quadrat_server::watch(listener, Watched { title, workloads, density, progress, adjustments }));
    _ = writeln!(std::io::stdout(), "Watch the simulation at {url}");
    loop {
        let next_step = Instant::now() + STEP;
        run.step();
        loop {
            publisher.send_replace(run.snapshot());
            match inbox.recv_timeout(next_step.saturating_duration_since(Instant::now())) {
                Ok(adjustment) => run.progress.refusal = run.adjust(adjustment).err(),
                Err(RecvTimeoutError::Timeout) => break,
                Err(RecvTimeoutError::Disconnected) => return Ok(runtime.block_on(server)??),
            }
        }
    }
}

impl Run {
    fn step(&mut self) {
        if self.simulation.is_over() {
            self.progress.refusal = self.begin(self.current).err();
        }
        let rate = self.progress.rate.unwrap_or(self.workloads[self.current].1.rate);
        let seconds = (self.progress.speed * STEP.as_secs_f64()).min(MAX_QUERIES_A_STEP / rate);
        if seconds > 0.0 {
            let measures = self.simulation.advance(seconds);
            self.progress.answers = (measures.queries > 0).then_some((measures.full_hits, measures.p50));
        }
    }

    fn adjust(&mut self, adjustment: Adjustment) -> Result<(), String> {
        match adjustment {
            Adjustment::Rate(rate) => {
                self.progress.rate = Some(rate);
                self.simulation.set_rate(rate);
            }
            Adjustment::Speed(speed) => self.progress.speed = speed,
            Adjustment::Workload(position) => self.begin(position)?,
            Adjustment::Join => self.simulation.act(Action::Join),
            Adjustment::Crash => self.simulation.act(Action::Crash),
            Adjustment::Retire => self.simulation.act(Action::Retire),
        }
        Ok(())
    }

    /// Starts a workload, at the rate that the user has set.
    fn begin(&mut self, position: usize) -> Result<(), String> {
        self.simulation.set_workload(&self.workloads[position].1)?;
        self.current = position;
        if let Some(rate) = self.progress.rate {
            self.simulation.set_rate(rate);
        }
        Ok(())
    }

    /// The members as the oldest node knows them, so that a crash shows when the cluster notices it.
    fn snapshot(&self) -> Progress {
        let mut scene = None;
        self.simulation.each_node(|node| scene.get_or_insert_with(|| Scene::seen_by(node)).add_parcels(node));
        Progress {
            scene: scene.unwrap_or_default(),
            second: self.simulation.second(),
            workload: self.workloads[self.current].0.clone(),
            ..self.progress.clone()
        }
    }
}
