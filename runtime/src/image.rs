//! A program's static objects, laid out in memory as the heap would have them.

use crate::heap::header;
use pel_ir::{Atom, FunctionId, Program};

pub struct Image {
    words: Box<[u64]>,
    offsets: Vec<usize>,
}

impl Image {
    /// Gives each object its address. The objects are written by [`Image::fill`].
    pub fn new(program: &Program) -> Image {
        let sizes = program.statics.iter().map(|(_, fields)| fields.len() + 1);
        let offsets = sizes
            .clone()
            .scan(0, |next, size| Some(std::mem::replace(next, *next + size)))
            .collect();
        Image {
            words: vec![0; sizes.sum()].into(),
            offsets,
        }
    }

    /// `code` says by what word the engine knows a function.
    pub fn fill(&mut self, program: &Program, code: impl Fn(FunctionId) -> u64) {
        for (index, (kind, fields)) in program.statics.iter().enumerate() {
            let offset = self.offsets[index];
            self.words[offset] = header(*kind, fields.len());
            for (place, &field) in (offset + 1..).zip(fields) {
                self.words[place] = if let Atom::Code(id) = field {
                    code(id)
                } else {
                    self.word(field).unwrap_or(0)
                };
            }
        }
    }

    /// The word for a constant that is not code.
    pub fn word(&self, atom: Atom) -> Option<u64> {
        match atom {
            Atom::Static(id) => {
                Some(self.words.as_ptr() as u64 + 8 * self.offsets[id.index()] as u64)
            }
            _ => atom.word(),
        }
    }
}
