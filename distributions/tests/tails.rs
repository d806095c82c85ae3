//! The tails against values in high precision, and the quantiles and slopes against the tails. `tails.py` writes the
//! values, a line for each family and parameters: `name | parameters | point below above | ...`.

use pel_distributions::formula::Direct;
use pel_distributions::{Cumulative, Curve, Family, Side, Slot};

const SIDES: [Side; 2] = [Side::Below, Side::Above];

struct Case {
    text: String,
    family: Family,
    /// The parameters, and then the point.
    operands: Vec<u64>,
    logs: [f64; 2],
}

impl Case {
    fn real(&self, function: Cumulative, last: u64) -> f64 {
        f64::from_bits(self.word(function, last))
    }

    fn word(&self, function: Cumulative, last: u64) -> u64 {
        let operands = [&self.operands[..self.family.arity()], &[last]].concat();
        function
            .apply(&operands)
            .unwrap_or_else(|fault| panic!("{}: {}", self.text, fault.message))
    }

    fn point(&self) -> u64 {
        self.operands[self.family.arity()]
    }

    /// The smaller tail, and its logarithm.
    fn smaller(&self) -> (Side, f64) {
        let place = usize::from(self.logs[1] < self.logs[0]);
        (SIDES[place], self.logs[place])
    }
}

fn cases() -> Vec<Case> {
    let word = |(text, slot): (&str, Slot)| match slot {
        Slot::Int => text.parse::<i64>().unwrap() as u64,
        _ => text.parse::<f64>().unwrap().to_bits(),
    };
    let mut cases = Vec::new();
    for &family in Family::ALL.iter().filter(|family| family.has_tails()) {
        let before = cases.len();
        for line in include_str!("tails.txt").lines() {
            let cells = Vec::from_iter(line.split(" | "));
            for cell in cells[2..].iter().filter(|_| cells[0] == family.name()) {
                let parts = Vec::from_iter(cell.split(' '));
                let slots = family.slots().chain([family.outcome()]);
                cases.push(Case {
                    text: format!("{} {} at {}", cells[0], cells[1], parts[0]),
                    family,
                    operands: cells[1]
                        .split(' ')
                        .chain([parts[0]])
                        .zip(slots)
                        .map(word)
                        .collect(),
                    logs: [1, 2].map(|place| parts[place].parse().unwrap()),
                });
            }
        }
        assert!(
            cases.len() > before,
            "`{}` has no reference values",
            family.name()
        );
    }
    cases
}

fn all_hold(check: impl Fn(&Case) -> Option<String>) {
    let failure = |case: &Case| Some(format!("{}: {}", case.text, check(case)?));
    let wrong: Vec<String> = cases().iter().filter_map(failure).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn differs(found: f64, wanted: f64, accuracy: f64) -> Option<String> {
    let agrees = (found - wanted).abs() <= accuracy * wanted.abs() + 1e-300;
    (!agrees).then(|| format!("{found:e}, not {wanted:e}"))
}

#[test]
fn both_log_tails_have_ten_digits_even_when_they_are_near_zero() {
    all_hold(|case| {
        SIDES.into_iter().zip(case.logs).find_map(|(side, wanted)| {
            differs(
                case.real(case.family.log_tail(side), case.point()),
                wanted,
                1e-10,
            )
        })
    });
}

#[test]
fn a_tail_formula_is_right_wherever_it_is_finite() {
    all_hold(|case| {
        let machine = Direct::default();
        let symbols = Vec::from_iter(
            case.operands
                .iter()
                .map(|&word| machine.symbol(f64::from_bits(word))),
        );
        SIDES.into_iter().zip(case.logs).find_map(|(side, wanted)| {
            let found = f64::from_bits(case.family.log_tail(side).formula(&symbols)?.handle);
            differs(found, wanted, 1e-10).filter(|_| found.is_finite())
        })
    });
}

#[test]
fn the_inverse_of_a_tail_gives_the_point_back() {
    all_hold(|case| {
        let (side, _) = case.smaller();
        let log = case.real(case.family.log_tail(side), case.point());
        let found = case.word(
            Cumulative::new(case.family, Curve::Inverse(side)),
            log.to_bits(),
        );
        if !case.family.is_continuous() {
            return (found != case.point()).then(|| format!("the count {found}"));
        }
        // Where the tail is flat, other points do as well.
        let again = case.real(case.family.log_tail(side), found);
        differs(again, log, 1e-12).and(differs(
            f64::from_bits(found),
            f64::from_bits(case.point()),
            1e-10,
        ))
    });
}

#[test]
fn slopes_agree_with_a_wide_difference_of_higher_order() {
    all_hold(|case| {
        let (side, log) = case.smaller();
        let curves = [
            (Curve::LogTail(side), case.point()),
            (Curve::Inverse(side), log.to_bits()),
        ];
        let curves = curves
            .into_iter()
            .take(1 + usize::from(case.family.is_continuous()));
        curves
            .filter(|_| (-50.0..-0.8).contains(&log))
            .find_map(|(curve, last)| {
                let function = Cumulative::new(case.family, curve);
                let operands = [&case.operands[..case.family.arity()], &[last]].concat();
                let reals = function
                    .signature()
                    .0
                    .into_iter()
                    .enumerate()
                    .filter(|entry| entry.1 == Slot::Real);
                reals.map(|entry| entry.0).find_map(|index| {
                    let value = f64::from_bits(operands[index]);
                    let difference = |step: f64| {
                        let [before, after] = [-step, step].map(|shift| {
                            let mut moved = operands.clone();
                            moved[index] = (value + shift).to_bits();
                            function.apply(&moved).map_or(f64::NAN, f64::from_bits)
                        });
                        (after - before) / (2.0 * step)
                    };
                    let step = 1e-4 * if value == 0.0 { 1.0 } else { value.abs() };
                    let (fine, coarse) = (difference(step), difference(2.0 * step));
                    let is_clear = (fine - coarse).abs() < 1e-5 * fine.abs()
                        && (fine * step).abs() > 1e-9 * (case.real(function, last).abs() + 1e-3);
                    let found = case.real(function.by(index), last);
                    let wrong =
                        differs(found, (4.0 * fine - coarse) / 3.0, 1e-4).filter(|_| is_clear)?;
                    Some(format!(
                        "the slope of {curve:?} by operand {index} is {wrong}"
                    ))
                })
            })
    });
}
