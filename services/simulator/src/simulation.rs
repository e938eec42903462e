//! Drives a cluster through a scenario: starts and stops nodes, carries their messages, and sends the queries.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use fastrand::Rng;
use futures_executor::LocalPool;
use futures_util::task::LocalSpawnExt;
use quadrat_cache::Cache;
use quadrat_cluster::{Cluster, NodeId, Protocol, Settings, Time};

use quadrat_model::{Query, Region, TypeSet};

use crate::baselines::QueryCounts;
use crate::measures::Answered;
use crate::world::{Link, Node, World};
use crate::{Action, Contender, Entry, Measures, Scenario, Setup, Workload};

/// The protocol's messages take one tick, and parcels are moved every few.
const TICK: Duration = Duration::from_millis(50);
const TICKS_A_TRANSFER: u32 = 4;
const TICKS_A_SCALING: u32 = 100;

/// The first nodes have this long to meet before the scenario's time starts.
const JOIN_TIME: Duration = Duration::from_secs(4);

/// An autoscaler retires a node when the scale indicator would still be below this without it.
const SCALE_IN_BELOW: f64 = 0.7;

/// A cluster in virtual time, which can be stepped, looked at and changed.
pub struct Simulation {
    // Before the world, so that its tasks are dropped while that is still there.
    pool: LocalPool,
    world: Arc<World>,
    setup: Setup,
    contender: Contender,
    query_counts: QueryCounts,
    workload: Workload,
    next_query: Option<(f64, [f64; 4])>,
    /// The last is due first.
    events: Vec<(f64, Action)>,
    messages: Vec<(String, Vec<u8>)>,
    answered: Rc<RefCell<Vec<Answered>>>,
    /// What each node had served when it was last measured.
    served: BTreeMap<usize, f64>,
    leaving: Vec<usize>,
    started: usize,
    ticks: u32,
    random: Rng,
}

impl Simulation {
    /// Starts the first nodes, and lets them meet.
    pub fn new(setup: Setup, contender: Contender) -> Result<Self, String> {
        let mut workload = Workload::new(&setup.scenario, Arc::clone(&setup.terrain), setup.seed)?;
        let events = setup.scenario.events.iter().flat_map(|event| {
            let step = (event.until.unwrap_or(event.at) - event.at) / (event.count - 1).max(1) as f64;
            (0..event.count).map(move |nth| (event.at + step * nth as f64, event.action))
        });
        let mut events: Vec<(f64, Action)> = events.collect();
        events.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut simulation = Self {
            pool: LocalPool::new(),
            world: Arc::new(World::new(Arc::clone(&setup.data), setup.scenario.costs)),
            contender,
            query_counts: QueryCounts::default(),
            next_query: workload.next(),
            workload,
            events,
            messages: Vec::new(),
            answered: Rc::default(),
            served: BTreeMap::new(),
            leaving: Vec::new(),
            started: 0,
            ticks: 0,
            random: Rng::with_seed(!setup.seed),
            setup,
        };
        (0..simulation.setup.scenario.nodes).for_each(|_| simulation.act(Action::Join));
        simulation.run_until(JOIN_TIME);
        Ok(simulation)
    }

    /// The scenario's time.
    pub fn second(&self) -> f64 {
        self.world.clock.now().saturating_sub(JOIN_TIME).as_secs_f64()
    }

    /// Whether the workload has run out.
    pub fn is_over(&self) -> bool {
        self.next_query.is_none()
    }

    /// Runs on, and gives the figures for that time.
    pub fn advance(&mut self, seconds: f64) -> Measures {
        self.measure(seconds).0
    }

    /// Shows each node to `look`, the oldest first.
    pub fn each_node(&self, mut look: impl FnMut(&Cluster)) {
        self.nodes().iter().for_each(|(_, node)| look(&node.cluster));
    }

    /// Sets the queries a second for the rest of the workload.
    pub fn set_rate(&mut self, rate: f64) {
        self.workload.set_rate(rate.max(0.001));
    }

    /// Goes on with the workload of another scenario, from its start.
    pub fn set_workload(&mut self, scenario: &Scenario) -> Result<(), String> {
        self.workload.restart(scenario, self.second())?;
        self.next_query = self.workload.next();
        Ok(())
    }

    /// Changes the members now. The last node stays.
    pub fn act(&mut self, action: Action) {
        let staying = self.staying();
        let load = |node: &Node| node.cluster.protocol(|protocol, _| protocol.status().load);
        match action {
            Action::Join => self.start(staying.first().map(|(number, _)| number.to_string())),
            _ if staying.len() < 2 => {}
            Action::Crash => {
                let (number, _) = &staying[self.random.usize(..staying.len())];
                self.world.nodes.lock().remove(number);
            }
            Action::Retire => {
                let (number, node) =
                    staying.iter().min_by(|a, b| load(&a.1).total_cmp(&load(&b.1))).expect("there are two");
                node.cluster.protocol(Protocol::begin_leaving);
                self.leaving.push(*number);
            }
        }
    }

    fn start(&mut self, seed: Option<String>) {
        let url = self.started.to_string();
        let capacity = self.setup.capacity;
        let placement = self.contender.build(NodeId::of(&url), &self.setup.density, &self.query_counts);
        let settings = Settings {
            url,
            born: self.started as u64,
            seeds: Vec::from_iter(seed),
            capacity,
            seed: self.random.u64(..),
        };
        let link = Arc::new(Link(Arc::downgrade(&self.world)));
        let protocol = Protocol::new(settings, placement, self.world.clock.now());
        let cluster = Cluster::new(Cache::new(link.clone(), capacity as usize), protocol, link);
        self.world.nodes.lock().insert(self.started, Arc::new(Node::new(cluster)));
        self.started += 1;
    }

    fn nodes(&self) -> Vec<(usize, Arc<Node>)> {
        self.world.nodes.lock().iter().map(|(number, node)| (*number, Arc::clone(node))).collect()
    }

    fn staying(&self) -> Vec<(usize, Arc<Node>)> {
        self.nodes().into_iter().filter(|(number, _)| !self.leaving.contains(number)).collect()
    }

    pub(crate) fn measure(&mut self, seconds: f64) -> (Measures, Vec<Answered>) {
        self.run_until(self.world.clock.now() + Duration::from_secs_f64(seconds));
        let answered = self.answered.take();
        let nodes = self.nodes();
        let served: BTreeMap<usize, f64> =
            nodes.iter().map(|(number, node)| (*number, node.cluster.served())).collect();
        let loads: Vec<f64> = served
            .iter()
            .map(|(number, now)| (now - self.served.get(number).unwrap_or(&0.0)) / seconds)
            .collect();
        self.served = served;
        let row = Measures {
            second: self.second(),
            nodes: nodes.len(),
            store_calls: self.world.store_calls.swap(0, Ordering::Relaxed),
            store_bytes: self.world.store_bytes.swap(0, Ordering::Relaxed),
            cached_bytes: nodes.iter().map(|(_, node)| node.cluster.cache().usage().bytes as u64).sum(),
            ..Measures::default()
        };
        (row.with_queries(&answered).with_loads(&loads), answered)
    }

    fn run_until(&mut self, end: Time) {
        let mut entries = self.staying();
        loop {
            let tick_at = TICK * self.ticks;
            let query_at =
                self.next_query.map_or(Time::MAX, |(second, _)| JOIN_TIME + Duration::from_secs_f64(second));
            self.world.clock.run_until(tick_at.min(query_at).min(end), &mut self.pool);
            if tick_at.min(query_at) >= end {
                return;
            } else if tick_at <= query_at {
                self.tick();
                entries = self.staying();
            } else if let Some((_, edges)) = std::mem::replace(&mut self.next_query, self.workload.next()) {
                let entry = if self.setup.scenario.entry == Entry::First {
                    0
                } else {
                    self.random.usize(..entries.len())
                };
                self.send(edges, Arc::clone(&entries[entry].1));
            }
        }
    }

    fn send(&self, [west, south, east, north]: [f64; 4], node: Arc<Node>) {
        let Ok(region) = Region::from_edges(west, south, east, north) else { return };
        let query = Query::first(10_000, self.setup.collection.select(region, TypeSet::All));
        let world = Arc::clone(&self.world);
        let answered = Rc::clone(&self.answered);
        self.spawn(async move {
            let sent = world.clock.now();
            let (page, trace) = world.ask(&node, query).await;
            let milliseconds = (world.clock.now() - sent).as_secs_f64() * 1000.0;
            answered.borrow_mut().push(Answered::new(&page, &trace, milliseconds));
        });
    }

    fn tick(&mut self) {
        self.ticks += 1;
        let has_begun = self.world.clock.now() >= JOIN_TIME;
        let second = self.second();
        while let Some((_, action)) = self.events.pop_if(|(at, _)| has_begun && *at <= second) {
            self.act(action);
        }
        if has_begun && self.ticks.is_multiple_of(TICKS_A_SCALING) {
            self.autoscale();
        }
        for (url, message) in std::mem::take(&mut self.messages) {
            if let Some(node) = self.world.node(&url) {
                node.cluster.protocol(|protocol, now| protocol.handle_message(&message, now));
            }
        }
        for (number, node) in self.nodes() {
            let may_go = node.cluster.protocol(|protocol, now| {
                protocol.handle_time(now);
                self.messages.extend(std::iter::from_fn(|| protocol.poll_message()));
                protocol.status().is_leaving && protocol.is_released()
            });
            if may_go {
                self.remove_retired(number, node);
            } else if self.ticks.is_multiple_of(TICKS_A_TRANSFER) {
                self.spawn(async move {
                    node.cluster.hand_over().await;
                    node.cluster.copy_hot_parcels().await;
                });
            }
        }
    }

    fn remove_retired(&mut self, number: usize, node: Arc<Node>) {
        self.world.nodes.lock().remove(&number);
        self.leaving.retain(|other| *other != number);
        node.cluster.protocol(|protocol, now| {
            protocol.leave(now);
            self.messages.extend(std::iter::from_fn(|| protocol.poll_message()));
        });
        self.spawn(async move { node.cluster.hand_over().await });
    }

    fn autoscale(&mut self) {
        let Some(rule) = self.setup.scenario.autoscale else { return };
        let staying = self.staying();
        let load: f64 =
            staying.iter().map(|(_, node)| node.cluster.protocol(|protocol, _| protocol.status().load)).sum();
        let indicator = |nodes: usize| load / (nodes as f64 * rule.target_load);
        if staying.len() < rule.least || staying.len() < rule.most && indicator(staying.len()) > 1.0 {
            self.act(Action::Join);
        } else if staying.len() > rule.least && indicator(staying.len() - 1) < SCALE_IN_BELOW {
            self.act(Action::Retire);
        }
    }

    fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        self.pool.spawner().spawn_local(task).expect("the pool lives as long as the simulation");
    }
}
