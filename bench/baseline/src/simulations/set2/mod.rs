//! The second set.

mod cards;
mod models;

use super::mean;

pub fn twin(name: &str) -> Option<fn(u64) -> f64> {
    Some(match name {
        "fermi" => models::fermi,
        "schedule" => models::schedule,
        "gillespie" => models::gillespie,
        "contacts" => models::contacts,
        "holdem" => cards::holdem,
        "blackjack" => cards::blackjack,
        "attachment" => models::attachment,
        _ => return None,
    })
}
