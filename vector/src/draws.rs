//! Draws for the active lanes. Each has the distribution that the VM and the JIT give it, from other random bytes.

use crate::column::Column;
use crate::cost;
use crate::kernels;
use crate::kernels::Operand;
use crate::machine::{Machine, Stop};
use crate::mask::{GROUP, Mask};
use crate::value::Value;
use pel_distributions::many::{self, Many};
use pel_distributions::random::{MEDIUM, NARROW, Random, THRESHOLD_BITS};
use pel_distributions::{Family, Standard};
use pel_ir::Op;
use pel_support::vectorised;
use smallvec::SmallVec;

impl Machine<'_> {
    /// A draw that takes a list, a threshold, a width or nothing.
    pub(crate) fn draw(&mut self, op: Op, parameter: &Value, lanes: &Mask) -> Result<Value, Stop> {
        let outcome = match op {
            Op::Bit if self.random.points_left().is_some() => {
                self.coin(Value::Word(1 << (THRESHOLD_BITS - 1)), lanes)
            }
            Op::Bit => {
                let mut bits = Mask::NONE;
                bits.0[..self.width / GROUP].fill_with(|| self.random.word());
                Value::of_mask(bits)
            }
            Op::Byte => self.words(1, lanes),
            Op::Coin => self.coin(parameter.clone(), lanes),
            Op::Below => self.below(parameter.clone(), lanes),
            Op::Unit => self.independent(7 * cost::BYTE + cost::SIMPLE, lanes, |out, random| {
                vectorised!(out => {
                    random.fill_words::<7>(out);
                    // The fraction of a float takes 52 bits, and the last bit is added to that.
                    for word in out {
                        let from_one = f64::from_bits(1f64.to_bits() | *word >> 4);
                        let last = f64::from_bits((f64::EPSILON / 2.0).to_bits() & (*word & 1).wrapping_neg());
                        *word = (from_one - 1.0 + last).to_bits();
                    }
                })
            }),
            Op::Standard(standard) => self.independent(cost::STANDARD, lanes, |out, random| {
                vectorised!(out => random.fill_standards(standard, out))
            }),
            Op::Draw(family) => return self.draw_from_list(family, parameter, lanes),
            _ => return Err(Stop),
        };
        self.record(&outcome, lanes);
        Ok(outcome)
    }

    #[inline(always)]
    pub(crate) fn record(&mut self, outcome: &Value, lanes: &Mask) {
        self.draws += 1;
        if let Some(scripts) = &mut self.scripts {
            for (lane, script) in scripts.lanes.clone().zip(&mut scripts.outcomes) {
                script.extend(lanes.has(lane).then(|| outcome.at(lane)));
            }
        }
    }

    /// Draws that take no parameter. Inactive lanes get one too, unless that would cost more than skipping them.
    #[inline(always)]
    fn independent(
        &mut self,
        price: u64,
        lanes: &Mask,
        fill: impl FnOnce(&mut [u64], &mut Random),
    ) -> Value {
        let active = lanes.count();
        let skips = active as u64 * (price + cost::SPREAD) < self.width as u64 * price;
        let count = if skips { active } else { self.width };
        let mut column = Column::new();
        fill(&mut column.words_mut()[..count], self.random);
        self.work.add_for(price, count);
        if skips {
            self.spread(&column, lanes)
        } else {
            Value::Column(column)
        }
    }

    /// Gives the first words of a column to the active lanes.
    fn spread(&mut self, packed: &Column, lanes: &Mask) -> Value {
        let mut words = packed.words().iter();
        self.work.vector += cost::share(cost::SPREAD, lanes.count());
        self.column(0, |out| {
            lanes
                .lanes()
                .for_each(|lane| out[lane] = words.next().copied().unwrap_or(0))
        })
    }

    /// Numbers of `size` random bytes.
    fn words(&mut self, size: usize, lanes: &Mask) -> Value {
        self.independent(size as u64 * cost::BYTE, lanes, |out, random| match size {
            1 => vectorised!(out => random.fill_words::<1>(out)),
            2 => vectorised!(out => random.fill_words::<2>(out)),
            _ => vectorised!(out => random.fill_words::<4>(out)),
        })
    }

    fn coin(&mut self, threshold: Value, lanes: &Mask) -> Value {
        match self.random.points_left() {
            Some(_) => self.coin_by::<4>(threshold, lanes),
            None => self.coin_by::<1>(threshold, lanes),
        }
    }

    /// `SIZE` bytes decide a coin, unless they equal the top of the threshold.
    fn coin_by<const SIZE: u32>(&mut self, threshold: Value, lanes: &Mask) -> Value {
        let rest = || THRESHOLD_BITS - 8 * SIZE;
        let threshold = self.widened(threshold);
        let bytes = self.words(SIZE as usize, lanes);
        let (width, byte, limit) = (self.width, bytes.operand(), threshold.operand());
        self.work.add(3 * cost::SIMPLE);
        let mut heads = kernels::test(width, byte, limit, |byte, limit| {
            (byte as i64) < (limit >> rest()) as i64
        });
        let ties = kernels::test(width, byte, limit, |byte, limit| byte == limit >> rest());
        for lane in (ties & *lanes).lanes() {
            if self.random.word() >> (64 - rest()) < limit.at(lane) & ((1 << rest()) - 1) {
                heads.flip(lane);
            }
        }
        Value::of_mask(heads)
    }

    /// Lemire's method. A lane that it rejects, or whose width is too large for it, draws again in scalar code.
    pub(crate) fn below(&mut self, width: Value, lanes: &Mask) -> Value {
        let widths = self.widened(width);
        let size = match widths {
            // A lane that is rejected loses its Sobol point.
            _ if self.random.points_left().is_some() => 4,
            Value::Word(width @ 1..=256) if 256 % width <= cost::MAX_BYTE_REJECTIONS => 1,
            _ if (kernels::test_one(self.width, widths.operand(), |width| width > NARROW)
                & *lanes)
                .is_empty() =>
            {
                2
            }
            _ => 4,
        };
        let numbers = self.words(size, lanes);
        let bits = 8 * size as u32;
        let low_part = move |product: u64| product & ((1 << bits) - 1);
        let rejected = move |width: u64| (1 << bits) % width;
        let is_wide = |width: u64| width.wrapping_sub(1) >= MEDIUM;
        // The number of rejected values is below the width, which stands in for it where the lanes differ.
        let bound = match widths {
            Value::Word(width) if !is_wide(width) => rejected(width),
            _ => u64::MAX,
        };
        self.work.add(2 * cost::SIMPLE);
        let mut column = Column::new();
        let out = &mut column.words_mut()[..self.width];
        let doubts = kernels::checked(
            out,
            numbers.operand(),
            widths.operand(),
            move |number, width| {
                let product = u64::from(number as u32) * u64::from(width as u32);
                (
                    product >> bits,
                    (low_part(product) < bound.min(width)) | is_wide(width),
                )
            },
        );
        for lane in (doubts & *lanes).lanes() {
            let width = widths.at(lane);
            if is_wide(width) || low_part(numbers.at(lane) * width) < rejected(width) {
                out[lane] = self.random.below(width);
            }
        }
        Value::Column(column)
    }

    /// A draw from a family whose parameters are all numbers.
    ///
    /// If few lanes are active, they are packed together. Otherwise the others draw too, with an active lane's parameters.
    pub(crate) fn sample(
        &mut self,
        family: Family,
        parameters: &mut [Value],
        lanes: &Mask,
    ) -> Result<Value, Stop> {
        let varying = parameters
            .iter()
            .filter(|parameter| !matches!(parameter, Value::Word(_)))
            .count();
        let word = |index: usize| parameters.get(index).map_or(0, |parameter| parameter.at(0));
        let law = (varying == 0).then(|| (family, std::array::from_fn(word)));
        let (active, width) = (lanes.count(), self.width);
        let [price, scalar] = cost::of_draw(family, parameters.len(), varying == 0);
        let packs =
            active as u64 * (price + (1 + varying as u64) * cost::SPREAD) < width as u64 * price;
        let count = if packs { active } else { width };
        let first = lanes.lanes().next().ok_or(Stop)?;
        for parameter in parameters.iter_mut() {
            let whole = self.widened(std::mem::take(parameter));
            *parameter = match whole.operand() {
                Operand::Each(_) if active == width => whole,
                Operand::Each(words) if packs => {
                    self.work.vector += cost::share(cost::SPREAD, count);
                    self.column(0, |out| {
                        let mut places = out.iter_mut();
                        lanes.lanes().for_each(|lane| {
                            places.next().into_iter().for_each(|out| *out = words[lane])
                        })
                    })
                }
                own => self.column(cost::SELECT, |out| {
                    kernels::select(out, lanes, own, Operand::Same(own.at(first)))
                }),
            };
        }
        let mut column = Column::new();
        let out = &mut column.words_mut()[..count];
        match law.and_then(|law| self.random.points_left()?.inverse(law)) {
            Some(inverse) => {
                self.random.fill_standards(Standard::Normal, out);
                for word in out {
                    *word = inverse.at(f64::from_bits(*word)).map_err(|_| Stop)?;
                }
            }
            None => sample_in_parts(family, parameters, varying == 0, out, self.random)?,
        }
        let price = price + cost::of_search(family, column.words()[0]);
        self.work.add_for(price, count);
        self.work.overhead += cost::SAMPLER;
        self.count_scalar(scalar, lanes);
        Ok(if packs {
            self.spread(&column, lanes)
        } else {
            Value::Column(column)
        })
    }
}

/// Calls a family's vector sampler, which takes fewer lanes than a batch has. The parameters are columns.
fn sample_in_parts(
    family: Family,
    parameters: &[Value],
    is_shared: bool,
    out: &mut [u64],
    random: &mut Random,
) -> Result<(), Stop> {
    // Each part takes the same dimensions of any Sobol points.
    let start = random
        .points
        .as_ref()
        .map(|points| (points.dimension, points.first));
    let mut used = 0;
    for (part, out) in out.chunks_mut(many::LANES).enumerate() {
        if let Some((points, (dimension, first))) = random.points.as_mut().zip(start) {
            used = points.dimension.max(used);
            (points.dimension, points.first) = (dimension, first + (part * many::LANES) as u32);
        }
        let columns = parameters.iter().filter_map(|parameter| match parameter {
            Value::Column(column) => Some(&column.words().as_chunks().0[part]),
            _ => None,
        });
        let columns = &SmallVec::<[_; 8]>::from_iter(columns);
        if !family.sample_many(Many { columns, is_shared }, out, random) {
            return Err(Stop);
        }
    }
    if let Some((points, (_, first))) = random.points.as_mut().zip(start) {
        (points.dimension, points.first) = (points.dimension.max(used), first);
    }
    Ok(())
}
