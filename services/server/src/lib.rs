//! The HTTP side of a node: OGC API - Features on the public port, and peers and operators on the internal one.
//!
//! The folders follow the stages of a request, and each knows only those in the rows below its own.
//!
//! | Folder | Holds |
//! |---|---|
//! | `http` | The listener, the one stack of layers, access, the router |
//! | `ogc`, `ui`, `peer` | Discovery, OpenAPI, schemas and tilesets · pages and assets · peer routes |
//! | `query` | Parameters, execution and responses; the client of peers |
//! | `encode` | GeoJSON, CSV, FlatGeobuf, vector tiles, gzip |
//! | `runtime` | The change feed, limits, metrics, probes, problems |
//!
//! A [`Node`] puts them together, and [`serve`] runs it.

mod encode;
mod http;
mod node;
mod ogc;
mod peer;
mod query;
mod runtime;
mod ui;

pub use http::access::{Access, Keys, RateLimit};
pub use http::listener::Encryption;
pub use http::standalone::{watch, while_starting, while_starting_with};
pub use node::{Catalogue, Node, Peering, serve};
pub use query::PublicUrl;
pub use query::peer_client::{Credentials, retire};
pub use runtime::Limits;
pub use ui::BaseMap;
pub use ui::cluster::{Adjustment, Progress, Scene, Watched};

#[cfg(test)]
mod tests {
    use std::fs;
    use std::path::Path;

    const ROWS: [&[&str]; 5] = [&["http"], &["ogc", "ui", "peer"], &["query"], &["encode"], &["runtime"]];

    fn check_imports(folder: &Path, allowed: &[&str]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                check_imports(&path, allowed);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                for import in fs::read_to_string(&path).unwrap().split("crate::").skip(1) {
                    let module = import.split(|letter: char| !letter.is_alphanumeric()).next().unwrap();
                    assert!(allowed.contains(&module), "{} uses crate::{module}", path.display());
                }
            }
        }
    }

    #[test]
    fn each_folder_knows_only_those_in_the_rows_below_its_own() {
        for (index, row) in ROWS.iter().enumerate() {
            for folder in *row {
                let allowed = [&[*folder], &ROWS[index + 1..].concat()[..]].concat();
                check_imports(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(folder), &allowed);
            }
        }
    }
}
