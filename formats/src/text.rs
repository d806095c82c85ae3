//! Reads text as people save it: gzipped or not, in UTF-8, UTF-16, UTF-32 or an older code page.
//!
//! A file rarely says which code page it is in. Unless the user names the code page, the likeliest is assumed. Code
//! that uses non-ASCII text from the file should then report the warning from [`Text::doubt`].

use crate::Problem;
use crate::limits::text::*;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, ISO_2022_JP, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

/// The encoding to use for files that are not in Unicode, if the user has named one.
#[derive(Clone, Copy, Debug, Default)]
pub struct CodePage(Option<&'static Encoding>);

impl CodePage {
    pub fn named(label: &str) -> Option<CodePage> {
        Encoding::for_label_no_replacement(label.as_bytes())
            .map(|encoding| CodePage(Some(encoding)))
    }
}

/// The content of a file, with `\n` for each kind of line end.
#[derive(Clone, Debug)]
pub struct Text {
    /// The file's name in messages.
    pub name: String,
    pub text: String,
    /// The name of the guessed encoding, if neither the file nor the user specified the encoding.
    assumed: Option<&'static str>,
}

impl Text {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Text {
        Text {
            name: name.into(),
            text: text.into(),
            assumed: None,
        }
    }

    pub fn load(path: &Path, page: CodePage) -> Result<Text, Problem> {
        let name = path.display().to_string();
        let file = std::fs::File::open(path).map_err(|error| unreadable(&name, error, ""))?;
        Text::read(&name, file, page)
    }

    pub fn read(name: &str, input: impl Read, page: CodePage) -> Result<Text, Problem> {
        let mut bytes = all_bytes(name, input)?;
        if bytes.starts_with(&[0x1f, 0x8b]) {
            bytes = all_bytes(name, flate2::read::MultiGzDecoder::new(&bytes[..]))?;
        }
        if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            let reason = "it is a workbook or an archive, not text";
            return Err(unreadable(
                name,
                reason,
                "a workbook is read as data if it is saved as `.xlsx`, under that name",
            ));
        }
        let hint = "save it as text in UTF-8";
        let (text, assumed) = decode(bytes, page)
            .ok_or_else(|| unreadable(name, "it is not text, or its encoding is damaged", hint))?;
        let text = with_plain_line_ends(text);
        if let Some(at) = text.find('\0') {
            let line = text[..at].matches('\n').count() + 1;
            let reason = format!("it is not text: line {line} has a zero byte");
            return Err(unreadable(name, reason, hint));
        }
        Ok(Text {
            name: name.into(),
            text,
            assumed,
        })
    }

    /// Whether the encoding was guessed. If not, [`Text::doubt`] never warns.
    pub fn is_assumed(&self) -> bool {
        self.assumed.is_some()
    }

    /// A warning, if `part` of the text may have been misread. `place` says where it is.
    pub fn doubt(&self, part: &str, place: impl FnOnce() -> String) -> Option<Problem> {
        let assumed = self.assumed.filter(|_| !part.is_ascii())?;
        let name = &self.name;
        let part: String = part.trim().chars().take(60).collect();
        let message = format!(
            "{name} does not say its encoding, and was read as {assumed}: {} has `{part}`",
            place()
        );
        let hint = "if that is wrong, name the encoding with `--encoding`, or save it in UTF-8";
        Some(Problem::new(message, hint))
    }

    /// Like [`Text::doubt`], for the whole text of a program except its comments.
    pub fn doubt_in_program(&self) -> Option<Problem> {
        self.assumed?;
        (1..).zip(self.text.lines()).find_map(|(number, line)| {
            let is_outside = |at: &usize| line[..*at].matches('"').count().is_multiple_of(2);
            let mut starts = line.match_indices('#').map(|found| found.0).take(100);
            let end = starts.find(is_outside).unwrap_or(line.len());
            self.doubt(&line[..end], || format!("line {number}"))
        })
    }
}

pub(crate) fn unreadable(name: &str, reason: impl std::fmt::Display, hint: &str) -> Problem {
    Problem::new(format!("cannot read {name}: {reason}"), hint)
}

pub(crate) fn all_bytes(name: &str, input: impl Read) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    let size = input
        .take(MAX_INPUT_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(name, error, ""))?;
    if size as u64 > MAX_INPUT_BYTES {
        let reason = format!("it is over the limit of {} MiB", MAX_INPUT_BYTES >> 20);
        return Err(unreadable(name, reason, ""));
    }
    Ok(bytes)
}

fn with_plain_line_ends(mut text: String) -> String {
    // Old editors end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    if !text.contains('\r') {
        return text;
    }
    text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

/// The text, and the name of its encoding if that had to be assumed.
fn decode(bytes: Vec<u8>, CodePage(page): CodePage) -> Option<(String, Option<&'static str>)> {
    for (mark, word) in [
        ([0xff, 0xfe, 0, 0], u32::from_le_bytes as fn([u8; 4]) -> u32),
        ([0, 0, 0xfe, 0xff], u32::from_be_bytes),
    ] {
        if let Some(rest) = bytes.strip_prefix(&mark) {
            let letter = |chunk: &[u8]| char::from_u32(word(chunk.try_into().ok()?));
            return Some((rest.chunks(4).map(letter).collect::<Option<_>>()?, None));
        }
    }
    if let Some((encoding, mark)) = Encoding::for_bom(&bytes).or_else(|| unmarked_utf16(&bytes)) {
        return Some((strictly(encoding, &bytes[mark..])?, None));
    }
    // ISO-2022-JP uses only seven bits, so its text is also valid UTF-8. Only its escape sequences identify it.
    if bytes.contains(&0x1b)
        && bytes.is_ascii()
        && bytes
            .windows(2)
            .any(|pair| pair == b"\x1b$" || pair == b"\x1b(")
    {
        match (page, strictly(ISO_2022_JP, &bytes)) {
            (Some(page), text) if page == ISO_2022_JP => return Some((text?, None)),
            (None, Some(text)) => return Some((text, Some(ISO_2022_JP.name()))),
            _ => {}
        }
    }
    let error = match String::from_utf8(bytes) {
        Ok(text) => return Some((text, None)),
        Err(error) => error,
    };
    let bytes = error.as_bytes();
    if let Some(page) = page {
        return Some((strictly(page, bytes)?, None));
    }
    if let Some(text) = declared_in_xml(bytes).and_then(|page| strictly(page, bytes)) {
        return Some((text, None));
    }
    if let Some(text) = mostly_utf8(bytes) {
        return Some((text, Some("UTF-8 with stray bytes of windows-1252")));
    }
    let before = error.utf8_error().valid_up_to().saturating_sub(100);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[before..bytes.len().min(before + (1 << 20))], true);
    [detector.guess(None, Utf8Detection::Deny), WINDOWS_1252]
        .into_iter()
        .find_map(|page| Some((strictly(page, bytes)?, Some(page.name()))))
}

/// The code page that an XML declaration names.
fn declared_in_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes
        .trim_ascii_start()
        .strip_prefix(b"<?xml")?
        .split(|&byte| byte == b'>')
        .next()?;
    let value = str::from_utf8(declaration).ok()?.split_once("encoding")?.1;
    let label = value.split(['"', '\'']).nth(1)?;
    Encoding::for_label_no_replacement(label.as_bytes()).filter(|page| page.is_ascii_compatible())
}

/// Detects UTF-16 with no byte order mark: in digits, spaces and Latin letters, every other byte is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    let start = &bytes[..bytes.len().min(4096)];
    let zeros = |parity: usize| {
        let half = start.iter().skip(parity).step_by(2);
        half.filter(|&&byte| byte == 0).count()
    };
    let even = zeros(0);
    let odd = zeros(1);
    let encoding = if odd > even { UTF_16LE } else { UTF_16BE };
    let is_other_script = || bytes.len().is_multiple_of(2) && str::from_utf8(bytes).is_err();
    (16 * even.max(odd) > start.len() || (even + odd > 0 && is_other_script()))
        .then_some((encoding, 0))
}

/// The text, if it is UTF-8 into which a few bytes of a Western code page have been pasted.
fn mostly_utf8(bytes: &[u8]) -> Option<String> {
    let mut text = String::new();
    let mut sound = 0;
    let mut stray = 0;
    for chunk in bytes.utf8_chunks() {
        let letters = chunk.valid().chars();
        sound += letters.filter(|letter| !letter.is_ascii()).count();
        stray += chunk.invalid().len();
        text += chunk.valid();
        text += &strictly(WINDOWS_1252, chunk.invalid())?;
    }
    (sound >= 2 * stray).then_some(text)
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Option<String> {
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes)?;
    Some(text.into_owned())
}
