//! The leave-one-out fit and the prior predictive check.

use super::*;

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
