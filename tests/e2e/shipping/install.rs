//! `cargo install --git`, which sees only what is committed.

use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

use super::{MONACO_REQUEST, MONACO_SQL, check_monaco};
use crate::harness::{Database, Server, run, test_data};

#[needs(tools, data, all)]
#[test]
fn installed_from_git_it_imports_and_serves_outside_the_checkout() {
    let extract = test_data("osm/monaco.osm.pbf");
    let (root, database) = (TempDir::new().unwrap(), Database::new());
    // What is committed does not depend on the profile, so the quicker one will do. The next run reuses the
    // dependencies, and `nice` spares the tests beside this one.
    let mut install = Command::new("nice");
    install.args(["cargo", "install", "--locked", "--git", concat!("file://", env!("CARGO_MANIFEST_DIR"))]);
    install
        .args(["quadrat", "--debug", "--target-dir"])
        .arg(Path::new(env!("CARGO_TARGET_TMPDIR")).join("install"));
    run(install.arg("--root").arg(root.path()).current_dir(&root));

    let installed = |subcommand: &str| {
        let mut command = Command::new(root.path().join("bin/quadrat"));
        command.arg(subcommand).env_clear().env("DATABASE_URL", &database.url).current_dir(&root);
        command
    };
    run(installed("import").arg(extract));
    let server = Server::spawn(&mut installed("serve"));
    check_monaco(&server.json(MONACO_REQUEST), &database.sql(MONACO_SQL));
    assert!(server.get("/?f=html").text().contains("<html"));
    assert!(server.json("/api")["paths"]["/collections/pois/items"].is_object());
}
