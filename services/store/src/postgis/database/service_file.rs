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
        let text =
            std::fs::read_to_string(&path).map_err(|error| fault(format!("cannot be read: {error}")))?;
        if let Some(section) = section(&text, service).map_err(fault)? {
            return Ok(section);
        }
    }
    Err(format!("no service file defines the service {service}"))
}

fn section(text: &str, service: &str) -> Result<Option<Section>, String> {
    let heading = format!("[{service}]");
    let mut lines = text.lines().map(str::trim_ascii).zip(1..);
    if !lines.any(|(line, _)| line.starts_with(&heading)) {
        return Ok(None);
    }
    let setting = |line: &str| {
        let (name, value) = line.split_once('=')?;
        let keyword = keywords::find(name).filter(|keyword| keyword.name != "service")?;
        Some((keyword.name, value.to_owned()))
    };
    lines
        .take_while(|(line, _)| !line.starts_with('['))
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
        .map(|(line, number)| {
            setting(line).ok_or_else(|| format!("has no known KEYWORD=VALUE in line {number}"))
        })
        .collect::<Result<_, _>>()
        .map(Some)
}
