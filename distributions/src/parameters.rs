//! The parameters of one draw, read from an engine's values, and the error messages for invalid parameters.

use crate::distribution::{Distribution, Given, Visitor};
use crate::families::{Family, MAX_PARAMETERS};
use crate::fault::Fault;
use crate::outcomes::Outcomes;
use crate::reals::Reals;
use crate::slot::Slot;
use crate::weight::Weight;
use std::marker::PhantomData;

/// Access to constant or run-time objects.
pub trait Objects {
    type Value: Copy;

    /// The index of the constructor that made a value of a datatype.
    fn tag(&self, value: Self::Value) -> usize;

    fn field(&self, object: Self::Value, index: usize) -> Self::Value;

    fn word(&self, value: Self::Value) -> u64;
}

/// The parameters of one draw. `T` is the engine's type of values.
#[derive(Clone, Debug)]
pub struct Parameters<T = u64> {
    pub family: Family,
    pub numbers: [u64; MAX_PARAMETERS],
    /// The values that `pick` and `choose` choose from.
    pub values: Vec<T>,
    /// The weights of `categorical` and `choose`, as Reals.
    pub weights: Vec<u64>,
}

impl<T> Parameters<T> {
    /// The parameters with all numbers zero and the list empty.
    pub fn blank(family: Family) -> Self {
        Parameters {
            family,
            numbers: [0; MAX_PARAMETERS],
            values: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// The parameters of a family that takes no list.
    #[inline]
    pub fn of_numbers(family: Family, words: &[u64]) -> Option<Self> {
        let mut parameters = Parameters::blank(family);
        parameters.numbers[..words.len()].copy_from_slice(words);
        (!family.takes_list()).then_some(parameters)
    }

    #[inline]
    pub fn given<'a>(&'a self, reals: &'a Reals) -> Given<'a> {
        Given {
            numbers: &self.numbers,
            items: self.values.len().max(self.weights.len()),
            weights: &self.weights,
            reals,
        }
    }

    pub fn validate(&self, reals: &Reals) -> Result<(), Fault> {
        let given = self.given(reals);
        self.family
            .check(&given)
            .map_err(|rule| invalid(self.family, rule, &given))
    }

    /// The log density or log mass at `point`, as a Real.
    pub fn log_density(&self, point: u64, reals: &Reals) -> Result<u64, Fault> {
        if reals.is_exact() {
            return Err(Fault::inexact(
                self.family.density_name().unwrap_or_default(),
            ));
        }
        let given = self.given(reals);
        let checked = self.family.check_for_density(&given);
        checked.map_err(|rule| invalid(self.family, rule, &given))?;
        let result = self.family.log_density(&given, point);
        if result.is_nan() {
            return Err(Fault::undefined());
        }
        Ok(result.to_bits())
    }

    pub fn outcomes<W: Weight>(&self, reals: &Reals) -> Result<Outcomes<W>, Fault> {
        struct List<'a, W>(Given<'a>, PhantomData<W>);

        impl<W: Weight> Visitor for List<'_, W> {
            type Output = Result<Outcomes<W>, Fault>;

            fn visit<D: Distribution>(self) -> Self::Output {
                D::outcomes(&self.0)
            }
        }

        self.validate(reals)?;
        self.family.visit(List(self.given(reals), PhantomData))
    }
}

impl<T: Copy> Parameters<T> {
    pub fn read(family: Family, args: &[T], objects: &impl Objects<Value = T>) -> Self {
        let mut parameters = Parameters::blank(family);
        parameters.fill(family.parameters(), args, objects);
        parameters
    }

    /// Replaces the numbers and the list, reusing the previous list's allocation.
    #[inline(always)]
    pub fn fill(&mut self, slots: &[(&str, Slot)], args: &[T], objects: &impl Objects<Value = T>) {
        self.values.clear();
        self.weights.clear();
        for (index, (&(_, slot), &arg)) in slots.iter().zip(args).enumerate() {
            if !slot.is_list() {
                self.numbers[index] = objects.word(arg);
                continue;
            }
            let mut list = arg;
            while objects.tag(list) != 0 {
                let item = objects.field(list, 0);
                if slot == Slot::Weights {
                    self.weights.push(objects.word(item));
                } else if slot == Slot::Values {
                    self.values.push(item);
                } else {
                    self.values.push(objects.field(item, 0));
                    self.weights.push(objects.word(objects.field(item, 1)));
                }
                list = objects.field(list, 1);
            }
        }
    }
}

#[cold]
pub(crate) fn invalid(family: Family, rule: &str, given: &Given) -> Fault {
    let shown = |(index, slot): (usize, Slot)| match slot {
        Slot::Int => Some(given.int(index).to_string()),
        _ if slot.is_list() => given.bad_weight().map(|weight| format!("{weight:?}")),
        _ => Some(format!("{:?}", given.real(index))),
    };
    let shown: Vec<String> = family.slots().enumerate().filter_map(shown).collect();
    let mut message = format!("`{}` needs {rule}", family.name());
    if !shown.is_empty() {
        message += &format!(", but got {}", shown.join(" and "));
    }
    let hint = if family.takes_list() {
        "check how the list is computed"
    } else {
        "check how the parameters are computed"
    };
    Fault::new(message, hint)
}
