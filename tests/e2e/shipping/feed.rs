//! A made-up extract whose header names a feed, and that feed with one diff, for HAProxy to serve from `/feed`.

use std::fmt::Write;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

use crate::harness::run;

pub(super) const EXTRACT: &str = "hamlet.osm.pbf";

/// The diff gives the café of the extract this name.
pub(super) const NEW_NAME: &str = "Renamed by the feed";

pub(super) const SERVE: [&str; 3] = ["haproxy", "-f", "/feed/haproxy.cfg"];

pub(super) fn folder(host: &str) -> TempDir {
    let folder = TempDir::new().unwrap();
    fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
    let osmium = |name: &str, opl: &str, options: &[String]| {
        fs::write(folder.path().join("source.opl"), opl).unwrap();
        run(Command::new("osmium")
            .args(["cat", "source.opl", "-o", name])
            .args(options)
            .current_dir(&folder));
    };
    let header = [
        format!("base_url=http://{host}:8000/"),
        "sequence_number=1".into(),
        "timestamp=2024-01-01T00:00:00Z".into(),
    ];
    let header = header.map(|option| format!("--output-header=osmosis_replication_{option}"));
    osmium(EXTRACT, "n1 v1 Tamenity=cafe,name=First x10 y50", &header);
    osmium("002.osc.gz", &format!("n1 v2 Tamenity=cafe,name={} x10 y50", NEW_NAME.replace(' ', "%20%")), &[]);
    for number in [1, 2] {
        let state = format!("sequenceNumber={number}\ntimestamp=2024-01-0{number}T00\\:00\\:00Z\n");
        fs::write(folder.path().join(format!("00{number}.state.txt")), state).unwrap();
    }

    let mut config = "frontend feed\n mode http\n timeout client 10s\n maxconn 10\n bind :8000\n".to_owned();
    let numbered =
        ["001.state.txt", "002.state.txt", "002.osc.gz"].map(|file| (format!("000/000/{file}"), file));
    for (path, file) in numbered.into_iter().chain([("state.txt".into(), "002.state.txt")]) {
        let answer = format!("content-type application/octet-stream file /feed/{file}");
        writeln!(config, " http-request return {answer} if {{ path /{path} }}").unwrap();
    }
    config += " http-request return status 404\nglobal\n maxconn 10\n";
    fs::write(folder.path().join("haproxy.cfg"), config).unwrap();
    folder
}
