//! The sampler's shortcuts against plain enumeration: fusion, tables, lanes, hash tables and arrays changed in place.

use crate::grammar::{Grammar, expand};
use crate::lanes::assert_lanes_match_their_replay;
use crate::support::{assert_estimates, seeds};
use pel::{Engine, Error, ExactOptions, Model, SampleOptions, Stage};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

fn options(engine: Engine) -> SampleOptions {
    SampleOptions::default()
        .samples(20_000)
        .seed(1)
        .threads(1)
        .engine(engine)
}

/// Samples with and without tables and lanes, on both engines. `None` means that there are too many runs to enumerate.
fn compare(source: &str, samples: u64) -> Option<()> {
    let options = |engine| options(engine).samples(samples);
    let plain = Model::builder(source)
        .optimise(false)
        .compile()
        .unwrap_or_else(|error| panic!("{error}"));
    let exact = plain.exact(
        &ExactOptions::default()
            .tolerance(0.0)
            .engine(Engine::Vm)
            .effort(3e-3),
    );
    if matches!(exact, Err(Error::Limit { .. })) {
        return None;
    }
    for (tabulate, lanes) in [(false, false), (true, false), (false, true), (true, true)] {
        let builder = Model::builder(source).tabulate(tabulate);
        let model = builder.lanes(Some(lanes)).compile().unwrap();
        match (
            &exact,
            model.sample(&options(Engine::Vm)),
            model.sample(&options(Engine::Auto)),
        ) {
            (Ok(exact), Ok(first), Ok(second)) => {
                assert_eq!(first.outcomes, second.outcomes, "{source}");
                assert_estimates(&first, exact, source);
                assert!(
                    (first.evidence - exact.evidence).abs() < 2.8 / (samples as f64).sqrt(),
                    "{source}"
                );
            }
            (Err(Error::Fault(_)), Err(Error::Fault(_)), Err(Error::Fault(_))) => {}
            (Err(Error::Evidence(_)), Err(Error::Evidence(_)), Err(Error::Evidence(_))) => {}
            other => panic!("{source}: {other:?}"),
        }
    }
    Some(())
}

/// Checks that the IR has each mark in at least five of the programs.
fn compare_all(grammar: Grammar, count: u64, samples: u64, marks: &[&str]) {
    let mut counts = vec![0; marks.len()];
    for seed in seeds(count) {
        let source = expand(grammar, "main", 0, &mut ChaCha8Rng::seed_from_u64(seed));
        assert_lanes_match_their_replay(&Model::builder(&source), &source);
        if compare(&source, samples).is_some() {
            let ir = |tabulate| Model::builder(&source).tabulate(tabulate).emit(Stage::Ir);
            let ir = ir(true).unwrap() + &ir(false).unwrap();
            counts
                .iter_mut()
                .zip(marks)
                .for_each(|(count, mark)| *count += u32::from(ir.contains(mark)));
        }
    }
    assert!(
        counts.iter().all(|&count| count >= 5),
        "{marks:?}: {counts:?}"
    );
}

#[test]
fn pipelines_keep_their_chances_their_faults_and_their_evidence() {
    const PIPELINES: Grammar = &[
        (
            "main",
            "let n = 1d3 in $number ¦ let n = 1d3 in ($number, $test) ¦ let rec go n t = if t > 1 || n > 3 then n else go (n + 1) (t + $number % 2) in go 1 0 ¦ let n = 1d3 in let k = $number in observe ($test || flip 0.5); k + 6 // ($number + 1)",
        ),
        (
            "list",
            "dice n 2 ¦ [1..n] ¦ deal n [0, 1, 2] ¦ repeat n (\\(). $die) ¦ map $function $list ¦ filter $check $list ¦ take n $list ¦ zip_with (+) $list $list ¦ map fst (zip $list $list) ¦ map (\\(i, x). i * x) (indexed $list) ¦ sort $list ¦ zip_with min [0..20] $list ¦ [x | x <- $list, x != 2]",
        ),
        (
            "die",
            "1d2 ¦ categorical [1, real n] ¦ binomial n 0.3 ¦ let x = 1d3 in observe (x != 2); x ¦ 2 // (1d3 - 1) ¦ if flip 0.3 then 2d2 else n",
        ),
        (
            "function",
            "\\x. x % 2 ¦ + n ¦ \\x. x + $die ¦ \\x. observe (x != 0); x ¦ \\x. 6 // x ¦ \\x. nth x [3, 1, 0, 2]",
        ),
        (
            "check",
            "> 1 ¦ == n ¦ \\x. x > 1 && flip 0.5 ¦ \\x. observe (x != 3); x == 1 ¦ \\x. 2 // x == 1",
        ),
        (
            "number",
            "sum $list ¦ length $list ¦ count $check $list ¦ maximum $list ¦ nth 0 $list ¦ fold (\\a x. 2 * a + x) 0 $list ¦ floor (mean (1 :: $list)) ¦ $die + $die ¦ count $check (take (n + 1) [0..30])",
        ),
        (
            "test",
            "contains 2 $list ¦ any $check $list ¦ all $check $list ¦ $number > 2",
        ),
    ];
    compare_all(PIPELINES, 250, 20_000, &["byte", "index", "sort"]);
}

#[test]
fn collections_keep_their_values_whatever_else_holds_them() {
    const COLLECTIONS: Grammar = &[
        (
            "main",
            "let rec go n a = if n == 0 then $end else go (n - 1) $array in go (1d2 + 1) $start ¦ let a = $start in let b = fold (\\a n. $array) a [1..1d3] in (Array.to_list a, b) ¦ let rec go n a b = if n == 0 then (a, b) else go (n - 1) $array (b <+> a) in go 1d3 $start $start ¦ let s = fold (\\s k. $set) Set.empty $keys in (Set.size s, take 3 (Set.to_list s), s == Set.of_list (Set.to_list s)) ¦ let m = fold (\\m k. $map) Map.empty $keys in (Map.size m, Map.get (1, 0.0) m, if Map.size m < 9 then m else Map.empty)",
        ),
        (
            "start",
            "Array.make 3 0 ¦ Array.of_list [1, 2, 1d2] ¦ Array.init 3 (2 *)",
        ),
        (
            "array",
            "Array.set (uniform 0 2) n a ¦ Array.set 0 (Array.get 1 a + n) a ¦ if flip 0.5 then a else $array ¦ Array.set 1 (Array.get 0 $array) $array ¦ Array.set 2 (Array.fold (+) 0 a) $array ¦ let old = a in let a = $array in Array.set 1 (Array.get 0 old) a ¦ Array.set (n + 1) 7 a ¦ if flip 0.2 then $start else $array",
        ),
        ("end", "a ¦ Array.get 1 a ¦ (Array.set 0 9 a, a)"),
        (
            "keys",
            "dice 3 3 ¦ [k * 63 + j | k <- [-1..1 + 1d2], j <- [0..2]] ¦ [k * 128 | k <- [-2..1d3]] ¦ [k * k % 701 - 300 | k <- [1..600 + 1d2]]",
        ),
        (
            "set",
            "Set.add k s ¦ Set.remove (k + 1) (Set.add k s) ¦ if Set.has (k - 128) s then s else $set ¦ if Set.size (Set.add 5 s) > Set.size s then $set else s",
        ),
        (
            "map",
            "Map.insert (k, 0.0) k m ¦ Map.insert (k % 3, real k * -0.0) (or_else 0 (Map.get (k % 3, 0.0) m) + 1) m ¦ Map.remove (k - 1, 0.0) $map",
        ),
    ];
    compare_all(COLLECTIONS, 70, 200, &["overwrite", "array.set", "mask"]);
}

/// The lists are long, share their tails, and grow and shrink, so that their index is made, cut and used again.
#[test]
fn long_lists_are_indexed_sorted_and_tallied_as_the_plain_code_does() {
    const LISTS: Grammar = &[
        (
            "main",
            "let s = 1d4 in let step (xs, ys, t) n = ($list, $list, ($number + 31 * t) % 1000003) in (s, (let (_, _, t) = fold step ([1..40], [s..90], 0) [1..60] in t))",
        ),
        (
            "list",
            "n :: xs ¦ t % 50 - 9 :: s :: ys ¦ t :: drop (t % 3) ys ¦ if t % 7 == 0 then $list else $list ¦ 0 :: drop (t % 40) $list ¦ take 70 $list ++ [s] ¦ [1..t % 90 + 1] ¦ sort $list ¦ map snd (sort [(real (x % 5), x) | x <- $list]) ¦ take 99 (flat_map (\\(x, k). [x, k]) (tally $list))",
        ),
        (
            "number",
            "let zs = $list in nth (t % length zs) zs ¦ length $list + $number ¦ sum (take 2 (drop (t % 120 - 5) $list)) + $number ¦ nth (t % 30) [k * k | k <- [1..30]] + $number",
        ),
    ];
    compare_all(LISTS, 30, 100, &["length", "drop", "sort"]);
}

#[test]
fn a_pick_from_a_growing_list_is_even() {
    // In Pólya's urn, the number of ones after 99 draws is uniform from 1 to 100.
    let urn = "sum (fold (\\urn _. pick urn :: urn) [0, 1] [1..99]) <= 30";
    let model = Model::builder(urn).lanes(Some(false)).compile().unwrap();
    let found = model.sample(&options(Engine::Auto)).unwrap().p("true");
    assert!(
        (found - 0.3).abs() < 5.5 * (0.21f64 / 20_000.0).sqrt(),
        "{found}"
    );
}

#[test]
fn a_pipeline_builds_no_list_and_a_loop_that_chance_controls_is_still_run() {
    let ir = |source: &str| Model::builder(source).emit(Stage::Ir).unwrap();
    let pipeline = "repeat (poisson 9) (\\(). normal 0 1) |> filter (> 0) |> map (2 *) |> indexed |> map snd |> sum";
    assert!(!ir(pipeline).contains("alloc"), "{}", ir(pipeline));
    assert!(!ir("dice 4 6 |> highest 3 |> sum").contains("below"));
    assert!(
        ir("def go n = if n == 0 || n == 4 then n else go (n + (1 <+> -1))  def main = go 2")
            .contains("step")
    );
}

/// The pilot never meets the large input, and the table must not swallow the fault either.
#[test]
fn rare_inputs_and_rare_faults_get_past_a_table() {
    let rare = "let n = if flip 0.0005 then 7 else 1d2 in sum (dice n 2) + (if normal 0 1 > 9 then 1 else 0) > 6";
    let many = options(Engine::Auto).samples(1_000_000);
    let found = Model::compile(rare)
        .unwrap()
        .sample(&many)
        .unwrap()
        .p("true");
    assert!(
        (found - 0.0005).abs() < 5.5 * (0.0005f64 / 1e6).sqrt(),
        "{found}"
    );
    let faulty = Model::compile("100 // (sum (dice 5 6) - 5)").unwrap();
    assert!(matches!(faulty.sample(&many), Err(Error::Fault(_))));
}

#[test]
fn a_table_does_not_put_off_the_test_for_an_empty_list() {
    let source = "let n = 1d3 in nth 0 [x | x <- map fst (zip (dice n 2) [1..n]), x != 2]";
    for source in [
        source,
        &source.replace("dice n 2", "map fst (zip (dice n 2) [1..n])"),
    ] {
        let found = Model::compile(source).unwrap().sample(&options(Engine::Vm));
        assert!(matches!(found, Err(Error::Fault(_))));
    }
}

#[test]
fn a_large_constant_map_is_built_once() {
    let source = "def squares = Map.of_list [(k, k * k) | k <- [1..900]]  def main = or_else 0 (Map.get (poisson 1e3) squares)";
    assert!(
        !Model::builder(source)
            .emit(Stage::Ir)
            .unwrap()
            .contains("alloc.variant.1(n")
    );
}

#[test]
fn the_inlined_functions_give_the_interpreters_bits() {
    let source = "let x = cauchy 0 3 in let y = normal 2 1 in (exp x, log (abs x), pow (abs x) y, pow x (real (1d3)), normal_log_pdf y (abs x) (exp x))";
    let draws = |engine| {
        let mut values = Vec::new();
        let keep = |value, _| {
            values.push(value);
            std::ops::ControlFlow::Continue(())
        };
        Model::compile(source)
            .unwrap()
            .sample_each(&options(engine), keep)
            .unwrap();
        values
    };
    assert!(draws(Engine::Vm) == draws(Engine::Auto));
}
