//! The operand of a kernel.

/// A word for each lane.
#[derive(Clone, Copy, Debug)]
pub enum Operand<'a> {
    Same(u64),
    Each(&'a [u64]),
}

impl Operand<'_> {
    #[inline(always)]
    pub fn at(self, lane: usize) -> u64 {
        match self {
            Operand::Same(word) => word,
            Operand::Each(words) => words[lane],
        }
    }
}
