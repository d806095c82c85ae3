//! The list of distribution families, and the interface through which the rest of pel uses them.

use crate::distribution::{Bound, Distribution, Given, Outcome, Recipe, Support, Visitor};
use crate::random::Random;
use crate::slot::Slot;
use crate::symbol::Symbol;
use crate::tails::{Side, Tails};
use std::sync::LazyLock;

/// Declares each family's module, and its variant of [`Family`].
macro_rules! families {
    ($($module:ident::$name:ident,)*) => {
        $(mod $module;)*

        /// A family of distributions. A two-way event is a `Flip`, and `true` means "left".
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Family {
            $($name,)*
        }

        const FACTS: &[Facts] = &[$(Facts::of::<$module::$name>(),)*];

        impl Family {
            pub const ALL: &[Family] = &[$(Family::$name,)*];

            /// Runs the copy of `visitor` that was compiled for this family.
            #[inline]
            pub fn visit<V: Visitor>(self, visitor: V) -> V::Output {
                match self {
                    $(Family::$name => visitor.visit::<$module::$name>(),)*
                }
            }
        }
    };
}

families! {
    flip::Flip,
    uniform::Uniform,
    categorical::Categorical,
    pick::Pick,
    choose::Choose,
    binomial::Binomial,
    geometric::Geometric,
    poisson::Poisson,
    uniform_real::UniformReal,
    normal::Normal,
    exponential::Exponential,
    beta::Beta,
    gamma::Gamma,
    student_t::StudentT,
    half_normal::HalfNormal,
    lognormal::Lognormal,
    cauchy::Cauchy,
    half_cauchy::HalfCauchy,
    laplace::Laplace,
    weibull::Weibull,
    pareto::Pareto,
    triangular::Triangular,
    negative_binomial::NegativeBinomial,
    flip_logit::FlipLogit,
    logistic::Logistic,
    gumbel::Gumbel,
    inverse_gamma::InverseGamma,
    binomial_logit::BinomialLogit,
    beta_binomial::BetaBinomial,
    between::Between,
    pert::Pert,
}

/// The imports and constants that the families' modules share.
mod prelude {
    pub use crate::distribution::{Bound, Distribution, Given, Position, Recipe, Support, require};
    pub use crate::fault::Fault;
    pub use crate::many::Many;
    pub use crate::outcomes::Outcomes;
    pub use crate::random::Random;
    pub use crate::slot::Slot;
    pub use crate::standard::Standard;
    pub use crate::symbol::Symbol;
    pub use crate::tails::{Side, Tails};
    pub use crate::weight::Weight;
    pub use pel_support::platform::simd::Aligned;
    pub use pel_support::vectorised;

    /// The most trials, or the largest rate, for which a count is exact both as an Int and as a Real.
    pub const MAX_COUNT: f64 = 1e15;
    /// Up to this count, cancellation in a textbook log mass causes an error below 10^-11.
    pub const MODERATE_COUNT: f64 = 4000.0;
    /// Sums and small multiples of shapes up to this do not overflow.
    pub const MAX_SHAPE: f64 = 1e300;
}

/// The most parameters that a family has.
pub const MAX_PARAMETERS: usize = {
    let mut most = 0;
    let mut index = 0;
    while index < FACTS.len() {
        if FACTS[index].parameters.len() > most {
            most = FACTS[index].parameters.len();
        }
        index += 1;
    }
    most
};

/// The type-erased parts of a [`Distribution`], for dispatch at run time.
struct Facts {
    name: &'static str,
    parameters: &'static [(&'static str, Slot)],
    outcome: Slot,
    support: Support,
    end_shapes: [Option<usize>; 2],
    recipe: Recipe,
    check: fn(&Given) -> Result<(), &'static str>,
    check_for_density: fn(&Given) -> Result<(), &'static str>,
    trials: for<'a> fn(&[Symbol<'a>]) -> Option<[Symbol<'a>; 2]>,
    sample: fn(&Given, &mut Random) -> u64,
    log_density: fn(&Given, u64) -> f64,
    formula: Formula,
    guard: Formula,
    check_for_tails: fn(&Given) -> Result<(), &'static str>,
    tails: fn(&Given, u64) -> Option<Tails>,
    tail_formula: for<'a> fn(&[Symbol<'a>], Side) -> Option<Symbol<'a>>,
    quantile: fn(&Given, Tails) -> Option<f64>,
}

type Formula = for<'a> fn(&[Symbol<'a>]) -> Option<Symbol<'a>>;

impl Facts {
    const fn of<D: Distribution>() -> Facts {
        Facts {
            name: D::NAME,
            parameters: D::PARAMETERS,
            outcome: D::Outcome::SLOT,
            support: D::SUPPORT,
            end_shapes: D::END_SHAPES,
            recipe: D::RECIPE,
            check: D::check,
            check_for_density: D::check_for_density,
            trials: D::trials,
            formula: D::formula,
            guard: D::guard,
            check_for_tails: D::check_for_tails,
            tails: |given, point| D::tails(given, Outcome::from_word(point)),
            tail_formula: D::tail_formula,
            quantile: D::quantile,
            sample: |given, random| D::sample_once(given, random).to_word(),
            log_density: |given, point| D::log_density_anywhere(given)(point),
        }
    }
}

impl Family {
    #[inline]
    fn facts(self) -> &'static Facts {
        &FACTS[self as usize]
    }

    pub fn name(self) -> &'static str {
        self.facts().name
    }

    /// The name of the log density in programs. A family that draws a value from a list has no such name.
    pub fn density_name(self) -> Option<&'static str> {
        static NAMES: LazyLock<Vec<String>> = LazyLock::new(|| {
            let name = |family: &Family| {
                let ending = if family.is_continuous() { "pdf" } else { "pmf" };
                format!("{}_log_{ending}", family.name())
            };
            Family::ALL.iter().map(name).collect()
        });
        (!self.gives_item()).then(|| NAMES[self as usize].as_str())
    }

    /// The name and type of each parameter.
    #[inline]
    pub fn parameters(self) -> &'static [(&'static str, Slot)] {
        self.facts().parameters
    }

    #[inline]
    pub fn slots(self) -> impl Iterator<Item = Slot> {
        self.parameters().iter().map(|&(_, slot)| slot)
    }

    #[inline]
    pub fn arity(self) -> usize {
        self.parameters().len()
    }

    #[inline]
    pub fn outcome(self) -> Slot {
        self.facts().outcome
    }

    pub fn support(self) -> Support {
        self.facts().support
    }

    pub(crate) fn end_shapes(self) -> [Option<usize>; 2] {
        self.facts().end_shapes
    }

    pub fn recipe(self) -> Recipe {
        self.facts().recipe
    }

    pub fn is_continuous(self) -> bool {
        self.outcome() == Slot::Real
    }

    /// Whether a draw has finitely many outcomes.
    pub fn is_finite(self) -> bool {
        !self.is_continuous() && self.support().high != Bound::Unbounded
    }

    /// Whether the outcome is one of the values in its list.
    pub fn gives_item(self) -> bool {
        self.outcome() == Slot::Any
    }

    #[inline]
    pub fn takes_list(self) -> bool {
        self.slots().any(Slot::is_list)
    }

    pub fn check(self, given: &Given) -> Result<(), &'static str> {
        (self.facts().check)(given)
    }

    pub fn check_for_density(self, given: &Given) -> Result<(), &'static str> {
        (self.facts().check_for_density)(given)
    }

    /// See [`Distribution::trials`].
    pub fn trials<'a>(self, operands: &[Symbol<'a>]) -> Option<[Symbol<'a>; 2]> {
        (self.facts().trials)(operands)
    }

    /// See [`Distribution::formula`].
    pub fn formula<'a>(self, operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        (self.facts().formula)(operands)
    }

    /// The formula plus its guard, if the family has a guard. A finite result can be used as the log density.
    pub fn shortcut<'a>(self, operands: &[Symbol<'a>]) -> Option<Symbol<'a>> {
        Some((self.facts().guard)(operands)? + self.formula(operands)?)
    }

    pub(crate) fn check_for_tails(self, given: &Given) -> Result<(), &'static str> {
        (self.facts().check_for_tails)(given)
    }

    /// Both tails at any point that is not NaN, for valid parameters. The family must have tails.
    pub(crate) fn tails(self, given: &Given, point: u64) -> Tails {
        let (is_before, is_after) = if self.is_continuous() {
            let (low, high) = self.support().reals(given);
            (f64::from_bits(point) <= low, f64::from_bits(point) >= high)
        } else {
            let (least, most) = self.support().integers(given);
            ((point as i64) < least, point as i64 >= most)
        };
        if is_before || is_after {
            return Tails::from_side(is_before, f64::NEG_INFINITY);
        }
        (self.facts().tails)(given, point).expect("a family of numbers has tails")
    }

    /// See [`Distribution::tail_formula`].
    pub(crate) fn tail_formula<'a>(
        self,
        operands: &[Symbol<'a>],
        side: Side,
    ) -> Option<Symbol<'a>> {
        (self.facts().tail_formula)(operands, side)
    }

    pub(crate) fn quantile_formula(self, given: &Given, tails: Tails) -> Option<f64> {
        (self.facts().quantile)(given, tails)
    }

    /// A draw from valid parameters.
    pub fn sample(self, given: &Given, random: &mut Random) -> u64 {
        (self.facts().sample)(given, random)
    }

    /// The log density for valid parameters. The result is NaN if the point is NaN.
    pub fn log_density(self, given: &Given, point: u64) -> f64 {
        (self.facts().log_density)(given, point)
    }
}
