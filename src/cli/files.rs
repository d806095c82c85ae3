//! Output files. Each is written beside its place, and moved there only when it is complete.

use crate::json::Object;
use pel::{Answer, Diagnostic, Error, Model, SampleOptions, Value, View};
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

pub fn replace(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<(), Error> {
    let attempt = || {
        // A link is followed, and a pipe or a device is written as it is.
        let target = path.canonicalize().unwrap_or(path.into());
        let old = target.metadata().ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return write(&mut File::options().write(true).open(path)?);
        }
        let permissions = old.map_or(PermissionsExt::from_mode(0o666), |old| old.permissions());
        let mut file = tempfile::Builder::new()
            .permissions(permissions)
            .tempfile_in(target.parent().unwrap_or(Path::new(".")))?;
        write(file.as_file_mut())?;
        file.persist(&target)
            .map(|_| ())
            .map_err(|error| error.error)
    };
    attempt().map_err(|error| {
        Error::Compile(Diagnostic::plain(
            format!("cannot write {}: {error}", path.display()),
            "",
        ))
    })
}

/// Samples, and writes each finished run. If sampling fails or is stopped, the file is left as it was.
pub fn write_draws(model: &Model, options: &SampleOptions, path: &Path) -> Result<Answer, Error> {
    let is_json = path.extension().is_some_and(|ending| {
        ["jsonl", "ndjson", "json"]
            .iter()
            .any(|known| ending.eq_ignore_ascii_case(known))
    });
    let mut sampled = None;
    let written = replace(path, |file| {
        let (mut out, mut status, mut is_first) = (BufWriter::new(file), Ok(()), true);
        let answer = sampled.insert(model.sample_each(options, |value, log_weight| {
            let line = if is_json {
                json_line(&value, log_weight)
            } else {
                csv_lines(&value, log_weight, std::mem::take(&mut is_first))
            };
            status = out.write_all(line.as_bytes());
            if status.is_ok() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        }));
        status.and_then(|()| {
            if answer.is_ok() {
                out.flush()
            } else {
                Err(io::ErrorKind::Interrupted.into())
            }
        })
    });
    match (sampled, written) {
        (Some(Err(error)), _) | (_, Err(error)) => Err(error),
        (answer, Ok(())) => answer.expect("the file was written by sampling"),
    }
}

fn json_line(value: &Value, log_weight: f64) -> String {
    Object::default()
        .raw("value", &value.to_json())
        .field("weight", log_weight.exp())
        .field("log_weight", log_weight)
        .finish()
}

/// A row, with a column for each part of a tuple, after the header if it `is_first`.
fn csv_lines(value: &Value, log_weight: f64, is_first: bool) -> String {
    let mut cells: Vec<String> = match value.view() {
        View::Tuple(parts) if !parts.is_empty() => parts.iter().map(Value::to_string).collect(),
        _ => vec![value.to_string()],
    };
    let name = |number: usize| {
        if cells.len() == 1 {
            "value".into()
        } else {
            format!("value{number}")
        }
    };
    let header = is_first.then(|| {
        (1..=cells.len())
            .map(name)
            .chain(["weight".into(), "log_weight".into()])
            .collect()
    });
    cells.extend([format!("{:?}", log_weight.exp()), format!("{log_weight:?}")]);
    crate::csv::document(header.into_iter().chain([cells]))
}
