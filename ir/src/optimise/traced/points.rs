//! Makes a run record the log likelihood of each observation, for model checks.
//!
//! An observation is any score but one that the program writes as `score` or `log_score`. So besides each `~`, it is a
//! censored draw, or a row of a mixture with its component summed out.

use crate::optimise::ir_builder::IrBuilder;
use crate::{Op, Program, TraceOp};
use pel_calculus::builtin::Primitive;
use pel_calculus::term::{Module, Term};
use pel_support::Span;
use rustc_hash::FxHashSet;

/// Where the module weighs a run by hand.
pub fn plain_scores(module: &Module) -> FxHashSet<Span> {
    let span = |term: &Term| match *term {
        Term::Primitive(Primitive::Score | Primitive::LogScore, _, _, span) => Some(span),
        _ => None,
    };
    module.terms.all().iter().filter_map(span).collect()
}

pub fn insert(program: &mut Program, plain_scores: &FxHashSet<Span>) {
    for function in &mut program.functions {
        for index in 0..function.blocks.len() {
            let old = std::mem::take(&mut function.blocks[index].insts);
            let mut builder = IrBuilder::new(&mut program.statics, function);
            for inst in old {
                if matches!(inst.op, Op::Score | Op::LogScore) && !plain_scores.contains(&inst.span)
                {
                    let log = if inst.op == Op::Score {
                        builder.log(inst.args[0])
                    } else {
                        inst.args[0]
                    };
                    builder.trace(TraceOp::Point, &[log]);
                }
                builder.insts.push(inst);
            }
            function.blocks[index].insts = builder.insts;
        }
    }
}
