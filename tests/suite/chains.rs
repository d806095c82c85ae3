//! Each mechanism of the symbolic engine against enumeration, on random programs that use it.

use crate::grammar::{Grammar, expand};
use crate::support::{answered_by, fractions, pel, seeds};
use pel::{Engine, Error, ExactOptions, Method, Model, Strategy};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeMap;

/// Compares the method with plain enumeration, and checks that each mechanism was used often enough.
/// Two programs in three get the mechanisms for large programs at once.
pub fn compare(grammar: Grammar, count: u64, method: Method, mechanisms: &[&str]) {
    let mut used = BTreeMap::new();
    for seed in seeds(count) {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let source = expand(grammar, "main", 0, &mut rng);
        let plain = Model::builder(&source)
            .optimise(false)
            .compile()
            .unwrap_or_else(|error| panic!("{error}"));
        let options = ExactOptions::default().rational(true).tolerance(0.0);
        let expected = plain.exact(&options.clone().engine(Engine::Vm).effort(1e-3));
        if matches!(expected, Err(Error::Limit { .. })) {
            continue;
        }
        let builder = Model::builder(&source).optimise(rng.random_ratio(3, 4));
        let builder = if seed % 3 == 0 {
            builder
        } else {
            builder.stress_collector()
        };
        let model = builder.compile().unwrap();
        let found = model.exact(&options.method(method));
        assert_eq!(
            fractions(&found),
            fractions(&expected),
            "seed {seed}: {source}"
        );
        let mut kinds = vec![fractions(&found)];
        if let (Ok(found), Ok(expected)) = (found, expected) {
            assert_eq!(found.evidence, expected.evidence, "seed {seed}: {source}");
            assert_eq!(
                [&found, &expected].map(answered_by),
                [method.name(), "enumeration"]
            );
            kinds = found
                .mechanisms
                .iter()
                .chain((found.evidence != 1.0).then_some(&"evidence"))
                .map(|name| name.to_string())
                .collect();
        }
        kinds
            .into_iter()
            .for_each(|kind| *used.entry(kind).or_insert(0) += 1);
    }
    for &mechanism in mechanisms {
        assert!(
            used.get(mechanism) >= Some(&5),
            "{mechanism} is hardly used: {used:?}"
        );
    }
}

#[test]
fn pools_give_the_enumerated_fractions() {
    const POOLS: Grammar = &[
        (
            "main",
            "let xs = $pool in $answer ¦ let xs = $pool in let ys = $list in ($answer, $number, sum ys) ¦ let xs = $pool in observe ($test || $test); $answer ¦ let xs = $pool in let rec go n xs = if n == 0 || $test then $number else go (n - 1) $list in go 2 xs",
        ),
        (
            "pool",
            "dice 3 3 ¦ shuffle [1, 1, 2, 3] ¦ deal 3 [0, 1, 1, 2, 3] ¦ [uniform 1 n | n <- [2, 3, 2]] ¦ repeat 3 (\\(). $die) ¦ repeat 1d3 (\\(). $die) ¦ dice 2 2 ++ deal 2 [1, 2, 3] ¦ 2 :: dice 2 3",
        ),
        (
            "die",
            "1d2 ¦ choose [(0, 1), (3, 2)] ¦ let x = 1d3 in observe (x != 2); x ¦ score (0.5 <+> 3); 1 ¦ 2 // (1d3 - 1)",
        ),
        (
            "answer",
            "$number ¦ $list ¦ $test ¦ ($number, $number) ¦ ($test, $test, $test) ¦ [count (== v) xs | v <- [0..3]] ¦ [contains v xs | v <- [1, 2, 1, 3]] ¦ tally $list",
        ),
        (
            "list",
            "xs ¦ xs ¦ sort $list ¦ reverse $list ¦ map $function $list ¦ filter $check $list ¦ take $size $list ¦ drop $size $list ¦ highest 2 $list ¦ lowest 2 (drop 1 (highest 3 $list)) ¦ distinct $list ¦ $list ++ $list ¦ map snd (tally $list) ¦ zip_with max $list $list ¦ map fst (zip $list $list) ¦ shuffle $list ¦ map (\\(i, x). i * x) (indexed $list) ¦ deal 1 (0 :: $list) ¦ remove 1 $list ¦ Set.to_list (Set.of_list $list)",
        ),
        ("size", "1 ¦ 2 ¦ 0 ¦ 5"),
        (
            "function",
            "\\x. x % 2 ¦ max 2 ¦ \\x. if x == 1 then 1d2 else x ¦ \\x. observe (x != 0); x ¦ \\x. x + $number ¦ \\x. 6 // x ¦ \\_. 7",
        ),
        (
            "check",
            "> 1 ¦ == 2 ¦ \\x. x > 1 && flip 0.5 ¦ \\x. x == $number ¦ \\x. observe (x != 3); x == 1 ¦ \\x. 2 // x == 1",
        ),
        (
            "number",
            "sum $list ¦ length $list ¦ count $check $list ¦ maximum (0 :: $list) ¦ nth 1 ($list ++ [5, 6]) ¦ fold (\\a x. 2 * a + x) 0 $list ¦ minimum $list ¦ Set.size (Set.of_list $list) ¦ nth 1 (sort $list) ¦ sum [count (== v) xs + $die | v <- [1, 2]] ¦ maximum [count (> v) $list | v <- [0..2]] ¦ length (concat (map (\\v. take 1d2 xs) [1, 2]))",
        ),
        (
            "test",
            "contains 2 $list ¦ any $check $list ¦ all $check $list ¦ $number > 2 ¦ $list == [1, 2] ¦ $list < $list",
        ),
    ];
    compare(
        POOLS,
        700,
        Method::Chains,
        &[
            "pools",
            "sorting",
            "streams",
            "forgetting",
            "demand",
            "sizes",
            "evidence",
            "fault",
        ],
    );
}

#[test]
fn counters_give_the_enumerated_fractions() {
    const COUNTERS: Grammar = &[
        (
            "main",
            "let rec go n = if n <= 0 then $amount else $step in $use ¦ let rec run n t = if n <= 0 then $end else $turn in let go n = run n 1d2 in $use ¦ let rec run n t = if n <= 0 then $pair else $lap in let go n = snd (run n 1d2) in (run 2 5, $use)",
        ),
        (
            "pair",
            "(flip 0.5, t) ¦ (n == 0, t - 1) ¦ (t > 1, t) ¦ (true, 1) <+> (false, t)",
        ),
        (
            "lap",
            "run (n - 1) (t + $amount) ¦ run (n - 1d2) (t - 1) ¦ if flip 0.25 then $pair else $lap",
        ),
        ("use", "go 3 ¦ go 2 + go 2 ¦ (go 2 > 1, go 1) ¦ 5 - go 1d3"),
        (
            "amount",
            "1 ¦ -2 ¦ n ¦ 1d2 ¦ 0 ¦ 2 // (n + 1) ¦ 4611686018427387904",
        ),
        (
            "step",
            "$amount + go (n - 1) ¦ go (n - 1d2) - $amount ¦ if flip 0.25 then $step else $step ¦ $amount - go (n - 1) ¦ observe (flip 0.5 || n == 2); $step ¦ score 1.5; $step ¦ 1 + $step",
        ),
        ("end", "t ¦ t + 1 ¦ t ¦ 2 * t ¦ 7"),
        (
            "turn",
            "run (n - 1) (t + $amount) ¦ run (n - 1d2) (t - 1) ¦ if flip 0.25 then $turn else $turn ¦ if t > 2 then t else $turn ¦ run (n - 1) (t + t) ¦ 1 + $turn ¦ observe (flip 0.5); $turn",
        ),
    ];
    compare(
        COUNTERS,
        300,
        Method::Chains,
        &["counters", "moments", "evidence", "fault"],
    );
}

#[test]
fn goals_give_the_enumerated_fractions() {
    const GOALS: Grammar = &[
        (
            "main",
            "let rec make n = if n == 0 then $leaf else $rule in make 2 == $goal ¦ let rec make n = if n == 0 then $leaf else $rule in let n = 1d2 in observe ($goal != make n); n",
        ),
        ("goal", "[1, 2] ¦ [1, 2, 1] ¦ [2, 2, 1, 1] ¦ [1]"),
        (
            "leaf",
            "[1d2] ¦ [] <+> [1] ¦ [2 // (1d3 - 1)] ¦ [1] <+> [2, 1]",
        ),
        (
            "rule",
            "1d2 :: make (n - 1) ¦ make (n - 1) ++ make (n - 1) ¦ $rule <+> $leaf ¦ [1] ++ $rule ++ [1] ¦ concat (map make [0, n - 1]) ¦ reverse $rule ¦ drop 1 $rule ¦ observe (flip 0.5 || n == 1); $rule",
        ),
    ];
    compare(GOALS, 200, Method::Chains, &["goals", "evidence", "fault"]);
}

pub fn by_chains(source: &str) -> pel::Answer {
    let answer = Model::compile(source)
        .unwrap()
        .exact(&ExactOptions::default().method(Method::Chains))
        .unwrap();
    assert_eq!(answered_by(&answer), "chains", "{source}");
    answer
}

pub fn assert_near(found: f64, expected: f64) {
    assert!(
        (found / expected - 1.0).abs() < 1e-9,
        "{found} is not {expected}"
    );
}

/// Enumeration only approaches these, so each outcome must lie between its bounds. That tests each solver: a chain's,
/// the equations of a recursion, and Kleene iteration for a recursion that passes through `repeat`.
#[test]
fn random_loops_agree_with_enumeration() {
    const LOOPS: Grammar = &[
        (
            "main",
            "let rec go (x : Int) = if x % 5 == 0 || flip 0.9 then $end else $step in go 1d3",
        ),
        ("end", "x % 2 ¦ 3 ¦ 1d2"),
        ("next", "(x + 1d2) % 7 ¦ (3 * x + 1d4) % 11 ¦ 1d9 ¦ x <+> 5"),
        (
            "step",
            "go $next ¦ 1 + go $next ¦ $step <+> $end ¦ observe (flip 0.9); $step ¦ score 1.5; $step ¦ min 3 (1 + go $next) ¦ if flip 0.99 then $end else max (go $next) (go 1) ¦ if flip 0.99 then $end else min 3 (sum (repeat 2 (\\(). go 1)))",
        ),
    ];
    let mut used = BTreeMap::new();
    for seed in seeds(100) {
        let source = expand(LOOPS, "main", 0, &mut ChaCha8Rng::seed_from_u64(seed));
        let model = Model::compile(&source).unwrap();
        let mut bounded = model.exact(
            &ExactOptions::default()
                .engine(Engine::Vm)
                .tolerance(1e-4)
                .effort(0.02),
        );
        if let Err(Error::Limit { partial, .. }) = bounded {
            bounded = Ok(*partial);
        }
        let bounded = bounded.unwrap();
        assert!(bounded.unresolved < 1e-3, "{source}");
        for method in [Method::Chains, Method::Elimination] {
            let found = model
                .exact(&ExactOptions::default().method(method))
                .unwrap_or_else(|error| panic!("{source}: {error}"));
            assert!(
                answered_by(&found) == method.name() && found.unresolved < 1e-11,
                "{source}"
            );
            // A score of 1.5 on a turn that is taken one time in ten can raise the unresolved weight by a quarter.
            let slack = 2.0 * bounded.unresolved + 1e-12;
            for outcome in found.outcomes.iter().chain(&bounded.outcomes) {
                let text = outcome.value.to_string();
                assert!(
                    (found.p(&text) - bounded.p(&text)).abs() <= slack,
                    "{text} by {method:?} in {source}"
                );
            }
            found
                .mechanisms
                .iter()
                .for_each(|&name| *used.entry(name).or_insert(0) += 1);
        }
    }
    assert!(
        ["loops", "moments", "equations", "iteration"]
            .iter()
            .all(|name| used.get(name) >= Some(&5)),
        "{used:?}"
    );
}

#[test]
fn recursion_that_is_no_loop_has_its_closed_form() {
    let fraction = |source: &str, strategy, outcome: &str| {
        let model = Model::builder(source).strategy(strategy).compile().unwrap();
        let answer = model
            .exact(
                &ExactOptions::default()
                    .rational(true)
                    .method(Method::Chains),
            )
            .unwrap();
        assert!(answer.mechanisms.contains(&"equations"), "{source}");
        answer.outcome(outcome).unwrap().fraction.clone().unwrap()
    };
    for strategy in [Strategy::Strict, Strategy::Cbn] {
        // The least solution of x = 2/5 + 3/5 x², and the solution of x = 1/3 + 2/3 (1 - x).
        assert_eq!(
            fraction(
                "let rec dies n = flip 0.4 || (dies 0 && dies 0 && true) && n == 0 in dies 0",
                strategy,
                "true"
            ),
            "2/3"
        );
        assert_eq!(
            fraction(
                "let rec odd n = if flip (1 / 3) then n == 0 else not (odd 0) in odd 0",
                strategy,
                "true"
            ),
            "3/5"
        );
    }
    // The leaves of a random binary tree follow the Catalan numbers.
    let leaves =
        by_chains("let rec size () = if flip 0.7 then 1 else size () + size () in size ()");
    assert_near(leaves.p("4"), 5.0 * 0.7f64.powi(4) * 0.3f64.powi(3));
    assert!(leaves.unresolved < 1e-12);
    // Here no call comes twice, and the calls nest without end.
    let nested =
        by_chains("let rec go n = if flip 0.5 then n % 2 == 0 else not (go (n + 1)) in go 0");
    assert_near(nested.p("true"), 1.0);
    // A gambler's ruin over 2,000 states, none of whose calls is a tail call.
    assert_near(
        by_chains(
            "let rec go x = if x % 2000 == 0 then x else min 1 (go (x + (1 <+> -1))) in go 500",
        )
        .p("1"),
        0.25,
    );
}

#[test]
fn a_loop_by_name_is_a_chain() {
    let model =
        Model::builder("let rec go n = if n == 0 then true else go (n - 1) <+> go n in go 50")
            .strategy(Strategy::Cbn);
    let found = model.compile().unwrap().exact(
        &ExactOptions::default()
            .rational(true)
            .method(Method::Chains),
    );
    assert_eq!(fractions(&found), "true 1");
}

#[test]
fn the_rarest_way_out_of_a_large_loop_keeps_its_digits() {
    for size in [100, 3000] {
        let answer = by_chains(&format!(
            "let rec go x = x == 0 || (x < {size} && go (if flip 0.25 then x - 1 else x + 1)) in go {}",
            size - 1
        ));
        assert_near(
            answer.outcome("true").unwrap().log_p,
            2f64.ln() - f64::from(size) * 3f64.ln(),
        );
    }
    // Here every state leads to many, so sweeps are cheaper than elimination.
    let source = "let rec go x = if flip 0.3 then x % 2 else go ((x * 31 + 2 * uniform 0 20 + (if flip 0.1 then 1 else 0)) % 2000) in go 0";
    assert_near(by_chains(source).p("1"), 0.5 - 0.15 / (1.0 - 0.7 * 0.8));
}

#[test]
fn means_come_from_equations() {
    let mean = |source: &str| {
        pel(&[
            "exact",
            "--mean",
            "--rational",
            "--format",
            "json",
            "-e",
            source,
        ])
        .json()
    };
    let walk = mean(
        "let rec go x n = if x == 0 || x == 100 then n else go (x + (1 <+> -1)) (n + 1) in go 30 0",
    );
    assert_eq!(walk["mean_fraction"], "2100");
    assert_near(
        walk["variance"].as_f64().unwrap(),
        2100.0 * (30.0 * 30.0 + 70.0 * 70.0 - 2.0) / 3.0,
    );
    assert_eq!(
        mean("let rec go () = if flip 1e-30 then 0.0 else go () - 0.5 in go ()")["mean_fraction"],
        format!("-{}/2", "9".repeat(30))
    );
    assert_eq!(
        mean("let rec go () = if flip 0.1 then 0 else (3 <+> -1) + go () in go ()")["mean_fraction"],
        "9"
    );
    assert_eq!(mean("2d6")["mean_fraction"], "7");
    let stuck =
        mean("let rec go x = if x == 0 then 0 else 1 + go (if x == 1 then 0 <+> 2 else x) in go 1");
    assert!(stuck["mean"].is_null() && stuck["infinite_mean"] == true);
}

#[test]
fn a_grammar_that_may_never_end_is_accounted_for() {
    let answer = by_chains(
        "let rec make () = if flip 0.4 then [1] else make () ++ make () in make () == [1, 1, 1]",
    );
    assert_near(answer.p("true"), 2.0 * 0.4f64.powi(3) * 0.36);
    assert_near(answer.unresolved, 1.0 / 3.0);
}

#[test]
fn giving_up_names_the_function_that_grew() {
    let source = "def mix xs = if xs == [] then [] else let x = pick xs in x :: mix (remove x xs)\ndef main = sum (take 9 (mix [1..30]))";
    let error = Model::compile(source)
        .unwrap()
        .exact(&ExactOptions::default().effort(0.005))
        .unwrap_err();
    let diagnostic = error.diagnostic();
    assert!(
        diagnostic.message().starts_with("`mix` grew") && diagnostic.message().ends_with(" states"),
        "{error}"
    );
    assert!(
        diagnostic.hint().unwrap().contains("`shuffle`")
            && diagnostic.location().unwrap().column == 5,
        "{error}"
    );
}

#[test]
fn giving_up_points_at_the_definition_and_not_at_a_comment() {
    let source = "# def mix is below\ndef mix xs = if xs == [] then [] else let x = pick xs in x :: mix (remove x xs)\ndef main = sum (take 9 (mix [1..30]))";
    let error = Model::compile(source)
        .unwrap()
        .exact(&ExactOptions::default().effort(0.005))
        .unwrap_err();
    let location = error.diagnostic().location().unwrap();
    assert_eq!((location.line, location.column), (2, 5));
}

#[test]
fn unlike_dice_keep_their_order_when_they_are_counted() {
    let source = "let xs = [uniform 1 n | n <- [2, 3, 2]] in \
        if contains 2 xs then 0 else sum (map (\\(i, x). i * x) (indexed xs)) + length (sort xs)";
    let model = Model::compile(source).unwrap();
    let found = model.exact(
        &ExactOptions::default()
            .rational(true)
            .method(Method::Chains),
    );
    assert_eq!(fractions(&found), "0 5/6, 6 1/12, 8 1/12");
}
