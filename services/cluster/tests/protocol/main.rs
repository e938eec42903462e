//! The protocol and the zones, in virtual time.

mod balance;
mod faults;
mod world;
