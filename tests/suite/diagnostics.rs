//! Faulty programs, each next to the message that it gets.

use pel::{Engine, ExactOptions, Model, SampleOptions, Strategy};

fn report(programs: &[&str], message: impl Fn(&str) -> String) -> String {
    programs
        .iter()
        .map(|source| format!("{source}\n{}\n\n", message(source)))
        .collect()
}

fn compile_errors(programs: &[&str]) -> String {
    report(programs, |source| {
        Model::compile(source).unwrap_err().to_string()
    })
}

#[test]
fn syntax() {
    insta::assert_snapshot!(compile_errors(&[
        "",
        "let x = 1 in\nx + * 2",
        "1 < 2 < 3",
        "\"open",
        "if true then 1",
        "match 1 with | 1 -> 2",
        "flip .5",
        "2x",
        "1e999",
        "x ^ 2",
        "def f x = x",
        "1 def main = 2",
        "let rec x = 1 in x",
    ]));
}

#[test]
fn names() {
    insta::assert_snapshot!(compile_errors(&[
        "let total = 1 in totl",
        "1 <+a> 2",
        "gen a. a",
        "True",
        "(1 : Integer)",
        "def x = y + 1\ndef y = x\ndef main = x",
        "def f x = 1\ndef f x = 2\ndef main = 3",
        "(\\(x, x). x) (1, 2)",
        "gen d ~ (1 + 2). @d",
        "type T = A b\ndef main = 1",
    ]));
}

#[test]
fn types() {
    insta::assert_snapshot!(compile_errors(&[
        "let x = 1 in\nx <+> true",
        "\\x. x x",
        "uniform 1 6 + 0.5",
        "not == not",
        "uniform 1",
        "repeat 3 (flip 0.5)",
        "max 1 2 3",
        "observe; 1",
        "gen d ~ (uniform 1 6). 1 <+d> 2",
        "99999999999999999999 % 2",
    ]));
}

#[test]
fn patterns() {
    insta::assert_snapshot!(compile_errors(&[
        "type C = Red | Blue\ndef main = match Red with | Red -> 1 end",
        "match (true, [1]) with | (true, _) -> 1 | (_, []) -> 2 end",
        "match 1 with | 0 -> 1 | 1 -> 2 end",
        "let x :: _ = [1] in x",
        "type T = A Int Int\ndef main = match A 1 2 with | A x -> x end",
    ]));
}

#[test]
fn call_by_value() {
    let builder = |source: &str| Model::builder(source).strategy(Strategy::Cbv);
    let warning = builder("def c () = flip 0.5\ndef main = c ()")
        .compile()
        .unwrap()
        .warnings()[0]
        .clone();
    insta::assert_snapshot!(format!(
        "{warning}\n{}",
        builder("(\\p. flip p) 0.5").compile().unwrap_err()
    ));
}

#[test]
fn faults_read_alike_on_every_engine() {
    let programs = [
        "let n = uniform 0 2 in\n6 // n",
        "1 / (0 <+> 1)",
        "9223372036854775807 + (0 <+> 1)",
        "flip (0.5 <+> 1.5)",
        "uniform 1 (0 <+> 1)",
        "categorical [1, 1 <+> -1]",
        "pick ([] <+> [1])",
        "nth (1 <+> 2) [5, 6]",
        "sum [9223372036854775807, 0 <+> 1]",
        "sqrt (1 <+> -1)",
        "floor (1 <+> 1e30)",
        "score (1 <+> -1); 2",
        "let x = exp (1 <+> 1000) in x - x < 1",
    ];
    insta::assert_snapshot!(report(&programs, |source| {
        let model = Model::compile(source).unwrap();
        let mut errors: Vec<_> = Engine::ALL
            .iter()
            .map(|&engine| model.exact(&ExactOptions::default().engine(engine)))
            .collect();
        errors.extend(
            [Engine::Vm, Engine::Jit]
                .map(|engine| model.sample(&SampleOptions::default().engine(engine).seed(1))),
        );
        let messages: Vec<String> = errors
            .into_iter()
            .map(|result| result.unwrap_err().to_string())
            .collect();
        assert!(
            messages.iter().all(|message| *message == messages[0]),
            "{messages:#?}"
        );
        messages[0].clone()
    }));
}
