//! Checks the invariants that open `program.rs`.

use crate::graph::{Dominators, reverse_postorder};
use crate::{Atom, BlockId, Exit, Function, Kind, Op, Program, RealOp, Var};

/// The first broken invariant, if there is one.
pub fn verify(program: &Program) -> Result<(), String> {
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
    let mut homes: Vec<Option<BlockId>> = vec![None; function.vars as usize];
    for (index, block) in function.blocks.iter().enumerate() {
        let here = BlockId::new(index);
        let define = |homes: &mut [Option<BlockId>], var: Var| {
            require(
                homes
                    .get_mut(var.index())
                    .is_some_and(|home| home.replace(here).is_none()),
                || format!("{var:?} is defined twice"),
            )
        };
        let defined = |homes: &[Option<BlockId>], atom: &Atom| {
            let known = match *atom {
                Atom::Var(var) => homes
                    .get(var.index())
                    .copied()
                    .flatten()
                    .is_some_and(|home| dominators.dominates(home, here)),
                Atom::Static(id) => id.index() < program.statics.len(),
                Atom::Code(id) => id.index() < program.functions.len(),
                Atom::Int(_) | Atom::Real(_) => true,
            };
            require(known, || format!("{atom} is used where it is not defined"))
        };
        block
            .params
            .iter()
            .try_for_each(|&param| define(&mut homes, param))?;
        for inst in &block.insts {
            inst.args.iter().try_for_each(|arg| defined(&homes, arg))?;
            require(takes(program, inst.op, &inst.args), || {
                format!("{:?} has the wrong operands", inst.op)
            })?;
            define(&mut homes, inst.out)?;
        }
        block
            .exit
            .args()
            .iter()
            .try_for_each(|arg| defined(&homes, arg))?;
        let passed = if let Exit::Jump(_, args) = &block.exit {
            args.len()
        } else {
            0
        };
        for target in block.exit.targets() {
            require(
                function.blocks[target.index()].params.len() == passed,
                || format!("{target:?} gets the wrong arguments"),
            )?;
            require(target > here || dominators.dominates(target, here), || {
                format!("the loop at {target:?} has two entries")
            })?;
        }
    }
    Ok(())
}

fn takes(program: &Program, op: Op, args: &[Atom]) -> bool {
    use RealOp::*;
    let wanted = match op {
        Op::Alloc(Kind::Closure | Kind::Thunk | Kind::Event) => {
            return matches!(args.first(), Some(Atom::Code(_)));
        }
        Op::Alloc(Kind::Variant(_) | Kind::Product) => return !args.is_empty(),
        Op::CallClosure => return matches!(args.len(), 1 | 2),
        Op::Draw(family) | Op::Validate(family) => {
            return args.is_empty() || args.len() == family.signature().0.len();
        }
        Op::Call(callee) if callee == program.main => return false,
        Op::Call(callee) => program.functions[callee.index()].params().len(),
        Op::LogDensity(family) => family.signature().0.len() + 1,
        Op::Step(_)
        | Op::Tick
        | Op::Bit
        | Op::Unit
        | Op::StandardNormal
        | Op::StandardExponential
        | Op::Clock => 0,
        Op::Real(Add | Subtract | Multiply | Divide | Compare(_) | Defined | Pow) => 2,
        Op::Int(_)
        | Op::Wrapping(_)
        | Op::Compare(_)
        | Op::Width
        | Op::Index
        | Op::Settle
        | Op::Fill(_) => 2,
        Op::Select => 3,
        _ => 1,
    };
    args.len() == wanted
}
