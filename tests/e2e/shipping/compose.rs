//! The Compose cluster comes up, and through its load balancer no fault of one node costs an answer.

use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use super::docker::{Container, SERVICES, docker};
use super::feed;
use super::project::Project;
use super::traffic::{PATIENCE, QUESTIONS_SQL, Traffic, client};
use crate::harness::{eventually, run, test_data};

#[needs(tools, data, all)]
#[test]
fn a_rolling_restart_a_kill_and_partitions_cost_no_answer_through_the_balancer() {
    let extract = test_data("osm/vancouver.osm.pbf");
    let project = &Project::configure(&extract);
    check_configuration(project);
    run(&mut project.compose(&["up", "--detach"]));
    assert_eq!(project.containers("node").len(), 3);
    project.await_cluster(&project.containers("node"));
    check_roles(project);
    check_balancer(&project.url());

    let questions = serde_json::from_str(&run(&mut project.psql("reader", QUESTIONS_SQL))).unwrap();
    let traffic = Traffic { url: project.url(), questions };
    traffic.during("A rolling restart", || roll(project));
    traffic.during("A rolling restart with a bad setting", || roll_in_vain(project));

    // The oldest node is the steward, so the kill strikes that, and the first cut its successor.
    let nodes = &project.containers("node");
    let others = |victim: usize| [&nodes[..victim], &nodes[victim + 1..]].concat();
    traffic.during("A killed node", || {
        project.await_load_on(&nodes[0]);
        docker(&["kill", &nodes[0]]);
        project.await_cluster(&others(0));
        sleep(PATIENCE);
        docker(&["start", &nodes[0]]);
        project.await_cluster(nodes);
    });
    traffic.during("A node cut off from its peers", || {
        cut(project, &nodes[1], "tcp dport 9780 drop; tcp sport 9780 drop", || {
            project.await_cluster(&others(1));
            project.await_cluster(&nodes[1..2]);
        });
    });
    traffic.during("A node cut off from the database", || {
        cut(project, &nodes[2], "tcp dport 5432 drop; tcp sport 5432 drop", || {
            await_log(&nodes[2], "cannot follow changes");
        });
    });
    traffic.during("A node cut off from everything", || {
        cut(project, &nodes[1], "drop", || project.await_cluster(&others(1)));
    });

    let imported = || run(&mut project.psql("reader", "SELECT imported_at FROM quadrat.regions"));
    let first = imported();
    run(&mut project.compose(&["up", "--detach"]));
    assert!(run(&mut project.compose(&["logs", "import"])).contains("Kept region vancouver"));
    assert_eq!((&imported(), &project.containers("node")), (&first, nodes));

    // With no node left to try, the client gets a node's own refusal.
    run(&mut project.compose(&["stop", "database"]));
    let refusal = client().get(format!("{}/collections/lines/items", traffic.url)).call().unwrap();
    assert!(refusal.status() == 503 && refusal.headers().contains_key("retry-after"), "{refusal:?}");
}

#[needs(tools, all)]
#[test]
fn the_follower_waits_for_the_feed_that_the_extract_names_and_its_changes_are_served() {
    let folder = feed::folder("feed");
    let project = &Project::configure(&folder.path().join(feed::EXTRACT));
    let settings = [
        ("QUADRAT_UPDATABLE", "true"),
        ("COMPOSE_PROFILES", "follow"),
        ("QUADRAT_INTERVAL", "1"),
        ("NODES", "1"),
    ];
    run(project.compose(&["up", "--detach"]).envs(settings));
    await_log(&project.containers("follower")[0], "trying again");

    let network = format!("--network={}", project.network("outside"));
    let volume = format!("--volume={}:/feed:ro", folder.path().display());
    let feed = Container::start(
        &[&[&network, "--network-alias=feed", &volume, SERVICES][..], &feed::SERVE].concat(),
    );
    eventually(Duration::from_secs(60), || {
        let cafe = client().get(format!("{}/collections/pois/items/n1", project.url())).call();
        let cafe = cafe.and_then(|it| it.into_body().read_to_string()).map_err(|error| error.to_string())?;
        if cafe.contains(feed::NEW_NAME) { Ok(()) } else { Err(cafe) }
    });
    let metrics =
        docker(&["exec", &feed.name, "curl", "-fsS", "--noproxy", "*", "http://follower:9781/metrics"]);
    assert!(metrics.contains("\nquadrat_update_lag_seconds"), "{metrics}");
}

fn check_configuration(project: &Project) {
    let resolved = run(project.compose(&["config"]).env_remove("PUBLISH"));
    assert!(
        resolved.contains("127.0.0.1:8080:8080") || resolved.contains("host_ip: 127.0.0.1"),
        "{resolved}"
    );
    assert_eq!(resolved.matches("ports:").count(), 1, "{resolved}");
    let no_settings = tempfile::NamedTempFile::new().unwrap();
    let printed = failure(project.compose(&["--env-file"]).arg(no_settings.path()).arg("config"));
    assert!(printed.contains("run ./configure first"), "{printed}");
    assert!(failure(project.script("configure").arg("compose.yaml")).contains(".env exists"));
}

fn check_roles(project: &Project) {
    let roles = "SELECT DISTINCT usename FROM pg_stat_activity WHERE application_name = 'quadrat'";
    assert_eq!(run(&mut project.psql("postgres", roles)), "reader\n");
    for statement in
        ["DELETE FROM quadrat.objects", "CREATE TABLE t ()", "SELECT quadrat.record_change('osm', NULL)"]
    {
        assert!(failure(&mut project.psql("reader", statement)).contains("permission denied"), "{statement}");
    }
}

fn check_balancer(url: &str) {
    let landing = eventually(Duration::from_secs(20), || {
        let response = client().get(url).header("X-Forwarded-Host", "elsewhere.test").call();
        let response = response.map_err(|error| error.to_string())?;
        if response.status() == 200 { Ok(response) } else { Err(format!("{response:?}")) }
    });
    let landing = landing.into_body().read_to_string().unwrap();
    assert!(landing.contains(&format!("{url}/collections")) && !landing.contains("elsewhere"), "{landing}");
    let status = |path: &str| client().get(format!("{url}{path}")).call().unwrap().status();
    assert_eq!(status(&format!("/collections/pois/items?filter=name%3D%27{}%27", "%78".repeat(20_000))), 200);
    assert_eq!(status("/metrics"), 404);
}

/// New containers have new addresses, which both the nodes and the balancer have to find by name.
fn roll(project: &Project) {
    let old = project.containers("node");
    run(&mut project.script("roll"));
    let new = project.containers("node");
    assert!(new.len() == 3 && new.iter().all(|node| !old.contains(node)), "{old:?} became {new:?}");
    project.await_cluster(&new);
}

fn roll_in_vain(project: &Project) {
    let nodes = project.containers("node");
    let printed = failure(project.script("roll").env("QUADRAT_CACHE_SIZE", "plenty"));
    assert!(printed.contains("write it as 512MiB") && printed.contains("does not serve"), "{printed}");
    assert_eq!(project.containers("node"), nodes);
    sleep(PATIENCE);
}

/// Drops a node's packets without a word, by nftables' `rules` in its own network namespace, and then heals it.
fn cut(project: &Project, node: &str, rules: &str, await_notice: impl FnOnce()) {
    let network = format!("--network=container:{node}");
    let nft =
        |script: &str| docker(&["run", "--rm", "--cap-add=NET_ADMIN", &network, SERVICES, "nft", script]);
    let chain = |hook: &str, side: &str| {
        format!("chain {hook} {{ type filter hook {hook} priority 0; {side} lo accept; {rules}; }};")
    };
    project.await_load_on(node);
    nft(&format!("table inet cut {{ {} {} }}", chain("input", "iif"), chain("output", "oif")));
    await_notice();
    // So that a request which only the healing would free has failed by then.
    sleep(PATIENCE);
    nft("delete table inet cut");
    project.await_cluster(&project.containers("node"));
}

fn await_log(node: &str, phrase: &str) {
    eventually(Duration::from_secs(20), || {
        let log = Command::new("docker").args(["logs", node]).output().unwrap().stderr;
        let log = String::from_utf8_lossy(&log);
        if log.contains(phrase) { Ok(()) } else { Err(format!("{node} logged only {log}")) }
    });
}

/// What a command that must fail printed to standard error.
#[track_caller]
fn failure(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success(), "{command:?} succeeded");
    String::from_utf8_lossy(&output.stderr).into_owned()
}
