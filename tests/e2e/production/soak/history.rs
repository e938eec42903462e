//! What has been done to the data and the processes, and when. That decides which answers are allowed.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::town::{Position, Town};

/// A node may serve a state for this long after the next one has committed.
const PROMISED: Duration = Duration::from_secs(1);

/// Even an answer that is marked as stale has to be of one of these.
const STATES_KEPT: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Process {
    Database,
    Node(usize),
}

pub(super) struct History {
    states: Mutex<VecDeque<State>>,
    absences: Mutex<Vec<Absence>>,
}

#[derive(Clone)]
pub(super) struct State {
    pub(super) town: Arc<Town>,
    /// Where the edit that led to it was made.
    pub(super) site: Position,
    /// It did not commit before this.
    begun: Instant,
    /// The next one had committed by this time.
    replaced: Option<Instant>,
}

struct Absence {
    process: Process,
    from: Instant,
    until: Option<Instant>,
}

impl History {
    pub(super) fn new(town: Town, site: Position) -> Self {
        let first = State { town: town.into(), site, begun: Instant::now(), replaced: None };
        Self { states: Mutex::new([first].into()), absences: Mutex::default() }
    }

    /// The latest state, which may not have committed yet.
    pub(super) fn latest(&self) -> State {
        self.states.lock().unwrap().back().unwrap().clone()
    }

    /// `commit` must make `town` the state of the database.
    pub(super) fn update(&self, town: Town, site: Position, commit: impl FnOnce()) {
        let state = State { town: town.into(), site, begun: Instant::now(), replaced: None };
        self.states.lock().unwrap().push_back(state);
        commit();
        let mut states = self.states.lock().unwrap();
        states.iter_mut().nth_back(1).unwrap().replaced = Some(Instant::now());
        if states.len() > STATES_KEPT {
            states.pop_front();
        }
    }

    /// The states that a request may be answered from, and those that are too old for it. Each the latest first.
    pub(super) fn states_for(&self, request: &Range<Instant>) -> (Vec<State>, Vec<State>) {
        let states = self.states.lock().unwrap();
        let begun = states.iter().rev().filter(|state| state.begun < request.end).cloned();
        begun.partition(|state| state.replaced.is_none_or(|replaced| request.start < replaced + PROMISED))
    }

    /// `restart` must stop the process, and return as soon as it serves again.
    pub(super) fn without(&self, process: Process, restart: impl FnOnce()) {
        self.absences.lock().unwrap().push(Absence { process, from: Instant::now(), until: None });
        restart();
        let mut absences = self.absences.lock().unwrap();
        absences.iter_mut().rfind(|it| it.process == process).unwrap().until = Some(Instant::now());
    }

    /// Whether it was down at any moment of `time`.
    pub(super) fn was_down(&self, process: Process, time: &Range<Instant>) -> bool {
        self.absences.lock().unwrap().iter().any(|it| {
            it.process == process && it.from < time.end && it.until.is_none_or(|until| time.start < until)
        })
    }
}
