//! The planner, which is the one place where a method is chosen.
//!
//! - `planner` is the plan itself. `offers` says what each method can do and may cost, or why it declines.
//! - `race` lets the exact `engines` take turns. `settle` follows a mean further, and `growth` says what was too large.
//! - `forward` samples independent runs, and `forecast` sees early that too few will count. `posterior` asks for MCMC
//!   or SMC.
//!
//! Every choice rests on counted work and never on time, so it is the same on every machine.

mod engines;
mod forecast;
pub mod forward;
mod growth;
mod offers;
mod planner;
pub mod posterior;
mod race;
mod settle;
pub mod task;
mod tuning;
