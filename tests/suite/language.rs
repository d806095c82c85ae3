//! The corners of the language, each against an answer worked out from its definition.

use crate::support::exactly;
use pel::Strategy::{Cbn, Cbv, Strict};
use pel::{Engine, Error, ExactOptions, Limit, Limits, Model, SampleOptions, Strategy};

#[test]
fn expressions_that_draw_nothing_mean_the_same_under_every_strategy() {
    let cases = [
        ("1 + 2 * 3 - 4 - -1", "4"),
        (
            "(-9223372036854775808 % -1, -7 // -2, 7 // -2, -8 % 4, -9 // 4)",
            "(0, 3, -4, 0, -3)",
        ),
        (
            "(round 2.5, round (-2.5), floor (-0.5), abs (-3), min 1.5 2, 7 / 2)",
            "(3, -3, -1, 3, 1.5, 3.5)",
        ),
        ("(0.1 + 0.2 == 0.3, pow 0.5 3, 1 / 3)", "(true, 0.125, 1/3)"),
        (
            "def double x = x + x  def main = (double 2, double 0.25)",
            "(4, 0.5)",
        ),
        (
            "([] < [1], [1, 2] < [2], (1, false) < (1, true), \"B\" < \"a\", [[1]] == [[1]])",
            "(true, true, true, true, true)",
        ),
        (
            "type T = Z Int | A | M Int  def main = sort [M 1, A, Z 2, Z (-1)]",
            "[Z (-1), Z 2, A, M 1]",
        ),
        (
            "sort (map (\\i. i * 37 % 41) (range 1 40)) == range 1 40",
            "true",
        ),
        (
            "(zip [1, 2, 3] [true], take 9 [1], drop 1 [1, 2] ++ [3], nth 1 [4, 5], count \
             not [false])",
            "([(1, true)], [1], [2, 3], 5, 1)",
        ),
        (
            "(any not [], all not [], fold (\\a b. a - b) 0 [1, 2], snd (1, ()))",
            "(false, true, -3, ())",
        ),
        ("if true then 1 else 2; 3", "3"),
        ("let min = 3 in let x = 1 in let x = x + min in x", "4"),
        (
            "def map x = x + 1  def main = (map 1, reverse [1] ++ [2])",
            "(2, [1, 2])",
        ),
        (
            "let rec even n = n == 0 || odd (n - 1), odd n = n != 0 && even (n - 1) in even 7",
            "false",
        ),
        (
            "match (\"b\", -1, 0.5) with | (\"a\", _, _) -> 0 | (_, -1, 0.5) -> 1 | _ -> 2 end",
            "1",
        ),
        ("type P a = P a a  def main = map (P 1) [2]", "[P 1 2]"),
        (
            "type N a = L a | D (N (a, a))  def main = D (L (1, 2))",
            "D (L (1, 2))",
        ),
        ("\"tab\\t\\\"q\\\"\\u{1b}\"", "\"tab\\t\\\"q\\\"\\u{1b}\""),
    ];
    for (source, value) in cases {
        Strategy::ALL.iter().for_each(|&strategy| {
            assert_eq!(exactly(source, strategy), format!("{value} 1"), "{source}")
        });
    }
}

#[test]
fn the_strategies_differ_where_they_should() {
    let cases = [
        ("let x = 1 // 0 in 2", Strict, "fault"),
        ("let x = 1 // 0 in 2", Cbn, "2 1"),
        ("gen a(1.5). 2", Strict, "fault"),
        ("if false then flip 1.5 else true", Cbv, "true 1"),
        (
            "filter (\\b. b) [flip 0.5]",
            Cbn,
            "[] 1/2, [false] 1/4, [true] 1/4",
        ),
        (
            "match (flip 0.5, 0) with | (true, _) -> (true, 1) | p -> p end",
            Cbn,
            "(false, 0) 1/2, (true, 1) 1/2",
        ),
        (
            "let u = score 0.5 in (if flip 0.5 then (u; u; 1) else 0)",
            Cbn,
            "0 4/5, 1 1/5",
        ),
        (
            "gen a(score 0.5; 0.5). let x = 0 <+a> 1 in x + x",
            Cbn,
            "0 1/2, 2 1/2",
        ),
        ("pick [1, 1 // 0] <+> 2", Cbn, "fault"),
        ("choose [(1, 1), (1 // 0, 0)]", Cbn, "1 1"),
        (
            "param n = 2  def k = n + 1  def f () = uniform 2 k  def main = f () - f ()",
            Cbv,
            "0 1",
        ),
        (
            "def f x = x + (0 <+> 1)  def main = real (f 1) == f 1.0",
            Cbv,
            "true 1",
        ),
        (
            "let f x y = (observe (x > 0); y) in let n = 0 <+> 1 in f n (1 // n)",
            Cbv,
            "1 1",
        ),
        (
            "def main = a  def b = observe (a > 0)  def c = 1 // a  def a = 0 <+> 1",
            Strict,
            "1 1",
        ),
    ];
    for (source, strategy, answer) in cases {
        assert_eq!(
            exactly(source, strategy),
            answer,
            "{source} under {strategy:?}"
        );
    }
}

#[test]
fn long_programs_compile_and_run() {
    let count = 3000;
    let chain = format!("let n = 1 <+> 2 in n{}", " + n".repeat(count - 1));
    assert_eq!(
        exactly(&chain, Strict),
        format!("{count} 1/2, {} 1/2", 2 * count)
    );
    let ladder: String = (0..count)
        .map(|i| format!("if n == {i} then {} else ", i + 1))
        .collect();
    assert_eq!(
        exactly(&format!("let n = 5 <+> 2999 in {ladder}0"), Strict),
        "6 1/2, 3000 1/2"
    );
}

#[test]
fn a_long_run_takes_memory_only_for_what_is_live() {
    let limits = Limits::default().max_memory(8 << 20);
    let shuffle = "def go n xs = if n == 0 then sum xs else go (n - 1) (reverse xs)  \
         def main = go 100000 (range 1 (49 <+> 50))";
    let counter = "def up n t = if n == 0 then t else (observe (t >= 0); \
         up (n - 1) (t + 1))  def main = (flip 0.5; up 2000000 0)";
    for (source, strategy, value) in [(shuffle, Strict, "1275"), (counter, Cbn, "2000000")] {
        let model = Model::builder(source).strategy(strategy).compile().unwrap();
        for engine in [Engine::Vm, Engine::Jit] {
            assert!(
                model
                    .exact(
                        &ExactOptions::default()
                            .engine(engine)
                            .limits(limits.clone())
                    )
                    .unwrap()
                    .p(value)
                    >= 0.5
            );
        }
    }
}

#[test]
fn a_run_that_outgrows_its_memory_is_stopped() {
    let model = Model::compile(
        "def grow n xs = if n < 0 then xs else grow (n + 1) (n :: \
         xs)  def main = length (grow 0 [])",
    )
    .unwrap();
    for engine in [Engine::Vm, Engine::Jit] {
        let result = model.sample(
            &SampleOptions::default()
                .engine(engine)
                .limits(Limits::default().max_memory(16 << 20)),
        );
        assert!(
            matches!(result, Err(Error::Limit { limit: Limit::Memory, partial, .. })
                if partial.unresolved == 1.0)
        );
    }
}

#[test]
fn a_given_step_limit_measures_termination() {
    let model = Model::compile(
        "def dies () = if flip 0.4 then true else dies () && dies ()  def main = dies ()",
    )
    .unwrap();
    let options = SampleOptions::default()
        .samples(20_000)
        .seed(1)
        .limits(Limits::default().max_steps(500));
    let [vm, jit] = [Engine::Vm, Engine::Jit]
        .map(|engine| model.sample(&options.clone().engine(engine)).unwrap());
    assert_eq!(vm.outcomes, jit.outcomes);
    // The bound is 6 standard errors.
    assert!((vm.unresolved - 1.0 / 3.0).abs() < 0.02);
}

#[test]
fn the_symbolic_engine_solves_loops_and_sums_that_enumeration_cannot() {
    let cases = [
        (
            "def f () = if flip 1e-20 then true else if flip 3e-20 then false else f ()  \
             def main = f ()",
            "true",
            0.25,
            0.0,
        ),
        (
            "def f () = true <+> not (f ())  def main = f ()",
            "true",
            2.0 / 3.0,
            0.0,
        ),
        ("def f n = f n  def main = 1 <+> f 0", "1", 0.5, 0.5),
        (
            "def f n = if n == 0 then 0 else (observe (flip 0.5); 0 <+> f n)  \
             def main = f (0 <+> 1) + 1",
            "1",
            1.0,
            0.0,
        ),
        (
            "let xs = repeat 300 (\\(). 0 <+> 1) in observe (sum xs >= 299); sum xs",
            "300",
            1.0 / 301.0,
            0.0,
        ),
        (
            "def w n at = if n == 0 then at else if flip 0.5 then w (n - 1) (at + 1) else w \
             (n - 1) (at - 1)  def main = w 301 0 > 0",
            "true",
            0.5,
            0.0,
        ),
        (
            "def f n = if flip 0.5 then n else if flip 0.5 then f (n + 1) else f (n + 2)  \
             def main = f 0",
            "1",
            0.125,
            0.0,
        ),
        (
            "sum (repeat (uniform 1 8) (\\(). uniform 1 6)) == 1",
            "true",
            1.0 / 48.0,
            0.0,
        ),
        (
            "length (filter (\\d. d > 3) (repeat 61 (\\(). uniform 1 6))) > 30",
            "true",
            0.5,
            0.0,
        ),
        (
            "sum (reverse (filter (\\d. d != 0) (repeat 41 (\\(). pick [-1, 0, 0, 1])))) % 2",
            "0",
            0.5,
            0.0,
        ),
        (
            "sum (repeat (poisson 4) (\\(). 0 <+> 1))",
            "0",
            (-2f64).exp(),
            0.0,
        ),
        (
            "def d () = let r = uniform 1 6 in if r == 6 then 6 + d () else r
             def main = sum (repeat 12 d) % 2",
            "0",
            0.5 + 0.5 * 0.2f64.powi(12),
            0.0,
        ),
    ];
    for (source, value, p, unresolved) in cases {
        let answer = Model::compile(source)
            .unwrap()
            .exact(&ExactOptions::default().engine(Engine::Symbolic))
            .unwrap();
        assert_eq!(answer.engine, Engine::Symbolic, "{source}");
        assert!(
            (answer.p(value) - p).abs() < 1e-12 && (answer.unresolved - unresolved).abs() < 1e-12,
            "{source}"
        );
    }
}

#[test]
fn types_that_double_are_refused() {
    let definitions: String = (0..30)
        .map(|i| format!("def f{} x = f{i} (f{i} x)\n", i + 1))
        .collect();
    let error =
        Model::compile(format!("def f0 x = (x, x)\n{definitions}def main = f30 1")).unwrap_err();
    assert!(error.diagnostic().message().contains("too large"));
}

#[test]
fn the_tolerance_bounds_what_is_cut() {
    let model = Model::compile(
        "def n () = if flip 0.6 then 0 else if flip 0.9 then 1 + n () \
         else 2 + n ()  def main = n ()",
    )
    .unwrap();
    for &engine in Engine::ALL {
        let answer = model
            .exact(&ExactOptions::default().engine(engine).tolerance(1e-5))
            .unwrap();
        assert!(
            answer.unresolved > 0.0 && answer.unresolved <= 1e-5,
            "{engine:?}"
        );
        assert!((answer.p("1") - 0.216).abs() < 1e-12);
        assert!(
            (answer.outcomes.iter().map(|outcome| outcome.p).sum::<f64>() + answer.unresolved
                - 1.0)
                .abs()
                < 1e-12
        );
    }
}
