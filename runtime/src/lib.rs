//! What the VM and the JIT share: memory, values, and the handling of draws by sampling or by enumeration.
//!
//! An [`Engine`] runs a program on a [`Context`] until the context stops it. The context holds the whole state of a
//! stopped run, so one sampler, one enumerator and one garbage collector serve both engines.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

pub mod arrays;
pub mod blocks;
pub mod context;
pub mod enumerate;
pub mod heap;
pub mod heaviest;
pub mod image;
pub mod lanes;
mod lists;
mod tuning;

pub mod moments;
pub mod noise;
pub mod prepared;

pub mod particle_set;
mod query;
mod region;
pub mod replicates;
pub mod sample;
mod serve;
pub mod sketch;
pub mod slots;
pub mod stack;

pub mod tally;
pub mod tape;
pub mod trace;
pub mod tracer;
pub mod unsorted;
pub mod value;
mod vector;
pub mod witness;

pub use context::{Context, Stop};
pub use serve::{Request, Site, score};

use pel_distributions::Fault;
use pel_ir::Program;
use pel_support::Span;

/// A compiled program.
pub trait Engine: Send + Sync {
    fn program(&self) -> &Program;

    fn image(&self) -> &image::Image;

    /// The most stack that one call takes, in bytes.
    fn frame_size(&self) -> usize;

    /// Begins a run. When sampling, the engine starts further runs for as long as the context has runs left.
    fn start(&self, context: &mut Context);

    /// Resumes the run that `context` holds, after the request that stopped it.
    ///
    /// # Safety
    ///
    /// The context's stack and heap must hold a run of this engine, stopped by a fork, a score or a
    /// collection. After a fork, the context's `result` must be an outcome of the draw.
    #[allow(unsafe_code)]
    unsafe fn resume(&self, context: &mut Context);
}

/// A fault, and the source that caused it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Located {
    pub fault: Fault,
    pub span: Span,
}
