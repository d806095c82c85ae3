//! From a text and its data to a program that is ready to be asked.

pub mod builder;
pub mod compiled;
pub mod data;
pub mod program;
pub mod text;
pub mod types;
