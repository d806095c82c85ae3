//! Decides by counted work whether a program runs in lanes, and in how many.
//!
//! A pilot batch with a fixed seed counts its own work, and the work that its runs would be as machine code. So the
//! plan depends on the program alone, and not on the engine, the processor or the seed.

use crate::LANES;
use crate::code::Code;
use crate::cost::PRICED;
use crate::machine::{Budget, Machine};
use crate::translate::translate;
use crate::tuning::{pilot, plan::*};
use pel_distributions::random::Random;
use pel_ir::Program;
use pel_support::limits::Bounds;

pub struct Plan {
    pub(crate) code: Code,
    /// The runs in a full batch.
    pub width: usize,
    /// About how many times as long a run takes in lanes as in machine code.
    pub slowdown: f64,
    budget: Budget,
}

impl Plan {
    /// The plan for a program's form for lanes, unless its pilot stops or a limit is reached.
    pub fn new(program: &Program, bounds: &Bounds) -> Option<Plan> {
        let code = translate(program);
        let budget = Budget {
            work: pilot::MAX_WORK,
            bytes: pilot::MAX_BYTES.min(bounds.max_memory / pilot::MEMORY_SHARE),
            is_pilot: true,
        };
        let mut random = Box::new(Random::new(0, u64::MAX));
        let mut machine = Machine::new(&code, budget, PRICED, &mut random, bounds);
        let outcome = machine.run().map(drop);
        let (work, bytes) = (machine.work, machine.most_bytes);
        drop(machine);
        crate::free_columns();
        outcome.ok()?;
        let is_wide = bytes <= MAX_WIDE_BYTES && work.total() <= MAX_WIDE_WORK;
        let width = if is_wide { LANES } else { PRICED };
        let times = width / PRICED;
        let in_lanes = (BATCH_WORK + work.overhead) / times as u64 * OVERHEAD_PERCENT
            + work.vector * VECTOR_PERCENT;
        let budget = Budget {
            work: (MARGIN * times) as u64 * work.total() + SPARE_WORK,
            bytes: (MARGIN * bytes).min(2 * pilot::MAX_BYTES) + SPARE_BYTES,
            is_pilot: false,
        };
        Some(Plan {
            slowdown: (in_lanes / 100) as f64 / (work.scalar + RUN_WORK * PRICED as u64) as f64,
            code,
            width,
            budget,
        })
    }

    /// A plan that needs no pilot, for tests and for Sobol points that are asked for.
    pub fn forced(program: &Program) -> Plan {
        Plan {
            code: translate(program),
            width: LANES,
            slowdown: 0.0,
            budget: Budget {
                work: pilot::MAX_WORK,
                bytes: 2 * pilot::MAX_BYTES,
                is_pilot: false,
            },
        }
    }

    /// The most memory that a batch takes.
    pub fn bytes(&self) -> usize {
        self.budget.bytes
    }

    /// The machine for one batch of up to `width` runs.
    pub fn machine<'a>(
        &'a self,
        runs: usize,
        random: &'a mut Random,
        bounds: &'a Bounds,
    ) -> Machine<'a> {
        Machine::new(&self.code, self.budget, runs, random, bounds)
    }
}
