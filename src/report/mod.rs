//! Answers as tables, JSON, CSV and charts. These are what the command line prints.
//!
//! ```
//! use pel::report::Report;
//!
//! let answer = pel::Model::compile("1d2")?.exact(&Default::default())?;
//! assert_eq!(Report::new(&answer).csv(), "value,p\n1,0.5\n2,0.5\n");
//! # Ok::<(), pel::Error>(())
//! ```

mod chart;
mod comparison;
mod csv;
mod draws;
mod extras;
mod loo;
mod mean;
mod overview;
mod policy;
#[allow(clippy::module_inception)]
mod report;
mod single;
mod sweep;
pub(crate) mod table;
mod terms;

pub use csv::to_csv;
pub use draws::DrawWriter;
pub use report::Report;
pub use single::to_json;
