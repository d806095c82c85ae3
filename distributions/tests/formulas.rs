//! The formulas that compiled code uses, against the functions that they stand for.

use pel_distributions::random::Random;
use pel_distributions::{Distribution, Family, Given, NumberFunction, Recipe, Slot, Visitor};
use pel_distributions::{formula::Direct, symbol::Symbol};

struct Examples;

impl Visitor for Examples {
    type Output = &'static [&'static [f64]];
    fn visit<D: Distribution>(self) -> Self::Output {
        D::EXAMPLES
    }
}

fn words(family: Family, operands: &[f64]) -> Vec<u64> {
    let word = |(slot, &number): (Slot, &f64)| {
        if slot == Slot::Real {
            number.to_bits()
        } else {
            number as i64 as u64
        }
    };
    family
        .slots()
        .chain([family.outcome()])
        .zip(operands)
        .map(word)
        .collect()
}

fn density(family: Family, operands: &[f64]) -> f64 {
    let words = words(family, operands);
    let given = Given::floats(&words);
    family.check(&given).map_or(f64::NAN, |()| {
        family.log_density(&given, words[family.arity()])
    })
}

fn value(symbol: Symbol) -> f64 {
    f64::from_bits(symbol.handle)
}

fn is_near(found: f64, wanted: f64, share: f64) -> bool {
    (found - wanted).abs() <= share * (1.0 + wanted.abs())
}

#[test]
fn a_formula_is_the_density_and_a_finite_shortcut_is_never_wrong() {
    let numbers = [
        -2.0,
        0.0,
        1e-310,
        0.3,
        1.0,
        2.0,
        7.0,
        900.0,
        1e9,
        1e200,
        f64::INFINITY,
        f64::NAN,
    ];
    let machine = Direct::default();
    for &family in Family::ALL.iter().filter(|family| !family.takes_list()) {
        let slots: Vec<Slot> = family.slots().chain([family.outcome()]).collect();
        let mut compared = 0;
        for code in 0..numbers.len().pow(slots.len() as u32) {
            let number =
                |place: usize| numbers[code / numbers.len().pow(place as u32) % numbers.len()];
            let operand = |place: usize| match slots[place] {
                Slot::Real => number(place),
                Slot::Bool => f64::from(number(place) > 1.0),
                _ => number(place) as i64 as f64,
            };
            let operands: Vec<f64> = (0..slots.len()).map(operand).collect();
            let symbols: Vec<Symbol> = operands
                .iter()
                .map(|&operand| machine.symbol(operand))
                .collect();
            let wanted = density(family, &operands);
            let shortcut = family.shortcut(&symbols).map_or(f64::NAN, value);
            assert!(
                !shortcut.is_finite() || is_near(shortcut, wanted, 1e-11),
                "{family:?} {operands:?}"
            );
            if wanted.is_finite() && operands.iter().all(|operand| (0.1..10.0).contains(operand)) {
                assert!(
                    is_near(value(family.formula(&symbols).unwrap()), wanted, 1e-11),
                    "{family:?} {operands:?}"
                );
                compared += 1;
            }
        }
        assert!(compared > 0, "{family:?}");
    }
}

#[test]
fn a_recipe_gives_the_samplers_draws() {
    let machine = Direct::default();
    for &family in Family::ALL {
        let Recipe::Through {
            standard, formula, ..
        } = family.recipe()
        else {
            continue;
        };
        for example in family.visit(Examples) {
            let symbols: Vec<Symbol> = example
                .iter()
                .map(|&number| machine.symbol(number))
                .collect();
            let [mut first, mut second] = [1, 1].map(|seed| Random::new(seed, 0));
            for _ in 0..1000 {
                let wanted = f64::from_bits(
                    family.sample(&Given::floats(&words(family, example)), &mut first),
                );
                let found = value(formula(&symbols, machine.symbol(second.standard(standard))));
                assert!(
                    (found / wanted - 1.0).abs() < 1e-12,
                    "{family:?} {example:?}"
                );
            }
        }
    }
}

#[test]
fn each_slope_is_the_limit_of_differences() {
    let machine = Direct::default();
    let is_smooth =
        |function: &NumberFunction| !["_digamma", "_log_factorial"].contains(&function.name());
    for function in NumberFunction::all().filter(is_smooth) {
        let points = [[0.3, 1.7], [2.6, -0.4], [31.2, 0.2]];
        // A difference of exponentials has a logarithm only if the first is the larger.
        let skipped = usize::from(function.name() == "_log_subtract");
        for point in points.into_iter().skip(skipped) {
            let [x, y] = point.map(|number| machine.symbol(number));
            let result = machine.symbol(function.unchecked(point[0], point[1]));
            for (index, slope) in function.slopes().iter().enumerate() {
                let at = |step: f64| {
                    let mut moved = point;
                    moved[index] += step;
                    function.unchecked(moved[0], moved[1])
                };
                assert!(
                    is_near(
                        value(slope(x, y, result)),
                        (at(1e-6) - at(-1e-6)) / 2e-6,
                        1e-6
                    ),
                    "{function:?} {point:?}"
                );
            }
        }
    }
}
