//! Sums over lanes, taken in a fixed order so that every processor gives the same bits.

use pel_support::vectorised;

/// The number of partial sums. Independent accumulators let additions overlap.
const PARTS: usize = 16;

pub fn sum(a: &[u64]) -> f64 {
    vectorised!(sum_of(a, a, |x, _| x))
}

pub fn sum_of_products(a: &[u64], b: &[u64]) -> f64 {
    vectorised!(sum_of(a, b, |x, y| x * y))
}

#[inline(always)]
fn sum_of(a: &[u64], b: &[u64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let term = |x: u64, y: u64| term(f64::from_bits(x), f64::from_bits(y));
    let (a_chunks, a_rest) = a.as_chunks::<PARTS>();
    let (b_chunks, b_rest) = b.as_chunks::<PARTS>();
    let mut parts = [0.0; PARTS];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for index in 0..PARTS {
            parts[index] += term(a[index], b[index]);
        }
    }
    // Without this barrier, the reduction below stops the compiler from holding `parts` in vector registers.
    let parts = std::hint::black_box(parts);
    let quarters: [f64; 4] = std::array::from_fn(|index| {
        (parts[index] + parts[index + 4]) + (parts[index + 8] + parts[index + 12])
    });
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(&x, &y)| term(x, y)).sum();
    (quarters[0] + quarters[2]) + (quarters[1] + quarters[3]) + rest
}
