//! Solves `x = b + x A` for a strongly connected component of a Markov chain.
//!
//! The direct method is sparse LU decomposition, a row at a time, in an approximate minimum degree order. As in the
//! Grassmann-Taksar-Heyman (GTH) algorithm, each pivot is the sum of the probabilities of leaving its state, so nothing
//! is subtracted and even the rarest exit keeps its precision. If the fill-in would be large, Gauss-Seidel sweeps are
//! tried first. A large component is solved in plain floats, unless they come close to underflow.

use super::Result;
use crate::tuning::cycle::*;
use crate::{Budget, GiveUp, Mass};
use pel_distributions::weight::{Scaled, Weight};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const EQUATIONS: &str = "the system of equations of a loop";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// `x = b + x A`: the weight that passes through each state.
    Forward,
    /// `x = b + A x`: the total that is collected from each state on.
    Backward,
}

/// The transitions out of a state.
#[derive(Clone)]
pub struct Row<N> {
    pub flows: Vec<(u32, N)>,
    /// `[leak, gain]`: the weight that leaves the component, and the weight that scores add. Flows + leak - gain = 1.
    /// Either every row has this pair or none does. Without the pair, each pivot is found by subtraction.
    pub leak: Option<[N; 2]>,
}

/// The arithmetic that Gaussian elimination needs.
trait Number: Clone {
    const NOTHING: Self;
    const WHOLE: Self;
    fn add_product(&mut self, first: &Self, second: &Self);
    fn increase(&mut self, other: &Self);
    fn divided(&self, other: &Self) -> Self;
    /// The difference, if it is above zero and has kept enough digits.
    fn reduced(&self, other: &Self) -> Option<Self>;
    /// The work of `count` products with this number. `size` gives the number's bytes.
    fn work(&self, count: usize) -> usize;
    fn size(&self) -> usize;
}

impl<W: Mass> Number for W {
    const NOTHING: W = W::ZERO;
    const WHOLE: W = W::ONE;

    #[inline(always)]
    fn add_product(&mut self, first: &W, second: &W) {
        self.add(&first.times(second));
    }

    fn increase(&mut self, other: &W) {
        self.add(other);
    }

    fn divided(&self, other: &W) -> W {
        self.over(other)
    }

    fn reduced(&self, other: &W) -> Option<W> {
        Some(self.less(other)).filter(|rest| {
            !rest.is_zero() && (W::EXACT || rest.over(self).scaled().float() > LEAST_PIVOT)
        })
    }

    fn work(&self, count: usize) -> usize {
        W::cost(self, count)
    }

    fn size(&self) -> usize {
        self.bytes()
    }
}

#[derive(Clone, Copy)]
struct Float(f64);

impl Number for Float {
    const NOTHING: Float = Float(0.0);
    const WHOLE: Float = Float(1.0);

    #[inline(always)]
    fn add_product(&mut self, first: &Float, second: &Float) {
        self.0 += first.0 * second.0;
    }

    fn increase(&mut self, other: &Float) {
        self.0 += other.0;
    }

    fn divided(&self, other: &Float) -> Float {
        Float(self.0 / other.0)
    }

    fn reduced(&self, other: &Float) -> Option<Float> {
        Some(Float(self.0 - other.0)).filter(|rest| rest.0 > LEAST_PIVOT * self.0 && rest.0 > 1e-50)
    }

    fn work(&self, count: usize) -> usize {
        1 + count / 40
    }

    fn size(&self) -> usize {
        8
    }
}

/// The LU factors. States are numbered in elimination order.
struct Factors<N> {
    /// For each state, the multiples of earlier rows that were added to its row.
    lower: Vec<Vec<(u32, N)>>,
    /// Each state's row after elimination, which has flows only to later states.
    upper: Vec<Row<N>>,
    pivots: Vec<N>,
}

impl<N: Number> Factors<N> {
    /// Returns `None` if the weight grows without bound, or a pivot has lost too much precision.
    fn new(rows: &[Row<N>], budget: &mut Budget) -> Result<Option<Self>> {
        let mut factors: Factors<N> = Factors {
            lower: Vec::new(),
            upper: Vec::new(),
            pivots: Vec::new(),
        };
        let mut values = vec![N::NOTHING; rows.len()];
        let mut used_by = vec![u32::MAX; rows.len()];
        let mut earlier = BinaryHeap::new();
        let mut later: Vec<u32> = Vec::new();
        // For each row, how many of its flows can cause new fill-in. Once row i has been added to a row j that it flows
        // to, row j has all the later flows of row i. This is the symmetric pruning of Eisenstat and Liu.
        let mut fresh: Vec<usize> = Vec::new();
        let mut bytes = 0;
        for (state, row) in (0..).zip(rows) {
            let mut touch = |to: u32, earlier: &mut BinaryHeap<Reverse<u32>>| {
                if std::mem::replace(&mut used_by[to as usize], state) != state {
                    if to < state {
                        earlier.push(Reverse(to))
                    } else {
                        later.push(to)
                    }
                }
            };
            for (to, flow) in &row.flows {
                touch(*to, &mut earlier);
                values[*to as usize].increase(flow);
            }
            let mut leak = row.leak.clone();

            let mut lower = Vec::new();
            while let Some(Reverse(via)) = earlier.pop() {
                let multiple = std::mem::replace(&mut values[via as usize], N::NOTHING)
                    .divided(&factors.pivots[via as usize]);
                let onward = &factors.upper[via as usize];
                budget.spend(1 + multiple.work(onward.flows.len() + 1), EQUATIONS)?;
                onward.flows[..fresh[via as usize]]
                    .iter()
                    .for_each(|(to, _)| touch(*to, &mut earlier));
                for (to, flow) in &onward.flows {
                    values[*to as usize].add_product(&multiple, flow);
                }
                if let Ok(index) =
                    onward.flows[..fresh[via as usize]].binary_search_by_key(&state, |flow| flow.0)
                {
                    fresh[via as usize] = index + 1;
                }
                for (own, more) in leak.iter_mut().flatten().zip(onward.leak.iter().flatten()) {
                    own.add_product(&multiple, more);
                }
                lower.push((via, multiple));
            }
            let staying = std::mem::replace(&mut values[state as usize], N::NOTHING);
            later.sort_unstable();
            let taken = |to: u32| (to, std::mem::replace(&mut values[to as usize], N::NOTHING));
            let flows: Vec<(u32, N)> = later
                .drain(..)
                .filter(|&to| to != state)
                .map(taken)
                .collect();
            let pivot = match leak.clone() {
                Some([mut out, gain]) => {
                    flows.iter().for_each(|(_, flow)| out.increase(flow));
                    out.reduced(&gain)
                }
                None => N::WHOLE.reduced(&staying),
            };
            let Some(pivot) = pivot else {
                return Ok(None);
            };
            bytes += 100 + (8 + pivot.size()) * (flows.len() + lower.len());
            budget.fits(bytes)?;
            fresh.push(flows.len());
            factors.lower.push(lower);
            factors.upper.push(Row { flows, leak });
            factors.pivots.push(pivot);
        }
        Ok(Some(factors))
    }

    fn solve_backward(&self, values: &mut [N], budget: &mut Budget) -> Result<()> {
        let gathered = |values: &[N], state: usize, row: &[(u32, N)]| {
            let mut total = values[state].clone();
            row.iter()
                .for_each(|(other, weight)| total.add_product(weight, &values[*other as usize]));
            total
        };
        for (state, lower) in self.lower.iter().enumerate() {
            values[state] = gathered(values, state, lower);
        }
        for (state, row) in self.upper.iter().enumerate().rev() {
            values[state] = gathered(values, state, &row.flows).divided(&self.pivots[state]);
            budget.spend(
                values[state].work(1 + row.flows.len() + self.lower[state].len()),
                EQUATIONS,
            )?;
        }
        Ok(())
    }

    fn solve(&self, values: &mut [N], direction: Direction, budget: &mut Budget) -> Result<()> {
        if direction == Direction::Backward {
            return self.solve_backward(values, budget);
        }
        for (state, row) in self.upper.iter().enumerate() {
            let through = values[state].divided(&self.pivots[state]);
            budget.spend(
                through.work(1 + row.flows.len() + self.lower[state].len()),
                EQUATIONS,
            )?;
            row.flows
                .iter()
                .for_each(|(to, flow)| values[*to as usize].add_product(&through, flow));
            values[state] = through;
        }
        for (state, lower) in self.lower.iter().enumerate().rev() {
            let through = values[state].clone();
            lower
                .iter()
                .for_each(|(via, multiple)| values[*via as usize].add_product(&through, multiple));
        }
        Ok(())
    }
}

pub struct Cycle<W> {
    /// Each state's position in the elimination order, which is also the index of its row.
    rank: Vec<u32>,
    rows: Vec<Row<W>>,
    factors: Option<Factors<W>>,
    /// The same system in plain floats. It is dropped once floats have failed.
    floats: Option<Floats>,
}

struct Floats {
    rows: Vec<Row<Float>>,
    factors: Option<Factors<Float>>,
    /// How many more Gauss-Seidel sweeps would still cost less than the LU decomposition.
    sweeps: usize,
    /// Whether the sweeps may stop once their later rounds can be foretold.
    extrapolates: bool,
}

impl<W: Mass> Cycle<W> {
    pub fn new(rows: Vec<Row<W>>, budget: &mut Budget) -> Result<Cycle<W>> {
        let edges: usize = rows.iter().map(|row| row.flows.len()).sum();
        if rows.len() < LARGE {
            budget.spend(10 + edges, EQUATIONS)?;
            return Ok(Cycle {
                rank: Vec::new(),
                rows,
                factors: None,
                floats: None,
            });
        }
        if rows.len() < SIMPLE
            && let Some(cycle) = budget.trial(SIMPLE_WORK * edges as u64, |budget| {
                Cycle::in_reverse(&rows, budget)
            })
        {
            return Ok(cycle);
        }
        budget.spend(10 * rows.len() + 2 * edges, EQUATIONS)?;
        budget.fits(300 * rows.len() + 100 * edges)?;
        let (rank, products) = minimum_degree(&rows);
        let mut ranked: Vec<(u32, Row<W>)> = rank.iter().copied().zip(rows).collect();
        ranked.sort_unstable_by_key(|row| row.0);
        let mut rows: Vec<Row<W>> = ranked.into_iter().map(|row| row.1).collect();
        rows.iter_mut()
            .flat_map(|row| &mut row.flows)
            .for_each(|flow| flow.0 = rank[flow.0 as usize]);
        let float = |weight: &W| Float(weight.scaled().float());
        let in_floats = |row: &Row<W>| Row {
            flows: row
                .flows
                .iter()
                .map(|(to, flow)| (*to, float(flow)))
                .collect(),
            leak: row.leak.as_ref().map(|both| both.each_ref().map(float)),
        };
        let floats = (!W::EXACT).then(|| Floats {
            rows: rows.iter().map(in_floats).collect(),
            factors: None,
            sweeps: products / (2 * edges),
            extrapolates: false,
        });
        Ok(Cycle {
            rank,
            rows,
            factors: None,
            floats,
        })
    }

    /// Eliminates the states from the last to the first, unless the budget runs out. States come in the order of a
    /// depth-first search, so this fills in little where all the cycles pass through a few states.
    fn in_reverse(rows: &[Row<W>], budget: &mut Budget) -> Option<Cycle<W>> {
        let last = rows.len() as u32 - 1;
        let reversed = |row: &Row<W>| Row {
            flows: row
                .flows
                .iter()
                .map(|(to, flow)| (last - to, flow.clone()))
                .collect(),
            leak: row.leak.clone(),
        };
        let factors =
            Factors::new(&Vec::from_iter(rows.iter().rev().map(reversed)), budget).ok()??;
        Some(Cycle {
            rank: (0..=last).rev().collect(),
            rows: Vec::new(),
            factors: Some(factors),
            floats: None,
        })
    }

    /// Gives up a few digits, so that sweeps can solve a component that mixes quickly but is rarely left.
    pub fn extrapolating(mut self) -> Self {
        self.floats.iter_mut().for_each(|floats| {
            (floats.extrapolates, floats.sweeps) = (true, floats.sweeps / HOPEFUL_SWEEPS)
        });
        self
    }

    /// Replaces `b` by `x`.
    pub fn solve(
        &mut self,
        values: &mut [W],
        direction: Direction,
        budget: &mut Budget,
    ) -> Result<()> {
        if self.rank.is_empty() {
            return self.solve_ranked(values, direction, budget);
        }
        let mut ranked = vec![W::ZERO; values.len()];
        self.rank
            .iter()
            .zip(&mut *values)
            .for_each(|(&rank, value)| std::mem::swap(&mut ranked[rank as usize], value));
        self.solve_ranked(&mut ranked, direction, budget)?;
        self.rank
            .iter()
            .zip(values)
            .for_each(|(&rank, value)| std::mem::swap(&mut ranked[rank as usize], value));
        Ok(())
    }

    fn solve_ranked(
        &mut self,
        values: &mut [W],
        direction: Direction,
        budget: &mut Budget,
    ) -> Result<()> {
        if let Some(floats) = &mut self.floats {
            let total = W::total(&*values).scaled();
            if total.is_zero() {
                return Ok(());
            }
            let shares: Vec<Float> = values
                .iter()
                .map(|value| Float(value.scaled().over(&total).float()))
                .collect();
            // Any underflow along the way is too small to affect weights in this range.
            let is_safe =
                |found: &Vec<Float>| found.iter().all(|value| (1e-200..1e50).contains(&value.0));
            if let Some(found) = floats.solve(shares, direction, budget)?.filter(is_safe) {
                for (value, found) in values.iter_mut().zip(found) {
                    *value = W::guesses(Scaled::new(found.0, 0).times(&total))[0].clone();
                }
                return Ok(());
            }
            self.floats = None;
        }
        if self.factors.is_none() {
            self.factors = Factors::new(&self.rows, budget)?;
        }
        self.factors
            .as_ref()
            .ok_or(GiveUp::Unsupported)?
            .solve(values, direction, budget)
    }
}

impl Floats {
    fn solve(
        &mut self,
        mut values: Vec<Float>,
        direction: Direction,
        budget: &mut Budget,
    ) -> Result<Option<Vec<Float>>> {
        if let Some(found) = self.sweep(values.clone(), direction, budget)? {
            return Ok(Some(found));
        }
        if self.factors.is_none() {
            self.factors = Factors::new(&self.rows, budget)?;
        }
        let Some(factors) = &self.factors else {
            return Ok(None);
        };
        factors.solve(&mut values, direction, budget)?;
        Ok(Some(values))
    }

    /// Symmetric Gauss-Seidel: pushes the waiting weight onward, state by state. Sweeps are linear, so once each state
    /// passes at most `rate` times the weight that it passed in the previous round, a geometric series bounds all later
    /// rounds. A round is two sweeps, since a chain may alternate.
    fn sweep(
        &mut self,
        mut waiting: Vec<Float>,
        direction: Direction,
        budget: &mut Budget,
    ) -> Result<Option<Vec<Float>>> {
        if self.sweeps < LEAST_SWEEPS {
            return Ok(None);
        }
        let reversed = (direction == Direction::Backward).then(|| transposed(&self.rows));
        let rows = reversed.as_ref().unwrap_or(&self.rows);
        let edges: usize = self.rows.iter().map(|row| row.flows.len()).sum();
        let mut through = vec![Float(0.0); waiting.len()];
        let mut before = vec![0.0; waiting.len()];
        let mut rounds = 0;
        while self.sweeps >= 2 {
            self.sweeps -= 2;
            budget.spend((edges + 4 * waiting.len()) / 8, EQUATIONS)?;
            let mut passed = vec![0.0; waiting.len()];
            for state in (0..waiting.len()).chain((0..waiting.len()).rev()) {
                let weight = std::mem::replace(&mut waiting[state], Float(0.0));
                if weight.0 < NEGLIGIBLE {
                    continue;
                }
                passed[state] += weight.0;
                rows[state]
                    .flows
                    .iter()
                    .for_each(|(to, flow)| waiting[*to as usize].add_product(&weight, flow));
            }
            through
                .iter_mut()
                .zip(&passed)
                .for_each(|(total, passed)| total.0 += passed);
            let ratio = |(now, before): (&f64, &f64)| if *now == 0.0 { 0.0 } else { now / before };
            let rate = passed.iter().zip(&before).map(ratio).fold(0.0, f64::max);
            let is_small =
                |(passed, total): (&f64, &Float)| *passed <= ACCURACY * (1.0 - rate) * total.0;
            if rate < 1.0 && passed.iter().zip(&through).all(is_small) {
                return Ok(Some(through));
            }
            if self.extrapolates && extrapolate(&mut through, &passed, &before) {
                return Ok(Some(through));
            }
            // Give up early if the sweeps converge too slowly to finish within their allowance.
            rounds += 1;
            let shrinking = passed.iter().sum::<f64>() / before.iter().sum::<f64>();
            if rounds >= 8
                && !self.extrapolates
                && libm::log(shrinking) * (self.sweeps / 2) as f64 > libm::log(ACCURACY)
            {
                self.sweeps = 0;
            }
            before = passed;
        }
        Ok(None)
    }
}

fn transposed(rows: &[Row<Float>]) -> Vec<Row<Float>> {
    let mut columns = vec![
        Row {
            flows: Vec::new(),
            leak: None
        };
        rows.len()
    ];
    for (from, row) in (0..).zip(rows) {
        row.flows
            .iter()
            .for_each(|&(to, flow)| columns[to as usize].flows.push((from, flow)));
    }
    columns
}

/// Adds all the later rounds to `through`, if the geometric series of the least and the greatest rate agree well enough.
fn extrapolate(through: &mut [Float], passed: &[f64], before: &[f64]) -> bool {
    let rates = passed
        .iter()
        .zip(before)
        .filter(|(now, before)| **now > 0.0 || **before > 0.0)
        .map(|(now, before)| now / before);
    let (least, most) = rates.fold((f64::INFINITY, 0.0), |(least, most), rate| {
        (rate.min(least), rate.max(most))
    });
    // The rates are themselves rounded.
    let [low, high] = [least - f64::EPSILON, most + f64::EPSILON].map(|rate| rate / (1.0 - rate));
    let is_close = |(total, passed): (&Float, &f64)| {
        passed * (high - low) <= EXTRAPOLATED_ACCURACY * (total.0 + passed * low)
    };
    let holds = most + f64::EPSILON < 1.0 && through.iter().zip(passed).all(is_close);
    for (total, passed) in through.iter_mut().zip(passed).filter(|_| holds) {
        total.0 += passed * (low + high) / 2.0;
    }
    holds
}

/// Each state's position in an approximate minimum degree order, and about how many products elimination will take.
fn minimum_degree<W>(rows: &[Row<W>]) -> (Vec<u32>, usize) {
    let mut starts = vec![0];
    let mut targets: Vec<usize> = Vec::new();
    for row in rows {
        let mut own: Vec<usize> = row.flows.iter().map(|flow| flow.0 as usize).collect();
        own.sort_unstable();
        own.dedup();
        targets.extend(own);
        starts.push(targets.len());
    }
    match amd::order(rows.len(), &starts, &targets, &amd::Control::default()) {
        Ok((_, rank, info)) => (
            rank.into_iter().map(|rank| rank as u32).collect(),
            info.n_mult_subs_lu,
        ),
        Err(_) => ((0..rows.len() as u32).collect(), 0),
    }
}
