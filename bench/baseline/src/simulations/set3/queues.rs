//! Queues and inventories.

use rand::RngExt;
use rand_distr::{Binomial, Exp, Gamma, Poisson};

pub fn helpdesk(runs: u64) -> f64 {
    const CLOSING: f64 = 480.0;
    const PEAK_RATE: f64 = 0.9;
    let gap = Exp::new(PEAK_RATE).unwrap();
    let patience = Exp::new(0.25).unwrap();
    let call = Gamma::new(2.0, 3.0).unwrap();
    super::mean(runs, |rng| {
        let mut free_at = [0.0_f64; 4];
        let (mut now, mut lost) = (0.0_f64, 0);
        loop {
            now += rng.sample(gap);
            if now > CLOSING {
                return f64::from(lost);
            }
            let rate = if (180.0..300.0).contains(&now) {
                PEAK_RATE
            } else {
                0.5
            };
            if !rng.random_bool(rate / PEAK_RATE) {
                continue;
            }
            let first = free_at.iter_mut().min_by(|a, b| a.total_cmp(b)).unwrap();
            let start = now.max(*first);
            if start - now > rng.sample(patience) {
                lost += 1;
            } else {
                *first = start + rng.sample(call);
            }
        }
    })
}

pub fn restock(runs: u64) -> f64 {
    struct Order {
        due: u32,
        units: u32,
    }
    let weekday = Poisson::new(6.0).unwrap();
    let weekend = Poisson::new(11.0).unwrap();
    super::mean(runs, |rng| {
        let (mut stock, mut cost) = (60, 0.0);
        let mut orders: Vec<Order> = Vec::new();
        for today in 0..180 {
            stock += orders
                .iter()
                .filter(|order| order.due == today)
                .map(|order| order.units)
                .sum::<u32>();
            orders.retain(|order| order.due > today);
            let demand = rng.sample(if today % 7 >= 5 { &weekend } else { &weekday }) as u32;
            let sold = demand.min(stock);
            stock -= sold;
            cost += 0.05 * f64::from(stock) + 4.0 * f64::from(demand - sold);
            let position = stock + orders.iter().map(|order| order.units).sum::<u32>();
            if position <= 35 {
                orders.push(Order {
                    due: today + rng.random_range(2..=7),
                    units: 90 - position,
                });
                cost += 30.0;
            }
        }
        cost
    })
}

pub fn platelets(runs: u64) -> f64 {
    const TARGET: u64 = 30;
    let weekly_demand =
        [9.0, 8.0, 8.5, 8.0, 9.5, 3.5, 3.0].map(|usual: f64| Gamma::new(4.0, usual / 4.0).unwrap());
    super::mean(runs, |rng| {
        // The shelf holds a count for each age, oldest first.
        let mut shelf = [0, 0, 10, 10, 10];
        let mut wasted = 0;
        for _ in 0..13 {
            for usual in &weekly_demand {
                let rate = rng.sample(usual);
                let mut demand = rng.sample(Poisson::new(rate).unwrap()) as u64;
                for units in &mut shelf {
                    let used = demand.min(*units);
                    *units -= used;
                    demand -= used;
                }
                wasted += shelf[0];
                shelf.rotate_left(1);
                let kept: u64 = shelf[..4].iter().sum();
                shelf[4] = rng.sample(Binomial::new(TARGET - kept, 0.95).unwrap());
            }
        }
        wasted as f64
    })
}
