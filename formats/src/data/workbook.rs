//! Turns one sheet of an `.xlsx` workbook into CSV text, so that it is read as any other table is.

use crate::Problem;
use crate::limits::text::MAX_INPUT_BYTES;
use crate::limits::workbook::*;
use crate::text::{all_bytes, unreadable};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use std::io::{Cursor, Read};
use std::path::Path;

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

/// A cell that is not empty: its row and column, and its text.
type Cell = ((u32, u32), String);

/// The sheet as text with commas, and whether it has several columns. With no name, only one sheet may hold data.
pub fn sheet_as_csv(path: &Path, sheet: Option<&str>) -> Result<(String, bool), Problem> {
    let name = &path.display().to_string();
    let damaged = |error: &dyn std::fmt::Display| {
        unreadable(
            name,
            format!("it is no `.xlsx` workbook: {error}"),
            "save it again as `.xlsx`, with no password",
        )
    };
    let too_large = || {
        unreadable(
            name,
            "it holds too much once it is unpacked",
            "save the sheet that is wanted as CSV",
        )
    };
    let file = std::fs::File::open(path).map_err(|error| unreadable(name, error, ""))?;
    let bytes = all_bytes(name, file)?;
    if !unpacks_within_limit(&bytes).map_err(|error| damaged(&error))? {
        return Err(too_large());
    }
    let mut workbook = Workbook::new(Cursor::new(&bytes)).map_err(|error| damaged(&error))?;
    let chosen = choose(&mut workbook, sheet).map_err(|problem| problem.about(name))?;
    let cells = cells(&mut workbook, &chosen, usize::MAX).map_err(|error| damaged(&error))?;
    cells.and_then(as_csv).ok_or_else(too_large)
}

/// An archive can claim any size, so its parts are really unpacked.
fn unpacks_within_limit(bytes: &[u8]) -> std::io::Result<bool> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut left = MAX_UNPACKED_BYTES;
    for index in 0..archive.len() {
        left -= std::io::copy(
            &mut archive.by_index(index)?.take(left),
            &mut std::io::sink(),
        )?;
    }
    Ok(left > 0)
}

fn choose(workbook: &mut Workbook, wanted: Option<&str>) -> Result<String, Problem> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let names = || sheets.iter().map(|sheet| &*sheet.name);
    let hint = format!(
        "name one as in FILE#sheet; the sheets are: {}",
        Vec::from_iter(names().take(30)).join(", ")
    );
    if let Some(wanted) = wanted {
        return match super::places(names(), wanted)[..] {
            [place] => Ok(sheets[place].name.clone()),
            _ => Err(Problem::new(format!("there is no sheet `{wanted}`"), hint)),
        };
    }
    let is_empty = |found| matches!(found, Ok(Some(first)) if Vec::<Cell>::is_empty(&first));
    let mut used = sheets.iter().filter(|sheet| {
        sheet.visible == SheetVisible::Visible && !is_empty(cells(workbook, &sheet.name, 1))
    });
    match (used.next(), used.next()) {
        (Some(only), None) => Ok(only.name.clone()),
        (None, _) => Err(Problem::new("no visible sheet holds any data", hint)),
        _ => Err(Problem::new("several sheets hold data", hint)),
    }
}

/// The first cells of a sheet, up to `most`, or `None` if their text is over the limit.
fn cells(
    workbook: &mut Workbook,
    sheet: &str,
    most: usize,
) -> Result<Option<Vec<Cell>>, XlsxError> {
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    let mut cells = Vec::new();
    let mut bytes = 0;
    while cells.len() < most
        && let Some(cell) = reader.next_cell()?
    {
        let text = text_of(cell.get_value());
        bytes += text.len() as u64;
        if bytes > MAX_INPUT_BYTES {
            return Ok(None);
        }
        cells.extend((!text.is_empty()).then(|| (cell.get_position(), text)));
    }
    Ok(Some(cells))
}

fn text_of(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => {
            let text = number.to_string();
            // With three decimals, the point could be taken to group thousands.
            let is_ambiguous = text
                .split_once('.')
                .is_some_and(|(_, decimals)| decimals.len() == 3);
            if is_ambiguous { text + "0" } else { text }
        }
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::SharedString(text) => text.to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            let seconds = (time.as_f64() * 86_400.0).round() as i64;
            format!(
                "{:02}:{:02}:{:02}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60
            )
        }
        DataRef::DateTime(time) => match time.to_ymd_hms_milli() {
            (year, month, day, 0, 0, 0, _) => format!("{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, _) => {
                format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
        },
    }
}

/// Rows keep their numbers, for messages. Empty columns on the left are dropped. `None` if the text is over the limit.
fn as_csv(mut cells: Vec<Cell>) -> Option<(String, bool)> {
    cells.sort_by_key(|cell| cell.0);
    cells.dedup_by_key(|cell| cell.0);
    let columns = || cells.iter().map(|cell| cell.0.1);
    let (first, last) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
    let rows = cells.last().map_or(0, |cell| u64::from(cell.0.0) + 1);
    if rows.saturating_mul(u64::from(last - first) + 1) > MAX_INPUT_BYTES {
        return None;
    }
    let mut text = String::new();
    let mut next_row = 0;
    for row in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
        text += &"\n".repeat((row[0].0.0 - next_row) as usize);
        next_row = row[0].0.0;
        let mut reached = first;
        for ((_, column), cell) in row {
            text += &",".repeat((column - reached) as usize);
            reached = *column;
            if cell.contains([',', '"', '\n', '\r']) {
                text += &format!("\"{}\"", cell.replace('"', "\"\""));
            } else {
                text += cell;
            }
        }
        text += &",".repeat((last - reached) as usize);
    }
    Some((text + "\n", last > first))
}
