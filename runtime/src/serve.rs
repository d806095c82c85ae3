//! Runtime calls: the operations that an engine does not perform inline, and every failure.
#![allow(unsafe_code)]

use crate::Located;
use crate::context::{Context, Mode, Operands, Stop, WINDOW};
use crate::heap::Live;
use crate::prepared::entries;
use crate::slots::slot;
use crate::tuning::serve::*;
use crate::value::read_key;
use pel_distributions::Parameters;
use pel_distributions::weight::{ORDINARY_LOG_SCORE, Scaled, Weight};
use pel_distributions::{Fault, Reals, Standard};
use pel_ir::eval::eval;
use pel_ir::shape::ShapeId;
use pel_ir::sort::Keys;
use pel_ir::{ArrayOp, Cause, Op, Repr, TraceOp};
use pel_support::Span;
use pel_support::limits::Overrun;
use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Request {
    /// A whole operation for the runtime to perform, with this many operands.
    Op(Op, usize),
    Fault(Cause),
    /// Room on the heap for this many words.
    Heap(usize),
    Stack,
    Fuel,
    /// More random bytes.
    Random,
    /// More standard draws.
    Batch(Standard),
    /// `main` has this result.
    Finish,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub request: Request,
    pub span: Span,
}

pub(crate) enum Interruption {
    Stop(Stop),
    Fault(Fault),
}

impl From<Fault> for Interruption {
    fn from(fault: Fault) -> Self {
        Interruption::Fault(fault)
    }
}

impl From<Overrun> for Interruption {
    fn from(limit: Overrun) -> Self {
        Interruption::Stop(Stop::Limit(limit))
    }
}

impl Context<'_> {
    /// Serves a request. Afterwards either `result` holds the answer, or `stopped` is set and the engine must return.
    /// If a stopped run is resumed later, `result` is set before that.
    ///
    /// # Safety
    ///
    /// The operands must be values of the types that the request takes, from this context's run.
    #[inline]
    pub unsafe fn serve(&mut self, site: &Site, operands: Operands) {
        let answer = self.answer(site, operands);
        self.accept(site, answer);
    }

    /// Leaves the result of a request for the engine, or stops the run.
    #[inline]
    pub(crate) fn accept(&mut self, site: &Site, answer: Result<u64, Interruption>) {
        match answer {
            Ok(result) => self.result = result,
            Err(interruption) => {
                self.stopped = true;
                self.stop = Some(match interruption {
                    Interruption::Stop(stop) => stop,
                    Interruption::Fault(fault) => Stop::Fault(Located {
                        fault,
                        span: site.span,
                    }),
                });
            }
        }
        // Compiled code stores its position in the random stream only for requests that draw.
        if matches!(
            site.request,
            Request::Random
                | Request::Op(
                    Op::Coin | Op::Below | Op::Draw(_) | Op::Trace(TraceOp::Event(_)),
                    _
                )
        ) {
            self.random.top_up();
        }
    }

    #[inline]
    fn answer(&mut self, site: &Site, operands: Operands) -> Result<u64, Interruption> {
        match site.request {
            Request::Op(op @ (Op::Draw(_) | Op::Score | Op::LogScore), _)
                if self.mode == Mode::Enumerate =>
            {
                return Err(Interruption::Stop(Stop::Ask(op, operands, site.span)));
            }
            Request::Op(Op::Array(ArrayOp::OfList), _) => {
                self.read_list(operands[0]);
                self.make_room(crate::arrays::ITEMS + self.key.len(), site, operands)?;
                // SAFETY: there is room for a store of these items.
                return Ok(unsafe { self.heap.store(self.key.len(), self.key.iter().copied()) });
            }
            Request::Op(Op::Array(op), count) => return self.array(op, site, operands, count),
            // These operations reach the runtime only with an index that is out of range.
            Request::Op(Op::Item | Op::Overwrite, count) => {
                pel_ir::array::place(
                    operands[0],
                    pel_ir::array::length(operands[count - 1], &Live(())),
                )?;
            }
            Request::Op(Op::Fresh, _) => {
                // SAFETY: the caller of `serve` vouches for the array, and room is made for its copy.
                unsafe {
                    self.make_room(crate::arrays::words_of_copy(operands[0]), site, operands)?;
                    return Ok(self.heap.fresh(operands[0]));
                }
            }
            Request::Op(Op::Query(_), _) => {
                self.postponed = Some((*site, operands));
                return Err(Interruption::Stop(Stop::Query));
            }
            Request::Op(Op::Trace(op), _) => return self.traced(op, operands),
            Request::Op(Op::Vector(number), _) => {
                let groups = &self.program.vector_loops[number as usize];
                // SAFETY: the caller of `serve` vouches for the operand.
                let score = unsafe { self.vectors.run(groups, operands[0], &mut self.trace.tape) };
                return Ok(score.unwrap_or(f64::NAN).to_bits());
            }
            Request::Op(Op::Sort(repr), _) => return self.sort(repr, site, operands),
            Request::Op(Op::SortRecords(shape), _) => {
                return self.sort_records(shape, site, operands);
            }
            // SAFETY: the caller of `serve` vouches for the list.
            Request::Op(Op::Length, _) => return Ok(unsafe { self.list_length(operands[0]) }),
            Request::Op(Op::Drop | Op::Nth, _) => {
                // SAFETY: as above.
                return Ok(unsafe { self.list_drop(operands[0] as i64, operands[1]) });
            }
            Request::Batch(standard) => self.random.batches[standard as usize].refill(),
            Request::Op(op, _) if let Some(result) = self.quickly(op, operands, site.span) => {
                return Ok(result);
            }
            Request::Op(op, count) => return self.operation(op, &operands[..count], site.span),
            Request::Fault(cause) => return Err(Fault::from(cause).into()),
            Request::Heap(words) if !self.heap.next_gap(words) => {
                return Err(Interruption::Stop(Stop::Full(words)));
            }
            Request::Heap(_) | Request::Random => {}
            Request::Stack => self.stack.grow()?,
            Request::Fuel => self.refuel()?,
            Request::Finish => self.finish(operands[0])?,
        }
        Ok(0)
    }

    #[inline]
    fn array(
        &mut self,
        op: ArrayOp,
        site: &Site,
        operands: Operands,
        count: usize,
    ) -> Result<u64, Interruption> {
        let args = &operands[..count];
        // SAFETY: the caller of `serve` vouches for the operands.
        let words = unsafe { self.heap.words_for(op, args) };
        self.make_room(words, site, operands)?;
        // SAFETY: the caller of `serve` vouches for the operands, and `make_room` has found room.
        Ok(unsafe { self.heap.array(op, args, self.mode == Mode::Enumerate) }?)
    }

    /// Ensures that the heap has room for `words`, or else postpones the request until after a collection.
    #[inline]
    pub(crate) fn make_room(
        &mut self,
        words: usize,
        site: &Site,
        operands: Operands,
    ) -> Result<(), Interruption> {
        if words > LONG_ARRAY {
            self.bounds.poll()?;
        }
        if !self.heap.has_room(words) {
            self.postponed = Some((*site, operands));
            return Err(Interruption::Stop(Stop::Full(words)));
        }
        self.copied = self.copied.wrapping_add(words);
        Ok(())
    }

    /// Puts the items of a list in `key`.
    fn read_list(&mut self, list: u64) {
        self.key.clear();
        self.key
            .extend(pel_ir::array::items_of_list(list, &Live(())));
    }

    fn sort(&mut self, repr: Repr, site: &Site, operands: Operands) -> Result<u64, Interruption> {
        self.read_list(operands[0]);
        self.make_room(3 * self.key.len(), site, operands)?;
        pel_ir::sort::sort(repr, &mut self.key)?;
        // SAFETY: there is room for a cell for each word.
        Ok(unsafe { self.heap.list(&self.key) })
    }

    fn sort_records(
        &mut self,
        shape: ShapeId,
        site: &Site,
        operands: Operands,
    ) -> Result<u64, Interruption> {
        self.read_list(operands[0]);
        self.make_room(3 * self.key.len(), site, operands)?;
        let keys = self.sort_keys.entry(shape).or_insert_with(|| {
            Keys::of(&self.program.shapes, shape).expect("only such records are sorted")
        });
        keys.sort(&mut self.key, &Live(()), &mut self.sorting);
        // SAFETY: there is room for a cell for each item.
        Ok(unsafe { self.heap.list(&self.key) })
    }

    /// The fast path of a draw or a log density. Returns `None` if the slow path must handle the operation.
    #[inline]
    fn quickly(&mut self, op: Op, operands: Operands, span: Span) -> Option<u64> {
        match op {
            Op::Draw(family) => {
                self.operands = operands;
                // SAFETY: the caller of `serve` vouches for the operands, and a sampler has floats.
                let drew = unsafe { (entries(family).draw)(self, slot(family, span)) };
                drew.then_some(self.result)
            }
            Op::LogDensity(family) if !self.reals.is_exact() => {
                self.operands = operands;
                // SAFETY: the caller of `serve` vouches for the operands.
                let log = unsafe { (entries(family).log_density)(self, slot(family, span)) };
                if let Some(witness) = &mut self.witness {
                    witness.note(family, &operands, log, span);
                }
                (!log.is_nan()).then_some(log.to_bits())
            }
            _ => None,
        }
    }

    #[inline]
    fn operation(&mut self, op: Op, args: &[u64], span: Span) -> Result<u64, Interruption> {
        let rejected = Interruption::Stop(Stop::Rejected);
        match op {
            Op::Replay(family) => {
                return Ok(match (self.script.next(), family) {
                    (None, _) => args[0],
                    (Some(outcome), None) => outcome,
                    (Some(position), Some(family)) => {
                        Parameters::read(family, &args[1..], &Live(())).values[position as usize]
                    }
                });
            }
            Op::Coin => return Ok(self.random.coin(args[0])),
            Op::Below => return Ok(self.random.below(args[0])),
            // A draw comes here only if its parameters are invalid.
            Op::Draw(family) | Op::Validate(family) => {
                Parameters::read(family, args, &Live(())).validate(&self.reals)?
            }
            Op::LogDensity(family) => {
                let (parameters, point) = args.split_at(args.len() - 1);
                return Ok(Parameters::read(family, parameters, &Live(()))
                    .log_density(point[0], &self.reals)?);
            }
            Op::Observe if args[0] == 0 => return Err(rejected),
            Op::Observe => {}
            Op::Score | Op::LogScore => match score::<Scaled>(op, args[0], &self.reals)? {
                weight if weight.is_zero() => {
                    self.zero_score = Some(span);
                    return Err(rejected);
                }
                weight => self.weight = self.weight.times(&weight),
            },
            // SAFETY: the caller of `serve` vouches for the operands.
            Op::Settle => unsafe {
                self.heap
                    .settle(args[0], args[1], self.mode == Mode::Enumerate)
            },
            _ => {
                let result = eval(op, args, &mut self.reals)
                    .unwrap_or_else(|| unreachable!("engines do `{op}` themselves"))?;
                if self.reals.is_exact() && self.reals.bytes() > self.bounds.room() {
                    return Err(Overrun::Memory.into());
                }
                return Ok(result);
            }
        }
        Ok(0)
    }

    fn finish(&mut self, value: u64) -> Result<(), Interruption> {
        match self.mode {
            Mode::Enumerate | Mode::Stepwise => {
                return Err(Interruption::Stop(Stop::Finished(value)));
            }
            Mode::Gather if !f64::from_bits(value).is_nan() => {
                self.gather(value);
                return Ok(());
            }
            Mode::Count => self.place_window(value),
            _ => {}
        }
        read_key(self.program, &self.reals, value, &Live(()), &mut self.key)?;
        let weight = self.take_weight();
        self.tally.record(&self.key, 1, weight);
        Ok(())
    }

    /// Adds a Real of weight 1 to the window.
    pub(crate) fn gather(&mut self, word: u64) {
        if self.gathered == WINDOW {
            self.empty_window();
        }
        self.window[self.gathered] = word;
        self.gathered += 1;
    }

    /// Centres the window on the first result of a block that has missed it.
    pub(crate) fn place_window(&mut self, word: u64) {
        if !std::mem::replace(&mut self.window_is_placed, true) {
            self.empty_window();
            self.window_start = word.wrapping_sub(WINDOW as u64 / 2);
        }
    }

    pub(crate) fn take_weight(&mut self) -> Scaled {
        let weight = std::mem::replace(&mut self.weight, Scaled::ONE);
        weight.times_exp(std::mem::take(&mut self.log_weight))
    }

    #[inline]
    pub(crate) fn take_log_weight(&mut self) -> f64 {
        std::mem::replace(&mut self.weight, Scaled::ONE).ln() + std::mem::take(&mut self.log_weight)
    }

    /// Moves the window's counts to the tally.
    pub(crate) fn empty_window(&mut self) {
        if self.mode == Mode::Gather {
            return self
                .tally
                .record_reals(&self.window[..std::mem::take(&mut self.gathered)]);
        }
        for (first, counts) in (0..).step_by(16).zip(self.window.as_chunks_mut::<16>().0) {
            if counts.iter().fold(0, |any, count| any | count) != 0 {
                for (offset, count) in (first..)
                    .zip(std::mem::take(counts))
                    .filter(|entry| entry.1 > 0)
                {
                    self.tally.record(
                        &[self.window_start.wrapping_add(offset)],
                        count,
                        Scaled::ONE,
                    );
                }
            }
        }
    }

    /// Adds a log score without a request, unless it is very large or the mode is `Enumerate`. Returns whether it did.
    #[inline(always)]
    pub fn add_log_score(&mut self, log: f64) -> bool {
        let ordinary = self.mode != Mode::Enumerate && log.abs() <= ORDINARY_LOG_SCORE;
        if ordinary {
            self.log_weight += log;
        }
        ordinary
    }
}

/// The weight that `Score` or `LogScore` gives.
pub fn score<W: Weight>(op: Op, word: u64, reals: &Reals) -> Result<W, Fault> {
    let number = reals.float(word);
    if op == Op::LogScore {
        return W::from_log(number).ok_or_else(|| {
            if W::EXACT {
                return Fault::inexact("log_score");
            }
            let message = format!("`log_score` needs a number below 10^17, but got {number:?}");
            Fault::new(message, "check how the weight is computed")
        });
    }
    if reals.compare(word, 0) >= Some(Ordering::Equal) && (W::EXACT || number.is_finite()) {
        return Ok(W::real(word, reals));
    }
    Err(Fault::bad_score(number))
}
