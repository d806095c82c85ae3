//! The reference page of the library is true and whole, and the newer syntax means what it says.

use crate::support::{exactly, fractions};
use pel::{Engine, ExactOptions, Model, SampleOptions, Strategy, View};
use pel_distributions::{Family, NumberFunction};

/// The name, type, example and value of each row of the page.
pub fn rows() -> Vec<[&'static str; 4]> {
    let row = |line: &'static str| {
        let cells: Vec<&str> = line
            .split(" | ")
            .map(|cell| cell.trim_matches(['|', ' ', '`']))
            .collect();
        let (name, ty) = cells[0].split_once(" : ").unwrap();
        [name, ty, cells[2], cells[3]]
    };
    include_str!("../../docs/library.md")
        .lines()
        .filter(|line| line.starts_with("| `"))
        .map(row)
        .collect()
}

#[test]
fn each_example_has_its_type_and_value_under_every_strategy() {
    for [name, ty, example, value] in rows() {
        assert_eq!(Model::builder(name).check().unwrap(), ty);
        for &strategy in Strategy::ALL {
            let model = match Model::builder(example).strategy(strategy).compile() {
                Err(_)
                    if strategy == Strategy::Cbv
                        && ["dice", "exploding", "shuffle", "deal"].contains(&name) =>
                {
                    continue;
                }
                Err(error)
                    if error
                        .to_string()
                        .contains("only under the strategy `strict`") =>
                {
                    continue;
                }
                model => model.unwrap(),
            };
            let answer = model.exact(&ExactOptions::default()).unwrap();
            let [outcome] = &answer.outcomes[..] else {
                panic!("{example} is random")
            };
            match outcome.value.view() {
                View::Real(found) => assert!(
                    (found / value.parse::<f64>().unwrap() - 1.0).abs() < 6e-4,
                    "{example}"
                ),
                _ => assert_eq!(
                    outcome.value.to_string(),
                    value,
                    "{example} under {strategy:?}"
                ),
            }
        }
    }
}

#[test]
fn the_page_has_every_name() {
    /// The page gives these once for all draws. `truncated` has no type, so it has a paragraph and no row.
    const ENDINGS: [&str; 5] = ["_log_pdf", "_log_pmf", "_cdf", "_log_sf", "_quantile"];
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("frontend/src/library");
    let files = folder
        .read_dir()
        .unwrap()
        .map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap());
    let text: String = files.collect();
    let defined = text
        .lines()
        .filter_map(|line| line.strip_prefix("def ")?.split(' ').next());
    let draws = Family::ALL.iter().map(|family| family.name());
    let functions = NumberFunction::all().map(|function| function.name());
    let listed: Vec<&str> = rows().iter().map(|row| row[0]).collect();
    for name in defined.chain(draws).chain(functions) {
        assert!(
            name.starts_with('_')
                || name == "truncated"
                || ENDINGS.iter().any(|ending| name.ends_with(ending))
                || listed.contains(&name),
            "{name}"
        );
    }
}

#[test]
fn the_forms_mean_what_they_stand_for() {
    let pairs = [
        ("2d3", "uniform 1 3 + uniform 1 3"),
        ("[1d2, 3] |> map (2 *) |> sum", "2 * uniform 1 2 + 6"),
        ("count (>= 2) [1..3]", "2"),
        ("[x + y | x <- [1..3], x != 2, y <- [x, 0]]", "[2, 1, 6, 3]"),
        ("[x | Some x <- [Some 1, None, Some 2]]", "[1, 2]"),
        (
            "match 1d4 with | 1 | 3 -> 0 | n if n > 3 -> 1 | _ -> 2 end",
            "pick [0, 0, 1, 2]",
        ),
        (
            "let p = {b = 1, a = 2} in ({p with a = 5}.a, p.a, p == {a = 2, b = 1})",
            "(5, 2, true)",
        ),
        (
            "let hp r = r.hp in hp {hp = 1} + hp {hp = 2, name = \"x\"}",
            "3",
        ),
        (
            "match {a = 1, b = Some 2} with | {b = Some x} -> x | {a} -> a end",
            "2",
        ),
        (
            "gen a. 1 ~ binomial 2 (0.5 <+a> 0.25); @a",
            "choose [(true, 4), (false, 3)]",
        ),
        (
            "Set.of_list [3, 1, 2] == Set.add 3 (Set.of_list [2, 1])",
            "true",
        ),
    ];
    for (form, meaning) in pairs {
        for strategy in [Strategy::Strict, Strategy::Cbn] {
            assert_eq!(
                exactly(form, strategy),
                exactly(meaning, strategy),
                "{form}"
            );
        }
    }
    assert_eq!(exactly("2d2", Strategy::Cbv), "2 1/4, 3 1/2, 4 1/4");
    assert_eq!(
        exactly("Array.get 2 (Array.make 2 0)", Strategy::Strict),
        "fault"
    );
}

#[test]
fn an_old_array_keeps_its_value_however_it_is_held() {
    let cases = [
        (
            "let a = Array.make 2 0 in let b = Array.set 0 1 a in (Array.get 0 a, Array.get 0 b)",
            "(0, 1) 1",
        ),
        (
            "let a = Array.make 2 0 in let f () = Array.get 0 a in let b = Array.set 0 1 a in f () + Array.get 0 b",
            "1 1",
        ),
        (
            "Array.make 2 0 |> Array.set (1d2 - 1) 1 |> Array.set (1d2 - 1) 2 |> Array.fold (+) 0",
            "2 1/2, 3 1/2",
        ),
        (
            "let a = Array.make 1 0 in [Array.get 0 (Array.set 0 (Array.get 0 a + i) a) | i <- [1..3]]",
            "[1, 2, 3] 1",
        ),
    ];
    for (source, answer) in cases {
        assert_eq!(exactly(source, Strategy::Strict), answer);
        for engine in [Engine::Vm, Engine::Jit] {
            let model = Model::builder(source)
                .optimise(false)
                .stress_collector()
                .compile()
                .unwrap();
            assert_eq!(
                fractions(&model.exact(&ExactOptions::default().rational(true).engine(engine))),
                answer
            );
        }
    }
    // A constant array is the same at the start of every run.
    let source = "def a = Array.make 3 0  def main = Array.fold (+) 0 (Array.set (1d3 - 1) 1 a)";
    let sampled = Model::compile(source)
        .unwrap()
        .sample(&SampleOptions::default().samples(1000))
        .unwrap();
    assert_eq!(sampled.p("1"), 1.0);
}

#[test]
fn mistakes_with_records_and_modules_get_hints() {
    let cases = [
        ("{health = 1}.helth", "health"),
        ("Array.lenght (Array.make 1 1)", "Array.length"),
        ("Arary.get 0", "Array"),
        ("[1] |> sum + 2", "parenthes"),
        ("1 ~ 1d6 + 1", "observe"),
        ("param n : Int  def main = n", "--set n="),
    ];
    for (source, wanted) in cases {
        let error = Model::compile(source).unwrap_err();
        assert!(
            error
                .diagnostic()
                .hint()
                .unwrap_or_default()
                .contains(wanted),
            "{error}"
        );
    }
}
