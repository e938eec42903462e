//! Images and containers that go when the test ends.

use std::process::Command;
use std::sync::Once;
use std::sync::atomic::{AtomicU32, Ordering};

use tempfile::TempDir;

use super::in_repository;
use crate::harness::run;

/// What `tests/shipping/images` makes.
const DEBIAN: &str = "quadrat-test/debian";
pub(super) const SERVICES: &str = "quadrat-test/services";
pub(super) const POSTGIS: &str = "quadrat-test/postgis";

/// Runs a Docker command that must succeed, and returns what it printed.
#[track_caller]
pub(super) fn docker(arguments: &[&str]) -> String {
    run(Command::new("docker").args(arguments)).trim_end().to_owned()
}

/// For an image, a container or a Compose project.
pub(super) fn unique_name() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    format!("quadrat-test-{}-{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed))
}

pub(super) fn make_stand_ins() {
    static MADE: Once = Once::new();
    MADE.call_once(|| _ = run(&mut Command::new(in_repository("tests/shipping/images"))));
}

/// A folder with `docker/` as it would be in a fresh clone, for tests to write in.
pub(super) fn copy_of_docker_folder() -> TempDir {
    let copy = TempDir::new().unwrap();
    let script = r#"git ls-files -z --cached --others --exclude-standard docker .dockerignore 'LICENSE-*' |
        xargs -0 cp --parents --target-directory "$0""#;
    run(Command::new("sh").args(["-c", script]).arg(copy.path()).current_dir(in_repository("")));
    copy
}

/// `docker/Dockerfile`, with the binary under test as the prebuilt one.
pub(super) struct Image {
    pub(super) tag: String,
}

impl Image {
    pub(super) fn build() -> Self {
        make_stand_ins();
        let (context, image) = (copy_of_docker_folder(), Self { tag: unique_name() });
        let prebuilt = context.path().join("docker/prebuilt");
        std::fs::create_dir(&prebuilt).unwrap();
        run(Command::new("strip").args([env!("CARGO_BIN_EXE_quadrat"), "-o"]).arg(prebuilt.join("quadrat")));
        // The first stage gets a tag too, by which it can be removed.
        for stage in [&["--target", "build", "--tag", &image.first_stage()][..], &["--tag", &image.tag]] {
            let mut build = Command::new("docker");
            build
                .args(["build", "--force-rm", "--network", "none", "--file", "docker/Dockerfile"])
                .args(stage);
            build.args(["--build-arg", &format!("BUILD_IMAGE={DEBIAN}")]);
            run(build.args(["--build-arg", "PREBUILT=docker/prebuilt/quadrat", "."]).current_dir(&context));
        }
        image
    }

    fn first_stage(&self) -> String {
        format!("{}:build", self.tag)
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        _ = Command::new("docker").args(["rmi", &self.tag, &self.first_stage()]).output();
    }
}

/// Its log is shown if the test fails.
pub(super) struct Container {
    pub(super) name: String,
}

impl Container {
    /// Takes the arguments of `docker run`.
    #[track_caller]
    pub(super) fn start(arguments: &[&str]) -> Self {
        let container = Self { name: unique_name() };
        docker(&[&["run", "--detach", "--name", &container.name], arguments].concat());
        container
    }

    #[track_caller]
    pub(super) fn inspect(&self, template: &str) -> String {
        docker(&["inspect", "--format", template, &self.name])
    }
}

impl Drop for Container {
    fn drop(&mut self) {
        if std::thread::panicking() {
            _ = Command::new("docker").args(["logs", "--tail", "50", &self.name]).status();
        }
        _ = Command::new("docker").args(["rm", "--force", "--volumes", &self.name]).output();
    }
}
