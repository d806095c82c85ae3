//! Finds the table in a CSV file: its separator, its header, and what lies above that.

use super::Maker;
use super::cells::{Decimal, decimal_mark};
use pel_calculus::term::Term;
use pel_calculus::types::{Constructor, Notation, TypeId};

/// The header lies within this many rows of the top.
const MAX_PREAMBLE: usize = 30;

struct Row {
    line: u64,
    cells: csv::StringRecord,
}

impl Row {
    /// The number of cells, without the empty ones at the end.
    fn width(&self) -> usize {
        self.cells.len()
            - self
                .cells
                .iter()
                .rev()
                .take_while(|cell| cell.trim().is_empty())
                .count()
    }

    fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or("").trim();
        // A quote after a space is not seen as a quote by the reader.
        cell.strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
            .filter(|_| self.cells[column].starts_with(' '))
            .unwrap_or(cell)
    }
}

/// The rows that are not empty.
fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut counted, mut line) = (0, 1);
    let row = move |cells: csv::StringRecord| {
        let position = cells
            .position()
            .map_or(0, |position| position.byte() as usize);
        let start = position
            + text.as_bytes()[position..]
                .iter()
                .take_while(|&&byte| byte == b'\n')
                .count();
        line += text.as_bytes()[counted.min(start)..start]
            .iter()
            .filter(|&&byte| byte == b'\n')
            .count() as u64;
        counted = start;
        Row { line, cells }
    };
    reader
        .into_records()
        .map_while(Result::ok)
        .map(row)
        .filter(|row| row.width() > 0)
}

/// The number of cells that most of `rows` have, and how many have it.
fn usual_width(rows: &[Row]) -> (usize, usize) {
    let count = |width: usize| rows.iter().filter(|row| row.cells.len() == width).count();
    rows.iter()
        .map(|row| (row.cells.len(), count(row.cells.len())))
        .max_by_key(|&(width, count)| (count, width))
        .unwrap_or((1, 0))
}

/// A comma is the last resort, since it is also found in numbers. With no separator, there is one column.
fn separator(text: &str) -> u8 {
    if let [b's', b'e', b'p', b'=', declared, b'\n', ..] = text.as_bytes() {
        return *declared;
    }
    let splits = |separator: &u8| {
        let sample: Vec<Row> = rows(text, *separator).take(200).collect();
        let (width, count) = usual_width(&sample);
        // Under a header of one word, commas are decimal marks.
        let has_header = sample
            .iter()
            .find(|row| row.cells.len() == width)
            .is_some_and(|first| {
                first.line == sample[0].line
                    || first
                        .cells
                        .iter()
                        .any(|cell| cell.contains(char::is_alphabetic))
            });
        width > 1 && 2 * count >= sample.len() && (*separator != b',' || has_header)
    };
    b"\t;|,".iter().copied().find(splits).unwrap_or(0)
}

/// The list of the rows, as single values or as tuples.
pub fn read(
    maker: &mut Maker,
    text: &str,
    wanted: Option<&str>,
    ty: TypeId,
) -> Result<Term, String> {
    let Some((_, Notation::List, item)) = maker.datatype(ty) else {
        return Err(format!(
            "a CSV file gives a list, but the param is {}",
            maker.describe(ty)
        ));
    };
    let (tuple, types) = match maker.datatype(item[0]) {
        Some((data, Notation::Tuple, parts)) if !parts.is_empty() => {
            (Some(Constructor { data, index: 0 }), parts)
        }
        _ => (None, item),
    };
    let separator = separator(text);
    let mut rows: Vec<Row> = rows(text, separator)
        .skip(usize::from(text.starts_with("sep=")))
        .collect();
    let (columns, header, first) = match wanted {
        Some(wanted) => named_columns(&rows, wanted)?,
        None => all_columns(maker, &rows, &types)?,
    };
    if columns.len() != types.len() {
        return Err(format!(
            "{} columns are read, but each item of the param is {}; pick columns with FILE:name or FILE:a,b",
            columns.len(),
            maker.describe(item_of(maker, ty))
        ));
    }
    let names: Vec<String> = columns
        .iter()
        .map(|&column| {
            header.map_or((column + 1).to_string(), |header| {
                format!("`{}`", rows[header].cell(column))
            })
        })
        .collect();
    let width = header.map_or(columns.len(), |header| rows[header].cells.len());
    rows.drain(..first);
    if rows.is_empty() {
        return Err("there are no rows of data".into());
    }
    let decimals: Vec<Decimal> = columns
        .iter()
        .map(|&column| decimal(&rows, column, separator))
        .collect();
    let mut items = Vec::new();
    for row in &rows {
        if row.width() > width {
            return Err(format!(
                "row {} has {} cells, but the table has {width} columns",
                row.line,
                row.width()
            ));
        }
        let cell = |index: usize| {
            let text = row.cell(columns[index]);
            let read = if text.matches('\n').count() > 20 || row.cells.len() <= columns[index] {
                Err("the cell is missing, or a quote is not closed".into())
            } else {
                maker.cell(text, types[index], decimals[index])
            };
            read.map_err(|problem| format!("row {}, column {}: {problem}", row.line, names[index]))
        };
        let mut cells = (0..columns.len())
            .map(cell)
            .collect::<Result<Vec<Term>, String>>()?;
        items.push(match tuple {
            Some(tuple) => maker.construct(tuple, cells),
            None => cells.swap_remove(0),
        });
    }
    Ok(maker.list(items))
}

fn item_of(maker: &Maker, list: TypeId) -> TypeId {
    maker.datatype(list).map_or(list, |list| list.2[0])
}

/// The columns to read, the row that names them, and the first row of data.
type Layout = (Vec<usize>, Option<usize>, usize);

fn named_columns(rows: &[Row], wanted: &str) -> Result<Layout, String> {
    // Capitals matter only where they tell two columns apart.
    let places = |row: &Row, name: &str| {
        let alike = (0..row.cells.len())
            .filter(|&column| row.cell(column).to_lowercase() == name.trim().to_lowercase());
        let (same, other): (Vec<usize>, Vec<usize>) =
            alike.partition(|&column| row.cell(column) == name.trim());
        if same.is_empty() { other } else { same }
    };
    for names in [vec![wanted], wanted.split(',').collect()] {
        if let Some(header) = rows
            .iter()
            .take(MAX_PREAMBLE)
            .position(|row| names.iter().all(|name| !places(row, name).is_empty()))
        {
            let columns: Vec<usize> = names
                .iter()
                .flat_map(|name| places(&rows[header], name))
                .collect();
            return if columns.len() == names.len() {
                Ok((columns, Some(header), header + 1))
            } else {
                Err(format!("two columns are named `{wanted}`"))
            };
        }
    }
    let top = &rows[..rows.len().min(MAX_PREAMBLE)];
    let names: Vec<&str> = top
        .iter()
        .rev()
        .max_by_key(|row| row.width())
        .map_or(Vec::new(), |row| {
            row.cells.iter().take(30).map(str::trim).collect()
        });
    Err(format!(
        "there is no column `{wanted}`; the columns are: {}",
        names.join(", ")
    ))
}

/// With no names to look for, the header is a full row in which no cell has its column's type.
fn all_columns(maker: &Maker, rows: &[Row], types: &[TypeId]) -> Result<Layout, String> {
    let width = rows
        .iter()
        .take(200)
        .map(Row::width)
        .max()
        .unwrap_or(types.len());
    let top = rows
        .iter()
        .take(MAX_PREAMBLE)
        .position(|row| row.width() == width)
        .unwrap_or(0);
    let typed: Vec<(usize, TypeId)> = types
        .iter()
        .copied()
        .enumerate()
        .filter(|column| column.1 != TypeId::TEXT)
        .collect();
    let fits = |row: &Row, &(column, ty): &(usize, TypeId)| {
        [Decimal::Point, Decimal::Comma]
            .into_iter()
            .any(|decimal| maker.cell(row.cell(column), ty, decimal).is_ok())
    };
    let is_header = |row: &Row| {
        typed
            .iter()
            .all(|column| !fits(row, column) && row.cell(column.0).contains(char::is_alphabetic))
    };
    match rows.get(top) {
        Some(_) if typed.is_empty() && width == types.len() => Err("a header cannot be told from a row of strings; name the columns with FILE:name or FILE:a,b".into()),
        Some(row) if is_header(row) && !rows[..top].iter().any(|above| typed.iter().any(|column| fits(above, column))) => Ok(((0..width).collect(), Some(top), top + 1)),
        _ => Ok(((0..width).collect(), None, 0)),
    }
}

fn decimal(rows: &[Row], column: usize, separator: u8) -> Decimal {
    let shown = rows
        .iter()
        .map(|row| decimal_mark(row.cell(column)))
        .find(|&mark| mark != Decimal::Unknown);
    // Where nothing shows otherwise, a point is a decimal one, unless semicolons hint at another custom.
    let has_commas = rows.iter().any(|row| row.cell(column).contains(','));
    shown.unwrap_or(if separator == b';' || has_commas {
        Decimal::Unknown
    } else {
        Decimal::Point
    })
}
