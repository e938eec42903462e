//! Tests of the binary as its users meet it.

mod cache;
mod clients;
mod discovery;
mod harness;
mod invisible;
mod items;
mod startup;
mod world;
