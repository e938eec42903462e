//! Nodes as one cache: who is alive, who serves which parcel, and how a query is put together from parts.
//!
//! Nothing here opens a socket, reads a clock or draws unseeded chance. [`Protocol`] is a state machine
//! that is told the time and hands out messages, and [`Cluster`] reaches peers through a [`Network`].
//! The read path is [`Cluster::read_page`].

mod cluster;
mod copies;
mod deprecated;
mod network;
pub mod placement;
mod protocol;

pub use cluster::{Cluster, ReadPlan};
#[allow(deprecated)]
pub use deprecated::Plan;
pub use network::{Network, Request, Response};
pub use protocol::{Answered, Member, NodeId, Protocol, Settings, Status};

/// Nodes work together only if this is the same. It changes with any message, and with the grid.
pub const PROTOCOL_VERSION: u32 = 5;

/// The time since some moment that the driver chooses.
pub type Time = std::time::Duration;
