//! A posterior as one graph of arithmetic, for a program that makes the same draws in every run.
//!
//! `unroll` partially evaluates the program on its data, which leaves a `run` of straight-line code. `density` spells
//! out that run's log density as an `expression`, in which matrices go to `dense` kernels and many discrete draws are
//! removed by `summing`. A `plan` finds the rows that are alike, and runs them as vector loops with their gradients.
//! `centring` fits the coordinates of hierarchical draws, and the `residual` program makes each draw's result.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

mod arithmetic;
mod centring;
pub mod dense;
mod density;
mod evaluator;
mod expression;
mod plan;
mod residual;
mod run;
mod scopes;
mod summing;
mod tuning;
mod unroll;

pub use evaluator::{Evaluator, Graph};

/// What the inputs of a density stand for, where an event is continuous.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Coordinates {
    /// The outcomes themselves. Such a density is only the likelihood, and has no gradient.
    Outcomes,
    Centred,
    Standardised,
    /// See [`pel_distributions::coordinates::Centring`].
    Fitted,
}
