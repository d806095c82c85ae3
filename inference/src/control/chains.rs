//! Runs Markov chains until they converge, retries with other settings if they do not, and reports remaining doubts.
//!
//! Every decision here depends only on the chains' records, so the chains can also run on other machines.

use super::job::{Doubt, ENOUGH_DRAWS, Failure, Figures, Job, Model, Sampled, UNRELIABLE_DRAWS};
use crate::chain::{Chain, Record};
use crate::climbs::{self, Climb};
use crate::diagnostics::{ChainDiagnostics, LEAST_DRAWS, Mixing};
use crate::draws::{Faults, Group};
use crate::tuning::chains::*;
use pel_ir::{Form, Op, TraceOp};
use pel_runtime::particle_set::Halt;
use pel_support::limits::Overrun;
use pel_support::platform::threads;
use serde::{Deserialize, Serialize};
use std::collections::btree_map::{BTreeMap, Entry};

/// The settings of one attempt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Setup {
    /// Whether normal draws are taken in their non-centred form.
    pub is_standardised: bool,
    /// Whether NUTS targets a high acceptance rate, and so takes small steps.
    pub is_careful: bool,
}

/// Each chain's record, and the limit that stopped the chains early, if any.
pub type Records = (Vec<Record>, Option<Overrun>);

/// Extends the chains of a `Setup` to the given number of draws each, and returns their records.
pub type Supplier<'a> = dyn FnMut(Setup, u64) -> Result<Records, Failure> + 'a;

struct Attempt<Summary> {
    setup: Setup,
    draws: u64,
    sampled: Sampled<Summary>,
    divergences: u64,
    /// The R-hat of the log density.
    disagreement: f64,
    is_finished: bool,
}

impl<Summary> Attempt<Summary> {
    fn mixing(&self) -> Mixing {
        self.sampled.precision.mixing.unwrap_or(Mixing {
            r_hat: 1.0,
            bulk: ENOUGH_DRAWS,
            tail: ENOUGH_DRAWS,
        })
    }

    fn effective(&self) -> f64 {
        self.mixing().bulk.min(self.mixing().tail)
    }

    fn is_troubled(&self) -> bool {
        let total = self.sampled.samples;
        self.sampled.limit.is_none()
            && (self.divergences > 0
                || (total > 2 * FIRST_DRAWS && 30.0 * self.effective() < total as f64))
    }

    fn merit(&self) -> f64 {
        self.effective() / (self.draws + 100 * self.divergences) as f64
    }
}

impl<M: Model> Job<'_, M> {
    pub fn chain_count(&self) -> usize {
        self.settings.chains.unwrap_or(CHAINS)
    }

    pub fn by_chains(&self) -> Result<Sampled<M::Summary>, Failure> {
        let mut climbs = BTreeMap::new();
        let mut kept = BTreeMap::new();
        self.by_records(&mut |setup, draws| {
            if let Entry::Vacant(place) = climbs.entry(setup.is_standardised) {
                place.insert(self.climbs(setup)?);
            }
            let chains = kept
                .entry(setup)
                .or_insert_with(|| self.chains(setup, &climbs[&setup.is_standardised]));
            self.extend(setup, chains, draws)
        })
    }

    /// The record of one chain, identical to that chain's record in `by_chains`.
    pub fn one_chain(&self, setup: Setup, number: usize, draws: u64) -> Result<Records, Failure> {
        let mut chains = self.chains(setup, &self.climbs(setup)?);
        self.extend(
            setup,
            chains.get_mut(number..=number).unwrap_or_default(),
            draws,
        )
    }

    fn climbs(&self, setup: Setup) -> Result<Vec<Climb>, Failure> {
        let climbs = self.with_posterior(setup.is_standardised, climbs::explore)??;
        if climbs.is_empty() {
            return Err(Failure::NoStart);
        }
        Ok(climbs)
    }

    fn chains(&self, setup: Setup, climbs: &[Climb]) -> Vec<Chain> {
        let acceptance = if setup.is_careful { 0.97 } else { 0.8 };
        let starts = climbs::starts(climbs)
            .into_iter()
            .cycle()
            .take(self.chain_count());
        let (seed, warmup) = (self.settings.seed, self.settings.warmup);
        (0..)
            .zip(starts)
            .map(|(number, climb)| Chain::new(climb, seed, number, warmup, acceptance))
            .collect()
    }

    fn extend(&self, setup: Setup, chains: &mut [Chain], draws: u64) -> Result<Records, Failure> {
        // The chains advance in rounds, so that each has some draws if a limit stops them.
        let turns = std::iter::successors(Some(draws.min(128)), |&done| {
            (done < draws).then(|| draws.min(done + done / 2))
        });
        let end = self.with_posterior(setup.is_standardised, |posterior| {
            turns.into_iter().try_for_each(|draws| {
                threads::map(&mut *chains, posterior.threads, |chain| {
                    chain.extend(posterior, draws)
                })
                .into_iter()
                .collect::<Result<(), Halt>>()
            })
        })?;
        let records = chains.iter().map(|chain| chain.record.clone()).collect();
        match end {
            Ok(()) => Ok((records, None)),
            Err(Halt::Limit(limit)) => Ok((records, Some(limit))),
            Err(fault) => Err(fault.into()),
        }
    }

    pub fn by_records(&self, supply: &mut Supplier) -> Result<Sampled<M::Summary>, Failure> {
        let chains = self.chain_count() as u64;
        let first = match self.fixed_samples() {
            Some(fixed) => fixed.div_ceil(chains).max(LEAST_DRAWS as u64),
            None => FIRST_DRAWS.div_ceil(chains).max(100),
        };
        let mut best = self.pursue(Setup::default(), first, false, supply)?;
        let mut spent = best.sampled.work;
        if best.is_troubled() && spent < self.budget() && self.may_have_funnel()? {
            let mut setup = best.setup;
            setup.is_standardised = true;
            let other = self.pursue(setup, first, false, supply)?;
            spent += other.sampled.work;
            if other.merit() > best.merit() || other.sampled.limit.is_some() {
                best = other;
            }
        }
        if best.divergences > 0 && best.sampled.limit.is_none() && spent < self.budget() {
            best.setup.is_careful = true;
            best = self.pursue(best.setup, first, true, supply)?;
        } else if !best.is_finished {
            best = self.pursue(best.setup, best.draws, true, supply)?;
        }
        Ok(self.with_doubts(best))
    }

    /// Whether some normal draw has a standard deviation that is not constant.
    fn may_have_funnel(&self) -> Result<bool, Failure> {
        let values = self.model.engine(Form::Values)?;
        let mut insts = values
            .program()
            .functions
            .iter()
            .flat_map(pel_ir::Function::insts);
        let is_wide = |inst: &pel_ir::Inst| match inst.op {
            Op::Trace(TraceOp::Event(family)) => {
                family.can_be_standardised() && inst.args[1].var().is_some()
            }
            _ => false,
        };
        Ok(insts.any(is_wide))
    }

    /// Extends the chains until they are long enough. Unless `is_patient`, stops early at divergences or slow mixing.
    fn pursue(
        &self,
        setup: Setup,
        mut draws: u64,
        is_patient: bool,
        supply: &mut Supplier,
    ) -> Result<Attempt<M::Summary>, Failure> {
        let chains = self.chain_count() as u64;
        let most = self.settings.samples.unwrap_or(MAX_DRAWS).div_ceil(chains);
        loop {
            let mut attempt = self.look(setup, supply(setup, draws)?)?;
            let r_hat = attempt
                .mixing()
                .r_hat
                .max(attempt.disagreement - (BAD_R_HAT - GOOD_R_HAT));
            let lack = (ENOUGH_DRAWS / attempt.effective())
                .max((r_hat - 1.0) / (GOOD_R_HAT - 1.0))
                .max(self.lack_of_precision(attempt.sampled.precision));
            let affordable = (draws as f64 * self.budget() as f64 / attempt.sampled.work as f64)
                .max((4 * FIRST_DRAWS / chains) as f64);
            let is_hopeless = r_hat > 1.5 && draws * chains >= 16 * FIRST_DRAWS;
            let next = (draws as f64 * (1.15 * lack).clamp(1.25, 4.0)).min(affordable) as u64;
            attempt.is_finished = lack <= 1.0
                || draws >= most
                || next < draws + draws / 8
                || is_hopeless
                || attempt.sampled.limit.is_some();
            if attempt.is_finished || (!is_patient && attempt.is_troubled()) {
                return Ok(attempt);
            }
            draws = next.min(most);
        }
    }

    fn look(
        &self,
        setup: Setup,
        (mut records, limit): Records,
    ) -> Result<Attempt<M::Summary>, Failure> {
        records.retain(|record| record.keys.ends.len() >= LEAST_DRAWS);
        let Some(draws) = records.iter().map(|record| record.keys.ends.len()).min() else {
            return Err(limit.unwrap_or(Overrun::Time).into());
        };
        let log_densities: Vec<f64> = records
            .iter()
            .flat_map(|record| &record.log_densities[..draws])
            .copied()
            .collect();
        let disagreement = ChainDiagnostics::new(records.len(), draws)
            .mixing(&log_densities)
            .r_hat;
        let faults = Faults::total(records.iter().map(|record| &record.faults));
        let divergences = records.iter().map(|record| record.divergences).sum();
        let warmup = records.iter().map(|record| record.warmup).fold(0, u64::max);
        let work = records.iter().map(|record| record.work).sum();
        let group = |mut record: Record| {
            record.keys.ends.truncate(draws);
            Group {
                keys: record.keys,
                log_weight: 0.0,
            }
        };
        let groups: Vec<Group> = records.into_iter().map(group).collect();
        let (summary, precision) = self.model.summarise(&groups, true);
        let sampled = Sampled {
            summary,
            precision,
            samples: (groups.len() * draws) as u64,
            groups,
            figures: Figures::Chains {
                warmup,
                divergences,
            },
            faults,
            doubts: Vec::new(),
            is_unreliable: false,
            limit,
            work,
        };
        Ok(Attempt {
            setup,
            draws: draws as u64,
            sampled,
            divergences,
            disagreement,
            is_finished: false,
        })
    }

    fn with_doubts(&self, attempt: Attempt<M::Summary>) -> Sampled<M::Summary> {
        let r_hat = attempt.mixing().r_hat;
        let effective = attempt.effective();
        let mut sampled = attempt.sampled;
        let disagrees = r_hat > BAD_R_HAT || attempt.disagreement > 2.0 * BAD_R_HAT - 1.0;
        let is_short =
            self.settings.samples.is_none() && (effective < ENOUGH_DRAWS || r_hat > GOOD_R_HAT);
        if disagrees {
            sampled.doubts.push(Doubt::ChainsDisagree {
                r_hat: r_hat.max(attempt.disagreement),
                is_about_result: r_hat > BAD_R_HAT,
            });
        } else if effective < FEW_DRAWS || is_short {
            sampled.doubts.push(Doubt::FewDraws { effective, r_hat });
        }
        if attempt.divergences > 0 {
            sampled.doubts.push(Doubt::Diverged(attempt.divergences));
        }
        sampled.is_unreliable = disagrees || effective < UNRELIABLE_DRAWS;
        sampled
    }
}
