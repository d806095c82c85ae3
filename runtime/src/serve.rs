//! What an engine asks of the runtime: whatever it does not do in line, and every failure.
#![allow(unsafe_code)]

use crate::Located;
use crate::context::{Context, Mode, Stop, WINDOW};
use crate::heap::Live;
use crate::limits::Limit;
use crate::prepared::slot;
use crate::value::read_key;
use crate::weight::{Scaled, Weight};
use pel_calculus::support::Span;
use pel_ir::eval::{Fault, Reals, eval};
use pel_ir::parameters::{Parameters, takes_list};
use pel_ir::{Cause, Op};
use std::cmp::Ordering;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Request {
    /// An operation in full, with this many operands.
    Op(Op, usize),
    Fault(Cause),
    /// Room on the heap for this many words.
    Heap(usize),
    Stack,
    Fuel,
    /// More random bytes.
    Random,
    /// `main` has this result.
    Finish,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Site {
    pub request: Request,
    pub span: Span,
}

enum Interruption {
    Stop(Stop),
    Fault(Fault),
}

impl From<Fault> for Interruption {
    fn from(fault: Fault) -> Self {
        Interruption::Fault(fault)
    }
}

impl From<Limit> for Interruption {
    fn from(limit: Limit) -> Self {
        Interruption::Stop(Stop::Limit(limit))
    }
}

impl Context<'_> {
    /// Serves a request. Then either `result` is its result, or `stopped` is set and the engine
    /// must return. If the run is resumed after all, `result` is set by then.
    ///
    /// # Safety
    ///
    /// The operands must be values of the types that the request takes, from this context's run.
    #[inline]
    pub unsafe fn serve(&mut self, site: &Site, operands: [u64; 3]) {
        match self.answer(site, operands) {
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
        // Compiled code hands over its place in the stream only with requests that draw.
        if matches!(
            site.request,
            Request::Random | Request::Op(Op::Coin | Op::Below | Op::Draw(_), _)
        ) {
            self.random.top_up();
        }
    }

    #[inline]
    fn answer(&mut self, site: &Site, operands: [u64; 3]) -> Result<u64, Interruption> {
        match site.request {
            Request::Op(op @ (Op::Draw(_) | Op::Score | Op::LogScore), count)
                if self.mode == Mode::Enumerate =>
            {
                return Err(Interruption::Stop(Stop::Ask(
                    op, operands, count, site.span,
                )));
            }
            Request::Op(op, count) => {
                let args = &operands[..count];
                return self
                    .quickly(op, args, site.span)
                    .map_or_else(|| self.operation(op, args), Ok);
            }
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

    /// The result of a draw or a log density, in the ordinary case.
    #[inline]
    fn quickly(&mut self, op: Op, args: &[u64], span: Span) -> Option<u64> {
        match (op, args) {
            // SAFETY: the caller of `serve` vouches for the operands.
            (Op::Draw(family), &[first, ..]) => unsafe {
                self.quick_draw(family, slot(span), [first, args[args.len() - 1]])
            },
            (Op::LogDensity(family), &[first, .., point])
                if !takes_list(family) && !self.reals.is_exact() =>
            {
                let log =
                    self.quick_density(family, slot(span), [first, args[args.len() - 2]], point);
                (!log.is_nan()).then_some(log.to_bits())
            }
            _ => None,
        }
    }

    #[inline]
    fn operation(&mut self, op: Op, args: &[u64]) -> Result<u64, Interruption> {
        let rejected = Interruption::Stop(Stop::Rejected);
        match op {
            Op::Coin => return Ok(self.random.coin(args[0])),
            Op::Below => return Ok(self.random.below(args[0])),
            Op::Draw(family) => {
                let parameters = Parameters::read(family, args, &Live(()));
                parameters.validate(&self.reals)?;
                let extreme = || {
                    Fault::new(
                        format!(
                            "the parameters of `{}` are too extreme to draw from",
                            family.name()
                        ),
                        "rescale the model",
                    )
                };
                return Ok(self.random.draw(&parameters).ok_or_else(extreme)?);
            }
            Op::Validate(family) => {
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
                weight if weight.is_zero() => return Err(rejected),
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
                if self.reals.is_exact() && self.reals.bytes() > self.limits.room() {
                    return Err(Limit::Memory.into());
                }
                return Ok(result);
            }
        }
        Ok(0)
    }

    fn finish(&mut self, value: u64) -> Result<(), Interruption> {
        match self.mode {
            Mode::Enumerate => return Err(Interruption::Stop(Stop::Finished(value))),
            Mode::Count if !self.window_is_placed => {
                self.empty_window();
                (self.window_start, self.window_is_placed) =
                    (value.wrapping_sub(WINDOW as u64 / 2), true);
            }
            _ => {}
        }
        read_key(self.program, &self.reals, value, &Live(()), &mut self.key)?;
        let weight = self.take_weight();
        self.tally.record(&self.key, 1, weight);
        Ok(())
    }

    pub(crate) fn take_weight(&mut self) -> Scaled {
        let weight = std::mem::replace(&mut self.weight, Scaled::ONE);
        match std::mem::take(&mut self.log_weight) {
            0.0 => weight,
            log => weight.times(&Scaled::from_log(log).unwrap_or(Scaled::ZERO)),
        }
    }

    /// Moves the window's counts to the tally.
    pub(crate) fn empty_window(&mut self) {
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

    /// Notes a log score without leaving compiled code, if it is an ordinary one.
    #[inline(always)]
    pub fn add_log_score(&mut self, log: f64) -> bool {
        let ordinary = self.mode != Mode::Enumerate && log.abs() <= ORDINARY_LOG_SCORE;
        if ordinary {
            self.log_weight += log;
        }
        ordinary
    }
}

/// Log scores up to this size are summed as floats, which no run has the steps to overflow.
pub const ORDINARY_LOG_SCORE: f64 = 1e6;

/// The weight that `Score` or `LogScore` gives.
pub fn score<W: Weight>(op: Op, word: u64, reals: &Reals) -> Result<W, Fault> {
    let (number, hint) = (reals.float(word), "check how the weight is computed");
    if op == Op::LogScore {
        let out_of_range = || {
            Fault::new(
                format!(
                    "`log_score` needs a number of a size below 10^17, or `log 0`, but got \
                     {number:?}"
                ),
                hint,
            )
        };
        return W::from_log(number).ok_or_else(|| {
            if W::EXACT {
                Fault::inexact("log_score")
            } else {
                out_of_range()
            }
        });
    }
    if reals.compare(word, 0) >= Some(Ordering::Equal) && (W::EXACT || number.is_finite()) {
        return Ok(W::real(word, reals));
    }
    Err(Fault::new(
        format!("`score` needs a weight that is finite and not negative, but got {number:?}"),
        hint,
    ))
}
