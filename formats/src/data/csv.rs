//! Reads a CSV file as a sequence of single values, of tuples or of records.

use super::layout::{Layout, NAME_THEM, all_columns, named_columns, summary_row, width};
use super::numbers::{Decimal, decimal_mark};
use super::reader::Reader;
use super::shown::Shown;
use super::table::{Row, Table};
use crate::Problem;
use pel_calculus::types::{Constructor, Notation, Type, TypeId};
use std::ops::Range;
use std::sync::Arc;

/// What R writes for a missing value.
const NA: &str = "NA";

/// Where the items of a list lie in a table.
struct Selection {
    /// The constructor of each item, if it has several columns.
    tuple: Option<Constructor>,
    columns: Vec<Column>,
    rows: Range<usize>,
    /// The row number at which the data starts, counting any empty rows directly below the header.
    first_number: usize,
    warnings: Vec<Problem>,
}

struct Column {
    index: usize,
    /// The column's name in messages.
    name: String,
    /// `None` and `Some`, if its cells are Options of `ty`.
    option: Option<[Constructor; 2]>,
    ty: TypeId,
    decimal: Decimal,
    /// For Options of Strings: whether a bare `NA` is missing, since every other string is in quotes.
    is_quoted: bool,
}

impl Reader<'_> {
    pub fn csv(
        &mut self,
        table: &Table,
        wanted: Option<&str>,
        mark: Decimal,
        ty: TypeId,
    ) -> Result<(), Problem> {
        let Selection {
            tuple,
            columns,
            rows,
            first_number,
            warnings,
        } = self.select(table, wanted, mark, ty)?;
        self.warnings.extend(warnings);
        let is_by_place = wanted.is_none()
            && tuple.is_some_and(|tuple| self.types.datatype(tuple.data).labels.is_empty());
        let explained = |mut problem: Problem| {
            if is_by_place {
                problem.hint += "; columns come in the file's order, unless named as in FILE:a,b";
            }
            problem
        };
        let counts_empty_rows = columns.iter().all(|column| column.option.is_some());
        let mut sequence = self.open(ty);
        let mut add = |reader: &mut Self, row: Row| {
            reader.admit(columns.len() - 1)?;
            reader.extend(&mut sequence, |reader| {
                tuple.into_iter().for_each(|tuple| reader.construct(tuple));
                columns
                    .iter()
                    .try_for_each(|column| reader.located_cell(row, column).map_err(explained))
            })
        };
        let mut next_number = first_number;
        for row in table.rows(rows) {
            if counts_empty_rows {
                (next_number..row.number).try_for_each(|number| add(self, Row::empty(number)))?;
            }
            add(self, row)?;
            next_number = row.number + 1;
        }
        self.close(sequence);
        Ok(())
    }

    /// Refines `shown`, the inferred type for the open parts of `ty`, from the cells of the selected columns.
    pub fn survey_csv(
        &mut self,
        table: &Table,
        wanted: Option<&str>,
        mark: Decimal,
        ty: TypeId,
        shown: &mut Shown,
    ) -> Result<(), Problem> {
        let Selection { columns, rows, .. } = self.select(table, wanted, mark, ty)?;
        let Shown::List(item) = shown else {
            return Ok(());
        };
        if **item == Shown::Open && columns.len() > 1 {
            **item = Shown::Tuple(vec![Shown::Open; columns.len()]);
        }
        let parts = match &mut **item {
            Shown::Tuple(parts) | Shown::Record(_, parts) => &mut parts[..],
            single => std::slice::from_mut(single),
        };
        for (part, column) in parts.iter_mut().zip(&columns) {
            for row in table.rows(rows.clone()) {
                if !part.may_change() {
                    break;
                }
                part.learn(row.cell(column.index), column.decimal);
            }
        }
        Ok(())
    }

    fn select(
        &mut self,
        table: &Table,
        wanted: Option<&str>,
        mark: Decimal,
        ty: TypeId,
    ) -> Result<Selection, Problem> {
        let Some(item) = self.item_type(ty) else {
            let message = format!("CSV gives a list, but the param is {}", self.describe(ty));
            return Err(Problem::new(message, self.type_hint()));
        };
        if table.length() == 0 {
            return Err(Problem::new("the file is empty", ""));
        }
        let of_record = self
            .record_type(item)
            .map(|(_, labels, _)| columns_of(&labels, wanted))
            .transpose()?;
        let named = of_record
            .as_deref()
            .or(wanted)
            .map(|wanted| named_columns(table, wanted))
            .transpose()?;
        let (tuple, types) = match self.datatype(item) {
            Some((data, Notation::Tuple | Notation::Record, parts)) if !parts.is_empty() => {
                (Some(Constructor { data, index: 0 }), parts.to_vec())
            }
            // An item whose type is entirely undetermined takes all the selected columns.
            _ if *self.types.get(item) == (Type::Open { is_number: false }) => {
                let selected = named.as_ref().map(|named| named.columns.len());
                (None, vec![item; selected.unwrap_or_else(|| width(table))])
            }
            _ => (None, vec![item]),
        };
        let Layout {
            columns,
            header,
            doubt,
        } = named.map_or_else(|| all_columns(self, table, &types), Ok)?;
        if columns.len() != types.len() {
            let plural = if columns.len() == 1 { " is" } else { "s are" };
            let message = format!(
                "{} column{plural} read, but each item of the param is {}",
                columns.len(),
                self.describe(item)
            );
            return Err(Problem::new(message, NAME_THEM));
        }
        let mut rows = header.map_or(0, |header| header + 1)..table.length();
        let header = header.map(|header| table.row(header));
        let length = header.map_or(columns.len(), Row::length);
        check_shape(table, rows.clone(), length)?;
        let are_optional = types.iter().all(|&ty| self.optional(ty).is_some());
        let first_number = header.map_or(table.row(rows.start).number, |header| header.number + 1);
        let warnings = [
            doubt,
            drop_summary(table, &mut rows),
            if are_optional {
                double_spacing(table, rows.clone())
            } else {
                gap(table, rows.clone())
            },
            short_row(table, rows.clone(), &columns),
        ];
        let mut warnings: Vec<Problem> = warnings.into_iter().flatten().collect();
        let mut is_quoted = |index: usize, ty: TypeId| {
            if self
                .optional(ty)
                .is_none_or(|(_, inner)| inner != TypeId::TEXT)
            {
                return false;
            }
            let is_bare = |row: &Row| row.cell(index) == NA && !row.is_quoted(index);
            let mut others = table
                .rows(rows.clone())
                .filter(|row| !is_bare(row) && !row.cell(index).is_empty())
                .peekable();
            let is_quoted = match others.peek() {
                Some(_) => others.all(|row| row.is_quoted(index)),
                None => header.is_some_and(|header| header.is_quoted(index)),
            };
            if let Some(row) = table
                .rows(rows.clone())
                .find(is_bare)
                .filter(|_| !is_quoted)
            {
                let message = format!(
                    "row {}, column {}: `NA` is read as a string, and not as a missing value",
                    row.number,
                    index + 1
                );
                warnings.push(Problem::new(
                    message,
                    "leave the cell empty if it is missing, or put it in quotes if it is not",
                ));
            }
            is_quoted
        };
        let column = |(index, ty)| Column {
            is_quoted: is_quoted(index, ty),
            option: self.optional(ty).map(|(constructors, _)| constructors),
            index,
            name: header.map_or(format!("{}", index + 1), |row| {
                format!("`{}`", row.cell(index))
            }),
            ty: self.required(ty),
            decimal: match (mark, self.types.get(self.required(ty))) {
                (Decimal::Unknown, Type::Int | Type::Real | Type::Open { .. }) => {
                    decimal(table, rows.clone(), index)
                }
                _ => mark,
            },
        };
        Ok(Selection {
            tuple,
            columns: columns.into_iter().zip(types).map(column).collect(),
            rows,
            first_number,
            warnings,
        })
    }

    #[inline]
    fn located_cell(&mut self, row: Row, column: &Column) -> Result<(), Problem> {
        let place = || format!("row {}, column {}", row.number, column.name);
        let placed = |problem: Problem| problem.after(place() + ": ");
        let text = row.cell(column.index);
        if let Some([none, some]) = column.option {
            let is_bare = column.is_quoted && text == NA && !row.is_quoted(column.index);
            let is_none = is_bare || self.is_none(text, column.ty);
            self.construct(if is_none { none } else { some });
            if is_none {
                return Ok(());
            }
        }
        if column.index >= row.length() {
            let hint =
                "fill in the row, delete it if it is a note, or give the column an `Option` type";
            let problem = Problem::new("the row ends before this column", hint);
            return Err(placed(problem));
        }
        if column.ty == TypeId::TEXT {
            self.text(text, place);
        } else {
            let item = self.cell(text, column.ty, column.decimal).map_err(placed)?;
            self.packed.push(item);
        }
        Ok(())
    }
}

/// The names of the columns for a record's fields. `renamed` is as in `weight=Mass (kg),age=Years`.
fn columns_of(labels: &[Arc<str>], renamed: Option<&str>) -> Result<String, Problem> {
    let mut names: Vec<&str> = labels.iter().map(|label| &**label).collect();
    for given in renamed.into_iter().flat_map(|renamed| renamed.split(',')) {
        let (field, column) = given.split_once('=').unwrap_or((given, given));
        let Some(place) = labels
            .iter()
            .position(|label| label.eq_ignore_ascii_case(field.trim()))
        else {
            let hint = "a record's columns are found by the names of its fields; name another as in FILE:field=column";
            let message = format!("the record has no field `{field}`");
            return Err(Problem::new(message, hint));
        };
        names[place] = column;
    }
    Ok(names.join(","))
}

/// Warns of a row that ends before some of the `columns`. Its missing cells read as `None`, but it may be a footnote.
fn short_row(table: &Table, rows: Range<usize>, columns: &[usize]) -> Option<Problem> {
    let last = *columns.iter().max().filter(|&&last| last > 0)?;
    let number = table.rows(rows).find(|row| row.length() <= last)?.number;
    let message = format!("row {number} ends early, so its last cells are read as missing");
    Some(Problem::new(message, "delete the row if it is not data"))
}

/// Warns if every other row is empty. Empty rows are read as missing values, which is then probably not intended.
fn double_spacing(table: &Table, rows: Range<usize>) -> Option<Problem> {
    let numbers = || table.rows(rows.clone()).map(|row| row.number);
    let is_spaced = rows.len() > 2
        && numbers()
            .zip(numbers().skip(1))
            .all(|(above, below)| below == above + 2);
    let message = "every other row is empty, and those are read as missing values";
    is_spaced.then(|| Problem::new(message, "delete the empty rows if they are not data"))
}

/// Drops a last row that is the total or mean of the others. Warns of a last row with such a label, dropped or not.
fn drop_summary(table: &Table, rows: &mut Range<usize>) -> Option<Problem> {
    let (label, adds_up) = summary_row(table, rows.clone())?;
    let fate = if adds_up {
        "and sums up the rows above, so it is left out"
    } else {
        "but does not sum up the rows above, so it is read as data"
    };
    let number = table.row(rows.end - 1).number;
    let message = format!("row {number} is labelled `{label}` {fate}");
    rows.end -= usize::from(adds_up);
    Some(Problem::new(message, "delete the row if it is not data"))
}

/// Warns of a skipped empty row inside a one-column table, since that row may be a missing value.
fn gap(table: &Table, rows: Range<usize>) -> Option<Problem> {
    let first = table.row(rows.start).number;
    let mut numbered = (first..)
        .zip(table.rows(rows))
        .take_while(|_| table.has_one_column());
    let (empty, _) = numbered.find(|(expected, row)| row.number != *expected)?;
    let message = format!("row {empty} is empty, and is passed over");
    Some(Problem::missing_value(message))
}

fn check_shape(table: &Table, body: Range<usize>, width: usize) -> Result<(), Problem> {
    if let Some((row, column)) = table.runaway {
        let message = format!("row {row}, column {column}: a quote is not closed");
        let hint = "inside quotes, a quote is written twice";
        return Err(Problem::new(message, hint));
    }
    if body.is_empty() {
        return Err(Problem::new("there are no rows of data", ""));
    }
    if let Some(row) = table
        .rows(body)
        .find(|row| row.length() > width && row.width() > width)
    {
        let message = format!(
            "row {} has {} cells, but the table has {width} columns",
            row.number,
            row.width()
        );
        let hint = "a cell that holds the separator needs quotes";
        return Err(Problem::new(message, hint));
    }
    Ok(())
}

/// Infers a column's decimal mark from its own numbers or, if they are all ambiguous, from the rest of the table.
fn decimal(table: &Table, rows: Range<usize>, column: usize) -> Decimal {
    let mut has_points = false;
    let mut has_commas = false;
    for cell in table.rows(rows.clone()).map(|row| row.cell(column)) {
        match decimal_mark(cell) {
            Decimal::Unknown => {}
            shown => return shown,
        }
        has_points |= cell.as_bytes().contains(&b'.');
        has_commas |= cell.as_bytes().contains(&b',');
    }
    if !has_points && !has_commas {
        return Decimal::Unknown;
    }
    let [points, commas] = [Decimal::Point, Decimal::Comma].map(|mark| {
        let mut cells = table.rows(rows.clone()).take(1000).flat_map(Row::cells);
        cells.any(|cell| decimal_mark(cell) == mark)
    });
    // Semicolons suggest decimal commas. A mark groups thousands only if the separator and the other cells agree on it.
    let semicolons = table.separator == b';';
    match (points, commas) {
        (false, true) if semicolons || !has_points => Decimal::Comma,
        (true, false) if !semicolons || !has_commas => Decimal::Point,
        (_, false) if !semicolons && !has_commas => Decimal::Point,
        (_, true) if table.separator == b',' && !has_commas => Decimal::Point,
        _ => Decimal::Unknown,
    }
}
