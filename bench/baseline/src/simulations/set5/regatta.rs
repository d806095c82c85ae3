use rand::RngExt;
use rand_distr::{Distribution, Normal};

const FLEET: usize = 10;
const RACES: usize = 9;
/// Mean minutes for the course, their sd, and the chance of disqualification.
const BOATS: [(f64, f64, f64); FLEET] = [
    (58.0, 2.5, 0.15),
    (58.8, 1.5, 0.03),
    (59.0, 2.0, 0.05),
    (59.5, 1.5, 0.02),
    (60.0, 3.0, 0.08),
    (60.2, 2.0, 0.04),
    (60.5, 2.5, 0.05),
    (61.0, 2.0, 0.03),
    (61.5, 3.0, 0.06),
    (62.0, 2.0, 0.02),
];

pub fn regatta(runs: u64) -> f64 {
    let boats = BOATS.map(|(pace, sd, rash)| (Normal::new(pace, sd).unwrap(), rash));
    super::mean(runs, |rng| {
        let races: [[usize; FLEET]; RACES] = std::array::from_fn(|_| {
            let times =
                boats.map(|(time, rash)| (!rng.random_bool(rash)).then(|| time.sample(rng)));
            times.map(|time| match time {
                None => FLEET + 1,
                Some(t) => 1 + times.iter().flatten().filter(|&&other| other < t).count(),
            })
        });
        let totals: [usize; FLEET] = std::array::from_fn(|boat| {
            let mut scores = races.map(|race| race[boat]);
            scores.sort_unstable();
            scores[..RACES - 2].iter().sum()
        });
        f64::from(totals[1..].iter().all(|&total| totals[0] < total))
    })
}
