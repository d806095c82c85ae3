//! A reduction as a LaTeX document. It needs only the packages of a minimal installation.

use pel::calculus::{Reduction, Term, Weighted};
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
        let (formula, rule) = (maths(&text, redex), rule(step.rule()));
        out += &format!("${formula}\\quad\\longrightarrow_{{{rule}}}$\n\n");
    }
    let formula = |term: &Term| maths(&format!("{term:#}"), 0..0);
    if let Some(term) = &reduction.term {
        out += &format!("${}$\n\n", formula(term));
    }
    if let Some(distribution) = &reduction.distribution {
        for Weighted { term, fraction, .. } in &distribution.outcomes {
            out += &format!("${fraction}\\;:\\quad {}$\n\n", formula(term));
        }
        if distribution.unresolved > 0.0 {
            out += &format!("unresolved: {:?}\n\n", distribution.unresolved);
        }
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
        if text.len() - rest.len() == redex.start && !redex.is_empty() {
            out += "\\color{red}";
        }
        let (formula, length) = if let Some(label) = rest.strip_prefix("⊕_") {
            let formula = format!("\\oplus_{{{}}}", name(&label[..word(label)]));
            (formula, "⊕_".len() + word(label))
        } else if let Some(label) = rest.strip_prefix("gen ") {
            let formula = format!("\\boxed{{{}}}", name(&label[..word(label)]));
            (formula, "gen ".len() + word(label))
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
        if text.len() - rest.len() == redex.end {
            out += "\\color{black}";
        }
        // TeX reads lines of a bounded length.
        if out.len() - out.rfind('\n').unwrap_or(0) > 200 {
            out += "%\n";
        }
    }
    out
}

fn name(word: &str) -> String {
    if word.bytes().all(|byte| byte.is_ascii_digit()) {
        word.into()
    } else if word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        format!("\\mathit{{{word}}}")
    } else {
        typewritten(word)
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
    let escaped: String = text.chars().map(character).collect();
    format!("\\texttt{{{escaped}}}")
}
