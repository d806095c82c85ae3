//! Data from `.xlsx` workbooks.

use pel::{Data, ExactOptions, Model};
use std::io::{Cursor, Write};

const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// A sheet whose first cell is B2. A row's cells have commas between them.
fn sheet(rows: &[&str]) -> String {
    let mut xml = String::from("<worksheet><sheetData>");
    for (number, row) in (2..).zip(rows) {
        xml += &format!(r#"<row r="{number}">"#);
        for (column, cell) in ('B'..).zip(row.split(',')) {
            let place = format!(r#"r="{column}{number}""#);
            xml += &match cell {
                "" => continue,
                "TRUE" => format!(r#"<c {place} t="b"><v>1</v></c>"#),
                "#DIV/0!" => format!(r#"<c {place} t="e"><v>{cell}</v></c>"#),
                _ if cell.parse::<f64>().is_ok() => format!("<c {place}><v>{cell}</v></c>"),
                _ => format!(r#"<c {place} t="inlineStr"><is><t>{cell}</t></is></c>"#),
            };
        }
        xml += "</row>";
    }
    xml + "</sheetData></worksheet>"
}

fn workbook(sheets: &[(&str, &[&str])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |name: &str, text: String| {
        let options = zip::write::SimpleFileOptions::default();
        archive.start_file(name, options).unwrap();
        archive.write_all(text.as_bytes()).unwrap();
    };
    let relation = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{RELATIONS}/{kind}" Target="{target}"/>"#)
    };
    let mut names = String::new();
    let mut relations = String::new();
    for (number, (name, rows)) in (1..).zip(sheets) {
        let target = format!("worksheets/sheet{number}.xml");
        add(&format!("xl/{target}"), sheet(rows));
        names += &format!(r#"<sheet name="{name}" sheetId="{number}" r:id="s{number}"/>"#);
        relations += &relation(&format!("s{number}"), "worksheet", &target);
    }
    let root = relation("w", "officeDocument", "xl/workbook.xml");
    add(
        "_rels/.rels",
        format!("<Relationships>{root}</Relationships>"),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        format!("<Relationships>{relations}</Relationships>"),
    );
    add(
        "xl/workbook.xml",
        format!(r#"<workbook xmlns:r="{RELATIONS}"><sheets>{names}</sheets></workbook>"#),
    );
    archive.finish().unwrap().into_inner()
}

/// The value that a param gets, or else the whole error. `choice` follows the file's name.
fn read(ty: &str, bytes: &[u8], choice: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("book.xlsx");
    std::fs::write(&path, bytes).unwrap();
    let source = format!("param x : {ty}  def main = x");
    let found = Data::load(&format!("{}{choice}", path.display()))
        .and_then(|data| Model::builder(source).data("x", data).compile())
        .and_then(|model| model.exact(&ExactOptions::default()));
    found.map_or_else(
        |error| error.to_string(),
        |answer| answer.outcomes[0].value.to_string(),
    )
}

#[test]
fn the_only_sheet_with_data_is_read_by_its_types() {
    let rows = ["name,ok,dose", "a,TRUE,1.125", "b,no,"];
    let book = workbook(&[("Empty", &[]), ("Trial", &rows)]);
    assert_eq!(
        read("List (String, Bool, Option Real)", &book, ""),
        r#"[("a", true, Some 1.125), ("b", false, None)]"#
    );
}

#[test]
fn one_of_several_sheets_must_be_named() {
    let book = workbook(&[("North", &["n,m", "1,2"]), ("South 2", &["n,m", "3,4"])]);
    assert_eq!(read("List Int", &book, "#South 2:m"), "[4]");
    assert!(read("List Int", &book, ":m").contains("several sheets"));
    assert!(read("List Int", &book, "#East:m").contains("no sheet `East`"));
}

#[test]
fn a_bad_cell_is_located_and_a_damaged_file_is_refused() {
    let book = workbook(&[("Sums", &["n,m", "1,2", "3,#DIV/0!"])]);
    let error = read("List Int", &book, ":m");
    assert!(error.contains("row 4, column `m`"), "{error}");
    for end in (0..book.len()).step_by(37) {
        assert!(read("List Int", &book[..end], ":m").contains("cannot"));
    }
}
