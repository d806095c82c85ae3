//! A weighted choice from a list of values: each value has probability proportional to its weight.

use super::categorical::Categorical;
use super::prelude::*;

pub struct Choose;

impl Distribution for Choose {
    const NAME: &str = "choose";
    const PARAMETERS: &[(&str, Slot)] = &[("pairs", Slot::WeightedValues)];
    const SUPPORT: Support = Support::ITEMS;
    const RECIPE: Recipe = Recipe::Table;
    const EXAMPLES: &[&[f64]] = Categorical::EXAMPLES;

    type Outcome = Position;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        Categorical::check(given)
    }

    fn log_density(given: &Given) -> impl Fn(Position) -> f64 + use<> {
        let of_index = Categorical::log_density(given);
        move |Position(index)| of_index(index as i64)
    }

    fn sampler(given: &Given) -> impl Fn(&mut Random) -> Position + use<> {
        let index = Categorical::sampler(given);
        move |random| Position(index(random) as usize)
    }

    #[inline]
    fn sample_once(given: &Given, random: &mut Random) -> Position {
        Position(Categorical::sample_once(given, random) as usize)
    }

    fn outcomes<W: Weight>(given: &Given) -> Result<Outcomes<W>, Fault> {
        Categorical::outcomes(given)
    }
}
