//! A running `quadrat serve`, and a client for it.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use ureq::http::{HeaderMap, Request};
use ureq::{Agent, AsSendBody};

use super::quadrat;

/// Killed with the test.
pub(crate) struct Server {
    pub(crate) url: String,
    pub(crate) internal_url: String,
    /// What it printed when it started.
    pub(crate) greeting: String,
    pub(crate) process: Child,
    client: Agent,
}

pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Vec<u8>,
}

impl Server {
    /// Serves the sample town.
    pub(crate) fn sample(flags: &[&str]) -> Self {
        Self::spawn(quadrat().args(["serve", "--sample"]).args(flags))
    }

    /// Serves an extract from the embedded store.
    pub(crate) fn embedded(extract: impl AsRef<Path>, flags: &[&str]) -> Self {
        Self::spawn(quadrat().arg("serve").arg(extract.as_ref()).args(flags))
    }

    /// Starts a `serve` command on free ports, unless it names its own, and waits until it is ready.
    pub(crate) fn spawn(command: &mut Command) -> Self {
        command.env("QUADRAT_LISTEN", "127.0.0.1:0").env("QUADRAT_INTERNAL_LISTEN", "127.0.0.1:0");
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, mut greeting) = (BufReader::new(process.stdout.take().unwrap()), String::new());
        while !greeting.contains("Internal port") {
            assert!(output.read_line(&mut greeting).unwrap() > 0, "{command:?} ended: {:?}", process.wait());
        }
        let url_in = |line: Option<&str>| line.unwrap().rsplit(' ').next().unwrap().to_owned();
        let (url, internal_url) = (url_in(greeting.lines().next()), url_in(greeting.lines().last()));
        let client = Agent::config_builder().http_status_as_error(false).proxy(None).build().into();
        Self { url, internal_url, greeting, process, client }
    }

    /// `target` is a path on the public port, or a whole URL.
    pub(crate) fn request(&self, method: &str, target: &str, headers: &[(&str, &str)]) -> Reply {
        self.send(method, target, headers, ())
    }

    pub(crate) fn post(&self, target: &str, media_type: &str, body: &str) -> Reply {
        self.send("POST", target, &[("content-type", media_type)], body)
    }

    fn send(&self, method: &str, target: &str, headers: &[(&str, &str)], body: impl AsSendBody) -> Reply {
        let url = if target.starts_with('/') { format!("{}{target}", self.url) } else { target.to_owned() };
        let request =
            headers.iter().fold(Request::builder().method(method).uri(&url), |request, (name, value)| {
                request.header(*name, *value)
            });
        let response =
            self.client.run(request.body(body).unwrap()).unwrap_or_else(|error| panic!("{url}: {error}"));
        let (head, mut body) = response.into_parts();
        let body = body.with_config().limit(u64::MAX).read_to_vec().unwrap();
        Reply { status: head.status.as_u16(), headers: head.headers, body }
    }

    pub(crate) fn get(&self, target: &str) -> Reply {
        self.request("GET", target, &[])
    }

    /// The JSON of a request that must succeed.
    #[track_caller]
    pub(crate) fn json(&self, target: &str) -> Value {
        let reply = self.get(target);
        assert_eq!(reply.status, 200, "{target}: {}", reply.text());
        reply.json()
    }

    /// Every page, by following next links.
    #[track_caller]
    pub(crate) fn pages(&self, target: &str) -> Vec<Value> {
        let mut pages = vec![self.json(target)];
        while let Some(next) =
            pages.last().unwrap()["links"].as_array().unwrap().iter().find(|link| link["rel"] == "next")
        {
            pages.push(self.json(next["href"].as_str().unwrap()));
        }
        pages
    }

    /// The features of every page.
    #[track_caller]
    pub(crate) fn features(&self, target: &str) -> Vec<Value> {
        let features = |mut page: Value| std::mem::take(page["features"].as_array_mut().unwrap());
        self.pages(target).into_iter().flat_map(features).collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

impl Reply {
    pub(crate) fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|error| panic!("{error}: {}", self.text()))
    }

    /// A header's value, or nothing.
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }
}

/// The ids of features, as text.
pub(crate) fn ids(features: &[Value]) -> Vec<String> {
    let text = |id: &Value| id.as_str().map_or_else(|| id.to_string(), str::to_owned);
    features.iter().map(|feature| text(&feature["id"])).collect()
}
