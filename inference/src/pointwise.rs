//! Replays the draws of Markov chains, to see each observation by itself.

use crate::centring::Centrings;
use crate::draws::Keys;
use crate::signature::is_continuous;
use crate::streams;
use crate::tuning::pointwise::*;
use pel_distributions::random::Random;
use pel_runtime::Engine;
use pel_runtime::trace::{Change, Event, Observations};
use pel_runtime::tracer::{Run, Tracer};
use pel_support::limits::{Bounds, Overrun};
use serde::{Deserialize, Serialize};

/// The words of the events of a chain's first draws: the discrete ones, and the continuous ones.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Events([Keys; 2]);

impl Events {
    pub fn has_room(&self) -> bool {
        self.0[0].words.len() + self.0[1].words.len() < MAX_WORDS
    }

    pub fn push(&mut self, events: &[Event]) {
        events.iter().for_each(|event| {
            self.0[usize::from(is_continuous(event))]
                .words
                .push(event.word)
        });
        self.0
            .iter_mut()
            .for_each(|keys| keys.ends.push(keys.words.len()));
    }

    pub fn draws(&self) -> usize {
        self.0[0].ends.len()
    }
}

/// All that is needed to replay the same number of draws of each chain.
#[derive(Clone, Debug, Default)]
pub struct Replays {
    pub chains: Vec<Events>,
    pub draws: usize,
    pub is_standardised: bool,
    pub centrings: Centrings,
}

impl Replays {
    /// Runs a pointwise form of the program for each draw. Returns false if that form makes other events than the chains
    /// have, or if `each` does.
    pub fn visit(
        &self,
        engine: &dyn Engine,
        seed: u64,
        bounds: &Bounds,
        mut each: impl FnMut(&Observations) -> bool,
    ) -> Result<bool, Overrun> {
        let mut tracer = Tracer::new(engine, self.is_standardised, bounds, 2)?;
        tracer.set_centrings(&self.centrings);
        *tracer.random() = Random::new(seed, streams::REPLICATES);
        let mut run = Run::default();
        for Events([discrete, continuous]) in &self.chains {
            for (discrete, continuous) in discrete.iter().zip(continuous.iter()).take(self.draws) {
                let events = |words: &[u64], is_continuous| {
                    Vec::from_iter(
                        words
                            .iter()
                            .map(|&word| Event::for_replay(is_continuous, word)),
                    )
                };
                tracer.remember(&[events(discrete, false), events(continuous, true)].concat());
                if tracer.run(Change::Replay, &mut run)?.is_err() || !each(tracer.observations()) {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
