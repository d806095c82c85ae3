//! Arrays whose items, or whose index, depend on chance.

use super::effects::fault;
use super::{IfReached, Unfolder};
use crate::Mass;
use crate::store::{Datum, Fields};
use indexmap::IndexSet;
use pel_distributions::Objects;
use pel_ir::array::{self, HEAD};
use pel_ir::{ArrayOp, Inst};
use rustc_hash::FxHashMap;

impl<W: Mass> Unfolder<'_, '_, '_, W> {
    pub(super) fn array(&mut self, inst: &Inst, op: ArrayOp, args: Fields) -> IfReached {
        let last = args[args.len() - 1];
        let is_random = matches!(args[0], Datum::View(_));
        match (op, last) {
            (ArrayOp::OfList, _) if !self.has_known_length(last) => {
                return self.computed_by_cases(inst, &args);
            }
            (ArrayOp::Make, _) if is_random => return self.computed_by_cases(inst, &args),
            (ArrayOp::OfList | ArrayOp::Make, _) => {}
            (_, Datum::Mixture(_)) => {
                return self.for_each_shape(last, |this, object| {
                    let mut args = args.clone();
                    args.pop();
                    args.push(object);
                    this.array(inst, op, args)
                });
            }
            (_, Datum::Word(_) | Datum::View(_)) => return Ok(None),
            (ArrayOp::Get, _) if is_random && self.store.is_known(last) => {
                return self.computed_by_cases(inst, &args);
            }
            (ArrayOp::Get | ArrayOp::Set, _) if is_random => {
                return self.at_random_index(inst, op, &args);
            }
            _ => {}
        }
        self.store.pay_for(inst.op, &args, self.budget)?;
        match self.store.compute(inst.op, &args) {
            Ok(value) => Ok(Some(value)),
            Err(error) => self.halt_with(fault(error, inst)).map(|()| None),
        }
    }

    fn has_known_length(&self, mut list: Datum) -> bool {
        while let Some((_, &[_, rest])) = self.store.get(list) {
            list = rest;
        }
        matches!(list, Datum::Word(_))
    }

    /// `get` merges the items that the index may select. `set` merges each of those items with the new value.
    fn at_random_index(&mut self, inst: &Inst, op: ArrayOp, args: &[Datum]) -> IfReached {
        let index = args[0];
        let array = args[args.len() - 1];
        let length = array::length(array, self.store);
        let halt = self.map(&[index], |this, words| {
            array::place(words[0], length).map_or_else(|error| this.code(fault(error, inst)), |_| 0)
        })?;
        self.halt_where(halt)?;
        let places: IndexSet<u64> = self
            .possible(index)
            .filter(|&place| place < length as u64)
            .collect();
        self.store.pay_for(inst.op, args, self.budget)?;
        let mut changed = (op == ArrayOp::Set).then(|| Fields::from(self.store.fields_of(array)));
        let mut found = None;
        for place in places {
            let item = self.store.field(array, HEAD + place as usize);
            let is_it = self.map(&[index], |_, words| u64::from(words[0] == place))?;
            let done = &mut FxHashMap::default();
            found = Some(match (&mut changed, found) {
                (Some(fields), _) => {
                    fields[HEAD + place as usize] = self.merge(is_it, args[1], item, done)?;
                    array
                }
                (None, Some(others)) => self.merge(is_it, item, others, done)?,
                (None, None) => item,
            });
        }
        Ok(found.map(|item| changed.map_or(item, |fields| self.store.object(array::KIND, fields))))
    }
}
