//! The single definition of each built-in distribution and number function, and the arithmetic that they use.
//!
//! A family is a file in `families/`, and a number function is a row in `functions.rs`. The front
//! end, the rewriter, the IR and the engines know them only through [`Family`] and [`NumberFunction`].
//!
//! Nothing here calls the system's mathematics library, whose results differ between processors.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

pub mod coordinates;
mod cumulative;
mod distribution;
mod exp;
mod families;
mod fault;
pub mod formula;
mod functions;
mod incomplete;
pub mod inverse;
mod log;
pub mod many;
mod outcomes;
mod parameters;
pub mod random;
mod reals;
mod slot;
pub mod sobol;
mod special;
pub mod standard;
pub mod strips;
pub mod symbol;
mod tails;
mod trigonometry;
pub mod weight;

pub use cumulative::{Cumulative, Curve};
pub use distribution::{Bound, Distribution, Given, Outcome, Recipe, Support, Visitor};
pub use exp::exp;
pub use families::{Family, MAX_PARAMETERS};
pub use fault::Fault;
pub use functions::{Asymptote, Kernel, Native, NumberFunction};
pub use log::{log, log1p, pow};
pub use outcomes::Outcomes;
pub use parameters::{Objects, Parameters};
pub use reals::{MAX_EXACT_BITS, Reals, bit_length};
pub use slot::Slot;
pub use standard::Standard;
pub use tails::{Side, Tails};
