//! Replaces pieces by their tables.
//!
//! A draw from few outcomes usually takes one random byte, which indexes a *guide* table of 256 cells. Each outcome
//! gets as many whole cells as its probability fills. The other, *open* cells lead to an alias draw from the remainder.

use super::joint::{Input, Joint};
use super::pieces::Piece;
use crate::optimise::alias::Lottery;
use crate::optimise::evaluator::decode;
use crate::optimise::ir_builder::IrBuilder;
use crate::tuning::rewrite::*;
use crate::{Atom, Atoms, BlockId, Exit, Function, Inst, IntOp, Op, Repr, Statics, Var};
use indexmap::IndexSet;
use pel_calculus::builtin::Comparison;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

const CELLS: usize = 256;

pub fn run(statics: &mut Statics, function: &mut Function, mut pieces: Vec<Piece>) {
    pieces.sort_by_key(|piece| (piece.block, piece.place));
    for pieces in pieces.chunk_by(|a, b| a.block == b.block) {
        let swallowed: FxHashSet<Var> = pieces
            .iter()
            .flat_map(|piece| &piece.members)
            .map(|inst| inst.out)
            .collect();
        let old = std::mem::take(&mut function.blocks[pieces[0].block].insts);
        let exit = function.blocks[pieces[0].block].exit.clone();
        let mut builder = IrBuilder::new(statics, function);
        builder.here = BlockId::new(pieces[0].block);
        let mut next = 0;
        let kept = |inst: &&Inst| !swallowed.contains(&inst.out);
        for piece in pieces {
            builder
                .insts
                .extend(old[next..piece.place].iter().filter(kept).cloned());
            builder.piece(piece);
            next = piece.place;
        }
        builder
            .insts
            .extend(old[next..].iter().filter(kept).cloned());
        builder.leave(exit, BlockId(0));
    }
}

impl IrBuilder<'_> {
    fn require(&mut self, comparison: Comparison, left: Atom, right: Atom, otherwise: BlockId) {
        let holds = self.compare(comparison, left, right);
        self.go_on_if(holds, otherwise);
    }

    fn piece(&mut self, piece: &Piece) {
        let joint = &*piece.joint;
        let fallback = self.block(Vec::new());
        let join = self.block(joint.outputs.clone());
        let key = joint.inputs.iter().fold(Atom::ZERO, |key, input| {
            let offset = self.offset(input, fallback);
            self.place(key, input.count, offset)
        });
        let mut is_covered = vec![Atom::ZERO; joint.keys()];
        joint
            .rows
            .iter()
            .for_each(|row| is_covered[joint.key_of(&row.0)] = Atom::ONE);
        if is_covered.contains(&Atom::ZERO) {
            let flag = self.look_up(&is_covered, key);
            self.require(Comparison::NotEqual, flag, Atom::ZERO, fallback);
        }
        let results = self.results(joint, key);
        self.leave(Exit::Jump(join, results), fallback);
        let mut renamed: FxHashMap<Atom, Atom> = FxHashMap::default();
        for inst in &piece.members {
            let args: Atoms = inst
                .args
                .iter()
                .map(|arg| *renamed.get(arg).unwrap_or(arg))
                .collect();
            self.span = inst.span;
            renamed.insert(
                Atom::Var(inst.out),
                self.emit_as(inst.out.repr, inst.op, &args),
            );
        }
        let results = joint
            .outputs
            .iter()
            .map(|&var| renamed[&Atom::Var(var)])
            .collect();
        self.leave(Exit::Jump(join, results), join);
    }

    /// Emits the guard for an input, and returns the input's offset among the values that the table covers.
    fn offset(&mut self, input: &Input, fallback: BlockId) -> Atom {
        let value = Atom::Var(input.var);
        let least = decode(input.var.repr, input.least);
        if input.var.repr != Repr::Int {
            self.require(Comparison::Equal, value, least, fallback);
            return Atom::ZERO;
        }
        let most = Atom::Int(input.least.wrapping_add(input.count as u64 - 1) as i64);
        self.require(Comparison::GreaterOrEqual, value, least, fallback);
        self.require(Comparison::LessOrEqual, value, most, fallback);
        self.emit(Op::Wrapping(IntOp::Subtract), &[value, least])
    }

    fn results(&mut self, joint: &Joint, key: Atom) -> Atoms {
        // If the only output is an Int, a lottery gives it directly. Otherwise it gives an output tuple's index.
        let is_direct = matches!(joint.outputs[..], [only] if only.repr == Repr::Int);
        let mut tuples: IndexSet<&[u64], FxBuildHasher> = IndexSet::default();
        let mut lotteries: Vec<Lottery> = vec![Vec::new(); joint.keys()];
        for (row, chance) in &joint.rows {
            let tuple = &row[joint.inputs.len()..];
            let index = tuples.insert_full(tuple).0 as i64;
            lotteries[joint.key_of(row)].push((
                Atom::Int(if is_direct { tuple[0] as i64 } else { index }),
                *chance,
            ));
        }
        let is_random = lotteries.iter().any(|lottery| lottery.len() > 1);
        if !is_random {
            let mut by_key = vec![tuples[0]; joint.keys()];
            joint
                .rows
                .iter()
                .for_each(|(row, _)| by_key[joint.key_of(row)] = &row[joint.inputs.len()..]);
            return self.columns(joint, &by_key, key);
        }
        let drawn = self.guided_draw(&lotteries, key);
        if is_direct {
            [drawn][..].into()
        } else {
            self.columns(joint, &Vec::from_iter(tuples), drawn)
        }
    }

    fn columns(&mut self, joint: &Joint, tuples: &[&[u64]], index: Atom) -> Atoms {
        let column = |(place, var): (usize, &Var)| {
            let entries: Vec<Atom> = tuples
                .iter()
                .map(|tuple| decode(var.repr, tuple[place]))
                .collect();
            let is_constant = entries.iter().all(|&entry| entry == entries[0]);
            if is_constant {
                entries[0]
            } else {
                self.look_up(&entries, index)
            }
        };
        joint.outputs.iter().enumerate().map(column).collect()
    }

    fn guided_draw(&mut self, lotteries: &[Lottery], key: Atom) -> Atom {
        let least = lotteries
            .iter()
            .flatten()
            .filter_map(|entry| entry.0.integer())
            .min();
        let open = least.and_then(|least| least.checked_sub(1)).map(Atom::Int);
        let Some(open) = open.filter(|_| lotteries.len() <= MAX_GUIDES) else {
            return self.alias_draw(lotteries, key);
        };
        let (guides, rests): (Vec<Vec<Atom>>, Vec<Lottery>) =
            lotteries.iter().map(|lottery| guide(lottery, open)).unzip();
        let used = lotteries
            .iter()
            .zip(&guides)
            .filter(|(lottery, _)| !lottery.is_empty());
        let open_cells: Vec<usize> = used
            .map(|(_, guide)| guide.iter().filter(|&&cell| cell == open).count())
            .collect();
        let total: usize = open_cells.iter().sum();
        if total > MAX_OPEN_CELLS * open_cells.len() {
            return self.alias_draw(lotteries, key);
        }
        let byte = self.emit(Op::Byte, &[]);
        let index = self.place(key, CELLS, byte);
        let cell = self.look_up(&guides.concat(), index);
        if total == 0 {
            return cell;
        }
        let drawn = self.function.fresh(Repr::Int);
        let join = self.block(vec![drawn]);
        let unsettled = self.block(Vec::new());
        self.require(Comparison::NotEqual, cell, open, unsettled);
        self.leave(Exit::Jump(join, [cell][..].into()), unsettled);
        let rare = self.alias_draw(&rests, key);
        self.leave(Exit::Jump(join, [rare][..].into()), join);
        Atom::Var(drawn)
    }
}

/// The guide table for a lottery, and the residual lottery to draw from when the cell is `open`.
fn guide(lottery: &Lottery, open: Atom) -> (Vec<Atom>, Lottery) {
    let total: f64 = lottery.iter().map(|entry| entry.1).sum();
    let shares: Vec<f64> = lottery
        .iter()
        .map(|entry| entry.1 / total * CELLS as f64)
        .collect();
    let mut filled: Vec<usize> = shares.iter().map(|&share| share as usize).collect();
    // Rounding must leave an open cell, or a rare outcome could never be drawn.
    if filled.iter().sum::<usize>() >= CELLS && shares.iter().any(|share| share.fract() > 0.0) {
        filled
            .iter_mut()
            .max()
            .into_iter()
            .for_each(|most| *most -= 1);
    }
    let mut cells: Vec<Atom> = lottery
        .iter()
        .zip(&filled)
        .flat_map(|(entry, &count)| vec![entry.0; count])
        .collect();
    let left = CELLS.saturating_sub(cells.len()).max(1) as f64;
    cells.resize(CELLS, open);
    let rest = |(index, entry): (usize, &(Atom, f64))| {
        (entry.0, (shares[index] - filled[index] as f64) / left)
    };
    (cells, lottery.iter().enumerate().map(rest).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guide_and_its_rest_give_each_value_its_chance() {
        for chances in [[0.3, 0.45, 0.25], [0.5, 0.5, 1e-20], [0.25, 0.25, 0.5]] {
            let (cells, rest) = guide(&(0..).map(Atom::Int).zip(chances).collect(), Atom::Int(-1));
            let share = |value: Atom| {
                cells.iter().filter(|&&cell| cell == value).count() as f64 / CELLS as f64
            };
            for ((value, chance), wanted) in rest.into_iter().zip(chances) {
                assert!(
                    ((share(value) + share(Atom::Int(-1)) * chance) / wanted - 1.0).abs() < 1e-15
                );
            }
        }
    }
}
