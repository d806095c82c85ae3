//! Warnings about estimates: diagnostics of importance weights, and the messages for MCMC and SMC diagnostics.

use crate::answer::schema::{Answer, Mixing};
pub use crate::answer::tuning::doubts::FEW_SAMPLES;
use crate::answer::tuning::doubts::*;
use crate::answer::value::Value;
use crate::diagnostic::Diagnostic;
use pel_inference::control::Doubt;
use pel_runtime::heaviest::KEPT;
use pel_runtime::tally::{Sums, Tally};

const HINT: &str = "take more samples, or let `pel run` choose the method; or use `pel exact`, `--method mcmc` or `--method smc`";

pub fn effective(sums: Sums) -> f64 {
    if sums.squares == 0.0 {
        0.0
    } else {
        sums.weight * sums.weight / sums.squares
    }
}

/// The first check that fails, as a warning. `value` gives the value that a key stands for.
pub fn about_weights(tally: &Tally, value: impl Fn(&[u64]) -> Value) -> Option<Diagnostic> {
    let message = too_few(tally)
        .or_else(|| heavy_tail(tally))
        .or_else(|| thin_outcome(tally, value))?;
    Some(Diagnostic::warning(message, HINT))
}

/// The warning for an estimate whose runs all gave one value.
pub fn monotony(answer: &Answer) -> Option<Diagnostic> {
    let ([only], Some(sampling)) = (&answer.outcomes[..], &answer.sampling) else {
        return None;
    };
    let effect = if only.value.number().is_some() {
        ", and change the mean by any amount"
    } else {
        ""
    };
    let message = format!(
        "every finished run gave the same value, so no error can be estimated: a rare outcome that was never seen could still have a chance of {:.1e}{effect}",
        sampling.unseen
    );
    let hint = "take more samples, or use `pel exact`";
    Some(Diagnostic::warning(message, hint))
}

fn too_few(tally: &Tally) -> Option<String> {
    let effective = effective(tally.total());
    (tally.total().count > 0 && effective < FEW_SAMPLES && effective < tally.runs as f64 / 2.0).then(|| {
        format!("the estimate rests on about {effective:.0} of the {} runs, so it and its standard errors are unreliable", tally.runs)
    })
}

/// Checks whether the weights have a heavy tail, using Hill's estimator of the Pareto shape k.
fn heavy_tail(tally: &Tally) -> Option<String> {
    let logs = tally.heaviest.logs();
    let least = logs
        .get(KEPT - 1)
        .filter(|_| tally.runs > 10 * KEPT as u64)?;
    let shape = logs.iter().map(|log| log - least).sum::<f64>() / (KEPT - 1) as f64;
    let log_total =
        libm::log(tally.total().weight) + tally.exponent as f64 * std::f64::consts::LN_2;
    let share: f64 = logs.iter().map(|log| libm::exp(log - log_total)).sum();
    // Weights with only a few distinct values can give a large k without having a heavy tail.
    let is_spread = logs.windows(2).filter(|pair| pair[0] != pair[1]).count() > KEPT / 8;
    (shape > HEAVY_TAIL && share > TAIL_SHARE && is_spread).then(|| {
        format!("the weights have a heavy tail (Pareto's k is {shape:.1}), so runs that were never seen could change the estimate by more than its errors say")
    })
}

fn thin_outcome(tally: &Tally, value: impl Fn(&[u64]) -> Value) -> Option<String> {
    let is_thin = |sums: &Sums| sums.count >= MANY_BEHIND && effective(*sums) < FEW_BEHIND;
    let (key, sums) = tally
        .outcomes
        .iter()
        .filter(|entry| is_thin(entry.1))
        .max_by_key(|entry| (entry.1.count, entry.0))?;
    let text: String = value(key).to_string().chars().take(40).collect();
    Some(format!(
        "the chance of `{text}` rests on at most {FEW_BEHIND} of the {} runs that gave it, so it may be far larger than it seems",
        sums.count
    ))
}

/// `total` is the number of draws or particles, and `groups` is the number of chains or islands.
pub fn about_posterior(doubt: Doubt, answer: &Answer, total: u64, groups: usize) -> Diagnostic {
    const MORE_PARTICLES: &str =
        "take more particles with `-n`, allow more work with `--timeout`, or try `--method mcmc`";
    let (message, hint) = match doubt {
        Doubt::ChainsDisagree { r_hat, is_about_result } => {
            let subject = if is_about_result { worst(answer, |mixing| mixing.r_hat) } else { "the density of the runs".into() };
            (format!("the chains disagree about {subject} (R-hat is {r_hat:.2}), so the answer and its errors are unreliable"),
            "the posterior may have several modes, which `--method smc` can weigh; or try a longer `--warmup`, a larger `-n`, or narrower priors")
        }
        Doubt::FewDraws { effective, r_hat } => {
            let subject = worst(answer, |mixing| -mixing.bulk.min(mixing.tail));
            (format!("the {total} draws are worth only about {effective:.0} independent ones for {subject}, and R-hat is {r_hat:.3}, so its errors are rough"),
            "take more with `-n`, or allow more work with `--timeout`; centring and scaling the data may help")
        }
        Doubt::Diverged(count) => (
            format!("{count} of the {total} draws diverged, so the chains may be missing a narrow part of the posterior"),
            "a scale that the data leaves free to be tiny or huge often does this: give it a narrower prior, or write `mean + sd * normal 0 1`"),
        Doubt::IslandsDisagree => (format!("the {groups} islands disagree about the evidence, so the answer and its errors are unreliable"), MORE_PARTICLES),
        Doubt::FewParticles { effective } => (format!("the particles are worth only about {effective:.0} independent draws for some of the result, so that is unreliable"), MORE_PARTICLES),
        Doubt::RoughEvidence { error } => (format!("the error of the log evidence is still {error:.2}"), MORE_PARTICLES),
        Doubt::SeveralModes => (
            "the posterior has several modes, and the answer and its evidence count only those that were found".into(),
            "if they are mirror images, leave one: write `half_normal` for `abs` of a normal, or put the parts of a mixture in order"),
        Doubt::MissedMode { log_evidence } => (
            format!("the particles have missed a part of the posterior whose log evidence alone is about {log_evidence:.1}, so the answer is unreliable"),
            "try `--method mcmc`, or narrower priors"),
    };
    Diagnostic::warning(message, hint)
}

/// The name, for use in a message, of the part for which `badness` is greatest.
fn worst(answer: &Answer, badness: impl Fn(Mixing) -> f64) -> String {
    let judged = answer
        .pieces()
        .iter()
        .filter_map(|piece| Some((badness(piece.mixing()?), &piece.name)));
    match judged.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((_, name)) if !name.is_empty() => format!("`{name}`"),
        _ => "the result".into(),
    }
}
