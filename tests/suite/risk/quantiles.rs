use super::{has_warning, model, root_mean_square, seeded};
use crate::support::pel;
use pel::{Error, ExactOptions, Sampler};

fn at(figures: &[(f64, f64)], level: f64) -> f64 {
    figures.iter().find(|pair| pair.0 == level).unwrap().1
}

#[test]
fn an_exact_tail_mean_counts_a_straddling_value_in_part() {
    let options = ExactOptions::default().quantiles([0.9, 0.25, 0.5]);
    let summary = model("1d6").exact(&options).unwrap().summary.unwrap();
    assert_eq!(
        [0.25, 0.5, 0.9].map(|level| summary.quantile(level)),
        [2.0, 3.0, 6.0]
    );
    for (level, mean) in [
        (0.25, 4.0 / 3.0),
        (0.5, 5.0),
        (0.75, 17.0 / 3.0),
        (0.9, 6.0),
    ] {
        assert!(
            (at(&summary.tail_means, level) - mean).abs() < 1e-12,
            "{level}"
        );
        assert_eq!(at(&summary.quantile_stderrs, level), 0.0);
    }
    let parts = model("{a = 1d6, b = 2d6}").exact(&options).unwrap().parts;
    assert_eq!(parts[1].summary.as_ref().unwrap().quantile(0.9), 10.0);
}

/// Over 40 seeds the root mean square of the misses is 1 ± 0.11 if the errors are right.
#[test]
fn the_errors_of_quantiles_and_tail_means_are_calibrated_past_the_sketch() {
    let waiting = model("exponential 1");
    let levels = [0.01, 0.5, 0.999];
    let mut misses = vec![Vec::new(); 6];
    for seed in 0..40 {
        let options = seeded(seed)
            .samples(600_000)
            .summary(true)
            .quantiles(levels);
        let summary = waiting.sample(&options).unwrap().summary.unwrap();
        for (index, level) in levels.into_iter().enumerate() {
            let quantile = -(1.0 - level).ln();
            let below = (1.0 - (1.0 - level) * (1.0 + quantile)) / level;
            let mean = if level < 0.5 { below } else { quantile + 1.0 };
            misses[index]
                .push((summary.quantile(level) - quantile) / at(&summary.quantile_stderrs, level));
            misses[3 + index].push(
                (at(&summary.tail_means, level) - mean) / at(&summary.tail_mean_stderrs, level),
            );
        }
    }
    for own in misses {
        assert!((0.6..1.45).contains(&root_mean_square(&own)), "{own:?}");
    }
}

#[test]
fn chains_give_quantiles_with_errors() {
    let posterior = model("let m = normal 0 1 in 2.0 ~ normal m 1; m");
    let options = seeded(1).sampler(Sampler::Mcmc).quantiles([0.9]);
    let summary = posterior.sample(&options).unwrap().summary.unwrap();
    let error = at(&summary.quantile_stderrs, 0.9);
    assert!(error < 0.1 && (summary.quantile(0.9) - 1.9062).abs() < 5.0 * error);
}

#[test]
fn a_level_that_cannot_be_known_is_refused_or_warned_of() {
    let few = model("normal 0 1").sample(&seeded(1).samples(1000).quantiles([0.9999]));
    assert!(has_warning(&few.unwrap(), "beyond the 99.99% quantile"));
    let cut = ExactOptions::default().tolerance(1e-3).quantiles([0.9999]);
    let endless = model("def go n = if flip 0.5 then n else go (n + 1)  def main = go 0");
    let answer = endless.exact(&cut).unwrap();
    assert_eq!(
        answer.unresolved > 1e-7,
        has_warning(&answer, "leave out the unresolved")
    );
    assert!(has_warning(
        &model("flip 0.5").exact(&cut).unwrap(),
        "only numbers"
    ));
    let per_cent = model("1d6").exact(&ExactOptions::default().quantiles([99.0]));
    assert!(matches!(per_cent, Err(Error::Usage(_))));
    assert_eq!(pel(&["run", "-e", "1d6", "--quantiles", "100"]).status, 2);
}

#[test]
fn the_command_line_takes_per_cent_and_keys_by_share() {
    let answer = pel(&[
        "exact",
        "-e",
        "1d1000",
        "--quantiles",
        "99.9,0.7",
        "--format",
        "json",
    ])
    .json();
    assert_eq!(
        (&answer["quantiles"]["0.999"], &answer["quantiles"]["0.007"]),
        (&999.0.into(), &7.0.into())
    );
    assert!((answer["tail_means"]["0.007"].as_f64().unwrap() - 4.0).abs() < 1e-9);
    let rows = pel(&["exact", "-e", "1d2", "--quantiles", "75", "--format", "csv"]).stdout;
    assert!(rows.ends_with(
        "part,level,quantile,stderr,tail_mean,tail_mean_stderr\nvalue,0.75,2.0,0.0,2.0,0.0\n"
    ));
}

#[test]
fn an_atom_has_its_own_bin_and_a_skewed_number_has_logarithmic_ones() {
    let loss = model("if flip 0.3 then 0.0 else min 5000 (lognormal 5 2)");
    let summary = loss
        .sample(&seeded(1).samples(300_000))
        .unwrap()
        .summary
        .unwrap();
    let bins = &summary.histogram;
    assert!(bins.windows(2).all(|pair| pair[0].high == pair[1].low));
    assert!((bins.iter().map(|bin| bin.p).sum::<f64>() - 1.0).abs() < 1e-9);
    let below = |x: f64| 0.7 * super::normal_tail((5.0 - x.ln()) / 2.0);
    for bin in bins {
        let p = match bin.high == bin.low.next_up() {
            true if bin.low == 0.0 => 0.3,
            true => 0.7 - below(5000.0),
            false => below(bin.high) - below(bin.low),
        };
        assert!(
            (bin.p - p).abs() < 5.0 * ((p + 0.005) / 3e5).sqrt(),
            "{bin:?}, not {p}"
        );
    }
    assert!(bins.iter().all(|bin| bin.p < 0.1 || bin.low == 0.0) && bins.len() < 32);
    let counts = model("if flip 0.4 then 0 else 1d1000").exact(&ExactOptions::default());
    let first = &counts.unwrap().summary.unwrap().histogram[0];
    assert!((first.low, first.high) == (0.0, 1.0) && (first.p - 0.4).abs() < 1e-12);
}

#[test]
fn the_bins_beside_an_atom_are_sharp_and_a_light_cap_is_an_atom_too() {
    let layer = model("min 400 (max 0 ((if flip 0.3 then pareto 10 1.5 else 0.0) - 20))");
    let answer = layer.sample(&seeded(1).summary(true)).unwrap();
    let bins = answer.summary.unwrap().histogram;
    let above = |x: f64| 0.3 * (10.0 / (x + 20.0)).powf(1.5);
    for bin in bins[1..].iter().take_while(|bin| bin.high < 1.0) {
        let p = above(bin.low) - above(bin.high);
        assert!(
            (bin.p - p).abs() < 6.0 * (p / 1e6).sqrt(),
            "{bin:?}, not {p}"
        );
    }
    let cap = &bins[bins.len() - 1];
    assert!(cap.high == 400f64.next_up() && (cap.p / above(400.0) - 1.0).abs() < 0.15);
}
