//! Distributions as charts in SVG, with error bars of two standard errors.

mod axis;
mod labelled;
mod lines;
mod numeric;
mod page;
mod panels;
mod style;
mod traces;

pub use page::{of_answer, of_comparison, of_sweep};
