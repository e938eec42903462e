//! A placement by name, with its options: `zones`, or `delaunay:density=hybrid,delta=0.3`.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::cooperative::Cooperative;
use super::delaunay::{self, Delaunay};
use super::ema::{Ema, Variant};
use super::ring::{self, Ring};
use super::springs::{self, Springs};
use super::{Placement, zones};
use crate::NodeId;

/// A placement and its options, checked.
#[derive(Clone, Debug)]
pub struct Choice {
    text: String,
    kind: Kind,
}

#[derive(Clone, Debug)]
enum Kind {
    Zones(zones::Options),
    Delaunay(delaunay::Options),
    Springs(springs::Options),
    Ema(Variant, f64),
    Ring(ring::Options),
    Cooperative,
}

impl Choice {
    /// Every name, the default first.
    pub const NAMES: [&str; 8] =
        ["zones", "delaunay", "springs", "dema", "bema", "mmema", "ring", "cooperative"];

    /// The name without the options. Nodes of one cluster must agree on this much.
    pub fn name(&self) -> &str {
        self.text.split(':').next().unwrap_or_default()
    }

    /// The placement of node `me`. `density` is a fair draw from the positions of all features.
    pub fn build(&self, me: NodeId, density: Vec<[f64; 2]>) -> Box<dyn Placement> {
        match self.kind {
            Kind::Zones(options) => Box::new(zones::Zones::new(options, density)),
            Kind::Delaunay(options) => Box::new(Delaunay::new(options, me, density)),
            Kind::Springs(options) => Box::new(Springs::new(options, &density)),
            Kind::Ema(variant, alpha) => Box::new(Ema::new(variant, alpha, density)),
            Kind::Ring(options) => Box::new(Ring::new(options, me)),
            Kind::Cooperative => Box::<Cooperative>::default(),
        }
    }
}

impl FromStr for Choice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, rest) = text.split_once(':').unwrap_or((text, ""));
        let pairs = rest
            .split(',')
            .filter(|pair| !pair.is_empty())
            .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
        let mut given = Given { unread: pairs.collect(), known: Vec::new() };
        let mut ema = |variant| given.number("alpha", 0.03, 0.0..=1.0).map(|alpha| Kind::Ema(variant, alpha));
        let kind = match name {
            "dema" => ema(Variant::Nearest)?,
            "bema" => ema(Variant::Balanced)?,
            "mmema" => ema(Variant::MovingTheIdlest)?,
            "zones" => {
                let default = zones::Options::default();
                Kind::Zones(zones::Options {
                    indicator: given.read("indicator", default.indicator)?,
                    split_at: given.read("split", default.split_at)?,
                    data_share: given.number("data", default.data_share, 0.0..=1.0)?,
                    rebalances: given.read("rebalance", default.rebalances)?,
                    copies: given.read("copies", default.copies)?,
                })
            }
            "delaunay" => Kind::Delaunay(delaunay::Options {
                density: given.read("density", delaunay::Density::Hybrid)?,
                delta: given.number("delta", 0.5, 0.0..=1.0)?,
            }),
            "springs" => Kind::Springs(springs::Options {
                alpha: given.number("alpha", 0.0, 0.0..=1.0)?,
                beta: given.number("beta", 4.0, 0.0..=1000.0)?,
            }),
            "ring" => Kind::Ring(ring::Options {
                replicates: given.read("replicate", true)?,
                migrates: given.read("migrate", true)?,
            }),
            "cooperative" => Kind::Cooperative,
            _ => return Err(format!("there is no placement '{name}'; there are {}", Self::NAMES.join(", "))),
        };
        match given.unread.keys().next() {
            Some(option) if given.known.is_empty() => {
                Err(format!("{name} has no option '{option}', nor any other"))
            }
            Some(option) => {
                Err(format!("{name} has no option '{option}'; it has {}", given.known.join(", ")))
            }
            None => Ok(Self { text: text.into(), kind }),
        }
    }
}

/// As it was written.
impl Display for Choice {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.text)
    }
}

struct Given<'a> {
    unread: BTreeMap<&'a str, &'a str>,
    known: Vec<&'static str>,
}

impl Given<'_> {
    fn read<T: FromStr<Err: Display>>(&mut self, option: &'static str, default: T) -> Result<T, String> {
        self.known.push(option);
        let Some(text) = self.unread.remove(option) else { return Ok(default) };
        text.parse().map_err(|error| format!("'{text}' does not suit the option {option}: {error}"))
    }

    fn number(
        &mut self,
        option: &'static str,
        default: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64, String> {
        let number = self.read(option, default)?;
        if range.contains(&number) {
            Ok(number)
        } else {
            Err(format!("{option} must be from {} to {}", range.start(), range.end()))
        }
    }
}
