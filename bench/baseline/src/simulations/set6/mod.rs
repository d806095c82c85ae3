//! The sixth set.

mod backoff;
mod battery;
mod deductible;
mod dimers;
mod dropout;
mod elevator;
mod elo;
mod fertiliser;
mod harvest;
mod heatwave;
mod highjump;
mod kappa;
mod mancala;
mod peg;
mod polymer;
mod quorum;
mod repechage;
mod softmax;
mod tracking;
mod voter;
mod vouchers;
mod wafer;

use super::mean;

pub fn twin(name: &str) -> Option<fn(u64) -> f64> {
    Some(match name {
        "backoff" => backoff::backoff,
        "battery" => battery::battery,
        "deductible" => deductible::deductible,
        "dimers" => dimers::dimers,
        "dropout" => dropout::dropout,
        "elevator" => elevator::elevator,
        "elo" => elo::elo,
        "fertiliser" => fertiliser::fertiliser,
        "harvest" => harvest::harvest,
        "heatwave" => heatwave::heatwave,
        "highjump" => highjump::highjump,
        "kappa" => kappa::kappa,
        "mancala" => mancala::mancala,
        "peg" => peg::peg,
        "polymer" => polymer::polymer,
        "quorum" => quorum::quorum,
        "repechage" => repechage::repechage,
        "softmax" => softmax::softmax,
        "tracking" => tracking::tracking,
        "voter" => voter::voter,
        "vouchers" => vouchers::vouchers,
        "wafer" => wafer::wafer,
        _ => return None,
    })
}
