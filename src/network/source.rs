//! A network as the text of a pel program, for people to read and change.
//!
//! A state is its index, and a table is data: a balanced tree of rows. An observed variable is not
//! drawn, but scores the run by its chance, which is likelihood weighting.

use super::network::Network;
use pel_calculus::literal::quoted;
use std::fmt::Write;

const PREAMBLE: &str =
    "# A state is its index. A table is a tree of rows, one for each assignment of the parents.
type Table = Row (List Real) | Split Int Table Table

def row i table =
  match table with
  | Row chances -> chances
  | Split middle low high -> if i < middle then row i low else row i high
  end

def seen state chances = score (nth state chances / sum chances); state
";

impl Network {
    /// A pel program that gives the same answers, with each state as a string.
    pub fn source(&self) -> String {
        program(self, &self.asked())
    }
}

fn program(network: &Network, query: &[usize]) -> String {
    let variables = &network.definition.variables;
    let name = |index: usize| {
        let letters: String = variables[index].name.chars().take(40).collect();
        let plain = letters.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
        format!("v{index}_{plain}")
    };
    let mut out = String::from(PREAMBLE);
    for index in network.needed(query) {
        let variable = &variables[index];
        let step = |row: String, &parent: &usize| {
            if row.is_empty() {
                name(parent)
            } else {
                let size = variables[parent].states.len();
                format!("({row} * {size} + {})", name(parent))
            }
        };
        let row = variable.parents.iter().fold(String::new(), step);
        let evidence = network.evidence.iter().filter(|seen| seen.0 == index);
        let mut seen = evidence.map(|seen| seen.1);
        let first = seen.next();
        let contradiction = if seen.any(|other| Some(other) != first) {
            "observe false; "
        } else {
            ""
        };
        let how = first.map_or("categorical".into(), |state| format!("seen {state}"));
        _ = write!(
            out,
            "\ndef {} = {contradiction}{how} (row {} (",
            name(index),
            if row.is_empty() { "0" } else { &row }
        );
        tree(&variable.rows().collect::<Vec<_>>(), 0, &mut out);
        out += "))\n";
    }
    let part = |&index: &usize| {
        let states = Vec::from_iter(variables[index].states.iter().map(|state| quoted(state)));
        format!("nth {} [{}]", name(index), states.join(", "))
    };
    let score = |(index, weights): &(usize, Vec<f64>)| {
        format!("score (nth {} {weights:?}); ", name(*index))
    };
    let scores: String = network.likelihoods.iter().map(score).collect();
    let parts: Vec<String> = query.iter().map(part).collect();
    out + &format!("\ndef main = {scores}({})\n", parts.join(", "))
}

fn tree(rows: &[&[f64]], first: usize, out: &mut String) {
    if rows.iter().all(|row| *row == rows[0]) {
        _ = write!(out, "Row {:?}", rows[0]);
        return;
    }
    let middle = rows.len() / 2;
    _ = write!(out, "Split {} (", first + middle);
    tree(&rows[..middle], first, out);
    *out += ")\n  (";
    tree(&rows[middle..], first + middle, out);
    *out += ")";
}
