//! Runs a program's form for margins as a function of its *noise*: a stream of standard normal scores for each site that
//! draws. A small change of the noise is a small change of every draw, whatever its family.

use crate::context::{Context, Mode, Operands, Stop};
use crate::heap::Live;
use crate::serve::Interruption;
use crate::tuning::noise::*;
use crate::{Engine, Located};
use pel_distributions::inverse::{Inverse, Inverses, Law};
use pel_distributions::random::Random;
use pel_distributions::{MAX_PARAMETERS, Parameters, Reals, Slot, Tails};
use pel_ir::{Atom, Op, TraceOp};
use pel_support::limits::{Bounds, Overrun};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// One comparison or coin of a run.
#[derive(Clone, Copy, Debug)]
pub struct Margin {
    pub site: u32,
    pub holds: bool,
    /// How far it is from turning: above 0 where it holds, and below where it does not.
    pub gap: f64,
}

/// The scores that one site has, and how many of them have been read.
#[derive(Clone, Default)]
pub struct Stream {
    pub scores: Vec<f64>,
    next: usize,
    /// The most that any run has read since this was last set to 0.
    pub used: usize,
    /// The law of the site's last draw, and how to invert it.
    last: Option<(Law, Inversion)>,
}

#[derive(Clone)]
enum Inversion {
    Table(Arc<Inverse>),
    /// A coin shows true above this score.
    Coin(f64),
}

pub struct Noise {
    pub streams: Vec<Stream>,
    /// For each site, the outcome that its comparisons are forced to have.
    pub forced: Vec<Option<bool>>,
    /// Those of the last run, in order.
    pub margins: Vec<Margin>,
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
    fn score(&mut self, site: usize) -> f64 {
        let stream = &mut self.streams[site];
        if stream.next == stream.scores.len() {
            stream.scores.push(self.random.normal());
        }
        stream.next += 1;
        self.work += DRAW_WORK;
        (self.widening * stream.scores[stream.next - 1]).clamp(-MAX_SCORE, MAX_SCORE)
    }

    #[inline]
    fn report(&mut self, site: usize, holds: bool, gap: f64) -> u64 {
        self.work += DRAW_WORK;
        if self.margins.len() < MAX_MARGINS {
            let (site, gap) = (site as u32, if gap.is_nan() { 0.0 } else { gap });
            self.margins.push(Margin { site, holds, gap });
        }
        self.forced[site].unwrap_or(holds).into()
    }

    #[inline]
    fn invert(&mut self, site: usize, score: f64) -> Result<u64, Interruption> {
        match self.streams[site].last.as_ref().map(|last| &last.1) {
            Some(Inversion::Table(inverse)) => Ok(inverse.at(score)?),
            Some(&Inversion::Coin(least)) => Ok(self.report(site, score > least, score - least)),
            None => unreachable!("the site's law has been looked up"),
        }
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
        let family = match op {
            TraceOp::Noise(Some(family)) => family,
            TraceOp::Noise(None) => return Ok(noise.score(operands[0] as usize).to_bits()),
            _ => {
                let gap = f64::from_bits(operands[1]);
                return Ok(noise.report(operands[2] as usize, operands[0] != 0, gap));
            }
        };
        let arity = family.arity();
        let site = operands[arity] as usize;
        let score = noise.score(site);
        let word = |index: usize| if index < arity { operands[index] } else { 0 };
        let law: Law = (family, std::array::from_fn::<_, MAX_PARAMETERS, _>(word));
        if noise.streams[site].last.iter().any(|last| last.0 == law) {
            return noise.invert(site, score);
        }
        let parameters = &mut self.slots.list;
        parameters.family = family;
        parameters.fill(family.parameters(), &operands, &Live(()));
        parameters.validate(&Reals::Float)?;
        let inversion = (!family.takes_list()).then(|| noise.inversion(law, parameters));
        if let Some(inversion) = inversion.flatten() {
            noise.streams[site].last = Some((law, inversion));
            return noise.invert(site, score);
        }
        noise.work += SEARCH_WORK;
        let outcome = family.at_score(&parameters.given(&Reals::Float), score)?;
        Ok(match family.gives_item() {
            true => parameters.values[outcome as usize],
            false => outcome,
        })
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
        let sites = count_sites(engine);
        context.noise = Some(Box::new(Noise {
            streams: vec![Stream::default(); sites],
            forced: vec![None; sites],
            margins: Vec::new(),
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
        noise.margins.clear();
        let context = &mut *self.context;
        context.limit_steps(steps);
        context.runs_left = 1;
        self.engine.start(context);
        let stop = context.outcome(self.engine, std::iter::empty);
        let steps = context.steps();
        let noise = self.noise();
        noise.work += RUN_WORK + steps + noise.streams.len() as u64;
        for stream in &mut noise.streams {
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

/// A site's number is the last operand of its operations.
fn count_sites(engine: &dyn Engine) -> usize {
    let functions = engine.program().functions.iter();
    let site = |inst: &pel_ir::Inst| match (inst.op, inst.args.last()) {
        (Op::Trace(_), Some(&Atom::Int(site))) => Some(site as usize),
        _ => None,
    };
    let sites = functions
        .flat_map(|function| function.insts())
        .filter_map(site);
    sites.max().map_or(0, |last| last + 1)
}
