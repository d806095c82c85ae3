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
