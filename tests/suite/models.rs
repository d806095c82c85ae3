//! What analysts fit: truncation, censoring, matrices, groups by name, hidden states and model checks, against closed forms.

use crate::posteriors::{assert_evidence, assert_mean, options, run, sample, warns};
use crate::support::{answered_by, pel};
use pel::{Answer, Engine, Error, ExactOptions, Model, Sampler};
use std::f64::consts::{PI, SQRT_2, TAU};

fn exact(source: &str, engine: Engine) -> Answer {
    let found = Model::compile(source)
        .and_then(|model| model.exact(&ExactOptions::default().engine(engine)));
    found.unwrap_or_else(|error| panic!("{source}: {error}"))
}

fn number(source: &str) -> f64 {
    exact(source, Engine::Auto).summary.unwrap().mean
}

fn normal_sf(z: f64) -> f64 {
    0.5 * libm::erfc(z / SQRT_2)
}

fn normal_pdf(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

#[track_caller]
fn assert_near(found: f64, wanted: f64, accuracy: f64) {
    assert!(
        (found - wanted).abs() <= accuracy * wanted.abs(),
        "{found}, not {wanted}"
    );
}

fn part<'a>(answer: &'a Answer, name: &str) -> &'a Answer {
    answer
        .parts
        .iter()
        .find(|part| part.name == name)
        .unwrap_or_else(|| panic!("no part {name}"))
}

/// The mean, the sd and the log of the integral of a density on the line, by the trapezoid rule.
fn moments(low: f64, high: f64, density: impl Fn(f64) -> f64) -> (f64, f64, f64) {
    let width = (high - low) / 4000.0;
    let points: Vec<(f64, f64)> = (0..4000)
        .map(|index| low + width * (f64::from(index) + 0.5))
        .map(|x| (x, density(x)))
        .collect();
    let [mass, first, second] = [0, 1, 2].map(|power| {
        points
            .iter()
            .map(|(x, height)| x.powi(power) * height)
            .sum::<f64>()
    });
    (
        first / mass,
        (second / mass - (first / mass).powi(2)).sqrt(),
        (mass * width).ln(),
    )
}

#[test]
fn a_compared_draw_is_a_coin_in_every_exact_engine() {
    for engine in [Engine::Vm, Engine::Jit, Engine::Symbolic] {
        let chance = |source| exact(source, engine).p("true");
        assert_near(chance("normal 0 1 > 6"), normal_sf(6.0), 1e-12);
        assert_near(
            chance("let x = normal 1 2 in let t = 3.0 <+> 5.0 in t <= x"),
            (normal_sf(1.0) + normal_sf(2.0)) / 2.0,
            1e-12,
        );
        assert_near(
            chance("let r = 1.0 <+> 2.0 in observe (exponential r > 3); r == 2"),
            1.0 / (1.0 + 3f64.exp()),
            1e-12,
        );
        assert_near(
            chance(
                "infer (\\(). uniform_real 0 4 < 1) == [(false, 0.75), (true, 0.25)] || gamma 1 1 < 0",
            ),
            1.0,
            1e-12,
        );
    }
    // These draws have a second use, or one in each call.
    for source in [
        "let x = normal 0 1 in x > 0 && x < 1",
        "let x = normal 0 1 in map (\\t. x > t) [0, 1]",
        "normal 0 1 > normal 0 1",
    ] {
        let error = Model::compile(source)
            .unwrap()
            .exact(&ExactOptions::default())
            .unwrap_err();
        assert!(
            error.to_string().contains("continuous"),
            "{source}: {error}"
        );
    }
}

#[test]
fn censored_rows_give_the_conjugate_posterior() {
    let source = "let rate = gamma 2 1 in each (\\t. t ~ exponential rate) [0.5, 1.5, 1]; each (\\_. observe (exponential rate > 20)) [1..30]; rate";
    assert_mean(&run(source), 5.0 / 604.0, 5f64.sqrt() / 604.0, source);
}

#[test]
fn a_truncated_draw_has_its_moments_in_the_middle_and_far_out() {
    for (low, high) in [(-1.0, 2.0), (6.0, f64::INFINITY), (-31.0, -30.0)] {
        let source = format!("truncated ({low}) ({high}) (normal 0 1)");
        let (mean, sd, _) = moments(low, high.min(12.0), normal_pdf);
        assert_mean(
            &sample(&source, &options(Sampler::Forward).samples(20_000)),
            mean,
            sd,
            &source,
        );
    }
    assert_near(
        number("truncated 1 inf (poisson 2)"),
        2.0 / (1.0 - (-2f64).exp()),
        1e-9,
    );
    assert_near(
        number("truncated 200 201 (poisson 2)"),
        200.0 + 2.0 / 203.0,
        1e-12,
    );
    assert_near(
        number("truncated (-inf) 2 (categorical [1, 1, 2, 9])"),
        1.25,
        1e-12,
    );
}

#[test]
fn chains_follow_data_far_into_the_tail_of_a_truncated_prior() {
    let source = "let x = truncated 0 inf (normal 0 1) in 30 ~ normal x 1; x";
    assert_mean(&run(source), 15.0, 0.5f64.sqrt(), source);
}

#[test]
fn truncated_evidence_is_normalised() {
    let source =
        "let m = normal 0 2 in each (\\y. y ~ truncated 1 inf (normal m 1)) [1.2, 1.5, 2.4]; m";
    let likelihood = |m: f64| {
        [1.2, 1.5, 2.4]
            .map(|y| normal_pdf(y - m) / normal_sf(1.0 - m))
            .iter()
            .product::<f64>()
    };
    let (mean, sd, log_evidence) =
        moments(-14.0, 8.0, |m| normal_pdf(m / 2.0) / 2.0 * likelihood(m));
    for sampler in [Sampler::Mcmc, Sampler::Smc] {
        let answer = sample(source, &options(sampler));
        assert_mean(&answer, mean, sd, source);
        assert_evidence(&answer, log_evidence, source);
    }
}

#[test]
fn a_users_density_weighs_a_run_and_hides_a_built_in_draw() {
    for name in ["ramp", "gumbel"] {
        let source = format!(
            "def {name} top = top def {name}_log_pdf top y = log (2 * y / (top * top)) def main = let top = 1.0 <+> 2.0 in 0.5 ~ {name} top; top == 1"
        );
        assert_near(exact(&source, Engine::Auto).p("true"), 0.8, 1e-12);
    }
}

#[test]
fn ordered_levels_have_the_chances_of_their_definition() {
    let below = |cut: f64| 1.0 / (1.0 + (0.3 - cut).exp());
    assert_near(
        exact("ordered_logit [-1, 0.5, 2] 0.3", Engine::Auto).p("1"),
        below(0.5) - below(-1.0),
        1e-12,
    );
    assert_near(
        number("ordered_logit_cdf [-1, 0.5, 2] 0.3 1"),
        below(0.5),
        1e-12,
    );
    assert_near(
        number("ordered_logit_log_pmf [0, 1] (-800) 1"),
        -800.0 + (1.0 - (-1f64).exp()).ln(),
        1e-12,
    );
    assert_eq!(number("ordered_logit_quantile [-1, 0.5, 2] 0.3 0.6"), 2.0);
}

#[test]
fn draws_of_vectors_and_matrices_have_their_moments() {
    let forward = options(Sampler::Forward).samples(20_000);
    for size in [2, 20] {
        let source = format!(
            "sum (multi_normal (replicate {size} 1) [[if i == j then 2 else 1 | j <- [1..{size}]] | i <- [1..{size}]])"
        );
        assert_mean(
            &sample(&source, &forward),
            size.into(),
            f64::from(size * size + size).sqrt(),
            &source,
        );
    }
    // Every correlation is a beta draw on the range from -1 to 1, with both shapes eta - 1 + n / 2.
    for (row, column) in [(1, 0), (2, 1), (3, 2)] {
        let source = format!("nth {column} (nth {row} (lkj 4 1.5))");
        assert_mean(
            &sample(&source, &forward),
            0.0,
            (1.0f64 / 6.0).sqrt(),
            &source,
        );
    }
    // The correlation matrices of size 3 have the volume π² / 2.
    assert_near(
        number("lkj_log_pdf 3 1 [[1, 0.2, 0], [0.2, 1, 0], [0, 0, 1]]"),
        -(PI * PI / 2.0).ln(),
        1e-12,
    );
    assert_near(
        number("lkj_log_pdf 2 2 [[1, 0.5], [0.5, 1]]"),
        (0.75f64 * 0.75).ln(),
        1e-12,
    );
}

#[test]
fn a_joint_normal_likelihood_gives_the_posterior_of_its_hierarchy() {
    // The mean of 12 values that share a draw of variance 2 has the variance 2 + 1 / 12.
    let source = "let m = normal 0 1 in [real (k % 3) | k <- [1..12]] ~ multi_normal (replicate 12 m) [[if i == j then 3 else 2 | j <- [1..12]] | i <- [1..12]]; m";
    let precision: f64 = 1.0 + 12.0 / 25.0;
    assert_mean(
        &sample(source, &options(Sampler::Mcmc)),
        12.0 / 25.0 / precision,
        precision.powf(-0.5),
        source,
    );
}

#[test]
fn ode_follows_known_solutions_at_any_scale() {
    assert_near(
        number("nth 0 (last (ode (\\t y. [nth 1 y, -(nth 0 y)]) [0, 1] [1, 20]))"),
        20f64.sin(),
        1e-5,
    );
    assert_near(
        number("sum (last (ode (\\t y. map (\\x. -x) y) [1e-12] [0, 10]))"),
        1e-12 * (-10f64).exp(),
        1e-5,
    );
    assert_near(
        number("sum (last (ode (\\t y. [if t > 1 then 1 else 0]) [0] [3]))"),
        2.0,
        1e-5,
    );
}

#[test]
fn bad_arguments_are_faults_at_the_users_call() {
    for (source, words) in [
        ("multi_normal [0, 0] [[1, 2], [2, 1]]", "positive definite"),
        ("Matrix.cholesky [[2, 1], [0, 2]]", "symmetric"),
        ("Matrix.transpose [[1, 2], [3]]", "differ in length"),
        ("Matrix.solve [[1, 2], [2, 4]] [1, 1]", "singular"),
        ("Matrix.apply [[1, 2]] [1]", "do not fit"),
        ("Matrix.log_det [[1, 2]]", "square"),
        ("lkj 0 1", "at least 1"),
        ("ordered_logit [1, 0] 0", "ascend"),
        ("truncated 2 1 (normal 0 1)", "between these ends"),
        ("truncated 7 9 (uniform 1 6)", "between these ends"),
        ("gamma_quantile 1 1 50", "from 0 to 1"),
        ("ode (\\t y. y) [1] [2, 1]", "ascend"),
        ("ode (\\t y. []) [1] [1]", "as long as"),
        (
            "ode (\\t y. map (\\x. -1e9 * (x - cos t)) y) [0] [1]",
            "10,000 steps",
        ),
    ] {
        let model = Model::compile(format!("let unused = 1 in\n{source}")).unwrap();
        let Err(Error::Fault(fault)) = model.run(&options(Sampler::Forward).samples(10)) else {
            panic!("{source} does not fault");
        };
        assert!(
            fault.message().contains(words),
            "{source}: {}",
            fault.message()
        );
        assert_eq!(
            fault.location().map(|location| location.line),
            Some(2),
            "{source}"
        );
    }
}

#[test]
fn a_fault_that_a_branch_hides_still_takes_the_weight_of_its_runs() {
    let source =
        "let x = normal 0 1 in let root = sqrt x in 0 ~ normal (if x > 9 then root else 0) 1; x";
    let answer = sample(source, &options(Sampler::Mcmc));
    assert_mean(&answer, (2.0 / PI).sqrt(), (1.0 - 2.0 / PI).sqrt(), source);
    assert!(warns(&answer, "ended in a fault"));
}

#[test]
fn groups_by_name_are_reported_by_name() {
    let rows = "[(\"b\", 1), (\"a\", 4), (\"b\", 2), (\"b\", 3)]";
    for level in [
        "memo (\\g. normal 0 s)",
        "let m = Map.of_list [(\"a\", normal 0 s), (\"b\", normal 0 s)] in \\g. or_else 0 (Map.get g m)",
    ] {
        let source = format!(
            "let s = half_normal 3 in let level = {level} in each (\\(g, y). y ~ normal (level g) 1) {rows}; {{s, level = Map.of_list [(g, level g) | g <- [\"b\", \"a\"]]}}"
        );
        let posterior = |s: f64| {
            let [a, b] = [1.0, 1.0 / 3.0].map(|noise| (s * s + noise).sqrt());
            normal_pdf(s / 3.0) * normal_pdf(4.0 / a) / a * normal_pdf(2.0 / b) / b
        };
        let (mean, sd, log_mass) = moments(0.0, 20.0, posterior);
        let shrunk =
            moments(0.0, 20.0, |s| posterior(s) * 4.0 * s * s / (s * s + 1.0)).2 - log_mass;
        for sampler in [Sampler::Mcmc, Sampler::Forward] {
            let answer = sample(
                &source,
                &options(sampler).samples(if sampler == Sampler::Mcmc {
                    4000
                } else {
                    100_000
                }),
            );
            let names = Vec::from_iter(answer.parts.iter().map(|part| &*part.name));
            assert_eq!(names, ["level", "s", "level[\"a\"]", "level[\"b\"]"]);
            assert_mean(part(&answer, "s"), mean, sd, &source);
            assert_mean(part(&answer, "level[\"a\"]"), shrunk.exp(), 1.0, &source);
        }
    }
    let varying = sample(
        "{x = 1, level = Map.of_list [(1d2, normal 0 1)]}",
        &options(Sampler::Forward).samples(100),
    );
    assert_eq!(varying.parts.len(), 2);
}

#[test]
fn a_funnel_needs_no_second_attempt() {
    let source = "let s = exp (normal 0 1.5) in let xs = repeat 9 (\\(). normal 0 s) in each (\\x. 0.5 ~ normal x 2) xs; log s";
    let spread = |v: f64| ((2.0 * v).exp() + 4.0).sqrt();
    let (mean, sd, _) = moments(-10.0, 6.0, |v| {
        normal_pdf(v / 1.5) * (normal_pdf(0.5 / spread(v)) / spread(v)).powi(9)
    });
    let answer = sample(source, &options(Sampler::Mcmc).samples(2000));
    assert_mean(&answer, mean, sd, source);
    assert!(answer.sampling.unwrap().effective_samples > 600.0);
}

#[test]
fn drawn_states_are_summed_out_and_drawn_again_for_the_result() {
    let ys: Vec<f64> = (0..40)
        .map(|k| f64::from(k / 7 % 2) * 3.0 + f64::from(k).sin())
        .collect();
    // The forward algorithm, with or without the condition that the last state is high.
    let likelihood = |m: f64, ends_high: bool| {
        let step = |[low, high]: [f64; 2], y: &f64| {
            [
                (0.9 * low + 0.2 * high) * normal_pdf(*y),
                (0.1 * low + 0.8 * high) * normal_pdf(y - m),
            ]
        };
        let [low, high] = ys.iter().fold([1.0, 0.0], step);
        normal_pdf(m / 4.0) / 4.0 * if ends_high { high } else { low + high }
    };
    let (mean, sd, log_evidence) = moments(-12.0, 12.0, |m| likelihood(m, false));
    let chance = (moments(-12.0, 12.0, |m| likelihood(m, true)).2 - log_evidence).exp();
    for next in [
        "flip (if z then 0.8 else 0.1)",
        "if z then flip 0.8 else flip 0.1",
    ] {
        let source = format!(
            "let m = normal 0 4 in let last = fold (\\z y. let z = {next} in y ~ normal (if z then m else 0) 1; z) false {ys:?} in {{m, last = if last then 1.0 else 0.0}}"
        );
        let answer = run(&source);
        assert_eq!(answered_by(&answer), "mcmc");
        assert_mean(part(&answer, "m"), mean, sd, &source);
        assert_near(
            part(&answer, "last").summary.as_ref().unwrap().mean,
            chance,
            0.02,
        );
        assert_evidence(
            &sample(&source, &options(Sampler::Smc)),
            log_evidence,
            &source,
        );
    }
}

#[test]
fn a_state_that_starts_far_from_the_data_is_still_found() {
    let ys: Vec<f64> = (0..120)
        .map(|k| [40.0, 8.0][k / 20 % 2] * -((k as f64 * 0.618).fract() * 0.98 + 0.01).ln())
        .collect();
    let source = format!(
        "let slow = half_normal 1 in let quick = normal 3 1 in observe (slow < quick); \
         fold (\\z y. y ~ exponential (if z then slow else quick); flip (if z then 0.95 else 0.05)) true {ys:?}; quick"
    );
    assert!((0.08..0.25).contains(&run(&source).summary.unwrap().mean));
}

#[test]
fn rows_with_equal_intervals_each_count() {
    let days: Vec<f64> = (0..60).map(|k| f64::from(1 + k * k % 7)).collect();
    let above = |scale: f64, x: f64| (1.0 + x / scale) * (-x / scale).exp();
    let (mean, sd, _) = moments(0.5, 5.0, |scale| {
        let of_row = |&day: &f64| above(scale, day) - above(scale, day + 1.0);
        normal_pdf(scale / 3.0) * days.iter().map(of_row).product::<f64>()
    });
    let source = format!(
        "let s = half_normal 3 in each (\\d. score (gamma_cdf 2 s (d + 1) - gamma_cdf 2 s d)) {days:?}; s"
    );
    assert_mean(&sample(&source, &options(Sampler::Mcmc)), mean, sd, &source);
}

#[test]
fn a_series_whose_noise_may_be_nothing_agrees_with_a_kalman_filter() {
    let shock = |k: u32| (f64::from(k * k % 101) - 50.0) / 29.0;
    let step = |x: &mut f64, k| {
        *x = 0.5 * *x + shock(k);
        Some(*x)
    };
    let ys: Vec<f64> = (1..=110).scan(0.0, step).collect();
    let posterior = |drift: f64, noise: f64| {
        let (mut mean, mut variance) = (0.0, 0.0);
        let mut density = normal_pdf(drift) * normal_pdf(noise);
        for y in &ys {
            (mean, variance) = (0.5 * mean, 0.25 * variance + drift * drift);
            let total: f64 = variance + noise * noise;
            density *= normal_pdf((y - mean) / total.sqrt()) / total.sqrt();
            mean += variance / total * (y - mean);
            variance *= noise * noise / total;
        }
        density
    };
    let marginal = |noise| (1..80).map(|k| posterior(f64::from(k) / 40.0, noise)).sum();
    let (mean, sd, _) = moments(0.0, 2.0, marginal);
    let source = format!(
        "let drift = half_normal 1 in let noise = half_normal 1 in \
         let _ = fold (\\x y. let x = normal (0.5 * x) drift in y ~ normal x noise; x) 0.0 {ys:?} in noise"
    );
    let answer = sample(&source, &options(Sampler::Mcmc).samples(4000));
    assert_mean(&answer, mean, sd, "the noise");
}

#[test]
fn the_evidence_counts_every_mirror_image() {
    let ys: Vec<f64> = (0..400).map(|k| 2.0 + f64::from(k) / 200.0).collect();
    let source = format!(
        "let size () = (let x = abs (normal 0 3) in each (\\y. y ~ logistic x 0.5) {ys:?}; x) in \
         size () + size () + size ()"
    );
    let log_likelihood = |x: f64| -> f64 {
        let of_row = |y: &f64| -(2.0 * (y - x).cosh().powi(2)).ln();
        ys.iter().map(of_row).sum()
    };
    let top = log_likelihood(3.0);
    let density = |x: f64| 2.0 * normal_pdf(x / 3.0) / 3.0 * (log_likelihood(x) - top).exp();
    let log_evidence = 3.0 * (moments(2.0, 4.0, density).2 + top);
    for seed in 1..=3 {
        let answer = sample(&source, &options(Sampler::Smc).seed(seed));
        assert_evidence(&answer, log_evidence, "eight mirror images");
    }
}

#[test]
fn the_leave_one_out_fit_has_its_closed_form() {
    let ys = [0.3, -1.2, 0.8, 2.1, 0.4, -0.5, 1.1, 0.9, -0.1, 1.6];
    let left_out = ys.map(|y: f64| {
        let spread = (1.0 + 1.0 / 9.01f64).sqrt();
        (normal_pdf((y - (ys.iter().sum::<f64>() - y) / 9.01) / spread) / spread).ln()
    });
    // A `score` is no observation, and the component of a row is summed out.
    for row in [
        "y ~ normal m 1; score 2",
        "if flip 0.3 then y ~ normal m 1 else (-y) ~ normal (-m) 1",
    ] {
        let source = format!("let m = normal 0 10 in each (\\y. {row}) {ys:?}; m");
        let answer = Model::compile(&source)
            .unwrap()
            .run(&options(Sampler::Forward).loo(true).samples(8000))
            .unwrap();
        let loo = answer.loo.as_ref().unwrap();
        assert_eq!((loo.points, answer.warnings.len()), (10, 0), "{source}");
        loo.pointwise
            .iter()
            .zip(left_out)
            .for_each(|(&found, wanted)| assert_near(found, wanted, 0.02));
    }
    let lone = "let m = normal 0 10 in 0 ~ normal m 5; 3 ~ normal m 0.1; m";
    assert!(warns(
        &sample(lone, &options(Sampler::Mcmc).loo(true).samples(40_000)),
        "first for number 2"
    ));
    for arguments in [
        ["sample", "--loo", "-e", lone],
        ["run", "--loo", "-e", "normal 0 1"],
    ] {
        assert_eq!(pel(&arguments).status, 2);
    }
}

#[test]
fn the_prior_ignores_every_kind_of_tilde_and_nothing_else() {
    let source = "def ramp_log_pdf y = y def main = let n = 1d4 in observe (n > 1); 1 ~ uniform 1 n; 2 ~ pick [n, 2]; real n ~ ramp; 1 ~ truncated 1 n (poisson 1); n";
    let prior = Model::compile(source).unwrap().prior();
    assert_near(
        prior.exact(&ExactOptions::default()).unwrap().p("2"),
        1.0 / 3.0,
        1e-12,
    );
    assert!(
        prior.warnings()[0]
            .message()
            .contains("`observe` still applies")
    );
}
