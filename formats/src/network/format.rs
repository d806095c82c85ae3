//! Detects a network's format from the start of its text, or from its file name.

use super::bif;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Bif,
    Hugin,
    /// XMLBIF or XDSL, as the root element says.
    Xml,
    /// A format that pel recognises but does not read, with its name for the error message.
    Other(&'static str),
}

impl Format {
    pub fn of_text(text: &str) -> Option<Format> {
        let start =
            text.trim_start_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
        if start.strip_prefix('<').is_some_and(|rest| {
            rest.starts_with(|next: char| next.is_alphabetic() || "?!".contains(next))
        }) {
            return Some(Format::Xml);
        }
        let is_comment = |line: &str| {
            ["%", "//", "#"]
                .iter()
                .any(|mark| line.trim_start().starts_with(mark))
        };
        let lines = start.lines().filter(|line| !is_comment(line));
        let pieces = lines
            .flat_map(|line| line.split('%').take(1))
            .flat_map(|line| line.split_inclusive('{'));
        let apart =
            |piece| str::strip_suffix(piece, '{').map_or([piece, ""], |before| [before, "{"]);
        let words: Vec<&str> = pieces
            .flat_map(apart)
            .flat_map(str::split_whitespace)
            .take(4)
            .collect();
        let is_count = |word: &str| word.parse::<u64>().is_ok();
        match words[..] {
            ["net", "{", ..]
            | ["class" | "node" | "decision" | "utility", _, "{", ..]
            | [
                "discrete" | "continuous",
                "node" | "decision" | "function",
                _,
                "{",
            ] => Some(Format::Hugin),
            ["net", _, "{", ..] => Some(Format::Other("GeNIe's older `.dsl` format")),
            ["BAYES" | "MARKOV", count, ..] if is_count(count) => {
                Some(Format::Other("the UAI format"))
            }
            ["belief", "network", ..] => Some(Format::Other("the `.dsc` format")),
            ["bnet", _, "{", ..] => Some(Format::Other("Netica's `.dne` format")),
            _ if bif::starts_like_bif(text) => Some(Format::Bif),
            [
                "dtmc" | "ctmc" | "mdp" | "pta" | "pomdp" | "probabilistic" | "stochastic"
                | "nondeterministic" | "module" | "const" | "formula" | "global",
                ..,
            ] if text.contains("endmodule") => Some(Format::Other("the PRISM language")),
            _ => None,
        }
    }

    pub fn of_name(name: &str) -> Option<Format> {
        let name = name.to_lowercase();
        match name.trim_end_matches(".gz").rsplit_once('.')?.1 {
            "bif" => Some(Format::Bif),
            "net" => Some(Format::Hugin),
            "xml" | "bifxml" | "xmlbif" | "xdsl" => Some(Format::Xml),
            _ => None,
        }
    }
}
