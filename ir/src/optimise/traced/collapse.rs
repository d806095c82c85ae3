//! Marginalisation of local finite draws, such as the component of one point in a mixture.
//!
//! ```text
//! z = flip w                     score (w f(true) + (1 - w) f(false))
//! score (f z)          =>        z = categorical [(1 - w) f(false), w f(true)]
//! ```
//!
//! Both forms give each outcome the same weight. If no later evidence depends on the new draw, it is not an event, and
//! the Markov chain never sees it. Otherwise nothing is gained, and the original draw is kept.

use super::relevance::Relevance;
use super::scored::{Copier, IMPOSSIBLE, drop_unused};
use crate::liveness::free_variables;
use crate::optimise::ir_builder::IrBuilder;
use crate::tuning::collapse::*;
use crate::{
    Atom, Block, BlockId, Exit, Function, FunctionId, Inst, IntOp, Kind, Op, Program, Repr, Var,
    tidy,
};
use indexmap::IndexSet;
use pel_calculus::builtin::Comparison;
use pel_distributions::symbol::Symbol;
use pel_distributions::{Bound, Family};
use rustc_hash::{FxHashMap, FxHashSet};

const CELL: Kind = Kind::Variant(1);

/// The index of a function, and the result variable of a draw in that function.
type Site = (usize, Var);

pub fn run(program: &mut Program) {
    let functions = program.functions.clone();
    let sites = collapse_all(program, |_| true);
    if sites.is_empty() {
        return;
    }
    let relevance = Relevance::new(program);
    let is_local = |site: &Site| !relevance.is_needed(site.0, Atom::Var(site.1));
    if !sites.iter().all(is_local) {
        program.functions = functions;
        collapse_all(program, |site| sites.contains(&site) && is_local(&site));
    }
}

fn collapse_all(program: &mut Program, is_wanted: impl Fn(Site) -> bool) -> FxHashSet<Site> {
    let mut collapser = Collapser {
        copier: Copier::new(program),
        breadths: FxHashMap::default(),
        repeats: FxHashSet::default(),
        program,
    };
    let mut sites = FxHashSet::default();
    for id in 0..collapser.program.functions.len() {
        let mut function = collapser.program.functions[id].clone();
        collapser.breadths.clear();
        for index in 0..function.blocks.len() {
            for position in (0..function.blocks[index].insts.len()).rev() {
                let site = (id, function.blocks[index].insts[position].out);
                if is_wanted(site) && collapser.collapse(&mut function, index, position).is_some() {
                    sites.insert(site);
                }
            }
        }
        if !collapser.repeats.is_empty() {
            drop_unused(&mut function, &std::mem::take(&mut collapser.repeats));
        }
        collapser.program.functions[id] = function;
    }
    sites
}

/// The outcomes of a draw, if they are few and known.
fn outcomes(family: Family, args: &[Atom]) -> Option<std::ops::RangeInclusive<i64>> {
    let end = |bound| match bound {
        Bound::Constant(number) => Some(number),
        Bound::Parameter(index) => args[index].integer(),
        Bound::Unbounded | Bound::LastItem => None,
    };
    let low = end(family.support().low).filter(|_| family.is_finite())?;
    let high = end(family.support().high)?;
    (low <= high && high.abs_diff(low) < MAX_OUTCOMES as u64).then_some(low..=high)
}

/// `log (exp a + exp b)`.
fn log_add<'a>(terms: &[Symbol<'a>]) -> Symbol<'a> {
    let top = terms[0].at_least(terms[1]);
    let gap = (terms[0].at_most(terms[1]) - top).at_least(top.constant(-50.0));
    top + (1.0 + gap.exp()).log()
}

struct Collapser<'a> {
    program: &'a mut Program,
    copier: Copier,
    /// For each score that this pass has emitted, the number of terms in its sum.
    breadths: FxHashMap<Var, usize>,
    /// The instructions that have been evaluated for every outcome, and are repeated for the outcome that is drawn.
    repeats: FxHashSet<Var>,
}

impl Collapser<'_> {
    fn collapse(&mut self, function: &mut Function, index: usize, position: usize) -> Option<()> {
        let (draw, later) = function.blocks[index].insts[position..].split_first()?;
        let Op::Draw(family) = draw.op else {
            return None;
        };
        let range = outcomes(family, &draw.args);
        let count = range
            .clone()
            .map(Iterator::count)
            .or((family == Family::Categorical).then_some(USUAL_LENGTH))?;
        let mut dependent = FxHashSet::from_iter([Atom::Var(draw.out)]);
        for inst in later {
            if inst.args.iter().any(|arg| dependent.contains(arg)) {
                dependent.insert(Atom::Var(inst.out));
            }
        }
        let depends = |inst: &Inst| dependent.contains(&Atom::Var(inst.out));
        let members = self.members(later.iter().filter(|inst| depends(inst)))?;
        let breadth = count
            * members
                .iter()
                .filter_map(|inst| self.breadths.get(&inst.out))
                .max()
                .unwrap_or(&1);
        let last = members.last().filter(|_| breadth <= MAX_OUTCOMES)?.out;
        let end = position + 2 + later.iter().position(|inst| inst.out == last)?;
        let draw = draw.clone();

        self.repeats.extend(members.iter().map(|inst| inst.out));
        let (piece, free) = self.piece(function, draw.out, members);
        let replaced: Vec<Inst> = function.blocks[index]
            .insts
            .drain(position..end)
            .skip(1)
            .collect();
        let (after, before): (Vec<Inst>, Vec<Inst>) = replaced.into_iter().partition(depends);
        let after: Vec<Inst> = after
            .into_iter()
            .filter_map(|inst| self.copier.quieten(self.program, inst))
            .collect();
        let terms_of_list = self.mapping(&free, |builder, index, weight, free| {
            let prior = builder.total_formula(&[weight], |all| all[0].log());
            builder.term(piece, index, prior, free)
        });
        let shares = self.mapping(&[Atom::Real(0)], |builder, _, term, total| {
            builder.total_formula(&[term, total[0]], |all| (all[0] - all[1]).exp())
        });
        let sum = self.folding(|all| all[0] + all[1]);
        let log_sum = self.folding(log_add);

        let mut builder = IrBuilder::new(&mut self.program.statics, function);
        builder.span = draw.span;
        builder.emit(Op::Validate(family), &draw.args);
        builder.insts.extend(before);
        let (score, chosen) = if let Some(range) = range.clone() {
            let term = |outcome| {
                let prior = builder.emit(
                    Op::LogDensity(family),
                    &[&draw.args[..], &[Atom::Int(outcome)]].concat(),
                );
                builder.term(piece, Atom::Int(outcome), prior, &free)
            };
            let terms: Vec<Atom> = range.map(term).collect();
            let total = terms[1..].iter().fold(terms[0], |total, &term| {
                builder.total_formula(&[total, term], log_add)
            });
            (
                builder.emit(Op::LogScore, &[total]),
                builder.choose(&terms, total),
            )
        } else {
            let weights = draw.args[0];
            let args = [&[weights, Atom::ZERO], &free[..]].concat();
            let terms = builder.call(Repr::Reference, terms_of_list, &args);
            let nothing = Atom::Real(NEGLIGIBLE.to_bits());
            let total = builder.call(Repr::Real, log_sum, &[terms, nothing]);
            let whole = builder.call(Repr::Real, sum, &[weights, Atom::Real(0)]);
            let score = builder.total_formula(&[total, whole], |all| all[0] - all[1].log());
            let score = builder.emit(Op::LogScore, &[score]);
            let shares = builder.call(Repr::Reference, shares, &[terms, Atom::ZERO, total]);
            (
                score,
                builder.emit(Op::Draw(Family::Categorical), &[shares]),
            )
        };
        self.breadths.insert(score.var()?, breadth);
        let first = Atom::Int(range.map_or(0, |range| *range.start()));
        builder.insts.push(Inst {
            op: Op::Wrapping(IntOp::Add),
            args: [chosen, first].into(),
            ..draw
        });
        let insts = builder.insts;
        function.blocks[index]
            .insts
            .splice(position..position, insts.into_iter().chain(after));
        Some(())
    }

    /// The evidence among `insts` and the instructions there that it depends on, or `None` if any of these draws.
    fn members<'i>(&self, insts: impl DoubleEndedIterator<Item = &'i Inst>) -> Option<Vec<Inst>> {
        let mut wanted = FxHashSet::<Atom>::default();
        let mut members = Vec::new();
        for inst in insts.rev() {
            let doings = self.copier.doings(inst.op);
            if doings.weighs || wanted.contains(&Atom::Var(inst.out)) {
                if doings.draws {
                    return None;
                }
                wanted.extend(&inst.args);
                members.push(inst.clone());
            }
        }
        members.reverse();
        Some(members)
    }

    /// Builds a function that returns the log score of `insts` given the outcome and their other free variables.
    fn piece(
        &mut self,
        host: &Function,
        outcome: Var,
        insts: Vec<Inst>,
    ) -> (FunctionId, Vec<Atom>) {
        let mut block = Block::of(insts, Exit::Return(Atom::ZERO));
        let free = free_variables(std::slice::from_ref(&block));
        let params: IndexSet<Var> = [outcome].into_iter().chain(free).collect();
        block.params = params.iter().copied().collect();
        let mut function = Function {
            lowered: Default::default(),
            param_names: Vec::new(),
            name: host.name.clone(),
            blocks: vec![block],
            vars: host.vars,
            result: Repr::Int,
            origin: Default::default(),
        };
        tidy::run(&mut function);
        let id = self.program.add_function(function);
        let scored = self.copier.scored(self.program, id);
        (
            self.guarded(scored),
            params.into_iter().skip(1).map(Atom::Var).collect(),
        )
    }

    /// Wraps a scored copy, so that it is not run for an outcome that has no weight. Such a run might fault.
    fn guarded(&mut self, scored: FunctionId) -> FunctionId {
        let inner = &self.program.functions[scored.index()];
        let mut function = Function {
            name: inner.name.clone(),
            result: Repr::Real,
            ..Function::default()
        };
        let params: Vec<Var> = inner
            .params()
            .iter()
            .map(|param| function.fresh(param.repr))
            .collect();
        let args: Vec<Atom> = params.iter().copied().map(Atom::Var).collect();
        let mut builder = IrBuilder::new(&mut self.program.statics, &mut function);
        builder.block(params);
        let skipped = builder
            .function
            .add_block(Block::new(Vec::new(), Exit::Return(IMPOSSIBLE)));
        let has_weight = builder.compare(Comparison::Greater, args[args.len() - 1], IMPOSSIBLE);
        builder.go_on_if(has_weight, skipped);
        let term = builder.call(Repr::Real, scored, &args);
        builder.leave(Exit::Return(term), BlockId(0));
        tidy::run(&mut function);
        self.program.add_function(function)
    }

    /// Builds a function that maps `item` over a list of Reals. It also takes a first index and values like `given`.
    fn mapping(
        &mut self,
        given: &[Atom],
        item: impl FnOnce(&mut IrBuilder, Atom, Atom, &[Atom]) -> Atom,
    ) -> FunctionId {
        let reprs = [Repr::Int]
            .into_iter()
            .chain(given.iter().map(|atom| atom.repr()));
        self.walk(
            reprs.collect(),
            |_| Atom::NIL,
            |builder, id, [head, rest], params| {
                let item = item(builder, params[0], head, &params[1..]);
                let next = builder.emit(Op::Wrapping(IntOp::Add), &[params[0], Atom::ONE]);
                let args = [&[rest, next], &params[1..]].concat();
                let rest = builder.call(Repr::Reference, id, &args);
                builder.emit(Op::Alloc(CELL), &[item, rest])
            },
        )
    }

    /// Builds a function that folds `step` over a list of Reals, from an initial value.
    fn folding(&mut self, step: for<'s> fn(&[Symbol<'s>]) -> Symbol<'s>) -> FunctionId {
        self.walk(
            vec![Repr::Real],
            |params| params[0],
            |builder, id, [head, rest], params| {
                let total = builder.total_formula(&[params[0], head], step);
                builder.call(Repr::Real, id, &[rest, total])
            },
        )
    }

    /// Builds a recursive function over a list of Reals, with extra parameters of the types `reprs`.
    fn walk(
        &mut self,
        reprs: Vec<Repr>,
        at_end: impl FnOnce(&[Atom]) -> Atom,
        at_cell: impl FnOnce(&mut IrBuilder, FunctionId, [Atom; 2], &[Atom]) -> Atom,
    ) -> FunctionId {
        let id = FunctionId::new(self.program.functions.len());
        let mut function = Function {
            name: "outcomes".into(),
            ..Function::default()
        };
        let params: Vec<Var> = [Repr::Reference]
            .into_iter()
            .chain(reprs)
            .map(|repr| function.fresh(repr))
            .collect();
        let atoms: Vec<Atom> = params.iter().copied().map(Atom::Var).collect();
        let last = at_end(&atoms[1..]);
        function.result = last.repr();
        let mut builder = IrBuilder::new(&mut self.program.statics, &mut function);
        builder.block(params);
        let end = builder
            .function
            .add_block(Block::new(Vec::new(), Exit::Return(last)));
        builder.emit(Op::Step(1), &[]);
        let has_cell = builder.emit(Op::Compare(Comparison::NotEqual), &[atoms[0], Atom::NIL]);
        builder.go_on_if(has_cell, end);
        let head = builder.emit_as(Repr::Real, Op::Field(0), &atoms[..1]);
        let rest = builder.emit_as(Repr::Reference, Op::Field(1), &atoms[..1]);
        let result = at_cell(&mut builder, id, [head, rest], &atoms[1..]);
        builder.leave(Exit::Return(result), BlockId(0));
        tidy::run(&mut function);
        self.program.add_function(function)
    }
}

/// The log weight of an impossible outcome. It is finite, so that the difference of two such weights is not NaN.
const NEGLIGIBLE: f64 = -1e300;

impl IrBuilder<'_> {
    /// Draws an index by inverting the CDF, given the log weights and the log of their sum. No instruction here can
    /// fault, so they are all removed if the index is unused.
    fn choose(&mut self, terms: &[Atom], total: Atom) -> Atom {
        let mut sums = vec![Atom::Real(0)];
        for &term in terms {
            let operands = [sums[sums.len() - 1], term, total];
            sums.push(self.total_formula(&operands, |all| all[0] + (all[1] - all[2]).exp()));
        }
        let ends = [0.0, 1.0].map(|end| Atom::Real(f64::to_bits(end)));
        let unit = self.emit(Op::Draw(Family::UniformReal), &ends);
        let point = self.total_formula(&[unit, sums[terms.len()]], |all| (1.0 - all[0]) * all[1]);
        sums[1..terms.len()].iter().fold(Atom::ZERO, |index, &sum| {
            let is_past = self.compare(Comparison::Greater, point, sum);
            self.emit(Op::Wrapping(IntOp::Add), &[index, is_past])
        })
    }

    /// The log weight of one outcome.
    fn term(&mut self, piece: FunctionId, outcome: Atom, log_prior: Atom, free: &[Atom]) -> Atom {
        let args = [&[outcome], free, &[log_prior]].concat();
        let term = self.call(Repr::Real, piece, &args);
        self.total_formula(&[term], |all| all[0].at_least(all[0].constant(NEGLIGIBLE)))
    }
}
