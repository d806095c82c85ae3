//! Scores, which weigh each lane and may reject it.

use crate::column::Column;
use crate::cost;
use crate::kernels;
use crate::machine::{Machine, Stop};
use crate::value::Value;
use pel_distributions::weight::{ORDINARY_LOG_SCORE, Scaled, Weight};
use pel_ir::Op;

impl Machine<'_> {
    /// Does a `Score` or a `LogScore`.
    pub(crate) fn score(&mut self, op: Op, score: Value) -> Result<(), Stop> {
        let score = self.widened(score);
        let mut unusual = self.active;
        if matches!(op, Op::LogScore) {
            self.work.add(cost::SELECT);
            let sums = &mut self
                .log_weights
                .get_or_insert_with(Column::of_zeros)
                .words_mut()[..self.width];
            unusual = self.active
                & kernels::accumulate(sums, &self.active, score.operand(), ORDINARY_LOG_SCORE);
        }
        if unusual.is_empty() {
            return Ok(());
        }
        self.work.add_for(cost::one_by_one(op), unusual.count());
        self.weights.resize(self.width, Scaled::ONE);
        for lane in unusual.lanes() {
            let number = f64::from_bits(score.at(lane));
            let weight = match op {
                Op::LogScore => Scaled::from_log(number).ok_or(Stop)?,
                _ if (0.0..=f64::MAX).contains(&number) => Scaled::new(number, 0),
                _ => return Err(Stop),
            };
            self.weights[lane] = self.weights[lane].times(&weight);
            if weight.is_zero() {
                self.active.flip(lane);
            }
        }
        Ok(())
    }
}
