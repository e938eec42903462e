//! Tests of the binary as its users meet it.

mod cache;
mod clients;
mod discovery;
mod extracts;
mod harness;
mod import;
mod invisible;
mod items;
mod startup;
mod world;
