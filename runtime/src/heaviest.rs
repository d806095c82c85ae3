//! The largest weights of a stream, kept to estimate how heavy the tail of the weights is.

pub use crate::tuning::heaviest::KEPT;
use pel_distributions::weight::Scaled;
use std::f64::consts::LN_2;

#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Heaviest {
    /// Each weight's binary exponent plus the fraction of its mantissa. This preserves order without a logarithm.
    pub sizes: Vec<f64>,
    /// A size up to this is not among the largest.
    floor: Option<f64>,
}

impl Heaviest {
    #[inline]
    pub fn add(&mut self, weight: Scaled) {
        let bits = weight.mantissa.to_bits() as i64 - 1f64.to_bits() as i64;
        self.add_size(weight.exponent as f64 + bits as f64 / (1u64 << 52) as f64);
    }

    #[inline]
    pub fn add_size(&mut self, size: f64) {
        if self.floor.is_none_or(|floor| size > floor) {
            self.sizes.push(size);
            if self.sizes.len() == 2 * KEPT {
                let descending = |a: &f64, b: &f64| b.total_cmp(a);
                self.floor = Some(*self.sizes.select_nth_unstable_by(KEPT - 1, descending).1);
                self.sizes.truncate(KEPT);
            }
        }
    }

    /// The natural logarithms of the largest weights, in descending order.
    pub fn logs(&self) -> Vec<f64> {
        let log = |size: &f64| size.floor() * LN_2 + pel_distributions::log1p(size - size.floor());
        let mut logs: Vec<f64> = self.sizes.iter().map(log).collect();
        logs.sort_by(|a, b| b.total_cmp(a));
        logs.truncate(KEPT);
        logs
    }
}
