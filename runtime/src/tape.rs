//! The tape of reverse-mode differentiation. Compiled code appends to it in place.
//!
//! A Real that has a derivative is stored and passed *NaN-boxed*: as a NaN whose low 32 bits are its tape node.

use pel_support::limits::{Bounds, Overrun};

/// The high 32 bits of a boxed word. Arithmetic on unboxed floats never produces this pattern.
pub const BOX: u64 = 0xfffc_0000;

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Node {
    pub value: f64,
    pub adjoint: f64,
}

#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Edge {
    pub node: u32,
    pub parent: u32,
    pub slope: f64,
}

/// A vector with a fixed layout, so that compiled code can access it.
#[derive(Default)]
#[repr(C)]
pub struct Buffer<T> {
    pub address: usize,
    pub length: usize,
    pub capacity: usize,
    items: Vec<T>,
}

impl<T: Copy + Default> Buffer<T> {
    pub fn as_slice(&self) -> &[T] {
        &self.items[..self.length]
    }

    pub(crate) fn push(&mut self, item: T, bounds: &Bounds) -> Result<u64, Overrun> {
        if self.length == self.capacity {
            let capacity = (2 * self.capacity).max(1024);
            if capacity > u32::MAX as usize {
                return Err(Overrun::Memory);
            }
            bounds.claim((capacity - self.capacity) * size_of::<T>())?;
            self.items.resize(capacity, T::default());
            self.address = self.items.as_mut_ptr() as usize;
            self.capacity = capacity;
        }
        self.items[self.length] = item;
        self.length += 1;
        Ok(self.length as u64 - 1)
    }
}

/// Node 0 stands for every constant, and the coordinates follow it.
#[derive(Default)]
#[repr(C)]
pub struct Tape {
    pub nodes: Buffer<Node>,
    pub edges: Buffer<Edge>,
}

pub fn node_of(word: u64) -> u64 {
    if word >> 32 == BOX {
        word & u64::from(u32::MAX)
    } else {
        0
    }
}

pub fn boxed(value: u64, node: u64) -> u64 {
    if node == 0 { value } else { BOX << 32 | node }
}

impl Tape {
    pub(crate) fn begin(&mut self, position: &[f64], bounds: &Bounds) -> Result<(), Overrun> {
        self.nodes.length = 0;
        self.edges.length = 0;
        [0.0]
            .iter()
            .chain(position)
            .try_for_each(|&value| self.node(value, bounds).map(drop))
    }

    pub(crate) fn node(&mut self, value: f64, bounds: &Bounds) -> Result<u64, Overrun> {
        self.nodes.push(
            Node {
                value,
                adjoint: 0.0,
            },
            bounds,
        )
    }

    pub(crate) fn edge(
        &mut self,
        node: u64,
        parent: u64,
        slope: f64,
        bounds: &Bounds,
    ) -> Result<u64, Overrun> {
        self.edges.push(
            Edge {
                node: node as u32,
                parent: parent as u32,
                slope,
            },
            bounds,
        )
    }

    pub(crate) fn accumulate(&mut self, node: u64, amount: f64) {
        self.nodes.items[node as usize].adjoint += amount;
    }

    /// The bits of the float that `word` stands for, whether or not it is boxed.
    pub(crate) fn value_of(&self, word: u64) -> u64 {
        match node_of(word) {
            0 => word,
            node => self.nodes.items[node as usize].value.to_bits(),
        }
    }

    /// Like `value_of`, for many words whose nodes are known.
    #[inline(always)]
    pub(crate) fn values_of(&self, out: &mut [u64], words: &[u64], nodes: &[u64]) {
        let items = &self.nodes.items[..];
        for (out, (&word, &node)) in out.iter_mut().zip(words.iter().zip(nodes)) {
            *out = if node == 0 {
                word
            } else {
                items[node as usize].value.to_bits()
            };
        }
    }

    /// Runs the reverse pass, and returns the adjoints from the first coordinate on.
    pub(crate) fn adjoints(&mut self) -> impl Iterator<Item = f64> {
        let nodes = &mut self.nodes.items;
        for edge in self.edges.items[..self.edges.length].iter().rev() {
            let adjoint = nodes[edge.node as usize].adjoint;
            // An unused node may have an infinite slope, and 0 times infinity is NaN.
            if adjoint != 0.0 {
                nodes[edge.parent as usize].adjoint += adjoint * edge.slope;
            }
        }
        nodes[1..].iter().map(|node| node.adjoint)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.nodes.capacity * size_of::<Node>() + self.edges.capacity * size_of::<Edge>()
    }
}
