//! Groups, funnels, hidden states and several modes.

use super::*;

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
fn the_fit_of_one_tail_does_not_leap_into_the_other() {
    let (low, high) = (normal_sf(3.3), normal_sf(2.7));
    let shift = (normal_pdf(2.7) - normal_pdf(3.3)) / (low + high);
    let square = 1.0 + (2.7 * normal_pdf(2.7) + 3.3 * normal_pdf(3.3)) / (low + high);
    let source = "let x = normal 0.3 1 in observe (abs x > 3); x";
    for seed in [2, 5, 27, 36] {
        let answer = sample(source, &options(Sampler::Mcmc).seed(seed));
        assert_mean(
            &answer,
            0.3 + shift,
            (square - shift * shift).sqrt(),
            "two tails",
        );
    }
}
