//! Finds the value that has taken the most different values, to tell the user when the engine gives up.

use super::Solver;
use crate::Mass;
use crate::store::Datum;
use pel_ir::eval::mix;
use pel_ir::{FunctionId, Var};

const REGISTERS: usize = 256;

/// A HyperLogLog sketch, which counts distinct values to within about 7%.
#[derive(Clone)]
pub struct DistinctCount([u8; REGISTERS]);

impl Default for DistinctCount {
    fn default() -> Self {
        DistinctCount([0; REGISTERS])
    }
}

impl DistinctCount {
    #[inline]
    pub fn add(&mut self, value: Datum) {
        let word = match value {
            Datum::Object(id) => !u64::from(id.0),
            Datum::Word(word) => word,
            Datum::View(_) | Datum::Mixture(_) => 0,
        };
        let hash = mix(1, mix(0, word));
        let register = &mut self.0[(hash >> 56) as usize];
        *register = (*register).max((hash << 8).leading_zeros() as u8 + 1);
    }

    fn estimate(&self) -> u64 {
        let size = REGISTERS as f64;
        let harmonic: f64 = self
            .0
            .iter()
            .map(|&rank| libm::exp2(-f64::from(rank)))
            .sum();
        let estimate = 0.7213 / (1.0 + 1.079 / size) * size * size / harmonic;
        match self.0.iter().filter(|&&rank| rank == 0).count() {
            empty @ 1.. if estimate < 2.5 * size => {
                (size * libm::log(size / empty as f64)).round() as u64
            }
            _ => estimate as u64,
        }
    }
}

/// A parameter of a function, or the result of one of its calls, and about how many values it has had.
#[derive(Clone, Copy, Debug)]
pub struct Grown {
    pub function: FunctionId,
    pub var: Var,
    pub values: u64,
}

impl<W: Mass> Solver<'_, '_, W> {
    pub(super) fn note_growth(&mut self) {
        self.report.open_query = self.open_query().map(|query| query.0);
        let all = (0..).map(FunctionId).zip(self.states.iter().copied());
        let largest = all.max_by_key(|(_, states)| *states);
        self.report.largest = largest.filter(|(_, states)| *states > 0);
        let grown = self.watches.all.iter().flat_map(|watch| {
            let function = watch.point.function;
            let counts = watch.vars.iter().zip(&watch.counts);
            counts.map(move |(&var, count)| Grown {
                function,
                var,
                values: count.estimate(),
            })
        });
        self.report.grown = grown.collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_count_is_within_three_standard_errors() {
        for size in [1u64, 40, 3000, 200_000] {
            let mut count = DistinctCount::default();
            (0..2 * size).for_each(|index| count.add(Datum::Word(index % size)));
            assert!(
                (count.estimate() as f64 / size as f64 - 1.0).abs() < 0.2,
                "{size}"
            );
        }
    }
}
