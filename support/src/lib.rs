//! Small tools that every stage uses.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

mod decimal;
mod graph;
pub mod limits;
pub mod platform;
pub mod race;
mod span;
mod spelling;

pub use decimal::{parse_decimal, to_float};
pub use graph::components;
pub use platform::threads::deep;
pub use span::Span;
pub use spelling::similar;

/// Declares a distinct type for one kind of index.
#[macro_export]
macro_rules! index_type {
    ($(#[$meta:meta])* $name:ident) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}
