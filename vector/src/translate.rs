//! Translates the IR to the machine's code.
//!
//! Lanes leave a loop in different turns, while later turns overwrite its variables. So a variable that is used after its
//! loop is passed along the exits as a parameter, as in loop-closed SSA form.

use crate::code::{Block, Code, Edge, Exit, Function, Instruction, Slot, Source};
use crate::layout::{Layout, Place};
use crate::{cost, fusion, narrowing, slots};
use pel_ir::graph::predecessors;
use pel_ir::liveness::Liveness;
use pel_ir::{Atom, BlockId, FIRST_ADDRESS, Program, Var};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

fn word(constant: Atom) -> u64 {
    match constant {
        Atom::Static(id) => FIRST_ADDRESS + u64::from(id.0),
        Atom::Code(id) => id.0.into(),
        _ => constant.word().unwrap_or(0),
    }
}

pub fn translate(program: &Program) -> Code {
    let mut constants = Vec::with_capacity(program.statics.size() + 1);
    for (_, object) in program.statics.iter() {
        constants.push(object.kind.tag().into());
        constants.extend(object.fields().map(word));
    }
    // An inactive lane may read anywhere, and gets this word if that is out of range.
    constants.push(0);
    Code {
        functions: program.functions.iter().map(function).collect(),
        main: program.main.index(),
        constants,
        shapes: program.shapes.clone(),
    }
}

fn function(function: &pel_ir::Function) -> Function {
    let layout = &Layout::new(function);
    let mut translator = Translator {
        function,
        layout,
        sources: predecessors(function),
        uses: function.use_counts(),
        homes: vec![Home::Block(0); function.vars as usize],
        constants: FxHashMap::default(),
        renamed: vec![FxHashMap::default(); function.blocks.len()],
        carried: vec![Vec::new(); function.blocks.len()],
        latch_params: vec![0; function.blocks.len()],
    };
    translator.close_loops();
    let result = translator.new_slot(Home::Block(0));
    let mut blocks: Vec<Block> = layout
        .order
        .iter()
        .map(|&place| translator.block(place, result))
        .collect();
    blocks.push(block(Vec::new(), Exit::Return(source(result)), 0));
    let frame = slots::allocate(&mut blocks, function.params(), &translator.homes, layout);
    let mut function = Function { blocks, frame };
    narrowing::describe_loops(&mut function, layout);
    function
}

fn source(slot: Slot) -> Source {
    Source {
        slot,
        is_last: false,
    }
}

fn block(instructions: Vec<Instruction>, exit: Exit, scalar: u64) -> Block {
    let moves = match &exit {
        Exit::Jump(edge) => edge.moves.len() as u64,
        _ => 0,
    };
    let overheads = instructions
        .iter()
        .map(|instruction| cost::overhead(instruction.op));
    Block {
        overhead: cost::BLOCK + cost::MOVE * moves + overheads.sum::<u64>(),
        scalar,
        instructions,
        exit,
        heads: None,
    }
}

/// Where a slot gets its value.
#[derive(Clone, Copy)]
pub enum Home {
    Block(usize),
    /// The way into the loop with this head. The value lasts for all the turns.
    Entry(usize),
    Constant(u64),
}

struct Translator<'a> {
    function: &'a pel_ir::Function,
    layout: &'a Layout,
    sources: Vec<SmallVec<[BlockId; 4]>>,
    uses: Vec<u32>,
    homes: Vec<Home>,
    constants: FxHashMap<u64, Slot>,
    /// For each block, the slots of the variables that have come out of a loop.
    renamed: Vec<FxHashMap<Var, Slot>>,
    /// For each block, the variables among those that it takes as further parameters.
    carried: Vec<Vec<Var>>,
    /// For the head of each loop, the slot of its latch's first parameter.
    latch_params: Vec<Slot>,
}

impl Translator<'_> {
    fn new_slot(&mut self, home: Home) -> Slot {
        self.homes.push(home);
        self.homes.len() as Slot - 1
    }

    fn slot(&self, var: Var, block: usize) -> Slot {
        self.renamed[block]
            .get(&var)
            .copied()
            .unwrap_or(var.index() as Slot)
    }

    fn close_loops(&mut self) {
        let function = self.function;
        for (index, block) in function.blocks.iter().enumerate() {
            block
                .definitions()
                .for_each(|var| self.homes[var.index()] = Home::Block(index));
        }
        let liveness = Liveness::new(function, |_| true);
        for (index, block) in function.blocks.iter().enumerate() {
            for &var in liveness.at(index) {
                let earlier = self.sources[index]
                    .iter()
                    .filter(|source| source.index() < index);
                let slots: SmallVec<[Slot; 4]> = earlier
                    .map(|source| self.slot(var, source.index()))
                    .collect();
                let mut slot = slots[0];
                let has_left = matches!(self.homes[slot as usize], Home::Block(home) | Home::Entry(home) if !self.layout.is_in_loops_of(index, home));
                if has_left || slots.iter().any(|&other| other != slot) {
                    slot = self.new_slot(match self.layout.latches[index] {
                        0 => Home::Block(index),
                        _ => Home::Entry(index),
                    });
                    self.carried[index].push(var);
                }
                if slot as usize != var.index() {
                    self.renamed[index].insert(var, slot);
                }
            }
            if self.layout.latches[index] > 0 {
                self.latch_params[index] = self.homes.len() as Slot;
                self.homes
                    .extend(block.params.iter().map(|_| Home::Block(index)));
            }
        }
    }

    fn source(&mut self, atom: Atom, block: usize) -> Source {
        source(match atom {
            Atom::Var(var) => self.slot(var, block),
            _ => *self.constants.entry(word(atom)).or_insert_with(|| {
                self.homes.push(Home::Constant(word(atom)));
                self.homes.len() as Slot - 1
            }),
        })
    }

    fn params(&self, block: usize) -> impl Iterator<Item = Slot> {
        self.function.blocks[block]
            .params
            .iter()
            .map(|param| param.index() as Slot)
    }

    fn edge(&mut self, from: usize, to: usize, args: &[Atom]) -> Edge {
        let args: Vec<Source> = args.iter().map(|&arg| self.source(arg, from)).collect();
        let mut moves: Vec<(Slot, Source)> = self.params(to).zip(args.iter().copied()).collect();
        if to <= from && !self.may_skip_latch(from, to, &moves) {
            return Edge {
                target: self.layout.latches[to],
                moves: (self.latch_params[to]..).zip(args).collect(),
            };
        }
        let carried = self.carried[to].iter().filter(|_| from < to);
        moves.extend(carried.map(|&var| (self.slot(var, to), source(self.slot(var, from)))));
        Edge {
            target: self.layout.blocks[to],
            moves,
        }
    }

    /// The only jump back to a head, from the end of its loop, has no other lanes to wait for. Its moves are made in
    /// order, so none may overwrite the source of a later one.
    fn may_skip_latch(&self, from: usize, head: usize, moves: &[(Slot, Source)]) -> bool {
        let is_read_later = |index: usize| {
            moves[index + 1..]
                .iter()
                .any(|later| later.1.slot == moves[index].0)
        };
        self.sources[head]
            .iter()
            .filter(|source| source.index() >= head)
            .count()
            == 1
            && self.layout.blocks[from] + 1 == self.layout.latches[head]
            && matches!(self.function.blocks[from].exit, pel_ir::Exit::Jump(..))
            && !(0..moves.len()).any(is_read_later)
    }

    fn block(&mut self, place: Place, result: Slot) -> Block {
        let index = match place {
            Place::Block(index) => index,
            Place::Latch(head) => {
                let edge = Edge {
                    target: self.layout.blocks[head],
                    moves: self
                        .params(head)
                        .zip((self.latch_params[head]..).map(source))
                        .collect(),
                };
                return block(Vec::new(), Exit::Jump(edge), 0);
            }
        };
        let original = &self.function.blocks[index];
        let mut instructions = Vec::new();
        for (inst, handler) in fusion::fuse(&original.insts, &self.uses) {
            instructions.push(Instruction {
                handler,
                op: inst.op,
                out: inst.out.index() as Slot,
                args: inst
                    .args
                    .iter()
                    .map(|&arg| self.source(arg, index))
                    .collect(),
                ends: Default::default(),
                releases: Box::default(),
                price: cost::vector(inst.op),
            });
        }
        let exit = match &original.exit {
            pel_ir::Exit::Jump(target, args) => Exit::Jump(self.edge(index, target.index(), args)),
            &pel_ir::Exit::Branch(condition, yes, no) => {
                let edges = [yes, no].map(|target| self.edge(index, target.index(), &[]));
                Exit::Branch(self.source(condition, index), edges)
            }
            &pel_ir::Exit::Return(value) => Exit::Jump(Edge {
                target: self.layout.order.len(),
                moves: vec![(result, self.source(value, index))],
            }),
            pel_ir::Exit::Fault(..) => Exit::Fault,
        };
        block(
            instructions,
            exit,
            original
                .insts
                .iter()
                .map(|inst| cost::scalar(inst.op))
                .sum(),
        )
    }
}
