//! Bayesian networks: what is known and asked of one, its tables for elimination, its program, and its picture.

pub mod graph;
mod layers;
mod module;
#[allow(clippy::module_inception)]
pub mod network;
mod picture;
mod source;
