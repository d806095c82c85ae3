//! The results of a batch, as the sampler reads them.

use crate::code::Code;
use crate::column::Column;
use crate::kernels::Operand;
use crate::mask::Mask;
use crate::plan::Plan;
use crate::value::{Object, Value};
use pel_distributions::Objects;
use pel_distributions::weight::{Scaled, Weight};

pub struct Results {
    /// The lanes that no evidence has rejected.
    pub lanes: Mask,
    pub(crate) value: Value,
    pub(crate) log_weights: Option<Column>,
    pub(crate) weights: Vec<Scaled>,
}

/// A part of one lane's result.
#[derive(Clone, Copy)]
pub enum Part<'a> {
    Word(u64),
    Object(&'a Object),
}

/// Reads the objects of one lane.
pub struct Lane<'a> {
    code: &'a Code,
    lane: usize,
}

impl Results {
    /// The lanes whose result is 1, if the others have 0.
    pub fn bits(&self) -> Option<Mask> {
        self.value.bits()
    }

    /// Each lane's result, if that is a word.
    pub fn words(&self) -> Option<Operand<'_>> {
        matches!(self.value, Value::Word(_) | Value::Column(_)).then(|| self.value.operand())
    }

    pub fn lane<'a>(&'a self, plan: &'a Plan, lane: usize) -> (Part<'a>, Lane<'a>) {
        let objects = Lane {
            code: &plan.code,
            lane,
        };
        (objects.part(&self.value), objects)
    }

    pub fn weight(&self, lane: usize) -> Scaled {
        let weight = self.weights.get(lane).copied().unwrap_or(Scaled::ONE);
        weight.times_exp(
            self.log_weights
                .as_ref()
                .map_or(0.0, |sums| f64::from_bits(sums.words()[lane])),
        )
    }
}

impl<'a> Lane<'a> {
    fn part(&self, value: &'a Value) -> Part<'a> {
        match value {
            Value::Object(object) => Part::Object(object),
            Value::Union(union) => {
                let own = union.0.iter().find(|part| part.0.has(self.lane));
                self.part(&own.expect("a union has every active lane").1)
            }
            _ => Part::Word(value.at(self.lane)),
        }
    }
}

impl<'a> Objects for Lane<'a> {
    type Value = Part<'a>;

    fn tag(&self, value: Part) -> usize {
        match value {
            Part::Word(word) => self.code.tag(word) as usize,
            Part::Object(object) => object.kind.tag() as usize,
        }
    }

    fn field(&self, object: Part<'a>, index: usize) -> Part<'a> {
        match object {
            Part::Word(word) => Part::Word(self.code.field(word, index as u64)),
            Part::Object(object) => self.part(&object.fields[index]),
        }
    }

    fn word(&self, value: Part) -> u64 {
        match value {
            Part::Word(word) => word,
            Part::Object(_) => unreachable!("a number is a word"),
        }
    }
}
