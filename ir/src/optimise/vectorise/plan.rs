//! Converts the code shared by a group of iterations into code over columns.
//!
//! Common subexpressions are merged. A score or an adjoint is summed over the rows before it is added, and factors that
//! are the same for all rows are moved out of the sum.

use super::record::Line;
use super::schedule;
use crate::vector::{Action, Group, Stage};
use crate::{Op, RealOp};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

/// The constants of a group's iterations, by column. A column whose values are all equal stores the value once.
#[derive(Default)]
pub struct Rows {
    count: usize,
    columns: Vec<Vec<u64>>,
}

impl Rows {
    /// Appends a row, and returns the number of bytes added.
    pub fn push(&mut self, constants: &[u64]) -> usize {
        let mut words = 0;
        self.columns.resize(constants.len(), Vec::new());
        for (column, &word) in self.columns.iter_mut().zip(constants) {
            if column[..] != [word] {
                words += self.count + 1 - column.len();
                column.resize(self.count, column.first().copied().unwrap_or(word));
                column.push(word);
            }
        }
        self.count += 1;
        8 * words
    }
}

#[derive(Default)]
struct Planner {
    rows: usize,
    lines: Vec<Line>,
    stages: Vec<Stage>,
    /// The lines that have no effect, and the number of each.
    shared: rustc_hash::FxHashMap<Line, usize>,
}

/// Builds the vector code of a group, or returns `None` if the scalar loop would be faster.
pub fn group(code: &[Line], mut rows: Rows) -> Option<Group> {
    let mut planner = Planner {
        rows: rows.count,
        ..Planner::default()
    };
    let mut columns: IndexSet<Vec<u64>, FxBuildHasher> = IndexSet::default();
    let mut renamed: Vec<usize> = Vec::new();
    for (action, old) in code {
        let operands: Vec<usize> = old.iter().map(|&line| renamed[line]).collect();
        // A scored value needs no check for finiteness, since the sum of the scores is checked instead.
        let is_scored = || {
            code.iter()
                .any(|line| line.0 == Action::Score && line.1 == *old)
        };
        renamed.push(match *action {
            Action::Column(number) => match std::mem::take(&mut rows.columns[number]) {
                column if column.len() == 1 => planner.push(Action::Constant(column[0]), &[]),
                column => planner.push(Action::Column(columns.insert_full(column).0), &[]),
            },
            Action::Finite if is_scored() => operands[0],
            Action::Score => {
                let total = planner.total(operands[0], false);
                planner.push(Action::Score, &[total])
            }
            Action::Accumulate if planner.is_fixed(operands[0]) => {
                let total = planner.total(operands[1], true);
                planner.push(Action::Accumulate, &[operands[0], total])
            }
            Action::Accumulate => {
                let (factor, rest) = planner.factors(operands[1]);
                let amount = planner.product(factor, rest);
                planner.push(Action::Accumulate, &[operands[0], amount])
            }
            Action::Apply(Op::LogDensity(_))
                if !operands.iter().all(|&line| planner.is_fixed(line)) =>
            {
                return None;
            }
            Action::Apply(Op::Real(RealOp::Multiply)) => planner.product(operands[0], operands[1]),
            action => planner.push(action, &operands),
        });
    }
    planner.fuse();
    Some(schedule::run(
        &planner.lines,
        &planner.stages,
        rows.count,
        columns.into_iter().collect(),
    ))
}

impl Planner {
    fn push(&mut self, action: Action, operands: &[usize]) -> usize {
        let line = (action, operands.into());
        if let Some(&known) = self.shared.get(&line) {
            return known;
        }
        self.stages.push(match action {
            Action::Column(_) => Stage::Varying,
            Action::Sum => Stage::Closing,
            _ => operands
                .iter()
                .map(|&line| self.stages[line])
                .max()
                .unwrap_or(Stage::Fixed),
        });
        if !matches!(action, Action::Score | Action::Accumulate) {
            self.shared.insert(line.clone(), self.lines.len());
        }
        self.lines.push(line);
        self.lines.len() - 1
    }

    /// Merges a product into the addition that uses it, at no extra cost. The product's line is then often dead.
    fn fuse(&mut self) {
        for line in 0..self.lines.len() {
            let Some((RealOp::Add, a, b)) = self.arithmetic(line) else {
                continue;
            };
            for (product, other) in [(a, b), (b, a)] {
                if let Some((RealOp::Multiply, x, y)) = self.arithmetic(product)
                    && self.stages[product] == Stage::Varying
                    && self.stages[line] == Stage::Varying
                {
                    self.lines[line] = (Action::MultiplyAdd, [x, y, other].into());
                }
            }
        }
    }

    fn is_fixed(&self, line: usize) -> bool {
        self.stages[line] == Stage::Fixed
    }

    fn number(&mut self, number: f64) -> usize {
        self.push(Action::Constant(number.to_bits()), &[])
    }

    fn is_number(&self, line: usize, number: f64) -> bool {
        self.lines[line].0 == Action::Constant(number.to_bits())
    }

    fn product(&mut self, a: usize, b: usize) -> usize {
        if self.is_number(a, 1.0) {
            b
        } else if self.is_number(b, 1.0) {
            a
        } else {
            self.push(Action::Apply(Op::Real(RealOp::Multiply)), &[a, b])
        }
    }

    fn arithmetic(&self, line: usize) -> Option<(RealOp, usize, usize)> {
        match (self.lines[line].0, &self.lines[line].1[..]) {
            (Action::Apply(Op::Real(op)), &[a, b]) => Some((op, a, b)),
            _ => None,
        }
    }

    /// Splits a line into a fixed factor and the rest. This may flip the sign of a zero, so use it only for sums.
    fn factors(&mut self, mut line: usize) -> (usize, usize) {
        let mut factor = self.number(1.0);
        while !self.is_fixed(line) {
            let (next, rest) = match self.arithmetic(line) {
                Some((RealOp::Multiply, a, b)) if self.is_fixed(a) => (a, b),
                Some((RealOp::Multiply, a, b)) if self.is_fixed(b) => (b, a),
                Some((RealOp::Subtract, a, b)) if self.is_number(a, 0.0) => (self.number(-1.0), b),
                Some((RealOp::Add, a, b)) if a == b => (self.number(2.0), a),

                _ => break,
            };
            factor = self.product(factor, next);
            line = rest;
        }
        (factor, line)
    }

    /// The sum of a line over the rows. If `is_loose`, fixed factors are also moved out of both sides of a product,
    /// which could then underflow. A gradient tolerates that, as its errors cost only time, but a score does not.
    fn total(&mut self, line: usize, is_loose: bool) -> usize {
        let (mut factor, rest) = self.factors(line);
        let total = match self.arithmetic(rest) {
            _ if self.is_fixed(rest) => {
                let count = self.number(self.rows as f64);
                self.product(count, rest)
            }
            Some((op @ (RealOp::Add | RealOp::Subtract), a, b))
                if self.is_fixed(a) || self.is_fixed(b) =>
            {
                let totals = [a, b].map(|side| pel_support::deep(|| self.total(side, is_loose)));
                self.push(Action::Apply(Op::Real(op)), &totals)
            }
            Some((RealOp::Multiply, a, b)) if is_loose => {
                let sides = [a, b].map(|side| {
                    let (own, rest) = self.factors(side);
                    factor = self.product(factor, own);
                    rest
                });
                self.push(Action::Sum, &sides)
            }
            Some((RealOp::Multiply, a, b)) => self.push(Action::Sum, &[a, b]),
            _ => self.push(Action::Sum, &[rest]),
        };
        self.product(factor, total)
    }
}
