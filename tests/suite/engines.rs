//! Random programs: every way of running one must agree with every other.

use crate::generate::program;
use crate::support::{assert_estimates, fractions, seeds};
use pel::{Answer, Builder, Engine, Error, ExactOptions, Limits, Model, SampleOptions, Strategy};
use std::time::Duration;

/// Calls `check` with each small program, under each strategy, and with its answer by the plainest
/// route: unoptimised, on the VM, in fractions.
pub fn for_programs(
    first: u64,
    count: u64,
    wild: bool,
    check: impl Fn(&Builder, &Result<Answer, Error>, &str),
) {
    let (mut tried, mut random) = (0, 0);
    for seed in seeds(count) {
        let source = program(first + seed, wild);
        for &strategy in Strategy::ALL {
            let (builder, context) = (
                Model::builder(&source).strategy(strategy),
                format!("seed {} under {strategy:?}:\n{source}\n", first + seed),
            );
            let model = match builder.clone().optimise(false).compile() {
                Err(error)
                    if strategy == Strategy::Cbv
                        && error.to_string().contains("must be constants") =>
                {
                    continue;
                }
                compiled => compiled.unwrap_or_else(|error| panic!("{context}{error}")),
            };
            // The timeout only skips the few programs that have too many runs.
            let limits = Limits::default().timeout(Duration::from_millis(50));
            let reference = model.exact(
                &ExactOptions::default()
                    .engine(Engine::Vm)
                    .rational(true)
                    .tolerance(0.0)
                    .limits(limits),
            );
            if !matches!(reference, Err(Error::Limit { .. })) {
                check(&builder, &reference, &context);
                tried += 1;
                random += u64::from(reference.is_ok_and(|answer| answer.outcomes.len() > 1));
            }
        }
    }
    assert!(
        tried >= count && random >= count / 3,
        "only {tried} programs were tried, and {random} were random"
    );
}

fn assert_same(
    builder: &Builder,
    engine: Engine,
    reference: &Result<Answer, Error>,
    context: &str,
) {
    let found = builder.compile().unwrap().exact(
        &ExactOptions::default()
            .engine(engine)
            .rational(true)
            .tolerance(0.0),
    );
    assert_eq!(
        fractions(&found),
        fractions(reference),
        "{engine:?}, {context}"
    );
    if let (Ok(found), Ok(reference)) = (found, reference) {
        assert_eq!(found.evidence, reference.evidence, "{engine:?}, {context}");
    }
}

#[test]
fn the_vm_and_the_jit_agree_with_and_without_the_optimiser() {
    for_programs(0, 120, true, |builder, reference, context| {
        assert_same(builder, Engine::Vm, reference, context);
        assert_same(builder, Engine::Jit, reference, context);
        assert_same(
            &builder.clone().optimise(false),
            Engine::Jit,
            reference,
            context,
        );
    });
}

#[test]
fn the_symbolic_engine_gives_the_same_fractions() {
    for_programs(5_000_000, 400, true, |builder, reference, context| {
        assert_same(builder, Engine::Symbolic, reference, context);
        assert_same(
            &builder.clone().optimise(false),
            Engine::Symbolic,
            reference,
            context,
        );
    });
}

/// Lists of random length, made and folded in every pair of several ways, some under a random
/// guard.
#[test]
fn folds_over_random_lists_give_the_enumerated_fractions() {
    let lists = [
        "filter (\\x. x > 0) xs",
        "filter (\\x. x != n) xs",
        "filter (\\x. flip 0.5) (take n xs)",
        "reverse (filter (\\x. x < 2) xs) ++ [n]",
        "repeat n (\\(). uniform 0 2)",
        "drop n xs",
        "if n == 1 then [] else filter (\\x. x + n > 1) xs",
    ];
    let folds = [
        "(sum ys, length ys)",
        "fold (\\t y. 3 * t + y) n ys",
        "fold (\\t y. observe (y + t != 3); t + (y <+> 0)) 0 ys",
        "if n > 0 then count (\\y. 2 // y > 1) (filter (\\y. y > 0) ys) else sum ys",
        "(reverse ys, sum (map (\\y. 6 // (y + n + 1)) ys))",
        "fold (\\t y. t + 1 // y) 0 ys",
    ];
    for (list, fold) in lists.iter().flat_map(|list| folds.map(|fold| (list, fold))) {
        let source = format!(
            "let n = uniform 0 3 in let xs = repeat 3 (\\(). uniform 0 2) in
             let ys = {list} in {fold}"
        );
        let builder = Model::builder(&source);
        let options = ExactOptions::default().engine(Engine::Vm).rational(true);
        let reference = builder.compile().unwrap().exact(&options);
        assert_same(&builder, Engine::Symbolic, &reference, &source);
    }
}

#[test]
fn floats_agree_with_fractions() {
    for_programs(1_000_000, 120, false, |builder, reference, context| {
        for &engine in Engine::ALL {
            match (
                builder
                    .compile()
                    .unwrap()
                    .exact(&ExactOptions::default().engine(engine).tolerance(0.0)),
                reference,
            ) {
                (Ok(found), Ok(reference)) => {
                    assert_eq!(
                        found.outcomes.len(),
                        reference.outcomes.len(),
                        "{engine:?}, {context}"
                    );
                    let agree = |(a, b): (&pel::Outcome, &pel::Outcome)| {
                        a.value.to_json() == b.value.to_json() && (a.p - b.p).abs() < 1e-12
                    };
                    assert!(
                        found.outcomes.iter().zip(&reference.outcomes).all(agree),
                        "{engine:?}, {context}"
                    );
                }
                (found, _) => assert_eq!(found.is_ok(), reference.is_ok(), "{engine:?}, {context}"),
            }
        }
    });
}

#[test]
fn samples_agree_with_enumeration_and_do_not_depend_on_the_engine_or_the_threads() {
    for_programs(2_000_000, 150, false, |builder, reference, context| {
        let (model, options) = (
            builder.compile().unwrap(),
            SampleOptions::default().samples(3000).seed(7),
        );
        let Ok(exact) = model.exact(&ExactOptions::default().engine(Engine::Vm)) else {
            return assert!(reference.is_err());
        };
        let [vm, jit] = [(Engine::Vm, 3), (Engine::Jit, 1)].map(|(engine, threads)| {
            model.sample(&options.clone().engine(engine).threads(threads))
        });
        if exact.evidence > 0.01 {
            let (vm, jit) = (vm.unwrap(), jit.unwrap());
            assert_eq!(
                (&vm.outcomes, &vm.summary, vm.evidence),
                (&jit.outcomes, &jit.summary, jit.evidence),
                "{context}"
            );
            assert_estimates(&jit, &exact, context);
        }
    });
}

#[test]
fn collecting_at_every_allocation_changes_nothing() {
    for_programs(3_000_000, 30, true, |builder, reference, context| {
        for (engine, optimise) in [
            (Engine::Vm, false),
            (Engine::Jit, false),
            (Engine::Vm, true),
            (Engine::Jit, true),
        ] {
            let builder = builder.clone().optimise(optimise);
            let stressed = builder.clone().stress_collector();
            assert_same(&stressed, engine, reference, context);
            let options = SampleOptions::default().samples(30).seed(1).engine(engine);
            let [plain, stressed] = [builder, stressed].map(|builder| {
                builder
                    .compile()
                    .unwrap()
                    .sample(&options)
                    .ok()
                    .map(|answer| answer.outcomes)
            });
            assert_eq!(plain, stressed, "{engine:?}, {context}");
        }
    });
}
