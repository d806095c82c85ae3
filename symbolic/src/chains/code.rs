//! The program as one array of steps, with what the engine needs to know of each function.

use super::counters::{self, Addend};
use super::goals;
use crate::invariance::Point;
use crate::store::{Datum, Store};
use pel_calculus::builtin::Comparison;
use pel_ir::Origin;
use pel_ir::law::Law;
use pel_ir::liveness::Liveness;
use pel_ir::{Atom, Cause, Effect, Exit, Function, FunctionId, Inst, IntOp, Op, Program, Var};
use pel_support::Span;
use std::cell::OnceCell;

/// An index into the steps.
pub type Address = u32;

#[derive(Clone, Copy)]
pub enum Operand {
    Variable(usize),
    Constant(Datum),
}

pub enum Instruction<'a> {
    /// The commonest instructions have their operands decoded in advance. If such an instruction faults or inspects a
    /// pool, it falls back to the general path.
    Int(IntOp, [Operand; 2], &'a Inst),
    Compare(Comparison, [Operand; 2], &'a Inst),
    /// A comparison, and the branch on it that follows.
    Test(Comparison, [Operand; 2], &'a Inst, [Address; 2]),
    Field(usize, Operand, &'a Inst),
    Inst(&'a Inst),
    Call(&'a Inst, Role),
    /// The first step of a library function that has a law. The function's code runs unless the law gives the result.
    Law(Law),
    Jump(Address, &'a [Var], &'a [Atom]),
    Branch(Atom, Address, Address),
    Return(Atom),
    Fault(Cause, Span),
}

/// How the caller uses a call's result.
pub enum Role {
    Used,
    /// The result is returned after these addends are added to it.
    Returned(Vec<Addend>),
    /// The result is only tested for equality with this list.
    Compared(Atom),
}

pub struct Facts {
    pub entry: Address,
    /// The parameter that is only added to and returned.
    pub accumulator: Option<usize>,
    /// Whether a call may draw, as far as the code shows.
    pub may_draw: bool,
    /// Whether a call surely returns, without drawing, weighing or faulting.
    pub is_total: bool,
    /// Whether this is a named function that the user defined.
    pub is_named: bool,
    /// Whether its lists could be made on demand.
    pub is_producer: bool,
    liveness: OnceCell<Liveness>,
}

struct Site {
    function: FunctionId,
    block: u32,
    /// How many of the block's instructions precede this step.
    index: u32,
    live: OnceCell<Box<[Var]>>,
}

pub struct Code<'a> {
    pub program: &'a Program,
    pub steps: Vec<Instruction<'a>>,
    sites: Vec<Site>,
    pub facts: Vec<Facts>,
    /// The field that holds the accumulator when a result is an object.
    pub counted_field: usize,
    has_laws: bool,
    probed: OnceCell<Vec<bool>>,
}

fn is_work(inst: &Inst) -> bool {
    !matches!(inst.op, Op::Step(_) | Op::Tick)
}

impl<'a> Code<'a> {
    /// `has_laws` enables laws and goals. The program must be compiled for them, with its library functions intact.
    pub fn new(program: &'a Program, store: &Store, has_laws: bool) -> Code<'a> {
        let (accumulators, counted_field) = counters::accumulators(program);
        let mut code = Code {
            program,
            steps: Vec::new(),
            sites: Vec::new(),
            facts: Vec::new(),
            counted_field,
            has_laws,
            probed: OnceCell::new(),
        };
        let may_draw = reaches(program, |inst| {
            matches!(
                inst.op,
                Op::Draw(_) | Op::CallClosure | Op::Read | Op::Query(_)
            )
        });
        let totals = totals(program);
        for (index, function) in program.functions.iter().enumerate() {
            code.facts.push(Facts {
                entry: code.steps.len() as Address,
                accumulator: accumulators[index]
                    .filter(|_| function.insts().any(|inst| inst.op.is_call())),
                may_draw: may_draw[index],
                is_total: totals[index],
                is_named: matches!(function.origin, Origin::User(_)),
                is_producer: has_laws
                    && super::pools::is_producer(program, FunctionId::new(index), function),
                liveness: OnceCell::new(),
            });
            code.add(FunctionId::new(index), function, store, has_laws);
        }
        code
    }

    fn add(&mut self, id: FunctionId, function: &'a Function, store: &Store, has_laws: bool) {
        let operand = |atom: Atom| {
            atom.var().map_or_else(
                || Operand::Constant(store.read(atom, &[])),
                |var| Operand::Variable(var.index()),
            )
        };
        let law = Law::of(function).filter(|_| has_laws);
        let mut next = self.steps.len() + usize::from(law.is_some());
        let start = |block: &pel_ir::Block| {
            let length = block.insts.iter().filter(|inst| is_work(inst)).count() + 1;
            next += length;
            (next - length) as Address
        };
        let starts: Vec<Address> = function.blocks.iter().map(start).collect();
        let compared = goals::comparisons(self.program, function);
        let mut push = |step, block: usize, index: usize| {
            self.steps.push(step);
            self.sites.push(Site {
                function: id,
                block: block as u32,
                index: index as u32,
                live: OnceCell::new(),
            });
        };
        law.into_iter()
            .for_each(|law| push(Instruction::Law(law), 0, 0));
        for (number, block) in function.blocks.iter().enumerate() {
            for (index, inst) in block
                .insts
                .iter()
                .enumerate()
                .filter(|(_, inst)| is_work(inst))
            {
                let role = || match counters::addends(function, number, index) {
                    Some(addends) => Role::Returned(addends),
                    None if !has_laws => Role::Used,
                    None => compared
                        .get(&inst.out)
                        .map_or(Role::Used, |&goal| Role::Compared(goal)),
                };
                let both = || [inst.args[0], inst.args[1]].map(operand);
                let step = match (inst.op, &block.exit) {
                    (Op::Int(op), _) => Instruction::Int(op, both(), inst),
                    (Op::Compare(comparison), &Exit::Branch(on, yes, no))
                        if on == Atom::Var(inst.out) && index + 1 == block.insts.len() =>
                    {
                        let targets = [starts[no.index()], starts[yes.index()]];
                        Instruction::Test(comparison, both(), inst, targets)
                    }
                    (Op::Compare(comparison), _) => Instruction::Compare(comparison, both(), inst),
                    (Op::Field(field), _) => {
                        Instruction::Field(field as usize, operand(inst.args[0]), inst)
                    }
                    (op, _) if op.is_call() || op == Op::Force => Instruction::Call(inst, role()),
                    _ => Instruction::Inst(inst),
                };
                push(step, number, index);
            }
            let exit = match &block.exit {
                Exit::Jump(target, args) => Instruction::Jump(
                    starts[target.index()],
                    &function.blocks[target.index()].params,
                    args,
                ),
                Exit::Branch(condition, yes, no) => {
                    Instruction::Branch(*condition, starts[yes.index()], starts[no.index()])
                }
                Exit::Return(value) => Instruction::Return(*value),
                Exit::Fault(cause, span) => Instruction::Fault(*cause, *span),
            };
            push(exit, number, block.insts.len());
        }
    }

    #[inline]
    pub fn function_at(&self, place: Address) -> FunctionId {
        self.sites[place as usize].function
    }

    /// Where a function's own code starts, after any law.
    pub fn body(&self, function: FunctionId) -> Address {
        let entry = self.facts[function.index()].entry;
        entry + u32::from(matches!(self.steps[entry as usize], Instruction::Law(_)))
    }

    /// The start of a function's code, and the places after its calls.
    pub fn points(&self, function: FunctionId) -> Vec<(Address, Point)> {
        let start = self.body(function);
        let places = (start..self.steps.len() as Address)
            .take_while(|&place| self.function_at(place) == function);
        let results = places.filter_map(|place| match &self.steps[place as usize] {
            Instruction::Call(inst, Role::Used) => Some((place + 1, Some(inst.out))),
            _ => None,
        });
        let points = [(start, None)].into_iter().chain(results);
        points
            .map(|(place, result)| (place, Point { function, result }))
            .collect()
    }

    /// Whether a function's values may be rewritten. That would get in the way of a law that only reads a list.
    pub fn may_rewrite(&self, function: FunctionId) -> bool {
        let facts = &self.facts[function.index()];
        self.has_laws
            && (facts.is_producer || self.body(function) == facts.entry)
            && !self.is_probed(function)
    }

    /// Whether a law may run this function on values of the law's own, and rely on the very result.
    fn is_probed(&self, function: FunctionId) -> bool {
        let find = || {
            let edges = self.program.call_graph();
            let probes = |&index: &usize| {
                matches!(
                    Law::of(&self.program.functions[index]),
                    Some(Law::Sort(_) | Law::Extreme | Law::Collect)
                )
            };
            let mut is_probed = vec![false; edges.len()];
            let parts = pel_support::components(&edges, (0..edges.len()).filter(probes));
            parts
                .into_iter()
                .flatten()
                .for_each(|index| is_probed[index] = true);
            is_probed
        };
        self.probed.get_or_init(find)[function.index()]
    }

    /// The variables that are live at `place`. They are computed on first use, and the work of that is added to
    /// `steps`.
    #[inline]
    pub fn live(&self, place: Address, steps: &mut u64) -> &[Var] {
        self.sites[place as usize]
            .live
            .get_or_init(|| self.find_live(place, steps))
    }

    #[cold]
    fn find_live(&self, place: Address, steps: &mut u64) -> Box<[Var]> {
        let site = &self.sites[place as usize];
        let function = &self.program.functions[site.function.index()];
        if let Instruction::Law(_) = self.steps[place as usize] {
            return function.params().into();
        }
        let liveness = self.facts[site.function.index()].liveness.get_or_init(|| {
            let liveness = Liveness::new(function, |_| true);
            *steps += 8 * (liveness.size() + function.size()) as u64;
            liveness
        });
        let block = &function.blocks[site.block as usize];
        let live = liveness.before(block, site.index as usize);
        *steps += 8 * (live.len() + block.insts.len() - site.index as usize) as u64;
        live.into()
    }
}

/// For each function, whether it or any function that it reaches by direct calls has a `wanted` instruction.
pub fn reaches(program: &Program, wanted: impl Fn(&Inst) -> bool) -> Vec<bool> {
    let edges = program.call_graph();
    let mut found = vec![false; edges.len()];
    for part in pel_support::components(&edges, 0..edges.len()) {
        let has_it = |&id: &usize| {
            program.functions[id].insts().any(&wanted)
                || edges[id].iter().any(|&callee| found[callee])
        };
        let is_found = part.iter().any(has_it);
        part.iter().for_each(|&id| found[id] = is_found);
    }
    found
}

/// Whether each function has no effect, no fault and no recursion.
fn totals(program: &Program) -> Vec<bool> {
    let edges = program.call_graph();
    let mut is_total = vec![false; edges.len()];
    for part in pel_support::components(&edges, 0..edges.len()) {
        let function = &program.functions[part[0]];
        let is_harmless = |inst: &Inst| match inst.op {
            Op::Call(callee) => is_total[callee.index()],
            op => op.effect() == Effect::None || !is_work(inst),
        };
        let may_fault = function
            .blocks
            .iter()
            .any(|block| matches!(block.exit, Exit::Fault(..)));
        is_total[part[0]] = part.len() == 1 && !may_fault && function.insts().all(is_harmless);
    }
    is_total
}
