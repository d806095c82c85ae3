//! Thunk elimination: keeps events and thunks in registers where it can.
//!
//! A thunk or event that is used in a single place, and at most once, becomes a plain call there. An event that cannot
//! fault is drawn where it is allocated, except for the enumerator, where the early draw would cost a fork.

use super::Optimiser;
use crate::graph::loop_heads;
use crate::{Atom, Effect, Function, FunctionId, Inst, Kind, Op, Target};
use pel_distributions::Parameters;
use rustc_hash::FxHashMap;

pub fn run(optimiser: &mut Optimiser, _: FunctionId, function: &mut Function) -> bool {
    let is_lazy = |op: Op| matches!(op, Op::Alloc(kind) if kind.is_mutable());
    if optimiser.is_traced || !function.has(is_lazy) {
        return false;
    }
    let counts = function.use_counts();
    let heads = loop_heads(function);
    // The thunks and events allocated since the last loop header, each with its code.
    let mut recent = FxHashMap::default();
    let mut called = FxHashMap::default();
    for (block, is_head) in function.blocks.iter().zip(heads) {
        if is_head {
            recent.clear();
        }
        for inst in &block.insts {
            match (inst.op, &inst.args[..]) {
                (Op::Alloc(kind), &[Atom::Code(code), ..])
                    if kind.is_mutable() && counts[inst.out.index()] == 1 =>
                {
                    _ = recent.insert(inst.out, code)
                }
                (Op::Force | Op::Read, &[Atom::Var(object)]) => {
                    called.extend(recent.remove_entry(&object))
                }
                _ => {}
            }
        }
    }
    let mut changed = !called.is_empty();
    for index in 0..function.blocks.len() {
        let mut insts = Vec::new();
        for mut inst in std::mem::take(&mut function.blocks[index].insts) {
            match (inst.op, &inst.args[..]) {
                (Op::Alloc(_), _) if called.contains_key(&inst.out) => {
                    inst.op = Op::Alloc(Kind::Closure)
                }
                (Op::Force | Op::Read, [Atom::Var(object)])
                    if let Some(&code) = called.get(object) =>
                {
                    inst.op = Op::Call(code)
                }
                (Op::Alloc(Kind::Event), &[Atom::Code(code), ..])
                    if can_decide_early(optimiser, code) =>
                {
                    let closure =
                        function.emit(&mut insts, Op::Alloc(Kind::Closure), &inst.args, inst.span);
                    let repr = optimiser.program.functions[code.index()].result;
                    let outcome =
                        function.emit_as(repr, &mut insts, Op::Call(code), &[closure], inst.span);
                    inst = Inst::new(inst.out, Op::Alloc(Kind::Ready), &[outcome], inst.span);
                    changed = true;
                }
                _ => {}
            }
            insts.push(inst);
        }
        function.blocks[index].insts = insts;
    }
    changed
}

fn can_decide_early(optimiser: &mut Optimiser, code: FunctionId) -> bool {
    if optimiser.options.target == Target::Enumerator {
        return false;
    }
    optimiser.optimise(code);
    let program = &*optimiser.program;
    let is_safe = |inst: &Inst| match inst.op {
        Op::Draw(family) => {
            inst.args.iter().all(|arg| arg.var().is_none())
                && Parameters::read(family, &inst.args, &program.statics)
                    .validate(&program.reals)
                    .is_ok()
        }
        op => matches!(op.effect(), Effect::None | Effect::Random),
    };
    // Under `strict` the generator has already checked the parameters.
    let body = &program.functions[code.index()];
    !program.by_name
        || (body.blocks.len() == 1
            && matches!(body.blocks[0].exit, crate::Exit::Return(_))
            && body.insts().all(is_safe))
}
