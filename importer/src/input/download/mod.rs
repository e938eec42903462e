//! Downloads that outlast a busy server and a dropped connection.

mod proxy;
mod request;
mod transfer;

use std::fs::File;
use std::io::Read;
use std::time::Duration;

use url::Url;

use self::transfer::Transfer;
use crate::Fault;

/// Each pause is twice as long as the one before.
const FIRST_PAUSE: Duration = Duration::from_millis(250);

/// How often a download may fail in a row without getting further. The pauses add up to 2 s.
const MAX_FAILURES: u32 = 4;

/// The same when giving up would throw away a part that can be resumed. The pauses add up to 32 s.
const MAX_FAILURES_WITH_A_PART: u32 = 8;

/// Returns the file, and the URLs that led to it, from `url` to the one that it came from.
pub(super) fn file(url: &Url, stall_timeout: Duration) -> Result<(File, Vec<Url>), Fault> {
    let mut transfer = Transfer::new(url, stall_timeout)?;
    let mut furthest = 0;
    let mut failures = 0;
    while let Err(fault) = transfer.proceed() {
        failures = if transfer.received() > furthest { 1 } else { failures + 1 };
        furthest = furthest.max(transfer.received());
        let limit = if transfer.is_resumable() { MAX_FAILURES_WITH_A_PART } else { MAX_FAILURES };
        pause_after(fault, failures, limit)?;
    }
    transfer.finish()
}

/// The first `length` bytes, or all if there are fewer.
pub(super) fn start(url: &Url, length: u64, stall_timeout: Duration) -> Result<Vec<u8>, Fault> {
    let fetch = || {
        let mut bytes = Vec::new();
        let body = request::get(url, &[], stall_timeout)?.response.into_body();
        body.into_reader().take(length).read_to_end(&mut bytes).map_err(request::failed)?;
        Ok(bytes)
    };
    let mut failures = 0;
    loop {
        failures += 1;
        match fetch() {
            Ok(bytes) => return Ok(bytes),
            Err(fault) => pause_after(fault, failures, MAX_FAILURES)?,
        }
    }
}

/// Waits until it is time for another try, or gives the fault back if there is to be none.
fn pause_after(fault: Fault, failures: u32, limit: u32) -> Result<(), Fault> {
    // A server that has had too many requests is not sent more within a second.
    if failures >= limit || !fault.is_outage() || matches!(fault, Fault::Status(429)) {
        return Err(fault);
    }
    std::thread::sleep(FIRST_PAUSE * (1 << (failures - 1)));
    Ok(())
}
