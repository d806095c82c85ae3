//! Runs MCMC chains or SMC islands until the answer is precise enough, and reports the remaining doubts.
//!
//! Every decision depends on counted work and on the draws, never on time, so a seed determines the result.

pub mod chains;
mod findings;
pub mod islands;
mod job;

pub use job::{Doubt, Failure, Figures, Findings, Job, Model, Precision, Sampled, Settings};
