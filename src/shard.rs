//! Sampling in pieces, for a cluster: each piece is a range of blocks, and their tallies are merged.
//!
//! A tally's words are passed between processes of one version of pel, and are never stored.

use crate::model::engine;
use crate::sample::estimate;
use crate::{Answer, Engine, Error, Limits, Model, SampleOptions, Value};
use pel_ir::Target;
use pel_ir::eval::Reals;
use pel_runtime::limits::Limit;
use pel_runtime::sample::{Plan, first_run, sample};
use pel_runtime::sketch::Moments;
use pel_runtime::tally::{Numbers, Sums, Tally};
use pel_runtime::value::tokens;
use std::ops::{ControlFlow, Range};

const LIMITS: [Option<Limit>; 6] = [
    None,
    Some(Limit::Steps),
    Some(Limit::Stack),
    Some(Limit::Memory),
    Some(Limit::Time),
    Some(Limit::Interrupt),
];

/// One sampling job, compiled.
pub struct Job {
    model: Model,
    engine: (Box<dyn pel_runtime::Engine>, Engine),
    plan: Plan,
}

/// The tally of some blocks, and the limit that ended them early, if one did.
#[derive(Default)]
pub struct Shard(Tally, Option<Limit>);

impl Job {
    pub fn new(model: &Model, options: &SampleOptions) -> Result<Job, Error> {
        let program = model.lower(Target::Sampler, false, &options.limits);
        let plan = model.plan(options, &program)?;
        Ok(Job {
            model: model.clone(),
            engine: engine(options.engine, program, plan.mode)?,
            plan,
        })
    }

    pub fn seed(&self) -> u64 {
        self.plan.seed
    }

    /// At most `count` ranges of blocks that have about as many runs each.
    pub fn ranges(&self, count: u64) -> Vec<Range<u64>> {
        let share =
            |part: u64| (u128::from(self.plan.runs) * u128::from(part) / u128::from(count)) as u64;
        let ranges = (0..count).map(|part| {
            pel_runtime::sample::blocks_for(share(part))
                ..pel_runtime::sample::blocks_for(share(part + 1))
        });
        ranges
            .filter(|range| !range.is_empty() && first_run(range.start) < self.plan.runs)
            .collect()
    }

    pub fn run(&self, blocks: Range<u64>, limits: &Limits) -> Result<Shard, Error> {
        let plan = Plan {
            blocks: blocks.start.min(self.plan.blocks.end)
                ..blocks
                    .end
                    .clamp(blocks.start, u64::MAX)
                    .min(self.plan.blocks.end),
            ..self.plan
        };
        let (tally, limit) = sample(&*self.engine.0, &plan, &limits.start(), &mut |_, _| {
            ControlFlow::Continue(())
        })
        .map_err(|fault| self.model.fault(fault))?;
        Ok(Shard(tally, limit))
    }

    pub fn finish(&self, Shard(tally, limit): &Shard, limits: &Limits) -> Result<Answer, Error> {
        let value = |key: &[u64]| Value(tokens(self.engine.0.program(), &Reals::Float, key));
        estimate(value, tally, self.plan.seed, self.engine.1)
            .conclude(*limit, limits.start().max_steps)
    }
}

impl Shard {
    pub fn merge(&mut self, other: Shard) {
        self.0.numbers = other.0.numbers;
        self.0.merge(other.0);
        self.1 = self.1.or(other.1);
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let Shard(tally, limit) = self;
        let sums = |sums: &Sums| [sums.count, sums.weight.to_bits(), sums.squares.to_bits()];
        let limit = LIMITS.iter().position(|known| known == limit).unwrap_or(0) as u64;
        let mut words = vec![
            limit,
            tally.numbers as u64,
            tally.runs,
            tally.exponent as u64,
            tally.summarised.into(),
            tally.sketch.dropped.into(),
        ];
        words.extend([tally.finished, tally.unresolved].iter().flat_map(sums));
        words.extend(tally.moments.iter().flat_map(|moments| {
            [
                moments.weight,
                moments.origin,
                moments.first,
                moments.second,
            ]
            .map(f64::to_bits)
        }));
        words.push(tally.sketch.bins.len() as u64);
        words.extend(
            tally
                .sketch
                .bins
                .iter()
                .flat_map(|(&bin, weight)| [bin, weight.to_bits()]),
        );
        for (key, own) in &tally.outcomes {
            words.extend(
                [key.len() as u64]
                    .into_iter()
                    .chain(key.iter().copied())
                    .chain(sums(own)),
            );
        }
        words.into_iter().flat_map(u64::to_le_bytes).collect()
    }

    pub fn from_bytes(bytes: &[u8]) -> Option<Shard> {
        let mut words = bytes
            .as_chunks::<8>()
            .0
            .iter()
            .map(|&word| u64::from_le_bytes(word));
        let mut next = || words.next();
        let sums = |next: &mut dyn FnMut() -> Option<u64>| {
            Some(Sums {
                count: next()?,
                weight: f64::from_bits(next()?),
                squares: f64::from_bits(next()?),
            })
        };
        let (limit, numbers) = (
            *LIMITS.get(next()? as usize)?,
            *[Numbers::None, Numbers::Ints, Numbers::Reals].get(next()? as usize)?,
        );
        let mut tally = Tally {
            numbers,
            runs: next()?,
            exponent: next()? as i64,
            summarised: next()? != 0,
            ..Tally::default()
        };
        (tally.sketch.dropped, tally.finished, tally.unresolved) =
            (next()? as u32, sums(&mut next)?, sums(&mut next)?);
        for moments in &mut tally.moments {
            let [weight, origin, first, second] =
                [next()?, next()?, next()?, next()?].map(f64::from_bits);
            *moments = Moments {
                weight,
                origin,
                first,
                second,
            };
        }
        for _ in 0..next()? {
            tally.sketch.bins.insert(next()?, f64::from_bits(next()?));
        }
        while let Some(length) = next() {
            tally.words += length as usize;
            tally.outcomes.insert(
                (0..length).map(|_| next()).collect::<Option<_>>()?,
                sums(&mut next)?,
            );
        }
        Some(Shard(tally, limit))
    }
}
