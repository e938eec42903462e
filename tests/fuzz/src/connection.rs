//! Connection strings, with the password file and the service file that they may lead to. Nothing is connected.

use std::fs;

use quadrat_store::postgis::Database;

use crate::{Target, lines, split};

/// An input is the string and the two files, with two tabs between. In the files, a tab ends a line.
pub(crate) fn target() -> Target {
    let paths = ["PGPASSFILE", "PGSERVICEFILE"].map(|name| std::env::var(name).unwrap());
    Target::new(lines(include_str!("../seeds/connection.txt")), move |input| {
        let pieces = split(input, b"\t\t");
        for (index, path) in paths.iter().enumerate() {
            let text = pieces.get(index + 1).copied().unwrap_or_default();
            fs::write(path, split(text, b"\t").join(&b'\n')).unwrap();
        }
        let Ok(string) = str::from_utf8(pieces[0]) else { return false };
        match Database::from_url(string) {
            Ok(database) => database.to_string().starts_with("postgres://"),
            Err(error) => {
                assert!(!error.to_string().is_empty());
                false
            }
        }
    })
}
