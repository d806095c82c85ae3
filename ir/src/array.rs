//! The semantics of the array operations. An array is an immutable object.
//!
//! Its fields are its length, a word that only the runtime uses, and then its items. The runtime gives the same results
//! as this module, but avoids copying where it can.

use crate::{Atom, Kind};
use pel_calculus::builtin::ArrayOp;
use pel_distributions::{Fault, Objects};

pub const KIND: Kind = Kind::Variant(0xfffe);
/// The number of fields before the items.
pub const HEAD: usize = 2;

pub enum Applied<T> {
    Item(T),
    Length(usize),
    /// The items of a new array.
    Items(Vec<T>),
}

/// The fields of an array with these items. `int` converts an integer to a field value.
pub fn fields<T>(items: Vec<T>, int: impl Fn(i64) -> T) -> impl Iterator<Item = T> {
    [int(items.len() as i64), int(0)].into_iter().chain(items)
}

/// The fields of a static array with these items.
pub fn constant_fields(items: Vec<Atom>) -> Vec<Atom> {
    fields(items, Atom::Int).collect()
}

pub fn length<O: Objects>(array: O::Value, objects: &O) -> usize {
    objects.word(objects.field(array, 0)) as usize
}

/// Checks that `index` is within an array of `length` items, and returns it as a `usize`.
#[inline]
pub fn place(index: u64, length: usize) -> Result<usize, Fault> {
    if index < length as u64 {
        return Ok(index as usize);
    }
    let message = format!(
        "the index {} is out of range for an array of length {length}",
        index as i64
    );
    Err(Fault::new(message, "an array counts from 0"))
}

pub fn items_of_list<O: Objects>(
    mut list: O::Value,
    objects: &O,
) -> impl Iterator<Item = O::Value> {
    std::iter::from_fn(move || {
        let cell = Some(list).filter(|&list| objects.tag(list) != 0)?;
        list = objects.field(cell, 1);
        Some(objects.field(cell, 0))
    })
}

/// The number of items that `op` allocates. The caller charges for them before it applies `op`.
pub fn cost<O: Objects>(op: ArrayOp, args: &[O::Value], objects: &O) -> usize {
    match op {
        ArrayOp::OfList => items_of_list(args[0], objects).count(),
        ArrayOp::Make => (objects.word(args[0]) as i64).max(0) as usize,
        ArrayOp::Set => length(args[2], objects),
        ArrayOp::Length | ArrayOp::Get => 0,
    }
}

pub fn apply<O: Objects>(
    op: ArrayOp,
    args: &[O::Value],
    objects: &O,
) -> Result<Applied<O::Value>, Fault> {
    let array = args[args.len() - 1];
    let place = || place(objects.word(args[0]), length(array, objects));
    let item = |place: usize| objects.field(array, HEAD + place);
    Ok(match op {
        ArrayOp::OfList => Applied::Items(items_of_list(args[0], objects).collect()),
        ArrayOp::Make => Applied::Items(vec![args[1]; cost(op, args, objects)]),
        ArrayOp::Length => Applied::Length(length(array, objects)),
        ArrayOp::Get => Applied::Item(item(place()?)),
        ArrayOp::Set => {
            let place = place()?;
            let mut items: Vec<O::Value> = (0..length(array, objects)).map(item).collect();
            items[place] = args[1];
            Applied::Items(items)
        }
    })
}
