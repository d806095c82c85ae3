//! A quick part of the calibration benchmark: answers are as near to known ones as their stated errors say.

use crate::support::{pel, seeds};
use serde_json::Value;

/// One model of each kind of difficulty.
const MODELS: [&str; 11] = [
    "ab_test",
    "centred_hierarchy",
    "change_point",
    "mode_narrow",
    "modes_far_unequal",
    "point_null",
    "prior_conflict",
    "sigmoid_outlier",
    "star_frequency",
    "two_tails",
    "zero_dose_power",
];

const COMMANDS: [&[&str]; 3] = [
    &["run"],
    &["sample", "--method", "mcmc"],
    &["sample", "--method", "smc"],
];

/// The number that a comment at the top of a model gives.
fn known(source: &str, key: &str) -> f64 {
    let after = source.split_once(&format!("# {key}: ")).unwrap().1;
    after.split_whitespace().next().unwrap().parse().unwrap()
}

/// How many stated errors the answer is from the truth, and so the evidence if that has an error.
fn misses(answer: &Value, source: &str) -> Vec<f64> {
    let miss = |found: &Value, error: &Value, key: &str| {
        let truth = known(source, key);
        let error = error.as_f64().unwrap_or(0.0).max(1e-6 * truth.abs());
        (found.as_f64().unwrap() - truth).abs() / error
    };
    let mut misses = vec![if answer["mean"].is_number() {
        miss(&answer["mean"], &answer["mean_stderr"], "truth")
    } else {
        let last = answer["outcomes"].as_array().unwrap().last().unwrap();
        miss(&last["p"], &last["stderr"], "truth")
    }];
    let error = &answer["log_evidence_stderr"];
    if error.is_number() {
        misses.push(miss(&answer["log_evidence"], error, "log evidence"));
    }
    misses
}

/// With 60 misses of Student's distribution, their root mean square is above 1.4 once in some thousands of times.
#[test]
fn answers_without_a_warning_are_within_their_errors() {
    let mut all = Vec::new();
    let mut runs = 0;
    let mut warned = 0;
    for name in MODELS {
        let folder = env!("CARGO_MANIFEST_DIR");
        let path = format!("{folder}/bench/workloads/calibration/{name}.pel");
        let source = std::fs::read_to_string(&path).unwrap();
        for seed in seeds(2).map(|seed| seed.to_string()) {
            for command in COMMANDS {
                let answer =
                    pel(&[command, &[&path, "--seed", &seed, "--format", "json"]].concat()).json();
                runs += 1;
                if answer["warnings"][0].is_string() {
                    warned += 1;
                    continue;
                }
                for miss in misses(&answer, &source) {
                    assert!(
                        miss < 5.0,
                        "{name}, {command:?}, seed {seed}: {miss} errors off"
                    );
                    all.push(miss);
                }
            }
        }
    }
    let squares: f64 = all.iter().map(|miss| miss * miss).sum();
    assert!((squares / all.len() as f64).sqrt() < 1.4, "{all:?}");
    assert!(5 * warned < runs, "{warned} of {runs} runs warn");
}
