//! The triangular distribution, drawn by inversion.

use super::prelude::*;
use crate::special::log_ratio;

pub struct Triangular;

impl Distribution for Triangular {
    const NAME: &str = "triangular";
    const PARAMETERS: &[(&str, Slot)] = &[
        ("low", Slot::Real),
        ("mode", Slot::Real),
        ("high", Slot::Real),
    ];
    const SUPPORT: Support = Support::between(Bound::Parameter(0), Bound::Parameter(2));
    const RECIPE: Recipe = Recipe::Between(|given, unit| {
        let [low, mode, high] = [given[0], given[1], given[2]];
        let rising = (mode - low) / (high - low);
        let area = rising.if_greater(unit, unit * rising, (1.0 - unit) * (1.0 - rising));
        let distance = (high - low) * area.apply("sqrt");
        rising
            .if_greater(unit, low + distance, high - distance)
            .at_least(low)
            .at_most(high)
    });
    const EXAMPLES: &[&[f64]] = &[
        &[0.0, 0.5, 1.0],
        &[-2.0, -2.0, 5.0],
        &[1e6, 1000001.0, 1000001.0],
        &[0.0, 1e-300, 3e-300],
        &[-1e300, 0.0, 1e299],
    ];
    type Outcome = f64;

    #[inline]
    fn check(given: &Given) -> Result<(), &'static str> {
        let [low, mode, high] = given.all();
        require(
            (low..=high).contains(&mode) && low < high && (high - low).is_finite(),
            "finite ends that differ, and a mode between them",
        )
    }

    #[inline]
    fn log_density(given: &Given) -> impl Fn(f64) -> f64 + use<> {
        let [low, mode, high] = given.all();
        let peak = log_ratio(2.0, high - low);
        move |x| {
            if x < mode {
                peak + log_ratio(x - low, mode - low)
            } else if x > mode {
                peak + log_ratio(high - x, high - mode)
            } else {
                peak
            }
        }
    }

    fn formula<'a>(operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        let &[low, mode, high, x] = operands.first_chunk()?;
        let gap = x.if_greater(mode, high - x, x - low);
        let side = x.if_greater(mode, high - mode, mode - low);
        Some((2.0 / (high - low)).log() + gap.positive().log() - side.positive().log())
    }

    fn tails(given: &Given, x: f64) -> Option<Tails> {
        let [low, mode, high] = given.all();
        // `near` is the distance to the end on the point's side of the mode, and `side` is that side's length.
        let (near, side, other) = if x < mode {
            (x - low, mode - low, high - mode)
        } else {
            (high - x, high - mode, mode - low)
        };
        let outer = log_ratio(near, side) + log_ratio(near, high - low);
        let inner = log_ratio(other + (x - mode).abs() * (1.0 + near / side), high - low);
        Some(Tails::from_side(
            (x < mode) == (outer < inner),
            outer.min(inner),
        ))
    }

    #[inline]
    fn sampler(given: &Given) -> impl Fn(&mut Random) -> f64 + use<> {
        let [low, mode, high] = given.all();
        let rising = (mode - low) / (high - low);
        move |random| {
            let point = random.unit();
            let draw = if point < rising {
                low + (mode - low) * (point / rising).sqrt()
            } else {
                high - (high - mode) * ((1.0 - point) / (1.0 - rising)).sqrt()
            };
            draw.clamp(low, high)
        }
    }
}
