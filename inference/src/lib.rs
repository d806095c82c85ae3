//! Markov chain Monte Carlo and sequential Monte Carlo, over the VM and the JIT.
//!
//! `control` decides how long to sample, and what is left in doubt. Below it, a state is the random choices of a run.
//! The Markov `kernel` moves a state, by `nuts` on its continuous choices and by `moves` on single ones. `climbs` find
//! where the posterior has its weight, and each `chain` starts from one of them. SMC is made of independent islands,
//! each of which is a particle `filter` or uses `tempering`. Every piece of work has a random stream of its own, so
//! the number of threads changes nothing.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

mod adaptation;
pub mod chain;
mod climbs;
pub mod control;
pub mod diagnostics;
pub mod draws;
mod filter;
mod kernel;
mod matrix;
mod metric;
mod moves;
mod nuts;
mod reference;
mod streams;
pub mod survey;
mod tempering;
mod tuning;
pub mod weights;

pub use kernel::Posterior;
pub use pel_runtime::particle_set::Halt;
