//! Turns a call of one of the library's matrix functions into a dense kernel, if the matrix is large.

use super::{LEAST_DENSE, Stuck, Unroller, Value};
use crate::dense::{Dense, Operation};
use crate::run::{Id, Source};
use pel_ir::{FunctionId, LibraryFunction, Repr};

impl Unroller<'_> {
    /// The library has checked the sizes. A factor's rows are reversed, and so is the result of `_whitened`.
    pub(super) fn dense_call(
        &mut self,
        callee: FunctionId,
        args: &[Value],
    ) -> Result<Option<Value>, Stuck> {
        let (operation, arity) = match self.program.functions[callee.index()]
            .origin
            .library_function()
        {
            Some(LibraryFunction::Cholesky) => (Operation::Cholesky, 1),
            Some(LibraryFunction::LogDet) => (Operation::LogDet, 1),
            Some(LibraryFunction::Solved) => (Operation::Solve, 2),
            Some(LibraryFunction::Whitened) => (Operation::Substitute, 2),
            _ => return Ok(None),
        };
        let args = &args[args.len().checked_sub(arity).ok_or(Stuck)?..];
        let rows = self.heap.items(args[0])?;
        let size = rows.len();
        if size < LEAST_DENSE {
            return Ok(None);
        }
        let mut entries = Vec::new();
        for row in rows {
            let mut row = self.heap.items(row)?;
            if operation == Operation::Substitute {
                row.reverse();
            }
            entries.extend(row);
        }
        if let Some(&vector) = args.get(1) {
            entries.extend(self.heap.items(vector)?);
        }
        let dense = Dense {
            operation,
            size: size as u32,
        };
        if entries.len() != dense.operands()
            || entries.iter().all(|entry| matches!(entry, Value::Known(_)))
        {
            return Ok(None);
        }
        self.spend(entries.len())?;
        let operands: Vec<Id> = entries
            .into_iter()
            .map(|entry| self.word(entry, false))
            .collect::<Result<_, _>>()?;
        let whole = self.node(Source::Dense(dense), &operands, Repr::Real);
        let part = |index| Value::Node(self.node(Source::Part(index as u32), &[whole], Repr::Real));
        let parts: Vec<Value> = (0..dense.results()).map(part).collect();
        Ok(Some(match operation {
            Operation::LogDet => parts[0],
            Operation::Solve => self.heap.list(parts.into_iter()),
            Operation::Substitute => self.heap.list(parts.into_iter().rev()),
            Operation::Cholesky => {
                let row = |index: usize| {
                    self.heap.list(
                        parts[index * (index + 1) / 2..][..=index]
                            .iter()
                            .copied()
                            .rev(),
                    )
                };
                let rows: Vec<Value> = (0..size).map(row).collect();
                self.heap.list(rows.into_iter())
            }
        }))
    }
}
