//! The draws against closed forms. Seeds are fixed, and each bound is stated.

use crate::support::{fractions, pel};
use pel::{Engine, ExactOptions, Model, SampleOptions};

const SAMPLES: u64 = 200_000;

/// Pearson's test of an Int-valued program, optimised or not, on both engines. It fails 6 standard
/// deviations above the statistic's mean, by the approximation of Wilson and Hilferty.
fn assert_fits(source: &str, chances: &[f64]) {
    for optimise in [false, true] {
        let model = Model::builder(source).optimise(optimise).compile().unwrap();
        let options = SampleOptions::default().samples(SAMPLES).seed(11);
        let [vm, jit] = [Engine::Vm, Engine::Jit]
            .map(|engine| model.sample(&options.clone().engine(engine)).unwrap());
        assert_eq!(vm.outcomes, jit.outcomes, "{source}");
        assert!(
            jit.outcomes
                .iter()
                .all(|outcome| chances[outcome.value.number().unwrap() as usize] > 0.0),
            "{source}"
        );
        let cells = chances.iter().enumerate().filter(|cell| *cell.1 > 0.0);
        let terms: Vec<f64> = cells
            .map(|(value, chance)| {
                SAMPLES as f64 * (jit.p(&value.to_string()) - chance).powi(2) / chance
            })
            .collect();
        let statistic = terms.iter().sum::<f64>();
        let freedom = terms.len() as f64 - 1.0;
        let spread = 2.0 / (9.0 * freedom);
        assert!(
            (statistic / freedom).cbrt() < 1.0 - spread + 6.0 * spread.sqrt(),
            "{source}: {statistic} on {freedom} degrees of freedom"
        );
    }
}

/// The chances of `min last N`, from those of `N`.
fn capped(last: usize, chance: impl Fn(f64) -> f64) -> Vec<f64> {
    let head: Vec<f64> = (0..last).map(|value| chance(value as f64)).collect();
    [&head[..], &[1.0 - head.iter().sum::<f64>()]].concat()
}

fn factorial(n: f64) -> f64 {
    (1..=n as u32).map(f64::from).product()
}

#[test]
fn coins_and_dice_pass_chi_square_tests() {
    assert_fits("(0 <+> 4) + (0 <+> 2) + (0 <+> 1)", &[0.125; 8]);
    assert_fits("count (\\p. flip p) [0.3, 0.5]", &[0.35, 0.5, 0.15]);
    // These chances are below the one byte that usually decides.
    assert_fits(
        "if flip 0.002 then 0 else if flip (0.001 <+> 0.003) then 1 else 2",
        &[0.002, 0.001996, 0.996004],
    );
    assert_fits("uniform 0 5", &[1.0 / 6.0; 6]);
    assert_fits("uniform 0 999 % 10", &[0.1; 10]);
    assert_fits("uniform 0 59999999 // 20000000", &[1.0 / 3.0; 3]);
    assert_fits(
        "uniform (-6000000000000000000) 5999999999999999999 // 2000000000000000000 + 3",
        &[1.0 / 6.0; 6],
    );
    assert_fits(
        "if uniform (-9223372036854775808) 9223372036854775807 < 0 then 0 else 1",
        &[0.5; 2],
    );
    assert_fits(
        "uniform 0 (pick [2, 2999, 2999999999]) % 3",
        &[1.0 / 3.0; 3],
    );
}

#[test]
fn weighted_draws_pass_chi_square_tests() {
    assert_fits("categorical [1, 0, 5, 2, 2]", &[0.1, 0.0, 0.5, 0.2, 0.2]);
    assert_fits("categorical [1, 0 <+> 0, 3]", &[0.25, 0.0, 0.75]);
    assert_fits("choose [(1, 3), (0, 1)]", &[0.25, 0.75]);
    assert_fits(
        "let w = 1 <+> 3 in choose [(2, 0), (1, w), (0, 1)]",
        &[0.375, 0.625, 0.0],
    );
    assert_fits(
        "categorical [1e308, 0.5e308 <+> 1e308]",
        &[7.0 / 12.0, 5.0 / 12.0],
    );
    assert_fits("categorical [1e-320, 1e-320 <+> 0]", &[0.75, 0.25]);
    assert_fits("pick [0, 1 <+> 2]", &[0.5, 0.25, 0.25]);
    assert_fits(
        "binomial 1 (0.25 <+> 1) + binomial (0 <+> 1) 1",
        &[0.1875, 0.5, 0.3125],
    );
    assert_fits(
        "fst (pick [(0, 1), (1, 1), (1, 2)])",
        &[1.0 / 3.0, 2.0 / 3.0],
    );
    assert_fits(
        "binomial 3 0.25",
        &[27.0 / 64.0, 27.0 / 64.0, 9.0 / 64.0, 1.0 / 64.0],
    );
    assert_fits(
        "min 8 (geometric 0.3)",
        &capped(8, |n| 0.3 * 0.7f64.powf(n)),
    );
    assert_fits(
        "min 8 (poisson 3)",
        &capped(8, |n| (-3f64).exp() * 3f64.powf(n) / factorial(n)),
    );
}

#[test]
fn continuous_draws_pass_chi_square_tests() {
    // Each draw goes through its distribution function, which makes it uniform.
    for uniform in [
        "(uniform_real 2 6 - 2) / 4",
        "1 - exp (-2 * exponential 2)",
        "pow (beta 3 1) 3",
        "let x = gamma 2 3 / 3 in 1 - (1 + x) * exp (-x)",
    ] {
        assert_fits(&format!("floor (10 * ({uniform}))"), &[0.1; 10]);
    }
    assert_fits(
        "min 3 (floor (abs (normal 5 2 - 5) / 2))",
        &[0.682_689_492, 0.271_810_244, 0.042_800_468, 0.002_699_796],
    );
}

#[test]
fn a_tiny_chance_is_kept() {
    let ir = Model::builder("flip 1e-12").emit(pel::Stage::Ir).unwrap();
    assert!(
        ir.contains(&format!("coin({})", (1e-12 * 2f64.powi(62)) as u64)),
        "{ir}"
    );
}

#[test]
fn log_densities_match_closed_forms() {
    let cases = [
        ("flip_log_pmf 0.25 false", 0.75),
        ("uniform_log_pmf 1 6 6", 1.0 / 6.0),
        ("uniform_log_pmf 1 6 7", 0.0),
        ("categorical_log_pmf [1, 3] 1", 0.75),
        (
            "binomial_log_pmf 40 0.5 20",
            137_846_528_820.0 / 2f64.powi(40),
        ),
        ("binomial_log_pmf 3 1 3", 1.0),
        ("geometric_log_pmf 0.25 2", 9.0 / 64.0),
        ("poisson_log_pmf 2 3", 8.0 / 6.0 * (-2f64).exp()),
        (
            "poisson_log_pmf 1e12 1000000000000",
            1.0 / (std::f64::consts::TAU * 1e12).sqrt(),
        ),
        ("uniform_real_log_pdf 1 5 2", 0.25),
        (
            "normal_log_pdf 1 2 3",
            (-0.5f64).exp() / (2.0 * std::f64::consts::TAU.sqrt()),
        ),
        ("exponential_log_pdf 2 1", 2.0 * (-2f64).exp()),
        ("exponential_log_pdf 2 (-1)", 0.0),
        ("beta_log_pdf 2 3 0.5", 1.5),
        ("gamma_log_pdf 2 3 6", 6.0 / 9.0 * (-2f64).exp()),
    ];
    for (source, density) in cases {
        // Without the optimiser, the engines work it out.
        for (optimise, engine) in [
            (true, Engine::Vm),
            (false, Engine::Vm),
            (false, Engine::Jit),
        ] {
            let model = Model::builder(format!("exp ({source})")).optimise(optimise);
            let options = SampleOptions::default().samples(2).engine(engine);
            let answer = model.compile().unwrap().sample(&options).unwrap();
            let found = answer.outcomes[0].value.number().unwrap();
            assert!((found - density).abs() <= 1e-12 * density, "{source}");
        }
    }
}

#[test]
fn parameters_that_change_are_checked_each_time() {
    for (source, fault) in [
        (
            "normal_log_pdf 0 (pick [1, 1, 2, 0]) 1",
            "standard deviation above 0",
        ),
        ("normal_log_pdf 0 1 (pick [1, log 0] - log 0)", "undefined"),
        ("gamma (pick [1, 1, -1]) 1", "above 0"),
        ("categorical [2, pick [1, 1, -1]]", "not negative"),
        ("categorical [0, pick [1, 1, 0]]", "above zero"),
        ("pick (pick [[1], []])", "not empty"),
    ] {
        for engine in [Engine::Vm, Engine::Jit] {
            let options = SampleOptions::default().samples(200).seed(1).engine(engine);
            let error = Model::compile(source)
                .unwrap()
                .sample(&options)
                .unwrap_err();
            assert!(
                error.diagnostic().message().contains(fault),
                "{source}: {error}"
            );
        }
    }
}

/// Few of the prior's draws lie near the posterior, which is normal, about 170 with a deviation of
/// 0.05.
#[test]
fn strong_evidence_leaves_the_quantiles_sharp() {
    let source = "let m = normal 0 200 in log_score (normal_log_pdf m 0.05 170); m";
    let options = SampleOptions::default().samples(4_000_000).seed(1);
    let answer = Model::compile(source).unwrap().sample(&options).unwrap();
    let quantiles = answer.summary.unwrap().quantiles;
    // With about 1,000 effective samples, the bound is 6 standard errors.
    assert!((quantiles[0].1 - 169.902).abs() < 0.025, "{quantiles:?}");
    assert!((quantiles[6].1 - 170.098).abs() < 0.025, "{quantiles:?}");
}

#[test]
fn endless_draws_are_exact_to_the_tolerance() {
    let cases = [
        ("geometric 0.25 >= 3", 27.0 / 64.0),
        ("poisson 2 == 0", (-2f64).exp()),
        ("binomial 1001 0.5 > 500", 0.5),
        (
            "let n = poisson 1 in observe (n > 199); n == 200",
            0.995_025,
        ),
    ];
    for ((source, p), slack) in cases.into_iter().zip([1e-11, 1e-11, 1e-11, 1e-6]) {
        for &engine in Engine::ALL {
            let answer = Model::compile(source)
                .unwrap()
                .exact(&ExactOptions::default().engine(engine))
                .unwrap();
            assert!(
                (answer.p("true") - p).abs() < slack && answer.unresolved <= 1e-12,
                "{source} on {engine:?}"
            );
        }
    }
}

#[test]
fn sampled_weights_do_not_underflow() {
    let model = Model::compile(
        "let h = flip 0.5 in let _ = repeat 2000 (\\(). score 0.5) in \
         log_score (if h then -5000 else -5000 - log 3); h",
    )
    .unwrap();
    let answer = model
        .sample(&SampleOptions::default().samples(4000).seed(1))
        .unwrap();
    // Both bounds are 6 standard errors.
    assert!((answer.p("true") - 0.75).abs() < 0.036);
    assert!(
        (answer.log_evidence - (-5000.0 - 2000.0 * 2f64.ln() + (2f64 / 3.0).ln())).abs() < 0.05
    );
}

#[test]
fn reals_are_summarised_in_bounded_memory() {
    let model = Model::compile("normal 1000 0.01").unwrap();
    let [one, three] = [1, 3].map(|threads| {
        model
            .sample(
                &SampleOptions::default()
                    .samples(SAMPLES)
                    .seed(1)
                    .threads(threads),
            )
            .unwrap()
    });
    assert_eq!(one.summary, three.summary);
    assert!(one.outcomes.is_empty() && one.sampling.unwrap().summarised);
    let summary = one.summary.unwrap();
    assert!(
        (summary.mean - 1000.0).abs() < 6.0 * summary.stderr.unwrap()
            && (summary.variance.sqrt() - 0.01).abs() < 1e-4
    );
    assert!((summary.quantiles[6].1 - 1000.0196).abs() < 4e-4);
    assert!((summary.histogram.iter().map(|bin| bin.p).sum::<f64>() - 1.0).abs() < 1e-9);
}

#[test]
fn sampling_to_a_precision_gives_up_on_impossible_evidence() {
    let options = SampleOptions::default().precision(0.01);
    let result = Model::compile("observe false").unwrap().sample(&options);
    assert!(matches!(result, Err(pel::Error::Evidence(_))));
}

#[test]
fn sampling_stops_at_the_precision_asked_for() {
    let answer = Model::compile("flip 0.5")
        .unwrap()
        .sample(&SampleOptions::default().precision(0.001).seed(1))
        .unwrap();
    assert!(answer.outcomes[0].stderr.unwrap() < 0.001);
    assert!((249_000..300_000).contains(&answer.sampling.unwrap().samples));
}

#[test]
fn logistic_gumbel_and_inverse_gamma_draws_are_uniform_under_their_cdfs() {
    for cdf in [
        "sigmoid ((logistic 1 2 - 1) / 2)",
        "exp (-exp ((1 - gumbel 1 2) / 2))",
        "let z = 3 / inverse_gamma 2 3 in (1 + z) * exp (-z)",
    ] {
        assert_fits(&format!("floor (10 * ({cdf}))"), &[0.1; 10]);
    }
}

#[test]
fn a_beta_binomial_has_the_fractions_of_an_urn() {
    let exact = |source: &str| {
        let options = ExactOptions::default().rational(true);
        let answer = Model::builder(source)
            .compile()
            .unwrap()
            .exact(&options)
            .unwrap();
        fractions(&Ok(answer))
    };
    for (a, b) in [
        (2.0, 3.0),
        (0.5, 0.25),
        (0.5, 1.25),
        (1.25, 0.5),
        (1.0, 1.0),
        (0.5, 1.5),
    ] {
        let urn = format!(
            "def urn n a b = if n == 0 then 0 else if flip (a / (a + b)) then 1 + urn (n - 1) (a + 1) b else urn (n - 1) a (b + 1)
             def main = urn 7 {a:?} {b:?}"
        );
        assert_eq!(
            exact(&format!("beta_binomial 7 {a:?} {b:?}")),
            exact(&urn),
            "{urn}"
        );
    }
}

#[test]
fn a_beta_binomial_that_is_too_wide_to_list_is_sampled() {
    let source = "beta_binomial 1000000000000 2 3 > 500000000000";
    let found = pel(&[
        "run", "-e", source, "-n", "1e5", "--seed", "1", "--format", "json",
    ])
    .json();
    // Six standard errors.
    assert!(
        (found["outcomes"][1]["p"].as_f64().unwrap() - 5.0 / 16.0).abs() < 0.009,
        "{found}"
    );
}

#[test]
fn the_names_of_newer_draws_are_free_in_a_term() {
    let output = pel(&["reduce", "-e", "(\\f. f gumbel_log_pdf) logistic"]);
    assert_eq!(output.stdout.trim(), "logistic gumbel_log_pdf");
}
