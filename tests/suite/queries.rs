//! `memo`, `infer`, `expect` and the long run, against the same programs without them, and against closed forms.

use crate::grammar::{Grammar, expand};
use crate::support::{assert_estimates, fractions, pel, seeds};
use pel::{Answer, Engine, Error, ExactOptions, Method, Model, SampleOptions, Sampler};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// The variables hold every kind of object that a run may have to send to the solver.
const OUTER: &str = "type Shape = Dot Int | Line Int Int | Blank
    def k = 1d2
    def shape = if k == 1 then Dot 2 else Line 1 k
    def old = Array.set 0 k (Array.make 3 1)
    def new = Array.set 1 5 (Array.set 2 k old)
    def table = Map.insert k 3 (Map.of_list [(1, 0), (5, 2)])
    def shift = let by = k + 1 in \\x. x + by";

const INNER: Grammar = &[
    (
        "n",
        "1d3 ¦ k ¦ $n + $n ¦ if $b then $n else $n ¦ observe $b; $n ¦ score 0.5; $n ¦ Array.get (1d3 - 1) old ¦ Array.get (1d3 - 1) new ¦ or_else 1 (Map.get $n table) ¦ shift $n ¦ match shape with | Dot a -> a | Line a b -> a + b + $n | Blank -> 0 end ¦ sum (highest 1 (dice 2 3)) ¦ choose (infer (\\(). 1d2 + k))",
    ),
    (
        "b",
        "flip 0.75 ¦ 1d3 > 1 ¦ $n > 1 || flip 0.5 ¦ shape == Dot 2 || flip 0.25",
    ),
    (
        "value",
        "$n ¦ ($n, $b) ¦ Set.of_list [$n, 1d2] ¦ if $b then shape else Dot $n ¦ sort (dice 2 2 ++ [$n]) ¦ Array.set 0 $n new",
    ),
];

fn assert_same(found: &Answer, expected: &Answer, context: &str) {
    let agree =
        |(a, b): (&pel::Outcome, &pel::Outcome)| a.value == b.value && (a.p - b.p).abs() < 1e-12;
    assert!(
        found.outcomes.len() == expected.outcomes.len()
            && found.outcomes.iter().zip(&expected.outcomes).all(agree),
        "{context}"
    );
}

/// Every engine and both samplers must give `expected`, with and without the optimiser.
fn assert_everywhere(source: &str, expected: &Answer) {
    assert!(
        agree_everywhere(source, expected),
        "{source}: elimination gave up"
    );
}

/// The same, but elimination may give up, as it does on a recursion over many random values. Says whether it answered.
fn agree_everywhere(source: &str, expected: &Answer) -> bool {
    let mut is_eliminated = true;
    for optimise in [true, false] {
        let model = Model::builder(source)
            .optimise(optimise)
            .compile()
            .unwrap_or_else(|error| panic!("{error}"));
        for method in [
            Method::Chains,
            Method::Elimination,
            Method::Enumeration(Engine::Vm),
            Method::Enumeration(Engine::Jit),
        ] {
            let found = model.exact(&ExactOptions::default().method(method));
            if method == Method::Elimination && matches!(found, Err(Error::Limit { .. })) {
                is_eliminated = false;
                continue;
            }
            assert_same(
                &found.unwrap_or_else(|error| panic!("{source}\n{method:?}: {error}")),
                expected,
                &format!("{source}\n{method:?}"),
            );
        }
        let [vm, jit] = [Engine::Vm, Engine::Jit].map(|engine| {
            model
                .sample(
                    &SampleOptions::default()
                        .samples(3000)
                        .seed(1)
                        .engine(engine),
                )
                .unwrap()
        });
        assert_eq!(vm.outcomes, jit.outcomes, "{source}");
        assert_estimates(&jit, expected, source);
    }
    is_eliminated
}

fn exact(source: &str) -> Answer {
    Model::compile(source)
        .and_then(|model| model.exact(&ExactOptions::default()))
        .unwrap_or_else(|error| panic!("{source}\n{error}"))
}

#[test]
fn infer_gives_what_exact_gives_for_the_inner_program() {
    for seed in seeds(40) {
        let inner = expand(INNER, "value", 2, &mut ChaCha8Rng::seed_from_u64(seed));
        // Dividing by the evidence for each `k` is what keeps the evidence inside.
        let evidence = |k: u32| {
            exact(&format!(
                "{} def main = {inner}",
                OUTER.replace("k = 1d2", &format!("k = {k}"))
            ))
            .evidence
        };
        let plain = format!(
            "{OUTER} def main = score (1 / (if k == 1 then {:?} else {:?})); (k, ({inner}))",
            evidence(1),
            evidence(2)
        );
        assert_everywhere(
            &format!("{OUTER} def main = (k, choose (infer (\\(). {inner})))"),
            &exact(&plain),
        );
    }
}

const REMEMBERED: Grammar = &[
    (
        "n",
        "f (1d3 - 1) ¦ f 1 ¦ $n + $n ¦ f ($n % 3) ¦ if $b then $n else $n ¦ sum (map f [0, 2]) ¦ sum [f i * $n | i <- [0, 1]] ¦ (if flip 0.5 then f else \\x. x) 2 ¦ observe ($b || flip 0.5); $n ¦ loop 2 $n ¦ fresh () + $n",
    ),
    ("b", "f 0 > 1 ¦ flip 0.5 ¦ $n == $n"),
];

#[test]
fn memo_is_as_if_every_result_were_drawn_beforehand() {
    const LOOP: &str = "def loop n total = if n == 0 then total else loop (n - 1) (total + f n)";
    let remembering = [
        "def f = memo (\\i. if i == 0 then 1d2 else f (i - 1) + 1d2)",
        "def base = let own = memo (\\i. 1d2) in \\i. own i  def f i = sum (map base [0..i])",
    ];
    let drawn = "def steps = dice 3 2  def f i = sum (take (i + 1) steps)  def fresh () = 2 * 1d2";
    let mut eliminated = 0;
    for seed in seeds(40) {
        let main = expand(REMEMBERED, "n", 2, &mut ChaCha8Rng::seed_from_u64(seed));
        let source = format!(
            "{} {LOOP} def fresh () = let g = memo (\\_. 1d2) in g () + g ()  def main = {main}",
            remembering[seed as usize % 2]
        );
        let expected = exact(&format!("{drawn} {LOOP} def main = {main}"));
        eliminated += u64::from(agree_everywhere(&source, &expected));
    }
    assert!(4 * eliminated >= 3 * seeds(40).end, "{eliminated}");
}

#[test]
fn memo_and_queries_go_together() {
    let cases = [
        (
            "choose (infer (\\(). let f = memo (\\_. 1d2) in observe (f 1 + f 2 > 2); f 1 + f 1))",
            "if flip (1/3) then 2 else 4",
        ),
        (
            "def fib = memo (\\n. if n < 2 then n else fib (n - 1) + fib (n - 2)) def main = fib 50 + choose (infer (\\(). fib 60 + 1d2))",
            "12586269025 + 1548008755920 + 1d2",
        ),
        (
            "let rec walk = memo (\\n. if n == 0 then 0 else walk (n - 1) + 1d2) in walk 3 - walk 2",
            "1d2",
        ),
        (
            "def gain = memo (\\m. m * m) def go () = best [1, 2] (\\m. if flip 0.5 then gain m else go ()) def main = sum (map (\\m. gain m + go ()) [1])",
            "5",
        ),
        (
            "gen a. let x = @a in expect (\\(). if x then 1.0 else real 1d3)",
            "1.0 <+> 2.0",
        ),
    ];
    for (source, plain) in cases {
        assert_everywhere(source, &exact(plain));
    }
    assert!(
        pel(&["exact", "--strategy", "cbn", "-e", "memo (\\x. x) 1"])
            .stderr
            .contains("only under the strategy `strict`")
    );
}

#[test]
fn a_parameter_is_fitted_through_a_query_and_a_memo() {
    // The query gives p / (2 - p), so the posterior is found by quadrature.
    let source = "def lean = memo (\\_. uniform_real 0 1)
        def chance p = expect (\\(). let x = flip p in score (if x then 1 else 2); if x then 1.0 else 0.0)
        def main = 14 ~ binomial 20 (chance (lean 0)); lean 0";
    let weight = |p: f64| (p / (2.0 - p)).powi(14) * (1.0 - p / (2.0 - p)).powi(6);
    let grid = (0..2000).map(|index| (f64::from(index) + 0.5) / 2000.0);
    let truth = grid.clone().map(|p| p * weight(p)).sum::<f64>() / grid.map(weight).sum::<f64>();
    for &sampler in Sampler::ALL {
        let answer = Model::compile(source)
            .unwrap()
            .sample(
                &SampleOptions::default()
                    .samples(4000)
                    .seed(1)
                    .sampler(sampler),
            )
            .unwrap();
        // The posterior's sd is 0.075, so this is over five standard errors of 700 effective draws.
        assert!(
            (answer.mean().mean - truth).abs() < 0.015,
            "{sampler:?}: {}",
            answer.mean().mean
        );
        assert!(
            answer.sampling.unwrap().effective_samples > 700.0,
            "{sampler:?}"
        );
    }
}

#[test]
fn a_heavy_tail_is_not_cut_in_silence() {
    assert!((exact("expect (\\(). real (geometric 0.25))").mean().mean - 3.0).abs() < 1e-9);
    let found = Model::compile("expect (\\(). pow 2 (real (geometric 0.5)))")
        .unwrap()
        .exact(&ExactOptions::default());
    assert!(
        found
            .iter()
            .all(|answer| answer.outcomes[0].value.to_string() == "inf")
    );
}

fn assert_close(found: f64, truth: f64) {
    assert!((found / truth - 1.0).abs() < 1e-9, "{found} is not {truth}");
}

#[test]
fn the_long_run_has_its_closed_forms() {
    let periodic = Model::compile(
        "steady_state (\\x. if x == 0 then 1 <+> 10 else if x == 10 then 10 else 3 - x) 0",
    )
    .unwrap();
    assert_eq!(
        fractions(&periodic.exact(&ExactOptions::default().rational(true))),
        "1 1/4, 2 1/4, 10 1/2"
    );
    // Erlang's loss formula, with stiff rates.
    let stiff = "def moves n = (if n < 40 then [(n + 1, 1e-6)] else []) ++ (if n > 0 then [(n - 1, 10 * real n)] else []) def main = Rates.steady_state moves 0";
    let terms: Vec<f64> = (0..=40)
        .map(|n| (1..=n).map(|k| 1e-7 / f64::from(k)).product())
        .collect();
    assert_close(exact(stiff).p("30"), terms[30] / terms.iter().sum::<f64>());
    // A queue without a bound.
    let queue =
        "Rates.steady_state (\\n. (n + 1, 2.0) :: (if n > 0 then [(n - 1, 3.0)] else [])) 0 > 2";
    assert_close(exact(queue).p("true"), 8.0 / 27.0);
    // Two of them in series, whose lengths are independent.
    let series = "def moves (a, b) = ((a + 1, b), 1.0) :: [((a - 1, b + 1), 2.0) | _ <- [1], a > 0] ++ [((a, b - 1), 1.5) | _ <- [1], b > 0]
        def main = Rates.steady_state moves (0, 0) == (1, 1)";
    assert_close(exact(series).p("true"), 1.0 / 18.0);
    assert_close(
        exact("steady_state (\\n. max 0 (n - 1) + poisson 0.8) 0 == 0").p("true"),
        0.2,
    );
    // Twelve independent machines, which sweeps solve.
    let machines = "def moves up = [(Array.set i (not (Array.get i up)) up, if Array.get i up then 1.0 else real (i + 2)) | i <- [0..11]]
        def main = all (\\up. up) (Array.to_list (Rates.steady_state moves (Array.make 12 false)))";
    assert_close(exact(machines).p("true"), 2.0 / 14.0);
    let small = "steady_state (\\n. min 5 (max 0 (n + pick [-1, -1, 1]))) 0";
    assert_everywhere(small, &exact("categorical [32, 16, 8, 4, 2, 1]"));
}

#[test]
fn the_state_after_a_time_has_its_closed_forms() {
    let switch = |time: f64| {
        format!("Rates.after {time:?} (\\up. if up then [(false, 1e-6)] else [(true, 10.0)]) true")
    };
    for time in [1e-3, 0.2, 50.0, 1e9] {
        assert_close(
            exact(&switch(time)).p("false"),
            -1e-6 / (10.0 + 1e-6) * (-(10.0 + 1e-6) * time).exp_m1(),
        );
    }
    let arrivals = "Rates.after 2 (\\n. [(n + 1, 1.5)]) 0";
    assert_close(exact(arrivals).p("4"), 81.0 / 24.0 * (-3.0f64).exp());
    let sampled = Model::compile(arrivals)
        .unwrap()
        .sample(&SampleOptions::default().samples(20_000).seed(1))
        .unwrap();
    assert_estimates(&sampled, &exact(arrivals), arrivals);
}
