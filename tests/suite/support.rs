//! Helpers that several tests use.

use pel::{Answer, Error, ExactOptions, Model, Strategy};
use std::process::{Command, Stdio};

pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn of(command: &mut Command) -> Ran {
        let output = command.output().unwrap();
        let status = output.status.code();
        Ran {
            status: status.unwrap_or_else(|| panic!("{command:?} died by a signal")),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|error| panic!("{error}: {}{}", self.stdout, self.stderr))
    }
}

pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_pel"));
    command
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .stdin(Stdio::null());
    command
}

pub fn pel(arguments: &[&str]) -> Ran {
    Ran::of(command().args(arguments))
}

/// An exact answer as text, such as `false 1/2, true 1/2`. Any fault is just `fault`.
pub fn fractions(result: &Result<Answer, Error>) -> String {
    match result {
        Ok(answer) => {
            let outcomes = answer
                .outcomes
                .iter()
                .map(|outcome| format!("{} {}", outcome.value, outcome.fraction.as_ref().unwrap()));
            outcomes.collect::<Vec<_>>().join(", ")
        }
        Err(Error::Fault(_)) => "fault".into(),
        Err(error) => error.diagnostic().message().into(),
    }
}

/// The name of the method whose answer this is.
pub fn answered_by(answer: &Answer) -> &'static str {
    let taken: Vec<_> = answer
        .attempts
        .iter()
        .filter(|attempt| attempt.is_taken)
        .collect();
    assert_eq!(taken.len(), 1, "{:?}", answer.attempts);
    taken[0].method
}

/// Fails if another engine has answered in this one's place. The symbolic engine may decline a program by name.
pub fn assert_engine(answer: &Answer, engine: pel::Engine, is_strict: bool, context: &str) {
    let may_differ = engine == pel::Engine::Auto || (engine == pel::Engine::Symbolic && !is_strict);
    assert!(
        may_differ || answer.engine == engine,
        "{engine:?} did not answer {context}"
    );
}

/// The exact answer, which every engine must give, with and without the optimiser.
pub fn exactly(source: &str, strategy: Strategy) -> String {
    let mut answers = Vec::new();
    for optimise in [false, true] {
        let model = Model::builder(source)
            .strategy(strategy)
            .optimise(optimise)
            .compile()
            .unwrap_or_else(|error| panic!("{error}"));
        answers.extend(pel::Engine::ALL.iter().map(|&engine| {
            let found = model.exact(&ExactOptions::default().rational(true).engine(engine));
            found.iter().for_each(|answer| {
                assert_engine(answer, engine, strategy == Strategy::Strict, source)
            });
            fractions(&found)
        }));
    }
    assert!(
        answers.iter().all(|answer| *answer == answers[0]),
        "{source}: {answers:#?}"
    );
    answers.swap_remove(0)
}

/// Fails if an estimate is more than 5.5 standard errors, plus six runs, from the truth. A correct
/// sampler does that with a chance below one in ten million for each outcome.
pub fn assert_estimates(sampled: &Answer, exact: &Answer, context: &str) {
    let runs = sampled.sampling.as_ref().unwrap().effective_samples;
    assert!(
        sampled
            .outcomes
            .iter()
            .all(|seen| exact.outcomes.iter().any(|known| known.value == seen.value)),
        "{context}"
    );
    for outcome in &exact.outcomes {
        let seen = sampled
            .outcomes
            .iter()
            .find(|seen| seen.value == outcome.value);
        let error = (outcome.p * (1.0 - outcome.p).max(0.0) / runs)
            .sqrt()
            .max(seen.and_then(|seen| seen.stderr).unwrap_or(0.0));
        let p = seen.map_or(0.0, |seen| seen.p);
        assert!(
            (p - outcome.p).abs() <= 5.5 * error + 6.0 / runs,
            "{context}: P({}) is {p}, not {}",
            outcome.value,
            outcome.p
        );
    }
}

/// The seeds of a property test. `PEL_TEST_SCALE=50` tries fifty times as many.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("PEL_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}
