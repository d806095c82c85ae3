use rand::prelude::*;
use rand_distr::{Normal, StudentT};

struct Stock {
    sector: usize,
    size: f64,
    vol: f64,
}

fn weighted(holdings: &[(f64, f64)]) -> f64 {
    let gains: f64 = holdings.iter().map(|(size, gain)| size * gain).sum();
    gains / holdings.iter().map(|(size, _)| size).sum::<f64>()
}

pub fn tracking(runs: u64) -> f64 {
    let stocks: Vec<Stock> = (0..60)
        .map(|i| Stock {
            sector: i % 6,
            size: 1.0 / (i + 5) as f64,
            vol: 0.15 + 0.004 * i as f64,
        })
        .collect();
    let market_move = Normal::new(0.06, 0.16).unwrap();
    let sector_move = Normal::new(0.0, 0.1).unwrap();
    let own_move = StudentT::new(8.0).unwrap();
    super::mean(runs, |rng| {
        let market = market_move.sample(rng);
        let sectors: [f64; 6] = std::array::from_fn(|_| sector_move.sample(rng));
        let mut index: Vec<(f64, f64)> = stocks
            .iter()
            .map(|s| {
                let own = s.vol * 0.87 * own_move.sample(rng);
                (s.size, f64::exp(market + sectors[s.sector] + own) - 1.0)
            })
            .collect();
        let benchmark = weighted(&index);
        let (fund, _) = index.partial_shuffle(rng, 15);
        f64::from(benchmark - weighted(fund) > 0.05)
    })
}
