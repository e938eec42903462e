//! Real processes and a real PostGIS for the tests. `tests/run` starts the database server.
//!
//! A test that uses PostGIS, osmium or another outside tool is marked `#[needs(tools)]`: see `tests/needs`.

mod cluster;
mod database;
mod extract;
mod proxy;
mod server;

use std::path::PathBuf;
use std::process::{Child, Command, Output};

pub(crate) use cluster::{await_whole, eventually, members};
pub(crate) use database::Database;
pub(crate) use extract::Extract;
pub(crate) use proxy::Proxy;
pub(crate) use server::{Server, ids};

/// A process that is running, and is killed with the test.
pub(crate) struct Running(pub(crate) Child);

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

/// The binary, in an environment that sets none of its flags.
pub(crate) fn quadrat() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quadrat"));
    for (name, _) in
        std::env::vars().filter(|(name, _)| name.starts_with("QUADRAT_") || name == "DATABASE_URL")
    {
        command.env_remove(name);
    }
    command
}

/// Runs a command that must succeed, and returns what it printed to standard output.
#[track_caller]
pub(crate) fn run(command: &mut Command) -> String {
    let Output { status, stdout, stderr } =
        command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// Runs a command that must fail with one line, and returns the line.
#[track_caller]
pub(crate) fn error_line(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let printed = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{command:?} printed {printed}");
    assert!(printed.starts_with("error: ") && printed.lines().count() == 1, "{command:?} printed {printed}");
    printed
}

/// A path under `QUADRAT_TEST_DATA`.
pub(crate) fn test_data(path: &str) -> PathBuf {
    let folder = std::env::var_os("QUADRAT_TEST_DATA");
    PathBuf::from(folder.expect("this test needs QUADRAT_TEST_DATA: mark it #[needs(data)]")).join(path)
}
