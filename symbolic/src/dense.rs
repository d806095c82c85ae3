//! Bucket elimination and the backward pass of `tree`, on dense tables of plain floats.
//!
//! A dense entry costs a tenth as much as a sparse entry, which suits Bayesian networks. Each table is scaled by a
//! power of two. If a product could still underflow, this module gives no answer.

use crate::factor::TABLES;
use crate::graph::{Graph, Table, VariableId};
pub use crate::tuning::dense::ENTRIES_PER_WORK;
use crate::tuning::dense::*;
use crate::{Budget, Mass};
use pel_distributions::weight::Scaled;
use pel_support::limits::Overrun;

/// The smallest product of two entries that is considered safe from underflow.
const LEAST: f64 = 1e-290;

/// The states of each variable that its table and the evidence leave possible, with the weight that the
/// evidence gives to each.
pub struct Domains(Vec<Vec<(u32, f64)>>);

impl Domains {
    /// Returns `None` if a table is a deterministic function, or an evidence weight is too extreme for plain floats.
    pub fn new<W: Mass>(graph: &Graph<W>) -> Option<Domains> {
        let mut joined = graph.joined_evidence();
        let mut domains = Domains(Vec::new());
        for (index, variable) in graph.variables.iter().enumerate() {
            let evidence = joined
                .remove(&VariableId::new(index))
                .unwrap_or_else(|| vec![W::ONE; variable.size]);
            let Table::Chances(chances) = &variable.table else {
                return None;
            };
            let rows = domains.places(graph, &variable.parents, |_| 0);
            let mut is_possible = vec![false; variable.size];
            for (row, state, _) in chances {
                is_possible[*state as usize] |= rows[*row as usize].is_some();
            }
            let states = (0..)
                .zip(evidence)
                .filter(|(state, weight)| is_possible[*state as usize] && !weight.is_zero());
            let float = |(state, weight): (u32, W)| {
                Some((state, weight.scaled().float()))
                    .filter(|state| (1e-100..1e100).contains(&state.1))
            };
            domains.0.push(states.map(float).collect::<Option<_>>()?);
        }
        Some(domains)
    }

    pub fn sizes(&self) -> Vec<f64> {
        self.0.iter().map(|states| states.len() as f64).collect()
    }

    /// A variable and its parents, except those with at most one possible state.
    pub fn scope<W>(&self, graph: &Graph<W>, id: VariableId) -> Vec<VariableId> {
        let family = graph[id].parents.iter().copied().chain([id]);
        family.filter(|member| self.size(*member) > 1).collect()
    }

    fn size(&self, id: VariableId) -> usize {
        self.0[id.index()].len()
    }

    /// For each assignment of `members`, its offset in a table with these strides, or `None` if it is impossible.
    fn places<W>(
        &self,
        graph: &Graph<W>,
        members: &[VariableId],
        stride: impl Fn(VariableId) -> usize,
    ) -> Vec<Option<usize>> {
        let mut places = vec![Some(0)];
        for &member in members {
            let size = graph[member].size;
            let stride = stride(member);
            let mut longer = vec![None; places.len() * size];
            for (place, row) in places.iter().zip(longer.chunks_mut(size)) {
                for (rank, &(state, _)) in self.0[member.index()].iter().enumerate() {
                    row[state as usize] = place.map(|place| place + rank * stride);
                }
            }
            places = longer;
        }
        places
    }
}

/// The entries of a table, scaled so that the largest is near 1.
#[derive(Default)]
struct Entries {
    values: Vec<f64>,
    /// The smallest nonzero entry.
    least: f64,
}

impl Entries {
    /// The entries, and the power of two by which they have been divided.
    fn new(mut values: Vec<f64>) -> (Entries, i64) {
        // Non-negative floats sort like their bits. Subtracting 1 wraps zero round, so the minimum skips zeros.
        let widen = |(least, most): (u64, u64), value: &f64| {
            (
                least.min(value.to_bits().wrapping_sub(1)),
                most.max(value.to_bits()),
            )
        };
        let (least, most) = values.iter().fold((f64::MAX.to_bits(), 0), widen);
        let shift = libm::frexp(f64::from_bits(most)).1;
        let shift = if shift.abs() > 16 {
            shift.max(-1000)
        } else {
            0
        };
        let scale = libm::scalbn(1.0, -shift);
        if shift != 0 {
            values.iter_mut().for_each(|value| *value *= scale);
        }
        let least = (f64::from_bits(least) * scale).min(1.0);
        (Entries { values, least }, shift.into())
    }

    fn is_safe_with(&self, other: &Entries) -> bool {
        self.least * other.least > LEAST
    }
}

struct Factor {
    /// The variables, in elimination order. The last changes fastest.
    scope: Vec<VariableId>,
    entries: Entries,
    /// The two factors that were multiplied to give this factor, or `None` for an original table.
    inputs: Option<[usize; 2]>,
}

/// Nested loops over all assignments of a product's variables, with offsets into its two inputs and its output.
struct Loops {
    /// The three offsets for each assignment of the variables that change fastest.
    block: Vec<[u32; 3]>,
    /// The size and the strides of each other variable, the fastest first.
    outer: Vec<(usize, [usize; 3])>,
}

impl Loops {
    fn each_block(
        &self,
        budget: &mut Budget,
        mut visit: impl FnMut([usize; 3]),
    ) -> Result<(), Overrun> {
        let mut states = vec![0; self.outer.len()];
        let mut starts = [0; 3];
        'blocks: loop {
            budget.spend(1 + self.block.len() / ENTRIES_PER_WORK, TABLES)?;
            visit(starts);
            for (state, (size, strides)) in states.iter_mut().zip(&self.outer) {
                *state += 1;
                if *state < *size {
                    starts = [0, 1, 2].map(|table| starts[table] + strides[table]);
                    continue 'blocks;
                }
                *state = 0;
                starts = [0, 1, 2].map(|table| starts[table] - (size - 1) * strides[table]);
            }
            return Ok(());
        }
    }
}

/// Why there is no answer.
pub enum Failure {
    Underflow,
    Limit(Overrun),
}

impl From<Overrun> for Failure {
    fn from(limit: Overrun) -> Failure {
        Failure::Limit(limit)
    }
}

struct Passes<'a> {
    domains: &'a Domains,
    /// The position of each variable in the elimination order.
    ranks: Vec<usize>,
    factors: Vec<Factor>,
    /// The power of two by which all the factors together have been divided.
    exponent: i64,
    bytes: usize,
}

/// The weight of each state of each `wanted` variable. `needed` must be sorted and must include `wanted`.
pub fn marginals<W: Mass>(
    graph: &Graph<W>,
    domains: &Domains,
    needed: &[VariableId],
    order: &[VariableId],
    wanted: &[VariableId],
    budget: &mut Budget,
) -> Result<Vec<Vec<Scaled>>, Failure> {
    let zeros = |id: &VariableId| vec![Scaled::new(0.0, 0); graph[*id].size];
    let mut found: Vec<Vec<Scaled>> = wanted.iter().map(zeros).collect();
    if needed.iter().any(|&id| domains.size(id) == 0) {
        return Ok(found);
    }
    let mut ranks = vec![0; graph.variables.len()];
    order
        .iter()
        .enumerate()
        .for_each(|(rank, id)| ranks[id.index()] = rank);
    let mut passes = Passes {
        domains,
        ranks,
        factors: Vec::new(),
        exponent: 0,
        bytes: 0,
    };
    for &id in needed {
        passes.add_table(graph, id, budget)?;
    }
    let total = passes.collect(order, budget)?;
    if total.mantissa == 0.0 {
        return Ok(found);
    }
    let tables: Vec<usize> = wanted
        .iter()
        .map(|id| needed.partition_point(|other| other < id))
        .collect();
    let outsides = passes.distribute(&tables, budget)?;
    for ((&id, table), weights) in wanted.iter().zip(tables).zip(&mut found) {
        let shares = passes.shares(id, &passes.factors[table], &outsides[table])?;
        for (&(state, _), share) in domains.0[id.index()].iter().zip(shares) {
            let share = Scaled::new(share, 0);
            weights[state as usize] = Scaled::new(
                total.mantissa * share.mantissa,
                total.exponent + share.exponent,
            );
        }
    }
    Ok(found)
}

impl Passes<'_> {
    fn length(&self, scope: &[VariableId]) -> usize {
        scope.iter().fold(1, |length, &id| {
            length.saturating_mul(self.domains.size(id))
        })
    }

    /// The stride of a variable in a table over `scope`, or zero if the variable is not in the scope.
    fn stride(&self, scope: &[VariableId], id: VariableId) -> usize {
        let position = scope.iter().position(|&member| member == id);
        position.map_or(0, |position| self.length(&scope[position + 1..]))
    }

    /// Allocates a zeroed table. The memory check also allows for the table's outside weights.
    fn zeros(&mut self, scope: &[VariableId], budget: &Budget) -> Result<Vec<f64>, Overrun> {
        let length = self.length(scope);
        self.bytes = self.bytes.saturating_add(length.saturating_mul(12));
        budget.fits(if length > u32::MAX as usize {
            usize::MAX / 2
        } else {
            self.bytes
        })?;
        Ok(vec![0.0; length])
    }

    fn push(
        &mut self,
        scope: Vec<VariableId>,
        values: Vec<f64>,
        inputs: Option<[usize; 2]>,
    ) -> usize {
        let (entries, shift) = Entries::new(values);
        self.exponent += shift;
        self.factors.push(Factor {
            scope,
            entries,
            inputs,
        });
        self.factors.len() - 1
    }

    fn add_table<W: Mass>(
        &mut self,
        graph: &Graph<W>,
        id: VariableId,
        budget: &mut Budget,
    ) -> Result<(), Failure> {
        let Table::Chances(chances) = &graph[id].table else {
            return Err(Failure::Underflow);
        };
        budget.spend(10 + chances.len() / 2, TABLES)?;
        let mut scope = self.domains.scope(graph, id);
        scope.sort_by_key(|member| self.ranks[member.index()]);
        let mut values = self.zeros(&scope, budget)?;
        let rows = self.domains.places(graph, &graph[id].parents, |parent| {
            self.stride(&scope, parent)
        });
        let mut columns = vec![None; graph[id].size];
        for (rank, &(state, weight)) in self.domains.0[id.index()].iter().enumerate() {
            columns[state as usize] = Some((rank * self.stride(&scope, id), weight));
        }
        for (row, state, chance) in chances {
            if let (Some(start), Some((offset, weight))) =
                (rows[*row as usize], columns[*state as usize])
            {
                values[start + offset] = chance.scaled().float() * weight;
                if values[start + offset] < LEAST {
                    return Err(Failure::Underflow);
                }
            }
        }
        self.push(scope, values, None);
        Ok(())
    }

    fn union(&self, [first, second]: [usize; 2]) -> Vec<VariableId> {
        let mut all = [&self.factors[first].scope[..], &self.factors[second].scope].concat();
        all.sort_by_key(|member| self.ranks[member.index()]);
        all.dedup();
        all
    }

    fn loops(&self, inputs: [usize; 2], product: &[VariableId]) -> Loops {
        let scopes = [
            &self.factors[inputs[0]].scope[..],
            &self.factors[inputs[1]].scope,
            product,
        ];
        let mut loops = Loops {
            block: vec![[0; 3]],
            outer: Vec::new(),
        };
        for id in self.union(inputs).into_iter().rev() {
            let size = self.domains.size(id);
            let strides = scopes.map(|scope| self.stride(scope, id));
            if loops.block.len() * size.isqrt() >= BLOCK / 4 || !loops.outer.is_empty() {
                loops.outer.push((size, strides));
                continue;
            }
            let length = loops.block.len();
            for index in length..length * size {
                let earlier = loops.block[index - length];
                loops
                    .block
                    .push([0, 1, 2].map(|table| earlier[table] + strides[table] as u32));
            }
        }
        loops
    }

    /// The product of two factors, summed over `gone`.
    fn multiply(
        &mut self,
        inputs: [usize; 2],
        gone: Option<VariableId>,
        budget: &mut Budget,
    ) -> Result<usize, Failure> {
        let mut scope = self.union(inputs);
        scope.retain(|&member| Some(member) != gone);
        let mut values = self.zeros(&scope, budget)?;
        let [first, second] = inputs.map(|input| &self.factors[input].entries);
        if !first.is_safe_with(second) {
            return Err(Failure::Underflow);
        }
        let loops = self.loops(inputs, &scope);
        loops.each_block(budget, |starts| {
            let first = &first.values[starts[0]..];
            let second = &second.values[starts[1]..];
            let product = &mut values[starts[2]..];
            for &[a, b, c] in &loops.block {
                product[c as usize] += first[a as usize] * second[b as usize];
            }
        })?;
        Ok(self.push(scope, values, Some(inputs)))
    }

    /// The upward pass, which is bucket elimination. Returns the total weight.
    fn collect(&mut self, order: &[VariableId], budget: &mut Budget) -> Result<Scaled, Failure> {
        let mut buckets = vec![Vec::new(); order.len() + 1];
        let bucket_of = |this: &Self, factor: usize| {
            this.factors[factor]
                .scope
                .first()
                .map_or(order.len(), |id| this.ranks[id.index()])
        };
        (0..self.factors.len()).for_each(|table| buckets[bucket_of(self, table)].push(table));
        for rank in 0..=order.len() {
            let mut bucket = std::mem::take(&mut buckets[rank]);
            while bucket.len() < 2 {
                bucket.push(self.push(Vec::new(), vec![1.0], None));
            }
            bucket.sort_by_key(|&factor| self.factors[factor].entries.values.len());
            let mut product = bucket[0];
            for (count, &other) in (2..).zip(&bucket[1..]) {
                let gone = order.get(rank).copied().filter(|_| count == bucket.len());
                product = self.multiply([product, other], gone, budget)?;
            }
            buckets[bucket_of(self, product)].push(product);
        }
        Ok(Scaled::new(
            self.factors[buckets[order.len()][0]].entries.values[0],
            self.exponent,
        ))
    }

    /// The downward pass. Gives the outside weights of each of the `tables`, up to a constant factor.
    fn distribute(
        &mut self,
        tables: &[usize],
        budget: &mut Budget,
    ) -> Result<Vec<Entries>, Failure> {
        let mut is_wanted = vec![false; self.factors.len()];
        tables.iter().for_each(|&table| is_wanted[table] = true);
        for (index, factor) in self.factors.iter().enumerate() {
            is_wanted[index] |= factor
                .inputs
                .iter()
                .flatten()
                .any(|&input| is_wanted[input]);
        }
        let mut outsides: Vec<Entries> = self.factors.iter().map(|_| Entries::default()).collect();
        outsides[self.factors.len() - 1] = Entries::new(vec![1.0]).0;
        for index in (0..self.factors.len())
            .rev()
            .filter(|&index| is_wanted[index])
        {
            let Some(inputs) = self.factors[index].inputs else {
                continue;
            };
            self.factors[index].entries = Entries::default();
            let outside = std::mem::take(&mut outsides[index]);
            let [first, second] = inputs.map(|input| &self.factors[input].entries);
            if !outside.is_safe_with(first) || !outside.is_safe_with(second) {
                return Err(Failure::Underflow);
            }
            let mut sums = [first, second].map(|input| vec![0.0; input.values.len()]);
            let loops = self.loops(inputs, &self.factors[index].scope);
            loops.each_block(budget, |starts| {
                let first = &first.values[starts[0]..];
                let second = &second.values[starts[1]..];
                let outside = &outside.values[starts[2]..];
                let [of_first, of_second] = &mut sums;
                let of_first = &mut of_first[starts[0]..][..first.len()];
                let of_second = &mut of_second[starts[1]..][..second.len()];
                for &[a, b, c] in &loops.block {
                    of_first[a as usize] += outside[c as usize] * second[b as usize];
                    of_second[b as usize] += outside[c as usize] * first[a as usize];
                }
            })?;
            for (input, sums) in inputs.into_iter().zip(sums) {
                outsides[input] = Entries::new(sums).0;
            }
        }
        Ok(outsides)
    }

    /// The chance of each possible state of a variable, from its table.
    fn shares(
        &self,
        id: VariableId,
        table: &Factor,
        outside: &Entries,
    ) -> Result<Vec<f64>, Failure> {
        if !table.entries.is_safe_with(outside) {
            return Err(Failure::Underflow);
        }
        let stride = self.stride(&table.scope, id).max(1);
        let mut sums = vec![0.0; self.domains.size(id)];
        let runs = table
            .entries
            .values
            .chunks(stride)
            .zip(outside.values.chunks(stride));
        for (state, (inside, outside)) in (0..sums.len()).cycle().zip(runs) {
            sums[state] += inside.iter().zip(outside).map(|(a, b)| a * b).sum::<f64>();
        }
        let total: f64 = sums.iter().sum();
        Ok(sums.iter().map(|sum| sum / total).collect())
    }
}
