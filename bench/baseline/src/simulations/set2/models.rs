//! Estimates, processes and networks.

use super::mean;
use rand::prelude::*;
use rand_distr::{Beta, Exp1, LogNormal, Normal, Triangular};

pub fn fermi(runs: u64) -> f64 {
    let between = |lo: f64, hi: f64| {
        LogNormal::new((lo.ln() + hi.ln()) / 2.0, (hi.ln() - lo.ln()) / 3.29).unwrap()
    };
    let normal = |mean: f64, sd| Normal::new(mean, sd).unwrap();
    let triangular = |lo: f64, mode, hi| Triangular::new(lo, hi, mode).unwrap();
    let (market, parts, months) = (between(2e6, 8e6), between(12.0, 22.0), between(10.0, 24.0));
    let (tooling, recall) = (between(5e5, 2e6), between(1e6, 1e7));
    let (share, returns) = (Beta::new(2.0, 30.0).unwrap(), Beta::new(2.0, 40.0).unwrap());
    let (growth, labour, salary, rent) = (
        normal(0.08, 0.04),
        normal(6.0, 1.0),
        normal(14e4, 15e3),
        normal(3e5, 4e4),
    );
    let (price, shipping, marketing) = (
        triangular(40.0, 55.0, 80.0),
        triangular(2.0, 3.0, 6.0),
        triangular(5e5, 1e6, 3e6),
    );
    mean(runs, |rng| {
        let units = rng.sample(market)
            * rng.sample::<f64, _>(share)
            * if rng.random_bool(0.3) { 0.7 } else { 1.0 };
        let income = rng.sample(price)
            * (1.0 - rng.random_range(0.05..0.2))
            * (1.0 - rng.sample::<f64, _>(returns));
        let margin = income
            - rng.sample(parts)
            - rng.sample(labour)
            - rng.sample(shipping)
            - rng.random_range(0.5..2.0);
        let (growth, rate) = (rng.sample(growth), rng.random_range(0.06..0.12f64));
        let fixed = rng.sample(marketing) + rng.sample(rent);
        let build = f64::from(rng.random_range(8..=16)) * rng.sample(salary) * rng.sample(months)
            / 12.0
            + rng.sample(tooling);
        let recall = if rng.random_bool(0.05) {
            rng.sample(recall)
        } else {
            0.0
        };
        let years: f64 = (1..=5)
            .map(|t| (units * (1.0 + growth).powi(t) * margin - fixed) / (1.0 + rate).powi(t))
            .sum();
        (years - build - recall) / 1e6
    })
}

pub fn schedule(runs: u64) -> f64 {
    let task = |lo: i32, likely: i32, hi: i32, after: &[usize]| {
        (
            Triangular::<f64>::new(lo.into(), hi.into(), likely.into()).unwrap(),
            after.to_vec(),
        )
    };
    let tasks = vec![
        task(2, 4, 8, &[]),
        task(5, 8, 15, &[0]),
        task(3, 5, 10, &[0]),
        task(6, 10, 20, &[1]),
        task(4, 6, 12, &[1, 2]),
        task(8, 12, 25, &[2]),
        task(3, 4, 9, &[3, 4]),
        task(5, 9, 14, &[4, 5]),
        task(2, 3, 7, &[5]),
        task(7, 10, 18, &[6, 7]),
        task(4, 7, 16, &[7, 8]),
        task(3, 6, 11, &[9]),
        task(5, 8, 13, &[9, 10]),
        task(6, 9, 20, &[8, 11, 12]),
    ];
    mean(runs, |rng| {
        let mut finish = [0.0; 14];
        for (i, (days, after)) in tasks.iter().enumerate() {
            finish[i] = after.iter().map(|&j| finish[j]).fold(0.0, f64::max) + rng.sample(days);
        }
        f64::from(finish[13] > 75.0)
    })
}

pub fn gillespie(runs: u64) -> f64 {
    mean(runs, |rng| {
        let (mut time, mut on, mut rna, mut protein) = (0.0, false, 0.0, 0.0);
        loop {
            let rates = [
                if on { 0.0 } else { 0.2 },
                if on { 0.3 } else { 0.0 },
                if on { 2.0 } else { 0.0 },
                0.4 * rna,
                1.5 * rna,
                0.1 * protein,
            ];
            let total: f64 = rates.iter().sum();
            time += rng.sample::<f64, _>(Exp1) / total;
            if time > 50.0 {
                return protein;
            }
            let mut left = rng.random::<f64>() * total;
            let which = rates.iter().position(|rate| {
                left -= rate;
                left < 0.0
            });
            match which {
                Some(0) => on = true,
                Some(1) => on = false,
                Some(2) => rna += 1.0,
                Some(3) => rna -= 1.0,
                Some(4) => protein += 1.0,
                _ => protein -= 1.0,
            }
        }
    })
}

pub fn contacts(runs: u64) -> f64 {
    #[derive(Clone, Copy, PartialEq)]
    enum Health {
        Well,
        Ill(u32),
        Immune,
    }
    #[derive(Clone, Copy)]
    struct Person {
        health: Health,
        masked: bool,
    }
    use Health::*;
    let friends: Vec<Vec<usize>> = (0..100)
        .map(|i| {
            [i + 1, i + 99, i + 10, i + 90, i * 7 + 3]
                .map(|j| j % 100)
                .to_vec()
        })
        .collect();
    mean(runs, |rng| {
        let mut people: Vec<Person> = (0..100)
            .map(|i| Person {
                health: if i < 2 { Ill(5) } else { Well },
                masked: rng.random_bool(0.4),
            })
            .collect();
        for _ in 0..30 {
            let update = |(&person, friends): (&Person, &Vec<usize>)| {
                let health = match person.health {
                    Well => {
                        let risk = if person.masked { 0.05 } else { 0.12 };
                        let caught = friends
                            .iter()
                            .any(|&j| matches!(people[j].health, Ill(_)) && rng.random_bool(risk));
                        if caught {
                            Ill(rng.random_range(3..=7))
                        } else {
                            Well
                        }
                    }
                    Ill(1) | Immune => Immune,
                    Ill(days) => Ill(days - 1),
                };
                Person { health, ..person }
            };
            people = people.iter().zip(&friends).map(update).collect();
        }
        people.iter().filter(|person| person.health != Well).count() as f64
    })
}

pub fn attachment(runs: u64) -> f64 {
    mean(runs, |rng| {
        let mut ends = vec![0, 1];
        for node in 2..200 {
            let target = *ends.choose(rng).unwrap();
            ends.extend([node, target]);
        }
        let mut degree = [0; 200];
        ends.iter().for_each(|&node: &usize| degree[node] += 1);
        f64::from(*degree.iter().max().unwrap())
    })
}
