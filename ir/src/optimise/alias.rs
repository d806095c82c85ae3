//! Walker's alias method: a draw from a table picks a column, and then one of its two values by a coin.

use super::ir_builder::IrBuilder;
use crate::{Atom, IntOp, Op};
use pel_distributions::random::{THRESHOLD_BITS, threshold};

/// A discrete distribution: constants with probabilities that sum to one.
pub type Lottery = Vec<(Atom, f64)>;

impl IrBuilder<'_> {
    /// Draws from `lotteries[key]`. At run time `key` never selects an empty lottery.
    pub fn alias_draw(&mut self, lotteries: &[Lottery], key: Atom) -> Atom {
        let longest = lotteries.iter().map(Vec::len).max().unwrap_or(1);
        // With a width that is a power of two, one masked random byte picks the column.
        let width = if longest <= 256 {
            longest.next_power_of_two()
        } else {
            longest
        };
        let filler = lotteries
            .iter()
            .flatten()
            .next()
            .map_or(Atom::ZERO, |entry| entry.0);
        let mut tables = [Vec::new(), Vec::new(), Vec::new()];
        for lottery in lotteries {
            let entry = |index: usize| lottery.get(index).copied().unwrap_or((filler, 0.0));
            let chances: Vec<f64> = (0..width).map(|index| entry(index).1).collect();
            for (own, (threshold, other)) in alias_table(&chances).into_iter().enumerate() {
                tables[0].push(Atom::Int(threshold as i64));
                tables[1].push(entry(own).0);
                tables[2].push(entry(other).0);
            }
        }
        let column = if width <= 256 {
            let byte = self.emit(Op::Byte, &[]);
            self.emit(Op::Mask, &[byte, Atom::Int(width as i64 - 1)])
        } else {
            self.emit(Op::Below, &[Atom::Int(width as i64)])
        };
        let index = self.place(key, width, column);
        let [threshold, own, other] = tables.map(|table| self.look_up(&table, index));
        let keeps = self.emit(Op::Coin, &[threshold]);
        self.emit(Op::Select, &[keeps, own, other])
    }

    /// The row-major index of a cell in a table whose rows have this width.
    pub fn place(&mut self, row: Atom, width: usize, column: Atom) -> Atom {
        let start = self.emit(
            Op::Wrapping(IntOp::Multiply),
            &[row, Atom::Int(width as i64)],
        );
        self.emit(Op::Wrapping(IntOp::Add), &[column, start])
    }
}

/// For each column, the threshold for keeping its own value, and the index of its alias. The table is computed in
/// integers, so it is exact and no positive probability is rounded to 0.
fn alias_table(chances: &[f64]) -> Vec<(u64, usize)> {
    let full = 1i128 << THRESHOLD_BITS;
    let count = chances.len() as i128;
    let share = |&chance: &f64| i128::from(threshold(chance).max((chance > 0.0).into())) * count;
    let mut shares: Vec<i128> = chances.iter().map(share).collect();
    let largest = (0..shares.len())
        .max_by_key(|&index| shares[index])
        .unwrap_or(0);
    shares[largest] += full * count - shares.iter().sum::<i128>();
    let (mut short, mut tall): (Vec<usize>, Vec<usize>) =
        (0..shares.len()).partition(|&index| shares[index] < full);
    let mut columns: Vec<(u64, usize)> = (0..shares.len())
        .map(|index| (full as u64, index))
        .collect();
    while let (Some(needy), Some(&donor)) = (short.pop(), tall.last()) {
        columns[needy] = (shares[needy] as u64, donor);
        shares[donor] -= full - shares[needy];
        if shares[donor] < full {
            short.extend(tall.pop());
        }
    }
    columns
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_alias_table_gives_each_value_its_chance() {
        let chances = [0.5, 0.0, 0.125, 0.375 - 1e-12, 1e-12, 1e-30];
        let mut found = [0.0; 6];
        for (own, (threshold, other)) in alias_table(&chances).into_iter().enumerate() {
            let kept = threshold as f64 / 2f64.powi(62);
            found[own] += kept / 6.0;
            found[other] += (1.0 - kept) / 6.0;
        }
        assert!(found[1] == 0.0 && found[5] > 0.0);
        assert!(
            found
                .iter()
                .zip(chances)
                .all(|(found, wanted)| (found - wanted).abs() <= f64::EPSILON)
        );
    }
}
