//! The quick way to run a call that meets no draw, no fault and nothing lazy, as most calls between two draws do.
//!
//! It keeps none of the records that a fork would need. If it meets anything else it gives up, and the call is run again
//! in the usual way.

use super::calls::key_of;
use super::code::{Instruction, Role};
use super::run::Cursor;
use super::{Called, NIL, Solver};
use crate::Mass;
use crate::store::Datum;
use crate::tuning::calls::WORTH_REMEMBERING;
use crate::tuning::direct::*;
use pel_ir::{Effect, FunctionId, Kind, Op, array};

impl<W: Mass> Solver<'_, '_, W> {
    /// The result of a call, unless it needs the usual way or lately has.
    pub(super) fn try_directly(&mut self, function: FunctionId, args: &[Datum]) -> Option<Datum> {
        let pause = &mut self.pauses[function.index()];
        if *pause > 0 || args.iter().any(|&arg| self.store.is_lazy(arg)) {
            *pause = pause.saturating_sub(1);
            return None;
        }
        let result = self.call_directly(function, args, self.steps + MAX_STEPS);
        self.pauses[function.index()] = if result.is_some() { 0 } else { PAUSE };
        result
    }

    fn call_directly(
        &mut self,
        function: FunctionId,
        args: &[Datum],
        deadline: u64,
    ) -> Option<Datum> {
        let mut cursor = self.cursor();
        self.enter(&mut cursor, self.code.body(function), args);
        let result = self.run_directly(&mut cursor, deadline);
        self.release(cursor);
        result
    }

    fn run_directly(&mut self, cursor: &mut Cursor, deadline: u64) -> Option<Datum> {
        let code = self.code;
        loop {
            self.compute(cursor);
            let (inst, role) = match &code.steps[cursor.place as usize] {
                &Instruction::Return(value) => return Some(self.read(value, cursor)),
                Instruction::Call(inst, role) => (inst, Some(role)),
                Instruction::Inst(inst) | Instruction::Int(.., inst) => (inst, None),
                _ => return None,
            };
            let args = self.read_all(&inst.args, cursor);
            let value = match role {
                None => self.operate(inst.op, &args)?,
                Some(_) if self.steps > deadline || inst.op == Op::Force => return None,
                Some(Role::Returned(addends)) if addends.is_empty() => {
                    let callee = self.store.callee(inst.op, &args)?;
                    self.enter(cursor, code.body(callee), &args);
                    continue;
                }
                Some(_) => {
                    let callee = self.store.callee(inst.op, &args)?;
                    let is_own = callee == code.function_at(cursor.place);
                    self.call_within(callee, is_own, &args, deadline)?
                }
            };
            cursor.frame[inst.out.index()] = value;
            cursor.place += 1;
        }
    }

    fn operate(&mut self, op: Op, args: &[Datum]) -> Option<Datum> {
        if !matches!(op.effect(), Effect::None | Effect::Fault) || op == Op::Alloc(Kind::Event) {
            return None;
        }
        if let Op::Array(op) = op {
            self.steps += Some(array::cost(op, args, &self.store) as u64)
                .filter(|&items| items <= MAX_STEPS)?;
        }
        self.store.compute(op, args).ok()
    }

    /// A nested call. It is memoised, unless it is just the library going on down a list.
    fn call_within(
        &mut self,
        callee: FunctionId,
        is_own: bool,
        args: &[Datum],
        deadline: u64,
    ) -> Option<Datum> {
        let facts = &self.code.facts[callee.index()];
        let (entry, is_memoised) = (facts.entry, facts.is_named || !is_own);
        self.steps += 2;
        if is_memoised && let Some(called) = self.recall(entry, args, NIL, NIL) {
            return match called {
                Called::Sure(value) if !self.store.is_lazy(value) => Some(value),
                _ => None,
            };
        }
        let before = self.steps;
        let value = pel_support::deep(|| self.call_directly(callee, args, deadline))?;
        if is_memoised && self.steps - before >= WORTH_REMEMBERING {
            self.remember(entry, &key_of(entry, args, NIL, NIL), Called::Sure(value));
        }
        Some(value)
    }
}
