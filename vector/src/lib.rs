//! Runs the IR in vector lanes: one operation at a time, as a loop over up to 1,024 samples or rows of data.
//!
//! [`kernels`] has the loops, which the runtime also uses for rows of data. A [`Machine`] runs a batch of samples on them,
//! as a GPU runs a warp. A value that all lanes share is one word, so counted loops, calls and lists of known length cost
//! the same for the whole batch as for one run. A value that differs is a column, also inside an object. Where the lanes
//! disagree at a branch, each side runs under a mask, and their values are merged where the sides meet. A loop that
//! most lanes have left goes on in fewer.
//!
//! The machine reports no fault and no limit. It stops the batch, and the sampler then replays each lane alone with the
//! draws that it has made. Dropping such a batch would lose the rare runs that stop it.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

mod arithmetic;
mod arrays;
mod code;
mod column;
mod cost;
mod draws;
mod evidence;
mod fusion;
mod items;
pub mod kernels;
mod layout;
mod lists;
mod machine;
mod mask;
mod merge;
mod narrowing;
mod objects;
mod operations;
mod plan;
mod results;
mod slots;
mod sort;
mod translate;
mod tuning;
mod value;

pub use column::free_columns;
pub use kernels::Operand;
pub use machine::{Machine, Scripts, Stop};
pub use mask::{GROUP, Mask};
pub use plan::Plan;
pub use results::Results;

/// The most runs in a batch.
pub const LANES: usize = 1024;
