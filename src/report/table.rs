//! Answers as tables for people to read.

use crate::answer::mean::is_whole;
use crate::answer::schema::{Answer, Mixing, Outcome, Sampling};
use crate::answer::summary::{Bin, Summary, bin_tails};
use crate::options::Sampler;
use unicode_width::UnicodeWidthStr;

/// With more outcomes than this, the table has a histogram, or else only the likeliest.
pub const MAX_ROWS: usize = 50;
const LIKELIEST_ROWS: usize = 25;
pub const SHOWN_LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
const BAR_WIDTH: f64 = 30.0;
/// A cell longer than this does not widen its column, and is shortened unless `all` is set.
pub const MAX_CELL: usize = 60;

/// An outcome, or several that are shown as one.
pub struct Row {
    pub label: String,
    pub p: f64,
    /// How `p` is written.
    pub chance: String,
    pub stderr: Option<f64>,
    pub fraction: Option<String>,
}

/// What a table is to show.
#[derive(Clone, Copy, Default)]
pub struct Wanted {
    /// Every outcome, however many there are.
    pub all: bool,
    pub cumulative: bool,
}

/// The parts to summarise in place of the outcomes, if there are too many outcomes and some part is a number.
pub fn summed_parts(answer: &Answer) -> Option<&[Answer]> {
    let is_long = answer.is_summarised() || answer.outcomes.len() > MAX_ROWS;
    (is_long && answer.parts.iter().any(|part| part.summary.is_some())).then_some(&answer.parts)
}

/// The table, and the summary of a number.
pub fn body(answer: &Answer, wanted: Wanted) -> String {
    let mut text = distribution(answer, wanted);
    if let (true, Some(sampling)) = (is_monotonous(answer), &answer.sampling) {
        let unseen = number(sampling.unseen, 2);
        text += &format!("(a value never seen could have a chance of {unseen})\n");
    }
    if let Some(summary) = summary(answer) {
        text += &format!("\n{}", numbers(summary, answer.unresolved));
    }
    if let Some([r_hat, bulk, tail]) = answer.mixing().map(mixing) {
        text +=
            &format!("R-hat {r_hat}, effective draws {bulk} in the bulk and {tail} in the tails\n");
    }
    text
}

/// Whether every sampled run gave one value, so that its standard error of 0 would mislead.
fn is_monotonous(answer: &Answer) -> bool {
    answer.sampling.is_some() && answer.outcomes.len() == 1 && answer.unresolved == 0.0
}

fn is_mostly_unresolved(answer: &Answer) -> bool {
    answer.unresolved > 0.5
}

/// The summary of a number, unless it says little because most runs did not finish.
pub fn summary(answer: &Answer) -> Option<&Summary> {
    answer
        .summary
        .as_ref()
        .filter(|_| !is_mostly_unresolved(answer))
}

/// The table itself.
fn distribution(answer: &Answer, Wanted { all, cumulative }: Wanted) -> String {
    // Cumulative probabilities would not add up if only the likeliest outcomes were listed.
    let rows = rows(answer, all || (cumulative && answer.summary.is_none()));
    let largest = rows.iter().map(|row| row.p).fold(0.0, f64::max);
    let longest = if all { usize::MAX } else { MAX_CELL };
    let cut = |text: &str| shortened(text, longest);
    // The only outcome is the answer itself, so it is shown whole.
    let label = |row: &Row| {
        if answer.outcomes.len() == 1 {
            row.label.clone()
        } else {
            cut(&row.label)
        }
    };
    let has_errors = rows.iter().any(|row| row.stderr.is_some());
    let has_fractions = rows.iter().any(|row| row.fraction.is_some());
    let mut header = vec!["value", "p"];
    header.extend(has_errors.then_some("stderr"));
    header.extend(has_fractions.then_some("fraction"));
    let mut row_tails: Vec<[String; 2]> = Vec::new();
    if cumulative {
        header.extend(["at least", "at most"]);
        row_tails = tails(answer, all);
        row_tails.resize(rows.len(), Default::default());
    }
    header.push("");
    let mut lines: Vec<Vec<String>> = vec![header.into_iter().map(String::from).collect()];
    for (index, row) in rows.iter().enumerate() {
        let mut line = vec![label(row), row.chance.clone()];
        line.extend(has_errors.then(|| row.stderr.map(chance).unwrap_or_default()));
        line.extend(has_fractions.then(|| cut(row.fraction.as_deref().unwrap_or(""))));
        if let Some([least, most]) = row_tails.get(index) {
            line.extend([cut(least), cut(most)]);
        }
        line.push(bar(row.p / largest));
        lines.push(line);
    }
    columns(lines)
}

/// The histogram bins to show in place of the outcomes, if there are too many outcomes.
fn shown_bins(answer: &Answer, all: bool) -> Option<&[Bin]> {
    let is_listed = !answer.is_summarised() && (all || answer.outcomes.len() <= MAX_ROWS);
    Some(answer.bins()).filter(|bins| !is_listed && !bins.is_empty())
}

/// The cells "at least" and "at most" of each row.
fn tails(answer: &Answer, all: bool) -> Vec<[String; 2]> {
    if let Some(bins) = shown_bins(answer, all) {
        return bin_tails(bins)
            .into_iter()
            .map(|tails| tails.map(chance))
            .collect();
    }
    if !all && answer.summary.is_some() && answer.outcomes.len() > MAX_ROWS {
        return Vec::new();
    }
    let cell = |tail: Outcome| match &tail.fraction {
        Some(fraction) => format!("{} = {fraction}", chance_of(&tail)),
        None => chance_of(&tail),
    };
    let cells = |(least, most): (Outcome, Outcome)| [cell(least), cell(most)];
    answer.tails().into_iter().map(cells).collect()
}

pub fn rows(answer: &Answer, all: bool) -> Vec<Row> {
    let single = |outcome: &Outcome| Row {
        label: outcome.value.label(),
        p: outcome.p,
        chance: chance_of(outcome),
        stderr: outcome.stderr.filter(|_| !is_monotonous(answer)),
        fraction: outcome.fraction.clone(),
    };
    let several = |label: String, p: f64| Row {
        label,
        p,
        chance: chance(p),
        stderr: answer.pooled_error(p),
        fraction: None,
    };
    let mut rows: Vec<Row> = if let Some(bins) = shown_bins(answer, all) {
        let row = |(bin, tails): (&Bin, _)| Row {
            stderr: answer.bin_error(bin.p, tails),
            ..several(interval(bin, is_whole(answer)), bin.p)
        };
        bins.iter().zip(bin_tails(bins)).map(row).collect()
    } else if answer.is_summarised() {
        let label = "(too many distinct values to list)";
        vec![several(label.into(), 1.0 - answer.unresolved)]
    } else if all || answer.outcomes.len() <= MAX_ROWS {
        answer.outcomes.iter().map(single).collect()
    } else {
        let mut likeliest: Vec<&Outcome> = answer.outcomes.iter().collect();
        likeliest.sort_by(|a, b| b.p.total_cmp(&a.p));
        let rest = likeliest.split_off(LIKELIEST_ROWS);
        let label = format!("({} more; see --all)", rest.len());
        let rest = several(label, rest.iter().map(|outcome| outcome.p).sum());
        likeliest.into_iter().map(single).chain([rest]).collect()
    };
    if answer.unresolved > 0.0 {
        rows.push(several("(unresolved)".into(), answer.unresolved));
    }
    rows
}

fn interval(bin: &Bin, is_whole: bool) -> String {
    match is_whole {
        true if bin.high - bin.low == 1.0 => bin.low.to_string(),
        true => format!("{} to {}", bin.low, bin.high - 1.0),
        false if bin.high == bin.low.next_up() => number(bin.low, 12),
        // The bin after an atom begins at the next float.
        false if bin.low == 0f64.next_up() => format!("0 to {}", number(bin.high, 12)),
        false => format!("{} to {}", number(bin.low, 12), number(bin.high, 12)),
    }
}

fn numbers(summary: &Summary, unresolved: f64) -> String {
    let error = summary
        .stderr
        .filter(|&stderr| stderr != 0.0)
        .map_or(String::new(), |stderr| format!(" ± {}", number(stderr, 2)));
    let scope = if unresolved > 1e-9 {
        ", over the finished runs"
    } else {
        ""
    };
    let quantiles: Vec<String> = SHOWN_LEVELS
        .iter()
        .map(|&level| {
            format!(
                "{}% {}",
                level * 100.0,
                located(summary.quantile(level), 6, summary)
            )
        })
        .collect();
    format!(
        "mean {}{error}, sd {}{scope}\nquantiles {}\n",
        located(summary.mean, 7, summary),
        number(summary.variance.sqrt(), 6),
        quantiles.join(", ")
    )
}

/// How the answer was found.
pub fn method(answer: &Answer) -> String {
    let sampling = answer.sampling.as_ref();
    let mut parts: Vec<String> = vec![match sampling {
        Some(sampling) => format!("{}, seed {}", samples(sampling), sampling.seed),
        None if is_mostly_unresolved(answer) => "mostly unresolved".into(),
        None if answer.unresolved > 0.0 => "exact but for the unresolved part".into(),
        None => "exact".into(),
    }];
    parts.push(format!("engine {}", answer.engine.name()));
    let of_evidence = sampling.and_then(|all| Some((all.sampler, all.log_evidence_stderr?)));
    if let Some((Sampler::Splitting, error)) = of_evidence {
        parts.push(format!(
            "evidence {}",
            with_error(answer.evidence, error * answer.evidence)
        ));
    } else if let Some((_, error)) = of_evidence {
        let error = number(error, 2);
        parts.push(format!("log evidence {:.3} ± {error}", answer.log_evidence));
    } else if answer.log_evidence.abs() > 700.0 {
        parts.push(format!("log evidence {}", number(answer.log_evidence, 9)));
    } else if answer.log_evidence.abs() > 1e-9 {
        parts.push(format!("evidence {}", number(answer.evidence, 6)));
    }
    parts.join(", ")
}

/// The sampler, and how many samples it took.
fn samples(sampling: &Sampling) -> String {
    let count = sampling.samples;
    let effective = format!("({:.0} effective)", sampling.effective_samples);
    if let Some(chains) = sampling.chains {
        let (chains, divergences) = (chains.count, chains.divergences);
        format!("MCMC, {chains} chains, {count} draws {effective}, {divergences} divergences")
    } else if let (Sampler::Splitting, Some(islands)) = (sampling.sampler, sampling.islands) {
        format!("splitting, {islands} islands, {count} runs")
    } else if let Some(islands) = sampling.islands {
        format!("SMC, {islands} islands, {count} particles {effective}")
    } else if sampling.sampler == Sampler::Sobol
        && sampling.effective_samples.round() < count as f64
    {
        format!("{count} Sobol samples {effective}")
    } else if sampling.sampler == Sampler::Sobol {
        format!("{count} Sobol samples")
    } else if sampling.effective_samples.round() < count as f64 {
        format!("{count} samples {effective}")
    } else {
        format!("{count} samples")
    }
}

/// The lines under a table: how the answer was found, and why, if the planner chose the sampler.
pub fn footer(answer: &Answer) -> String {
    let sampling = answer.sampling.as_ref();
    match sampling.and_then(|sampling| sampling.reason.as_ref()) {
        Some(reason) => format!("{}\nchosen because {reason}", method(answer)),
        None => method(answer),
    }
}

/// A line for each part that has had a sampler of its own.
pub fn own_methods(answer: &Answer) -> String {
    let sampler = |answer: &Answer| answer.sampling.as_ref().map(|all| all.sampler);
    let line = |part: &Answer| {
        let own = part
            .sampling
            .as_ref()
            .filter(|_| sampler(part) != sampler(answer))?;
        let (name, why) = (
            crate::diagnostic::harmless(&part.name),
            own.reason.as_ref()?,
        );
        Some(format!("\n{name}: {}, because {why}", samples(own)))
    };
    answer.parts.iter().filter_map(line).collect()
}

/// R-hat, and the bulk and the tail effective sizes.
pub fn mixing(mixing: Mixing) -> [String; 3] {
    [
        format!("{:.3}", mixing.r_hat),
        format!("{:.0}", mixing.bulk),
        format!("{:.0}", mixing.tail),
    ]
}

/// Lines of cells, with the columns aligned.
pub fn columns(lines: Vec<Vec<String>>) -> String {
    let width = |column: usize| {
        let widths = lines.iter().map(|line| line[column].width());
        widths.max().unwrap_or(0).min(MAX_CELL)
    };
    let widths: Vec<usize> = (0..lines[0].len()).map(width).collect();
    let padded = |(cell, width): (&String, &usize)| {
        format!("{cell}{}  ", " ".repeat(width.saturating_sub(cell.width())))
    };
    let aligned = |line: &Vec<String>| {
        let text: String = line.iter().zip(&widths).map(padded).collect();
        text.trim_end().to_string() + "\n"
    };
    lines.iter().map(aligned).collect()
}

pub fn shortened(text: &str, most: usize) -> String {
    if text.chars().count() <= most {
        text.into()
    } else {
        text.chars().take(most - 1).chain(['…']).collect()
    }
}

pub fn chance(p: f64) -> String {
    if p != 0.0 && p < 1e-4 {
        format!("{p:.2e}")
    } else {
        format!("{p:.6}")
    }
}

pub fn chance_of(outcome: &Outcome) -> String {
    match tiny_chance(outcome, 2) {
        Some(text) => text,
        // A sampled outcome's weight may be too far below the others' to be kept.
        None if outcome.p == 0.0 => "<1e-300".into(),
        None => chance(outcome.p),
    }
}

/// The probability with this many decimals before its exponent, if it is too small for a float.
pub fn tiny_chance(outcome: &Outcome, decimals: usize) -> Option<String> {
    if outcome.p.is_normal() || !outcome.log_p.is_finite() {
        return None;
    }
    let log = outcome.log_p / std::f64::consts::LN_10;
    let rounded = format!("{:.decimals$e}", libm::pow(10.0, log - log.floor()));
    let (digits, carry) = rounded.split_once('e')?;
    let exponent = log.floor() as i64 + carry.parse::<i64>().ok()?;
    Some(format!("{digits}e{exponent}"))
}

/// Formats a location, such as a mean or a quantile, with at least `digits` significant digits, and with enough digits
/// to resolve the spread of the quantiles to three significant digits.
pub fn located(value: f64, digits: usize, summary: &Summary) -> String {
    let width = |low, high| summary.quantile(high) - summary.quantile(low);
    let middle = width(0.25, 0.75);
    let spread = if middle > 0.0 {
        middle
    } else {
        width(0.025, 0.975)
    };
    let place = |number: f64| libm::log10(number.abs()).floor();
    let needed = place(value) - place(spread) + 3.0;
    if needed.is_finite() {
        number(value, (needed as usize).clamp(digits, 17))
    } else {
        number(value, digits)
    }
}

/// An estimate and its standard error, both to the second digit of the error.
pub fn with_error(value: f64, error: f64) -> String {
    let place = |number: f64| libm::log10(number.abs()).floor();
    let digits = (place(value) - place(error) + 2.0).clamp(1.0, 17.0) as usize;
    format!("{} ± {}", number(value, digits.max(1)), number(error, 2))
}

/// A number to this many significant digits.
pub fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value.fract() == 0.0 && value.abs() < 1e15 {
        format!("{}", value + 0.0)
    } else if (1e-5..1e15).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

pub fn bar(share: f64) -> String {
    let eighths = (share * BAR_WIDTH * 8.0).round() as usize;
    "█".repeat(eighths / 8) + ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"][eighths % 8]
}
