//! A log density as a graph of arithmetic. Each node comes after its operands.

use crate::arithmetic::{ARITY, Builder, Kind, padded};
use crate::dense::Dense;
use crate::run::Id;
use crate::summing::Summing;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The two sums that make up a log density.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Total {
    Prior,
    Likelihood,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// Its bits are in the first two operands.
    Constant,
    Input(u32),
    Apply(Kind),
    /// Adds its operand to a total.
    Term(Total),
    /// The kernel with this index.
    Kernel(u32),
    /// One of the results of its operand, which is a kernel.
    Part(u32),
}

#[derive(Clone, Copy)]
pub struct Node {
    pub form: Form,
    args: [Id; ARITY],
    /// See [`crate::run::Node::is_shared`].
    is_shared: bool,
    /// Whether it depends smoothly on a coordinate.
    pub is_active: bool,
}

/// An operation on many numbers, with an adjoint of its own.
#[derive(Clone)]
pub enum Kernel {
    Dense(Dense),
    Summing(Arc<Summing>),
}

#[derive(Default)]
pub struct Expression {
    pub nodes: Vec<Node>,
    pub kernels: Vec<(Kernel, Vec<Id>)>,
    shared: FxHashMap<(Form, [Id; ARITY]), Id>,
    /// Whether a constant that is not finite has been worked out, as by the logarithm of a datum of 0.
    pub has_met_pole: bool,
}

impl Kernel {
    /// The numbers that it writes: its results, and then what its adjoint needs.
    pub fn width(&self) -> usize {
        match self {
            Kernel::Dense(dense) => dense.width(),
            Kernel::Summing(summing) => summing.width,
        }
    }

    pub fn cost(&self) -> usize {
        match self {
            Kernel::Dense(dense) => dense.cost(),
            Kernel::Summing(summing) => summing.cost(),
        }
    }

    pub fn forward(&self, args: &[f64], out: &mut [f64]) {
        match self {
            Kernel::Dense(dense) => dense.forward(args, out),
            Kernel::Summing(summing) => summing.forward(args, out),
        }
    }

    /// Writes the adjoints of the operands, given those of `out`, which it may overwrite.
    pub fn backward(&self, args: &[f64], out: &[f64], given: &mut [f64], found: &mut [f64]) {
        match self {
            _ if given.iter().all(|&adjoint| adjoint == 0.0) => found.fill(0.0),
            Kernel::Dense(dense) => dense.backward(args, out, given, found),
            Kernel::Summing(summing) => summing.backward(out, given, found),
        }
    }
}

impl Expression {
    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id as usize]
    }

    pub fn args(&self, id: Id) -> &[Id] {
        let node = self.node(id);
        match node.form {
            Form::Constant | Form::Input(_) => &[],
            Form::Apply(kind) => &node.args[..kind.arity()],
            Form::Term(_) | Form::Part(_) => &node.args[..1],
            Form::Kernel(index) => &self.kernels[index as usize].1,
        }
    }

    fn add(&mut self, form: Form, args: [Id; ARITY], is_shared: bool, is_active: bool) -> Id {
        let next = self.nodes.len() as Id;
        let id = if is_shared {
            *self.shared.entry((form, args)).or_insert(next)
        } else {
            next
        };
        if id == next {
            self.nodes.push(Node {
                form,
                args,
                is_shared,
                is_active,
            });
        }
        id
    }

    pub fn number(&mut self, number: f64, is_shared: bool) -> Id {
        let bits = number.to_bits();
        self.add(
            Form::Constant,
            [bits as Id, (bits >> 32) as Id, 0, 0],
            is_shared,
            false,
        )
    }

    /// Applies a costly operation once for all the rows that have equal data, such as times in whole days.
    pub fn apply_once(&mut self, kind: Kind, args: &[Id]) -> Id {
        let is_common = |&arg: &Id| self.node(arg).is_shared || self.known(arg).is_some();
        if !args.iter().all(is_common) {
            return self.apply(kind, args);
        }
        let shared = |&arg: &Id| {
            self.known(arg)
                .map_or(arg, |datum| self.number(datum, true))
        };
        let args = Vec::from_iter(args.iter().map(shared));
        self.apply(kind, &args)
    }

    pub fn input(&mut self, index: usize, is_active: bool) -> Id {
        self.add(Form::Input(index as u32), [0; ARITY], true, is_active)
    }

    pub fn term(&mut self, total: Total, log: Id) -> Id {
        self.add(
            Form::Term(total),
            [log; ARITY],
            false,
            self.node(log).is_active,
        )
    }

    pub fn kernel(&mut self, kernel: Kernel, args: Vec<Id>) -> Id {
        let is_active = args.iter().any(|&arg| self.node(arg).is_active);
        self.kernels.push((kernel, args));
        self.add(
            Form::Kernel(self.kernels.len() as u32 - 1),
            [0; ARITY],
            false,
            is_active,
        )
    }

    pub fn part(&mut self, kernel: Id, index: u32) -> Id {
        self.add(
            Form::Part(index),
            [kernel; ARITY],
            true,
            self.node(kernel).is_active,
        )
    }
}

impl Builder for Expression {
    fn constant(&mut self, number: f64) -> Id {
        self.number(number, true)
    }

    fn known(&self, id: Id) -> Option<f64> {
        let Node { form, args, .. } = self.node(id);
        (*form == Form::Constant)
            .then(|| f64::from_bits(u64::from(args[1]) << 32 | u64::from(args[0])))
    }

    fn derived(&mut self, number: f64, from: &[Id]) -> Id {
        self.has_met_pole |= !number.is_finite();
        self.number(number, from.iter().all(|&id| self.node(id).is_shared))
    }

    /// A datum is never simplified away, since its row would then differ from the others.
    fn is(&self, id: Id, number: f64) -> bool {
        self.node(id).is_shared && self.known(id) == Some(number)
    }

    fn push(&mut self, kind: Kind, args: &[Id]) -> Id {
        let is_named =
            |kind, name| matches!(kind, Kind::Function(function) if function.name() == name);
        if is_named(kind, "log")
            && matches!(self.node(args[0]).form, Form::Apply(inner) if is_named(inner, "exp"))
        {
            return self.node(args[0]).args[0];
        }
        let is_shared = args.iter().all(|&arg| self.node(arg).is_shared);
        let is_active = args
            .iter()
            .enumerate()
            .any(|(position, &arg)| self.node(arg).is_active && kind.is_smooth_in(position));
        self.add(Form::Apply(kind), padded(args), is_shared, is_active)
    }
}
