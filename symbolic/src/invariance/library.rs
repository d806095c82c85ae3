//! Rules for the library functions whose code looks at more than their results show.
//!
//! `Set.has` compares and hashes its keys, but its answer depends only on which of them are equal.

use super::interpreter::{Interpreter, Summary};
use super::relation::Form;
use super::relation::Relation::{self, *};
use super::{Point, Refuted};
use pel_ir::{Atom, FunctionId, Inst, LibraryFunction as F};

/// The items of a collection whose items or keys are compared, with `key` among them.
fn keyed(collection: &Relation, plain: Form, key: &Relation) -> Result<Relation, Refuted> {
    let (_, item) = collection.items(plain).ok_or(Refuted)?;
    let keys = if plain == Form::Map {
        item.field(0)
    } else {
        item.clone()
    };
    keys.join(key)
        .keeps_equality()
        .then_some(item)
        .ok_or(Refuted)
}

/// The lists of these items, in the order of their keys.
fn sorted(item: Relation, key: &Relation) -> Relation {
    Relation::of(
        if key.is_equal() {
            Form::List
        } else {
            Form::Multiset
        },
        item,
    )
}

impl Interpreter<'_> {
    /// What a call gives, if a rule says. Otherwise the function's code is analysed.
    pub fn library_call(
        &mut self,
        caller: FunctionId,
        inst: &Inst,
        args: &[Relation],
    ) -> Result<Option<Summary>, Refuted> {
        let (Some(function), Some(callee)) = (self.program.library_call(inst.op), inst.op.callee())
        else {
            return Ok(None);
        };
        if self.survey.is_none() {
            return Ok(None);
        }
        let result = match (function, args) {
            (F::Shuffle, [list]) | (F::Deal, [_, list]) => {
                if function == F::Deal && !args[0].is_equal() {
                    return Err(Refuted);
                }
                let cards = Relation::of(Form::List, self.drawn_from(list)?);
                return Ok(Some(Summary::failing_if(function == F::Deal, cards)));
            }
            _ if args.iter().all(Relation::is_equal) => return Ok(None),
            (F::SetHas | F::Contains, [Fixed, Members(..)]) => Same,
            (F::SetAdd | F::SetRemove, [key, set @ Members(..)]) if key.is_equal() => set.clone(),
            (F::Order, [Bare, other] | [other, Bare]) if other.keeps_constructor() => Same,
            (F::Order, [left, right]) => left
                .join(right)
                .keeps_equality()
                .then_some(Sign)
                .ok_or(Refuted)?,
            (F::Sort | F::Distinct, [list]) => {
                let item = keyed(list, Form::List, &Never)?;
                sorted(item.clone(), &item)
            }
            (F::Tally, [list]) => {
                let item = keyed(list, Form::List, &Never)?;
                sorted(Relation::pair(item.clone(), Same), &item)
            }
            (F::SetOfList, [list]) => Relation::of(Form::Set, keyed(list, Form::List, &Never)?),
            (F::SetHas, [key, set]) => keyed(set, Form::Set, key).map(|_| Same)?,
            (F::SetAdd | F::SetRemove, [key, set]) => {
                Relation::of(Form::Set, keyed(set, Form::Set, key)?.join(key))
            }
            (F::SetToList, [set]) => {
                let item = keyed(set, Form::Set, &Never)?;
                sorted(item.clone(), &item)
            }
            (F::MapHas, [key, map]) => keyed(map, Form::Map, key).map(|_| Same)?,
            (F::MapGet, [key, map]) => match keyed(map, Form::Map, key)?.field(1) {
                Never => Bare,
                value => Object([value].into()),
            },
            (F::MapRemove, [key, map]) => Relation::of(Form::Map, keyed(map, Form::Map, key)?),
            (F::MapInsert, [key, value, map]) => {
                let entry = Relation::pair(key.clone(), value.clone());
                Relation::of(Form::Map, keyed(map, Form::Map, key)?.join(&entry))
            }
            (F::MapToList, [map]) => {
                let entry = keyed(map, Form::Map, &Never)?;
                sorted(entry.clone(), &entry.field(0))
            }
            (F::ArrayToList, [Of(Form::Indexed, item)]) => Of(Form::Permuted, item.clone()),
            (F::IndexedFrom, [_, Of(Form::Permuted, item)]) if inst.args[0] == Atom::ZERO => {
                Relation::of(Form::Permuted, Relation::pair(Name, Relation::clone(item)))
            }
            (F::Nth, [Name, Of(Form::Permuted, item)]) => {
                return Ok(Some(Summary::failing_if(true, Relation::clone(item))));
            }
            (F::Map, [_, Of(Form::Permuted, _)]) => {
                return self.item_by_item(callee, args, 1, Form::Permuted).map(Some);
            }
            (F::Zip | F::ZipWith, [.., left, right]) => {
                let last = args.len() - 1;
                let (position, other) = match (left, right) {
                    (Of(Form::Multiset | Form::Permuted, _), _) => (last - 1, last),
                    (_, Of(Form::Multiset | Form::Permuted, _)) => (last, last - 1),
                    _ => return Ok(None),
                };
                if !self.is_fresh_pool(caller, inst.args[other]) {
                    return Err(Refuted);
                }
                self.zips.push(Point {
                    function: caller,
                    result: Some(inst.out),
                });
                return self
                    .item_by_item(callee, args, position, Form::Multiset)
                    .map(Some);
            }
            _ => return Ok(None),
        };
        Ok(Some(Summary::pure(result)))
    }

    /// A call that treats each item of the list at `position` by itself, so that its result is rearranged as that list is.
    fn item_by_item(
        &mut self,
        callee: FunctionId,
        args: &[Relation],
        position: usize,
        form: Form,
    ) -> Result<Summary, Refuted> {
        let mut args = args.to_vec();
        let (_, item) = args[position].items(Form::List).ok_or(Refuted)?;
        args[position] = Relation::of(Form::List, item);
        let Summary { result, effects } = self.call(callee, &args, None)?;
        match result.items(Form::List) {
            Some((Form::List, item)) if effects.commute() => Ok(Summary {
                result: Relation::of(form, item),
                effects,
            }),
            _ => Err(Refuted),
        }
    }

    /// Whether a list comes from `repeat` and has one use. The second run may then have its items in any order.
    fn is_fresh_pool(&self, caller: FunctionId, list: Atom) -> bool {
        let function = &self.program.functions[caller.index()];
        let is_repeated = |inst: &Inst| {
            Atom::Var(inst.out) == list && self.program.library_call(inst.op) == Some(F::Repeat)
        };
        function.insts().any(is_repeated)
            && function.uses().filter(|&atom| atom == list).count() == 1
    }
}
