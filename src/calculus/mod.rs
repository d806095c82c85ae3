//! The calculus of the paper: its terms, and the ways to reduce them.
//!
//! ```
//! use pel::calculus::{ReduceOptions, Term};
//!
//! let term: Term = r"(\x. f x x) (gen a. y <+a> z)".parse()?;
//! let reduction = term.reduce(&ReduceOptions::default())?;
//! assert_eq!(reduction.term, Some("f (y <+> z) (y <+> z)".parse()?));
//! # Ok::<(), pel::Error>(())
//! ```

mod options;
pub(crate) mod pictures;
mod term;

pub use options::{Mode, Order, ReduceOptions};
pub use term::{Distribution, Reduction, Step, Term, Weighted};
