//! Sampling in pieces, for a cluster.
//!
//! A piece depends only on the model, the options and its number, so it can be run anywhere, and again if its
//! worker is lost. All the calls for one job take options with the same seed. The bytes of a piece pass between
//! processes of one build of pel, and are not for storing.
//!
//! ```
//! use pel::cluster;
//!
//! let model = pel::Model::compile("2d6")?;
//! let options = pel::SampleOptions::default().samples(10_000).seed(1);
//! let ranges = cluster::divide(&model, &options, 3)?.into_iter();
//! let pieces: Vec<_> = ranges.map(|blocks| cluster::run(&model, &options, blocks)).collect::<Result<_, _>>()?;
//! assert_eq!(cluster::finish(&model, &options, &pieces, false)?.outcomes, model.sample(&options)?.outcomes);
//! # Ok::<(), pel::Error>(())
//! ```

use crate::answer::schema::Answer;
use crate::error::Error;
use crate::model::program::Model;
use crate::options::SampleOptions;
use crate::plan::forecast::Patience;
use crate::plan::forward::Piece;
use crate::plan::posterior::Posterior;
use pel_inference::control::Failure;
use pel_inference::control::chains::{Records, Setup};
use pel_support::limits::Overrun;
use serde::{Deserialize, Serialize};
use std::ops::Range;

fn encode(piece: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(piece).expect("the lengths in a piece are known")
}

fn decode<T: for<'a> Deserialize<'a>>(bytes: &[u8]) -> Result<T, Error> {
    postcard::from_bytes(bytes).map_err(|_| Error::usage("a worker's piece is damaged", ""))
}

/// Divides the blocks of forward runs into at most `count` ranges, with about the same number of runs in each.
pub fn divide(
    model: &Model,
    options: &SampleOptions,
    count: u64,
) -> Result<Vec<Range<u64>>, Error> {
    let (job, _) = model.task(options)?.prepare(options, false)?;
    let edge = |part: u64| {
        job.division
            .count_for((u128::from(job.runs) * u128::from(part) / u128::from(count)) as u64)
    };
    let ranges = (0..count).map(|part| edge(part)..edge(part + 1));
    Ok(ranges.filter(|range| !range.is_empty()).collect())
}

/// Samples the runs in `blocks`, and returns their tally as a piece.
pub fn run(model: &Model, options: &SampleOptions, blocks: Range<u64>) -> Result<Vec<u8>, Error> {
    let task = model.task(options)?;
    let options = &SampleOptions {
        precision: None,
        ..options.clone()
    };
    let mut piece = Piece::default();
    match task.piece(options, blocks, Patience::Full, None) {
        Err(Error::Limit { .. }) if let Err(limit) = task.bounds.poll() => {
            piece.limit = Some(limit)
        }
        made => piece = made?.0,
    }
    Ok(encode(&piece))
}

/// Merges several pieces into one.
pub fn merge(pieces: &[Vec<u8>]) -> Result<Vec<u8>, Error> {
    Ok(encode(&merged(pieces)?))
}

fn merged(pieces: &[Vec<u8>]) -> Result<Piece, Error> {
    let mut total = Piece::default();
    for piece in pieces {
        total.merge(decode(piece)?);
    }
    Ok(total)
}

/// The answer from these pieces. They must cover the whole job, unless `is_late` says that the time ran out.
pub fn finish(
    model: &Model,
    options: &SampleOptions,
    pieces: &[Vec<u8>],
    is_late: bool,
) -> Result<Answer, Error> {
    let task = model.task(options)?;
    let (job, sampler) = task.prepare(options, false)?;
    let mut total = merged(pieces)?;
    total.limit = is_late.then_some(Overrun::Time).or(total.limit);
    let found = task.estimate(&options.clone().seed(job.seed), &sampler, total);
    task.finish(found)
}

/// What an MCMC job needs next.
pub enum Next {
    /// Run the chains `0..count` with this work order, which encodes their setup and number of draws.
    Chains {
        order: Vec<u8>,
        count: usize,
    },
    Done(Box<Answer>),
}

/// Runs chain `number` of a work order from [`Next::Chains`].
pub fn run_chain(
    model: &Model,
    options: &SampleOptions,
    order: &[u8],
    number: usize,
) -> Result<Vec<u8>, Error> {
    let task = model.task(options)?;
    let (setup, draws): (Setup, u64) = decode(order)?;
    let run = |posterior: Posterior| {
        posterior
            .job()
            .one_chain(setup, number, draws)
            .map_err(|failure| posterior.error(failure))
    };
    let records: Records = match Posterior::new(&task, options).and_then(run) {
        Err(Error::Limit { .. }) if let Err(limit) = task.bounds.poll() => {
            (Vec::new(), Some(limit))
        }
        found => found?,
    };
    Ok(encode(&records))
}

/// The answer, or the chains that must be run first. `known` has each work order so far, with one piece per chain.
/// An empty piece stands for a chain that was not done when the time ran out.
pub fn next_chains(
    model: &Model,
    options: &SampleOptions,
    known: &[(Vec<u8>, Vec<Vec<u8>>)],
) -> Result<Next, Error> {
    let task = model.task(options)?;
    let posterior = Posterior::new(&task, options)?;
    let mut interruption = None;
    let sampled = posterior.job().by_records(&mut |setup, draws| {
        let order = encode(&(setup, draws));
        let pieces = known
            .iter()
            .find(|entry| entry.0 == order)
            .map(|entry| all_records(&entry.1));
        interruption = match pieces {
            Some(Ok(records)) => return Ok(records),
            Some(Err(damage)) => Some(Err(damage)),
            None => Some(Ok(Next::Chains {
                order,
                count: posterior.job().chain_count(),
            })),
        };
        Err(Failure::from(Overrun::Interrupt))
    });
    if let Some(next) = interruption {
        return next;
    }
    let found = sampled
        .map_err(|failure| posterior.error(failure))
        .and_then(|sampled| posterior.conclude(sampled, None));
    Ok(Next::Done(task.finish(found)?.into()))
}

fn all_records(pieces: &[Vec<u8>]) -> Result<Records, Error> {
    let (mut all, mut limit) = Records::default();
    for piece in pieces {
        let (records, own): Records = match piece[..] {
            [] => (Vec::new(), Some(Overrun::Time)),
            _ => decode(piece)?,
        };
        all.extend(records);
        limit = limit.or(own);
    }
    Ok((all, limit))
}
