//! A run's side of a query: copies a closure out of the heap, asks the oracle, and copies the answer in.
//!
//! Objects do not say which of their fields are references. So a word is taken for one if it is the address of a header
//! in the heap or among the static objects, as the collector takes it. An Int of 15 digits could be mistaken for an
//! address, and the solver faults if it then reads an object where it expects a number.
//!
//! In the gradient form, the slopes of an answer are central differences. They only steer the sampler, which accepts its
//! moves by the density itself.
#![allow(unsafe_code)]

use crate::context::{Context, Operands, Stop};
use crate::heap::{CLOSURE, header, is_header, size, word};
use crate::serve::Interruption;
use crate::tape::{boxed, node_of};
use crate::tuning::query::*;
use crate::{Located, Site, arrays};
use pel_distributions::Fault;
use pel_ir::query::{LOCAL, Piece, Refusal};
use pel_ir::{Kind, array};
use pel_support::limits::Overrun;
use pel_support::{Span, deep};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What a context remembers of the oracle's answers, and its buffers.
#[derive(Default)]
pub(crate) struct Answers {
    known: FxHashMap<Box<[Piece]>, Arc<[Piece]>>,
    /// The pieces in `known`.
    size: usize,
    question: Question,
}

#[derive(Default)]
struct Question {
    pieces: Vec<Piece>,
    /// The address of each object so far, with its index once its fields are copied.
    objects: FxHashMap<u64, Option<u32>>,
    count: u32,
    /// The position of each Real that has a derivative, and its node on the tape.
    nodes: Vec<(usize, u64)>,
    /// Whether static objects are copied too.
    is_whole: bool,
}

impl Context<'_> {
    pub(crate) fn solve(&mut self, site: &Site, operands: Operands) -> Result<u64, Interruption> {
        let mut question = std::mem::take(&mut self.answers.question);
        self.read_question(operands[0], false, &mut question)?;
        let answer = self.ask(operands[0], &question, None, site.span)?;
        let words = answer.iter().map(|piece| match piece {
            Piece::Object(_, fields) => 1 + *fields as usize,
            _ => 0,
        });
        self.make_room(words.sum(), site, operands)?;
        let answer = match question.nodes.is_empty() {
            true => answer,
            false => self.with_slopes(operands[0], &mut question, &answer, site.span)?,
        };
        self.answers.question = question;
        // SAFETY: there is room for the objects, and slopes add none.
        Ok(unsafe { self.build(&answer) })
    }

    /// The answer to the `question` that was read from `closure`. `moved` is a node whose value has been changed in it.
    fn ask(
        &mut self,
        closure: u64,
        question: &Question,
        moved: Option<(u64, f64)>,
        span: Span,
    ) -> Result<Arc<[Piece]>, Interruption> {
        if let Some(answer) = self.answers.known.get(&question.pieces[..]) {
            return Ok(answer.clone());
        }
        let mut whole = Question::default();
        self.read_question(closure, true, &mut whole)?;
        moved
            .into_iter()
            .for_each(|(node, value)| whole.set(node, value));
        let oracle = self
            .program
            .oracle
            .as_ref()
            .expect("a program with queries has an oracle");
        let answer: Arc<[Piece]> = match oracle.answer(&whole.pieces, span, self.bounds) {
            Ok(answer) => answer.into(),
            Err(Refusal::Limit(limit)) => return Err(limit.into()),
            Err(Refusal::Fault(fault, span)) => {
                return Err(Interruption::Stop(Stop::Fault(Located { fault, span })));
            }
        };
        let Answers { known, size, .. } = &mut self.answers;
        if *size > MAX_KNOWN_PIECES.min(self.bounds.max_memory / BYTES_PER_KNOWN_PIECE) {
            (*known, *size) = Default::default();
        }
        *size += question.pieces.len() + answer.len();
        known.insert(question.pieces[..].into(), answer.clone());
        Ok(answer)
    }

    /// The answer with a node on the tape for each Real that depends on those of the question.
    fn with_slopes(
        &mut self,
        closure: u64,
        question: &mut Question,
        answer: &[Piece],
        span: Span,
    ) -> Result<Arc<[Piece]>, Interruption> {
        let mut inputs: Vec<u64> = question.nodes.iter().map(|entry| entry.1).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let mut slopes: Vec<(usize, u64, f64)> = Vec::new();
        for input in inputs {
            let value = f64::from_bits(self.trace.tape.value_of(boxed(0, input)));
            let step = STEP * value.abs().max(LEAST_SCALE);
            let mut sides = Vec::new();
            for moved in [value - step, value + step] {
                question.set(input, moved);
                sides.push(
                    match self.ask(closure, question, Some((input, moved)), span) {
                        Ok(side) if side.len() == answer.len() => (moved, side),
                        Err(limit @ Interruption::Stop(Stop::Limit(_))) => return Err(limit),
                        // At the edge of the valid inputs, the difference has only one side.
                        _ => (value, answer.into()),
                    },
                );
            }
            question.set(input, value);
            for (position, pair) in sides[0].1.iter().zip(&*sides[1].1).enumerate() {
                if let (&Piece::Word(low), &Piece::Word(high)) = pair
                    && let Some(change) = smooth_change(f64::from_bits(low), f64::from_bits(high))
                {
                    slopes.push((position, input, change / (sides[1].0 - sides[0].0)));
                }
            }
        }
        slopes.sort_by_key(|slope| slope.0);
        let mut answer = answer.to_vec();
        for edges in slopes.chunk_by(|a, b| a.0 == b.0) {
            if let Piece::Word(word) = &mut answer[edges[0].0] {
                let node = self.trace.tape.node(f64::from_bits(*word), self.bounds)?;
                for &(_, input, slope) in edges {
                    self.trace.tape.edge(node, input, slope, self.bounds)?;
                }
                *word = boxed(*word, node);
            }
        }
        Ok(answer.into())
    }

    fn read_question(
        &self,
        closure: u64,
        is_whole: bool,
        question: &mut Question,
    ) -> Result<(), Interruption> {
        question.pieces.clear();
        question.objects.clear();
        question.nodes.clear();
        (question.count, question.is_whole) = (0, is_whole);
        self.copy(closure, 0, question)
    }

    /// The words of the object at this address, if there is one.
    fn object_at(&self, address: u64) -> Option<&[u64]> {
        let words = self
            .heap
            .words_from(address)
            .or_else(|| self.image.words_from(address))?;
        words
            .get(..size(words[0]))
            .filter(|object| object.len() > 1 && is_header(object[0]))
    }

    fn copy(&self, value: u64, depth: usize, question: &mut Question) -> Result<(), Interruption> {
        let Some(object) = self.object_at(value) else {
            let node = Some(node_of(value))
                .filter(|&node| node != 0 && node < self.trace.tape.nodes.length as u64);
            question
                .nodes
                .extend(node.map(|node| (question.pieces.len(), node)));
            question.pieces.push(Piece::Word(
                node.map_or(value, |_| self.trace.tape.value_of(value)),
            ));
            return Ok(());
        };
        let piece = match object[0] & 0xffff {
            tag if tag == LOCAL.tag().into() => Piece::Word(0),
            _ if !question.is_whole && !self.heap.holds(value) => Piece::Static(value),
            _ => match question.objects.insert(value, None) {
                Some(Some(index)) => {
                    question.objects.insert(value, Some(index));
                    Piece::Again(index)
                }
                Some(None) => return Err(Fault::mistaken_address().into()),
                None if question.pieces.len() > self.bounds.max_memory / BYTES_PER_KNOWN_PIECE => {
                    return Err(Overrun::Memory.into());
                }
                None => {
                    let mut fields = || self.copy_fields(object, depth + 1, question);
                    let piece = if depth < SHALLOW {
                        fields()
                    } else {
                        deep(fields)
                    }?;
                    question.objects.insert(value, Some(question.count));
                    question.count += 1;
                    piece
                }
            },
        };
        question.pieces.push(piece);
        Ok(())
    }

    /// Copies the fields of an object, and gives the piece that follows them.
    fn copy_fields(
        &self,
        object: &[u64],
        depth: usize,
        question: &mut Question,
    ) -> Result<Piece, Interruption> {
        let mut fields = &object[1..];
        let items;
        let kind = match object[0] & 0xffff {
            tag if tag == array::KIND.tag().into() || arrays::is_version(object[0]) => {
                let copied = arrays::items_of(object, |address| self.object_at(address));
                items = Vec::from_iter(array::fields(
                    copied.ok_or_else(Fault::mistaken_address)?,
                    |number| number as u64,
                ));
                fields = &items;
                array::KIND
            }
            CLOSURE => {
                let code = self
                    .image
                    .lowered_code(fields[0])
                    .ok_or_else(Fault::mistaken_address)?;
                question.pieces.push(Piece::Code(code));
                fields = &fields[1..];
                Kind::Closure
            }
            0 => Kind::Product,
            tag => Kind::Variant(tag as u32),
        };
        fields
            .iter()
            .try_for_each(|&field| self.copy(field, depth, question))?;
        Ok(Piece::Object(
            kind,
            fields.len() as u32 + u32::from(kind == Kind::Closure),
        ))
    }

    /// # Safety
    ///
    /// The heap must have room for the objects.
    unsafe fn build(&mut self, pieces: &[Piece]) -> u64 {
        if let &[Piece::Word(word)] = pieces {
            return word;
        }
        let (mut stack, mut objects) = (Vec::new(), Vec::new());
        for &piece in pieces {
            let value = match piece {
                Piece::Word(word) => word,
                Piece::Again(index) => objects[index as usize],
                // SAFETY: the caller vouches for the room, and the new object has these fields.
                Piece::Object(kind, fields) => unsafe {
                    let object = self.heap.take(header(kind, fields as usize));
                    for (index, field) in stack.drain(stack.len() - fields as usize..).enumerate() {
                        *word(object, index + 1) = field;
                    }
                    objects.push(object);
                    object
                },
                Piece::Code(_) | Piece::Static(_) => unreachable!("an answer holds only data"),
            };
            stack.push(value);
        }
        stack[0]
    }
}

impl Question {
    fn set(&mut self, node: u64, value: f64) {
        for &(position, _) in self.nodes.iter().filter(|entry| entry.1 == node) {
            self.pieces[position] = Piece::Word(value.to_bits());
        }
    }
}

/// The difference of two words, if they are nearby Reals. An Int reads as a subnormal float, or as NaN.
fn smooth_change(low: f64, high: f64) -> Option<f64> {
    let change = high - low;
    let is_smooth =
        low.is_normal() && high.is_normal() && change.abs() <= MAX_CHANGE * (1.0 + low.abs());
    (is_smooth && change != 0.0).then_some(change)
}
