//! Summarises correlated draws, from MCMC chains or SMC islands, and estimates their effective sample size.

use super::columns::Column;
use super::layout::{Cut, Layout};
use super::sensitivity::Rows;
use super::tails::heavy_tail;
use crate::answer::schema::{Answer, Mixing, Outcome, Sampling};
use crate::answer::tuning::describe::*;
use crate::answer::value::Value;
use crate::options::{Engine, Sampler};
use pel_distributions::Reals;
use pel_distributions::weight::{Scaled, Weight};
use pel_inference::diagnostics::{self, ChainDiagnostics};
use pel_inference::draws::Group;
use pel_ir::Program;
use pel_runtime::tally::Numbers;
use pel_runtime::value::{Token, read_tokens};
use pel_support::platform::threads;

/// Copies the evidence, the warnings and the job-wide sampling statistics from the answer to each of its parts.
pub fn share_with_parts(answer: &mut Answer) {
    let whole = answer.sampling_mut().clone();
    for part in &mut answer.parts {
        part.evidence = answer.evidence;
        part.log_evidence = answer.log_evidence;
        part.warnings.clone_from(&answer.warnings);
        let own = part.sampling_mut();
        *own = Sampling {
            effective_samples: own.effective_samples,
            unseen: own.unseen,
            summarised: own.summarised,
            mixing: own.mixing,
            trace: std::mem::take(&mut own.trace),
            ..whole.clone()
        };
    }
}

/// The largest difference between the means or the likely outcomes of `other` and `answer`, in the standard deviations
/// that `answer` has.
pub fn distance(answer: &Answer, other: &Answer) -> f64 {
    let of_piece = |(own, piece): (&Answer, &Answer)| match (&own.summary, &piece.summary) {
        _ if own.name != piece.name => f64::INFINITY,
        (Some(first), Some(second)) => (first.mean - second.mean).abs() / first.variance.sqrt(),
        _ => {
            let likely = piece.outcomes.iter().filter(|outcome| outcome.p > LIKELY);
            let gaps = likely.map(|outcome| {
                let known = own
                    .outcomes
                    .iter()
                    .find(|known| known.value == outcome.value);
                let p = known.map_or(0.0, |known| known.p);
                (outcome.p - p).abs() / (p * (1.0 - p)).max(RARE * RARE).sqrt()
            });
            gaps.fold(0.0, f64::max)
        }
    };
    answer
        .pieces()
        .iter()
        .zip(other.pieces())
        .map(of_piece)
        .fold(0.0, f64::max)
}

/// The tally of one part, and the key of that part's value in each draw.
#[derive(Default)]
struct Series {
    column: Column,
    keys: Vec<u64>,
}

/// How some draws were made.
pub struct Provenance<'a> {
    pub program: &'a Program,
    pub engine: Engine,
    pub is_continuous: bool,
    /// Whether continuous Reals are never listed.
    pub is_summary: bool,
    pub seed: u64,
    pub threads: usize,
}

impl Provenance<'_> {
    /// The draws as a table, and the names of its columns. If they are too many, evenly spaced ones are taken.
    pub fn rows(&self, groups: &[Group]) -> (Vec<String>, Rows) {
        let draws = || {
            let weighted = groups.iter().map(|group| {
                let keys = group.keys.iter();
                keys.map(|key| (key, group.log_weight))
            });
            weighted.flatten()
        };
        let mut rows = Rows::default();
        let Some(layout) = self.layout(groups, Cut::Everything).0 else {
            return (Vec::new(), rows);
        };
        let step = draws().count().div_ceil(Rows::capacity(layout.size()));
        let mut value = Value(Vec::new());
        for (key, log_weight) in draws().step_by(step) {
            read_tokens(self.program, &Reals::Float, key, &mut value.0);
            rows.add(&layout, &value, log_weight);
        }
        (layout.names(), rows)
    }

    /// The layout that fits all the draws, and whether they hold Reals.
    fn layout(&self, groups: &[Group], cut: Cut) -> (Option<Layout>, bool) {
        let mut value = Value(Vec::new());
        let mut layout: Option<Layout> = None;
        let mut has_reals = false;
        for key in groups.iter().flat_map(|group| group.keys.iter()) {
            read_tokens(self.program, &Reals::Float, key, &mut value.0);
            layout
                .get_or_insert_with(|| Layout::for_samples(&value, cut, self.is_continuous))
                .narrow(&value);
            has_reals |= value.0.iter().any(|token| matches!(token, Token::Real(_)));
        }
        (layout, has_reals)
    }

    /// Summarises the draws. There must be at least one, and all chains must have the same length.
    pub fn describe(&self, groups: &[Group], sampler: Sampler, cut: Cut) -> Answer {
        let program = self.program;
        let mut value = Value(Vec::new());
        let (layout, has_reals) = self.layout(groups, cut);
        let layout = layout.filter(|layout| !matches!(layout, Layout::Whole(_)));
        let names = layout.as_ref().map_or(Vec::new(), Layout::names);
        let lists_whole = layout.is_none() || !(has_reals && self.is_continuous);
        let mut parts: Vec<Series> = names.iter().map(|_| Series::default()).collect();
        let mut whole = Series::default();
        // A chain repeats its draws, so Reals are listed only if each comes many times.
        let draws: usize = groups.iter().map(|group| group.keys.ends.len()).sum();
        let most_listed = if self.is_summary {
            0
        } else {
            MAX_JUDGED.max(draws / 50)
        };
        for group in groups {
            let weight = Scaled::from_log(group.log_weight).unwrap_or(Scaled::ZERO);
            let add = |series: &mut Series, tokens: &[Token]| {
                series.keys.push(series.column.add(tokens, weight));
                let tally = &mut series.column.tally;
                if tally.numbers == Numbers::Reals && tally.outcomes.len() > most_listed {
                    tally.summarise();
                }
            };
            for key in group.keys.iter() {
                read_tokens(program, &Reals::Float, key, &mut value.0);
                add(
                    &mut whole,
                    if lists_whole { &value.0 } else { &[Token::End] },
                );
                let mut columns = parts.iter_mut();
                if let Some(layout) = &layout {
                    layout.visit(&value.0, &mut |part| {
                        if let Some(series) = columns.next() {
                            add(series, part);
                        }
                    });
                }
            }
        }
        if !lists_whole {
            whole.column.tally.summarise();
        }
        let errors = Errors::new(groups, sampler);
        let answer_for = |(name, series): (String, Series)| {
            let mut answer = errors.answer(series, self.engine);
            answer.name = name;
            answer.sampling_mut().seed = self.seed;
            answer.sampling_mut().sampler = sampler;
            answer
        };
        let mut answer = answer_for((String::new(), whole));
        answer.parts = threads::map(names.into_iter().zip(parts), self.threads, answer_for);
        let pieces = answer.pieces().iter();
        let pieces =
            Vec::from_iter(pieces.filter(|each| !each.has_entries_in(answer.parts.iter())));
        let effective = pieces
            .iter()
            .filter_map(|piece| piece.sampling.as_ref())
            .map(|each| each.effective_samples)
            .fold(f64::MAX, f64::min);
        let mixing = pieces
            .iter()
            .filter_map(|piece| piece.mixing())
            .reduce(Mixing::worst);
        answer.sampling_mut().set_effective(effective);
        answer.sampling_mut().mixing = mixing;
        answer
    }
}

/// The data from which the standard error of a series' mean is estimated.
enum Errors {
    Chains(ChainDiagnostics),
    Islands(Vec<Stratum>),
}

/// A group of an island's draws, and its share of all the weight.
struct Stratum {
    island: usize,
    count: usize,
    share: f64,
}

impl Errors {
    fn new(groups: &[Group], sampler: Sampler) -> Errors {
        if sampler == Sampler::Mcmc {
            let length = groups[0].keys.ends.len();
            return Errors::Chains(ChainDiagnostics::new(groups.len(), length));
        }
        let logs: Vec<f64> = groups
            .iter()
            .map(|group| group.log_weight + libm::log(group.keys.ends.len() as f64))
            .collect();
        let weights = pel_inference::weights::Weights::new(&logs);
        let stratum = |(group, weight): (&Group, &f64)| Stratum {
            island: group.source,
            count: group.keys.ends.len(),
            share: weight / weights.total,
        };
        Errors::Islands(groups.iter().zip(&weights.each).map(stratum).collect())
    }

    /// The effective sample size for the mean of `draws`, whose variance is `variance`.
    fn effective(&self, draws: &[f64], variance: f64) -> f64 {
        let strata = match self {
            Errors::Chains(judge) => return judge.effective(draws),
            Errors::Islands(_) if variance == 0.0 => return draws.len() as f64,
            Errors::Islands(strata) => strata,
        };
        let mut rest = draws;
        // For each island, its share of the weight, and that share times its mean.
        let sums_of = |island: &[Stratum]| {
            island.iter().fold([0.0; 2], |[share, total], stratum| {
                let own = rest.split_off(..stratum.count).unwrap_or(&[]);
                let mean =
                    own.iter().map(|draw| draw - draws[0]).sum::<f64>() / stratum.count as f64;
                [share + stratum.share, total + stratum.share * mean]
            })
        };
        let islands: Vec<[f64; 2]> = strata
            .chunk_by(|a, b| a.island == b.island)
            .map(sums_of)
            .collect();
        let mean: f64 = islands.iter().map(|island| island[1]).sum();
        // Each island pulls the mean toward itself. Dividing its squared deviation by 1 - share corrects for that.
        let squared = |&[share, total]: &[f64; 2]| (total - share * mean).powi(2) / (1.0 - share);
        let squared_error: f64 = islands.iter().map(squared).sum();
        // Strata can be worth more than independent draws, but within each the draws are not.
        let most = match strata.len() > islands.len() {
            true => MAX_GAIN * draws.len() as f64,
            false => {
                1.0 / strata
                    .iter()
                    .map(|each| each.share * each.share / each.count as f64)
                    .sum::<f64>()
            }
        };
        if squared_error.is_nan() {
            1.0
        } else {
            (variance / squared_error).min(most).max(1.0)
        }
    }

    fn answer(&self, Series { mut column, keys }: Series, engine: Engine) -> Answer {
        let numbers: Option<Vec<f64>> = keys
            .iter()
            .map(|&key| column.tally.numbers.read(&[key]))
            .collect();
        let mut answer = column.estimate(0.0, engine);
        answer.warnings.clear();
        let mut effective = keys.len() as f64;
        let mut mixing = None;
        let mut judge_mixing = |judge: &dyn Fn(&ChainDiagnostics) -> diagnostics::Mixing| {
            if let Errors::Chains(chains) = self {
                let diagnostics::Mixing { r_hat, bulk, tail } = judge(chains);
                let own = Mixing { r_hat, bulk, tail };
                mixing = Some(mixing.map_or(own, |other| own.worst(other)));
            }
        };
        if let (Some(numbers), Some(summary)) = (&numbers, &mut answer.summary) {
            effective = self.effective(numbers, summary.variance);
            summary.stderr = Some((summary.variance / effective).sqrt());
            // Correlated draws have less of a tail to go by than their number suggests.
            if summary.heavy_tail.is_some() {
                summary.heavy_tail = heavy_tail(&summary.points, effective);
            }
            judge_mixing(&|judge| judge.mixing(numbers));
        }
        let indicator_of = |value: &Value| -> Vec<f64> {
            let wanted = column.key_of(value);
            keys.iter()
                .map(|&key| f64::from(Some(key) == wanted))
                .collect()
        };
        let mut likeliest: Vec<&mut Outcome> = answer.outcomes.iter_mut().collect();
        likeliest.sort_by(|a, b| b.p.total_cmp(&a.p));
        for (rank, outcome) in likeliest.into_iter().enumerate() {
            let variance = outcome.p * (1.0 - outcome.p).max(0.0);
            let mut own = effective;
            if rank < MAX_JUDGED {
                let indicator = indicator_of(&outcome.value);
                own = self.effective(&indicator, variance);
                if numbers.is_none() && (rank == 0 || outcome.p >= RARE) {
                    effective = effective.min(own);
                    judge_mixing(&|judge| judge.mixing_of_indicator(&indicator));
                }
            }
            outcome.stderr = Some((variance / own).sqrt());
        }
        let truths = || indicator_of(&Value(vec![Token::Bool(true)]));
        let is_bool = answer
            .outcomes
            .first()
            .is_some_and(|outcome| matches!(outcome.value.0[0], Token::Bool(_)));
        let sampling = answer.sampling_mut();
        sampling.set_effective(effective);
        sampling.mixing = mixing;
        sampling.is_unreliable = false;
        if let Errors::Chains(_) = self {
            sampling.trace = numbers.or_else(|| is_bool.then(truths)).unwrap_or_default();
        }
        answer
    }
}
