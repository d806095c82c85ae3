//! Blanks out the comments and properties in BIF text, which do not affect the network.

use crate::limits::remarks::*;

/// `text` with its comments and properties replaced by spaces, so that byte offsets do not change.
pub fn without_remarks(text: &str) -> String {
    let bytes = text.as_bytes();
    let mut out = bytes.to_vec();
    let mut depth = 0usize;
    let mut at = 0;
    while let Some(skipped) = bytes[at..]
        .iter()
        .position(|byte| matches!(byte, b'"' | b'/' | b'{' | b'}' | b'p' | b'P'))
    {
        at += skipped;
        let rest = &bytes[at..];
        let remark = match rest {
            // In an address such as `http://`, the slashes start no comment.
            [b'/', b'/', ..] if !bytes[..at].ends_with(b":") || depth == 0 => {
                Some(line_length(rest))
            }
            [b'/', b'*', ..] => Some(comment_length(rest).unwrap_or(rest.len())),
            _ if depth == 1 && after_word(rest, "property").is_some() && ends_entry(&out[..at]) => {
                Some(property_length(rest))
            }
            _ => None,
        };
        if let Some(length) = remark {
            out[at..at + length].fill(b' ');
            at += length;
            continue;
        }
        match rest[0] {
            b'"' => at += quoted_length(rest),
            b'{' => depth += 1,
            b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
        at += 1;
    }
    String::from_utf8(out).expect("each remark starts and ends at a character")
}

fn line_length(text: &[u8]) -> usize {
    text.iter()
        .position(|&byte| byte == b'\n')
        .unwrap_or(text.len())
}

fn comment_length(text: &[u8]) -> Option<usize> {
    Some(text[2..].windows(2).position(|pair| pair == b"*/")? + 4)
}

/// The distance from an opening quote to its closing quote on the same line, or 0 if there is none.
fn quoted_length(text: &[u8]) -> usize {
    let end = text[1..]
        .iter()
        .position(|byte| matches!(byte, b'"' | b'\n'));
    end.filter(|&end| text[end + 1] == b'"')
        .map_or(0, |end| end + 1)
}

/// Whether an entry may start after `text`, whose comments and properties are already blanked out.
fn ends_entry(text: &[u8]) -> bool {
    // Assume that an entry may start after a long run of blanks: looking further back would take quadratic time.
    let near = &text[text.len().saturating_sub(200)..];
    matches!(
        near.trim_ascii_end().last(),
        Some(b'{' | b'}' | b';') | None
    )
}

/// What follows `word` and the spaces after it, if `text` starts with that word in any case.
fn after_word<'a>(text: &'a [u8], word: &str) -> Option<&'a [u8]> {
    let (start, rest) = text.split_at_checked(word.len())?;
    let is_whole = !rest
        .first()
        .is_some_and(|&next| next.is_ascii_alphanumeric() || next == b'_');
    (start.eq_ignore_ascii_case(word.as_bytes()) && is_whole).then(|| rest.trim_ascii_start())
}

/// The length of a property, which runs to its semicolon over any number of lines. Some tools omit the semicolon, so a
/// property also ends before a line that starts like an entry, or that closes the block.
fn property_length(text: &[u8]) -> usize {
    let mut is_quoted = false;
    let mut braces = 0;
    let mut quoted_end = None;
    for (at, &byte) in text.iter().enumerate() {
        match byte {
            _ if quoted_end.is_some_and(|end| at > end + MAX_QUOTED) => break,
            b';' if !is_quoted => return at + 1,
            b';' => _ = quoted_end.get_or_insert(at + 1),
            // After a digit, `"` means inches and does not open a string.
            b'"' if !is_quoted && text[at - 1].is_ascii_digit() => {}
            b'"' => {
                is_quoted = !is_quoted;
                quoted_end = None;
            }
            b'{' => braces += 1,
            b'}' => braces -= 1,
            b'\n' if starts_entry(&text[at + 1..], braces) => return quoted_end.unwrap_or(at),
            _ => {}
        }
    }
    quoted_end.unwrap_or(text.len())
}

fn starts_entry(line: &[u8], open_braces: i64) -> bool {
    let indent = line
        .iter()
        .take_while(|byte| matches!(byte, b' ' | b'\t'))
        .count();
    let line = &line[indent..];
    let is_number = |text: &[u8]| matches!(text.trim_ascii_start(), [b'0'..=b'9' | b'.', ..]);
    let is_row = || {
        let line = &line[..line_length(line)];
        line.iter()
            .rposition(|&byte| byte == b')')
            .is_some_and(|end| is_number(&line[end + 1..]))
    };
    let opens_block = || line[..line_length(line)].contains(&b'{');
    (line.starts_with(b"}") && open_braces <= 0)
        || (line.starts_with(b"(") && is_row())
        || after_word(line, "property").is_some()
        || after_word(line, "probability")
            .is_some_and(|rest| rest.starts_with(b"(") && opens_block())
        || after_word(line, "variable").is_some_and(|_| opens_block())
        || after_word(line, "type").is_some_and(|rest| after_word(rest, "discrete").is_some())
        || after_word(line, "table")
            .or(after_word(line, "default"))
            .is_some_and(is_number)
}
