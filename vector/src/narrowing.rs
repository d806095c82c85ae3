//! Runs the rest of a loop in fewer lanes, once most have left it.
//!
//! Chance ends a loop late in a few lanes, and every turn until then costs the whole width. So the lanes that remain are
//! moved together, finish the loop as a narrower batch, and are moved back with what they bring out of it. That is done
//! only after the idle lanes have cost about as much as the move will.

use crate::code::{Block, Edge, Exit, Function, Slot, Source, store};
use crate::column::Column;
use crate::cost;
use crate::kernels;
use crate::layout::{Layout, Place};
use crate::machine::{Machine, Scripts, Stop};
use crate::mask::{GROUP, Mask};
use crate::tuning::narrowing::*;
use crate::value::Value;
use pel_distributions::weight::{Scaled, Weight};
use pel_support::deep;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

pub struct Loop {
    blocks: Range<usize>,
    /// The parameters of the head, and the other slots that the loop reads before it writes them.
    params: Vec<Slot>,
    invariants: Vec<Slot>,
    /// For each block to which lanes leave, the slots of what they bring.
    exits: BTreeMap<usize, Vec<Slot>>,
    /// The slot for the vector work at which most lanes were first seen idle, or 0. The next holds the work until the next look.
    idle_since: Slot,
}

/// Gives the head of each loop its description, and its two slots.
pub fn describe_loops(function: &mut Function, layout: &Layout) {
    let zero = Source {
        slot: function.frame.len() as Slot,
        is_last: false,
    };
    function.frame.push(0);
    for (latch, &place) in layout.order.iter().enumerate() {
        let Place::Latch(head) = place else { continue };
        let head = layout.blocks[head];
        let idle_since = function.frame.len() as Slot;
        function.frame.extend([0, 0]);
        let found = Loop::new(&mut function.blocks, head..latch + 1, idle_since);
        function.blocks[head].heads = Some(Box::new(found));
        let earlier = function.blocks[..head]
            .iter_mut()
            .flat_map(|block| block.exit.edges());
        earlier
            .filter(|edge| edge.target == head)
            .for_each(|edge| edge.moves.push((idle_since, zero)));
    }
}

impl Loop {
    fn new(blocks: &mut [Block], range: Range<usize>, idle_since: Slot) -> Loop {
        let targets = |edge: &Edge| Vec::from_iter(edge.moves.iter().map(|entry| entry.0));
        let params = match &blocks[range.end - 1].exit {
            Exit::Jump(edge) => targets(edge),
            _ => unreachable!("a latch jumps to its head"),
        };
        let [mut read, mut written] = [BTreeSet::new(), BTreeSet::new()];
        let mut exits = BTreeMap::new();
        for block in &mut blocks[range.clone()] {
            for instruction in &block.instructions {
                read.extend(instruction.args.iter().map(|arg| arg.slot));
                written.insert(instruction.out);
            }
            read.extend(block.exit.sources().map(|source| source.slot));
            for edge in block.exit.edges() {
                written.extend(targets(edge));
                if edge.target >= range.end {
                    exits.insert(edge.target, targets(edge));
                }
            }
        }
        let invariants = read.difference(&written).copied().collect();
        Loop {
            blocks: range,
            params,
            invariants,
            exits,
            idle_since,
        }
    }

    fn inputs(&self) -> impl Iterator<Item = usize> {
        self.params
            .iter()
            .chain(&self.invariants)
            .map(|&slot| slot as usize)
    }
}

/// A move of some lanes to other places.
pub(crate) struct Move {
    /// The lanes that are filled, and for each place the lane that it is filled from.
    targets: Mask,
    sources: Vec<u64>,
}

impl Move {
    pub(crate) fn mask(&self, lanes: &Mask) -> Mask {
        let mut moved = Mask::NONE;
        for (group, sources) in moved.0.iter_mut().zip(self.sources.chunks(GROUP)) {
            *group = sources.iter().rfold(0, |bits, &source| {
                bits << 1 | u64::from(lanes.has(source as usize))
            });
        }
        moved & self.targets
    }
}

/// Takes the number of columns in a value from `room`, unless they do not fit.
fn fit(value: &Value, room: &mut usize) -> Option<()> {
    *room = room.checked_sub(usize::from(!matches!(value, Value::Word(_))))?;
    match value {
        Value::Word(_) | Value::Bits(_) | Value::Column(_) => Some(()),
        Value::Object(object) => object
            .fields
            .iter()
            .try_for_each(|field| deep(|| fit(field, room))),
        Value::Union(union) => union.0.iter().try_for_each(|part| fit(&part.1, room)),
        Value::Array(array) => room
            .checked_sub(ITEM_COLUMNS * array.length)
            .map(|left| *room = left),
    }
}

impl Machine<'_> {
    /// Whether the active lanes, which are at the head of a loop, should finish it in a narrower batch.
    #[inline(never)]
    pub(crate) fn should_narrow(&mut self, own: &Loop, frame: &mut [Value]) -> bool {
        let [since, patience] = [own.idle_since, own.idle_since + 1];
        let [start, wait] = [since, patience].map(|slot| frame[slot as usize].at(0));
        let now = self.work.vector;
        if start == 0 {
            if 2 * self.active.count().next_multiple_of(GROUP) <= self.width {
                store(frame, since, Value::Word(now));
                store(frame, patience, Value::Word(0));
            }
            return false;
        }
        if now - start <= wait {
            return false;
        }
        store(frame, patience, Value::Word(2 * (now - start)));
        let room = (now - start) / cost::share(COLUMN_WORK, self.width);
        let mut room = (room as usize).saturating_sub(FIXED_COLUMNS);
        room > 0
            && own
                .inputs()
                .all(|slot| fit(&frame[slot], &mut room).is_some())
    }

    /// Runs the active lanes to the end of the loop. They then wait where they have left it.
    #[inline(never)]
    pub(crate) fn narrow(
        &mut self,
        function: &Function,
        own: &Loop,
        frame: &mut [Value],
        callers: usize,
    ) -> Result<(), Stop> {
        let (lanes, width) = (self.active, self.width);
        let origins = Vec::from_iter(lanes.lanes());
        let narrow = origins.len().next_multiple_of(GROUP);
        let mut inward = Move {
            targets: Mask::first(origins.len()),
            sources: vec![0; narrow],
        };
        let mut outward = Move {
            targets: lanes,
            sources: vec![0; width],
        };
        for (place, &lane) in origins.iter().enumerate() {
            (inward.sources[place], outward.sources[lane]) = (lane as u64, place as u64);
        }
        self.work.add(FIXED_COLUMNS as u64 * cost::GATHER);
        self.work.overhead += cost::FRAME_SLOT * frame.len() as u64;
        let mut inner = Vec::from_iter(function.frame.iter().map(|&word| Value::Word(word)));
        for slot in own.inputs() {
            inner[slot] = self.moved(&frame[slot], &lanes, &inward)?;
        }
        own.params
            .iter()
            .for_each(|&slot| store(frame, slot, Value::default()));

        let others = self.waiting.len();
        let (log_weights, weights) = (self.log_weights.take(), std::mem::take(&mut self.weights));
        let mut scripts = self.scripts.take();
        self.scripts = scripts.as_mut().map(|scripts| scripts.lend(&origins));
        self.set_width(narrow);
        self.active = inward.targets;
        let outcome = deep(|| self.blocks(function, &mut inner, own.blocks.clone()));
        if let Some((scripts, lent)) = scripts.as_mut().zip(self.scripts.take()) {
            scripts.take_back(lent, &origins);
        }
        self.scripts = scripts;
        outcome?;

        let mut arrivals = Vec::new();
        for (target, lanes) in self.waiting.split_off(others) {
            let slots = own.exits[&target].iter();
            let values: Result<Vec<Value>, Stop> = slots
                .map(|&slot| self.moved(&inner[slot as usize], &lanes, &outward))
                .collect();
            arrivals.push((target, outward.mask(&lanes), values?));
        }
        self.set_width(width);
        self.restore_weights(log_weights, weights, &origins);
        for (target, lanes, values) in arrivals {
            let earlier = self.join(target, lanes, callers).unwrap_or(Mask::NONE);
            for (&slot, value) in own.exits[&target].iter().zip(values) {
                let merged = self.merge(&value, &lanes, &frame[slot as usize], &earlier)?;
                store(frame, slot, merged);
            }
        }
        self.active = Mask::NONE;
        Ok(())
    }

    /// Puts the weights of the wider batch back, times those that the narrow one has gathered.
    fn restore_weights(
        &mut self,
        log_weights: Option<Column>,
        weights: Vec<Scaled>,
        origins: &[usize],
    ) {
        if let Some(inner) = std::mem::replace(&mut self.log_weights, log_weights) {
            let sums = self
                .log_weights
                .get_or_insert_with(Column::of_zeros)
                .words_mut();
            for (&lane, &term) in origins.iter().zip(inner.words()) {
                sums[lane] = (f64::from_bits(sums[lane]) + f64::from_bits(term)).to_bits();
            }
        }
        for (&lane, factor) in origins
            .iter()
            .zip(std::mem::replace(&mut self.weights, weights))
        {
            self.weights.resize(self.width, Scaled::ONE);
            self.weights[lane] = self.weights[lane].times(&factor);
        }
    }

    /// A value with its `lanes` in their new places.
    pub(crate) fn moved(&mut self, value: &Value, lanes: &Mask, by: &Move) -> Result<Value, Stop> {
        if let Value::Word(_) = value {
            return Ok(value.clone());
        }
        self.work.add_for(cost::GATHER, by.sources.len());
        self.check()?;
        Ok(match value {
            Value::Word(_) => unreachable!("a word does not move"),
            Value::Bits(bits) => Value::of_mask(by.mask(&bits.mask())),
            Value::Column(column) => {
                let mut moved = Column::new();
                kernels::gather(
                    &mut moved.words_mut()[..by.sources.len()],
                    column.words(),
                    &by.sources,
                    |_, lane| lane,
                );
                Value::Column(moved)
            }
            Value::Object(object) => {
                let fields = object
                    .fields
                    .iter()
                    .map(|field| deep(|| self.moved(field, lanes, by)));
                Value::object(object.kind, fields.collect::<Result<_, _>>()?)
            }
            Value::Array(array) => deep(|| self.moved_array(array, lanes, by))?,
            Value::Union(_) => {
                let parts = value.parts(*lanes).into_iter();
                let parts =
                    parts.map(|(own, part)| Ok((by.mask(&own), self.moved(&part, &own, by)?)));
                Value::union(parts.collect::<Result<_, Stop>>()?)
            }
        })
    }
}

impl Scripts {
    /// The scripts of a narrow batch, whose lanes come from these ascending `origins`.
    fn lend(&mut self, origins: &[usize]) -> Scripts {
        let place = |bound: usize| origins.partition_point(|&lane| lane < bound);
        let lanes = place(self.lanes.start)..place(self.lanes.end);
        let taken = origins[lanes.clone()]
            .iter()
            .map(|lane| std::mem::take(&mut self.outcomes[lane - self.lanes.start]));
        Scripts {
            outcomes: taken.collect(),
            lanes,
        }
    }

    fn take_back(&mut self, lent: Scripts, origins: &[usize]) {
        for (lane, script) in origins[lent.lanes].iter().zip(lent.outcomes) {
            self.outcomes[lane - self.lanes.start] = script;
        }
    }
}
