//! Solves a large component in plain floats: by Gauss-Seidel sweeps while they are the cheaper way, and else by its factors.

use super::factors::{Factors, Float, Number};
use super::{Direction, EQUATIONS, Result, Row};
use crate::Budget;
use crate::tuning::cycle::*;

pub struct Floats {
    pub rows: Vec<Row<Float>>,
    pub factors: Option<Factors<Float>>,
    /// How many more Gauss-Seidel sweeps would still cost less than the LU decomposition.
    pub sweeps: usize,
    /// Whether the sweeps may stop once their later rounds can be foretold.
    pub extrapolates: bool,
}

impl Floats {
    pub fn solve(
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
