//! The control flow of the abstract interpretation. A function is analysed once for each *context*, which is a list of
//! relations for its arguments, and the whole is repeated until no summary changes.

use super::relation::{Form, Relation};
use super::swaps::{Lemmas, takes_apart};
use super::{Names, Point, Refuted};
use crate::tuning::invariance::*;
use indexmap::{IndexMap, IndexSet};
use pel_ir::{Atom, Exit, Function, FunctionId, Inst, Op, Program, Var};
use pel_support::deep;
use rustc_hash::FxBuildHasher;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Effects {
    /// Whether the code may fault, or never end.
    pub fails: bool,
    pub weighs: bool,
}

impl Effects {
    pub fn add(&mut self, other: Effects) {
        self.fails |= other.fails;
        self.weighs |= other.weighs;
    }

    pub fn is_none(self) -> bool {
        self == Effects::default()
    }

    /// Whether the order of the effects does not matter. Evidence that rejects a run hides a later fault.
    pub fn commute(self) -> bool {
        !(self.fails && self.weighs)
    }
}

#[derive(Clone, PartialEq)]
pub struct Summary {
    pub result: Relation,
    pub effects: Effects,
}

impl Summary {
    pub fn pure(result: Relation) -> Summary {
        let effects = Effects::default();
        Summary { result, effects }
    }

    pub fn failing_if(fails: bool, result: Relation) -> Summary {
        let effects = Effects {
            fails,
            weighs: false,
        };
        Summary { result, effects }
    }

    fn add(&mut self, other: &Summary) {
        self.result = self.result.join(&other.result);
        self.effects.add(other.effects);
    }
}

/// A call, by the index of the caller's context and the variable for the result.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Site {
    pub context: usize,
    pub out: Var,
}

pub struct Context {
    pub summary: Summary,
    pub frame: Vec<Relation>,
    pub callers: IndexSet<Site, FxBuildHasher>,
    /// The pass that last analysed this context, and whether that is under way.
    pass: u32,
    is_open: bool,
}

pub type Contexts = IndexMap<(FunctionId, Vec<Relation>), Context, FxBuildHasher>;

pub struct Interpreter<'a> {
    pub program: &'a Program,
    /// The contexts of an unchanged run. It is `None` while they are being found.
    pub survey: Option<&'a Contexts>,
    pub names: Option<Names>,
    /// The keys of the claim's `Members`, if it has any.
    pub keys: Option<std::rc::Rc<[i64]>>,
    lemmas: &'a mut Lemmas,
    pub contexts: Contexts,
    /// The contexts that are being analysed, with the innermost last.
    stack: Vec<usize>,
    pass: u32,
    has_changed: bool,
    pub fuel: u64,
    pub zips: Vec<Point>,
}

impl<'a> Interpreter<'a> {
    pub fn new(
        program: &'a Program,
        survey: Option<&'a Contexts>,
        names: Option<Names>,
        lemmas: &'a mut Lemmas,
    ) -> Self {
        Interpreter {
            program,
            survey,
            names,
            keys: None,
            lemmas,
            contexts: Contexts::default(),
            stack: Vec::new(),
            pass: 0,
            has_changed: false,
            fuel: MAX_WORK,
            zips: Vec::new(),
        }
    }

    pub fn until_stable(
        &mut self,
        mut pass: impl FnMut(&mut Self) -> Result<(), Refuted>,
    ) -> Result<(), Refuted> {
        loop {
            self.pass += 1;
            pass(self)?;
            if !std::mem::take(&mut self.has_changed) {
                return Ok(());
            }
        }
    }

    pub fn spend(&mut self, work: usize) -> Result<(), Refuted> {
        self.fuel = self.fuel.checked_sub(work as u64).ok_or(Refuted)?;
        Ok(())
    }

    pub fn widened(&self, relation: &Relation) -> Relation {
        relation.widened(MAX_DEPTH, self.names.is_some() || self.keys.is_some())
    }

    /// Analyses a call. `out` is the caller's variable for the result.
    pub fn call(
        &mut self,
        id: FunctionId,
        args: &[Relation],
        out: Option<Var>,
    ) -> Result<Summary, Refuted> {
        self.spend(8)?;
        let key = (id, Vec::from_iter(args.iter().map(|arg| self.widened(arg))));
        let draws_names = self.names.is_some_and(|names| names.are_drawn);
        if let Some(known) = self.survey.and_then(|survey| survey.get(&key))
            && !draws_names
        {
            return Ok(known.summary.clone());
        }
        let entry = self.contexts.entry(key);
        let index = entry.index();
        let args = entry.key().1.clone();
        let context = entry.or_insert_with(|| Context {
            summary: Summary::pure(Relation::Never),
            frame: Vec::new(),
            callers: IndexSet::default(),
            pass: 0,
            is_open: false,
        });
        let caller = self.stack.last().copied();
        let site = caller.zip(out).map(|(context, out)| Site { context, out });
        context.callers.extend(site);
        if std::mem::replace(&mut context.pass, self.pass) != self.pass {
            deep(|| self.analyse(id, index, args))?;
        }
        let mut summary = self.contexts[index].summary.clone();
        if self.contexts[index].is_open {
            let caller = caller.and_then(|caller| self.contexts.get_index(caller));
            let is_own = caller.is_some_and(|(key, _)| key.0 == id);
            summary.effects.fails |= !(is_own && descends(id, &self.program.functions[id.index()]));
        }
        Ok(summary)
    }

    fn analyse(
        &mut self,
        id: FunctionId,
        index: usize,
        mut frame: Vec<Relation>,
    ) -> Result<(), Refuted> {
        let function = &self.program.functions[id.index()];
        // Two lists that are the same multiset differ by swaps. If a swap changes nothing, they may as well start alike.
        let mut lemmas = Vec::new();
        for (param, &var) in function.params().iter().enumerate() {
            if let Relation::Of(Form::Multiset | Form::Permuted, _) = frame[param]
                && takes_apart(function, var)
            {
                let lemma = self.lemmas.of(self.program, id, param, &mut self.fuel);
                lemmas.push((param, lemma.ok_or(Refuted)?));
            }
        }
        for &param in lemmas.iter().flat_map(|(_, lemma)| &lemma.reordered_params) {
            if takes_apart(function, function.params()[param]) {
                return Err(Refuted);
            }
            frame[param] = frame[param].unordered();
        }
        for (param, _) in &lemmas {
            let (_, item) = frame[*param].items(Form::List).ok_or(Refuted)?;
            frame[*param] = Relation::of(Form::Headed, item);
        }
        frame.resize(function.vars as usize, Relation::Never);
        self.stack.push(index);
        self.contexts[index].is_open = true;
        let mut summary = self.run(id, (0, 0), &mut frame)?;
        self.contexts[index].is_open = false;
        self.stack.pop();
        for (_, lemma) in &lemmas {
            if !summary.effects.commute() || (lemma.skips_effects && !summary.effects.is_none()) {
                return Err(Refuted);
            }
            if lemma.reorders_result {
                summary.result = summary.result.unordered();
            }
        }
        summary.add(&self.contexts[index].summary);
        summary.result = self.widened(&summary.result);
        let context = &mut self.contexts[index];
        self.has_changed |= context.summary != summary;
        (context.summary, context.frame) = (summary, frame);
        Ok(())
    }

    /// Runs the rest of a function, from just after the instruction that defines `out`.
    pub fn run_after(
        &mut self,
        id: FunctionId,
        out: Var,
        frame: &mut [Relation],
    ) -> Result<Summary, Refuted> {
        let mut blocks = self.program.functions[id.index()].blocks.iter().enumerate();
        let start = blocks.find_map(|(number, block)| {
            let index = block.insts.iter().position(|inst| inst.out == out)?;
            Some((number, index + 1))
        });
        self.spend(frame.len() / 4)?;
        self.run(id, start.ok_or(Refuted)?, frame)
    }

    /// Runs from a position in a block. No jump goes back, so each block is run once.
    fn run(
        &mut self,
        id: FunctionId,
        (first, mut skipped): (usize, usize),
        frame: &mut [Relation],
    ) -> Result<Summary, Refuted> {
        let function = &self.program.functions[id.index()];
        let mut summary = Summary::pure(Relation::Never);
        let mut is_reached = vec![false; function.blocks.len()];
        is_reached[first] = true;
        'blocks: for (number, block) in function.blocks.iter().enumerate() {
            if !is_reached[number] {
                continue;
            }
            self.spend(1 + block.insts.len())?;
            for inst in &block.insts[std::mem::take(&mut skipped)..] {
                let args = Vec::from_iter(inst.args.iter().map(|&arg| self.read(arg, frame)));
                let found = self.instruction(id, inst, &args)?;
                summary.effects.add(found.effects);
                if found.result == Relation::Never {
                    continue 'blocks;
                }
                frame[inst.out.index()] = found.result;
            }
            match &block.exit {
                Exit::Jump(target, _) => {
                    for (arg, param) in function.passed(&block.exit) {
                        let value = self.read(arg, frame);
                        frame[param.index()] = match is_reached[target.index()] {
                            true => value.join(&frame[param.index()]),
                            false => value,
                        };
                    }
                }
                Exit::Branch(condition, ..) if !self.read(*condition, frame).is_equal() => {
                    return Err(Refuted);
                }
                Exit::Branch(..) => {}
                Exit::Return(value) => summary.add(&Summary::pure(self.read(*value, frame))),
                Exit::Fault(..) => summary.effects.fails = true,
            }
            block
                .exit
                .targets()
                .for_each(|target| is_reached[target.index()] = true);
        }
        Ok(summary)
    }

    pub fn call_closure(&mut self, inst: &Inst, args: &[Relation]) -> Result<Summary, Refuted> {
        let out = Some(inst.out);
        let program = self.program;
        if let Relation::Closure(code, _) = args[0] {
            return self.call(code, args, out);
        }
        if !args[0].is_equal() {
            return Err(Refuted);
        }
        // The closure is the same in both runs, but may be any that fits.
        let mut summary = Summary::pure(Relation::Never);
        self.spend(program.size() / 8)?;
        for code in self.lemmas.closures(program).to_vec() {
            let function = &program.functions[code.index()];
            let params = function.params().iter().map(|param| param.repr);
            if function.result == inst.out.repr && params.eq(inst.args.iter().map(|arg| arg.repr()))
            {
                summary.add(&self.call(code, args, out)?);
            }
        }
        Ok(summary)
    }

    /// A query with equal operands. It may call any closure among them, and sees the whole of each result.
    pub fn query(&mut self, inst: &Inst, args: &[Relation]) -> Result<Summary, Refuted> {
        let Op::Query(query) = inst.op else {
            return Err(Refuted);
        };
        if let Some(position) = query
            .signature()
            .0
            .iter()
            .position(|&slot| slot == pel_distributions::Slot::Object)
        {
            let codes = match args[position] {
                Relation::Closure(code, _) => vec![code],
                _ => self.lemmas.closures(self.program).to_vec(),
            };
            for code in codes {
                if !self
                    .call(
                        code,
                        &[args[position].clone(), Relation::Same],
                        Some(inst.out),
                    )?
                    .result
                    .is_equal()
                {
                    return Err(Refuted);
                }
            }
        }
        Ok(Summary::failing_if(true, Relation::Same))
    }
}

/// Whether a function's calls of itself come to an end: it is the library's, or always passes on a part of a parameter.
fn descends(id: FunctionId, function: &Function) -> bool {
    if function.origin.is_library() {
        return true;
    }
    let definitions = function.definitions();
    let whole = |part: &Atom| {
        let inst = definitions[part.var()?.index()]?;
        matches!(inst.op, Op::Field(_)).then(|| inst.args[0])
    };
    function.params().iter().enumerate().any(|(index, &param)| {
        let mut calls = function.insts().filter(|inst| inst.op == Op::Call(id));
        calls.all(|call| {
            std::iter::successors(whole(&call.args[index]), whole)
                .any(|atom| atom == Atom::Var(param))
        })
    })
}
