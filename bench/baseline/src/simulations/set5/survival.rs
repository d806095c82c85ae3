use rand::Rng;
use rand::seq::IndexedRandom;

/// Months followed, and whether the patient died.
type Patient = (u32, bool);

const TREATED: [Patient; 18] = [
    (3, true),
    (5, false),
    (7, true),
    (9, false),
    (11, true),
    (13, false),
    (14, true),
    (17, false),
    (19, true),
    (21, false),
    (23, true),
    (25, false),
    (26, true),
    (28, false),
    (30, false),
    (31, true),
    (34, false),
    (36, false),
];
const CONTROL: [Patient; 18] = [
    (2, true),
    (4, true),
    (4, true),
    (6, false),
    (8, true),
    (10, true),
    (12, false),
    (13, true),
    (15, true),
    (16, false),
    (18, true),
    (20, false),
    (22, true),
    (25, true),
    (27, false),
    (29, true),
    (32, false),
    (36, false),
];

fn resample(rng: &mut impl Rng, patients: &[Patient]) -> Vec<Patient> {
    (0..patients.len())
        .map(|_| *patients.choose(rng).unwrap())
        .collect()
}

fn kaplan_meier(horizon: u32, patients: &[Patient]) -> f64 {
    let mut deaths: Vec<u32> = patients
        .iter()
        .filter(|&&(t, died)| died && t <= horizon)
        .map(|&(t, _)| t)
        .collect();
    deaths.sort_unstable();
    deaths
        .chunk_by(|a, b| a == b)
        .map(|tied| {
            let at_risk = patients.iter().filter(|&&(t, _)| t >= tied[0]).count();
            1.0 - tied.len() as f64 / at_risk as f64
        })
        .product()
}

pub fn survival(runs: u64) -> f64 {
    super::mean(runs, |rng| {
        let treated = kaplan_meier(24, &resample(rng, &TREATED));
        let control = kaplan_meier(24, &resample(rng, &CONTROL));
        f64::from(treated > control)
    })
}
