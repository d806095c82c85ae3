//! Numbers and constructors that depend on chance, as functions of the graph's variables.
//!
//! A function of one variable is a *view* of that variable, and adds nothing to the graph. A guard on a view rules out
//! states of the variable, which also restricts the variable's other views under that guard.

use super::{UNFOLDING, Unfolder};
use crate::graph::{Table, Variable, VariableId};
use crate::store::{Datum, ViewId};
use crate::tuning::views::*;
use crate::{GiveUp, Mass};
use indexmap::IndexSet;
use pel_distributions::Objects;
use pel_support::limits::Overrun;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;
use std::rc::Rc;

pub type Variables = SmallVec<[VariableId; 3]>;

impl<W: Mass> Unfolder<'_, '_, '_, W> {
    pub(super) fn view(&self, value: Datum) -> Option<(VariableId, Rc<[u64]>)> {
        if let Datum::View(id) = value {
            Some(self.views[id.index()].clone())
        } else {
            None
        }
    }

    /// The variable of a view.
    pub(super) fn variable_of(&self, value: Datum) -> Option<VariableId> {
        let Datum::View(id) = value else { return None };
        Some(self.views[id.index()].0)
    }

    /// Whether more than one of the `values` is a view of the variable of `view`.
    pub(super) fn shares_variable(&self, view: Datum, values: &[Datum]) -> bool {
        let is_alike = |other: &&Datum| self.variable_of(**other) == self.variable_of(view);
        values.iter().filter(is_alike).count() > 1
    }

    /// The value that is `words[state]` when `variable` is in `state`.
    pub(super) fn new_view(
        &mut self,
        variable: VariableId,
        words: Vec<u64>,
    ) -> Result<Datum, GiveUp> {
        if words.iter().all(|&word| word == words[0]) {
            return Ok(Datum::Word(words.first().copied().unwrap_or(0)));
        }
        self.budget.hold(80 + 8 * words.len())?;
        Ok(Datum::View(ViewId::new(
            self.views.insert_full((variable, words.into())).0,
        )))
    }

    pub(super) fn is_allowed(&self, variable: VariableId, state: usize) -> bool {
        self.allowed
            .get(&variable)
            .is_none_or(|allowed| allowed[state])
    }

    /// The words that a value can be under the guards, with repeats.
    pub(super) fn possible(&self, value: Datum) -> impl Iterator<Item = u64> {
        let (words, allowed): (&[u64], _) = match value {
            Datum::View(id) => (
                &self.views[id.index()].1,
                self.allowed.get(&self.views[id.index()].0),
            ),
            _ => (&[], None),
        };
        let known = words.is_empty().then(|| self.store.word(value));
        words
            .iter()
            .enumerate()
            .filter(move |(state, _)| allowed.is_none_or(|allowed| allowed[*state]))
            .map(|(_, &word)| word)
            .chain(known)
    }

    /// Simplifies a value under the guards. A view with only one possible word becomes that word, and a mixture with
    /// only one possible shape becomes the member of that shape.
    #[inline]
    pub(super) fn settled(&self, value: Datum) -> Datum {
        match value {
            Datum::View(id) if self.allowed.contains_key(&self.views[id.index()].0) => {
                let mut words = self.possible(value);
                words
                    .next()
                    .filter(|&first| words.all(|word| word == first))
                    .map_or(value, Datum::Word)
            }
            Datum::Mixture(id)
                if let Datum::Word(shape) = self.settled(self.mixtures[id.index()].0) =>
            {
                self.member(value, shape)
            }
            _ => value,
        }
    }

    /// How many states of a view's variable the guards allow. Returns 0 for a value that is not a view.
    pub(super) fn breadth(&self, value: Datum) -> usize {
        let Datum::View(id) = value else { return 0 };
        let (variable, words) = &self.views[id.index()];
        self.allowed.get(variable).map_or(words.len(), |allowed| {
            allowed.iter().filter(|allowed| **allowed).count()
        })
    }

    /// Re-expresses a view over a new variable with one state for each distinct word, if that gives far fewer states.
    pub(super) fn narrow(&mut self, value: Datum) -> Result<Datum, GiveUp> {
        let Some((variable, words)) = self.view(value).filter(|view| view.1.len() > 4) else {
            return Ok(value);
        };
        if !self.narrowed.contains_key(&value) {
            let mut distinct = IndexSet::<u64, FxBuildHasher>::default();
            let states = words
                .iter()
                .map(|&word| distinct.insert_full(word).0 as u32)
                .collect();
            let narrowed = if 4 * distinct.len() > words.len() {
                value
            } else {
                self.function([variable][..].into(), states, distinct)?
            };
            self.narrowed.insert(value, narrowed);
        }
        Ok(self.narrowed[&value])
    }

    pub(super) fn function(
        &mut self,
        parents: Variables,
        states: Vec<u32>,
        words: IndexSet<u64, FxBuildHasher>,
    ) -> Result<Datum, GiveUp> {
        self.budget.hold(150 + 4 * states.len())?;
        let variable = self.graph.add(Variable {
            size: words.len().max(1),
            parents,
            table: Table::Function(states),
        });
        self.new_view(variable, words.into_iter().collect())
    }

    /// Calls `visit` on each joint assignment of `variables`, or with `None` where the guards rule the assignment out.
    fn for_rows(
        &mut self,
        variables: &[VariableId],
        mut visit: impl FnMut(&mut Self, Option<&[usize]>),
    ) -> Result<(), GiveUp> {
        let sizes: SmallVec<[usize; 3]> = variables
            .iter()
            .map(|&variable| self.graph[variable].size)
            .collect();
        let rows = sizes.iter().try_fold(1usize, |rows, &size| {
            rows.checked_mul(size).filter(|&rows| rows <= MAX_ROWS)
        });
        let rows = rows.ok_or(Overrun::Work(
            "the number of values that one operation combines",
        ))?;
        if rows > MANY_ROWS || self.guards.len() > MANY_GUARDS {
            self.budget.give_way();
        }
        self.budget.spend(5 + rows / 2, UNFOLDING)?;
        let bounds: SmallVec<[(usize, Rc<[bool]>); 3]> = variables
            .iter()
            .enumerate()
            .filter_map(|(index, variable)| Some((index, self.allowed.get(variable)?.clone())))
            .collect();
        self.partial_tables += u64::from(!bounds.is_empty());
        let mut states: SmallVec<[usize; 3]> = sizes.iter().map(|_| 0).collect();
        for _ in 0..rows {
            let is_allowed = bounds
                .iter()
                .all(|(index, allowed)| allowed[states[*index]]);
            visit(self, is_allowed.then_some(&states[..]));
            for (state, &size) in states.iter_mut().zip(&sizes).rev() {
                *state = if *state + 1 == size { 0 } else { *state + 1 };
                if *state != 0 {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Applies `function` to the words of `args`, which may be random. Where the guards fail, the result is arbitrary.
    pub(super) fn map(
        &mut self,
        args: &[Datum],
        mut function: impl FnMut(&mut Self, &[u64]) -> u64,
    ) -> Result<Datum, GiveUp> {
        let distinct = |this: &Self, args: &[Datum]| {
            let mut variables: Variables = args
                .iter()
                .filter_map(|&arg| this.variable_of(arg))
                .collect();
            variables.sort_unstable();
            variables.dedup();
            variables
        };
        let mut args: SmallVec<[Datum; 3]> = args.into();
        if distinct(self, &args).len() > 1 {
            // A view is narrowed only if no other argument uses its variable, and no guard restricts that variable.
            for index in 0..args.len() {
                if let Some(variable) = self.variable_of(args[index])
                    && !self.allowed.contains_key(&variable)
                    && !self.shares_variable(args[index], &args)
                {
                    args[index] = self.narrow(args[index])?;
                }
            }
        }
        let variables = distinct(self, &args);
        let source = |(index, &arg): (usize, &Datum)| {
            let (variable, words) = self.view(arg)?;
            let position = variables.iter().position(|&own| own == variable)?;
            Some((index, position, words))
        };
        let sources: SmallVec<[_; 3]> = args.iter().enumerate().filter_map(source).collect();
        let mut words: SmallVec<[u64; 3]> = args.iter().map(|&arg| self.store.word(arg)).collect();
        if sources.is_empty() {
            return Ok(Datum::Word(function(self, &words)));
        }
        let expected = sources.iter().map(|source| source.2.len()).sum();
        let mut results = IndexSet::with_capacity_and_hasher(expected, FxBuildHasher);
        let mut states = Vec::with_capacity(expected);
        self.for_rows(&variables, |this, row| {
            states.push(row.map_or(0, |row| {
                sources
                    .iter()
                    .for_each(|(index, position, view)| words[*index] = view[row[*position]]);
                results.insert_full(function(this, &words)).0 as u32
            }));
        })?;
        match variables[..] {
            _ if results.len() <= 1 => Ok(Datum::Word(results.pop().unwrap_or(0))),
            [only] => {
                let words = states.into_iter().map(|state| results[state as usize]);
                self.new_view(only, words.collect())
            }
            _ => self.function(variables, states, results),
        }
    }

    pub(super) fn not(&mut self, condition: Datum) -> Result<Datum, GiveUp> {
        self.map(&[condition], |_, words| u64::from(words[0] == 0))
    }

    pub(super) fn and(&mut self, first: Datum, second: Datum) -> Result<Datum, GiveUp> {
        match (first, second) {
            (Datum::Word(1), other) | (other, Datum::Word(1)) => Ok(other),
            _ => self.map(&[first, second], |_, words| words[0] & words[1]),
        }
    }

    /// Runs `work` as if there were no guards, so that what it computes holds in every run.
    pub(super) fn unguarded<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let allowed = std::mem::take(&mut self.allowed);
        let result = work(self);
        self.allowed = allowed;
        result
    }
}
