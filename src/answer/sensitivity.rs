//! The share of one part's variance that each other part explains alone: Var(E[target | part]) / Var(target).
//!
//! This is Pearson's correlation ratio, and Sobol's first-order index where the parts are independent. The runs are put
//! in bins by the part's value, and a line is fitted in each bin, so any shape of effect is followed. A jackknife over
//! groups of runs removes the bias of that fit, and gives the standard error.

use super::layout::{Cut, Layout};
use super::schema::Answer;
use super::value::Value;
use crate::answer::tuning::sensitivity::*;
use crate::error::Error;
use crate::model::types::{Type, TypeView};
use pel_runtime::value::Token;
use pel_support::platform::threads;
use serde::{Deserialize, Serialize};

/// How much of the variance of one part another explains alone.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Share {
    pub name: String,
    /// From 0 to 1. The shares of correlated parts may add up to more than 1.
    pub share: f64,
    /// It is 0 if the answer is exact.
    pub stderr: f64,
    /// The least and the greatest mean that the other part has, over this part's tenths or its few values.
    pub least_mean: f64,
    pub greatest_mean: f64,
    /// Its mean over all the runs that were used.
    #[serde(skip)]
    pub(crate) mean: f64,
}

/// The parts of the first runs, or of all the outcomes, as a table.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Rows {
    columns: Vec<Cells>,
    log_weights: Vec<f64>,
}

/// A part's value in each row. Any value but a number or a Bool stands as its hash.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Cells {
    numbers: Vec<f64>,
    is_numeric: bool,
}

impl Rows {
    /// The most sampled runs that are kept of a result with this many parts.
    pub fn capacity(parts: usize) -> usize {
        MAX_ROWS.min(MAX_CELLS / parts.max(1))
    }

    /// How many more sampled runs are wanted.
    pub fn room(&self) -> usize {
        Rows::capacity(self.columns.len()).saturating_sub(self.log_weights.len())
    }

    /// The value must fit the layout, which is the same for every row.
    pub fn add(&mut self, layout: &Layout, value: &Value, log_weight: f64) {
        let mut index = 0;
        layout.visit(&value.0, &mut |part| {
            let number = match part[0] {
                Token::Bool(truth) => Some(f64::from(truth)),
                ref other => other.number(),
            };
            if index == self.columns.len() {
                self.columns.push(Cells::default());
            }
            let cells = &mut self.columns[index];
            let class = || (Value(part.to_vec()).digest() >> 11) as f64;
            cells.numbers.push(number.unwrap_or_else(class));
            cells.is_numeric = number.is_some();
            index += 1;
        });
        self.log_weights.push(log_weight);
    }

    /// Keeps only these columns, in this order.
    pub fn select(&mut self, places: &[usize]) {
        let mut old = std::mem::take(&mut self.columns);
        let take = |&place: &usize| old.get_mut(place).map(std::mem::take);
        self.columns = places.iter().filter_map(take).collect();
    }

    /// Adds the later rows of a table that has the same columns.
    pub fn append(&mut self, other: Rows) {
        if self.log_weights.is_empty() {
            *self = other;
            return;
        }
        let room = self.room();
        for (own, other) in self.columns.iter_mut().zip(other.columns) {
            own.numbers.extend(other.numbers.iter().take(room));
        }
        self.log_weights.extend(other.log_weights.iter().take(room));
    }

    /// The table of an exact answer's outcomes, and the names of its columns.
    pub fn of_outcomes(answer: &Answer) -> (Vec<String>, Rows) {
        let values = answer.outcomes.iter().map(|outcome| &outcome.value);
        let mut rows = Rows::default();
        let Some(layout) = Layout::common(values, Cut::Everything) else {
            return (Vec::new(), rows);
        };
        for outcome in &answer.outcomes {
            rows.add(&layout, &outcome.value, outcome.log_p);
        }
        (layout.names(), rows)
    }

    /// The shares, largest first, or `None` if the target does not have a finite variance above 0.
    pub fn shares(
        &self,
        names: &[String],
        target: &str,
        is_exact: bool,
        threads: usize,
    ) -> Result<Option<Vec<Share>>, Error> {
        let place = names.iter().position(|name| name == target);
        let place = place.ok_or_else(|| no_such_part(target, names.iter().map(|name| &**name)))?;
        if !self.columns[place].is_numeric {
            return Err(not_numeric(target));
        }
        let weights = pel_inference::weights::Weights::new(&self.log_weights).each;
        let Some(target) = Target::new(&self.columns[place].numbers, weights, is_exact) else {
            return Ok(None);
        };
        let others = names.iter().zip(&self.columns).enumerate();
        let others = others.filter(|entry| entry.0 != place).map(|entry| entry.1);
        // A map whose entries are parts has nothing to add to them.
        let others = others.filter(|(name, cells)| {
            let entry = format!("{name}[");
            cells.is_numeric || !names.iter().any(|other| other.starts_with(&entry))
        });
        let explain = |(name, cells): (&String, &Cells)| target.explained_by(name, cells);
        let mut shares = threads::map(others, threads, explain);
        shares.sort_by(|a, b| b.share.total_cmp(&a.share));
        Ok(Some(shares))
    }
}

/// Refuses, before any run, a target that the type of the result rules out.
pub fn check_target(result: &Type, target: &str) -> Result<(), Error> {
    let fields = match result.view() {
        TypeView::Record(fields) => fields,
        TypeView::Int | TypeView::Real | TypeView::Bool => {
            let hint = "return the inputs beside it, as in `{cost, price, demand}`";
            return Err(Error::usage(
                "sensitivity is for a result that has parts",
                hint,
            ));
        }
        _ => return Ok(()),
    };
    let first = target.split(['.', '[']).next().unwrap_or(target);
    match fields.iter().find(|field| field.0 == first) {
        None => Err(no_such_part(target, fields.iter().map(|field| &*field.0))),
        Some((_, ty)) if first == target => match ty.view() {
            TypeView::Int | TypeView::Real | TypeView::Bool => Ok(()),
            _ => Err(not_numeric(target)),
        },
        Some(_) => Ok(()),
    }
}

fn no_such_part<'a>(target: &str, names: impl Iterator<Item = &'a str> + Clone) -> Error {
    let hint = match pel_support::similar(target, names.clone()) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!(
            "its parts include {}",
            Vec::from_iter(names.take(8)).join(", ")
        ),
    };
    Error::usage(format!("the result has no part called `{target}`"), &hint)
}

fn not_numeric(target: &str) -> Error {
    let message =
        format!("`{target}` is neither a number nor a Bool, so it has no variance to explain");
    Error::usage(
        message,
        "name one item or field of it, or add a number to the result",
    )
}

/// The weighted sums for fitting a line to some rows.
#[derive(Clone, Copy, Default)]
struct Sums {
    weight: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Sums {
    fn of(weight: f64, x: f64, y: f64) -> Sums {
        Sums {
            weight,
            x: weight * x,
            y: weight * y,
            xx: weight * x * x,
            xy: weight * x * y,
            yy: weight * y * y,
        }
    }

    fn plus(self, sign: f64, other: Sums) -> Sums {
        Sums {
            weight: self.weight + sign * other.weight,
            x: self.x + sign * other.x,
            y: self.y + sign * other.y,
            xx: self.xx + sign * other.xx,
            xy: self.xy + sign * other.xy,
            yy: self.yy + sign * other.yy,
        }
    }

    /// The sum of squares about the mean of y.
    fn spread(self) -> f64 {
        self.yy - self.y * self.y / self.weight
    }

    /// The sum of squares about the best line. `whole` is what these sums were taken from, and bounds their rounding.
    fn residual(self, whole: Sums) -> f64 {
        if self.weight <= ROUNDING * whole.weight {
            return 0.0;
        }
        let across = self.xx - self.x * self.x / self.weight;
        let along = self.xy - self.x * self.y / self.weight;
        match across > ROUNDING * whole.xx {
            true => self.spread() - along * along / across,
            false => self.spread(),
        }
    }
}

/// The part to explain, standardised.
struct Target {
    numbers: Vec<f64>,
    mean: f64,
    sd: f64,
    /// They add up to 1.
    weights: Vec<f64>,
    /// The effective sample size, which is infinite for exact outcomes.
    effective: f64,
}

impl Target {
    fn new(numbers: &[f64], mut weights: Vec<f64>, is_exact: bool) -> Option<Target> {
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        let mean_of = |term: &dyn Fn(f64) -> f64| -> f64 {
            let terms = numbers.iter().zip(&weights);
            terms.map(|(&number, weight)| weight * term(number)).sum()
        };
        let mean = numbers[0] + mean_of(&|number| number - numbers[0]);
        let sd = mean_of(&|number| (number - mean).powi(2)).sqrt();
        let squares: f64 = weights.iter().map(|weight| weight * weight).sum();
        (sd > 0.0 && sd.is_finite()).then(|| Target {
            numbers: numbers.iter().map(|number| (number - mean) / sd).collect(),
            mean,
            sd,
            weights,
            effective: if is_exact {
                f64::INFINITY
            } else {
                1.0 / squares
            },
        })
    }

    fn explained_by(&self, name: &str, cells: &Cells) -> Share {
        let count = self.numbers.len();
        let groups = if self.effective.is_finite() {
            GROUPS.min(count)
        } else {
            1
        };
        // Entry 0 is for all the rows, and each other entry is for all but one group of them.
        let mut residuals = vec![0.0; groups + 1];
        let mut totals = vec![Sums::default(); groups + 1];
        let mut wholes = Vec::new();
        for bin in self.bins(cells) {
            let (origin, last) = (bin[0].0, bin[bin.len() - 1].0);
            let has_slope = cells.is_numeric && last > origin && (last - origin).is_finite();
            let mut left_out = vec![Sums::default(); groups + 1];
            for &(number, row) in &bin {
                let x = if has_slope {
                    (number - origin) / (last - origin)
                } else {
                    0.0
                };
                let sums = &mut left_out[1 + row * groups / count];
                *sums = sums.plus(1.0, Sums::of(self.weights[row], x, self.numbers[row]));
            }
            let whole = left_out
                .iter()
                .fold(Sums::default(), |a, &b| a.plus(1.0, b));
            wholes.push(whole);
            for (index, &group) in left_out.iter().enumerate() {
                let kept = whole.plus(-1.0, group);
                residuals[index] += kept.residual(whole);
                totals[index] = totals[index].plus(1.0, kept);
            }
        }
        let share = |(residual, total): (&f64, &Sums)| match total.spread() {
            spread if spread > ROUNDING => 1.0 - residual / spread,
            _ => 0.0,
        };
        let shares = Vec::from_iter(residuals.iter().zip(&totals).map(share));
        let groups = groups as f64;
        let mean = shares[1..].iter().sum::<f64>() / groups;
        let squares: f64 = shares[1..].iter().map(|share| (share - mean).powi(2)).sum();
        let share = groups * shares[0] - (groups - 1.0) * mean;
        let [least_mean, greatest_mean] = self.swing(&wholes, cells.is_numeric);
        Share {
            name: name.into(),
            share: share.clamp(0.0, 1.0),
            stderr: (squares * (groups - 1.0) / groups).sqrt(),
            least_mean,
            greatest_mean,
            mean: self.mean,
        }
    }

    /// The least and the greatest mean in some bins. Many ordered ones are first joined into tenths.
    fn swing(&self, bins: &[Sums], is_ordered: bool) -> [f64; 2] {
        let mut tenths = [Sums::default(); 10];
        let mut below = 0.0;
        for &bin in bins {
            let tenth = &mut tenths[((10.0 * below + 5.0 * bin.weight) as usize).min(9)];
            *tenth = tenth.plus(1.0, bin);
            below += bin.weight;
        }
        let groups = if is_ordered && bins.len() > tenths.len() {
            &tenths
        } else {
            bins
        };
        let is_known = |sums: &&Sums| sums.weight * self.effective >= ROWS_PER_VALUE / 2.0;
        let means = groups
            .iter()
            .filter(is_known)
            .map(|sums| sums.y / sums.weight);
        let ends = means.fold([0.0; 2], |[least, most], mean| {
            [mean.min(least), mean.max(most)]
        });
        ends.map(|end| self.mean + self.sd * end)
    }

    /// The value and the number of each row, bin by bin. Equal values always share a bin.
    fn bins(&self, cells: &Cells) -> Vec<Vec<(f64, usize)>> {
        let mut rows = Vec::from_iter(cells.numbers.iter().copied().zip(0..));
        rows.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let ties = || rows.chunk_by(|a, b| a.0 == b.0);
        if ties().count() as f64 * ROWS_PER_VALUE <= self.effective {
            return ties().map(<[_]>::to_vec).collect();
        }
        let weight_of =
            |tie: &[(f64, usize)]| tie.iter().map(|row| self.weights[row.1]).sum::<f64>();
        let finest = ROWS_PER_VALUE / self.effective;
        let widest = 1.0 / libm::cbrt(self.effective);
        let (mut bins, mut open, mut held, mut below) = (Vec::new(), Vec::new(), 0.0, 0.0_f64);
        for tie in ties() {
            let weight = weight_of(tie);
            // Bins shrink toward the ends, where an effect is often steepest. Rare classes have no order, and share one bin.
            let size = match cells.is_numeric {
                true => (below.min(1.0 - below) / 2.0).min(widest).max(finest),
                false => finest,
            };
            if cells.is_numeric && held + weight > size && !open.is_empty() {
                bins.push(std::mem::take(&mut open));
                held = 0.0;
            }
            if weight >= size {
                bins.push(tie.to_vec());
            } else {
                open.extend_from_slice(tie);
                held += weight;
            }
            below += weight;
        }
        bins.extend(Some(open).filter(|open| !open.is_empty()));
        bins
    }
}
