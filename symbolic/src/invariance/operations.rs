//! What constants and single operations give, in the abstract interpretation.

use super::Refuted;
use super::interpreter::{Effects, Interpreter, Summary};
use super::relation::Form;
use super::relation::Relation::{self, *};
use crate::store::CELL;
use crate::tuning::invariance::*;
use pel_calculus::builtin::Comparison::{Equal, NotEqual};
use pel_distributions::{Family, Parameters};
use pel_ir::{ArrayOp, Atom, Effect, FunctionId, Inst, IntOp, Kind, Op, RealOp, Repr, Statics};

/// The items of a constant list of Ints, in ascending order.
pub fn numbers_of(statics: &Statics, mut list: Atom) -> Option<Vec<i64>> {
    let mut items = Vec::new();
    while list != Atom::NIL {
        let cell = statics
            .object(list)
            .filter(|cell| cell.kind == CELL && cell.fields().len() == 2)?;
        let (Atom::Int(item), true) = (cell.field(0)?, items.len() < MAX_RANGE) else {
            return None;
        };
        items.push(item);
        list = cell.field(1)?;
    }
    items.sort_unstable();
    Some(items)
}

/// The least and the greatest of a constant list of Ints, if it has each Int between them equally often.
pub fn range_of(statics: &Statics, list: Atom) -> Option<(i64, i64)> {
    let items = numbers_of(statics, list)?;
    let (&low, &high) = (items.first()?, items.last()?);
    let copies = items.iter().take_while(|&&item| item == low).count();
    let expected = (low..=high).flat_map(|item| std::iter::repeat_n(item, copies));
    items.into_iter().eq(expected).then_some((low, high))
}

impl Interpreter<'_> {
    pub fn read(&self, atom: Atom, frame: &[Relation]) -> Relation {
        match atom {
            Atom::Var(var) => frame[var.index()].clone(),
            _ => self.constant(atom, MAX_DEPTH),
        }
    }

    fn constant(&self, atom: Atom, depth: usize) -> Relation {
        let statics = &self.program.statics;
        let Some(object) = statics.object(atom) else {
            return match atom {
                Atom::Bare(_) => Bare,
                Atom::Int(number) => self.number(number),
                _ => Same,
            };
        };
        let fields = || {
            object
                .fields()
                .map(|field| self.constant(field, depth - 1))
                .collect()
        };
        match (object.kind, object.field(0), self.names) {
            _ if depth == 0 => Same,
            (Kind::Closure, Some(Atom::Code(code)), _) => Closure(code, fields()),
            (Kind::Product, ..) => Object(fields()),
            (CELL, ..)
                if let Some(keys) = &self.keys
                    && numbers_of(statics, atom)
                        .is_some_and(|items| items.iter().all(|item| keys.contains(item))) =>
            {
                Relation::of(Form::List, Fixed)
            }
            (CELL, _, Some(names))
                if names.are_drawn && range_of(statics, atom) == Some((names.low, names.high)) =>
            {
                Range
            }
            _ => Same,
        }
    }

    fn number(&self, number: i64) -> Relation {
        match self.names {
            None if self
                .keys
                .as_ref()
                .is_some_and(|keys| keys.contains(&number)) =>
            {
                Fixed
            }
            Some(names) if number == names.low || number == names.high => Bound(number),
            Some(names) if number < names.low || number > names.high => Fixed,
            _ => Same,
        }
    }

    pub fn instruction(
        &mut self,
        function: FunctionId,
        inst: &Inst,
        args: &[Relation],
    ) -> Result<Summary, Refuted> {
        let are_equal = args.iter().all(Relation::is_equal);
        let either = if are_equal { Same } else { Any };
        let result = match (inst.op, args) {
            (Op::Call(callee), _) => {
                return match self.library_call(function, inst, args)? {
                    Some(summary) => Ok(summary),
                    None => self.call(callee, args, Some(inst.out)),
                };
            }
            (Op::CallClosure, _) => return self.call_closure(inst, args),
            (Op::Query(_), _) if are_equal => return self.query(inst, args),
            (Op::Draw(family), _) => return self.draw(family, inst, args),
            (Op::Array(op), _) => return self.array(op, args),
            (Op::Force | Op::Read | Op::Alloc(Kind::Thunk | Kind::Event), _) => {
                return Err(Refuted);
            }
            (Op::Step(_) | Op::Tick, _) => Same,
            (Op::Observe | Op::Score | Op::LogScore, _) if are_equal => {
                let fails = inst.op != Op::Observe;
                let effects = Effects {
                    fails,
                    weighs: true,
                };
                return Ok(Summary {
                    result: Same,
                    effects,
                });
            }
            (Op::Alloc(Kind::Closure), _) if let Atom::Code(code) = inst.args[0] => {
                Closure(code, args.into())
            }
            (Op::Alloc(CELL), [item, rest]) if inst.args[1].repr() == Repr::Reference => {
                Relation::cell(item, rest)
            }
            (Op::Alloc(_), _) => Object(args.into()),
            (Op::Field(index), [object]) => object.field(index as usize),
            (Op::Select, [condition, yes, no]) if condition.is_equal() => yes.join(no),
            (Op::Tag | Op::Compare(_), _)
                if inst.args[0].repr() == Repr::Reference
                    && args.iter().all(Relation::keeps_constructor) =>
            {
                Same
            }
            (Op::Compare(Equal | NotEqual), [Name | Fixed, Name | Fixed]) => Same,
            (Op::Compare(Equal | NotEqual), [Sign, _]) if inst.args[1] == Atom::ZERO => Same,
            (Op::Int(IntOp::Subtract), [Bound(length), _]) if inst.args[1] == Atom::ONE => {
                self.number(length.saturating_sub(1))
            }
            (Op::Int(IntOp::Add | IntOp::Subtract | IntOp::Multiply), _) => either,
            (Op::Int(_) | Op::Real(RealOp::Divide), _) if self.is_safe_divisor(inst.args[1]) => {
                either
            }
            (op, _) if op.effect() == Effect::None => either,
            _ if are_equal => return Ok(Summary::failing_if(true, Same)),
            _ => return Err(Refuted),
        };
        Ok(Summary::pure(result))
    }

    /// A Real's division may also give an undefined result, but that faults only when it is compared.
    fn is_safe_divisor(&self, divisor: Atom) -> bool {
        match divisor {
            Atom::Int(number) => number > 0,
            Atom::Real(word) => self.program.reals.float(word).is_normal(),
            _ => false,
        }
    }

    /// How the items that are drawn evenly from a list correspond.
    pub fn drawn_from(&self, list: &Relation) -> Result<Relation, Refuted> {
        match list {
            Range => Ok(Name),
            _ => list.items(Form::List).map(|(_, item)| item).ok_or(Refuted),
        }
    }

    fn draw(&self, family: Family, inst: &Inst, args: &[Relation]) -> Result<Summary, Refuted> {
        let program = self.program;
        let drawn = self.names.filter(|names| names.are_drawn);
        let result = match (family, args) {
            (Family::Uniform, &[Bound(low), Bound(high)])
                if drawn.is_some_and(|names| (names.low, names.high) == (low, high)) =>
            {
                Name
            }
            (Family::Pick, [list]) => self.drawn_from(list)?,
            (Family::Choose, [list]) => {
                let pair = self.drawn_from(list)?;
                pair.field(1)
                    .is_equal()
                    .then(|| pair.field(0))
                    .ok_or(Refuted)?
            }
            _ if args.iter().all(Relation::is_equal) => Same,
            _ => return Err(Refuted),
        };
        let is_valid = inst.args.iter().all(|arg| arg.var().is_none())
            && Parameters::read(family, &inst.args, &program.statics)
                .validate(&program.reals)
                .is_ok();
        Ok(Summary::failing_if(!is_valid, result))
    }

    fn array(&self, op: ArrayOp, args: &[Relation]) -> Result<Summary, Refuted> {
        let last = &args[args.len() - 1];
        let result = match (op, last.items(Form::Array), self.names) {
            (ArrayOp::OfList, ..) => match last.items(Form::List) {
                Some((Form::List, item)) => Relation::of(Form::Array, item),
                Some((Form::Permuted, item)) => Relation::of(Form::Indexed, item),
                _ => Any,
            },
            (ArrayOp::Make, ..) if args[0].is_equal() => Relation::of(Form::Array, last.clone()),
            (ArrayOp::Length, Some((Form::Indexed, _)), Some(names)) => Bound(names.high + 1),
            (ArrayOp::Length, items, _) => items.map_or(Any, |_| Same),
            (ArrayOp::Get | ArrayOp::Set, Some((form, item)), _) => {
                let finds_same_item = match form {
                    Form::Indexed => args[0] == Name,
                    _ => args[0].is_equal(),
                };
                let result = match op {
                    _ if !finds_same_item => return Err(Refuted),
                    ArrayOp::Get => item,
                    _ => Relation::of(form, item.join(&args[1])),
                };
                return Ok(Summary::failing_if(true, result));
            }
            _ => return Err(Refuted),
        };
        Ok(Summary::pure(result))
    }
}
