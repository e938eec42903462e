//! The image by itself.

use std::process::Command;
use std::time::Duration;

use super::docker::{Container, Image, docker};
use super::traffic::client;
use crate::harness::eventually;

#[needs(tools, all)]
#[test]
fn the_image_serves_without_privileges_is_healthy_only_once_it_does_and_stops_cleanly() {
    let image = Image::build();
    let confined = ["--read-only", "--cap-drop=ALL", "--security-opt=no-new-privileges"];
    let node = Container::start(
        &[&confined[..], &["--publish", "127.0.0.1::8080", &image.tag, "serve", "--sample"]].concat(),
    );
    await_health(&node, "healthy");
    let url = format!("http://{}/collections/pois/items", docker(&["port", &node.name, "8080"]));
    let page = client().get(url).call().unwrap().into_body().read_to_string().unwrap();
    assert!(page.contains(r#""numberReturned":10"#), "{page}");

    let processes = docker(&["top", &node.name, "-o", "pid,uid"]);
    assert!(processes.lines().nth(1).unwrap().ends_with(" 65532"), "{processes}");
    let shell = Command::new("docker").args(["exec", &node.name, "/bin/sh", "-c", "true"]).output().unwrap();
    assert!(!shell.status.success());

    let waiting = Container::start(&[
        "--network=none",
        "--env=DATABASE_URL=postgres://reader@127.0.0.1/osm",
        "--env=QUADRAT_WAIT_FOR_DATABASE=true",
        "--health-start-period=1ms",
        "--health-interval=500ms",
        &image.tag,
    ]);
    await_health(&waiting, "unhealthy");

    // The first process of a container gets only the signals that it asks for.
    for container in [node, waiting] {
        assert_eq!(container.inspect("{{.State.Status}}"), "running");
        docker(&["stop", &container.name]);
        assert_eq!(container.inspect("{{.State.ExitCode}}"), "0");
    }
}

#[track_caller]
fn await_health(container: &Container, wanted: &str) {
    eventually(Duration::from_secs(60), || match container.inspect("{{.State.Health.Status}}") {
        health if health == wanted => Ok(()),
        health => Err(format!("it is {health}")),
    });
}
