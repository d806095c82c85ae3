//! A climb: a short Markov chain that ends near a mode of the posterior.
//!
//! A climb stops when its log density stops rising, or when it reaches the end of an earlier climb.

use crate::adaptation::Adaptations;
use crate::kernel::{MarkovKernel, State};
use crate::matrix::{add_multiple, dot, identity};
use crate::moves::moves_for;
use crate::nuts::Target;
use crate::signature::{Signature, coordinates, is_continuous};
use crate::transition::StepSettings;
use crate::tuning::climbs::*;
use crate::tuning::exploration::{PROBES, VALLEY};
use crate::tuning::metric::MAX_DENSE;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::{Change, Event};
use pel_runtime::tracer::Run;
use std::f64::consts::TAU;

#[derive(Clone)]
pub struct Climb {
    pub state: State,
    pub signature: Signature,
    pub adaptations: Adaptations,
    /// The mean log density of its last round.
    level: f64,
    /// The Laplace approximation to the log mass of the climb's mode, with its discrete events as they are.
    pub log_mass: f64,
    /// The same, if the other outcomes of those events fit equally well. The true mass lies between the two.
    pub log_ceiling: f64,
    /// The number of the mode that it has reached, once that is known.
    pub mode: Option<usize>,
    /// Whether its start was given. It then says nothing of how easily its mode is found.
    pub is_pinned: bool,
}

impl Climb {
    /// Whether `run` could be this climb's next state, judging by both its density and its position.
    fn is_beside(&self, run: &Run, signature: Signature) -> bool {
        if signature != self.signature || signature.outcomes.is_none() {
            return false;
        }
        let mut shift = coordinates(run);
        let dimension = shift.len() as f64;
        (run.log_density() - self.level).abs() <= 1.0 + dimension.sqrt()
            && self.adaptations.metric(shift.len()).is_some_and(|metric| {
                add_multiple(&mut shift, -1.0, &coordinates(&self.state.run));
                metric.undo_colour(&mut shift);
                // For two draws of a normal posterior, this is twice a chi-squared variable.
                dot(&shift, &shift) < 2.0 * (dimension + 2.0 * (2.0 * dimension).sqrt())
            })
    }

    /// The approximate squared distance between two climbs, in standard deviations.
    pub fn distance(&self, other: &Climb) -> f64 {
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
    /// Climbs from `run`. With `is_pinned`, the discrete events keep their outcomes, if they are few.
    pub(crate) fn climb(
        &mut self,
        run: Run,
        is_pinned: bool,
        earlier_climbs: &[Climb],
    ) -> Result<Climb, Halt> {
        let is_pinned = is_pinned && Signature::of(&run).outcomes.is_some();
        let mut state = State { run, point: None };
        let mut adaptations = Adaptations::default();
        let mut level = f64::NEG_INFINITY;
        // Delay Metropolis-Hastings moves: they would leave a branch that fits well only once its coordinates settle.
        let mut moves_events = !is_pinned && coordinates(&state.run).is_empty();
        for round in 0..MAX_ROUNDS {
            let settings = StepSettings {
                moves: if moves_events {
                    moves_for(&state.run.events)
                } else {
                    0
                },
                ..StepSettings::for_climbing(round)
            };
            let is_smooth = state.run.events.iter().all(is_continuous);
            let is_last_phase = moves_events || is_pinned || is_smooth;
            let mut levels = Vec::new();
            self.leapfrogs = 0;
            for index in 0..STEPS_PER_ROUND {
                self.step(&mut state, &mut adaptations, settings)?;
                let signature = Signature::of(&state.run);
                let is_met = |climb: &&Climb| climb.is_beside(&state.run, signature);
                if let Some(met) = earlier_climbs.iter().find(is_met)
                    && self.is_level_between(&state.run, &met.state.run)?
                {
                    return Ok(Climb {
                        state,
                        is_pinned,
                        ..met.clone()
                    });
                }
                if index >= STEPS_PER_ROUND / 4 {
                    self.observe(&mut state, &mut adaptations)?;
                    levels.push(state.run.log_density());
                }
            }
            adaptations.fit();
            if 2 * self.leapfrogs > (STEPS_PER_ROUND as u64) << settings.max_depth {
                self.fit_to_curvature(&mut state, &mut adaptations)?;
            }
            adaptations.lengthen_steps();
            let earlier =
                std::mem::replace(&mut level, levels.iter().sum::<f64>() / levels.len() as f64);
            let has_settled = level - earlier < 1.0 + (state.run.events.len() as f64).sqrt();
            if has_settled && is_last_phase {
                break;
            }
            moves_events |= !is_pinned && (has_settled || round >= MAX_ROUNDS / 2);
        }
        let dimension = coordinates(&state.run).len();
        let metric = adaptations.metric(dimension);
        let log_mass = level
            + metric.map_or(0.0, |metric| metric.log_determinant)
            + 0.5 * dimension as f64 * (1.0 + pel_distributions::log(TAU));
        let signature = Signature::of(&state.run);
        let discrete = state
            .run
            .events
            .iter()
            .filter(|event| !is_continuous(event));
        let log_prior: f64 = discrete.map(|event| event.log_prior).sum();
        Ok(Climb {
            log_ceiling: log_mass - signature.outcomes.map_or(log_prior, |_| 0.0),
            state,
            signature,
            adaptations,
            level,
            log_mass,
            mode: None,
            is_pinned,
        })
    }

    /// Moves a start by deterministic annealing, if events are summed out. Otherwise a state of a hidden Markov model that
    /// starts far from the data is never used, and so never comes nearer.
    pub(crate) fn anneal(&mut self, run: Run) -> Result<Run, Halt> {
        if !self.runner.is_summed() {
            return Ok(run);
        }
        let mut state = State { run, point: None };
        let mut adaptations = Adaptations::default();
        for (round, sharpness) in SHARPNESSES.into_iter().enumerate() {
            self.runner
                .evaluator
                .iter_mut()
                .for_each(|evaluator| evaluator.set_sharpness(sharpness));
            state.point = None;
            for _ in 0..STEPS_PER_ROUND / 2 {
                self.step(
                    &mut state,
                    &mut adaptations,
                    StepSettings::for_climbing(round),
                )?;
                self.observe(&mut state, &mut adaptations)?;
            }
            adaptations.fit();
            adaptations.lengthen_steps();
        }
        Ok(state.run)
    }

    /// Fits a dense metric to differences of the gradient. A climb whose trajectories are cut short moves too little to
    /// learn strong correlations from its states.
    fn fit_to_curvature(
        &mut self,
        state: &mut State,
        adaptations: &mut Adaptations,
    ) -> Result<(), Halt> {
        self.locate(state)?;
        let Some(here) = state
            .point
            .as_ref()
            .filter(|point| (2..=MAX_DENSE).contains(&point.position.len()))
        else {
            return Ok(());
        };
        let metric = &mut adaptations.at(here, true).metric;
        let [mut shifts, mut changes] = [identity(here.position.len()), Vec::new()];
        for shift in &mut shifts {
            metric.colour(shift);
            let mut position = here.position.clone();
            add_multiple(&mut position, PROBE, shift);
            let Some(there) = self.point(position)? else {
                return Ok(());
            };
            changes.push(
                there
                    .gradient
                    .iter()
                    .zip(&here.gradient)
                    .map(|(new, old)| (new - old) / PROBE)
                    .collect(),
            );
        }
        metric.fit_to_differences(shifts, changes, usize::MAX);
        Ok(())
    }

    /// Whether two runs have about the same density, and the straight line between them is nowhere much lower.
    pub(crate) fn is_level_between(&mut self, first: &Run, second: &Run) -> Result<bool, Halt> {
        let [one, two] = [first, second].map(Run::log_density);
        let spread = (first.events.len() as f64).sqrt();
        if (one - two).abs() > VALLEY + 3.0 * spread {
            return Ok(false);
        }
        for share in PROBES {
            let between = |(here, there): (&Event, &Event)| {
                let [from, to] = [here, there].map(|event| f64::from_bits(event.word));
                let word = if is_continuous(here) {
                    (from + share * (to - from)).to_bits()
                } else {
                    here.word
                };
                Event { word, ..*here }
            };
            let events: Vec<Event> = first
                .events
                .iter()
                .zip(&second.events)
                .map(between)
                .collect();
            if !self.try_out(&events, Change::Replay)?
                || self.proposal.log_density() < one.min(two) - VALLEY
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
