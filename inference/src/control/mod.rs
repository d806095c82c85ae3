//! Runs chains or islands until the answer is precise enough, and says what is still in doubt.
//!
//! Every decision rests on counted work and on the draws, and never on time. So one seed gives one result.

pub mod chains;
pub mod islands;
mod job;

pub use job::{Doubt, Failure, Figures, Job, Model, Precision, Sampled, Settings};
