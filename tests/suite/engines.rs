//! Random programs: every way of running one must agree with every other.

use crate::generate::{Flavour, program, shrink};
use crate::support::{answered_by, assert_engine, assert_estimates, fractions, seeds};
use pel::{Answer, Builder, Engine, Error, ExactOptions, Method, Model, SampleOptions, Strategy};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// The share of the usual work within which a program must be enumerated to be tried.
const EFFORT: f64 = 2e-4;

/// Calls `check` with each program under each strategy that takes it, and counts how often it gives
/// `true`. If it panics, the program is shrunk, and it is called again with the smallest.
fn count_programs(
    first: u64,
    count: u64,
    flavour: Flavour,
    check: impl Fn(&Builder, &str) -> bool,
) -> u64 {
    let mut counted = 0;
    for seed in seeds(count).map(|seed| first + seed) {
        for &strategy in Strategy::ALL {
            let try_source = |source: &str| {
                let builder = Model::builder(source).strategy(strategy);
                let context = format!("seed {seed} under {strategy:?}:\n{source}\n");
                match builder.compile() {
                    Err(error) if error.to_string().contains("must be constants") => false,
                    Err(error) => panic!("{context}{error}"),
                    Ok(_) => check(&builder, &context),
                }
            };
            let attempt = |source: &str| catch_unwind(AssertUnwindSafe(|| try_source(source)));
            let Ok(counts) = attempt(&program(seed, flavour)) else {
                let compiles = |source: &str| Model::compile(source).is_ok();
                let smallest = shrink(seed, flavour, |source| {
                    compiles(source) && attempt(source).is_err()
                });
                _ = attempt(&smallest);
                panic!(
                    "seed {seed} fails under {strategy:?}, as the last message says:\n{smallest}"
                );
            };
            counted += u64::from(counts);
        }
    }
    counted
}

/// The answer by the plainest route, unoptimised on the VM, unless there are too many runs.
fn reference(builder: &Builder, rational: bool) -> Option<Result<Answer, Error>> {
    let options = ExactOptions::default()
        .engine(Engine::Vm)
        .rational(rational)
        .tolerance(0.0)
        .effort(EFFORT);
    let found = builder
        .clone()
        .optimise(false)
        .compile()
        .unwrap()
        .exact(&options);
    Some(found).filter(|found| !matches!(found, Err(Error::Limit { .. })))
}

/// Calls `check` with each small program, under each strategy, and with its answer in fractions.
pub fn for_programs(
    first: u64,
    count: u64,
    flavour: Flavour,
    check: impl Fn(&Builder, &Result<Answer, Error>, &str),
) {
    let random = count_programs(first, count, flavour, |builder, context| {
        let Some(reference) = reference(builder, true) else {
            return false;
        };
        check(builder, &reference, context);
        reference.is_ok_and(|answer| answer.outcomes.len() > 1)
    });
    assert!(random >= count / 3, "only {random} programs were random");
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
        assert_eq!(found.engine, engine, "{context}");
    }
}

/// Checks one symbolic method with no other to fall back on, and says whether it answered.
fn assert_method_agrees(
    builder: &Builder,
    method: Method,
    reference: &Result<Answer, Error>,
    context: &str,
) -> bool {
    let options = ExactOptions::default()
        .method(method)
        .rational(true)
        .tolerance(0.0);
    let found = builder.compile().unwrap().exact(&options);
    if let Err(Error::Usage(_) | Error::Limit { .. }) = found {
        return false;
    }
    assert_eq!(
        fractions(&found),
        fractions(reference),
        "{method:?}, {context}"
    );
    if let (Ok(found), Ok(reference)) = (found, reference) {
        assert_eq!(
            (answered_by(&found), found.evidence),
            (method.name(), reference.evidence),
            "{context}"
        );
    }
    true
}

#[test]
fn the_vm_and_the_jit_agree_with_and_without_the_optimiser() {
    for_programs(0, 120, Flavour::Wild, |builder, reference, context| {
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

/// A method may find a program too large, or decline one by name whose draw faults or weighs the run, but only rarely.
#[test]
fn each_symbolic_method_gives_the_same_fractions() {
    let (tried, declined) = (Cell::new(0), Cell::new(0));
    for_programs(
        5_000_000,
        300,
        Flavour::Wild,
        |builder, reference, context| {
            for (method, optimise) in [Method::Chains, Method::Elimination]
                .into_iter()
                .flat_map(|method| [(method, true), (method, false)])
            {
                let has_answered = assert_method_agrees(
                    &builder.clone().optimise(optimise),
                    method,
                    reference,
                    context,
                );

                tried.set(tried.get() + 1);
                declined.set(declined.get() + u32::from(!has_answered));
            }
        },
    );
    assert!(
        20 * declined.get() < tried.get(),
        "{declined:?} of {tried:?} were declined"
    );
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
        assert!(
            assert_method_agrees(&builder, Method::Elimination, &reference, &source),
            "{source}"
        );
    }
}

#[test]
fn floats_agree_with_fractions() {
    for_programs(
        1_000_000,
        120,
        Flavour::Tame,
        |builder, reference, context| {
            for &engine in Engine::ALL {
                match (
                    builder
                        .compile()
                        .unwrap()
                        .exact(&ExactOptions::default().engine(engine).tolerance(0.0)),
                    reference,
                ) {
                    (Ok(found), Ok(reference)) => {
                        assert_engine(&found, engine, context.contains("under Strict"), context);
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
                    (found, _) => {
                        assert_eq!(found.is_ok(), reference.is_ok(), "{engine:?}, {context}")
                    }
                }
            }
        },
    );
}

#[test]
fn samples_agree_with_enumeration_and_do_not_depend_on_the_engine_or_the_threads() {
    for_programs(
        2_000_000,
        150,
        Flavour::Tame,
        |builder, reference, context| {
            let model = builder.compile().unwrap();
            let options = SampleOptions::default().samples(3000).seed(7);
            let Ok(exact) = model.exact(&ExactOptions::default().engine(Engine::Vm)) else {
                return assert!(reference.is_err());
            };
            let [vm, jit] = [(Engine::Vm, 3), (Engine::Jit, 1)].map(|(engine, threads)| {
                model.sample(&options.clone().engine(engine).threads(threads))
            });
            if exact.evidence > 0.01 {
                let vm = vm.unwrap();
                let jit = jit.unwrap();
                assert_eq!(
                    (&vm.outcomes, &vm.summary, vm.evidence),
                    (&jit.outcomes, &jit.summary, jit.evidence),
                    "{context}"
                );
                assert_estimates(&jit, &exact, context);
                for lanes in [false, true] {
                    let builder = builder.clone().tabulate(false).lanes(Some(lanes));
                    let found = builder.compile().unwrap().sample(&options);
                    assert_estimates(&found.unwrap(), &exact, context);
                }
            }
        },
    );
}

#[test]
fn collecting_at_every_allocation_changes_nothing() {
    for_programs(
        3_000_000,
        30,
        Flavour::Wild,
        |builder, reference, context| {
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
        },
    );
}

#[test]
fn number_functions_give_the_same_floats_on_every_exact_engine() {
    let tried = count_programs(6_000_000, 150, Flavour::Continuous, |builder, context| {
        let Some(Ok(reference)) = reference(builder, false) else {
            return false;
        };
        for &engine in Engine::ALL {
            let options = ExactOptions::default().engine(engine).tolerance(0.0);
            // An engine may decide an event that nothing reads, and so refuse a continuous one.
            let found = match builder.compile().unwrap().exact(&options) {
                Err(error) if error.to_string().contains("is continuous") => continue,
                found => found.unwrap(),
            };
            assert_engine(&found, engine, context.contains("under Strict"), context);
            assert_eq!(
                found.outcomes.len(),
                reference.outcomes.len(),
                "{engine:?}, {context}"
            );
            for (a, b) in found.outcomes.iter().zip(&reference.outcomes) {
                assert!(
                    a.value == b.value && (a.p - b.p).abs() < 1e-12,
                    "{engine:?}, {context}"
                );
            }
        }
        true
    });
    assert!(tried >= 100, "only {tried} programs were tried");
}

/// The bound is that of the two-sample Kolmogorov-Smirnov test, at a level below one in ten million.
#[test]
fn continuous_programs_sample_alike_on_each_engine_with_and_without_the_optimiser() {
    let continuous = count_programs(7_000_000, 140, Flavour::Continuous, |builder, context| {
        let [plain, optimised] = [false, true].map(|optimise| {
            let model = builder.clone().optimise(optimise).compile().unwrap();
            let options = SampleOptions::default()
                .samples(2000)
                .seed(optimise.into())
                .threads(1);
            let [vm, jit] = [Engine::Vm, Engine::Jit].map(|engine| {
                match model.sample(&options.clone().engine(engine)) {
                    Err(Error::Evidence(_)) => None,
                    sampled => Some(sampled.unwrap()),
                }
            });
            let outcomes =
                |answer: &Option<Answer>| answer.as_ref().map(|answer| answer.outcomes.clone());
            assert_eq!(outcomes(&vm), outcomes(&jit), "{context}");
            jit
        });
        let (Some(plain), Some(optimised)) = (plain, optimised) else {
            return false;
        };
        let runs = |answer: &Answer| answer.sampling.as_ref().unwrap().effective_samples;
        let bound = 2.9 * (1.0 / runs(&plain) + 1.0 / runs(&optimised)).sqrt();
        let mut gaps = std::collections::BTreeMap::new();
        for (answer, sign) in [(&plain, 1.0), (&optimised, -1.0)] {
            for outcome in &answer.outcomes {
                *gaps.entry(&outcome.value).or_insert(0.0) += sign * outcome.p;
            }
        }
        let mut distance = 0.0;
        for gap in gaps.values() {
            distance += gap;
            assert!(f64::abs(distance) < bound, "{context}");
        }
        plain.outcomes.len() > 100
    });
    assert!(
        continuous >= 15,
        "only {continuous} programs had continuous results"
    );
}
