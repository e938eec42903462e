//! Finds a service in the user's `pg_service.conf`, or else in the system's.

use std::path::{Path, PathBuf};

use super::keywords;
use super::settings::variable;

/// Where Debian's libpq looks.
const SYSTEM_FOLDER: &str = "/etc/postgresql-common";

type Section = Vec<(&'static str, String)>;

pub(super) fn read(service: &str) -> Result<Section, String> {
    let in_home = || Some(std::env::home_dir()?.join(".pg_service.conf")).filter(|path| path.exists());
    let of_user = variable("PGSERVICEFILE").map(PathBuf::from).or_else(in_home);
    let folder = variable("PGSYSCONFDIR").unwrap_or_else(|| SYSTEM_FOLDER.into());
    let of_system = Some(Path::new(&folder).join("pg_service.conf")).filter(|path| path.exists());
    for path in of_user.into_iter().chain(of_system) {
        let fault = |fault| format!("the service file {} {fault}", path.display());
        let bytes = std::fs::read(&path).map_err(|error| fault(format!("cannot be read: {error}")))?;
        if let Some(section) = section(&bytes, service).map_err(fault)? {
            return Ok(section);
        }
    }
    Err(format!("no service file defines the service {service}"))
}

/// Like libpq, it passes over comments and other services in any encoding.
fn section(bytes: &[u8], service: &str) -> Result<Option<Section>, String> {
    let heading = format!("[{service}]");
    let mut lines = bytes.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii).zip(1..);
    if !lines.any(|(line, _)| line.starts_with(heading.as_bytes())) {
        return Ok(None);
    }
    let setting = |line: &str| {
        let (name, value) = line.split_once('=')?;
        let keyword = keywords::find(name).filter(|keyword| keyword.name != "service")?;
        Some((keyword.name, value.to_owned()))
    };
    lines
        .take_while(|(line, _)| !line.starts_with(b"["))
        .filter(|(line, _)| !line.is_empty() && !line.starts_with(b"#"))
        .map(|(line, number)| {
            let line = str::from_utf8(line)
                .map_err(|_| format!("is not UTF-8 in line {number}; save it as UTF-8"))?;
            setting(line).ok_or_else(|| format!("has no known KEYWORD=VALUE in line {number}"))
        })
        .collect::<Result<_, _>>()
        .map(Some)
}
