//! Guesses which changes are worth proving harmless, from the values that some variables have had.

use super::super::NIL;
use super::canonical::items_of;
use crate::invariance::{Form, Names, Relation, numbers_of, range_of};
use crate::store::{Datum, Store};
use crate::tuning::symmetry::*;
use pel_distributions::{Family, Objects};
use pel_ir::{Atom, Kind, LibraryFunction, Op, Program};
use std::collections::BTreeSet;
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq)]
pub enum Use {
    /// The part may be dead, wholly or but for some members, or may be a multiset.
    Plain,
    /// The part has been Ints from the first to the second, which may be names.
    Name(i64, i64),
    /// The part has always had this many items, and their positions may be names.
    Indexed(usize),
}

/// A change to one part of a value.
#[derive(Clone)]
pub struct Candidate {
    pub change: Relation,
    pub usage: Use,
}

impl Candidate {
    fn within(self, wrap: impl Fn(Relation) -> Relation) -> Candidate {
        Candidate {
            change: wrap(self.change),
            ..self
        }
    }
}

/// The candidates for a value of which these are samples. `keys` are from [`asked_keys`].
pub fn candidates(
    store: &mut Store,
    samples: &[Datum],
    keys: &Rc<[i64]>,
    depth: usize,
) -> Vec<Candidate> {
    if samples.iter().all(|&sample| sample == samples[0]) {
        return Vec::new();
    }
    let candidate = |change, usage| Candidate { change, usage };
    let mut found = vec![candidate(Relation::Any, Use::Plain)];
    let Some(&example) = samples
        .iter()
        .find(|sample| matches!(sample, Datum::Object(_)))
    else {
        let numbers = || samples.iter().map(|&sample| store.word(sample) as i64);
        if let Some((low, high)) = numbers().min().zip(numbers().max())
            && -MAX_NAME <= low
            && high <= MAX_NAME
        {
            found.push(candidate(Relation::Name, Use::Name(low, high)));
        }
        return found;
    };
    if depth == 0 {
        return found;
    }
    for plain in [Form::List, Form::Array, Form::Set, Form::Map] {
        let each = samples.iter().map(|&sample| items_of(store, sample, plain));
        let Some(each) = each.collect::<Option<Vec<_>>>() else {
            continue;
        };
        let length = each[0].0.len();
        let has_one_length = length > 2
            && each
                .iter()
                .all(|(items, rest)| items.len() == length && *rest == NIL);
        let rearranged = |form| Relation::of(form, Relation::Same);
        match plain {
            Form::List => found.push(candidate(rearranged(Form::Multiset), Use::Plain)),
            // A map with no entries has the shape of a record.
            Form::Set | Form::Map if each.iter().all(|(items, _)| items.is_empty()) => continue,
            _ => {}
        }
        if has_one_length && matches!(plain, Form::List | Form::Array) {
            let form = if plain == Form::List {
                Form::Permuted
            } else {
                Form::Indexed
            };
            found.push(candidate(rearranged(form), Use::Indexed(length)));
        }
        let items = Vec::from_iter(each.iter().flat_map(|(items, _)| items.iter().copied()));
        let are_words = items.iter().all(|item| matches!(item, Datum::Word(_)));
        if matches!(plain, Form::List | Form::Set) && are_words && !keys.is_empty() {
            found.push(candidate(
                Relation::Members(plain, keys.clone()),
                Use::Plain,
            ));
        }
        let keeps_key = |inner: &Candidate| match plain {
            Form::Set => inner.change == Relation::Name,
            Form::Map => matches!(inner.change.field(0), Relation::Name | Relation::Same),
            _ => true,
        };
        let inner = candidates(store, &items, keys, depth - 1)
            .into_iter()
            .filter(keeps_key);
        found.extend(inner.map(|inner| inner.within(|item| Relation::of(plain, item))));
        return found;
    }
    let count = store.fields_of(example).len();
    let is_record = |&sample: &Datum| matches!(store.get(sample), Some((Kind::Product, fields)) if fields.len() == count);
    for index in (0..count).take(if samples.iter().all(is_record) {
        count
    } else {
        0
    }) {
        let fields = Vec::from_iter(samples.iter().map(|&sample| store.field(sample, index)));
        let wrap = |change: Relation| {
            let field = |own| {
                if own == index {
                    change.clone()
                } else {
                    Relation::Same
                }
            };
            Relation::Object((0..count).map(field).collect())
        };
        found.extend(
            candidates(store, &fields, keys, depth - 1)
                .into_iter()
                .map(|inner| inner.within(wrap)),
        );
    }
    found
}

/// The change that makes both of two changes.
pub fn overlay(first: &Relation, second: &Relation) -> Relation {
    match (first, second) {
        (Relation::Same, only) | (only, Relation::Same) => only.clone(),
        (Relation::Object(left), Relation::Object(right)) if left.len() == right.len() => {
            Relation::Object(
                left.iter()
                    .zip(&**right)
                    .map(|(left, right)| overlay(left, right))
                    .collect(),
            )
        }
        (&Relation::Of(form, ref left), &Relation::Of(other, ref right))
            if form.plain() == other.plain() =>
        {
            Relation::of(
                if form == form.plain() { other } else { form },
                overlay(left, right),
            )
        }
        (_, Relation::Any) | (Relation::Of(..), Relation::Members(..)) => second.clone(),
        _ => first.clone(),
    }
}

/// The constants that a program may look for in a set or a list: those that it names as keys, and those in short lists.
pub fn asked_keys(program: &Program) -> Rc<[i64]> {
    let mut keys = BTreeSet::new();
    for inst in program
        .functions
        .iter()
        .flat_map(|function| function.insts())
    {
        match (program.library_call(inst.op), &inst.args[..]) {
            (Some(LibraryFunction::SetHas | LibraryFunction::Contains), &[Atom::Int(key), _]) => {
                _ = keys.insert(key)
            }
            (_, [.., list]) if inst.op.is_call() => keys.extend(
                numbers_of(&program.statics, *list)
                    .filter(|items| items.len() <= MAX_KEYS)
                    .into_iter()
                    .flatten(),
            ),
            _ => {}
        }
    }
    keys.into_iter().collect()
}

/// The ranges of Ints that a program may draw from evenly.
pub fn drawn_ranges(program: &Program) -> Vec<(i64, i64)> {
    let mut ranges = Vec::new();
    for inst in program
        .functions
        .iter()
        .flat_map(|function| function.insts())
    {
        match (inst.op, &inst.args[..]) {
            (Op::Draw(Family::Uniform), &[Atom::Int(low), Atom::Int(high)]) => {
                ranges.push((low, high))
            }
            (Op::Draw(_) | Op::Call(_), [.., list]) => {
                ranges.extend(range_of(&program.statics, *list))
            }
            _ => {}
        }
    }
    ranges.retain(|&(low, high)| -MAX_NAME <= low && high <= MAX_NAME);
    ranges.sort_unstable();
    ranges.dedup();
    ranges
}

/// The ways in which parts with these uses may all hold names.
pub fn namings(uses: &[Use], drawn: &[(i64, i64)]) -> Vec<Names> {
    let names = |(low, high), are_drawn| Names {
        low,
        high,
        are_drawn,
    };
    let mut least = MAX_NAME;
    let mut ranges = drawn.to_vec();
    let mut lengths = Vec::new();
    for &usage in uses {
        match usage {
            // The least value may be a sentinel, such as 0 for no roll yet.
            Use::Name(low, high) => {
                least = least.min(low);
                ranges.retain(|range| (range.0..=range.1).contains(&high));
            }
            Use::Indexed(length) => lengths.push(length as i64),
            Use::Plain => {}
        }
    }
    match lengths[..] {
        [] => Vec::from_iter(
            ranges
                .into_iter()
                .map(|range| names(range, true))
                .chain([names((least, MAX_NAME), false)]),
        ),
        [length, ..] if lengths.iter().all(|&other| other == length) => [true, false]
            .map(|are_drawn| names((0, length - 1), are_drawn))
            .into(),
        _ => Vec::new(),
    }
}
