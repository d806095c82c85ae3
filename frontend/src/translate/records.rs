//! Translates records. In each copy of a function every record's type is known, so a record is a
//! constructor, and reading a field is a case.

use super::{Pending, Translator};
use crate::diagnostic::Result;
use crate::syntax::{ExprId, Word};
use crate::unify::Ty;
use pel_calculus::term::{Arm, Name, Term, TermId, Test};
use pel_calculus::types::{Constructor, Labels, Type};

/// A record's constructor, and a new name for each of its fields.
pub struct Opened {
    pub constructor: Constructor,
    pub labels: Labels,
    pub names: Vec<Name>,
}

pub fn place(labels: &Labels, label: &str) -> usize {
    labels.partition_point(|other| **other < *label)
}

impl Translator<'_> {
    /// Translates a record literal. Its fields are evaluated in source order.
    pub(super) fn record(
        &mut self,
        id: ExprId,
        fields: &[(Word, ExprId)],
        pending: &mut Pending,
    ) -> Result<TermId> {
        let mut values = Vec::new();
        for (label, value) in fields {
            values.push((&label.text, self.operand(*value, pending)?));
        }
        values.sort_by_key(|value| value.0);
        let values = values.into_iter().map(|value| value.1).collect();
        Ok(self.returned(Term::Construct(self.program.names.records[&id], values)))
    }

    pub(super) fn field(
        &mut self,
        id: ExprId,
        record: ExprId,
        label: &Word,
        pending: &mut Pending,
    ) -> Result<TermId> {
        let subject = self.operand(record, pending)?;
        // Naming every field at each read would make reading them all take quadratic time.
        if self.will_run {
            let data = self.datatype_of(record);
            let repr = self.repr_of_expr(id);
            let name = self.terms.typed(label.text.clone(), repr);
            let arm = Arm {
                test: Test::Constructor(Constructor { data, index: 0 }),
                fields: vec![name],
                skipped: place(&self.types.datatype(data).labels, &label.text) as u32,
                body: self.returned(Term::Variable(name)),
            };
            return Ok(self.terms.add(Term::Case(subject, vec![arm], None)));
        }
        let opened = self.opened(self.type_of(record));
        let body = self.returned(Term::Variable(
            opened.names[place(&opened.labels, &label.text)],
        ));
        Ok(self.inside(subject, opened, body))
    }

    pub(super) fn update(
        &mut self,
        record: ExprId,
        fields: &[(Word, ExprId)],
        pending: &mut Pending,
    ) -> Result<TermId> {
        let subject = self.operand(record, pending)?;
        let opened = self.opened(self.type_of(record));
        let mut changed = vec![None; opened.names.len()];
        for (label, value) in fields {
            changed[place(&opened.labels, &label.text)] = Some(self.operand(*value, pending)?);
        }
        let value = |(new, &old): (Option<TermId>, &Name)| {
            new.unwrap_or_else(|| self.terms.add(Term::Variable(old)))
        };
        let values = changed.into_iter().zip(&opened.names).map(value).collect();
        let body = self.returned(Term::Construct(opened.constructor, values));
        Ok(self.inside(subject, opened, body))
    }

    pub(super) fn opened(&mut self, ty: Option<Ty>) -> Opened {
        let ground = self.ground_type(ty);
        let Type::Data(data, parts) = self.types.get(ground) else {
            unreachable!("a program that reads a record has types")
        };
        let labels = self.types.datatype(*data).labels.clone();
        let name = |(label, &part): (&std::sync::Arc<str>, _)| {
            self.terms.typed(label.clone(), self.types.repr(part))
        };
        Opened {
            constructor: Constructor {
                data: *data,
                index: 0,
            },
            names: labels.iter().zip(parts).map(name).collect(),
            labels,
        }
    }

    fn inside(&mut self, subject: TermId, opened: Opened, body: TermId) -> TermId {
        let arm = Arm {
            test: Test::Constructor(opened.constructor),
            fields: opened.names,
            skipped: 0,
            body,
        };
        self.terms.add(Term::Case(subject, vec![arm], None))
    }
}
