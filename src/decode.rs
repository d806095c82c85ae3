//! Reads text as people save it: gzipped or not, in UTF-8, UTF-16, UTF-32 or an older code page.

use crate::{Diagnostic, Error};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::io::Read;
use std::path::Path;

/// The most bytes in one input, after unzipping.
const MAX_INPUT_BYTES: u64 = 256 << 20;

/// The name of a file, for messages, and its text.
pub fn read_file(path: &Path) -> Result<(String, String), Error> {
    let name = path.display().to_string();
    let file = std::fs::File::open(path).map_err(|error| {
        Error::Compile(Diagnostic::plain(
            format!("cannot read {name}: {error}"),
            "",
        ))
    })?;
    Ok((name.clone(), read_text(&name, file)?))
}

/// All the text in `input`, with `\n` for each kind of line end. `name` is for messages.
pub fn read_text(name: &str, input: impl Read) -> Result<String, Error> {
    let failed = |reason: String, hint| {
        Error::Compile(Diagnostic::plain(
            format!("cannot read {name}: {reason}"),
            hint,
        ))
    };
    let read = |input: &mut dyn Read| {
        let mut bytes = Vec::new();
        match input.take(MAX_INPUT_BYTES + 1).read_to_end(&mut bytes) {
            Ok(size) if size as u64 > MAX_INPUT_BYTES => Err(failed(
                format!(
                    "it is larger than the limit of {} MiB",
                    MAX_INPUT_BYTES >> 20
                ),
                "",
            )),
            Ok(_) => Ok(bytes),
            Err(error) => Err(failed(error.to_string(), "")),
        }
    };
    let mut bytes = read(&mut { input })?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = read(&mut flate2::read::MultiGzDecoder::new(&bytes[..]))?;
    }
    let text = decode(bytes).filter(|text| !text.contains('\0'));
    let text = text.ok_or_else(|| {
        failed(
            "it is not text, or its encoding is damaged".into(),
            "save it as text in UTF-8",
        )
    })?;
    // Old editors end a file with Ctrl-Z.
    let text = if text.ends_with('\u{1a}') {
        text.trim_end_matches('\u{1a}').into()
    } else {
        text
    };
    Ok(if text.contains('\r') {
        text.replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
    } else {
        text
    })
}

fn decode(bytes: Vec<u8>) -> Option<String> {
    for (mark, word) in [
        ([0xff, 0xfe, 0, 0], u32::from_le_bytes as fn([u8; 4]) -> u32),
        ([0, 0, 0xfe, 0xff], u32::from_be_bytes),
    ] {
        if let Some(rest) = bytes.strip_prefix(&mark) {
            return rest
                .chunks(4)
                .map(|chunk| char::from_u32(word(chunk.try_into().ok()?)))
                .collect();
        }
    }
    let zeros = |parity: usize| {
        bytes
            .iter()
            .take(4096)
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let (encoding, skipped) =
        Encoding::for_bom(&bytes).unwrap_or_else(|| match (zeros(0), zeros(1)) {
            (0, 0) => (UTF_8, 0),
            (even, odd) => (if odd > even { UTF_16LE } else { UTF_16BE }, 0),
        });
    let strictly = |encoding: &'static Encoding, bytes: &[u8]| {
        Some(
            encoding
                .decode_without_bom_handling_and_without_replacement(bytes)?
                .into_owned(),
        )
    };
    if encoding != UTF_8 || skipped > 0 {
        return strictly(encoding, &bytes[skipped..]);
    }
    let bytes = match String::from_utf8(bytes) {
        Ok(text) => return Some(text),
        Err(error) => error.into_bytes(),
    };
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..bytes.len().min(1 << 20)], true);
    strictly(detector.guess(None, Utf8Detection::Deny), &bytes)
        .or_else(|| strictly(WINDOWS_1252, &bytes))
}
