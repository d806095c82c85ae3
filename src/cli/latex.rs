//! A reduction as a LaTeX document. It needs only the packages of a minimal installation.

use pel::calculus::Reduction;
use std::ops::Range;

const PREAMBLE: &str = r"\documentclass{article}
\usepackage{amsmath,amssymb,color}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}
\raggedright
";

pub fn document(reduction: &Reduction) -> String {
    let mut out = String::from(PREAMBLE);
    for step in &reduction.trace {
        let (text, redex) = step.marked(true);
        out += &format!(
            "${}\\quad\\longrightarrow_{{{}}}$\n\n",
            maths(&text, redex),
            rule(step.rule())
        );
    }
    out.extend(
        reduction
            .term
            .iter()
            .map(|term| format!("${}$\n\n", maths(&format!("{term:#}"), 0..0))),
    );
    for distribution in reduction.distribution.iter() {
        out.extend(distribution.outcomes.iter().map(|outcome| {
            format!(
                "${}\\;:\\quad {}$\n\n",
                outcome.fraction,
                maths(&format!("{:#}", outcome.term), 0..0)
            )
        }));
        out.extend(
            (distribution.unresolved > 0.0)
                .then(|| format!("unresolved: {:?}\n\n", distribution.unresolved)),
        );
    }
    out + "\\end{document}\n"
}

fn rule(name: &str) -> String {
    let symbol = |character| match character {
        'β' => "\\beta ".into(),
        'δ' => "\\delta ".into(),
        'λ' => "\\lambda ".into(),
        'π' => "\\pi ".into(),
        '⊕' => "{\\oplus}".into(),
        '□' => "\\square ".into(),
        '⧄' => "{\\not\\square}".into(),
        '⇛' => "{\\Rrightarrow}".into(),
        letter => format!("\\mathsf{{{letter}}}"),
    };
    name.chars().map(symbol).collect()
}

/// The formula for a term's Unicode text, with the bytes `redex` in red.
fn maths(text: &str, redex: Range<usize>) -> String {
    let is_word = |character: char| {
        character != 'λ' && (character.is_alphanumeric() || "_'".contains(character))
    };
    let word = |from: &str| {
        from.find(|character| !is_word(character))
            .unwrap_or(from.len())
    };
    let mut out = String::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        out += if text.len() - rest.len() == redex.start && !redex.is_empty() {
            "\\color{red}"
        } else {
            ""
        };
        let (formula, length) = if let Some(label) = rest.strip_prefix("⊕_") {
            (
                format!("\\oplus_{{{}}}", name(&label[..word(label)])),
                "⊕_".len() + word(label),
            )
        } else if let Some(label) = rest.strip_prefix("gen ") {
            (
                format!("\\boxed{{{}}}", name(&label[..word(label)])),
                "gen ".len() + word(label),
            )
        } else if is_word(first) {
            (name(&rest[..word(rest)]), word(rest))
        } else if first == '"' {
            let mut escaped = false;
            let closes = |character| {
                let was_escaped = escaped;
                escaped = !was_escaped && character == '\\';
                !was_escaped && character == '"'
            };
            let end = rest[1..].find(closes).map_or(rest.len(), |end| end + 2);
            (typewritten(&rest[..end]), end)
        } else {
            let formula = match first {
                'λ' => "\\lambda ".into(),
                ' ' => "\\;\\allowbreak ".into(),
                '(' | ')' | '[' | ']' | '.' | ',' | ';' | '+' | '-' | '*' | '/' | '<' | '>'
                | '=' | ':' | '|' | '!' => format!("{{{first}}}"),
                _ => typewritten(&rest[..first.len_utf8()]),
            };
            (formula, first.len_utf8())
        };
        rest = &rest[length..];
        out += &formula;
        out += if text.len() - rest.len() == redex.end {
            "\\color{black}"
        } else {
            ""
        };
        // TeX reads lines of a bounded length.
        out += if out.len() - out.rfind('\n').unwrap_or(0) > 200 {
            "%\n"
        } else {
            ""
        };
    }
    out
}

fn name(word: &str) -> String {
    match word {
        _ if word.chars().all(|character| character.is_ascii_digit()) => word.into(),
        _ if word
            .chars()
            .all(|character| character.is_ascii_alphanumeric()) =>
        {
            format!("\\mathit{{{word}}}")
        }
        _ => typewritten(word),
    }
}

/// Any text in typewriter font, with every character that is special to TeX escaped.
fn typewritten(text: &str) -> String {
    let character = |character: char| match character {
        _ if character.is_ascii_alphanumeric() => character.into(),
        ' ' => "\\ ".into(),
        '!'..='~' => format!("\\char{}{{}}", character as u32),
        _ => format!("[U+{:04X}]", character as u32),
    };
    format!(
        "\\texttt{{{}}}",
        text.chars().map(character).collect::<String>()
    )
}
