//! Locates the data in a table: its columns, its header row, and any summary row at the bottom.

use super::cells::{is_missing, quoted};
use super::names::places;
use super::numbers::{Decimal, number};
use super::reader::Reader;
use super::shown::Shown;
use super::table::{Row, Table};
use crate::Problem;
use crate::limits::layout::*;
use pel_calculus::types::{Type, TypeId};
use std::ops::Range;

pub const NAME_THEM: &str = "name the columns with FILE:name or FILE:a,b";
const SUMMARIES: &str = "total,totals,grand total,sum,average,mean,summe,gesamt,totaal,totale";

pub struct Layout {
    pub columns: Vec<usize>,
    /// The index of the header row. With no header, the data starts in the first row.
    pub header: Option<usize>,
    /// The warning that the header may be a row of faulty data.
    pub doubt: Option<Problem>,
}

/// Finds the `wanted` columns. The header is the first row that has all the names and is not a title. A title may
/// contain a column's name too, but is alone in its row, or narrower than the table.
pub fn named_columns(table: &Table, wanted: &str) -> Result<Layout, Problem> {
    let places = |row: &Row, name: &str| places(row.cells(), name.trim());
    let top = table.top(MAX_PREAMBLE);
    for names in [vec![wanted], wanted.split(',').collect()] {
        let has_all = |at: &usize| names.iter().all(|name| !places(&top[*at], name).is_empty());
        let candidates: Vec<usize> = (0..top.len()).filter(has_all).collect();
        let widths = candidates.iter().map(|&at| top[at].width());
        let widest = widths.max().unwrap_or(0);
        let is_wide = |&at: &usize| top[at].length() >= widest && top[at].width() >= widest.min(2);
        let Some(header) = candidates.into_iter().find(is_wide) else {
            continue;
        };
        let place = |name: &&str| match places(&top[header], name)[..] {
            [column] => Ok(column),
            _ => Err(Problem::new(format!("two columns are named `{name}`"), "")),
        };
        return Ok(Layout {
            columns: names.iter().map(place).collect::<Result<_, _>>()?,
            header: Some(header),
            doubt: None,
        });
    }
    let widest = top.iter().rev().max_by_key(|row| row.width());
    let cells = widest.into_iter().flat_map(|row| row.cells().take(30));
    let known: Vec<&str> = cells.collect();
    let mut names = wanted.split(',');
    let unknown = names.find(|name| widest.is_some_and(|row| places(row, name).is_empty()));
    let unknown = unknown.unwrap_or(wanted);
    let known = known.join(", ");
    let message = format!("there is no column `{unknown}`; the columns are: {known}");
    Err(Problem::new(message, ""))
}

/// The number of columns.
pub fn width(table: &Table) -> usize {
    let widths = table.top(200).into_iter().map(Row::width);
    widths.max().unwrap_or(0)
}

/// Takes every column, when none are named. The header is then a full row of words, none of which parses as its
/// column's type.
pub fn all_columns(reader: &Reader, table: &Table, types: &[TypeId]) -> Result<Layout, Problem> {
    let width = width(table);
    // R and pandas write the names of the rows first, under no name.
    if width == types.len() + 1
        && table.row(0).cells().position(str::is_empty) == Some(0)
        && table
            .row(0)
            .cells()
            .skip(1)
            .all(|name| name.contains(char::is_alphabetic))
    {
        return Ok(Layout {
            columns: (1..width).collect(),
            header: Some(0),
            doubt: None,
        });
    }
    let columns: Vec<usize> = (0..width).collect();
    let top = table.top(MAX_PREAMBLE);
    let is_optional = |column: usize| reader.optional(types[column]).is_some();
    let types: Vec<TypeId> = types.iter().map(|&ty| reader.required(ty)).collect();
    let typed = || (0..width.min(types.len())).filter(|&column| types[column] != TypeId::TEXT);
    if width == types.len() && typed().next().is_none() {
        let message = "a header cannot be told from a row of strings";
        return Err(Problem::new(message, NAME_THEM));
    }
    let fits = |row: &Row, column: usize| {
        let read = |decimal| reader.value(row.cell(column), types[column], decimal);
        let is_none = is_optional(column) && reader.is_none(row.cell(column), types[column]);
        match reader.types.get(types[column]) {
            _ if is_none => !row.cell(column).is_empty(),
            // Where the type is still open, anything but a word is data.
            Type::Open { is_number: false } => Shown::of_cell(row.cell(column)) != Shown::Text,
            Type::Open { is_number: true } => {
                matches!(Shown::of_cell(row.cell(column)), Shown::Int | Shown::Real)
            }
            // Above constructors that are spelt exactly, another spelling is the column's name.
            Type::Data(..)
                if !top.iter().any(|row| {
                    reader
                        .value(row.cell(column), types[column], Decimal::Point)
                        .is_some()
                }) =>
            {
                reader
                    .loose_value(row.cell(column), types[column])
                    .is_some()
            }
            _ => read(Decimal::Point).or(read(Decimal::Comma)).is_some(),
        }
    };
    let is_name = |cell: &str| cell.contains(char::is_alphabetic);
    let is_data = |row: &Row| typed().any(|column| fits(row, column));
    let above = &top[..top.iter().position(is_data).unwrap_or(top.len())];
    // A title that is as wide as the table must be set off by an empty row.
    let is_header = |&at: &usize| {
        let is_title = above
            .get(at + 1)
            .is_some_and(|next| next.number > above[at].number + 1);
        above[at].width() == width && !is_title
    };
    let header = (0..above.len()).find(is_header);
    let header = header.filter(|&at| typed().all(|column| is_name(above[at].cell(column))));
    // A header such as `x,y` can look partly like data, since `y` is also a valid Bool.
    let is_mixed = |at: &usize| {
        let cells = || typed().map(|column| (column, top[*at].cell(column)));
        cells().all(|(_, cell)| is_name(cell))
            && cells().any(|(column, _)| !fits(&top[*at], column))
            && cells().all(|(column, cell)| cell.len() == 1 || !fits(&top[*at], column))
    };
    let header = header.or(Some(above.len()).filter(|at| *at < top.len() && is_mixed(at)));
    let is_value =
        |cell: &str| is_missing(cell) || cell.starts_with(|first: char| first.is_ascii_digit());
    let doubt = header.map(|at| &top[at]).and_then(|row| {
        let first = typed()
            .next()
            .filter(|_| typed().all(|column| is_value(row.cell(column))))?;
        let number = row.number;
        let cell = quoted(row.cell(first));
        let message = format!("row {number}, with {cell}, is taken as the header");
        Some(Problem::new(message, NAME_THEM))
    });
    Ok(Layout {
        columns,
        header,
        doubt,
    })
}

/// If the last row is labelled as a total or an average: its label, and whether its numbers agree.
pub fn summary_row(table: &Table, rows: Range<usize>) -> Option<(&str, bool)> {
    let count = rows.len().checked_sub(1).filter(|&count| count > 0)?;
    let mut above = table.rows(rows);
    let last = above.next_back()?;
    let labelled = (0..last.width()).find(|&column| !last.cell(column).is_empty())?;
    let is_label = |row: Row| {
        let cell = row.cell(labelled).trim_end_matches(':');
        SUMMARIES
            .split(',')
            .any(|word| word.eq_ignore_ascii_case(cell))
    };
    if !is_label(last) || above.clone().any(is_label) {
        return None;
    }
    let agrees = |column: usize, decimal: Decimal| {
        let read = |row: Row| Some(number(row.cell(column), decimal)?.float());
        let given = read(last)?;
        let sum = above.clone().map(read).sum::<Option<f64>>()?;
        // A summary that is not a whole number may have been rounded.
        let slack = if given.fract() == 0.0 { 1e-12 } else { 1e-2 } * given.abs();
        let is_near = |wanted: f64| (given - wanted).abs() <= slack;
        (is_near(sum) || is_near(sum / count as f64)).then_some(())
    };
    let adds_up = (labelled + 1..last.width()).any(|column| {
        agrees(column, Decimal::Point)
            .or(agrees(column, Decimal::Comma))
            .is_some()
    });
    Some((last.cell(labelled), adds_up))
}
