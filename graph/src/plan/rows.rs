//! Cuts a graph into rows, and gathers the rows that have the same code into groups.
//!
//! A *row* is a node that is a term or has several users, together with the nodes that only it needs. In a regression
//! each datum gives a row, and the coefficients are its leaves. Rows of one code do not depend on each other, unless
//! they form a chain, as the steps of a time series do. Those are then grouped by their depth.

use crate::arithmetic::{ARITY, padded};
use crate::expression::{Expression, Form};
use crate::run::Id;
use crate::tuning::rows::*;
use indexmap::IndexMap;
use pel_support::{components, deep};
use rustc_hash::{FxBuildHasher, FxHashSet};

const NONE: Id = Id::MAX;

/// An operation and the lines of its operands, or `None` for a leaf.
pub type Line = Option<(Form, [u32; ARITY])>;

pub struct Group {
    /// The last line is the root's.
    pub code: Vec<Line>,
    /// For each row in turn, the node of each line.
    pub nodes: Vec<Id>,
}

impl Group {
    pub fn rows(&self) -> std::slice::Chunks<'_, Id> {
        self.nodes.chunks(self.code.len())
    }
}

struct Cutter<'a> {
    expression: &'a Expression,
    /// The root of each node's row, or `NONE` if the node is not needed.
    owners: Vec<Id>,
    /// The line of each node in its row, once it has one.
    lines: Vec<u32>,
}

/// The groups in an order in which they can run. `kept` are nodes whose values are wanted besides the totals.
pub fn groups(expression: &Expression, kept: &[Id]) -> Vec<Group> {
    let mut is_root = vec![false; expression.nodes.len()];
    kept.iter().for_each(|&id| is_root[id as usize] = true);
    let mut cutter = Cutter::new(expression, &is_root);
    if cutter.cut_early_parts(&mut is_root) {
        cutter = Cutter::new(expression, &is_root);
    }
    let mut classes = cutter.classes();
    if cutter.cut_long_sums(&classes, &mut is_root) {
        cutter = Cutter::new(expression, &is_root);
        classes = cutter.classes();
    }
    cutter.ordered(classes)
}

impl<'a> Cutter<'a> {
    fn new(expression: &'a Expression, is_root: &[bool]) -> Self {
        let mut owners = vec![NONE; is_root.len()];
        for (id, node) in (0..is_root.len() as Id).zip(&expression.nodes).rev() {
            let is_needed = owners[id as usize] != NONE;
            if is_root[id as usize]
                || matches!(node.form, Form::Term(_))
                || (is_needed && !matches!(node.form, Form::Apply(_)))
            {
                owners[id as usize] = id;
            } else if !is_needed {
                continue;
            }
            let owner = owners[id as usize];
            for &arg in expression.args(id) {
                let is_private = [NONE, owner].contains(&owners[arg as usize])
                    && !matches!(node.form, Form::Kernel(_));
                owners[arg as usize] = if is_private { owner } else { arg };
            }
        }
        Cutter {
            expression,
            lines: vec![NONE; owners.len()],
            owners,
        }
    }

    fn is_root(&self, id: Id) -> bool {
        self.owners[id as usize] == id
    }

    fn needed(&self) -> impl Iterator<Item = Id> {
        (0..self.owners.len() as Id).filter(|&id| self.owners[id as usize] != NONE)
    }

    /// For each node, the most rows that must run one after another before its own.
    fn levels(&self) -> Vec<u32> {
        let mut levels = vec![0; self.owners.len()];
        for id in self.needed() {
            let after = |&arg: &Id| levels[arg as usize] + u32::from(self.is_root(arg));
            levels[id as usize] = self
                .expression
                .args(id)
                .iter()
                .map(after)
                .max()
                .unwrap_or(0);
        }
        levels
    }

    /// Makes roots of the parts of a chain's links that need not wait for the link before.
    fn cut_early_parts(&self, is_root: &mut [bool]) -> bool {
        let levels = self.levels();
        let mut has_cut = false;
        for id in self.needed().filter(|&id| levels[id as usize] > 4 * EARLY) {
            let is_term = matches!(
                self.expression.node(self.owners[id as usize]).form,
                Form::Term(_)
            );
            for &arg in self
                .expression
                .args(id)
                .iter()
                .filter(|&&arg| !is_term && !self.is_root(arg))
            {
                if levels[arg as usize] + EARLY <= levels[id as usize] {
                    (is_root[arg as usize], has_cut) = (true, true);
                }
            }
        }
        has_cut
    }

    /// Makes roots of the terms of a long sum, which are likely to be alike.
    fn cut_long_sums(&self, classes: &[Group], is_root: &mut [bool]) -> bool {
        let is_sum =
            |id: Id| self.expression.node(id).form == Form::Apply(crate::arithmetic::Kind::Add);
        let rare = classes
            .iter()
            .filter(|class| class.code.len() > LARGE && class.rows().len() < LEAST_ROWS);
        let mut has_cut = false;
        for id in rare
            .flat_map(|class| class.nodes.iter().copied())
            .filter(|&id| is_sum(id))
        {
            if let &[rest, term] = self.expression.args(id)
                && is_sum(rest)
                && !self.is_root(rest)
                && !self.is_root(term)
            {
                (is_root[term as usize], has_cut) = (true, true);
            }
        }
        has_cut
    }

    /// The rows of each code. A kernel is a row of its own, with one line.
    fn classes(&mut self) -> Vec<Group> {
        let mut classes: IndexMap<Vec<Line>, Vec<Id>, FxBuildHasher> = IndexMap::default();
        let mut row = Group {
            code: Vec::new(),
            nodes: Vec::new(),
        };
        for id in 0..self.owners.len() as Id {
            row.code.clear();
            row.nodes.clear();
            match self.expression.node(id).form {
                _ if !self.is_root(id) => continue,
                Form::Apply(_) | Form::Term(_) => _ = self.line(id, &mut row),
                form @ Form::Kernel(_) => {
                    (row.code, row.nodes) = (vec![Some((form, [0; ARITY]))], vec![id])
                }
                Form::Constant | Form::Input(_) | Form::Part(_) => continue,
            }
            match classes.get_mut(&row.code) {
                Some(nodes) => nodes.extend(&row.nodes),
                None => _ = classes.insert(row.code.clone(), row.nodes.clone()),
            }
        }
        classes
            .into_iter()
            .map(|(code, nodes)| Group { code, nodes })
            .collect()
    }

    /// Adds the lines of a node of this row, and gives the last.
    fn line(&mut self, id: Id, row: &mut Group) -> u32 {
        let args = self.expression.args(id);
        let mut operands = [0; ARITY];
        for (operand, &arg) in operands.iter_mut().zip(args) {
            *operand = if self.is_root(arg) {
                row.code.push(None);
                row.nodes.push(arg);
                row.code.len() as u32 - 1
            } else if self.lines[arg as usize] == NONE {
                deep(|| self.line(arg, row))
            } else {
                self.lines[arg as usize]
            };
        }
        self.lines[id as usize] = row.code.len() as u32;
        row.code.push(Some((
            self.expression.node(id).form,
            padded(&operands[..args.len()]),
        )));
        row.nodes.push(id);
        self.lines[id as usize]
    }

    fn ordered(&self, classes: Vec<Group>) -> Vec<Group> {
        let mut class_of = vec![NONE; self.owners.len()];
        for (index, class) in (0..).zip(&classes) {
            class
                .rows()
                .for_each(|row| class_of[row[row.len() - 1] as usize] = index);
        }
        let mut needs: Vec<FxHashSet<usize>> = vec![FxHashSet::default(); classes.len()];
        for id in self.needed() {
            let args = self.expression.args(id);
            if matches!(self.expression.node(id).form, Form::Part(_)) {
                class_of[id as usize] = class_of[args[0] as usize];
                continue;
            }
            for &arg in args.iter().filter(|&&arg| class_of[arg as usize] != NONE) {
                needs[class_of[self.owners[id as usize] as usize] as usize]
                    .insert(class_of[arg as usize] as usize);
            }
        }
        let needs: Vec<Vec<usize>> = needs.into_iter().map(Vec::from_iter).collect();
        let levels = self.levels();
        let mut classes: Vec<Option<Group>> = classes.into_iter().map(Some).collect();
        let mut groups = Vec::new();
        for component in components(&needs, 0..needs.len()) {
            let is_chain = component.len() > 1 || needs[component[0]].contains(&component[0]);
            let members: Vec<Group> = component
                .iter()
                .filter_map(|&index| classes[index].take())
                .collect();
            if !is_chain {
                groups.extend(members);
                continue;
            }
            let mut by_level: std::collections::BTreeMap<(u32, usize), Vec<Id>> =
                Default::default();
            for (index, class) in members.iter().enumerate() {
                class.rows().for_each(|row| {
                    by_level
                        .entry((levels[row[row.len() - 1] as usize], index))
                        .or_default()
                        .extend(row)
                });
            }
            groups.extend(by_level.into_iter().map(|((_, index), nodes)| Group {
                code: members[index].code.clone(),
                nodes,
            }));
        }
        groups
    }
}
