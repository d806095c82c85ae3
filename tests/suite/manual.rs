//! The manual's commands print what it shows, and the examples give their known answers.

use crate::support::pel;
use std::path::Path;

/// The words of a command, which may have single quotes.
fn words(command: &str) -> Vec<&str> {
    command
        .split('\'')
        .enumerate()
        .flat_map(|(index, part)| {
            if index % 2 == 1 {
                vec![part]
            } else {
                part.split_whitespace().collect()
            }
        })
        .collect()
}

#[test]
fn each_console_block_shows_what_its_command_prints() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut commands = 0;
    for path in root
        .join("docs")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .chain([root.join("README.md")])
    {
        let page = std::fs::read_to_string(&path).unwrap();
        let mut blocks = page.split("```console\n$ pel ");
        let mut expected = blocks.next().unwrap().to_string();
        for block in blocks {
            let command = block.lines().next().unwrap();
            let after = &block[block.find("```").unwrap()..];
            let ran = pel(&words(command));
            // The pages show the JIT, which some processors do not have.
            let stdout = if cfg!(target_arch = "x86_64") || !command.contains("sample") {
                ran.stdout
            } else {
                ran.stdout.replace("engine vm", "engine jit")
            };
            expected += &format!("```console\n$ pel {command}\n{stdout}{}{after}", ran.stderr);
            commands += 1;
        }
        if std::env::var("INSTA_UPDATE").is_ok_and(|update| update == "always") {
            std::fs::write(&path, expected).unwrap();
        } else {
            assert_eq!(page, expected, "{}", path.display());
        }
    }
    assert!(commands > 10);
}

/// The fight of `examples/fight.pel`, by value iteration.
fn knight_wins() -> f64 {
    let damages = |sides: usize, hits: f64| {
        let mut chances = vec![0.0; 2 * sides + 1];
        chances[0] = (19.0 - hits) / 20.0;
        for first in 1..=sides {
            chances[first] += hits / 20.0 / sides as f64;
            (1..=sides).for_each(|second| chances[first + second] += 0.05 / (sides * sides) as f64);
        }
        chances
    };
    let by_knight = damages(8, 12.0);
    let by_orc = damages(12, 8.0);
    // The chance that the knight wins when he is to strike, by his hit points and the orc's.
    let mut wins = [[0.0; 26]; 21];
    for _ in 0..60 {
        for (knight, orc) in (1..=20).flat_map(|knight| (1..=25).map(move |orc| (knight, orc))) {
            let reply = |orc: usize| {
                by_orc
                    .iter()
                    .take(knight)
                    .enumerate()
                    .map(|(lost, p)| p * wins[knight - lost][orc])
                    .sum::<f64>()
            };
            wins[knight][orc] = by_knight
                .iter()
                .enumerate()
                .map(|(dealt, p)| {
                    p * if dealt >= orc {
                        1.0
                    } else {
                        reply(orc - dealt)
                    }
                })
                .sum();
        }
    }
    wins[20][25]
}

#[test]
fn each_example_gives_its_known_answer() {
    let harmonic = |n: u32| (1..=n).map(|k| 1.0 / f64::from(k)).sum::<f64>();
    let distinct: f64 = (0..23).map(|k| 1.0 - f64::from(k) / 365.0).product();
    let rain = 0.9 * (0.7 * 9.0 + 0.3 * 2.0)
        / (0.9 * (0.7 * 9.0 + 0.3 * 2.0) + 0.2 * (0.3 * 9.0 + 0.7 * 2.0));
    // An outcome or `mean`, its value, and the slack, which for a sampled example is 6 standard
    // errors.
    let known = [
        ("ab_test", "true", 1.0 / 6.0, 0.008),
        ("ability_score", "mean", 15869.0 / 1296.0, 1e-9),
        ("aces", "0", 35673.0 / 54145.0, 1e-9),
        ("birthday", "false", distinct, 1e-9),
        ("coupons", "mean", 6.0 * harmonic(6), 1e-9),
        ("craps", "true", 244.0 / 495.0, 1e-9),
        ("doors", "true", 0.75, 1e-9),
        ("pig", "mean", 8.141_794_893_727, 1e-9),
        ("fight", "\"knight\"", knight_wins(), 1e-9),
        ("percolation", "true", 197.0 / 512.0, 1e-9),
        ("poker", "Pair", 1_098_240.0 / 2_598_960.0, 1e-9),
        ("measurement", "mean", (10.0 + 4.0 * 30.3) / 13.0, 0.007),
        ("medical_test", "true", 2.0 / 13.0, 1e-9),
        ("monty_hall", "2", 2.0 / 3.0, 1e-9),
        ("quicksort", "mean", 18.0 * harmonic(8) - 32.0, 1e-9),
        ("retry", "Acknowledged", 1.0 - 0.19f64.powi(3), 1e-9),
        ("weather", "true", rain, 1e-9),
        ("wet_grass", "true", 509.0 / 719.0, 1e-9),
    ];
    let files = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("examples")
        .read_dir()
        .unwrap();
    assert_eq!(
        files
            .filter(|file| file
                .as_ref()
                .unwrap()
                .path()
                .extension()
                .is_some_and(|ending| ending == "pel"))
            .count(),
        known.len() + 3,
        "`budget`, `dam` and `schools` have tests of their own"
    );
    for (name, what, value, slack) in known {
        let command = if slack > 1e-9 { "sample" } else { "run" };
        let result = pel(&[
            command,
            &format!("examples/{name}.pel"),
            "-n",
            "1e5",
            "--seed",
            "1",
            "--format",
            "json",
        ])
        .json();
        let outcome = result["outcomes"]
            .as_array()
            .unwrap()
            .iter()
            .find(|outcome| outcome["text"] == what);
        let found = outcome
            .map_or(&result[what], |outcome| &outcome["p"])
            .as_f64()
            .unwrap();
        assert!(
            (found - value).abs() < slack,
            "{name}: {found}, not {value}"
        );
    }
}

/// Its priors are wide, so the slope is close to that of least squares within the schools.
#[test]
fn the_schools_example_finds_the_least_squares_slope() {
    let text = include_str!("../../examples/data/marks.csv");
    // A school is known by its first letter.
    let number = |cell: &str| cell.parse().unwrap_or(cell.as_bytes()[0].into());
    let cells = |line: &str| line.split(',').map(number).collect();
    let rows: Vec<Vec<f64>> = text.lines().skip(1).map(cells).collect();
    let mut products = 0.0;
    let mut squares = 0.0;
    for school in rows.chunk_by(|a, b| a[0] == b[0]) {
        let hours = school.iter().map(|row| row[1]).sum::<f64>() / school.len() as f64;
        products += school
            .iter()
            .map(|row| (row[1] - hours) * row[2])
            .sum::<f64>();
        squares += school
            .iter()
            .map(|row| (row[1] - hours).powi(2))
            .sum::<f64>();
    }
    let command =
        "run examples/schools.pel --data pupils=examples/data/marks.csv --seed 1 --format json";
    let result = pel(&words(command)).json();
    let parts = result["marginals"].as_array().unwrap();
    let slope = parts
        .iter()
        .find(|part| part["name"] == "per_hour")
        .unwrap();
    // The posterior's deviation is about 0.25.
    assert!((slope["mean"].as_f64().unwrap() - products / squares).abs() < 0.08);
}

#[test]
fn the_budget_example_has_the_mean_of_its_ranges() {
    let rows = include_str!("../../examples/data/costs.csv")
        .lines()
        .skip(1);
    let pert = |row: &str| {
        let cells = row.split(',').skip(1).zip([1.0, 4.0, 1.0]);
        cells
            .map(|(cell, weight)| weight * cell.parse::<f64>().unwrap() / 6.0)
            .sum::<f64>()
    };
    let between = |low: f64, high: f64| {
        (low * high).sqrt() * (((high / low).ln() / 3.289_707).powi(2) / 2.0).exp()
    };
    let mean = between(0.95, 1.15) * rows.map(pert).sum::<f64>() + 0.05 * between(20.0, 150.0);
    let command = "run examples/budget.pel --data items=examples/data/costs.csv -n 1e5 --seed 1 --summary --format json";
    let result = pel(&words(command)).json();
    let parts = result["marginals"].as_array().unwrap();
    let total = parts.iter().find(|part| part["name"] == "total").unwrap();
    let miss = total["mean"].as_f64().unwrap() - mean;
    assert!(miss.abs() < 5.0 * total["mean_stderr"].as_f64().unwrap());
}

/// The chance that the water is above the lower of its two limits, by the trapezium rule over the three normal draws.
#[test]
fn the_dam_example_has_the_chance_that_quadrature_gives() {
    let grid = || {
        (-32..=32)
            .map(|step| f64::from(step) / 4.0)
            .map(|z| (z, (-z * z / 2.0).exp() / 4.0 / std::f64::consts::TAU.sqrt()))
    };
    let mut chance = 0.0;
    for ((crest, first), (friction, second)) in grid().flat_map(|a| grid().map(move |b| (a, b))) {
        for (weight, third) in grid() {
            let holds = (0.7 * (0.08 * friction).exp() * (9000.0 + 300.0 * weight) / 4.9).sqrt();
            let limit = holds.min(33.0 + 0.2 * crest);
            chance -= first * second * third * (-(-(limit - 20.0) / 0.6).exp()).exp_m1();
        }
    }
    let found = &pel(&words("run examples/dam.pel --seed 1 --format json")).json()["outcomes"][1];
    assert!(
        (found["p"].as_f64().unwrap() - chance).abs() < 4.5 * found["stderr"].as_f64().unwrap()
    );
}
