//! Compiles pattern matches to decision trees, and checks that they are exhaustive.
//!
//! Each row of the pattern matrix is a list of tests still to make. The tree always makes the first test of the first
//! row, which is the order that the language promises under call-by-name, and never tests a position twice. For
//! `(true, _) -> A | (_, []) -> B`:
//!
//! ```text
//! whole is (p, q) ─ p is true ─ A
//!                 └ otherwise ─ q is [] ─ B
//!                             └ otherwise: no row is left, so (false, _ :: _) is missing
//! ```

use crate::diagnostic::{Result, fail};
use crate::limits::matches::*;
use crate::resolve::Names;
use crate::syntax::{BinderId, Clause, Constant, Expr, Pattern, PatternId, Syntax};
use indexmap::{IndexMap, IndexSet};
use pel_calculus::types::{Constructor, Notation, Types};
use pel_support::index_type;
use pel_support::{Span, deep};
use rustc_hash::FxHashMap;
use std::sync::Arc;

index_type!(DecisionId);
index_type!(
    /// A part of the value being matched.
    Position
);

pub enum Decision {
    /// An arm's index, its variable bindings and, if the arm has a guard, the decision to take when the guard fails.
    Arm(usize, Vec<(BinderId, Position)>, Option<DecisionId>),
    Switch(Position, Vec<Branch>, Option<DecisionId>),
}

pub struct Branch {
    /// A pattern that makes this branch's test.
    pub pattern: PatternId,
    pub fields: Vec<Position>,
    /// For a record, the name of each of the `fields`. Only fields that some row mentions are included.
    pub labels: Vec<Arc<str>>,
    pub then: DecisionId,
}

pub struct Tree {
    pub whole: Position,
    pub root: DecisionId,
    /// For each arm, the number of leaves that lead to it, and its variables.
    pub arms: Vec<(usize, Vec<BinderId>)>,
}

#[derive(Default)]
pub struct Decisions {
    pub nodes: Vec<Decision>,
    /// The tree of each match, `let` and parameter, keyed by its first pattern.
    pub trees: FxHashMap<PatternId, Tree>,
}

pub fn compile(syntax: &Syntax, types: &Types, names: &Names) -> Result<Decisions> {
    let mut compiler = Compiler {
        syntax,
        types,
        names,
        decisions: Decisions::default(),
        positions: 0,
        work: 0,
        path: FxHashMap::default(),
        arms: Vec::new(),
        is_guarded: Vec::new(),
    };
    for (expr, span) in &syntax.exprs {
        let single = match expr {
            Expr::Match(_, arms) => {
                let hint = if arms.iter().any(|arm| arm.guard.is_some()) {
                    "an arm with a guard does not count; add one without, or end with `| _ -> ...`"
                } else {
                    "add an arm for it, or end with `| _ -> ...`"
                };
                compiler.tree(arms, *span, hint)?;
                continue;
            }
            Expr::Let(pattern, ..) => std::slice::from_ref(pattern),
            Expr::Lambda(parameters, _) => parameters,
            _ => continue,
        };
        for &pattern in single {
            compiler.tree(
                &[Clause::plain(pattern, Default::default())],
                syntax.patterns[pattern.index()].1,
                "use `match`, with an arm for each case",
            )?;
        }
    }
    Ok(compiler.decisions)
}

#[derive(Clone)]
struct Row {
    arm: usize,
    /// The tests still to make, the leftmost last.
    tests: Vec<(Position, PatternId)>,
    bindings: Vec<(BinderId, Position)>,
}

impl Row {
    fn size(&self) -> usize {
        8 + self.tests.len() + self.bindings.len()
    }
}

/// The constructor, constant or record that a test looks for at a position.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Constructor(Constructor),
    Constant(Constant),
    /// Holds the names of the tested fields. It is empty until all rows have been grouped.
    Record(Vec<Arc<str>>),
}

/// The rows that remain where a position passes one test.
struct Case {
    pattern: PatternId,
    fields: Vec<Position>,
    labels: IndexSet<Arc<str>>,
    rows: Vec<Row>,
}

type Decided = std::result::Result<DecisionId, Stuck>;

enum Stuck {
    Missing,
    TooLarge,
}

struct Compiler<'a> {
    syntax: &'a Syntax,
    types: &'a Types,
    names: &'a Names,
    decisions: Decisions,
    positions: u32,
    work: usize,
    /// The outcome of each test on the path from the root, by position.
    path: FxHashMap<Position, (Key, Vec<Position>)>,
    arms: Vec<(usize, Vec<BinderId>)>,
    is_guarded: Vec<bool>,
}

impl Compiler<'_> {
    fn tree(&mut self, clauses: &[Clause], span: Span, hint: &str) -> Result<()> {
        let patterns: Vec<PatternId> = clauses.iter().map(|clause| clause.pattern).collect();
        self.is_guarded = clauses
            .iter()
            .map(|clause| clause.guard.is_some())
            .collect();
        let whole = self.position();
        self.arms = vec![(0, Vec::new()); patterns.len()];
        let row = |(arm, &pattern)| {
            let mut row = Row {
                arm,
                tests: Vec::new(),
                bindings: Vec::new(),
            };
            self.insert(&mut row, 0, &[whole], &[pattern]);
            row
        };
        let root = match self.decide(patterns.iter().enumerate().map(row).collect()) {
            Ok(root) => root,
            Err(Stuck::Missing) => {
                let example = self.example(whole, false, 40);
                return fail(span, format!("no pattern here matches `{example}`"), hint);
            }
            Err(Stuck::TooLarge) => {
                let message = "these patterns have too many combinations";
                return fail(span, message, "split the match into smaller ones");
            }
        };
        let arms = std::mem::take(&mut self.arms);
        let tree = Tree { whole, root, arms };
        self.decisions.trees.insert(patterns[0], tree);
        Ok(())
    }

    fn decide(&mut self, mut rows: Vec<Row>) -> Decided {
        self.work += rows.iter().map(Row::size).sum::<usize>();
        match rows.first().ok_or(Stuck::Missing)?.tests.last() {
            _ if self.work > BUDGET => return Err(Stuck::TooLarge),
            Some(&(position, _)) => return deep(|| self.switch(position, rows)),
            None => {}
        }
        let Row {
            arm, mut bindings, ..
        } = rows.remove(0);
        bindings.sort_unstable();
        self.arms[arm] = (
            self.arms[arm].0 + 1,
            bindings.iter().map(|binding| binding.0).collect(),
        );
        let mut otherwise = None;
        if self.is_guarded[arm] {
            // A guard runs once, whichever other alternatives of its arm would match.
            rows.retain(|row| row.arm != arm);
            otherwise = Some(deep(|| self.decide(rows))?);
        }
        Ok(self.add(Decision::Arm(arm, bindings, otherwise)))
    }

    fn add(&mut self, decision: Decision) -> DecisionId {
        self.decisions.nodes.push(decision);
        DecisionId::new(self.decisions.nodes.len() - 1)
    }

    fn switch(&mut self, position: Position, rows: Vec<Row>) -> Decided {
        let (cases, others) = self.sort(position, rows);
        if self.work > BUDGET {
            return Err(Stuck::TooLarge);
        }
        if cases.is_empty() {
            return self.decide(others);
        }
        let unmatched = self.unmatched(&cases);
        let mut branches = Vec::new();
        for (key, case) in cases {
            let labels: Vec<Arc<str>> = case.labels.into_iter().collect();
            let key = if labels.is_empty() {
                key
            } else {
                Key::Record(labels.clone())
            };
            self.path.insert(position, (key, case.fields.clone()));
            let then = self.decide(case.rows)?;
            branches.push(Branch {
                pattern: case.pattern,
                fields: case.fields,
                labels,
                then,
            });
        }
        let mut default = None;
        if let Some(key) = unmatched {
            self.path.insert(position, (key, Vec::new()));
            default = Some(self.decide(others)?);
        }
        self.path.remove(&position);
        Ok(self.add(Decision::Switch(position, branches, default)))
    }

    /// Groups rows by their test of `position` (specialisation). Rows with no such test join every case, and are also
    /// returned separately as the default rows. A row with an or-pattern there becomes one row per alternative.
    fn sort(&mut self, position: Position, mut rows: Vec<Row>) -> (IndexMap<Key, Case>, Vec<Row>) {
        let mut cases: IndexMap<Key, Case> = IndexMap::new();
        let mut others: Vec<Row> = Vec::new();
        rows.reverse();
        while let Some(mut row) = rows.pop().filter(|_| self.work <= BUDGET) {
            let Some(at) = row.tests.iter().rposition(|test| test.0 == position) else {
                cases
                    .values_mut()
                    .for_each(|case| case.rows.push(row.clone()));
                self.work += cases.len();
                let catches_all = row.tests.is_empty() && !self.is_guarded[row.arm];
                others.push(row);
                if catches_all {
                    break;
                }
                continue;
            };
            let (_, pattern) = row.tests.remove(at);
            let written = &self.syntax.patterns[pattern.index()].0;
            let (key, parts) = match written {
                Pattern::Constructor(_, parts) => (
                    Key::Constructor(self.names.constructors[&pattern]),
                    &parts[..],
                ),
                Pattern::Constant(Constant::Decimal(number)) => {
                    (Key::Constant(Constant::Integer(number.clone())), &[][..])
                }
                Pattern::Constant(constant) => (Key::Constant(constant.clone()), &[][..]),
                Pattern::Record(_) => (Key::Record(Vec::new()), &[][..]),
                Pattern::Alternatives(alternatives) => {
                    for &alternative in alternatives.iter().rev() {
                        self.work += row.size();
                        let mut row = row.clone();
                        self.insert(&mut row, at, &[position], &[alternative]);
                        rows.extend((self.work <= BUDGET).then_some(row));
                    }
                    continue;
                }
                Pattern::Wildcard | Pattern::Binder(_) | Pattern::Annotated(..) => continue,
            };
            let case = cases.entry(key).or_insert_with(|| {
                self.work += others.len();
                let fields = parts.iter().map(|_| self.position()).collect();
                Case {
                    pattern,
                    fields,
                    labels: IndexSet::new(),
                    rows: others.clone(),
                }
            });
            if let Pattern::Record(fields) = written {
                let mut positions = Vec::new();
                for (label, _) in fields {
                    let (place, is_new) = case.labels.insert_full(label.text.clone());
                    case.fields.extend(is_new.then(|| self.position()));
                    positions.push(case.fields[place]);
                }
                let patterns: Vec<PatternId> = fields.iter().map(|field| field.1).collect();
                self.insert(&mut row, at, &positions, &patterns);
            } else {
                self.insert(&mut row, at, &case.fields, parts);
            }
            case.rows.push(row);
        }
        (cases, others)
    }

    /// A constructor or constant that none of `cases` matches, if there is any.
    fn unmatched<T>(&self, cases: &IndexMap<Key, T>) -> Option<Key> {
        let absent = |key: &Key| !cases.contains_key(key);
        match cases.keys().next()? {
            Key::Constructor(Constructor { data, .. }) => {
                let count = self.types.datatype(*data).variants.len() as u32;
                (0..count)
                    .map(|index| Key::Constructor(Constructor { data: *data, index }))
                    .find(absent)
            }
            Key::Record(_) => None,
            Key::Constant(Constant::Text(_)) => (0..)
                .map(|n| Key::Constant(Constant::Text("?".repeat(n).into())))
                .find(absent),
            Key::Constant(_) => (0u32..)
                .map(|n| Key::Constant(Constant::Integer(n.into())))
                .find(absent),
        }
    }

    /// Adds to `row` the bindings and tests that match `patterns` against `positions`. The tests go in at index `at`.
    fn insert(&self, row: &mut Row, at: usize, positions: &[Position], patterns: &[PatternId]) {
        let mut tests = Vec::new();
        for (&position, &pattern) in positions.iter().zip(patterns).rev() {
            match self.syntax.bare_pattern(pattern) {
                (_, Pattern::Wildcard) => {}
                (_, Pattern::Binder(binder)) => {
                    row.bindings.push((self.names.original(*binder), position))
                }
                (bare, _) => tests.push((position, bare)),
            }
        }
        row.tests.splice(at..at, tests);
    }

    fn position(&mut self) -> Position {
        self.positions += 1;
        Position(self.positions)
    }

    /// A pattern for the values that take the current path.
    fn example(&self, position: Position, atomic: bool, depth: usize) -> String {
        let (constructor, fields) = match self.path.get(&position).filter(|_| depth > 0) {
            None => return "_".into(),
            Some((Key::Constant(Constant::Text(text)), _)) => return format!("\"{text}\""),
            Some((Key::Constant(Constant::Integer(number) | Constant::Decimal(number)), _)) => {
                return number.to_string();
            }
            Some((Key::Record(labels), fields)) => {
                let field = |(label, &field)| {
                    format!("{label} = {}", self.example(field, false, depth - 1))
                };
                let fields: Vec<String> = labels.iter().zip(fields).map(field).collect();
                return format!("{{{}}}", fields.join(", "));
            }
            Some((Key::Constructor(constructor), fields)) => (*constructor, fields),
        };
        let notation = self.types.datatype(constructor.data).notation;
        let atomic_field = |index| {
            matches!(notation, Notation::Declared | Notation::Optional)
                || (notation == Notation::List && index == 0)
        };
        let field = |index| {
            fields.get(index).map_or("_".into(), |&field| {
                self.example(field, atomic_field(index), depth - 1)
            })
        };
        let parts: Vec<String> = (0..self.types.arity(constructor)).map(field).collect();
        let name = &self.types.variant(constructor).name;
        let text = match notation {
            Notation::Tuple => return format!("({})", parts.join(", ")),
            _ if parts.is_empty() => return name.to_string(),
            Notation::List => parts.join(" :: "),
            _ => format!("{name} {}", parts.join(" ")),
        };
        if atomic { format!("({text})") } else { text }
    }
}
