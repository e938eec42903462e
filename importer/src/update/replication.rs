//! Finds a region's next diff in a folder laid out as Osmosis, Geofabrik and the planet server do it:
//! `state.txt` for the latest sequence, and `000/003/048.osc.gz` with `000/003/048.state.txt` for each.

use std::fs;
use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use quadrat_model::Timestamp;

use super::{Diff, StreamPosition};
use crate::writer::RegionId;
use crate::{Address, Fault, ImportError, StoredRegion, input};

/// A search by time steps over this many missing states in a row. Any more are taken to have been pruned.
const MAX_MISSING_STATES: i64 = 3;

pub(super) struct Stream {
    folder: Address,
    stall_timeout: Duration,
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
    pub(super) fn new(folder: Address, first: Option<i64>, stall_timeout: Duration) -> Self {
        Self { folder, stall_timeout, first, due: None, latest: None }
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
        if let Some(diff) = self.ask_twice(|| self.diff(sequence))? {
            return Ok(Some(diff));
        }
        match self.latest {
            Some(_) if self.is_pruned(sequence)? => Err(Fault::Gap(sequence).of(&self.folder)),
            Some(_) => Err(Fault::Late(sequence).of(&self.folder)),
            None if self.time_of(sequence - 1)?.is_some() => Ok(None),
            None => Err(Fault::NoDiffs(path(sequence, "osc.gz")).of(&self.folder)),
        }
    }

    fn diff(&self, sequence: i64) -> Result<Option<Diff>, ImportError> {
        for suffix in ["osc.gz", "osc", "osc.bz2"] {
            let address = self.folder.join(&path(sequence, suffix));
            match address.fetch(self.stall_timeout).and_then(|fetched| input::read_changes(fetched.file)) {
                Ok(changes) => {
                    let url = matches!(self.folder, Address::Url(_)).then(|| self.folder.to_string());
                    let position = StreamPosition { url, sequence, timestamp: self.time_of(sequence)? };
                    return Ok(Some(Diff { address, changes, position: Some(position) }));
                }
                Err(fault) if fault.is_absence() => {}
                Err(fault) => return Err(fault.of(address)),
            }
        }
        Ok(None)
    }

    /// Whether a missing diff is gone for good: the feed answers and has later ones, but no state round it.
    fn is_pruned(&self, sequence: i64) -> Result<bool, ImportError> {
        Ok(self.time_of(sequence)?.is_none()
            && self.time_of(sequence - 1)?.is_none()
            && self.find_latest()? > Some(sequence))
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

    /// The diff after the last one that is known to end by `time`.
    fn first_after(&self, time: Timestamp) -> Result<i64, ImportError> {
        let latest =
            self.latest.ok_or_else(|| Fault::NoPosition("there is no state.txt").of(&self.folder))?;
        let mut before = -1;
        let mut after = latest + 1;
        let mut included = None;
        while after - before > 1 {
            let middle = before + (after - before) / 2;
            match self.last_stated((before + 1).max(middle - MAX_MISSING_STATES)..=middle)? {
                Some((sequence, stated)) if stated > time => after = sequence,
                Some((sequence, _)) => (before, included) = (middle, Some(sequence)),
                // Old states are pruned, so these are earlier than any that is there.
                None => before = middle,
            }
        }
        included
            .map(|sequence| sequence + 1)
            .ok_or_else(|| Fault::StartsLater(time.to_string()).of(&self.folder))
    }

    /// The last of the sequences that has a state, and its time.
    fn last_stated(&self, sequences: RangeInclusive<i64>) -> Result<Option<(i64, Timestamp)>, ImportError> {
        for sequence in sequences.rev() {
            if let Some(time) = self.time_of(sequence)? {
                return Ok(Some((sequence, time)));
            }
        }
        Ok(None)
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
        let text = self.ask_twice(|| address.fetch_text(self.stall_timeout));
        text.and_then(|text| text.map(parse).transpose()).map_err(|fault| fault.of(address))
    }

    /// One of the servers behind a mirror's name may lack a file that the others have.
    fn ask_twice<T, E>(&self, ask: impl Fn() -> Result<Option<T>, E>) -> Result<Option<T>, E> {
        match ask()? {
            None if matches!(self.folder, Address::Url(_)) => ask(),
            answer => Ok(answer),
        }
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
