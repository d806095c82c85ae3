//! Data for params, from CSV and JSON.

use super::text::{Encoding, Text};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use pel_calculus::packed::{Item, Packed};
use pel_calculus::types::{TypeId, Types};
use pel_formats::Problem;
use pel_formats::data::{Dataset, Decimal};
use std::path::Path;
use std::sync::Arc;

/// A value for a `param`, which is checked against the param's type when the program is compiled.
///
/// ```
/// let heights = pel::Data::csv("people", "name;height\nAda;1,62\nBo;1,8", Some("height"));
/// let model = pel::Model::builder("param xs : List Real = []  def main = pick xs");
/// let answer = model.data("xs", heights).compile()?.exact(&Default::default())?;
/// assert_eq!(answer.p("1.62"), 0.5);
/// # Ok::<(), pel::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Data {
    dataset: Arc<Dataset>,
    decimal: Decimal,
}

impl Data {
    /// Reads `FILE`, or `FILE:column` for one column or field, or `FILE:a,b` for several. A file is JSON if its name
    /// ends in `.json`, `.jsonl` or `.ndjson`, or if its name does not show the format and its text is JSON. The file
    /// `-` is standard input. An `.xlsx` workbook is read as a table, and `FILE#sheet` names one of its sheets.
    pub fn load(specification: &str) -> Result<Data, Error> {
        Data::load_in(specification, Encoding::default())
    }

    /// Like [`Data::load`], with the encoding to use for a file that is not in Unicode.
    pub fn load_in(specification: &str, encoding: Encoding) -> Result<Data, Error> {
        let mut splits = specification
            .match_indices(':')
            .map(|(at, _)| (&specification[..at], Some(&specification[at + 1..])));
        let (path, wanted) = [(specification, None)]
            .into_iter()
            .chain(splits.clone())
            .find(|(path, _)| Path::new(workbook(path).map_or(*path, |book| book.0)).exists())
            .or(splits.next_back())
            .unwrap_or((specification, None));
        if let Some((path, sheet)) = workbook(path) {
            let dataset = Dataset::workbook(Path::new(path), sheet, wanted);
            return dataset.map(Data::new).map_err(Error::of_problem);
        }
        let file = Arc::new(Text::load_or_input(Path::new(path), encoding)?.0);
        let dataset = Dataset::recognise(file.clone(), wanted);
        dataset
            .map(Data::new)
            .map_err(|problem| refused(problem, &file))
    }

    /// CSV text, or some of its columns by their names, separated by commas. `name` is for
    /// messages.
    pub fn csv(name: &str, text: impl Into<String>, columns: Option<&str>) -> Data {
        Data::new(Dataset::csv(Text::new(name, text).0.into(), columns))
    }

    /// A JSON document. Several in a row are a list.
    pub fn json(name: &str, text: &str) -> Result<Data, Error> {
        let file = Arc::new(Text::new(name, text).0);
        let dataset = Dataset::json(file.clone(), None);
        dataset
            .map(Data::new)
            .map_err(|problem| refused(problem, &file))
    }

    /// Says whether the decimal mark in CSV is a comma or a point, for a file in which that is ambiguous.
    #[must_use]
    pub fn decimal_comma(self, is_comma: bool) -> Data {
        let decimal = if is_comma {
            Decimal::Comma
        } else {
            Decimal::Point
        };
        Data { decimal, ..self }
    }

    fn new(dataset: Dataset) -> Data {
        Data {
            dataset: dataset.into(),
            decimal: Decimal::Unknown,
        }
    }

    /// Each key of a JSON object, with its value.
    pub(crate) fn entries(&self) -> Result<Vec<(String, Data)>, Error> {
        let entries = self
            .dataset
            .entries()
            .map_err(|problem| refused(problem, &self.dataset.file))?;
        Ok(entries
            .into_iter()
            .map(|(key, dataset)| (key, Data::new(dataset)))
            .collect())
    }

    /// If parts of `ty` are undetermined, the type that the data suggests, in source syntax.
    pub(crate) fn survey(&self, ty: TypeId, types: &mut Types) -> Option<String> {
        self.dataset.survey(ty, types, self.decimal)
    }

    /// Reads the data as a constant of type `ty`, and returns it with any warnings.
    pub(crate) fn read(
        &self,
        param: &str,
        ty: TypeId,
        types: &mut Types,
    ) -> Result<(Packed, Vec<Diagnostic>), Error> {
        let read = self.dataset.read(param, ty, types, self.decimal);
        let (packed, warnings) = read.map_err(|problem| refused(problem, &self.dataset.file))?;
        let warning = |problem| Diagnostic::from_problem(problem).into_warning();
        Ok((packed, warnings.into_iter().map(warning).collect()))
    }
}

/// The path and the sheet, if `name` is `FILE.xlsx` or `FILE.xlsx#sheet`.
fn workbook(name: &str) -> Option<(&str, Option<&str>)> {
    let splits = name
        .match_indices('#')
        .map(|(at, _)| (&name[..at], Some(&name[at + 1..])));
    let is_workbook = |path: &str| {
        let ending = Path::new(path).extension().unwrap_or_default();
        ending.eq_ignore_ascii_case("xlsx") || ending.eq_ignore_ascii_case("xlsm")
    };
    [(name, None)]
        .into_iter()
        .chain(splits)
        // A sheet's name never has a colon, so one there starts the names of columns.
        .find(|(path, sheet)| is_workbook(path) && sheet.is_none_or(|sheet| !sheet.contains(':')))
}

fn refused(problem: Problem, file: &pel_formats::Text) -> Error {
    Error::Compile(Diagnostic::in_file(problem, &file.name, &file.text))
}

/// Refuses data that has no exact fractions.
pub(crate) fn require_finite(packed: &Packed) -> Result<(), Error> {
    let is_infinite = |item| matches!(item, Item::Real(real) if real.float().is_infinite());
    if packed.items_backward().any(is_infinite) {
        let hint = "leave out `--rational`, or give the data a large number in its place";
        return Err(Error::compile(
            "the data has an infinite Real, which is no fraction",
            hint,
        ));
    }
    Ok(())
}
