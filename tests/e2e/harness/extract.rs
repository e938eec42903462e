//! Made-up extracts, written as OPL and turned into PBF by osmium.

use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::run;

/// A PBF file in a folder of its own, deleted with the test.
pub(crate) struct Extract {
    path: PathBuf,
    _folder: TempDir,
}

impl Extract {
    /// `NAME.osm.pbf`, with one element for each line of `opl`.
    pub(crate) fn new(name: &str, opl: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let (source, path) =
            (folder.path().join("source.opl"), folder.path().join(format!("{name}.osm.pbf")));
        std::fs::write(&source, opl.lines().map(|line| format!("{}\n", line.trim())).collect::<String>())
            .unwrap();
        run(Command::new("osmium").arg("cat").arg(source).arg("-o").arg(&path));
        Self { path, _folder: folder }
    }
}

impl AsRef<Path> for Extract {
    fn as_ref(&self) -> &Path {
        &self.path
    }
}
