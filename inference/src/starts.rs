//! Where climbs start. Each kind of start has a different blind spot, so the kinds take turns.

use crate::kernel::MarkovKernel;
use crate::nuts::Target;
use crate::signature::{Signature, is_continuous};
use crate::survey::Survey;
use crate::tuning::starts::*;
use pel_distributions::Slot;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::{Change, Event};
use pel_runtime::tracer::Run;

impl MarkovKernel<'_> {
    /// A run that meets the evidence, for the climb with this number. Of every twelve, six are near the origin of the
    /// coordinates, in mirrored pairs, which suits very wide priors. Three come from the prior. Three come from a
    /// widened prior, and reach a posterior that lies where the prior did not expect it.
    pub(crate) fn start(
        &mut self,
        survey: &Survey,
        seed: u64,
        number: u64,
    ) -> Result<Option<Run>, Halt> {
        let kind = number % 12;
        for attempt in (0..20).filter(|_| kind < 6) {
            let salt = pel_ir::eval::mix(seed, (number / 2) << 32 | attempt);
            let reach = [2.0, -2.0][number as usize % 2] / (1 + attempt) as f64;
            if self.propose(&[], Change::Narrow { salt, reach })? {
                return Ok(Some(self.proposal.clone()));
            }
        }
        let many = (WIDE_WORK / survey.work).clamp(CANDIDATES, MAX_WIDE_CANDIDATES);
        if kind < 9 || !survey.has_coordinates {
            // The first starts are the more varied, and the later ones find narrower peaks.
            return self.best_of_prior(survey, if number < 12 { CANDIDATES } else { many });
        }
        let Some(mut best) = self.search(survey)? else {
            return Ok(None);
        };
        for _ in 0..many {
            if self.draw_widely(survey, WIDENINGS[kind as usize - 9])?
                && self.proposal.log_likelihood > best.log_likelihood
            {
                best = self.proposal.clone();
            }
        }
        Ok(Some(best))
    }

    /// The likeliest of some runs from the prior, among those with as many events as the first.
    pub(crate) fn best_of_prior(
        &mut self,
        survey: &Survey,
        candidates: u64,
    ) -> Result<Option<Run>, Halt> {
        let Some(mut best) = self.search(survey)? else {
            return Ok(None);
        };
        for _ in 1..candidates {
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
        let change = Change::Scatter {
            salt: 0,
            most: u64::MAX,
        };
        self.propose(&[], change)
    }

    /// Such a run may be far outside what the program was written for, so its length is capped and a fault is ignored.
    fn draw_widely(&mut self, survey: &Survey, factor: f64) -> Result<bool, Halt> {
        self.cap(Some(LONGER * survey.work));
        let has_weight = self.try_out(&[], Change::Widen { factor });
        self.cap(None);
        has_weight
    }

    /// Searches for a run that satisfies the evidence. Between draws from the prior, it tries ever wider priors, and
    /// repairs the rejected run that got furthest, mostly by redrawing one of that run's last events.
    fn search(&mut self, survey: &Survey) -> Result<Option<Run>, Halt> {
        let mut furthest: Vec<Event> = Vec::new();
        for attempt in 0u64.. {
            if self.work() > SEARCH_WORK && attempt > 1000 {
                break;
            }
            let has_weight = if attempt >= 64 && attempt % 8 == 4 && survey.has_coordinates {
                let doublings = (attempt / 64 - 1) % MAX_DOUBLINGS;
                self.draw_widely(survey, (1 << doublings) as f64)?
            } else if attempt < 64 || attempt % 4 == 0 || furthest.is_empty() {
                self.draw_from_prior()?
            } else {
                let reach = [1, 4, furthest.len()][attempt as usize % 4 - 1].min(furthest.len());
                let back = self.random().below(reach as u64) as usize;
                let event = furthest[furthest.len() - 1 - back];
                let change = self.change_of(&event);
                self.try_out(&furthest, change)?
            };
            if has_weight {
                return Ok(Some(self.proposal.clone()));
            }
            let length = self.proposal.events.len();
            let is_ordinary = attempt % 8 != 4 && length >= furthest.len();
            if is_ordinary
                || length > furthest.len()
                || (attempt >= 4096 && attempt.is_power_of_two())
            {
                furthest.clone_from(&self.proposal.events);
            }
        }
        Ok(None)
    }

    /// The runs that differ from `run` in one of its first discrete events, and that single moves would seldom reach
    /// or seldom leave: they are in another branch, or fit far worse until their coordinates have moved too.
    pub(crate) fn neighbours(&mut self, run: &Run) -> Result<Vec<Run>, Halt> {
        let own = Signature::of(run);
        let mut found = Vec::new();
        let discrete = run.events.iter().filter(|event| !is_continuous(event));
        for event in discrete.take(NEIGHBOURING_EVENTS) {
            let address = event.address;
            let set = |word| Change::Set { address, word };
            let redraw = Change::Redraw { address };
            let changes = if event.family.outcome() == Slot::Bool {
                vec![set(event.word ^ 1)]
            } else {
                vec![
                    set(event.word.wrapping_add(1)),
                    set(event.word.wrapping_sub(1)),
                    redraw,
                    redraw,
                ]
            };
            for change in changes {
                if self.try_out(&run.events, change)? {
                    let is_far = self.proposal.log_density() < run.log_density() - UNREACHED;
                    if Signature::of(&self.proposal).branch != own.branch
                        || (is_far && own.outcomes.is_some())
                    {
                        found.push(self.proposal.clone());
                    }
                }
            }
        }
        Ok(found)
    }
}
