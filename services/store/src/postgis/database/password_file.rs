//! Looks a password up in `~/.pgpass`. The driver's reader knows no `passfile`, and logs the lines that it rejects.

use std::path::{Path, PathBuf};

use super::settings::Settings;

#[derive(Default)]
pub(super) struct PasswordFile {
    path: PathBuf,
    bytes: Vec<u8>,
}

impl PasswordFile {
    /// It is empty if a password is given, or if there is no file that only its owner can read.
    pub(super) fn read(settings: &Settings) -> Self {
        let in_home = || Some(std::env::home_dir()?.join(".pgpass"));
        let path = settings.get("passfile").map(PathBuf::from).or_else(in_home);
        let Some(path) = path.filter(|_| settings.get("password").is_none()) else { return Self::default() };
        if is_shared(&path) {
            tracing::warn!("not using the passfile {}, which others can read; run chmod 600", path.display());
            return Self::default();
        }
        Self { bytes: std::fs::read(&path).unwrap_or_default(), path }
    }

    /// `wanted` is the host, the port, the database and the user.
    pub(super) fn find(&self, wanted: [&str; 4]) -> Option<String> {
        let mut lines = self.bytes.split(|byte| *byte == b'\n').zip(1..);
        lines.find_map(|(bytes, number)| {
            let line = String::from_utf8_lossy(bytes);
            let password = password_in(line.trim_end_matches('\r'), wanted)?;
            // libpq would send the bytes as they are, which the driver cannot.
            if str::from_utf8(bytes).is_err() && password.contains(char::REPLACEMENT_CHARACTER) {
                let path = self.path.display();
                tracing::warn!(
                    "the password in line {number} of {path} is not UTF-8; save the file as UTF-8"
                );
            }
            Some(password)
        })
    }
}

fn password_in(line: &str, wanted: [&str; 4]) -> Option<String> {
    if line.starts_with('#') {
        return None;
    }
    let mut rest = line;
    for wanted in wanted {
        let (field, after) = split_field(rest);
        if field != wanted && !rest.starts_with("*:") {
            return None;
        }
        rest = after?;
    }
    Some(split_field(rest).0)
}

/// The first field without its escapes, and what follows its colon.
fn split_field(text: &str) -> (String, Option<&str>) {
    let mut characters = text.chars();
    let mut field = String::new();
    loop {
        match characters.next() {
            None => return (field, None),
            Some(':') => return (field, Some(characters.as_str())),
            Some('\\') => field.push(characters.next().unwrap_or('\\')),
            Some(character) => field.push(character),
        }
    }
}

#[cfg(unix)]
fn is_shared(path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.mode() & 0o077 != 0)
}

#[cfg(not(unix))]
fn is_shared(_: &Path) -> bool {
    false
}
