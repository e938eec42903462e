//! The Compose file, brought up as the docs say, and ways to look into it.

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use super::docker::{Image, POSTGIS, SERVICES, copy_of_docker_folder, docker, unique_name};
use crate::harness::{eventually, run};

/// For containers to start on a busy machine, and then to meet.
const PATIENCE: Duration = Duration::from_secs(60);

/// Taken down with the test, volumes and networks included.
pub(super) struct Project {
    name: String,
    copy: TempDir,
    image: Image,
}

impl Project {
    pub(super) fn configure(extract: &Path) -> Self {
        let project = Self { name: unique_name(), copy: copy_of_docker_folder(), image: Image::build() };
        run(project.script("configure").arg(extract));
        project
    }

    /// One of those beside the Compose file.
    pub(super) fn script(&self, name: &str) -> Command {
        self.command(self.copy.path().join("docker/compose").join(name))
    }

    pub(super) fn compose(&self, arguments: &[&str]) -> Command {
        let is_plugin =
            Command::new("docker").args(["compose", "version"]).output().unwrap().status.success();
        let mut command = self.command(if is_plugin { "docker" } else { "docker-compose" });
        command.args(is_plugin.then_some("compose")).args(arguments);
        command
    }

    fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        command.current_dir(self.copy.path().join("docker/compose")).envs([
            ("COMPOSE_PROJECT_NAME", &*self.name),
            ("QUADRAT_IMAGE", &self.image.tag),
            ("POSTGIS_IMAGE", POSTGIS),
            ("HAPROXY_IMAGE", SERVICES),
            // Any free port.
            ("PUBLISH", "127.0.0.1:"),
            // Too small for the data, so that misses never end.
            ("QUADRAT_CACHE_SIZE", "3MiB"),
        ]);
        command
    }

    /// Of the load balancer.
    pub(super) fn url(&self) -> String {
        format!("http://{}", run(&mut self.compose(&["port", "balancer", "8080"])).trim())
    }

    /// The running containers of a service, the oldest first.
    pub(super) fn containers(&self, service: &str) -> Vec<String> {
        let project = format!("--filter=label=com.docker.compose.project={}", self.name);
        let service = format!("--filter=label=com.docker.compose.service={service}");
        docker(&["ps", "--quiet", &project, &service]).lines().rev().map(str::to_owned).collect()
    }

    /// `psql` in the database's container.
    pub(super) fn psql(&self, role: &str, statement: &str) -> Command {
        let mut psql = Command::new("docker");
        psql.args(["exec", &self.containers("database")[0], "psql", "-XAtq", "osm", role, "-c", statement]);
        psql
    }

    /// Waits until each of these nodes lists just these, by their addresses on the cluster's network, each with a zone.
    #[track_caller]
    pub(super) fn await_cluster(&self, nodes: &[String]) {
        let urls: BTreeSet<String> = nodes.iter().map(|node| self.internal_url(node)).collect();
        eventually(PATIENCE, || {
            nodes.iter().try_for_each(|node| {
                let members = members(node)?;
                let listed: BTreeSet<String> = members.iter().map(|row| row[1].clone()).collect();
                let have_zones = members.iter().all(|row| row.last().unwrap().contains(','));
                if listed == urls && have_zones {
                    Ok(())
                } else {
                    Err(format!("{node} lists {members:?}, not {urls:?}"))
                }
            })
        });
    }

    /// A fault proves something only if the node is being relied on.
    #[track_caller]
    pub(super) fn await_load_on(&self, node: &str) {
        let url = self.internal_url(node);
        eventually(PATIENCE, || {
            let is_loaded = |row: &Vec<String>| row[1] == url && row[3].parse::<f64>().unwrap() > 5.0;
            members(node)?.iter().any(is_loaded).then_some(()).ok_or(format!("{node} gets no load"))
        });
    }

    pub(super) fn network(&self, name: &str) -> String {
        format!("{}_{name}", self.name)
    }

    fn internal_url(&self, node: &str) -> String {
        let template =
            format!(r#"{{{{(index .NetworkSettings.Networks "{}").IPAddress}}}}"#, self.network("cluster"));
        format!("http://{}:9780", docker(&["inspect", "--format", &template, node]))
    }
}

/// The rows of `quadrat cluster status`, in words.
fn members(node: &str) -> Result<Vec<Vec<String>>, String> {
    let status =
        Command::new("docker").args(["exec", node, "quadrat", "cluster", "status"]).output().unwrap();
    if !status.status.success() {
        return Err(format!("{node} has no status: {}", String::from_utf8_lossy(&status.stderr)));
    }
    let table = String::from_utf8(status.stdout).unwrap();
    let rows = table.lines().filter(|line| line.contains("http://"));
    Ok(rows.map(|row| row.split_whitespace().map(str::to_owned).collect()).collect())
}

impl Drop for Project {
    fn drop(&mut self) {
        if std::thread::panicking() {
            _ = self.compose(&["logs", "--no-color", "--tail", "40"]).status();
        }
        _ = self
            .compose(&["down", "--volumes", "--remove-orphans", "--timeout", "1"])
            .env("COMPOSE_PROFILES", "follow")
            .output();
    }
}
