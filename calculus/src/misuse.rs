//! What can be wrong with the arguments of a function of the library.

use pel_distributions::Fault;

/// Declares each misuse, with its name in the library, its message and its hint.
macro_rules! misuses {
    ($($variant:ident $name:literal $message:literal $hint:literal)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Misuse {
            $($variant,)*
        }

        impl Misuse {
            pub const ALL: &[Misuse] = &[$(Misuse::$variant,)*];

            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }

            pub fn fault(self) -> Fault {
                Fault::new([$($message),*][self as usize], [$($hint),*][self as usize])
            }
        }
    };
}

misuses! {
    BadIndex "_bad_index"
        "the index is out of range for the list"
        "`nth` counts from 0"
    BadArrayIndex "_bad_array_index"
        "the index is out of range for the array"
        "an array counts from 0"
    EmptyList "_empty_list"
        "this needs a list that is not empty"
        "test for `[]` first"
    TooFewCards "_too_few_cards"
        "`deal` is asked for more items than the list has, or for fewer than none"
        "compare the number with the list's `length` first"
    UnequalLengths "_unequal_lengths"
        "this needs two lists of one length"
        "check how the lists are computed"
    BadWeights "_bad_weights"
        "`dirichlet` needs one weight or more, each from 10^-300 to 10^300"
        "check how the weights are computed"
    BadChoices "_bad_choices"
        "this draw needs something to choose from, and no weight below 0"
        "check how the list is computed"
    BadDeviation "_bad_deviation"
        "`normal_cdf` needs a standard deviation above 0"
        "it takes a mean, a standard deviation and a point"
    TooFewSides "_too_few_sides"
        "`exploding` needs a die with at least 2 sides"
        "a die with one side would be rolled again for ever"
    BadRates "_bad_rates"
        "each move needs a rate that is finite and not negative"
        "check how the rates are computed"
    BadTime "_bad_time"
        "`Rates.after` needs a time that is finite and not negative"
        "for the long run, use `Rates.steady_state`"
    OuterEvent "_outer_event"
        "this event is read inside a query, but was made outside it"
        "read it first and pass the value, as in `let x = @a in infer (\\(). ... x ...)`"
    EmptyRange "_empty_range"
        "the draw has no chance of being between these ends"
        "the lower end comes first"
    BadChance "_bad_chance"
        "a quantile needs a chance from 0 to 1"
        "the median is at 0.5, and not at 50"
    BadCuts "_bad_cuts"
        "`ordered_logit` needs cuts that ascend"
        "`sort` them"
    Ragged "_ragged"
        "the rows of this matrix differ in length"
        "a matrix is a list of rows of one length"
    NotSquare "_not_square"
        "this needs a square matrix"
        "it must have as many rows as columns"
    BadSizes "_bad_sizes"
        "the sizes of these lists and matrices do not fit together"
        "compare the lengths of their rows and columns"
    NotDefinite "_not_definite"
        "this matrix is not symmetric and positive definite"
        "if it is so but for rounding, add a little to its diagonal"
    Singular "_singular"
        "this matrix is singular, so there is no single solution"
        "some row is a combination of the others"
    NegativeDeviation "_negative_deviation"
        "a standard deviation cannot be negative"
        "draw it from `half_normal` or another positive family"
    BadLkj "_bad_lkj"
        "`lkj` needs a size of at least 1, and a shape above 0 and below 10^15"
        "a shape of 1 makes all correlation matrices equally likely"
    BadTimes "_bad_times"
        "`ode` needs finite times that ascend from 0 or later"
        "the start is the state at time 0"
    BadSlope "_bad_slope"
        "the slope of an `ode` must be as long as its state"
        "give one derivative for each part of the state"
    Stiff "_stiff"
        "`ode` has taken 10,000 steps without reaching the next time"
        "the equations may be stiff, or their solution may blow up; more times allow more steps"
}
