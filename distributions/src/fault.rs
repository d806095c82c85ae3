//! The error messages for operations that have no result.

/// A run-time error: why a run cannot continue.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Fault {
    pub message: String,
    #[serde(skip)]
    pub hint: &'static str,
}

impl Fault {
    #[cold]
    pub fn new(message: impl Into<String>, hint: &'static str) -> Fault {
        Fault {
            message: message.into(),
            hint,
        }
    }

    pub fn inexact(name: &str) -> Fault {
        Fault::new(
            format!("`{name}` has no exact rational value"),
            "leave out `--rational`",
        )
    }

    pub fn too_long(bits: usize) -> Fault {
        Fault::new(
            format!("an exact Real has grown past {bits} bits"),
            "leave out `--rational`",
        )
    }

    pub fn undefined() -> Fault {
        Fault::new(
            "a Real is undefined, as infinity minus infinity is",
            "a Real overflowed, or `log 0` was used in arithmetic",
        )
    }

    pub fn bad_score(weight: f64) -> Fault {
        let message =
            format!("`score` needs a weight that is finite and not negative, but got {weight:?}");
        Fault::new(message, "check how the weight is computed")
    }

    pub fn overflow() -> Fault {
        Fault::new(
            "integer overflow: the result does not fit in 64 bits",
            "compute with Reals for larger numbers",
        )
    }

    pub fn division_by_zero() -> Fault {
        Fault::new(
            "division by zero",
            "test the divisor first, or `observe` that it is not zero",
        )
    }

    /// See the module `query` of the runtime.
    pub fn mistaken_address() -> Fault {
        Fault::new(
            "a number that a query holds was mistaken for an address",
            "run the program again; if this recurs, please report it",
        )
    }

    pub fn continuous(name: &str) -> Fault {
        Fault::new(
            format!("`{name}` is continuous, so its outcomes cannot be listed"),
            "use `pel sample`",
        )
    }
}
