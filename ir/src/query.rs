//! How a compiled run asks the solver a query.
//!
//! A program that has queries is lowered in the same way for every engine, so a closure has the same fields in all of
//! them, and its code is known by its index after lowering. A run copies a closure out of its heap as a list of
//! [`Piece`]s. The [`Oracle`] calls it, and sends back the result in the same form.

use crate::shape::ShapeId;
use crate::tidy::Replacements;
use crate::{Atom, Block, Exit, Function, FunctionId, Kind, Op, Program, Repr};
pub use pel_calculus::query::Query;
use pel_distributions::Fault;
use pel_support::Span;
use pel_support::limits::{Bounds, Overrun};
use std::sync::Arc;

/// The box of an event's outcome, or of the place of a `memo` table. A query gets `NIL` in place of each such box.
pub const LOCAL: Kind = Kind::Variant(0xfffc);

/// A part of a value. Parts come in postorder, so an object follows its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Piece {
    Word(u64),
    /// The code of a closure, by its index after lowering.
    Code(FunctionId),
    /// An object with this many fields. The kind `Product` stands for every object with the tag 0.
    Object(Kind, u32),
    /// The object that had this index among the objects so far.
    Again(u32),
    /// The static object at this address. It occurs only in the keys of a run's own cache.
    Static(u64),
}

#[derive(Clone, Debug)]
pub enum Refusal {
    Fault(Fault, Span),
    Limit(Overrun),
}

pub trait Oracle: Send + Sync + std::fmt::Debug {
    /// The result of calling a closure on `()`. `span` is the place of the query.
    fn answer(&self, closure: &[Piece], span: Span, bounds: &Bounds)
    -> Result<Vec<Piece>, Refusal>;
}

/// A variable that a closure holds, for showing in a policy.
#[derive(Clone, Debug)]
pub struct Capture {
    pub name: Arc<str>,
    pub shape: ShapeId,
    /// The fields that lead from the closure to the value.
    pub path: Vec<u32>,
}

/// Replaces the questions about the engine by their answers. Outside the solver, its own operations are never run.
pub(crate) fn resolve(program: &mut Program, is_solver: bool, is_sampled: bool) {
    for function in &mut program.functions {
        let mut constants = Replacements::new(function);
        for block in &mut function.blocks {
            block.insts.retain(|inst| {
                let word = match inst.op {
                    Op::Query(Query::IsSolver) => is_solver,
                    Op::Query(Query::IsSampled) => is_sampled,
                    Op::Query(query) if !is_solver && query != Query::Solve => false,
                    _ => return true,
                };
                constants.set(inst.out, Atom::of_word(inst.out.repr, word.into()));
                false
            });
        }
        constants.apply(function);
    }
}

/// Replaces `main` by a function that gives the code of every closure, since a run may send any of them.
pub(crate) fn keep_closures(program: &mut Program) {
    let is_code = program.closure_codes();
    let codes = (0..is_code.len()).filter(|&index| is_code[index]);
    let closures: Vec<Atom> = codes
        .map(|index| {
            program
                .statics
                .push(Kind::Closure, &[Atom::Code(FunctionId::new(index))])
        })
        .collect();
    let all = program.statics.push(Kind::Product, &closures);
    program.functions[program.main.index()] = Function {
        blocks: vec![Block::new(Vec::new(), Exit::Return(all))],
        result: Repr::Reference,
        ..Function::default()
    };
}
