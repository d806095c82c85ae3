//! The typed closure IR: lowering from PEL, the optimiser, a verifier and a printer.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

pub mod array;
mod atom;
pub mod eval;
pub mod graph;
pub mod law;
pub mod liveness;
mod lower;
mod op;
mod optimise;
mod options;
mod print;
mod program;
pub mod query;
pub mod shape;
pub mod sort;
mod statics;
mod tidy;
mod trace;
mod tuning;
pub mod vector;
mod verify;

pub use atom::*;
pub use op::*;
pub use options::*;
pub use pel_calculus::builtin::ArrayOp;
pub use pel_calculus::origin::{LibraryFunction, Origin};
pub use pel_calculus::types::Repr;
pub use program::*;
pub use statics::{Object, Statics};
pub use trace::{Form, TraceOp};
pub use verify::verify;

use pel_calculus::term::Module;
use pel_support::limits::{Bounds, Overrun};

/// Why compilation failed.
#[derive(Debug)]
pub enum Failure {
    Limit(Overrun),
    /// The verifier rejects the program even without optimisation. This is a bug in the compiler.
    Invalid(String),
}

/// Lowers, optimises and verifies a closed, typed module, for its target or as a `form` for MCMC or SMC.
pub fn compile(
    module: &Module,
    form: Option<Form>,
    options: Options,
    bounds: &Bounds,
) -> Result<Program, Failure> {
    verified(options, |options| {
        // The runtime's sort cannot handle boxed Reals, so these forms are lowered without the sampler's primitives.
        let target = match form {
            Some(
                Form::Values | Form::Outlined | Form::Pointwise { .. } | Form::Gradient { .. },
            ) => Target::Enumerator,
            Some(Form::Particles | Form::Margins) | None => options.target,
        };
        let mut program = lower::lower_for(
            module,
            Options { target, ..options },
            form == Some(Form::Pointwise { replicates: true }),
        );
        // A forward run makes a draw faster than it could work out the chance of a tail.
        if options.target != Target::Sampler || form.is_some_and(|form| form != Form::Margins) {
            lower::coins::run(&mut program);
        }
        query::resolve(
            &mut program,
            options.target.is_symbolic(),
            options.target == Target::Sampler,
        );
        match form {
            Some(form) => optimise::traced::run(&mut program, module, form, options, bounds)?,
            None => optimise::run(&mut program, options, bounds)?,
        }
        Ok(program)
    })
}

/// Whether a module has a continuous draw that does not become a coin.
pub fn is_continuous(module: &Module, options: Options) -> bool {
    let mut program = lower::lower(module, options);
    lower::coins::run(&mut program);
    program.has(|op| matches!(op, Op::Draw(family) if family.is_continuous()))
}

/// The program with which an oracle answers the queries of a module's compiled runs.
pub fn for_oracle(module: &Module, options: Options, bounds: &Bounds) -> Result<Program, Failure> {
    let target = Target::Chains;
    verified(Options { target, ..options }, |options| {
        let mut program = lower::lower(module, options);
        lower::coins::run(&mut program);
        query::resolve(&mut program, true, false);
        query::keep_closures(&mut program);
        optimise::run(&mut program, options, bounds)?;
        Ok(program)
    })
}

/// The enumerator's form of a program that was compiled for [`Target::Chains`], with one run for each multiset of the
/// `pools`. Those are results of `repeat` and `deal` whose order nothing can see. Returns `None` if none can be so made.
pub fn by_multisets(
    mut program: Program,
    pools: &[(FunctionId, Var)],
    options: Options,
    bounds: &Bounds,
) -> Option<Program> {
    optimise::multisets::run(&mut program, pools).then_some(())?;
    optimise::run(&mut program, options, bounds).ok()?;
    verify::verify(&program).ok().map(|()| program)
}

/// The program that replays a lane, given a program's form for lanes.
pub fn for_replay(for_lanes: &Program, bounds: &Bounds) -> Result<Program, Overrun> {
    let build = |optimise| {
        let mut program = for_lanes.clone();
        optimise::for_replay(&mut program, optimise, bounds).map(|()| program)
    };
    let program = build(true)?;
    match verify::verify(&program) {
        Ok(()) => Ok(program),
        // The form for lanes was verified with its program.
        Err(_) => build(false),
    }
}

/// The engines' `unsafe` code trusts the IR, so a program that fails verification is rebuilt without the optimiser.
fn verified(
    options: Options,
    build: impl Fn(Options) -> Result<Program, Overrun>,
) -> Result<Program, Failure> {
    let program = build(options).map_err(Failure::Limit)?;
    let Err(problem) = verify::verify(&program) else {
        return Ok(program);
    };
    let mut plain = build(Options {
        optimise: false,
        ..options
    })
    .map_err(Failure::Limit)?;
    verify::verify(&plain).map_err(Failure::Invalid)?;
    plain.optimiser_failure = Some(problem);
    Ok(plain)
}
