//! Resolves patterns: their constructors, and the variables that they bind.

use super::Resolver;
use crate::diagnostic::{Diagnostic, Result, counted};
use crate::syntax::{BinderId, Pattern, PatternId, Word};
use pel_support::deep;
use rustc_hash::FxHashMap;

impl Resolver<'_> {
    /// Adds the variables of a pattern to `binders`.
    pub(super) fn pattern(&mut self, id: PatternId, binders: &mut Vec<BinderId>) -> Result<()> {
        let (pattern, span) = &self.syntax.patterns[id.index()];
        match pattern {
            Pattern::Wildcard | Pattern::Constant(_) => {}
            Pattern::Binder(binder) => binders.push(*binder),
            Pattern::Annotated(inner, annotation) => {
                deep(|| self.pattern(*inner, binders))?;
                self.annotation(*annotation)?;
            }
            Pattern::Record(fields) => {
                fields
                    .iter()
                    .try_for_each(|field| deep(|| self.pattern(field.1, binders)))?;
            }
            Pattern::Alternatives(alternatives) => {
                let earlier = binders.len();
                deep(|| self.pattern(alternatives[0], binders))?;
                for &other in &alternatives[1..] {
                    self.alternative(other, &binders[earlier..])?;
                }
            }
            Pattern::Constructor(name, fields) => {
                let constructor = self.constructor(name, *span)?;
                let variant = self.declared.types.variant(constructor);
                if variant.fields.len() != fields.len() {
                    let has = counted(variant.fields.len(), "field");
                    let message = format!(
                        "`{}` has {has}, but this pattern gives it {}",
                        variant.name,
                        fields.len()
                    );
                    let blanks = " _".repeat(variant.fields.len());
                    return Err(Diagnostic::new(*span, message)
                        .hint(format!("write `({}{blanks})`", variant.name)));
                }
                self.names.constructors.insert(id, constructor);
                fields
                    .iter()
                    .try_for_each(|&field| deep(|| self.pattern(field, binders)))?;
            }
        }
        Ok(())
    }

    /// Resolves a later alternative of an or-pattern. Its variables become aliases of the `first` alternative's.
    fn alternative(&mut self, id: PatternId, first: &[BinderId]) -> Result<()> {
        let syntax = self.syntax;
        let mut own = Vec::new();
        deep(|| self.pattern(id, &mut own))?;
        self.bind("variable", &own)?;
        self.unbind(&own);
        let uneven = |binder: BinderId| {
            let Word { text, span } = syntax.binder(binder);
            let message = format!("`{text}` is in only some of these alternatives");
            Diagnostic::new(*span, message).hint("each alternative must have the same variables")
        };
        let mut unmatched: FxHashMap<&str, BinderId> = first
            .iter()
            .map(|&binder| (&*syntax.binder(binder).text, binder))
            .collect();
        for binder in own {
            let same = unmatched
                .remove(&*syntax.binder(binder).text)
                .ok_or_else(|| uneven(binder))?;
            self.names.aliases.insert(binder, same);
        }
        unmatched
            .into_values()
            .min()
            .map_or(Ok(()), |binder| Err(uneven(binder)))
    }
}
