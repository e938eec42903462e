//! Clusters of real processes.

mod agreement;
mod faults;
mod handover;
mod operating;
mod relaying;
mod sharing;
mod town;
mod trust;
mod upgrading;
