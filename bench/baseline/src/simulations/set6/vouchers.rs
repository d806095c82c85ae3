use rand::distr::weighted::WeightedIndex;
use rand::prelude::*;

const EPSILON: f64 = 0.1;
const RATES: [[f64; 4]; 3] = [
    [0.10, 0.22, 0.14, 0.08],
    [0.25, 0.12, 0.10, 0.18],
    [0.06, 0.09, 0.15, 0.30],
];

#[derive(Clone, Copy, Default)]
struct Record {
    shown: u32,
    sold: u32,
}

impl Record {
    fn estimate(self) -> f64 {
        f64::from(self.sold + 1) / f64::from(self.shown + 2)
    }
}

pub fn vouchers(runs: u64) -> f64 {
    let groups = WeightedIndex::new([0.5, 0.3, 0.2]).unwrap();
    super::mean(runs, |rng| {
        let mut seen = [[Record::default(); 4]; 3];
        let mut sales = 0;
        for _ in 0..500 {
            let group = groups.sample(rng);
            let records = &mut seen[group];
            let voucher = if rng.random_bool(EPSILON) {
                rng.random_range(0..4)
            } else {
                (0..4)
                    .max_by(|&a, &b| records[a].estimate().total_cmp(&records[b].estimate()))
                    .unwrap()
            };
            let sale = u32::from(rng.random_bool(RATES[group][voucher]));
            records[voucher].shown += 1;
            records[voucher].sold += sale;
            sales += sale;
        }
        f64::from(sales)
    })
}
