//! The mean and variance of a stream of weighted numbers.

/// Weighted sums of powers. To avoid cancellation they are taken about `origin`, the first number or a far heavier one.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Moments {
    pub weight: f64,
    pub origin: f64,
    pub first: f64,
    pub second: f64,
}

impl Moments {
    #[inline]
    pub fn add(&mut self, number: f64, weight: f64) {
        if weight > 1e6 * self.weight {
            self.move_origin(number);
        }
        *self = self.plus(number, weight);
    }

    /// The sums with one more number, about the same origin.
    #[inline]
    pub fn plus(self, number: f64, weight: f64) -> Moments {
        let offset = number - self.origin;
        Moments {
            weight: self.weight + weight,
            first: self.first + weight * offset,
            second: self.second + weight * offset * offset,
            ..self
        }
    }

    /// The sums with more Reals of weight 1, given as words.
    pub fn plus_all(self, words: &[u64]) -> Moments {
        // Separate sums let the additions overlap.
        const PARTS: usize = 8;
        let (chunks, rest) = words.as_chunks::<PARTS>();
        let [mut first, mut second] = [[0.0; PARTS]; 2];
        for chunk in chunks {
            for part in 0..PARTS {
                let offset = f64::from_bits(chunk[part]) - self.origin;
                first[part] += offset;
                second[part] += offset * offset;
            }
        }
        let most = Moments {
            weight: self.weight + (PARTS * chunks.len()) as f64,
            first: self.first + first.iter().sum::<f64>(),
            second: self.second + second.iter().sum::<f64>(),
            ..self
        };
        rest.iter()
            .fold(most, |sums, &word| sums.plus(f64::from_bits(word), 1.0))
    }

    pub fn merge(&mut self, mut other: Moments) {
        if other.weight > self.weight {
            std::mem::swap(self, &mut other);
        }
        other.move_origin(self.origin);
        self.weight += other.weight;
        self.first += other.first;
        self.second += other.second;
    }

    fn move_origin(&mut self, origin: f64) {
        if self.weight > 0.0 {
            self.second = self.squares_about(origin);
            self.first += self.weight * (self.origin - origin);
        }
        self.origin = origin;
    }

    pub fn scale(&mut self, factor: f64) {
        self.weight *= factor;
        self.first *= factor;
        self.second *= factor;
    }

    pub fn mean(&self) -> f64 {
        self.origin + self.first / self.weight
    }

    /// The weighted sum of the squared distances from `centre`.
    pub fn squares_about(&self, centre: f64) -> f64 {
        let shift = self.origin - centre;
        let squares = self.second + shift * (2.0 * self.first + shift * self.weight);
        if squares < 0.0 { 0.0 } else { squares }
    }
}
