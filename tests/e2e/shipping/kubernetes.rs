//! The manifests are valid, refer to each other rightly, and describe a node that works. No Kubernetes is run.

use serde_json::Value;

use super::in_repository;
use crate::clients::python;
use crate::harness::{Database, Extract, Server, quadrat, run};

struct Manifests(Vec<Value>);

impl Manifests {
    /// Checks them against the schemas.
    fn read() -> Self {
        let mut check = python();
        check.args(["tests/shipping/manifests.py", "docker/kubernetes"].map(in_repository));
        Self(serde_json::from_str(&run(&mut check)).unwrap())
    }

    #[track_caller]
    fn spec(&self, kind: &str, name: &str) -> &Value {
        let found = self.0.iter().find(|it| it["kind"] == kind && it["metadata"]["name"] == name);
        &found.unwrap_or_else(|| panic!("there is no {kind} {name}"))["spec"]
    }
}

#[needs(tools)]
#[test]
fn the_manifests_are_valid_and_fit_each_other_and_the_binary() {
    let manifests = Manifests::read();
    check_selectors(&manifests);
    let node = &manifests.spec("Deployment", "quadrat")["template"]["spec"]["containers"][0];
    check_ports(&manifests, node);

    let database = Database::with(Extract::new("one", "n1 Tamenity=cafe x1 y1"));
    let server = start_on_loopback(node, &database);
    for probe in ["livenessProbe", "readinessProbe"].map(|probe| &node[probe]["httpGet"]) {
        assert_eq!(probe["port"], "internal");
        assert_eq!(server.get(&format!("{}{}", server.internal_url, text(&probe["path"]))).status, 200);
    }
    let autoscaler = manifests.spec("HorizontalPodAutoscaler", "quadrat");
    manifests.spec(text(&autoscaler["scaleTargetRef"]["kind"]), text(&autoscaler["scaleTargetRef"]["name"]));
    let metric = text(&autoscaler["metrics"][0]["pods"]["metric"]["name"]);
    assert_eq!(server.metric(metric.strip_prefix("quadrat_").unwrap()), 0.0);

    let limit: bytesize::ByteSize = text(&node["resources"]["limits"]["memory"]).parse().unwrap();
    assert!(limit.as_u64() > server.member()["cache_size"].as_u64().unwrap() * 5 / 4 + (100 << 20));
}

/// Each takes in the nodes, and leaves out the import and the follower.
fn check_selectors(manifests: &Manifests) {
    let pods = [
        manifests.spec("Deployment", "quadrat"),
        manifests.spec("Job", "quadrat-import"),
        manifests.spec("Deployment", "quadrat-follower"),
    ];
    for selector in [
        &pods[0]["selector"]["matchLabels"],
        &manifests.spec("Service", "quadrat")["selector"],
        &manifests.spec("Service", "quadrat-peers")["selector"],
        &manifests.spec("PodDisruptionBudget", "quadrat")["selector"]["matchLabels"],
        &manifests.spec("NetworkPolicy", "quadrat")["podSelector"]["matchLabels"],
    ] {
        let selects = |pod: &Value| {
            let labels = &pod["template"]["metadata"]["labels"];
            selector.as_object().unwrap().iter().all(|(label, value)| labels[label] == *value)
        };
        assert_eq!(pods.map(selects), [true, false, false], "{selector}");
    }
}

fn check_ports(manifests: &Manifests, node: &Value) {
    let address = |variable: &str| text(&named(&node["env"], variable)["value"]).rsplit_once(':').unwrap();
    let (peers, port) = address("QUADRAT_JOIN");
    assert_eq!(manifests.spec("Service", peers)["clusterIP"], "None");
    // A headless service translates no ports.
    assert_eq!(port, address("QUADRAT_INTERNAL_LISTEN").1);
    for (service, variable) in [("quadrat", "QUADRAT_LISTEN"), (peers, "QUADRAT_INTERNAL_LISTEN")] {
        let target = text(&manifests.spec("Service", service)["ports"][0]["targetPort"]);
        assert_eq!(named(&node["ports"], target)["containerPort"].to_string(), address(variable).1);
    }
}

/// With the container's arguments and variables, less its addresses.
fn start_on_loopback(node: &Value, database: &Database) -> Server {
    let mut serve = quadrat();
    serve.args(node["args"].as_array().unwrap().iter().map(text));
    for variable in node["env"].as_array().unwrap() {
        let value = match variable["valueFrom"]["secretKeyRef"]["key"].as_str() {
            Some("reader-url") => &database.url,
            Some(_) => "a secret of this test",
            None => text(&variable["value"]),
        };
        serve.env(text(&variable["name"]), value);
    }
    Server::spawn(serve.env_remove("QUADRAT_JOIN"))
}

#[track_caller]
fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    let found = list.as_array().unwrap().iter().find(|entry| entry["name"] == name);
    found.unwrap_or_else(|| panic!("there is no {name} in {list}"))
}

#[track_caller]
fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}
