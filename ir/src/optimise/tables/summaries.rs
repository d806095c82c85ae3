//! The distribution of an instruction's result on constants, by enumeration with memoised calls.
//!
//! Objects are hash-consed, so equal results are one outcome.

use crate::optimise::evaluator::{Evaluator, Frame, encode};
use crate::optimise::interpret::{self, Domain, ENTRY, Start, Stop};
use crate::tuning::summaries::*;
use crate::{Atom, BlockId, Effect, FunctionId, Inst, Op, Var};
use indexmap::IndexMap;
use pel_distributions::weight::Scaled;
use pel_distributions::{Family, Reals};
use pel_support::deep;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;
use std::rc::Rc;

pub type Words = SmallVec<[u64; 4]>;

#[derive(Clone)]
pub struct Summary {
    pub outcomes: Rc<[(u64, f64)]>,
    /// The number of recursive calls, which is the same on every path.
    turns: u32,
}

pub struct Summaries<'a> {
    pub evaluator: Evaluator<'a>,
    pub cycles: &'a [usize],
    /// Whether the last instruction had no summary because it faulted.
    pub has_faulted: bool,
    /// Memoised calls. A call that is in progress or has no summary holds `Err`, with the value for `has_faulted`.
    calls: FxHashMap<(FunctionId, Words), Result<Summary, bool>>,
    draws: FxHashMap<(Family, Words), Summary>,
}

/// The enumeration of the paths through one call. A path sets each variable once, so the paths can share a frame.
struct Paths<'p, 'a> {
    summaries: &'p mut Summaries<'a>,
    id: FunctionId,
    frame: Frame,
    outcomes: IndexMap<u64, f64, FxBuildHasher>,
    turns: Option<u32>,
}

impl<'a> Summaries<'a> {
    pub fn new(mut evaluator: Evaluator<'a>, cycles: &'a [usize]) -> Self {
        evaluator.interns = true;
        Summaries {
            evaluator,
            cycles,
            has_faulted: false,
            calls: FxHashMap::default(),
            draws: FxHashMap::default(),
        }
    }

    /// Whether the fuel is so low that an enumeration may have failed for lack of it.
    pub fn is_exhausted(&self) -> bool {
        self.evaluator.fuel < 64
    }

    pub fn forks(op: Op) -> bool {
        op.is_call() || matches!(op, Op::Draw(_))
    }

    /// The summary of `inst`, or `None` if it might fault, reach evidence, or loop a random number of times.
    pub fn of(&mut self, inst: &Inst, words: &[u64]) -> Option<Summary> {
        self.has_faulted = false;
        match inst.op {
            Op::Call(callee) => self.call(callee, words),
            Op::CallClosure => self.call(self.evaluator.code_of(words[0])?, words),
            Op::Draw(family) => self.draw(family, inst, words),
            _ => Some(Summary {
                outcomes: [(self.operation(inst, words)?, 1.0)].into(),
                turns: 0,
            }),
        }
    }

    fn operation(&mut self, inst: &Inst, words: &[u64]) -> Option<u64> {
        let result = self.evaluator.operation(inst, words);
        self.has_faulted = result.is_none() && inst.op.effect() == Effect::Fault;
        result
    }

    fn draw(&mut self, family: Family, inst: &Inst, words: &[u64]) -> Option<Summary> {
        let key = (family, Words::from(words));
        if let Some(known) = self.draws.get(&key) {
            return Some(known.clone());
        }
        let parameters = self.evaluator.parameters(family, inst, words);
        self.evaluator.spend(10 + parameters.values.len())?;
        self.has_faulted = parameters.validate(&Reals::Float).is_err();
        let all = parameters.outcomes::<Scaled>(&Reals::Float).ok()?;
        let has_tails = all.has_thin_tails();
        if !has_tails && all.left()? > MAX_OUTCOMES as u128 {
            return None;
        }
        let mut outcomes = Vec::new();
        for (word, chance) in
            all.take_while(|(_, chance)| !has_tails || chance.float() > NEGLIGIBLE)
        {
            self.evaluator
                .spend(2)
                .filter(|()| outcomes.len() < MAX_OUTCOMES)?;
            let word = if family.gives_item() {
                encode(parameters.values[word as usize])?
            } else {
                word
            };
            outcomes.push((word, chance.float()));
        }
        let summary = Summary {
            outcomes: Some(outcomes)
                .filter(|outcomes| !outcomes.is_empty())?
                .into(),
            turns: 0,
        };
        self.draws.insert(key, summary.clone());
        Some(summary)
    }

    fn call(&mut self, id: FunctionId, args: &[u64]) -> Option<Summary> {
        let key = (id, Words::from(args));
        self.evaluator.spend(2)?;
        if let Some(known) = self.calls.get(&key) {
            self.has_faulted = matches!(known, Err(true));
            return known.clone().ok();
        }
        let function = &self.evaluator.functions[id.index()];
        self.evaluator.spend(12 + function.vars as usize / 16)?;
        self.calls.insert(key.clone(), Err(false));
        let mut paths = Paths {
            summaries: self,
            id,
            frame: Frame::default(),
            outcomes: IndexMap::default(),
            turns: None,
        };
        paths.frame.fit(function);
        let walked = deep(|| paths.follow(ENTRY, args.to_vec(), 1.0, 0));
        let summary = walked.and(paths.turns).map(|turns| Summary {
            outcomes: paths.outcomes.into_iter().collect(),
            turns,
        });
        if summary.is_none() && self.is_exhausted() {
            self.calls.remove(&key);
        } else {
            self.calls
                .insert(key, summary.clone().ok_or(self.has_faulted));
        }
        summary
    }
}

/// Interpretation pauses at each call or draw, since these may have several results.
impl Domain for Paths<'_, '_> {
    type Value = u64;

    fn read(&mut self, atom: Atom) -> Option<u64> {
        self.frame.word(atom)
    }

    fn define(&mut self, var: Var, word: u64) {
        self.frame.store(var.index(), word);
    }

    fn enter(&mut self, block: BlockId) -> Option<()> {
        self.summaries
            .evaluator
            .spend(if block == BlockId(0) { 0 } else { 2 })
    }

    fn apply(&mut self, _: BlockId, inst: &Inst, args: &[u64]) -> Option<Option<u64>> {
        self.summaries.evaluator.spend(1)?;
        if Summaries::forks(inst.op) {
            return Some(None);
        }
        self.summaries.operation(inst, args).map(Some)
    }

    fn branch(&mut self, _: BlockId, condition: u64) -> Option<bool> {
        Some(condition != 0)
    }
}

impl Paths<'_, '_> {
    /// Follows every path from `start`, which is reached with probability `chance` after `turns` recursive calls.
    fn follow(
        &mut self,
        mut start: Start,
        mut words: Vec<u64>,
        chance: f64,
        mut turns: u32,
    ) -> Option<()> {
        let function = &self.summaries.evaluator.functions[self.id.index()];
        let stop = loop {
            let stop = interpret::run(self, function, start, &mut words)?;
            let Stop::Pause(block, position) = stop else {
                break stop;
            };
            let inst = &function.blocks[block.index()].insts[position];
            let summary = self.summaries.of(inst, &words)?;
            let cycle = |id: FunctionId| self.summaries.cycles[id.index()];
            if inst.op.callee().map(cycle) == Some(cycle(self.id)) {
                turns = turns.checked_add(summary.turns)?.checked_add(1)?;
            }
            start = Start::Instruction(block, position + 1);
            let [(only, _)] = *summary.outcomes else {
                return summary.outcomes.iter().try_for_each(|&(word, share)| {
                    self.define(inst.out, word);
                    deep(|| self.follow(start, Vec::new(), chance * share, turns))
                });
            };
            self.define(inst.out, only);
        };
        self.summaries.evaluator.spend(2)?;
        if stop == Stop::Fault {
            self.summaries.has_faulted = true;
            return None;
        }
        *self.outcomes.entry(words[0]).or_default() += chance;
        let is_steady = *self.turns.get_or_insert(turns) == turns;
        (is_steady && self.outcomes.len() <= MAX_OUTCOMES).then_some(())
    }
}
