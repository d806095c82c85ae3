use super::{has_warning, headline, model, normal_tail, root_mean_square, seeded};
use crate::support::answered_by;
use pel::{Engine, Error, Limits, Sampler};

/// Each case has its mean, and the least factor by which the points must cut its error.
fn cases() -> [(&'static str, f64, f64); 8] {
    [
        (
            "lognormal 0 0.5 * uniform_real 1 3",
            2.0 * 0.125f64.exp(),
            8.0,
        ),
        ("gamma 2 3 + beta 2 2 + pert 0 1 8 + weibull 1 2", 10.5, 8.0),
        (
            "real (poisson 4 + binomial 10 0.3 + 1d6) + (if flip 0.3 then 1.0 else 0.0)",
            10.8,
            2.0,
        ),
        (
            "normal 0 1 + normal 0 1 > 1",
            normal_tail(0.5f64.sqrt()),
            3.0,
        ),
        ("gamma (uniform_real 1 3) 1", 2.0, 1.0),
        ("sum (repeat 300 (\\(). exponential 1))", 300.0, 1.0),
        (
            "def go x n = if x > 1 then n else go (x + uniform_real 0 1) (n + 1)  def main = go 0 0",
            1f64.exp(),
            1.0,
        ),
        (
            "let p = uniform_real 0 1 in true ~ flip p; observe (p < 0.5); p",
            1.0 / 3.0,
            3.0,
        ),
    ]
}

/// Over 40 seeds the root mean square of the misses is 1 ± 0.12 if the errors are right. The least error that is stated
/// can make it lower.
#[test]
fn the_errors_are_smaller_and_calibrated() {
    for (source, truth, gain) in cases() {
        let model = model(source);
        let ask = |seed, sampler| {
            headline(
                &model
                    .sample(&seeded(seed).samples(20_000).summary(true).sampler(sampler))
                    .unwrap(),
            )
        };
        let found = Vec::from_iter((0..40).map(|seed| ask(seed, Sampler::Sobol)));
        let misses = Vec::from_iter(found.iter().map(|(mean, error)| (mean - truth) / error));
        assert!(
            (0.2..1.5).contains(&root_mean_square(&misses)),
            "{source}: {misses:?}"
        );
        let errors = Vec::from_iter(found.iter().map(|pair| pair.1));
        assert!(
            gain * root_mean_square(&errors) < ask(0, Sampler::Forward).1,
            "{source}: {errors:?}"
        );
    }
}

#[test]
fn a_seed_gives_one_answer_on_each_engine_and_number_of_threads() {
    for (source, ..) in cases() {
        let options = seeded(1)
            .samples(30_000)
            .summary(true)
            .sampler(Sampler::Sobol);
        let ways = [(Engine::Jit, 1), (Engine::Vm, 3)];
        let [first, second] = ways.map(|(engine, threads)| {
            headline(
                &model(source)
                    .sample(&options.clone().engine(engine).threads(threads))
                    .unwrap(),
            )
        });
        assert_eq!(first, second, "{source}");
    }
}

#[test]
fn run_and_a_precision_take_the_points_where_they_pay() {
    let smooth = model("exp (normal 0 0.3) + normal 0 1");
    assert_eq!(answered_by(&smooth.run(&seeded(1)).unwrap()), "sobol");
    assert_eq!(answered_by(&smooth.sample(&seeded(1)).unwrap()), "forward");
    let precise = smooth.sample(&seeded(1).precision(1e-4)).unwrap();
    let (mean, error) = headline(&precise);
    assert!(error < 1e-4 && (mean - 0.045f64.exp()).abs() < 5.0 * error);
    assert!(precise.sampling.unwrap().samples < 1_000_000);
    let named = seeded(1).precision(1e-2).sampler(Sampler::Forward);
    assert_eq!(answered_by(&smooth.sample(&named).unwrap()), "forward");
    let chaotic = model("sin (1e9 * normal 0 1 * normal 0 1)")
        .run(&seeded(1))
        .unwrap();
    assert_eq!(answered_by(&chaotic), "forward");
    assert!(
        chaotic
            .attempts
            .iter()
            .any(|attempt| attempt.method == "sobol")
    );
}

#[test]
fn a_rare_fault_or_long_run_is_not_lost() {
    let options = seeded(1).samples(200_000).sampler(Sampler::Sobol);
    assert!(matches!(
        model("sqrt (normal 4 1)").sample(&options),
        Err(Error::Fault(_))
    ));
    let source = "def spin n x = if n == 0 then x else spin (n - 1) (x + uniform_real 0 2)
def main = if flip 1e-4 then spin 100000 0.0 else 0.0";
    let (mean, error) = headline(&model(source).sample(&options).unwrap());
    assert!((mean - 10.0).abs() < 5.0 * error && error < 3.0);
}

#[test]
fn a_program_without_lanes_gets_independent_draws_and_a_warning() {
    let options = seeded(1).samples(5000).sampler(Sampler::Sobol);
    let answer = model("normal 0 1")
        .sample(&options.limits(Limits::default().max_steps(100)))
        .unwrap();
    assert!(has_warning(&answer, "cannot run in lanes"));
    assert_eq!(answer.sampling.unwrap().sampler, Sampler::Forward);
}
