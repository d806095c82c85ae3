//! Moves of a model's parameters, in coordinates whose centring is fitted again for each of their values.
//!
//! One centring cannot suit both a series with much noise and one with nearly none. Here the parameters are the
//! continuous events that have no centring. The centring is made a function of them alone, so it is a change of
//! variables whatever the model. If the model is linear and normal, the other coordinates are then independent of the
//! parameters, which move as if a Kalman filter had integrated those out.

use crate::centring::Centrings;
use crate::kernel::{MarkovKernel, State};
use crate::nuts::Target;
use crate::signature::is_continuous;
use crate::tuning::centring::{REFITTED_MOVES, REFITTED_STEPS};
use pel_distributions::coordinates::Centring;
use pel_distributions::exp;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::Change;
use pel_runtime::tracer::Run;

impl MarkovKernel<'_> {
    /// `usual` are the centrings that the state has, before and after.
    pub(crate) fn move_refitted(
        &mut self,
        state: &mut State,
        usual: &[Option<Centring>],
    ) -> Result<(), Halt> {
        let moved = self.refitted_walk(&state.run, usual);
        self.runner.set_centrings(usual);
        if let Some(standardised) = moved?
            && let Some(run) = self.recentred(&standardised)?
        {
            *state = State { run, point: None };
        }
        Ok(())
    }

    /// The end of a random walk of the parameters, standardised, if it has moved.
    fn refitted_walk(
        &mut self,
        run: &Run,
        usual: &[Option<Centring>],
    ) -> Result<Option<Run>, Halt> {
        let is_parameter =
            |&place: &usize| is_continuous(&run.events[place]) && usual[place].is_none();
        let places = Vec::from_iter((0..run.events.len()).filter(is_parameter));
        let standardised = self.standardised(run)?.filter(|_| !places.is_empty());
        let (Some(standardised), Some(mut centrings)) = (standardised, self.refitted(run, usual)?)
        else {
            return Ok(None);
        };
        self.runner.set_centrings(&centrings);
        let Some(mut run) = self.recentred(&standardised)? else {
            return Ok(None);
        };
        let mut has_moved = false;
        for _ in 0..REFITTED_MOVES {
            let mut moved = run.clone();
            let random = self.random();
            let word = &mut moved.events[places[random.below(places.len() as u64) as usize]].word;
            let [shortest, longest] = REFITTED_STEPS;
            let step = exp(shortest + (longest - shortest) * random.unit()) * random.normal();
            *word = (f64::from_bits(*word) + step).to_bits();
            let Some(fitted) = self.refitted(&moved, usual)? else {
                continue;
            };
            self.runner.set_centrings(&fitted);
            if self.try_out(&moved.events, Change::Replay)?
                && self.accepts(self.proposal.log_density() - run.log_density())
            {
                std::mem::swap(&mut run, &mut self.proposal);
                (centrings, has_moved) = (fitted, true);
            }
        }
        if !has_moved {
            return Ok(None);
        }
        self.runner.set_centrings(&centrings);
        self.standardised(&run)
    }

    /// The centrings that suit the parameters of `run`, with each other draw where the usual centring expects it.
    fn refitted(
        &mut self,
        run: &Run,
        usual: &[Option<Centring>],
    ) -> Result<Option<Centrings>, Halt> {
        let mut expected = run.clone();
        let pairs = expected.events.iter_mut().zip(usual);
        pairs
            .filter(|pair| pair.1.is_some())
            .for_each(|pair| pair.0.word = 0);
        self.runner.set_centrings(usual);
        let expected = self.standardised(&expected)?;
        self.mean_centrings(expected.as_slice())
    }
}
