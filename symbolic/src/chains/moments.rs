//! The mean and the variance of a chain's result, from linear equations.
//!
//! Let x be the weight that passes through each state, and x_P that weight times the total P that its runs have
//! accumulated. An edge that adds d carries x_P + d x, so x_P obeys the chain's own equations with d x as a source
//! term. Products of totals follow likewise. Weights cannot be negative, so positive and negative amounts are kept as
//! two separate totals.
//!
//! In floats, the variance cancels if the totals are large beside their spread. The equations are then solved again
//! with each total measured from its mean at that state, which shifts every result alike.

use super::flow::{Chain, Flow};
use super::{Ending, Result, Shortcut, Solver, Stop};
use crate::Mass;
use crate::tuning::moments::*;
use dashu_ratio::RBig;
use pel_distributions::weight::Weight;
use pel_distributions::{Objects, Reals};
use pel_ir::eval::eval;
use pel_ir::{Op, RealOp, Repr};

/// The moments of the result, over the runs that return.
#[derive(Clone, Debug)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
    pub exact_mean: Option<RBig>,
    /// Whether every run that is not rejected returns.
    pub is_whole: bool,
    /// The sign of a total that grows for ever on the runs that never end, or else 0.
    pub infinite: i8,
}

/// The positive part and the negative part of a number.
type Signed<W> = [W; 2];

impl<W: Mass> Solver<'_, '_, W> {
    pub(super) fn signed(&mut self, word: u64, repr: Repr) -> Result<Signed<W>> {
        let is_negative = if repr == Repr::Int {
            (word as i64) < 0
        } else {
            self.store.reals.float(word) < 0.0
        };
        let size = match repr {
            Repr::Int => W::integer((word as i64).unsigned_abs().into()),
            _ if !self.store.reals.float(word).is_finite() => {
                return Err(Stop::Without(Shortcut::Counters));
            }
            _ if is_negative => {
                let reals = &mut self.store.reals;
                let negated = eval(Op::Real(RealOp::Subtract), &[0, word], reals);
                W::real(negated.and_then(|word| word.ok()).unwrap_or(0), reals)
            }
            _ => W::real(word, &self.store.reals),
        };
        Ok(if is_negative {
            [W::ZERO, size]
        } else {
            [size, W::ZERO]
        })
    }

    /// The weight of each ending with no regard to the amounts, and the moments if any run returns.
    pub(super) fn moments(
        &mut self,
        chain: &Chain,
        repr: Repr,
    ) -> Result<(super::Ends<W>, Option<Moments>)> {
        self.uses("moments");
        let amounts = chain
            .amounts
            .iter()
            .map(|&word| self.signed(word, repr))
            .collect::<Result<_>>()?;
        let value = |ending: &Ending| match *ending {
            Ending::Value(value) => self.signed(self.store.word(value), repr).map(Some),
            _ => Ok(None),
        };
        let values = chain.endings.iter().map(value).collect::<Result<_>>()?;
        let mut flow = Flow::new(chain, &self.weights, None);
        flow.is_reused = true;
        let traps = flow.traps();
        self.budget.fits(chain.len() * 4 * size_of::<W>())?;
        let mut through = vec![W::ZERO; chain.len()];
        let ends = flow.absorb(&traps, self.budget, |state, weight| {
            through[state] = weight.clone()
        })?;
        let returned = W::total(
            ends.iter()
                .filter(|end| matches!(end.0, Ending::Value(_)))
                .map(|end| &end.1),
        );
        let mut equations = Equations {
            chain,
            weights: &self.weights,
            flow,
            traps,
            amounts,
            values,
            centres: Vec::new(),
            budget: self.budget,
        };
        let infinite = equations.growth_in_traps();
        let (sums, totals) = equations.sums(&through)?;
        let mut found = combined(&sums, &returned);
        let size = sums[2]
            .plus(&sums[4])
            .scaled()
            .over(&returned.scaled())
            .float();
        if !W::EXACT && size > MAX_CANCELLATION * found.variance {
            let mean_at = |state: usize| {
                let [gains, losses] =
                    [0, 1].map(|side| totals[side][state].over(&through[state]).scaled().float());
                if through[state].is_zero() {
                    0.0
                } else {
                    gains - losses
                }
            };
            equations.centres = (0..chain.len()).map(mean_at).chain([found.mean]).collect();
            found.variance = combined(&equations.sums(&through)?.0, &returned).variance;
        }
        let is_whole = ends
            .iter()
            .all(|end| !matches!(end.0, Ending::Cut | Ending::Endless));
        let moments = (!returned.is_zero() || infinite != 0).then(|| Moments {
            is_whole,
            infinite,
            ..found
        });
        Ok((ends, moments))
    }
}

/// The moments, given the weighted sums of P, N, P², PN and N², where the result is P - N.
fn combined<W: Mass>(sums: &[W; 5], total: &W) -> Moments {
    let mut moments = Moments {
        mean: f64::NAN,
        variance: f64::NAN,
        exact_mean: None,
        is_whole: true,
        infinite: 0,
    };
    if total.is_zero() {
        return moments;
    }
    let means = sums.clone().map(|sum| sum.over(total));
    if let [Some(p), Some(n), Some(pp), Some(pn), Some(nn)] =
        means.clone().map(|mean| mean.fraction())
    {
        let mean = p - n;
        moments.variance = pel_support::to_float(&(pp + nn - &pn - &pn - &mean * &mean));
        moments.mean = pel_support::to_float(&mean);
        moments.exact_mean = Some(mean);
    } else {
        let [p, n, pp, pn, nn] = means.map(|mean| mean.scaled().float());
        moments.mean = p - n;
        moments.variance = (pp + nn - 2.0 * pn - moments.mean * moments.mean).max(0.0);
    }
    moments
}

struct Equations<'c, 'b, W> {
    chain: &'c Chain,
    weights: &'c [W],
    flow: Flow<'c, W>,
    traps: Vec<bool>,
    amounts: Vec<Signed<W>>,
    /// The number that each ending returns.
    values: Vec<Option<Signed<W>>>,
    /// If totals are centred: where each state's total is measured from, and then the result.
    centres: Vec<f64>,
    budget: &'c mut crate::Budget<'b>,
}

impl<W: Mass> Equations<'_, '_, W> {
    /// The sums that [`combined`] takes, and the weighted totals P and N at each state. `through` is each state's weight.
    fn sums(&mut self, through: &[W]) -> Result<([W; 5], [Vec<W>; 2])> {
        let [gains, losses] =
            [0, 1].map(|side| self.solve(|state, added| through[state].times(&added[side])));
        let ((gains, gained), (losses, lost)) = (gains?, losses?);
        let totals = [gains, losses];
        let mut product = |a: usize, b: usize| {
            let poured = |state: usize, added: &Signed<W>| {
                let cross = totals[a][state]
                    .times(&added[b])
                    .plus(&totals[b][state].times(&added[a]));
                cross.plus(&through[state].times(&added[a]).times(&added[b]))
            };
            self.solve(poured).map(|solved| solved.1)
        };
        let sums = [gained, lost, product(0, 0)?, product(0, 1)?, product(1, 1)?];
        Ok((sums, totals))
    }

    /// What an edge out of `state` adds to the total, if anything.
    fn added(&self, state: usize, edge: usize) -> Option<Signed<W>> {
        let to = self.chain.edges[edge].to;
        let value = to
            .as_ending()
            .and_then(|ending| self.values[ending].as_ref());
        let amount = self.chain.amount(edge).map(|amount| &self.amounts[amount]);
        let added = match (amount, value) {
            (Some(amount), Some(value)) => Some([0, 1].map(|side| amount[side].plus(&value[side]))),
            _ => amount.or(value).cloned(),
        };
        if self.centres.is_empty() || (value.is_none() && to.as_state().is_none()) {
            return added;
        }
        let own = added.map_or(0.0, |[gain, loss]| {
            gain.scaled().float() - loss.scaled().float()
        });
        let shifted =
            own + (self.centres[state] - self.centres[to.as_state().unwrap_or(self.chain.len())]);
        Some([shifted, -shifted].map(|side| W::real(side.max(0.0).to_bits(), &Reals::Float)))
    }

    fn is_trapped(&self, state: usize) -> bool {
        self.traps.get(state) == Some(&true)
    }

    /// The common sign of the amounts on the edges of trapped states, or 0 if there is no common sign.
    fn growth_in_traps(&self) -> i8 {
        let trapped = (0..self.traps.len()).filter(|&state| self.traps[state]);
        let amounts: Vec<&Signed<W>> = trapped
            .flat_map(|state| self.chain.out_of(state))
            .filter_map(|edge| Some(&self.amounts[self.chain.amount(edge)?]))
            .collect();
        let has = |side: usize| i8::from(amounts.iter().any(|amount| !amount[side].is_zero()));
        has(0) - has(1)
    }

    /// Solves the chain with the source term `poured(state, amount)` on each edge that adds something. Returns the
    /// weight that passes through each state, and the total that reaches a result.
    fn solve(&mut self, poured: impl Fn(usize, &Signed<W>) -> W) -> Result<(Vec<W>, W)> {
        let chain = self.chain;
        let mut returned = W::ZERO;
        for state in 0..chain.len() {
            for edge in chain
                .out_of(state)
                .filter(|_| self.traps.get(state) != Some(&true))
            {
                let to = chain.edges[edge].to;
                let Some(added) = self.added(state, edge) else {
                    continue;
                };
                let weight =
                    poured(state, &added).times(&self.weights[chain.edges[edge].weight.index()]);
                self.budget.spend(W::cost(&weight, 2), super::STATES)?;
                match to.as_state() {
                    _ if weight.is_zero() => {}
                    Some(next) => self.flow.pour(next, &weight),
                    None => returned.add(&weight),
                }
            }
        }
        let mut through = vec![W::ZERO; chain.len()];
        self.flow.run(&self.traps, self.budget, |state, weight| {
            through[state] = weight.clone()
        })?;
        for state in
            (0..chain.len()).filter(|&state| !through[state].is_zero() && !self.is_trapped(state))
        {
            let returns = |edge: &&super::flow::Edge| {
                edge.to
                    .as_ending()
                    .is_some_and(|ending| self.values[ending].is_some())
            };
            for edge in chain.edges[chain.out_of(state)].iter().filter(returns) {
                returned.add(&through[state].times(&self.weights[edge.weight.index()]));
            }
        }
        Ok((through, returned))
    }
}
