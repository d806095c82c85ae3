//! All that differs between platforms: memory, threads, vector instructions and the clock.
//!
//! No other part of the library calls the system for these, so a port changes only this module and the JIT.

pub mod memory;
pub mod simd;
pub mod threads;

/// The clock. It is used only for timeouts and to pace the polling for them, so no answer depends on it.
pub use std::time::Instant;
