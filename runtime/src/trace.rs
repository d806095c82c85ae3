//! Execution traces for MCMC: derives a run's events from an earlier run's, and implements the other `TraceOp`s.

use crate::context::{Context, Operands, Stop};
use crate::heap::Live;
use crate::noise::Margin;
use crate::serve::Interruption;
use crate::tape::{Buffer, Tape, boxed, node_of};
use crate::tuning::trace::*;
use pel_distributions::coordinates::Centring;
use pel_distributions::formula::Direct;
use pel_distributions::random::Random;
use pel_distributions::{Bound, Family, Fault, Given, Parameters, Reals};
use pel_ir::TraceOp;
use pel_ir::eval::mix;
use pel_support::limits::Overrun;
use rustc_hash::FxHashMap;

/// A draw on which evidence depends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub address: u64,
    pub family: Family,
    /// The coordinate of a continuous draw, the index of an item, or else the outcome.
    pub word: u64,
    pub log_prior: f64,
}

impl Event {
    /// An event with only what a replay reads.
    pub fn for_replay(is_continuous: bool, word: u64) -> Event {
        let family = if is_continuous {
            Family::Normal
        } else {
            Family::Uniform
        };
        Event {
            address: 0,
            family,
            word,
            log_prior: 0.0,
        }
    }
}

/// How a run's events are derived from the old run's. Except in a replay, an event with the address of an old event
/// keeps that event's word, and any other event is drawn from its prior.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Change {
    /// The old continuous events are reused in order, and likewise the discrete events. A run that uses more or fewer
    /// events is rejected.
    #[default]
    Replay,
    Redraw {
        address: u64,
    },
    Set {
        address: u64,
        word: u64,
    },
    /// Each event is drawn again if the hash of its address is at most `most`.
    Scatter {
        salt: u64,
        most: u64,
    },
    /// Each coordinate is a hash of its address, between `-reach` and `reach`.
    Narrow {
        salt: u64,
        reach: f64,
    },
    /// Each new coordinate is drawn from its prior, and then moved by `factor` times the difference of two more draws.
    Widen {
        factor: f64,
    },
    /// Like `Replay`, for old events that have the other centring: standardised if this run's are not, and the reverse.
    Recentre,
}

/// What a run of a pointwise form records. A Bool or an Int is given as a float.
#[derive(Default)]
pub struct Observations {
    pub log_likelihoods: Vec<f64>,
    pub observed: Vec<f64>,
    pub replicates: Vec<f64>,
}

#[derive(Default)]
#[repr(C)]
pub struct Trace {
    pub path: u64,
    pub log_prior: f64,
    pub temperature: f64,
    /// How many coordinates the gradient run has read, and how many there are.
    pub taken: u64,
    pub dimension: u64,
    pub tape: Tape,
    /// In the form for margins: the address of the sites' [streams](crate::noise::Stream), and the run's margins.
    pub streams: usize,
    pub margins: Buffer<Margin>,
    pub(crate) is_standardised: bool,
    /// For each event in order, the fitted coordinates that it has unless the run is standardised.
    pub(crate) centrings: Vec<Option<Centring>>,
    pub(crate) change: Change,
    pub(crate) old: Vec<Event>,
    pub(crate) new: Vec<Event>,
    /// What each new event has given.
    pub(crate) outcomes: Vec<u64>,
    pub(crate) observations: Observations,
    /// The log prior of the kept events in this run, minus their log prior in the old run.
    pub(crate) log_ratio: f64,
    /// Whether an event has come after a score.
    pub(crate) is_interleaved: bool,
    /// The positions in `old` from which to search for the next discrete and the next continuous event.
    cursors: [usize; 2],
    places: FxHashMap<u64, usize>,
}

impl Trace {
    pub(crate) fn begin(&mut self, change: Change) {
        self.path = 0;
        self.log_prior = 0.0;
        self.log_ratio = 0.0;
        self.taken = 0;
        self.is_interleaved = false;
        self.change = change;
        self.cursors = [0; 2];
        self.new.clear();
        self.outcomes.clear();
        self.observations = Observations::default();
        self.places.clear();
    }

    pub(crate) fn next_in_order(&mut self, is_continuous: bool) -> Option<Event> {
        let cursor = &mut self.cursors[usize::from(is_continuous)];
        *cursor += 1 + self.old[*cursor..]
            .iter()
            .position(|event| event.family.is_continuous() == is_continuous)?;
        Some(self.old[*cursor - 1])
    }

    fn at_address(&mut self, address: u64) -> Option<Event> {
        if self
            .old
            .get(self.cursors[0])
            .is_none_or(|event| event.address != address)
        {
            if self.places.is_empty() {
                let addresses = self.old.iter().map(|event| event.address);
                self.places.extend(addresses.zip(0..));
            }
            self.cursors[0] = *self.places.get(&address)?;
        }
        self.cursors[0] += 1;
        Some(self.old[self.cursors[0] - 1])
    }

    /// The old event that matches the event at `here`, with its word after the change. `None` means draw afresh.
    fn kept(&mut self, family: Family, here: u64) -> Result<Option<Event>, Interruption> {
        if matches!(self.change, Change::Replay | Change::Recentre) {
            return self
                .next_in_order(family.is_continuous())
                .map(Some)
                .ok_or(REJECTED);
        }
        let old = self.at_address(here);
        Ok(match self.change {
            Change::Redraw { address } if address == here => None,
            Change::Set { address, word } if address == here => {
                old.map(|old| Event { word, ..old })
            }
            Change::Scatter { salt, most } if mix(salt, here) <= most => None,
            Change::Narrow { salt, reach } if family.is_continuous() => {
                let coordinate = reach * (mix(salt, here) as i64 as f64 / i64::MAX as f64);
                Some(Event {
                    address: here,
                    family,
                    word: coordinate.to_bits(),
                    log_prior: 0.0,
                })
            }
            _ => old,
        })
    }

    /// What the next event's coordinate is in a run of this kind, unless it is centred.
    fn centring(&self, family: Family, is_standardised: bool) -> Option<Centring> {
        match is_standardised {
            true => family.can_be_standardised().then(Centring::default),
            false => self.centrings.get(self.new.len()).copied().flatten(),
        }
    }

    /// The word of a new event.
    fn draw(&self, family: Family, given: &Given, random: &mut Random) -> u64 {
        if !family.is_continuous() {
            return family.sample(given, random);
        }
        let mut coordinate = || match self.centring(family, self.is_standardised) {
            Some(centring) => centring.coordinate(given.real(0), given.real(1), random.normal()),
            None => family.sample_coordinate(given, random),
        };
        f64::to_bits(match self.change {
            Change::Widen { factor } => coordinate() + factor * (coordinate() - coordinate()),
            _ => coordinate(),
        })
    }

    /// The word that an old event has in this run.
    fn reuse(&self, family: Family, given: &Given, word: u64) -> u64 {
        if self.change != Change::Recentre || !family.can_be_standardised() {
            return word;
        }
        let ([centre, scale], old) = (given.all(), f64::from_bits(word));
        f64::to_bits(match (self.is_standardised, self.centring(family, false)) {
            (true, Some(centring)) => centring.standardised(centre, scale, old),
            (true, None) => (old - centre) / scale,
            (false, Some(centring)) => centring.coordinate(centre, scale, old),
            (false, None) => centre + scale * old,
        })
    }

    /// The outcome that an event's word stands for, and its log density.
    fn outcome(&self, family: Family, given: &Given, word: u64) -> (u64, f64) {
        if !family.is_continuous() {
            return (word, family.log_density(given, word));
        }
        let mut coordinate = f64::from_bits(word);
        let mut log_prior = None;
        if let Some(centring) = self.centring(family, self.is_standardised) {
            let (centred, log) = centring.at(given.real(0), given.real(1), coordinate);
            (coordinate, log_prior) = (centred, Some(log));
        }
        let density = |point: u64| family.log_density(given, point);
        if family.support().low == Bound::Unbounded {
            return (
                coordinate.to_bits(),
                log_prior.unwrap_or_else(|| density(word)),
            );
        }
        let machine = Direct::default();
        let parameters = given
            .all::<{ pel_distributions::MAX_PARAMETERS }>()
            .map(|number| machine.symbol(number));
        let placed = family.place(&parameters, machine.symbol(coordinate));
        let point = placed.point.handle;
        (
            point,
            log_prior.unwrap_or_else(|| density(point) + f64::from_bits(placed.log_stretch.handle)),
        )
    }
}

const REJECTED: Interruption = Interruption::Stop(Stop::Rejected);

impl Context<'_> {
    #[inline]
    pub(crate) fn traced(&mut self, op: TraceOp, operands: Operands) -> Result<u64, Interruption> {
        let trace = &mut self.trace;
        let real = |index: usize| f64::from_bits(operands[index]);
        match op {
            TraceOp::Pause => {
                self.is_paused = true;
                return Err(Interruption::Stop(Stop::Paused));
            }
            TraceOp::Event(family) => return self.event(family, operands),
            TraceOp::Noise(_) | TraceOp::Source(_) | TraceOp::Margin => {
                return self.noisy(op, operands);
            }
            TraceOp::Mass => return self.mass(operands),
            TraceOp::Point => trace.observations.log_likelihoods.push(real(0)),
            TraceOp::Replicate(family) => self.replicate(family, operands),
            TraceOp::Path => return Ok(trace.path),
            TraceOp::SetPath => trace.path = operands[0],
            TraceOp::Coordinate if trace.taken == trace.dimension => return Err(REJECTED),
            TraceOp::Coordinate => {
                trace.taken += 1;
                return Ok(boxed(0, trace.taken));
            }
            TraceOp::LogPrior => trace.log_prior += real(0),
            TraceOp::Like => return Ok(operands[0]),
            TraceOp::Temperature => return Ok(trace.temperature.to_bits()),
            TraceOp::Node => return Ok(trace.tape.node(real(0), self.bounds)?),
            TraceOp::Edge => {
                _ = trace
                    .tape
                    .edge(operands[0], operands[1], real(2), self.bounds)?
            }
            TraceOp::Accumulate => trace.tape.accumulate(operands[0], real(1)),
            TraceOp::Boxed => return Ok(boxed(operands[0], operands[1])),
            TraceOp::NodeOf => return Ok(node_of(operands[0])),
            TraceOp::ValueOf => return Ok(trace.tape.value_of(operands[0])),
        }
        Ok(0)
    }

    /// Reads and validates the parameters into `slots.list`. The raw weights, possibly boxed, go to `key`.
    fn read_parameters(&mut self, family: Family, operands: &[u64]) -> Result<(), Fault> {
        let parameters = &mut self.slots.list;
        parameters.family = family;
        parameters.fill(family.parameters(), operands, &Live(()));
        self.key.clone_from(&parameters.weights);
        for word in &mut parameters.weights {
            *word = self.trace.tape.value_of(*word);
        }
        parameters.validate(&Reals::Float)
    }

    fn event(&mut self, family: Family, operands: Operands) -> Result<u64, Interruption> {
        self.read_parameters(family, &operands)?;
        let trace = &mut self.trace;
        let parameters = &self.slots.list;
        let given = parameters.given(&Reals::Float);
        let address = operands[family.arity()];
        let kept = trace.kept(family, address)?;
        let word = kept.map_or_else(
            || trace.draw(family, &given, &mut self.random),
            |old| trace.reuse(family, &given, old.word),
        );
        let (outcome, log_prior) = trace.outcome(family, &given, word);
        let is_set = trace.change == Change::Set { address, word };
        if !log_prior.is_finite()
            || (is_set && kept.is_some_and(|old| (log_prior - old.log_prior).abs() > MAX_LEAP))
        {
            return Err(REJECTED);
        }
        trace.log_prior += log_prior;
        trace.log_ratio += kept.map_or(0.0, |old| log_prior - old.log_prior);
        trace.is_interleaved |= self.log_weight != 0.0 || self.weight.mantissa != 1.0;
        trace.outcomes.push(outcome);
        trace.new.push(Event {
            address,
            family,
            word,
            log_prior,
        });
        if trace.new.len().is_power_of_two() && 8 * size_of_val(&trace.new[..]) > self.bounds.room()
        {
            return Err(Overrun::Memory.into());
        }
        for (node, slope) in slopes(parameters, &self.key, word) {
            trace.tape.accumulate(node, slope * trace.temperature);
        }
        Ok(if family.gives_item() {
            parameters.values[word as usize]
        } else {
            outcome
        })
    }

    /// Where a density accepts parameters that its sampler does not, the replicate is NaN.
    fn replicate(&mut self, family: Option<Family>, operands: Operands) {
        let [seen, drawn] =
            family.map_or([operands[0], operands[1]].map(f64::from_bits), |family| {
                let number = |word: u64| {
                    if family.is_continuous() {
                        f64::from_bits(word)
                    } else {
                        word as i64 as f64
                    }
                };
                let is_valid = self.read_parameters(family, &operands).is_ok();
                let drawn = is_valid.then(|| {
                    family.sample(&self.slots.list.given(&Reals::Float), &mut self.random)
                });
                [
                    number(operands[family.arity()]),
                    drawn.map_or(f64::NAN, number),
                ]
            });
        self.trace.observations.observed.push(seen);
        self.trace.observations.replicates.push(drawn);
    }

    fn mass(&mut self, operands: Operands) -> Result<u64, Interruption> {
        self.read_parameters(Family::Categorical, &operands)?;
        let parameters = &self.slots.list;
        let log_mass = parameters.log_density(operands[1], &Reals::Float)?;
        if self.key.iter().all(|&word| node_of(word) == 0) {
            return Ok(log_mass);
        }
        let tape = &mut self.trace.tape;
        let node = tape.node(f64::from_bits(log_mass), self.bounds)?;
        for (parent, slope) in slopes(parameters, &self.key, operands[1]) {
            tape.edge(node, parent, slope, self.bounds)?;
        }
        Ok(boxed(log_mass, node))
    }
}

/// The tape node of each boxed weight, and the derivative of the log mass of `chosen` with respect to that weight.
fn slopes(
    parameters: &Parameters,
    stored: &[u64],
    chosen: u64,
) -> impl Iterator<Item = (u64, f64)> {
    let weights = || parameters.weights.iter().map(|&word| f64::from_bits(word));
    let total: f64 = weights().sum();
    let slope = move |(index, weight): (u64, f64)| {
        if index == chosen {
            1.0 / weight - 1.0 / total
        } else {
            -1.0 / total
        }
    };
    stored
        .iter()
        .map(|&word| node_of(word))
        .zip((0..).zip(weights()).map(slope))
        .filter(|entry| entry.0 != 0)
}
