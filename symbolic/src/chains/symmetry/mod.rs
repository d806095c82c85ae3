//! Merges states that differ only in what the rest of the program cannot see: the order of a list, which name is which,
//! or a part that is never read.
//!
//! Once a function has made many moves, the values at its start and after its calls are sampled. `candidates` guesses
//! from them what may be unseen, and [`crate::invariance`] proves or refutes each guess. If one that holds would merge
//! some samples, `canonical` from then on rewrites the values whenever a run passes that point.

mod candidates;
mod canonical;

use super::code::Address;
use super::growth::DistinctCount;
use super::run::{Cursor, Halt, Values};
use super::{NIL, Result, Shortcut, Solver, Stop};
use crate::Mass;
use crate::invariance::{Claim, Form, Names, Point, Proof, Prover, Relation};
use crate::store::Datum;
use crate::tuning::symmetry::*;
use candidates::{Use, asked_keys, candidates, drawn_ranges, namings, overlay};
use canonical::Rewriter;
use indexmap::IndexSet;
use pel_ir::{FunctionId, Inst, Program, Var};
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::rc::Rc;

/// How the variables at a point are rewritten. Each list of changes has one for each variable.
#[derive(Clone, Default)]
struct Rules {
    changes: Vec<Relation>,
    renamings: Vec<(Names, Vec<Relation>)>,
    mechanisms: Vec<&'static str>,
}

/// What has been proved about a program. It is kept when the engine starts again.
#[derive(Default)]
pub struct Symmetries {
    prover: Option<Prover>,
    verdicts: FxHashMap<Claim, Option<Proof>>,
    rules: FxHashMap<Point, Rc<Rules>>,
    /// The calls of `zip` whose lists the proofs take to be equally long.
    zips: Vec<Point>,
}

impl Symmetries {
    pub fn prover(&mut self, program: &Program) -> &mut Prover {
        self.prover.get_or_insert_with(|| Prover::new(program))
    }

    pub fn are_used(&self) -> bool {
        !self.rules.is_empty()
    }
}

/// A point in a busy function.
pub struct Watch {
    pub point: Point,
    pub vars: Vec<Var>,
    pub counts: Vec<DistinctCount>,
    rules: Option<Rc<Rules>>,
    samples: IndexSet<Values, FxBuildHasher>,
    /// How many distinct samples are wanted, and for how many more visits.
    wanted: usize,
    visits: usize,
    /// A running average of the steps from here to the next fork.
    stretch: u64,
}

/// How busy a function has been.
#[derive(Clone, Default)]
struct Activity {
    moves: u64,
    /// How many times its points have been sampled.
    rounds: u32,
}

#[derive(Default)]
pub struct Watches {
    pub all: Vec<Watch>,
    /// For each address, one more than the index of its watch, or 0. It is empty until there is a watch.
    at: Vec<u32>,
    activity: FxHashMap<FunctionId, Activity>,
    /// The count of steps when moves were last noted.
    noted: u64,
}

impl<W: Mass> Solver<'_, '_, W> {
    /// Watches the points for which earlier attempts have found rules.
    pub(super) fn restore_rules(&mut self) {
        if !self.allows(Shortcut::Symmetry) {
            self.symmetries.rules.clear();
            self.symmetries.zips.clear();
        }
        let mut functions =
            Vec::from_iter(self.symmetries.rules.keys().map(|point| point.function));
        functions.sort_unstable();
        functions
            .into_iter()
            .for_each(|function| self.watch(function, 0));
    }

    /// Notes that a state at this place has so many moves.
    #[inline]
    pub(super) fn note_moves(&mut self, place: Address, moves: usize) {
        let function = self.code.function_at(place);
        let activity = self.watches.activity.entry(function).or_default();
        let steps = self.steps - std::mem::replace(&mut self.watches.noted, self.steps);
        activity.moves += (moves as u64).max(steps / STEPS_PER_MOVE);
        let first = if self.is_eager { 1 } else { BUSY_MOVES };
        if activity.moves >= first << (3 * activity.rounds) {
            // In a larger search, related states lie further apart.
            let wanted =
                (if self.is_eager { 3 } else { SAMPLES } << (2 * activity.rounds)).min(MAX_SAMPLES);
            activity.rounds += 1;
            let is_open = self.allows(Shortcut::Symmetry) && self.code.may_rewrite(function);
            self.watch(function, if is_open { wanted } else { 0 });
        }
    }

    /// Samples up to this many values at each point of a function.
    #[cold]
    fn watch(&mut self, function: FunctionId, wanted: usize) {
        self.watches.at.resize(self.code.steps.len(), 0);
        for (place, point) in self.code.points(function) {
            if self.watches.at[place as usize] == 0 {
                let mut vars = self.code.live(place, &mut self.steps).to_vec();
                vars.retain(|&var| point.result.is_none_or(|result| var == result));
                vars.sort_unstable_by_key(|var| var.index());
                self.watches.all.push(Watch {
                    point,
                    counts: vec![DistinctCount::default(); vars.len()],
                    vars,
                    rules: self.symmetries.rules.get(&point).cloned(),
                    samples: IndexSet::default(),
                    wanted: 0,
                    visits: 0,
                    stretch: 0,
                });
                self.watches.at[place as usize] = self.watches.all.len() as u32;
            }
            let watch = &mut self.watches.all[self.watches.at[place as usize] as usize - 1];
            if point
                .result
                .is_none_or(|result| result.repr == pel_ir::Repr::Reference)
            {
                (watch.wanted, watch.visits) = (wanted, VISITS_PER_SAMPLE * wanted);
            }
        }
    }

    /// Rewrites and samples the cursor's values, if it is at a point that is watched.
    #[inline]
    pub(super) fn pass_point(&mut self, cursor: &mut Cursor) -> Result<Option<Halt>> {
        match self.watch_at(cursor.place) {
            Some(index) if !cursor.is_resumed => self.visit(index, cursor),
            _ => Ok(None),
        }
    }

    #[inline]
    fn watch_at(&self, place: Address) -> Option<usize> {
        (*self.watches.at.get(place as usize)? as usize).checked_sub(1)
    }

    #[inline]
    pub(super) fn is_watched_start(&self, place: Address) -> bool {
        self.watch_at(place)
            .is_some_and(|index| self.watches.all[index].point.result.is_none())
    }

    /// Whether a function starts here, and runs long before it forks. Equal arrivals should then share that work.
    #[inline]
    pub(super) fn is_worth_a_state(&self, place: Address) -> bool {
        self.watch_at(place)
            .is_some_and(|index| self.watches.all[index].stretch > LONG_STRETCH)
    }

    /// Notes that a run has halted, given the first start of a function that it passed and the count of steps there.
    #[inline]
    pub(super) fn note_stretch(&mut self, start: Option<(Address, u64)>) {
        if let Some((place, then)) = start
            && let Some(index) = self.watch_at(place)
        {
            let stretch = &mut self.watches.all[index].stretch;
            *stretch = (7 * *stretch + (self.steps - then).min(8 * LONG_STRETCH)) / 8;
        }
    }

    fn visit(&mut self, index: usize, cursor: &mut Cursor) -> Result<Option<Halt>> {
        let watch = &self.watches.all[index];
        let mut values = Values::from_iter(watch.vars.iter().map(|var| cursor.frame[var.index()]));
        if let Some(rules) = watch.rules.clone() {
            self.apply_rules(&rules, &mut values, cursor.kept == NIL);
            for (var, &value) in self.watches.all[index].vars.iter().zip(&values) {
                cursor.frame[var.index()] = value;
            }
            // Once some of a small pool is kept in a multiset, drawing the rest gives fewer states than leaving it.
            for (&value, change) in values.iter().zip(&rules.changes) {
                if matches!(change, Relation::Of(Form::Multiset, _))
                    && self.store.is_lazy(value)
                    && let Some(need) = self.need_of_small_rest(value)
                {
                    return match self.refine(need, cursor)? {
                        None => pel_support::deep(|| self.visit(index, cursor)),
                        halt => Ok(halt),
                    };
                }
            }
        }
        let watch = &mut self.watches.all[index];
        watch
            .counts
            .iter_mut()
            .zip(&values)
            .for_each(|(count, &value)| count.add(value));
        if watch.visits > 0 {
            watch.visits -= 1;
            watch.samples.insert(values);
            let wanted = watch.wanted;
            if watch.visits == 0 || watch.samples.len() == wanted {
                watch.visits = 0;
                let samples = Vec::from_iter(std::mem::take(&mut watch.samples));
                if samples.len() >= wanted.min(SAMPLES) / 4 {
                    self.look_for_rules(index, samples)?;
                }
            }
        }
        Ok(None)
    }

    /// Rewrites the values at a point. With `owns_pools`, no caller holds any of their pools.
    fn apply_rules(&mut self, rules: &Rules, values: &mut [Datum], owns_pools: bool) {
        self.rewrite_with(|rewriter| rewriter.settle(values, &rules.changes));
        for (names, changes) in &rules.renamings {
            // The cards of a shuffled deck are renamed like any others, if nothing else holds the deck.
            let mut lazy = (0..values.len()).filter(|&index| self.store.is_lazy(values[index]));
            let only = lazy.next().filter(|_| lazy.next().is_none() && owns_pools);
            let only = only.filter(|&index| matches!(changes[index], Relation::Of(Form::List, _)));
            let spread = only
                .and_then(|index| Some((index, values[index], self.spread_deck(values[index])?)));
            spread
                .iter()
                .for_each(|&(index, _, cards)| values[index] = cards);
            self.rewrite_with(|rewriter| rewriter.rename(values, changes, *names));
            spread.iter().for_each(|&(index, deck, _)| {
                values[index] = self.gather_deck(deck, values[index])
            });
        }
        if !rules.renamings.is_empty() {
            self.rewrite_with(|rewriter| rewriter.settle(values, &rules.changes));
        }
    }

    fn rewrite_with(&mut self, work: impl FnOnce(&mut Rewriter)) {
        let mut rewriter = Rewriter::new(&mut self.store);
        work(&mut rewriter);
        self.steps += rewriter.work;
    }

    /// Tries the candidates that the samples suggest. Those that hold and merge some samples become rules.
    #[cold]
    fn look_for_rules(&mut self, index: usize, mut samples: Vec<Values>) -> Result<()> {
        let Watch {
            point,
            ref vars,
            ref rules,
            ..
        } = self.watches.all[index];
        let vars = vars.clone();
        let unchanged = vec![Relation::Same; vars.len()];
        let mut rules = rules.as_deref().cloned().unwrap_or_default();
        rules.changes.resize(vars.len(), Relation::Same);
        let keys = asked_keys(self.program);
        let (mut plain, mut named) = (Vec::new(), Vec::new());
        for position in 0..vars.len() {
            let column =
                Vec::from_iter(samples.iter().step_by(samples.len().div_ceil(SAMPLES)).map(
                    |values| {
                        self.spread_deck(values[position])
                            .unwrap_or(values[position])
                    },
                ));
            for candidate in candidates(&mut self.store, &column, &keys, MAX_NESTING) {
                let mut changes = unchanged.clone();
                changes[position] = candidate.change;
                match candidate.usage {
                    Use::Plain => plain.push((None, changes)),
                    _ if point.result.is_some() || vars[position].repr == pel_ir::Repr::Real => {}
                    usage => named.push((usage, changes)),
                }
            }
            self.steps += 20 * column.len() as u64;
        }
        plain.truncate(MAX_CANDIDATES);
        named.truncate(MAX_NAMED_PARTS);
        let (before, sampled) = (rules.mechanisms.len(), samples.len());
        for (names, changes) in plain {
            self.try_rule(point, &vars, (names, changes), &mut rules, &mut samples)?;
        }
        // Parts that exchange names must be renamed together. A set of parts that holds a smaller one is not tried.
        let drawn = if named.is_empty() {
            Vec::new()
        } else {
            drawn_ranges(self.program)
        };
        let mut subsets = Vec::from_iter(1..1u32 << named.len());
        subsets.sort_by_key(|subset| subset.count_ones());
        let mut proved = 0;
        for subset in subsets {
            if subset & proved != 0 {
                continue;
            }
            let members = || {
                (0..)
                    .zip(&named)
                    .filter(|(bit, _)| subset >> bit & 1 == 1)
                    .map(|(_, part)| part)
            };
            let changes = members().fold(unchanged.clone(), |all, (_, changes)| {
                overlay_all(&all, changes)
            });
            for names in namings(&Vec::from_iter(members().map(|part| part.0)), &drawn) {
                if self.try_rule(
                    point,
                    &vars,
                    (Some(names), changes.clone()),
                    &mut rules,
                    &mut samples,
                )? {
                    proved |= subset;
                    break;
                }
            }
        }
        if rules.mechanisms.len() == before {
            return Ok(());
        }
        // Positions are renamed last, since their order depends on the names that the items have.
        rules
            .renamings
            .sort_by_key(|(names, _)| names.high != MAX_NAME);
        let rules = Rc::new(rules);
        self.watches.all[index].rules = Some(rules.clone());
        self.symmetries.rules.insert(point, rules);
        // The states so far stay valid. A restart loses them, but saves exploring all those that would now be merged.
        let is_worth_it = self.steps < CHEAP_RESTART || 2 * samples.len() < sampled;
        if is_worth_it {
            Err(Stop::Again)
        } else {
            Ok(())
        }
    }

    /// Whether a claim holds. If it also helps, it joins the rules, and the samples are rewritten.
    fn try_rule(
        &mut self,
        point: Point,
        vars: &[Var],
        (names, changes): (Option<Names>, Vec<Relation>),
        rules: &mut Rules,
        samples: &mut Vec<Values>,
    ) -> Result<bool> {
        let changed = vars.iter().copied().zip(changes.iter().cloned());
        let changed = changed.filter(|(_, change)| *change != Relation::Same);
        let claim = Claim {
            point,
            changes: changed.collect(),
            names,
        };
        let Some(zips) = self.verdict(&claim)? else {
            return Ok(false);
        };
        let mut extended = rules.clone();
        match names {
            Some(names) if rules.renamings.contains(&(names, changes.clone())) => return Ok(true),
            Some(names) => extended.renamings.push((names, changes.clone())),
            None => extended.changes = overlay_all(&rules.changes, &changes),
        }
        if names.is_none() && extended.changes == rules.changes {
            return Ok(true);
        }
        let mut rewritten = samples.clone();
        rewritten
            .iter_mut()
            .for_each(|values| self.apply_rules(&extended, values, true));
        let distinct = IndexSet::<Values, FxBuildHasher>::from_iter(rewritten);
        if self.is_eager || distinct.len() as f64 <= MOST_LEFT * samples.len() as f64 {
            extended.mechanisms.push(match names {
                Some(_) => "renaming",
                None if changes.iter().any(has_dead_part) => "dead parts",
                None => "multisets",
            });
            (*rules, *samples) = (extended, Vec::from_iter(distinct));
            self.symmetries.zips.extend(zips);
        }
        Ok(true)
    }

    fn verdict(&mut self, claim: &Claim) -> Result<Option<Proof>> {
        if !self.symmetries.verdicts.contains_key(claim) {
            let prover = self.symmetries.prover(self.program);
            let proof = prover.prove(self.program, claim);
            let work = std::mem::take(&mut prover.work);
            self.symmetries.verdicts.insert(claim.clone(), proof);
            self.spend(work as usize)?;
        }
        Ok(self.symmetries.verdicts[claim].clone())
    }

    /// Gives up the rules if a proof took the two lists of this call to be equally long, and they may not be.
    #[inline]
    pub(super) fn check_zip(&mut self, inst: &Inst, args: &[Datum], cursor: &Cursor) -> Result<()> {
        let point = || Point {
            function: self.code.function_at(cursor.place),
            result: Some(inst.out),
        };
        if let [.., left, right] = *args
            && self.symmetries.zips.iter().any(|&zip| zip == point())
            && self
                .known_length(left)
                .is_none_or(|length| Some(length) != self.known_length(right))
        {
            return Err(Stop::Without(Shortcut::Symmetry));
        }
        Ok(())
    }

    pub(super) fn note_rules(&mut self) {
        let rules = self.symmetries.rules.values();
        self.report
            .mechanisms
            .extend(rules.flat_map(|rules| &rules.mechanisms));
    }
}

fn overlay_all(first: &[Relation], second: &[Relation]) -> Vec<Relation> {
    first
        .iter()
        .zip(second)
        .map(|(first, second)| overlay(first, second))
        .collect()
}

fn has_dead_part(change: &Relation) -> bool {
    match change {
        Relation::Object(fields) => fields.iter().any(has_dead_part),
        Relation::Of(_, item) => has_dead_part(item),
        _ => matches!(change, Relation::Any | Relation::Members(..)),
    }
}
