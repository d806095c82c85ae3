//! Fits the approximation to each mode, and draws from it.

use crate::climbs::Climb;
use crate::draws::Keys;
use crate::exploration::Exploration;
use crate::kernel::{MarkovKernel, Posterior, State};
use crate::matrix::{add_multiple, combination};
use crate::metric::Metric;
use crate::modes::{Mode, Modes};
use crate::nuts::Target;
use crate::signature::{Signature, coordinates, is_continuous};
use crate::streams;
use crate::transition::StepSettings;
use crate::tuning::exploration::MAX_MODES;
use crate::tuning::modes::*;
use pel_distributions::log;
use pel_ir::Op;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::Change;
use pel_runtime::tracer::Run;
use pel_support::platform::threads;
use std::f64::consts::PI;

impl Mode {
    /// Fits the approximation to a chain of `steps` transitions from the end of a climb. Each is followed by `moves`
    /// moves of one coordinate.
    fn fit(
        kernel: &mut MarkovKernel,
        climb: &Climb,
        steps: usize,
        moves: usize,
    ) -> Result<Mode, Halt> {
        let mut state = climb.state.clone();
        let mut adaptations = climb.adaptations.clone();
        let settings = StepSettings {
            acceptance: 0.85,
            max_depth: MAX_DEPTH,
            moves: 0,
            is_learning: true,
        };
        let mut positions = vec![coordinates(&state.run)];
        let mut keys = Keys::default();
        keys.push(&state.run.key);
        for index in 1..=steps {
            kernel.step(&mut state, &mut adaptations, settings)?;
            if moves > 0 {
                // A redraw may leap over a wall into a heavier mode, which would then be fitted twice.
                let before = state.clone();
                (0..moves).try_for_each(|_| kernel.move_coordinate(&mut state))?;
                if !kernel.is_level_between(&before.run, &state.run)? {
                    state = before;
                }
            }
            kernel.observe(&mut state, &mut adaptations)?;
            if index == steps / 4 || index == steps * 3 / 4 {
                adaptations.fit();
            }
            if index > steps / 4 && Signature::of(&state.run) == climb.signature {
                positions.push(coordinates(&state.run));
                keys.push(&state.run.key);
            }
        }
        adaptations.settle();
        let centre = combination(
            &vec![1.0 / positions.len() as f64; positions.len()],
            &positions,
        );
        let metric = adaptations.metric(centre.len()).cloned();
        let metric = metric.unwrap_or_else(|| Metric::new(vec![1.0; centre.len()]));
        let metric = metric.with_spread_of(&positions);
        let dimension = centre.len() as f64;
        let freedom = dimension + FREEDOM as f64;
        Ok(Mode {
            signature: climb.signature,
            events: climb.state.run.events.clone(),
            log_peak: libm::lgamma(0.5 * (freedom + dimension))
                - libm::lgamma(0.5 * freedom)
                - 0.5 * dimension * log(freedom * PI)
                - metric.log_determinant,
            log_size: climb.log_mass,
            centre,
            metric,
            adaptations,
            keys,
            samples: Vec::new(),
        })
    }
}

impl Modes {
    /// Fits the heaviest modes. If each has many discrete events, the best is still fitted, as a bound on the evidence.
    pub fn fit(
        posterior: &Posterior,
        exploration: &Exploration,
        steps: usize,
    ) -> Result<Modes, Halt> {
        let has_walls = posterior.values.program().has(|op| op == Op::Observe);
        let moves = if has_walls { MOVES_BESIDE_WALLS } else { 0 };
        let summits = exploration.summits().into_iter().enumerate();
        let wanted =
            summits.filter(|(rank, climb)| *rank == 0 || climb.signature.outcomes.is_some());
        let fitted = threads::map(
            wanted.take(MAX_MODES),
            posterior.threads,
            |(rank, climb)| {
                let mut kernel = MarkovKernel::new(posterior, streams::MODES + 1 + rank as u64)?;
                Mode::fit(&mut kernel, climb, steps, moves)
            },
        );
        let all = fitted.into_iter().collect::<Result<_, Halt>>()?;
        let mut modes = Modes {
            all,
            steps,
            falls_short: false,
        };
        let mut kernel = MarkovKernel::new(posterior, streams::MODES)?;
        for index in 0..modes.all.len() {
            for _ in 0..IMPORTANCE_SAMPLES {
                let mode = &modes.all[index];
                let is_inside = kernel.draw_from(mode)?
                    && (mode.signature.outcomes.is_none()
                        || modes.nearest(&kernel.proposal) == Some(index));
                let run = &kernel.proposal;
                let sample = match is_inside {
                    true => [
                        run.log_density() - mode.density(&coordinates(run)).0,
                        run.log_likelihood,
                    ],
                    false => [f64::NEG_INFINITY; 2],
                };
                modes.all[index].samples.push(sample);
            }
        }
        modes.falls_short = exploration
            .typical_runs()
            .any(|run| modes.is_out_of_reach(run));
        Ok(modes)
    }

    fn is_out_of_reach(&self, run: &Run) -> bool {
        self.nearest(run).is_some_and(|index| {
            let position = coordinates(run);
            let log_weight = run.log_density() - self.all[index].density(&position).0;
            log_weight - self.mass_above(f64::NEG_INFINITY).log
                > OUT_OF_REACH + 0.5 * position.len() as f64
        })
    }
}

impl MarkovKernel<'_> {
    /// Draws `proposal` from the approximation to a mode. Returns whether it has weight and the mode's signature.
    pub(crate) fn draw_from(&mut self, mode: &Mode) -> Result<bool, Halt> {
        let random = self.random();
        let freedom = mode.centre.len() + FREEDOM;
        let squares: f64 = (0..freedom).map(|_| random.normal().powi(2)).sum();
        let stretch = (freedom as f64 / squares).sqrt();
        let mut position: Vec<f64> = mode
            .centre
            .iter()
            .map(|_| stretch * random.normal())
            .collect();
        mode.metric.colour(&mut position);
        add_multiple(&mut position, 1.0, &mode.centre);
        let mut events = mode.events.clone();
        let continuous = events.iter_mut().filter(|event| is_continuous(event));
        continuous
            .zip(position)
            .for_each(|(event, coordinate)| event.word = coordinate.to_bits());
        Ok(self.try_out(&events, Change::Replay)?
            && Signature::of(&self.proposal) == mode.signature)
    }

    /// One independence Metropolis-Hastings move, whose proposal is a draw from any of the modes.
    pub(crate) fn jump(&mut self, modes: &Modes, state: &mut State) -> Result<(), Halt> {
        if modes.like(&state.run).next().is_none() {
            return Ok(());
        }
        let mode = &modes.all[self.random().below(modes.all.len() as u64) as usize];
        if mode.signature.outcomes.is_some() && self.draw_from(mode)? {
            let [old, new] =
                [&state.run, &self.proposal].map(|run| run.log_density() - modes.log_proposal(run));
            if self.accepts(new - old) {
                std::mem::swap(&mut state.run, &mut self.proposal);
                state.point = None;
            }
        }
        Ok(())
    }
}
