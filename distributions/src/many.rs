//! Many draws at once, each with its own parameters, in loops that the Rust compiler vectorises.
//!
//! Random bytes are most of the cost. So a discrete draw starts from the first 16 bits of its uniform point, and only a
//! draw that those leave in doubt gets the rest, in scalar code. Every chance is then what the scalar sampler gives.

use crate::distribution::{Distribution, Given, Outcome, Visitor};
use crate::exp::ROUNDER;
use crate::families::{Family, MAX_PARAMETERS};
use crate::random::Random;
use crate::reals::Reals;
use crate::special::invert_from;
use pel_support::platform::simd::Aligned;
use pel_support::vectorised;

/// The most draws that are made at once.
pub const LANES: usize = 256;

/// The distance between the points that 16 bits can give.
const CELL: f64 = 1.0 / (1 << 16) as f64;

/// The parameters of many draws.
#[derive(Clone, Copy)]
pub struct Many<'a> {
    /// A column for each parameter, or for each weight of a categorical draw. Lanes beyond the draws are arbitrary.
    pub columns: &'a [&'a [u64; LANES]],
    /// Whether every lane has the same parameters.
    pub is_shared: bool,
}

impl<'a> Many<'a> {
    /// A parameter that is a Real, by its lane.
    #[inline(always)]
    pub fn real(self, index: usize) -> impl Fn(usize) -> f64 + Copy + 'a {
        let column = self.columns[index];
        move |lane| f64::from_bits(column[lane])
    }

    /// The draw of the scalar sampler in one lane.
    #[inline(always)]
    pub fn one<D: Distribution + ?Sized>(self, lane: usize, random: &mut Random) -> u64 {
        D::sample_once(&Given::floats(&self.words::<D>(lane)), random).to_word()
    }

    /// Calls the scalar sampler for each lane. It is prepared only once if the lanes share their parameters.
    pub fn one_by_one<D: Distribution + ?Sized>(self, out: &mut [u64], random: &mut Random) {
        if self.is_shared {
            let sampler = D::sampler(&Given::floats(&self.words::<D>(0)));
            return out.fill_with(|| sampler(random).to_word());
        }
        for (lane, out) in out.iter_mut().enumerate() {
            *out = self.one::<D>(lane, random);
        }
    }

    #[inline(always)]
    fn words<D: Distribution + ?Sized>(self, lane: usize) -> [u64; MAX_PARAMETERS] {
        let mut words = [0; MAX_PARAMETERS];
        for (word, column) in words.iter_mut().zip(&self.columns[..D::PARAMETERS.len()]) {
            *word = column[lane];
        }
        words
    }

    fn are_valid<D: Distribution>(self, count: usize) -> bool {
        let count = if self.is_shared { 1 } else { count.min(LANES) };
        vectorised!({
            let mut failures = 0;
            for lane in 0..count {
                failures |= u64::from(D::check(&Given::floats(&self.words::<D>(lane))).is_err());
            }
            failures == 0
        })
    }
}

impl Family {
    /// Fills `out` with draws, and says whether all the parameters were valid. The only family that may take a list is the
    /// categorical one.
    pub fn sample_many(self, given: Many, out: &mut [u64], random: &mut Random) -> bool {
        struct Sample<'a>(Many<'a>, &'a mut [u64], &'a mut Random);

        impl Visitor for Sample<'_> {
            type Output = bool;

            fn visit<D: Distribution>(self) -> bool {
                let Sample(given, out, random) = self;
                let is_valid = given.are_valid::<D>(out.len());
                if is_valid {
                    D::sample_many(given, out, random);
                }
                is_valid
            }
        }

        match self {
            Family::Categorical => categorical(given.columns, out, random),
            _ => self.visit(Sample(given, out, random)),
        }
    }
}

/// Calls `settle` for each of the first `count` lanes that is in doubt. `first_try` does a lane and says whether it is.
#[inline(always)]
pub fn by_groups<T: ?Sized>(
    count: usize,
    state: &mut T,
    first_try: impl Fn(usize, &mut T) -> bool,
    mut settle: impl FnMut(usize, &mut T),
) {
    for group in (0..LANES / 64).take(count.div_ceil(64)) {
        let mut doubts = 0;
        for place in 0..64 {
            doubts |= u64::from(first_try(group % (LANES / 64) * 64 + place, state)) << place;
        }
        doubts &= u64::MAX >> (64 - (count - 64 * group).min(64));
        while doubts != 0 {
            settle(64 * group + doubts.trailing_zeros() as usize, state);
            doubts &= doubts - 1;
        }
    }
}

/// Puts in each lane the start of the cell that holds its uniform point.
#[inline(always)]
fn draw_cells(cells: &mut [u64], random: &mut Random) {
    random.fill_words::<2>(cells);
    for cell in cells {
        *cell = (f64::from(*cell as i32) * CELL).to_bits();
    }
}

/// A uniform point within a cell.
fn refined(cell: u64, random: &mut Random) -> f64 {
    let cell = f64::from_bits(cell);
    (cell + random.unit() * CELL).min((cell + CELL).next_down())
}

/// A distribution of counts in which the chance of k + 1 is that of k times `scale (base + slope k) / (k + 1)`. The
/// Poisson and binomial distributions have this form.
#[derive(Clone, Copy)]
pub struct Recurrence {
    /// The chance of 0, or NaN if the scalar sampler is to make the draw.
    pub none: f64,
    pub scale: f64,
    pub base: f64,
    pub slope: f64,
}

/// The lanes that are searched together. Their state fits in registers.
const GROUP: usize = 16;
/// A search that has not ended by this count is finished in scalar code.
const MAX_COUNT: usize = 200;

impl Recurrence {
    /// Above this mean, a search from 0 is slower than a scalar rejection method.
    pub const MAX_MEAN: f64 = 100.0;

    /// Draws by inversion from the recurrence of each lane. `otherwise` makes the draw where there is none.
    #[inline(always)]
    pub fn draw(
        of_lane: impl Fn(usize) -> Recurrence,
        otherwise: impl Fn(usize, &mut Random) -> u64,
        out: &mut [u64],
        random: &mut Random,
    ) {
        let count = out.len().min(LANES);
        let Aligned([cells, counts]) = &mut Aligned([[0; LANES]; 2]);
        let Aligned([none, scales, bases]) = &mut Aligned([[f64::NAN; LANES]; 3]);
        draw_cells(&mut cells[..count], random);
        for lane in 0..count {
            let own = of_lane(lane);
            (none[lane], scales[lane], bases[lane]) = (own.none, own.scale, own.base);
        }
        let slope = of_lane(0).slope;
        for group in 0..count.div_ceil(GROUP) {
            let of_group = |numbers: &[f64; LANES]| numbers.as_chunks::<GROUP>().0[group];
            let (cells, counts) = (
                &cells.as_chunks().0[group],
                &mut counts.as_chunks_mut().0[group],
            );
            search(
                of_group(none),
                of_group(scales),
                of_group(bases),
                slope,
                cells,
                counts,
            );
        }
        let settle = |lane: usize, counts: &mut [u64; LANES]| {
            let ratio = |count: f64| scales[lane] * (bases[lane] + slope * count) / (count + 1.0);
            counts[lane] = match none[lane].is_nan() {
                true => otherwise(lane, random),
                false => {
                    invert_from(refined(cells[lane], random), none[lane], ratio, random) as u64
                }
            };
        };
        by_groups(
            count,
            counts,
            |lane, counts| counts[lane] == IN_DOUBT,
            settle,
        );
        out.copy_from_slice(&counts[..count]);
    }
}

const IN_DOUBT: u64 = u64::MAX;

/// Finds the count at each lane's cell, unless the two ends of the cell may have different counts.
#[inline(always)]
fn search(
    mut chances: [f64; GROUP],
    scales: [f64; GROUP],
    mut bases: [f64; GROUP],
    slope: f64,
    cells: &[u64; GROUP],
    counts: &mut [u64; GROUP],
) {
    static RECIPROCALS: [f64; MAX_COUNT] = {
        let mut table = [0.0; MAX_COUNT];
        let mut count = 0;
        while count < MAX_COUNT {
            table[count] = 1.0 / (count + 1) as f64;
            count += 1;
        }
        table
    };
    let [mut left, mut at_start, mut at_end] = [[0.0; GROUP]; 3];
    for lane in 0..GROUP {
        left[lane] = f64::from_bits(cells[lane]);
    }
    for reciprocals in RECIPROCALS.as_chunks::<4>().0 {
        for reciprocal in reciprocals {
            for lane in 0..GROUP {
                left[lane] -= chances[lane];
                at_start[lane] += if left[lane] >= 0.0 { 1.0 } else { 0.0 };
                at_end[lane] += if left[lane] >= -CELL { 1.0 } else { 0.0 };
                chances[lane] *= scales[lane] * bases[lane] * reciprocal;
                bases[lane] += slope;
            }
        }
        if left
            .iter()
            .fold(0, |any, &left| any | u64::from(left >= 0.0))
            == 0
        {
            break;
        }
    }
    for lane in 0..GROUP {
        let is_clear = (at_start[lane] == at_end[lane]) & (left[lane] < 0.0);
        counts[lane] = if is_clear {
            (at_start[lane] + ROUNDER).to_bits() & 0xffff
        } else {
            IN_DOUBT
        };
    }
}

/// The sums of weights with which a uniform point can be multiplied without underflow or overflow.
pub const MODERATE_TOTALS: std::ops::Range<f64> = 1e-280..1e280;

/// The lanes whose weights are added up together. Their state fits in registers.
const WEIGHED: usize = 32;

fn categorical(weights: &[&[u64; LANES]], out: &mut [u64], random: &mut Random) -> bool {
    let count = out.len().min(LANES);
    let mut is_valid = true;
    vectorised!({
        let Aligned([cells, at_start, at_end]) = &mut Aligned([[0; LANES]; 3]);
        let Aligned(totals) = &mut Aligned([0.0; LANES]);
        draw_cells(&mut cells[..count], random);
        for group in 0..count.div_ceil(WEIGHED) {
            let columns = || {
                weights
                    .iter()
                    .map(|column| &column.as_chunks::<WEIGHED>().0[group])
            };
            let Aligned([total, reached, start, end]) = &mut Aligned([[0.0; WEIGHED]; 4]);
            let Aligned([before_start, before_end]) = &mut Aligned([[0; WEIGHED]; 2]);
            for column in columns() {
                for lane in 0..WEIGHED {
                    let weight = f64::from_bits(column[lane]);
                    total[lane] += if weight >= 0.0 { weight } else { f64::NAN };
                }
            }
            for lane in 0..WEIGHED {
                let cell = f64::from_bits(cells.as_chunks::<WEIGHED>().0[group][lane]);
                (start[lane], end[lane]) = (cell * total[lane], (cell + CELL) * total[lane]);
            }
            // Each count is of the running totals that are at most the start, or the end, of the lane's cell.
            for column in columns() {
                for lane in 0..WEIGHED {
                    reached[lane] += f64::from_bits(column[lane]);
                    before_start[lane] += u64::from(reached[lane] <= start[lane]);
                    before_end[lane] += u64::from(reached[lane] <= end[lane]);
                }
            }
            at_start.as_chunks_mut().0[group] = *before_start;
            at_end.as_chunks_mut().0[group] = *before_end;
            totals.as_chunks_mut().0[group] = *total;
        }
        let is_moderate = |total: f64| MODERATE_TOTALS.contains(&total);
        let is_in_doubt = |lane: usize, found: &mut [u64; LANES]| {
            (found[lane] != at_end[lane]) | !is_moderate(totals[lane])
        };
        by_groups(
            count,
            at_start,
            is_in_doubt,
            |lane, found| match settle_categorical(weights, lane, cells[lane], random) {
                Some(index) => found[lane] = index,
                None => is_valid = false,
            },
        );
        out.copy_from_slice(&at_start[..count]);
    });
    is_valid
}

#[inline(never)]
fn settle_categorical(
    weights: &[&[u64; LANES]],
    lane: usize,
    cell: u64,
    random: &mut Random,
) -> Option<u64> {
    let weights: Vec<u64> = weights.iter().map(|weights| weights[lane]).collect();
    let given = Given {
        numbers: &[],
        items: weights.len(),
        weights: &weights,
        reals: &Reals::Float,
    };
    Family::Categorical.check(&given).ok()?;
    let total: f64 = weights.iter().map(|&word| f64::from_bits(word)).sum();
    let found = given.weight_at(refined(cell, random) * total);
    let found = found.filter(|_| MODERATE_TOTALS.contains(&total));
    Some(found.map_or_else(
        || Family::Categorical.sample(&given, random),
        |index| index as u64,
    ))
}
