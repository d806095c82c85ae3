//! The paper's reductions, on terms without names.
//!
//! Only the built-in families and functions are shared with the compiler's later stages, so each is
//! a check on the other.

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
