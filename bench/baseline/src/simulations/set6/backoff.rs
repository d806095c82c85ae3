use rand::prelude::*;

const RADIOS: usize = 20;

struct Radio {
    window: u32,
    slot: u32,
}

pub fn backoff(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let mut waiting: Vec<Radio> = (0..RADIOS)
            .map(|_| Radio {
                window: 4,
                slot: rng.random_range(1..=4),
            })
            .collect();
        let mut finished = 0;
        while let Some(now) = waiting.iter().map(|r| r.slot).min() {
            if waiting.iter().filter(|r| r.slot == now).count() == 1 {
                waiting.retain(|r| r.slot != now);
                finished = now;
            } else {
                for radio in waiting.iter_mut().filter(|r| r.slot == now) {
                    radio.window = (2 * radio.window).min(256);
                    radio.slot = now + rng.random_range(1..=radio.window);
                }
            }
        }
        f64::from(finished)
    })
}
