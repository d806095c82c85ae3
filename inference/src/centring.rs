//! A pilot chain that fits the [`Centring`] of each hierarchical draw. All later work keeps those coordinates fixed.

use crate::adaptation::Adaptations;
use crate::kernel::{MarkovKernel, Posterior, State};
use crate::moves::moves_for;
use crate::signature::coordinates;
use crate::streams;
use crate::survey::Survey;
use crate::transition::StepSettings;
use crate::tuning::centring::*;
use pel_distributions::coordinates::Centring;
use pel_runtime::particle_set::Halt;
use pel_runtime::tracer::Run;

pub type Centrings = Vec<Option<Centring>>;

/// The centrings, or none if the program has no use for any, or the pilot finds no run to start from.
pub fn fit(posterior: &Posterior, survey: &Survey) -> Result<Centrings, Halt> {
    if !posterior
        .unrolled
        .is_some_and(|unrolled| unrolled.graph.has_scaled_events())
    {
        return Ok(Vec::new());
    }
    let mut kernel = MarkovKernel::new(posterior, streams::CENTRING)?;
    let Some(run) = kernel.start(survey, posterior.seed, 0)? else {
        return Ok(Vec::new());
    };
    let mut state = State {
        run: kernel.anneal(run)?,
        point: None,
    };
    let mut adaptations = Adaptations::default();
    let mut centrings = Vec::new();
    let mut seen = Vec::from_iter(kernel.standardised(&state.run)?);
    let (mut level, mut is_last) = (f64::NEG_INFINITY, false);
    for round in 0.. {
        let Some(fitted) = kernel.mean_centrings(&seen)? else {
            break;
        };
        centrings = fitted;
        kernel.runner.set_centrings(&centrings);
        let Some(run) = kernel
            .recentred(&seen[seen.len() - 1])?
            .filter(|_| !is_last)
        else {
            break;
        };
        let earlier = std::mem::replace(&mut level, run.log_likelihood);
        let has_settled = level - earlier < 1.0 + (run.events.len() as f64).sqrt();
        is_last = round + 1
            >= *if has_settled {
                ROUNDS.start()
            } else {
                ROUNDS.end()
            };
        state = State { run, point: None };
        let points = if is_last { LAST_POINTS } else { POINTS };
        seen = kernel.pilot_round(&mut state, &mut adaptations, round, points)?;
    }
    Ok(centrings)
}

impl MarkovKernel<'_> {
    /// The same run in standardised coordinates, which do not depend on the centrings.
    pub(crate) fn standardised(&mut self, run: &Run) -> Result<Option<Run>, Halt> {
        self.runner.switch_centring();
        let found = self.recentred(run);
        self.runner.switch_centring();
        found
    }

    /// Makes some transitions, and gives the last few states, standardised.
    fn pilot_round(
        &mut self,
        state: &mut State,
        adaptations: &mut Adaptations,
        round: usize,
        points: usize,
    ) -> Result<Vec<Run>, Halt> {
        let moves = moves_for(&state.run.events);
        let settings = StepSettings {
            moves,
            ..StepSettings::for_climbing(round)
        };
        let steps = STEPS_PER_ROUND.max(2 * points);
        let mut seen = Vec::new();
        for index in 0..steps {
            self.step(state, adaptations, settings)?;
            self.observe(state, adaptations)?;
            if index + 2 * points >= steps && index % 2 == 1 {
                seen.extend(self.standardised(&state.run)?);
            }
        }
        adaptations.fit();
        adaptations.lengthen_steps();
        Ok(seen)
    }

    /// The mean of the centrings that suit some standardised runs. It leaves the runner centred.
    pub(crate) fn mean_centrings(&mut self, runs: &[Run]) -> Result<Option<Centrings>, Halt> {
        self.runner.set_centrings(&[]);
        let mut all = Vec::new();
        for run in runs {
            if let Some(centred) = self.recentred(run)? {
                self.runner.fix(&centred.events);
                all.extend(
                    self.runner
                        .evaluator
                        .as_mut()
                        .map(|evaluator| evaluator.centrings(&coordinates(&centred))),
                );
            }
        }
        let mean = |index: usize| {
            let total = |part: fn(&Centring) -> f64| {
                all.iter()
                    .flat_map(|own| &own[index])
                    .map(part)
                    .sum::<f64>()
                    / all.len() as f64
            };
            let (precision, pull) = (
                total(|centring| centring.precision),
                total(|centring| centring.pull),
            );
            let is_finite = (precision + pull).is_finite();
            all[0][index].map(|_| {
                if is_finite {
                    Centring { precision, pull }
                } else {
                    Centring::default()
                }
            })
        };
        Ok(all
            .first()
            .map(|first| (0..first.len()).map(mean).collect()))
    }
}
