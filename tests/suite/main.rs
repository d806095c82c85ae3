//! The tests of the whole product, in one binary so that it is linked once.
// The system's mathematics is an independent answer to test against.
#![allow(clippy::disallowed_methods)]

mod answers;
mod calibration;
mod cases;
mod chains;
mod command_line;
mod data;
mod decisions;
mod diagnostics;
mod diagrams;
mod draws;
mod engines;
mod everyday;
mod generate;
mod gradients;
mod grammar;
mod habits;
mod honesty;
mod lanes;
mod language;
mod library;
mod library_calls;
mod limits;
mod manual;
mod models;
mod network_formats;
mod network_questions;
mod networks;
mod path_order;
mod planner;
mod posteriors;
mod queries;
mod random_network;
mod risk;
mod shortcuts;
mod sizes;
mod support;
mod symmetry;
mod terminal;
mod terms;
mod theorems;
mod workbooks;
