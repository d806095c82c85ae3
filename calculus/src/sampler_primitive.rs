//! Primitives with which the compiled library chooses data representations that suit the sampler.
//!
//! In any other engine `IsFlat` and `HasBuckets` are false, and the other primitives are never run.

use pel_distributions::Slot;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SamplerPrimitive {
    /// Whether a list's items are words, which `SortFlat` can sort.
    IsFlat,
    SortFlat,
    /// Whether maps and sets are hash tables.
    HasBuckets,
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
}

impl SamplerPrimitive {
    /// Every primitive, with its name and the types of its operands and result.
    pub const ALL: [(SamplerPrimitive, &str, &[Slot], Slot); 10] = {
        use SamplerPrimitive::*;
        use Slot::*;
        [
            (IsFlat, "_is_flat", &[Values], Bool),
            (SortFlat, "_sort_flat", &[Values], Values),
            (HasBuckets, "_has_buckets", &[Unit], Bool),
            (NoBuckets, "_no_buckets", &[Unit], Array),
            (Place, "_place", &[Ordered, Int], Int),
            (NewBuckets, "_new_buckets", &[Int, Any], Array),
            (BucketCount, "_bucket_count", &[Array], Int),
            (Bucket, "_bucket", &[Int, Array], Any),
            (WithBucket, "_with_bucket", &[Int, Any, Array], Array),
            (OwnBuckets, "_own_buckets", &[Array], Array),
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
