//! Splits the text of a CSV file into rows and cells, by the separator that it shows.

/// How many rows are looked at to find the separator.
const SAMPLE: usize = 200;

pub struct Table {
    pub separator: u8,
    /// The rows that are not empty.
    pub rows: Vec<Row>,
}

pub struct Row {
    /// Its number in a spreadsheet, where a cell of several lines is still in one row.
    pub number: usize,
    pub cells: csv::StringRecord,
    /// The column whose quote is never closed, so that it has swallowed other rows.
    pub runaway: Option<usize>,
}

impl Row {
    /// The number of cells, without the empty ones at the end.
    pub fn width(&self) -> usize {
        let cells = self.cells.iter().rev();
        self.cells.len() - cells.take_while(|cell| cell.trim().is_empty()).count()
    }

    pub fn cell(&self, column: usize) -> &str {
        let cell = self.cells.get(column).unwrap_or("").trim();
        // A quote after a space is not seen as a quote by the reader.
        cell.strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
            .filter(|_| self.cells[column].starts_with(' '))
            .map_or(cell, str::trim)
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
        let rows = rows(text, separator).skip(declared.is_some().into());
        Table {
            separator,
            rows: rows.collect(),
        }
    }
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut cells, mut number) = (csv::StringRecord::new(), 0);
    let next = move || {
        let start = reader.position().byte() as usize;
        reader.read_record(&mut cells).ok().filter(|&more| more)?;
        let raw = text.get(start..reader.position().byte() as usize)?;
        // The reader passes over empty lines. The `\n` of a `\r\n` comes with the next row.
        let skipped = &raw[..raw.len() - raw.trim_start_matches(['\r', '\n']).len()];
        let is_split = text[..start].ends_with('\r') && raw.starts_with('\n');
        number += 1 + skipped.matches('\n').count() - usize::from(is_split);
        Some(Row {
            number,
            runaway: runaway(&cells, raw),
            cells: cells.clone(),
        })
    };
    std::iter::from_fn(next).filter(|row| row.width() > 0)
}

/// The reader forgives any use of quotes. A cell of several lines must have them as the format
/// says.
fn runaway(cells: &csv::StringRecord, mut raw: &str) -> Option<usize> {
    cells.iter().position(|cell| {
        cell.trim_end().contains('\n') && {
            let quoted = format!("\"{}\"", cell.replace('"', "\"\""));
            let found = raw.split_once(&quoted).inspect(|found| raw = found.1);
            found.is_none()
        }
    })
}

/// The number of cells that most of `rows` have, and how many have it.
fn usual_width(rows: &[Row]) -> (usize, usize) {
    let count = |width: usize| rows.iter().filter(|row| row.cells.len() == width).count();
    rows.iter()
        .map(|row| (row.cells.len(), count(row.cells.len())))
        .max_by_key(|&(width, count)| (count, width))
        .unwrap_or((1, 0))
}

/// A comma is the last resort, since it is also found in numbers, unless it alone splits all rows
/// alike. With no separator, there is one column.
fn separator(text: &str) -> u8 {
    let samples = b"\t;|,".map(|separator| {
        let sample: Vec<Row> = rows(text, separator).take(SAMPLE).collect();
        (separator, sample)
    });
    let mut usable = samples
        .iter()
        .filter(|(separator, sample)| is_table(*separator, sample));
    let is_even = |sample: &[Row]| usual_width(sample).1 == sample.len();
    let found = usable
        .clone()
        .find(|found| is_even(&found.1))
        .or(usable.next());
    found.map_or(0, |found| found.0)
}

/// Whether the rows have several cells: most of them, or all from some point below a long title.
fn is_table(separator: u8, sample: &[Row]) -> bool {
    let is_split = |row: &&Row| row.cells.len() > 1;
    let (width, split) = (
        usual_width(sample).0,
        sample.iter().filter(is_split).count(),
    );
    // Under a header of one word, commas are decimal marks.
    let first = sample.iter().find(|row| row.cells.len() >= width.max(2));
    let has_header = first.is_some_and(|first| {
        first.number == sample[0].number || first.cells.as_slice().contains(char::is_alphabetic)
    });
    let is_most = width > 1 && 2 * split >= sample.len();
    let is_end = split > 1
        && usual_width(&sample[sample.len() - split..]).1 == split
        && sample.last().is_some_and(|last| is_split(&last));
    (is_most && separator != b',') || (has_header && (is_most || is_end))
}
