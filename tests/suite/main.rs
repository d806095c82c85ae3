//! The tests of the whole product, in one binary so that it is linked once.

mod cases;
mod command_line;
mod diagnostics;
mod draws;
mod engines;
mod generate;
mod language;
mod support;
mod terms;
mod theorems;
