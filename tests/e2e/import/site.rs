//! A folder of made-up inputs, and a web server on loopback for any folder.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::harness::run;

/// Deleted with the test.
pub(super) struct Folder(TempDir);

impl Folder {
    pub(super) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(super) fn path(&self) -> &Path {
        self.0.path()
    }

    /// The file appears whole, for those who are watching the folder.
    pub(super) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let (path, draft) = (self.path().join(name), self.path().join("draft"));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&draft, contents).unwrap();
        std::fs::rename(draft, &path).unwrap();
        path
    }

    /// Has osmium write the elements in the format that the name ends in. In a change file, `dD` deletes.
    pub(super) fn osm(&self, name: &str, opl: &str) -> PathBuf {
        self.with_header(name, opl, &[])
    }

    pub(super) fn with_header(&self, name: &str, opl: &str, header: &[&str]) -> PathBuf {
        let lines: String = opl.lines().map(|line| format!("{}\n", line.trim())).collect();
        let draft = self.path().join(format!("draft-{}", name.replace('/', "-")));
        let mut osmium = Command::new("osmium");
        osmium.args(["cat", "-O", "-o"]).arg(&draft).arg(self.write("source.opl", lines));
        run(osmium.args(header.iter().map(|option| format!("--output-header={option}"))));
        self.write(name, std::fs::read(draft).unwrap())
    }
}

/// Serves a folder until the tests end, and returns its URL. `/moved/PATH` redirects to `/PATH`, and
/// `/cut/PATH` hangs up halfway through it.
pub(super) fn serve(folder: &Path) -> String {
    let (listener, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), folder.to_owned());
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || listener.incoming().flatten().for_each(|client| answer(&client, &folder)));
    url
}

fn answer(mut client: &TcpStream, folder: &Path) {
    let head: Vec<String> =
        BufReader::new(client).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let Some(target) = head.first().and_then(|line| line.split([' ', '?']).nth(1)) else { return };
    let file = folder.join(target.trim_start_matches("/cut").trim_start_matches('/'));
    let (status, body) = match (target.strip_prefix("/moved"), std::fs::read(file)) {
        (Some(path), _) => (format!("302 Found\r\nLocation: {path}"), Vec::new()),
        (None, Ok(body)) => ("200 OK".into(), body),
        (None, Err(_)) => ("404 Not Found".into(), b"<html>Not found</html>".into()),
    };
    _ = write!(client, "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", body.len());
    _ = client.write_all(&body[..body.len() / if target.starts_with("/cut") { 2 } else { 1 }]);
}

/// Keeps a proxy in the environment out of the way to loopback.
pub(super) fn direct(mut command: Command) -> Command {
    command.env("NO_PROXY", "127.0.0.1");
    command
}
