//! The ways to an event, and how near a run comes to each.

use super::walker::{State, Walker};
use crate::tuning::rare::*;
use pel_runtime::moments::Moments;
use pel_runtime::noise::Margin;
use pel_support::limits::Overrun;
use std::collections::BTreeMap;

/// A site, and the outcome that it should have.
type Turn = (u32, bool);

#[derive(Clone, Debug)]
pub enum Way {
    /// Comparisons that lead to the event if they all turn out so, in ascending order. This is a fault tree's cut set.
    Turns(Vec<Turn>),
    /// A score is minus the least widening of the noise that leads to the event.
    Widening,
}

/// Scores compare by the comparisons that have turned, and then by the nearest miss. Greater is nearer.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Score(pub u32, pub f64);

impl Score {
    pub const LEAST: Score = Score(0, f64::NEG_INFINITY);
    /// The score of a run that is in the event.
    pub const EVENT: Score = Score(u32::MAX, 0.0);
}

/// What ordinary runs are like.
pub struct Habits {
    /// Far more steps than one takes.
    pub steps: u64,
    /// Each score that one may read: its site, its index, and the site's number of them.
    pub places: Vec<(usize, usize, usize)>,
    /// For each site, one over the spread of the gap in its first comparison of a run, its second, and so on. The last
    /// entry serves the rest.
    units: Vec<Vec<f64>>,
    /// For each site, whether it is the same in every run, as a loop's test is.
    is_fixed: Vec<bool>,
}

impl Habits {
    /// Returns `None` if the runs are too long for splitting.
    pub fn learn(walker: &mut Walker) -> Result<Option<Habits>, Overrun> {
        let sites = walker.prober.noise().streams.len();
        let mut gaps: Vec<Vec<Moments>> = vec![Vec::new(); sites];
        let (mut lengths, mut steps) = (vec![0; sites], 0);
        for _ in 0..ORDINARY_RUNS {
            walker.load(&State::default());
            walker.happens()?;
            if walker.prober.work() > ORDINARY_RUNS * MAX_RUN_WORK {
                return Ok(None);
            }
            steps = walker.prober.steps().max(steps);
            let mut seen = vec![0; sites];
            for margin in walker
                .prober
                .margins()
                .iter()
                .filter(|margin| margin.gap.is_finite())
            {
                let (own, count) = (
                    &mut gaps[margin.site as usize],
                    &mut seen[margin.site as usize],
                );
                *count += 1;
                own.resize(own.len().max(*count), Moments::default());
                own[*count - 1].add(margin.gap, 1.0);
            }
            for (length, stream) in lengths.iter_mut().zip(&walker.prober.noise().streams) {
                *length = stream.used.max(*length);
            }
        }
        let spread = |gaps: &Moments| (gaps.squares_about(gaps.mean()) / gaps.weight).sqrt();
        let is_known = |gaps: &&Moments| gaps.weight >= LEAST_SEEN;
        let units = |own: &Vec<Moments>| {
            let spreads = || own.iter().take_while(is_known).map(spread);
            // A comparison that has not varied, such as the first of a path, is not the one to turn.
            let least = spreads().fold(0.0, f64::max) * FIXED_SPREAD;
            let unit = |spread: f64| Some(1.0 / spread.max(least)).filter(|unit| unit.is_normal());
            spreads()
                .map(|spread| unit(spread).unwrap_or(1.0))
                .collect()
        };
        let is_fixed = |own: &Vec<Moments>| {
            let is_usual = own
                .first()
                .is_some_and(|first| first.weight == ORDINARY_RUNS as f64);
            let is_constant = |gaps: &Moments| gaps.weight == own[0].weight && spread(gaps) == 0.0;
            is_usual && own.iter().all(is_constant)
        };
        let places =
            |(site, &count): (usize, &usize)| (0..count).map(move |index| (site, index, count));
        Ok(Some(Habits {
            steps: STEP_FACTOR * steps + SPARE_STEPS,
            places: lengths.iter().enumerate().flat_map(places).collect(),
            units: gaps.iter().map(units).collect(),
            is_fixed: gaps.iter().map(is_fixed).collect(),
        }))
    }
}

/// Scores runs by their margins.
#[derive(Default)]
pub struct Scorer {
    /// For each site and outcome, how often it has come, and its nearest miss in standard deviations.
    sites: Vec<[Score; 2]>,
}

impl Scorer {
    pub fn read(&mut self, margins: &[Margin], habits: &Habits) {
        self.sites.clear();
        self.sites.resize(habits.units.len(), [Score::LEAST; 2]);
        for margin in margins {
            let own = &mut self.sites[margin.site as usize];
            let units = &habits.units[margin.site as usize];
            let unit = units.get((own[0].0 + own[1].0) as usize).or(units.last());
            own[usize::from(margin.holds)].0 += 1;
            let miss = &mut own[usize::from(!margin.holds)].1;
            *miss = miss.max(-margin.gap.abs() * unit.unwrap_or(&1.0));
        }
    }

    /// The score of the run that was last read.
    pub fn score(&self, turns: &[Turn]) -> Score {
        turns.iter().fold(Score::LEAST, |all, &(site, outcome)| {
            let own = self.sites[site as usize][usize::from(outcome)];
            Score(all.0 + own.0, all.1.max(own.1))
        })
    }
}

/// The ways that random trials find, the most often found first.
pub fn find(walker: &mut Walker, habits: &Habits) -> Result<Vec<Way>, Overrun> {
    let mut found: BTreeMap<Vec<Turn>, u32> = BTreeMap::new();
    let mut fruitless = 0;
    let start = walker.prober.work();
    while fruitless < FRUITLESS_TRIALS + TRIALS_PER_WAY * found.len()
        && found.len() < MAX_WAYS
        && walker.prober.work() - start < SEARCH_WORK
    {
        fruitless += 1;
        let Some(turns) = trial(walker, habits)? else {
            continue;
        };
        let turns = minimised(walker, turns)?;
        if !turns.is_empty() {
            let count = found.entry(turns).or_default();
            *count += 1;
            fruitless *= usize::from(*count > 1);
        }
    }
    force(walker, &[]);
    let mut ways = Vec::from_iter(found);
    ways.sort_by_key(|way| std::cmp::Reverse(way.1));
    Ok(ways.into_iter().map(|way| Way::Turns(way.0)).collect())
}

fn force(walker: &mut Walker, turns: &[Turn]) {
    let streams = &mut walker.prober.noise().streams;
    streams.iter_mut().for_each(|stream| stream.force(None));
    for &(site, outcome) in turns {
        streams[site as usize].force(Some(outcome));
    }
}

/// Turns one more site of a fresh run at a time, until the event happens. The last comparison of a run is often what
/// stands in the way, as in `a && b`, so it is often the one.
fn trial(walker: &mut Walker, habits: &Habits) -> Result<Option<Vec<Turn>>, Overrun> {
    walker.load(&State::default());
    let mut turns: Vec<Turn> = Vec::new();
    let eagerness = walker.random().unit();
    loop {
        force(walker, &turns);
        if walker.would_happen(1.0)? {
            return Ok(Some(turns));
        }
        // Each open site, and the place and outcome of its last comparison.
        let margins = walker.prober.margins().iter().enumerate();
        let mut open = BTreeMap::new();
        margins.for_each(|(place, margin)| _ = open.insert(margin.site, (place, margin.holds)));
        let noise = walker.prober.noise();
        open.retain(|&site, _| {
            !noise.streams[site as usize].is_forced() && !habits.is_fixed[site as usize]
        });
        if open.is_empty() || turns.len() == MAX_TURNS {
            return Ok(None);
        }
        let random = &mut noise.random;
        let chosen = match random.unit() < eagerness {
            true => open.iter().max_by_key(|entry| entry.1),
            false => open.iter().nth(random.below(open.len() as u64) as usize),
        };
        turns.extend(chosen.map(|(&site, &(_, holds))| (site, !holds)));
    }
}

/// Drops each turn that the event does not need, in the present run and in a few fresh ones.
fn minimised(walker: &mut Walker, mut turns: Vec<Turn>) -> Result<Vec<Turn>, Overrun> {
    let mut witnesses = vec![walker.state()];
    for _ in 0..WITNESSES {
        walker.load(&State::default());
        if walker.would_happen(1.0)? {
            witnesses.push(walker.state());
        }
    }
    'turns: for index in (0..turns.len()).rev() {
        let fewer = [&turns[..index], &turns[index + 1..]].concat();
        force(walker, &fewer);
        for witness in &witnesses {
            walker.load(witness);
            if !walker.would_happen(1.0)? {
                continue 'turns;
            }
        }
        turns = fewer;
    }
    turns.sort_unstable();
    Ok(turns)
}
