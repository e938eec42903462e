//! Holds what a later pass will need: in memory while there is room, and from then on in a file.

mod memory;

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};

/// What an import needs for the blocks that it is working on.
const WORKING_BYTES: u64 = 128 << 20;

/// Room for the working data of an import, most of which is the locations of nodes.
pub struct Scratch {
    memory_left: AtomicU64,
    file: Mutex<Option<Arc<File>>>,
    file_length: AtomicU64,
}

/// Bytes that were put aside.
pub(crate) enum ScratchBuffer {
    InMemory(Box<[u8]>),
    OnDisk { file: Arc<File>, offset: u64, length: usize },
}

/// A temporary file could not be made, written or read.
#[derive(Debug, thiserror::Error)]
#[error("a temporary file in {} failed: {cause}; make room there, or set TMPDIR to another folder", folder().display())]
pub struct ScratchError {
    cause: io::Error,
}

impl Scratch {
    /// Uses at most this much memory, or else half of what the machine and the cgroup have to spare.
    pub fn new(memory: Option<u64>) -> Self {
        let memory = memory.unwrap_or_else(|| memory::available().saturating_sub(WORKING_BYTES) / 2);
        Self { memory_left: memory.into(), file: Mutex::default(), file_length: 0.into() }
    }

    /// How many bytes did not fit in memory.
    pub fn bytes_on_disk(&self) -> u64 {
        self.file_length.load(Relaxed)
    }

    pub(crate) fn store(&self, bytes: Vec<u8>) -> Result<ScratchBuffer, ScratchError> {
        let length = bytes.len() as u64;
        if self.memory_left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(length)).is_ok() {
            // A copy, since shrinking would leave the vector's spare capacity allocated.
            return Ok(ScratchBuffer::InMemory(bytes[..].into()));
        }
        let file = match &mut *self.file.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(file) => Arc::clone(file),
            none => Arc::clone(none.insert(temporary_file()?.into())),
        };
        let offset = self.file_length.fetch_add(length, Relaxed);
        file.write_all_at(&bytes, offset).map_err(ScratchError::new)?;
        Ok(ScratchBuffer::OnDisk { file, offset, length: bytes.len() })
    }
}

impl ScratchBuffer {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::InMemory(bytes) => bytes.len(),
            Self::OnDisk { length, .. } => *length,
        }
    }

    pub(crate) fn whole(&self) -> Result<Cow<'_, [u8]>, ScratchError> {
        self.read(0..self.len())
    }

    pub(crate) fn read(&self, range: Range<usize>) -> Result<Cow<'_, [u8]>, ScratchError> {
        match self {
            Self::InMemory(bytes) => Ok(bytes[range].into()),
            Self::OnDisk { file, offset, .. } => {
                let mut bytes = vec![0; range.len()];
                file.read_exact_at(&mut bytes, offset + range.start as u64).map_err(ScratchError::new)?;
                Ok(bytes.into())
            }
        }
    }
}

impl ScratchError {
    pub(crate) fn new(cause: io::Error) -> Self {
        Self { cause }
    }

    pub(crate) fn corrupt() -> Self {
        Self::new(io::Error::other("it does not hold what was written to it"))
    }
}

/// A file without a name, which the system therefore frees however the process ends.
pub(crate) fn temporary_file() -> Result<File, ScratchError> {
    tempfile::tempfile_in(folder()).map_err(ScratchError::new)
}

/// `/tmp` is often in memory, which is the very thing to be spared.
fn folder() -> PathBuf {
    match std::env::var_os("TMPDIR") {
        Some(folder) if !folder.is_empty() => folder.into(),
        _ if tempfile::tempfile_in("/var/tmp").is_ok() => "/var/tmp".into(),
        _ => "/tmp".into(),
    }
}
