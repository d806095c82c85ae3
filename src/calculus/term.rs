//! Terms, and their reductions.

use super::options::{Mode, ReduceOptions};
use crate::diagnostic::{Diagnostic, Limit};
use crate::error::Error;
use crate::model::builder::Builder;
use crate::model::program::Model;
use crate::options::Strategy;
use pel_calculus::rewrite::convert::{Vocabulary, import};
use pel_calculus::rewrite::distribution::{self, Sum};
use pel_calculus::rewrite::{
    self, Budget, Expr, Redexes, Rewriter, Stop, Work, by_value, parallel, projective,
};
use pel_distributions::weight::Weight;
use pel_frontend::Purpose;
use pel_support::limits::Overrun;
use pel_support::to_float;
use std::ops::Range;
use std::sync::Arc;

/// A node of a term takes about this many bytes, with its share of the text that prints it.
const BYTES_PER_NODE: u64 = 400;
/// A trace keeps at most this many steps, whose terms have at most this many nodes in all.
const MAX_TRACE_STEPS: usize = 10_000;
const MAX_TRACE_NODES: u64 = 2_000_000;

/// A term, which may be open and untyped. Terms are equal if they are α-equivalent. A term displays as source that
/// parses back to the same term, and the alternate form, `{:#}`, uses `λ` and `⊕`.
#[derive(Clone)]
pub struct Term {
    pub(super) expr: Expr,
    pub(super) vocabulary: Arc<Vocabulary>,
}

/// A term, and a step that can be taken in it.
#[derive(Clone, Debug)]
pub struct Step {
    term: Term,
    path: Vec<usize>,
    rule: (&'static str, &'static str),
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reduction {
    /// The normal form, or the last term if a limit was reached. It is `None` in a mode that ends in a formal sum.
    pub term: Option<Term>,
    pub steps: u64,
    /// If asked for, the first steps taken.
    pub trace: Vec<Step>,
    /// Present if it was asked for, or if the mode ends in a formal sum.
    pub distribution: Option<Distribution>,
    /// The limit that ended the reduction early, if one did.
    pub limit: Option<(Limit, Diagnostic)>,
}

/// Weighted terms. The numbers mean what they do in an [`Answer`](crate::Answer).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Distribution {
    pub outcomes: Vec<Weighted>,
    pub unresolved: f64,
    pub evidence: f64,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Weighted {
    pub term: Term,
    pub p: f64,
    pub fraction: String,
}

impl Builder {
    /// The program's translation, with `strict`'s encoding expanded. The strategy is `cbn` unless
    /// set.
    pub fn term(&self) -> Result<Term, Error> {
        let (_, translation, _) = self
            .clone()
            .strategy(self.strategy.unwrap_or(Strategy::Cbn))
            .translate(Purpose::Reduce)?;
        let (expr, vocabulary) = import(&translation.module);
        Ok(Term {
            expr,
            vocabulary: vocabulary.into(),
        })
    }
}

impl Term {
    /// Reduces the term. Reaching a limit is no error: see [`Reduction::limit`].
    pub fn reduce(&self, options: &ReduceOptions) -> Result<Reduction, Error> {
        if options.mode == Mode::ByValue && !by_value::is_source(&self.expr) {
            let message = "the call-by-value source calculus has only variables, lambdas, \
                 applications and `<+>`";
            let hint = "`--strategy cbv` translates any program";
            return Err(Error::compile(message, hint));
        }
        let limits = options.limits.start();
        let mut trace = Vec::new();
        let mut nodes = 0;
        let budget = Budget {
            steps: options.limits.max_steps.unwrap_or(10_000_000),
            size: limits.max_memory as u64 / BYTES_PER_NODE,
            poll: &|| limits.poll().is_err(),
        };
        let mut watcher = |step: rewrite::Redex| {
            nodes += step.term.size;
            trace.push(Step {
                term: self.like(step.term),
                path: step.path,
                rule: step.rule,
            });
            trace.len() < MAX_TRACE_STEPS && nodes < MAX_TRACE_NODES
        };
        let mut rewriter = Rewriter::new(budget);
        rewriter.watcher = options.trace.then_some(&mut watcher);
        let start = self.expr.clone();
        let which = if options.mode == Mode::Permutative {
            Redexes::Permutative
        } else {
            Redexes::All
        };
        let (mut term, mut sum) = (None, None);
        match options.mode {
            Mode::Full | Mode::Permutative => {
                term = Some(rewriter.reduce(start, which, options.order.internal()));
            }
            Mode::Complete => term = Some(rewriter.reduce_completely(start)),
            Mode::Projective => sum = Some(rewriter.reduce_to_sum(start, projective::head_move)),
            Mode::ByValue => sum = Some(rewriter.reduce_to_sum(start, by_value::next_move)),
        }
        let steps = rewriter.steps;
        let mut stop = rewriter.stop;
        if let Some(term) = term.as_ref().filter(|_| options.distribution) {
            let read = distribution::read(term, which, budget.size);
            stop = stop.or(read.as_ref().err().copied());
            sum = Some(read.unwrap_or(Sum {
                unresolved: Weight::ONE,
                ..Sum::default()
            }));
        }
        let limit = stop.map(|stop| {
            let (limit, message, hint) = match stop {
                Stop::Steps => (
                    Limit::Steps,
                    format!("the reduction reached the limit of {steps} steps"),
                    "it may never end; `--max-steps` sets the limit",
                ),
                Stop::Work => (
                    Limit::Work,
                    "the reduction reached the limit on work, since its steps are large".into(),
                    "the limit grows with `--max-steps`",
                ),
                Stop::Size => (
                    Limit::Memory,
                    format!(
                        "the term's size would pass the limit of {} nodes",
                        budget.size
                    ),
                    "the limit grows with `--max-memory`",
                ),
                Stop::Polled => {
                    return Limit::explain(limits.poll().err().unwrap_or(Overrun::Time), 0);
                }
            };
            (limit, Diagnostic::new(message, hint))
        });
        let distribution = sum.map(|sum| self.normalised(sum)).transpose()?;
        Ok(Reduction {
            term: term.map(|term| self.like(term)),
            steps,
            trace,
            distribution,
            limit,
        })
    }

    fn normalised(&self, sum: Sum) -> Result<Distribution, Error> {
        let total = sum.total();
        if total.is_zero() {
            return Err(Error::impossible_evidence());
        }
        let outcomes = sum.terms.into_iter().map(|(term, weight)| {
            let share = weight / &total;
            Weighted {
                term: self.like(term),
                p: to_float(&share),
                fraction: share.to_string(),
            }
        });
        Ok(Distribution {
            outcomes: outcomes.collect(),
            unresolved: to_float(&(sum.unresolved / &total)),
            evidence: to_float(&total),
        })
    }

    /// Every step that can be taken, outermost and leftmost first, each with the term that it
    /// gives.
    pub fn reducts(&self) -> impl Iterator<Item = (Step, Term)> {
        self.expr.all_redexes(Redexes::All).map(|(path, rule)| {
            let contracted = Work(0).contract(self.expr.at(&path), rule);
            let reduct = self.like(self.expr.with_at(&path, contracted));
            let step = Step {
                term: self.clone(),
                path,
                rule: rule.names(),
            };
            (step, reduct)
        })
    }

    /// The parallel β-step (§4) of the redexes that `labelled` picks by number. They are numbered
    /// from 0, outermost and leftmost first.
    pub fn parallel_step(&self, mut labelled: impl FnMut(usize) -> bool) -> Term {
        let mut numbers = 0..;
        self.like(Work(0).reduct(&parallel::label(&self.expr, &mut || {
            numbers.next().is_some_and(&mut labelled)
        })))
    }

    /// The two projections (§6) on a label: the term with each choice on it going left, and right.
    pub fn projections(&self, label: &str) -> [Term; 2] {
        let labels = &self.vocabulary.labels;
        let index = labels.iter().rev().position(|free| &**free == label);
        [0, 1].map(|side| {
            index.map_or(self.clone(), |index| {
                self.like(Work(0).project(&self.expr, index as u32, side))
            })
        })
    }

    /// The free labels in ascending order. They count as bound outside the term, in the order of
    /// their names, so the label judgment θ ⊢ N holds just when θ has all of them.
    pub fn free_labels(&self) -> Vec<&str> {
        let labels = &self.vocabulary.labels;
        labels
            .iter()
            .zip((0..labels.len() as u32).rev())
            .filter(|(_, index)| self.expr.has_label(*index))
            .map(|(label, _)| &**label)
            .collect()
    }

    pub(crate) fn text(&self, unicode: bool) -> String {
        self.vocabulary.text(&self.expr, unicode)
    }

    #[doc(hidden)]
    pub fn expr(&self) -> &Expr {
        &self.expr
    }

    /// Another term with the same datatypes and free labels in scope.
    #[doc(hidden)]
    pub fn like(&self, expr: Expr) -> Term {
        Term {
            expr,
            vocabulary: self.vocabulary.clone(),
        }
    }

    /// The term, with its free labels numbered as if no others were in scope.
    fn compacted(&self) -> Expr {
        Work(0).relabel(&self.expr, |label| {
            (0..label)
                .filter(|&inner| self.expr.has_label(inner))
                .count() as u32
        })
    }
}

impl Step {
    /// The term before the step.
    pub fn term(&self) -> &Term {
        &self.term
    }

    /// The paper's name for the rule, such as `⊕λ`.
    pub fn rule(&self) -> &'static str {
        self.rule.0
    }

    /// A name for the rule in ASCII, such as `plus-abs`.
    pub fn ascii_rule(&self) -> &'static str {
        self.rule.1
    }

    /// The text of the term, and the byte range of the redex in that text.
    pub fn marked(&self, unicode: bool) -> (String, Range<usize>) {
        self.term
            .vocabulary
            .marked(&self.term.expr, Some(&self.path), unicode)
    }
}

impl std::str::FromStr for Term {
    type Err = Error;

    fn from_str(source: &str) -> Result<Term, Error> {
        Model::builder(source).term()
    }
}

impl PartialEq for Term {
    fn eq(&self, other: &Term) -> bool {
        self.free_labels() == other.free_labels() && self.compacted() == other.compacted()
    }
}

impl Eq for Term {}

impl std::fmt::Display for Term {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(&self.text(out.alternate()))
    }
}

impl std::fmt::Debug for Term {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{self}")
    }
}
