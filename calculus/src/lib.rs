//! The probabilistic event lambda-calculus: its terms, their printer and their reductions.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

pub mod builtin;
pub mod literal;
mod misuse;
mod monadic;
pub mod origin;
pub mod packed;
pub mod print;
pub mod query;
pub mod rewrite;

pub mod sampler_primitive;
pub mod term;
pub mod types;
