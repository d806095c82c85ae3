//! `pel compare`: one program under the three strategies.

use crate::arguments::{Format, LimitFlags, SamplingFlags, require};
use crate::input::InputFlags;
use crate::terminal::{self, Watch, note, print, report};
use pel::report::Report;
use pel::{Error, Model, Strategy};

/// A strategy that fails is reported and left out. The command fails only if all strategies fail or a limit is reached.
pub fn run(
    program: &InputFlags,
    sampling: &SamplingFlags,
    limits: &LimitFlags,
    format: Format,
) -> Result<(), Error> {
    require(program.strategy.is_none(), "`compare` uses every strategy")?;
    let started = std::time::Instant::now();
    terminal::catch_interrupts();
    let input = program.clone();
    let compile = move || {
        let builder = input.builder()?;
        builder.check()?;
        let models = Strategy::ALL
            .iter()
            .map(|&strategy| (strategy, builder.clone().strategy(strategy).compile()));
        Ok(models.collect::<Vec<_>>())
    };
    let models = limits.prepare(started, compile)?;
    let watch = Watch::since(started);
    let options = sampling.options().limits(limits.options(&watch));
    let mut warnings = Vec::new();
    let ask = |(strategy, result): (Strategy, Result<Model, Error>)| {
        // Warnings about data are the same under every strategy, and the table itself shows what `cbv` warns about.
        if strategy == Strategy::Strict {
            warnings.extend(result.iter().flat_map(Model::warnings).cloned());
        }
        let found = result.and_then(|model| model.run(&options));
        (strategy.name(), found)
    };
    let results: Vec<_> = watch.finish(models.into_iter().map(ask).collect());
    warnings.iter().for_each(report);
    let compared = Report::comparison(&results).earlier_warnings(terminal::warnings());
    compared.warnings().iter().for_each(report);
    let errors = || {
        results
            .iter()
            .filter_map(|(name, result)| Some((name, result.as_ref().err()?)))
    };
    for (name, error) in errors() {
        note(&format!("under {name}:"));
        report(error.diagnostic());
    }
    let limit = errors().find(|(_, error)| error.partial().is_some());
    if let (None, Some((_, last))) = (limit, errors().nth(results.len() - 1)) {
        return Err(last.clone());
    }
    print(&match format {
        Format::Table => compared.table(),
        Format::Json => compared.json(),
        Format::Csv => compared.csv(),
    })?;
    limit.map_or(Ok(()), |(_, error)| Err(error.clone()))
}
