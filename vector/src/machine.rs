//! The machine's state, and its control flow: calls, branches under masks, and the lanes that wait at each block.

use crate::code::{Code, Edge, Exit, Function, Halt, Source, store};
use crate::column::{Column, held, hold, release};
use crate::cost::{self, Work};
use crate::kernels::{self, Faulted};
use crate::mask::{GROUP, Mask};
use crate::results::Results;
use crate::tuning::machine::*;
use crate::value::Value;
use pel_distributions::random::Random;
use pel_distributions::weight::Scaled;
use pel_support::deep;
use pel_support::limits::Bounds;
use std::ops::Range;

/// The batch cannot go on: a lane faults, the batch has used up its work or its memory, or a limit is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stop;

impl From<Faulted> for Stop {
    fn from(_: Faulted) -> Stop {
        Stop
    }
}

/// The outcomes of the draws that some lanes have made, in order.
pub struct Scripts {
    pub lanes: Range<usize>,
    pub outcomes: Vec<Vec<u64>>,
}

/// What one batch may use.
#[derive(Clone, Copy)]
pub struct Budget {
    pub work: u64,
    pub bytes: usize,
    /// Whether the batch also stops once it has fallen far behind what machine code would have done.
    pub is_pilot: bool,
}

/// Runs one batch.
pub struct Machine<'a> {
    pub(crate) code: &'a Code,
    pub(crate) random: &'a mut Random,
    /// The lanes that run the current instruction.
    pub(crate) active: Mask,
    /// The number of runs in the batch, rounded up to whole groups of lanes.
    pub(crate) width: usize,
    /// The sum of each lane's log scores, and the product of its other scores if it has had any.
    pub(crate) log_weights: Option<Column>,
    pub(crate) weights: Vec<Scaled>,
    pub(crate) work: Work,
    pub(crate) most_bytes: usize,
    /// The most draws that a lane may have made.
    pub draws: usize,
    pub scripts: Option<Scripts>,
    budget: Budget,
    bounds: &'a Bounds,
    /// The work at which the limits are next polled.
    next_poll: u64,
    /// Empty frames, kept for their memory.
    spare_frames: Vec<Vec<Value>>,
    /// For each call in progress, the blocks at which lanes wait, with the earliest last.
    pub(crate) waiting: Vec<(usize, Mask)>,
}

impl<'a> Machine<'a> {
    pub(crate) fn new(
        code: &'a Code,
        budget: Budget,
        runs: usize,
        random: &'a mut Random,
        bounds: &'a Bounds,
    ) -> Self {
        Machine {
            code,
            random,
            active: Mask::first(runs),
            width: runs.next_multiple_of(GROUP),
            log_weights: None,
            weights: Vec::new(),
            work: Work {
                width: runs.next_multiple_of(GROUP),
                ..Work::default()
            },
            most_bytes: 0,
            draws: 0,
            scripts: None,
            budget,
            bounds,
            next_poll: POLL_INTERVAL.min(budget.work),
            spare_frames: Vec::new(),
            waiting: Vec::new(),
        }
    }

    pub fn run(&mut self) -> Result<Results, Stop> {
        let value = self.call(self.code.main, std::iter::empty())?;
        Ok(Results {
            lanes: self.active,
            value,
            log_weights: std::mem::take(&mut self.log_weights),
            weights: std::mem::take(&mut self.weights),
        })
    }

    pub(crate) fn set_width(&mut self, width: usize) {
        (self.width, self.work.width) = (width, width);
    }

    /// Stops the batch if it is over its budget.
    #[inline]
    pub(crate) fn check(&mut self) -> Result<(), Stop> {
        self.reserve(0)
    }

    /// Like `check`, before allocating this much more.
    #[inline]
    pub(crate) fn reserve(&mut self, more: usize) -> Result<(), Stop> {
        let bytes = more.saturating_add(held());
        self.most_bytes = self.most_bytes.max(bytes);
        if bytes > self.budget.bytes || (self.budget.is_pilot && self.work.is_hopeless()) {
            return Err(Stop);
        }
        if self.work.total() > self.next_poll {
            self.poll()
        } else {
            Ok(())
        }
    }

    #[cold]
    fn poll(&mut self) -> Result<(), Stop> {
        self.next_poll = (self.work.total() + POLL_INTERVAL).min(self.budget.work);
        let is_over = self.work.total() > self.budget.work || self.bounds.poll().is_err();
        if is_over { Err(Stop) } else { Ok(()) }
    }

    /// Counts work that machine code would do for each of these lanes.
    #[inline(always)]
    pub(crate) fn count_scalar(&mut self, cost: u64, lanes: &Mask) {
        if self.budget.is_pilot {
            self.work.scalar += cost * lanes.count() as u64;
        }
    }

    /// Calls a function for the active lanes. Afterwards those are active that evidence has not rejected.
    #[inline(always)]
    pub(crate) fn call(
        &mut self,
        function: usize,
        args: impl Iterator<Item = Value>,
    ) -> Result<Value, Stop> {
        let mut frame = self.spare_frames.pop().unwrap_or_default();
        frame.extend(args);
        self.enter(&self.code.functions[function], frame)
    }

    fn enter(&mut self, function: &Function, mut frame: Vec<Value>) -> Result<Value, Stop> {
        let bytes = cost::CALL_BYTES + size_of::<Value>() * function.frame.len();
        self.work.overhead += cost::FRAME_SLOT * function.frame.len() as u64;
        self.reserve(bytes)?;
        frame.extend(
            function.frame[frame.len()..]
                .iter()
                .map(|&word| Value::Word(word)),
        );
        hold(bytes);
        let result = deep(|| self.blocks(function, &mut frame, 0..usize::MAX));
        release(bytes);
        frame.drain(..).for_each(Value::discard);
        self.spare_frames.push(frame);
        result
    }

    /// Runs from the first block of `range` until the function returns, or all the lanes are rejected or wait beyond it.
    pub(crate) fn blocks(
        &mut self,
        function: &Function,
        frame: &mut [Value],
        range: Range<usize>,
    ) -> Result<Value, Stop> {
        let callers = self.waiting.len();
        // The earliest block of this call at which lanes wait.
        let mut earliest = range.end;
        let mut next = range.start;
        loop {
            let block = &function.blocks[next];
            self.work.overhead += block.overhead;
            self.count_scalar(block.scalar, &{ self.active });
            let ran = block.instructions.iter().try_for_each(|instruction| {
                (instruction.handler)(self, instruction, frame)?;
                instruction
                    .releases
                    .iter()
                    .for_each(|&slot| store(frame, slot, Value::default()));
                Ok(())
            });
            let edge = match (ran, &block.exit) {
                (Err(Halt::Stop), _) | (Ok(()), Exit::Fault) => return Err(Stop),
                (Err(Halt::Rejected), _) => None,
                (Ok(()), Exit::Jump(edge)) => Some(edge),
                (Ok(()), Exit::Branch(condition, edges)) => Some(match *condition.read(frame) {
                    Value::Word(word) => &edges[usize::from(word == 0)],
                    _ => {
                        let edge = self.branch(*condition, edges, frame, callers)?;
                        earliest = self.earliest(callers).min(range.end);
                        edge
                    }
                }),
                (Ok(()), Exit::Return(result)) => return Ok(result.fetch(frame)),
            };
            match edge {
                Some(edge) if edge.target < earliest => {
                    pass(edge, frame);
                    if edge.target > std::mem::replace(&mut next, edge.target) {
                        continue;
                    }
                    self.check()?;
                    // If no lanes wait, then none are idle but those that evidence has rejected.
                    if self.waiting.is_empty() {
                        continue;
                    }
                    match &function.blocks[next].heads {
                        Some(own) if self.should_narrow(own, frame) => {
                            self.narrow(function, own, frame, callers)?
                        }
                        _ => continue,
                    }
                }
                Some(edge) => self.wait(edge, self.active, frame, callers)?,
                None => {}
            }
            if self.earliest(callers) >= range.end {
                return Ok(Value::default());
            }
            (next, self.active) = self.waiting.pop().expect("some lanes wait");
            earliest = self.earliest(callers).min(range.end);
        }
    }

    /// The earliest block at which lanes wait, beyond those of the `callers`.
    #[inline(always)]
    fn earliest(&self, callers: usize) -> usize {
        self.waiting[callers..]
            .last()
            .map_or(usize::MAX, |waiting| waiting.0)
    }

    /// Gives the edge that the active lanes take. If they disagree, some wait at their target and are active no longer.
    #[inline(never)]
    fn branch<'e>(
        &mut self,
        condition: Source,
        edges: &'e [Edge; 2],
        frame: &mut [Value],
        callers: usize,
    ) -> Result<&'e Edge, Stop> {
        let holds = self.holds(condition.read(frame));
        let (yes, no) = (self.active & holds, self.active & !holds);
        if yes.is_empty() || no.is_empty() {
            return Ok(&edges[usize::from(yes.is_empty())]);
        }
        if self.budget.is_pilot {
            self.work.scalar += cost::MISPREDICTION * yes.count().min(no.count()) as u64;
        }
        self.wait(&edges[0], yes, frame, callers)?;
        self.active = no;
        Ok(&edges[1])
    }

    /// The lanes where a Bool is true.
    #[inline(always)]
    pub(crate) fn holds(&mut self, condition: &Value) -> Mask {
        condition.bits().unwrap_or_else(|| {
            self.work.add(cost::SIMPLE);
            kernels::nonzero(condition.operand(), self.width)
        })
    }

    /// Makes lanes wait at an edge's target. Their arguments are merged with those of the lanes that wait there already.
    #[inline(never)]
    fn wait(
        &mut self,
        edge: &Edge,
        lanes: Mask,
        frame: &mut [Value],
        callers: usize,
    ) -> Result<(), Stop> {
        let Some(others) = self.join(edge.target, lanes, callers) else {
            pass(edge, frame);
            return Ok(());
        };
        for &(slot, source) in &edge.moves {
            let new = source.fetch(frame);
            let merged = self.merge(&new, &lanes, &frame[slot as usize], &others)?;
            store(frame, slot, merged);
            new.discard();
        }
        Ok(())
    }

    /// Adds lanes to those that wait at a block, and gives the others.
    #[inline(always)]
    pub(crate) fn join(&mut self, target: usize, lanes: Mask, callers: usize) -> Option<Mask> {
        self.work.overhead += cost::WAIT;
        let later = self.waiting[callers..]
            .iter()
            .take_while(|waiting| waiting.0 > target);
        let place = callers + later.count();
        if let Some((_, earlier)) = self
            .waiting
            .get_mut(place)
            .filter(|waiting| waiting.0 == target)
        {
            return Some(std::mem::replace(earlier, *earlier | lanes));
        }
        self.waiting.push((target, lanes));
        (place + 1..self.waiting.len())
            .rev()
            .for_each(|index| self.waiting.swap(index, index - 1));
        None
    }
}

#[inline(always)]
fn pass(edge: &Edge, frame: &mut [Value]) {
    for &(slot, source) in &edge.moves {
        let value = source.fetch(frame);
        store(frame, slot, value);
    }
}
