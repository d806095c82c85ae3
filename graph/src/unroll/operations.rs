//! What each operation does to known values, nodes and objects.

use super::Value::{self, Known, Node, Unknown};
use super::{Outcome, Stuck, Unroller};
use crate::run::{ALWAYS, Event, Id, Source};
use pel_calculus::builtin::Comparison;
use pel_distributions::{Family, NumberFunction, Reals, Slot};
use pel_ir::eval::eval;
use pel_ir::{ArrayOp, Atom, Inst, Op, RealOp, Repr, TraceOp, array};
use smallvec::SmallVec;

const NOTHING: Value = Known(Atom::ZERO);

type Ids = SmallVec<[Id; 4]>;

impl Unroller<'_> {
    pub(super) fn instruction(&mut self, inst: &Inst, args: &[Value]) -> Outcome {
        self.span = inst.span;
        Ok(Some(match (inst.op, args) {
            (Op::Step(count), _) => {
                self.run.steps += u64::from(count);
                NOTHING
            }
            (Op::Tick, _) => NOTHING,
            (Op::Trace(TraceOp::Path), _) => Known(Atom::Int(self.address)),
            (Op::Trace(TraceOp::SetPath), &[Known(Atom::Int(address))]) => {
                self.address = address;
                NOTHING
            }
            (Op::Alloc(kind), _) if !kind.is_mutable() => {
                self.heap.object(kind, args.iter().copied())
            }
            (Op::Trace(TraceOp::Event(family)), &[.., Known(Atom::Int(address))]) => {
                self.draw(family, inst, args, Some(address))?
            }
            (Op::Observe | Op::Score | Op::LogScore, &[value]) => self.score(inst.op, value)?,
            (Op::Select, &[Known(condition), yes, no]) => {
                if condition == Atom::ZERO {
                    no
                } else {
                    yes
                }
            }
            (Op::Field(index), &[object]) if object != Unknown => {
                self.heap.field(object, index as usize).ok_or(Stuck)?
            }
            _ if args.contains(&Unknown) && !matches!(inst.op, Op::Force | Op::Read) => Unknown,
            (Op::Select, &[Node(condition), yes, no]) => self.merge(condition, yes, no)?,
            (Op::Draw(family), _) => self.draw(family, inst, args, None)?,
            (Op::Tag, &[value]) => match (self.heap.kind(value), value) {
                (Some(kind), _) => Known(Atom::Int(kind.tag().into())),
                (None, Known(Atom::Bare(index))) => Known(Atom::Int(index.into())),
                (None, _) => {
                    let bare = self.word(value, false)?;
                    Node(self.node(Source::Apply(Op::Tag), &[bare], Repr::Int))
                }
            },
            (Op::Compare(comparison), &[left, right]) if !is_word(left) || !is_word(right) => {
                Known(Atom::Int(
                    ((left == right) == (comparison == Comparison::Equal)).into(),
                ))
            }
            (Op::Index, &[table, index]) => return self.item(table, 0, index),
            (Op::Array(op), _) => return self.array(op, args),
            (Op::Validate(family) | Op::LogDensity(family), _) if family.takes_list() => {
                let mut operands = self.weights(family, args[0])?.0;
                if let Some(&outcome) = args.get(1) {
                    operands.push(self.word(outcome, false)?);
                }
                let op = match inst.op {
                    Op::Validate(_) => Op::Validate(Family::Categorical),
                    _ => Op::LogDensity(Family::Categorical),
                };
                Node(self.node(Source::Apply(op), &operands, inst.out.repr))
            }
            (pel_ir::arithmetic_op!() | Op::Validate(_) | Op::LogDensity(_), _) => {
                return self.arithmetic(inst, args);
            }
            _ => return Err(Stuck),
        }))
    }

    fn arithmetic(&mut self, inst: &Inst, args: &[Value]) -> Outcome {
        let known = |arg: &Value| {
            if let Known(atom) = arg {
                atom.word()
            } else {
                None
            }
        };
        if let Some(words) = args
            .iter()
            .map(known)
            .collect::<Option<SmallVec<[u64; 5]>>>()
        {
            let result = eval(inst.op, &words, &mut Reals::Float).ok_or(Stuck)?;
            return Ok(result
                .ok()
                .map(|word| Known(Atom::of_word(inst.out.repr, word))));
        }
        let source = match (inst.op, args) {
            (Op::Real(RealOp::Defined), &[left, right]) => {
                self.tested = [left, right];
                return Ok(Some(NOTHING));
            }
            (Op::Real(RealOp::Compare(comparison)), _) if args == self.tested => {
                Source::Test(comparison)
            }
            (Op::Real(RealOp::Divide), &[_, Known(Atom::Real(word))]) if word << 1 == 0 => {
                return Ok(None);
            }
            (Op::Real(RealOp::Divide), &[_, Known(_)]) => Source::Apply(Op::Real(RealOp::Ratio)),
            (Op::Mix, _) => return Err(Stuck),
            (op, _) => Source::Apply(op),
        };
        let operands = self.operands(inst, args)?;
        Ok(Some(Node(self.node(source, &operands, inst.out.repr))))
    }

    fn operands(&mut self, inst: &Inst, args: &[Value]) -> Result<Ids, Stuck> {
        let pairs = args.iter().zip(&inst.args);
        pairs
            .map(|(&value, atom)| self.word(value, atom.var().is_none()))
            .collect()
    }

    fn score(&mut self, op: Op, value: Value) -> Result<Value, Stuck> {
        if op == Op::Observe && value == Known(Atom::ONE) {
            return Ok(NOTHING);
        }
        let operand = self.word(value, false)?;
        let log = match op {
            Op::Observe => {
                let [met, unmet] = [0.0, f64::NEG_INFINITY].map(|log| self.real(log));
                self.select(operand, met, unmet)
            }
            Op::Score => self.node(
                Source::Apply(Op::Guess(NumberFunction::named("log"))),
                &[operand],
                Repr::Real,
            ),
            _ => operand,
        };
        self.run.scores.push(log);
        Ok(NOTHING)
    }

    /// The weights of a draw from a list, and the values that it gives, if any.
    fn weights(&mut self, family: Family, list: Value) -> Result<(Ids, Vec<Value>), Stuck> {
        let items = self.heap.items(list)?;
        self.spend(items.len())?;
        let fields = |index| {
            items
                .iter()
                .map(|&pair| self.heap.field(pair, index).ok_or(Stuck))
                .collect::<Result<Vec<_>, _>>()
        };
        let (weights, values): (Vec<Value>, Vec<Value>) = match family.parameters()[0].1 {
            Slot::Weights => (items, Vec::new()),
            Slot::Values => (vec![Known(Atom::Real(1f64.to_bits())); items.len()], items),
            _ => (fields(1)?, fields(0)?),
        };
        let weights: Ids = weights
            .into_iter()
            .map(|weight| self.word(weight, false))
            .collect::<Result<_, _>>()?;
        if weights.is_empty() {
            Err(Stuck)
        } else {
            Ok((weights, values))
        }
    }

    /// An event has an address. Any other draw is made afresh in each run.
    fn draw(
        &mut self,
        family: Family,
        inst: &Inst,
        args: &[Value],
        address: Option<i64>,
    ) -> Result<Value, Stuck> {
        let (family, (parameters, values)) = match family.takes_list() {
            true => (Family::Categorical, self.weights(family, args[0])?),
            false => (
                family,
                (self.operands(inst, &args[..family.arity()])?, Vec::new()),
            ),
        };
        let repr = if family.is_continuous() {
            Repr::Real
        } else {
            Repr::Int
        };
        let outcome = match address {
            Some(address) => self.event(family, parameters, address, repr)?,
            None => self.node(Source::Apply(Op::Draw(family)), &parameters, repr),
        };
        if values.is_empty() {
            Ok(Node(outcome))
        } else {
            self.pick(outcome, &values)
        }
    }

    fn event(
        &mut self,
        family: Family,
        parameters: Ids,
        address: i64,
        repr: Repr,
    ) -> Result<Id, Stuck> {
        let is_fresh = parameters.iter().any(|&id| self.run.node(id).is_fresh);
        if is_fresh || (self.path != ALWAYS && family.is_continuous()) {
            return Err(Stuck);
        }
        let index = self.next_event;
        self.next_event += 1;
        let Some(earlier) = self.run.events.get(index).cloned() else {
            self.run.is_interleaved |= !self.run.scores.is_empty();
            let node = self.node(Source::Event(index as u32), &[], repr);
            self.run.events.push(Event {
                family,
                parameters,
                node,
                address,
                span: self.span,
            });
            return Ok(node);
        };
        if earlier.family != family || earlier.parameters.len() != parameters.len() {
            return Err(Stuck);
        }
        let pairs = parameters.into_iter().zip(earlier.parameters);
        self.run.events[index].parameters = pairs
            .map(|(own, other)| self.select(self.path, own, other))
            .collect();
        Ok(earlier.node)
    }

    fn array(&mut self, op: ArrayOp, args: &[Value]) -> Outcome {
        let last = args[args.len() - 1];
        let items = match (op, args[0]) {
            (ArrayOp::Length, _) => return self.heap.field(last, 0).map(Some).ok_or(Stuck),
            (ArrayOp::Get, index) => return self.item(last, array::HEAD, index),
            (ArrayOp::OfList, list) => self.heap.items(list)?,
            (ArrayOp::Make, Known(Atom::Int(length))) => {
                self.spend(length.clamp(0, 1 << 40) as usize)?;
                vec![last; usize::try_from(length).unwrap_or(0).min(super::MAX_ITEMS)]
            }
            (ArrayOp::Set, Known(Atom::Int(index))) => {
                let mut items: Vec<Value> = self.heap.fields(last).skip(array::HEAD).collect();
                let Some(item) = usize::try_from(index)
                    .ok()
                    .and_then(|index| items.get_mut(index))
                else {
                    return Ok(None);
                };
                *item = args[1];
                items
            }
            _ => return Err(Stuck),
        };
        self.spend(items.len())?;
        if items.len() >= super::MAX_ITEMS {
            return Err(Stuck);
        }
        let fields = array::fields(items, |number| Known(Atom::Int(number)));
        Ok(Some(self.heap.object(array::KIND, fields)))
    }

    /// The item of an array or a table, whose items follow `head` other fields.
    fn item(&mut self, object: Value, head: usize, index: Value) -> Outcome {
        self.heap.kind(object).ok_or(Stuck)?;
        match index {
            Known(Atom::Int(index)) => Ok(usize::try_from(index)
                .ok()
                .and_then(|index| self.heap.field(object, head + index))),
            Node(index) => {
                let items: Vec<Value> = self
                    .heap
                    .fields(object)
                    .skip(head)
                    .take(super::MAX_PICKED + 1)
                    .collect();
                for (comparison, end) in [
                    (Comparison::GreaterOrEqual, 0),
                    (Comparison::Less, items.len() as i64),
                ] {
                    let holds = self.compare(comparison, index, end);
                    self.require(holds, true);
                }
                self.pick(index, &items).map(Some)
            }
            _ => Err(Stuck),
        }
    }
}

fn is_word(value: Value) -> bool {
    match value {
        Known(atom) => atom.word().is_some(),
        _ => matches!(value, Node(_)),
    }
}
