//! Proves that a change to some values cannot change the distribution of a program's result.
//!
//! A [`Claim`] names a point in the code and a change: shuffle this list, rename these Ints, drop these members,
//! or replace this part by anything. The proof is a coupling of two runs that are the same until one is changed at that point. A relational
//! abstract interpretation follows how their values correspond from there to the end of `main`. If both always take
//! the same branches, meet the same evidence and return the same result, the claim holds. For example, in
//!
//! ```text
//! def meet n seen = n > 0 && (let day = uniform 1 365 in Set.has day seen || meet (n - 1) (Set.add day seen))
//! ```
//!
//! let `seen` be renamed. The second run's draw can be taken to be the first run's renamed, so `Set.has` gives the same
//! in both, and the new sets are again renamings of each other.
//!
//! - `relation` is the abstract domain, and `interpreter` and `operations` run the code over it.
//! - `library` has the rules for functions whose code sees more than their results show, such as `sort`.
//! - `swaps` shows that a function which walks down a list does not depend on the list's order.
//!
//! The proofs take Ints to be unbounded. So an overflow may be missed, if it happens only in a value that is never
//! read, or only in some orders of a sum.

mod interpreter;
mod library;
mod operations;
mod relation;
mod swaps;
mod terms;

pub use operations::{numbers_of, range_of};
pub use relation::{Form, Relation};

use crate::tuning::invariance::*;
use interpreter::{Contexts, Interpreter, Site};
use pel_ir::{FunctionId, LibraryFunction, Op, Program, Var};
use rustc_hash::FxHashSet;

/// The start of a function, or the moment when one of its calls has given its `result`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Point {
    pub function: FunctionId,
    pub result: Option<Var>,
}

/// The Ints that a renaming permutes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Names {
    pub low: i64,
    pub high: i64,
    /// Whether an even draw from just these Ints gives a name. If not, it gives the same Int in both runs.
    pub are_drawn: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub point: Point,
    /// How each of these variables may change. They are parameters, or the point's result.
    pub changes: Vec<(Var, Relation)>,
    pub names: Option<Names>,
}

/// A claim holds, provided that the calls of `zip` or `zip_with` at these points get lists of equal length.
pub type Proof = Vec<Point>;

/// The runs may part, or the proof has grown too long.
struct Refuted;

pub struct Prover {
    /// Every context in which a function is called in an unchanged run, if they could all be found.
    survey: Option<Contexts>,
    lemmas: swaps::Lemmas,
    /// The instructions interpreted since this was last reset.
    pub work: u64,
}

impl Prover {
    pub fn new(program: &Program) -> Prover {
        let mut lemmas = swaps::Lemmas::default();
        let mut interpreter = Interpreter::new(program, None, None, &mut lemmas);
        let found = interpreter.until_stable(|this| this.call(program.main, &[], None).map(drop));
        Prover {
            work: MAX_WORK - interpreter.fuel,
            survey: found.ok().map(|()| interpreter.contexts),
            lemmas,
        }
    }

    pub fn prove(&mut self, program: &Program, claim: &Claim) -> Option<Proof> {
        let survey = self
            .survey
            .as_ref()
            .filter(|survey| is_surveyed(survey, claim.point.function))?;
        let mut interpreter =
            Interpreter::new(program, Some(survey), claim.names, &mut self.lemmas);
        interpreter.keys = claim
            .changes
            .iter()
            .find_map(|(_, change)| change.keys())
            .cloned();
        let found = interpreter.until_stable(|this| this.follow(claim, survey));
        self.work += MAX_WORK - interpreter.fuel;
        found.ok().map(|()| interpreter.zips)
    }

    /// Whether every call of the function returns, with no evidence and no fault but an overflow.
    pub fn is_harmless(&self, function: FunctionId) -> bool {
        self.survey.as_ref().is_some_and(|survey| {
            let mut own = survey.iter().filter(|(key, _)| key.0 == function);
            is_surveyed(survey, function)
                && own.all(|(_, context)| context.summary.effects.is_none())
        })
    }
}

/// An oracle's `main` calls nothing, so nothing is known of where its functions are called.
fn is_surveyed(survey: &Contexts, function: FunctionId) -> bool {
    survey.keys().any(|key| key.0 == function)
}

impl Interpreter<'_> {
    /// Makes the change in each context of its function, and follows the runs out through the callers until their
    /// values are equal again.
    fn follow(&mut self, claim: &Claim, survey: &Contexts) -> Result<(), Refuted> {
        let function = claim.point.function;
        let mut returns = Vec::new();
        for (index, (key, context)) in survey.iter().enumerate() {
            if key.0 != function {
                continue;
            }
            let mut frame = context.frame.clone();
            for (var, change) in &claim.changes {
                frame[var.index()] = change.clone();
            }
            let summary = match claim.point.result {
                None => self.call(function, &frame[..key.1.len()], None)?,
                Some(result) => self.run_after(function, result, &mut frame)?,
            };
            returns.push((index, summary.result));
        }
        let mut seen = FxHashSet::default();
        while let Some((index, result)) = returns.pop() {
            let result = self.widened(&result);
            if result.is_equal() || !seen.insert((index, result.clone())) {
                continue;
            }
            if survey
                .get_index(index)
                .is_some_and(|(key, _)| key.0 == self.program.main)
            {
                return Err(Refuted);
            }
            for &Site { context, out } in &survey[index].callers {
                let (key, caller) = survey.get_index(context).ok_or(Refuted)?;
                let mut insts = self.program.functions[key.0.index()].insts();
                if insts.any(|inst| inst.out == out && matches!(inst.op, Op::Query(_))) {
                    return Err(Refuted);
                }
                let mut frame = caller.frame.clone();
                frame[out.index()] = result.clone();
                returns.push((context, self.run_after(key.0, out, &mut frame)?.result));
            }
        }
        Ok(())
    }
}

/// The calls of `repeat` and `deal` whose order nothing can see, each as its function and its result.
pub fn unordered_pools(program: &Program) -> Vec<(FunctionId, Var)> {
    use LibraryFunction::{Deal, Repeat};
    let mut pools = Vec::new();
    for (id, function) in (0..).map(FunctionId).zip(&program.functions) {
        if function.origin.library_function() != Some(Repeat) {
            let calls = function.insts();
            let calls =
                calls.filter(|inst| matches!(program.library_call(inst.op), Some(Repeat | Deal)));
            pools.extend(calls.map(|inst| (id, inst.out)));
        }
    }
    if pools.is_empty() || pools.len() > MAX_POOLS {
        return Vec::new();
    }
    let mut prover = Prover::new(program);
    pools.retain(|&(function, out)| {
        let claim = Claim {
            point: Point {
                function,
                result: Some(out),
            },
            changes: vec![(out, Relation::Same.unordered())],
            names: None,
        };
        prover
            .prove(program, &claim)
            .is_some_and(|zips| zips.is_empty())
    });
    pools
}
