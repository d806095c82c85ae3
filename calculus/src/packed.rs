//! Compact storage for constants too large to be terms, such as a column of data. A value is stored as its nodes
//! ("items") in preorder, at about one word each.

use crate::literal::Literal;
use crate::term::{Term, Terms};
use crate::types::{Constructor, DataId, Types};
use dashu_ratio::RBig;
use indexmap::IndexSet;
use pel_support::{parse_decimal, to_float};
use rustc_hash::FxBuildHasher;
use std::cmp::Ordering;
use std::sync::Arc;

/// A decimal of up to this many digits is the shortest decimal that rounds to its float.
const SHORT_DIGITS: u32 = 15;

/// A Real from a file: its nearest float, and enough to recover the decimal that was written.
#[derive(Clone, Debug)]
pub enum Real {
    /// The written number is the shortest decimal that rounds to this float.
    Short(f64),
    /// The written number is `digits` times 10^`exponent`, with the sign of `float`.
    Long {
        float: f64,
        digits: u64,
        exponent: i16,
    },
    Fraction(RBig),
}

impl Real {
    /// Parses digits with an optional point and exponent. Gives `None` if the number is too large for a float.
    #[inline]
    pub fn parse(text: &str, is_negative: bool) -> Option<Real> {
        let size = text.parse::<f64>().ok().filter(|size| size.is_finite())?;
        let float = if is_negative { 0.0 - size } else { size };
        Some(match digits_and_exponent(text) {
            Some((0, _)) => Real::Short(0.0),
            Some((digits, _)) if digits < 10u64.pow(SHORT_DIGITS) && size.is_normal() => {
                Real::Short(float)
            }
            Some((digits, exponent)) if size != 0.0 => Real::Long {
                float,
                digits,
                exponent,
            },
            _ if is_negative => Real::Fraction(-parse_decimal(text)?),
            _ => Real::Fraction(parse_decimal(text)?),
        })
    }

    #[inline]
    pub fn float(&self) -> f64 {
        match self {
            Real::Short(float) | Real::Long { float, .. } => *float,
            Real::Fraction(fraction) => to_float(fraction),
        }
    }

    pub fn exact(&self) -> RBig {
        let text = match self {
            Real::Short(float) => format!("{:e}", float.abs()),
            Real::Long {
                digits, exponent, ..
            } => format!("{digits}e{exponent}"),
            Real::Fraction(fraction) => return fraction.clone(),
        };
        let size = parse_decimal(&text).unwrap_or_default();
        if self.float() < 0.0 { -size } else { size }
    }
}

/// A decimal as an integer and a power of ten, if both are small enough.
fn digits_and_exponent(text: &str) -> Option<(u64, i16)> {
    let mut digits = 0u64;
    let mut exponent = 0i16;
    let mut is_past_point = false;
    for (index, byte) in text.bytes().enumerate() {
        match byte {
            b'0'..=b'9' => {
                digits = digits
                    .checked_mul(10)?
                    .checked_add(u64::from(byte - b'0'))?;
                exponent = exponent.checked_sub(is_past_point.into())?;
            }
            b'.' => is_past_point = true,
            _ => {
                return Some((
                    digits,
                    exponent.checked_add(text.get(index + 1..)?.parse().ok()?)?,
                ));
            }
        }
    }
    Some((digits, exponent))
}

#[derive(Clone, Debug)]
pub enum Item {
    Int(i64),
    Real(Real),
    /// An index among the [`Packed::texts`].
    Text(usize),
    /// A constructor. Its fields are the next items.
    Construct(Constructor),
    /// An array, a map or a set of this type. The list of its elements comes next.
    Collection(DataId),
    /// A table for [`crate::builtin::Primitive::Entry`]. This many entries come next.
    Table(usize),
}

/// An item that needs no table of texts. Values of one type are ordered lexicographically by their unpacked items.
#[derive(Clone, Debug)]
pub enum Unpacked {
    Item(Item),
    Text(Arc<str>),
}

impl Unpacked {
    pub fn compare(first: &[Unpacked], second: &[Unpacked]) -> Ordering {
        let order = |pair: (&Unpacked, &Unpacked)| match pair {
            (Unpacked::Text(a), Unpacked::Text(b)) => a.cmp(b),
            (Unpacked::Item(Item::Int(a)), Unpacked::Item(Item::Int(b))) => a.cmp(b),
            (Unpacked::Item(Item::Real(a)), Unpacked::Item(Item::Real(b))) => {
                a.float().partial_cmp(&b.float()).unwrap_or(Ordering::Equal)
            }
            (Unpacked::Item(Item::Construct(a)), Unpacked::Item(Item::Construct(b))) => {
                a.index.cmp(&b.index)
            }
            _ => Ordering::Equal,
        };
        first
            .iter()
            .zip(second)
            .map(order)
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    }
}

/// The kind of an item, which determines where its payload is stored.
#[derive(Clone, Copy, Debug)]
enum Tag {
    Int,
    ShortReal,
    LongReal,
    Fraction,
    Text,
    /// A cons cell. These are so common that they are stored as a tag with no word.
    Cell,
    Construct,
    Collection,
    Table,
}

#[derive(Clone, Debug, Default)]
pub struct Packed {
    tags: Vec<Tag>,
    words: Vec<u64>,
    exponents: Vec<i16>,
    fractions: Vec<RBig>,
    texts: IndexSet<Arc<str>, FxBuildHasher>,
}

impl Packed {
    /// The number of items.
    pub fn size(&self) -> usize {
        self.tags.len()
    }

    pub fn texts(&self) -> impl Iterator<Item = &Arc<str>> {
        self.texts.iter()
    }

    pub fn push_text(&mut self, text: &str) {
        let known = self.texts.get_index_of(text);
        let index = known.unwrap_or_else(|| self.texts.insert_full(text.into()).0);
        self.push(Item::Text(index));
    }

    #[inline(always)]
    pub fn push(&mut self, item: Item) {
        let (tag, word) = match item {
            Item::Construct(Constructor::CONS) => return self.tags.push(Tag::Cell),
            Item::Construct(Constructor { data, index }) => {
                (Tag::Construct, u64::from(data.0) << 32 | u64::from(index))
            }
            Item::Int(number) => (Tag::Int, number as u64),
            Item::Real(Real::Short(float)) => (Tag::ShortReal, float.to_bits()),
            Item::Real(Real::Long {
                float,
                digits,
                exponent,
            }) => {
                self.exponents.push(exponent);
                self.words.push(digits);
                (Tag::LongReal, float.to_bits())
            }
            Item::Real(Real::Fraction(fraction)) => {
                self.fractions.push(fraction);
                (Tag::Fraction, self.fractions.len() as u64 - 1)
            }
            Item::Text(index) => (Tag::Text, index as u64),
            Item::Collection(data) => (Tag::Collection, data.0.into()),
            Item::Table(entries) => (Tag::Table, entries as u64),
        };
        self.tags.push(tag);
        self.words.push(word);
    }

    /// The items in reverse order, so that each item comes after its fields.
    pub fn items_backward(&self) -> impl Iterator<Item = Item> {
        let mut words = self.words.iter().rev().copied();
        let mut exponents = self.exponents.iter().rev().copied();
        self.tags.iter().rev().map_while(move |tag| {
            Some(match tag {
                Tag::Cell => Item::Construct(Constructor::CONS),
                Tag::Construct => {
                    let word = words.next()?;
                    Item::Construct(Constructor::new(DataId((word >> 32) as u32), word as u32))
                }
                Tag::Int => Item::Int(words.next()? as i64),
                Tag::ShortReal => Item::Real(Real::Short(f64::from_bits(words.next()?))),
                Tag::LongReal => Item::Real(Real::Long {
                    float: f64::from_bits(words.next()?),
                    digits: words.next()?,
                    exponent: exponents.next()?,
                }),
                Tag::Fraction => Item::Real(Real::Fraction(
                    self.fractions[words.next()? as usize].clone(),
                )),
                Tag::Text => Item::Text(words.next()? as usize),
                Tag::Collection => Item::Collection(DataId(words.next()? as u32)),
                Tag::Table => Item::Table(words.next()? as usize),
            })
        })
    }

    /// The items in order, with each text's index replaced by the text.
    pub fn unpack(&self) -> Vec<Unpacked> {
        let unpacked = |item| match item {
            Item::Text(index) => Unpacked::Text(self.texts[index].clone()),
            item => Unpacked::Item(item),
        };
        let mut items: Vec<Unpacked> = self.items_backward().map(unpacked).collect();
        items.reverse();
        items
    }

    pub fn append(&mut self, items: Vec<Unpacked>) {
        for item in items {
            match item {
                Unpacked::Item(item) => self.push(item),
                Unpacked::Text(text) => self.push_text(&text),
            }
        }
    }

    /// The same value as a term, for the rewriter and the printer. A table is a tuple.
    pub fn to_term(&self, terms: &mut Terms, types: &mut Types) -> Term {
        let mut stack: Vec<Term> = Vec::new();
        for item in self.items_backward() {
            let mut construct = |constructor, arity| {
                let fields = stack.drain(stack.len() - arity..).rev();
                Term::Construct(constructor, fields.map(|field| terms.add(field)).collect())
            };
            let term = match item {
                Item::Int(number) => Term::Literal(Literal::Int(number)),
                Item::Real(real) => Term::Literal(Literal::Real(real.exact())),
                Item::Text(index) => Term::Literal(Literal::Text(self.texts[index].clone())),
                Item::Construct(constructor) => construct(constructor, types.arity(constructor)),
                Item::Collection(data) => construct(Constructor { data, index: 0 }, 1),
                Item::Table(entries) => construct(types.tuple(entries), entries),
            };
            stack.push(term);
        }
        stack.pop().expect("a packed constant has a value")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_real_keeps_the_decimal_that_was_written() {
        let texts = [
            "0",
            "0.1",
            "12.50e-2",
            ".5",
            "3.",
            "0.10000000000000001",
            "9007199254740993",
            "1e-320",
            "1e-400",
            "0.1234567890123456789012345",
            "1E+300",
        ];
        for (text, is_negative) in texts
            .into_iter()
            .flat_map(|text| [(text, false), (text, true)])
        {
            let mut packed = Packed::default();
            packed.push(Item::Real(Real::parse(text, is_negative).unwrap()));
            let Some(Item::Real(real)) = packed.items_backward().next() else {
                panic!("{text} is lost")
            };
            let size = parse_decimal(text).unwrap();
            let wanted = if is_negative { -size } else { size };
            assert_eq!(real.float(), to_float(&wanted), "{text}");
            assert_eq!(real.exact(), wanted, "{text}");
        }
    }
}
