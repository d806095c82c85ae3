use super::{has_warning, model, root_mean_square, seeded};
use pel::{Answer, Error, ExactOptions, Sampler, cluster};

fn assert_shares(answer: &Answer, wanted: &[(&str, f64)]) {
    let shares = answer.sensitivity.as_ref().unwrap();
    assert_eq!(shares.len(), wanted.len());
    assert!(shares.is_sorted_by(|a, b| a.share >= b.share));
    for (name, share) in wanted {
        let found = shares.iter().find(|each| each.name == *name).unwrap();
        assert!(
            (found.share - share).abs() <= 5.0 * found.stderr + 1e-9,
            "{found:?}, not {share}"
        );
        assert!(found.stderr < 0.03, "{found:?}");
    }
}

const ISHIGAMI: &str = "def angle () = uniform_real (-3.141592653589793) 3.141592653589793
def main = let a = angle () in let b = angle () in let c = angle () in
  {y = sin a + 7 * sin b * sin b + 0.1 * c * c * c * c * sin a, a, b, c}";

/// Over 30 seeds the root mean square of the misses is 1 ± 0.14 if the errors are right.
#[test]
fn ishigami_s_function_has_its_known_indices_with_calibrated_errors() {
    let function = model(ISHIGAMI);
    let mut misses = Vec::new();
    for seed in 0..30 {
        let answer = function
            .sample(&seeded(seed).samples(20_000).sensitivity("y"))
            .unwrap();
        assert_shares(&answer, &[("a", 0.313_905), ("b", 0.442_411), ("c", 0.0)]);
        let first = &answer.sensitivity.unwrap()[0];
        misses.push((first.share - 0.442_411) / first.stderr);
    }
    assert!(
        (0.55..1.55).contains(&root_mean_square(&misses)),
        "{misses:?}"
    );
}

const MIXED: &str = r#"let a = normal 0 1 in let b = 0.6 * a + normal 0 0.8 in
let kind = pick ["low", "high", "mid"] in let hit = flip 0.02 in let n = 1d200 in
{y = a + b + (if kind == "high" then 3.0 else 0.0) + (if hit then 10.0 else 0.0) + real (n % 2), a, b, kind, hit, n}"#;

#[test]
fn correlated_named_rare_and_jagged_inputs_have_their_shares() {
    let options = seeded(1).samples(100_000).sensitivity("y");
    let total = 3.2 + 2.0 + 1.96 + 0.25;
    let parts = [
        ("a", 2.56),
        ("b", 2.56),
        ("kind", 2.0),
        ("hit", 1.96),
        ("n", 0.25),
    ];
    let answer = model(MIXED).sample(&options).unwrap();
    assert_shares(
        &answer,
        &parts.map(|(name, variance)| (name, variance / total)),
    );
    let shares = answer.sensitivity.unwrap();
    let hit = shares.iter().find(|each| each.name == "hit").unwrap();
    assert!((hit.least_mean - 1.5).abs() < 0.05 && (hit.greatest_mean - 11.5).abs() < 0.3);
}

#[test]
fn a_cluster_gives_the_local_parts_and_shares() {
    for sampler in [Sampler::Forward, Sampler::Sobol] {
        let (model, options) = (
            model(MIXED),
            seeded(1).samples(50_000).sampler(sampler).sensitivity("y"),
        );
        let ranges = cluster::divide(&model, &options, 5).unwrap().into_iter();
        let pieces =
            Vec::from_iter(ranges.map(|blocks| cluster::run(&model, &options, blocks).unwrap()));
        let merged = [
            cluster::merge(&pieces[..2]).unwrap(),
            cluster::merge(&pieces[2..]).unwrap(),
        ];
        let shared = cluster::finish(&model, &options, &merged, false).unwrap();
        let local = model.sample(&options).unwrap();
        assert_eq!(shared.sensitivity, local.sensitivity);
        assert_eq!(shared.parts.len(), 6);
        for (own, other) in shared.parts.iter().zip(&local.parts) {
            let counts = |part: &Answer| {
                Vec::from_iter(
                    part.outcomes
                        .iter()
                        .map(|each| (each.value.clone(), each.count)),
                )
            };
            assert_eq!(counts(own), counts(other));
            if own.name != "kind" {
                let [own, other] = [own, other].map(super::headline);
                assert!((own.0 - other.0).abs() < 1e-9 && (own.1 / other.1 - 1.0).abs() < 1e-6);
            }
        }
    }
}

#[test]
fn exact_weighted_and_chained_answers_have_shares_too() {
    let dice = model("let a = 1d6 in let b = 1d2 in {y = a + 2 * b, a, b}");
    let exact = dice
        .exact(&ExactOptions::default().sensitivity("y"))
        .unwrap();
    assert_shares(&exact, &[("a", 35.0 / 47.0), ("b", 12.0 / 47.0)]);
    let posterior =
        model("let a = normal 0 1 in let b = normal 0 1 in 1.0 ~ normal a 1; {y = a + b, a, b}");
    for sampler in [Sampler::Forward, Sampler::Mcmc, Sampler::Smc] {
        let answer = posterior.sample(&seeded(1).samples(20_000).sampler(sampler).sensitivity("y"));
        assert_shares(&answer.unwrap(), &[("a", 1.0 / 3.0), ("b", 2.0 / 3.0)]);
    }
}

#[test]
fn a_target_that_has_no_variance_to_explain_is_named() {
    let refusal =
        |source, target| match model(source).run(&seeded(1).samples(1000).sensitivity(target)) {
            Err(Error::Usage(diagnostic)) => {
                format!("{} {}", diagnostic.message(), diagnostic.hint().unwrap())
            }
            other => panic!("{other:?}"),
        };
    assert!(refusal("{cost = normal 0 1, x = 1}", "cots").contains("did you mean `cost`"));
    assert!(refusal(MIXED, "kind").contains("neither a number nor a Bool"));
    assert!(refusal("normal 0 1", "y").contains("a result that has parts"));
    assert!(refusal("(normal 0 1, 1d6)", "y").contains("part 1"));
    let constant =
        model("{y = 1.0, x = normal 0 1}").run(&seeded(1).samples(1000).sensitivity("y"));
    assert!(has_warning(&constant.unwrap(), "no finite variance"));
}
