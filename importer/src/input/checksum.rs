//! Checks a file against the `.md5` beside it. Nothing else shows a PBF cut between two blocks.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;

use md5::{Digest, Md5};

use crate::Fault;

pub(super) fn verify(path: &Path) -> Result<(), Fault> {
    let beside = path.with_added_extension("md5");
    if !beside.is_file() {
        return Ok(());
    }
    let listing = fs::read(&beside)?;
    let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
    let mut hasher = Md5::new();
    while let bytes @ [_, ..] = file.fill_buf()? {
        let length = bytes.len();
        hasher.update(bytes);
        file.consume(length);
    }
    let digest: String = hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    // md5sum writes the digest before the name, and BSD's md5 after it.
    let listed = String::from_utf8_lossy(&listing).to_ascii_lowercase().contains(&digest);
    if listed { Ok(()) } else { Err(Fault::Checksum(beside)) }
}
