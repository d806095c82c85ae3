//! Values, answers and errors as Python objects.

use pel::calculus::{Reduction, Step};
use pel::report::Report;
use pel::{Answer, Cause, Diagnostic, Error, Value, View};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFrozenSet, PyTuple};

/// The deepest nesting that is converted. Python hashes a tuple recursively, with no check for stack overflow.
const MAX_DEPTH: usize = 5000;

/// A compound value under conversion. `waiting` has its remaining parts, last first, and `done` the converted parts.
struct Open<'py> {
    form: Form<'py>,
    waiting: Vec<Value>,
    done: Vec<Bound<'py, PyAny>>,
}

enum Form<'py> {
    Tuple,
    Set,
    Map,
    Constructor(String),
    Record(Bound<'py, PyTuple>),
}

pub fn value<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    let mut open = Vec::new();
    let mut finished = begin(py, value, &mut open)?;
    while let Some(innermost) = open.last_mut() {
        innermost.done.extend(finished);
        finished = match innermost.waiting.pop() {
            Some(part) => begin(py, &part, &mut open)?,
            None => open.pop().map(|whole| close(py, whole)).transpose()?,
        };
    }
    Ok(finished.expect("the outermost value has been closed"))
}

/// Converts an atomic value. A compound value is pushed onto `open` instead, and the result is `None`.
fn begin<'py>(
    py: Python<'py>,
    value: &Value,
    open: &mut Vec<Open<'py>>,
) -> PyResult<Option<Bound<'py, PyAny>>> {
    let (form, mut waiting) = match value.view() {
        View::Bool(truth) => return truth.into_bound_py_any(py).map(Some),
        View::Int(number) => return number.into_bound_py_any(py).map(Some),
        View::Real(_) if let Some(text) = value.fraction() => return fraction(py, &text).map(Some),
        View::Real(number) => return number.into_bound_py_any(py).map(Some),
        View::Text(text) => return text.into_bound_py_any(py).map(Some),
        View::Constructor(name, parts) if parts.is_empty() => {
            return name.into_bound_py_any(py).map(Some);
        }
        View::Constructor(name, parts) => (Form::Constructor(name.into()), parts),
        View::Tuple(parts) | View::List(parts) | View::Array(parts) => (Form::Tuple, parts),
        View::Set(items) => (Form::Set, items),
        View::Map(entries) => (
            Form::Map,
            entries.into_iter().flat_map(<[Value; 2]>::from).collect(),
        ),
        View::Record(fields) => {
            let (labels, parts): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
            (Form::Record(PyTuple::new(py, labels)?), parts)
        }
        _ => return Err(usage(format!("Python has no form for {value}"))),
    };
    if open.len() == MAX_DEPTH {
        let message = format!(
            "the result is nested more than {MAX_DEPTH} deep, which is too much for Python"
        );
        let hint = "return a summary of it, such as its depth, or a flat list";
        return Err(raise(py, Error::Fault(Diagnostic::new(message, hint))));
    }
    waiting.reverse();
    open.push(Open {
        form,
        waiting,
        done: Vec::new(),
    });
    Ok(None)
}

fn close<'py>(py: Python<'py>, Open { form, done, .. }: Open<'py>) -> PyResult<Bound<'py, PyAny>> {
    match form {
        Form::Tuple => Ok(PyTuple::new(py, done)?.into_any()),
        Form::Set => Ok(PyFrozenSet::new(py, done)?.into_any()),
        Form::Map => {
            Ok(PyTuple::new(py, done.chunks(2).map(|pair| (&pair[0], &pair[1])))?.into_any())
        }
        Form::Constructor(name) => py
            .import("pel._result")?
            .call_method1("Constructor", (name, PyTuple::new(py, done)?)),
        Form::Record(labels) => py
            .import("pel._records")?
            .call_method1("record", (labels, PyTuple::new(py, done)?)),
    }
}

/// Python refuses to read very long integers from decimal text, but `Decimal` does not.
pub fn fraction<'py>(py: Python<'py>, text: &str) -> PyResult<Bound<'py, PyAny>> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let whole = |digits: &str| {
        py.import("decimal")?
            .call_method1("Decimal", (digits,))?
            .call_method0("__int__")
    };
    py.import("fractions")?
        .call_method1("Fraction", (whole(numerator)?, whole(denominator)?))
}

/// The Rust answer behind a `pel.Result`, which uses it to write tables and charts.
#[pyclass(frozen)]
pub struct Written(Answer);

#[pymethods]
impl Written {
    fn write(&self, py: Python, format: &str, all: bool, cumulative: bool) -> PyResult<String> {
        let report = Report::new(&self.0).all(all).cumulative(cumulative);
        Ok(py.detach(|| match format {
            "json" => Ok(report.json()),
            "csv" => Ok(report.csv()),
            "svg" => report.svg(),
            _ => Ok(report.table()),
        })?)
    }

    /// The bytes of each list of floats that ArviZ takes, by its name there.
    fn for_arviz(&self, py: Python) -> PyResult<Vec<(&'static str, Vec<u8>)>> {
        let limits = |handle| pel::Limits::default().handle(handle);
        let found = crate::signals::interruptibly(py, |handle| self.0.pointwise(&limits(handle)))?;
        let statistics = || {
            self.0
                .sampling
                .iter()
                .flat_map(|sampling| sampling.statistics.iter())
        };
        let lists: [(_, Vec<f64>); 8] = [
            ("log_likelihood", found.log_likelihoods),
            ("observed_data", found.observed),
            ("posterior_predictive", found.replicates),
            ("lp", statistics().map(|each| each.log_density).collect()),
            ("energy", statistics().map(|each| each.energy).collect()),
            ("step_size", statistics().map(|each| each.step).collect()),
            (
                "n_steps",
                statistics().map(|each| each.leapfrogs as f64).collect(),
            ),
            (
                "acceptance_rate",
                statistics().map(|each| each.acceptance).collect(),
            ),
        ];
        let bytes = |numbers: Vec<f64>| numbers.into_iter().flat_map(f64::to_ne_bytes).collect();
        Ok(lists.map(|(name, numbers)| (name, bytes(numbers))).into())
    }
}

fn decision<'py>(py: Python<'py>, decision: &pel::Decision) -> PyResult<Bound<'py, PyAny>> {
    let [values, means] = [(); 2].map(|()| PyDict::new(py));
    for (name, known) in &decision.values {
        values.set_item(name, value(py, known)?)?;
    }
    for each in &decision.moves {
        means.set_item(value(py, &each.value)?, each.mean)?;
    }
    let fields = (
        &decision.place,
        decision.maximises,
        values,
        means,
        value(py, &decision.chosen)?,
        decision.reached,
    );
    py.import("pel._result")?.call_method1("Decision", fields)
}

/// Builds a `pel.Result`. Its statistics come from the answer's serde form, so they need not be listed here.
pub fn result(py: Python<'_>, mut answer: Answer) -> PyResult<Bound<'_, PyAny>> {
    let outcomes = std::mem::take(&mut answer.outcomes);
    let parts = std::mem::take(&mut answer.parts);
    let policy = answer.play.policy.take();
    let figures = pythonize::pythonize(py, &answer)?;
    let [own, chances, log_chances, errors, counts, results] = [(); 6].map(|()| PyDict::new(py));
    for outcome in &outcomes {
        let key = value(py, &outcome.value)?;
        match &outcome.fraction {
            Some(text) => chances.set_item(&key, fraction(py, text)?)?,
            None => chances.set_item(&key, outcome.p)?,
        }
        log_chances.set_item(&key, outcome.log_p)?;
        if let Some(stderr) = outcome.stderr {
            errors.set_item(&key, stderr)?;
        }
        if let Some(count) = outcome.count {
            counts.set_item(&key, count)?;
        }
    }
    for part in &parts {
        results.set_item(&part.name, result(py, part.clone())?)?;
    }
    own.set_item("chances", chances)?;
    own.set_item("log_chances", log_chances)?;
    own.set_item("errors", errors)?;
    own.set_item("counts", counts)?;
    own.set_item("parts", results)?;
    own.set_item("warnings", messages(&answer.warnings))?;
    let attempts = answer.attempts.iter().map(ToString::to_string);
    own.set_item("attempts", Vec::from_iter(attempts))?;
    let trace = answer.sampling.iter().flat_map(|sampling| &sampling.trace);
    let bytes = trace.flat_map(|draw| draw.to_ne_bytes());
    own.set_item("_trace", Vec::from_iter(bytes))?;
    let diverging = answer
        .sampling
        .iter()
        .flat_map(|sampling| sampling.diverging.iter());
    own.set_item(
        "_diverging",
        Vec::from_iter(diverging.map(|&flag| u8::from(flag))),
    )?;
    own.set_item("_trace_type", trace_type(&outcomes))?;
    own.set_item("_explained", &answer.explained)?;
    let shape = answer.summary.as_ref().map(|summary| {
        let shape = &summary.shape;
        let bins = shape.regular.iter().map(|bin| (bin.low, bin.high, bin.p));
        let atoms = shape.atoms.iter().map(|atom| (atom.number, atom.weight));
        (
            Vec::from_iter(bins),
            Vec::from_iter(atoms),
            shape.is_logarithmic,
        )
    });
    own.set_item("_shape", shape)?;
    let decisions = policy
        .iter()
        .flatten()
        .map(|each| decision(py, each))
        .collect::<PyResult<Vec<_>>>()?;
    own.set_item("policy", policy.is_some().then_some(decisions))?;
    (answer.outcomes, answer.parts, answer.play.policy) = (outcomes, parts, policy);
    py.import("pel._result")?
        .call_method1("result", (figures, own, Written(answer)))
}

/// The NumPy type of the draws that have these outcomes.
fn trace_type(outcomes: &[pel::Outcome]) -> &'static str {
    match outcomes.first().map(|outcome| outcome.value.view()) {
        Some(View::Bool(_) | View::Int(_)) => "int64",
        _ => "float64",
    }
}

/// The arguments of `pel.Reduction`. If a limit was reached, the key `limit` has that limit's name and message.
pub fn reduction<'py>(py: Python<'py>, reduction: &Reduction) -> PyResult<Bound<'py, PyDict>> {
    let [fields, outcomes] = [(); 2].map(|()| PyDict::new(py));
    let mut unresolved = 0.0;
    if let Some(distribution) = &reduction.distribution {
        unresolved = distribution.unresolved;
        for outcome in &distribution.outcomes {
            outcomes.set_item(outcome.term.to_string(), fraction(py, &outcome.fraction)?)?;
        }
    }
    let step = |step: &Step| (step.rule(), step.term().to_string());
    let limit = reduction.limit.as_ref();
    let limit = limit.map(|(limit, diagnostic)| (limit.name(), diagnostic.message()));
    fields.set_item("term", reduction.term.as_ref().map(ToString::to_string))?;
    fields.set_item("steps", reduction.steps)?;
    fields.set_item("trace", Vec::from_iter(reduction.trace.iter().map(step)))?;
    fields.set_item("outcomes", outcomes)?;
    fields.set_item("unresolved", unresolved)?;
    fields.set_item("limit", limit)?;
    Ok(fields)
}

pub fn messages(warnings: &[Diagnostic]) -> Vec<String> {
    warnings.iter().map(|each| each.message().into()).collect()
}

pub fn usage(message: String) -> PyErr {
    Python::attach(|py| raise(py, Error::Usage(Diagnostic::new(message, ""))))
}

pub fn raise(py: Python, error: Error) -> PyErr {
    let exception = || {
        let diagnostic = error.diagnostic();
        let errors = py.import("pel._errors")?;
        let location = diagnostic
            .location()
            .map(|location| (&location.file, location.line, location.column));
        let report = diagnostic.to_string();
        let message = diagnostic.message();
        let report = report.strip_prefix("Error: ").unwrap_or(&report);
        let class = match &error {
            Error::Limit { limit, partial, .. } => {
                let partial = result(py, (**partial).clone())?;
                return errors.call_method1(
                    "LimitError",
                    (report, message, location, limit.name(), partial),
                );
            }
            Error::Fault(_) => "FaultError",
            Error::Evidence(_) => "EvidenceError",
            Error::Usage(_) => "UsageError",
            _ => "CompileError",
        };
        let exception = errors.call_method1(class, (report, message, location))?;
        match diagnostic.cause() {
            Some(Cause::Setting(param)) => exception.setattr("_setting", param)?,
            Some(Cause::MissingValue) => exception.setattr("_is_missing_value", true)?,
            _ => {}
        }
        Ok(exception)
    };
    exception().map_or_else(|failure| failure, PyErr::from_value)
}
