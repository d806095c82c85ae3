//! The fourth set.

mod games;
mod grids;
mod money;
mod paths;
mod queues;
mod resampling;
mod sports;

use super::mean;

pub fn twin(name: &str) -> Option<fn(u64) -> f64> {
    Some(match name {
        "airline" => queues::airline,
        "biathlon" => sports::biathlon,
        "bowling" => sports::bowling,
        "bunching" => queues::bunching,
        "catbond" => money::catbond,
        "changepoint" => resampling::changepoint,
        "escape" => paths::escape,
        "gini" => resampling::gini,
        "golf" => sports::golf,
        "life" => grids::life,
        "pairs" => paths::pairs,
        "rebalance" => money::rebalance,
        "reservoir" => paths::reservoir,
        "restless" => games::restless,
        "routing" => games::routing,
        "sandpile" => grids::sandpile,
        "schelling" => grids::schelling,
        "sharpe" => resampling::sharpe,
        "tictactoe" => games::tictactoe,
        "ucb" => games::ucb,
        "venture" => money::venture,
        "ward" => queues::ward,
        _ => return None,
    })
}
