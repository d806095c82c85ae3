//! Folds constants, shares repeated work, and uses what is known of objects, ranges and branches.

use super::ranges::{self, Range};
use super::tidy::Replacements;
use crate::eval::{Reals, eval};
use crate::graph::{Dominators, predecessors};
use crate::parameters::Parameters;
use crate::{
    Atom, Atoms, BlockId, Effect, Exit, Function, Inst, IntOp, Kind, Op, Program, RealOp, Var,
};
use pel_calculus::builtin::{Comparison, Family};
use pel_calculus::support::Span;
use rustc_hash::FxHashMap;

/// Says whether it removed a branch.
pub fn run(program: &mut Program, function: &mut Function) -> bool {
    let (dominators, predecessors) = (Dominators::new(function), predecessors(function));
    let mut replacements = Replacements::new(function);
    let facts = vec![Facts::UNKNOWN; function.vars as usize];
    let has_loops = predecessors
        .iter()
        .enumerate()
        .any(|(index, sources)| sources.last().is_some_and(|last| last.index() >= index));
    let drifts = if has_loops && !program.count_every_call {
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
        for Inst {
            out,
            op,
            mut args,
            span,
        } in std::mem::take(&mut block.insts)
        {
            args.iter_mut()
                .for_each(|arg| *arg = folder.settled(replacements.get(*arg)));
            folder.span = span;
            let result = folder.fold(op, args, Some(out));
            if result != Atom::Var(out) {
                replacements.set(out, result);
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
    /// Narrower ranges, each of which holds in the blocks that one block dominates.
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

enum Rewrite {
    Value(Atom),
    Instead(Op, Atoms),
}

fn instead(op: Op, args: &[Atom]) -> Option<Rewrite> {
    Some(Rewrite::Instead(op, args.into()))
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
    /// Learns what the edges into the current block say.
    fn enter(&mut self, function: &Function, sources: &[BlockId]) {
        let is_loop = sources.last().is_none_or(|&last| last >= self.here);
        let sources = &sources[..sources.partition_point(|&source| source < self.here)];
        for (position, param) in function.blocks[self.here.index()].params.iter().enumerate() {
            let passed = || {
                sources.iter().map(|&source| {
                    (
                        source,
                        function.blocks[source.index()].exit.args()[position],
                    )
                })
            };
            let range = passed()
                .map(|(source, arg)| self.range_in(arg, source))
                .reduce(Range::union)
                .unwrap_or(Range::ANY);
            let magnitude = passed()
                .map(|(_, arg)| self.magnitude(arg))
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

    /// Emits what is left of an operation, and gives its result.
    fn fold(&mut self, mut op: Op, mut args: Atoms, out: Option<Var>) -> Atom {
        while let Some(rewrite) = self.rewrite(op, &args) {
            match rewrite {
                Rewrite::Value(atom) => return atom,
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
            && self.dominators.dominates(home, self.here)
        {
            return Atom::Var(earlier);
        }
        let out = out.unwrap_or_else(|| {
            self.facts.push(Facts::UNKNOWN);
            Var::new(self.facts.len() - 1)
        });
        let (range, magnitude) = (
            ranges::of(op, |i| self.range(args[i])),
            ranges::magnitude(op, |i| self.magnitude(args[i])),
        );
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
        self.fold(op, args.into(), None)
    }

    fn rewrite(&mut self, op: Op, args: &[Atom]) -> Option<Rewrite> {
        if let Some(constant) = self.constant(op, args) {
            return Some(Rewrite::Value(constant));
        }
        if let Some(pushed) = self.through_select(op, args) {
            return Some(pushed);
        }
        let value = |atom| Some(Rewrite::Value(atom));
        match (op, args) {
            (Op::Int(_) | Op::Wrapping(_), &[a, b]) => self.arithmetic(op, a, b),
            (Op::Compare(comparison), &[a, b]) => self.comparison(comparison, a, b),
            (Op::Select, &[condition, yes, no]) => self.select(condition, yes, no),
            (Op::Real(RealOp::Defined), &[a, b])
                if self.program.reals.is_exact()
                    || (self.magnitude(a) + self.magnitude(b)).is_finite() =>
            {
                value(Atom::ZERO)
            }
            (Op::Real(RealOp::Add), &[x, Atom::Real(0)] | &[Atom::Real(0), x])
            | (Op::Real(RealOp::Subtract), &[x, Atom::Real(0)]) => value(x),
            (Op::Real(RealOp::Multiply), &[x, one] | &[one, x])
            | (Op::Real(RealOp::Divide), &[x, one])
                if self.is_real(one, 1) =>
            {
                value(x)
            }
            (Op::Draw(Family::Flip), &[chance])
                if self.is_real(chance, 0) || self.is_real(chance, 1) =>
            {
                value(Atom::Int(self.is_real(chance, 1).into()))
            }
            (Op::Observe, &[Atom::ONE]) => value(Atom::ZERO),
            (Op::Alloc(kind), _) => self.program.constant(kind, args).map(Rewrite::Value),
            (Op::Field(index), &[object]) => self
                .object(object)?
                .1
                .get(index as usize)
                .copied()
                .map(Rewrite::Value),
            (Op::Tag, &[object]) => value(Atom::Int(self.object(object)?.0.tag().into())),
            (Op::Force | Op::Read, &[object])
                if let Some((Kind::Ready, &[known])) = self.object(object) =>
            {
                value(known)
            }
            (Op::CallClosure, &[closure, _])
                if let Some((Kind::Closure, &[Atom::Code(code), ..])) = self.object(closure) =>
            {
                instead(Op::Call(code), args)
            }
            (Op::Step(_) | Op::Tick, _) => self.merge_counter(op),
            _ => None,
        }
    }

    fn constant(&mut self, op: Op, args: &[Atom]) -> Option<Atom> {
        if args.iter().any(|arg| arg.var().is_some()) {
            return None;
        }
        match op {
            Op::Validate(family) => Parameters::read(family, args, self.program)
                .validate(&self.program.reals)
                .ok()
                .map(|()| Atom::ZERO),
            _ => constant(op, args, &mut self.program.reals),
        }
    }

    /// Turns `f(if c then 1 else 2)` into `if c then f(1) else f(2)`, where all of those fold.
    fn through_select(&mut self, op: Op, args: &[Atom]) -> Option<Rewrite> {
        let mut variables = args
            .iter()
            .enumerate()
            .filter(|(_, arg)| arg.var().is_some());
        let (position, _) = variables.next().filter(|_| variables.next().is_none())?;
        let costly = matches!(
            op,
            Op::Threshold
                | Op::Real(_)
                | Op::Compare(_)
                | Op::Int(_)
                | Op::LogDensity(_)
                | Op::Validate(_)
        );
        if !costly || !self.folds_at_leaves(op, args.into(), position, 4) {
            return None;
        }
        let (_, &[condition, yes, no]) = self.definition(args[position])? else {
            return None;
        };
        let [yes, no] = [yes, no].map(|arm| {
            let mut args = Atoms::from(args);
            args[position] = arm;
            self.emit(op, &args)
        });
        instead(Op::Select, &[condition, yes, no])
    }

    fn folds_at_leaves(&mut self, op: Op, mut args: Atoms, position: usize, depth: usize) -> bool {
        match self.definition(args[position]) {
            Some((Op::Select, &[_, yes, no])) if depth > 0 => [yes, no].into_iter().all(|arm| {
                args[position] = arm;
                self.folds_at_leaves(op, args.clone(), position, depth - 1)
            }),
            _ => self.constant(op, &args).is_some(),
        }
    }

    fn arithmetic(&mut self, op: Op, a: Atom, b: Atom) -> Option<Rewrite> {
        let (Op::Int(kind) | Op::Wrapping(kind)) = op else {
            return None;
        };
        let same = |kind| {
            if let Op::Int(_) = op {
                Op::Int(kind)
            } else {
                Op::Wrapping(kind)
            }
        };
        match (kind, a, b) {
            (IntOp::Add | IntOp::Multiply, Atom::Int(_), Atom::Var(_)) => instead(op, &[b, a]),
            (IntOp::Add, _, Atom::ZERO) | (IntOp::Multiply | IntOp::Quotient, _, Atom::ONE) => {
                Some(Rewrite::Value(a))
            }
            (IntOp::Multiply, _, Atom::ZERO) => Some(Rewrite::Value(b)),
            (IntOp::Subtract, _, Atom::Int(number)) if number != i64::MIN => {
                instead(same(IntOp::Add), &[a, Atom::Int(-number)])
            }
            _ if op == Op::Int(kind) => ranges::unchecked(kind, self.range(a), self.range(b))
                .and_then(|_| instead(Op::Wrapping(kind), &[a, b])),
            (IntOp::Add, _, Atom::Int(outer))
                if let Some((Op::Wrapping(IntOp::Add), &[x, Atom::Int(inner)])) =
                    self.definition(a) =>
            {
                instead(op, &[x, Atom::Int(inner.wrapping_add(outer))])
            }
            _ => None,
        }
    }

    fn comparison(&mut self, comparison: Comparison, a: Atom, b: Atom) -> Option<Rewrite> {
        let known = |holds: bool| Some(Rewrite::Value(Atom::Int(holds.into())));
        if let Some(holds) = self.range(a).decides(comparison, self.range(b)) {
            return known(holds);
        }
        match (comparison, a, b) {
            (_, Atom::Int(_), _) => instead(Op::Compare(comparison.mirrored()), &[b, a]),
            _ if a == b => known(comparison.holds(std::cmp::Ordering::Equal)),
            (Comparison::Equal | Comparison::NotEqual, _, Atom::Int(_))
                if self.object(a).is_some() =>
            {
                known(comparison == Comparison::NotEqual)
            }
            _ if !self.range(a).within(Range::BOOL) => None,
            (Comparison::Equal, _, Atom::ONE) | (Comparison::NotEqual, _, Atom::ZERO) => {
                Some(Rewrite::Value(a))
            }
            (Comparison::Equal, _, Atom::ZERO) => match self.definition(a)? {
                (Op::Compare(inner), args) => instead(Op::Compare(inner.negated()), args),
                _ => None,
            },
            _ => None,
        }
    }

    fn select(&mut self, condition: Atom, yes: Atom, no: Atom) -> Option<Rewrite> {
        match (condition, yes, no) {
            (Atom::Int(known), ..) => Some(Rewrite::Value(if known != 0 { yes } else { no })),
            _ if yes == no => Some(Rewrite::Value(yes)),
            (_, Atom::ONE, Atom::ZERO) => Some(Rewrite::Value(condition)),
            (_, Atom::ZERO, Atom::ONE) => {
                instead(Op::Compare(Comparison::Equal), &[condition, Atom::ZERO])
            }
            _ if let Some((Op::Select, &[inner, taken, _])) = self.definition(yes)
                && inner == condition =>
            {
                instead(Op::Select, &[condition, taken, no])
            }
            _ if let Some((Op::Select, &[inner, _, taken])) = self.definition(no)
                && inner == condition =>
            {
                instead(Op::Select, &[condition, yes, taken])
            }
            _ => None,
        }
    }

    /// Joins a step or a tick to one just before it.
    fn merge_counter(&mut self, op: Op) -> Option<Rewrite> {
        let between = |inst: &&mut Inst| {
            matches!(inst.op.effect(), Effect::None | Effect::Random)
                || matches!(
                    (op, inst.op),
                    (Op::Tick, Op::Step(_)) | (Op::Step(_), Op::Tick)
                )
        };
        match (
            &mut self
                .insts
                .iter_mut()
                .rev()
                .take(32)
                .find(|inst| !between(inst))?
                .op,
            op,
        ) {
            (Op::Step(earlier), Op::Step(count)) if *earlier + count < 1 << 16 => *earlier += count,
            (Op::Tick, Op::Tick) => {}
            _ => return None,
        }
        Some(Rewrite::Value(Atom::ZERO))
    }

    fn definition(&self, atom: Atom) -> Option<(Op, &[Atom])> {
        self.facts[atom.var()?.index()]
            .definition
            .as_ref()
            .map(|(op, args)| (*op, &args[..]))
    }

    fn object(&self, atom: Atom) -> Option<(Kind, &[Atom])> {
        match self.definition(atom) {
            Some((Op::Alloc(kind), fields)) => Some((kind, fields)),
            _ => self.program.object(atom),
        }
    }

    fn is_real(&self, atom: Atom, number: i8) -> bool {
        matches!(atom, Atom::Real(word) if self.program.reals.compare(word, number).is_some_and(|order| order.is_eq()))
    }

    /// The atom, or the only value that it can have here.
    fn settled(&self, atom: Atom) -> Atom {
        let range = self.range(atom);
        if range.low == range.high {
            Atom::Int(range.low as i64)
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

/// The result of an operation on constants that are no addresses, unless it faults.
pub fn constant(op: Op, args: &[Atom], reals: &mut Reals) -> Option<Atom> {
    match (op, args) {
        (Op::Select, _) => None,
        (Op::Tag, &[index @ Atom::Int(_)]) => Some(index),
        _ => {
            let words = args
                .iter()
                .map(|arg| arg.word())
                .collect::<Option<Vec<u64>>>()?;
            let word = eval(op, &words, reals)?.ok()?;
            Some(if op.gives_real() {
                Atom::Real(word)
            } else {
                Atom::Int(word as i64)
            })
        }
    }
}
