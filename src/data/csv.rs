//! Reads a CSV file as a list of single values or of tuples.

use super::layout::{Layout, NAME_THEM, all_columns, named_columns, summary_row};
use super::numbers::{Decimal, decimal_mark};
use super::table::{Row, Table};
use super::{Maker, Problem, Shown};
use pel_calculus::term::Term;
use pel_calculus::types::{Constructor, Notation, TypeId};

struct Column {
    index: usize,
    /// What messages call it.
    name: String,
    ty: TypeId,
    decimal: Decimal,
}

impl Maker<'_> {
    pub fn csv(
        &mut self,
        wanted: Option<&str>,
        mark: Decimal,
        ty: TypeId,
    ) -> Result<Term, Problem> {
        let Some((_, Notation::List, &[item])) = self.datatype(ty) else {
            let message = format!("CSV gives a list, but the param is {}", self.describe(ty));
            return Err(Problem::new(message, self.type_hint()));
        };
        let (tuple, types) = match self.datatype(item) {
            Some((data, Notation::Tuple, parts)) if !parts.is_empty() => {
                (Some(Constructor { data, index: 0 }), parts.to_vec())
            }
            _ => (None, vec![item]),
        };
        let lines = self
            .file
            .text
            .lines()
            .filter(|line| !line.is_empty())
            .count();
        self.admit(lines.saturating_sub(1) * types.len())?;
        let Table { separator, rows } = Table::new(&self.file.text);
        let Layout {
            columns,
            header,
            doubt,
        } = match wanted {
            _ if rows.is_empty() => return Err(Problem::new("the file is empty", "")),
            Some(wanted) => named_columns(&rows, wanted)?,
            None => all_columns(self, &rows, &types)?,
        };
        if columns.len() != types.len() {
            let (count, item) = (columns.len(), self.describe(item));
            let plural = if count == 1 { " is" } else { "s are" };
            let message =
                format!("{count} column{plural} read, but each item of the param is {item}");
            let parts = Shown::Tuple(vec![Shown::Nothing; count]);
            return Err(Problem::new(message, NAME_THEM).showing(|_| {
                if count > 1 {
                    parts.in_list()
                } else {
                    Shown::Nothing
                }
            }));
        }
        self.warnings.extend(doubt);
        let body = &rows[header.map_or(0, |header| header + 1)..];
        let header = header.map(|header| &rows[header]);
        let width = header.map_or(columns.len(), |header| header.cells.len());
        check_shape(&rows, body, width)?;
        let body = self.without_summaries(body);
        let column = |(index, ty)| Column {
            index,
            name: header.map_or(format!("{}", index + 1), |row| {
                format!("`{}`", row.cell(index))
            }),
            ty,
            decimal: match mark {
                Decimal::Unknown if ty == TypeId::INT || ty == TypeId::REAL => {
                    decimal(body, index, separator)
                }
                _ => mark,
            },
        };
        let columns: Vec<Column> = columns.into_iter().zip(types).map(column).collect();
        let within = |mut problem: Problem, part| {
            if wanted.is_none() && tuple.is_some() {
                problem.hint += "; columns come in the file's order, unless named as in FILE:a,b";
            }
            let item = |shown: Shown| match tuple {
                Some(_) => shown.in_tuple(part, columns.len()),
                None => shown,
            };
            problem.showing(|shown| item(shown).in_list())
        };
        let mut items = Vec::with_capacity(body.len());
        for row in body {
            let cells = columns.iter().enumerate().map(|(part, column)| {
                self.located_cell(row, column)
                    .map_err(|problem| within(problem, part))
            });
            let mut cells = cells.collect::<Result<Vec<Term>, Problem>>()?;
            items.push(match tuple {
                Some(tuple) => self.construct(tuple, cells),
                None => cells.swap_remove(0),
            });
        }
        Ok(self.list(items))
    }

    fn located_cell(&mut self, row: &Row, column: &Column) -> Result<Term, Problem> {
        let place = || format!("row {}, column {}", row.number, column.name);
        let text = row.cell(column.index);
        if column.ty == TypeId::TEXT {
            self.note_text(text, place);
        }
        let read = if column.index < row.cells.len() {
            self.cell(text, column.ty, column.decimal)
        } else {
            let hint = "fill in the row, or delete it if it is a note";
            Err(Problem::new("the row ends before this column", hint))
        };
        read.map_err(|problem| problem.after(place() + ": "))
    }

    fn without_summaries<'r>(&mut self, rows: &'r [Row]) -> &'r [Row] {
        let Some((label, adds_up)) = summary_row(rows) else {
            return rows;
        };
        let fate = if adds_up {
            "and sums up the rows above, so it is left out"
        } else {
            "but does not sum up the rows above, so it is read as data"
        };
        let message = format!(
            "row {} is labelled `{label}` {fate}",
            rows[rows.len() - 1].number
        );
        self.warnings
            .push(Problem::new(message, "delete the row if it is not data"));
        &rows[..rows.len() - usize::from(adds_up)]
    }
}

fn check_shape(rows: &[Row], body: &[Row], width: usize) -> Result<(), Problem> {
    if let Some((row, column)) = rows
        .iter()
        .find_map(|row| Some((row.number, row.runaway? + 1)))
    {
        let message = format!("row {row}, column {column}: a quote is not closed");
        return Err(Problem::new(
            message,
            "inside quotes, a quote is written twice",
        ));
    }
    if let Some(row) = body.iter().find(|row| row.width() > width) {
        let (row, cells) = (row.number, row.width());
        let message = format!("row {row} has {cells} cells, but the table has {width} columns");
        return Err(Problem::new(
            message,
            "a cell that holds the separator needs quotes",
        ));
    }
    if body.is_empty() {
        return Err(Problem::new("there are no rows of data", ""));
    }
    Ok(())
}

/// The decimal mark of a column. If none of its own numbers shows it, the rest of the table may.
fn decimal(rows: &[Row], column: usize, separator: u8) -> Decimal {
    let own = || rows.iter().map(|row| row.cell(column));
    if let Some(shown) = own()
        .map(decimal_mark)
        .find(|&mark| mark != Decimal::Unknown)
    {
        return shown;
    }
    let [has_points, has_commas] = ['.', ','].map(|mark| own().any(|cell| cell.contains(mark)));
    if !has_points && !has_commas {
        return Decimal::Unknown;
    }
    let [points, commas] = [Decimal::Point, Decimal::Comma].map(|mark| {
        let shows = |row: &Row| (0..row.cells.len()).any(|at| decimal_mark(row.cell(at)) == mark);
        rows.iter().take(1000).any(shows)
    });
    // Semicolons go with decimal commas. A mark groups thousands only if they and the table agree.
    let semicolons = separator == b';';
    match (points, commas) {
        (false, true) if semicolons || !has_points => Decimal::Comma,
        (true, false) if !semicolons || !has_commas => Decimal::Point,
        (_, false) if !semicolons && !has_commas => Decimal::Point,
        (_, true) if separator == b',' && !has_commas => Decimal::Point,
        _ => Decimal::Unknown,
    }
}
