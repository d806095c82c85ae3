use rand_distr::{Distribution, Normal};

struct Holding {
    beta: f64,
    value: f64,
    basis: f64,
}

pub fn harvest(runs: u64) -> f64 {
    let market_move = Normal::new(0.006, 0.045).unwrap();
    let own_move = Normal::new(0.0, 0.07).unwrap();
    super::mean(runs, |rng| {
        let mut holdings: [Holding; 20] = std::array::from_fn(|i| Holding {
            beta: 0.6 + 0.04 * i as f64,
            value: 0.05,
            basis: 0.05,
        });
        let mut booked = 0.0;
        for _ in 0..36 {
            let market = market_move.sample(rng);
            for h in &mut holdings {
                h.value *= f64::exp(h.beta * market + own_move.sample(rng));
                if h.value < 0.9 * h.basis {
                    booked += h.basis - h.value;
                    h.basis = h.value;
                }
            }
        }
        booked
    })
}
