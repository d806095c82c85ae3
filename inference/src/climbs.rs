//! Multi-start search for the modes of the posterior. A climb is a short Markov chain from a random starting point.
//!
//! Half of the climbs start near the origin of the coordinates, in mirrored pairs, which suits very wide priors. The
//! others start from the prior. A climb stops when its log density stops rising, or when it reaches the end of an
//! earlier climb. The sampling chains start from climbs that found about as much posterior mass as the best, chosen as
//! far apart as possible so that R-hat can detect multiple modes.

use crate::adaptation::Adaptations;
use crate::kernel::{MarkovKernel, Posterior, State, StepSettings, coordinates, is_continuous};
use crate::matrix::{add_multiple, dot};
use crate::moves::moves_for;
use crate::nuts::Target;
use crate::streams;
use crate::tuning::climbs::*;
use crate::weights::Weights;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::{Change, Event};
use pel_runtime::tracer::Run;
use pel_support::platform::threads;
use std::f64::consts::TAU;

#[derive(Clone)]
pub struct Climb {
    pub(crate) state: State,
    pub(crate) adaptations: Adaptations,
    /// The mean log density of its last round.
    level: f64,
    /// The Laplace approximation to the log mass of the climb's mode.
    log_mass: f64,
    /// The log of an unbiased estimate of part of the evidence, and so a probabilistic lower bound on the log evidence.
    pub log_bound: f64,
    work: u64,
}

/// The climbs that found a starting point, best first. If there are none and some run faulted, returns that fault.
pub fn explore(posterior: &Posterior) -> Result<Vec<Climb>, Halt> {
    let mut climbs: Vec<Climb> = Vec::new();
    let later = (CLIMBS..MAX_CLIMBS)
        .step_by(CLIMBS as usize)
        .map(|first| first..first + CLIMBS);
    for batch in [0..LEADERS, LEADERS..CLIMBS].into_iter().chain(later) {
        let is_leading = batch.start == 0;
        let found = threads::map(batch, posterior.threads, |number| {
            let mut kernel = MarkovKernel::new(posterior, streams::CLIMBS + number)?;
            match kernel.start(posterior.seed, number)? {
                Some(run) => Ok(Ok(kernel.climb(run, &climbs)?)),
                None => Ok(Err(kernel.faults.first)),
            }
        });
        let found = found.into_iter().collect::<Result<Vec<_>, Halt>>()?;
        let fault = found.iter().find_map(|climb| climb.as_ref().err()?.clone());
        climbs.extend(found.into_iter().flatten());
        climbs.sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
        if is_leading {
            continue;
        }
        if let Some(fault) = fault.filter(|_| climbs.is_empty()) {
            return Err(Halt::Fault(fault));
        }
        if plausible(&climbs) >= AGREEING_CLIMBS.min(climbs.len())
            || climbs.iter().map(|climb| climb.work).sum::<u64>() > MAX_WORK
        {
            break;
        }
    }
    Ok(climbs)
}

/// How many of the sorted climbs found about as much posterior mass as the best.
fn plausible(climbs: &[Climb]) -> usize {
    climbs.partition_point(|climb| {
        climb.log_mass
            >= climbs[0].log_mass - 6.0 - 2.0 * (climbs[0].state.run.events.len() as f64).sqrt()
    })
}

/// Orders the plausible climbs by farthest-point traversal from the best. `climbs` must not be empty. If few are
/// plausible, a better mode may have been missed, so the next best are included and the chains will disagree.
pub fn starts(climbs: &[Climb]) -> Vec<&Climb> {
    let mut left: Vec<&Climb> = climbs
        .iter()
        .take(plausible(climbs).max(AGREEING_CLIMBS))
        .skip(1)
        .collect();
    let mut chosen = vec![&climbs[0]];
    while !left.is_empty() {
        let nearest = |index: &usize| {
            chosen
                .iter()
                .map(|other| other.distance(left[*index]))
                .fold(f64::MAX, f64::min)
        };
        let farthest = (0..left.len()).max_by(|a, b| nearest(a).total_cmp(&nearest(b)));
        chosen.extend(farthest.map(|index| left.remove(index)));
    }
    chosen
}

impl Climb {
    /// Whether `run` could be this climb's next state, judging by both its density and its position. This is false
    /// unless both runs have the same events, all continuous.
    fn is_beside(&self, run: &Run) -> bool {
        let events = &self.state.run.events;
        let dimension = events.len() as f64;
        let gap = run.log_density() - self.level;
        let is_alike =
            |(own, other): (&Event, &Event)| own.address == other.address && is_continuous(own);
        if gap.abs() > 1.0 + dimension.sqrt()
            || events.len() != run.events.len()
            || !events.iter().zip(&run.events).all(is_alike)
        {
            return false;
        }
        self.adaptations.metric(events.len()).is_some_and(|metric| {
            let mut shift = coordinates(run);
            add_multiple(&mut shift, -1.0, &coordinates(&self.state.run));
            metric.undo_colour(&mut shift);
            // For two draws of a normal posterior, this is twice a chi-squared variable.
            dot(&shift, &shift) < 2.0 * (dimension + 2.0 * (2.0 * dimension).sqrt())
        })
    }

    /// The approximate squared distance between two climbs, in standard deviations.
    fn distance(&self, other: &Climb) -> f64 {
        let [here, there] = [self, other].map(|climb| coordinates(&climb.state.run));
        if here.len() != there.len() {
            return 1e30;
        }
        let scales = self
            .adaptations
            .metric(here.len())
            .map_or(&[][..], |metric| &metric.scales);
        let gaps: Vec<f64> = here
            .iter()
            .zip(there)
            .zip(scales)
            .map(|((a, b), scale)| (a - b) / scale)
            .collect();
        let pairs = self.state.run.events.iter().zip(&other.state.run.events);
        dot(&gaps, &gaps)
            + pairs
                .filter(|(a, b)| !a.family.is_continuous() && a.word != b.word)
                .count() as f64
    }
}

impl MarkovKernel<'_> {
    fn start(&mut self, seed: u64, number: u64) -> Result<Option<Run>, Halt> {
        for attempt in (0..20).filter(|_| number % CLIMBS < CLIMBS / 2) {
            let salt = pel_ir::eval::mix(seed, (number / 2) << 32 | attempt);
            let reach = [2.0, -2.0][number as usize % 2] / (1 + attempt) as f64;
            if self.propose(&[], Change::Narrow { salt, reach })? {
                return Ok(Some(self.proposal.clone()));
            }
        }
        let Some(mut best) = self.search()? else {
            return Ok(None);
        };
        for _ in 1..CANDIDATES {
            if self.draw_from_prior()?
                && self.proposal.log_density() > best.log_density()
                && self.proposal.events.len() == best.events.len()
            {
                best = self.proposal.clone();
            }
        }
        Ok(Some(best))
    }

    pub(crate) fn draw_from_prior(&mut self) -> Result<bool, Halt> {
        self.propose(
            &[],
            Change::Scatter {
                salt: 0,
                most: u64::MAX,
            },
        )
    }

    /// Searches for a run that satisfies the evidence. Between draws from the prior, it repairs the rejected run that
    /// got furthest, mostly by redrawing one of that run's last events.
    fn search(&mut self) -> Result<Option<Run>, Halt> {
        let mut furthest: Vec<Event> = Vec::new();
        for attempt in 0u64.. {
            if self.work() > SEARCH_WORK && attempt > 1000 {
                break;
            }
            let has_weight = if attempt < 64 || attempt % 4 == 0 || furthest.is_empty() {
                self.draw_from_prior()?
            } else {
                let reach = [1, 4, furthest.len()][attempt as usize % 4 - 1].min(furthest.len());
                let back = self.random().below(reach as u64) as usize;
                let address = furthest[furthest.len() - 1 - back].address;
                self.propose(&furthest, Change::Redraw { address })?
            };
            if has_weight {
                return Ok(Some(self.proposal.clone()));
            }
            if self.proposal.events.len() >= furthest.len()
                || (attempt >= 4096 && attempt.is_power_of_two())
            {
                furthest.clone_from(&self.proposal.events);
            }
        }
        Ok(None)
    }

    fn climb(&mut self, run: Run, earlier_climbs: &[Climb]) -> Result<Climb, Halt> {
        let mut state = State { run, point: None };
        let mut adaptations = Adaptations::default();
        let mut level = f64::NEG_INFINITY;
        // Delay Metropolis-Hastings moves: they would leave a branch that fits well only once its coordinates settle.
        let mut moves_events = coordinates(&state.run).is_empty();
        for round in 0..MAX_ROUNDS {
            let moves = if moves_events {
                moves_for(&state.run.events)
            } else {
                0
            };
            let settings = StepSettings {
                acceptance: 0.7,
                max_depth: (3 + round as u32).min(6),
                moves,
                is_learning: true,
            };
            let mut levels = Vec::new();
            for index in 0..STEPS_PER_ROUND {
                self.step(&mut state, &mut adaptations, settings)?;
                if let Some(met) = earlier_climbs
                    .iter()
                    .find(|climb| climb.is_beside(&state.run))
                {
                    return Ok(Climb {
                        state,
                        work: self.work(),
                        ..met.clone()
                    });
                }
                if index >= STEPS_PER_ROUND / 4 {
                    self.observe(&mut state, &mut adaptations)?;
                    levels.push(state.run.log_density());
                }
            }
            adaptations.fit();
            adaptations.lengthen_steps();
            let earlier =
                std::mem::replace(&mut level, levels.iter().sum::<f64>() / levels.len() as f64);
            let has_settled = level - earlier < 1.0 + (state.run.events.len() as f64).sqrt();
            if has_settled && (moves_events || state.run.events.iter().all(is_continuous)) {
                break;
            }
            moves_events |= has_settled || round >= MAX_ROUNDS / 2;
        }
        let dimension = coordinates(&state.run).len();
        let log_volume = adaptations
            .metric(dimension)
            .map_or(0.0, |metric| metric.log_determinant)
            + 0.5 * dimension as f64 * pel_distributions::log(TAU);
        let log_bound = self.importance(&mut state, &adaptations, log_volume)?;
        Ok(Climb {
            state,
            adaptations,
            level,
            log_mass: level + log_volume + 0.5 * dimension as f64,
            log_bound,
            work: self.work(),
        })
    }

    /// Importance sampling from the normal distribution given by the metric, centred one Newton step from the state.
    fn importance(
        &mut self,
        state: &mut State,
        adaptations: &Adaptations,
        log_volume: f64,
    ) -> Result<f64, Halt> {
        self.locate(state)?;
        let Some((point, metric)) = state
            .point
            .as_ref()
            .and_then(|point| Some((point, adaptations.metric(point.position.len())?)))
        else {
            let is_discrete = coordinates(&state.run).is_empty();
            return Ok(if is_discrete {
                state.run.log_density()
            } else {
                f64::NEG_INFINITY
            });
        };
        let mut shift = point.gradient.clone();
        metric.whiten(&mut shift);
        let mut logs = Vec::new();
        for _ in 0..IMPORTANCE_SAMPLES {
            let mut position: Vec<f64> = shift.iter().map(|_| self.random().normal()).collect();
            let log_proposal = -0.5 * dot(&position, &position) - log_volume;
            add_multiple(&mut position, 1.0, &shift);
            metric.colour(&mut position);
            add_multiple(&mut position, 1.0, &point.position);
            logs.push(
                self.point(position)?
                    .map_or(f64::NEG_INFINITY, |found| found.log_density - log_proposal),
            );
        }
        Ok(Weights::new(&logs).log_mean())
    }
}
