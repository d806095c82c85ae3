//! Profiles a few pilot runs at compile time. The seed is fixed, so a program always compiles to the same code.

use crate::optimise::evaluator::{Evaluator, Frame, encode};
use crate::optimise::interpret::{self, Domain, ENTRY, Stop};
use crate::tuning::pilot::*;
use crate::{Atom, BlockId, FunctionId, Inst, Op, Program, Repr, Var};
use pel_distributions::random::Random;
use pel_distributions::{Family, Reals, Recipe};
use pel_support::deep;
use pel_support::limits::Bounds;
use rustc_hash::FxHashMap;

/// The profile of one variable.
#[derive(Clone, Copy, Default)]
pub struct Seen {
    pub count: u32,
    /// The total cost of computing the variable's values, and the total surprisal of their draws, in bits.
    pub cost: f64,
    pub bits: f64,
    /// The fewest and the most draws used to compute one value.
    pub draws: [u32; 2],
    /// The least and the greatest word seen, each with its number of occurrences.
    pub ends: [(i64, u32); 2],
}

pub struct Profile {
    seen: Vec<Vec<Seen>>,
    /// The functions that each closure call has invoked.
    closures: FxHashMap<(FunctionId, Var), Vec<FunctionId>>,
    pub cost: f64,
    /// The static objects from this offset on were allocated by the pilot runs, and have been dropped.
    pub lasting: usize,
}

impl Profile {
    pub fn of(&self, function: FunctionId, var: Var) -> Seen {
        self.seen[function.index()]
            .get(var.index())
            .copied()
            .unwrap_or_default()
    }

    /// The functions that an instruction was seen to call.
    pub fn callees(&self, function: FunctionId, inst: &Inst) -> Vec<FunctionId> {
        match inst.op {
            Op::Call(callee) if self.of(function, inst.out).cost > 0.0 => vec![callee],
            _ => self
                .closures
                .get(&(function, inst.out))
                .cloned()
                .unwrap_or_default(),
        }
    }
}

pub fn run(program: &mut Program, bounds: &Bounds, first_outlined: usize) -> Profile {
    let lasting = program.statics.size();
    let main = program.main;
    let profile = Profile {
        seen: vec![Vec::new(); program.functions.len()],
        closures: FxHashMap::default(),
        cost: 0.0,
        lasting,
    };
    let mut pilot = Pilot {
        evaluator: Evaluator::new(program, bounds, FUEL).with_versions(),
        random: Box::new(Random::new(0, 0)),
        profile,
        bits: 0.0,
        draws: 0,
        last_ways: FxHashMap::default(),
        first_outlined,
    };
    for _ in 0..MAX_RUNS {
        pilot.call(main, &[]);
    }
    let profile = pilot.profile;
    program.statics.truncate(lasting);
    profile
}

struct Pilot<'a> {
    evaluator: Evaluator<'a>,
    random: Box<Random>,
    profile: Profile,
    bits: f64,
    draws: u32,
    last_ways: FxHashMap<(FunctionId, BlockId), bool>,
    first_outlined: usize,
}

/// A call in a pilot run, which records each value and its cost.
struct Call<'c, 'a> {
    pilot: &'c mut Pilot<'a>,
    id: FunctionId,
    frame: Frame,
}

impl Domain for Call<'_, '_> {
    type Value = u64;

    fn read(&mut self, atom: Atom) -> Option<u64> {
        self.frame.word(atom)
    }

    fn define(&mut self, var: Var, word: u64) {
        self.frame.store(var.index(), word);
        let seen = &mut self.pilot.profile.seen[self.id.index()][var.index()];
        let word = word as i64;
        let is_beyond = [word < seen.ends[0].0, word > seen.ends[1].0];
        for (end, is_beyond) in seen.ends.iter_mut().zip(is_beyond) {
            if is_beyond || seen.count == 0 {
                *end = (word, 0);
            }
            end.1 += u32::from(end.0 == word);
        }
        seen.count += 1;
    }

    fn enter(&mut self, _: BlockId) -> Option<()> {
        Some(())
    }

    fn apply(&mut self, _: BlockId, inst: &Inst, args: &[u64]) -> Option<Option<u64>> {
        let pilot = &mut *self.pilot;
        pilot.evaluator.spend(1)?;
        let (cost, bits, draws) = (pilot.profile.cost, pilot.bits, pilot.draws);
        pilot.profile.cost += pilot.cost(inst);
        let result = pilot.instruction(self.id, inst, args);
        let seen = &mut pilot.profile.seen[self.id.index()][inst.out.index()];
        seen.cost += pilot.profile.cost - cost;
        seen.bits += pilot.bits - bits;
        let draws = pilot.draws - draws;
        let [fewest, most] = if seen.count == 0 {
            [draws; 2]
        } else {
            seen.draws
        };
        seen.draws = [draws.min(fewest), draws.max(most)];
        result.map(Some)
    }

    fn branch(&mut self, block: BlockId, condition: u64) -> Option<bool> {
        let holds = condition != 0;
        let is_surprise = self.pilot.last_ways.insert((self.id, block), holds) == Some(!holds);
        self.pilot.profile.cost += if is_surprise { SURPRISE } else { 0.5 };
        Some(holds)
    }
}

impl Pilot<'_> {
    fn call(&mut self, id: FunctionId, args: &[u64]) -> Option<u64> {
        let function = &self.evaluator.functions[id.index()];
        self.evaluator.spend(2 + function.vars as usize / 16)?;
        self.profile.seen[id.index()].resize(function.vars as usize, Seen::default());
        let mut call = Call {
            pilot: self,
            id,
            frame: Frame::default(),
        };
        call.frame.fit(function);
        let mut words = args.to_vec();
        let stop = interpret::run(&mut call, function, ENTRY, &mut words)?;
        (stop == Stop::Return).then(|| words[0])
    }

    fn instruction(&mut self, id: FunctionId, inst: &Inst, words: &[u64]) -> Option<u64> {
        match inst.op {
            Op::Call(callee) => deep(|| self.call(callee, words)),
            Op::CallClosure => {
                let callee = self.evaluator.code_of(words[0])?;
                let known = self.profile.closures.entry((id, inst.out)).or_default();
                if !known.contains(&callee) {
                    known.push(callee);
                }
                deep(|| self.call(callee, words))
            }
            Op::Draw(family) => self.draw(family, inst, words),
            Op::Observe | Op::Score | Op::LogScore => {
                self.bits += ENDLESS_BITS;
                Some(0)
            }
            _ => self.evaluator.operation(inst, words),
        }
    }

    fn draw(&mut self, family: Family, inst: &Inst, words: &[u64]) -> Option<u64> {
        let parameters = self.evaluator.parameters(family, inst, words);
        let given = parameters.given(&Reals::Float);
        self.evaluator.spend(4 + given.items / 2)?;
        family.check(&given).ok()?;
        let word = family.sample(&given, &mut self.random);
        self.draws += 1;
        self.bits += if family.is_continuous() {
            ENDLESS_BITS
        } else {
            -family.log_density(&given, word) * std::f64::consts::LOG2_E
        };
        if family.gives_item() {
            encode(parameters.values[word as usize])
        } else {
            Some(word)
        }
    }

    /// The approximate run time of the compiled instruction, in units of one addition.
    fn cost(&self, inst: &Inst) -> f64 {
        match inst.op {
            Op::Step(_) => 0.0,
            Op::Call(callee) if callee.index() >= self.first_outlined => 0.0,
            Op::Call(_) | Op::CallClosure | Op::Alloc(_) => 3.0,
            Op::Function(function) if function.result() == pel_distributions::Slot::Real => 14.0,
            Op::LogDensity(_) | Op::Cumulative(_) | Op::Sort(_) | Op::SortRecords(_) => 30.0,
            Op::Draw(family) => match family.recipe() {
                Recipe::Coin => 4.0,
                Recipe::Table if inst.args[0].var().is_none() && !family.gives_item() => 12.0,
                Recipe::Table if inst.args[0].var().is_some() => 40.0,
                Recipe::Call => 40.0,
                Recipe::Table | Recipe::Die | Recipe::Between(_) | Recipe::Through { .. } => 6.0,
            },
            _ if inst.out.repr == Repr::Real => 1.5,
            _ => 1.0,
        }
    }
}

/// The number of bits charged for what cannot be enumerated: a continuous draw, or evidence.
pub const ENDLESS_BITS: f64 = 1e9;
