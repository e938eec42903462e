//! Tests of the binary as its users meet it.

#[macro_use]
extern crate quadrat_test_needs;

mod cache;
mod clients;
mod cluster;
mod compression;
mod config;
mod crs;
mod discovery;
mod extracts;
mod filters;
mod formats;
mod freshness;
mod harness;
mod http;
mod ids;
mod import;
mod invisible;
mod items;
mod json_fg;
mod large;
mod nearest;
mod pages;
mod production;
mod schemas;
mod search;
mod shipping;
mod simulator;
mod sorting;
mod startup;
mod tables;
mod tiles;
mod world;
