//! The coordinates of a run, and what its events have in common with those of other runs.

use crate::tuning::signature::*;
use pel_ir::eval::mix;
use pel_runtime::trace::Event;
use pel_runtime::tracer::Run;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signature {
    /// A hash of the events' addresses. Runs that make the same draws are in one *branch* of the program.
    pub branch: u64,
    /// A hash of the discrete events' outcomes, unless those events are so many that two runs would seldom agree.
    pub outcomes: Option<u64>,
}

impl Signature {
    pub fn of(run: &Run) -> Signature {
        let discrete = || run.events.iter().filter(|event| !is_continuous(event));
        let outcomes = || discrete().fold(1, |hash, event| mix(hash, event.word));
        Signature {
            branch: run
                .events
                .iter()
                .fold(1, |hash, event| mix(hash, event.address)),
            outcomes: discrete().nth(FEW_DISCRETE).is_none().then(outcomes),
        }
    }
}

pub fn is_continuous(event: &Event) -> bool {
    event.family.is_continuous()
}

pub fn coordinates(run: &Run) -> Vec<f64> {
    run.events
        .iter()
        .filter(|event| is_continuous(event))
        .map(|event| f64::from_bits(event.word))
        .collect()
}

pub fn set_coordinates(events: &mut [Event], position: &[f64]) {
    let continuous = events.iter_mut().filter(|event| is_continuous(event));
    continuous
        .zip(position)
        .for_each(|(event, coordinate)| event.word = coordinate.to_bits());
}
