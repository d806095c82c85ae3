//! Sampling in vector lanes, against the VM on the same draws, and against closed forms.

use crate::generate::{Flavour, program};
use crate::grammar::{Grammar, expand};
use crate::support::{Ran, command, seeds};
use pel::{Answer, Builder, Engine, Error, Model, SampleOptions};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

fn options(samples: u64) -> SampleOptions {
    SampleOptions::default().samples(samples).seed(3).threads(1)
}

fn sample(source: &str, lanes: Option<bool>, options: &SampleOptions) -> Result<Answer, Error> {
    Model::builder(source)
        .tabulate(false)
        .lanes(lanes)
        .compile()
        .unwrap()
        .sample(options)
}

fn assert_chance(source: &str, samples: u64, wanted: f64) {
    for lanes in [None, Some(true)] {
        let found = sample(source, lanes, &options(samples)).unwrap().p("true");
        let error = (wanted * (1.0 - wanted) / samples as f64).sqrt();
        assert!(
            (found - wanted).abs() <= 5.5 * error,
            "{source}: {found}, not {wanted}"
        );
    }
}

/// Each lane must give the value that the VM gives with the same draws. Says whether there were several values.
pub fn assert_lanes_match_their_replay(builder: &Builder, context: &str) -> bool {
    let forced = builder.clone().tabulate(false).lanes(Some(true));
    let [together, alone] = [forced.clone(), forced.stress_collector()].map(|builder| {
        let found = builder
            .compile()
            .unwrap()
            .sample(&options(100).engine(Engine::Vm));
        let counts = |answer: Answer| {
            Vec::from_iter(
                answer
                    .outcomes
                    .into_iter()
                    .map(|each| (each.value, each.count)),
            )
        };
        found.map(counts).map_err(|error| error.to_string())
    });
    assert_eq!(together, alone, "{context}");
    together.is_ok_and(|outcomes| outcomes.len() > 1)
}

#[test]
fn random_programs_match_their_replay() {
    for flavour in [Flavour::Wild, Flavour::Continuous] {
        let matches = |&seed: &u64| {
            let source = program(9_000_000 + seed, flavour);
            assert_lanes_match_their_replay(&Model::builder(&source), &source)
        };
        assert!(seeds(150).filter(matches).count() > 30);
    }
}

#[test]
fn the_simulations_of_the_benchmark_match_their_replay() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/bench/workloads/simulations");
    let matches = |entry: &std::fs::DirEntry| {
        let source = std::fs::read_to_string(entry.path()).unwrap();
        assert_lanes_match_their_replay(&Model::builder(&source), &source)
    };
    assert!(
        std::fs::read_dir(folder)
            .unwrap()
            .flatten()
            .filter(matches)
            .count()
            > 40
    );
}

const PATH: &str = "fold (\\x _. x * exp (normal 0 0.1)) 1.0 [1..20]";

#[test]
fn runs_that_differ_in_shape_keep_their_values() {
    const SHAPES: Grammar = &[
        (
            "main",
            "let n = 1d3 in let x = real (1d2) in (n, x, $any) ¦ let n = 1d3 in let x = 0.5 in observe ($number != 2 || flip 0.5); (n, $any)",
        ),
        (
            "any",
            "$number ¦ $list ¦ $cell ¦ Array.to_list $array ¦ sort (zip $list $list) ¦ sort [(real k * x - 1, -k) | k <- $list] ¦ tally $list",
        ),
        (
            "number",
            "n ¦ 1d2 ¦ $number * 2 - $number ¦ $number % n ¦ max $number $number ¦ if $test then $number else $number ¦ length $list ¦ $function $number ¦ let rec go k t = if k > 2 || flip 0.5 then t else go (k + 1) (t + $number) in go n 0 ¦ match $shape with | Dot -> 0 | Line a -> a | Box a b -> a * b end ¦ $cell.size ¦ (Array.get (n - 1) $array).size ¦ round (x * real $number / 3) ¦ pick (n :: $list) ¦ choose [(n, x), ($number, 1)] ¦ categorical (x :: [real (abs k) | k <- $list])",
        ),
        (
            "test",
            "n > 1 ¦ flip (x / 4) ¦ $number < $number ¦ $test && $test ¦ $list == $list ¦ $shape == $shape",
        ),
        (
            "list",
            "[1..n] ¦ [n, 2] ¦ $number :: $list ¦ if $test then [] else $list ¦ $list ++ $list ¦ drop n $list ¦ take n $list ¦ filter (\\n. $test) $list ¦ reverse $list ¦ sort $list ¦ shuffle (take 3 $list)",
        ),
        (
            "function",
            "\\k. k + n ¦ abs ¦ if $test then $function else $function ¦ let m = $number in \\k. k * m",
        ),
        (
            "shape",
            "Dot ¦ Line n ¦ Box $number $number ¦ if $test then $shape else $shape",
        ),
        (
            "cell",
            "{size = n, shape = Dot} ¦ {size = 2, shape = Line n} ¦ {size = $number, shape = $shape} ¦ {$cell with size = $number} ¦ Array.get (1d3 - 1) $array",
        ),
        (
            "array",
            "Array.make 3 {size = n, shape = Dot} ¦ Array.init 3 (\\size. {size, shape = Line n}) ¦ Array.make (2 + n) $cell ¦ Array.set (n - 1) $cell $array ¦ let a = $array in if $test then a else Array.set 1 $cell a ¦ let a = $array in let b = Array.set (n % 2) $cell a in Array.set 2 (Array.get 0 a) b ¦ Array.map (\\c. {c with size = c.size + n}) $array",
        ),
    ];
    let matches = |&seed: &u64| {
        let main = expand(SHAPES, "main", 0, &mut ChaCha8Rng::seed_from_u64(seed));
        let source = format!("type Shape = Dot | Line Int | Box Int Int\ndef main = {main}");
        assert_lanes_match_their_replay(&Model::builder(&source), &source)
    };
    assert!(seeds(200).filter(matches).count() > 150);
}

/// The few lanes that stay in such a loop are moved to a narrower batch, several times over.
#[test]
fn loops_with_a_long_tail_keep_their_values_and_weights() {
    let turns = [
        ("(normal 0 1, flip 0.5)", "(fst s + x, snd s != flip 0.5)"),
        (
            "[]",
            "if flip 0.5 then uniform 1 n :: take 2 s else drop 1 s",
        ),
        (
            "Array.make 9 n",
            "let i = 1d9 - 1 in if flip 0.7 then Array.set i (Array.get i table + k) s else s",
        ),
        (
            "None",
            "match s with | None -> Some [k] | Some ks -> if flip 0.3 then None else Some (map (+ n) ks) end",
        ),
        (
            "0",
            "let rec inner t = if flip 0.1 then t else inner (t + n) in inner s",
        ),
        (
            "x",
            "observe (flip 0.99); score (1 + x / 50); log_score (-(s * s) / 900); s + normal 0 0.1",
        ),
    ];
    for (start, turn) in turns {
        let source = format!(
            "let n = 1d5 in let x = uniform_real 0 1 in let table = Array.init 9 (\\_. 1d6) in log_score x; score (1 + x);
             let rec go k s = if flip 0.03 then (k, s) else if k == 150 then (-n, s) else go (k + 1) ({turn}) in
             let once () = if flip 0.2 then (0, {start}) else go 0 ({start}) in (x, repeat 2 once, table)"
        );
        let forced = Model::builder(&source).tabulate(false).lanes(Some(true));
        let [together, alone] = [forced.clone(), forced.stress_collector()].map(|builder| {
            builder
                .compile()
                .unwrap()
                .sample(&options(600).engine(Engine::Vm))
                .unwrap()
                .outcomes
        });
        assert!(
            together.len() > 300 && together.len() == alone.len(),
            "{source}"
        );
        for (found, wanted) in together.iter().zip(&alone) {
            assert_eq!(found.value, wanted.value, "{source}");
            assert!((found.p / wanted.p - 1.0).abs() < 1e-9, "{source}");
        }
    }
}

#[test]
fn the_planner_takes_lanes_for_a_path_and_not_for_runs_of_very_different_length() {
    let uses_lanes = |source: &str| {
        let [chosen, without] =
            [None, Some(false)].map(|lanes| sample(source, lanes, &options(5000)).unwrap().summary);
        chosen != without
    };
    assert!(uses_lanes(PATH));
    assert!(!uses_lanes(
        "let rec go n x = if x < 0 || n > 3000 then n else go (n + 1) (x + normal 0 1) in go 0 0.01"
    ));
}

#[test]
fn a_seed_gives_one_answer_on_every_engine_and_number_of_threads() {
    let source = format!(
        "let x = {PATH} in log_score (normal_log_pdf x 1 1.5); gamma x 1 + real (poisson x)"
    );
    let answer = |engine, threads| {
        let found = sample(
            &source,
            None,
            &options(30_001).engine(engine).threads(threads),
        )
        .unwrap();
        (found.summary, found.evidence)
    };
    assert_eq!(answer(Engine::Vm, 3), answer(Engine::Auto, 1));
}

#[test]
fn every_width_of_vector_gives_the_same_bits() {
    let draws = "let x = normal 1 2 in let k = poisson (exp x) in (pow (gamma (abs x) 2) x, binomial k (beta 2 (abs x)), log (exponential 1), sigmoid x, sin x + cos (9 * x), categorical [1, abs x], sort [x, uniform_real 0 1], k // 1d7)";
    let rows = "let a = normal 0 1 in each (\\k. log_score (log (sigmoid (a * real k / 999)))) [1..999]; a";
    for (source, flags) in [
        (draws, ["--force-lanes", "-n=2000"]),
        (rows, ["--method=mcmc", "-n=200"]),
    ] {
        let printed = ["portable", "avx2", "widest"].map(|width| {
            let arguments = ["sample", "-e", source, "--seed=1", "--format=csv"];
            let ran = Ran::of(
                command()
                    .env("PEL_VECTORS", width)
                    .args(arguments)
                    .args(flags),
            );
            assert_eq!(ran.status, 0, "{}", ran.stderr);
            ran.stdout
        });
        assert!(
            printed[0] == printed[1] && printed[1] == printed[2],
            "{source}"
        );
    }
}

#[test]
fn a_rare_fault_is_reported_at_its_place() {
    let source = format!("let x = {PATH} in x + real (1 // uniform 0 20000)");
    let messages = [None, Some(true), Some(false)].map(|lanes| {
        match sample(&source, lanes, &options(500_000)) {
            Err(fault @ Error::Fault(_)) => fault.to_string(),
            other => panic!("{other:?}"),
        }
    });
    assert!(
        messages[0] == messages[2] && messages[1] == messages[2],
        "{messages:?}"
    );
}

#[test]
fn a_fault_in_a_branch_that_a_lane_does_not_take_is_none() {
    assert_chance(
        "let k = uniform 0 3 in (if k == 0 then 0.0 else log (real (6 // k))) > 1",
        20_000,
        0.5,
    );
}

/// Such a run stops its batch. Starting that batch afresh would lose nearly all of them.
#[test]
fn rare_runs_that_are_too_large_for_a_batch_keep_their_chance() {
    let source = format!(
        "let x = {PATH} in let size = if flip 0.001 then 3000000 else 1 in Array.length (Array.make size x) > 1 && x > 1"
    );
    assert_chance(&source, 200_000, 0.0005);
}

#[test]
fn draws_whose_parameters_differ_by_lane_have_their_closed_forms() {
    // A Poisson count with a gamma mean is geometric, and a binomial count with a uniform chance is uniform.
    assert_chance(
        "poisson (gamma 1 1 * 40) >= 30",
        100_000,
        (40.0f64 / 41.0).powi(30),
    );
    assert_chance("binomial 299 (beta 1 1) < 100", 100_000, 1.0 / 3.0);
    assert_chance(
        "let n = 1d2 * 1000 in flip 0.1 && uniform 1 n > 500",
        100_000,
        0.0625,
    );
    assert_chance(
        "let a = real (1d2) / 2 in flip 0.05 && beta a 1 < 0.25",
        100_000,
        0.05 * 0.375,
    );
    assert_chance(
        "let w = real (1d2) in categorical [w, 0, 1] == 2",
        100_000,
        5.0 / 12.0,
    );
    assert_chance(
        "let c = real (uniform 0 1) in triangular 0 c 1 < 0.25",
        100_000,
        0.25,
    );
}

#[test]
fn weights_give_the_posterior_and_the_evidence() {
    let source = "let p = beta 1 1 in observe (flip p); score p; log_score (log (1 - p)); p";
    let found = sample(source, Some(true), &options(100_000)).unwrap();
    assert!(
        (found.evidence - 1.0 / 12.0).abs() < 1e-3,
        "{}",
        found.evidence
    );
    assert!((found.mean().mean - 0.6).abs() < 5e-3);
}
