//! Tells a file's format from its first bytes, since its name may be wrong.

use std::io::Read;

use crate::Fault;

/// Passes PBF, and says what anything else is.
pub(super) fn expect_pbf(file: impl Read) -> Result<(), Fault> {
    let mut start = Vec::new();
    file.take(1024).read_to_end(&mut start)?;
    let text = String::from_utf8_lossy(&start).to_ascii_lowercase();
    let is_markup = text.trim_start_matches('\u{feff}').trim_start().starts_with('<');
    Err(match start[..] {
        [] => Fault::Empty,
        // The length of a block's header is below 2¹⁶. The rest is for the reader of PBF to judge.
        [0] | [0, 0, ..] => return Ok(()),
        [0x1f, 0x8b, ..] => Fault::Archive("gzip"),
        [b'B', b'Z', b'h', ..] => Fault::Archive("bzip2"),
        [b'P', b'K', 3, 4, ..] => Fault::Archive("zip"),
        _ if is_markup && text.contains("<osm") => Fault::Xml,
        _ if is_markup && (text.contains("<html") || text.contains("<!doctype html")) => Fault::WebPage,
        _ => Fault::NotOsm,
    })
}
