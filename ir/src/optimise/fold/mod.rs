//! Constant folding and global value numbering, using facts about objects, integer ranges and branch conditions.

mod rules;

pub use rules::constant;

use super::ranges::{self, Range};
use crate::graph::{Dominators, loop_heads, predecessors};
use crate::tidy::Replacements;
use crate::{
    Atom, Atoms, BlockId, Effect, Exit, Function, Inst, IntOp, Kind, Op, Program, Repr, Var,
};
use pel_support::Span;
use rules::Rewrite;
use rustc_hash::FxHashMap;

/// Says whether it removed a branch.
pub fn run(program: &mut Program, function: &mut Function) -> bool {
    let dominators = Dominators::new(function);
    let predecessors = predecessors(function);
    let mut replacements = Replacements::new(function);
    let facts = vec![Facts::UNKNOWN; function.vars as usize];
    let drifts = if !program.count_every_call && loop_heads(function).contains(&true) {
        super::counters::drifts(function)
    } else {
        FxHashMap::default()
    };
    let mut folder = Folder {
        program,
        drifts,
        dominators,
        facts,
        seen: FxHashMap::default(),
        here: BlockId(0),
        insts: Vec::new(),
        span: Span::default(),
    };
    let mut reshaped = false;
    for (index, sources) in predecessors.iter().enumerate() {
        folder.here = BlockId::new(index);
        folder.enter(function, sources);
        let block = &mut function.blocks[index];
        for mut inst in std::mem::take(&mut block.insts) {
            for arg in &mut inst.args {
                *arg = folder.settled(replacements.get(*arg));
            }
            folder.span = inst.span;
            let result = folder.fold(inst.op, inst.args, inst.out.repr, Some(inst.out));
            if result != Atom::Var(inst.out) {
                replacements.set(inst.out, result);
            }
        }
        block.insts = std::mem::take(&mut folder.insts);
        // A returned variable stays as it is, since it may be the result of a tail call.
        let returns = matches!(block.exit, Exit::Return(_));
        for arg in block.exit.args_mut() {
            *arg = if returns {
                replacements.get(*arg)
            } else {
                folder.settled(replacements.get(*arg))
            };
        }
        if let Exit::Branch(Atom::Int(condition), yes, no) = block.exit {
            block.exit = Exit::Jump(if condition != 0 { yes } else { no }, Atoms::new());
            reshaped = true;
        }
    }
    function.vars = folder.facts.len() as u32;
    reshaped
}

#[derive(Clone)]
struct Facts {
    definition: Option<(Op, Atoms)>,
    range: Range,
    magnitude: f64,
    /// Narrower ranges, each valid in the blocks dominated by the block paired with it.
    refinements: Vec<(BlockId, Range)>,
}

impl Facts {
    const UNKNOWN: Facts = Facts {
        definition: None,
        range: Range::ANY,
        magnitude: f64::INFINITY,
        refinements: Vec::new(),
    };
}

struct Folder<'a> {
    program: &'a mut Program,
    dominators: Dominators,
    drifts: FxHashMap<Var, Range>,
    facts: Vec<Facts>,
    seen: FxHashMap<(Op, Atoms), (Var, BlockId)>,
    here: BlockId,
    insts: Vec<Inst>,
    span: Span,
}

impl Folder<'_> {
    /// Derives facts from the edges into the current block: the ranges of its parameters, and any branch condition.
    fn enter(&mut self, function: &Function, sources: &[BlockId]) {
        let is_loop = sources.last().is_none_or(|&last| last >= self.here);
        let sources = &sources[..sources.partition_point(|&source| source < self.here)];
        for (position, param) in function.blocks[self.here.index()].params.iter().enumerate() {
            let passed = |source: BlockId| function.argument(source, position);
            let range = sources
                .iter()
                .map(|&source| self.range_in(passed(source), source))
                .reduce(Range::union)
                .unwrap_or(Range::ANY);
            let magnitude = sources
                .iter()
                .map(|&source| self.magnitude(passed(source)))
                .fold(0.0, f64::max);
            let drifted = self
                .drifts
                .get(param)
                .and_then(|&drift| ranges::unchecked(IntOp::Add, range, drift));
            self.facts[param.index()] = if is_loop {
                Facts {
                    range: drifted.unwrap_or(Range::ANY),
                    ..Facts::UNKNOWN
                }
            } else {
                Facts {
                    range,
                    magnitude,
                    ..Facts::UNKNOWN
                }
            };
        }
        if !is_loop
            && let [source] = sources
            && let Exit::Branch(condition, yes, _) = function.blocks[source.index()].exit
        {
            let holds = yes == self.here;
            self.refine(condition, Range::exactly(holds.into()));
            if let Some((Op::Compare(comparison), &[a, b])) = self.definition(condition) {
                let comparison = if holds {
                    comparison
                } else {
                    comparison.negated()
                };
                self.refine(a, self.range(a).refined(comparison, self.range(b)));
                self.refine(
                    b,
                    self.range(b).refined(comparison.mirrored(), self.range(a)),
                );
            }
        }
    }

    fn refine(&mut self, atom: Atom, range: Range) {
        if let Atom::Var(var) = atom
            && range != self.range(atom)
        {
            self.facts[var.index()].refinements.push((self.here, range));
        }
    }

    /// Simplifies an operation, emits whatever remains, and returns the result.
    fn fold(&mut self, mut op: Op, mut args: Atoms, repr: Repr, out: Option<Var>) -> Atom {
        while let Some(rewrite) = self.rewrite(op, &args) {
            match rewrite {
                Rewrite::Value(atom) if atom.repr() == repr => return atom,
                // The types can differ only in unreachable code.
                Rewrite::Value(_) => break,
                Rewrite::Instead(new_op, new_args) => (op, args) = (new_op, new_args),
            }
        }
        let shareable = match op {
            Op::Alloc(kind) => !kind.is_mutable(),
            _ => op == Op::Read || matches!(op.effect(), Effect::None | Effect::Fault),
        };
        let key = (op, args.clone());
        if shareable
            && let Some(&(earlier, home)) = self.seen.get(&key)
            && earlier.repr == repr
            && self.dominators.dominates(home, self.here)
        {
            return Atom::Var(earlier);
        }
        let out = out.unwrap_or_else(|| {
            self.facts.push(Facts::UNKNOWN);
            Var::new(self.facts.len() - 1, repr)
        });
        let range = match op {
            Op::Index => self.range_of_entries(args[0]),
            _ => ranges::of(op, |i| self.range(args[i])),
        };
        let magnitude = ranges::magnitude(op, |i| self.magnitude(args[i]));
        if shareable {
            self.seen.insert(key.clone(), (out, self.here));
        }
        self.facts[out.index()] = Facts {
            definition: Some(key),
            range,
            magnitude,
            refinements: Vec::new(),
        };
        self.insts.push(Inst {
            out,
            op,
            args,
            span: self.span,
        });
        Atom::Var(out)
    }

    fn emit(&mut self, op: Op, args: &[Atom]) -> Atom {
        let repr = op
            .result(args)
            .expect("the operation has a type of its own");
        self.fold(op, args.into(), repr, None)
    }

    fn definition(&self, atom: Atom) -> Option<(Op, &[Atom])> {
        self.facts[atom.var()?.index()]
            .definition
            .as_ref()
            .map(|(op, args)| (*op, &args[..]))
    }

    /// The kind of an object that is static or allocated in this function.
    fn kind(&self, atom: Atom) -> Option<Kind> {
        match self.definition(atom) {
            Some((Op::Alloc(kind), _)) => Some(kind),
            _ => self.program.statics.kind(atom),
        }
    }

    fn field(&self, object: Atom, index: usize) -> Option<Atom> {
        match self.definition(object) {
            Some((Op::Alloc(_), fields)) => fields.get(index).copied(),
            _ => self.program.statics.object(object)?.field(index),
        }
    }

    /// The range of the entries of a small table of Ints.
    fn range_of_entries(&self, table: Atom) -> Range {
        let range = |entry: Atom| match entry {
            Atom::Int(number) => Range::exactly(number),
            _ => Range::ANY,
        };
        let entries = self
            .program
            .statics
            .object(table)
            .map(|table| table.fields());
        entries
            .filter(|entries| entries.len() <= 1024)
            .and_then(|entries| entries.map(range).reduce(Range::union))
            .unwrap_or(Range::ANY)
    }

    fn is_real(&self, atom: Atom, number: i8) -> bool {
        let Atom::Real(word) = atom else { return false };
        self.program.reals.compare(word, number) == Some(std::cmp::Ordering::Equal)
    }

    /// Replaces `atom` by a constant if its range here holds a single value.
    fn settled(&self, atom: Atom) -> Atom {
        let range = self.range(atom);
        if range.low == range.high {
            Atom::of_word(atom.repr(), range.low as u64)
        } else {
            atom
        }
    }

    fn range(&self, atom: Atom) -> Range {
        self.range_in(atom, self.here)
    }

    fn range_in(&self, atom: Atom, block: BlockId) -> Range {
        match atom {
            Atom::Int(number) => Range::exactly(number),
            Atom::Bare(index) => Range::exactly(index.into()),
            Atom::Var(var) => {
                let facts = &self.facts[var.index()];
                let refinement = facts
                    .refinements
                    .iter()
                    .rev()
                    .take(8)
                    .find(|(home, _)| self.dominators.dominates(*home, block));
                refinement.map_or(facts.range, |refinement| refinement.1)
            }
            _ => Range::ANY,
        }
    }

    fn magnitude(&self, atom: Atom) -> f64 {
        match atom {
            Atom::Real(word) if !self.program.reals.float(word).is_nan() => {
                self.program.reals.float(word).abs()
            }
            Atom::Var(var) => self.facts[var.index()].magnitude,
            _ => f64::INFINITY,
        }
    }
}
