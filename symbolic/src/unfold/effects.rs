//! Operations that draw, weigh or may fault, and calls that the chain engine summarises.

use super::{FALSE, IfReached, TRUE, UNFOLDING, Unfolder};
use crate::compute::arithmetic;
use crate::graph::{Table, Variable, VariableId};
use crate::store::{Datum, Fields};
use crate::tuning::effects::*;
use crate::{End, GiveUp, Mass, Solved, draws};
use indexmap::IndexSet;
use pel_distributions::Fault;
use pel_distributions::{Family, Slot};
use pel_distributions::{Objects, Parameters};
use pel_ir::{FunctionId, Inst, Op, arithmetic_op, machine_op};

use pel_runtime::{Located, score};
use pel_support::limits::Overrun;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub(super) fn fault(fault: Fault, inst: &Inst) -> End {
    End::Fault(Box::new(Located {
        fault,
        span: inst.span,
    }))
}

/// A case that surely ends in this way.
fn certain<W: Mass>(end: End) -> Solved<W> {
    Solved {
        ends: vec![(end, W::ONE)],
        is_weighed: false,
    }
}

impl<W: Mass> Unfolder<'_, '_, '_, W> {
    pub(super) fn effect(&mut self, inst: &Inst, args: &[Datum]) -> IfReached {
        match inst.op {
            Op::Observe => {
                self.weigh(args[0], &[W::ZERO, W::ONE])?;
                Ok((args[0] != FALSE).then_some(FALSE))
            }
            Op::Draw(family) if let Some(picked) = self.pick(inst, family, args)? => Ok(picked),
            Op::Draw(family) => self.draw(inst, family, args),
            Op::Score | Op::LogScore => self.by_cases(args, |this, cases| {
                let solved = |args: &Vec<Datum>| {
                    let word = this.store.word(args[0]);
                    match score::<W>(inst.op, word, &this.store.reals) {
                        Ok(weight) => Solved {
                            ends: vec![(End::Value(FALSE), weight)],
                            is_weighed: true,
                        },
                        Err(error) => certain(fault(error, inst)),
                    }
                };
                Ok(cases.iter().map(solved).collect())
            }),
            Op::Validate(family) | Op::LogDensity(family) if !family.takes_list() => {
                self.arithmetic(inst, args)
            }
            Op::Validate(_) | Op::LogDensity(_) | Op::Index => self.computed_by_cases(inst, args),
            arithmetic_op!() => self.arithmetic(inst, args),
            Op::Step(_) | Op::Tick => Ok(Some(FALSE)),
            Op::Query(_) => {
                unreachable!("a function that asks a query is left to the chain engine")
            }
            Op::Select
            | Op::Alloc(_)
            | Op::Field(_)
            | Op::Array(_)
            | Op::Tag
            | Op::Call(_)
            | Op::CallClosure
            | Op::Force
            | Op::Read => unreachable!("`instruction` runs `{}`", inst.op),
            machine_op!() => unreachable!(
                "the verifier keeps `{}` out of the abstract dialect",
                inst.op
            ),
        }
    }

    /// Evaluates an operation on objects that neither draws nor weighs, for every possible value of its operands.
    pub(super) fn computed_by_cases(&mut self, inst: &Inst, args: &[Datum]) -> IfReached {
        self.by_cases(args, |this, cases| {
            let solved = |args: &Vec<Datum>| {
                this.store.pay_for(inst.op, args, this.budget)?;
                let computed = this.store.compute(inst.op, args);
                let end = computed.map_or_else(|error| fault(error, inst), End::Value);
                Ok(certain(end))
            };
            cases.iter().map(solved).collect()
        })
    }

    fn arithmetic(&mut self, inst: &Inst, args: &[Datum]) -> IfReached {
        let args: Fields = args.iter().map(|&arg| self.shape(arg)).collect();
        let compute =
            |this: &mut Self, words: &[u64]| arithmetic(inst.op, words, &mut this.store.reals);
        let bytes = self.store.reals.bytes();
        let mut faults = false;
        let mut some = None;
        let result = self.map(&args, |this, words| match compute(this, words) {
            Ok(result) => *some.insert(result),
            Err(_) => {
                faults = true;
                some.unwrap_or(0)
            }
        })?;
        self.budget.hold(self.store.reals.bytes() - bytes)?;
        if faults {
            let halt = self.map(&args, |this, words| {
                compute(this, words).map_or_else(|error| this.code(fault(error, inst)), |_| 0)
            })?;
            self.halt_where(halt)?;
        }
        Ok(some.map(|_| result))
    }

    fn draw(&mut self, inst: &Inst, family: Family, args: &[Datum]) -> IfReached {
        self.by_cases(args, |this, cases| {
            let solved = |args: &Vec<Datum>| this.outcomes(inst, family, args);
            cases.iter().map(solved).collect()
        })
    }

    fn outcomes(
        &mut self,
        inst: &Inst,
        family: Family,
        args: &[Datum],
    ) -> Result<Solved<W>, GiveUp> {
        let parameters = Parameters::read(family, args, self.store);
        let end =
            |(value, chance): (Option<Datum>, W)| (value.map_or(End::Cut, End::Value), chance);
        let floor = self.depth.floor;
        let ends = match draws::outcomes(&parameters, &self.store.reals, floor, self.budget)? {
            Ok(listed) => listed.into_iter().map(end).collect(),
            Err(error) => vec![(fault(error, inst), W::ONE)],
        };
        Ok(Solved {
            ends,
            is_weighed: false,
        })
    }

    /// `pick` or `choose` from a list of known length with random values: draws an index, and merges the values by that
    /// index.
    fn pick(
        &mut self,
        inst: &Inst,
        family: Family,
        args: &[Datum],
    ) -> Result<Option<Option<Datum>>, GiveUp> {
        let is_weighted = family.slots().eq([Slot::WeightedValues]);
        if !(is_weighted || family.slots().eq([Slot::Values])) || self.store.is_known(args[0]) {
            return Ok(None);
        }
        let mut list = args[0];
        let mut values = Vec::new();
        let mut items = Vec::new();
        while let Some((kind, &[item, rest])) = self.store.get(list) {
            let index = Datum::Word(values.len() as u64);
            let (value, item) = match self.store.get(item).filter(|_| is_weighted) {
                Some((pair, &[value, weight])) => {
                    (value, self.store.object(pair, [index, weight].into()))
                }
                _ => (item, index),
            };
            values.push(value);
            items.push((kind, item));
            list = rest;
        }
        if list != FALSE {
            return Ok(None);
        }
        let indices = items.into_iter().rfold(FALSE, |rest, (kind, item)| {
            self.store.object(kind, [item, rest].into())
        });
        let Some(index) = self.draw(inst, family, &[indices])? else {
            return Ok(Some(None));
        };
        let mut picked = values[0];
        for (position, &value) in (0..).zip(&values).skip(1) {
            let is_it = self.map(&[index], |_, words| u64::from(words[0] == position))?;
            picked = self.merge(is_it, value, picked, &mut FxHashMap::default())?;
        }
        Ok(Some(Some(picked)))
    }

    pub(super) fn table(&mut self, callee: FunctionId, args: &[Datum]) -> IfReached {
        self.by_cases(args, |this, cases| this.summarise(callee, cases))
    }

    /// Enumerates the possible values of `args`, asks `solve` how each case ends, and makes the outcome a variable.
    fn by_cases(
        &mut self,
        args: &[Datum],
        solve: impl FnOnce(&mut Self, Vec<Vec<Datum>>) -> Result<Vec<Solved<W>>, GiveUp>,
    ) -> IfReached {
        self.effects += 1;
        let (case, cases) = self.cases(args)?;
        let solved = solve(self, cases)?;
        let totals: Vec<W> = solved
            .iter()
            .map(|case| {
                if case.is_weighed {
                    W::total(case.ends.iter().map(|end| &end.1))
                } else {
                    W::ONE
                }
            })
            .collect();
        if solved.iter().any(|case| case.is_weighed) {
            self.weigh(case, &totals)?;
        }
        let rows: Vec<u64> = self.view(case).map_or(vec![0], |view| view.1.to_vec());
        let mut ends = IndexSet::<&End, FxBuildHasher>::default();
        let mut chances = Vec::new();
        for (row, &case) in (0..).zip(&rows) {
            let (Some(solved), Some(total)) =
                (solved.get(case as usize), totals.get(case as usize))
            else {
                return Ok(None);
            };
            let mut own: Vec<(u32, u32, W)> = Vec::new();
            for (end, weight) in solved.ends.iter().filter(|end| !end.1.is_zero()) {
                let chance = if solved.is_weighed {
                    weight.over(total)
                } else {
                    weight.clone()
                };
                own.push((row, ends.insert_full(end).0 as u32, chance));
            }
            own.sort_by_key(|chance| chance.1);
            own.dedup_by(|later, earlier| {
                (later.1 == earlier.1)
                    .then(|| earlier.2.add(&later.2))
                    .is_some()
            });
            // A case of weight zero still needs a row that adds up to one.
            own.extend(own.is_empty().then_some((row, 0, W::ONE)));
            self.budget
                .hold(own.iter().map(|chance| 8 + chance.2.bytes()).sum())?;
            self.budget.spend(own.len(), UNFOLDING)?;
            chances.append(&mut own);
        }
        let value_or_halt = |&end: &&End| match end {
            End::Value(value) => (Some(*value), 0),
            _ => (None, self.code(end.clone())),
        };
        let (values, halts): (Vec<Option<Datum>>, Vec<u64>) =
            ends.iter().map(value_or_halt).unzip();
        // Where each row has one end, the result is another view of the same variable.
        let (variable, states): (VariableId, Vec<usize>) = match self.variable_of(case) {
            Some(variable) if chances.len() == rows.len() && !ends.is_empty() => {
                let states = chances.iter().map(|chance| chance.1 as usize);
                (variable, states.collect())
            }
            parent => {
                let variable = self.graph.add(Variable {
                    size: ends.len().max(1),
                    parents: parent.into_iter().collect(),
                    table: Table::Chances(chances),
                });
                (variable, (0..ends.len()).collect())
            }
        };
        let halt = self.new_view(variable, states.iter().map(|&state| halts[state]).collect())?;
        self.halt_where(halt)?;
        let of_states: Vec<_> = states.iter().map(|&state| values[state]).collect();
        let result = self.lift(variable, &of_states)?;
        Ok(values.iter().any(Option::is_some).then_some(result))
    }

    /// The random index of the actual case, and the list of cases: the distinct joint values of `args`.
    pub(super) fn cases(&mut self, args: &[Datum]) -> Result<(Datum, Vec<Vec<Datum>>), GiveUp> {
        let views: Vec<Datum> = self.views_in(args).into_iter().collect();
        if self.variables(args).iter().fold(1usize, |rows, &variable| {
            rows.saturating_mul(self.graph[variable].size)
        }) > 64 * MAX_CASES
        {
            return Err(Overrun::Work("the number of arguments of a draw or a recursion").into());
        }
        let mut cases = IndexSet::<Vec<Datum>, FxBuildHasher>::default();
        let mut known = FxHashMap::default();
        let mut spent = Ok(());
        let case = self.map(&views, |this, words| {
            if cases.len() > MAX_CASES || spent.is_err() {
                return 0;
            }
            let words = words.iter().map(|&word| Datum::Word(word));
            known.clear();
            known.extend(views.iter().copied().zip(words));
            let instances = args.iter().map(|&arg| this.instance(arg, &mut known));
            let case = cases.insert_full(instances.collect()).0 as u64;
            // Many rows may give the same case, and each costs as much.
            spent = this.budget.spend(known.len(), UNFOLDING);
            case
        })?;
        spent?;
        self.budget
            .spend(10 * cases.len() * (1 + views.len()), UNFOLDING)?;
        if cases.len() > MAX_CASES {
            Err(Overrun::Work("the number of arguments of a draw or a recursion").into())
        } else {
            Ok((case, cases.into_iter().collect()))
        }
    }

    /// Whether the guards hold and the run has not halted.
    fn is_running(&mut self) -> Result<Datum, GiveUp> {
        self.unguarded(|this| {
            let known = this
                .guards
                .iter()
                .rposition(|guard| guard.whole.is_some())
                .unwrap_or(0);
            let mut whole = this.guards[known].whole.unwrap_or(TRUE);
            for index in known + 1..this.guards.len() {
                whole = this.and(whole, this.guards[index].condition)?;
                this.guards[index].whole = Some(whole);
            }
            if this.halt == FALSE {
                Ok(whole)
            } else {
                this.map(&[whole, this.halt], |_, words| {
                    u64::from(words[0] != 0 && words[1] == 0)
                })
            }
        })
    }

    /// Multiplies the weight of the runs that get here by `weights[index]`.
    fn weigh(&mut self, index: Datum, weights: &[W]) -> Result<(), GiveUp> {
        let running = self.is_running()?;
        let index = self.unguarded(|this| {
            this.map(&[running, index], |_, words| {
                if words[0] != 0 { words[1] } else { u64::MAX }
            })
        })?;
        let (variable, words) = self.view(index).unwrap_or_else(|| {
            let certain = Variable {
                size: 1,
                parents: Default::default(),
                table: Table::Function(vec![0]),
            };
            (self.graph.add(certain), [self.store.word(index)].into())
        });
        self.budget.hold(200 + words.len() * size_of::<W>())?;
        self.graph.evidence.push((
            variable,
            words
                .iter()
                .map(|&word| weights.get(word as usize).cloned().unwrap_or(W::ONE))
                .collect(),
        ));
        Ok(())
    }

    pub(super) fn code(&mut self, end: End) -> u64 {
        self.halts.insert_full(end).0 as u64 + 1
    }

    pub(super) fn halt_with(&mut self, end: End) -> Result<(), GiveUp> {
        let code = Datum::Word(self.code(end));
        self.halt_where(code)
    }

    /// Halts the runs that reach this point with a nonzero `code`.
    pub(super) fn halt_where(&mut self, code: Datum) -> Result<(), GiveUp> {
        if code != FALSE {
            let halt = std::mem::replace(&mut self.halt, FALSE);
            let guard = self.is_running()?;
            let own = self.unguarded(|this| {
                this.map(
                    &[guard, code],
                    |_, words| if words[0] != 0 { words[1] } else { 0 },
                )
            })?;
            self.halt = self.unguarded(|this| {
                this.map(&[halt, own], |_, words| {
                    if words[0] != 0 { words[0] } else { words[1] }
                })
            })?;
        }
        Ok(())
    }
}
