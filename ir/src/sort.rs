//! The semantics of `Sort`: puts the words of a list in ascending order.

use crate::Repr;
use crate::tuning::sort::*;
use pel_distributions::Fault;

pub fn sort(repr: Repr, words: &mut [u64]) -> Result<(), Fault> {
    if repr != Repr::Real {
        sort_integers(words);
        return Ok(());
    }
    if words.len() > 1 && words.iter().any(|&word| f64::from_bits(word).is_nan()) {
        return Err(Fault::undefined());
    }
    // Flipping all but the sign bit of each negative float makes floats sort as signed integers.
    let flip = |word: &mut u64| *word ^= (*word as i64 >> 63) as u64 >> 1;
    words.iter_mut().for_each(flip);
    sort_integers(words);
    words.iter_mut().for_each(flip);
    Ok(())
}

fn sort_integers(words: &mut [u64]) {
    if words.len() > FEW {
        return words.sort_unstable_by_key(|&word| word as i64);
    }
    // Branchless insertion sort: each slot takes the median of its old value, its predecessor's and the new item.
    for end in 1..words.len() {
        let new = words[end] as i64;
        let mut below = i64::MIN;
        for word in &mut words[..end] {
            let old = *word as i64;
            *word = old.min(new).max(below) as u64;
            below = old;
        }
        words[end] = new.max(below) as u64;
    }
}
