use super::{has_warning, model, seeded};
use crate::support::pel;
use pel::{Error, Handle, Limits};
use std::ops::ControlFlow;

#[test]
fn run_takes_fewer_of_very_long_runs_and_says_so() {
    let source = "def spin n x = if n == 0 then x else spin (n - 1) (0.5 * x + 1)
def main = let x = uniform_real 0 1 in spin 40000000 x + x";
    let handle = Handle::default();
    let options = seeded(1).limits(Limits::default().handle(handle.clone()));
    let long = model(source);
    let (planned, found) = std::thread::scope(|scope| {
        let work = scope.spawn(|| long.run(&options));
        let planned = std::iter::repeat_with(|| handle.planned_runs())
            .take_while(|_| !work.is_finished())
            .find_map(|planned| planned);
        handle.interrupt();
        (planned, work.join().unwrap())
    });
    assert!((100..300).contains(&planned.unwrap()));
    let Err(Error::Limit { partial, .. }) = found else {
        panic!("{found:?}");
    };
    assert!(has_warning(&partial, "in place of a million"));
    assert!(!has_warning(
        &model("normal 0 1").run(&seeded(1)).unwrap(),
        "in place of"
    ));
}

#[test]
fn run_gives_the_draws_of_the_method_that_it_takes() {
    let cases = [
        ("1d6", 3.5, false),
        ("normal 3 1", 3.0, false),
        (
            "let x = uniform_real 0 1 in observe (x + x > 0); x",
            0.5,
            false,
        ),
        (
            "let m = normal 0 100 in each (\\y. y ~ normal m 0.01) [2.0, 2.0]; m",
            2.0,
            true,
        ),
    ];
    for (source, mean, has_chains) in cases {
        let mut draws = Vec::new();
        let options = if has_chains {
            seeded(1)
        } else {
            seeded(1).samples(10_000)
        };
        let answer = model(source).visit_run_draws(&options, |value, _, chain| {
            assert_eq!(chain.is_some(), has_chains);
            draws.push(value.number().unwrap());
            ControlFlow::Continue(())
        });
        let (answer, average) = (
            answer.unwrap(),
            draws.iter().sum::<f64>() / draws.len() as f64,
        );
        assert!((average - mean).abs() < 0.09, "{source}");
        if let Some(sampling) = answer.sampling {
            assert_eq!(sampling.samples, draws.len() as u64);
            assert!((answer.summary.unwrap().mean - average).abs() < 1e-9);
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("draws.csv").display().to_string();
    assert_eq!(
        pel(&["run", "-e", "{a = 1d6}", "-n", "5", "--draws", &path]).status,
        0
    );
    let rows = std::fs::read_to_string(path).unwrap();
    assert!(rows.starts_with("a,weight,log_weight\n") && rows.lines().count() == 6);
}
