//! The least solution of a monotone polynomial system: each unknown is a sum of products of at most two unknowns.
//!
//! Strongly connected components are solved in dependency order: directly if they are linear, and otherwise by Newton's
//! method from zero. Newton's iterates rise towards the least solution, so stopping early only leaves more weight
//! unresolved.

use crate::chains::cycle::{Cycle, Direction, Row};
use crate::chains::{Result, Stop};
use crate::tuning::equations::*;
use crate::{Budget, GiveUp, Mass};
use pel_distributions::Fault;
use pel_distributions::weight::{Scaled, Weight};
use pel_runtime::Located;
use pel_support::components;
use rustc_hash::FxHashMap;

/// A coefficient times one unknown, or times two. With none, it is a constant.
pub struct Monomial<W> {
    pub coefficient: W,
    /// The state that the weight flows from.
    pub from: Option<usize>,
    /// The result of the call that the state waits for.
    pub by: Option<usize>,
}

pub struct System<W> {
    pub sums: Vec<Vec<Monomial<W>>>,
}

/// What is known so far.
struct Solution<'a, W> {
    values: Vec<W>,
    is_solved: Vec<bool>,
    /// For each state, the terms that carry its weight, each with the unknown whose sum contains the term.
    outflows: Vec<Vec<(usize, &'a Monomial<W>)>>,
}

impl<W: Mass> Solution<'_, W> {
    /// The chance of leaving `part` from a state, if its flows are known and add up to one.
    fn leak(&self, state: usize, part: &FxHashMap<usize, usize>) -> Option<W> {
        let mut total = W::ZERO;
        let mut leaving = W::ZERO;
        for &(to, term) in &self.outflows[state] {
            let flow = match term.by {
                None => term.coefficient.clone(),
                Some(by) if self.is_solved[by] => term.coefficient.times(&self.values[by]),
                Some(_) => return None,
            };
            total.add(&flow);
            if !part.contains_key(&to) {
                leaving.add(&flow);
            }
        }
        ((total.scaled().float() - 1.0).abs() < 1e-13).then_some(leaving)
    }
}

impl<W: Mass> System<W> {
    pub fn solve(&self, budget: &mut Budget) -> Result<Vec<W>> {
        let mut needs: Vec<Vec<usize>> = (0..self.sums.len())
            .map(|unknown| self.factors(unknown).collect())
            .collect();
        // A state is ordered after the results of the call that it waits for, so that its outflows are known by the
        // time it is solved.
        let mut outflows = vec![Vec::new(); needs.len()];
        for (to, terms) in self.sums.iter().enumerate() {
            for term in terms {
                if let Some(from) = term.from {
                    outflows[from].push((to, term));
                    needs[from].extend(term.by);
                }
            }
        }
        let mut solution = Solution {
            values: vec![W::ZERO; needs.len()],
            is_solved: vec![false; needs.len()],
            outflows,
        };
        for cluster in components(&needs, 0..needs.len()) {
            if cluster.len() == 1 {
                self.solve_part(&cluster, &mut solution, budget)?;
                continue;
            }
            for part in self.split(&cluster) {
                self.solve_part(&part, &mut solution, budget)?;
            }
        }
        Ok(solution.values)
    }

    fn factors(&self, unknown: usize) -> impl Iterator<Item = usize> {
        self.sums[unknown]
            .iter()
            .flat_map(|term| term.from.into_iter().chain(term.by))
    }

    /// Splits a cluster into the strongly connected components of its true dependencies. In `6 + go ()`, the waiting
    /// state is ordered after the call's results, but does not depend on them.
    fn split(&self, cluster: &[usize]) -> Vec<Vec<usize>> {
        let places: FxHashMap<usize, usize> = cluster.iter().copied().zip(0..).collect();
        let inside = |&unknown: &usize| {
            self.factors(unknown)
                .filter_map(|factor| places.get(&factor).copied())
                .collect()
        };
        let needs: Vec<Vec<usize>> = cluster.iter().map(inside).collect();
        let parts = components(&needs, 0..needs.len()).into_iter();
        parts
            .map(|part| part.into_iter().map(|place| cluster[place]).collect())
            .collect()
    }

    fn solve_part(
        &self,
        part: &[usize],
        solution: &mut Solution<W>,
        budget: &mut Budget,
    ) -> Result<()> {
        match *part {
            [only] if self.factors(only).all(|factor| factor != only) => {
                solution.values[only] = self.value(only, &solution.values);
                let cost = solution.values[only].bytes() / 16;
                budget.spend(
                    self.sums[only].len() * cost * cost.isqrt(),
                    "the fractions of a recursion",
                )?;
            }
            _ => self.solve_cycle(part, solution, budget)?,
        }
        for &unknown in part {
            solution.is_solved[unknown] = true;
        }
        Ok(())
    }

    fn solve_cycle(
        &self,
        part: &[usize],
        solution: &mut Solution<W>,
        budget: &mut Budget,
    ) -> Result<()> {
        let places: FxHashMap<usize, usize> = part.iter().copied().zip(0..).collect();
        let inside =
            |unknown: Option<usize>| unknown.is_some_and(|unknown| places.contains_key(&unknown));
        let terms = || part.iter().flat_map(|&unknown| &self.sums[unknown]);
        if terms().any(|term| inside(term.from) && inside(term.by)) {
            return self.solve_branching(part, &places, &mut solution.values, budget);
        }
        let mut rows = linearised(&self.sums, part, &places, &solution.values);
        // In a Markov chain the leaks are known without subtraction, so a rare exit keeps its precision.
        let is_chain = !W::EXACT && !terms().any(|term| inside(term.by));
        let leaks = || {
            part.iter()
                .map(|&unknown| solution.leak(unknown, &places))
                .collect::<Option<Vec<W>>>()
        };
        if is_chain && let Some(leaks) = leaks() {
            for (row, leak) in rows.iter_mut().zip(leaks) {
                row.leak = Some([leak, W::ZERO]);
            }
        }
        let mut solved: Vec<W> = part
            .iter()
            .map(|&unknown| self.value(unknown, &solution.values))
            .collect();
        Cycle::new(rows, budget)?.solve(&mut solved, Direction::Forward, budget)?;
        for (&unknown, value) in part.iter().zip(solved) {
            solution.values[unknown] = value;
        }
        Ok(())
    }

    fn value(&self, unknown: usize, values: &[W]) -> W {
        sum(&self.sums[unknown], values)
    }

    fn solve_branching(
        &self,
        part: &[usize],
        places: &FxHashMap<usize, usize>,
        values: &mut [W],
        budget: &mut Budget,
    ) -> Result<()> {
        // Copy the component in floats, with the values of outside unknowns folded into the coefficients.
        let local = |term: &Monomial<W>| {
            let outside = term
                .from
                .iter()
                .chain(&term.by)
                .filter(|unknown| !places.contains_key(unknown));
            let coefficient = outside.fold(term.coefficient.scaled(), |product, &unknown| {
                product.times(&values[unknown].scaled())
            });
            let place = |unknown: Option<usize>| places.get(&unknown?).copied();
            Monomial {
                coefficient,
                from: place(term.from),
                by: place(term.by),
            }
        };
        let estimates = newton(
            &part
                .iter()
                .map(|&unknown| self.sums[unknown].iter().map(local).collect())
                .collect::<Vec<_>>(),
            budget,
        )?;
        for attempt in 0..2 {
            part.iter()
                .zip(&estimates)
                .for_each(|(&unknown, &estimate)| {
                    values[unknown] = W::guesses(estimate)[attempt].clone()
                });
            if !W::EXACT
                || part.iter().all(|&unknown| {
                    self.value(unknown, values).fraction() == values[unknown].fraction()
                })
            {
                return Ok(());
            }
        }
        let fault = Fault::new(
            "the chances of this branching recursion are not simple fractions, and may be \
             irrational",
            "leave out `--rational`",
        );
        Err(GiveUp::Fault(Located {
            fault,
            span: Default::default(),
        })
        .into())
    }
}

fn sum<W: Weight>(terms: &[Monomial<W>], values: &[W]) -> W {
    let product = |term: &Monomial<W>| {
        term.from
            .iter()
            .chain(&term.by)
            .fold(term.coefficient.clone(), |product, &unknown| {
                product.times(&values[unknown])
            })
    };
    terms
        .iter()
        .fold(W::ZERO, |total, term| total.plus(&product(term)))
}

/// The Jacobian of the sums of `part`, at `values`.
fn linearised<W: Weight>(
    sums: &[Vec<Monomial<W>>],
    part: &[usize],
    places: &FxHashMap<usize, usize>,
    values: &[W],
) -> Vec<Row<W>> {
    let empty = Row {
        flows: Vec::new(),
        leak: None,
    };
    let mut rows = vec![empty; part.len()];
    for (to, term) in part
        .iter()
        .enumerate()
        .flat_map(|(to, &unknown)| sums[unknown].iter().map(move |term| (to, term)))
    {
        for (varying, other) in [(term.from, term.by), (term.by, term.from)] {
            if let Some(&from) = varying.and_then(|unknown| places.get(&unknown)) {
                let slope = other.map_or(term.coefficient.clone(), |other| {
                    term.coefficient.times(&values[other])
                });
                rows[from].flows.push((to as u32, slope));
            }
        }
    }

    rows
}

fn newton(sums: &[Vec<Monomial<Scaled>>], budget: &mut Budget) -> Result<Vec<Scaled>> {
    let part: Vec<usize> = (0..sums.len()).collect();
    let mut values = vec![Scaled::ZERO; sums.len()];
    let places = part.iter().map(|&unknown| (unknown, unknown)).collect();
    let mut change = f64::INFINITY;
    for _ in 0..MAX_NEWTON_STEPS {
        let rows = linearised(sums, &part, &places, &values);
        let mut steps: Vec<Scaled> = sums
            .iter()
            .zip(&values)
            .map(|(terms, value)| sum(terms, &values).less(value))
            .collect();
        // At a critical point the Jacobian is singular. The steps halve on the way there, so the values are already
        // close.
        match Cycle::new(rows, budget)?.solve(&mut steps, Direction::Forward, budget) {
            Err(Stop::GiveUp(GiveUp::Unsupported)) => break,
            solved => solved?,
        }
        values
            .iter_mut()
            .zip(&steps)
            .for_each(|(value, step)| value.add(step));
        change = steps
            .iter()
            .zip(&values)
            .filter(|(step, _)| !step.is_zero())
            .map(|(step, value)| step.over(value).float())
            .fold(0.0, f64::max);
        if change < 1e-14 {
            break;
        }
    }
    if change < 1e-5 {
        Ok(values)
    } else {
        Err(GiveUp::Unsupported.into())
    }
}
