//! Reads objects: those that the batch has made, and the program's constants.

use crate::code::Code;
use crate::cost;
use crate::kernels;
use crate::kernels::Operand;
use crate::machine::{Machine, Stop};
use crate::mask::Mask;
use crate::value::Value;
use pel_ir::FIRST_ADDRESS;

impl Code {
    /// A field of a constant. Any operands are safe, so inactive lanes need no care.
    #[inline(always)]
    pub(crate) fn field(&self, object: u64, index: u64) -> u64 {
        let place = object.wrapping_add(index).wrapping_sub(FIRST_ADDRESS - 1);
        self.constants[(place as usize).min(self.constants.len() - 1)]
    }

    #[inline(always)]
    pub(crate) fn tag(&self, value: u64) -> u64 {
        let of_object = self.field(value, u64::MAX);
        if value < FIRST_ADDRESS {
            value
        } else {
            of_object
        }
    }
}

impl Machine<'_> {
    #[inline(always)]
    pub(crate) fn field(
        &mut self,
        object: &Value,
        index: usize,
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        match object {
            Value::Object(object) => object.fields.get(index).cloned().ok_or(Stop),
            Value::Word(object) => Ok(Value::Word(self.code.field(*object, index as u64))),
            _ => self.varying_field(object, index, lanes),
        }
    }

    fn varying_field(&mut self, object: &Value, index: usize, lanes: &Mask) -> Result<Value, Stop> {
        let Value::Union(union) = object else {
            return Ok(self.look_up(object, &Value::Word(index as u64), 0));
        };
        let mut merged = Value::default();
        let mut done = Mask::NONE;
        for (own, part) in &union.0 {
            let own = *own & *lanes;
            if !own.is_empty() {
                let field = self.field(part, index, &own)?;
                merged = if done.is_empty() {
                    field
                } else {
                    self.merge(&field, &own, &merged, &done)?
                };
                done = done | own;
            }
        }
        Ok(merged)
    }

    /// The field `first + index` of a constant.
    #[inline]
    pub(crate) fn look_up(&mut self, object: &Value, index: &Value, first: u64) -> Value {
        if let (Value::Word(object), Value::Word(index)) = (object, index) {
            return Value::Word(self.code.field(*object, index.wrapping_add(first)));
        }
        let (object, index) = (self.widened(object.clone()), self.widened(index.clone()));
        let constants = &self.code.constants[..];
        let offset = first.wrapping_sub(FIRST_ADDRESS - 1);
        self.column(cost::GATHER, |out| {
            match (object.operand(), index.operand()) {
                (Operand::Same(word), Operand::Each(words))
                | (Operand::Each(words), Operand::Same(word)) => {
                    gather(out, constants, words, word.wrapping_add(offset))
                }
                (object, index) => {
                    let places: Vec<u64> = (0..out.len())
                        .map(|lane| object.at(lane).wrapping_add(index.at(lane)))
                        .collect();
                    gather(out, constants, &places, offset)
                }
            }
        })
    }

    pub(crate) fn tag(&mut self, value: &Value, lanes: &Mask) -> Result<Value, Stop> {
        let code = self.code;
        Ok(match value {
            Value::Word(word) => Value::Word(code.tag(*word)),
            Value::Bits(_) => value.clone(),
            Value::Column(_) => {
                self.work.add(cost::SIMPLE);
                let bare =
                    kernels::test_one(self.width, value.operand(), |word| word < FIRST_ADDRESS);
                if (*lanes & !bare).is_empty() {
                    return Ok(value.clone());
                }
                let tags = self.look_up(value, &Value::Word(u64::MAX), 0);
                self.merge(value, &(*lanes & bare), &tags, &(*lanes & !bare))?
            }
            Value::Object(object) => Value::Word(object.kind.tag().into()),
            Value::Array(_) => return Err(Stop),
            Value::Union(_) => {
                self.for_each(value.parts(*lanes), |this, part, lanes| {
                    this.tag(&part, lanes)
                })?
                .1
            }
        })
    }

    /// The lanes where a reference is this constructor without fields.
    pub(crate) fn is_bare(&mut self, value: &Value, constructor: u64) -> Mask {
        match value {
            Value::Word(word) if *word == constructor => Mask::ALL,
            Value::Word(_) | Value::Object(_) | Value::Array(_) => Mask::NONE,
            Value::Bits(_) | Value::Column(_) => {
                let value = self.widened(value.clone());
                self.work.add(cost::SIMPLE);
                kernels::test_one(self.width, value.operand(), move |word| word == constructor)
            }
            Value::Union(union) => {
                let flat = union.0.iter().find(|part| part.1.is_flat());
                flat.map_or(Mask::NONE, |(lanes, part)| {
                    *lanes & self.is_bare(part, constructor)
                })
            }
        }
    }
}

#[inline(never)]
fn gather(out: &mut [u64], table: &[u64], places: &[u64], offset: u64) {
    kernels::gather(out, table, places, |_, place| {
        place.wrapping_add(offset as usize)
    })
}
