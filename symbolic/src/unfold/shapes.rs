//! State merging for objects that depend on chance.
//!
//! Objects of the same shape merge field by field. Objects of different shapes, such as `[]` and a list cell, make a
//! *mixture*: a view that selects the shape, and one object for each shape that has fields.

use super::views::Variables;
use super::{IfReached, UNFOLDING, Unfolder};
use crate::graph::VariableId;
use crate::store::{Datum, Fields, MixtureId};
use crate::{GiveUp, Mass};
use indexmap::{IndexMap, IndexSet};
use pel_distributions::Objects;
use pel_ir::Kind;
use pel_support::deep;
use rustc_hash::{FxHashMap, FxHashSet};

/// An object's kind, its number of fields, and its function if it is a closure or a thunk.
pub type Outline = (Kind, usize, u64);

/// Words from this value up encode shapes. All other words stand for themselves.
const FIRST_SHAPE: u64 = 0x7ff7_5a5a << 32;

impl<W: Mass> Unfolder<'_, '_, '_, W> {
    /// The word for a value's shape, which may be random.
    pub(super) fn shape(&mut self, value: Datum) -> Datum {
        match (value, self.shape_of(value)) {
            (Datum::Mixture(id), _) => self.mixtures[id.index()].0,
            (_, Some(shape)) => Datum::Word(FIRST_SHAPE + self.shapes.insert_full(shape).0 as u64),
            _ => value,
        }
    }

    fn shape_of(&self, object: Datum) -> Option<Outline> {
        let (kind, fields) = self.store.get(object)?;
        let code = match kind {
            Kind::Closure | Kind::Thunk => self.store.word(fields[0]),
            _ => 0,
        };
        Some((kind, fields.len(), code))
    }

    pub(super) fn objects(&self, value: Datum) -> Fields {
        match value {
            Datum::Mixture(id) => self.mixtures[id.index()].1.clone(),
            Datum::Object(_) => [value][..].into(),
            _ => Fields::new(),
        }
    }

    /// The member of a mixture whose shape is encoded by `word`.
    pub(super) fn member(&self, mixture: Datum, word: u64) -> Datum {
        let shape = self
            .shapes
            .get_index(word.wrapping_sub(FIRST_SHAPE) as usize)
            .copied();
        self.objects(mixture)
            .into_iter()
            .find(|&object| self.shape_of(object) == shape)
            .unwrap_or(Datum::Word(word))
    }

    fn mixture(&mut self, shape: Datum, mut objects: Fields) -> Datum {
        if let Datum::Word(_) = shape {
            return objects
                .into_iter()
                .find(|&object| self.shape(object) == shape)
                .unwrap_or(shape);
        }
        objects.shrink_to_fit();
        if objects.is_empty() {
            shape
        } else {
            Datum::Mixture(MixtureId::new(
                self.mixtures.insert_full((shape, objects)).0,
            ))
        }
    }

    /// The index of a value's constructor.
    pub(super) fn constructor(&mut self, value: Datum) -> Result<Datum, GiveUp> {
        let shape = self.shape(value);
        self.map(&[shape], |this, words| {
            this.shapes
                .get_index(words[0].wrapping_sub(FIRST_SHAPE) as usize)
                .map_or(words[0], |shape| shape.0.tag().into())
        })
    }

    /// `yes` where the random `condition` holds, and else `no`.
    pub(super) fn merge(
        &mut self,
        condition: Datum,
        yes: Datum,
        no: Datum,
        done: &mut FxHashMap<(Datum, Datum), Datum>,
    ) -> Result<Datum, GiveUp> {
        if let Some(&merged) = done.get(&(yes, no)).or((yes == no).then_some(&yes)) {
            return Ok(merged);
        }
        self.budget.spend(5, UNFOLDING)?;
        let shape = match (self.shape(yes), self.shape(no)) {
            (first, second) if first == second => first,
            (first, second) => self.map(&[condition, first, second], |_, words| {
                if words[0] != 0 { words[1] } else { words[2] }
            })?,
        };
        let mut objects = self.objects(yes);
        for other in self.objects(no) {
            let Some(same) = objects
                .iter_mut()
                .find(|object| self.shape_of(**object) == self.shape_of(other))
            else {
                objects.push(other);
                continue;
            };
            let (kind, count, _) = self.shape_of(other).unwrap_or((Kind::Product, 0, 0));
            let field = |index| {
                let (yes, no) = (
                    self.store.field(*same, index),
                    self.store.field(other, index),
                );
                deep(|| self.merge(condition, yes, no, done))
            };
            let fields = (0..count).map(field).collect::<Result<_, _>>()?;
            *same = self.store.object(kind, fields);
        }
        let merged = self.mixture(shape, objects);
        done.insert((yes, no), merged);
        Ok(merged)
    }

    /// Runs `work` on each object of a mixture, guarded by the test for its shape, and merges the results.
    pub(super) fn for_each_shape(
        &mut self,
        mixture: Datum,
        mut work: impl FnMut(&mut Self, Datum) -> IfReached,
    ) -> IfReached {
        let shape = self.shape(mixture);
        let mut result = None;
        for object in self.objects(mixture) {
            let own = self.shape(object);
            let condition = self.map(&[shape, own], |_, words| u64::from(words[0] == words[1]))?;
            result = match (self.guarded(condition, |this| work(this, object))?, result) {
                (Some(value), Some(others)) => {
                    Some(self.merge(condition, value, others, &mut FxHashMap::default())?)
                }
                (value, others) => value.or(others),
            };
        }
        Ok(result)
    }

    /// The value that is `values[state]` when `variable` is in `state`. The `values` must contain nothing random. For a
    /// state with `None`, the result is arbitrary.
    pub(super) fn lift(
        &mut self,
        variable: VariableId,
        values: &[Option<Datum>],
    ) -> Result<Datum, GiveUp> {
        let Some(&first) = values.iter().flatten().next() else {
            return Ok(Datum::Word(0));
        };
        if values.iter().flatten().all(|&value| value == first) {
            return Ok(first);
        }
        self.budget.spend(2 * values.len(), UNFOLDING)?;
        let mut examples = IndexMap::new();
        let mut word = |value: Datum| {
            let shape = self.shape(value);
            examples.extend(self.shape_of(value).map(|own| (shape, own)));
            self.store.word(shape)
        };
        let words = values
            .iter()
            .map(|value| word(value.unwrap_or(first)))
            .collect();
        let mut objects = Fields::new();
        for shape @ (kind, count, _) in examples.into_values() {
            let column = |this: &Self, index| -> Vec<_> {
                values
                    .iter()
                    .map(|value| {
                        value
                            .filter(|&value| this.shape_of(value) == Some(shape))
                            .map(|object| this.store.field(object, index))
                    })
                    .collect()
            };
            let fields = (0..count)
                .map(|index| deep(|| self.lift(variable, &column(self, index))))
                .collect::<Result<_, _>>()?;
            objects.push(self.store.object(kind, fields));
        }
        let shape = self.new_view(variable, words)?;
        Ok(self.mixture(shape, objects))
    }

    /// The distinct views in some values.
    pub(super) fn views_in(&self, values: &[Datum]) -> IndexSet<Datum> {
        let mut pending = values.to_vec();
        let mut seen = FxHashSet::default();
        let mut views = IndexSet::new();
        while let Some(value) = pending.pop() {
            match value {
                _ if self.store.is_known(value) || !seen.insert(value) => {}
                Datum::Mixture(id) => pending.extend(
                    [self.mixtures[id.index()].0]
                        .iter()
                        .chain(&self.mixtures[id.index()].1),
                ),
                _ if let Some((_, fields)) = self.store.get(value) => pending.extend(fields),
                view => _ = views.insert(view),
            }
        }
        views
    }

    /// The distinct variables that some values depend on.
    pub(super) fn variables(&self, values: &[Datum]) -> Variables {
        let variables: IndexSet<VariableId> = self
            .views_in(values)
            .into_iter()
            .filter_map(|view| self.variable_of(view))
            .collect();
        variables.into_iter().collect()
    }

    /// Substitutes the words in `known` for the views in `value`. The results for objects are memoised in `known`.
    pub(super) fn instance(&mut self, value: Datum, known: &mut FxHashMap<Datum, Datum>) -> Datum {
        if let Some(&instance) = known
            .get(&value)
            .or(self.store.is_known(value).then_some(&value))
        {
            return instance;
        }
        let instance = match self.store.get(value) {
            Some((kind, fields)) => {
                let fields = Fields::from(fields)
                    .into_iter()
                    .map(|field| deep(|| self.instance(field, known)))
                    .collect();
                self.store.object(kind, fields)
            }
            None => {
                let shape = self.shape(value);
                let member = self.member(value, self.store.word(known[&shape]));
                self.instance(member, known)
            }
        };
        known.insert(value, instance);
        instance
    }

    /// Whether `part` is a field of `whole` or a field of such a field, and is therefore structurally smaller.
    pub(super) fn is_part(&self, part: Datum, whole: Datum) -> bool {
        let fields = |value| {
            self.objects(value)
                .into_iter()
                .filter(|&object| self.shape_of(object).is_some_and(|shape| shape.2 == 0))
                .flat_map(|object| self.store.fields_of(object).iter().copied())
        };
        let is_it = |field: Datum| field == part || self.settled(field) == part;
        fields(whole).any(|field| is_it(field) || fields(field).any(is_it))
            && (!matches!(part, Datum::View(_)))
    }
}
