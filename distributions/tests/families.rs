//! The test that every family takes: for each of its examples, the sampler, the density and the
//! listed outcomes must describe one distribution.
//!
//! A first sample cuts the line into bins. The density is summed or integrated over each bin, and a
//! second sample must put that share in it, within 5.5 standard errors plus six draws.

use pel_distributions::many::{LANES, Many};
use pel_distributions::random::Random;
use pel_distributions::weight::{Scaled, Weight};
use pel_distributions::{Distribution, Family, Given, Outcome, Parameters, Reals, Slot, Visitor};

const DRAWS: usize = 100_000;
const BINS: usize = 25;

#[test]
fn every_sampler_agrees_with_its_density_and_its_outcomes() {
    for &family in Family::ALL {
        family.visit(Check(family));
    }
}

struct Check(Family);

impl Visitor for Check {
    type Output = ();

    fn visit<D: Distribution>(self) {
        let Check(family) = self;
        let mut tested_mass = 0.0;
        for (seed, example) in (0..).zip(D::EXAMPLES) {
            let context = format!("{} {:?}", D::NAME, &example[..example.len().min(5)]);
            let parameters = parameters(family, example);
            let given = parameters.given(&Reals::Float);
            assert_eq!(D::check(&given), Ok(()), "{context}");

            let line = Line { family, given };
            let mut random = Random::new(seed, 0);
            let sampler = D::sampler(&given);
            let pilot = line.sorted(|| sampler(&mut random).to_word(), &context);
            let kept = line.sorted(|| sampler(&mut random).to_word(), &context);
            let single = line.sorted(|| family.sample(&given, &mut random), &context);
            assert_eq!(
                random.bits, 1,
                "{context} takes the spare bits, which compiled code keeps"
            );
            let mut batch = Vec::new();
            let in_lanes = || {
                if batch.is_empty() {
                    batch = many_draws(&parameters, &mut random);
                }
                batch.pop().unwrap()
            };
            let in_lanes = line.sorted(in_lanes, &context);
            tested_mass += line.compare(&pilot, [&kept, &single, &in_lanes], &context);
            compare_outcomes(&parameters, &context);
        }
        assert!(
            tested_mass > 0.7 * D::EXAMPLES.len() as f64,
            "{}: {tested_mass}",
            D::NAME
        );
    }
}

fn parameters(family: Family, example: &[f64]) -> Parameters<()> {
    let mut parameters = Parameters::blank(family);
    let mut numbers = example.iter();
    for (index, slot) in family.slots().enumerate() {
        match slot {
            Slot::Int => parameters.numbers[index] = *numbers.next().unwrap() as i64 as u64,
            Slot::Real => parameters.numbers[index] = numbers.next().unwrap().to_bits(),
            _ => {}
        }
    }
    parameters.weights = numbers.map(|weight| weight.to_bits()).collect();
    parameters
}

/// A batch of random size. Lanes make a draw from any list as a categorical one.
fn many_draws(parameters: &Parameters<()>, random: &mut Random) -> Vec<u64> {
    let (family, words) = match parameters.family {
        family if family.takes_list() => (Family::Categorical, &parameters.weights[..]),
        family => (family, &parameters.numbers[..family.slots().count()]),
    };
    let word = |&word: &u64| {
        [if parameters.family == Family::Pick {
            1f64.to_bits()
        } else {
            word
        }; LANES]
    };
    let columns: Vec<[u64; LANES]> = words.iter().map(word).collect();
    let given = Many {
        columns: &Vec::from_iter(&columns),
        is_shared: random.below(2) == 0,
    };
    let mut out = vec![0; 1 + random.below(LANES as u64) as usize];
    assert!(family.sample_many(given, &mut out, random));
    out
}

fn compare_outcomes(parameters: &Parameters<()>, context: &str) {
    let family = parameters.family;
    let listed = parameters.outcomes::<Scaled>(&Reals::Float);
    assert_eq!(listed.is_err(), family.is_continuous(), "{context}");
    let Ok(mut outcomes) = listed else { return };
    let mut total = Scaled::ZERO;
    let mut previous = 0.0;
    for (outcome, chance) in outcomes.by_ref().take(2000) {
        let wanted = family.log_density(&parameters.given(&Reals::Float), outcome);
        assert!(
            (chance.ln() - wanted).abs() < 1e-10 * (1.0 - wanted),
            "{context} at {outcome}"
        );
        assert!(
            wanted <= previous + 1e-10,
            "{context}: {outcome} comes too late"
        );
        previous = wanted;
        total.add(&chance);
    }
    assert!(
        (total.plus(&outcomes.rest()).float() - 1.0).abs() < 1e-10,
        "{context}"
    );
}

/// The outcomes in ascending order. A place on it is an Int itself, or the rank of a float.
struct Line<'a> {
    family: Family,
    given: Given<'a>,
}

impl Line<'_> {
    /// The place of a word, or the word at a place.
    fn flip(&self, bits: i64) -> i64 {
        if self.family.is_continuous() && bits < 0 {
            bits ^ i64::MAX
        } else {
            bits
        }
    }

    fn log_density(&self, place: i64) -> f64 {
        self.family
            .log_density(&self.given, self.flip(place) as u64)
    }

    fn sorted(&self, mut draw: impl FnMut() -> u64, context: &str) -> Vec<i64> {
        let mut places: Vec<i64> = (0..DRAWS).map(|_| self.flip(draw() as i64)).collect();
        places.sort_unstable();
        for end in [places[0], places[DRAWS - 1]] {
            assert!(
                self.log_density(end).is_finite(),
                "{context}: a draw is out of the support"
            );
        }
        places
    }

    /// Gives the mass of the bins that it could test.
    fn compare(&self, pilot: &[i64], samples: [&[i64]; 3], context: &str) -> f64 {
        let inner = (1..BINS).map(|bin| pilot[bin * DRAWS / BINS]);
        let mut edges: Vec<i64> = [pilot[0]].into_iter().chain(inner).collect();
        edges.push(pilot[DRAWS - 1] + 1);
        edges.dedup();
        let mut tested = 0.0;
        for bin in edges.windows(2) {
            // A float at either end may stand for all the draws that are beyond what floats hold.
            let margin = if self.family.is_continuous() { 1000 } else { 0 };
            let low = bin[0] + margin;
            let high = bin[1] - margin;
            if low >= high {
                continue;
            }
            let mass = self.mass(low, high, 0);
            let expected = mass * DRAWS as f64;
            let bound = 5.5 * (expected * (1.0 - mass).max(0.0)).sqrt() + 6.0;
            for sample in samples {
                let below = |edge| sample.partition_point(|&place| place < edge);
                let found = below(high) - below(low);
                assert!(
                    (found as f64 - expected).abs() <= bound,
                    "{context}: a bin has {found} draws, and should have {expected}"
                );
            }
            tested += mass;
        }
        tested
    }

    /// The mass from `low` up to, but not including, `high`, by the adaptive midpoint rule.
    fn mass(&self, low: i64, high: i64, depth: u32) -> f64 {
        let whole = self.estimate(low, high);
        if high.abs_diff(low) == 1 {
            return whole;
        }
        let middle = low.midpoint(high);
        let halves = self.estimate(low, middle) + self.estimate(middle, high);
        if depth >= 12 && (whole - halves).abs() < 1e-9 {
            return halves;
        }
        self.mass(low, middle, depth + 1) + self.mass(middle, high, depth + 1)
    }

    fn estimate(&self, low: i64, high: i64) -> f64 {
        let real = |place| f64::from_bits(self.flip(place) as u64);
        let width = if self.family.is_continuous() {
            real(high) - real(low)
        } else {
            high.abs_diff(low) as f64
        };
        let middle = low.wrapping_add_unsigned(high.abs_diff(low) / 2);
        libm::exp(self.log_density(middle) + libm::log(width))
    }
}
