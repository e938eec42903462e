//! The protocol and the zones, in virtual time.

mod balance;
mod damage;
mod faults;
mod world;
