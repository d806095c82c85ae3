//! The operations that take a whole list, whose length may differ between lanes.

use crate::column::Column;
use crate::cost;
use crate::items::Items;
use crate::kernels;
use crate::machine::{Machine, Stop};
use crate::mask::Mask;
use crate::value::Value;
use pel_distributions::{Family, Parameters, Reals};
use pel_ir::{Kind, Op};

/// The lanes that have a cell of a list, and its item.
pub type Cell = (Mask, Value);

const NIL: u64 = 0;
const CELL: Kind = Kind::Variant(1);

/// The lengths that a list has in `lanes`, each with its lanes.
pub fn lengths(cells: &[Cell], lanes: &Mask) -> Vec<(Mask, usize)> {
    let present = || cells.iter().map(|cell| cell.0);
    let ends = [*lanes]
        .into_iter()
        .chain(present())
        .zip(present().chain([Mask::NONE]));
    let ending = ends.map(|(before, after)| before & !after).zip(0..);
    ending.filter(|entry| !entry.0.is_empty()).collect()
}

impl Machine<'_> {
    pub(crate) fn cells(&mut self, list: &Value, lanes: &Mask) -> Result<Vec<Cell>, Stop> {
        let mut cells = self.walk(list, lanes, usize::MAX)?;
        for (present, item) in &mut cells {
            *item = self.field(item, 0, present)?;
        }
        Ok(cells)
    }

    /// The length of a list that has these cells, after `skipped` others.
    fn length_of_cells(
        &mut self,
        skipped: usize,
        cells: &[Cell],
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        Ok(self
            .for_each(lengths(cells, lanes), |_, length, _| {
                Ok(Value::Word((skipped + length) as u64))
            })?
            .1)
    }

    /// Each cell's item, with `padding` in the lanes whose list has ended.
    pub(crate) fn padded(
        &mut self,
        cells: &[Cell],
        padding: u64,
        lanes: &Mask,
    ) -> Result<Vec<Value>, Stop> {
        let padding = Value::Word(padding);
        cells
            .iter()
            .map(|(present, item)| self.merge(item, present, &padding, &(*lanes & !*present)))
            .collect()
    }

    pub(crate) fn length(&mut self, list: &Value, lanes: &Mask) -> Result<Value, Stop> {
        let (shared, rest) = self.skip(list, usize::MAX);
        let present = self.walk(rest, lanes, usize::MAX)?;
        self.length_of_cells(shared, &present, lanes)
    }

    /// Passes at most `most` of the first cells that every lane has. Gives their number, and the rest of the list.
    fn skip<'v>(&mut self, mut list: &'v Value, most: usize) -> (usize, &'v Value) {
        let mut count = 0;
        while count < most
            && let Value::Object(cell) = list
            && let [_, tail] = &cell.fields[..]
        {
            (count, list) = (count + 1, tail);
        }
        self.work.overhead += cost::MOVE * count as u64;
        (count, list)
    }

    /// The lanes that have each of the first `most` cells of a list, and the list from that cell on.
    fn walk(&mut self, list: &Value, lanes: &Mask, most: usize) -> Result<Vec<Cell>, Stop> {
        let mut tails = Vec::new();
        let (mut rest, mut lanes) = (list.clone(), *lanes);
        while tails.len() < most {
            lanes = lanes & !self.is_bare(&rest, NIL);
            if lanes.is_empty() {
                break;
            }
            self.work.overhead += cost::CELL;
            self.check()?;
            let tail = self.field(&rest, 1, &lanes)?;
            tails.push((lanes, std::mem::replace(&mut rest, tail)));
        }
        Ok(tails)
    }

    pub(crate) fn drop_items(
        &mut self,
        count: &Value,
        list: &Value,
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        let counts = self.distinct(count, *lanes);
        let place = |count: u64| (count as i64).max(0) as usize;
        let (skipped, list) = self.skip(
            list,
            counts.iter().map(|entry| place(entry.1)).min().unwrap_or(0),
        );
        let place = |count: u64| place(count) - skipped;
        let most = counts.iter().map(|entry| place(entry.1)).max().unwrap_or(0);
        let tails = self.walk(list, lanes, most.saturating_add(1))?;
        let rest = |this: &mut Self, count, lanes: &mut Mask| match tails.get(place(count)) {
            Some((present, rest)) => this.merge(
                rest,
                &(*lanes & *present),
                &Value::Word(NIL),
                &(*lanes & !*present),
            ),
            None => Ok(Value::Word(NIL)),
        };
        Ok(self.for_each(counts, rest)?.1)
    }

    /// A list of only the item at an index, or `[]`. The tails need not be merged, as they must for `drop_items`.
    pub(crate) fn nth(&mut self, index: &Value, list: &Value, lanes: &Mask) -> Result<Value, Stop> {
        let cells = self.cells(list, lanes)?;
        let length = self.length_of_cells(0, &cells, lanes)?;
        let [index, length] = [index.clone(), length].map(|number| self.widened(number));
        self.work.add(cost::SIMPLE);
        let inside = *lanes
            & kernels::test(
                self.width,
                index.operand(),
                length.operand(),
                |index, length| index < length,
            );
        if inside.is_empty() {
            return Ok(Value::Word(NIL));
        }
        let values = cells.into_iter().map(|cell| cell.1).collect();
        let item = self.item(&mut Items::new(values), &index, &inside, &inside)?;
        let cell = Value::object(CELL, [item, Value::Word(NIL)].into());
        self.merge(&cell, &inside, &Value::Word(NIL), &(*lanes & !inside))
    }

    /// The list that has these cells.
    pub(crate) fn list(&mut self, cells: Vec<Cell>, lanes: &Mask) -> Result<Value, Stop> {
        let mut rest = Value::Word(NIL);
        let mut cells = cells.into_iter().rev().peekable();
        while let Some((present, item)) = cells.next() {
            self.work.overhead += cost::OBJECT;
            let before = cells.peek().map_or(*lanes, |cell| cell.0);
            let cell = Value::object(CELL, [item, rest].into());
            rest = self.merge(&cell, &present, &Value::Word(NIL), &(before & !present))?;
        }
        Ok(rest)
    }

    /// The weights of a `categorical` or a `choose`, and the values of a `choose` or a `pick`.
    fn weights_and_values(
        &mut self,
        family: Family,
        cells: &[Cell],
        lanes: &Mask,
    ) -> Result<[Vec<Value>; 2], Stop> {
        let mut field = |index: usize| -> Result<Vec<Cell>, Stop> {
            cells
                .iter()
                .map(|(present, pair)| Ok((*present, self.field(pair, index, present)?)))
                .collect()
        };
        let (weights, values) = match family {
            Family::Pick => (Vec::new(), cells.to_vec()),
            Family::Choose => (field(1)?, field(0)?),
            _ => (cells.to_vec(), Vec::new()),
        };
        Ok([
            self.padded(&weights, 0, lanes)?,
            values.into_iter().map(|cell| cell.1).collect(),
        ])
    }

    /// The cells of a draw's list, which may be empty in no lane.
    fn cells_to_draw_from(&mut self, list: &Value, lanes: &Mask) -> Result<Vec<Cell>, Stop> {
        let cells = self.cells(list, lanes)?;
        let is_valid = cells.first().is_some_and(|cell| cell.0 == *lanes);
        if is_valid { Ok(cells) } else { Err(Stop) }
    }

    pub(crate) fn draw_from_list(
        &mut self,
        family: Family,
        list: &Value,
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        let cells = self.cells_to_draw_from(list, lanes)?;
        self.count_scalar(
            if family == Family::Pick {
                cost::SCALAR_CALL
            } else {
                0
            },
            lanes,
        );
        let [mut weights, values] = self.weights_and_values(family, &cells, lanes)?;
        let position = if family == Family::Pick {
            let length = self.length_of_cells(0, &cells, lanes)?;
            self.below(length, lanes)
        } else {
            self.sample(Family::Categorical, &mut weights, lanes)?
        };
        self.record(&position, lanes);
        if !family.gives_item() {
            return Ok(position);
        }
        // An item may have no meaning in the lanes whose list ends before it, but those never read it.
        self.item(&mut Items::new(values), &position, lanes, lanes)
    }

    /// A check or a log density of a family that takes a list, one lane at a time.
    pub(crate) fn of_list_parameter(
        &mut self,
        family: Family,
        list: &Value,
        point: Option<&Value>,
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        let cells = self.cells_to_draw_from(list, lanes)?;
        let [weights, _] = self.weights_and_values(family, &cells, lanes)?;
        let mut column = Column::new();
        let mut parameters = Parameters::<u64>::blank(Family::Categorical);
        self.work
            .add_for(cost::one_by_one(Op::LogDensity(family)), lanes.count());
        for lane in lanes.lanes().filter(|_| family != Family::Pick) {
            let present = weights
                .iter()
                .zip(&cells)
                .filter(|entry| entry.1.0.has(lane));
            parameters.weights.clear();
            parameters
                .weights
                .extend(present.map(|entry| entry.0.at(lane)));
            let result = match point {
                Some(point) => parameters.log_density(point.at(lane), &Reals::Float),
                None => parameters.validate(&Reals::Float).map(|()| 0),
            };
            column.words_mut()[lane] = result.map_err(|_| Stop)?;
        }
        Ok(Value::Column(column))
    }
}
