//! The decisions that best play reaches.

use super::value::Value;
use serde::{Serialize, Serializer};

/// One decision, and what best play does there.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// The line and the column of a `best` or a `worst`, as in `3:8`, or the name of a network's decision.
    pub place: String,
    /// Whether the greatest mean is wanted, and not the least.
    pub maximises: bool,
    /// What the player knows, by name.
    #[serde(serialize_with = "as_map")]
    pub values: Vec<(String, Value)>,
    pub moves: Vec<Move>,
    pub chosen: Value,
    /// How many times a run comes to this decision, on average. It is infinite where play may stay for ever.
    pub reached: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Move {
    #[serde(flatten, serialize_with = "super::schema::with_text")]
    pub value: Value,
    /// The mean of the result, if this move is taken and best play follows.
    pub mean: f64,
}

fn as_map<S: Serializer>(values: &[(String, Value)], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(values.iter().map(|(name, value)| (name, value)))
}

/// What best play does. The fields stand in the JSON of an answer, whatever its form.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Play {
    /// For a network with decisions or utilities: the greatest expected sum of the utilities.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_utility: Option<f64>,
    /// The decisions that best play reaches. A network always has them, and a program if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy: Option<Vec<Decision>>,
}
