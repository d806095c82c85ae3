//! Bayesian networks: their evidence and queries, and their conversion to tables, programs and pictures.

mod decisions;
pub mod graph;
mod layers;
mod module;
#[allow(clippy::module_inception)]
pub mod network;
mod picture;
mod source;
