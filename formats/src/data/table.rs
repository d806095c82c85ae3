//! Detects the separator of a CSV file, and splits its text into rows and cells.

use super::reader::MAX_VALUES;
use crate::limits::table::*;
use std::collections::HashSet;
use std::ops::Range;

/// The separator of a table that has one column.
const NO_SEPARATOR: u8 = 0;

/// The rows that are not empty, with the text of all their cells end to end.
#[derive(Debug)]
pub struct Table {
    pub separator: u8,
    text: String,
    /// Where each cell starts, and then where the last one ends.
    bounds: Vec<u32>,
    /// Whether each cell is in quotes. It ends at the last row that has any.
    quotes: Vec<bool>,
    /// For each row, its number and the index of its first cell.
    rows: Vec<(u32, u32)>,
    /// The row and column numbers of the first cell whose quote is not properly closed, and which has therefore
    /// absorbed later rows.
    pub runaway: Option<(usize, usize)>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// The row's number as a spreadsheet shows it: a cell with several lines still takes only one row.
    pub number: usize,
    text: &'a str,
    bounds: &'a [u32],
    quotes: &'a [bool],
}

impl<'a> Row<'a> {
    pub fn empty(number: usize) -> Self {
        Row {
            number,
            text: "",
            bounds: &[0],
            quotes: &[],
        }
    }

    pub fn length(self) -> usize {
        self.bounds.len() - 1
    }

    /// The number of cells, without the empty ones at the end.
    pub fn width(self) -> usize {
        let last = (0..self.length()).rfind(|&column| !self.raw(column).trim().is_empty());
        last.map_or(0, |last| last + 1)
    }

    #[inline]
    fn raw(self, column: usize) -> &'a str {
        match self.bounds.get(column..column + 2) {
            Some(&[start, end]) => &self.text[start as usize..end as usize],
            _ => "",
        }
    }

    #[inline]
    pub fn cell(self, column: usize) -> &'a str {
        let raw = self.raw(column);
        let cell = raw.trim();
        // The `csv` crate does not treat a quote after a space as a quote, so strip such quotes here.
        cell.strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
            .filter(|_| raw.starts_with(' '))
            .map_or(cell, str::trim)
    }

    pub fn is_quoted(self, column: usize) -> bool {
        column < self.length() && self.quotes.get(column) == Some(&true)
    }

    pub fn cells(self) -> impl Iterator<Item = &'a str> {
        (0..self.length()).map(move |column| self.cell(column))
    }
}

impl Table {
    pub fn new(text: &str) -> Table {
        let text = text.strip_prefix('\u{feff}').unwrap_or(text);
        let declared = match text.as_bytes() {
            [b's', b'e', b'p', b'=', separator, b'\n' | b'\r', ..] => Some(*separator),
            _ => None,
        };
        let separator = declared.unwrap_or_else(|| separator(text));
        // A table with more than `MAX_VALUES` rows of data is rejected later, so the rest need not be split.
        let most = MAX_VALUES + SAMPLE;
        let mut table = Table::split(text, separator, declared.is_some().into(), most);
        if table.has_unnamed_first_column() {
            table.bounds.insert(0, 0);
            table.quotes.insert(0, false);
            table.rows[1..].iter_mut().for_each(|row| row.1 += 1);
        }
        table
    }

    /// The table of a text whose form is known: it has commas between its columns, or else one column.
    pub fn with_commas(text: &str, has_columns: bool) -> Table {
        Table::split(
            text,
            if has_columns { b',' } else { NO_SEPARATOR },
            0,
            MAX_VALUES + SAMPLE,
        )
    }

    /// Whether each row starts with its name, for which the header has no cell, as R's `write.table` has it. A stray
    /// comma in each row would look the same, so with commas the names must be in quotes.
    fn has_unnamed_first_column(&self) -> bool {
        if self.length() < 2 {
            return false;
        }
        let length = self.row(0).length() + 1;
        let body = || self.rows(1..self.length());
        let mut names = HashSet::new();
        self.row(0).cells().all(|name| name.contains(char::is_alphabetic))
            && body().all(|row| row.length() == length && (self.separator != b',' || row.is_quoted(0)))
            && body().any(|row| row.width() == length)
            && body().all(|row| names.insert(row.cell(0)))
            // Under a title of one cell, the first full row is the header.
            && (length > 2 || (self.row(0).is_quoted(0) && body().all(|row| row.is_quoted(0)) && self.row(1).cell(0) == "1"))
    }

    /// Up to `most` rows, after the first `skipped`.
    fn split(text: &str, separator: u8, skipped: usize, most: usize) -> Table {
        let mut table = Table {
            separator,
            text: String::with_capacity(if most > SAMPLE { text.len() } else { 0 }),
            bounds: vec![0],
            quotes: Vec::new(),
            rows: Vec::new(),
            runaway: None,
        };
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let mut cells = csv::StringRecord::new();
        let mut number = 0;
        let mut start = 0;
        while table.length() < most && reader.read_record(&mut cells).unwrap_or(false) {
            let end = reader.position().byte() as usize;
            let raw = text.get(start..end).unwrap_or_default();
            number += 1 + empty_lines(&text.as_bytes()[..start], raw);
            start = end;
            // A lone empty cell is written in quotes, so that its row is not taken for an empty one.
            let is_empty = cells.as_slice().trim().is_empty()
                && !(table.has_one_column() && raw.contains('"'));
            if number > skipped && !is_empty {
                table.add(number, &cells, raw);
            }
        }
        table
    }

    fn add(&mut self, number: usize, cells: &csv::StringRecord, raw: &str) {
        self.rows
            .push((number as u32, self.bounds.len() as u32 - 1));
        if raw.contains('"') {
            self.quotes.resize(self.bounds.len() - 1, false);
            let mut rest = raw.trim_start_matches(['\r', '\n']);
            for cell in cells {
                let is_quoted = rest.starts_with('"');
                let quotes = if is_quoted {
                    2 + cell.matches('"').count()
                } else {
                    0
                };
                rest = rest.get(cell.len() + quotes + 1..).unwrap_or_default();
                self.quotes.push(is_quoted);
            }
        }
        for cell in cells {
            self.text += cell;
            self.bounds.push(self.text.len() as u32);
        }
        if self.runaway.is_none() && cells.as_slice().contains('\n') {
            self.runaway = runaway(cells, raw).map(|column| (number, column + 1));
        }
    }

    pub fn has_one_column(&self) -> bool {
        self.separator == NO_SEPARATOR
    }

    pub fn length(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn row(&self, index: usize) -> Row<'_> {
        let (number, first) = self.rows[index];
        let next = self
            .rows
            .get(index + 1)
            .map_or(self.bounds.len() - 1, |next| next.1 as usize);
        Row {
            number: number as usize,
            text: &self.text,
            bounds: &self.bounds[first as usize..=next],
            quotes: self.quotes.get(first as usize..).unwrap_or_default(),
        }
    }

    pub fn rows(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = Row<'_>> + Clone {
        range.map(|index| self.row(index))
    }

    /// Up to `most` rows from the top.
    pub fn top(&self, most: usize) -> Vec<Row<'_>> {
        self.rows(0..self.length().min(most)).collect()
    }
}

/// How many empty lines the `csv` crate skipped at the start of `raw`. It counts the `\n` of a `\r\n` as part of the
/// next row, and likewise the `\r\n` of the `\r\r\n` that some programs write.
fn empty_lines(before: &[u8], raw: &str) -> usize {
    let ends = raw.bytes().take_while(|byte| matches!(byte, b'\r' | b'\n'));
    let is_split = before.ends_with(b"\r") && (raw.starts_with('\n') || raw.starts_with("\r\n"));
    ends.filter(|&byte| byte == b'\n').count() - usize::from(is_split)
}

/// The index of the first multi-line cell that is not correctly quoted in `raw`. This check is needed because the `csv`
/// crate accepts any use of quotes.
fn runaway(cells: &csv::StringRecord, mut raw: &str) -> Option<usize> {
    cells.iter().position(|cell| {
        cell.trim_end().contains('\n') && {
            let quoted = format!("\"{}\"", cell.replace('"', "\"\""));
            let found = raw.split_once(&quoted).inspect(|found| raw = found.1);
            found.is_none()
        }
    })
}

/// The most common number of cells in `rows`, and how many rows have that many.
fn usual_width(rows: &[Row]) -> (usize, usize) {
    let count = |width: usize| rows.iter().filter(|row| row.length() == width).count();
    rows.iter()
        .map(|row| (row.length(), count(row.length())))
        .max_by_key(|&(width, count)| (count, width))
        .unwrap_or((1, 0))
}

/// Detects the separator. Commas also occur in numbers, so the comma is tried last, but it wins if no other candidate
/// gives all rows the same length. With no separator, the table has one column.
fn separator(text: &str) -> u8 {
    let samples = b"\t;|,".map(|separator| Table::split(text, separator, 0, SAMPLE));
    let mut usable = samples
        .iter()
        .filter(|sample| is_table(sample.separator, &sample.top(SAMPLE)));
    let is_even = |sample: &&Table| usual_width(&sample.top(SAMPLE)).1 == sample.length();
    let found = usable.clone().find(is_even).or(usable.next());
    found.map_or_else(
        || if has_spaces(text) { b' ' } else { NO_SEPARATOR },
        |found| found.separator,
    )
}

/// Whether the text starts with several quoted names that only spaces separate, as R writes by default.
fn has_spaces(text: &str) -> bool {
    let sample = Table::split(text, b' ', 0, 1);
    let header = sample.top(1).pop().filter(|header| header.length() > 1);
    header.is_some_and(|header| (0..header.length()).all(|column| header.is_quoted(column)))
}

/// Whether `separator` splits the sample into a table: it must split most rows, or all the rows below a long title.
fn is_table(separator: u8, sample: &[Row]) -> bool {
    let is_split = |row: &&Row| row.length() > 1;
    let (width, _) = usual_width(sample);
    let split = sample.iter().filter(is_split).count();
    // Under a header of one word, commas are decimal marks.
    let first = sample.iter().find(|row| row.length() >= width.max(2));
    let has_header = first.is_some_and(|first| {
        first.number == sample[0].number
            || first.cells().any(|cell| cell.contains(char::is_alphabetic))
    });
    let is_most = width > 1 && 2 * split >= sample.len();
    let is_end = split > 1
        && usual_width(&sample[sample.len() - split..]).1 == split
        && sample.last().is_some_and(|last| is_split(&last));
    (is_most && separator != b',') || (has_header && (is_most || is_end))
}
