//! The Debian package, installed on a machine that runs systemd and has never seen the source.

use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use super::docker::{Container, SERVICES, docker, make_stand_ins};
use super::{MONACO_REQUEST, MONACO_SQL, check_monaco, feed, in_repository};
use crate::harness::{eventually, run, test_data};

const INSTALL: &str = "apt-get install --yes --reinstall /quadrat.deb";

#[needs(tools, data, all)]
#[test]
fn the_package_installs_imports_serves_upgrades_and_is_purged() {
    let extract = test_data("osm/monaco.osm.pbf");
    let out = TempDir::new().unwrap();
    let mut build = Command::new(in_repository("docker/debian/build"));
    let package = run(build.args(["--binary", env!("CARGO_BIN_EXE_quadrat"), "--out"]).arg(out.path()));
    let findings = run(Command::new("lintian").args(["--fail-on", "none", package.trim()]));
    assert_eq!(findings, "");

    let machine = &boot();
    docker(&["cp", package.trim(), &format!("{}:/quadrat.deb", machine.name)]);
    docker(&["cp", extract.to_str().unwrap(), &format!("{}:/monaco.osm.pbf", machine.name)]);
    shell(machine, INSTALL);
    assert_eq!(unit(machine, "ActiveState") + " " + &unit(machine, "UnitFileState"), "inactive disabled");
    assert_eq!(shell(machine, "systemd-analyze verify --man=no quadrat.service 2>&1"), "");
    // In tenths. An unconfined service has about 96.
    shell(machine, "systemd-analyze security --offline=true --threshold=15 quadrat.service");
    assert_eq!(shell(machine, "stat --format '%a %U' /etc/default/quadrat"), "600 root");
    check_completions(machine);

    // As in docs/deploying.md.
    shell(
        machine,
        "systemctl start postgresql
        cd /
        runuser -u postgres -- createuser quadrat
        runuser -u postgres -- createdb osm
        runuser -u postgres -- quadrat import --database-url postgres:///osm --region monaco - < monaco.osm.pbf
        runuser -u postgres -- psql osm -c 'GRANT USAGE ON SCHEMA quadrat TO quadrat' \
            -c 'GRANT SELECT ON ALL TABLES IN SCHEMA quadrat TO quadrat'
        systemctl enable --now quadrat",
    );
    let first = check_serving(machine);
    let status = shell(machine, &format!("cat /proc/{first}/status"));
    let user = format!("Uid:\t{}\t", shell(machine, "id -u quadrat"));
    for line in [&*user, "CapBnd:\t0000000000000000", "NoNewPrivs:\t1"] {
        assert!(status.contains(line), "{status}");
    }
    assert!(
        shell(machine, &format!("findmnt --task {first} --noheadings --output OPTIONS /")).starts_with("ro,")
    );

    // The confinement must also let a node of a cluster find its address.
    let settings =
        "QUADRAT_INTERNAL_LISTEN=0.0.0.0:9780\nQUADRAT_CLUSTER_SECRET=of-this-test\nQUADRAT_CACHE_SIZE=7MiB";
    shell(machine, &format!("echo '{settings}' >>/etc/default/quadrat; {INSTALL}"));
    let upgraded = check_serving(machine);
    assert_ne!(upgraded, first);
    assert!(shell(machine, "quadrat cluster status").contains("/ 7.0 MiB"));

    shell(machine, "systemctl kill --signal KILL quadrat");
    assert_ne!(check_serving(machine), upgraded);

    check_follower(machine);

    shell(machine, "apt-get purge --yes quadrat");
    assert_eq!(unit(machine, "ActiveState"), "inactive");
    assert_eq!(shell(machine, "find /etc /usr -iname '*quadrat*'"), "");
}

/// As in docs/updates.md, on a database of its own.
fn check_follower(machine: &Container) {
    let folder = feed::folder("127.0.0.1");
    docker(&["cp", folder.path().to_str().unwrap(), &format!("{}:/feed", machine.name)]);
    docker(&[&["exec", "--detach", &machine.name][..], &feed::SERVE].concat());
    shell(
        machine,
        &format!(
            "cd /
            runuser -u postgres -- createuser quadrat-update
            runuser -u postgres -- createdb --owner quadrat-update followed
            runuser -u postgres -- psql followed -c 'CREATE EXTENSION postgis'
            runuser -u quadrat-update -- quadrat import --database-url postgres:///followed --region hamlet --updatable - < /feed/{}
            sed -i s,///osm,///followed, /etc/default/quadrat-update
            systemctl enable --now quadrat-update",
            feed::EXTRACT
        ),
    );
    eventually(Duration::from_secs(60), || {
        match shell(machine, "runuser -u postgres -- psql followed -XAtc 'SELECT name FROM quadrat.pois'") {
            name if name == feed::NEW_NAME => Ok(()),
            name => Err(format!("it is still {name}: {}", shell(machine, "journalctl -u quadrat-update"))),
        }
    });
}

fn boot() -> Container {
    make_stand_ins();
    let machine = Container::start(&[
        "--network=none",
        // For systemd to confine services with mounts, and to keep them in cgroups.
        "--cap-add=SYS_ADMIN",
        "--security-opt=apparmor=unconfined",
        "--cgroupns=private",
        "--tmpfs=/run",
        SERVICES,
        "boot",
    ]);
    eventually(Duration::from_secs(60), || {
        match shell(&machine, "systemctl is-active basic.target 2>&1 || true") {
            state if state == "active" => Ok(()),
            state => Err(format!("systemd is {state}")),
        }
    });
    machine
}

/// Returns the id of the process that served.
#[track_caller]
fn check_serving(machine: &Container) -> String {
    let patiently = "--retry 30 --retry-delay 1 --retry-all-errors";
    let page = shell(
        machine,
        &format!(
            "curl -fsS {patiently} 'http://127.0.0.1:8080{MONACO_REQUEST}' || ! journalctl -u quadrat >&2"
        ),
    );
    let rows = shell(machine, &format!("runuser -u postgres -- psql osm -XAtc '{MONACO_SQL}'"));
    check_monaco(&serde_json::from_str(&page).unwrap(), &rows);
    unit(machine, "MainPID")
}

/// Each shell finds its script by itself.
fn check_completions(machine: &Container) {
    let bash = "source /usr/share/bash-completion/bash_completion; _completion_loader quadrat || true
        COMP_WORDS=(quadrat serve --cache) COMP_CWORD=2; _quadrat quadrat --cache serve; echo $COMPREPLY";
    assert_eq!(shell(machine, bash), "--cache-size");
    assert!(shell(machine, r#"fish -c 'complete -C "quadrat serve --cache"'"#).starts_with("--cache-size\t"));
    let zsh =
        "zsh -c 'autoload compinit; compinit -D; autoload +X $_comps[quadrat]; functions $_comps[quadrat]'";
    assert!(shell(machine, zsh).contains("--cache-size"));
}

#[track_caller]
fn unit(machine: &Container, property: &str) -> String {
    shell(machine, &format!("systemctl show --value --property {property} quadrat"))
}

#[track_caller]
fn shell(machine: &Container, script: &str) -> String {
    docker(&["exec", &machine.name, "bash", "-ec", script])
}
