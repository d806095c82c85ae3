//! Sparse LU decomposition, in weights or in plain floats.

use super::{Direction, EQUATIONS, Result, Row};
use crate::tuning::cycle::*;
use crate::{Budget, Mass};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The arithmetic that Gaussian elimination needs.
pub trait Number: Clone {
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
pub struct Float(pub f64);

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
pub struct Factors<N> {
    /// For each state, the multiples of earlier rows that were added to its row.
    lower: Vec<Vec<(u32, N)>>,
    /// Each state's row after elimination, which has flows only to later states.
    upper: Vec<Row<N>>,
    pivots: Vec<N>,
}

impl<N: Number> Factors<N> {
    /// Returns `None` if the weight grows without bound, or a pivot has lost too much precision.
    pub fn new(rows: &[Row<N>], budget: &mut Budget) -> Result<Option<Self>> {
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

    pub fn solve(&self, values: &mut [N], direction: Direction, budget: &mut Budget) -> Result<()> {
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
