//! Greedily grows the pieces of a function, one instruction at a time, and keeps those that are profitable to tabulate.
//!
//! A costly instruction starts a *group*, and may add inputs. Any instruction merges the groups of its operands, if the
//! result can still be enumerated. Values with no other use are then summed out. A group is placed where outside code
//! first needs one of its values, and takes no more inputs from then on.

use super::joint::{Input, Joint};
use super::pilot::{ENDLESS_BITS, Profile, Seen};
use super::summaries::Summaries;
use crate::liveness::{occurrences, variables};
use crate::optimise::effects::Effects;
use crate::optimise::evaluator::decode;
use crate::tuning::pieces::*;
use crate::{Atom, Block, Effect, FunctionId, Inst, Op, Program, Repr, Var};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

#[derive(Clone)]
pub struct Piece {
    pub block: usize,
    /// The piece runs just before the instruction at this position in the block.
    pub place: usize,
    pub members: Vec<Inst>,
    pub joint: Rc<Joint>,
    /// What its instructions cost in the pilot.
    cost: f64,
}

struct Group {
    whole: Piece,
    /// The pieces within the group whose tables together save the most, and that saving.
    best: Vec<Piece>,
    gain: f64,
    /// Whether evidence has occurred since the group's first input. A sealed group cannot grow.
    is_sealed: bool,
}

/// What an instruction needs before it can be enumerated.
#[derive(Default)]
struct Needs<'a> {
    groups: Vec<usize>,
    inputs: Vec<Input>,
    /// Instructions that stay in the code, but are also evaluated to build the table.
    recomputed: Vec<&'a Inst>,
}

/// For each function, the result variables of the instructions that may reach evidence.
pub fn barriers(program: &Program, has_evidence: bool) -> Vec<FxHashSet<Var>> {
    let weighs = |inst: &&Inst| has_evidence && Effects::of(program, inst).weighs;
    program
        .functions
        .iter()
        .map(|function| {
            function
                .insts()
                .filter(weighs)
                .map(|inst| inst.out)
                .collect()
        })
        .collect()
}

pub fn find(
    id: FunctionId,
    profile: &Profile,
    barriers: &FxHashSet<Var>,
    summaries: &mut Summaries,
) -> Vec<Piece> {
    let function = &summaries.evaluator.functions[id.index()];
    let mut grower = Grower {
        id,
        profile,
        definitions: function.definitions(),
        uses: function.use_counts(),
        groups: Vec::new(),
        owners: FxHashMap::default(),
    };
    let mut pieces = Vec::new();
    for (index, block) in function.blocks.iter().enumerate() {
        grower.block(index, block, barriers, summaries);
        pieces.extend(
            grower
                .groups
                .drain(..)
                .flatten()
                .flat_map(|group| group.best),
        );
        // A table may have summed out the operands of these, so no later piece may recompute them.
        for (var, _) in grower.owners.drain() {
            grower.definitions[var.index()] = None;
        }
    }
    pieces
}

struct Grower<'a> {
    id: FunctionId,
    profile: &'a Profile,
    definitions: Vec<Option<&'a Inst>>,
    /// For each variable, the number of its uses outside its group.
    uses: Vec<u32>,
    /// A group that has been merged into another is `None`.
    groups: Vec<Option<Group>>,
    owners: FxHashMap<Var, usize>,
}

impl Group {
    /// Makes the group run no later than the instruction at `position`.
    fn run_by(&mut self, position: usize) {
        for piece in self.best.iter_mut().chain([&mut self.whole]) {
            piece.place = piece.place.min(position);
        }
    }
}

impl<'a> Grower<'a> {
    fn seen(&self, var: Var) -> Seen {
        self.profile.of(self.id, var)
    }

    fn group(&self, index: usize) -> &Group {
        self.groups[index].as_ref().expect("an owner is not gone")
    }

    /// Whether one of the groups in `needs` computes `var`.
    fn is_made_in(&self, needs: &Needs, var: Var) -> bool {
        self.owners
            .get(&var)
            .is_some_and(|owner| needs.groups.contains(owner))
    }

    fn block(
        &mut self,
        index: usize,
        block: &'a Block,
        barriers: &FxHashSet<Var>,
        summaries: &mut Summaries,
    ) {
        for (position, inst) in block.insts.iter().enumerate() {
            let is_barrier = barriers.contains(&inst.out);
            if !is_barrier && self.absorb((index, position), block.insts.len(), inst, summaries) {
                continue;
            }
            self.use_outside(variables(&inst.args), position);
            let is_tail_call = block.tail_call().is_some_and(|call| call.out == inst.out);
            for group in self.groups.iter_mut().flatten() {
                // Only a piece with inputs may fall back to its original code, which may fault.
                group.is_sealed |= is_barrier && !group.whole.joint.inputs.is_empty();
                if group.is_sealed || is_tail_call {
                    group.run_by(position);
                }
            }
        }
    }

    fn use_outside(&mut self, vars: impl Iterator<Item = Var>, position: usize) {
        for owner in vars.filter_map(|var| self.owners.get(&var)) {
            self.groups[*owner]
                .iter_mut()
                .for_each(|group| group.run_by(position));
        }
    }

    /// Says whether the instruction has become part of a group.
    fn absorb(
        &mut self,
        (block, position): (usize, usize),
        end: usize,
        inst: &'a Inst,
        summaries: &mut Summaries,
    ) -> bool {
        let seen = self.seen(inst.out);
        let bits = seen.bits / f64::from(seen.count);
        let recurs = matches!(inst.op, Op::Call(callee) if summaries.cycles[callee.index()] == summaries.cycles[self.id.index()]);
        let is_uneven = seen.draws[1] > seen.draws[0] + MAX_EXTRA_DRAWS;
        let is_hopeless = seen.bits >= ENDLESS_BITS
            || bits > MAX_SUMMED_BITS
            || (bits > MAX_BITS && (is_uneven || inst.out.repr == Repr::Reference));
        if seen.count == 0 || recurs || is_hopeless {
            return false;
        }
        let is_costly = (Summaries::forks(inst.op)
            || matches!(
                inst.op,
                Op::Function(_) | Op::LogDensity(_) | Op::Cumulative(_)
            ))
            && seen.cost >= LEAST_SHARE * self.profile.cost;
        for joins_groups in [true, false] {
            let Some(needs) = self.needs(inst, joins_groups, is_costly, position) else {
                continue;
            };
            // A piece that proves too large must leave fuel for the others.
            let spare = summaries.evaluator.fuel / 2;
            summaries.evaluator.fuel -= spare;
            let joint = self.enumerate(inst, &needs, summaries);
            summaries.evaluator.fuel += spare;
            if let Some(joint) = joint {
                let piece = Piece {
                    block,
                    place: end,
                    members: vec![inst.clone()],
                    joint: Rc::new(joint),
                    cost: seen.cost,
                };
                self.merge(piece, &needs, position);
                return true;
            }
            if needs.groups.is_empty() {
                break;
            }
        }
        false
    }

    fn needs(
        &self,
        inst: &'a Inst,
        joins_groups: bool,
        is_costly: bool,
        position: usize,
    ) -> Option<Needs<'a>> {
        let operands = || variables(&inst.args);
        let owners = || {
            operands()
                .filter(|_| joins_groups)
                .filter_map(|var| self.owners.get(&var).copied())
        };
        let is_input = |var: Var| {
            owners().any(|owner| {
                self.group(owner)
                    .whole
                    .joint
                    .inputs
                    .iter()
                    .any(|input| input.var == var)
            })
        };
        let mut needs = Needs::default();
        for var in operands().filter(|&var| !is_input(var)) {
            match self.owners.get(&var).filter(|_| joins_groups) {
                Some(owner) if needs.groups.contains(owner) => {}
                Some(&owner) => needs.groups.push(owner),
                None if is_costly => self.trace(var, MAX_DEPTH, &mut needs)?,
                None => return None,
            }
        }
        let groups = || needs.groups.iter().map(|&owner| self.group(owner));
        let inputs = || {
            groups()
                .flat_map(|group| &group.whole.joint.inputs)
                .chain(&needs.inputs)
        };
        let is_covered = |var: Var| !is_input(var) || inputs().any(|input| input.var == var);
        let is_made_here = |input: &Input| self.is_made_in(&needs, input.var);
        let first = groups()
            .map(|group| &group.whole)
            .min_by_key(|piece| piece.place)
            .filter(|piece| piece.place <= position);
        let is_allowed = (is_costly || !needs.groups.is_empty())
            && operands().all(is_covered)
            && !groups().any(|group| group.is_sealed)
            && !inputs().any(is_made_here)
            && first.is_none_or(|first| inputs().all(|input| first.joint.inputs.contains(input)));
        is_allowed.then_some(needs)
    }

    /// Makes `var` an input, or else finds the inputs from which it is computed.
    fn trace(&self, var: Var, depth: usize, needs: &mut Needs<'a>) -> Option<()> {
        if needs.inputs.iter().any(|input| input.var == var)
            || needs.recomputed.iter().any(|inst| inst.out == var)
        {
            return Some(());
        }
        if let Some(input) = self.input(var) {
            needs.inputs.push(input);
            return Some(());
        }
        let inst = self.definitions[var.index()]
            .filter(|inst| matches!(inst.op.effect(), Effect::None | Effect::Fault))?;
        if self.owners.contains_key(&var) {
            return None;
        }
        for operand in variables(&inst.args) {
            self.trace(operand, depth.checked_sub(1)?, needs)?;
        }
        needs.recomputed.push(inst);
        Some(())
    }

    /// The range of values of `var` that a table should cover, if the pilot saw a small enough range.
    fn input(&self, var: Var) -> Option<Input> {
        let Seen {
            count,
            ends: [(low, low_count), (high, high_count)],
            ..
        } = self.seen(var);
        if var.repr != Repr::Int {
            let is_gone = matches!(decode(var.repr, low as u64), Atom::Static(id) if id.index() >= self.profile.lasting);
            // The guard's equality test cannot tell positive zero from negative zero.
            let is_zero = var.repr == Repr::Real && f64::from_bits(low as u64) == 0.0;
            return (low == high && count > 2 && !is_gone && !is_zero).then_some(Input {
                var,
                least: low as u64,
                count: 1,
            });
        }
        let span = high
            .checked_sub(low)
            .filter(|&span| span < MAX_VALUES && count > 0)?;
        // Widen a bound that was seldom hit. A range seen to be non-negative, like a count or a Bool, stays so.
        let margin = |hits: u32| if hits < 4 { 1 + span / 4 } else { 0 };
        let least = if low >= 0 {
            (low - margin(low_count)).max(0)
        } else {
            low.checked_sub(margin(low_count))?
        };
        let most = high.checked_add(margin(high_count))?;
        Some(Input {
            var,
            least: least as u64,
            count: (most - least) as usize + 1,
        })
    }

    fn enumerate(&self, inst: &Inst, needs: &Needs, summaries: &mut Summaries) -> Option<Joint> {
        let mut groups = needs
            .groups
            .iter()
            .map(|&owner| &self.group(owner).whole.joint);
        let mut joint = groups
            .next()
            .cloned()
            .unwrap_or_else(|| Rc::new(Joint::unit()));
        for other in groups {
            joint = joint.join(other, summaries)?.into();
        }
        for &input in &needs.inputs {
            joint = joint.join(&Joint::of_input(input), summaries)?.into();
        }
        for earlier in needs
            .recomputed
            .iter()
            .filter(|earlier| joint.column(earlier.out).is_none())
            .collect::<Vec<_>>()
        {
            joint = joint.after(earlier, |_| true, summaries)?.into();
        }
        let own_uses = |var: Var| occurrences(var, &inst.args);
        let is_made_here = |var: Var| var == inst.out || self.is_made_in(needs, var);
        joint.after(
            inst,
            |var| is_made_here(var) && self.uses[var.index()] > own_uses(var),
            summaries,
        )
    }

    /// Merges the groups in `needs` into `whole`, which holds only the instruction at `position`.
    fn merge(&mut self, mut whole: Piece, needs: &Needs, position: usize) {
        let inst = whole.members.remove(0);
        self.use_outside(needs.inputs.iter().map(|input| input.var), position);
        for var in variables(&inst.args) {
            if self.is_made_in(needs, var) {
                self.uses[var.index()] -= 1;
            }
        }
        let mut best = Vec::new();
        let mut gain = 0.0;
        for mut part in needs
            .groups
            .iter()
            .filter_map(|&owner| self.groups[owner].take())
        {
            whole.place = whole.place.min(part.whole.place);
            whole.cost += part.whole.cost;
            whole.members.append(&mut part.whole.members);
            part.run_by(position);
            best.append(&mut part.best);
            gain += part.gain;
        }
        let own_gain = whole.cost - f64::from(self.seen(inst.out).count) * price(&whole.joint);
        whole.members.push(inst);
        if own_gain > gain {
            best = vec![whole.clone()];
            gain = own_gain;
        }
        self.owners.extend(
            whole
                .members
                .iter()
                .map(|member| (member.out, self.groups.len())),
        );
        self.groups.push(Some(Group {
            whole,
            best,
            gain,
            is_sealed: false,
        }));
    }
}

/// What one use of a table costs, in the pilot's units.
fn price(joint: &Joint) -> f64 {
    let gives_objects = joint.outputs.iter().any(|var| var.repr == Repr::Reference);
    let is_random =
        joint.rows.iter().any(|row| row.1 < 1.0 - 1e-9) || joint.rows.len() > joint.keys();
    let most = if gives_objects && is_random {
        MAX_OBJECTS
    } else {
        MAX_ROWS
    };
    if joint.rows.is_empty() || joint.rows.len() > most {
        return f64::INFINITY;
    }
    let draw = match joint.rows.len() {
        _ if !is_random => 1.0,
        ..=32 if joint.inputs.is_empty() => 6.0,
        ..=1024 => 12.0,
        _ => 20.0,
    };
    draw + 4.0 * joint.inputs.len() as f64 + joint.outputs.len() as f64
}
