//! What the planner chooses and says, for programs and networks alike.

use crate::support::{answered_by, pel};
use pel::report::Report;
use pel::{Answer, Cause, ExactOptions, Model, Network, Question, SampleOptions, TypeView};

const WEATHER: &str = "variable rain { type discrete [2] { yes, no }; } probability (rain) { table 0.2, 0.8; }
    variable wet { type discrete [2] { yes, no }; } probability (wet | rain) { (yes) 0.9, 0.1; (no) 0.1, 0.9; }";

fn run(source: &str) -> Answer {
    Model::compile(source)
        .unwrap()
        .run(&SampleOptions::default().seed(1))
        .unwrap()
}

#[test]
fn each_kind_of_program_gets_its_method() {
    let kinds = [
        ("2d6", "enumeration"),
        ("dice 30 6 |> highest 3 |> sum", "chains"),
        (
            "fold (\\wet _. flip (if wet then 0.7 else 0.2)) true [1..200]",
            "elimination",
        ),
        ("normal 0 1", "sobol"),
        ("let x = normal 0 1 in observe (x * x > 1); x", "forward"),
        ("normal 0 1 + normal 0 1 > 8", "splitting"),
        ("let x = normal 0 100 in 3.0 ~ normal x 0.001; x", "mcmc"),
    ];
    for (source, method) in kinds {
        assert_eq!(answered_by(&run(source)), method, "{source}");
    }
}

#[test]
fn explain_lists_each_attempt_on_standard_error_and_changes_no_answer() {
    let command = [
        "run",
        "--seed",
        "1",
        "-e",
        "let x = normal 0 100 in 3.0 ~ normal x 0.001; x",
    ];
    let explained = pel(&[&command[..], &["--explain"]].concat());
    assert_eq!(explained.stdout, pel(&command).stdout);
    let lines: Vec<&str> = explained.stderr.lines().collect();
    let expected = [
        ("elimination", "passed over: a draw is continuous"),
        ("chains", "passed over: a draw is continuous"),
        ("enumeration", "passed over: a draw is continuous"),
        ("forward", "passed over: too few forward runs count"),
        (
            "mcmc",
            "taken: every run makes the same draws, some of them continuous",
        ),
    ];
    assert_eq!(lines.len(), expected.len(), "{lines:?}");
    for (line, (method, verdict)) in lines.iter().zip(expected) {
        assert!(
            line.starts_with(method) && line.ends_with(verdict),
            "{line}"
        );
        assert_eq!(
            line.contains("work 0 "),
            verdict.ends_with("a draw is continuous"),
            "{line}"
        );
    }
}

#[test]
fn a_network_and_its_program_answer_each_question_alike() {
    let network = Network::parse("weather", WEATHER)
        .unwrap()
        .observe("wet", "yes")
        .unwrap();
    let model = network.to_model();
    let (exact, sampled) = (
        ExactOptions::default(),
        SampleOptions::default().samples(20_000).seed(1),
    );
    let questions = [
        Question::Exact(exact.clone()),
        Question::ExactMarginals(exact.clone()),
        Question::MostLikely(exact.clone()),
        Question::Sample(sampled.clone()),
        Question::SampleMarginals(sampled.clone()),
        Question::Run(sampled.clone()),
        Question::RunMarginals(sampled),
    ];
    for question in questions {
        for answer in [
            network.ask(&question).unwrap(),
            model.ask(&question).unwrap(),
        ] {
            let rain = answer.parts.first().unwrap_or(&answer);
            let is_rain = |outcome: &&pel::Outcome| !outcome.value.to_string().contains("no");
            let p = rain.outcomes.iter().find(is_rain).unwrap().p;
            // Six standard errors of the sampled chance are below 0.03.
            let slack = if answer.sampling.is_some() {
                0.03
            } else {
                1e-12
            };
            assert!((p - 9.0 / 13.0).abs() < slack, "{question:?}: {p}");
        }
    }
    assert_eq!(answered_by(&network.exact(&exact).unwrap()), "elimination");
    assert!(network.mean(&exact).is_err() && model.mean(&exact).is_err());
}

#[test]
fn the_library_writes_what_the_command_line_prints() {
    let answer = Model::compile("2d6")
        .unwrap()
        .exact(&ExactOptions::default())
        .unwrap();
    let report = Report::new(&answer).cumulative(true);
    for (format, text) in [
        ("table", report.table()),
        ("json", report.json()),
        ("csv", report.csv()),
    ] {
        assert_eq!(
            pel(&["exact", "-e", "2d6", "--cumulative", "--format", format]).stdout,
            text
        );
    }
    assert_eq!(
        serde_json::to_value(&answer).unwrap()["outcomes"][0]["value"],
        2
    );
}

#[test]
fn a_type_and_an_error_are_facts_and_not_text() {
    let result = Model::compile("type Real2 = A | B  def main = (A, [1.5])")
        .unwrap()
        .result();
    let TypeView::Tuple(parts) = result.view() else {
        panic!()
    };
    assert!(matches!(parts[0].view(), TypeView::Named(name, _) if name == "Real2"));
    assert!(
        matches!(parts[1].view(), TypeView::List(item) if matches!(item.view(), TypeView::Real))
    );
    let cause =
        |builder: pel::Builder| builder.compile().unwrap_err().diagnostic().cause().cloned();
    assert_eq!(cause(Model::builder("1 +")), Some(Cause::EndOfText));
    assert_eq!(cause(Model::builder("1 + true")), None);
    let program = Model::builder("param n = 1  def main = n + 1d6");
    assert_eq!(
        cause(program.clone().set("n", "true")),
        Some(Cause::Setting("n".into()))
    );
    assert_eq!(
        cause(program.data("n", pel::Data::json("n", "null").unwrap())),
        Some(Cause::MissingValue)
    );
}
