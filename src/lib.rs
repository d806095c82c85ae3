//! pel compiles probabilistic programs, and answers them exactly or by sampling.
//!
//! ```
//! use pel::{ExactOptions, Model, SampleOptions};
//!
//! let source = "param n = 1  def main = sum (repeat n (\\(). uniform 1 6))";
//! let dice = Model::builder(source).set("n", "2").compile()?;
//!
//! let exact = dice.exact(&ExactOptions::default().rational(true))?;
//! assert_eq!(exact.outcome("7").and_then(|seven| seven.fraction.as_deref()), Some("1/6"));
//!
//! let sampled = dice.sample(&SampleOptions::default().samples(100_000).seed(1))?;
//! assert!((sampled.p("7") - 1.0 / 6.0).abs() < 0.01);
//! # Ok::<(), pel::Error>(())
//! ```
//!
//! What this crate exports stays compatible from release to release, except for items that are
//! hidden from these pages. The crates that it is built from are internal.

mod answer;
pub mod calculus;
pub mod cluster;
mod diagnostic;
mod error;
mod model;
mod network;
mod options;
mod plan;
mod questions;
pub mod report;
mod sweep;

pub use answer::checks::Loo;
pub use answer::mean::Mean;
pub use answer::policy::{Decision, Move, Play};
pub use answer::schema::{Answer, Attempt, Chains, Mixing, Outcome, Sampling};
pub use answer::sensitivity::Share;
pub use answer::summary::{Bin, Summary};
pub use answer::value::{Value, View};
pub use diagnostic::{Cause, Diagnostic, Limit, Location};
pub use error::Error;
pub use model::builder::{Builder, Stage};
pub use model::data::Data;
pub use model::program::Model;
pub use model::text::{Encoding, Text};
pub use model::types::{Type, TypeView};
pub use network::network::Network;
pub use options::{Engine, ExactOptions, Handle, Limits, SampleOptions, Sampler, Strategy};
pub use questions::Question;
pub use sweep::Setting;

#[doc(hidden)]
pub use {answer::checks::Pointwise, options::Method};
