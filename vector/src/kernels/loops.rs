//! The shapes of loop from which the kernels are made. Each is compiled for every width of vector, and for operands that
//! are columns or single words.
//!
//! A loop covers whole groups of 64 lanes, so it has no remainder. The length of `out`, and a `count`, must be a multiple
//! of that.

use crate::kernels::Operand::{self, Each, Same};
use crate::mask::{GROUP, Mask};
use pel_support::platform::simd::top_bits;
use pel_support::vectorised;

/// An operand whose form is known when the loop is compiled.
trait Source: Copy {
    fn group(self, index: usize) -> impl Fn(usize) -> u64;
    fn first(self, count: usize) -> impl Fn(usize) -> u64;
}

impl Source for u64 {
    #[inline(always)]
    fn group(self, _: usize) -> impl Fn(usize) -> u64 {
        move |_| self
    }

    #[inline(always)]
    fn first(self, _: usize) -> impl Fn(usize) -> u64 {
        move |_| self
    }
}

impl Source for &[u64] {
    #[inline(always)]
    fn group(self, index: usize) -> impl Fn(usize) -> u64 {
        let words = &self.as_chunks::<GROUP>().0[index];
        move |lane| words[lane]
    }

    #[inline(always)]
    fn first(self, count: usize) -> impl Fn(usize) -> u64 {
        let words = &self[..count];
        move |lane| words[lane]
    }
}

/// Expands the loop for each pair of forms.
macro_rules! by_form {
    ($a:ident, $b:ident, $($body:tt)*) => {
        match ($a, $b) {
            (Each($a), Each($b)) => vectorised!($($body)*),
            (Each($a), Same($b)) => vectorised!($($body)*),
            (Same($a), Each($b)) => vectorised!($($body)*),
            (Same($a), Same($b)) => vectorised!($($body)*),
        }
    };
}

/// The loop behind all that write. `function` gets a lane's operands, its bit of `mask` in every bit of a word, and its old
/// word. It gives the new word, and the lane's bit of the result.
#[inline(always)]
fn write(
    out: &mut [u64],
    mask: &Mask,
    a: impl Source,
    b: impl Source,
    function: impl Fn([u64; 4]) -> (u64, bool),
) -> Mask {
    let mut result = Mask::NONE;
    let groups = out
        .as_chunks_mut::<GROUP>()
        .0
        .iter_mut()
        .zip(mask.0.iter().zip(&mut result.0));
    for (index, (out, (&mask, result))) in groups.enumerate() {
        let (a, b) = (a.group(index), b.group(index));
        let mut bits = [0; GROUP];
        for (lane, out) in out.iter_mut().enumerate() {
            let (word, bit) = function([a(lane), b(lane), (mask >> lane & 1).wrapping_neg(), *out]);
            *out = word;
            bits[lane] = u8::from(bit).wrapping_neg();
        }
        *result = top_bits(&bits);
    }
    result
}

#[inline(always)]
fn read(count: usize, a: impl Source, b: impl Source, holds: impl Fn(u64, u64) -> bool) -> Mask {
    let mut mask = Mask::NONE;
    for (index, group) in mask.0.iter_mut().enumerate().take(count / GROUP) {
        let (a, b) = (a.group(index), b.group(index));
        let mut bits = [0; GROUP];
        for (lane, bit) in bits.iter_mut().enumerate() {
            *bit = u8::from(holds(a(lane), b(lane))).wrapping_neg();
        }
        *group = top_bits(&bits);
    }
    mask
}

#[inline(always)]
pub fn map(out: &mut [u64], a: Operand, b: Operand, function: impl Fn(u64, u64) -> u64) {
    by_form!(a, b, out => _ = write(out, &Mask::ALL, a, b, |[a, b, ..]| (function(a, b), false)))
}

#[inline(always)]
pub fn map_one(out: &mut [u64], a: Operand, function: impl Fn(u64) -> u64) {
    match a {
        Each(a) => {
            vectorised!(out => _ = write(out, &Mask::ALL, a, 0, |[a, ..]| (function(a), false)))
        }
        Same(a) => copy(out, Same(function(a))),
    }
}

/// Like [`map`], for a function that also says whether its result is in doubt. Gives the lanes where it is.
#[inline(always)]
pub fn checked(
    out: &mut [u64],
    a: Operand,
    b: Operand,
    function: impl Fn(u64, u64) -> (u64, bool),
) -> Mask {
    by_form!(a, b, out => write(out, &Mask::ALL, a, b, #[inline(always)] |[a, b, ..]| function(a, b)))
}

#[inline(always)]
pub fn checked_one(out: &mut [u64], a: Operand, function: impl Fn(u64) -> (u64, bool)) -> Mask {
    match a {
        Each(a) => {
            vectorised!(out => write(out, &Mask::ALL, a, 0, #[inline(always)] |[a, ..]| function(a)))
        }
        Same(_) => Mask::ALL,
    }
}

/// The lanes, among the first `count`, where a test holds.
#[inline(always)]
pub fn test(count: usize, a: Operand, b: Operand, holds: impl Fn(u64, u64) -> bool) -> Mask {
    match (a, b) {
        (Each(a), Each(b)) => vectorised!(read(count, a, b, holds)),
        (Same(a), b) => test_one(count, b, move |b| holds(a, b)),
        (a, Same(b)) => test_one(count, a, move |a| holds(a, b)),
    }
}

#[inline(always)]
pub fn test_one(count: usize, a: Operand, holds: impl Fn(u64) -> bool) -> Mask {
    match a {
        Each(a) => vectorised!(read(count, a, 0, |a, _| holds(a))),
        Same(a) if holds(a) => Mask::first(count),
        Same(_) => Mask::NONE,
    }
}

/// Whether a test holds in any of the first `count` lanes. This is far quicker than finding in which.
#[inline(always)]
pub fn any(count: usize, a: Operand, b: Operand, holds: impl Fn(u64, u64) -> bool) -> bool {
    #[inline(always)]
    fn run(count: usize, a: impl Source, b: impl Source, holds: impl Fn(u64, u64) -> bool) -> bool {
        let (a, b) = (a.first(count), b.first(count));
        (0..count).fold(0, |found, lane| found | u64::from(holds(a(lane), b(lane)))) != 0
    }
    by_form!(a, b, run(count, a, b, holds))
}

/// Takes `yes` in the lanes of `mask`, and `no` in the others.
pub fn select(out: &mut [u64], mask: &Mask, yes: Operand, no: Operand) {
    // With `if`, the compiler would choose between addresses, and gather.
    by_form!(yes, no, out => _ = write(out, mask, yes, no, |[yes, no, taken, _]| (yes & taken | no & !taken, false)))
}

/// Overwrites the lanes of `mask`.
pub fn blend(out: &mut [u64], mask: &Mask, new: Operand) {
    let function = |[new, _, taken, old]: [u64; 4]| (new & taken | old & !taken, false);
    match new {
        Each(new) => vectorised!(out => _ = write(out, mask, new, 0, function)),
        Same(new) => vectorised!(out => _ = write(out, mask, new, 0, function)),
    }
}

pub fn copy(out: &mut [u64], from: Operand) {
    match from {
        Each(from) => out.copy_from_slice(&from[..out.len()]),
        Same(word) => vectorised!(out => out.fill(word)),
    }
}

/// Adds the first of two amounts in the lanes of `mask`, and the second in the others.
pub fn add_either(out: &mut [u64], mask: &Mask, total: Operand, [yes, no]: [u64; 2]) {
    let function = move |[total, _, taken, _]: [u64; 4]| {
        (total.wrapping_add(yes & taken | no & !taken), false)
    };
    match total {
        Each(total) => vectorised!(out => _ = write(out, mask, total, 0, function)),
        Same(total) => select(
            out,
            mask,
            Same(total.wrapping_add(yes)),
            Same(total.wrapping_add(no)),
        ),
    }
}

/// Adds Reals to `sums` in the lanes of `mask`. Gives the lanes that are left out, since their term is larger than `most`.
pub fn accumulate(sums: &mut [u64], mask: &Mask, terms: Operand, most: f64) -> Mask {
    let function = move |[term, _, taken, sum]: [u64; 4]| {
        let is_ordinary = f64::from_bits(term).abs() <= most;
        let term = if is_ordinary { term & taken } else { 0 };
        (
            (f64::from_bits(sum) + f64::from_bits(term)).to_bits(),
            !is_ordinary,
        )
    };
    match terms {
        Each(terms) => vectorised!(sums => write(sums, mask, terms, 0, function)),
        Same(terms) => vectorised!(sums => write(sums, mask, terms, 0, function)),
    }
}

/// The product of two Reals, rounded, plus a third.
#[inline(always)]
pub fn multiply_add(out: &mut [u64], a: Operand, b: Operand, c: Operand) {
    #[inline(always)]
    fn run(out: &mut [u64], a: impl Source, b: impl Source, c: impl Source) {
        for (index, out) in out.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let (a, b, c) = (a.group(index), b.group(index), c.group(index));
            for (lane, out) in out.iter_mut().enumerate() {
                *out = (f64::from_bits(a(lane)) * f64::from_bits(b(lane))
                    + f64::from_bits(c(lane)))
                .to_bits();
            }
        }
    }
    match (a, b) {
        (Each(a), b) | (b, Each(a)) => by_form!(b, c, out => run(out, a, b, c)),
        (Same(a), b) => by_form!(b, c, out => run(out, a, b, c)),
    }
}

/// Reads the word of `table` at each lane's `place`, which is given the lane and its index. Any place is safe.
///
/// These are plain loads, since the gather instructions of many processors are slower.
#[inline(always)]
pub fn gather(
    out: &mut [u64],
    table: &[u64],
    indexes: &[u64],
    place: impl Fn(usize, usize) -> usize,
) {
    const UNROLLED: usize = 8;
    let Some(last) = table.len().checked_sub(1) else {
        return;
    };
    let parts = out
        .as_chunks_mut::<UNROLLED>()
        .0
        .iter_mut()
        .zip(indexes.as_chunks::<UNROLLED>().0);
    for (part, (out, indexes)) in parts.enumerate() {
        for lane in 0..UNROLLED {
            out[lane] = table[place(UNROLLED * part + lane, indexes[lane] as usize).min(last)];
        }
    }
}
