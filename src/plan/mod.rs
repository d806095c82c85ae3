//! The planner, which is the one place where a method is chosen.
//!
//! - `planner` is the plan itself. `offers` says what each method can do and may cost, or why it declines.
//! - `race` interleaves the exact `engines`. `settle` refines a mean, and `growth` reports what grew too large.
//! - `forward` samples independent runs, and `forecast` predicts whether their effective sample size will be too small.
//!   `posterior` runs MCMC or SMC, and `review` checks what any sampler has found.
//!
//! Every choice rests on counted work and never on time, so it is the same on every machine.

mod engines;
mod forecast;
pub mod forward;
mod growth;
mod offers;
mod planner;
pub mod posterior;
pub mod queries;
mod race;
mod review;
mod settle;
pub mod task;
pub mod tuning;
