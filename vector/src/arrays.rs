//! Persistent arrays that are changed in place: Baker's version arrays, with a mask on each change.
//!
//! The newest version holds the items, and an older one holds the change that leads back to it. A version stands for the
//! newest in all the lanes that no later change has touched. So when one side of a branch sets an item and the other does
//! not, both arrive at the join with the same array, and nothing is copied.

use crate::cost;
use crate::items::Items;
use crate::kernels;
use crate::machine::{Machine, Stop};
use crate::mask::Mask;
use crate::narrowing::Move;
use crate::value::Value;
use pel_ir::array::HEAD;
use pel_support::deep;
use std::cell::{RefCell, RefMut};
use std::rc::Rc;

pub struct Array {
    pub length: usize,
    version: RefCell<Version>,
}

enum Version {
    Newest(Store),
    Stale(Change),
    /// The version has been taken, and the array is about to be dropped.
    Gone,
}

#[derive(Clone)]
struct Store {
    /// The lanes in which the items have a meaning.
    valid: Mask,
    items: Items,
}

#[derive(Clone)]
struct Change {
    successor: Rc<Array>,
    lanes: Mask,
    index: Value,
    old_item: Value,
}

impl Array {
    fn newest(length: usize, store: Store) -> Rc<Array> {
        Rc::new(Array {
            length,
            version: RefCell::new(Version::Newest(store)),
        })
    }

    fn store(&self) -> RefMut<'_, Store> {
        RefMut::map(self.version.borrow_mut(), |version| match version {
            Version::Newest(store) => store,
            Version::Stale(_) | Version::Gone => unreachable!("the array has been made the newest"),
        })
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        deep(|| *self.version.get_mut() = Version::Gone);
    }
}

impl Machine<'_> {
    pub(crate) fn new_array(&mut self, values: Vec<Value>, valid: Mask) -> Value {
        self.work.overhead += cost::OBJECT + cost::MOVE * values.len() as u64;
        self.count_scalar(cost::SCALAR_ITEM * values.len() as u64, &valid);
        let length = values.len();
        let items = Items::new(values);
        Value::Array(Array::newest(length, Store { valid, items }))
    }

    /// The newest version of an array that is the same as `array` in `lanes`. If there is none, `array` gets a copy.
    fn newest(&mut self, array: &Rc<Array>, lanes: &Mask) -> Result<Rc<Array>, Stop> {
        let mut changes = Vec::new();
        let mut touched = Mask::NONE;
        let mut newest = array.clone();
        loop {
            let successor = match &*newest.version.borrow() {
                Version::Stale(change) => {
                    touched = touched | change.lanes;
                    change.successor.clone()
                }
                Version::Newest(_) | Version::Gone => break,
            };
            self.work.overhead += cost::MERGE;
            changes.push(std::mem::replace(&mut newest, successor));
        }
        if (touched & *lanes).is_empty() {
            return Ok(newest);
        }
        let Store { valid, mut items } = newest.store().clone();
        self.work.add(items.size());
        self.check()?;
        for version in changes.iter().rev() {
            if let Version::Stale(change) = &*version.version.borrow() {
                self.set_item(
                    &mut items,
                    &change.index,
                    &change.old_item,
                    &change.lanes,
                    &valid,
                )?;
            }
        }
        array
            .version
            .replace(Version::Newest(Store { valid, items }));
        Ok(array.clone())
    }

    pub(crate) fn merge_arrays(
        &mut self,
        a: &Rc<Array>,
        in_a: &Mask,
        b: &Rc<Array>,
        in_b: &Mask,
    ) -> Result<Value, Stop> {
        let (a, b) = (self.newest(a, in_a)?, self.newest(b, in_b)?);
        if Rc::ptr_eq(&a, &b) {
            return Ok(Value::Array(a));
        }
        let mut values = Vec::with_capacity(a.length);
        for index in (0..a.length as u64).map(Value::Word) {
            let (first, second) = (self.read(&a, &index, in_a)?, self.read(&b, &index, in_b)?);
            values.push(self.merge(&first, in_a, &second, in_b)?);
            self.check()?;
        }
        let store = Store {
            valid: *in_a | *in_b,
            items: Items::new(values),
        };
        Ok(Value::Array(Array::newest(a.length, store)))
    }

    pub(crate) fn moved_array(
        &mut self,
        array: &Rc<Array>,
        lanes: &Mask,
        by: &Move,
    ) -> Result<Value, Stop> {
        let array = self.newest(array, lanes)?;
        let mut values = Vec::with_capacity(array.length);
        for index in (0..array.length as u64).map(Value::Word) {
            let item = self.read(&array, &index, lanes)?;
            values.push(self.moved(&item, lanes, by)?);
        }
        let store = Store {
            valid: by.mask(lanes),
            items: Items::new(values),
        };
        Ok(Value::Array(Array::newest(array.length, store)))
    }

    fn read(&mut self, newest: &Array, index: &Value, lanes: &Mask) -> Result<Value, Stop> {
        let Store { valid, items } = &mut *newest.store();
        self.item(items, index, lanes, valid)
    }

    pub(crate) fn array_of_list(&mut self, list: &Value, lanes: &Mask) -> Result<Value, Stop> {
        let cells = self.cells(list, lanes)?;
        self.count_scalar(cost::SCALAR_CELL * cells.len() as u64, lanes);
        let values = |length: usize| cells[..length].iter().map(|cell| cell.1.clone()).collect();
        let make =
            |this: &mut Self, length, lanes: &mut Mask| Ok(this.new_array(values(length), *lanes));
        Ok(self.for_each(crate::lists::lengths(&cells, lanes), make)?.1)
    }

    pub(crate) fn make_array(
        &mut self,
        length: &Value,
        item: &Value,
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        let lengths = self.distinct(length, *lanes);
        let make = |this: &mut Self, length: u64, lanes: &mut Mask| {
            let length = (length as i64).max(0) as usize;
            this.reserve(length.saturating_mul(size_of::<Value>()))?;
            Ok(this.new_array(vec![item.clone(); length], *lanes))
        };
        Ok(self.for_each(lengths, make)?.1)
    }

    #[inline]
    pub(crate) fn length_of_array(&mut self, array: &Value, lanes: &Mask) -> Result<Value, Stop> {
        match array {
            Value::Array(array) => Ok(Value::Word(array.length as u64)),
            Value::Union(_) => Ok(self
                .for_each(array.parts(*lanes), |this, part, lanes| {
                    this.length_of_array(&part, lanes)
                })?
                .1),
            _ => self.field(array, 0, lanes),
        }
    }

    /// Stops the batch if an index is out of range in an active lane.
    pub(crate) fn check_index(
        &mut self,
        index: &Value,
        length: &Value,
        lanes: &Mask,
    ) -> Result<(), Stop> {
        let is_inside = match (index, length) {
            (Value::Word(index), Value::Word(length)) => index < length,
            _ => {
                self.work.add(cost::SIMPLE);
                (kernels::test(
                    self.width,
                    index.operand(),
                    length.operand(),
                    |index, length| index >= length,
                ) & *lanes)
                    .is_empty()
            }
        };
        if is_inside { Ok(()) } else { Err(Stop) }
    }

    #[inline(always)]
    pub(crate) fn get(
        &mut self,
        index: &Value,
        array: &Value,
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        if let (&Value::Word(index), Value::Array(array)) = (index, array)
            && let Version::Newest(store) = &*array.version.borrow()
            && let Some(item) = store.items.value(index)
        {
            return Ok(item.clone());
        }
        self.get_anyhow(index, array, lanes)
    }

    fn get_anyhow(&mut self, index: &Value, array: &Value, lanes: &Mask) -> Result<Value, Stop> {
        let index = &self.widened(index.clone());
        if let Value::Union(_) = array {
            return Ok(self
                .for_each(array.parts(*lanes), |this, part, lanes| {
                    this.get(index, &part, lanes)
                })?
                .1);
        }
        let length = self.length_of_array(array, lanes)?;
        self.check_index(index, &length, lanes)?;
        let Value::Array(array) = array else {
            return Ok(self.look_up(array, index, HEAD as u64));
        };
        let newest = self.newest(array, lanes)?;
        self.read(&newest, index, lanes)
    }

    pub(crate) fn set(
        &mut self,
        index: &Value,
        new: &Value,
        array: Value,
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        let index = &self.widened(index.clone());
        let given = match array {
            Value::Array(array) => array,
            Value::Word(constant) => {
                let items = (0..self.code.field(constant, 0))
                    .map(|index| self.code.field(constant, HEAD as u64 + index));
                let copy = self.new_array(items.map(Value::Word).collect(), *lanes);
                return self.set(index, new, copy, lanes);
            }
            _ => {
                let parts = self.uniform_parts(&array, *lanes);
                drop(array);
                return Ok(self
                    .for_each(parts, |this, part, lanes| this.set(index, new, part, lanes))?
                    .1);
            }
        };
        self.check_index(index, &Value::Word(given.length as u64), lanes)?;
        let mut array = self.newest(&given, lanes)?;
        drop(given);
        if Rc::strong_count(&array) == 1 {
            array.store().valid = *lanes;
        } else {
            self.work.overhead += cost::OBJECT;
            let old_item = self.read(&array, index, lanes)?;
            let successor = Rc::new(Array {
                length: array.length,
                version: RefCell::new(array.version.replace(Version::Gone)),
            });
            let change = Change {
                successor: successor.clone(),
                lanes: *lanes,
                index: index.clone(),
                old_item,
            };
            array.version.replace(Version::Stale(change));
            array = successor;
        }
        {
            let Store { valid, items } = &mut *array.store();
            self.set_item(items, index, new, lanes, valid)?;
        }
        Ok(Value::Array(array))
    }
}
