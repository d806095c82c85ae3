//! The residual program: one that makes a run's events and its result, and leaves out all the evidence.

use crate::run::{ALWAYS, Id, Run, Source};
use crate::tuning::residual::*;
use crate::unroll::{Heap, Value};
use pel_calculus::types::TypeId;
use pel_distributions::Family;
use pel_ir::{
    ArrayOp, Atom, Block, Dialect, Exit, Function, FunctionId, Inst, Kind, Op, Program, RealOp,
    Repr, TraceOp, array,
};
use pel_support::{Span, deep};

struct Emitter<'a> {
    run: &'a Run,
    heap: &'a Heap<'a>,
    function: Function,
    insts: Vec<Inst>,
    atoms: Vec<Option<Atom>>,
}

/// The result comes with the nodes that may fault and that nothing else needs. Without a result, the program gives 0.
/// Returns `None` if the program would be too large, or would need a branch, a dense kernel or a summed event.
pub fn program(
    original: &Program,
    run: &Run,
    heap: &Heap,
    is_summed: bool,
    result: Option<(Value, &[Id])>,
) -> Option<Program> {
    let mut shapes = original.shapes.clone();
    let shape = result.map_or_else(|| shapes.of(TypeId::INT), |_| original.result);
    let (result, unseen) = result.unwrap_or((Value::Known(Atom::ZERO), &[]));
    let main = &original.functions[original.main.index()];
    let mut emitter = Emitter {
        run,
        heap,
        function: Function {
            name: main.name.clone(),
            ..Function::default()
        },
        insts: Vec::new(),
        atoms: vec![None; run.nodes.len()],
    };
    for event in run
        .events
        .iter()
        .filter(|event| !is_summed || event.family.is_continuous())
    {
        let mut args = emitter.parameters(event.family, &event.parameters)?;
        args.push(Atom::Int(event.address));
        let op = Op::Trace(TraceOp::Event(event.family));
        emitter.atoms[event.node as usize] =
            Some(emitter.emit(op, &args, run.node(event.node).repr, event.span)?);
    }
    let result = emitter.value(result)?;
    unseen
        .iter()
        .try_for_each(|&id| emitter.node(id).map(drop))?;
    let Emitter {
        mut function,
        insts,
        ..
    } = emitter;
    function.result = result.repr();
    function.blocks.push(Block::of(insts, Exit::Return(result)));
    let program = Program {
        functions: vec![function],
        main: FunctionId(0),
        dialect: Dialect::Machine { samples: true },
        statics: Default::default(),
        vector_loops: Vec::new(),
        for_lanes: None,
        reals: original.reals.clone(),
        texts: original.texts.clone(),
        shapes,
        result: shape,
        by_name: false,
        count_every_call: false,
        optimiser_failure: None,
        oracle: None,
        captures: Default::default(),
    };
    pel_ir::verify(&program).is_ok().then_some(program)
}

impl Emitter<'_> {
    fn emit(&mut self, op: Op, args: &[Atom], repr: Repr, span: Span) -> Option<Atom> {
        (self.insts.len() < MAX_SIZE)
            .then(|| self.function.emit_as(repr, &mut self.insts, op, args, span))
    }

    fn object(&mut self, op: Op, args: &[Atom]) -> Option<Atom> {
        self.emit(op, args, Repr::Reference, Span::default())
    }

    fn list(&mut self, items: &[Atom]) -> Option<Atom> {
        items.iter().try_rfold(Atom::NIL, |rest, &item| {
            self.object(Op::Alloc(Kind::Variant(1)), &[item, rest])
        })
    }

    fn nodes(&mut self, ids: &[Id]) -> Option<Vec<Atom>> {
        ids.iter().map(|&id| self.node(id)).collect()
    }

    fn parameters(&mut self, family: Family, ids: &[Id]) -> Option<Vec<Atom>> {
        let atoms = self.nodes(ids)?;
        Some(if family.takes_list() {
            vec![self.list(&atoms)?]
        } else {
            atoms
        })
    }

    fn node(&mut self, id: Id) -> Option<Atom> {
        if let Some(atom) = self.atoms[id as usize] {
            return Some(atom);
        }
        let node = self.run.node(id);
        if node.may_fault() && node.path != ALWAYS {
            return None;
        }
        let (op, args) = deep(|| match node.source {
            Source::Constant(word) => Some((None, vec![Atom::of_word(node.repr, word)])),
            Source::Apply(op @ (Op::Draw(family) | Op::Validate(family))) => {
                Some((Some(op), self.parameters(family, &node.args)?))
            }
            Source::Apply(op @ Op::LogDensity(family)) => {
                let (&point, parameters) = node.args.split_last()?;
                Some((
                    Some(op),
                    [
                        self.parameters(family, parameters)?,
                        vec![self.node(point)?],
                    ]
                    .concat(),
                ))
            }
            Source::Apply(op) => Some((Some(op), self.nodes(&node.args)?)),
            Source::Test(comparison) => {
                let args = self.nodes(&node.args)?;
                if node.path == ALWAYS {
                    self.emit(Op::Real(RealOp::Defined), &args, Repr::Int, node.span)?;
                }
                Some((Some(Op::Real(RealOp::Compare(comparison))), args))
            }
            Source::Event(_) | Source::Dense(_) | Source::Part(_) => None,
        })?;
        let atom = op.map_or(args.first().copied(), |op| {
            self.emit(op, &args, node.repr, node.span)
        })?;
        self.atoms[id as usize] = Some(atom);
        Some(atom)
    }

    fn value(&mut self, value: Value) -> Option<Atom> {
        let heap = self.heap;
        let Some(kind) = heap.kind(value) else {
            return match value {
                Value::Node(id) => self.node(id),
                Value::Known(atom) => atom.word().map(|_| atom),
                _ => None,
            };
        };
        let fields: Vec<Atom> = heap
            .fields(value)
            .map(|field| deep(|| self.value(field)))
            .collect::<Option<_>>()?;
        if kind == array::KIND {
            let items = self.list(&fields[array::HEAD..])?;
            return self.object(Op::Array(ArrayOp::OfList), &[items]);
        }
        self.object(Op::Alloc(kind), &fields)
    }
}
