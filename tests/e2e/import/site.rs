//! A folder of made-up inputs, and a web server on loopback for any folder.

use std::io::{self, BufRead, BufReader, Write};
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

/// What a request asks for.
pub(super) struct Request {
    pub(super) path: String,
    /// Where its `Range` starts.
    pub(super) from: Option<usize>,
    if_range: Option<String>,
}

/// How the server treats a request.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Conduct {
    Answer,
    Status(u16),
    Redirect(String),
    /// Hangs up halfway through the body.
    Cut,
    /// The same, and knows no ranges.
    CutWhole,
    /// Falls silent before the head.
    Stall,
    /// Falls silent halfway through the body.
    StallInBody,
}

/// Serves a folder until the tests end, and returns its URL. `/moved/PATH` redirects to `/PATH`, and
/// `/cut/PATH` hangs up halfway through it.
pub(super) fn serve(folder: &Path) -> String {
    serve_with(folder, |request| match request.path.strip_prefix("/moved") {
        Some(path) => Conduct::Redirect(path.into()),
        None if request.path.starts_with("/cut") => Conduct::CutWhole,
        None => Conduct::Answer,
    })
}

/// Serves a folder as `decide` says for each request in turn.
pub(super) fn serve_with(
    folder: &Path,
    mut decide: impl FnMut(&Request) -> Conduct + Send + 'static,
) -> String {
    let (listener, folder) = (TcpListener::bind("127.0.0.1:0").unwrap(), folder.to_owned());
    let url = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            if let Some(request) = Request::read(&client) {
                _ = answer(&client, &folder, &request, decide(&request));
            }
        }
    });
    url
}

impl Request {
    fn read(client: &TcpStream) -> Option<Self> {
        let head: Vec<String> = BufReader::new(client)
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let header = |name: &str| {
            let mut headers = head.iter().filter_map(|line| line.split_once(": "));
            headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
        };
        Some(Self {
            path: head.first()?.split([' ', '?']).nth(1)?.into(),
            from: header("range")
                .and_then(|range| range.strip_prefix("bytes=")?.strip_suffix('-')?.parse().ok()),
            if_range: header("if-range").map(str::to_owned),
        })
    }
}

fn answer(mut client: &TcpStream, folder: &Path, request: &Request, conduct: Conduct) -> io::Result<()> {
    let file = folder.join(request.path.trim_start_matches("/cut").trim_start_matches('/'));
    let (status, body) = match (&conduct, std::fs::read(file)) {
        (Conduct::Stall, _) => return await_hang_up(client),
        (Conduct::Status(status), _) => (format!("{status} Sorry"), Vec::new()),
        (Conduct::Redirect(path), _) => (format!("302 Found\r\nLocation: {path}"), Vec::new()),
        (_, Ok(body)) => contents(body, request, conduct != Conduct::CutWhole),
        (_, Err(_)) => ("404 Not Found".into(), b"<html>Not found</html>".into()),
    };
    write!(client, "HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n", body.len())?;
    client.write_all(&body[..body.len() / if conduct == Conduct::Answer { 1 } else { 2 }])?;
    if conduct == Conduct::StallInBody { await_hang_up(client) } else { Ok(()) }
}

/// The status with its headers, and the whole file or the range that is asked for.
fn contents(mut file: Vec<u8>, request: &Request, knows_ranges: bool) -> (String, Vec<u8>) {
    let tag = format!("\"{:x}\"", xxhash_rust::xxh3::xxh3_64(&file));
    match request.from.filter(|_| knows_ranges && request.if_range.as_ref().is_none_or(|it| *it == tag)) {
        Some(from) => {
            let range = format!("bytes {from}-{}/{}", file.len() - 1, file.len());
            (format!("206 Partial Content\r\nETag: {tag}\r\nContent-Range: {range}"), file.split_off(from))
        }
        None => (format!("200 OK\r\nETag: {tag}"), file),
    }
}

fn await_hang_up(mut client: &TcpStream) -> io::Result<()> {
    io::copy(&mut client, &mut io::sink()).map(drop)
}

/// Keeps a proxy in the environment out of the way to loopback.
pub(super) fn direct(mut command: Command) -> Command {
    command.env("no_proxy", "127.0.0.1");
    command
}
