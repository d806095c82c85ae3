//! Runs independent replicates of SMC, called islands, until their estimates of the evidence agree.
//!
//! The particles of an island are correlated, so standard errors come from the spread between islands. That spread is
//! reliable only if no island outweighs the rest. Otherwise all islands are run again with more particles.

use super::job::{Doubt, ENOUGH_DRAWS, Failure, Figures, Job, Model, Sampled, UNRELIABLE_DRAWS};
use crate::draws::{Faults, Group, Island};
use crate::filter::Filter;
use crate::modes::{Mass, Modes};
use crate::strata::Strata;
use crate::tempering::Schedule;
use crate::tuning::chain::BYTES_PER_WORD;
use crate::tuning::chains::FEW_DRAWS;
use crate::tuning::findings::BRIEF_FITTING_STEPS;
use crate::tuning::islands::*;
use crate::weights::Weights;
use pel_distributions::log;
use pel_ir::Form;
use pel_runtime::particle_set::Halt;
use pel_support::limits::Overrun;
use pel_support::platform::threads;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Filter,
    /// Tempering, with a stratum for each mode.
    FromModes,
    FromPrior,
}

/// A schedule for tempering, and whether its coordinates are standardised.
type Plan = (Schedule, bool);

/// Islands with the same number of particles.
struct Islands {
    kind: Kind,
    /// In a filter, or in each heavy stratum.
    particles: usize,
    plan: Option<Plan>,
    islands: Vec<Island>,
    limit: Option<Overrun>,
}

impl Islands {
    fn logs(&self) -> Vec<f64> {
        self.islands.iter().map(Island::log_evidence).collect()
    }

    fn log_evidence(&self) -> f64 {
        Weights::new(&self.logs()).log_mean()
    }

    fn spread(&self) -> f64 {
        match deviation(&self.logs()) {
            spread if spread.is_nan() || self.islands.is_empty() => f64::INFINITY,
            spread => spread,
        }
    }

    /// The standard error of the logarithm of their mean evidence.
    fn error(&self) -> f64 {
        let weights = Weights::new(&self.logs());
        deviation(&weights.each) * (self.islands.len() as f64).sqrt() / weights.total
    }

    /// Islands may all miss a narrow mode that fits well, and still agree. The modes that climbs have found then have
    /// more mass than the islands' whole evidence.
    fn is_contradicted(&self, modes: Option<Mass>) -> bool {
        modes.is_some_and(|modes| {
            let slack = LEAST_CONTRADICTION + CONTRADICTION * (modes.error + self.error());
            modes.log > self.log_evidence() + slack
        })
    }

    fn falls_short(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.0.falls_short())
    }

    /// The particles of one island.
    fn size(&self) -> usize {
        let of_plan = |plan: &Plan| plan.0.size(self.particles);
        self.plan.as_ref().map_or(0, of_plan).max(self.particles)
    }

    fn work_of_one(&self) -> u64 {
        let total: u64 = self.islands.iter().map(|island| island.work).sum();
        let of_pilot = self.plan.as_ref().map_or(0, |plan| plan.0.work);
        (total + of_pilot) / (self.islands.len() + usize::from(of_pilot > 0)).max(1) as u64
    }

    fn has_draws(&self) -> bool {
        self.islands.iter().any(|island| !island.strata.is_empty())
    }
}

/// The modes in centred coordinates, and in standardised ones, if they have been fitted.
type Fits = [Option<Arc<Modes>>; 2];

/// The larger estimate of the modes' mass, allowing for its error.
fn mass_of(fits: &Fits) -> Option<Mass> {
    let masses = fits
        .iter()
        .flatten()
        .map(|modes| modes.mass_above(f64::NEG_INFINITY));
    let least = |mass: &Mass| mass.log - CONTRADICTION * mass.error;
    masses.max_by(|a, b| least(a).total_cmp(&least(b)))
}

fn deviation(numbers: &[f64]) -> f64 {
    let mean = numbers.iter().sum::<f64>() / numbers.len() as f64;
    let squares: f64 = numbers.iter().map(|number| (number - mean).powi(2)).sum();
    (squares / (numbers.len() as f64 - 1.0)).sqrt()
}

impl<M: Model> Job<'_, M> {
    /// Runs SMC. With `wants_draws`, each reported number gets as many effective draws as under MCMC.
    pub fn by_islands(&self, wants_draws: bool) -> Result<Sampled<M::Summary>, Failure> {
        let survey = self.survey()?;
        // The modes in each centring, which are fitted when they are first needed.
        let mut modes = [None, None];
        let mut tried: Vec<Islands> = Vec::new();
        for kind in self.kinds()? {
            let budget = self.budget()
                / if kind == Kind::Filter && survey.is_smooth {
                    4
                } else {
                    1
                };
            match self.size_up(kind, budget, &mut modes) {
                Ok(found) => tried.push(found),
                // Fall back on tempering, which can tell a fault in the prior's tails from a fault that matters.
                Err(Failure::Halt(Halt::Fault(_)))
                    if kind == Kind::Filter && survey.has_coordinates =>
                {
                    continue;
                }
                Err(Failure::Halt(Halt::Limit(limit))) if let Some(last) = tried.last_mut() => {
                    last.limit = Some(limit)
                }
                Err(failure) => return Err(failure),
            }
            let last = &tried[tried.len() - 1];
            if last.limit.is_some() {
                break;
            }
            if modes[0].is_none() && self.is_checkable()? {
                modes[0] = self.modes(false, BRIEF_FITTING_STEPS).ok();
            }
            let is_settled = last.spread() < if survey.is_smooth { WIDE } else { TOO_WIDE };
            if is_settled && !last.falls_short() && !last.is_contradicted(mass_of(&modes)) {
                break;
            }
        }
        let mass = mass_of(&modes);
        let limit = tried.iter().find_map(|found| found.limit);
        let badness = |found: &Islands| {
            (
                !found.has_draws(),
                found.is_contradicted(mass),
                found.falls_short() || found.spread() > TOO_WIDE,
                found.spread().to_bits(),
            )
        };
        let mut best = tried
            .into_iter()
            .min_by_key(badness)
            .expect("some kind has been tried");
        best.limit = limit;
        let mut sampled = self.fill(&mut best, wants_draws)?;
        if let (Kind::FromModes, Some((_, is_standardised))) = (best.kind, &best.plan)
            && (self.exploration(false)?.has_many_modes()
                || self.exploration(*is_standardised)?.may_miss_evidence())
        {
            sampled.doubts.push(Doubt::ManyModes);
        }
        sampled.distrust(best.falls_short().then_some(Doubt::OutOfReach));
        let missed = mass.filter(|_| best.is_contradicted(mass));
        let missed = missed.map(|mass| Doubt::MissedMode {
            log_evidence: mass.log,
        });
        sampled.distrust(missed.or(self.against_forward_runs(best.log_evidence())));
        Ok(sampled)
    }

    /// The kinds of SMC that suit the program, in the order in which to try them.
    fn kinds(&self) -> Result<Vec<Kind>, Failure> {
        let survey = self.survey()?;
        let is_by_name = self.model.engine(Form::Values)?.program().by_name;
        // Under call by name, a particle could pause while evaluating an event that its copies share.
        let may_filter = !is_by_name && (survey.is_interleaved || survey.events == 0);
        let mut kinds = Vec::from_iter(may_filter.then_some(Kind::Filter));
        if survey.has_coordinates && self.is_checkable()? {
            let exploration = self.exploration(false)?;
            let is_quick = survey.events as u64 * survey.work <= MAX_FROM_PRIOR;
            // Only tempering from the prior can reach more modes than are followed, and both ends of a funnel.
            let modes = exploration.approximable_modes();
            // A funnel's neck can pass for a mode of its own, but only in one centring.
            let is_funnel = self.may_have_funnel()?
                && (modes == 1 || self.exploration(true)?.approximable_modes() == 1);
            let is_ill_fitted = is_funnel || exploration.has_unfollowed_modes();
            kinds.extend(match modes {
                0 => &[Kind::FromPrior][..],
                _ if is_ill_fitted && is_quick => &[Kind::FromPrior, Kind::FromModes],
                _ => &[Kind::FromModes, Kind::FromPrior],
            });
            // A filter has one population, in which a mode or a branch can die out.
            if may_filter && ((modes > 1 && !is_funnel) || !survey.branches.is_empty()) {
                kinds.swap(0, 1);
            }
        } else {
            kinds.push(if survey.is_smooth {
                Kind::FromModes
            } else {
                Kind::FromPrior
            });
        }
        Ok(kinds)
    }

    /// Runs the pilot for tempering. Where there may be a funnel, it is run in both centrings.
    fn plan(
        &self,
        kind: Kind,
        particles: usize,
        steps: usize,
        modes: &mut Fits,
    ) -> Result<Plan, Failure> {
        let survey = self.survey()?;
        let mut plan = |is_standardised: bool| -> Result<Plan, Failure> {
            let modes = match (kind, &mut modes[usize::from(is_standardised)]) {
                (Kind::FromPrior, _) => Arc::default(),
                (_, Some(known)) if known.steps == FITTING_STEPS => known.clone(),
                (_, place) => {
                    self.complete_exploration(is_standardised)?;
                    let fitted = self.modes(is_standardised, FITTING_STEPS)?;
                    place.insert(fitted).clone()
                }
            };
            let branches = if survey.has_coordinates {
                &survey.branches[..]
            } else {
                &[]
            };
            let strata = Strata::new(modes, branches, survey.is_smooth);
            let schedule = self.with_posterior(is_standardised, |posterior| {
                Schedule::new(posterior, strata, particles, steps)
            })??;
            Ok((schedule, is_standardised))
        };
        let centred = plan(false)?;
        if !self.may_have_funnel()? {
            return Ok(centred);
        }
        let standardised = plan(true)?;
        let is_slow = standardised.0.work > CENTRED_ADVANTAGE * centred.0.work;
        // A pilot that has found much less of the evidence has missed a part of the posterior.
        let gap = centred.0.log_evidence() - standardised.0.log_evidence();
        Ok(if gap > TOO_WIDE || (is_slow && gap > -TOO_WIDE) {
            centred
        } else {
            standardised
        })
    }

    /// Islands with enough particles to agree, or with as many as the budget allows.
    fn size_up(&self, kind: Kind, budget: u64, modes: &mut Fits) -> Result<Islands, Failure> {
        let is_filter = kind == Kind::Filter;
        let mut begin = |particles, steps| -> Result<Islands, Failure> {
            let plan = (!is_filter).then(|| self.plan(kind, particles, steps, modes));
            Ok(Islands {
                kind,
                particles,
                plan: plan.transpose()?,
                islands: Vec::new(),
                limit: None,
            })
        };
        if let Some(samples) = self.fixed_samples() {
            let count = (samples.div_ceil(MAX_PARTICLES as u64) as usize).clamp(ISLANDS, 1 << 20);
            let size = samples
                .div_ceil(count as u64)
                .clamp(2, MAX_PARTICLES as u64) as usize;
            let mut found = begin(size, 2)?;
            found.particles = (size * size).div_ceil(found.size()).max(2);
            self.add_islands(&mut found, count)?;
            return Ok(found);
        }
        let mut found = begin(FIRST_PARTICLES[usize::from(!is_filter)], 1)?;
        self.try_size(&mut found)?;
        // A filter never moves a scale, so few particles have the best ones, and its evidence has a heavy tail.
        let wanted = if is_filter && self.may_have_funnel()? {
            NARROW
        } else {
            WIDE
        };
        for steps in 2.. {
            let can_grow = 4 * found.work_of_one() * (ISLANDS as u64) < budget
                && found.particles < MAX_PARTICLES;
            if found.spread() < wanted || found.limit.is_some() || !can_grow {
                break;
            }
            let larger = begin(found.particles * if is_filter { 4 } else { 2 }, steps);
            let larger = larger.and_then(|mut larger| self.try_size(&mut larger).map(|()| larger));
            // If a limit stops the larger islands, the smaller ones are what is known.
            match larger {
                Err(Failure::Halt(Halt::Limit(limit))) => found.limit = Some(limit),
                Ok(larger) if larger.limit.is_some() && larger.islands.len() < PILOTS => {
                    found.limit = larger.limit
                }
                larger => found = larger?,
            }
        }
        Ok(found)
    }

    /// Runs a few islands, and the rest if those agree.
    fn try_size(&self, found: &mut Islands) -> Result<(), Failure> {
        self.add_islands(found, PILOTS)?;
        if found.spread() < WIDE && found.limit.is_none() {
            self.add_islands(found, ISLANDS - PILOTS)?;
        }
        Ok(())
    }

    fn add_islands(&self, found: &mut Islands, count: usize) -> Result<(), Failure> {
        let particles = found.particles;
        let first = ((particles as u64) << 24) + found.islands.len() as u64;
        let numbers = first..first + count as u64;
        let threads = self.settings.threads;
        let claimed = |island: Result<Island, Halt>| {
            let island = island?;
            let words = island
                .strata
                .iter()
                .map(|(keys, _)| keys.words.len() + keys.ends.len());
            self.bounds.claim(BYTES_PER_WORD * words.sum::<usize>())?;
            Ok(island)
        };
        let islands = match &found.plan {
            None => {
                let engine = self.model.engine(Form::Particles)?;
                let filter = Filter {
                    engine: &*engine,
                    bounds: self.bounds,
                    seed: self.settings.seed,
                    threads,
                };
                let kept = self
                    .settings
                    .samples
                    .map_or(particles.min(KEPT), |_| particles);
                threads::map(numbers, threads, |number| {
                    claimed(filter.island(number, particles, kept))
                })
            }
            Some((schedule, is_standardised)) => {
                self.with_posterior(*is_standardised, |posterior| {
                    threads::map(numbers, threads, |number| {
                        claimed(schedule.island(posterior, number, particles))
                    })
                })?
            }
        };
        for island in islands {
            match island {
                Ok(island) => found.islands.push(island),
                Err(Halt::Limit(limit)) => found.limit = Some(limit),
                Err(fault) => return Err(fault.into()),
            }
        }
        Ok(())
    }

    /// Adds islands until the answer is precise enough, or the budget is spent.
    fn fill(&self, found: &mut Islands, wants_draws: bool) -> Result<Sampled<M::Summary>, Failure> {
        let is_fixed = self.fixed_samples().is_some();
        let by_samples = self.settings.samples.map_or(MAX_ISLANDS, |samples| {
            (samples / found.size() as u64) as usize
        });
        loop {
            let count = found.islands.len();
            let most = ((self.budget() / found.work_of_one().max(1)) as usize)
                .min(by_samples)
                .max(ISLANDS);
            let is_over = is_fixed || count >= most || found.limit.is_some();
            let mut lack = 1.0;
            if count >= ISLANDS || is_over {
                let mut sampled = self.sum_up(found)?;
                let wanted = if wants_draws { ENOUGH_DRAWS } else { FEW_DRAWS };
                let of_draws = wanted / sampled.precision.effective_draws;
                lack = (found.error() / WANTED_ERROR)
                    .powi(2)
                    .max(of_draws)
                    .max(self.lack_of_precision(sampled.precision));
                if lack <= 1.0 || is_over {
                    add_doubts(found, &mut sampled, is_fixed);
                    return Ok(sampled);
                }
            }
            let wanted = (count as f64 * (1.2 * lack).min(4.0)) as usize;
            self.add_islands(
                found,
                wanted.next_multiple_of(PILOTS).clamp(ISLANDS, most) - count,
            )?;
        }
    }

    fn sum_up(&self, found: &Islands) -> Result<Sampled<M::Summary>, Failure> {
        let samples = (found.size() * found.islands.len()) as u64;
        let faults = Faults::total(found.islands.iter().map(|island| &island.faults));
        if !found.has_draws() {
            let of_pilot = found
                .plan
                .as_ref()
                .and_then(|plan| plan.0.faults.first.clone());
            let halt = found
                .limit
                .map(Halt::Limit)
                .or(faults.first.or(of_pilot).map(Halt::Fault));
            return Err(halt.map_or(Failure::NoParticle(samples), Failure::Halt));
        }
        let log_evidence = found.log_evidence();
        let strata = || {
            (0..).zip(&found.islands).flat_map(|(source, island)| {
                island.strata.iter().map(move |stratum| (source, stratum))
            })
        };
        let draws: usize = strata().map(|(_, stratum)| stratum.0.ends.len()).sum();
        // The draws have a mean weight of 1.
        let per_island = draws as f64 / found.islands.len() as f64;
        let groups: Vec<Group> = strata()
            .map(|(source, (keys, own))| Group {
                keys: keys.clone(),
                log_weight: own - log_evidence + log(per_island / keys.ends.len() as f64),
                source,
            })
            .collect();
        let (summary, precision) = self.model.summarise(&groups, false);
        Ok(Sampled {
            summary,
            precision,
            groups,
            samples,
            figures: Figures::Islands {
                count: found.islands.len(),
                log_evidence,
                error: found.error(),
            },
            faults,
            doubts: Vec::new(),
            is_unreliable: false,
            limit: found.limit,
            work: found.work_of_one() * found.islands.len() as u64,
        })
    }
}

fn add_doubts<Summary>(found: &Islands, sampled: &mut Sampled<Summary>, is_fixed: bool) {
    let effective = sampled.precision.effective_draws;
    let error = found.error();
    if found.spread() > TOO_WIDE {
        sampled.doubts.push(Doubt::IslandsDisagree);
    } else if effective
        < if is_fixed {
            UNRELIABLE_DRAWS
        } else {
            FEW_DRAWS
        }
    {
        sampled.doubts.push(Doubt::FewParticles { effective });
    } else if error > WANTED_ERROR && !is_fixed {
        sampled.doubts.push(Doubt::RoughEvidence { error });
    }
    sampled.is_unreliable = found.spread() > TOO_WIDE || effective < UNRELIABLE_DRAWS;
}
