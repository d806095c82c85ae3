//! Finds a datum that no run can explain, such as a count of -999, so that an error can name it.
//!
//! A few runs are watched. The datum is to blame if every run that gets as far ends at the same log density of the
//! same value, and the support that the value lies outside is the same each time.

use crate::Engine;
use crate::context::{Context, Mode, Operands, Stop, reservable_space};
use crate::tuning::witness::*;
use pel_distributions::{Bound, Family, Slot};
use pel_support::Span;
use pel_support::limits::Bounds;
use rustc_hash::FxHashMap;

/// A value whose log density is infinite.
#[derive(Clone, Debug, PartialEq)]
pub struct Datum {
    pub family: Family,
    pub span: Span,
    /// How many times the run had come to `span`, this time included. In a loop over data, that is the row.
    pub row: u64,
    /// The value, in source syntax.
    pub text: String,
    /// The parameters that bound the support.
    ends: [Option<u64>; 2],
}

#[derive(Default)]
pub(crate) struct Witness {
    rows: FxHashMap<Span, u64>,
    /// The run's latest log density, if that was infinite, and how many it has had in all.
    datum: Option<Datum>,
    count: u64,
}

impl Witness {
    #[cold]
    pub(crate) fn note(&mut self, family: Family, operands: &Operands, log: f64, span: Span) {
        let row = self.rows.entry(span).or_default();
        *row += 1;
        self.count += 1;
        let word = operands[family.arity()];
        let end = |bound| match bound {
            Bound::Parameter(index) => Some(operands[index]),
            Bound::Unbounded | Bound::Constant(_) | Bound::LastItem => None,
        };
        self.datum = log.is_infinite().then(|| Datum {
            family,
            span,
            row: *row,
            text: match family.outcome() {
                Slot::Real => format!("{:?}", f64::from_bits(word)),
                Slot::Bool => (word != 0).to_string(),
                _ => (word as i64).to_string(),
            },
            ends: [family.support().low, family.support().high].map(end),
        });
    }
}

/// The datum that ends every run. `engine` must be the VM with unoptimised code, which asks for each log density.
pub fn impossible_datum(engine: &dyn Engine, bounds: &Bounds) -> Option<Datum> {
    let mut context =
        Context::new(engine, Mode::Stepwise, bounds, reservable_space(), false).ok()?;
    context.limit_steps(MAX_STEPS);
    // The runs that ended at the furthest datum, and how many densities come before it.
    let mut furthest: Vec<Datum> = Vec::new();
    let mut most = 0;
    let mut steps = 0;
    for run in 0..RUNS {
        if run >= LEAST_RUNS && steps > MAX_STEPS {
            break;
        }
        context.witness = Some(Box::default());
        context.runs_left = 1;
        engine.start(&mut context);
        let stop = context.outcome(engine, std::iter::empty)?;
        steps += context.steps();
        context.take_weight();
        let Witness { datum, count, .. } = *context.witness.take()?;
        let datum = match stop {
            Stop::Rejected => datum,
            Stop::Fault(fault) => datum.filter(|datum| datum.span == fault.span),
            _ => return None,
        };
        if count > most {
            most = count;
            furthest.clear();
        }
        furthest.extend(datum.filter(|_| count == most));
    }
    let first = furthest
        .first()
        .filter(|_| furthest.len() as u64 >= LEAST_RUNS)?;
    furthest
        .iter()
        .all(|datum| datum == first)
        .then(|| first.clone())
}
