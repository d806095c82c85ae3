//! Where a Markov process spends its time in the long run.
//!
//! It ends up in one of its closed classes. Within a class, a state's share of the time is its share of the time between
//! two visits to any one state. That is the equation of a loop, so nothing is subtracted and stiff rates keep their digits.

use super::super::cycle::{Cycle, Direction, Row};
use super::super::flow::{Chain, Edge, Flow, Target};
use super::super::{Ending, Result, STATES, WeightId};
use super::process::{Rates, Spread};
use crate::tuning::process::*;
use crate::{Budget, Mass};

/// The long run from state 0. A move beyond the last state is ignored inside a class, and its share is in doubt.
pub fn solve<W: Mass>(rates: &Rates<W>, budget: &mut Budget) -> Result<Spread<W>> {
    let totals: Vec<W> = rates
        .iter()
        .map(|row| W::total(row.iter().map(|entry| &entry.1)))
        .collect();
    let mut chain = Chain::default();
    let cut = chain.ending(Ending::Cut);
    let mut weights = vec![W::ONE];
    for (state, row) in rates.iter().enumerate() {
        budget.spend(W::cost(&totals[state], 3 * row.len()), STATES)?;
        let moves = row.iter().map(|(next, rate)| {
            weights.push(rate.over(&totals[state]));
            let to = if (*next as usize) < rates.len() {
                Target::state(*next as usize)
            } else {
                cut
            };
            Edge {
                to,
                weight: WeightId::new(weights.len() - 1),
            }
        });
        let stay = row.is_empty().then_some(Edge {
            to: Target::state(state),
            weight: WeightId(0),
        });
        chain.push(moves.chain(stay).map(|edge| (edge, 0)));
    }
    let mut flow = Flow::new(&chain, &weights, None);
    // Each closed class, with the share of the time in each state and the part of that which moves beyond.
    let mut classes = Vec::new();
    let mut is_trapped = vec![false; rates.len()];
    // Whether each state leads only beyond the last one. It is then as good as beyond it.
    let mut is_fringe = vec![false; rates.len()];
    for (class, is_cycle) in flow.backward() {
        let is_beyond = |next: u32| is_fringe.get(next as usize) != Some(&false);
        let place = |next: u32| {
            flow.position
                .get(next as usize)
                .filter(|position| class.contains(position))
        };
        let mut targets = flow
            .members(&class)
            .flat_map(|state| &rates[state])
            .map(|entry| entry.0);
        if !targets.all(|next| place(next).is_some() || is_beyond(next)) {
            continue;
        }
        let inner = |state: usize| {
            rates[state]
                .iter()
                .filter_map(|(next, rate)| Some((place(*next)? - class.start, rate.clone())))
                .collect()
        };
        let shares = match class.len() {
            1 => vec![W::ONE],
            _ => shares(flow.members(&class).map(inner).collect(), budget)?,
        };
        let lost = |(state, share): (usize, &W)| {
            let beyond = W::total(
                rates[state]
                    .iter()
                    .filter(|entry| is_beyond(entry.0))
                    .map(|entry| &entry.1),
            );
            if beyond.is_zero() {
                beyond
            } else {
                share.times(&beyond.over(&totals[state]))
            }
        };
        let lost: Vec<W> = flow.members(&class).zip(&shares).map(lost).collect();
        let is_class = is_cycle && W::total(&lost).scaled().float() < MAX_LEAK;
        flow.members(&class)
            .for_each(|state| (is_trapped[state], is_fringe[state]) = (is_class, !is_class));
        classes.extend(is_class.then_some((class.clone(), shares, lost)));
    }
    let mut chances = vec![W::ZERO; rates.len()];
    let stops = Vec::from_iter(
        is_trapped
            .iter()
            .zip(&is_fringe)
            .map(|(is_trapped, is_fringe)| is_trapped | is_fringe),
    );
    let ends = flow.absorb(&stops, budget, |state, weight| {
        if stops[state] {
            chances[state] = weight.clone();
        }
    })?;
    let mut doubt = W::total(
        ends.iter()
            .filter(|end| end.0 == Ending::Cut)
            .map(|end| &end.1),
    );
    for state in (0..rates.len()).filter(|&state| is_fringe[state]) {
        doubt.add(&std::mem::replace(&mut chances[state], W::ZERO));
    }
    for (class, shares, lost) in classes {
        let entering = W::total(flow.members(&class).map(|state| &chances[state]));
        for ((state, share), lost) in flow.members(&class).zip(shares).zip(lost) {
            chances[state] = share.less(&lost).times(&entering);
            doubt.add(&lost.times(&entering));
        }
    }
    Ok((chances, doubt))
}

/// The share of the time in each state of a class.
fn shares<W: Mass>(mut rates: Vec<Vec<(u32, W)>>, budget: &mut Budget) -> Result<Vec<W>> {
    let totals: Vec<W> = rates
        .iter()
        .map(|row| W::total(row.iter().map(|entry| &entry.1)))
        .collect();
    for (row, total) in rates.iter_mut().zip(&totals) {
        row.iter_mut()
            .for_each(|entry| entry.1 = entry.1.over(total));
    }
    let home = busy_state(&rates, budget)?;
    let row = |mut flows: Vec<(u32, W)>| {
        let returning: Vec<W> = flows
            .extract_if(.., |entry| entry.0 == home)
            .map(|entry| entry.1)
            .collect();
        Row {
            flows,
            leak: Some([W::total(&returning), W::ZERO]),
        }
    };
    let mut times = vec![W::ZERO; totals.len()];
    times[home as usize] = W::ONE;
    let cycle = Cycle::new(rates.into_iter().map(row).collect(), budget)?;
    cycle
        .extrapolating()
        .solve(&mut times, Direction::Forward, budget)?;
    times
        .iter_mut()
        .zip(&totals)
        .for_each(|(visits, total)| *visits = visits.over(total));
    let whole = W::total(&times);
    Ok(times.iter().map(|time| time.over(&whole)).collect())
}

/// A state that is visited often, by a rough iteration. The sooner the process returns to it, the easier the equations.
fn busy_state<W: Mass>(chances: &[Vec<(u32, W)>], budget: &mut Budget) -> Result<u32> {
    let count = chances.len();
    let mut waiting = vec![1.0; count];
    let mut passed = vec![0.0; count];
    for _ in 0..ROUGH_ROUNDS {
        budget.spend(1 + count / 2, STATES)?;
        passed.fill(0.0);
        for state in (0..count).chain((0..count).rev()) {
            let weight = std::mem::take(&mut waiting[state]);
            passed[state] += weight;
            chances[state].iter().for_each(|(next, chance)| {
                waiting[*next as usize] += weight * chance.scaled().float()
            });
        }
    }
    Ok((0..count)
        .max_by(|&a, &b| passed[a].total_cmp(&passed[b]))
        .unwrap_or(0) as u32)
}
