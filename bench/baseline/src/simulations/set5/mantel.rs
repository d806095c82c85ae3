use rand::seq::SliceRandom;

const PONDS: [(f64, f64); 12] = [
    (0.5, 1.2),
    (1.8, 0.4),
    (2.2, 3.1),
    (3.9, 1.7),
    (4.4, 4.8),
    (5.1, 0.9),
    (6.3, 3.3),
    (7.0, 5.6),
    (7.7, 1.5),
    (8.4, 4.1),
    (9.2, 2.6),
    (9.8, 6.0),
];
const SIZES: [f64; 12] = [
    11.2, 13.0, 10.8, 12.9, 12.1, 11.5, 13.8, 12.4, 12.0, 14.1, 12.6, 13.5,
];

fn pairs<T: Copy>(items: &[T]) -> impl Iterator<Item = (T, T)> {
    items
        .iter()
        .enumerate()
        .flat_map(|(i, &a)| items[i + 1..].iter().map(move |&b| (a, b)))
}

pub fn mantel(runs: u64) -> f64 {
    let distances: Vec<f64> = pairs(&PONDS)
        .map(|(p, q)| (p.0 - q.0).hypot(p.1 - q.1))
        .collect();
    let statistic = |sizes: &[f64]| -> f64 {
        pairs(sizes)
            .zip(&distances)
            .map(|((a, b), distance)| distance * (a - b).abs())
            .sum()
    };
    let observed = statistic(&SIZES);
    super::mean(runs, |rng| {
        let mut sizes = SIZES;
        sizes.shuffle(rng);
        f64::from(statistic(&sizes) >= observed)
    })
}
