//! Runs independent replicates of SMC, called islands, until their estimates of the evidence agree.
//!
//! The particles of an island are correlated, so standard errors come from the spread between islands. That spread is
//! reliable only if no island outweighs the rest. Otherwise all islands are run again with more particles.

use super::job::{Doubt, ENOUGH_DRAWS, Failure, Figures, Job, Model, Sampled, UNRELIABLE_DRAWS};
use crate::chain::Chain;
use crate::climbs::{self, Climb};
use crate::draws::{Faults, Group, Island};
use crate::filter::Filter;
use crate::kernel::{Posterior, is_continuous};
use crate::reference::Reference;
use crate::tempering;
use crate::tuning::islands::*;
use crate::weights::Weights;
use pel_ir::Form;
use pel_runtime::particle_set::Halt;
use pel_support::limits::Overrun;
use pel_support::platform::threads;

#[derive(Clone, Copy)]
enum Kind<'a> {
    Filter,
    /// From the prior, or from a reference.
    Tempering(Option<&'a Reference>),
}

/// Islands with the same number of particles.
struct Islands<'a> {
    kind: Kind<'a>,
    particles: usize,
    /// How many MCMC transitions follow each rise in inverse temperature.
    steps: usize,
    islands: Vec<Island>,
    limit: Option<Overrun>,
}

impl Islands<'_> {
    /// Whether these islands agree or have reached a limit, so that no other `Kind` is tried.
    fn is_enough(&self) -> bool {
        self.spread() < WIDE || self.limit.is_some()
    }

    fn logs(&self) -> Vec<f64> {
        self.islands
            .iter()
            .map(|island| island.log_evidence)
            .collect()
    }

    fn spread(&self) -> f64 {
        match deviation(&self.logs()) {
            spread if spread.is_nan() => f64::INFINITY,
            spread => spread,
        }
    }

    /// The standard error of the logarithm of their mean evidence.
    fn error(&self) -> f64 {
        let weights = Weights::new(&self.logs());
        deviation(&weights.each) * (self.islands.len() as f64).sqrt() / weights.total
    }

    fn work_of_one(&self) -> u64 {
        self.islands.iter().map(|island| island.work).sum::<u64>()
            / self.islands.len().max(1) as u64
    }

    fn has_draws(&self) -> bool {
        self.islands
            .iter()
            .any(|island| !island.keys.ends.is_empty())
    }
}

fn deviation(numbers: &[f64]) -> f64 {
    let mean = numbers.iter().sum::<f64>() / numbers.len() as f64;
    let squares: f64 = numbers.iter().map(|number| (number - mean).powi(2)).sum();
    (squares / (numbers.len() as f64 - 1.0)).sqrt()
}

impl<M: Model> Job<'_, M> {
    /// Runs SMC. With `wants_draws`, it also continues until each reported number has enough effective draws.
    pub fn by_islands(&self, wants_draws: bool) -> Result<Sampled<M::Summary>, Failure> {
        let survey = self.survey()?;
        let is_by_name = self.model.engine(Form::Values)?.program().by_name;
        let mut tried = Vec::new();
        // Under call by name, a particle could pause while evaluating an event that its copies share.
        if !is_by_name && (survey.is_interleaved || survey.events == 0) {
            match self.size_up(
                Kind::Filter,
                self.budget() / if survey.is_smooth { 4 } else { 1 },
            ) {
                // Fall back on tempering, which can tell a fault in the prior's tails from a fault that matters.
                Err(Failure::Halt(Halt::Fault(_))) if survey.has_coordinates => {}
                found => tried.push(found?),
            }
        }
        let is_settled = |tried: &[Islands]| {
            tried
                .iter()
                .any(|found| found.is_enough() || (!survey.is_smooth && found.spread() < TOO_WIDE))
        };
        let wants_reference = survey.is_smooth && !is_settled(&tried);
        let climbs = match (wants_reference || survey.events <= MAX_CHECKED_EVENTS)
            .then(|| self.with_posterior(false, climbs::explore))
            .transpose()?
        {
            Some(Err(limit @ Halt::Limit(_))) if tried.is_empty() => return Err(limit.into()),
            found => found.and_then(Result::ok).unwrap_or_default(),
        };
        let reference = match wants_reference {
            true => self.with_posterior(false, |posterior| fit_reference(posterior, &climbs))??,
            false => None,
        };
        // If the climbs found several modes there may be more, which only tempering from the prior can reach.
        let starts = match &reference {
            Some(reference)
                if reference.has_one_mode()
                    || survey.events as u64 * survey.work > MAX_FROM_PRIOR =>
            {
                vec![Some(reference)]
            }
            Some(reference) => vec![None, Some(reference)],
            None => vec![None],
        };
        for start in starts {
            if !is_settled(&tried) {
                tried.push(self.size_up(Kind::Tempering(start), self.budget())?);
            }
        }
        let best = tried
            .into_iter()
            .min_by(|a, b| a.spread().total_cmp(&b.spread()));
        let mut sampled = self.fill(best.expect("some kind has been tried"), wants_draws)?;
        check_against_climbs(&mut sampled, &climbs);
        Ok(sampled)
    }

    /// Islands with enough particles to agree, or with as many as the budget allows.
    fn size_up<'k>(&self, kind: Kind<'k>, budget: u64) -> Result<Islands<'k>, Failure> {
        let (particles, growth) = if let Kind::Filter = kind {
            (1024, 4)
        } else {
            (128, 2)
        };
        let mut found = Islands {
            kind,
            particles,
            steps: 1,
            islands: Vec::new(),
            limit: None,
        };
        if let Some(samples) = self.fixed_samples() {
            found.particles = samples
                .div_ceil(ISLANDS as u64)
                .clamp(2, MAX_PARTICLES as u64) as usize;
            found.steps = 2;
            self.add_islands(
                &mut found,
                (samples.div_ceil(MAX_PARTICLES as u64) as usize).clamp(ISLANDS, 1 << 20),
            )?;
            return Ok(found);
        }
        loop {
            self.add_islands(&mut found, PILOTS)?;
            if found.spread() < WIDE && found.limit.is_none() {
                self.add_islands(&mut found, ISLANDS - PILOTS)?;
            }
            let can_grow = 4 * found.work_of_one() * (ISLANDS as u64) < budget
                && found.particles < MAX_PARTICLES;
            if found.is_enough() || !can_grow {
                return Ok(found);
            }
            found.islands.clear();
            found.particles *= growth;
            found.steps += 1;
        }
    }

    fn add_islands(&self, found: &mut Islands, count: usize) -> Result<(), Failure> {
        let Islands {
            particles, steps, ..
        } = *found;
        let first = ((particles as u64) << 24) + found.islands.len() as u64;
        let numbers = first..first + count as u64;
        let threads = self.settings.threads;
        let kept = if self.settings.samples.is_some() {
            particles
        } else {
            particles.min(KEPT)
        };
        let claimed = |island: Result<Island, Halt>| {
            let island = island?;
            self.bounds
                .claim(48 * (island.keys.words.len() + island.keys.ends.len()))?;
            Ok(island)
        };
        let islands = match found.kind {
            Kind::Filter => {
                let engine = self.model.engine(Form::Particles)?;
                let filter = Filter {
                    engine: &*engine,
                    bounds: self.bounds,
                    seed: self.settings.seed,
                    threads,
                };
                threads::map(numbers, threads, |number| {
                    claimed(filter.island(number, particles, kept))
                })
            }
            Kind::Tempering(reference) => self.with_posterior(false, |posterior| {
                threads::map(numbers, threads, |number| {
                    claimed(tempering::island(
                        posterior, reference, number, particles, steps,
                    ))
                })
            })?,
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
    fn fill(&self, mut found: Islands, wants_draws: bool) -> Result<Sampled<M::Summary>, Failure> {
        let is_fixed = self.fixed_samples().is_some();
        let by_samples = self.settings.samples.map_or(MAX_ISLANDS, |samples| {
            (samples / found.particles as u64) as usize
        });
        loop {
            let count = found.islands.len();
            let most = ((self.budget() / found.work_of_one().max(1)) as usize)
                .min(by_samples)
                .max(ISLANDS);
            let is_over = is_fixed || count >= most || found.limit.is_some();
            let mut lack = 1.0;
            if count >= ISLANDS || is_over {
                let mut sampled = self.sum_up(&found)?;
                let of_draws = if wants_draws {
                    ENOUGH_DRAWS / sampled.precision.effective_draws
                } else {
                    0.0
                };
                lack = (found.error() / WANTED_ERROR)
                    .powi(2)
                    .max(of_draws)
                    .max(self.lack_of_precision(sampled.precision));
                if lack <= 1.0 || is_over {
                    add_doubts(&found, &mut sampled, is_fixed);
                    return Ok(sampled);
                }
            }
            let wanted = (count as f64 * (1.2 * lack).min(4.0)) as usize;
            self.add_islands(
                &mut found,
                wanted.next_multiple_of(PILOTS).clamp(ISLANDS, most) - count,
            )?;
        }
    }

    fn sum_up(&self, found: &Islands) -> Result<Sampled<M::Summary>, Failure> {
        let samples = (found.particles * found.islands.len()) as u64;
        let faults = Faults::total(found.islands.iter().map(|island| &island.faults));
        if !found.has_draws() {
            let halt = found
                .limit
                .map(Halt::Limit)
                .or(faults.first.map(Halt::Fault));
            return Err(halt.map_or(Failure::NoParticle(samples), Failure::Halt));
        }
        let log_evidence = Weights::new(&found.logs()).log_mean();
        let group = |island: &Island| Group {
            keys: island.keys.clone(),
            log_weight: island.log_evidence - log_evidence,
        };
        let groups: Vec<Group> = found.islands.iter().map(group).collect();
        let (summary, precision) = self.model.summarise(&groups, false);
        Ok(Sampled {
            summary,
            precision,
            groups,
            samples,
            figures: Figures::Islands {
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
    } else if effective < UNRELIABLE_DRAWS {
        sampled.doubts.push(Doubt::FewParticles { effective });
    } else if error > WANTED_ERROR && !is_fixed {
        sampled.doubts.push(Doubt::RoughEvidence { error });
    }
    sampled.is_unreliable = found.spread() > TOO_WIDE || effective < UNRELIABLE_DRAWS;
    if matches!(found.kind, Kind::Tempering(Some(reference)) if !reference.has_one_mode()) {
        sampled.doubts.push(Doubt::SeveralModes);
    }
}

/// The islands may all miss a narrow mode that fits well, and still agree. If a climb found that mode, its lower bound
/// on the evidence exceeds the islands' estimate.
fn check_against_climbs<Summary>(sampled: &mut Sampled<Summary>, climbs: &[Climb]) {
    let bound = climbs
        .iter()
        .map(|climb| climb.log_bound)
        .fold(f64::NEG_INFINITY, f64::max);
    if matches!(sampled.figures, Figures::Islands { log_evidence, .. } if bound > log_evidence + BOUND_SLACK)
    {
        sampled.doubts.push(Doubt::MissedMode {
            log_evidence: bound,
        });
        sampled.is_unreliable = true;
    }
}

/// Fits a normal distribution at each mode with a short chain. Returns `None` unless all climbs have the same number of
/// events, all continuous.
fn fit_reference(posterior: &Posterior, climbs: &[Climb]) -> Result<Option<Reference>, Halt> {
    let events = climbs
        .first()
        .map_or(Vec::new(), |climb| climb.state.run.events.clone());
    let is_alike = |climb: &Climb| {
        climb.state.run.events.len() == events.len()
            && climb.state.run.events.iter().all(is_continuous)
    };
    if events.is_empty() || !climbs.iter().all(is_alike) {
        return Ok(None);
    }
    let fit = |(number, climb)| {
        Chain::new(climb, posterior.seed, number, Some(REFERENCE_WARMUP), 0.8)
            .approximate(posterior)
    };
    let starts = (0..).zip(climbs::starts(climbs)).take(MAX_COMPONENTS);
    let components: Option<Vec<_>> = threads::map(starts, posterior.threads, fit)
        .into_iter()
        .collect::<Result<_, Halt>>()?;
    let components =
        components.filter(|all| all.iter().all(|(centre, _)| centre.len() == events.len()));
    Ok(components.map(|components| Reference { components, events }))
}
