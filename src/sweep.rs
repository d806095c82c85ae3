//! Parameter sweeps: one program for each value of a param.

use crate::answer::value::{Value, View};
use crate::diagnostic::harmless;
use crate::error::Error;
use crate::model::builder::Builder;
use crate::model::program::Model;
use crate::options::{ExactOptions, Limits};
use std::fmt;

/// The most points in a sweep. Each point is compiled and answered separately, so more would take hours.
const MAX_POINTS: usize = 100_000;

/// A value for each swept param. It displays as `n = 1, p = 0.5`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Setting(pub Vec<(String, Value)>);

impl Setting {
    pub(crate) fn params(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(param, _)| param.clone())
    }

    /// The text of each value.
    pub(crate) fn texts(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(_, value)| value.to_string())
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let assignment = |(param, value): &(String, Value)| format!("{param} = {value}");
        let each: Vec<String> = self.0.iter().map(assignment).collect();
        out.write_str(&harmless(&each.join(", ")))
    }
}

impl serde::Serialize for Setting {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(self.0.iter().map(|(param, value)| (param, value)))
    }
}

impl Builder {
    /// Each item of `list`, paired with a copy of this builder in which `param` is set to that item. The list is an
    /// expression, such as `[1..6]`, and may use the program's types.
    ///
    /// ```
    /// let dice = pel::Model::builder("param n = 1  def main = sum (dice n 6)");
    /// for (n, dice) in dice.sweep("n", "[1..3]")? {
    ///     let mean = dice.compile()?.exact(&Default::default())?.summary.unwrap().mean;
    ///     assert!((mean - 3.5 * n.number().unwrap()).abs() < 1e-9);
    /// }
    /// # Ok::<(), pel::Error>(())
    /// ```
    pub fn sweep(&self, param: &str, list: &str) -> Result<Vec<(Value, Builder)>, Error> {
        let values = self.sweep_values(param, list, &Limits::default())?;
        Ok(values
            .into_iter()
            .map(|value| (value.clone(), self.clone().set(param, value)))
            .collect())
    }

    /// Every combination of the values of several params, each given with its list. The last varies fastest.
    ///
    /// The brackets are optional: `1..6` means `[1..6]`, and `1,2,3` means `[1,2,3]`.
    pub fn settings(
        &self,
        sweeps: &[(String, String)],
        limits: &Limits,
    ) -> Result<Vec<Setting>, Error> {
        let mut settings = vec![Setting::default()];
        for (index, (param, list)) in sweeps.iter().enumerate() {
            if sweeps[..index].iter().any(|earlier| earlier.0 == *param) {
                return Err(Error::usage(format!("`{param}` is swept twice"), ""));
            }
            let values = self
                .sweep_values(param, list, limits)
                .or_else(|error| match error {
                    Error::Compile(_) => self
                        .sweep_values(param, &format!("[{list}]"), limits)
                        .map_err(|_| error),
                    _ => Err(error),
                })?;
            if settings.len() * values.len() > MAX_POINTS {
                let message = format!("a sweep has at most {MAX_POINTS} points");
                return Err(Error::usage(message, ""));
            }
            let extended = |setting: &Setting| -> Vec<Setting> {
                let with = |value: &Value| {
                    Setting([&setting.0[..], &[(param.clone(), value.clone())]].concat())
                };
                values.iter().map(with).collect()
            };
            settings = settings.iter().flat_map(extended).collect();
        }
        Ok(settings)
    }

    /// Sets each param of a setting.
    pub fn set_all(mut self, setting: &Setting) -> Builder {
        for (param, value) in &setting.0 {
            self = self.set(param, value);
        }
        self
    }

    fn sweep_values(&self, param: &str, list: &str, limits: &Limits) -> Result<Vec<Value>, Error> {
        let refused = |problem: &str, hint: &str| {
            Error::usage(format!("the sweep of `{param}` {problem}"), hint)
        };
        if self.has_data_for(param) {
            return Err(refused("would change nothing, since it is given data", ""));
        }
        let (_, types): (Vec<String>, Vec<String>) = self.declared("type")?.into_iter().unzip();
        let source = format!("{}\ndef main = {list}", types.join("\n"));
        let model = Model::builder(source.trim_start())
            .name(format!("the sweep of {param}"))
            .compile()?;
        if model.is_random() {
            return Err(refused(
                "is random",
                "give it a fixed list, such as `[1..6]`",
            ));
        }
        // Fractions keep such values as `1 / 3` and `3 * 0.1` as they were meant.
        let options = ExactOptions::default().limits(limits.clone());
        let answer = model
            .exact(&options.clone().rational(true))
            .or_else(|_| model.exact(&options))?;
        match answer.outcomes.first().map(|outcome| outcome.value.view()) {
            Some(View::List(values)) if (1..=MAX_POINTS).contains(&values.len()) => Ok(values),
            Some(View::List(_)) => Err(refused(
                &format!("must have from 1 to {MAX_POINTS} values"),
                "",
            )),
            _ => Err(refused(
                "is not a list",
                "write one such as `[1..6]` or `[0.1, 0.5]`",
            )),
        }
    }
}
