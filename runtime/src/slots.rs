//! The slots of the inline cache for draws and log densities.

#![allow(unsafe_code)]

use crate::tuning::slots::*;
use pel_distributions::{Family, MAX_PARAMETERS, Parameters};
use pel_support::Span;
use std::any::{Any, TypeId};

const SLOTS: usize = Family::ALL.len() * SLOTS_PER_FAMILY;

/// The cache slot for a use of `family` at this source location.
pub fn slot(family: Family, span: Span) -> usize {
    family as usize * SLOTS_PER_FAMILY + span.start as usize % SLOTS_PER_FAMILY
}

pub(crate) struct Slots {
    pub draws: [Kept; SLOTS],
    pub densities: [Kept; SLOTS],
    /// Room for the parameters of a draw that takes a list.
    pub list: Parameters,
}

impl Default for Slots {
    fn default() -> Slots {
        Slots {
            draws: [const { Kept(None) }; SLOTS],
            densities: [const { Kept(None) }; SLOTS],
            list: Parameters::blank(Family::Pick),
        }
    }
}

/// The last parameters, and the sampler or density prepared from them. The type depends on the family, so its `TypeId`
/// is stored beside the box, where it can be checked without a virtual call.
pub(crate) struct Kept(Option<(TypeId, Box<dyn Any + Send>)>);

impl Kept {
    /// The cached value for the parameters `numbers`. On a miss, `make` computes it.
    #[inline(always)]
    pub fn find<T: Send + 'static>(
        &mut self,
        numbers: &[u64],
        make: impl FnOnce() -> Option<T>,
    ) -> Option<&T> {
        let key = || std::array::from_fn(|index| numbers.get(index).copied().unwrap_or(0));
        let Some((_, kept)) = self.0.as_mut().filter(|kept| kept.0 == TypeId::of::<T>()) else {
            let first: ([u64; MAX_PARAMETERS], T) = (key(), make()?);
            let (_, kept) = self.0.insert((TypeId::of::<T>(), Box::new(first)));
            return kept
                .downcast_ref::<([u64; MAX_PARAMETERS], T)>()
                .map(|kept| &kept.1);
        };
        // SAFETY: the box was made just above, with this type, when the same `TypeId` was noted.
        let kept =
            unsafe { &mut *std::ptr::from_mut(&mut **kept).cast::<([u64; MAX_PARAMETERS], T)>() };
        if !numbers.iter().zip(&kept.0).all(|(new, old)| new == old) {
            *kept = (key(), make()?);
        }
        Some(&kept.1)
    }
}
