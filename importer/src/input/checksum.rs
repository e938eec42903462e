//! Checks an input against the `.md5` beside it. Nothing else shows a PBF cut between two blocks.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::time::Duration;

use md5::{Digest, Md5};
use url::Url;

use super::Address;
use super::address::Fetched;
use crate::Fault;

pub(super) fn verify(address: &Address, fetched: Fetched, stall_timeout: Duration) -> Result<File, Fault> {
    let Fetched { mut file, hops } = fetched;
    let Some((beside, listing)) = listing(address, &hops, stall_timeout)? else { return Ok(file) };
    let mut reader = BufReader::with_capacity(1 << 16, &file);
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
    if listed { Ok(file) } else { Err(Fault::Checksum(beside.to_string())) }
}

/// `hops` are the URLs that led to the file, if it was downloaded.
fn listing(
    address: &Address,
    hops: &[Url],
    stall_timeout: Duration,
) -> Result<Option<(Address, String)>, Fault> {
    if let Address::Path(path) = address
        && path.with_added_extension("md5").is_file()
    {
        let beside = Address::Path(path.with_added_extension("md5"));
        return Ok(beside.fetch_text(stall_timeout)?.map(|listing| (beside, listing)));
    }
    // A name such as `-latest` stands for another file each day, so the end of the redirects comes first.
    // Nothing lies beside the answer to a query.
    for url in hops.iter().rev().filter(|url| url.query().is_none()) {
        let mut beside = url.clone();
        beside.set_path(&format!("{}.md5", url.path()));
        let beside = Address::Url(beside);
        let applies = |listing: &String| Some(url) == hops.last() || !names_another_file(listing, hops);
        if let Some(listing) = download(&beside, stall_timeout)?.filter(applies) {
            return Ok(Some((beside, listing)));
        }
    }
    Ok(None)
}

fn download(beside: &Address, stall_timeout: Duration) -> Result<Option<String>, Fault> {
    // Some servers answer any path, with a page or with the data itself.
    let is_listing = |text: &String| !text.trim_start().starts_with(['<', '\0', '\u{1f}']);
    match beside.fetch_text(stall_timeout) {
        Err(Fault::Status(400..429)) => Ok(None),
        Err(Fault::Status(status)) => {
            Err(Fault::Download(format!("its .md5 is answered with HTTP status {status}")))
        }
        text => Ok(text?.filter(is_listing)),
    }
}

fn names_another_file(listing: &str, hops: &[Url]) -> bool {
    let mut names = hops.iter().filter_map(|url| Address::Url(url.clone()).file_name());
    listing.contains(".os") && !names.any(|name| name.contains(".os") && listing.contains(&name))
}
