//! The individual samples, as CSV or JSON Lines.

use super::csv;
use crate::answer::json::to_text;
use crate::answer::layout::{Cut, Layout};
use crate::answer::schema::Answer;
use crate::answer::value::{Value, View};
use crate::error::Error;
use crate::model::program::Model;
use crate::options::SampleOptions;
use pel_distributions::exp;
use std::io::{self, Write};
use std::ops::ControlFlow;

/// Samples, and writes each finished run with its weight.
pub struct DrawWriter {
    /// Which parts have a column each. There are no columns in JSON.
    cut: Option<Cut>,
    layout: Option<Layout>,
    must_restart: bool,
    is_run: bool,
}

#[derive(serde::Serialize)]
struct Line<'a> {
    value: &'a Value,
    weight: f64,
    log_weight: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    chain: Option<usize>,
}

impl DrawWriter {
    pub fn json_lines() -> Self {
        DrawWriter {
            cut: None,
            layout: None,
            must_restart: false,
            is_run: false,
        }
    }

    /// Each item of an array has a column only if the output `can_restart`, since the length may turn out to vary.
    pub fn csv(can_restart: bool) -> Self {
        DrawWriter {
            cut: Some(if can_restart {
                Cut::Arrays
            } else {
                Cut::Records
            }),
            ..DrawWriter::json_lines()
        }
    }

    /// Whether the method is the one that [`Model::run`] takes. Else it is that of [`Model::sample`].
    #[must_use]
    pub fn by_run(self, is_run: bool) -> Self {
        DrawWriter { is_run, ..self }
    }

    /// Whether the last `write` stopped because an array changed length. If so, the next `write` needs an empty output.
    pub fn must_restart(&self) -> bool {
        self.must_restart
    }

    /// The answer, and whether all its draws were written.
    pub fn write(
        &mut self,
        model: &Model,
        options: &SampleOptions,
        out: impl Write + Send,
    ) -> (Result<Answer, Error>, io::Result<()>) {
        self.must_restart = false;
        let mut status = Ok(());
        let is_run = self.is_run;
        let mut sample = |add: &mut (dyn FnMut(Line) -> io::Result<()> + Send)| {
            let each = |value: &Value, log_weight, chain: Option<usize>| {
                status = add(Line {
                    value,
                    weight: exp(log_weight),
                    log_weight,
                    chain: chain.map(|index| index + 1),
                });
                if status.is_ok() {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                }
            };
            match is_run {
                true => model.visit_run_draws(options, each),
                false => model.visit_draws(options, each),
            }
        };
        let (found, flushed) = match self.cut {
            None => {
                let mut out = io::BufWriter::new(out);
                let found = sample(&mut |line| writeln!(out, "{}", to_text(&line, false)));
                (found, out.flush())
            }
            Some(cut) => {
                let mut out = csv::Writer::new(out);
                let mut row = Vec::new();
                let found = sample(&mut |line| self.add_row(line, cut, &mut row, &mut out));
                (found, out.flush())
            }
        };
        (found, status.and(flushed))
    }

    /// `row` holds the previous row, so an empty `row` means that the header has not been written yet.
    fn add_row(
        &mut self,
        line: Line,
        cut: Cut,
        row: &mut Vec<String>,
        out: &mut csv::Writer<impl Write>,
    ) -> io::Result<()> {
        let layout = self
            .layout
            .get_or_insert_with(|| Layout::new(line.value, cut));
        let Some(parts) = layout.parts(line.value) else {
            layout.narrow(line.value);
            self.must_restart = true;
            return Err(io::ErrorKind::Interrupted.into());
        };
        if row.is_empty() {
            out.row(&header(layout, line.value, line.chain.is_some()))?;
        }
        row.clear();
        row.extend(parts.iter().map(Value::to_string));
        row.extend([line.weight, line.log_weight].map(|number| format!("{number:?}")));
        row.extend(line.chain.map(|chain| chain.to_string()));
        out.row(row)
    }
}

/// The parts of a tuple are `value1`, `value2` and so on.
fn header(layout: &Layout, value: &Value, has_chain: bool) -> Vec<String> {
    let names = ["weight", "log_weight", "chain"].map(String::from);
    let weights = names[..2 + usize::from(has_chain)].to_vec();
    let name = |name: String| match value.view() {
        _ if matches!(layout, Layout::Whole(_)) => "value".into(),
        View::Tuple(_) => name.replacen("part ", "value", 1),
        _ => csv::distinct_name(&name, &weights, "value"),
    };
    let names = layout.names().into_iter().map(name);
    names.chain(weights.clone()).collect()
}
