//! The weighted terms that a reduction ends in.

use super::csv::to_csv;
use super::table::{chance, columns};
use crate::calculus::Distribution;

impl Distribution {
    /// A table of the terms. In `unicode` they are written with `λ` and `⊕`.
    pub fn table(&self, unicode: bool) -> String {
        columns(self.rows(unicode, chance))
    }

    pub fn csv(&self, unicode: bool) -> String {
        to_csv(self.rows(unicode, |p| format!("{p:?}")))
    }

    fn rows(&self, unicode: bool, chance: fn(f64) -> String) -> Vec<Vec<String>> {
        let mut rows = vec![["value", "p", "fraction"].map(String::from).into()];
        for outcome in &self.outcomes {
            let term = outcome.term.text(unicode);
            rows.push(vec![term, chance(outcome.p), outcome.fraction.clone()]);
        }
        if self.unresolved > 0.0 {
            let p = chance(self.unresolved);
            rows.push(vec!["(unresolved)".into(), p, String::new()]);
        }
        rows
    }
}
