//! Finds a region's next diff in a folder laid out as Osmosis, Geofabrik and the planet server do it:
//! `state.txt` for the latest sequence, and `000/003/048.osc.gz` with `000/003/048.state.txt` for each.

use std::fs;
use std::path::Path;

use quadrat_model::Timestamp;

use super::{Diff, StreamPosition};
use crate::writer::RegionId;
use crate::{Address, Fault, ImportError, StoredRegion, input};

pub(super) struct Stream {
    folder: Address,
    /// Where the operator said to start, until a diff has been applied.
    first: Option<i64>,
    /// The diff that is due, for as long as the region has this id and sequence.
    due: Option<((RegionId, Option<i64>), i64)>,
    /// As last seen, if the folder says.
    latest: Option<i64>,
}

struct State {
    sequence: i64,
    timestamp: Timestamp,
}

/// The replication folder that an address plainly names, by itself or by its `state.txt`.
pub(super) fn folder(address: &Address) -> Option<Address> {
    match (address, address.file_name().as_deref()) {
        (Address::Path(path), _) if path.is_dir() => Some(address.clone()),
        (Address::Path(path), Some("state.txt")) => Some(Address::Path(path.with_file_name("."))),
        (Address::Url(_), Some("")) => Some(address.clone()),
        (Address::Url(url), Some("state.txt")) => url.join(".").ok().map(Address::Url),
        _ => None,
    }
}

impl Stream {
    pub(super) fn new(folder: Address, first: Option<i64>) -> Self {
        Self { folder, first, due: None, latest: None }
    }

    /// The diff that the region needs next, unless it has them all.
    pub(super) fn next(&mut self, region: &StoredRegion) -> Result<Option<Diff>, ImportError> {
        let region_state = (region.id, region.sequence);
        let known = self.due.filter(|(when, _)| *when == region_state).map(|(_, due)| due);
        if known.is_none_or(|due| self.latest < Some(due)) {
            self.latest = self.find_latest()?;
        }
        let sequence = known.or(self.first).map_or_else(|| self.position(region), Ok)?;
        self.due = Some((region_state, sequence));
        if self.latest.is_some_and(|latest| latest < sequence) {
            return Ok(None);
        }
        for suffix in ["osc.gz", "osc", "osc.bz2"] {
            let address = self.folder.join(&path(sequence, suffix));
            match address.fetch().and_then(input::read_changes) {
                Ok(changes) => {
                    let url = matches!(self.folder, Address::Url(_)).then(|| self.folder.to_string());
                    let position = StreamPosition { url, sequence, timestamp: self.time_of(sequence)? };
                    return Ok(Some(Diff { address, changes, position: Some(position) }));
                }
                Err(fault) if fault.is_absence() => {}
                Err(fault) => return Err(fault.of(address)),
            }
        }
        match self.latest {
            Some(_) => Err(Fault::Gap(sequence).of(&self.folder)),
            None if self.time_of(sequence - 1)?.is_some() => Ok(None),
            None => Err(Fault::NoDiffs(path(sequence, "osc.gz")).of(&self.folder)),
        }
    }

    pub(super) fn applied(&mut self, region: RegionId, sequence: i64) {
        self.first = None;
        self.due = Some(((region, Some(sequence)), sequence + 1));
    }

    /// The first diff that the region may lack. Each stream has its own numbers, so the region's sequence
    /// is believed only if this stream does not give it another time.
    fn position(&self, region: &StoredRegion) -> Result<i64, ImportError> {
        let sequence = region.sequence.filter(|sequence| (0..i64::MAX).contains(sequence));
        let (sequence, time) = match (sequence, region.replication_timestamp) {
            (Some(sequence), None) => return Ok(sequence + 1),
            (None, None) => return Err(Fault::NoPosition("its data has no timestamps").of(&self.folder)),
            (None, Some(time)) => return self.first_after(time),
            (Some(sequence), Some(time)) => (sequence, time),
        };
        match self.time_of(sequence)? {
            Some(stated) if stated == time => Ok(sequence + 1),
            Some(_) => self.first_after(time),
            // The state has been pruned, which the diff after it may not have been.
            None => match self.first_after(time) {
                Err(error)
                    if !error.is_transient() && self.latest.is_none_or(|latest| sequence <= latest) =>
                {
                    Ok(sequence + 1)
                }
                found => found,
            },
        }
    }

    /// The first diff that ends after `time`, provided that the one before it does not.
    fn first_after(&self, time: Timestamp) -> Result<i64, ImportError> {
        let latest =
            self.latest.ok_or_else(|| Fault::NoPosition("there is no state.txt").of(&self.folder))?;
        let mut before = -1;
        let mut after = latest + 1;
        let mut is_stated = false;
        while after - before > 1 {
            let middle = before + (after - before) / 2;
            match self.time_of(middle)? {
                Some(stated) if stated > time => after = middle,
                // Old states are pruned, so a missing one is earlier than any that is there.
                stated => (before, is_stated) = (middle, stated.is_some()),
            }
        }
        if is_stated { Ok(after) } else { Err(Fault::StartsLater(time.to_string()).of(&self.folder)) }
    }

    fn find_latest(&self) -> Result<Option<i64>, ImportError> {
        Ok(match (self.state("state.txt")?, &self.folder) {
            (Some(state), _) => Some(state.sequence),
            (None, Address::Path(folder)) => {
                let none = || Fault::NoDiffs(path(1, "osc.gz")).of(&self.folder);
                Some(highest_in(folder, 3).ok_or_else(none)?)
            }
            _ => None,
        })
    }

    fn time_of(&self, sequence: i64) -> Result<Option<Timestamp>, ImportError> {
        Ok(self.state(&path(sequence, "state.txt"))?.map(|state| state.timestamp))
    }

    fn state(&self, relative: &str) -> Result<Option<State>, ImportError> {
        let address = self.folder.join(relative);
        let parse = |text: String| State::parse(&text).ok_or(Fault::NotAState);
        address.fetch_text().and_then(|text| text.map(parse).transpose()).map_err(|fault| fault.of(address))
    }
}

impl State {
    /// Reads Java properties, in which a colon is escaped.
    fn parse(text: &str) -> Option<Self> {
        let pairs = || text.lines().filter_map(|line| line.split_once('='));
        let value = |name| pairs().find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim());
        Some(Self {
            sequence: value("sequenceNumber")?.parse::<u32>().ok()?.into(),
            timestamp: Timestamp::parse(&value("timestamp")?.replace('\\', ""))?,
        })
    }
}

fn path(sequence: i64, suffix: &str) -> String {
    format!("{:03}/{:03}/{:03}.{suffix}", sequence / 1_000_000, sequence / 1000 % 1000, sequence % 1000)
}

/// The highest sequence that has a file, `levels` deep in a folder that was copied without its `state.txt`.
fn highest_in(folder: &Path, levels: u32) -> Option<i64> {
    let highest = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        if levels == 1 {
            let (number, suffix) = name.split_once('.')?;
            let is_whole = ["osc.gz", "osc", "osc.bz2", "state.txt"].contains(&suffix);
            return number.parse::<u16>().ok().filter(|_| is_whole).map(i64::from);
        }
        let number = i64::from(name.parse::<u16>().ok()?);
        Some(number * 1000_i64.pow(levels - 1) + highest_in(&entry.path(), levels - 1)?)
    };
    fs::read_dir(folder).ok()?.flatten().filter_map(highest).max()
}
