//! Censoring, truncation, a user's densities, matrices and differential equations.

use super::*;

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
