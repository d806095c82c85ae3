//! The interpreter, which runs a call from a state until it ends or is about to fork.

use super::code::{Address, Instruction, Operand, Role};
use super::pools::{Applied, Need, Refinements, SharedHands};
use super::queries::{Listing, Turn};
use super::{Called, Ending, NIL, Result, Shortcut, Solver, Stop};
use crate::store::{Datum, Store, is_lazy_kind};
use crate::tuning::run::*;
use crate::{GiveUp, Mass};
use pel_calculus::builtin::Comparison;
use pel_distributions::Objects;
use pel_ir::IntOp::{Add, Multiply, Subtract};
use pel_ir::eval::int;
use pel_ir::{Atom, FunctionId, Inst, Kind, Op, Var};
use smallvec::SmallVec;

pub type Values = SmallVec<[Datum; 6]>;

/// A call that is under way.
pub struct Cursor {
    pub place: Address,
    /// Where the call began.
    pub start: Address,
    /// The latest named user function on the way here. The report attributes the cursor's states to this function.
    pub owner: FunctionId,
    pub frame: Vec<Datum>,
    /// The pools that the caller still needs, as they have been refined so far.
    pub kept: Datum,
    /// The list that the result will be compared with, if there is one.
    pub goal: Datum,
    /// What is to be added to the result.
    pub added: u64,
    pub counts_reals: bool,
    /// The tail calls since the interpreter last started.
    pub turns: u32,
    /// Whether the call's result is the program's result, in which nothing may stay lazy.
    pub is_main: bool,
    /// Whether the cursor runs one turn of a suspended call, ignoring any other holders of the call's pools.
    pub is_resumed: bool,
    /// Whether the cursor explores a recursion, and therefore waits at recursive calls. It then keeps no counters.
    pub may_wait: bool,
    /// Whether the cursor explores a game, and therefore stops at each decision.
    pub is_deciding: bool,
    pub listing: Listing,
}

/// Why the interpreter has stopped. At a fork, the cursor is still before the step that forks.
pub enum Halt {
    End(Ending),
    /// The instruction has several results. A call that involves pools also gives the hands shared with the callee.
    Results(Called, Var, Option<SharedHands>),
    /// The pools in the frame may be refined in these ways, after which the step is tried again.
    Refine(Refinements),
    /// The call returns one of these.
    Returns(Called),
    /// The instruction calls this address with these arguments, and is to wait for each result.
    Waits(Address, Box<[Datum]>, Var),
    /// The result is that of this decision.
    Decides(Turn),
    /// The step has not been run yet, but the chain should have a state here.
    Early,
}

impl<W: Mass> Solver<'_, '_, W> {
    pub(super) fn cursor(&mut self) -> Cursor {
        let frame = self.spare_frames.pop().unwrap_or_default();
        Cursor {
            place: 0,
            start: 0,
            owner: self.program.main,
            frame,
            kept: NIL,
            goal: NIL,
            added: 0,
            counts_reals: false,
            turns: 0,
            is_main: false,
            is_resumed: false,
            may_wait: false,
            is_deciding: false,
            listing: Listing::Off,
        }
    }

    pub(super) fn release(&mut self, cursor: Cursor) {
        self.spare_frames.push(cursor.frame);
    }

    /// Puts the states at the draws, and not where forks have lately been, so that no answer depends on earlier questions.
    pub(super) fn fix_forks(&mut self) {
        self.has_fixed_forks = true;
        for (tendency, step) in self.fork_tendency.iter_mut().zip(&self.code.steps) {
            *tendency = matches!(
                step,
                Instruction::Inst(Inst {
                    op: Op::Draw(_),
                    ..
                })
            )
            .into();
        }
    }

    /// Moves the cursor to a place, and makes room for the variables there.
    #[inline]
    pub(super) fn move_to(&self, cursor: &mut Cursor, place: Address) {
        let function = self.code.function_at(place);
        if self.code.facts[function.index()].is_named {
            cursor.owner = function;
        }
        let vars = self.program.functions[function.index()].vars as usize;
        if cursor.frame.len() < vars {
            cursor.frame.resize(vars, NIL);
        }
        cursor.place = place;
    }

    /// Starts the function at `entry`. The parameters are its first variables.
    #[inline]
    pub(super) fn enter(&self, cursor: &mut Cursor, entry: Address, args: &[Datum]) {
        self.move_to(cursor, entry);
        cursor
            .frame
            .iter_mut()
            .zip(args)
            .for_each(|(slot, &arg)| *slot = arg);
    }

    #[inline(always)]
    pub(super) fn read(&self, atom: Atom, cursor: &Cursor) -> Datum {
        self.store.read(atom, &cursor.frame)
    }

    #[inline(always)]
    pub(super) fn read_all(&self, atoms: &[Atom], cursor: &Cursor) -> Values {
        let mut values = Values::new();
        atoms
            .iter()
            .for_each(|&atom| values.push(self.read(atom, cursor)));
        values
    }

    /// Runs until the next halt. With `may_stop_early`, stops before any step that usually forks, so that the step is
    /// run only once for a state that is reached many times.
    pub(super) fn run(&mut self, cursor: &mut Cursor, may_stop_early: bool) -> Result<Halt> {
        let code = self.code;
        cursor.turns = 0;
        // The first start of a function that has been passed, and the count of steps there.
        let mut start = None;
        loop {
            if let Some(halt) = self.pass_point(cursor)? {
                return Ok(halt);
            }
            if self.is_watched_start(cursor.place) {
                if may_stop_early && self.is_worth_a_state(cursor.place) {
                    return Ok(Halt::Early);
                }
                start = start.or(Some((cursor.place, self.steps)));
            }
            self.compute(cursor);
            let place = cursor.place as usize;
            if may_stop_early && self.fork_tendency[place] > 0 {
                self.note_stretch(start);
                return Ok(Halt::Early);
            }
            let halt = match &code.steps[cursor.place as usize] {
                Instruction::Inst(inst)
                | Instruction::Int(.., inst)
                | Instruction::Compare(.., inst)
                | Instruction::Test(_, _, inst, _)
                | Instruction::Field(.., inst) => self.instruction(inst, cursor)?,
                Instruction::Branch(..) | Instruction::Jump(..) => None,
                Instruction::Call(inst, role) => self.call_step(inst, role, cursor)?,
                &Instruction::Return(value) => self.finish(self.read(value, cursor), cursor)?,
                &Instruction::Fault(cause, span) => Some(Halt::End(self.fault(cause.into(), span))),
                &Instruction::Law(law) => match self.apply(law, cursor)? {
                    Applied::Declined => {
                        cursor.place += 1;
                        continue;
                    }
                    Applied::Needs(need) => self.refine(need, cursor)?,
                    Applied::Gives(Called::Sure(value)) => {
                        Some(Halt::End(self.returned(value, cursor)?))
                    }
                    Applied::Gives(random) => Some(Halt::Returns(random)),
                },
            };
            let change = if matches!(
                halt,
                None | Some(Halt::End(_) | Halt::Early | Halt::Decides(_))
            ) {
                -2
            } else {
                1
            };
            if !self.has_fixed_forks {
                self.fork_tendency[place] = self.fork_tendency[place].saturating_add(change);
            }
            if let Some(halt) = halt {
                self.note_stretch(start);
                return Ok(halt);
            }
        }
    }

    /// The fast path: runs steps for as long as they do not call, fork, fault or inspect a pool.
    #[inline(always)]
    pub(super) fn compute(&mut self, cursor: &mut Cursor) {
        let steps = &self.code.steps[..];
        let frame = &mut cursor.frame[..];
        let mut place = cursor.place as usize;
        let mut count = 1;
        let read = |operand: &Operand, frame: &[Datum]| match *operand {
            Operand::Variable(index) => frame[index],
            Operand::Constant(value) => value,
        };
        let compare = |store: &Store,
                       comparison: Comparison,
                       [a, b]: &[Operand; 2],
                       frame: &[Datum]| match (read(a, frame), read(b, frame))
        {
            (Datum::Word(a), Datum::Word(b)) => Some(comparison.holds((a as i64).cmp(&(b as i64)))),
            (a, b) if store.is_lazy(a) || store.is_lazy(b) => None,
            (a, b) => Some(comparison.holds(store.word(a).cmp(&store.word(b)))),
        };
        loop {
            count += 1;
            let (inst, value) = match &steps[place] {
                Instruction::Int(op, [a, b], inst) => {
                    let (Datum::Word(a), Datum::Word(b)) = (read(a, frame), read(b, frame)) else {
                        break;
                    };
                    let Some(result) = int(*op, a as i64, b as i64) else {
                        break;
                    };
                    (inst, Datum::Word(result as u64))
                }
                Instruction::Compare(comparison, operands, inst) => {
                    let Some(holds) = compare(&self.store, *comparison, operands, frame) else {
                        break;
                    };
                    (inst, Datum::Word(holds.into()))
                }
                Instruction::Test(comparison, operands, inst, targets) => {
                    let Some(holds) = compare(&self.store, *comparison, operands, frame) else {
                        break;
                    };
                    frame[inst.out.index()] = Datum::Word(holds.into());
                    place = targets[usize::from(holds)] as usize;
                    continue;
                }
                Instruction::Field(index, object, inst) => {
                    match self.store.get(read(object, frame)) {
                        Some((kind, fields)) if !is_lazy_kind(kind) && *index < fields.len() => {
                            (inst, fields[*index])
                        }
                        _ => break,
                    }
                }
                Instruction::Inst(
                    inst @ Inst {
                        op: Op::Alloc(kind),
                        ..
                    },
                ) if *kind != Kind::Event => {
                    count += 4;
                    let mut fields = Values::new();
                    inst.args
                        .iter()
                        .for_each(|&arg| fields.push(self.store.read(arg, frame)));
                    (inst, self.store.object_of(*kind, &fields))
                }
                Instruction::Inst(inst @ Inst { op: Op::Select, .. }) => {
                    let side = if self.store.read(inst.args[0], frame) != NIL {
                        1
                    } else {
                        2
                    };
                    (inst, self.store.read(inst.args[side], frame))
                }
                &Instruction::Branch(condition, yes, no) => {
                    place = if self.store.read(condition, frame) != NIL {
                        yes
                    } else {
                        no
                    } as usize;
                    continue;
                }
                &Instruction::Jump(target, params, args) => {
                    // No jump goes back, so no argument is a parameter of the target.
                    for (param, &arg) in params.iter().zip(args) {
                        frame[param.index()] = self.store.read(arg, frame);
                    }
                    place = target as usize;
                    continue;
                }
                _ => break,
            };
            frame[inst.out.index()] = value;
            place += 1;
        }
        cursor.place = place as Address;
        self.steps += count;
    }

    fn instruction(&mut self, inst: &Inst, cursor: &mut Cursor) -> Result<Option<Halt>> {
        let args = self.read_all(&inst.args, cursor);
        if let Some(&lazy) = args.iter().find(|&&arg| self.store.is_lazy(arg))
            && let Some(need) = self.need_of(inst.op, lazy)?
        {
            self.check_cards(inst, &args);
            return self.refine(need, cursor);
        }
        let is_mistaken = |(arg, value): (&Atom, &Datum)| {
            arg.repr() != pel_ir::Repr::Reference && matches!(value, Datum::Object(_))
        };
        let called = match inst.op {
            _ if self.has_fixed_forks && inst.args.iter().zip(&args).any(is_mistaken) => {
                return Ok(Some(Halt::End(
                    self.fault(pel_distributions::Fault::mistaken_address(), inst.span),
                )));
            }
            Op::Query(query) => return self.query(query, inst, &args, cursor),
            Op::Observe if args[0] == NIL => return Ok(Some(Halt::End(Ending::Lost))),
            Op::Observe => Called::Sure(NIL),
            Op::Tag if self.store.is_lazy(args[0]) => Called::Sure(self.tag_of_lazy(args[0])),
            Op::Draw(_) | Op::Score | Op::LogScore => self.draw(cursor.place, inst, &args)?,
            Op::Alloc(Kind::Event) => self.event(&args)?,
            op => {
                self.store.pay_for(op, &args, self.budget)?;
                match self.store.compute(op, &args) {
                    Ok(value) => Called::Sure(value),
                    // A list that has been sorted may overflow where the real one does not.
                    Err(_)
                        if self.symmetries.are_used()
                            && matches!(op, Op::Int(Add | Subtract | Multiply)) =>
                    {
                        return Err(Stop::Without(Shortcut::Symmetry));
                    }
                    Err(fault) => return Ok(Some(Halt::End(self.fault(fault, inst.span)))),
                }
            }
        };
        self.take(called, inst.out, None, cursor)
    }

    /// Goes on with the result of an instruction, unless there are several.
    #[inline]
    pub(super) fn take(
        &mut self,
        called: Called,
        out: Var,
        shared_hands: Option<SharedHands>,
        cursor: &mut Cursor,
    ) -> Result<Option<Halt>> {
        let Called::Sure(value) = called else {
            return Ok(Some(Halt::Results(called, out, shared_hands)));
        };
        self.deliver(value, out, shared_hands.as_ref(), cursor)?;
        Ok(None)
    }

    #[inline]
    pub(super) fn deliver(
        &mut self,
        value: Datum,
        out: Var,
        shared_hands: Option<&SharedHands>,
        cursor: &mut Cursor,
    ) -> Result<()> {
        cursor.frame[out.index()] = if self.store.is_lazy(value) {
            self.receive(value, out, shared_hands, cursor)?
        } else {
            value
        };
        cursor.place += 1;
        Ok(())
    }

    /// Draws an event eagerly. Gives up if the draw faults or weighs the run, which can happen under call-by-name.
    fn event(&mut self, fields: &[Datum]) -> Result<Called> {
        let entry = self.code.facts[self.store.word(fields[0]) as usize].entry;
        let closure = self.store.object(Kind::Closure, fields.into());
        let drawn = self.call(entry, &[closure], NIL, NIL)?;
        let mut ends = Vec::new();
        for &(ending, weight) in &*self.endings(drawn)? {
            let ending = match ending {
                Ending::Value(value) => {
                    Ending::Value(self.store.object(Kind::Ready, [value][..].into()))
                }
                Ending::Cut => ending,
                _ => return Err(GiveUp::Unsupported.into()),
            };
            ends.push((ending, self.weights[weight.index()].clone()));
        }
        self.one_of(ends)
    }

    fn call_step(&mut self, inst: &Inst, role: &Role, cursor: &mut Cursor) -> Result<Option<Halt>> {
        self.spend(1)?;
        let mut args = self.read_all(&inst.args, cursor);
        let callee = match self.store.callee(inst.op, &args) {
            Some(callee) => callee,
            None if inst.op == Op::Force => return self.instruction(inst, cursor),
            None => return Err(GiveUp::Unsupported.into()),
        };
        let is_lazy = args.iter().any(|&arg| self.store.is_lazy(arg));
        self.check_zip(inst, &args, cursor)?;
        if self.is_on_demand(callee)
            && (is_lazy || self.code.facts[callee.index()].may_draw)
            && !(matches!(role, Role::Returned(_)) && callee == self.code.function_at(cursor.place))
        {
            return match cursor.is_resumed {
                true => Ok(Some(Halt::End(Ending::Blocked))),
                false => self.delay(callee, &args, inst.out, cursor),
            };
        }
        let entry = self.entry(callee, is_lazy, cursor);
        if is_lazy && cursor.is_resumed {
            if callee != self.code.function_at(cursor.place) {
                return Ok(Some(Halt::End(Ending::Blocked)));
            }
            cursor.frame[inst.out.index()] = self.suspended(entry, &args);
            cursor.place += 1;
            return Ok(None);
        }
        let repr = inst.out.repr;
        let accumulator = self.code.facts[callee.index()]
            .accumulator
            .filter(|_| !cursor.may_wait);
        // The program's result must be forced and a law's result is not, so such a call cannot be a tail call.
        let has_law = matches!(self.code.steps[entry as usize], Instruction::Law(_));
        let returned = Role::Returned(Vec::new());
        let role = match role {
            Role::Used
                if cursor.counts_reals
                    && repr != pel_ir::Repr::Reference
                    && self.is_passed_out(inst.out, cursor) =>
            {
                &returned
            }
            role => role,
        };
        if let Role::Returned(addends) = role
            && (addends.is_empty() || !cursor.may_wait)
            && addends
                .iter()
                .all(|addend| self.counts(self.read(addend.atom, cursor), repr, Some(cursor)))
            && !(cursor.is_main && has_law && repr == pel_ir::Repr::Reference)
        {
            for addend in addends {
                let word = self.store.word(self.read(addend.atom, cursor));
                self.count(cursor, repr, word, addend.is_negated)?;
            }
            if let Some((index, repr)) = accumulator.map(|index| (index, inst.args[index].repr()))
                && self.counts(args[index], repr, Some(cursor))
            {
                let word = self.store.word(std::mem::replace(&mut args[index], NIL));
                self.count(cursor, repr, word, false)?;
            }
            self.enter(cursor, entry, &args);
            // A loop that never forks still gets a state now and then, so that an infinite loop shows as a cycle.
            cursor.turns += 1;
            return Ok((cursor.turns == TURNS_PER_STATE).then_some(Halt::Early));
        }
        let is_compared = matches!(role, Role::Compared(_));
        if cursor.may_wait && !is_lazy && !is_compared && self.is_recursive(callee) {
            return Ok(Some(Halt::Waits(entry, args[..].into(), inst.out)));
        }
        if cursor.listing != Listing::Off
            && self.may_decide(callee)
            && self.stops_at_call(cursor, entry, &args)
        {
            return Ok(Some(Halt::Early));
        }
        self.owner = cursor.owner;
        let goal = match *role {
            Role::Compared(goal) => self.goal(self.read(goal, cursor)),
            _ => cursor.goal,
        };
        let (called, shared_hands) = if is_lazy {
            let bundle = self.bundle(cursor, Some(inst.out));
            let (called, shared_hands) = self.call_beside(bundle, entry, &args, goal)?;
            (called, Some(shared_hands))
        } else {
            (self.call(entry, &args, NIL, goal)?, None)
        };
        let called = if is_compared && goal != NIL {
            self.compared(called)?
        } else {
            called
        };
        self.take(called, inst.out, shared_hands, cursor)
    }

    /// Whether the result of the call at the cursor would be returned unread, as the last total of a fold is. The
    /// call is then as good as a tail call, so what it adds up needs no distribution.
    fn is_passed_out(&mut self, out: Var, cursor: &Cursor) -> bool {
        let marker = self.unreadable();
        let mut ahead = self.cursor();
        ahead.frame.clone_from(&cursor.frame);
        (ahead.frame[out.index()], ahead.place) = (marker, cursor.place + 1);
        let code = self.code;
        let mut is_returned = false;
        for _ in 0..MAX_CALLS_AHEAD {
            self.compute(&mut ahead);
            match &code.steps[ahead.place as usize] {
                Instruction::Call(inst, Role::Returned(addends))
                    if addends.is_empty()
                        && let Op::Call(callee) = inst.op =>
                {
                    let args = self.read_all(&inst.args, &ahead);
                    self.enter(&mut ahead, code.facts[callee.index()].entry, &args);
                }
                step => {
                    is_returned = matches!(step, &Instruction::Return(value) if self.read(value, &ahead) == marker);
                    break;
                }
            }
        }
        self.release(ahead);
        is_returned
    }

    /// The address at which a call starts. The law is skipped when its function recurses on plain values.
    #[inline]
    fn entry(&self, callee: FunctionId, is_lazy: bool, cursor: &Cursor) -> Address {
        let entry = self.code.facts[callee.index()].entry;
        match self.code.steps[entry as usize] {
            Instruction::Law(law)
                if self.is_on_demand(callee)
                    || (!is_lazy
                        && (!law.makes_pools()
                            || self.code.function_at(cursor.place) == callee)) =>
            {
                entry + 1
            }
            _ => entry,
        }
    }

    fn finish(&mut self, value: Datum, cursor: &mut Cursor) -> Result<Option<Halt>> {
        if cursor.is_resumed {
            return Ok(Some(Halt::End(Ending::Value(value))));
        }
        if cursor.is_main && self.store.is_lazy(value) {
            let need = self.need_in_full(value)?;
            return self.refine(need, cursor);
        }
        Ok(Some(Halt::End(self.returned(value, cursor)?)))
    }

    pub(super) fn refine(&mut self, need: Need, cursor: &mut Cursor) -> Result<Option<Halt>> {
        if need == Need::Blocked || cursor.is_resumed {
            return Ok(Some(Halt::End(Ending::Blocked)));
        }
        let bundle = self.bundle(cursor, None);
        let refinements = self.refinements(bundle, need)?;
        let [(Ending::Value(refined), _)] = *refinements else {
            return Ok(Some(Halt::Refine(refinements)));
        };
        self.unbundle(refined, cursor, None);
        Ok(None)
    }
}
