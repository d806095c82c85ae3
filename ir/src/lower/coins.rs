//! Replaces a continuous draw that is only compared by a coin with the chance of that tail.
//!
//! ```text
//! x = normal m s; x > t              =>    flip_logit (log_sf m s t - log_cdf m s t)
//! x = normal m s; observe (x > t)    =>    log_score (log_sf m s t)
//! ```
//!
//! The functions have no loops yet, so the comparison runs at most once for each draw.

use crate::{Atom, Function, Inst, Op, Program, RealOp, Repr, Var};
use pel_calculus::builtin::Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
use pel_distributions::{Family, Side};
use rustc_hash::FxHashMap;

/// A comparison that holds where a draw is on one side of a threshold.
struct Tail {
    drawn: Var,
    family: Family,
    side: Side,
    /// The draw's parameters, and then the threshold.
    operands: Vec<Atom>,
    is_only_observed: bool,
}

pub fn run(program: &mut Program) {
    let is_continuous = |op| matches!(op, Op::Draw(family) if family.is_continuous());
    for function in &mut program.functions {
        if function.has(is_continuous) {
            rewrite(function, &find(function));
        }
    }
}

/// The comparisons to replace, by their results.
fn find(function: &Function) -> FxHashMap<Var, Tail> {
    let (definitions, uses) = (function.definitions(), function.use_counts());
    let observed: Vec<Atom> = function
        .insts()
        .filter(|inst| inst.op == Op::Observe)
        .map(|inst| inst.args[0])
        .collect();
    let tail = |inst: &Inst| {
        let right_side = match inst.op {
            Op::Real(RealOp::Compare(Less | LessOrEqual)) => Side::Above,
            Op::Real(RealOp::Compare(Greater | GreaterOrEqual)) => Side::Below,
            _ => return None,
        };
        let found = [(1, right_side), (0, right_side.other())]
            .into_iter()
            .find_map(|(place, side)| {
                let drawn = inst.args[place].var()?;
                let draw = definitions[drawn.index()]?;
                let Op::Draw(family) = draw.op else {
                    return None;
                };
                // The other use is the test for NaN that comes before every comparison.
                (family.is_continuous() && uses[drawn.index()] == 2).then(|| Tail {
                    drawn,
                    family,
                    side,
                    operands: [&draw.args[..], &[inst.args[1 - place]]].concat(),
                    is_only_observed: uses[inst.out.index()] == 1
                        && observed.contains(&Atom::Var(inst.out)),
                })
            });
        Some((inst.out, found?))
    };
    function.insts().filter_map(tail).collect()
}

fn rewrite(function: &mut Function, tails: &FxHashMap<Var, Tail>) {
    let drawn: rustc_hash::FxHashSet<Atom> =
        tails.values().map(|tail| Atom::Var(tail.drawn)).collect();
    for index in 0..function.blocks.len() {
        let mut insts = Vec::new();
        for mut inst in std::mem::take(&mut function.blocks[index].insts) {
            let mut log = |tail: &Tail, side| {
                function.emit(
                    &mut insts,
                    Op::Cumulative(tail.family.log_tail(side)),
                    &tail.operands,
                    inst.span,
                )
            };
            match inst.op {
                Op::Draw(family) if drawn.contains(&Atom::Var(inst.out)) => {
                    (inst.op, inst.out.repr) = (Op::Validate(family), Repr::Int)
                }
                Op::Real(RealOp::Defined) => {
                    let args = inst.args.iter_mut();
                    args.filter(|arg| drawn.contains(arg))
                        .for_each(|arg| *arg = Atom::Real(0));
                }
                Op::Observe
                    if let Some(tail) = inst.args[0].var().and_then(|var| tails.get(&var))
                        && tail.is_only_observed =>
                {
                    (inst.op, inst.args[0]) = (Op::LogScore, log(tail, tail.side));
                }
                _ => match tails.get(&inst.out) {
                    Some(tail) if tail.is_only_observed => continue,
                    Some(tail) => {
                        let logs = [tail.side, tail.side.other()].map(|side| log(tail, side));
                        let odds =
                            function.emit(&mut insts, Op::Real(RealOp::Subtract), &logs, inst.span);
                        (inst.op, inst.args) = (Op::Draw(Family::FlipLogit), [odds][..].into());
                    }
                    None => {}
                },
            }
            insts.push(inst);
        }
        function.blocks[index].insts = insts;
    }
}
