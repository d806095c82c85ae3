//! Solves `x = b + x A` for a strongly connected component of a Markov chain.
//!
//! The direct method is sparse LU decomposition, a row at a time, in an approximate minimum degree order. As in the
//! Grassmann-Taksar-Heyman (GTH) algorithm, each pivot is the sum of the probabilities of leaving its state, so nothing
//! is subtracted and even the rarest exit keeps its precision. If the fill-in would be large, Gauss-Seidel sweeps are
//! tried first. A large component is solved in plain floats, unless they come close to underflow.

mod factors;
mod floats;

use super::Result;
use crate::tuning::cycle::*;
use crate::{Budget, GiveUp, Mass};
use factors::{Factors, Float};
use floats::Floats;
use pel_distributions::weight::{Scaled, Weight};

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

pub struct Cycle<W> {
    /// Each state's position in the elimination order, which is also the index of its row.
    rank: Vec<u32>,
    rows: Vec<Row<W>>,
    factors: Option<Factors<W>>,
    /// The same system in plain floats. It is dropped once floats have failed.
    floats: Option<Floats>,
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
