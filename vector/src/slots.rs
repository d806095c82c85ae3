//! Finds the last use of each value, and packs the values of a function into a small frame.

use crate::code::{Block, Slot, Source};
use crate::layout::{Layout, Place};
use crate::translate::Home;
use pel_ir::Var;

/// Renumbers the slots of `blocks`, and gives the word with which each new slot starts.
pub fn allocate(blocks: &mut [Block], params: &[Var], homes: &[Home], layout: &Layout) -> Vec<u64> {
    let is_temporary = mark_last_uses(blocks, homes, layout);
    let mut frame = Frame {
        homes,
        numbers: vec![None; homes.len()],
        words: Vec::new(),
    };
    params
        .iter()
        .for_each(|param| _ = frame.number(param.index() as Slot));
    let mut temporaries: Vec<Slot> = Vec::new();
    for block in blocks {
        let mut free: Vec<Slot> = temporaries.iter().rev().copied().collect();
        for instruction in &mut block.instructions {
            let mut releases = Vec::new();
            for source in &mut instruction.args {
                let is_freed = source.is_last && is_temporary[source.slot as usize];
                source.slot = frame.number(source.slot);
                releases.extend(source.is_last.then_some(source.slot));
                free.extend(is_freed.then_some(source.slot));
            }
            let old = instruction.out as usize;
            if is_temporary[old] {
                frame.numbers[old] = free.pop();
                if frame.numbers[old].is_none() {
                    temporaries.push(frame.number(instruction.out));
                }
            }
            instruction.out = frame.number(instruction.out);
            // Storing the result releases what its slot held.
            releases.retain(|&slot| slot != instruction.out);
            instruction.releases = releases.into();
            if let (Some(&first), Some(&last)) = (instruction.args.first(), instruction.args.last())
            {
                instruction.ends = [first, last];
            }
        }
        for source in block.exit.sources() {
            source.slot = frame.number(source.slot);
        }
        for (slot, _) in block
            .exit
            .edges()
            .iter_mut()
            .flat_map(|edge| &mut edge.moves)
        {
            *slot = frame.number(*slot);
        }
    }
    frame.words
}

struct Frame<'a> {
    homes: &'a [Home],
    numbers: Vec<Option<Slot>>,
    words: Vec<u64>,
}

impl Frame<'_> {
    fn number(&mut self, old: Slot) -> Slot {
        *self.numbers[old as usize].get_or_insert_with(|| {
            self.words.push(match self.homes[old as usize] {
                Home::Constant(word) => word,
                Home::Block(_) | Home::Entry(_) => 0,
            });
            self.words.len() as Slot - 1
        })
    }
}

/// Blocks run in order, so a value's last use is the last in that order, unless a loop may repeat it. Says of each slot
/// whether it is a *temporary*: the result of an instruction, which no later block reads.
fn mark_last_uses(blocks: &mut [Block], homes: &[Home], layout: &Layout) -> Vec<bool> {
    let mut last_readers: Vec<Option<usize>> = vec![None; homes.len()];
    let mut is_temporary = vec![false; homes.len()];
    for (position, block) in blocks.iter_mut().enumerate().rev() {
        let (Place::Block(index) | Place::Latch(index)) =
            *layout.order.get(position).unwrap_or(&Place::Block(0));
        let mark = |source: &mut Source, last_readers: &mut [Option<usize>]| {
            let reader = &mut last_readers[source.slot as usize];
            let is_made_anew = match homes[source.slot as usize] {
                Home::Block(home) => layout.is_in_loops_of(home, index),
                Home::Entry(_) | Home::Constant(_) => false,
            };
            source.is_last = reader.is_none() && is_made_anew;
            reader.get_or_insert(position);
        };
        block
            .exit
            .sources()
            .rev()
            .for_each(|source| mark(source, &mut last_readers));
        for instruction in block.instructions.iter_mut().rev() {
            let out = instruction.out as usize;
            is_temporary[out] = last_readers[out].is_none_or(|reader| reader == position);
            instruction
                .args
                .iter_mut()
                .rev()
                .for_each(|source| mark(source, &mut last_readers));
        }
    }
    is_temporary
}
