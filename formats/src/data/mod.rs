//! Data for params, from CSV, workbooks and JSON.
//!
//! A file is first split into cells or JSON values, without regard to types. Each param's type then directs the
//! parsing, so a cell is never guessed at: `1,500` is an error where it is ambiguous. Values are written straight into
//! a packed constant.

mod cells;
mod csv;
mod document;
mod json;
mod layout;
mod names;
mod numbers;
mod objects;
mod reader;
mod sequence;
mod shown;
mod table;
mod workbook;

pub use names::places;
pub use numbers::Decimal;

use crate::{Problem, Text};
use document::Node;
use pel_calculus::packed::Packed;
use pel_calculus::types::{TypeId, Types};
use reader::Reader;
use shown::Shown;
use std::sync::Arc;
use table::Table;

/// A file of data, and the part of it that is wanted.
#[derive(Debug)]
pub struct Dataset {
    pub file: Arc<Text>,
    content: Content,
    /// The names of the columns or fields, separated by commas.
    wanted: Option<String>,
}

#[derive(Debug)]
enum Content {
    /// `is_sequence` says whether the file is a sequence of documents (JSON Lines), which is read as a list.
    Json {
        is_sequence: bool,
    },
    Csv(Table),
}

impl Dataset {
    fn new(file: Arc<Text>, content: Content, wanted: Option<&str>) -> Dataset {
        Dataset {
            file,
            content,
            wanted: wanted.map(Into::into),
        }
    }

    /// Reads a file as JSON or CSV, by its extension. With no known extension, a valid array or object means JSON.
    pub fn recognise(file: Arc<Text>, wanted: Option<&str>) -> Result<Dataset, Problem> {
        if document::is_json(&file) {
            Dataset::json(file, wanted)
        } else {
            Ok(Dataset::csv(file, wanted))
        }
    }

    pub fn csv(file: Arc<Text>, wanted: Option<&str>) -> Dataset {
        let table = Table::new(&file.text);
        Dataset::new(file, Content::Csv(table), wanted)
    }

    /// A sheet of an `.xlsx` workbook.
    pub fn workbook(
        path: &std::path::Path,
        sheet: Option<&str>,
        wanted: Option<&str>,
    ) -> Result<Dataset, Problem> {
        let (text, has_columns) = workbook::sheet_as_csv(path, sheet)?;
        let name =
            path.display().to_string() + &sheet.map_or(String::new(), |sheet| format!("#{sheet}"));
        let table = Table::with_commas(&text, has_columns);
        Ok(Dataset::new(
            Text::new(name, text).into(),
            Content::Csv(table),
            wanted,
        ))
    }

    pub fn json(file: Arc<Text>, wanted: Option<&str>) -> Result<Dataset, Problem> {
        let file = document::without_bare_words(&file.text).map_or(file.clone(), |text| {
            let mut mended = Text::clone(&file);
            mended.text = text;
            Arc::new(mended)
        });
        let is_sequence =
            document::validate(&file, wanted).map_err(|problem| problem.about(&file.name))?;
        Ok(Dataset::new(file, Content::Json { is_sequence }, wanted))
    }

    /// Each key of a JSON object, with the part of the file that it names.
    pub fn entries(&self) -> Result<Vec<(String, Dataset)>, Problem> {
        let is_object = matches!(self.content, Content::Json { is_sequence: false })
            && self.wanted.is_none()
            && self.file.text.trim_start().starts_with('{');
        if !is_object {
            let hint = "say which param it is for, as in `--data NAME=FILE`";
            let problem = Problem::new("data with no name must be one JSON object", hint);
            return Err(problem.about(&self.file.name));
        }
        let entry = |key: String| {
            let content = Content::Json { is_sequence: false };
            let part = Dataset::new(self.file.clone(), content, Some(key.as_str()));
            (key, part)
        };
        let fields = Node::root(&self.file.text, false, None)?.fields()?;
        Ok(fields.into_keys().map(entry).collect())
    }

    /// Infers the open parts of `ty` from the data in one pass, and returns the type in source syntax, or `None` if no
    /// part is open. Faulty data gives a less specific type, and [`Dataset::read`] then reports the fault.
    pub fn survey(&self, ty: TypeId, types: &mut Types, decimal: Decimal) -> Option<String> {
        let mut shown = Shown::of_type(ty, types)?;
        let mut reader = Reader::new(&self.file, "", types);
        let wanted = self.wanted.as_deref();
        match &self.content {
            &Content::Json { is_sequence } => json::survey(
                Node::root(&self.file.text, is_sequence, wanted).ok()?,
                &mut shown,
            ),
            Content::Csv(table) => _ = reader.survey_csv(table, wanted, decimal, ty, &mut shown),
        }
        Some(shown.text(&mut 0))
    }

    /// Reads the data as a value of type `ty`. Returns the value and any warnings.
    pub fn read(
        &self,
        param: &str,
        ty: TypeId,
        types: &mut Types,
        decimal: Decimal,
    ) -> Result<(Packed, Vec<Problem>), Problem> {
        let mut reader = Reader::new(&self.file, param, types);
        let wanted = self.wanted.as_deref();
        let read = match &self.content {
            &Content::Json { is_sequence } => Node::root(&self.file.text, is_sequence, wanted)
                .and_then(|root| reader.json(root, ty, &json::Path::Root(param))),
            Content::Csv(table) => reader.csv(table, wanted, decimal, ty),
        };
        let about = |problem: Problem| problem.about(&self.file.name);
        read.map_err(about)?;
        reader.warn_of_absent_fields();
        let warnings = reader.warnings.into_iter().map(about).chain(reader.doubt);
        Ok((reader.packed, warnings.collect()))
    }
}
