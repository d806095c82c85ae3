//! MCMC and SMC against exact answers and closed forms, and what they say when they fail.

use crate::grammar::{Grammar, expand};
use crate::support::{pel, seeds};
use pel::{Answer, Engine, Error, Limit, Limits, Model, SampleOptions, Sampler};
use pel_distributions::random::Random;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;

const BOTH: [Sampler; 2] = [Sampler::Mcmc, Sampler::Smc];

pub fn options(sampler: Sampler) -> SampleOptions {
    SampleOptions::default().sampler(sampler).seed(1).threads(1)
}

pub fn sample(source: &str, options: &SampleOptions) -> Answer {
    Model::compile(source)
        .and_then(|model| model.sample(options))
        .unwrap_or_else(|error| panic!("{source}: {error}"))
}

pub fn run(source: &str) -> Answer {
    Model::compile(source)
        .and_then(|model| model.run(&options(Sampler::Forward)))
        .unwrap_or_else(|error| panic!("{source}: {error}"))
}

pub fn warns(answer: &Answer, words: &str) -> bool {
    answer
        .warnings
        .iter()
        .any(|warning| warning.message().contains(words))
}

/// Errors from 32 islands have Student's tails, so a right answer is outside six of them once in a million times.
pub fn assert_mean(answer: &Answer, mean: f64, sd: f64, context: &str) {
    let summary = answer.summary.as_ref().unwrap();
    let error = summary.stderr.unwrap();
    assert!(
        (summary.mean - mean).abs() < 6.0 * error && error < 0.1 * sd,
        "{context}: {} ± {error}, not {mean}",
        summary.mean
    );
    assert!(
        (summary.variance.sqrt() / sd - 1.0).abs() < 0.2,
        "{context}: {}, not {sd}",
        summary.variance.sqrt()
    );
}

pub fn assert_evidence(answer: &Answer, log_evidence: f64, context: &str) {
    match answer.sampling.as_ref().unwrap().log_evidence_stderr {
        Some(error) => assert!(
            (answer.log_evidence - log_evidence).abs() <= 6.0 * error + 1e-9 && error <= 0.1,
            "{context}: {} ± {error}, not {log_evidence}",
            answer.log_evidence
        ),
        None => assert!(answer.log_evidence.is_nan()),
    }
}

#[test]
fn conjugate_models_give_their_closed_forms() {
    let log_beta = |a: f64, b: f64| libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    let beta = |a: f64, b: f64| (a / (a + b), (a * b / (a + b + 1.0)).sqrt() / (a + b));
    let precision: f64 = 50.0 + 1e-8;
    let cases = [
        (
            "let m = normal 0 1e4 in each (\\_. 300.0 ~ normal m 1) [1..50]; m",
            (15_000.0 / precision, precision.powf(-0.5)),
            -25.0 * TAU.ln() - 0.5 * (1e8 * precision).ln() - 0.5 * 9e4 * 50e-8 / precision,
        ),
        (
            "let p = beta 2 3 in each (\\k. (k <= 30) ~ flip p) [1..100]; p",
            beta(32.0, 73.0),
            log_beta(32.0, 73.0) - log_beta(2.0, 3.0),
        ),
        // Much of this posterior is nearer to 1 than any float is.
        (
            "let p = beta 0.02 0.02 in let q = beta 1 1 in true ~ flip (p * q); q",
            beta(2.0, 1.0),
            0.25f64.ln(),
        ),
        (
            "let r = gamma 0.001 1000 in each (\\_. 3 ~ poisson r) [1..20]; r",
            (60.001 / 20.001, 60.001f64.sqrt() / 20.001),
            libm::lgamma(60.001) - libm::lgamma(0.001) + 0.001 * 0.001f64.ln()
                - 60.001 * 20.001f64.ln()
                - 20.0 * 6f64.ln(),
        ),
        (
            "let x = normal 0 1 in observe (x > 0); x",
            ((4.0 / TAU).sqrt(), (1.0 - 4.0 / TAU).sqrt()),
            0.5f64.ln(),
        ),
        (
            "let w = dirichlet [1, 2, 3] in each (\\k. k ~ categorical w) [0, 0, 2]; nth 0 w",
            beta(3.0, 6.0),
            (1.0f64 / 6.0 * 2.0 / 7.0 * 3.0 / 8.0).ln(),
        ),
        // The draws that are summed out leave the same posterior as the one that they are thinned from.
        (
            "let p = beta 1 1 in each (\\k. let z = flip p in (k <= 3) ~ flip (if z then 1 else 0)) [1..12]; p",
            beta(4.0, 10.0),
            log_beta(4.0, 10.0),
        ),
        (
            "let w = dirichlet [1, 1] in each (\\k. let z = categorical w in observe (z == k % 2)) [1..9]; nth 0 w",
            beta(5.0, 6.0),
            log_beta(5.0, 6.0),
        ),
    ];
    for (source, (mean, sd), log_evidence) in cases {
        for sampler in BOTH {
            let answer = sample(source, &options(sampler));
            assert_mean(&answer, mean, sd, source);
            assert_evidence(&answer, log_evidence, source);
        }
    }
}

#[test]
fn a_state_space_model_gives_what_kalmans_filter_does() {
    let source =
        "fold (\\x k. let x = normal (0.8 * x) 1 in sin (real k) ~ normal x 0.7; x) 0.0 [1..40]";
    let [mut mean, mut variance, mut log_evidence] = [0.0; 3];
    for seen in (1..=40).map(|k| f64::from(k).sin()) {
        let ahead = 0.64 * variance + 1.0;
        let surprise = seen - 0.8 * mean;
        log_evidence -=
            0.5 * (f64::ln(TAU * (ahead + 0.49)) + surprise * surprise / (ahead + 0.49));
        mean = 0.8 * mean + ahead / (ahead + 0.49) * surprise;
        variance = ahead * 0.49 / (ahead + 0.49);
    }
    for sampler in BOTH {
        let answer = sample(source, &options(sampler));
        assert_mean(&answer, mean, variance.sqrt(), source);
        assert_evidence(&answer, log_evidence, source);
    }
}

#[test]
fn a_random_number_of_continuous_draws_has_its_posterior() {
    let source = "let n = 1d3 in 2.5 ~ normal (sum (repeat n (\\(). normal 0 1))) 0.5; n";
    let weights = [1.25f64, 2.25, 3.25]
        .map(|variance| (-3.125 / variance).exp() / (TAU * variance).sqrt() / 3.0);
    let total: f64 = weights.iter().sum();
    let mean = (weights[0] + 2.0 * weights[1] + 3.0 * weights[2]) / total;
    let sd = ((weights[0] + 4.0 * weights[1] + 9.0 * weights[2]) / total - mean * mean).sqrt();
    for sampler in BOTH {
        let answer = sample(source, &options(sampler));
        assert_mean(&answer, mean, sd, source);
        assert_evidence(&answer, total.ln(), source);
    }
}

#[test]
fn random_discrete_programs_give_their_exact_answers() {
    const PROGRAMS: Grammar = &[
        (
            "main",
            "let a = 1d3 in let b = $int in $evidence; let b = $int in $evidence; (a + b + $int) % 4 ¦ let rec go a b = if a > 2 || flip 0.3 then b else ($evidence; go (a + 1) ($int % 3)) in go 0 1d2",
        ),
        (
            "evidence",
            "score (real (1 + $int)) ¦ observe ($bool || flip 0.3) ¦ if $bool then score 0.2 else () ¦ each (\\k. (k > 1) ~ flip (if $bool then 0.3 else 0.8)) [1..a] ¦ observe (a == 1d3 || a == 0)",
        ),
        (
            "int",
            "a ¦ 1d3 ¦ binomial 3 0.4 ¦ uniform 0 a ¦ categorical [1, real (a + 1), 2] ¦ if $bool then $int else $int ¦ sum (dice a 2) ¦ pick [a, 2, $int] ¦ Array.get 0 (Array.set (uniform 0 1) $int (Array.make 2 a))",
        ),
        ("bool", "flip 0.6 ¦ a > 1 ¦ $int == 2 ¦ $bool && $bool"),
    ];
    for seed in seeds(40) {
        let source = expand(PROGRAMS, "main", 2, &mut ChaCha8Rng::seed_from_u64(seed));
        let model = Model::builder(&source)
            .optimise(seed % 5 != 0)
            .compile()
            .unwrap();
        let exact = model.exact(&Default::default()).unwrap();
        for sampler in BOTH {
            let answer = model.sample(&options(sampler).samples(8000)).unwrap();
            assert_evidence(&answer, exact.log_evidence, &source);
            for outcome in &exact.outcomes {
                let text = outcome.value.to_string();
                let error = answer
                    .outcome(&text)
                    .and_then(|found| found.stderr)
                    .unwrap_or(0.0);
                assert!(
                    (answer.p(&text) - outcome.p).abs() < 6.0 * error + 0.004,
                    "{source}: {sampler:?} gives {} for {text}, not {}",
                    answer.p(&text),
                    outcome.p
                );
            }
        }
    }
}

/// Simulation-based calibration: over data drawn from the model, the posterior's share below the truth is uniform.
#[test]
fn the_truth_has_a_uniform_rank_in_the_posterior() {
    const TRIALS: usize = 60;
    let source = "param ys = [0.0]  param truth = (0.0, 0.0)
        def main =
          let m = normal 0 2 in let s = lognormal 0 0.5 in
          each (\\y. y ~ normal (if flip 0.3 then m + 3 else m) s) ys;
          (m < fst truth, s < snd truth)";
    let mut random = Random::new(5, 0);
    let mut ranks = [const { Vec::new() }; 4];
    for trial in 0..TRIALS as u64 {
        let m = 2.0 * random.normal();
        let s = (0.5 * random.normal()).exp();
        let ys: Vec<f64> = (0..8)
            .map(|_| m + 3.0 * f64::from(random.unit() < 0.3) + s * random.normal())
            .collect();
        let model = Model::builder(source)
            .set("ys", format!("{ys:?}"))
            .set("truth", format!("{:?}", (m, s)))
            .compile()
            .unwrap();
        let parts = BOTH.map(|sampler| {
            model
                .sample_marginals(&options(sampler).engine(Engine::Vm).seed(trial).samples(480))
                .unwrap()
        });
        ranks
            .iter_mut()
            .zip(parts.iter().flatten())
            .for_each(|(ranks, part)| ranks.push(part.p("true")));
    }
    for mut ranks in ranks {
        ranks.sort_by(f64::total_cmp);
        let distance = ranks
            .iter()
            .enumerate()
            .map(|(index, rank)| (rank - (index as f64 + 0.5) / TRIALS as f64).abs())
            .fold(0.0, f64::max);
        // Kolmogorov's distance is above this once in a thousand times.
        assert!(distance < 1.95 / (TRIALS as f64).sqrt(), "{ranks:?}");
    }
}

#[test]
fn one_seed_gives_one_answer_on_any_engine_and_threads() {
    for source in [
        "let k = 1d40 in let m = normal 0 1 in each (\\y. y ~ normal (m + real k / 9) 1) [1.0, 2.0]; (k, m, normal m 1)",
        "fold (\\xs k. let x = normal (nth 0 xs) 1 in observe (x < 2); real k ~ normal x 9; x :: xs) [0.0] [1..30]",
    ] {
        for sampler in BOTH {
            let options = options(sampler).samples(4000);
            let [first, second] = [options.clone().engine(Engine::Vm), options.threads(3)]
                .map(|options| sample(source, &options));
            assert!(
                first
                    .parts
                    .iter()
                    .zip(&second.parts)
                    .all(|(a, b)| a.summary == b.summary && a.sampling == b.sampling),
                "{source}"
            );
        }
    }
}

#[test]
fn run_leaves_forward_sampling_only_where_that_fails() {
    let sampler = |answer: &Answer| {
        answer
            .sampling
            .as_ref()
            .map(|sampling| (sampling.sampler, sampling.reason.is_some()))
    };
    assert_eq!(sampler(&run("let x = 1d6 in observe (x > 2); x")), None);
    assert_eq!(
        sampler(&run("let x = normal 0 1 in 1.0 ~ normal x 1; x")),
        Some((Sampler::Forward, true))
    );
    let sharp = run(
        "let x = normal 0 100 in let y = normal 0 100 in 3.0 ~ normal x 0.01; 1.0 ~ normal (x + y) 0.01; y",
    );
    assert_eq!(sampler(&sharp), Some((Sampler::Mcmc, true)));
    assert_mean(&sharp, -2.0, 0.01 * 2f64.sqrt(), "sharp");
    let rare = run("sum (repeat 40 (\\(). let x = normal 0 1 in observe (x > 0); x))");
    assert_mean(
        &rare,
        40.0 * (4.0 / TAU).sqrt(),
        (40.0 * (1.0 - 4.0 / TAU)).sqrt(),
        "rare",
    );
    let modes = run("let x = normal 1 3 in 4.0 ~ normal (x * x) 0.00001; x > 0");
    assert!(modes.warnings.is_empty());
    assert!((modes.p("true") - 1.0 / (1.0 + (-4.0f64 / 9.0).exp())).abs() < 0.08);
}

#[test]
fn a_narrow_branch_that_fits_best_is_found_or_warned_of() {
    let source = "let fits = flip 0.5 in
        let xs = if fits then repeat 5 (\\(). normal 0 30) else replicate 5 0.0 in
        each (\\(i, x). real i ~ normal x 0.1) (indexed xs); let _ = 0.0 ~ normal (normal 0 1) 1 in fits";
    assert!(run(source).p("true") > 0.99);
    assert!(
        !sample(source, &options(Sampler::Forward))
            .warnings
            .is_empty()
    );
    let islands = sample(source, &options(Sampler::Smc));
    assert!(islands.p("true") > 0.99 || warns(&islands, "unreliable"));
}

#[test]
fn a_funnel_is_sampled_in_its_non_centred_form() {
    let answer = sample(
        "let v = normal 0 3 in each (\\x. 0.0 ~ normal x 1e6) (repeat 9 (\\(). normal 0 (exp (v / 2)))); v",
        &options(Sampler::Mcmc),
    );
    assert_mean(&answer, 0.0, 3.0, "the funnel");
    assert!(answer.warnings.is_empty());
}

#[test]
fn what_is_in_doubt_gets_a_warning() {
    let chains = options(Sampler::Mcmc).samples(2000);
    let ripples = "let x = normal 0 30 in 0.5 ~ normal (sin (5 * x)) 0.001; x";
    assert!(warns(&sample(ripples, &chains), "disagree"));
    assert!(warns(
        &sample(
            "let x = normal 0 1 in 1.0 ~ normal x 1; x",
            &chains.clone().samples(300)
        ),
        "worth only"
    ));
    assert!(warns(
        &sample("let x = normal 1 1 in 1.0 ~ normal (sqrt x) 1; x", &chains),
        "ended in a fault"
    ));
    let funnel = "let v = normal 0 4 in each (\\x. 0.0 ~ normal x 1e6) (repeat 3 (\\(). laplace 0 (exp v))); v";
    assert!(!sample(funnel, &chains).warnings.is_empty());
    assert!(warns(
        &sample(
            "let x = pareto 1 1.2 in score x; min x 2",
            &options(Sampler::Forward)
        ),
        "heavy tail"
    ));
}

#[test]
fn a_fault_that_has_weight_is_an_error_and_one_far_out_in_the_prior_is_a_warning() {
    let model = Model::compile(
        "let k = uniform 0 3 in let x = normal 0 1 in 1.0 ~ normal (x / real k) 0.0001; x",
    )
    .unwrap();
    assert!(matches!(
        model.run(&options(Sampler::Forward)),
        Err(Error::Fault(_))
    ));
    for sampler in BOTH {
        for source in [
            "let k = 1d3 in score (real (6 // (k - 1))); k",
            "let x = normal 0 1 in 1.0 ~ normal x 1; 1 // uniform 0 1",
        ] {
            let found = Model::compile(source).unwrap().sample(&options(sampler));
            assert!(
                matches!(found, Err(Error::Fault(_))) || warns(&found.unwrap(), "fault"),
                "{source}"
            );
        }
        let impossible = Model::compile("let x = 1d6 in observe (x > 6); x").unwrap();
        assert!(matches!(
            impossible.sample(&options(sampler).samples(100)),
            Err(Error::Evidence(_))
        ));
    }
    let vague = run("let a = normal 0 1000 in each (\\_. 7 ~ poisson (exp a)) [1..100]; a");
    assert!(vague.warnings.is_empty());
    assert_mean(&vague, 7f64.ln() - 1.0 / 1400.0, 700f64.powf(-0.5), "vague");
    let wide = run("let a = normal 0 1000 in each (\\_. 2.0 ~ normal 0 (exp a)) [1..100]; a");
    assert!(warns(&wide, "none near the posterior"));
}

#[test]
fn limits_end_both_samplers() {
    let model =
        Model::compile("let x = normal 0 1 in 1.0 ~ normal x 1; repeat 500 (\\(). normal x 1)")
            .unwrap();
    for sampler in BOTH {
        let limited = |limits: Limits| match model
            .sample(&options(sampler).samples(1_000_000).limits(limits))
        {
            Err(Error::Limit { limit, .. }) => limit,
            other => panic!("{:?}", other.map(|answer| answer.warnings)),
        };
        assert_eq!(
            limited(Limits::default().max_memory(16 << 20)),
            Limit::Memory
        );
        assert_eq!(limited(Limits::default().max_steps(100)), Limit::Steps);
        assert_eq!(
            limited(Limits::default().timeout(std::time::Duration::ZERO)),
            Limit::Time
        );
    }
}

#[test]
fn the_command_line_gives_diagnostics_draws_and_traces() {
    let folder = tempfile::tempdir().unwrap();
    let [draws, plot] =
        ["draws.csv", "plot.svg"].map(|name| folder.path().join(name).display().to_string());
    let source = "let m = normal 0 1 in 1.0 ~ normal m 1; {m = m, next = normal m 1}";
    let flags = [
        "--method", "mcmc", "--chains", "2", "--warmup", "100", "-n", "3000", "--seed", "1",
    ];
    let answer = pel(&[
        &[
            "sample", "-e", source, "--draws", &draws, "--plot", &plot, "--format", "json",
        ],
        &flags[..],
    ]
    .concat())
    .json();
    assert_eq!(
        (
            &answer["sampler"],
            &answer["chains"],
            &answer["divergences"]
        ),
        (&"mcmc".into(), &2.into(), &0.into())
    );
    assert!(
        answer["log_evidence"].is_null()
            && answer["marginals"][0]["r_hat"].as_f64().unwrap() < 1.02
    );
    let rows = std::fs::read_to_string(draws).unwrap();
    assert!(rows.starts_with("m,next,weight,log_weight,chain\n"));
    assert_eq!(rows.lines().filter(|row| row.ends_with(",2")).count(), 1500);
    assert!(std::fs::read_to_string(plot).unwrap().contains("density"));
    assert_eq!(pel(&["sample", "-e", source, "--chains", "2"]).status, 2);
}
