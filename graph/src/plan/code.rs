//! The code of a group of rows, with its adjoints.
//!
//! Equal lines are merged. In a sum over the rows, and in any adjoint, the factors that are the same for all rows are
//! moved outside. So the gradient of a regression costs one sum of products for each coefficient.

use super::Slot;
use crate::arithmetic::{ARITY, Builder, Kind, padded};
use crate::run::Id;
use crate::tuning::columns::MAX_SEARCHED;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Constant(u64),
    /// The value in a slot.
    Value(Slot),
    /// The column of data with this index.
    Column(u32),
    /// The values in the slots of the column of slots with this index.
    Gather(u32),
    /// The adjoints of the rows' results.
    Adjoints,
    Apply(Kind),
    /// The sum over the rows of the product of two lines.
    Sum,
    /// The sum over the rows of a line's logarithm.
    LogSum,
}

/// When a line is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Time {
    /// It is the same for all rows.
    Before,
    Each,
    /// It depends on a sum over the rows.
    After,
}

#[derive(Default)]
pub struct Code {
    pub rows: usize,
    pub lines: IndexSet<(Action, [Id; ARITY]), FxBuildHasher>,
    pub times: Vec<Time>,
    pub is_active: Vec<bool>,
    /// Whether every datum is finite.
    pub has_finite_data: bool,
    /// Whether products may be reordered. They could then overflow, which a gradient tolerates and a density does not.
    is_loose: bool,
}

fn is_log(action: Action) -> bool {
    matches!(action, Action::Apply(Kind::Function(function)) if function.name() == "log")
}

impl Code {
    pub fn line(&self, id: Id) -> (Action, &[Id]) {
        let (action, args) = &self.lines[id as usize];
        let arity = match action {
            Action::Apply(kind) => kind.arity(),
            Action::Sum => 2,
            Action::LogSum => 1,
            _ => 0,
        };
        (*action, &args[..arity])
    }

    pub fn varies(&self, id: Id) -> bool {
        self.times[id as usize] == Time::Each
    }

    pub fn leaf(&mut self, action: Action, is_active: bool) -> Id {
        let time = if matches!(action, Action::Constant(_) | Action::Value(_)) {
            Time::Before
        } else {
            Time::Each
        };
        self.add(action, [0; ARITY], time, is_active)
    }

    fn add(&mut self, action: Action, args: [Id; ARITY], time: Time, is_active: bool) -> Id {
        let (index, is_new) = self.lines.insert_full((action, args));
        if is_new {
            self.times.push(time);
            self.is_active.push(is_active);
        }
        index as Id
    }

    fn operation(&mut self, kind: Kind, args: &[Id]) -> Id {
        let time = args
            .iter()
            .map(|&arg| self.times[arg as usize])
            .max()
            .unwrap_or(Time::Before);
        let is_active = args
            .iter()
            .enumerate()
            .any(|(position, &arg)| self.is_active[arg as usize] && kind.is_smooth_in(position));
        self.add(Action::Apply(kind), padded(args), time, is_active)
    }

    /// Splits a line into a factor that does not vary, and the rest.
    pub fn factors(&mut self, mut id: Id) -> (Id, Id) {
        let mut factor = self.constant(1.0);
        while self.varies(id) {
            let (next, rest) = match self.line(id) {
                (Action::Apply(Kind::Multiply), &[a, b] | &[b, a]) if !self.varies(a) => (a, b),
                (Action::Apply(Kind::Subtract), &[a, b]) if self.is(a, 0.0) => {
                    (self.constant(-1.0), b)
                }
                _ => return (factor, id),
            };
            (factor, id) = (self.apply(Kind::Multiply, &[factor, next]), rest);
        }
        (
            self.apply(Kind::Multiply, &[factor, id]),
            self.constant(1.0),
        )
    }

    fn with_factor(&mut self, factor: Id, rest: Id) -> Id {
        match (self.is(factor, 1.0), self.is(rest, 1.0)) {
            (true, _) => rest,
            (_, true) => factor,
            _ => self.operation(Kind::Multiply, &[factor, rest]),
        }
    }

    /// The sum of a line over the rows.
    pub fn total(&mut self, id: Id) -> Id {
        let (factor, rest) = self.factors(id);
        let one = self.constant(1.0);
        let total = match self.line(rest) {
            _ if !self.varies(rest) => self.constant(self.rows as f64),
            (Action::Apply(kind @ (Kind::Add | Kind::Subtract)), &[a, b])
                if self.is_cheap(a) || self.is_cheap(b) =>
            {
                let totals = [a, b].map(|side| pel_support::deep(|| self.total(side)));
                self.apply(kind, &totals)
            }
            (action, &[a]) if is_log(action) => {
                self.add(Action::LogSum, [a; ARITY], Time::After, false)
            }
            (Action::Apply(Kind::Multiply), &[a, b]) => {
                self.add(Action::Sum, padded(&[a, b]), Time::After, false)
            }
            _ => self.add(Action::Sum, padded(&[rest, one]), Time::After, false),
        };
        self.apply(Kind::Multiply, &[factor, total])
    }

    /// Whether a term of a sum over the rows is better summed apart: it does not vary, or it is or adds a logarithm. Any other
    /// term stays, since it may nearly cancel with the rest.
    fn is_cheap(&self, id: Id) -> bool {
        let mut pending = vec![id];
        for _ in 0..MAX_SEARCHED {
            match pending.pop().map(|id| self.line(id)) {
                Some((action, &[a])) if is_log(action) && self.varies(a) => return !self.is_loose,
                Some((Action::Apply(Kind::Add | Kind::Subtract), args)) => pending.extend(args),
                Some((Action::Apply(Kind::Multiply), &[a, b] | &[b, a])) if !self.varies(a) => {
                    pending.push(b)
                }
                _ => {}
            }
        }
        !self.varies(id) && !self.is_loose
    }

    /// The reverse pass from a root, whose adjoint for each row is `seed`. Gives each active leaf with its adjoint. For a
    /// line that does not vary, that is summed over the rows.
    pub fn adjoints(&mut self, root: Id, seed: Id) -> Vec<(Action, Id)> {
        self.is_loose = true;
        let mut adjoints: Vec<Option<Id>> = vec![None; root as usize + 1];
        adjoints[root as usize] = Some(if self.varies(root) {
            seed
        } else {
            self.total(seed)
        });
        let mut leaves = Vec::new();
        for id in (0..=root).rev() {
            let Some(adjoint) = adjoints[id as usize].filter(|_| self.is_active[id as usize])
            else {
                continue;
            };
            let (action, args) = self.lines[id as usize];
            let Action::Apply(kind) = action else {
                leaves.push((action, adjoint));
                continue;
            };
            let args = &args[..kind.arity()];
            for (position, &arg) in args.iter().enumerate() {
                if self.is_active[arg as usize] && kind.is_smooth_in(position) {
                    let mut part = self.partial(kind, args, id, position, adjoint);
                    if self.varies(id) && !self.varies(arg) {
                        part = self.total(part);
                    }
                    adjoints[arg as usize] = Some(
                        adjoints[arg as usize]
                            .map_or(part, |earlier| self.apply(Kind::Add, &[earlier, part])),
                    );
                }
            }
        }
        leaves
    }
}

impl Builder for Code {
    fn constant(&mut self, number: f64) -> Id {
        self.leaf(Action::Constant(number.to_bits()), false)
    }

    fn known(&self, id: Id) -> Option<f64> {
        match self.lines[id as usize].0 {
            Action::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn push(&mut self, kind: Kind, args: &[Id]) -> Id {
        if let (Kind::Divide, &[a, b]) = (kind, args)
            && self.varies(a)
            && !self.varies(b)
        {
            let inverse = self.total_formula(&[b], |all| 1.0 / all[0]);
            return self.push(Kind::Multiply, &[a, inverse]);
        }
        if !self.is_loose || !args.iter().any(|&arg| self.varies(arg)) {
            return self.operation(kind, args);
        }
        let (factor, rest) = match (kind, args) {
            (Kind::Multiply | Kind::Scale, &[a, b]) => {
                let ((first, a), (second, b)) = (self.factors(a), self.factors(b));
                let is_finite = self.has_finite_data && matches!(self.line(b).0, Action::Column(_));
                let rest = match (self.varies(a), self.varies(b)) {
                    (true, true) => {
                        self.operation(if is_finite { Kind::Multiply } else { kind }, &[a, b])
                    }
                    (varies, _) => {
                        if varies {
                            a
                        } else {
                            b
                        }
                    }
                };
                (self.apply(Kind::Multiply, &[first, second]), rest)
            }
            (Kind::Over, &[a, b]) if self.varies(b) => {
                let (factor, rest) = self.factors(a);
                (factor, self.operation(kind, &[rest, b]))
            }
            (Kind::Over, &[a, b]) => return self.push(Kind::Divide, &[a, b]),
            (Kind::Add, &[a, b])
                if let ((first, a), (second, b)) = (self.factors(a), self.factors(b))
                    && a == b =>
            {
                (self.apply(Kind::Add, &[first, second]), a)
            }
            _ => return self.operation(kind, args),
        };
        self.with_factor(factor, rest)
    }
}
