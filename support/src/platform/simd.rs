//! Compiles plain loops for each width of vector instructions, and picks the widest at run time.
//!
//! Rust neither reorders nor fuses floating-point operations, so every width gives the same bits.
#![allow(unsafe_code)]

/// Runs `work`, compiled for the processor's widest vectors.
///
/// Only code that is inlined into `work` gains. So mark the closure, and all that it calls, `#[inline(always)]`, or use
/// [`vectorised!`](crate::vectorised).
///
/// `out` is a parameter, and not captured, so that the compiler knows that no other reference points into it.
#[inline(always)]
pub fn widest<O: ?Sized, T>(out: &mut O, work: impl FnOnce(&mut O) -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    match *x86::LEVEL {
        // SAFETY: `LEVEL` names only features that the processor has.
        x86::Level::Avx512 => return unsafe { x86::with_avx512(out, work) },
        // SAFETY: as above.
        x86::Level::Avx2 => return unsafe { x86::with_avx2(out, work) },
        x86::Level::Portable => {}
    }
    portable(out, work)
}

/// A value that starts at a cache line, so that no vector in it straddles two.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Aligned<T>(pub T);

impl Aligned<[f64; 8]> {
    /// The lanes of some vectors, as one slice.
    #[inline(always)]
    pub fn flat(vectors: &[Self]) -> &[f64] {
        // SAFETY: eight floats fill the 64 bytes of a vector, so the vectors have no padding.
        unsafe { std::slice::from_raw_parts(vectors.as_ptr().cast(), 8 * vectors.len()) }
    }

    #[inline(always)]
    pub fn flat_mut(vectors: &mut [Self]) -> &mut [f64] {
        // SAFETY: as above.
        unsafe { std::slice::from_raw_parts_mut(vectors.as_mut_ptr().cast(), 8 * vectors.len()) }
    }
}

impl<T> std::ops::Deref for Aligned<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> std::ops::DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

/// The top bit of each byte, with the first byte's in the lowest place.
#[inline(always)]
pub fn top_bits(bytes: &[u8; 64]) -> u64 {
    let mut bits = 0;
    for (index, part) in bytes.as_chunks::<16>().0.iter().enumerate() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 processor has SSE2, and `part` has the sixteen bytes that are read.
        let found = unsafe {
            use std::arch::x86_64::{_mm_loadu_si128, _mm_movemask_epi8};
            _mm_movemask_epi8(_mm_loadu_si128(part.as_ptr().cast())) as u16
        };
        #[cfg(not(target_arch = "x86_64"))]
        let found = (part.iter().rev()).fold(0u16, |found, byte| found << 1 | u16::from(byte >> 7));
        bits |= u64::from(found) << (16 * index);
    }
    bits
}

#[inline(never)]
fn portable<O: ?Sized, T>(out: &mut O, work: impl FnOnce(&mut O) -> T) -> T {
    work(out)
}

/// Evaluates an expression through [`widest`]. The name of a mutable reference that it writes through may come first.
#[macro_export]
macro_rules! vectorised {
    ($out:ident => $work:expr) => {
        $crate::platform::simd::widest(
            $out,
            #[inline(always)]
            |$out| $work,
        )
    };
    ($work:expr) => {
        $crate::platform::simd::widest(
            &mut (),
            #[inline(always)]
            |_| $work,
        )
    };
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::sync::LazyLock;

    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    pub enum Level {
        Portable,
        Avx2,
        Avx512,
    }

    /// The variable `PEL_VECTORS` can lower the level, so that one machine can test and time them all.
    pub static LEVEL: LazyLock<Level> = LazyLock::new(|| {
        let has_avx2 = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt");
        let has_avx512 = is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl");
        let found = match (has_avx2, has_avx512) {
            (true, true) => Level::Avx512,
            (true, false) => Level::Avx2,
            (false, _) => Level::Portable,
        };
        match std::env::var("PEL_VECTORS").as_deref() {
            Ok("portable") => Level::Portable,
            Ok("avx2") => found.min(Level::Avx2),
            _ => found,
        }
    });

    #[target_feature(enable = "avx512dq,avx512bw,avx512vl,popcnt")]
    pub fn with_avx512<O: ?Sized, T>(out: &mut O, work: impl FnOnce(&mut O) -> T) -> T {
        work(out)
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub fn with_avx2<O: ?Sized, T>(out: &mut O, work: impl FnOnce(&mut O) -> T) -> T {
        work(out)
    }
}
