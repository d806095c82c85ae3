//! The files that pel reads: text in any usual encoding, data as packed constants, and networks.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

pub mod data;
mod limits;
pub mod network;
mod problem;
mod text;

pub use problem::Problem;
pub use text::{CodePage, Text};
