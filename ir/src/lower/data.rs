//! Converts packed constants directly to static objects, without building terms.

use super::Binding;
use super::Lowerer;
use crate::{Atom, Kind};
use pel_calculus::packed::{Item, Packed};
use pel_calculus::term::Name;
use pel_calculus::types::Notation;

impl Lowerer<'_> {
    pub(super) fn define_constant(&mut self, name: Name, packed: &Packed) {
        let ranks: Vec<Atom> = packed.texts().map(|text| self.rank_of(text)).collect();
        let words_per_item = if self.program.by_name { 4 } else { 2 };
        self.program.statics.reserve(words_per_item * packed.size());
        // The items are read backward, so an object's fields are on the stack when its constructor is reached.
        let mut stack: Vec<Atom> = Vec::new();
        for item in packed.items_backward() {
            let atom = match item {
                Item::Int(number) => Atom::Int(number),
                Item::Real(real) if self.program.reals.is_exact() => {
                    Atom::Real(self.program.reals.encode(real.exact()))
                }
                Item::Real(real) => Atom::Real(real.float().to_bits()),
                Item::Text(index) => ranks[index],
                Item::Construct(constructor) => match self.types().arity(constructor) {
                    0 => self.bare(constructor),
                    arity => self.pop_object(self.kind_of(constructor), arity, &mut stack),
                },
                Item::Collection(data) => {
                    let Notation::Collection(kind) = self.types().datatype(data).notation else {
                        unreachable!("the item names a collection")
                    };
                    self.collected(kind, stack.pop().unwrap_or(Atom::NIL))
                }
                Item::Table(entries) => self.pop_object(Kind::Product, entries, &mut stack),
            };
            stack.push(atom);
        }
        self.program.statics.end_data();
        self.bindings[name.index()] = stack.pop().map(Binding::Plain);
    }

    #[inline(always)]
    fn pop_object(&mut self, kind: Kind, arity: usize, stack: &mut Vec<Atom>) -> Atom {
        let start = stack.len() - arity;
        let fields = &mut stack[start..];
        fields.reverse();
        if self.program.by_name {
            for field in &mut *fields {
                *field = self.program.statics.push(Kind::Ready, &[*field]);
            }
        }
        let object = self.program.statics.push(kind, fields);
        stack.truncate(start);
        object
    }
}
