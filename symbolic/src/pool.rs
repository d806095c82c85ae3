//! The factors that are still to be multiplied.

use crate::factor::{Derived, Factor, Merge};
use crate::graph::VariableId;
use crate::tree::{Node, Origin, Product, Tree};
use crate::{Budget, Mass};
use pel_support::limits::Overrun;
use std::cmp::Reverse;

pub struct Pool<'a, W: Mass> {
    nodes: Vec<Option<Node<W>>>,
    /// For each variable, the indices of the factors that mention it. Some may already have been consumed.
    holders: Vec<Vec<usize>>,
    /// For each variable, how many present or future factors mention it. The query counts as one factor.
    uses: Vec<u32>,
    bytes: usize,
    merge: Merge,
    /// The products so far, recorded only if a downward pass will follow.
    steps: Option<Vec<Product<'a, W>>>,
}

impl<'a, W: Mass> Pool<'a, W> {
    pub fn new(variables: usize, uses: impl Iterator<Item = VariableId>) -> Self {
        let mut counts = vec![0; variables];
        uses.for_each(|id| counts[id.index()] += 1);
        Pool {
            nodes: Vec::new(),
            holders: vec![Vec::new(); variables],
            uses: counts,
            bytes: 0,
            merge: Merge::Sum,
            steps: None,
        }
    }

    pub fn keep_steps(&mut self) {
        self.steps = Some(Vec::new());
    }

    /// Switches from sum-product to max-product, and allows the `query` variables to be eliminated.
    pub fn turn_to_maxima(&mut self, query: &[VariableId]) {
        query.iter().for_each(|id| self.uses[id.index()] -= 1);
        self.merge = Merge::Max;
        self.keep_steps();
    }

    pub fn scopes(&self) -> Vec<Vec<VariableId>> {
        let members = |node: &Node<W>| node.factor.scope.iter().map(|field| field.0).collect();
        self.nodes.iter().flatten().map(members).collect()
    }

    pub fn add_table(&mut self, id: VariableId, factor: Factor<W>) {
        let node = self.table(id, factor);
        self.put(node);
    }

    /// Multiplies a variable's table by every factor that shares a variable with the table.
    pub fn absorb(
        &mut self,
        id: VariableId,
        factor: Factor<W>,
        budget: &mut Budget,
    ) -> Result<(), Overrun> {
        let linked = factor
            .scope
            .iter()
            .flat_map(|field| self.take(field.0))
            .collect();
        let node = self.table(id, factor);
        self.multiply(node, linked, budget)
    }

    /// Multiplies the factors of a function's parents, which share no variable, and adds the function.
    pub fn extend(&mut self, derived: Derived<'a>, budget: &mut Budget) -> Result<(), Overrun> {
        let mut linked: Vec<Node<W>> = derived
            .strides
            .iter()
            .flat_map(|parent| self.take(parent.0))
            .collect();
        linked.sort_by_key(|node| node.factor.entries.len());
        let last = linked.pop().unwrap_or_else(|| self.one());
        let mut rest = linked.pop().unwrap_or_else(|| self.one());
        for other in linked {
            rest = self.product([rest, other], None, 0, budget)?;
        }
        derived
            .strides
            .iter()
            .for_each(|parent| self.uses[parent.0.index()] -= 1);
        let mut product = self.product([last, rest], Some(derived), 2, budget)?;
        // A function that turns out to be certain, such as whether a run has faulted, must not tie factors together.
        if self.steps.is_none()
            && let Some(certain) = product.factor.split_off_certain()
        {
            let node = self.node(certain, Origin::Other);
            self.put(node);
        }
        self.put(product);
        Ok(())
    }

    pub fn eliminate(&mut self, order: &[VariableId], budget: &mut Budget) -> Result<(), Overrun> {
        for &id in order {
            let mut linked = self.take(id);
            linked.sort_by_key(|node| Reverse(node.factor.entries.len()));
            if let Some(smallest) = linked.pop() {
                self.multiply(smallest, linked, budget)?;
            }
        }
        Ok(())
    }

    /// Multiplies all the remaining factors.
    pub fn finish(mut self, budget: &mut Budget) -> Result<Tree<'a, W>, Overrun> {
        let rest = std::mem::take(&mut self.nodes)
            .into_iter()
            .flatten()
            .collect();
        let one = self.one();
        self.multiply(one, rest, budget)?;
        let root = self
            .nodes
            .pop()
            .flatten()
            .map_or_else(Factor::one, |node| node.factor);
        Ok(Tree {
            root,
            steps: self.steps.unwrap_or_default(),
        })
    }

    fn table(&mut self, id: VariableId, factor: Factor<W>) -> Node<W> {
        self.node(factor, Origin::Table(id))
    }

    fn one(&mut self) -> Node<W> {
        self.node(Factor::one(), Origin::Other)
    }

    fn node(&mut self, factor: Factor<W>, origin: Origin) -> Node<W> {
        self.bytes += factor.bytes();
        Node { factor, origin }
    }

    fn put(&mut self, node: Node<W>) {
        for field in &node.factor.scope {
            self.holders[field.0.index()].push(self.nodes.len());
        }
        self.nodes.push(Some(node));
    }

    fn take(&mut self, variable: VariableId) -> Vec<Node<W>> {
        let holders = self.holders[variable.index()].drain(..);
        holders
            .filter_map(|holder| self.nodes[holder].take())
            .collect()
    }

    /// Multiplies, the smallest factors first, and removes each variable that no other factor has.
    fn multiply(
        &mut self,
        mut product: Node<W>,
        mut others: Vec<Node<W>>,
        budget: &mut Budget,
    ) -> Result<(), Overrun> {
        others.sort_by_key(|node| node.factor.entries.len());
        let is_last_use = |field: &(VariableId, u32)| self.uses[field.0.index()] == 1;
        if others.is_empty() && product.factor.scope.iter().any(is_last_use) {
            others.push(self.one());
        }
        for other in others {
            let shared = other
                .factor
                .scope
                .iter()
                .filter(|field| product.factor.has(field.0));
            shared.for_each(|field| self.uses[field.0.index()] -= 1);
            product = self.product([product, other], None, 2, budget)?;
        }
        self.put(product);
        Ok(())
    }

    /// Multiplies two factors, keeping only the variables with at least `least_uses` uses.
    fn product(
        &mut self,
        inputs: [Node<W>; 2],
        derived: Option<Derived<'a>>,
        least_uses: u32,
        budget: &mut Budget,
    ) -> Result<Node<W>, Overrun> {
        let keep = |variable: VariableId| self.uses[variable.index()] >= least_uses;
        let [first, second] = inputs.each_ref().map(|node| &node.factor);
        let product = first.times(
            second,
            derived.as_ref(),
            keep,
            self.merge,
            self.bytes,
            budget,
        )?;
        let Some(steps) = &mut self.steps else {
            self.bytes -= first.bytes() + second.bytes();
            return Ok(self.node(product, Origin::Other));
        };
        let origin = Origin::Product(steps.len());
        steps.push(Product {
            inputs,
            derived,
            scope: product.scope.clone(),
        });
        Ok(self.node(product, origin))
    }
}
