//! Runs a program's form for margins as a function of its *noise*: a stream of standard normal scores for each site that
//! draws. A small change of the noise is a small change of every draw, whatever its family.

use crate::context::{Context, Mode, Operands, Stop};
use crate::heap::Live;
use crate::serve::Interruption;
use crate::tuning::noise::*;
use crate::{Engine, Located};
use pel_distributions::inverse::{Inverse, Inverses, Law};
use pel_distributions::random::Random;
use pel_distributions::{Family, Parameters, Reals, Slot, Standard, Tails};
use pel_ir::{Atom, Op, TraceOp};
use pel_support::limits::{Bounds, Overrun};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// One comparison or coin of a run.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Margin {
    pub site: u32,
    pub holds: bool,
    /// How far it is from turning: above 0 where it holds, and below where it does not. It may be NaN.
    pub gap: f64,
}

/// The state of one site. Compiled code reads the first four fields in place.
#[derive(Default)]
#[repr(C)]
pub struct Stream {
    /// How many scores the run has read.
    pub next: usize,
    /// The length and the address of `draws`.
    pub ready: usize,
    pub start: usize,
    /// What a comparison gives if it fails and if it holds.
    pub outcomes: [bool; 2],
    pub scores: Vec<f64>,
    /// The most that any run has read since this was last set to 0.
    pub used: usize,
    /// The widened scores, or if the site has a `source` its draws.
    draws: Vec<f64>,
    source: Option<Arc<Inverse>>,
    /// The law of the site's last draw, and how to invert it.
    last: Option<(Law, Inversion)>,
}

impl Stream {
    pub fn force(&mut self, outcome: Option<bool>) {
        self.outcomes = outcome.map_or([false, true], |outcome| [outcome; 2]);
    }

    pub fn is_forced(&self) -> bool {
        self.outcomes[0] == self.outcomes[1]
    }

    /// Works out the draws of the scores that have none yet.
    #[inline]
    fn prepare(&mut self, widening: f64) {
        let scores = self.scores[self.draws.len()..].iter();
        let scores = scores.map(|score| (widening * score).clamp(-MAX_SCORE, MAX_SCORE));
        match &self.source {
            None => self.draws.extend(scores),
            Some(source) => {
                let draw = |score| source.at(score).map_or(f64::NAN, f64::from_bits);
                self.draws.extend(scores.map(draw));
            }
        }
        (self.ready, self.start) = (self.draws.len(), self.draws.as_ptr() as usize);
    }
}

#[derive(Clone)]
enum Inversion {
    Table(Arc<Inverse>),
    /// A coin shows true above this score.
    Coin(f64),
}

pub struct Noise {
    /// Their number never changes, since compiled code has their address.
    pub streams: Box<[Stream]>,
    /// It extends a stream that has run out.
    pub random: Random,
    /// Each score is multiplied by this as it is read.
    widening: f64,
    /// How often each law has been inverted without a table, or its inversion.
    laws: FxHashMap<Law, (u32, Option<Inversion>)>,
    inverses: Arc<Inverses>,
    work: u64,
}

impl Noise {
    #[inline]
    fn draw(&mut self, site: usize) -> f64 {
        let stream = &mut self.streams[site];
        if stream.next == stream.ready {
            stream.scores.push(self.random.normal());
            stream.prepare(self.widening);
        }
        stream.next += 1;
        stream.draws[stream.next - 1]
    }

    /// How to invert a valid law quickly. Only a law that has come often gets a table, since that takes long to make.
    fn inversion(&mut self, law: Law, parameters: &Parameters) -> Option<Inversion> {
        if law.0.outcome() == Slot::Bool {
            let given = parameters.given(&Reals::Float);
            let [below, above] = [0, 1].map(|outcome| law.0.log_density(&given, outcome));
            self.work += COIN_WORK;
            return Some(Inversion::Coin(Tails { below, above }.normal_quantile()));
        }
        if self.laws.len() > MAX_LAWS {
            self.laws.clear();
        }
        let (count, known) = self.laws.entry(law).or_default();
        *count = count.saturating_add(1);
        if *count == OFTEN {
            *known = self.inverses.of(law).map(Inversion::Table);
        }
        known.clone()
    }
}

impl Context<'_> {
    #[inline]
    pub(crate) fn noisy(&mut self, op: TraceOp, operands: Operands) -> Result<u64, Interruption> {
        let noise = self.noise.as_mut().expect("a prober runs this form");
        let (site, holds, gap) = match op {
            TraceOp::Source(_) => return Ok(noise.draw(operands[0] as usize).to_bits()),
            TraceOp::Noise(family) => {
                let arity = family.arity();
                let site = operands[arity] as usize;
                let score = noise.draw(site);
                let word = |index: usize| if index < arity { operands[index] } else { 0 };
                let law: Law = (family, std::array::from_fn(word));
                noise.work += CALL_WORK;
                if noise.streams[site].last.iter().all(|last| last.0 != law) {
                    let parameters = &mut self.slots.list;
                    parameters.family = family;
                    parameters.fill(family.parameters(), &operands, &Live(()));
                    parameters.validate(&Reals::Float)?;
                    let inversion =
                        (!family.takes_list()).then(|| noise.inversion(law, parameters));
                    noise.streams[site].last = inversion.flatten().map(|known| (law, known));
                }
                match noise.streams[site].last.as_ref().map(|last| &last.1) {
                    Some(Inversion::Table(inverse)) => return Ok(inverse.at(score)?),
                    Some(&Inversion::Coin(least)) => (site, score > least, score - least),
                    None => {
                        noise.work += SEARCH_WORK;
                        let parameters = &self.slots.list;
                        let outcome = family.at_score(&parameters.given(&Reals::Float), score)?;
                        return Ok(match family.gives_item() {
                            true => parameters.values[outcome as usize],
                            false => outcome,
                        });
                    }
                }
            }
            _ => (
                operands[2] as usize,
                operands[0] != 0,
                f64::from_bits(operands[1]),
            ),
        };
        let outcome = noise.streams[site].outcomes[usize::from(holds)];
        let site = site as u32;
        self.trace
            .margins
            .push(Margin { site, holds, gap }, self.bounds)?;
        Ok(outcome.into())
    }
}

/// How a run from some noise has ended.
pub enum Ending<'a> {
    /// With this key of its result.
    Finished(&'a [u64]),
    Rejected,
    Fault(Located),
    /// It took more steps or memory than it was given.
    TooLong,
}

pub struct Prober<'a> {
    engine: &'a dyn Engine,
    context: Box<Context<'a>>,
    next_poll: u64,
}

impl<'a> Prober<'a> {
    /// `count` is the most probers that may exist at once. Its results depend only on what it is asked.
    pub fn new(
        engine: &'a dyn Engine,
        random: Random,
        inverses: Arc<Inverses>,
        bounds: &'a Bounds,
        count: usize,
    ) -> Result<Self, Overrun> {
        let space = crate::context::reservable_space() / count;
        let mut context = Context::new(engine, Mode::Stepwise, bounds, space, false)?;
        let streams = streams_for(engine, &inverses);
        context.trace.streams = streams.as_ptr() as usize;
        context.noise = Some(Box::new(Noise {
            streams,
            random,
            widening: 1.0,
            laws: FxHashMap::default(),
            inverses,
            work: 0,
        }));
        Ok(Prober {
            engine,
            context,
            next_poll: 0,
        })
    }

    #[inline]
    pub fn noise(&mut self) -> &mut Noise {
        self.context
            .noise
            .as_mut()
            .expect("it was set at the start")
    }

    /// The approximate cost of all runs so far, in steps.
    pub fn work(&mut self) -> u64 {
        self.noise().work
    }

    /// The comparisons and coins of the last run, in order.
    pub fn margins(&self) -> &[Margin] {
        self.context.trace.margins.as_slice()
    }

    /// The steps of the last run.
    pub fn steps(&self) -> u64 {
        self.context.steps()
    }

    /// Runs for at most `steps`, on the present noise times `widening`.
    pub fn run(&mut self, widening: f64, steps: u64) -> Result<Ending<'_>, Overrun> {
        if self.work() >= self.next_poll {
            self.next_poll = self.work() + crate::tuning::tracer::POLL_INTERVAL;
            self.context.bounds.poll()?;
        }
        let noise = self.noise();
        noise.widening = widening;
        for stream in &mut noise.streams {
            stream.draws.clear();
            stream.prepare(widening);
        }
        let context = &mut *self.context;
        context.trace.margins.length = 0;
        context.limit_steps(steps);
        context.runs_left = 1;
        self.engine.start(context);
        let stop = context.outcome(self.engine, std::iter::empty);
        let steps = context.steps() + MARGIN_WORK * context.trace.margins.length as u64;
        let noise = self.noise();
        noise.work += RUN_WORK + steps;
        for stream in &mut noise.streams {
            noise.work += 1 + DRAW_WORK * stream.ready as u64;
            stream.used = stream.used.max(std::mem::take(&mut stream.next));
        }
        let context = &mut *self.context;
        Ok(match stop {
            Some(Stop::Finished(value)) => match context.read_result(value) {
                Ok(()) => Ending::Finished(&context.key),
                Err(fault) => Ending::Fault(fault),
            },
            Some(Stop::Fault(fault)) => Ending::Fault(fault),
            Some(Stop::Limit(Overrun::Steps | Overrun::Stack | Overrun::Memory)) => Ending::TooLong,
            Some(Stop::Limit(limit)) => return Err(limit),
            _ => Ending::Rejected,
        })
    }
}

impl Drop for Prober<'_> {
    fn drop(&mut self) {
        let bytes = self.context.trace.margins.capacity * size_of::<Margin>();
        self.context.bounds.release(bytes);
    }
}

/// A stream for each site, whose number is the last operand of its operations.
fn streams_for(engine: &dyn Engine, inverses: &Inverses) -> Box<[Stream]> {
    let mut streams: Vec<Stream> = Vec::new();
    let one = 1f64.to_bits();
    let law = |family, words: [u64; 2]| {
        (
            family,
            std::array::from_fn(|at| words.get(at).map_or(0, |&word| word)),
        )
    };
    for inst in engine
        .program()
        .functions
        .iter()
        .flat_map(|function| function.insts())
    {
        let Op::Trace(op) = inst.op else { continue };
        let Some(&Atom::Int(site)) = inst.args.last() else {
            unreachable!("no pass merges operations that have effects");
        };
        streams.resize_with(streams.len().max(site as usize + 1), Stream::default);
        streams[site as usize].source = match op {
            TraceOp::Source(None) => inverses.of(law(Family::UniformReal, [0, one])),
            TraceOp::Source(Some(Standard::Exponential)) => {
                inverses.of(law(Family::Exponential, [one, 0]))
            }
            _ => None,
        };
    }
    streams.iter_mut().for_each(|stream| stream.force(None));
    streams.into()
}
