//! Decides by counted work whether a program runs in lanes.
//!
//! A pilot batch with a fixed seed counts its own work, and the work that its runs would be as machine code. So the
//! plan depends on the program alone, and not on the engine, the processor or the seed.

use crate::LANES;
use crate::code::Code;
use crate::cost::Work;
use crate::machine::{Budget, Machine};
use crate::translate::translate;
use crate::tuning::{pilot, plan::*};
use pel_distributions::random::Random;
use pel_ir::Program;

pub struct Plan {
    pub(crate) code: Code,
    /// The work of the pilot batch, or `None` if lanes are used whatever they cost.
    work: Option<Work>,
    budget: Budget,
}

impl Plan {
    /// The plan for a program's form for lanes, unless machine code would be quicker.
    pub fn new(program: &Program) -> Option<Plan> {
        let code = translate(program);
        let budget = Budget {
            work: pilot::MAX_WORK,
            bytes: pilot::MAX_BYTES,
            is_pilot: true,
        };
        let mut random = Box::new(Random::new(0, u64::MAX));
        let mut machine = Machine::new(&code, budget, LANES, &mut random);
        let outcome = machine.run().map(drop);
        let (work, bytes) = (machine.work, machine.most_bytes);
        drop(machine);
        crate::free_columns();
        outcome.ok()?;
        let budget = Budget {
            work: MARGIN as u64 * work.total() + SPARE_WORK,
            bytes: (MARGIN * bytes).min(2 * pilot::MAX_BYTES) + SPARE_BYTES,
            is_pilot: false,
        };
        let plan = Plan {
            code,
            work: Some(work),
            budget,
        };
        plan.pays(LANES).then_some(plan)
    }

    /// A plan that uses lanes even where they are slower, to test them.
    pub fn forced(program: &Program) -> Plan {
        Plan {
            code: translate(program),
            work: None,
            budget: Budget {
                work: 4 * pilot::MAX_WORK,
                bytes: 2 * pilot::MAX_BYTES,
                is_pilot: false,
            },
        }
    }

    /// Whether a batch of this many lanes is quicker than as many runs of machine code.
    pub fn pays(&self, width: usize) -> bool {
        let share = |work: u64| work / LANES as u64 * width as u64;
        self.work.is_none_or(|work| {
            BATCH_WORK + work.overhead + share(work.vector)
                < share(work.scalar) + RUN_WORK * width as u64
        })
    }

    /// The most memory that a batch takes.
    pub fn bytes(&self) -> usize {
        self.budget.bytes
    }

    /// The machine for one batch of up to [`LANES`] runs.
    pub fn machine<'a>(&'a self, width: usize, random: &'a mut Random) -> Machine<'a> {
        Machine::new(&self.code, self.budget, width, random)
    }
}
