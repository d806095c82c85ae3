//! A uniform choice of an item from a list.

use super::prelude::*;

pub struct Pick;

impl Distribution for Pick {
    const NAME: &str = "pick";
    const PARAMETERS: &[(&str, Slot)] = &[("values", Slot::Values)];
    const SUPPORT: Support = Support::ITEMS;
    const RECIPE: Recipe = Recipe::Table;
    const EXAMPLES: &[&[f64]] = &[&[1.0], &[1.0; 3], &[1.0; 1500]];

    type Outcome = Position;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        require(given.items > 0, "a list that is not empty")
    }

    fn log_density(given: &Given) -> impl Fn(Position) -> f64 + use<> {
        let log_mass = -crate::log(given.items as f64);
        move |_| log_mass
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> Position + use<> {
        let items = given.items as u64;
        move |random| Position(random.below(items) as usize)
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        Ok(Outcomes::even(0, given.items as u128))
    }
}
