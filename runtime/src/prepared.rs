//! Draws and log densities that the optimiser does not spell out, for the sampler.
//!
//! A place in a program mostly has the same parameters time after time. So it has a slot, which
//! keeps them checked, with all that depends on them alone. Places may share a slot: that costs
//! only time. Nothing here words a fault. Where it has no answer, the slow path of
//! [`Context::serve`] has.
#![allow(unsafe_code)]

use crate::Context;
use crate::heap::Live;
use crate::random::{Random, Shaped};
use pel_calculus::builtin::Family;
use pel_calculus::support::Span;
use pel_ir::density::Density;
use pel_ir::eval::Reals;
use pel_ir::parameters::{Objects, check, takes_list};

const SLOTS: usize = 32;

/// The slot for a place.
pub fn slot(span: Span) -> usize {
    span.start as usize % (SLOTS - 1)
}

type Slots<T> = [Option<(Family, [u64; 2], T)>; SLOTS];

#[derive(Default)]
pub struct Prepared {
    draws: Slots<Shaped>,
    densities: Slots<Density>,
}

#[inline(always)]
fn find<T>(
    slots: &mut Slots<T>,
    slot: usize,
    family: Family,
    scalars: [u64; 2],
    make: impl FnOnce() -> Option<T>,
) -> Option<&T> {
    let slot = &mut slots[slot % SLOTS];
    if !matches!(slot, Some(kept) if kept.0 == family && kept.1 == scalars) {
        check(family, scalars, &Reals::Float).ok()?;
        *slot = Some((family, scalars, make()?));
    }
    slot.as_ref().map(|kept| &kept.2)
}

impl Context<'_> {
    /// A draw from ordinary parameters, of which there is one or two. It takes no bytes if it
    /// fails.
    ///
    /// # Safety
    ///
    /// If the family takes a list, the parameter must be a live one of the right type.
    #[inline(always)]
    pub unsafe fn quick_draw(
        &mut self,
        family: Family,
        slot: usize,
        given: [u64; 2],
    ) -> Option<u64> {
        if takes_list(family) {
            return from_list(&mut self.random, family, given[0]);
        }
        let make = || Shaped::new(family, given);
        let shaped = find(&mut self.prepared.draws, slot, family, given, make)?;
        Some(shaped.draw(&mut self.random))
    }

    /// A log density for parameters that are numbers. It is not a number where there is a fault.
    #[inline(always)]
    pub fn quick_density(
        &mut self,
        family: Family,
        slot: usize,
        given: [u64; 2],
        point: u64,
    ) -> f64 {
        let make = || Some(Density::new(family, given));
        find(&mut self.prepared.densities, slot, family, given, make)
            .map_or(f64::NAN, |density| density.at(family, point))
    }
}

/// Walks the list twice, and allocates nothing.
#[inline(always)]
fn from_list(random: &mut Random, family: Family, list: u64) -> Option<u64> {
    let live = Live(());
    let items = || {
        std::iter::successors(Some(list), |&cell| (cell != 0).then(|| live.field(cell, 1)))
            .take_while(|&cell| cell != 0)
            .map(|cell| live.field(cell, 0))
    };
    if family == Family::Pick {
        let count = Some(items().count()).filter(|&count| count > 0)?;
        return items().nth(random.below(count as u64) as usize);
    }
    let entry = |(index, item): (usize, u64)| match family {
        Family::Choose => (live.field(item, 0), f64::from_bits(live.field(item, 1))),
        _ => (index as u64, f64::from_bits(item)),
    };
    let entries = || items().enumerate().map(entry);
    let add = |total: f64, (_, weight): (u64, f64)| (weight >= 0.0).then_some(total + weight);
    let total = entries().try_fold(0.0, add)?;
    if !(1e-280..1e280).contains(&total) {
        return None;
    }
    // Rounding can put the point at the total, and then it is drawn again.
    loop {
        let (point, mut reached) = (random.unit() * total, 0.0);
        let is_past = |entry: &(u64, f64)| {
            reached += entry.1;
            point < reached
        };
        if let Some((value, _)) = entries().find(is_past) {
            return Some(value);
        }
    }
}
