//! The planner, which is the one place where a method is chosen.
//!
//! - `planner` is the plan itself. `offers` says what each method can do and may cost, or why it declines.
//! - `race` interleaves the exact `engines`. `settle` refines a mean, and `growth` reports what grew too large.
//! - `forward` samples independent runs, and `forecast` predicts whether their effective sample size will be too small.
//!   `sobol` says when they take Sobol points, and `budget` when they are fewer than usual.
//! - `posterior` runs MCMC or SMC, `rare` runs splitting, and `review` checks what any sampler has found. `draws` gives the
//!   single draws behind an answer.
//!
//! Every choice rests on counted work and never on time, so it is the same on every machine.

mod budget;
mod draws;
mod engines;
pub mod forecast;
pub mod forward;
mod growth;
mod offers;
mod planner;
pub mod posterior;
pub mod queries;
mod race;
mod rare;
mod review;
mod settle;
mod sobol;
pub mod task;
pub mod tuning;
