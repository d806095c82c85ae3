//! Any text is refused with a message, or gives the same samples on both engines.
#![no_main]

use pel::{Engine, Limits, Model, SampleOptions, Strategy};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let strategy = Strategy::ALL[text.len() % 3];
    match Model::builder(text).strategy(strategy).compile() {
        Err(error) => assert!(!error.to_string().is_empty()),
        Ok(model) => {
            let options = SampleOptions::default()
                .samples(8)
                .seed(1)
                .threads(1)
                .limits(Limits::default().max_steps(2000));
            let [vm, jit] = [Engine::Vm, Engine::Jit].map(|engine| {
                model
                    .sample(&options.clone().engine(engine))
                    .map(|answer| answer.outcomes)
                    .map_err(|error| error.to_string())
            });
            assert_eq!(vm, jit);
        }
    }
});
