//! Warnings about estimates: diagnostics of importance weights, and the messages for MCMC and SMC diagnostics.

use crate::answer::schema::{Answer, Mixing};
pub use crate::answer::tuning::doubts::FEW_SAMPLES;
use crate::answer::tuning::doubts::*;
use crate::answer::value::{Value, View};
use crate::diagnostic::Diagnostic;
use pel_inference::control::Doubt;
use pel_inference::pareto::{heavy_shape, tail_length};
use pel_runtime::tally::{Sums, Tally};

const HINT: &str = "take more samples, or use `pel run` or `pel sample --method smc`";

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
    Some(Diagnostic::warning(message, HINT).wanting_exact())
}

/// The warning that no forward run has reached a part of the posterior with this share of it.
pub fn about_missed_share(share: f64) -> Diagnostic {
    let message = format!(
        "no run has reached a mode that holds about {} of the posterior, so the estimate is unreliable",
        per_cent(share)
    );
    Diagnostic::warning(
        message,
        "use `pel run` or `pel sample --method smc`; the prior and the evidence may conflict",
    )
}

fn per_cent(share: f64) -> String {
    let decimals = (-libm::log10(share) - 0.5).max(0.0) as usize;
    format!("{:.decimals$}%", 100.0 * share)
}

/// The warning for an estimate whose runs all gave one value, or one value for some parts. `may_vary` says whether the
/// program leaves room for a part to be random, and `could_split` whether splitting is untried and may serve.
pub fn monotony(
    answer: &Answer,
    could_split: bool,
    may_vary: impl Fn(&Answer) -> bool,
) -> Option<Diagnostic> {
    let unseen = answer.sampling.as_ref()?.unseen;
    let is_single = |piece: &&Answer| piece.outcomes.len() == 1;
    let (subject, pieces): (String, Vec<&Answer>) = if is_single(&answer) {
        (String::new(), vec![answer])
    } else {
        let parts: Vec<&Answer> = answer
            .parts
            .iter()
            .filter(is_single)
            .filter(|part| may_vary(part))
            .collect();
        (format!(" for {}", names(&parts)?), parts)
    };
    let has_mean = pieces.iter().any(|piece| piece.summary.is_some());
    let effect = if has_mean {
        ", and change the mean by any amount"
    } else {
        ""
    };
    let message = format!(
        "every finished run gave the same value{subject}, so no error can be estimated: a rare outcome that was never seen could still have a chance of {unseen:.1e}{effect}"
    );
    let is_bool = |piece: &&Answer| matches!(piece.outcomes[0].value.view(), View::Bool(_));
    let hint = match could_split && pieces.iter().any(is_bool) {
        true => {
            "`pel run` seeks the rare outcome of a Bool, if it has no `-n`, `--precision`, `--method` or `--draws`"
        }
        false => "take more samples",
    };
    Some(Diagnostic::warning(message, hint).wanting_exact())
}

/// The warning for the reported numbers that have a heavy tail.
pub fn about_tails(answer: &Answer) -> Option<Diagnostic> {
    let shape = |piece: &Answer| piece.summary.as_ref()?.heavy_tail;
    let heavy: Vec<&Answer> = answer
        .pieces()
        .iter()
        .filter(|piece| shape(piece).is_some())
        .collect();
    let largest = heavy
        .iter()
        .filter_map(|piece| shape(piece))
        .reduce(f64::max)?;
    let effect = if largest >= 1.0 {
        "the mean may be infinite or undefined"
    } else {
        "the variance may be infinite, and the mean further off than its error says"
    };
    let message = format!(
        "there is a heavy tail in {} (Pareto's k is {largest:.1}), so {effect}",
        names(&heavy)?
    );
    let hint = "the quantiles are not affected, though their tail means are; a cap on the number, with `min`, gives it a mean that can be estimated";
    Some(Diagnostic::warning(message, hint))
}

/// The names of some parts, for use in a message.
fn names(parts: &[&Answer]) -> Option<String> {
    if parts.first()?.name.is_empty() {
        return Some("the result".into());
    }
    let named = parts
        .iter()
        .take(MAX_NAMED)
        .map(|part| format!("`{}`", part.name));
    let more = (parts.len() > MAX_NAMED).then(|| format!(" and {} more", parts.len() - MAX_NAMED));
    Some(Vec::from_iter(named).join(", ") + &more.unwrap_or_default())
}

fn too_few(tally: &Tally) -> Option<String> {
    let effective = effective(tally.total());
    (tally.total().count > 0 && effective < FEW_SAMPLES && effective < tally.runs as f64 / 2.0).then(|| {
        format!("the estimate rests on about {effective:.0} of the {} runs, so it and its standard errors are unreliable", tally.runs)
    })
}

/// Checks whether the weights have a heavy tail.
fn heavy_tail(tally: &Tally) -> Option<String> {
    let logs = tally.heaviest.logs();
    let tail = logs.iter().take(tail_length(tally.finished.count as f64));
    let shape = heavy_shape(&Vec::from_iter(tail.map(|log| libm::exp(log - logs[0]))))?;
    // A tail that has next to none of the weight would need to go on for many orders of magnitude to matter.
    let largest = libm::exp(logs[0] - tally.exponent as f64 * std::f64::consts::LN_2);
    let total = tally.total();
    (largest * total.count as f64 > OUTSTANDING * total.weight).then(|| {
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
    const MORE_PARTICLES: &str = "take more particles with `-n`, allow more work with `--timeout`, or try `pel sample --method mcmc`";
    let (message, hint) = match doubt {
        Doubt::ChainsDisagree {
            r_hat,
            is_about_result,
        } => {
            let subject = if is_about_result {
                worst(answer, |mixing| mixing.r_hat)
            } else {
                "the density of the runs".into()
            };
            (
                format!(
                    "the chains disagree about {subject} (R-hat is {r_hat:.2}), so the answer and its errors are unreliable"
                ),
                "the posterior may have several modes, which `pel sample --method smc` can weigh; or try a longer `--warmup`, a larger `-n`, or narrower priors",
            )
        }
        Doubt::FewDraws { effective, r_hat } => {
            let subject = worst(answer, |mixing| -mixing.bulk.min(mixing.tail));
            (
                format!(
                    "the {total} draws are worth only about {effective:.0} independent ones for {subject}, and R-hat is {r_hat:.3}, so its errors are rough"
                ),
                "take more with `-n`, or allow more work with `--timeout`; centring and scaling the data may help",
            )
        }
        Doubt::Diverged(count) => (
            format!(
                "{count} of the {total} draws diverged, so the chains may be missing a narrow part of the posterior"
            ),
            "a scale that the data leaves free to be tiny or huge often does this: give it a prior that keeps it from 0, such as a `lognormal`, or write `mean + sd * normal 0 1`",
        ),
        Doubt::IslandsDisagree => (
            format!(
                "the {groups} islands disagree about the evidence, so the answer and its errors are unreliable"
            ),
            MORE_PARTICLES,
        ),
        Doubt::OutOfReach => (
            "the particles may have missed a far part of a curved posterior, so the answer is unreliable".into(),
            "try `pel sample --method mcmc`, or parameters that the data can tell apart",
        ),
        Doubt::FewParticles { effective } => (
            format!(
                "the particles are worth only about {effective:.0} independent draws for some of the result, so that is unreliable"
            ),
            MORE_PARTICLES,
        ),
        Doubt::RoughEvidence { error } => (
            format!("the error of the log evidence is still {error:.2}"),
            MORE_PARTICLES,
        ),
        Doubt::ManyModes => (
            "the posterior has many modes, and the answer counts only those that were found".into(),
            "if they are mirror images, leave one: write `half_normal` for `abs` of a normal, or put the parts of a mixture in order",
        ),
        Doubt::NeglectedMode { share } => (
            format!(
                "the chains have seldom or never reached a mode that holds about {} of the posterior, so the answer is unreliable",
                per_cent(share)
            ),
            "`pel sample --method smc` weighs each mode apart",
        ),
        Doubt::MissedMode { log_evidence } => (
            format!(
                "the answer has missed a part of the posterior whose log evidence alone is about {log_evidence:.1}, so it is unreliable"
            ),
            "try `pel sample` with another `--method`, or narrower priors",
        ),
    };
    Diagnostic::warning(message, hint)
}

/// The name, for use in a message, of the part for which `badness` is greatest.
fn worst(answer: &Answer, badness: impl Fn(Mixing) -> f64) -> String {
    let judged = answer
        .pieces()
        .iter()
        .filter(|piece| !piece.has_entries_in(answer.parts.iter()))
        .filter_map(|piece| Some((badness(piece.mixing()?), &piece.name)));
    match judged.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((_, name)) if !name.is_empty() => format!("`{name}`"),
        _ => "the result".into(),
    }
}
