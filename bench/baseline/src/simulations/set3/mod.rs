//! The third set.

mod bandits;
mod games;
mod grids;
mod paths;
mod portfolios;
mod queues;
mod resampling;
mod tournaments;

use super::mean;

pub fn twin(name: &str) -> Option<fn(u64) -> f64> {
    Some(match name {
        "autocall" => paths::autocall,
        "cascade" => games::cascade,
        "correlation" => resampling::correlation,
        "cup" => tournaments::cup,
        "defaults" => portfolios::defaults,
        "drawdown" => paths::drawdown,
        "helpdesk" => queues::helpdesk,
        "herd" => games::herd,
        "hiring" => bandits::hiring,
        "innings" => tournaments::innings,
        "ising" => grids::ising,
        "mortgage" => portfolios::mortgage,
        "noclaims" => portfolios::noclaims,
        "percolation" => grids::percolation,
        "permutation" => resampling::permutation,
        "platelets" => queues::platelets,
        "pricing" => bandits::pricing,
        "ranksum" => resampling::ranksum,
        "restock" => queues::restock,
        "shielding" => paths::shielding,
        "swiss" => tournaments::swiss,
        "thompson" => bandits::thompson,
        "trapped" => grids::trapped,
        "war" => games::war,
        _ => return None,
    })
}
