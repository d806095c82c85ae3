//! Sums discrete events out of a log density, by variable elimination. For a chain this is the forward algorithm.
//!
//! The tables hold logarithms. Summing out a variable leaves its distribution given those that remain. The adjoint goes
//! back through those distributions, and so does a draw of all the variables.

use crate::tuning::summing::*;
use pel_distributions::random::Random;
use pel_distributions::{exp, log};
use smallvec::SmallVec;

/// Variables in ascending order. In a table over them, the last changes fastest.
pub type Scope = SmallVec<[u32; 4]>;

/// The sum over one variable.
struct Bucket {
    variable: u32,
    outcomes: usize,
    /// The variables of the table that it leaves, and where that table starts.
    rest: Scope,
    table: usize,
    /// Where its conditional distributions start.
    chances: usize,
    /// For each entry of those, the places of the numbers that add up to it.
    terms: Vec<u32>,
    tables: usize,
}

/// Its memory is the result, then a copy of the operands, and then each bucket's table and distributions.
pub struct Summing {
    sizes: Vec<usize>,
    buckets: Vec<Bucket>,
    /// The places of the tables without variables, which add up to the result.
    totals: Vec<usize>,
    pub operands: usize,
    pub width: usize,
}

/// The index in a table over `scope` of the entry where each variable has this outcome.
pub fn entry(scope: &[u32], sizes: &[usize], outcomes: &[usize]) -> usize {
    scope.iter().fold(0, |index, &variable| {
        index * sizes[variable as usize] + outcomes[variable as usize]
    })
}

/// The converse of `entry`.
pub fn assign(scope: &[u32], sizes: &[usize], mut index: usize, outcomes: &mut [usize]) {
    for variable in scope.iter().rev().map(|&variable| variable as usize) {
        outcomes[variable] = index % sizes[variable];
        index /= sizes[variable];
    }
}

/// The number of entries of a table, unless they are too many.
pub fn entries(scope: &[u32], sizes: &[usize]) -> Option<usize> {
    let grow = |count: usize, &variable: &u32| {
        Some(count * sizes[variable as usize]).filter(|&count| count <= MAX_TABLE)
    };
    scope.iter().try_fold(1, grow)
}

impl Summing {
    /// The operands are the entries of tables with these scopes, none of them empty. `sizes` counts the outcomes of each
    /// variable. Returns `None` if the tables grow too large both in the program's order and in its reverse.
    pub fn new(sizes: &[usize], scopes: &[Scope]) -> Option<Summing> {
        Summing::in_order(sizes, scopes, false).or_else(|| Summing::in_order(sizes, scopes, true))
    }

    fn in_order(sizes: &[usize], scopes: &[Scope], is_reversed: bool) -> Option<Summing> {
        let first = |scope: &Scope| {
            if is_reversed {
                scope.last().copied()
            } else {
                scope.first().copied()
            }
        };
        let mut waiting: Vec<Vec<(Scope, usize)>> = vec![Vec::new(); sizes.len()];
        let mut width = 1;
        for scope in scopes {
            waiting[first(scope)? as usize].push((scope.clone(), width));
            width += entries(scope, sizes)?;
        }
        let mut summing = Summing {
            sizes: sizes.into(),
            buckets: Vec::new(),
            totals: Vec::new(),
            operands: width - 1,
            width,
        };
        let mut outcomes = vec![0; sizes.len()];
        for index in 0..sizes.len() {
            let variable = if is_reversed {
                sizes.len() - 1 - index
            } else {
                index
            };
            let tables = std::mem::take(&mut waiting[variable]);
            let mut rest: Scope = tables.iter().flat_map(|table| table.0.clone()).collect();
            rest.sort_unstable();
            rest.dedup();
            rest.retain(|other| *other as usize != variable);
            let whole = [&rest[..], &[variable as u32]].concat();
            let count = entries(&whole, sizes)?;
            let mut terms = Vec::new();
            for index in 0..count {
                assign(&whole, sizes, index, &mut outcomes);
                terms.extend(
                    tables
                        .iter()
                        .map(|(scope, start)| (start + entry(scope, sizes, &outcomes)) as u32),
                );
            }
            let table = summing.width;
            let chances = table + count / sizes[variable];
            summing.width = chances + count;
            match first(&rest) {
                Some(next) => waiting[next as usize].push((rest.clone(), table)),
                None => summing.totals.push(table),
            }
            let (variable, outcomes, tables) = (variable as u32, sizes[variable], tables.len());
            summing.buckets.push(Bucket {
                variable,
                outcomes,
                rest,
                table,
                chances,
                terms,
                tables,
            });
        }
        (summing.width <= MAX_MEAN_TABLE * sizes.len()).then_some(summing)
    }

    /// About the nanoseconds that a sum takes.
    pub fn cost(&self) -> usize {
        4 * self.width
    }

    pub fn forward(&self, args: &[f64], out: &mut [f64]) {
        out[1..=args.len()].copy_from_slice(args);
        for bucket in &self.buckets {
            let (earlier, chances) = out.split_at_mut(bucket.chances);
            let rows = chances
                .chunks_mut(bucket.outcomes)
                .zip(bucket.terms.chunks(bucket.outcomes * bucket.tables));
            for (index, (chances, terms)) in rows.enumerate() {
                let mut top = f64::NEG_INFINITY;
                for (chance, terms) in chances.iter_mut().zip(terms.chunks(bucket.tables)) {
                    let logs = || terms.iter().map(|&place| earlier[place as usize]);
                    *chance = logs().sum();
                    // A fault counts for nothing in a run that is impossible anyway.
                    if chance.is_nan() && logs().any(|log| log == f64::NEG_INFINITY) {
                        *chance = f64::NEG_INFINITY;
                    }
                    top = top.max(*chance);
                }
                let mut total = 0.0;
                for chance in &mut *chances {
                    *chance = if *chance == top {
                        1.0
                    } else {
                        exp(*chance - top)
                    };
                    total += *chance;
                }
                let inverse = 1.0 / total;
                chances.iter_mut().for_each(|chance| *chance *= inverse);
                earlier[bucket.table + index] = top + log(total);
            }
        }
        out[0] = self.totals.iter().map(|&place| out[place]).sum();
    }

    /// `given` is as wide as `out`, and is 0 but for the adjoint of the result.
    pub fn backward(&self, out: &[f64], given: &mut [f64], found: &mut [f64]) {
        self.totals
            .iter()
            .for_each(|&place| given[place] = given[0]);
        for bucket in self.buckets.iter().rev() {
            let rows = out[bucket.chances..]
                .chunks(bucket.outcomes)
                .zip(bucket.terms.chunks(bucket.outcomes * bucket.tables));
            for (index, (chances, terms)) in rows.enumerate() {
                let adjoint = given[bucket.table + index];
                for (chance, terms) in chances
                    .iter()
                    .zip(terms.chunks(bucket.tables))
                    .filter(|_| adjoint != 0.0)
                {
                    terms
                        .iter()
                        .for_each(|&place| given[place as usize] += adjoint * chance);
                }
            }
        }
        found.copy_from_slice(&given[1..=self.operands]);
    }

    /// Draws the index of each variable's outcome, given the memory that `forward` has left.
    pub fn draw(&self, out: &[f64], random: &mut Random) -> Vec<usize> {
        let mut outcomes = vec![0; self.sizes.len()];
        for bucket in self.buckets.iter().rev() {
            let row = entry(&bucket.rest, &self.sizes, &outcomes);
            let chances = &out[bucket.chances + row * bucket.outcomes..][..bucket.outcomes];
            let mut point = random.unit();
            let is_reached = |&chance: &f64| {
                point -= chance;
                point < 0.0
            };
            // Rounding may leave the point beyond the last outcome that has any chance.
            let last = || {
                chances
                    .iter()
                    .rposition(|&chance| chance > 0.0)
                    .unwrap_or(0)
            };
            outcomes[bucket.variable as usize] =
                chances.iter().position(is_reached).unwrap_or_else(last);
        }
        outcomes
    }
}
