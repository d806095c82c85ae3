//! Runs the cases in the `.jsonl` files here. A case has a program, commands, and what they must
//! give.

use crate::support::{Ran, command};
use dashu_ratio::RBig;
use serde_json::Value;
use std::path::Path;

const SAMPLES: f64 = 20_000.0;

#[test]
fn core() {
    run_all(include_str!("core.jsonl"));
}

#[test]
fn calculus() {
    run_all(include_str!("calculus.jsonl"));
}

#[test]
fn scale() {
    run_all(include_str!("scale.jsonl"));
}

#[test]
fn library() {
    run_all(include_str!("library.jsonl"));
}

#[test]
fn trust() {
    run_all(include_str!("trust.jsonl"));
}

fn run_all(lines: &str) {
    let folder = tempfile::tempdir().unwrap();
    for line in lines.lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let mut path = folder
            .path()
            .join(format!("case{}", case["suffix"].as_str().unwrap_or(".pel")));
        match case["source"].as_str() {
            Some(source) => std::fs::write(&path, source).unwrap(),
            None => {
                path = Path::new(env!("CARGO_MANIFEST_DIR")).join(case["file"].as_str().unwrap())
            }
        }
        for (name, text) in case["files"].as_object().into_iter().flatten() {
            std::fs::write(folder.path().join(name), text.as_str().unwrap()).unwrap();
        }
        let mut sampled = Vec::new();
        for line in texts(&case["commands"]) {
            let mut words: Vec<&str> = line
                .split(' ')
                .chain(path.to_str())
                .chain(texts(&case["args"]))
                .collect();
            let is_plain_sample = words[0] == "sample" && !words.contains(&"--seed");
            if is_plain_sample {
                words.extend(["-n", "20000", "--seed", "7"]);
            }
            if words[0] != "check" && !words.contains(&"--format") {
                words.extend(["--format", "json"]);
            }
            let mut pel = command();
            if case["files"].is_object() {
                pel.current_dir(folder.path());
            }
            let ran = Ran::of(pel.args(&words));
            judge(
                &case,
                &words,
                &ran,
                &format!(
                    "{} under `{line}`:\n{}{}",
                    case["name"], ran.stdout, ran.stderr
                ),
            );
            sampled.extend(
                (is_plain_sample && ran.status == 0).then(|| ran.json()["outcomes"].clone()),
            );
        }
        assert!(
            sampled.iter().all(|outcomes| *outcomes == sampled[0]),
            "{}",
            case["name"]
        );
    }
}

fn texts(array: &Value) -> impl Iterator<Item = &str> {
    array
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
}

fn exact(text: &str) -> RBig {
    text.parse()
        .ok()
        .or_else(|| pel_support::parse_decimal(text))
        .unwrap()
}

fn number(value: &Value) -> f64 {
    value.as_str().map_or_else(
        || value.as_f64().unwrap_or(0.0),
        |fraction| exact(fraction).to_f64().value(),
    )
}

fn judge(case: &Value, words: &[&str], ran: &Ran, context: &str) {
    assert!(
        case["status"]
            .as_array()
            .map_or(ran.status == 0, |allowed| allowed
                .contains(&ran.status.into())),
        "{context}"
    );
    for (stream, text) in [("stdout", &ran.stdout), ("stderr", &ran.stderr)] {
        let has = |pattern: &str| {
            let regex = fancy_regex::Regex::new(&format!("(?i){pattern}")).unwrap();
            regex.is_match(text).unwrap()
        };
        for pattern in texts(&case[stream]) {
            assert!(has(pattern), "no /{pattern}/ in {context}");
        }
        for pattern in texts(&case[format!("{stream}_lacks")]) {
            assert!(!has(pattern), "/{pattern}/ in {context}");
        }
    }
    for (key, bounds) in case["numbers"].as_object().into_iter().flatten() {
        let found = ran.json()[key].as_f64().unwrap();
        let range = number(&bounds[0])..=number(&bounds[1]);
        assert!(range.contains(&found), "{key} in {context}");
    }
    if case["mean"].is_array() {
        // A case's slack is for five times as many samples as it gets here.
        let factor = if words.contains(&"20000") {
            5f64.sqrt()
        } else {
            1.0
        };
        let miss = ran.json()["mean"].as_f64().unwrap() - number(&case["mean"][0]);
        assert!(
            miss.abs() <= factor * number(&case["mean"][1]),
            "the mean in {context}"
        );
    }
    if let Some(wanted) = case["normal_form"].as_str() {
        let term = |text: &str| text.parse::<pel::calculus::Term>().unwrap();
        assert_eq!(
            term(ran.json()["normal_form"].as_str().unwrap()),
            term(wanted),
            "{context}"
        );
    }
    let Some(wanted) = case["outcomes"].as_object() else {
        return;
    };
    let result = ran.json();
    let found = result["outcomes"].as_array().unwrap();
    assert!(
        case["partial"] == true
            || found
                .iter()
                .all(|outcome| wanted.contains_key(outcome["text"].as_str().unwrap())),
        "{context}"
    );
    for (text, fraction) in wanted {
        let outcome = found
            .iter()
            .find(|outcome| outcome["text"] == **text)
            .unwrap_or(&Value::Null);
        let p = number(fraction);
        let runs = SAMPLES * case.get("evidence").map_or(1.0, number).min(1.0);
        let slack = if words[0] == "sample" {
            5.5 * (p * (1.0 - p) / runs).sqrt() + 6.0 / runs
        } else {
            1e-9
        };
        assert!(
            (number(&outcome["p"]) - p).abs() <= slack,
            "P({text}) in {context}"
        );
        assert!(
            !words.contains(&"--rational")
                || outcome["fraction"].as_str().map(exact) == fraction.as_str().map(exact),
            "P({text}) in {context}"
        );
    }
    for key in ["evidence", "log_evidence", "unresolved"]
        .into_iter()
        .filter(|key| words[0] == "exact" && !case[key].is_null())
    {
        let slack = 1e-8 * number(&case[key]).abs() + if key == "evidence" { 0.0 } else { 1e-9 };
        assert!(
            (number(&result[key]) - number(&case[key])).abs() <= slack,
            "{key} in {context}"
        );
    }
}
