//! Distributions as charts in SVG, with error bars of two standard errors.

mod labelled;
mod lines;
mod numeric;
mod page;
mod style;
mod traces;

pub use page::{svg, sweep};
