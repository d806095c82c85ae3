//! Queries on a program's result: its joint distribution, the marginal of each part, or its likeliest value.

use super::{FALSE, Unfolder};
use crate::eliminate::{joint, likeliest, marginals};
use crate::graph::VariableId;
use crate::store::Datum;
use crate::tuning::result::*;
use crate::{Detail, End, GiveUp, Goal, Mass, Outline};
use indexmap::{IndexMap, IndexSet};
use pel_ir::shape::{Shape, ShapeId};
use pel_runtime::value::{Token, read_part_key, read_part_tokens};
use pel_support::limits::Overrun;
use rustc_hash::FxBuildHasher;

type Ends<W> = Vec<(End, W)>;
pub type Conclusion<W> = (Ends<W>, Detail<W>);

/// A part of the result, and the distinct values that it may have.
struct Part {
    datum: Datum,
    values: Vec<(Vec<Token>, Datum)>,
    /// A variable with one state for each of the values, if there are several.
    variable: Option<VariableId>,
}

impl<W: Mass> Unfolder<'_, '_, '_, W> {
    pub(super) fn conclude(
        mut self,
        result: Option<Datum>,
        goal: Goal,
    ) -> Result<Conclusion<W>, GiveUp> {
        if let Some(result) =
            result.filter(|&result| !matches!(goal, Goal::Joint) && self.has_many_values(result))
        {
            let evidence = self.graph.evidence.len();
            let spare = self.budget.left / 4;
            self.budget.left -= spare;
            match self.without_listing(result, goal) {
                Err(GiveUp::Unsupported | GiveUp::Limit(Overrun::Work(_) | Overrun::Memory)) => {}
                found => return found,
            }
            self.budget.left += spare;
            self.graph.evidence.truncate(evidence);
        }
        Ok((self.list(result)?, Detail::None))
    }

    fn has_many_values(&self, result: Datum) -> bool {
        let distinct = |view| {
            self.possible(view)
                .collect::<IndexSet<u64, FxBuildHasher>>()
                .len() as f64
        };
        self.views_in(&[result])
            .into_iter()
            .map(distinct)
            .product::<f64>()
            > FEW_VALUES
    }

    /// Answers the goal without listing the results. Halted runs are listed, and one value stands for all other runs.
    fn without_listing(&mut self, result: Datum, goal: Goal) -> Result<Conclusion<W>, GiveUp> {
        let mut example = self.any_instance(result);
        let outline = match goal {
            Goal::Parts(cut) => Some(cut(&self.tokens(example, self.program.result)?.1)),
            _ => None,
        };
        let mut parts = Vec::new();
        match &outline {
            Some(Outline::Whole) => return Err(GiveUp::Unsupported),
            Some(outline) => self.cut(result, self.program.result, outline, &mut parts)?,
            None => self.cut_finely(result, &mut parts)?,
        }
        let (mut ends, finished) = match self.halt {
            FALSE if outline.is_some() => (Vec::new(), None),
            _ => self.halted(example)?,
        };
        let wanted: IndexSet<VariableId> = parts.iter().filter_map(|part| part.variable).collect();
        let query: Vec<VariableId> = wanted.iter().copied().collect();
        let place = |part: &Part| wanted.get_index_of(&part.variable?);
        if outline.is_none() {
            let (states, weight) = likeliest(&self.graph, &query, self.budget)?
                .unwrap_or((vec![0; query.len()], W::ZERO));
            let value = |part: &Part| {
                (
                    part.datum,
                    part.values[place(part).map_or(0, |place| states[place] as usize)].1,
                )
            };
            example = self.instance(result, &mut parts.iter().map(value).collect());
            ends.extend(finished.map(|finished| (End::Value(example), finished)));
            return Ok((ends, Detail::Likeliest(weight)));
        }
        let found = marginals(&self.graph, &query, self.budget)?;
        let total = W::total(found.first().ok_or(GiveUp::Unsupported)?);
        let weighed = |part: Part| {
            let weights = place(&part).map_or(std::slice::from_ref(&total), |place| &found[place]);
            part.values
                .into_iter()
                .map(|value| value.0)
                .zip(weights.iter().cloned())
                .collect()
        };
        let detail = Detail::Parts(parts.into_iter().map(weighed).collect());
        ends.push((End::Value(example), total));
        Ok((ends, detail))
    }

    /// The ends of the halted runs, and the weight of the finished runs. Also conditions the graph on finishing.
    fn halted(&mut self, example: Datum) -> Result<(Ends<W>, Option<W>), GiveUp> {
        let ends = self.list(Some(example))?;
        let (finished, halted): (Vec<_>, Vec<_>) = ends
            .into_iter()
            .partition(|end| matches!(end.0, End::Value(_)));
        if let Some((variable, codes)) = self.view(self.halt) {
            let weight = |&code: &u64| if code == 0 { W::ONE } else { W::ZERO };
            self.graph
                .evidence
                .push((variable, codes.iter().map(weight).collect()));
        } else if self.halt != FALSE {
            return Err(GiveUp::Unsupported);
        }
        Ok((halted, Some(W::total(finished.iter().map(|end| &end.1)))))
    }

    /// A known value of the same form as `value`. Its probability may be zero.
    fn any_instance(&mut self, value: Datum) -> Datum {
        let first = |view| Some((view, Datum::Word(self.view(view)?.1[0])));
        let mut known = self
            .views_in(&[value])
            .into_iter()
            .filter_map(first)
            .collect();
        self.instance(value, &mut known)
    }

    /// The key and the tokens of a known value.
    fn tokens(&self, value: Datum, shape: ShapeId) -> Result<(Vec<u64>, Vec<Token>), GiveUp> {
        let mut key = Vec::new();
        let mut tokens = Vec::new();
        let reals = &self.store.reals;
        read_part_key(self.program, shape, reals, value, &*self.store, &mut key)
            .map_err(|_| GiveUp::Unsupported)?;
        read_part_tokens(self.program, shape, reals, &key, &mut tokens);
        Ok((key, tokens))
    }

    /// The fields of an object whose constructor is known, with their shapes.
    fn fields(&self, value: Datum, shape: ShapeId) -> Option<Vec<(Datum, ShapeId)>> {
        match &self.program.shapes[shape] {
            Shape::Collection { list, .. } => self.fields(value, *list),
            Shape::Data {
                variants,
                count: None,
                ..
            } => {
                let (kind, fields) = self.store.get(value)?;
                let shapes = variants.get(kind.tag() as usize)?;
                Some(fields.iter().copied().zip(shapes.iter().copied()).collect())
            }
            _ => None,
        }
    }

    /// The items of a collection whose length is known, or else the fields.
    fn items(&self, mut value: Datum, shape: ShapeId) -> Option<Vec<(Datum, ShapeId)>> {
        if !matches!(self.program.shapes[shape], Shape::Collection { .. }) {
            return self.fields(value, shape);
        }
        let mut items = Vec::new();
        while value != FALSE {
            let [item, rest] = self.fields(value, shape)?[..] else {
                return None;
            };
            items.push(item);
            value = rest.0;
        }
        Some(items)
    }

    fn cut(
        &mut self,
        value: Datum,
        shape: ShapeId,
        outline: &Outline,
        parts: &mut Vec<Part>,
    ) -> Result<(), GiveUp> {
        let Outline::Split(inner) = outline else {
            parts.push(self.part(value, shape)?);
            return Ok(());
        };
        let items = self
            .items(value, shape)
            .filter(|items| items.len() == inner.len());
        for ((item, shape), outline) in items.ok_or(GiveUp::Unsupported)?.into_iter().zip(inner) {
            self.cut(item, shape, outline, parts)?;
        }
        Ok(())
    }

    /// Finds the smallest parts that are random.
    fn cut_finely(&mut self, result: Datum, parts: &mut Vec<Part>) -> Result<(), GiveUp> {
        let mut pending = vec![(result, self.program.result)];
        while let Some((value, shape)) = pending.pop() {
            match self.fields(value, shape) {
                _ if self.store.is_known(value) => {}
                Some(fields) => pending.extend(fields),
                None => parts.push(self.part(value, shape)?),
            }
            self.budget.spend(1, "the number of outcomes")?;
        }
        Ok(())
    }

    fn part(&mut self, datum: Datum, shape: ShapeId) -> Result<Part, GiveUp> {
        let (case, cases) = self.cases(&[datum])?;
        let mut values = IndexMap::<Vec<u64>, (Vec<Token>, Datum), FxBuildHasher>::default();
        let mut places = Vec::new();
        for case in cases {
            let (key, tokens) = self.tokens(case[0], shape)?;
            places.push(values.insert_full(key, (tokens, case[0])).0 as u32);
        }
        let mut variable = None;
        if let Some((source, cases)) = self.view(case).filter(|_| values.len() > 1) {
            let states: Vec<u32> = cases.iter().map(|&case| places[case as usize]).collect();
            let is_same = states.iter().copied().eq(0..values.len() as u32);
            let words = (0..values.len() as u64).collect();
            let own = if is_same {
                case
            } else {
                self.function([source][..].into(), states, words)?
            };
            variable = self.variable_of(own);
        }
        Ok(Part {
            datum,
            values: values.into_values().collect(),
            variable,
        })
    }

    /// The weight of each end of the program.
    fn list(&mut self, result: Option<Datum>) -> Result<Vec<(End, W)>, GiveUp> {
        let views = self.views_in(&[self.halt, result.unwrap_or(FALSE)]);
        let views: Vec<Datum> = views.into_iter().collect();
        let mut sources = Vec::new();
        let mut query = IndexSet::<VariableId>::new();
        for &view in &views {
            let source = if views.len() > 200 || self.shares_variable(view, &views) {
                view
            } else {
                self.narrow(view)?
            };
            sources.extend(
                self.view(source)
                    .map(|(variable, words)| (view, query.insert_full(variable).0, words)),
            );
        }
        let mut ends = Vec::new();
        let query: Vec<VariableId> = query.into_iter().collect();
        for (states, weight) in joint(&self.graph, &query, self.budget)? {
            self.budget
                .spend(5 * sources.len(), "the number of outcomes")?;
            self.budget.hold(self.store.take_bytes())?;
            let mut known = sources
                .iter()
                .map(|(view, position, words)| {
                    (*view, Datum::Word(words[states[*position] as usize]))
                })
                .collect();
            match (self.instance(self.halt, &mut known), result) {
                (Datum::Word(code @ 1..), _) => {
                    ends.push((self.halts[code as usize - 1].clone(), weight))
                }
                (_, Some(result)) => {
                    ends.push((End::Value(self.instance(result, &mut known)), weight))
                }
                (_, None) => return Err(GiveUp::Unsupported),
            }
        }
        Ok(ends)
    }
}
