//! Multi-start search for the modes of the posterior.
//!
//! Climbs start from random points, from each common branch, from every run that earlier work has met, and from the
//! discrete neighbours of the best modes. Two climbs have reached one mode if no valley lies between their ends. The
//! search goes on while it is cheap, or while it may well have missed a heavy mode.

use crate::climbs::Climb;
use crate::kernel::{MarkovKernel, Posterior};
use crate::signature::Signature;
use crate::streams;
use crate::survey::Survey;
use crate::tuning::exploration::*;
use crate::tuning::starts::MANY_CANDIDATES;
use crate::weights::Weights;
use pel_runtime::Located;
use pel_runtime::particle_set::Halt;
use pel_runtime::trace::Change;
use pel_runtime::tracer::Run;
use pel_support::platform::threads;
use std::collections::BTreeSet;

/// A run that earlier work has met, and whether its coordinates are standardised.
pub type Met = (Run, bool);

#[derive(Clone, Default)]
pub struct Exploration {
    /// Best first. There are none if no run was found that meets the evidence.
    climbs: Vec<Climb>,
    /// How many modes have been numbered, and how many climbs have been started.
    modes: usize,
    started: u64,
    fault: Option<Located>,
    pub work: u64,
}

impl Exploration {
    /// Fails with a fault if there was one, and no run without.
    pub fn new(posterior: &Posterior, survey: &Survey, met: &[Met]) -> Result<Exploration, Halt> {
        let mut found = Exploration::default();
        let mut judge = Judge::new(posterior)?;
        found.climb(posterior, survey, &mut judge, vec![None; LEADERS])?;
        found.climb(posterior, survey, &mut judge, vec![None; CLIMBS - LEADERS])?;
        while found.wants_more(survey) {
            found.climb(posterior, survey, &mut judge, vec![None; CLIMBS])?;
        }
        let branches = survey.branches.iter().map(|run| (run, false));
        let mut known = Vec::new();
        for (run, is_standardised) in met.iter().map(|met| (&met.0, met.1)).chain(branches) {
            known.extend(judge.in_own_centring(run, is_standardised)?.map(Some));
        }
        found.climb(posterior, survey, &mut judge, known)?;
        if survey.has_coordinates {
            found.climb_from_neighbours(posterior, survey, &mut judge)?;
        }
        match found.fault.take() {
            Some(fault) if found.climbs.is_empty() => Err(Halt::Fault(fault)),
            _ => Ok(found),
        }
    }

    /// Goes on until few modes can be missing. A result is the same in mirror images, but the evidence counts each.
    pub fn completed(&self, posterior: &Posterior, survey: &Survey) -> Result<Exploration, Halt> {
        let mut found = self.clone();
        let mut judge = Judge::new(posterior)?;
        while found.unseen_share() > LITTLE_UNSEEN
            && !found.has_unfollowed_modes()
            && found.started < MAX_CLIMBS
            && found.work < MAX_COMPLETING_WORK
        {
            found.climb(posterior, survey, &mut judge, vec![None; CLIMBS])?;
        }
        Ok(found)
    }

    /// Whether the modes that no climb has reached may hold much of the evidence.
    pub fn may_miss_evidence(&self) -> bool {
        self.unseen_share() > MUCH_UNSEEN
    }

    pub fn is_empty(&self) -> bool {
        self.climbs.is_empty()
    }

    fn wants_more(&self, survey: &Survey) -> bool {
        let is_cheap =
            survey.has_coordinates && self.work < CHEAP_WORK && self.started < CHEAP_CLIMBS;
        let is_finding = self.work < FINDING_WORK
            && (self.has_side_modes() || self.unseen_share() > LITTLE_UNSEEN);
        let is_agreed =
            self.near_best(START_SLACK).count() >= AGREEING_CLIMBS.min(self.climbs.len());
        !self.is_empty()
            && (self.started < MAX_CLIMBS || is_finding)
            && self.work < MAX_WORK
            && (is_cheap || is_finding || !is_agreed)
    }

    /// Adds a climb from each of these runs, or from a random start where there is none.
    fn climb(
        &mut self,
        posterior: &Posterior,
        survey: &Survey,
        judge: &mut Judge,
        starts: Vec<Option<Run>>,
    ) -> Result<(), Halt> {
        let count = starts.len() as u64;
        let is_rugged = self.is_rugged();
        let found = threads::map(
            (self.started..).zip(starts),
            posterior.threads,
            |(number, given)| {
                let mut kernel = MarkovKernel::new(posterior, streams::CLIMBS + number)?;
                let is_pinned = given.is_some();
                let start = match given {
                    None if is_rugged && number % 4 != 3 => {
                        kernel.best_of_prior(survey, MANY_CANDIDATES)?
                    }
                    None => kernel.start(survey, posterior.seed, number)?,
                    given => given,
                };
                let start = match start {
                    Some(run) if !is_pinned && number % 2 == 0 => Some(kernel.anneal(run)?),
                    start => start,
                };
                let climb = start.map(|run| kernel.climb(run, is_pinned, &self.climbs));
                Ok((climb.transpose()?, kernel.work(), kernel.faults.first))
            },
        );
        self.started += count;
        for (climb, work, fault) in found.into_iter().collect::<Result<Vec<_>, Halt>>()? {
            self.work += work;
            self.fault = self.fault.take().or(fault);
            if let Some(mut climb) = climb {
                self.place(&mut climb, judge)?;
                self.climbs.push(climb);
            }
        }
        self.climbs
            .sort_by(|a, b| b.log_mass.total_cmp(&a.log_mass));
        Ok(())
    }

    /// Gives a climb the mode of the nearest climbs that it is joined to, or else a new mode.
    fn place(&mut self, climb: &mut Climb, judge: &mut Judge) -> Result<(), Halt> {
        let is_alike = |other: &&Climb| {
            other.signature == climb.signature && other.signature.outcomes.is_some()
        };
        let mut others: Vec<&Climb> = self.climbs.iter().filter(is_alike).collect();
        // Floats that are not negative have the order of their bits.
        others.sort_by_cached_key(|other| other.distance(climb).to_bits());
        let mut joined = Vec::from_iter(climb.mode);
        for other in others.into_iter().take(NEAREST) {
            if let Some(mode) = other.mode.filter(|mode| !joined.contains(mode))
                && judge.are_joined(&climb.state.run, &other.state.run)?
            {
                joined.push(mode);
            }
        }
        climb.mode = Some(self.modes);
        // A climb that has met another still has that one's old number, so a lone mode keeps its number.
        match joined[..] {
            [only] => climb.mode = Some(only),
            _ => self.modes += 1,
        }
        for other in &mut self.climbs {
            if other.mode.is_some_and(|mode| joined.contains(&mode)) {
                other.mode = climb.mode;
            }
        }
        Ok(())
    }

    /// The local search over branches of Zhou and others' "Divide, Conquer, and Combine".
    fn climb_from_neighbours(
        &mut self,
        posterior: &Posterior,
        survey: &Survey,
        judge: &mut Judge,
    ) -> Result<(), Halt> {
        let mut tried: BTreeSet<Signature> =
            self.climbs.iter().map(|climb| climb.signature).collect();
        let mut expanded = BTreeSet::new();
        let last = self.started + NEIGHBOURS;
        while self.started < last && self.work < MAX_WORK && expanded.len() < MAX_MODES {
            let next = self
                .near_best(MODE_SLACK)
                .find(|climb| expanded.insert(climb.signature));
            let Some(next) = next else { break };
            // With many discrete events, nearly every run is in a branch of its own, unless the survey says otherwise.
            if next.signature.outcomes.is_none() && survey.is_variable && survey.branches.is_empty()
            {
                break;
            }
            let mut runs = judge.own.neighbours(&next.state.run)?;
            runs.retain(|run| tried.insert(Signature::of(run)));
            self.climb(
                posterior,
                survey,
                judge,
                runs.into_iter().map(Some).collect(),
            )?;
        }
        Ok(())
    }

    /// The climbs whose log mass, by either measure, is within about `slack` of the best.
    fn near_best(&self, slack: f64) -> impl Iterator<Item = &Climb> {
        let ceiling = self
            .climbs
            .iter()
            .map(|climb| climb.log_ceiling)
            .fold(f64::MIN, f64::max);
        self.climbs.iter().filter(move |climb| {
            let best = &self.climbs[0];
            let slack = slack + 2.0 * (best.state.run.events.len() as f64).sqrt();
            climb.log_mass >= best.log_mass - slack || climb.log_ceiling >= ceiling - slack
        })
    }

    /// The ends of the climbs that could pass for draws from the posterior.
    pub fn typical_runs(&self) -> impl Iterator<Item = &Run> {
        let runs = self.near_best(START_SLACK).map(|climb| &climb.state.run);
        runs.filter(|run| {
            run.log_density()
                > self.climbs[0].state.run.log_density() - VALLEY - (run.events.len() as f64).sqrt()
        })
    }

    /// The best climb of each mode that may have some of the posterior's mass, best first.
    pub fn summits(&self) -> Vec<&Climb> {
        let mut seen = BTreeSet::new();
        self.near_best(MODE_SLACK)
            .filter(|climb| seen.insert(climb.mode))
            .collect()
    }

    /// How many modes have few enough discrete events to be approximated.
    pub fn approximable_modes(&self) -> usize {
        let summits = self.summits();
        summits
            .iter()
            .filter(|climb| climb.signature.outcomes.is_some())
            .count()
    }

    /// A generous estimate of the log mass of all the modes. There must be a climb.
    pub fn most_log_mass(&self) -> f64 {
        let best = &self.climbs[0];
        best.log_mass + START_SLACK + 2.0 * (best.state.run.events.len() as f64).sqrt()
    }

    /// Estimates the mass of the modes that no climb has reached, as a share of that of the others. A mode that k climbs
    /// have reached had a chance of about e^-k to be missed, so it stands for that many more (Horvitz and Thompson).
    fn unseen_share(&self) -> f64 {
        self.share(|_, summit| {
            let alike = self
                .climbs
                .iter()
                .filter(|other| other.signature == summit.signature);
            let (own, rivals): (Vec<_>, Vec<&Climb>) =
                alike.partition(|other| other.mode == summit.mode);
            // Single moves lead between the modes of different signatures, so only coordinates can hide one.
            if rivals.is_empty() || summit.signature.outcomes.is_none() {
                return 0.0;
            }
            let by_chance = own.iter().filter(|climb| !climb.is_pinned).count();
            1.0 / libm::expm1(by_chance.max(1) as f64)
        })
    }

    /// The mean over the summits, weighted by their masses, of a function of each one's rank and climb.
    fn share(&self, of: impl Fn(usize, &Climb) -> f64) -> f64 {
        let summits = self.summits();
        let masses = Weights::new(&Vec::from_iter(summits.iter().map(|climb| climb.log_mass)));
        let weighted = summits.iter().zip(&masses.each).enumerate();
        weighted
            .map(|(rank, (summit, mass))| of(rank, summit) * mass / masses.total)
            .sum()
    }

    /// Whether much of the mass lies in modes that are too many to be followed.
    pub fn has_unfollowed_modes(&self) -> bool {
        let summits = self.summits();
        let has_rival = |climb: &Climb| {
            let mut alike = summits
                .iter()
                .filter(|other| other.signature == climb.signature);
            climb.signature.outcomes.is_some() && alike.nth(1).is_some()
        };
        self.share(|rank, climb| f64::from(rank >= MAX_MODES && has_rival(climb))) > LITTLE_UNSEEN
    }

    /// Whether there seem to be more modes than have been found, or than can be followed.
    pub fn has_many_modes(&self) -> bool {
        let is_single = |summit: &&Climb| {
            self.climbs
                .iter()
                .filter(|other| other.mode == summit.mode)
                .count()
                == 1
        };
        // By Good and Turing's rule, this is the chance that one more climb would find a new mode.
        let novelty =
            self.near_best(START_SLACK).filter(is_single).count() as f64 / self.climbs.len() as f64;
        self.has_unfollowed_modes()
            || (self.is_rugged() && self.may_miss_evidence())
            || (self.has_side_modes() && novelty > LITTLE_NOVELTY)
    }

    /// Whether there are many modes of unequal mass, such as the aliases of a frequency. Unlike mirror images, they give
    /// no sign of how many there are, and a narrow one may be reached once in hundreds of climbs.
    pub fn has_side_modes(&self) -> bool {
        let is_light = |summit: &&Climb| {
            let best = &self.climbs[0];
            summit.signature == best.signature
                && summit.log_mass
                    < best.log_mass - SIDE_SLACK - (best.state.run.events.len() as f64).sqrt()
        };
        self.is_rugged() && self.summits().iter().any(is_light)
    }

    /// Whether the climbs have ended in many different modes of one signature, however light.
    fn is_rugged(&self) -> bool {
        let Some(best) = self
            .climbs
            .first()
            .filter(|best| best.signature.outcomes.is_some())
        else {
            return false;
        };
        let alike = self
            .climbs
            .iter()
            .filter(|other| other.signature == best.signature);
        BTreeSet::from_iter(alike.map(|climb| climb.mode)).len() > FEW_MODES
    }

    /// The starts for chains: the plausible climbs, in farthest-point order from the best, so that R-hat can detect
    /// several modes. If few are plausible, a better mode may have been missed, so the next best are included.
    pub fn starts(&self) -> Vec<&Climb> {
        let mut left: Vec<&Climb> = self.near_best(START_SLACK).collect();
        if left.len() < AGREEING_CLIMBS {
            let others = self
                .climbs
                .iter()
                .filter(|climb| !left.iter().any(|near| std::ptr::eq(*near, *climb)));
            left.extend(Vec::from_iter(others.take(AGREEING_CLIMBS - left.len())));
        }
        let mut chosen = vec![left.remove(0)];
        while !left.is_empty() {
            let nearest = |index: &usize| {
                let distances = chosen.iter().map(|other| other.distance(left[*index]));
                distances.fold(f64::MAX, f64::min)
            };
            let farthest = (0..left.len()).max_by(|a, b| nearest(a).total_cmp(&nearest(b)));
            chosen.extend(farthest.map(|index| left.remove(index)));
        }
        chosen
    }
}

/// Runs the program in both centrings, to compare runs.
struct Judge<'a> {
    own: MarkovKernel<'a>,
    other: MarkovKernel<'a>,
    is_standardised: bool,
}

impl<'a> Judge<'a> {
    fn new(posterior: &Posterior<'a>) -> Result<Self, Halt> {
        let other = Posterior {
            is_standardised: !posterior.is_standardised,
            ..*posterior
        };
        Ok(Judge {
            own: MarkovKernel::new(posterior, streams::JUDGES)?,
            other: MarkovKernel::new(&other, streams::JUDGES + 1)?,
            is_standardised: posterior.is_standardised,
        })
    }

    fn in_own_centring(&mut self, run: &Run, is_standardised: bool) -> Result<Option<Run>, Halt> {
        if is_standardised == self.is_standardised {
            return Ok(Some(run.clone()));
        }
        self.own.recentred(run)
    }

    /// Whether no valley lies between two runs of one signature. A funnel has one in a centring, but not in both.
    fn are_joined(&mut self, first: &Run, second: &Run) -> Result<bool, Halt> {
        if self.own.is_level_between(first, second)? {
            return Ok(true);
        }
        match (self.other.recentred(first)?, self.other.recentred(second)?) {
            (Some(first), Some(second)) => self.other.is_level_between(&first, &second),
            _ => Ok(false),
        }
    }
}

impl MarkovKernel<'_> {
    pub(crate) fn recentred(&mut self, run: &Run) -> Result<Option<Run>, Halt> {
        Ok(self
            .try_out(&run.events, Change::Recentre)?
            .then(|| self.proposal.clone()))
    }
}
