//! Plans a group of rows as loops over columns.
//!
//! A term's adjoint is known in advance, so one loop finds both its value and its gradient. Any other row is computed
//! once to be stored, and again in the reverse pass, which is quicker than keeping all its lines in memory.

use super::code::{Action, Code, Time};
use super::rows::Group;
use super::slots::Slots;
use super::strips::{LANES, Loop, Place, Vector, Work};
use super::{Edge, NO_SLOT, Planner, Slot, Stage};
use crate::arithmetic::{Builder, Kind};
use crate::expression::{Form, Total};
use crate::run::Id;
use crate::tuning::columns::*;
use indexmap::IndexSet;
use pel_support::platform::simd::Aligned;
use rustc_hash::FxBuildHasher;
use std::sync::Arc;

/// A group's code, and what its leaves stand for.
struct Table {
    code: Code,
    data: Arc<Vec<Vec<Vector>>>,
    indexes: Vec<Slots>,
    /// The slot of the first row's result.
    results: Slot,
    /// The slot of each line that does not vary, once it has one.
    slots: Vec<Slot>,
}

/// What a loop is run for.
enum Effect {
    Store(Id),
    /// Adds a line to the adjoints of a column of slots.
    Scatter(u32, Id),
    /// Only finds the sums that this line needs.
    Find(Id),
}

impl Planner<'_> {
    pub(super) fn columns(&mut self, group: &Group) {
        let rows = self.sorted(group);
        let last = group.code.len() - 1;
        let (mut table, root) = self.table(group, &rows);
        let is_active = table.code.is_active[root as usize];
        if let Some((Form::Term(total), _)) = group.code[last] {
            let log = table.code.total(root);
            // The first input is the power of the likelihood.
            let seed = if total == Total::Prior {
                table.code.constant(1.0)
            } else {
                table.code.leaf(Action::Value(0), false)
            };
            let leaves = table.code.adjoints(root, seed);
            let edges = self.with_adjoints(&mut table, vec![Effect::Find(log)], &leaves);
            let log = self.scalar(&mut table, log);
            self.add_to(total, log);
            return edges.into_iter().for_each(|edge| self.edge(edge));
        }
        let first = self.allocate(rows.len());
        (first..)
            .zip(&rows)
            .for_each(|(slot, row)| self.slots[row[last] as usize] = slot);
        table.results = first;
        self.run_loop(&mut table, &[Effect::Store(root)]);
        if is_active {
            let seed = table.code.leaf(Action::Adjoints, false);
            let leaves = table.code.adjoints(root, seed);
            let forward = std::mem::take(&mut self.plan.stages);
            let edges = self.with_adjoints(&mut table, Vec::new(), &leaves);
            edges.into_iter().for_each(|edge| self.edge(edge));
            let stages = std::mem::replace(&mut self.plan.stages, forward);
            self.backward.extend(stages.into_iter().rev());
        }
    }

    /// Runs a loop that also passes adjoints to its leaves. Gives the edges that pass on the sums.
    fn with_adjoints(
        &mut self,
        table: &mut Table,
        mut effects: Vec<Effect>,
        leaves: &[(Action, Id)],
    ) -> Vec<Edge> {
        effects.extend(leaves.iter().map(|&(leaf, adjoint)| match leaf {
            Action::Gather(index) => Effect::Scatter(index, adjoint),
            _ => Effect::Find(adjoint),
        }));
        self.run_loop(table, &effects);
        let from = self.plan.total(Total::Prior);
        let edge = |&(leaf, adjoint): &(Action, Id)| match leaf {
            Action::Value(to) => Some(Edge {
                from,
                slope: self.scalar(table, adjoint),
                to,
            }),
            _ => None,
        };
        leaves.iter().filter_map(edge).collect()
    }

    /// The rows, sorted by the leaf that then has the fewest runs, so that its gathers become fills.
    fn sorted<'g>(&self, group: &'g Group) -> Vec<&'g [Id]> {
        let mut rows: Vec<&[Id]> = group.rows().collect();
        let leaves = (0..group.code.len()).filter(|&line| {
            group.code[line].is_none() && self.expression.node(rows[0][line]).is_active
        });
        let distinct = |line: usize| {
            (
                rustc_hash::FxHashSet::from_iter(rows.iter().map(|row| row[line])).len(),
                line,
            )
        };
        let varying = leaves.filter(|&line| rows.iter().any(|row| row[line] != rows[0][line]));
        if let Some((_, line)) = varying
            .map(distinct)
            .filter(|&(count, _)| count * LEAST_RUN <= rows.len())
            .min()
        {
            rows.sort_by_key(|row| row[line]);
        }
        rows
    }

    /// The table of some rows, and the line of their root.
    fn table(&mut self, group: &Group, rows: &[&[Id]]) -> (Table, Id) {
        let expression = self.expression;
        let mut code = Code::default();
        (code.rows, code.has_finite_data) = (rows.len(), true);
        let mut data: IndexSet<Vec<u64>, FxBuildHasher> = IndexSet::default();
        let mut indexes: IndexSet<Vec<Slot>, FxBuildHasher> = IndexSet::default();
        let mut lines: Vec<Id> = Vec::new();
        for (index, line) in group.code.iter().enumerate() {
            let nodes = || rows.iter().map(|row| row[index]);
            let numbers = || {
                nodes()
                    .map(|id| expression.known(id).map(f64::to_bits))
                    .collect::<Option<Vec<u64>>>()
            };
            lines.push(match *line {
                Some((Form::Apply(kind), args)) => {
                    code.apply(kind, &args.map(|arg| lines[arg as usize])[..kind.arity()])
                }
                Some((_, args)) => lines[args[0] as usize],
                None if let Some(numbers) = numbers() => {
                    match numbers.iter().all(|&bits| bits == numbers[0]) {
                        true => code.constant(f64::from_bits(numbers[0])),
                        false => {
                            code.has_finite_data &=
                                numbers.iter().all(|&bits| f64::from_bits(bits).is_finite());
                            code.leaf(Action::Column(data.insert_full(numbers).0 as u32), false)
                        }
                    }
                }
                None => {
                    let is_active = nodes().any(|id| expression.node(id).is_active);
                    let slots: Vec<Slot> = nodes().map(|id| self.slot(id)).collect();
                    match slots.iter().all(|&slot| slot == slots[0]) {
                        true => code.leaf(Action::Value(slots[0]), is_active),
                        false => code.leaf(
                            Action::Gather(indexes.insert_full(slots).0 as u32),
                            is_active,
                        ),
                    }
                }
            });
        }
        let vectors = |numbers: Vec<u64>| {
            numbers
                .chunks(LANES)
                .map(|chunk| {
                    Aligned(std::array::from_fn(|lane| {
                        f64::from_bits(chunk[lane.min(chunk.len() - 1)])
                    }))
                })
                .collect()
        };
        let table = Table {
            code,
            data: Arc::new(data.into_iter().map(vectors).collect()),
            indexes: indexes.into_iter().map(Slots::new).collect(),
            results: 0,
            slots: Vec::new(),
        };
        (table, lines[lines.len() - 1])
    }

    /// The slot of a line that does not vary. Its sums must have been found.
    fn scalar(&mut self, table: &mut Table, id: Id) -> Slot {
        table.slots.resize(table.code.lines.len(), NO_SLOT);
        if table.slots[id as usize] == NO_SLOT {
            table.slots[id as usize] = match table.code.lines[id as usize] {
                (Action::Constant(bits), _) => self.constant(f64::from_bits(bits)),
                (Action::Value(slot), _) => slot,
                (Action::Apply(kind), args) => {
                    let args = args.map(|arg| pel_support::deep(|| self.scalar(table, arg)));
                    self.push(kind, &args[..kind.arity()])
                }
                _ => self.allocate(1),
            };
        }
        table.slots[id as usize]
    }

    /// Adds the loop with these effects, after the scalars that it reads.
    fn run_loop(&mut self, table: &mut Table, effects: &[Effect]) {
        let mut roots = Vec::new();
        let mut ends: Vec<(Work, Vec<Id>)> = Vec::new();
        for effect in effects {
            match *effect {
                Effect::Store(id) => ends.push((Work::Store(table.results), vec![id])),
                Effect::Scatter(index, id) => {
                    let (factor, rest) = table.code.factors(id);
                    ends.push((
                        Work::Scatter(table.indexes[index as usize].clone()),
                        vec![rest, factor],
                    ));
                }
                Effect::Find(id) => roots.push(id),
            }
        }
        roots.extend(ends.iter().flat_map(|end| &end.1));
        let mut pending: Vec<(Id, Work, Vec<Id>)> = Vec::new();
        for (id, action, args) in needed_lines(&table.code, &roots) {
            let work = match action {
                Action::Apply(kind) => Work::Apply(kind),
                Action::Gather(index) => Work::Gather(table.indexes[index as usize].clone()),
                Action::Adjoints => Work::Adjoints(Slots::Range(table.results)),
                Action::LogSum => Work::LogSum(self.scalar(table, id)),
                _ => Work::Sum(self.scalar(table, id)),
            };
            pending.push((id, work, args));
        }
        // Each effect follows its operands at once, which frees their scratch space early.
        pending.extend(ends.into_iter().map(|(work, args)| (args[0], work, args)));
        pending.sort_by_key(|step| step.0);
        let found = self.steps(table, pending);
        self.plan.cost += found.cost;
        self.plan.stages.push(Stage::Columns(found));
    }

    /// Gives each step its places, reusing scratch space by linear scan.
    fn steps(&mut self, table: &mut Table, pending: Vec<(Id, Work, Vec<Id>)>) -> Loop {
        let mut last_uses = vec![0; table.code.lines.len()];
        for (index, step) in pending.iter().enumerate() {
            step.2
                .iter()
                .for_each(|&arg| last_uses[arg as usize] = index);
        }
        let mut places = vec![0; last_uses.len()];
        let mut free = Vec::new();
        let mut found = Loop::default();
        (found.rows, found.data) = (table.code.rows, table.data.clone());
        for (index, (id, work, args)) in pending.into_iter().enumerate() {
            let mut place = |&arg: &Id| match table.code.line(arg).0 {
                Action::Column(index) => Place::Column(index),
                _ if table.code.varies(arg) => Place::Scratch(places[arg as usize]),
                _ => Place::Slot(self.scalar(table, arg)),
            };
            let operands: Vec<Place> = args.iter().map(&mut place).collect();
            let out = free.pop().unwrap_or(found.buffers as u32);
            found.buffers = found.buffers.max(out as usize + 1);
            match work {
                Work::Apply(_) | Work::Gather(_) | Work::Adjoints(_) => places[id as usize] = out,
                Work::Store(_) | Work::Scatter(_) | Work::Sum(_) | Work::LogSum(_) => {
                    free.push(out)
                }
            }
            for (&arg, operand) in args.iter().zip(&operands) {
                if let Place::Scratch(buffer) = *operand
                    && last_uses[arg as usize] == index
                    && !free.contains(&buffer)
                {
                    free.push(buffer);
                }
            }
            found.push(work, &operands, out);
        }
        found.strip = (SCRATCH / found.buffers.max(1)).clamp(*STRIP.start(), *STRIP.end());
        found
    }
}

/// The lines that a loop must compute for `roots`, in order. A product that only one sum uses is merged into it.
fn needed_lines(code: &Code, roots: &[Id]) -> Vec<(Id, Action, Vec<Id>)> {
    let mut uses = vec![0; code.lines.len()];
    roots.iter().for_each(|&id| uses[id as usize] += 1);
    for id in (0..uses.len()).rev() {
        if uses[id] > 0 {
            code.line(id as Id)
                .1
                .iter()
                .for_each(|&arg| uses[arg as usize] += 1);
        }
    }
    let mut lines = Vec::new();
    for id in (0..uses.len() as Id).rev() {
        let (action, args) = code.line(id);
        let is_in_loop = matches!(action, Action::Sum | Action::LogSum)
            || (code.times[id as usize] == Time::Each && !matches!(action, Action::Column(_)));
        if uses[id as usize] == 0 || !is_in_loop {
            continue;
        }
        let is_product = |arg: Id| {
            uses[arg as usize] == 1
                && code.varies(arg)
                && code.line(arg).0 == Action::Apply(Kind::Multiply)
        };
        lines.push(match (action, args) {
            (Action::Apply(Kind::Add), &[other, product] | &[product, other])
                if is_product(product) =>
            {
                uses[product as usize] = 0;
                (
                    id,
                    Action::Apply(Kind::MultiplyAdd),
                    [code.line(product).1, &[other]].concat(),
                )
            }
            _ => (id, action, args.to_vec()),
        });
    }
    lines.reverse();
    lines
}
