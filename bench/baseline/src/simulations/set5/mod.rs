//! The fifth set.

mod assembly;
mod bidding;
mod cribbage;
mod darts;
mod drought;
mod garch;
mod halving;
mod headlines;
mod hedgerow;
mod hothand;
mod junction;
mod ladder;
mod mantel;
mod minesweeper;
mod momentum;
mod neuron;
mod printer;
mod regatta;
mod spill;
mod survival;
mod vacuum;
mod warranty;

use super::mean;

pub fn twin(name: &str) -> Option<fn(u64) -> f64> {
    Some(match name {
        "assembly" => assembly::assembly,
        "bidding" => bidding::bidding,
        "cribbage" => cribbage::cribbage,
        "darts" => darts::darts,
        "drought" => drought::drought,
        "garch" => garch::garch,
        "halving" => halving::halving,
        "headlines" => headlines::headlines,
        "hedgerow" => hedgerow::hedgerow,
        "hothand" => hothand::hothand,
        "junction" => junction::junction,
        "ladder" => ladder::ladder,
        "mantel" => mantel::mantel,
        "minesweeper" => minesweeper::minesweeper,
        "momentum" => momentum::momentum,
        "neuron" => neuron::neuron,
        "printer" => printer::printer,
        "regatta" => regatta::regatta,
        "spill" => spill::spill,
        "survival" => survival::survival,
        "vacuum" => vacuum::vacuum,
        "warranty" => warranty::warranty,
        _ => return None,
    })
}
