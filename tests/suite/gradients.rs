//! Compiled gradients against finite differences, against the program's values, and each kind against the other.

use crate::grammar::{Grammar, expand};
use crate::support::seeds;
use pel::{Builder, Engine, Model, SampleOptions, Stage, Strategy};
use pel_distributions::{Family, NumberFunction, Slot};
use pel_inference::{Posterior, Runner};
use pel_ir::{Op, TraceOp};
use pel_runtime::trace::Change;
use pel_runtime::tracer::{Run, Tracer};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// The log density, followed by its gradient, at a few points. There is none where no run has weight.
fn gradients(posterior: &Posterior, source: &str) -> Vec<Vec<f64>> {
    const INVERSE_TEMPERATURE: f64 = 0.7;
    let mut runner = Runner::new(posterior).unwrap();
    let mut found = Vec::new();
    for salt in 0..if runner.has_gradient() { 6 } else { 0 } {
        let mut run = Run::default();
        let ending = runner.run(&[], Change::Narrow { salt, reach: 1.0 }, &mut run);
        if ending.unwrap().is_err() || !run.log_likelihood.is_finite() {
            continue;
        }
        let continuous = run
            .events
            .iter()
            .filter(|event| event.family.is_continuous());
        let position: Vec<f64> = continuous.map(|event| f64::from_bits(event.word)).collect();
        let mut gradient = Vec::new();
        runner.fix(&run.events);
        let mut at = |position: &[f64], gradient: &mut Vec<f64>| {
            runner
                .gradient(position, INVERSE_TEMPERATURE, gradient)
                .unwrap()
                .expect(source)
        };
        let log_density = at(&position, &mut gradient);
        assert!(
            (log_density - run.log_prior - INVERSE_TEMPERATURE * run.log_likelihood).abs()
                < 1e-9 * (1.0 + log_density.abs()),
            "{source}"
        );
        for (index, slope) in gradient.iter().enumerate() {
            let [below, above] = [-1e-6, 1e-6].map(|step| {
                let mut moved = position.clone();
                moved[index] += step;
                at(&moved, &mut Vec::new())
            });
            let difference = (above - below) / 2e-6;
            assert!(
                (slope - difference).abs() < 1e-5 * (1.0 + slope.abs() + 1e-3 * log_density.abs()),
                "{source}: {slope}, not {difference}"
            );
        }
        found.push([vec![log_density], gradient].concat());
    }
    found
}

/// What a check has covered.
#[derive(Debug, PartialEq, PartialOrd)]
enum Checked {
    Nothing,
    Tape,
    TapeAndGraph,
}

/// Checks the tape on both engines, and the graph both by itself and against the tape.
fn check(builder: Builder, source: &str, is_standardised: bool) -> Checked {
    let forms = |unroll: bool, engine: Engine, test: &dyn Fn(&Posterior) -> Vec<Vec<f64>>| {
        let model = builder
            .clone()
            .unroll(unroll)
            .compile()
            .unwrap_or_else(|error| panic!("{error}"));
        model
            .with_forms(
                &SampleOptions::default().engine(engine),
                is_standardised,
                test,
            )
            .unwrap()
    };
    let [first, second] = [Engine::Vm, Engine::Auto]
        .map(|engine| forms(false, engine, &|posterior| gradients(posterior, source)));
    assert_eq!(first, second, "{source}");
    let of_graph = forms(true, Engine::Auto, &|posterior| {
        let Some(unrolled) = posterior.unrolled else {
            return Vec::new();
        };
        let fitted = gradients(posterior, source);
        // The same addresses and the same random stream give the same points, unless the graph has changed the events.
        let plain = gradients(
            &Posterior {
                centrings: &[],
                ..*posterior
            },
            source,
        );
        if !unrolled.graph.is_summed() && !posterior.values.program().has(is_discrete_event) {
            assert_eq!(plain.len(), first.len(), "{source}");
            for (found, wanted) in plain.concat().into_iter().zip(first.concat()) {
                assert!(
                    (found - wanted).abs() < 1e-7 * (1.0 + wanted.abs()),
                    "{source}: {found}, not {wanted}"
                );
            }
        }
        fitted
    });
    match (first.is_empty(), of_graph.is_empty()) {
        (true, _) => Checked::Nothing,
        (false, true) => Checked::Tape,
        (false, false) => Checked::TapeAndGraph,
    }
}

fn is_discrete_event(op: Op) -> bool {
    matches!(op, Op::Trace(TraceOp::Event(family)) if !family.is_continuous())
}

#[track_caller]
fn assert_checked(source: &str, is_standardised: bool) {
    assert_eq!(
        check(Model::builder(source), source, is_standardised),
        Checked::TapeAndGraph,
        "{source}"
    );
}

#[test]
fn every_tail_and_quantile_has_its_gradient() {
    for &family in Family::ALL.iter().filter(|family| family.has_tails()) {
        let (name, parameters) = (family.name(), parameters_of(family));
        let point = match name {
            _ if !family.is_continuous() => "3",
            "pareto" | "triangular" => "(1.1 + sigmoid b / 9)",
            "uniform_real" => "1",
            _ => "(sigmoid b)",
        };
        let mut terms = vec![
            format!("{name}_log_cdf {parameters} {point}"),
            format!("{name}_log_sf {parameters} {point}"),
            format!("{name}_cdf {parameters} {point}"),
        ];
        if family.is_continuous() {
            terms.push(format!(
                "tanh ({name}_quantile {parameters} (sigmoid (a / 2)))"
            ));
            terms.push(format!("tanh (truncated 0.5 inf ({name} {parameters}))"));
        }
        let rows = format!(
            "each (\\w. log_score (w * ({}))) [1, 2, 3, 4, 5, 6, 7]",
            terms.join(" + ")
        );
        assert_checked(
            &format!(
                "let a = normal 0 1 in let b = normal 0 1 in 0.1 ~ normal (a + b) 1; {rows}; a"
            ),
            false,
        );
    }
}

#[test]
fn matrices_and_sums_over_states_have_their_gradients() {
    for size in [3, 11] {
        let matrix = format!(
            "[[s * exp (-pow (a * real (i - j)) 2) + (if i == j then 1 + a * a else 0) | j <- [1..{size}]] | i <- [1..{size}]]"
        );
        let skewed = format!(
            "[[sin (real (i * i + 3 * j) + a) + (if (i + 1) % {size} == j % {size} then 3 + s else 0) | j <- [1..{size}]] | i <- [1..{size}]]"
        );
        let vector = format!("[a * sin (real i) | i <- [1..{size}]]");
        for body in [
            format!("[cos (real i) | i <- [1..{size}]] ~ multi_normal {vector} {matrix}"),
            format!("each (\\x. 0.3 ~ normal x 1) (multi_normal {vector} {matrix})"),
            format!("each (\\x. 0.3 ~ normal x 1) (Matrix.solve {skewed} {vector})"),
            format!("log_score (Matrix.log_det (Matrix.product {skewed} {matrix}))"),
            format!(
                "each (\\x. 0.3 ~ normal x 1) (Matrix.apply (Matrix.cholesky {matrix}) {vector})"
            ),
            format!(
                "{vector} ~ multi_normal (replicate {size} 0) (Matrix.covariance (replicate {size} s) (lkj {size} 9))"
            ),
            format!(
                "fold (\\z y. y ~ normal (if z then a else 0) s; if z then flip (sigmoid a) else flip 0.3) true ({vector} ++ {vector})"
            ),
            format!(
                "fold (\\z y. y ~ cauchy (real z) s; categorical (nth z [[1, s, 0], [s, 1, 2], [exp a, 0, 1]])) 0 {vector}"
            ),
        ] {
            assert_checked(
                &format!("let a = normal 0 1 in let s = half_normal 2 in {body}; a"),
                false,
            );
        }
    }
    let solved = "let a = normal 0 1 in each (\\y. 0.3 ~ normal (nth 0 y) 1) (ode (\\t y. [a * nth 1 y, t - nth 0 y]) [1, a] [1, 2]); a";
    assert_eq!(check(Model::builder(solved), solved, false), Checked::Tape);
}

/// Valid parameters that depend on `a` and `b`.
fn parameters_of(family: Family) -> String {
    let parameter = |(index, &(name, slot)): (usize, &(&str, Slot))| match slot {
        Slot::Int => format!("{}", 50 * index + if name == "n" { 40 } else { 0 }),
        Slot::Weights => "[exp a, 2, exp b]".into(),
        _ if name == "p" => "(sigmoid (a * b))".into(),
        _ => format!("({index} + sigmoid ({}))", ["a", "b", "a - b"][index]),
    };
    Vec::from_iter(family.parameters().iter().enumerate().map(parameter)).join(" ")
}

#[test]
fn every_family_has_its_gradient_as_a_draw_and_as_evidence() {
    for &family in Family::ALL.iter().filter(|family| !family.gives_item()) {
        let draw = format!("{} {}", family.name(), parameters_of(family));
        let number = match family.outcome() {
            Slot::Bool => "(if x then 1 else 0)",
            Slot::Int => "(real x)",
            _ => "x",
        };
        let source = format!(
            "let a = normal 0 1 in let b = normal 0 1 in let xs = repeat 7 (\\(). {draw}) in 0.1 ~ normal a 1; each (\\x. x ~ {draw}; 0.3 ~ normal {number} 5) xs; a"
        );
        for is_standardised in [false, true] {
            assert_checked(&source, is_standardised);
        }
    }
}

#[test]
fn every_number_function_has_its_gradient() {
    for function in NumberFunction::all()
        .filter(|function| function.result() == Slot::Real && !function.name().starts_with('_'))
    {
        let source = format!(
            "let a = beta 2 3 in let b = gamma 2 1 in log_score ({} a {}); a",
            function.name(),
            ["", "b"][function.arity() - 1]
        );
        assert_checked(&source, false);
    }
}

#[test]
fn gradients_pass_through_objects_closures_loops_and_sums_over_finite_draws() {
    const MODELS: Grammar = &[
        (
            "main",
            "let a = normal 0 1 in let s = half_normal 2 in let xs = $list in $evidence; $evidence; ($real, normal a 1)",
        ),
        (
            "evidence",
            "0.5 ~ normal $real s ¦ score (1 + exp (min 3 $real)) ¦ each (\\y. y ~ student_t 4 $real s) $list ¦ each (\\y. let z = flip (sigmoid a) in y ~ normal (if z then $real else a) s) [real k / 9 | k <- [1..20]] ¦ each (\\y. if flip 0.3 then observe (y > 0) else y ~ laplace $real s) [1.0, -2.0] ¦ let k = categorical (dirichlet (replicate (length xs) 2)) in 0.1 ~ cauchy (nth k xs) s ¦ 1 ~ categorical [exp (tanh $real), 1] ¦ let rec go n t = if n == 0 then log_score (sin t) else go (n - 1) (0.5 * t + $real) in go 12 a ¦ let k = 1d3 in each (\\y. y ~ normal (real k * $real) 2) xs",
        ),
        (
            "real",
            "a ¦ s * a ¦ $real + $real ¦ $real * tanh $real ¦ $real / (1 + s) ¦ if a > 0.1 then $real else -$real ¦ abs $real ¦ sum $list ¦ maximum $list ¦ log_sum_exp $list ¦ nth 0 (sort $list) ¦ (pick [\\x. x * a, \\x. x + s]) $real ¦ choose [($real, s), (a, 1)] ¦ Array.get 1 (Array.set (uniform 0 1) $real (Array.make 2 a)) ¦ or_else 0 (Map.get 1 (Map.of_list [(1, $real), (2, a)])) ¦ normal_cdf a s $real ¦ normal $real s ¦ {x = $real, y = a}.x",
        ),
        (
            "list",
            "[a, s, 2] ¦ repeat 10 (\\(). normal a s) ¦ map (\\x. x * a) $list ¦ reverse $list ¦ repeat (1 + 1d2) (\\(). uniform_real a (a + s)) ¦ zip_with (+) $list $list",
        ),
    ];
    let mut checked = 0;
    let mut summed = 0;
    let mut unrolled = 0;
    for seed in seeds(90) {
        let source = expand(MODELS, "main", 1, &mut ChaCha8Rng::seed_from_u64(seed));
        let builder = match seed % 6 {
            0 => Model::builder(&source).optimise(false),
            _ => Model::builder(&source),
        };
        summed += u32::from(builder.emit(Stage::Gradient).unwrap().contains("-1e300"));
        let found = check(builder, &source, seed % 4 == 1);
        checked += u32::from(found >= Checked::Tape);
        unrolled += u32::from(found == Checked::TapeAndGraph);
    }
    assert!(
        checked > 70 && summed > 10 && unrolled > 20,
        "{checked} {summed} {unrolled}"
    );
}

fn density_and_gradient(posterior: &Posterior) -> Vec<f64> {
    let mut tracer = Tracer::new(posterior.gradient.unwrap(), false, posterior.bounds, 2).unwrap();
    let mut found = Vec::new();
    let position = [0.3, 0.2, -0.4, 0.5, 1.0, -0.7, 0.1];
    let log_density = tracer
        .gradient(&position, 1.0, &mut found)
        .unwrap()
        .unwrap();
    found.push(log_density);
    found
}

/// The unoptimised program has no vector loop, and its gradient is the one that is wanted.
#[test]
fn a_vector_loop_gives_the_gradient_of_the_ordinary_one() {
    let bodies = [
        "x ~ normal (a + dot bs [x * x, 1 - x]) s",
        "(x > 0) ~ flip_logit (a * x + s)",
        "(x > 0.2) ~ flip (sigmoid (a - x))",
        "k % 5 ~ binomial_logit 4 (a * x + s)",
        "x ~ logistic a s; x ~ gumbel a (1 + s); 1 + abs x ~ inverse_gamma s (exp a)",
        "k % 5 ~ poisson (exp (a + s * x))",
        "x ~ student_t 4 (Array.get (k % 3) levels) (s + abs x)",
        "if k % 3 == 0 then x ~ normal a s else x ~ cauchy (a * x) 2",
        "match (if k % 4 == 0 then None else Some x) with | Some y -> y ~ laplace a s | None -> () end",
        "if flip (sigmoid a) then x ~ normal a s else x ~ normal 0 1",
        "let z = 1d3 in x ~ normal (Array.get (z - 1) levels) s",
        "let z = categorical ws in x ~ normal (Array.get z levels) s",
        "score (pow (2 + x) a + sqrt s); observe (x + s > -0.9)",
        "log_score (max (a * x) (tanh s) + exp (-800 * s * x * x))",
    ];
    for body in bodies {
        let source = format!(
            "let a = normal 0 1 in let s = half_normal 2 in let bs = repeat 2 (\\(). normal 0 1) in let levels = Array.init 3 (\\_. normal a 1) in let ws = sort (map exp (a :: bs)) in 0.1 ~ normal (s + sum bs + Array.get 0 levels) 9; each (\\(k, x). {body}) [(k, sin (real k)) | k <- [1..300]]; a"
        );
        let builder = || Model::builder(&source);
        assert!(
            builder()
                .emit(Stage::Gradient)
                .unwrap()
                .contains("vector.0"),
            "{body}"
        );
        assert_checked(&source, false);
        // Unoptimised, a row's own draw is an event.
        if ["if flip", "1d3", "categorical"]
            .iter()
            .any(|draw| body.contains(draw))
        {
            continue;
        }
        let [found, wanted] = [true, false].map(|optimise| {
            let model = builder()
                .optimise(optimise)
                .unroll(false)
                .compile()
                .unwrap();
            model
                .with_forms(&SampleOptions::default(), false, density_and_gradient)
                .unwrap()
        });
        assert_eq!(found.len(), wanted.len(), "{body}");
        for (found, wanted) in found.iter().zip(wanted) {
            assert!(
                (found - wanted).abs() < 1e-9 * (1.0 + wanted.abs()),
                "{body}"
            );
        }
    }
}

#[test]
fn a_vector_loop_keeps_the_sign_of_zero() {
    let source = "let a = uniform_real 1 2 in each (\\k. log_score (atan2 (0 - a * real (k % 2)) (-1))) [1..100]; a > 0";
    let ir = Model::builder(source).emit(Stage::Gradient).unwrap();
    assert!(ir.contains("vector.0"));
    let model = Model::builder(source).compile().unwrap();
    let answer = model
        .sample(&SampleOptions::default().samples(10).seed(1))
        .unwrap();
    // An even row scores pi, and an odd one atan a - pi.
    let [least, most] = [1.0, 2.0].map(|a| 50.0 * libm::atan(a));
    assert!(
        (least..most).contains(&answer.log_evidence),
        "{}",
        answer.log_evidence
    );
}

#[test]
fn a_fault_in_one_row_of_a_vector_loop_is_reported() {
    let source = "let a = normal 0 1 in let levels = Array.init 3 (\\_. normal a 1) in each (\\k. 0.5 ~ normal (Array.get (if k == 299 then 3 else k % 3) levels) 1) [1..300]; a";
    assert!(
        Model::builder(source)
            .emit(Stage::Gradient)
            .unwrap()
            .contains("vector.0")
    );
    let options = SampleOptions::default().sampler(pel::Sampler::Mcmc).seed(1);
    let error = Model::builder(source)
        .compile()
        .unwrap()
        .sample(&options)
        .unwrap_err();
    assert!(error.to_string().contains("index"), "{error}");
}

#[test]
fn gradients_pass_through_thunks() {
    let source =
        "let x = normal 0 1 in let y = x * x + exponential 2 in log_score (sin (sum [x, y, y])); y";
    for strategy in [Strategy::Cbn, Strategy::Cbv] {
        assert_eq!(
            check(Model::builder(source).strategy(strategy), source, false),
            Checked::Tape
        );
    }
}

#[test]
fn a_loop_over_data_stays_a_loop_that_leaves_nothing_on_the_tape() {
    let ir = |rows: usize| {
        let source = format!(
            "let a = normal 0 1 in each (\\y. y ~ normal a 1) [sin (real k) | k <- [1..{rows}]]; repeat 9 (\\(). poisson (exp a))"
        );
        let ir = Model::builder(source).emit(Stage::Gradient).unwrap();
        ir.lines()
            .filter(|line| line.starts_with("    "))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    assert_eq!(ir(100).len(), ir(1000).len());
    assert!(
        ir(100).iter().all(|line| !line.contains("trace.edge")
            && !line.contains("poisson")
            && !line.contains("call")),
        "{:#?}",
        ir(100)
    );
}
