//! A fresh database for each test, and `psql` as the way in.

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{Server, quadrat, run};

/// Dropped with the test.
pub(crate) struct Database {
    pub(crate) name: String,
    pub(crate) url: String,
}

impl Database {
    /// An empty database, without the PostGIS extension.
    pub(crate) fn new() -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}_{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        psql(&server_url(), &format!("CREATE DATABASE {name}"));
        Self { url: format!("{}/{name}", server_url().rsplit_once('/').unwrap().0), name }
    }

    /// A database with one extract imported.
    pub(crate) fn with(extract: impl AsRef<Path>) -> Self {
        let database = Self::new();
        run(database.command("import").arg(extract.as_ref()));
        database
    }

    /// `quadrat SUBCOMMAND`, pointed at this database.
    pub(crate) fn command(&self, subcommand: &str) -> Command {
        let mut command = quadrat();
        command.args([subcommand, "--database-url", &self.url]);
        command
    }

    /// A node on this database, with more flags.
    pub(crate) fn serve(&self, flags: &[&str]) -> Server {
        Server::spawn(self.command("serve").args(flags))
    }

    /// Runs statements, and returns their rows: one a line, with `|` between columns.
    #[track_caller]
    pub(crate) fn sql(&self, statements: &str) -> String {
        psql(&self.url, statements)
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        _ = Command::new("psql")
            .args([&server_url(), "-Xc", &format!("DROP DATABASE {} (FORCE)", self.name)])
            .output();
    }
}

fn server_url() -> String {
    std::env::var("QUADRAT_TEST_POSTGRES")
        .expect("this test needs PostGIS: mark it #[needs(tools)], and run it with tests/run")
}

#[track_caller]
fn psql(url: &str, statements: &str) -> String {
    let mut script = tempfile::NamedTempFile::new().unwrap();
    script.write_all(statements.as_bytes()).unwrap();
    let printed =
        run(Command::new("psql").args([url, "-XAtq", "-v", "ON_ERROR_STOP=1", "-f"]).arg(script.path()));
    printed.strip_suffix('\n').unwrap_or(&printed).to_owned()
}
