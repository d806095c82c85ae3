//! The mechanisms that rest on what a program cannot see, against enumeration. Each grammar mixes forms that cannot see
//! a thing with near misses that can.

use crate::chains::{assert_near, by_chains, compare};
use crate::grammar::Grammar;
use crate::support::{answered_by, pel};
use pel::{Engine, ExactOptions, Method, Model};

/// Ways to read the list `xs`.
const READ: (&str, &str) = (
    "read",
    "fold max 0 xs ¦ sum xs ¦ count $check xs ¦ if any $check xs then 1 else 0 ¦ if all $check xs then 1 else 0 ¦ nth 1 (sort (0 :: 0 :: xs)) ¦ length (distinct xs) ¦ pick (0 :: xs) ¦ nth 0 (xs ++ [0]) ¦ last (0 :: xs) ¦ fold $step 1 xs ¦ fold $step 1 xs ¦ let xs = $derived in $read ¦ let xs = $derived in $read ¦ let rec down xs = match xs with | [] -> 0 | x :: rest -> (let a = down rest in $combine) end in down xs ¦ let rec find xs = match xs with | [] -> 0 | x :: rest -> if $check x then $found else find rest end in find xs ¦ let rec pairs xs = match xs with | a :: x :: rest -> $combine + pairs rest | _ -> 0 end in pairs xs ¦ $read + 2 * $read ¦ if xs == [1, 2, 2] then 1 else 0 ¦ Set.size (Set.of_list xs) ¦ sum (deal 1 (0 :: xs))",
);
const STEP: (&str, &str) = (
    "step",
    "\\a x. $combine ¦ \\a x. if $check x then $combine else a",
);
const COMBINE: (&str, &str) = (
    "combine",
    "a + x ¦ max a x ¦ a - x ¦ x - a ¦ a * x ¦ 2 * a + x ¦ min a (x + 1) ¦ a + x * x ¦ x ¦ a + uniform 1 (x % 2 + 1) ¦ min 4 (a + x) ¦ if x > a then x else a + 1 ¦ if x == 2 then 0 else a ¦ if x == 2 then 0 else a + 1 ¦ a + 6 // (x - 1) ¦ observe (x != 3); a + x ¦ observe (x != 3); a + 6 // (x - 1) ¦ observe (a != 3); a + x ¦ if x >= a then a + 1 else a",
);
const FOUND: (&str, &str) = ("found", "1 ¦ x ¦ length rest ¦ 1 + find rest");
const CHECK: (&str, &str) = (
    "check",
    "> 1 ¦ == 2 ¦ \\x. x > 1 && flip 0.5 ¦ \\x. observe (x != 3); x == 1 ¦ \\x. 2 // (x - 1) == 2 ¦ \\x. contains (x + 1) xs ¦ \\x. score (real x); x == 2",
);
const DERIVED: (&str, &str) = (
    "derived",
    "map (\\x. x % 2 + 1) xs ¦ filter $check xs ¦ reverse xs ¦ remove 2 xs ¦ drop 1 xs ¦ take 2 xs ¦ [x + 1 | x <- xs, x != 2] ¦ flat_map (\\x. [x, 1]) xs ¦ zip_with max xs (repeat 3 (\\(). 1d2)) ¦ zip_with max xs (repeat 2 (\\(). 1d2)) ¦ zip_with max xs [1, 2, 3] ¦ let ys = dice 3 2 in zip_with max xs ys ++ take 1 ys ¦ fold (\\seen x. if contains x seen then seen else x :: seen) [] xs ¦ map (\\(i, x). i + x) (indexed xs) ¦ map (\\x. if flip 0.5 then x else 1) xs",
);

#[test]
fn multisets_give_the_enumerated_fractions() {
    const MULTISETS: Grammar = &[
        (
            "main",
            "let rec go n xs = if n == 0 then $read else go (n - 1) (1d3 :: xs) in go 3 [] ¦ let rec roll n = if n == 0 then [] else 1d3 :: roll (n - 1) in let xs = roll 3 in ($read, $read) ¦ let rec go n xs = if n == 0 then $read else go (n - 1) $derived in go 2 [1d3, 2, 1d3] ¦ let xs = snd (iterate 3 (\\(t, xs). (t + $read, 1d3 :: xs)) (0, [])) in $read ¦ let rec go deck xs = match deck with | x :: rest if x != 0 -> go rest (x :: xs) | _ -> $read end in go (shuffle [0, 1, 2, 2, 3]) []",
        ),
        READ,
        STEP,
        COMBINE,
        FOUND,
        CHECK,
        DERIVED,
    ];
    compare(
        MULTISETS,
        700,
        Method::Chains,
        &["multisets", "evidence", "fault"],
    );
}

#[test]
fn pools_that_are_enumerated_as_multisets_give_the_same_fractions() {
    const POOLS: Grammar = &[
        (
            "main",
            "let xs = $pool in $read ¦ let xs = $pool in ($read, $read) ¦ let turn () = let xs = $pool in $read in turn () + turn ()",
        ),
        (
            "pool",
            "dice 3 3 ¦ deal 3 [1, 2, 2, 3, 4] ¦ dice (1d3 - 1) 1d3 ¦ deal (1d3 + 1) [3, 1, 2] ¦ repeat 3 (\\(). uniform 2 3) ¦ dice 2 (1d2 - 1) ¦ repeat 2 (\\(). 2d2)",
        ),
        READ,
        STEP,
        COMBINE,
        FOUND,
        CHECK,
        DERIVED,
    ];
    compare(
        POOLS,
        250,
        Method::Enumeration(Engine::Vm),
        &["multisets", "evidence", "fault"],
    );
}

#[test]
fn renamings_give_the_enumerated_fractions() {
    const NAMES: Grammar = &[
        (
            "main",
            "let rec go n xs = if n == 0 then $listed else (let x = $name in go (n - 1) $list) in go 3 [] ¦ let rec go n s = if n == 0 then $size else (let x = $name in go (n - 1) $set) in go 3 Set.empty ¦ let rec go n m = if n == 0 then $entries else (let x = $name in go (n - 1) $map) in go 3 Map.empty ¦ let a = iterate 3 (\\a. let i = $index in $array) (Array.of_list [2, 0, 1]) in $items ¦ let rec go n x y = if n == 0 then $pair else (let z = $name in go (n - 1) (x <+> z) $other) in go 3 1 2 ¦ let first = $name in let xs = iterate 3 (\\xs. let x = $name in $list) [] in ($listed, contains first xs) ¦ let rec go n deck xs = match deck with | x :: rest if n > 0 -> go (n - 1) rest $list | _ -> ($listed, count (== nth 0 xs) deck, $listed + count (== 1) (take 1 deck)) end in go 3 $deck [] ¦ let deck = $deck in let rec go n deck xs = match deck with | x :: rest if n > 0 -> go (n - 1) rest $list | _ -> $listed end in (go 3 deck [], nth 3 deck == nth 0 deck) ¦ let rec go n deck xs = match deck with | x :: rest if n > 0 -> go (n - 1) rest $list | _ -> $listed end in go 3 $deck []",
        ),
        (
            "deck",
            "shuffle [1, 1, 2, 2, 3] ¦ deal 4 [1, 2, 2, 3, 3] ¦ 2 :: shuffle [1, 2, 3, 3]",
        ),
        (
            "name",
            "uniform 1 3 ¦ uniform 1 3 ¦ pick [1..3] ¦ uniform 1 2 ¦ pick [1, 1, 2, 3] ¦ nth 0 (deal 2 [1..3]) ¦ if flip 0.5 then 0 else uniform 1 3 ¦ if flip 0.5 then 2 else uniform 1 3",
        ),
        (
            "list",
            "x :: xs ¦ if contains x xs then xs else x :: xs ¦ x :: remove x xs ¦ x :: take 1 xs ¦ observe (not (contains x (take 1 xs))); x :: xs ¦ x :: filter (< x) xs ¦ sort (x :: xs)",
        ),
        (
            "listed",
            "length (distinct xs) ¦ maximum (map snd (tally xs)) ¦ count (== nth 0 xs) xs ¦ snd (nth 0 (tally xs)) ¦ sum xs ¦ count (== 1) xs ¦ count (== 0) xs ¦ if xs == reverse xs then 1 else 0 ¦ if xs < reverse xs then 1 else 0 ¦ 2 // (length (distinct xs) - 1) ¦ count (== $name) xs",
        ),
        (
            "set",
            "Set.add x s ¦ if Set.has x s then Set.remove x s else Set.add x s ¦ Set.add x (Set.remove 1 s) ¦ Set.union s (Set.of_list [x]) ¦ Set.add (x % 3 + 1) (Set.add x s)",
        ),
        (
            "size",
            "Set.size s ¦ if Set.has $name s then 1 else 0 ¦ length (Set.to_list s) ¦ sum (Set.to_list s) ¦ if Set.has 3 s then 1 else 0 ¦ if s == Set.of_list [1, 2] then 1 else 0",
        ),
        (
            "map",
            "Map.insert x (or_else 0 (Map.get x m) + 1) m ¦ Map.insert x n m ¦ Map.insert x x m ¦ if Map.has x m then Map.remove x m else Map.insert x n m",
        ),
        (
            "entries",
            "Map.size m ¦ sum (map snd (Map.to_list m)) ¦ or_else 0 (Map.get $name m) ¦ sum (map snd (take 1 (Map.to_list m))) ¦ or_else 0 (Map.get 1 m)",
        ),
        (
            "index",
            "uniform 0 2 ¦ pick [i | (i, x) <- indexed (Array.to_list a), x > 0 || x == 0] ¦ uniform 0 (Array.length a - 1) ¦ uniform 0 1 ¦ uniform 0 3 ¦ pick [0..2] ¦ Array.get (uniform 0 2) a % 3",
        ),
        (
            "array",
            "Array.set i (Array.get i a + 1) a ¦ Array.set i (Array.get $index a) a ¦ Array.set i i a ¦ Array.set ((i + 1) % 3) (Array.get i a) a ¦ Array.map (max (Array.get i a)) a ¦ Array.set i (Array.get 0 a) a",
        ),
        (
            "items",
            "maximum (Array.to_list a) ¦ length (distinct (Array.to_list a)) ¦ Array.fold (+) 0 a ¦ Array.get 0 a ¦ Array.get $index a ¦ nth 1 (Array.to_list a) ¦ sum [i * x | (i, x) <- indexed (Array.to_list a)]",
        ),
        ("other", "z ¦ x ¦ y ¦ if z == x then y else z ¦ max y z"),
        (
            "pair",
            "x == y ¦ x != y && y == $name ¦ x < y ¦ x == 1 ¦ (x, y) == (y, x)",
        ),
    ];
    compare(
        NAMES,
        700,
        Method::Chains,
        &["renaming", "evidence", "fault"],
    );
}

#[test]
fn dead_parts_give_the_enumerated_fractions() {
    const DEAD: Grammar = &[
        (
            "main",
            "let s = iterate 3 (\\s. let x = 1d3 in $next) {at = 0, best = 0, log = []} in $end ¦ let rec go n s = if n == 0 then s else (let x = 1d3 in go (n - 1) $next) in let s = go 3 {at = 0, best = 0, log = []} in $end",
        ),
        (
            "next",
            "{at = (s.at + x) % 3, best = max s.best x, log = x :: s.log} ¦ {s with at = x, best = s.best + x} ¦ {s with at = s.best % 2, best = s.best + x} ¦ {s with log = 6 // (s.best - 2) :: s.log, best = x} ¦ observe (s.best != 2); $next ¦ if s.at == 1 then $next else $next ¦ {s with at = uniform 0 (s.best % 2), best = x}",
        ),
        (
            "end",
            "s.at ¦ length s.log ¦ s.at + s.best ¦ sum s.log ¦ if s.at == 0 then s.best else 0",
        ),
    ];
    compare(
        DEAD,
        200,
        Method::Chains,
        &["dead parts", "evidence", "fault"],
    );
}

#[test]
fn members_that_are_never_asked_for_give_the_enumerated_fractions() {
    const MEMBERS: Grammar = &[
        (
            "main",
            "let s = iterate 3 (\\s. let x = 1d4 in $set) Set.empty in $has ¦ let xs = iterate 3 (\\xs. let x = 1d4 in $list) [] in $contains",
        ),
        (
            "set",
            "Set.add x s ¦ Set.remove (x - 1) (Set.add x s) ¦ if Set.has 2 s then s else $set ¦ if Set.has x s then Set.add 1 s else $set",
        ),
        (
            "has",
            "Set.has 1 s ¦ all (\\k. Set.has k s) [1, 3] ¦ $has && Set.has 1d2 s ¦ $has || Set.size s > 2 ¦ any (\\k. Set.has (k + 1) s) [1, 2]",
        ),
        (
            "list",
            "x :: xs ¦ x :: 3 :: xs ¦ if contains 2 xs then xs else $list ¦ x :: take 1 xs",
        ),
        (
            "contains",
            "contains 1 xs ¦ all (\\k. contains k xs) [1, 4] ¦ $contains && count (== 1) xs == 1 ¦ $contains || nth 0 xs == 1",
        ),
    ];
    compare(MEMBERS, 150, Method::Chains, &["dead parts"]);
}

#[test]
fn lists_on_demand_give_the_enumerated_fractions() {
    const DEMAND: Grammar = &[
        (
            "main",
            "let rec make n = if n == 0 then [] else $made in let xs = make 3 in $use ¦ let rec make n = if n == 0 then [] else $made in let rec pass n xs = match xs with | [] -> [] | x :: rest -> $passed end in let xs = pass 0 $source in $use ¦ let rec make n = if n == 0 then [] else $made in (zip (make 2) (make 2), contains 2 (make 3)) ¦ let rec pass n xs = match xs with | [] -> [] | x :: rest -> $passed end in let ys = shuffle [1, 2, 2, 3] in let xs = pass 0 ys in ($use, nth 2 ys)",
        ),
        (
            "use",
            "$read ¦ sum (take 1 xs) ¦ if contains 2 xs then 1 else 0 ¦ (match xs with | a :: b :: _ -> a + 2 * b | _ -> sum xs end) ¦ sum (take 1 xs) + 3 * sum (take 2 xs) ¦ 0",
        ),
        (
            "source",
            "make 3 ¦ dice 3 2 ¦ pass 1 (make 2) ¦ make 1 ++ make 2 ¦ sort (dice 3 2)",
        ),
        (
            "item",
            "1d2 ¦ 1d3 ¦ n + 1 ¦ 2 // (n % 2 + 1d2 - 1) ¦ let x = 1d3 in observe (x != n); x",
        ),
        (
            "made",
            "$item :: make (n - 1) ¦ if flip 0.25 then [] else $made ¦ [$item, 1] ++ make (n - 1) ¦ if flip 0.5 then make (n - 1) else $made ¦ let rest = make (n - 1) in if flip 0.5 then $item :: rest else [] ¦ let rest = make (n - 1) in length rest + 1d2 :: rest ¦ make (n - 1) ++ [$item]",
        ),
        (
            "passed",
            "n + x :: pass (n + x) rest ¦ if x == 2 then pass n rest else $item :: pass x rest ¦ if flip 0.5 then x :: x :: pass n rest else x :: pass n rest",
        ),
        READ,
        STEP,
        COMBINE,
        FOUND,
        CHECK,
        DERIVED,
    ];
    compare(
        DEMAND,
        700,
        Method::Chains,
        &["demand", "evidence", "fault"],
    );
}

#[test]
fn sorted_pools_that_are_read_twice_give_the_enumerated_fractions() {
    const TWICE: Grammar = &[
        (
            "main",
            "let xs = $sorted in let ys = $sorted in match filter $test (zip xs $other) with | (a, b) :: _ -> $again | [] -> length xs end",
        ),
        (
            "sorted",
            "highest 3 (dice 3 3) ¦ sort (dice 2 4) ¦ highest 2 (dice 3 3) ¦ sort (deal 3 [1, 2, 2, 3, 4])",
        ),
        ("other", "ys ¦ ys ++ [0] ¦ drop 1 xs"),
        ("test", "\\(a, b). a != b ¦ \\(a, b). a < b"),
        (
            "again",
            "if a > b then count (> b) xs else -(count (> a) ys) ¦ count (>= a) xs ¦ if any (< b) xs then a else b ¦ sum xs ¦ maximum ys ¦ nth 1 xs ¦ length (filter (> a) ys) ¦ sum (map (\\x. if x > 0 then 1d2 else 0) xs)",
        ),
    ];
    compare(TWICE, 200, Method::Chains, &["passing"]);
}

#[test]
fn a_list_that_may_never_end_is_not_skipped() {
    let source = "def spin n = if n == 3 then spin n else 1d9 :: (if flip 0.5 then [] else spin (n + 1))  def main = nth 0 (spin 0) == 1";
    let model = Model::builder(source).stress_collector().compile().unwrap();
    let found = model
        .exact(&ExactOptions::default().method(Method::Chains))
        .unwrap();
    assert_near(found.unresolved, 0.125);
}

#[test]
fn large_stories_have_their_closed_forms() {
    let apart = |people: u32| {
        (0..people)
            .map(|earlier| 1.0 - f64::from(earlier) / 365.0)
            .product::<f64>()
    };
    for (has, add, empty) in [
        ("Set.has", "Set.add", "Set.empty"),
        ("contains", "(\\x xs. x :: xs)", "[]"),
    ] {
        let source = format!(
            "def meet n seen = n > 0 && (let day = uniform 1 365 in {has} day seen || meet (n - 1) ({add} day seen))  def main = meet 23 {empty}"
        );
        assert_near(by_chains(&source).p("false"), apart(23));
    }
    // The ballot theorem.
    let ballot = "def lead n votes = match votes with | [] -> [] | v :: rest -> n + v :: lead (n + v) rest end
        def main = all (> 0) (lead 0 (shuffle (replicate 25 1 ++ replicate 15 (-1))))";
    assert_near(by_chains(ballot).p("true"), 0.25);
    // Every face comes three times.
    let ways: f64 = (1..=30).map(f64::from).product::<f64>() / 6f64.powi(10);
    let even = "let r = dice 30 10 in fold max 0 [count (== f) r | f <- [1..10]] == 3";
    assert_near(by_chains(even).p("true"), ways / 1e30);
}

#[test]
fn a_recurrence_is_solved_once_for_each_argument() {
    let model = Model::compile(
        "def fib n = if n < 2 then n else fib (n - 1) + fib (n - 2)  def main = fib 80",
    )
    .unwrap();
    let answer = model.exact(&ExactOptions::default()).unwrap();
    assert_eq!(
        (answer.p("23416728348467685"), answered_by(&answer)),
        (1.0, "chains")
    );
}

#[test]
fn a_fault_that_no_run_has_does_not_tie_independent_games_together() {
    let source = "def round xs = match xs with | a :: b :: rest -> (if flip (b / (a + b)) then a else b) :: round rest | _ -> xs end
        def main = nth 0 (iterate 5 round (concat (replicate 2 [1..16])))";
    let options = ExactOptions::default()
        .method(Method::Elimination)
        .effort(0.01);
    let [once, twice] = [source.replace("iterate 5", "iterate 4"), source.into()]
        .map(|source| Model::compile(&source).unwrap().exact(&options).unwrap());
    let beats = |other: u32| once.p(&other.to_string()) * f64::from(other) / f64::from(1 + other);
    assert_near(
        twice.p("1"),
        2.0 * once.p("1") * (1..=16).map(beats).sum::<f64>(),
    );
}

#[test]
fn moments_pass_through_a_random_number_of_dice() {
    let source = "fold (\\n sides. sum (dice n sides)) 1 [4, 6, 8, 1000]";
    let found = pel(&["exact", "--mean", "--format", "json", "-e", source]).json();
    // The laws of total expectation and variance.
    let (mean, variance) =
        [4.0, 6.0, 8.0, 1000.0]
            .iter()
            .fold((1.0, 0.0), |(mean, variance), sides: &f64| {
                let each = (sides + 1.0) / 2.0;
                (
                    mean * each,
                    mean * (sides * sides - 1.0) / 12.0 + variance * each * each,
                )
            });
    assert_near(found["mean"].as_f64().unwrap(), mean);
    assert_near(found["variance"].as_f64().unwrap(), variance);
}

#[test]
fn a_counter_is_found_in_any_field() {
    let source = "def go n = if flip 0.001 then {a = 1, b = 2, c = 3, d = 4, e = 5, turns = n} else go (n + 1)  def main = (go 0).turns == 2";
    let answer = by_chains(source);
    assert!(answer.mechanisms.contains(&"counters"));
    assert_near(answer.p("true"), 0.001 * 0.999 * 0.999);
}

#[test]
fn giving_up_names_the_value_that_grew() {
    let source =
        "def go n trail = if n == 0 then trail else go (n - 1) (1d9 :: trail)  def main = go 20 []";
    let error = Model::compile(source)
        .unwrap()
        .exact(&ExactOptions::default().effort(0.01))
        .unwrap_err();
    assert!(
        error
            .diagnostic()
            .hint()
            .unwrap()
            .starts_with("`trail` in `go` took about "),
        "{error}"
    );
}
