use super::{has_warning, headline, model, normal_tail, root_mean_square, seeded};
use crate::support::answered_by;
use pel::{Answer, Engine};

/// How many of its own errors the chance of `true` is from the truth. The error must be below a tenth of the chance.
fn miss(answer: &Answer, truth: f64) -> f64 {
    let (p, error) = headline(answer);
    assert!(
        error < 0.1 * p && answer.warnings.is_empty(),
        "{p} ± {error}, {:?}",
        answer.warnings
    );
    (p - truth) / error
}

#[test]
fn each_kind_of_rare_event_has_its_known_chance() {
    let two_ways = normal_tail(7000.0 / 2e6_f64.sqrt()) + normal_tail(1000f64.ln() / 2f64.sqrt());
    let loads = "let a = normal 0 1000 + normal 0 1000 in let b = exp (normal 0 1 + normal 0 1) in";
    let cases = [
        (
            "normal 50 4 < normal 20 3 + 0 * normal 0 1".into(),
            normal_tail(6.0),
        ),
        (
            "sum (repeat 10 (\\(). uniform_real 0 1)) > 9".into(),
            1.0 / 3_628_800.0,
        ),
        (format!("{loads} a > 7000 || b > 1000"), two_ways),
        (
            format!("{loads} min ((7000 - a) / 1e6) (1000 - b) < 0"),
            two_ways,
        ),
        (
            "flip 1e-4 && gamma 1 1 + gamma 1 1 > 10".into(),
            1e-4 * 11.0 * (-10f64).exp(),
        ),
        (
            "any (\\s. normal 0 s + 0 > 5.5 * s) [1.0, 10, 100]".into(),
            3.0 * normal_tail(5.5),
        ),
        (
            "count (\\x. x > 3.5) (repeat 3 (\\(). normal 0 1)) >= 2".into(),
            3.0 * normal_tail(3.5).powi(2),
        ),
        (
            "abs (normal 0 0.6 - normal 0 0.8) < 1e-8".into(),
            2e-8 / std::f64::consts::TAU.sqrt(),
        ),
    ];
    for (source, truth) in cases as [(String, f64); 8] {
        let answer = model(&source).run(&seeded(1)).unwrap();
        assert_eq!(answered_by(&answer), "splitting", "{source}");
        assert!(
            miss(&answer, truth).abs() < 4.5,
            "{source}: {:?}, not {truth}",
            headline(&answer)
        );
    }
}

/// Over 16 seeds the root mean square of the misses is 1 ± 0.18 if the errors are right.
#[test]
fn the_errors_are_calibrated() {
    let total = model("sum (repeat 4 (\\(). normal 0 1)) > 10");
    let misses = Vec::from_iter(
        (0..16).map(|seed| miss(&total.run(&seeded(seed)).unwrap(), normal_tail(5.0))),
    );
    assert!(
        (0.45..1.7).contains(&root_mean_square(&misses)),
        "{misses:?}"
    );
}

#[test]
fn a_seed_gives_one_answer_on_each_engine_and_number_of_threads() {
    let safe = model("poisson 3 < 2 || exponential 1 + pert 0 1 2 < 15");
    let ways = [(Engine::Jit, 1), (Engine::Vm, 2)];
    let [first, second] = ways.map(|(engine, threads)| {
        safe.run(&seeded(1).engine(engine).threads(threads))
            .unwrap()
    });
    assert_eq!(answered_by(&first), "splitting");
    assert_eq!(first.outcomes, second.outcomes);
}

#[test]
fn a_field_of_a_record_and_evidence_that_is_not_rare_are_served() {
    let source = "let x = normal 0 1 in observe (x > 0); {x, fails = x + x > 11}";
    let answer = model(source).run(&seeded(1)).unwrap();
    assert!(miss(&answer.parts[0], 2.0 * normal_tail(5.5)).abs() < 4.5);
    let table = pel::report::Report::new(&answer).table();
    let chance = table
        .lines()
        .nth(1)
        .unwrap()
        .split_whitespace()
        .nth(1)
        .unwrap();
    assert!(
        chance.ends_with("e-8") && table.contains("fails: splitting"),
        "{table}"
    );
}

#[test]
fn a_rare_observe_gives_its_chance_and_weighs_each_way() {
    let source =
        "let x = normal 0 1 in let y = exponential 1 in observe (x * 2 > 11 || y * 3 > 54); x > 4";
    let answer = model(source).run(&seeded(1)).unwrap();
    let evidence = normal_tail(5.5) + (-18f64).exp();
    assert!(miss(&answer, normal_tail(5.5) / evidence).abs() < 4.5);
    let error = answer.sampling.unwrap().log_evidence_stderr.unwrap();
    assert!((answer.log_evidence - evidence.ln()).abs() < 4.5 * error && error < 0.1);
}

#[test]
fn where_splitting_cannot_help_the_bound_stays() {
    let impossible = model("uniform_real 0 1 + uniform_real 0 1 > 2.5").run(&seeded(1));
    let counted = model("normal 0 1 + normal 0 1 > 9").run(&seeded(1).samples(1000));
    for answer in [impossible.unwrap(), counted.unwrap()] {
        let is_untried = answer.sampling.as_ref().unwrap().samples == 1000;
        assert_eq!(
            answer.warnings[0].hint().unwrap().contains("pel run"),
            is_untried
        );
        assert!(answer.p("false") == 1.0 && has_warning(&answer, "never seen"));
    }
}

#[test]
fn a_fault_on_the_way_to_the_event_is_reported() {
    let source = "let x = normal 0 1 in let y = normal 0 1 in sqrt (5.5 - x) * 0 + x + y > 8";
    assert!(has_warning(
        &model(source).run(&seeded(1)).unwrap(),
        "ended in a fault"
    ));
}
