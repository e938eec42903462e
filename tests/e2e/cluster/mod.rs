//! Clusters of real processes.

mod agreement;
mod faults;
mod handover;
mod operating;
mod sharing;
mod town;
mod trust;
