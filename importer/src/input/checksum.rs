//! Checks an input against the `.md5` beside it. Nothing else shows a PBF cut between two blocks.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek};

use md5::{Digest, Md5};

use super::Address;
use crate::Fault;

pub(super) fn verify(address: &Address, mut file: &File) -> Result<(), Fault> {
    let Some((beside, listing)) = listing(address)? else { return Ok(()) };
    let mut reader = BufReader::with_capacity(1 << 16, file);
    let mut hasher = Md5::new();
    while let bytes @ [_, ..] = reader.fill_buf()? {
        let length = bytes.len();
        hasher.update(bytes);
        reader.consume(length);
    }
    file.rewind()?;
    let digest: String = hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    // md5sum writes the digest before the name, and BSD's md5 after it.
    let listed = listing.to_ascii_lowercase().contains(&digest);
    if listed { Ok(()) } else { Err(Fault::Checksum(beside.to_string())) }
}

fn listing(address: &Address) -> Result<Option<(Address, String)>, Fault> {
    let (beside, listing) = match address {
        Address::Path(path) if path.with_added_extension("md5").is_file() => {
            let beside = Address::Path(path.with_added_extension("md5"));
            let listing = beside.fetch_text()?;
            (beside, listing)
        }
        // Nothing lies beside the answer to a query.
        Address::Url(url) if url.query().is_none() => {
            let mut beside = url.clone();
            beside.set_path(&format!("{}.md5", url.path()));
            let beside = Address::Url(beside);
            let listing = match beside.fetch_text() {
                Err(Fault::Status(400..429)) => None,
                Err(Fault::Status(status)) => {
                    return Err(Fault::Download(format!("its .md5 is answered with HTTP status {status}")));
                }
                other => other?,
            };
            // Some servers answer any path, with a page or with the data itself.
            let is_listing = |text: &String| !text.trim_start().starts_with(['<', '\0', '\u{1f}']);
            (beside, listing.filter(is_listing))
        }
        _ => return Ok(None),
    };
    Ok(listing.map(|listing| (beside, listing)))
}
