//! Any text is refused with a message, or gives the same samples on both engines, and the same
//! exact answer on all three.
#![no_main]

use pel::{Engine, Error, ExactOptions, Limits, Model, SampleOptions, Strategy};
use std::time::Duration;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let strategy = Strategy::ALL[text.len() % 3];
    match Model::builder(text).strategy(strategy).compile() {
        Err(error) => assert!(!error.to_string().is_empty()),
        Ok(model) => {
            compare_samples(&model);
            compare_fractions(&model);
        }
    }
});

fn compare_samples(model: &Model) {
    let limits = Limits::default().max_steps(2000);
    let options = SampleOptions::default()
        .samples(8)
        .seed(1)
        .threads(1)
        .limits(limits);
    let [vm, jit] = [Engine::Vm, Engine::Jit].map(|engine| {
        let answer = model.sample(&options.clone().engine(engine));
        answer
            .map(|answer| answer.outcomes)
            .map_err(|error| error.to_string())
    });
    assert_eq!(vm, jit);
}

fn compare_fractions(model: &Model) {
    let limits = Limits::default()
        .timeout(Duration::from_millis(20))
        .max_memory(64 << 20);
    let options = ExactOptions::default().rational(true).limits(limits);
    let mut answers = Vec::new();
    for engine in [Engine::Vm, Engine::Symbolic, Engine::Jit] {
        match model.exact(&options.clone().engine(engine)) {
            Err(Error::Limit { .. }) => return,
            Ok(answer) if answer.unresolved > 0.0 => return,
            found => answers.push(found.ok().map(|answer| answer.outcomes)),
        }
    }
    assert!(
        answers.iter().all(|answer| *answer == answers[0]),
        "{answers:?}"
    );
}
