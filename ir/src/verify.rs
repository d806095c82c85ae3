//! The IR verifier: checks the invariants listed at the top of `program.rs`.

use crate::graph::{Dominators, reverse_postorder};
use crate::{Atom, BlockId, Exit, Function, Inst, Op, Program, Repr, Var};

/// The first broken invariant, if there is one.
pub fn verify(program: &Program) -> Result<(), String> {
    program.for_lanes.as_deref().map_or(Ok(()), verify)?;
    program
        .functions
        .iter()
        .try_for_each(|function| verify_function(program, function))
}

pub fn verify_function(program: &Program, function: &Function) -> Result<(), String> {
    check(program, function).map_err(|problem| format!("{problem} in\n{function}"))
}

fn require(holds: bool, problem: impl FnOnce() -> String) -> Result<(), String> {
    if holds { Ok(()) } else { Err(problem()) }
}

fn check(program: &Program, function: &Function) -> Result<(), String> {
    let in_range = |target: BlockId| (1..function.blocks.len()).contains(&target.index());
    require(
        function
            .blocks
            .iter()
            .all(|block| block.exit.targets().all(in_range)),
        || "a jump to the entry or to no block".into(),
    )?;
    let ordered = reverse_postorder(function)
        .into_iter()
        .map(BlockId::index)
        .eq(0..function.blocks.len());
    require(ordered, || "blocks are not in reverse postorder".into())?;
    let dominators = Dominators::new(function);
    let mut homes: Vec<Option<(BlockId, Repr)>> = vec![None; function.vars as usize];
    for (index, block) in function.blocks.iter().enumerate() {
        let here = BlockId::new(index);
        let define = |homes: &mut [Option<(BlockId, Repr)>], var: Var| {
            require(
                homes
                    .get_mut(var.index())
                    .is_some_and(|home| home.replace((here, var.repr)).is_none()),
                || format!("{var} is defined twice"),
            )
        };
        let defined = |homes: &[Option<(BlockId, Repr)>], atom: &Atom| {
            let known = match *atom {
                Atom::Var(var) => match homes.get(var.index()) {
                    Some(&Some((home, repr))) => {
                        repr == var.repr && dominators.dominates(home, here)
                    }
                    _ => false,
                },
                Atom::Static(id) => program.statics.contains(id),
                Atom::Code(id) => id.index() < program.functions.len(),
                Atom::Bare(index) => u64::from(index) < crate::FIRST_ADDRESS,
                Atom::Int(_) | Atom::Real(_) => true,
            };
            require(known, || {
                format!("{atom} is used where it is not defined with that type")
            })
        };
        block
            .params
            .iter()
            .try_for_each(|&param| define(&mut homes, param))?;
        for inst in &block.insts {
            inst.args.iter().try_for_each(|arg| defined(&homes, arg))?;
            check_instruction(program, inst)?;
            define(&mut homes, inst.out)?;
        }
        block
            .exit
            .args()
            .iter()
            .try_for_each(|arg| defined(&homes, arg))?;
        let (is_typed, passed) = match &block.exit {
            Exit::Jump(_, args) => (true, &args[..]),
            Exit::Branch(condition, ..) => (condition.repr() == Repr::Int, &[][..]),
            Exit::Return(value) => (value.repr() == function.result, &[][..]),
            Exit::Fault(..) => (true, &[][..]),
        };
        require(is_typed, || {
            format!("the exit of {here:?} has the wrong type")
        })?;
        for target in block.exit.targets() {
            require(fit(passed, &function.blocks[target.index()].params), || {
                format!("{target:?} gets the wrong arguments")
            })?;
            require(target > here || dominators.dominates(target, here), || {
                format!("the loop at {target:?} has two entries")
            })?;
        }
    }
    Ok(())
}

fn check_instruction(program: &Program, Inst { out, op, args, .. }: &Inst) -> Result<(), String> {
    require(op.is_allowed_at(program.dialect), || {
        format!(
            "`{op}` does not belong to the dialect {:?}",
            program.dialect
        )
    })?;
    let (takes, result) = match *op {
        Op::Call(id) => {
            let callee = &program.functions[id.index()];
            (
                id != program.main && fit(args, callee.params()),
                Some(callee.result),
            )
        }
        _ => (op.accepts(args), op.result(args)),
    };
    require(takes, || format!("`{op}` has the wrong operands for {out}"))?;
    require(result.is_none_or(|result| result == out.repr), || {
        format!("`{op}` does not give the type of {out}")
    })
}

fn fit(args: &[Atom], params: &[Var]) -> bool {
    args.iter()
        .map(|arg| arg.repr())
        .eq(params.iter().map(|param| param.repr))
}
