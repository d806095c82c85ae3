//! Individual samples, stored in a layout that NumPy can read.

use crate::convert;
use pel::{Type, TypeView, Value, View};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyList};
use std::ops::ControlFlow;

/// The approximate bytes that one node of a value takes, here and later as a Python object.
const PART_BYTES: usize = 80;

/// The field names (empty unless the result is a record), and the NumPy dtype of each number or Bool.
pub type Columns = (Vec<String>, Vec<&'static str>);

/// Returns `None` unless the type is a scalar (a number or a Bool), a tuple of one scalar type, or a record of scalars.
pub fn columns(result: &Type) -> Option<Columns> {
    let dtype = |part: &Type| match part.view() {
        TypeView::Bool => Some("bool"),
        TypeView::Int => Some("int64"),
        TypeView::Real => Some("float64"),
        _ => None,
    };
    let (names, parts) = match result.view() {
        TypeView::Record(fields) => fields.into_iter().unzip(),
        TypeView::Tuple(parts) => (Vec::new(), parts),
        _ => (Vec::new(), vec![result.clone()]),
    };
    let dtypes: Vec<_> = parts.iter().map(dtype).collect::<Option<_>>()?;
    let first = *dtypes.first()?;
    (!names.is_empty() || dtypes.iter().all(|&dtype| dtype == first)).then_some((names, dtypes))
}

#[derive(Default)]
pub struct Draws {
    /// Whether the result type has [`columns`], in which case the values go to `packed`.
    is_packed: bool,
    packed: Vec<u8>,
    values: Vec<Value>,
    log_weights: Vec<u8>,
    bytes: usize,
    max_bytes: usize,
}

impl Draws {
    pub fn new(is_packed: bool, max_bytes: usize) -> Draws {
        Draws {
            is_packed,
            max_bytes,
            ..Draws::default()
        }
    }

    pub fn is_full(&self) -> bool {
        self.bytes > self.max_bytes
    }

    pub fn add(&mut self, value: &Value, log_weight: f64) -> ControlFlow<()> {
        self.log_weights.extend(log_weight.to_ne_bytes());
        if self.is_packed {
            for scalar in value.scalars() {
                match scalar {
                    View::Bool(value) => self.packed.push(value.into()),
                    View::Int(number) => self.packed.extend(number.to_ne_bytes()),
                    View::Real(number) => self.packed.extend(number.to_ne_bytes()),
                    _ => {}
                }
            }
            self.bytes = self.packed.len() + self.log_weights.len();
        } else {
            self.bytes += PART_BYTES * (1 + value.size());
            self.values.push(value.clone());
        }
        if self.is_full() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// The values, as bytes or as a list, and the bytes of their log weights.
    pub fn into_python(self, py: Python<'_>) -> PyResult<[Bound<'_, PyAny>; 2]> {
        let bytes = |bytes: Vec<u8>| PyByteArray::new(py, &bytes).into_any();
        let values = if self.is_packed {
            bytes(self.packed)
        } else {
            let objects = self
                .values
                .into_iter()
                .map(|value| convert::value(py, &value));
            PyList::new(py, objects.collect::<PyResult<Vec<_>>>()?)?.into_any()
        };
        Ok([values, bytes(self.log_weights)])
    }
}
