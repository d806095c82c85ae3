//! The tests of the whole product, in one binary so that it is linked once.

mod cases;
mod command_line;
mod diagnostics;
mod draws;
mod engines;
mod everyday;
mod generate;
mod language;
mod manual;
mod support;
mod terms;
mod theorems;
