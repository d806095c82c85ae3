//! The forms of a program that MCMC and SMC run.
//!
//! - `collapse` sums out each finite draw that only the evidence of its own data row depends on.
//! - `relevance` finds the draws on which evidence depends. Only these draws become `events`. The other draws are
//!   made afresh in each run, and the gradient form omits everything that depends on them.
//! - `margins` makes the form for rare events, which needs none of the other steps.
//! - `gradient` differentiates the variables of the optimised program that `activity` finds active.
//!
//! The value form and the gradient form are built by the same steps, and the optimiser keeps events in order. Both
//! forms therefore read the same events from a list.

mod activity;
mod collapse;
mod events;
mod gradient;
mod margins;
mod points;
mod relevance;
mod scored;

use super::ir_builder::IrBuilder;
use super::tables::{cycles_of, outline};
use super::{Optimiser, check, invariants, logarithms, prune, run_early, thunks};
use crate::{Dialect, Form, FunctionId, Op, Options, Program, TraceOp};
use pel_calculus::term::Module;
use pel_support::limits::{Bounds, Overrun};
use relevance::Relevance;

pub fn run(
    program: &mut Program,
    module: &Module,
    form: Form,
    options: Options,
    bounds: &Bounds,
) -> Result<(), Overrun> {
    if program.statics.bytes() > bounds.room() {
        return Err(Overrun::Memory);
    }
    prune::run(program);
    program.dialect = Dialect::Expanded;
    if form == Form::Margins {
        margins::insert(program);
        return super::run(
            program,
            Options {
                tabulate: false,
                lanes: false,
                ..options
            },
            bounds,
        );
    }
    if options.optimise && (form != Form::Particles || logarithms::may_apply(program)) {
        run_early(program, options, bounds);
    }
    if form == Form::Particles {
        insert_pauses(program);
    } else {
        make_events(program, form, options);
    }
    if let Form::Pointwise { .. } = form {
        points::insert(program, &points::plain_scores(module));
    }
    check(program, "making events");
    if form == Form::Outlined {
        return bounds.poll();
    }
    if options.optimise {
        let mut optimiser = Optimiser::new(program, options, bounds);
        optimiser.has_evidence = true;
        optimiser.is_traced = form != Form::Particles;
        optimiser.optimise_all();
        prune::run(program);
    }
    if let Form::Gradient { .. } = form {
        gradient::run(program);
        let mut optimiser = Optimiser::new(program, options, bounds);
        for index in 0..optimiser.program.functions.len() {
            let mut function = optimiser.program.functions[index].clone();
            optimiser.clean(&mut function, "differentiation");
            invariants::run(&mut optimiser, FunctionId::new(index), &mut function);
            optimiser.clean(&mut function, "invariants");
            optimiser.program.functions[index] = function;
        }
    }
    bounds.poll()?;
    program.dialect = Dialect::Machine { samples: true };
    // These passes introduce mutable objects, which two copies of a particle must not share.
    if options.optimise && form != Form::Particles {
        super::vectorise::run(program, bounds);
        bounds.poll()?;
        super::recursion::run(program);
        super::in_place::run(program);
    }
    thunks::run(program);
    prune::run(program);

    Ok(())
}

fn make_events(program: &mut Program, form: Form, options: Options) {
    let first_outlined = program.functions.len();
    let cycles = cycles_of(program);
    for index in 0..first_outlined {
        outline::run(program, FunctionId::new(index), &cycles);
    }
    let outlined = first_outlined..program.functions.len();
    if options.optimise
        && !program.by_name
        && program.has(|op| matches!(op, Op::Draw(family) if family.is_continuous()))
    {
        collapse::run(program);
    }
    let relevance = Relevance::new(program);
    match form {
        Form::Gradient { is_standardised } => {
            events::for_gradient(program, &relevance, is_standardised)
        }
        _ => events::for_values(program, &relevance),
    }
    if form != Form::Outlined {
        outline::undo(program, outlined);
    }
    prune::run(program);
}

/// Makes particles pause at the start and after each score. In a program without scores, each `observe` pauses instead.
fn insert_pauses(program: &mut Program) {
    let is_score = |op| matches!(op, Op::Score | Op::LogScore);
    let has_scores = program.has(is_score);
    for (id, function) in program.functions.iter_mut().enumerate() {
        for index in 0..function.blocks.len() {
            let old = std::mem::take(&mut function.blocks[index].insts);
            let mut builder = IrBuilder::new(&mut program.statics, function);
            if id == program.main.index() && index == 0 {
                builder.trace(TraceOp::Pause, &[]);
            }
            for inst in old {
                let op = inst.op;
                builder.insts.push(inst);
                if is_score(op) || (op == Op::Observe && !has_scores) {
                    builder.trace(TraceOp::Pause, &[]);
                }
            }
            function.blocks[index].insts = builder.insts;
        }
    }
}
