//! Shows by symbolic execution that a function gives the same for `x :: y :: rest` as for `y :: x :: rest`.
//!
//! Both calls are run along every path, with `x`, `y`, `rest` and the other arguments unknown. Recursion on `rest` is
//! left as a call. For `fold max best`, both come to the call on `rest` with the greatest of `best`, `x` and `y`. Equal
//! draws in the two runs are taken to give equal values, which is a coupling.

use super::terms::{Term, TermId, Terms};
use crate::store::CELL;
use crate::tuning::invariance::*;
use pel_calculus::builtin::Comparison::{self, Equal, NotEqual};
use pel_ir::{
    Atom, Effect, Exit, Function, FunctionId, Inst, IntOp, Kind, LibraryFunction, Op, Program,
    RealOp, Var,
};
use rustc_hash::FxHashMap;

/// A swap changes nothing, but for these.
#[derive(Clone, Default)]
pub struct Lemma {
    /// The result is a list that may come in another order.
    pub reorders_result: bool,
    /// The function calls itself with these lists in another order, as `reverse` does with what it has done.
    pub reordered_params: Vec<usize>,
    /// One order may skip a call or a fault that the other has, as `any` does.
    pub skips_effects: bool,
}

/// What is known of a program's functions in any context.
#[derive(Default)]
pub struct Lemmas {
    swaps: FxHashMap<(FunctionId, usize), Option<Lemma>>,
    closures: Option<Vec<FunctionId>>,
}

pub fn takes_apart(function: &Function, var: Var) -> bool {
    function
        .insts()
        .any(|inst| matches!(inst.op, Op::Field(_)) && inst.args[0] == Atom::Var(var))
}

impl Lemmas {
    /// The lemma for the list that is a function's parameter `param`, if it holds.
    pub fn of(
        &mut self,
        program: &Program,
        id: FunctionId,
        param: usize,
        fuel: &mut u64,
    ) -> Option<Lemma> {
        let known = self.swaps.entry((id, param));
        let found = known.or_insert_with(|| {
            let mut search = Search {
                program,
                subject: (id, param),
                terms: Terms::default(),
                choices: Vec::new(),
                made: 0,
                effects: Vec::new(),
                fuel: MAX_LEMMA_WORK,
            };
            let lemma = search.every_path();
            *fuel = fuel.saturating_sub(MAX_LEMMA_WORK - search.fuel);
            lemma
        });
        found.clone()
    }

    /// The code of every closure.
    pub fn closures(&mut self, program: &Program) -> &[FunctionId] {
        self.closures.get_or_insert_with(|| {
            let constants = program
                .statics
                .iter()
                .filter_map(|(_, object)| object.field(0));
            let atoms = program
                .functions
                .iter()
                .flat_map(Function::uses)
                .chain(constants);
            let mut codes = Vec::from_iter(atoms.filter_map(|atom| match atom {
                Atom::Code(code) => Some(code),
                _ => None,
            }));
            codes.sort_unstable();
            codes.dedup();
            codes
        })
    }
}

struct Search<'a> {
    program: &'a Program,
    subject: (FunctionId, usize),
    terms: Terms,
    /// How each open comparison on this path comes out, and how many of them have been met.
    choices: Vec<bool>,
    made: usize,
    /// The effects of the current run.
    effects: Vec<TermId>,
    fuel: u64,
}

/// How a call ends.
#[derive(Clone, Copy)]
enum End {
    Value(TermId),
    Fault,
}

impl Search<'_> {
    fn every_path(&mut self) -> Option<Lemma> {
        let mut lemma = Lemma::default();
        loop {
            (self.terms, self.made) = (Terms::default(), 0);
            self.one_path(&mut lemma)?;
            while self.choices.last() == Some(&true) {
                self.choices.pop();
            }
            match self.choices.last_mut() {
                Some(last) => *last = true,
                None => return Some(lemma),
            }
        }
    }

    fn one_path(&mut self, lemma: &mut Lemma) -> Option<()> {
        let (id, param) = self.subject;
        let arity = self.program.functions[id.index()].params().len();
        let mut args =
            Vec::from_iter((0..arity + 2).map(|index| self.terms.add(Term::Unknown(index))));
        let (x, y, rest) = (args.pop()?, args.pop()?, args[param]);
        self.terms.facts.push((x, NotEqual, y));
        let mut run = |first, second| {
            let tail = self.terms.add(Term::Object(CELL, vec![second, rest]));
            args[param] = self.terms.add(Term::Object(CELL, vec![first, tail]));
            let end = self.run(id, &args, 0)?;
            Some((end, std::mem::take(&mut self.effects)))
        };
        let ((first, mut effects), (second, mut other_effects)) = (run(x, y)?, run(y, x)?);
        let (first, second) = match (first, second) {
            (End::Value(first), End::Value(second)) => (first, second),
            (End::Fault, End::Fault) => return Some(()),
            _ => return None,
        };
        match (self.terms.get(first), self.terms.get(second)) {
            _ if self.terms.are_equal(first, second) => {}
            (Term::Effect(a, left, 0), Term::Effect(b, right, 0))
                if [*a, *b] == [Op::Call(id); 2] =>
            {
                if (effects.pop(), other_effects.pop()) != (Some(first), Some(second)) {
                    return None;
                }
                for (index, (&left, &right)) in left.iter().zip(right).enumerate() {
                    if !self.terms.are_equal(left, right) {
                        self.are_reordered(left, right).then_some(())?;
                        lemma.reordered_params.push(index);
                    }
                }
            }
            _ if self.are_reordered(first, second) => lemma.reorders_result = true,
            _ => return None,
        }
        lemma.skips_effects |= !self.terms.are_permutations(&effects, &other_effects);
        Some(())
    }

    /// Whether two lists are made of the same items and the same whole lists.
    fn are_reordered(&self, left: TermId, right: TermId) -> bool {
        let pieces = |mut list: TermId| {
            let (mut items, mut lists) = (Vec::new(), Vec::new());
            loop {
                let (pieces, parts) = match self.terms.get(list) {
                    Term::Object(CELL, parts) if parts.len() == 2 => (&mut items, parts),
                    Term::Applied(op, parts)
                        if self.program.library_call(*op) == Some(LibraryFunction::Append) =>
                    {
                        (&mut lists, parts)
                    }
                    _ => return (items, lists, list),
                };
                pieces.push(parts[0]);
                list = parts[1];
            }
        };
        let (left, right) = (pieces(left), pieces(right));
        self.terms.are_permutations(&left.0, &right.0)
            && self.terms.are_permutations(&left.1, &right.1)
            && self.terms.are_equal(left.2, right.2)
    }

    fn constant(&mut self, number: i64) -> TermId {
        self.terms.add(Term::Constant(Atom::Int(number)))
    }

    /// Whether a comparison holds on this path.
    fn decide(&mut self, left: TermId, comparison: Comparison, right: TermId) -> Option<bool> {
        self.fuel = self.fuel.checked_sub(4 + self.terms.facts.len() as u64)?;
        match (self.terms.get(left), self.terms.get(right)) {
            (Term::Applied(op, operands), Term::Constant(Atom::ZERO))
                if self.program.library_call(*op) == Some(LibraryFunction::Order) =>
            {
                return self.decide(operands[0], comparison, operands[1]);
            }
            (Term::Object(..), Term::Constant(Atom::Bare(_)))
                if matches!(comparison, Equal | NotEqual) =>
            {
                return Some(comparison == NotEqual);
            }
            _ => {}
        }
        let [fails, holds] =
            [comparison.negated(), comparison].map(|comparison| (left, comparison, right));
        if !self.terms.is_possible(fails) || !self.terms.is_possible(holds) {
            return Some(self.terms.is_possible(holds));
        }
        self.made += 1;
        self.choices
            .resize(self.choices.len().max(self.made), false);
        let choice = self.choices[self.made - 1];
        self.terms.facts.push(if choice { holds } else { fails });
        Some(choice)
    }

    fn is_true(&mut self, condition: TermId) -> Option<bool> {
        let [no, yes] = [0, 1].map(|number| self.constant(number));
        let is_true = self.decide(condition, Equal, yes)?;
        if !is_true && condition != no {
            self.terms.facts.push((condition, Equal, no));
        }
        Some(is_true)
    }

    fn run(&mut self, id: FunctionId, args: &[TermId], depth: usize) -> Option<End> {
        let function = &self.program.functions[id.index()];
        let mut frame = args.to_vec();
        frame.resize(function.vars as usize, TermId(0));
        let mut block = &function.blocks[0];
        let read = |terms: &mut Terms, frame: &[TermId], atoms: &[Atom]| {
            Vec::from_iter(atoms.iter().map(|&atom| match atom {
                Atom::Var(var) => frame[var.index()],
                _ => terms.add(Term::Constant(atom)),
            }))
        };
        loop {
            self.fuel = self.fuel.checked_sub(1 + block.insts.len() as u64)?;
            for inst in &block.insts {
                let args = read(&mut self.terms, &frame, &inst.args);
                match self.instruction(inst, args, depth)? {
                    End::Value(value) => frame[inst.out.index()] = value,
                    End::Fault => return Some(End::Fault),
                }
            }
            let args = read(&mut self.terms, &frame, block.exit.args());
            let next = match block.exit {
                Exit::Return(_) => return Some(End::Value(args[0])),
                Exit::Fault(..) => return Some(End::Fault),
                Exit::Branch(_, yes, no) => {
                    if self.is_true(args[0])? {
                        yes
                    } else {
                        no
                    }
                }
                Exit::Jump(target, _) => target,
            };
            block = &function.blocks[next.index()];
            block
                .params
                .iter()
                .zip(args)
                .for_each(|(param, arg)| frame[param.index()] = arg);
        }
    }

    fn instruction(&mut self, inst: &Inst, args: Vec<TermId>, depth: usize) -> Option<End> {
        let first = args.first().map(|&first| self.terms.get(first));
        let value = match (inst.op, first) {
            (Op::Step(_) | Op::Tick, _) => self.constant(0),
            (Op::Call(_) | Op::CallClosure, _) => return self.call(inst.op, args, depth),
            (Op::Alloc(kind), _) => self.terms.add(Term::Object(kind, args)),
            (Op::Field(index), Some(Term::Object(_, fields))) => *fields.get(index as usize)?,
            (Op::Tag, Some(&Term::Object(kind, _))) => self.constant(kind.tag().into()),
            (Op::Select, _) => args[if self.is_true(args[0])? { 1 } else { 2 }],
            (Op::Compare(comparison) | Op::Real(RealOp::Compare(comparison)), _) => {
                let holds = self.decide(args[0], comparison, args[1])?;
                self.constant(holds.into())
            }
            (Op::Int(op @ (IntOp::Add | IntOp::Multiply)), _) => {
                self.terms.combined(op, [args[0], args[1]])?
            }
            (Op::Int(IntOp::Subtract), _) => {
                let minus = self.constant(-1);
                let negated = self.terms.combined(IntOp::Multiply, [minus, args[1]])?;
                self.terms.combined(IntOp::Add, [args[0], negated])?
            }
            // This faults if either operand does, so it is one effect for each.
            (Op::Real(RealOp::Defined), _) => {
                for arg in args {
                    let check = self.terms.add(Term::Applied(inst.op, vec![arg]));
                    if !self.effects.contains(&check) {
                        self.effects.push(check);
                    }
                }
                self.constant(0)
            }
            (op, _) if op.effect() == Effect::None => self.terms.add(Term::Applied(op, args)),
            (op, _) if op.effect() == Effect::Fault => {
                let value = self.terms.add(Term::Applied(op, args));
                self.effects.push(value);
                value
            }
            (op, _) => self.effect(op, args),
        };
        Some(End::Value(value))
    }

    fn effect(&mut self, op: Op, args: Vec<TermId>) -> TermId {
        let alike = self.terms.all.iter().find_map(|term| match term {
            Term::Effect(own, earlier, _)
                if *own == op && self.terms.are_all_equal(earlier, &args) =>
            {
                Some(earlier.clone())
            }
            _ => None,
        });
        let args = alike.unwrap_or(args);
        let is_like = |id: &&TermId| matches!(self.terms.get(**id), Term::Effect(own, earlier, _) if *own == op && *earlier == args);
        let times = self.effects.iter().filter(is_like).count();
        let effect = self.terms.add(Term::Effect(op, args, times));
        self.effects.push(effect);
        effect
    }

    /// Runs a call if it is small or walks down a cell that is known. Any other call stays a term.
    fn call(&mut self, op: Op, args: Vec<TermId>, depth: usize) -> Option<End> {
        let code = match args.first().map(|&first| self.terms.get(first)) {
            Some(Term::Object(Kind::Closure, fields)) => Some(self.terms.get(fields[0])),
            _ => None,
        };
        let id = match (op, code) {
            (Op::Call(id), _) | (_, Some(&Term::Constant(Atom::Code(id)))) => id,
            _ => return Some(End::Value(self.effect(op, args))),
        };
        let function = &self.program.functions[id.index()];
        let is_cell = |index: usize| matches!(self.terms.get(args[index]), Term::Object(CELL, _));
        let walks = |(index, &param): (usize, &Var)| is_cell(index) && takes_apart(function, param);
        let library = function.origin.library_function();
        let is_run = match library {
            Some(LibraryFunction::Order) => false,
            _ if id == self.subject.0 => is_cell(self.subject.1),
            _ if function.calls(id) => function.params().iter().enumerate().any(walks),
            _ => function.is_within(MAX_INLINED) || (0..args.len()).any(is_cell),
        };
        if is_run && depth < MAX_LEMMA_DEPTH {
            return self.run(id, &args, depth + 1);
        }
        Some(End::Value(match library {
            Some(LibraryFunction::Order | LibraryFunction::Append) => {
                self.terms.add(Term::Applied(op, args))
            }
            _ => self.effect(op, args),
        }))
    }
}
