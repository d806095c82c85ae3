//! A small before-and-after snapshot of each pass.

use super::*;
use pel_frontend::{Purpose, Sources, Strategy};

fn options(target: Target) -> Options {
    Options {
        target,
        optimise: true,
        tabulate: true,
        lanes: false,
        rational: false,
        count_every_call: false,
    }
}

fn lowered(source: &str, strategy: Strategy, target: Target) -> Program {
    let translation =
        pel_frontend::translate(&Sources::new("test", source), strategy, Purpose::Run);
    crate::lower::lower(&translation.unwrap().module, options(target))
}

fn snapshot(name: &str, source: &str, before: impl ToString, after: impl ToString) {
    let before = before.to_string();
    let after = after.to_string();
    assert_ne!(before, after, "`{name}` changes nothing");
    insta::assert_snapshot!(
        name,
        format!("{source}\n\nbefore:\n{before}\nafter:\n{after}")
    );
}

/// Runs the passes `first` on the function called `subject`, and then shows what the pass `name` does.
fn function_pass(name: &str, first: &[&str], target: Target, subject: &str, source: &str) {
    let mut program = lowered(source, Strategy::Strict, target);
    program.dialect = Dialect::Expanded;
    let index = program
        .functions
        .iter()
        .position(|function| &*function.name == subject);
    let id = FunctionId::new(index.unwrap());
    let mut function = program.functions[id.index()].clone();
    let bounds = Bounds::of_memory(1 << 30);
    let mut optimiser = Optimiser::new(&mut program, options(target), &bounds);
    *optimiser.state(id) = State::Open;
    let apply = |optimiser: &mut Optimiser, name: &str, function: &mut Function| match name {
        "clean" => optimiser.clean(function, name),
        "fold" => _ = fold::run(optimiser.program, function),
        _ => {
            let (_, pass) = PASSES.iter().find(|pass| pass.0 == name).unwrap();
            pass(optimiser, id, function);
        }
    };
    for earlier in first {
        apply(&mut optimiser, earlier, &mut function);
        tidy::run(&mut function);
    }
    let before = function.to_string();
    apply(&mut optimiser, name, &mut function);
    tidy::run(&mut function);
    assert_eq!(verify_function(optimiser.program, &function), Ok(()));
    snapshot(name, source, before, function);
}

fn program_pass(name: &str, pass: fn(&mut Program), strategy: Strategy, source: &str) {
    let mut program = lowered(source, strategy, Target::Enumerator);
    program.dialect = Dialect::Machine { samples: false };
    let before = program.to_string();
    pass(&mut program);
    assert_eq!(verify(&program), Ok(()));
    snapshot(name, source, before, program);
}

#[test]
fn a_loop_that_scores_rows_is_vectorised() {
    let source = "let a = normal 0 1 in each (\\k. log_score (a * real k)) [1..40]";
    let mut program = lowered(source, Strategy::Strict, Target::Sampler);
    let bounds = Bounds::of_memory(1 << 30);
    program.dialect = Dialect::Expanded;
    Optimiser::new(&mut program, options(Target::Sampler), &bounds).optimise_all();
    prune::run(&mut program);
    program.dialect = Dialect::Machine { samples: true };
    let before = program.to_string();
    vectorise::run(&mut program, &bounds);
    assert_eq!(verify(&program), Ok(()));
    snapshot("vectorise", source, before, program);
}

#[test]
fn each_pass_over_a_function() {
    use Target::{Enumerator, Sampler, Symbolic};
    let count_down = "def go n = if n <= 0 then 0 else go (n - 1)\ndef main = go (uniform 1 99)";
    let cases: [(&str, &[&str], Target, &str, &str); 20] = [
        (
            "logarithms",
            &["clean"],
            Sampler,
            "main",
            "score (1 - sigmoid (real (uniform 1 99)))",
        ),
        (
            "invariants",
            &["clean", "loops", "clean"],
            Sampler,
            "go",
            "def go n s t = if n == 0 then t else go (n - 1) s (t + log s)\ndef main = go (uniform 1 99) 2 0",
        ),
        (
            "fuse",
            &["clean", "inline", "clean", "inline", "clean"],
            Sampler,
            "main",
            "length (repeat (uniform 1 99) (\\(). 7))",
        ),
        (
            "columns",
            &["clean", "evaluate", "clean", "inline", "clean"],
            Sampler,
            "main",
            "contains (uniform 1 99) [1..16]",
        ),
        (
            "fold",
            &[],
            Enumerator,
            "main",
            "let x = uniform 1 6 in (x + 2 * 3, x + 6, x < 7)",
        ),
        (
            "dead",
            &[],
            Enumerator,
            "main",
            "let unused = (normal 0 1, 2) in 3",
        ),
        (
            "draws",
            &[],
            Sampler,
            "main",
            "if flip 0.3 then normal 1 2 else real (uniform 1 6)",
        ),
        (
            "evaluate",
            &[],
            Sampler,
            "main",
            "sum (range 1 100) + uniform 0 1",
        ),
        (
            "events",
            &["clean"],
            Enumerator,
            "main",
            "gen a. 1 + (2 <+a> 3)",
        ),
        (
            "unroll",
            &["clean"],
            Enumerator,
            "main",
            "def go n = if n == 0 then 0 else uniform 1 6 + go (n - 1)\ndef main = go 2",
        ),
        (
            "hoist",
            &["clean"],
            Symbolic,
            "f",
            "def f x = x + (if flip 0.5 then f x + 1 else f x)\ndef main = f 1",
        ),
        (
            "inline",
            &[],
            Enumerator,
            "main",
            "def double x = x + x\ndef main = double (uniform 1 6)",
        ),
        ("loops", &["clean"], Enumerator, "go", count_down),
        (
            "unbox",
            &["clean"],
            Enumerator,
            "main",
            "let x = normal 0 1 in let (a, b) = if x > 0 then (x, 1) else (-x, 2) in a * real b",
        ),
        (
            "select",
            &["clean"],
            Sampler,
            "main",
            "let x = uniform 1 6 in if x > 3 then x + 1 else x * 2",
        ),
        (
            "thread",
            &["clean"],
            Enumerator,
            "main",
            "if flip 0.1 && flip 0.2 then uniform 1 6 else 0",
        ),
        (
            "peel",
            &["clean", "inline", "clean"],
            Sampler,
            "main",
            "contains (poisson 1) [5, 7]",
        ),
        (
            "sink",
            &[],
            Sampler,
            "main",
            "let pair = (poisson 1, 2) in if flip 0.5 then pair else (0, 0)",
        ),
        (
            "lists",
            &["clean"],
            Sampler,
            "main",
            "nth (poisson 1) [5, 6, 7]",
        ),
        (
            "specialise",
            &["clean"],
            Enumerator,
            "main",
            "let n = uniform 1 6 in map (\\x. x + n) [1, 2]",
        ),
    ];
    for (name, _) in PASSES {
        assert!(
            cases.iter().any(|case| case.0 == name),
            "`{name}` has no snapshot"
        );
    }
    for (name, first, target, subject, source) in cases {
        function_pass(name, first, target, subject, source);
    }
}

#[test]
fn each_pass_over_a_program() {
    let ones = "def ones n = if n == 0 then [] else 1 :: ones (n - 1)\ndef main = ones 3";
    program_pass("recursion", recursion::run, Strategy::Strict, ones);
    program_pass(
        "thunks",
        thunks::run,
        Strategy::ByName,
        "let x = normal 0 1 in x + x",
    );
    program_pass(
        "prune",
        prune::run,
        Strategy::Strict,
        "let unused = (\\x. x + 1, [1]) in [2]",
    );
}

#[test]
fn the_passes_that_only_the_sampler_gets() {
    let bounds = Bounds::of_memory(1 << 30);
    let source = "let n = uniform 1 2 in max (uniform 1 n) (uniform 1 2) + uniform 1 2";
    let mut program = lowered(source, Strategy::Strict, Target::Sampler);
    let before = program.functions[0].to_string();
    Optimiser::new(&mut program, options(Target::Sampler), &bounds).tabulate();
    snapshot("tables", source, before, &program.functions[0]);

    let source = "def go n a = if n == 0 then Array.get 0 a else go (n - 1) (Array.set 0 n a)\ndef main = go (poisson 1e6) (Array.make 1 0)";
    let mut program = lowered(source, Strategy::Strict, Target::Sampler);
    Optimiser::new(&mut program, options(Target::Sampler), &bounds).optimise_all();
    let before = program.functions[0].to_string();
    in_place::run(&mut program);
    snapshot("in_place", source, before, &program.functions[0]);
}

#[test]
fn the_verifier_refuses_wrong_types_and_wrong_stages() {
    let mut program = lowered("normal 0 1 + 2", Strategy::Strict, Target::Enumerator);
    assert_eq!(verify(&program), Ok(()));
    let mut complaint = |op| {
        program.functions[0].blocks[0].insts[1].op = op;
        verify(&program).unwrap_err()
    };
    assert!(complaint(Op::Int(crate::IntOp::Add)).contains("wrong operands"));
    assert!(complaint(Op::Real(crate::RealOp::Defined)).contains("does not give the type"));
    assert!(complaint(Op::Unit).contains("does not belong to the dialect"));
    assert!(complaint(Op::Settle).contains("does not belong to the dialect"));
}

#[test]
fn a_program_that_the_optimiser_breaks_is_built_again_without_it() {
    let build = |is_always_broken: bool| {
        crate::verified(options(Target::Symbolic), |options| {
            let mut program = lowered("1d6 + 1", Strategy::Strict, options.target);
            if options.optimise || is_always_broken {
                let main = &mut program.functions[program.main.index()];
                main.blocks[0].exit = crate::Exit::Return(crate::Atom::Real(0));
            }
            Ok(program)
        })
    };
    let program = build(false).unwrap();
    assert_eq!(verify(&program), Ok(()));
    assert!(program.optimiser_failure.unwrap().contains("wrong type"));
    assert!(matches!(build(true), Err(crate::Failure::Invalid(_))));
}
