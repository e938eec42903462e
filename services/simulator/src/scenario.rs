//! What to simulate: the cluster, the workload and what befalls them.

use bytesize::ByteSize;
use serde::Deserialize;
use serde::de::{Deserializer, Error};

const BUILT_IN: [(&str, &str); 8] = [
    ("hotspots", include_str!("../scenarios/hotspots.toml")),
    ("uniform", include_str!("../scenarios/uniform.toml")),
    ("moving", include_str!("../scenarios/moving.toml")),
    ("zipf", include_str!("../scenarios/zipf.toml")),
    ("shifting", include_str!("../scenarios/shifting.toml")),
    ("streets", include_str!("../scenarios/streets.toml")),
    ("islands", include_str!("../scenarios/islands.toml")),
    ("churn", include_str!("../scenarios/churn.toml")),
];

/// A scenario, as its TOML file has it. Times are in seconds and lengths in metres.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Scenario {
    /// Nodes at the start.
    #[serde(deserialize_with = "count")]
    pub nodes: usize,
    /// Each node's cache, as a share of what the whole collection would take.
    #[serde(deserialize_with = "positive")]
    pub cache_share: f64,
    /// Each node's cache in bytes, instead.
    #[serde(deserialize_with = "size")]
    pub cache_size: Option<u64>,
    /// The collection that is asked for.
    pub collection: String,
    /// The side of a query's box.
    #[serde(deserialize_with = "positive")]
    pub box_metres: f64,
    /// Queries a second, in phases that do not say.
    #[serde(deserialize_with = "positive")]
    pub rate: f64,
    /// Where queries arrive.
    pub entry: Entry,
    /// The time that the summary leaves out.
    #[serde(deserialize_with = "not_negative")]
    pub warm_up: f64,
    /// The time that each row of the series covers.
    #[serde(deserialize_with = "positive")]
    pub interval: f64,
    /// The workload.
    pub phases: Vec<Phase>,
    pub(crate) events: Vec<Event>,
    pub(crate) autoscale: Option<Autoscale>,
    pub(crate) costs: Costs,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            nodes: 4,
            cache_share: 0.25,
            cache_size: None,
            collection: "pois".into(),
            box_metres: 500.0,
            rate: 400.0,
            entry: Entry::Random,
            warm_up: 40.0,
            interval: 10.0,
            phases: Vec::new(),
            events: Vec::new(),
            autoscale: None,
            costs: Costs::default(),
        }
    }
}

/// Where queries arrive.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Entry {
    /// At any node, as behind a load balancer.
    Random,
    /// All at the oldest node.
    First,
}

/// A stretch of time with one workload.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Phase {
    /// Its length.
    #[serde(deserialize_with = "positive")]
    pub seconds: f64,
    /// Queries a second, if not the scenario's.
    #[serde(default, deserialize_with = "some_positive")]
    pub rate: Option<f64>,
    /// Each query is drawn from one of these, by their weights.
    pub mix: Vec<Pattern>,
}

/// Where queries fall.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pattern {
    pub(crate) kind: Kind,
    #[serde(default = "one", deserialize_with = "positive")]
    pub(crate) weight: f64,
    /// Of hotspots, ranked places or clients.
    #[serde(default = "five", deserialize_with = "count")]
    pub(crate) count: usize,
    /// The deviation round each of those.
    #[serde(default, deserialize_with = "some_positive")]
    pub(crate) sigma: Option<f64>,
    /// Metres a second at which hotspots travel along streets.
    #[serde(default, deserialize_with = "not_negative")]
    pub(crate) speed: f64,
    /// Hotspots are anywhere in the data's box, rather than at features.
    #[serde(default)]
    pub(crate) anywhere: bool,
    /// Zipf's.
    #[serde(default = "one", deserialize_with = "not_negative")]
    pub(crate) exponent: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Uniform,
    Land,
    Hotspots,
    Zipf,
    Streets,
}

/// `count` times one action, spread evenly from `at` to `until`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Event {
    pub(crate) action: Action,
    #[serde(deserialize_with = "not_negative")]
    pub(crate) at: f64,
    #[serde(default, deserialize_with = "some_positive")]
    pub(crate) until: Option<f64>,
    #[serde(default = "once", deserialize_with = "count")]
    pub(crate) count: usize,
}

/// A change of members.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    /// A new node joins.
    Join,
    /// Any node vanishes.
    Crash,
    /// The least loaded node hands over and leaves.
    Retire,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Autoscale {
    /// Queries a second for each node.
    #[serde(deserialize_with = "positive")]
    pub(crate) target_load: f64,
    #[serde(deserialize_with = "count")]
    pub(crate) least: usize,
    #[serde(deserialize_with = "count")]
    pub(crate) most: usize,
}

/// In milliseconds.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Costs {
    /// A round trip between nodes.
    #[serde(deserialize_with = "not_negative")]
    pub(crate) network: f64,
    /// A node's time for each request that it takes, from a client or a peer.
    #[serde(deserialize_with = "not_negative")]
    pub(crate) request: f64,
    /// Its further time for serving a whole query's parcels. A part costs its share.
    #[serde(deserialize_with = "not_negative")]
    pub(crate) part: f64,
    /// The store's time for each statement, and for each feature that it sends.
    #[serde(deserialize_with = "not_negative")]
    pub(crate) statement: f64,
    #[serde(deserialize_with = "not_negative")]
    pub(crate) feature: f64,
    /// How many statements the store works on at once.
    #[serde(deserialize_with = "count")]
    pub(crate) store_cores: usize,
}

impl Default for Costs {
    fn default() -> Self {
        Self { network: 0.3, request: 0.025, part: 0.03, statement: 0.5, feature: 0.01, store_cores: 4 }
    }
}

impl Scenario {
    /// The names of the built-in ones.
    pub fn names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.into_iter().map(|(name, _)| name)
    }

    /// A built-in one.
    pub fn named(name: &str) -> Option<Self> {
        let (_, text) = BUILT_IN.into_iter().find(|(known, _)| *known == name)?;
        Some(Self::parse(text).expect("the built-in scenarios are valid"))
    }

    /// Reads TOML. A mistake is reported with its line.
    pub fn parse(text: &str) -> Result<Self, String> {
        let scenario: Self = toml::from_str(text).map_err(|error| {
            let before = text.as_bytes().get(..error.span().unwrap_or_default().start).unwrap_or_default();
            format!(
                "line {}: {}",
                before.split(|byte| *byte == b'\n').count(),
                error.message().replace('\n', "; ")
            )
        })?;
        if scenario.phases.is_empty() || scenario.phases.iter().any(|phase| phase.mix.is_empty()) {
            return Err(
                "it needs [[phases]], each with `seconds` and a `mix` such as [{ kind = \"uniform\" }]"
                    .into(),
            );
        }
        Ok(scenario)
    }

    /// Whether anything drives along streets.
    pub fn needs_streets(&self) -> bool {
        self.phases.iter().flat_map(|phase| &phase.mix).any(Pattern::travels)
    }

    /// The length of all phases.
    pub fn seconds(&self) -> f64 {
        self.phases.iter().map(|phase| phase.seconds).sum()
    }
}

impl Pattern {
    pub(crate) fn travels(&self) -> bool {
        self.kind == Kind::Streets || self.kind == Kind::Hotspots && self.speed > 0.0
    }
}

fn one() -> f64 {
    1.0
}

fn once() -> usize {
    1
}

fn five() -> usize {
    5
}

fn within<'de, D: Deserializer<'de>>(deserializer: D, least: f64) -> Result<f64, D::Error> {
    let number = f64::deserialize(deserializer)?;
    if (least..=1e7).contains(&number) {
        Ok(number)
    } else {
        Err(D::Error::custom(format!("{number} is not from {least} to 10000000")))
    }
}

fn not_negative<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    within(deserializer, 0.0)
}

fn positive<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
    within(deserializer, 0.0001)
}

fn some_positive<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    positive(deserializer).map(Some)
}

fn count<'de, D: Deserializer<'de>>(deserializer: D) -> Result<usize, D::Error> {
    let count = usize::deserialize(deserializer)?;
    if (1..=100_000).contains(&count) {
        Ok(count)
    } else {
        Err(D::Error::custom(format!("{count} is not from 1 to 100000")))
    }
}

fn size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    let size = String::deserialize(deserializer)?.parse::<ByteSize>().ok().filter(|size| size.as_u64() > 0);
    size.map(|size| Some(size.as_u64())).ok_or_else(|| D::Error::custom("write a size such as \"512MiB\""))
}
