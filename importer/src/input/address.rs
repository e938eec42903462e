//! Where an input is: in a file, on standard input or at a URL.

use std::ffi::OsString;
use std::fmt;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Seek, Write};
use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use super::download;
use crate::Fault;
use crate::scratch::{ScratchError, temporary_file};

/// Checksums and replication states are a few lines long.
const MAX_TEXT_BYTES: u64 = 1 << 20;

/// An input as the command line names it.
#[derive(Clone, Debug)]
pub enum Address {
    /// A file, a pipe or a folder.
    Path(PathBuf),
    /// `-`.
    StandardInput,
    /// An `http` or `https` URL.
    Url(Url),
}

/// All the bytes of an input, in a file that can be read more than once.
pub(crate) struct Fetched {
    pub(crate) file: File,
    /// If it was downloaded: its own URL, and each that it was redirected to.
    pub(super) hops: Vec<Url>,
}

impl Address {
    /// A server that is silent for `stall_timeout` is asked again.
    pub(crate) fn fetch(&self, stall_timeout: Duration) -> Result<Fetched, Fault> {
        let file = match self {
            Self::Path(path) => match fs::metadata(path)? {
                kind if kind.is_dir() => return Err(Fault::Directory),
                kind if kind.is_file() => File::open(path)?,
                _ => spool(File::open(path)?, Fault::from)?,
            },
            Self::StandardInput if io::stdin().is_terminal() => return Err(Fault::Terminal),
            Self::StandardInput => spool(io::stdin(), Fault::from)?,
            Self::Url(url) => {
                return download::file(url, stall_timeout).map(|(file, hops)| Fetched { file, hops });
            }
        };
        Ok(Fetched { file, hops: Vec::new() })
    }

    /// The text of a small file, if it is there.
    pub(crate) fn fetch_text(&self, stall_timeout: Duration) -> Result<Option<String>, Fault> {
        let read = match self {
            Self::Url(url) => download::start(url, MAX_TEXT_BYTES, stall_timeout),
            _ => self.fetch(stall_timeout).and_then(|Fetched { file, .. }| {
                let mut bytes = Vec::new();
                file.take(MAX_TEXT_BYTES).read_to_end(&mut bytes)?;
                Ok(bytes)
            }),
        };
        match read {
            Ok(bytes) => Ok(Some(encoding_rs::UTF_8.decode(&bytes).0.into_owned())),
            Err(fault) if fault.is_absence() => Ok(None),
            Err(fault) => Err(fault),
        }
    }

    /// What lies at a relative path, if this is a folder.
    pub(crate) fn join(&self, relative: &str) -> Self {
        match self {
            Self::Path(path) => Self::Path(path.join(relative)),
            Self::StandardInput => Self::StandardInput,
            Self::Url(url) => {
                let mut joined = url.clone();
                joined.set_path(&format!("{}/{relative}", url.path().trim_end_matches('/')));
                Self::Url(joined)
            }
        }
    }

    /// The last part of its path, which is empty for a URL that ends in a slash.
    pub(crate) fn file_name(&self) -> Option<String> {
        match self {
            Self::Path(path) => Some(path.file_name()?.to_string_lossy().into_owned()),
            Self::StandardInput => None,
            Self::Url(url) => {
                let name = url.path_segments()?.next_back()?;
                Some(percent_encoding::percent_decode_str(name).decode_utf8_lossy().into_owned())
            }
        }
    }
}

impl From<OsString> for Address {
    fn from(text: OsString) -> Self {
        match text.to_str().and_then(|text| Url::parse(text).ok()) {
            Some(url) if matches!(url.scheme(), "http" | "https") => Self::Url(url),
            _ if text == "-" => Self::StandardInput,
            _ => Self::Path(text.into()),
        }
    }
}

/// Without any password.
impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Path(path) => path.display().fmt(out),
            Self::StandardInput => out.write_str("standard input"),
            Self::Url(url) => {
                let mut url = url.clone();
                _ = url.set_password(None);
                url.fmt(out)
            }
        }
    }
}

/// Copies a stream into a temporary file. `explain` is for the stream's errors, not the file's.
pub(super) fn spool(stream: impl Read, explain: impl Fn(io::Error) -> Fault) -> Result<File, Fault> {
    let mut file = temporary_file()?;
    copy(stream, &mut file, explain)?;
    file.rewind().map_err(ScratchError::new)?;
    Ok(file)
}

/// Appends a stream to a temporary file.
pub(super) fn copy(
    mut stream: impl Read,
    file: &mut File,
    explain: impl Fn(io::Error) -> Fault,
) -> Result<(), Fault> {
    let mut buffer = vec![0; 1 << 16];
    loop {
        match stream.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(length) => file.write_all(&buffer[..length]).map_err(ScratchError::new)?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(explain(error)),
        }
    }
}
