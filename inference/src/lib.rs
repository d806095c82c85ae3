//! Markov chain Monte Carlo and sequential Monte Carlo, over the VM and the JIT.
//!
//! A state is the random choices of a run. A `transition` of the Markov `kernel` updates the continuous choices by `nuts`, and single
//! choices by Metropolis-Hastings `moves`. An `exploration` searches for the posterior's modes by `climbs` from varied
//! `starts`, and `modes` approximates each. A `chain` starts where a climb ended, and jumps between the modes. SMC runs
//! independent replicates, called islands, each of which is a particle `filter` or uses `tempering` in each of the
//! `strata`. `control` decides how long to sample, and which warnings to give. Every task has its own random stream,
//! so results do not depend on the number of threads. The chance of a `rare` event has a method of its own.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

mod adaptation;
mod centring;
pub mod chain;
mod climbs;
pub mod control;
pub mod diagnostics;
pub mod draws;
mod exploration;
mod filter;
mod fitting;
mod kernel;
pub mod loo;
mod matrix;
mod metric;
mod modes;
mod moves;
mod nuts;
pub mod pareto;
pub mod pointwise;
pub mod rare;
mod refitting;
mod runner;
mod signature;
mod starts;
mod strata;
mod streams;
pub mod survey;
mod tempering;
mod transition;
mod tuning;
pub mod weights;

pub use kernel::Posterior;
pub use nuts::Statistics;
pub use pel_runtime::particle_set::Halt;
pub use runner::{Runner, Unrolled};
