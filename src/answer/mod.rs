//! The answer to a question, and how it is built from weights, tallies or draws.

pub mod checks;
pub mod columns;
mod cumulative;
pub mod describe;
pub mod doubts;
pub mod estimate;
pub mod extras;
pub mod histogram;
pub mod json;
pub mod layout;
mod levels;
mod marginals;
pub mod mean;
pub mod policy;
pub mod quantiles;
pub mod schema;
pub mod sensitivity;
pub mod summary;
mod tails;
mod tuning;
pub mod value;
