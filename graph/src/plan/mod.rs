//! Compiles a graph to a plan: stages that run one after another, over one array of values and one of adjoints.
//!
//! A large group of rows becomes a loop over columns. The rest become scalar instructions, and edges along which their
//! adjoints flow back.

mod code;
mod columns;
mod execute;
mod rows;
mod slots;
mod strips;

pub use execute::Memory;

use crate::arithmetic::{ARITY, Builder, Kind, padded};
use crate::expression::{Expression, Form, Kernel, Total};
use crate::run::Id;
use crate::tuning::rows::LEAST_ROWS;
use rows::Group;
use rustc_hash::FxHashMap;
use strips::Loop;

/// A place in the array of values, and in that of adjoints.
pub type Slot = u32;

const NO_SLOT: Slot = Slot::MAX;

struct Instruction {
    kind: Kind,
    out: Slot,
    args: [Slot; ARITY],
}

/// Adds the adjoint of `from`, times the value of `slope`, to the adjoint of `to`.
struct Edge {
    from: Slot,
    slope: Slot,
    to: Slot,
}

enum Stage {
    Scalars(Vec<Instruction>),
    Edges(Vec<Edge>),
    Columns(Loop),
    /// A kernel, its operands, and the first slot of its memory.
    Kernel(Kernel, Vec<Slot>, Slot),
    KernelAdjoint(Kernel, Vec<Slot>, Slot),
}

/// The inputs have the first slots, and the two totals the next.
pub struct Plan {
    /// The constants, in their slots.
    values: Vec<f64>,
    inputs: usize,
    stages: Vec<Stage>,
    /// The slot of each node that was to be kept.
    pub kept: Vec<Slot>,
    /// About the nanoseconds that a run takes.
    pub cost: usize,
}

struct Planner<'a> {
    expression: &'a Expression,
    plan: Plan,
    slots: Vec<Slot>,
    constants: FxHashMap<u64, Slot>,
    is_constant: Vec<bool>,
    /// The stages of the reverse pass, and the edges in each, from the last to the first.
    backward: Vec<Stage>,
}

impl Plan {
    pub fn new(expression: &Expression, inputs: usize, kept: &[Id]) -> Plan {
        let mut planner = Planner {
            expression,
            plan: Plan {
                values: Vec::new(),
                inputs,
                stages: Vec::new(),
                kept: Vec::new(),
                cost: 0,
            },
            slots: vec![NO_SLOT; expression.nodes.len()],
            constants: FxHashMap::default(),
            is_constant: Vec::new(),
            backward: Vec::new(),
        };
        planner.allocate(inputs + 2);
        for group in rows::groups(expression, kept) {
            match group.code[group.code.len() - 1] {
                Some((Form::Kernel(index), _)) => planner.kernel(group.nodes[0], index as usize),
                _ if group.rows().len() >= LEAST_ROWS => planner.columns(&group),
                _ => planner.scalars(&group),
            }
        }
        planner.plan.kept = kept.iter().map(|&id| planner.slot(id)).collect();
        let Planner {
            mut plan, backward, ..
        } = planner;
        for mut stage in backward.into_iter().rev() {
            if let Stage::Edges(edges) = &mut stage {
                edges.reverse();
            }
            plan.stages.push(stage);
        }
        plan
    }

    fn total(&self, total: Total) -> Slot {
        self.inputs as Slot + total as Slot
    }
}

impl Planner<'_> {
    fn allocate(&mut self, count: usize) -> Slot {
        let first = self.plan.values.len();
        self.plan.values.resize(first + count, 0.0);
        self.is_constant.resize(first + count, false);
        first as Slot
    }

    /// The slot of a node that has been computed.
    fn slot(&mut self, id: Id) -> Slot {
        match (self.expression.node(id).form, self.expression.known(id)) {
            (_, Some(number)) => self.constant(number),
            (Form::Input(index), _) => index,
            (Form::Part(index), _) => self.slots[self.expression.args(id)[0] as usize] + index,
            _ => self.slots[id as usize],
        }
    }

    fn emit(&mut self, kind: Kind, out: Slot, args: &[Slot]) {
        self.plan.cost += kind.cost();
        let instruction = Instruction {
            kind,
            out,
            args: padded(args),
        };
        match self.plan.stages.last_mut() {
            Some(Stage::Scalars(instructions)) => instructions.push(instruction),
            _ => self.plan.stages.push(Stage::Scalars(vec![instruction])),
        }
    }

    fn edge(&mut self, edge: Edge) {
        self.plan.cost += 2;
        match self.backward.last_mut() {
            Some(Stage::Edges(edges)) => edges.push(edge),
            _ => self.backward.push(Stage::Edges(vec![edge])),
        }
    }

    fn add_to(&mut self, total: Total, log: Slot) {
        let total = self.plan.total(total);
        self.emit(Kind::Add, total, &[total, log]);
    }

    fn scalars(&mut self, group: &Group) {
        let (expression, one) = (self.expression, self.constant(1.0));
        for (line, &id) in group.rows().flat_map(|row| group.code.iter().zip(row)) {
            let Some((form, _)) = *line else {
                continue;
            };
            let operands = expression.args(id);
            let args = &padded(operands).map(|arg| self.slot(arg))[..operands.len()];
            match form {
                Form::Term(total) => {
                    self.add_to(total, args[0]);
                    if expression.node(id).is_active {
                        self.edge(Edge {
                            from: self.plan.total(total),
                            slope: one,
                            to: args[0],
                        });
                    }
                }
                Form::Apply(kind) => {
                    let out = self.push(kind, args);
                    self.slots[id as usize] = out;
                    for (position, &operand) in operands.iter().enumerate() {
                        if expression.node(operand).is_active && kind.is_smooth_in(position) {
                            let slope = self.partial(kind, args, out, position, one);
                            self.edge(Edge {
                                from: out,
                                slope,
                                to: args[position],
                            });
                        }
                    }
                }
                _ => unreachable!("any other node is a leaf"),
            }
        }
    }

    fn kernel(&mut self, id: Id, index: usize) {
        let (kernel, args) = &self.expression.kernels[index];
        let args: Vec<Slot> = args.iter().map(|&arg| self.slot(arg)).collect();
        let first = self.allocate(kernel.width());
        self.slots[id as usize] = first;
        self.plan.cost += kernel.cost();
        if self.expression.node(id).is_active {
            self.plan.cost += kernel.cost();
            self.backward
                .push(Stage::KernelAdjoint(kernel.clone(), args.clone(), first));
        }
        self.plan
            .stages
            .push(Stage::Kernel(kernel.clone(), args, first));
    }
}

/// Adds scalar instructions. An operand is a slot.
impl Builder for Planner<'_> {
    fn constant(&mut self, number: f64) -> Slot {
        if let Some(&slot) = self.constants.get(&number.to_bits()) {
            return slot;
        }
        let slot = self.allocate(1);
        (
            self.plan.values[slot as usize],
            self.is_constant[slot as usize],
        ) = (number, true);
        self.constants.insert(number.to_bits(), slot);
        slot
    }

    fn known(&self, slot: Slot) -> Option<f64> {
        self.is_constant[slot as usize].then(|| self.plan.values[slot as usize])
    }

    fn push(&mut self, kind: Kind, args: &[Slot]) -> Slot {
        let out = self.allocate(1);
        self.emit(kind, out, args);
        out
    }
}
