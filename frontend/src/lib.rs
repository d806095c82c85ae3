//! The front end: text → syntax → names → types → decision trees → PEL.
//!
//! This crate is internal to pel and has no stable API. Use the `pel` crate.

mod declarations;
mod derivation;
mod diagnostic;
mod habits;
mod hoist;
mod infer;
mod lexer;
mod library;
mod limits;
mod matches;
mod mismatch;
mod parser;
mod queries;
mod resolve;
mod sources;
mod syntax;
mod translate;
mod unify;

pub use diagnostic::Diagnostic;
pub use parser::{params, split_declarations};
pub use sources::{MAX_SOURCE_BYTES, Sources};
pub use translate::Strategy;

use diagnostic::{Result, fail};
use pel_calculus::term::{Module, Name, TermId};
use pel_calculus::types::TypeId;
use syntax::{Expr, Syntax, Word};

/// A placeholder for the value of a supplied param.
#[derive(Clone, Copy, Debug)]
pub struct Hole {
    /// The param's index among the supplied params.
    pub number: usize,
    /// The term that stands for the value. It is the free variable `name`.
    pub term: TermId,
    pub name: Name,
    pub ty: TypeId,
}

/// What a program is translated for, which decides the checks that it must pass.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Closed and typed, with no functions in the result, so that its outcomes can be listed.
    Run,
    /// Closed and typed.
    Check,
    /// Like `Check`, but [`Translation::type_text`] holds the whole typing derivation.
    Derive,
    /// The program may be open, and may be untyped unless it reads record fields. Types are kept if inference succeeds.
    Reduce,
}

#[derive(Clone, Debug)]
pub struct Translation {
    pub module: Module,
    /// The holes that the caller must fill with the values of supplied params.
    pub holes: Vec<Hole>,
    /// The type of the result, if the program has one.
    pub type_text: Option<String>,
    pub warnings: Vec<Diagnostic>,
}

/// Checks the program in `sources` and translates it to PEL.
pub fn translate(sources: &Sources, strategy: Strategy, purpose: Purpose) -> Result<Translation> {
    let is_compiled = strategy == Strategy::Strict && purpose == Purpose::Run;
    let resolved = |is_whole| -> Result<_> {
        let syntax = parser::parse(
            sources,
            is_compiled,
            strategy == Strategy::ByValue,
            is_whole,
        )?;
        let mut declared = declarations::declare(&syntax)?;
        let names = resolve::resolve(&syntax, &mut declared, purpose == Purpose::Reduce)?;
        Ok((syntax, declared, names))
    };
    // The hint for an unknown name may need the whole library.
    let (mut syntax, declared, mut names) = resolved(false).or_else(|_| resolved(true))?;
    names.expand(&mut syntax);
    let refusal = match (strategy, purpose) {
        (Strategy::ByName | Strategy::ByValue, _) => Some([
            "has a meaning only under the strategy `strict`",
            "leave out `--strategy`",
        ]),
        (_, Purpose::Reduce) => Some([
            "has no rules of reduction",
            "use `pel exact` or `pel sample`",
        ]),
        _ => None,
    };
    let uses = queries::check(&syntax, &names, refusal)?;
    let hoisted = if strategy == Strategy::ByValue {
        hoist::plan(&syntax, &names)?
    } else {
        Default::default()
    };
    let mut typing = match infer::infer(&syntax, &declared, &names, &hoisted, purpose) {
        Ok(typing) => Some(typing),
        Err(_) if purpose == Purpose::Reduce && !syntax.reads_fields() => None,
        Err(error) => return Err(error),
    };
    let decisions = matches::compile(&syntax, &declared.types, &names)?;
    if matches!(purpose, Purpose::Run | Purpose::Reduce) {
        require_params(&syntax)?;
    }
    let type_text = typing.as_mut().map(|typing| match purpose {
        Purpose::Derive => derivation::derivation(sources, &syntax, &declared.types, typing),
        _ => typing.result_text.clone(),
    });
    let program = translate::Checked {
        syntax: &syntax,
        names: &names,
        decisions: &decisions,
        hoisted: &hoisted,
        decides: uses.decides,
    };
    let (module, holes) = translate::translate(program, declared.types, typing, strategy, purpose)?;
    let mut warnings = forgotten_data(&syntax);
    warnings.extend(hoisted.warnings);
    warnings.extend(uses.warnings);
    Ok(Translation {
        module,
        holes,
        type_text,
        warnings,
    })
}

fn require_params(syntax: &Syntax) -> Result<()> {
    for definition in &syntax.definitions {
        if let Expr::Missing = syntax.expr(syntax.bare(definition.value)) {
            let Word { text: name, span } = syntax.binder(definition.binder);
            let message = format!("the param `{name}` has no default, and is given no value");
            let hint = format!("give it one with `--data {name}=FILE` or `--set {name}=VALUE`");
            return fail(*span, message, hint);
        }
    }
    Ok(())
}

/// Warns of each param that is left at `[]`, since a model without its data gives its prior.
fn forgotten_data(syntax: &Syntax) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for definition in &syntax.definitions {
        let is_unset = definition.is_param && definition.replaced.is_none();
        if is_unset && syntax.is_empty_list(syntax.bare(definition.value)) {
            let Word { text: name, span } = syntax.binder(definition.binder);
            let message = format!("the param `{name}` is given no data, so it is empty");
            let hint = format!(
                "give it data with `--data {name}=FILE`, or say that it is meant to be empty with `--set {name}=[]`"
            );
            warnings.push(Diagnostic::new(*span, message).hint(hint));
        }
    }
    warnings
}
