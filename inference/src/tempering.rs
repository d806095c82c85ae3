//! An SMC sampler (Del Moral, Doucet and Jasra) with adaptive tempering: the likelihood's power rises from 0 to 1.
//!
//! Each rise in this inverse temperature is the largest that keeps the effective sample size high enough. The particles
//! are then resampled, and moved by the Markov kernel, whose metric is fitted to them.

use crate::adaptation::Adaptations;
use crate::draws::{Island, Keys};
use crate::kernel::{MarkovKernel, Posterior, State, StepSettings, coordinates};
use crate::moves::moves_for;
use crate::nuts::Target;
use crate::reference::Reference;
use crate::streams;
use crate::tuning::tempering::*;
use crate::weights::Weights;
use pel_distributions::exp;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::{Change, Event};
use pel_support::limits::Overrun;
use std::sync::atomic::Ordering::Relaxed;

/// Runs one island, from `reference` or else the prior. Each rise is followed by `steps` transitions or more.
pub fn island(
    posterior: &Posterior,
    reference: Option<&Reference>,
    number: u64,
    particles: usize,
    steps: usize,
) -> Result<Island, Halt> {
    let mut kernel = MarkovKernel::new(posterior, streams::ISLANDS + number)?;
    kernel.reference = reference;
    let (mut states, mut log_evidence) = first_particles(&mut kernel, particles, posterior)?;
    let mut adaptations = Adaptations::default();
    let mut inverse_temperature = 0.0;
    let mut faults = std::mem::take(&mut kernel.faults);
    let likelihood = |State { run, .. }: &State| {
        run.log_likelihood
            + reference.map_or(0.0, |reference| {
                run.log_prior - reference.density(&coordinates(run)).0
            })
    };
    for rise in 0..=MAX_RISES {
        if states.is_empty() || inverse_temperature == 1.0 {
            break;
        }
        let likelihoods: Vec<f64> = states.iter().map(likelihood).collect();
        let next = if rise == MAX_RISES {
            1.0
        } else {
            next_inverse_temperature(&likelihoods, inverse_temperature)
        };
        let weights = raised(&likelihoods, next - inverse_temperature);
        log_evidence += weights.log_mean();
        inverse_temperature = next;
        kernel.inverse_temperature = inverse_temperature;
        kernel.faults = Default::default();
        let copy = |index: u32| State {
            run: states[index as usize].run.clone(),
            point: None,
        };
        states = weights
            .resample(particles, kernel.random())
            .into_iter()
            .map(copy)
            .collect();
        states
            .iter_mut()
            .try_for_each(|state| kernel.observe(state, &mut adaptations))?;
        adaptations.fit();
        let moves = states
            .iter()
            .map(|state| moves_for(&state.run.events))
            .max()
            .filter(|_| reference.is_none())
            .unwrap_or(0);
        let settings = StepSettings {
            acceptance: 0.75,
            max_depth: 5,
            moves,
            is_learning: true,
        };
        let repeats = if inverse_temperature == 1.0 { 2 } else { 1 };
        for _ in 0..repeats * steps {
            for state in &mut states {
                kernel.step(state, &mut adaptations, settings)?;
            }
        }
        posterior
            .bounds
            .control
            .progress
            .fetch_add(particles as u64, Relaxed);
    }
    faults.merge(&kernel.faults);
    let mut keys = Keys::default();
    states.iter().for_each(|state| keys.push(&state.run.key));
    Ok(Island {
        log_evidence,
        keys,
        work: kernel.work(),
        faults,
    })
}

/// Initial runs with positive weight, and the log of an unbiased estimate of the probability of such a run.
fn first_particles(
    kernel: &mut MarkovKernel,
    particles: usize,
    posterior: &Posterior,
) -> Result<(Vec<State>, f64), Halt> {
    let mut states = Vec::new();
    let mut tries = 0;
    let mut bytes = 0;
    while states.len() < particles && tries < TRIES * particles as u64 {
        tries += 1;
        let has_weight = match kernel.reference {
            Some(reference) => {
                let events = reference.sample(kernel.random());
                kernel.propose(&events, Change::Replay)?
            }
            None => kernel.draw_from_prior()?,
        };
        if has_weight {
            let run = kernel.proposal.clone();
            bytes += 4
                * (size_of::<State>() + size_of::<Event>() * run.events.len() + 8 * run.key.len());
            states.push(State { run, point: None });
        }
        if bytes > posterior.bounds.room() / posterior.threads {
            return Err(Overrun::Memory.into());
        }
    }
    // The run that ends the search is always a success, so counting it would bias the estimate.
    let last = u64::from(states.len() == particles);
    let share = (states.len() as u64 - last) as f64 / (tries - last) as f64;
    Ok((states, pel_distributions::log(share)))
}

fn raised(likelihoods: &[f64], power: f64) -> Weights {
    Weights::new(&Vec::from_iter(
        likelihoods.iter().map(|likelihood| power * likelihood),
    ))
}

/// Finds the next inverse temperature, by bisection on the logarithm of the rise.
fn next_inverse_temperature(likelihoods: &[f64], inverse_temperature: f64) -> f64 {
    let is_enough =
        |rise: f64| raised(likelihoods, rise).effective() >= SHARE * likelihoods.len() as f64;
    if is_enough(1.0 - inverse_temperature) {
        return 1.0;
    }
    let mut low = -60.0;
    let mut high = pel_distributions::log(1.0 - inverse_temperature);
    for _ in 0..12 {
        let middle = 0.5 * (low + high);
        if is_enough(exp(middle)) {
            low = middle;
        } else {
            high = middle;
        }
    }
    (inverse_temperature + exp(low)).min(1.0)
}
