//! Deforestation (list fusion): a list that would only be traversed once is never built.
//!
//! A *producer* returns either `[]` or an item followed by a recursive call, as `map` and `repeat` do. Its arguments
//! determine the rest of its list, so they can represent that rest. Where the consumer tests whether the rest is empty,
//! one iteration of the producer is inlined. For example, `sum (map f xs)` becomes one loop over `xs`. If `xs` also
//! comes from a producer, fusion repeats.
//!
//! Each iteration still runs once, but later, so its effects must commute with those of the code that it moves past. If
//! the consumer stops early, the producer is called for the rest of the list, unless that call has no effect.

use super::effects::Effects;
use super::inline::append_copy;
use super::recursion::ends_with_cell;
use super::{Optimiser, State};
use crate::LibraryFunction::{DealChecked, IndexedFrom};
use crate::graph::{Dominators, loop_heads, predecessors};
use crate::liveness::walk_back;
use crate::tidy::Replacements;
pub use crate::tuning::fuse::MAX_CONSUMER;
use crate::tuning::fuse::*;
use crate::{Atom, Atoms, Block, BlockId, Exit, Function, FunctionId, Inst, Op, Repr, Target, Var};
use pel_calculus::builtin::Comparison;
use rustc_hash::FxHashMap;

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let mut changed = false;
    while function.size() <= MAX_CONSUMER
        && let Some((web, must_finish)) = find(optimiser, function)
    {
        let producer = &optimiser.program.functions[web.producer.index()];
        web.fuse(function, producer, must_finish);
        optimiser.clean(function, "fuse");
        changed = true;
    }
    changed
}

pub fn is_wanted(optimiser: &Optimiser) -> bool {
    optimiser.options.target == Target::Sampler
        && !optimiser.options.count_every_call
        && !optimiser.program.by_name
}

/// The function that `inst` calls, if it is a producer that may be fused.
pub fn producer(optimiser: &mut Optimiser, inst: &Inst) -> Option<FunctionId> {
    let Op::Call(id) = inst.op else { return None };
    if !is_wanted(optimiser) || *optimiser.state(id) != State::Done {
        return None;
    }
    let function = &optimiser.program.functions[id.index()];
    if function.result != Repr::Reference || !function.is_within(MAX_PRODUCER) {
        return None;
    }
    let cells = function
        .blocks
        .iter()
        .filter(|block| ends_with_cell(block, id))
        .count();
    let calls = function
        .insts()
        .filter(|inst| inst.op == Op::Call(id))
        .count();
    let is_turn = |block: &Block| match block.exit {
        Exit::Return(result) => result == Atom::NIL || ends_with_cell(block, id),
        Exit::Jump(..) | Exit::Branch(..) | Exit::Fault(..) => true,
    };
    (cells > 0 && cells == calls && function.blocks.iter().all(is_turn)).then_some(id)
}

/// A position in the list, and the variables that hold it.
struct Cursor {
    vars: Vec<Var>,
    /// The block that defines the cursor.
    home: usize,
    /// The blocks whose exits consume the cursor, by passing it on or by testing it for the end of the list.
    spenders: Vec<usize>,
}

/// A branch on whether a cursor is at the end.
struct Opening {
    block: usize,
    cursor: usize,
    /// The cursor for the tail. Its home is the branch's target for a non-empty list.
    rest: usize,
    empty: BlockId,
    items: Vec<Var>,
}

/// All the cursors into the list that one call makes. The first is the call's result.
pub struct Web {
    producer: FunctionId,
    call: Inst,
    cursors: Vec<Cursor>,
    openings: Vec<Opening>,
    /// For each cursor, whether it is live at the start of each block.
    live: Vec<Vec<bool>>,
}

/// Finds a web that may be fused, and says whether its producer must always run to the end.
fn find(optimiser: &mut Optimiser, function: &Function) -> Option<(Web, bool)> {
    for (index, block) in function.blocks.iter().enumerate().rev() {
        for (position, call) in block.insts.iter().enumerate().rev() {
            let Some(web) =
                producer(optimiser, call).and_then(|id| Web::new(function, id, call, index))
            else {
                continue;
            };
            let program = &*optimiser.program;
            let producer = &program.functions[web.producer.index()];
            // The library has checked the arguments of these two functions, and they call no other function.
            let is_safe = matches!(
                program.library_call(call.op),
                Some(DealChecked | IndexedFrom)
            );
            let own = if is_safe {
                Effects::default()
            } else {
                Effects::of(program, call)
            };
            let is_passed =
                |other: usize| (0..web.cursors.len()).any(|cursor| web.holds(cursor, other));
            let blocks = (0..function.blocks.len()).filter(|&other| is_passed(other));
            let mut passed = blocks.flat_map(|other| {
                &function.blocks[other].insts[if other == index { position + 1 } else { 0 }..]
            });
            if web.fits(producer)
                && (!optimiser.has_evidence
                    || passed.all(|inst| own.commutes_with(Effects::of(program, inst))))
            {
                return Some((web, own.may_fail));
            }
        }
    }
    None
}

impl Web {
    /// The web of a call's result, provided that the list's only use is a single traversal in a loop.
    pub fn new(function: &Function, producer: FunctionId, call: &Inst, home: usize) -> Option<Web> {
        let mut web = Web {
            producer,
            call: call.clone(),
            cursors: vec![Cursor::new(vec![call.out], home)],
            openings: Vec::new(),
            live: Vec::new(),
        };
        let sources = predecessors(function);
        while web.live.len() < web.cursors.len() {
            let cursor = web.live.len();
            web.follow(function, cursor)?;
            web.live
                .push(web.cursors[cursor].liveness(function, &sources)?);
        }
        let is_opened_alone =
            |opening: &Opening| sources[web.cursors[opening.rest].home].len() == 1;
        let gets_only_cursors = |block: &Block| {
            function.passed(&block.exit).all(|(arg, param)| {
                web.cursor_of(arg).is_some() == web.cursor_of(Atom::Var(param)).is_some()
            })
        };
        let heads = loop_heads(function);
        let is_walked = (1..=MAX_OPENINGS).contains(&web.openings.len())
            && web.openings.iter().all(is_opened_alone)
            && function.blocks.iter().all(gets_only_cursors)
            && web.cursors[1..].iter().any(|cursor| heads[cursor.home]);
        is_walked.then_some(web)
    }

    /// Whether the producer's items have the type that the consumer reads. Only unreachable code fails this test.
    pub fn fits(&self, producer: &Function) -> bool {
        let turn = producer
            .blocks
            .iter()
            .find(|block| ends_with_cell(block, self.producer));
        let repr = turn
            .and_then(|block| block.insts.last())
            .map(|cell| cell.args[0].repr());
        self.openings
            .iter()
            .flat_map(|opening| &opening.items)
            .all(|item| Some(item.repr) == repr)
    }

    fn cursor_of(&self, atom: Atom) -> Option<usize> {
        let var = atom.var()?;
        self.cursors
            .iter()
            .position(|cursor| cursor.vars.contains(&var))
    }

    fn holds(&self, cursor: usize, block: usize) -> bool {
        self.live[cursor][block] || self.cursors[cursor].home == block
    }

    /// Records every use of a cursor, and adds the cursors derived from it. Fails on a use that cannot be fused.
    fn follow(&mut self, function: &Function, cursor: usize) -> Option<()> {
        let vars = self.cursors[cursor].vars.clone();
        let is_own = |atom: &Atom| atom.var().is_some_and(|var| vars.contains(&var));
        let first_opening = self.openings.len();
        let mut reads = Vec::new();
        for (index, block) in function.blocks.iter().enumerate() {
            for inst in block
                .insts
                .iter()
                .filter(|inst| inst.args.iter().any(is_own))
            {
                match (inst.op, &block.exit) {
                    (Op::Field(field), _) => reads.push((index, field, inst.out)),
                    (Op::Compare(comparison), &Exit::Branch(condition, yes, no))
                        if inst.args[1] == Atom::NIL
                            && condition == Atom::Var(inst.out)
                            && function.use_counts()[inst.out.index()] == 1 =>
                    {
                        let [empty, cell] = if comparison == Comparison::Equal {
                            [yes, no]
                        } else {
                            [no, yes]
                        };
                        self.openings.push(Opening {
                            block: index,
                            cursor,
                            rest: self.cursors.len(),
                            empty,
                            items: Vec::new(),
                        });
                        self.cursors.push(Cursor::new(Vec::new(), cell.index()));
                        self.cursors[cursor].spenders.push(index);
                    }
                    _ => return None,
                }
            }
            for (position, arg) in block.exit.args().iter().enumerate() {
                if !is_own(arg) {
                    continue;
                }
                let Exit::Jump(target, _) = block.exit else {
                    return None;
                };
                let param = function.blocks[target.index()].params[position];
                if self.cursor_of(Atom::Var(param)).is_none() {
                    self.cursors.push(Cursor::new(vec![param], target.index()));
                }
                self.cursors[cursor].spenders.push(index);
            }
        }
        let dominators = Dominators::new(function);
        for (block, field, out) in reads {
            let covers = |opening: &&mut Opening| {
                dominators.dominates(
                    BlockId::new(self.cursors[opening.rest].home),
                    BlockId::new(block),
                )
            };
            let opening = self.openings[first_opening..].iter_mut().find(covers)?;
            if field == 0 {
                opening.items.push(out)
            } else {
                self.cursors[opening.rest].vars.push(out)
            }
        }
        (self.openings.len() <= MAX_OPENINGS).then_some(())
    }

    pub fn fuse(&self, function: &mut Function, producer: &Function, must_finish: bool) {
        let mut replacements = Replacements::new(function);
        let mut states: Vec<Atoms> = vec![self.call.args.clone()];
        for _ in 1..self.cursors.len() {
            let fresh = |param: &Var| Atom::Var(function.fresh(param.repr));
            states.push(producer.params().iter().map(fresh).collect());
        }
        let spread = |atom: Atom| {
            self.cursor_of(atom)
                .map_or([atom][..].into(), |cursor| states[cursor].clone())
        };
        let blocks = function.blocks.len();
        for block in &mut function.blocks {
            let params = block
                .params
                .iter()
                .flat_map(|&param| spread(Atom::Var(param)));
            block.params = params.filter_map(Atom::var).collect();
            block.insts.retain(|inst| {
                inst.out != self.call.out
                    && inst.args.iter().all(|&arg| self.cursor_of(arg).is_none())
            });
            if let Exit::Jump(_, args) = &mut block.exit {
                *args = args.iter().flat_map(|&arg| spread(arg)).collect();
            }
        }
        for (cursor, state) in states.iter().enumerate().filter(|_| must_finish) {
            self.finish(function, cursor, state, blocks);
        }
        for opening in &self.openings {
            let Exit::Branch(_, yes, no) = function.blocks[opening.block].exit else {
                unreachable!("an opening is a branch")
            };
            // `finish` may have split an edge with a new block, which finishes another cursor.
            let cell = BlockId::new(self.cursors[opening.rest].home);
            let leads_to = |edge: BlockId, end: BlockId| {
                edge == end
                    || (edge.index() >= blocks
                        && function.blocks[edge.index()].exit.targets().eq([end]))
            };
            let [empty, on_item] = if leads_to(yes, opening.empty) {
                [yes, no]
            } else {
                [no, yes]
            };
            if on_item != cell {
                let finishing = std::mem::take(&mut function.blocks[on_item.index()].insts);
                function.blocks[cell.index()].insts.splice(0..0, finishing);
            }
            let entry = append_copy(function, producer, false);
            function.blocks[opening.block].exit = Exit::Jump(entry, states[opening.cursor].clone());
            let mut repr = Repr::Int;
            for (block, original) in function.blocks[entry.index()..]
                .iter_mut()
                .zip(&producer.blocks)
            {
                if ends_with_cell(original, self.producer) {
                    let ending = block.insts.split_off(block.insts.len() - 2);
                    let item = ending[1].args[0];
                    repr = item.repr();
                    block.exit =
                        Exit::Jump(cell, ending[0].args.iter().copied().chain([item]).collect());
                } else if let Exit::Return(_) = block.exit {
                    block.exit = Exit::Jump(empty, Atoms::new());
                }
            }
            let item = function.fresh(repr);
            function.blocks[cell.index()].params = states[opening.rest]
                .iter()
                .filter_map(|atom| atom.var())
                .chain([item])
                .collect();
            opening
                .items
                .iter()
                .for_each(|&var| replacements.set(var, Atom::Var(item)));
        }
        replacements.apply(function);
    }

    /// Calls the producer for the rest of its list wherever the cursor dies without being consumed.
    fn finish(&self, function: &mut Function, cursor: usize, state: &[Atom], blocks: usize) {
        let call = |function: &mut Function| {
            let out = function.fresh(Repr::Reference);
            vec![Inst::new(out, self.call.op, state, self.call.span)]
        };
        let Cursor { home, spenders, .. } = &self.cursors[cursor];
        if spenders.is_empty() {
            let insts = call(function);
            function.blocks[*home].insts.splice(0..0, insts);
            return;
        }
        for index in
            (0..blocks).filter(|index| self.holds(cursor, *index) && !spenders.contains(index))
        {
            let mut edges = FxHashMap::default();
            for edge in function.blocks[index].exit.targets() {
                let added = function.blocks[edge.index()]
                    .exit
                    .targets()
                    .next()
                    .filter(|_| edge.index() >= blocks);
                if self.live[cursor][added.unwrap_or(edge).index()] {
                    continue;
                }
                let insts = call(function);
                match added {
                    Some(_) => function.blocks[edge.index()].insts.extend(insts),
                    None => {
                        let block = Block::of(insts, Exit::Jump(edge, Atoms::new()));
                        edges.insert(edge, function.add_block(block));
                    }
                }
            }
            function.blocks[index]
                .exit
                .retarget(|edge| edges.get(&edge).copied().unwrap_or(edge));
        }
    }
}

impl Cursor {
    fn new(vars: Vec<Var>, home: usize) -> Cursor {
        Cursor {
            vars,
            home,
            spenders: Vec::new(),
        }
    }

    /// Whether the cursor is live at the start of each block, or `None` if some path consumes it twice.
    fn liveness(
        &self,
        function: &Function,
        sources: &[smallvec::SmallVec<[BlockId; 4]>],
    ) -> Option<Vec<bool>> {
        let mut live = vec![false; function.blocks.len()];
        for &block in &self.spenders {
            walk_back(sources, block, self.home, |block| {
                !std::mem::replace(&mut live[block], true)
            });
        }
        let is_spent_again = |&block: &usize| {
            function.blocks[block]
                .exit
                .targets()
                .any(|next| live[next.index()])
        };
        let is_passed_twice = self.spenders.windows(2).any(|pair| pair[0] == pair[1]);
        (!is_passed_twice && !self.spenders.iter().any(is_spent_again)).then_some(live)
    }
}
