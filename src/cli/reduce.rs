//! `pel reduce`.

use crate::arguments::LimitFlags;

use crate::input::InputFlags;
use crate::latex;
use crate::terminal::{Failure, Watch, has_colour, note, print};
use clap::{Args, ValueEnum};
use pel::calculus::{Mode, Order, ReduceOptions, Reduction, Step, Term};
use pel::report::to_json;
use serde::Serialize;
use serde_json::{Value, json};

#[derive(Args)]
#[group(skip)]
pub struct Reduce {
    /// Use only these rules
    #[arg(long, value_enum, group = "mode")]
    only: Option<Only>,
    /// Take complete steps: every β-redex at once, then the p-normal form
    #[arg(long, group = "mode")]
    complete: bool,
    /// Take projective and head steps, and print the weighted head normal forms
    #[arg(long, group = "mode")]
    projective: bool,
    /// Reduce in the call-by-value source calculus, with no translation
    #[arg(long, group = "mode", conflicts_with = "strategy")]
    by_value: bool,
    /// Which redex is next; `normal` finds a normal form whenever there is one
    #[arg(long, value_enum, default_value_t)]
    #[arg(conflicts_with_all = ["complete", "projective", "by_value"])]
    order: Which,
    /// The seed of `--order random`
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Print each step
    #[arg(long)]
    trace: bool,
    /// Read the distribution off the normal form
    #[arg(long)]
    dist: bool,
    /// Write λ and ⊕
    #[arg(long)]
    unicode: bool,
    /// Draw the normal form's decision tree, or the graph of all reductions, as Graphviz DOT
    #[arg(long, value_enum)]
    #[arg(conflicts_with_all = ["projective", "by_value", "trace", "dist", "format"])]
    dot: Option<Picture>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Only {
    Permutative,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Which {
    #[default]
    Normal,
    Outermost,
    Innermost,
    Random,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Picture {
    Tree,
    Graph,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
enum Format {
    #[default]
    Table,
    Json,
    Csv,
    Latex,
}

impl Reduce {
    pub fn run(&self, program: &InputFlags, limits: &LimitFlags) -> Result<(), Failure> {
        let term = program.builder()?.term()?;
        if self.dot == Some(Picture::Graph) {
            return Ok(print(&term.graph_dot(self.only.is_some(), self.unicode))?);
        }
        let mode = match self.only {
            Some(Only::Permutative) => Mode::Permutative,
            None if self.complete => Mode::Complete,
            None if self.projective => Mode::Projective,
            None if self.by_value => Mode::ByValue,
            None => Mode::Full,
        };
        let order = [
            Order::Normal,
            Order::Outermost,
            Order::Innermost,
            Order::Random(self.seed),
        ][self.order as usize];
        let watch = Watch::start();
        let options = ReduceOptions::default()
            .mode(mode)
            .order(order)
            .trace(self.trace)
            .distribution(self.dist || self.format == Format::Csv)
            .limits(limits.options(&watch));
        let reduction = watch.finish(term.reduce(&options))?;
        print(&match (self.format, &reduction.term) {
            (_, Some(term)) if self.dot.is_some() => term.tree_dot(self.unicode),
            (Format::Table, _) => text(&reduction, self.unicode),
            (Format::Json, _) => to_json(&self.json(&reduction)),
            (Format::Csv, _) => reduction
                .distribution
                .iter()
                .map(|found| found.csv(self.unicode))
                .collect(),
            (Format::Latex, _) => latex::document(&reduction),
        })?;
        let (kept, steps) = (reduction.trace.len() as u64, reduction.steps);
        if self.trace && mode != Mode::Complete && kept < steps {
            note(&format!(
                "the trace shows the first {kept} of {steps} steps"
            ));
        }
        reduction.limit.map_or(Ok(()), |(_, diagnostic)| {
            Err(Failure {
                status: 3,
                diagnostic,
            })
        })
    }

    fn json(&self, reduction: &Reduction) -> impl Serialize {
        let mut fields = json!({"steps": reduction.steps, "warnings": crate::terminal::warnings()});
        if let Some(term) = &reduction.term {
            fields[if reduction.limit.is_some() {
                "term"
            } else {
                "normal_form"
            }] = shown(term, self.unicode).into();
        }
        if let Some((limit, _)) = &reduction.limit {
            fields["limit"] = limit.name().into();
        }
        if let Some(distribution) = &reduction.distribution {
            let outcome = |outcome: &pel::calculus::Weighted| json!({"text": shown(&outcome.term, self.unicode), "p": outcome.p, "fraction": outcome.fraction});
            fields["outcomes"] = distribution.outcomes.iter().map(outcome).collect();
            fields["unresolved"] = distribution.unresolved.into();
            fields["evidence"] = distribution.evidence.into();
        }
        let step = |step: &Step| {
            let (text, redex) = step.marked(self.unicode);
            let [start, end] = [redex.start, redex.end].map(|byte| text[..byte].chars().count());
            json!({"rule": step.rule(), "name": step.ascii_rule(), "term": text, "redex": text[redex], "start": start, "end": end})
        };
        if self.trace {
            fields["trace"] = reduction.trace.iter().map(step).collect::<Value>();
        }
        fields
    }
}

/// The steps, each with its redex underlined and its rule named, and then the result.
pub fn text(reduction: &Reduction, unicode: bool) -> String {
    let mut out = String::new();
    for step in &reduction.trace {
        let (text, redex) = step.marked(unicode);
        let before = &text[..redex.start];
        let marked = &text[redex.clone()];
        let after = &text[redex.end..];
        let rule = step.rule();
        out += &if has_colour(&std::io::stdout()) {
            format!("{before}\x1b[4;33m{marked}\x1b[0m{after}   ({rule})\n")
        } else {
            let indent = " ".repeat(before.chars().count());
            let underline = "^".repeat(marked.chars().count());
            format!("{text}\n{indent}{underline} {rule}\n")
        };
    }
    if let Some(term) = &reduction.term {
        out += &(shown(term, unicode) + "\n");
    }
    if let Some(distribution) = &reduction.distribution {
        out += if out.is_empty() { "" } else { "\n" };
        out += &distribution.table(unicode);
    }
    out
}

fn shown(term: &Term, unicode: bool) -> String {
    if unicode {
        format!("{term:#}")
    } else {
        term.to_string()
    }
}
