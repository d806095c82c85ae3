//! Pictures of terms, in Graphviz's DOT.

use super::term::Term;
use pel_calculus::rewrite::distribution::{Decision, decision};
use pel_calculus::rewrite::{Kind, Redexes, Work};
use std::collections::VecDeque;
use std::fmt::Write;

/// A picture has at most about this many nodes, and a label this many characters.
const MAX_NODES: usize = 300;
const MAX_LABEL: usize = 120;
/// The reducts of a term with more nodes than this are not drawn.
const MAX_TERM: u64 = 500;

impl Term {
    /// The decision tree at the top of a normal form. A dashed node marks a subtree that is omitted for size.
    pub fn tree_dot(&self, unicode: bool) -> String {
        let mut out = String::from("digraph tree {\n  ordering=out;\n  node [shape=plaintext];\n");
        let mut pending = VecDeque::from([(0, self.expr.clone())]);
        let mut count = 1;
        while let Some((node, term)) = pending.pop_front() {
            let (label, shape, edges) = match (decision(&term), &term.kind) {
                (Decision::Fork(..) | Decision::Weigh(..), _) if count >= MAX_NODES => {
                    ("…".into(), ", shape=box, style=dashed", Vec::new())
                }
                (Decision::Fork(bias, [left, right]), Kind::Generator(hint, _)) => (
                    hint.0.to_string(),
                    ", shape=box",
                    vec![
                        (bias.to_string(), left),
                        ((dashu_ratio::RBig::ONE - bias).to_string(), right),
                    ],
                ),
                (Decision::Weigh(score, rest), _) => (
                    format!("score {score}"),
                    ", shape=ellipse",
                    Vec::from_iter((!score.is_zero()).then(|| (String::new(), rest))),
                ),
                _ => (self.vocabulary.text(&term, unicode), "", Vec::new()),
            };
            _ = writeln!(out, "  n{node} [label={}{shape}];", quoted(&label));
            for (label, branch) in edges {
                _ = writeln!(out, "  n{node} -> n{count} [label={}];", quoted(&label));
                pending.push_back((count, branch));
                count += 1;
            }
        }
        out + "}\n"
    }

    /// The graph of all reductions. A normal form has a double border. Where the graph is cut for
    /// size, a term whose reducts are not drawn is dashed.
    pub fn graph_dot(&self, only_permutative: bool, unicode: bool) -> String {
        let which = if only_permutative {
            Redexes::Permutative
        } else {
            Redexes::All
        };
        let mut out = String::from("digraph reductions {\n  node [shape=box];\n");
        let mut terms = vec![self.expr.clone()];
        let mut node = 0;
        while let Some(term) = terms.get(node).cloned() {
            let is_cut = terms.len() >= MAX_NODES || term.size > MAX_TERM;
            let border = if term.redexes(which) == 0 {
                ", peripheries=2"
            } else if is_cut {
                ", style=dashed"
            } else {
                ""
            };
            let label = quoted(&self.vocabulary.text(&term, unicode));
            _ = writeln!(out, "  n{node} [label={label}{border}];");
            for (path, rule) in term.all_redexes(which).take_while(|_| !is_cut) {
                let reduct = term.with_at(&path, Work(0).contract(term.at(&path), rule));
                let target = terms
                    .iter()
                    .position(|known| *known == reduct)
                    .unwrap_or(terms.len());
                terms.extend((target == terms.len()).then_some(reduct));
                let (symbol, ascii) = rule.names();
                let label = quoted(if unicode { symbol } else { ascii });
                _ = writeln!(out, "  n{node} -> n{target} [label={label}];");
            }
            node += 1;
        }
        out + "}\n"
    }
}

/// A DOT string that shows `text` as it is.
fn quoted(text: &str) -> String {
    let shown: String = text
        .chars()
        .take(MAX_LABEL)
        .chain(text.chars().nth(MAX_LABEL).map(|_| '…'))
        .collect();
    format!("\"{}\"", dot_escaped(&shown))
}

/// The text, escaped for the inside of a DOT string.
pub(crate) fn dot_escaped(text: &str) -> String {
    text.replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
}
