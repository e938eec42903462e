//! A PostgreSQL server of a test's own, to stop, copy and encrypt.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::free_port;
use crate::harness::{Database, run};

/// Stopped and deleted with the test.
pub(super) struct Postgres {
    pub(super) programs: PathBuf,
    /// Its socket is here.
    pub(super) folder: TempDir,
    pub(super) port: u16,
}

impl Postgres {
    /// Not yet started. It has a certificate for `localhost`, and every role but `postgres` needs a password and TLS.
    pub(super) fn new() -> Self {
        let programs = Database::new().sql("SELECT setting FROM pg_config WHERE name = 'BINDIR'");
        let server = Self::empty(programs.into());
        run(server
            .program("initdb")
            .args("-D data -U postgres -A trust -E UTF8 --locale C --no-sync".split(' ')));
        let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost \
            -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE \
            -keyout data/server.key -out data/server.crt";
        server.openssl(request);
        let rules = "local all postgres trust\nhost all,replication postgres 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n";
        std::fs::write(server.file("pg_hba.conf"), rules).unwrap();
        server
    }

    /// A copy of a running server, not yet started.
    pub(super) fn copy(&self, is_replica: bool) -> Self {
        let copy = Self::empty(self.programs.clone());
        let mut backup = copy.program("pg_basebackup");
        run(backup
            .args(["-D", "data", "-c", "fast", "--no-sync", "-d", &self.url()])
            .args(is_replica.then_some("-R")));
        copy
    }

    fn empty(programs: PathBuf) -> Self {
        // Not $TMPDIR, which another user may be unable to enter.
        let server = Self { programs, folder: TempDir::new_in("/tmp").unwrap(), port: free_port() };
        if is_root() {
            run(Command::new("chown").arg("nobody").arg(server.folder.path()));
        }
        server
    }

    pub(super) fn start(&self) {
        self.start_on(self.port);
    }

    pub(super) fn start_in_place_of(&self, other: &Self) {
        self.start_on(other.port);
    }

    fn start_on(&self, port: u16) {
        let folder = self.folder.path().display();
        let options =
            format!("-p {port} -h 127.0.0.1 -k {folder} -c ssl=on -c fsync=off -c shared_buffers=16MB");
        run(self.program("pg_ctl").args(["start", "-D", "data", "-l", "log", "-o", &options]));
    }

    pub(super) fn stop(&self) {
        run(self.program("pg_ctl").args(["stop", "-D", "data", "-m", "fast"]));
    }

    /// Stops it without a checkpoint, so that the next start is a recovery.
    pub(super) fn crash(&self) {
        run(self.program("pg_ctl").args(["stop", "-D", "data", "-m", "immediate"]));
    }

    pub(super) fn promote(&self) {
        run(self.program("pg_ctl").args(["promote", "-D", "data"]));
    }

    /// Runs in its folder, as its owner.
    pub(super) fn openssl(&self, arguments: &str) {
        run(self.as_owner(Path::new("openssl")).args(arguments.split(' ')));
    }

    pub(super) fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    pub(super) fn url(&self) -> String {
        self.url_for("postgres@127.0.0.1")
    }

    pub(super) fn url_for(&self, user_and_host: &str) -> String {
        format!("postgres://{user_and_host}:{}/postgres", self.port)
    }

    pub(super) fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join("data").join(name)
    }

    #[track_caller]
    pub(super) fn sql(&self, statements: &str) -> String {
        run(Command::new("psql").args([&self.url(), "-XAtqc", statements])).trim().into()
    }

    fn program(&self, name: &str) -> Command {
        self.as_owner(&self.programs.join(name))
    }

    /// The server's programs refuse to run as root.
    fn as_owner(&self, program: &Path) -> Command {
        let mut command = Command::new(if is_root() { Path::new("setpriv") } else { program });
        if is_root() {
            command.args(["--reuid", "nobody", "--regid", "65534", "--clear-groups"]).arg(program);
        }
        command.current_dir(&self.folder);
        command
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        _ = self.program("pg_ctl").args(["stop", "-D", "data", "-m", "immediate"]).output();
    }
}

fn is_root() -> bool {
    tempfile::tempfile().unwrap().metadata().unwrap().uid() == 0
}
