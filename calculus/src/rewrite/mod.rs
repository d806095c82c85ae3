//! A term rewriter for the reductions of the paper that defines PEL. Terms use de Bruijn indices.
//!
//! The rewriter shares only the built-in families and functions with the compiler's later stages, so the two
//! implementations can be tested against each other.

pub mod by_value;
mod constants;
pub mod convert;
pub mod distribution;
mod draws;
mod expr;
mod normalise;
pub mod parallel;
pub mod projective;
mod rewriter;
mod rules;
mod substitute;

pub use expr::{Expr, Kind, Redexes};
pub use rewriter::{Budget, Order, Redex, Rewriter, Stop};
pub use rules::Rule;
pub use substitute::Work;
