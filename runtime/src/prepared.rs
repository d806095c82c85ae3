//! Draws and log densities that the optimiser does not expand inline, specialised for each family.
//!
//! This is an inline cache. A call site usually has the same parameters each time, so its slot keeps the validated
//! parameters and everything computed from them alone. Sites may share a slot, which costs only time. No error message
//! is built here: on failure, the slow path of [`Context::serve`] takes over.
#![allow(unsafe_code)]

use crate::context::Context;
use crate::heap::Live;
use crate::slots::Slots;
use pel_distributions::{Distribution, Family, Given, Outcome, Reals, Slot, Visitor};

/// The entry points of one family. Each takes a cache slot, and reads its operands from the context. The operands must
/// have the types that the operation takes, with floats for Reals.
pub struct Entries {
    /// Leaves the draw in the context's `result`. If the parameters are invalid, consumes no random bytes and returns
    /// `false`.
    pub draw: unsafe extern "C" fn(&mut Context, usize) -> bool,
    /// Returns NaN if there is a fault.
    pub log_density: unsafe extern "C" fn(&mut Context, usize) -> f64,
}

#[inline]
pub fn entries(family: Family) -> Entries {
    struct Compile;

    impl Visitor for Compile {
        type Output = Entries;

        fn visit<D: Distribution>(self) -> Entries {
            Entries {
                draw: draw::<D>,
                log_density: log_density::<D>,
            }
        }
    }

    family.visit(Compile)
}

#[inline(always)]
fn takes_list<D: Distribution>() -> bool {
    D::PARAMETERS.iter().any(|(_, slot)| slot.is_list())
}

unsafe extern "C" fn draw<D: Distribution>(context: &mut Context, slot: usize) -> bool {
    if matches!(D::PARAMETERS, [(_, Slot::Values)]) {
        // SAFETY: the caller vouches for the list.
        let item = unsafe { context.pick(context.operands[0]) };
        return item.inspect(|&item| context.result = item).is_some();
    }
    let operands = &context.operands[..D::PARAMETERS.len()];
    let Slots { draws, list, .. } = &mut context.slots;
    if takes_list::<D>() {
        list.fill(D::PARAMETERS, operands, &Live(()));
        let given = list.given(&Reals::Float);
        if D::check(&given).is_err() {
            return false;
        }
        let word = D::sample_once(&given, &mut context.random).to_word();
        let is_item = D::Outcome::SLOT == Slot::Any;
        context.result = if is_item {
            list.values[word as usize]
        } else {
            word
        };
        return true;
    }
    let given = Given::floats(operands);
    let make = || D::check(&given).is_ok().then(|| D::sampler(&given));
    let Some(sampler) = draws[slot].find(operands, make) else {
        return false;
    };
    context.result = sampler(&mut context.random).to_word();
    true
}

unsafe extern "C" fn log_density<D: Distribution>(context: &mut Context, slot: usize) -> f64 {
    let operands = &context.operands[..D::PARAMETERS.len()];
    let point = context.operands[D::PARAMETERS.len()];
    let Slots {
        densities, list, ..
    } = &mut context.slots;
    let make = |given| {
        D::check_for_density(&given)
            .is_ok()
            .then(|| D::log_density_anywhere(&given))
    };
    if takes_list::<D>() {
        list.fill(D::PARAMETERS, operands, &Live(()));
        return make(list.given(&Reals::Float)).map_or(f64::NAN, |density| density(point));
    }
    let density = densities[slot].find(operands, || make(Given::floats(operands)));
    density.map_or(f64::NAN, |density| density(point))
}
