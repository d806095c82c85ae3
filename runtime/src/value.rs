//! The result of a run, copied out of the heap.
//!
//! For counting, a result is encoded as a *key*: its words in preorder, or its rank among the values of a finite type.
//! For reporting, it is a self-describing list of tokens. Both encodings are flat, so a deeply nested result needs no
//! recursion.

use crate::tuning::value::*;
use dashu_ratio::RBig;
use pel_calculus::literal::{exact_real, quoted};
use pel_calculus::types::{Collection, Labels, Notation};
use pel_distributions::Objects;
use pel_distributions::{Fault, Reals};
use pel_ir::shape::{Shape, ShapeId};
use pel_ir::{Cause, Program};
use pel_support::deep;
use pel_support::to_float;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::cmp::Ordering;
use std::fmt::Write;
use std::sync::Arc;

/// Overwrites `key` with the key of the result `value`.
#[inline]
pub fn read_key<O: Objects>(
    program: &Program,
    reals: &Reals,
    value: O::Value,
    objects: &O,
    key: &mut Vec<u64>,
) -> Result<(), Fault> {
    read_part_key(program, program.result, reals, value, objects, key)
}

/// Like `read_key`, for a part of a result that has the given shape.
#[inline]
pub fn read_part_key<O: Objects>(
    program: &Program,
    mut shape: ShapeId,
    reals: &Reals,
    value: O::Value,
    objects: &O,
    key: &mut Vec<u64>,
) -> Result<(), Fault> {
    key.clear();
    if program.shapes.count(shape).is_some() {
        key.push(objects.word(value));
        return Ok(());
    }
    // Each object with unread fields, the index of its next field, and the shapes of all its fields.
    let mut open = SmallVec::<[(O::Value, usize, &[ShapeId]); 8]>::new();
    let mut value = value;
    loop {
        match &program.shapes[shape] {
            Shape::TooDeep => return Err(Cause::TooDeep.into()),
            // In a result, a collection is represented by its list.
            Shape::Collection { list, .. } => {
                shape = *list;
                continue;
            }
            Shape::Real if !reals.is_exact() => match f64::from_bits(objects.word(value)) {
                real if real.is_nan() => return Err(Fault::undefined()),
                // Adding zero makes -0.0 and 0.0 one outcome.
                real => key.push((real + 0.0).to_bits()),
            },
            Shape::Data { .. } if key.len() > MAX_KEY_WORDS => {
                let hint = "return a summary of it, such as its length";
                return Err(Fault::new("the result is too large to list", hint));
            }
            Shape::Data { variants, .. } => {
                let tag = objects.tag(value);
                key.push(tag as u64);
                if !variants[tag].is_empty() {
                    open.push((value, 0, &variants[tag]));
                }
            }
            _ => key.push(objects.word(value)),
        }
        let Some((object, index, parts)) = open.last_mut() else {
            return Ok(());
        };
        shape = parts[*index];
        value = objects.field(*object, *index);
        *index += 1;
        if *index == parts.len() {
            open.pop();
        }
    }
}

/// Values of one type compare as their lists of tokens do.
#[derive(Clone, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub enum Token {
    /// Closes a tuple, a list or a constructor.
    End,
    Bool(bool),
    Int(i64),
    Real(f64),
    Text(Arc<str>),
    Tuple,
    List,
    /// Its fields follow in the order of their names.
    Record(Labels),
    /// Its items follow, as those of a list do.
    Collection(Collection),
    Constructor(u32, Arc<str>),
    /// The state of a variable in a network, by its place in the declaration.
    State(u32, Arc<str>),
    /// Only sampled values pass between processes, and those have no fractions.
    #[serde(skip)]
    Fraction(Box<RBig>),
}

impl Token {
    pub fn opens(&self) -> bool {
        matches!(
            self,
            Token::Tuple
                | Token::List
                | Token::Record(_)
                | Token::Collection(_)
                | Token::Constructor(..)
        )
    }

    pub fn number(&self) -> Option<f64> {
        match self {
            Token::Int(number) => Some(*number as f64),
            Token::Real(number) => Some(*number),
            Token::Fraction(number) => Some(to_float(number)),
            _ => None,
        }
    }
}

pub fn order(first: &[Token], second: &[Token]) -> Ordering {
    first.partial_cmp(second).unwrap_or(Ordering::Equal)
}

/// The tokens of the result with this key.
pub fn tokens(program: &Program, reals: &Reals, key: &[u64]) -> Vec<Token> {
    let mut tokens = Vec::new();
    read_tokens(program, reals, key, &mut tokens);
    tokens
}

/// Like `tokens`, but overwrites an existing vector.
pub fn read_tokens(program: &Program, reals: &Reals, key: &[u64], tokens: &mut Vec<Token>) {
    read_part_tokens(program, program.result, reals, key, tokens);
}

/// Like `read_tokens`, for a part of a result that has the given shape.
pub fn read_part_tokens(
    program: &Program,
    shape: ShapeId,
    reals: &Reals,
    key: &[u64],
    tokens: &mut Vec<Token>,
) {
    tokens.clear();
    let mut unranked = Words::new();
    if program.shapes.count(shape).is_some() {
        unrank(program, shape, key[0], &mut unranked);
    }
    let words = if unranked.is_empty() { key } else { &unranked };
    tokens_of_words(program, shape, reals, words, tokens);
}

/// Appends the tokens of a value, given its words in preorder.
#[inline]
pub fn tokens_of_words(
    program: &Program,
    shape: ShapeId,
    reals: &Reals,
    words: &[u64],
    tokens: &mut Vec<Token>,
) {
    let mut words = words.iter().copied();
    // The shapes still to read, each with whether it is the tail of a list. `None` stands for `Token::End`.
    let mut pending = SmallVec::<[_; 8]>::new();
    pending.push(Some((shape, false)));
    while let Some(next) = pending.pop() {
        let Some((shape, is_rest)) = next else {
            tokens.push(Token::End);
            continue;
        };
        if let Shape::Collection { kind, list } = program.shapes[shape] {
            tokens.push(Token::Collection(kind));
            pending.extend([None, Some((list, true))]);
            continue;
        }
        let word = words.next().unwrap_or(0);
        match &program.shapes[shape] {
            Shape::Real => tokens.push(match reals.exact(word) {
                Some(real) => Token::Fraction(Box::new(real.clone())),
                None => Token::Real(f64::from_bits(word)),
            }),
            Shape::Text => tokens.push(Token::Text(program.texts[word as usize].clone())),
            Shape::Int | Shape::TooDeep | Shape::Collection { .. } => {
                tokens.push(Token::Int(word as i64))
            }
            Shape::Data { data, variants, .. } => {
                let datatype = program.shapes.types.datatype(*data);
                let token = match datatype.notation {
                    Notation::Bool => Token::Bool(word == 1),
                    Notation::List | Notation::Collection(_) => Token::List,
                    Notation::Record => Token::Record(datatype.labels.clone()),
                    Notation::Tuple => Token::Tuple,
                    Notation::Declared | Notation::Optional => Token::Constructor(
                        word as u32,
                        datatype.variants[word as usize].name.clone(),
                    ),
                };
                let is_list = token == Token::List;
                if !is_rest {
                    if token.opens() {
                        pending.push(None);
                    }
                    tokens.push(token);
                }
                for (index, &part) in variants[word as usize].iter().enumerate().rev() {
                    pending.push(Some((part, is_list && index == 1)));
                }
            }
        }
    }
}

type Words = SmallVec<[u64; 8]>;

fn unrank(program: &Program, shape: ShapeId, rank: u64, key: &mut Words) {
    let Shape::Data {
        variants,
        count: Some(count),
        ..
    } = &program.shapes[shape]
    else {
        return;
    };
    key.push(if variants[0].is_empty() { rank } else { 0 });
    let mut below = *count;
    for &part in &variants[0] {
        let count = program.shapes.count(part).unwrap_or(1);
        below /= count;
        deep(|| unrank(program, part, rank / below % count, key));
    }
}

/// A token whose parts are being written, the text that closes it, and the parts so far.
struct Opened<'a> {
    token: &'a Token,
    closing: &'static str,
    parts: usize,
}

/// A value in source syntax.
pub fn text(tokens: &[Token]) -> String {
    let mut out = String::new();
    let mut open: Vec<Opened> = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        if *token == Token::End {
            out.push_str(open.pop().map_or("", |opened| opened.closing));
            continue;
        }
        let mut is_field = false;
        if let Some(opened) = open.last_mut() {
            is_field = matches!(opened.token, Token::Constructor(..));
            match opened.parts {
                _ if is_field => out.push(' '),
                0 => {}
                _ => out.push_str(", "),
            }
            if let Token::Record(labels) = opened.token {
                _ = write!(out, "{} = ", labels[opened.parts]);
            }
            opened.parts += 1;
        }
        let mut opening = |closing| {
            open.push(Opened {
                token,
                closing,
                parts: 0,
            })
        };
        let number = match token {
            Token::Int(number) => number.to_string(),
            Token::Real(number) => format!("{number:?}"),
            Token::Fraction(number) => exact_real(number),
            _ => String::new(),
        };
        _ = match token {
            Token::Bool(value) => write!(out, "{value}"),
            Token::Text(text) => write!(out, "{}", quoted(text)),
            Token::State(_, name) => write!(out, "{name}"),
            Token::Tuple => {
                opening(")");
                write!(out, "(")
            }
            Token::List => {
                opening("]");
                write!(out, "[")
            }
            Token::Record(_) => {
                opening("}");
                write!(out, "{{")
            }
            Token::Collection(kind) => {
                opening(if is_field { "])" } else { "]" });
                write!(
                    out,
                    "{}{}.of_list [",
                    if is_field { "(" } else { "" },
                    kind.name()
                )
            }
            Token::Constructor(_, name) => {
                let wrapped = is_field && tokens[index + 1] != Token::End;
                opening(if wrapped { ")" } else { "" });
                write!(out, "{}{name}", if wrapped { "(" } else { "" })
            }
            _ if is_field && (number.starts_with('-') || number.contains('/')) => {
                write!(out, "({number})")
            }
            _ => write!(out, "{number}"),
        };
    }
    out
}
