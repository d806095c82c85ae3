//! The state of a Markov process after a time, by uniformisation (Jensen, 1953).
//!
//! A clock ticks at a rate above any state's, and at each tick the process moves or stays. So the answer is a mixture of
//! the powers of one matrix, with Poisson weights. Where there would be very many ticks and there are few states, the
//! matrix for a short time is squared again and again. Only chances are added and multiplied, so rare ones keep their digits.

use super::super::Result;
use super::process::{Rates, Spread};
use crate::tuning::process::*;
use crate::{Budget, Mass};
use pel_distributions::Reals;
use pel_distributions::weight::{Scaled, Weight};

const TICKS: &str = "the time of `Rates.after`, in units of its fastest move";

/// What one tick does. The last state stands for all that lie beyond the others, and is never left.
struct Tick {
    staying: Vec<f64>,
    /// The source, the target and the chance of each move.
    moves: Vec<(u32, u32, f64)>,
}

/// The chances of the states after a time, from state 0.
pub fn solve<W: Mass>(rates: &Rates<W>, time: f64, budget: &mut Budget) -> Result<Spread<W>> {
    let count = rates.len();
    let total = |row: &Vec<(u32, W)>| W::total(row.iter().map(|entry| &entry.1)).scaled().float();
    // The clock is faster than needed, so that no chance of staying is the difference of nearly equal numbers.
    let speed = (CLOCK_MARGIN * rates.iter().map(total).fold(0.0, f64::max)).max(f64::MIN_POSITIVE);
    let moves = (0..).zip(rates).flat_map(|(state, row)| {
        row.iter().map(move |(next, rate)| {
            (
                state,
                (count as u32).min(*next),
                rate.scaled().float() / speed,
            )
        })
    });
    let tick = Tick {
        staying: rates
            .iter()
            .map(|row| 1.0 - total(row) / speed)
            .chain([1.0])
            .collect(),
        moves: moves.collect(),
    };
    let ticks = speed * time;
    let squarings = libm::log2(ticks).ceil().clamp(0.0, 2000.0);
    let size = (count + 1) as f64;
    let mut chances = if ticks > LEAST_SQUARED
        && size * size * size * squarings < ticks * (tick.moves.len() + count) as f64
    {
        tick.by_squaring(ticks, squarings as i32, budget)?
    } else {
        tick.mixture(0, ticks, budget)?
    };
    let weight = |chance: f64| W::real(chance.to_bits(), &Reals::Float);
    let beyond = chances.pop().map_or(W::ZERO, weight);
    Ok((chances.into_iter().map(weight).collect(), beyond))
}

fn normalise(chances: &mut [f64]) {
    let total: f64 = chances.iter().sum();
    chances.iter_mut().for_each(|chance| *chance /= total);
}

impl Tick {
    /// The chances from one state after a Poisson number of ticks with this mean.
    fn mixture(&self, start: usize, mean: f64, budget: &mut Budget) -> Result<Vec<f64>> {
        let work = 1 + (self.moves.len() + 2 * self.staying.len()) / ENTRIES_PER_WORK;
        if mean * work as f64 > budget.left as f64 {
            budget.spend(usize::MAX, TICKS)?;
        }
        let mut now = vec![0.0; self.staying.len()];
        let (mut next, mut found) = (now.clone(), now.clone());
        now[start] = 1.0;
        let mut poisson = Scaled::ONE.times_exp(-mean);
        for count in 1u64.. {
            budget.spend(work, TICKS)?;
            let weight = poisson.float();
            let mut has_settled = count as f64 > mean;
            if weight > 0.0 {
                for (found, &now) in found.iter_mut().zip(&now) {
                    *found += weight * now;
                    has_settled &= weight * now <= SETTLED * *found;
                }
            }
            if has_settled && weight < SETTLED {
                break;
            }
            next.iter_mut()
                .zip(&now)
                .zip(&self.staying)
                .for_each(|((next, now), staying)| *next = flushed(now * staying));
            for &(from, to, chance) in &self.moves {
                next[to as usize] += now[from as usize] * chance;
            }
            std::mem::swap(&mut now, &mut next);
            poisson = poisson.times(&Scaled::new(mean / count as f64, 0));
        }
        normalise(&mut found);
        Ok(found)
    }

    fn by_squaring(&self, ticks: f64, squarings: i32, budget: &mut Budget) -> Result<Vec<f64>> {
        let size = self.staying.len();
        budget.fits(16 * size * size)?;
        let short = libm::scalbn(ticks, -squarings).min(1.0);
        let mut matrix = (0..size)
            .map(|start| self.mixture(start, short, budget))
            .collect::<Result<Vec<_>>>()?;
        for _ in 0..squarings {
            let square = |row: &Vec<f64>| {
                budget.spend(1 + size * size / (4 * ENTRIES_PER_WORK), TICKS)?;
                let mut product = vec![0.0; size];
                for (&first, onward) in row.iter().zip(&matrix).filter(|entry| *entry.0 > 0.0) {
                    product
                        .iter_mut()
                        .zip(onward)
                        .for_each(|(total, second)| *total += first * second);
                }
                normalise(&mut product);
                Ok(product.into_iter().map(flushed).collect())
            };
            matrix = matrix.iter().map(square).collect::<Result<_>>()?;
        }
        Ok(matrix.swap_remove(0))
    }
}

/// Arithmetic on subnormal floats is very slow.
#[inline(always)]
fn flushed(chance: f64) -> f64 {
    if chance < NEGLIGIBLE { 0.0 } else { chance }
}
