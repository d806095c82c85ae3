//! Primitives with which the compiled library chooses data representations that suit the sampler.
//!
//! In any other engine `IsWord`, `IsFlat` and `IsSampler` are false, and the other primitives are never run.

use pel_distributions::Slot;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SamplerPrimitive {
    /// Whether a list's items are words or records of words, which `SortFlat` can sort. It gives `[]` where it cannot.
    IsFlat,
    SortFlat,
    /// Whether arrays are filled in place, and maps and sets are hash tables.
    IsSampler,
    /// The buckets of an empty table.
    NoBuckets,
    /// The index of a key's bucket, given the number of buckets, which is a power of two.
    Place,
    // The array operations, applied to buckets. These uses cannot fault.
    NewBuckets,
    BucketCount,
    Bucket,
    WithBucket,
    /// An unshared copy of the buckets.
    OwnBuckets,
    /// Whether a value is stored as an Int, and the conversions to and from that Int.
    IsWord,
    ToWord,
    OfWord,
    // An Int as a set of the places 0 to 63. The first operand is a place, and any other place is in no such set.
    HasBit,
    WithBit,
    WithoutBit,
    CountBits,
    /// The ascending values whose words are the places in two such sets, of which the second stands for 64 to 127.
    OfBits,
}

impl SamplerPrimitive {
    /// Every primitive, with its name and the types of its operands and result.
    pub const ALL: [(SamplerPrimitive, &str, &[Slot], Slot); 18] = {
        use SamplerPrimitive::*;
        use Slot::*;
        [
            (IsFlat, "_is_flat", &[Values], Bool),
            (SortFlat, "_sort_flat", &[Values], Values),
            (IsSampler, "_is_sampler", &[Unit], Bool),
            (NoBuckets, "_no_buckets", &[Unit], Array),
            (Place, "_place", &[Ordered, Int], Int),
            (NewBuckets, "_new_buckets", &[Int, Any], Array),
            (BucketCount, "_bucket_count", &[Array], Int),
            (Bucket, "_bucket", &[Int, Array], Any),
            (WithBucket, "_with_bucket", &[Int, Any, Array], Array),
            (OwnBuckets, "_own_buckets", &[Array], Array),
            (IsWord, "_is_word", &[Any], Bool),
            (ToWord, "_to_word", &[Any], Int),
            (OfWord, "_of_word", &[Int], Any),
            (HasBit, "_has_bit", &[Int, Int], Bool),
            (WithBit, "_with_bit", &[Int, Int], Int),
            (WithoutBit, "_without_bit", &[Int, Int], Int),
            (CountBits, "_count_bits", &[Int], Int),
            (OfBits, "_of_bits", &[Int, Int], Values),
        ]
    };

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn signature(self) -> (Vec<Slot>, Slot) {
        let (_, _, operands, result) = Self::ALL[self as usize];
        (operands.to_vec(), result)
    }
}
