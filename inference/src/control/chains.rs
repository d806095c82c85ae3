//! Runs Markov chains until they converge, retries with other settings if they do not, and reports remaining doubts.
//!
//! Every decision here depends only on the chains' records, so the chains can also run on other machines.

use super::job::{Doubt, ENOUGH_DRAWS, Failure, Figures, Job, Model, Sampled, UNRELIABLE_DRAWS};
use crate::chain::{Chain, Record, Visits};
use crate::diagnostics::{ChainDiagnostics, LEAST_DRAWS, Mixing};
use crate::draws::{Faults, Group, Keys};
use crate::modes::Mode;
use crate::nuts::Statistics;
use crate::pointwise::Replays;
use crate::tuning::chains::*;
use crate::tuning::findings::BRIEF_FITTING_STEPS;
use crate::tuning::islands::FITTING_STEPS;
use crate::weights::Weights;
use pel_runtime::particle_set::Halt;
use pel_support::limits::Overrun;
use pel_support::platform::threads;
use serde::{Deserialize, Serialize};
use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::Arc;

/// The coordinates in which the chains move the draws of a hierarchy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Parametrisation {
    /// With the centring that the pilot has fitted, or else as the program is written.
    #[default]
    Usual,
    /// Every normal draw is non-centred.
    Standardised,
    /// As usual, and the parameters also move with a centring that is fitted to each of their values.
    Refitted,
}

/// The settings of one attempt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Setup {
    parametrisation: Parametrisation,
    /// Whether NUTS targets a high acceptance rate, and so takes small steps.
    is_careful: bool,
}

impl Setup {
    fn is_standardised(self) -> bool {
        self.parametrisation == Parametrisation::Standardised
    }

    fn is_refitted(self) -> bool {
        self.parametrisation == Parametrisation::Refitted
    }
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
    /// The R-hat of the log density, and its effective draws.
    disagreement: f64,
    effective_densities: f64,
    /// The modes, with the visits of all the chains.
    modes: Vec<Visits>,
    has_many_modes: bool,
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

    fn is_slow(&self) -> bool {
        30.0 * self.effective() < self.sampled.samples as f64
    }

    /// Long chains with a stray divergence only get a warning, since starting again would take several times as long.
    fn diverges_often(&self) -> bool {
        self.divergences * DRAWS_PER_STRAY > self.sampled.samples
    }

    fn is_troubled(&self) -> bool {
        let stays_slow = self.sampled.samples > 2 * FIRST_DRAWS && self.is_slow();
        self.sampled.limit.is_none() && (self.diverges_often() || stays_slow)
    }

    /// The attempt that came after this one, unless a limit stopped it while it had fewer draws. This one then stands.
    fn unless_stopped(&mut self, later: Result<Self, Failure>) -> Result<Option<Self>, Failure> {
        self.sampled.limit = match later {
            Err(Failure::Halt(Halt::Limit(limit))) => Some(limit),
            Ok(later) if later.sampled.limit.is_some() && later.draws < self.draws => {
                later.sampled.limit
            }
            later => return later.map(Some),
        };
        Ok(None)
    }

    fn merit(&self) -> f64 {
        self.effective() / (self.draws + 100 * self.harmful_divergences()) as f64
    }

    /// Refitted moves take a chain where NUTS diverges and out again, so shorter steps would not help.
    fn harmful_divergences(&self) -> u64 {
        self.divergences * u64::from(!self.setup.is_refitted())
    }
}

impl<M: Model> Job<'_, M> {
    pub fn chain_count(&self) -> usize {
        self.settings.chains.unwrap_or(CHAINS)
    }

    pub fn by_chains(&self) -> Result<Sampled<M::Summary>, Failure> {
        let mut kept = BTreeMap::new();
        let mut sampled = self.by_records(&mut |setup, draws| {
            let chains = match kept.entry(setup) {
                Entry::Occupied(chains) => chains.into_mut(),
                Entry::Vacant(place) => place.insert(self.chains(setup)?),
            };
            self.extend(setup, chains, draws)
        })?;
        if !sampled.is_unreliable && self.survey()?.is_smooth {
            let log_mass = self.exploration(false)?.most_log_mass();
            sampled.distrust(self.against_forward_runs(log_mass));
        }
        self.remember(kept.into_iter().flat_map(|(setup, chains)| {
            chains
                .into_iter()
                .map(move |chain| (chain.state.run, setup.is_standardised()))
        }));
        Ok(sampled)
    }

    /// The record of one chain, identical to that chain's record in `by_chains`.
    pub fn one_chain(&self, setup: Setup, number: usize, draws: u64) -> Result<Records, Failure> {
        let mut chains = self.chains(setup)?;
        self.extend(
            setup,
            chains.get_mut(number..=number).unwrap_or_default(),
            draws,
        )
    }

    fn chains(&self, setup: Setup) -> Result<Vec<Chain>, Failure> {
        let exploration = self.exploration(setup.is_standardised())?;
        if exploration.is_empty() {
            return Err(Failure::NoStart);
        }
        let modes = if self.survey()?.has_coordinates && exploration.approximable_modes() > 1 {
            self.modes(setup.is_standardised(), BRIEF_FITTING_STEPS)?
        } else {
            Arc::default()
        };
        let is_fitted = !setup.is_standardised() && !self.centrings()?.is_empty();
        let acceptance = match (setup.is_careful, is_fitted) {
            (false, _) => ACCEPTANCE,
            (true, true) => CAREFUL_FITTED_ACCEPTANCE,
            (true, false) => CAREFUL_ACCEPTANCE,
        };
        let starts = exploration
            .starts()
            .into_iter()
            .cycle()
            .take(self.chain_count());
        let chain = |(number, climb)| {
            let mut chain = Chain::new(
                climb,
                &modes,
                self.settings.seed,
                number,
                self.settings.warmup,
                acceptance,
            );
            chain.is_refitted = setup.is_refitted();
            chain.record.has_many_modes = exploration.has_many_modes();
            // Among many mirror images, the result is either the same in each or beyond the help of jumps.
            if chain.record.has_many_modes && !exploration.has_side_modes() {
                chain.jumps = 0;
            }
            chain
        };
        Ok((0..).zip(starts).map(chain).collect())
    }

    fn extend(&self, setup: Setup, chains: &mut [Chain], draws: u64) -> Result<Records, Failure> {
        // The chains advance in rounds, so that each has some draws if a limit stops them.
        let turns = std::iter::successors(Some(draws.min(128)), |&done| {
            (done < draws).then(|| draws.min(done + done / 2))
        });
        let end = self.with_posterior(setup.is_standardised(), |posterior| {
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
        if best.is_troubled()
            && spent < self.budget()
            && self.may_have_funnel()?
            && (self.centrings()?.is_empty() || best.is_slow())
        {
            let parametrisation = if self.centrings()?.is_empty() {
                Parametrisation::Standardised
            } else {
                Parametrisation::Refitted
            };
            let setup = Setup {
                parametrisation,
                ..best.setup
            };
            if let Some(other) = best.unless_stopped(self.pursue(setup, first, false, supply))? {
                spent += other.sampled.work;
                if other.merit() > best.merit() || other.sampled.limit.is_some() {
                    best = other;
                }
            }
        }
        let wants_care =
            best.harmful_divergences() > 0 && best.diverges_often() && spent < self.budget();
        if best.sampled.limit.is_none() && (wants_care || !best.is_finished) {
            let setup = Setup {
                is_careful: wants_care,
                ..best.setup
            };
            let draws = if wants_care { first } else { best.draws };
            let last = best.unless_stopped(self.pursue(setup, draws, true, supply))?;
            best = last.unwrap_or(best);
        }
        Ok(self.with_doubts(best))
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
            let wanted_densities = FUNNEL_DRAWS * f64::from(self.may_have_funnel()?);
            let lack = (ENOUGH_DRAWS / attempt.effective())
                .max(wanted_densities / attempt.effective_densities)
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
        let statistics: Vec<Statistics> = records
            .iter()
            .flat_map(|record| &record.statistics[..draws])
            .copied()
            .collect();
        let log_densities: Vec<f64> = statistics.iter().map(|each| each.log_density).collect();
        let replays = Replays {
            draws: records
                .iter()
                .map(|record| record.events.draws())
                .fold(draws, usize::min),
            chains: records
                .iter_mut()
                .map(|record| std::mem::take(&mut record.events))
                .collect(),
            is_standardised: setup.is_standardised(),
            centrings: self.centrings()?.clone(),
        };
        let of_density = ChainDiagnostics::new(records.len(), draws).mixing(&log_densities);
        let faults = Faults::total(records.iter().map(|record| &record.faults));
        let mut diverging = vec![false; records.len() * draws];
        for (own, record) in diverging.chunks_mut(draws).zip(&records) {
            let kept = record.divergent.iter().filter(|&&draw| draw < draws);
            kept.for_each(|&draw| own[draw] = true);
        }
        let divergences = diverging
            .iter()
            .filter(|&&has_diverged| has_diverged)
            .count() as u64;
        let mut modes = records[0].modes.clone();
        for (index, mode) in modes.iter_mut().enumerate() {
            mode.count = records.iter().map(|record| record.modes[index].count).sum();
        }
        let has_many_modes = records[0].has_many_modes;
        let warmup = records.iter().map(|record| record.warmup).fold(0, u64::max);
        let work = records.iter().map(|record| record.work).sum();
        let group = |(source, mut record): (usize, Record)| {
            record.keys.ends.truncate(draws);
            Group {
                keys: record.keys,
                log_weight: 0.0,
                source,
            }
        };
        let groups: Vec<Group> = records.into_iter().enumerate().map(group).collect();
        let (summary, precision) = self.model.summarise(&groups, true);
        let sampled = Sampled {
            summary,
            precision,
            samples: (groups.len() * draws) as u64,
            groups,
            figures: Figures::Chains {
                warmup,
                diverging,
                statistics,
                replays,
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
            disagreement: of_density.r_hat,
            effective_densities: of_density.bulk,
            modes,
            has_many_modes,
            is_finished: false,
        })
    }

    fn with_doubts(&self, attempt: Attempt<M::Summary>) -> Sampled<M::Summary> {
        let r_hat = attempt.mixing().r_hat;
        let effective = attempt.effective();
        let harmful = attempt.harmful_divergences();
        let about_modes = self.about_modes(&attempt);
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
        // One step size may not suit modes of different widths, which SMC samples apart, or both ends of a funnel.
        let is_narrow = harmful as f64 > MANY_DIVERGENCES * sampled.samples as f64
            && self.is_checkable().unwrap_or(false);
        let strains = is_narrow || (harmful > 0 && !attempt.modes.is_empty());
        sampled.is_unreliable = disagrees || effective < UNRELIABLE_DRAWS || strains;
        sampled.distrust(about_modes.filter(|_| !disagrees));
        sampled
    }

    /// Chains that agree may all neglect a mode. That matters only if the results there are different, which they are
    /// not between the mirror images of a mixture whose parts are reported in order.
    fn about_modes(&self, attempt: &Attempt<M::Summary>) -> Option<Doubt> {
        let modes = &attempt.modes;
        let distance =
            |keys: &Keys| self.model.distance(&attempt.sampled.summary, keys) - NOISY_DISTANCE;
        if attempt.has_many_modes && modes.iter().any(|mode| distance(&mode.keys) > 0.0) {
            // One of many short chains often strays that far by chance, so longer ones are asked.
            let longer = self.modes(attempt.setup.is_standardised(), FITTING_STEPS);
            let is_alike = |mode: &Mode| distance(&mode.keys) <= 0.0;
            return (!longer.is_ok_and(|longer| longer.all.iter().all(is_alike)))
                .then_some(Doubt::ManyModes);
        }
        let masses = Weights::new(&Vec::from_iter(modes.iter().map(|mode| mode.log_mass)));
        let draws = attempt.sampled.samples as f64;
        let covered = modes.iter().map(|mode| mode.count).sum::<u64>() as f64 / draws;
        let error = 1.0 / attempt.sampled.precision.effective_draws.sqrt();
        modes.iter().zip(&masses.each).find_map(|(mode, mass)| {
            let share = covered.min(1.0) * mass / masses.total;
            let seen = mode.count as f64 / draws;
            (seen < NEGLECTED * share && (share - seen) * distance(&mode.keys) > error)
                .then_some(Doubt::NeglectedMode { share })
        })
    }
}
