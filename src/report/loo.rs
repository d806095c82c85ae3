//! The lines that give a leave-one-out fit, and compare the fits of a sweep.

use super::sweep::Point;
use crate::answer::checks::Loo;

fn figures(loo: &Loo) -> String {
    format!(
        "elpd {:.1} ± {:.1}, p_loo {:.1}",
        loo.elpd, loo.stderr, loo.p_loo
    )
}

pub fn single(loo: Option<&Loo>) -> String {
    loo.map_or(String::new(), |loo| {
        format!(
            "\nleave-one-out: {}, {} observations",
            figures(loo),
            loo.points
        )
    })
}

pub fn sweep(points: &[Point]) -> String {
    let fits = || {
        points
            .iter()
            .filter_map(|(setting, answer)| Some((setting, answer.loo.as_ref()?)))
    };
    let Some((_, best)) = fits().max_by(|a, b| a.1.elpd.total_cmp(&b.1.elpd)) else {
        return String::new();
    };
    let line = |(setting, loo)| {
        let rank = match best.difference(loo) {
            _ if std::ptr::eq(loo, best) => "the best".into(),
            Some((gap, error)) => format!("{gap:.1} ± {error:.1} below the best"),
            None => "on other observations than the best".into(),
        };
        format!("\nleave-one-out, {setting}: {}, {rank}", figures(loo))
    };
    fits().map(line).collect()
}
