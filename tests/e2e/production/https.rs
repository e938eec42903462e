//! HTTPS and HTTP/2 on the public port, as curl and OpenSSL see them.

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{free_port, logged, metric, until};
use crate::harness::{Running, Server, error_line, quadrat, run};

const LARGE_PAGE: &str = "/collections/areas/items?limit=1000";

/// A certificate for 127.0.0.1 that is its own authority, and its key.
struct Pair(TempDir);

impl Pair {
    fn new(algorithm: &str) -> Self {
        let pair = Self(TempDir::new().unwrap());
        let arguments = format!(
            "req -x509 -newkey {algorithm} -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -out cert -keyout key"
        );
        run(Command::new("openssl").args(arguments.split(' ')).current_dir(&pair.0));
        pair
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn serve(&self, flags: &[&str]) -> Command {
        let mut command = quadrat();
        command.arg("serve").args(flags);
        command.arg("--tls-cert").arg(self.file("cert")).arg("--tls-key").arg(self.file("key"));
        command
    }

    /// A client that trusts only this certificate.
    fn curl(&self, arguments: &[&str]) -> Command {
        let mut curl = Command::new("curl");
        curl.args(["-sS", "--noproxy", "*", "--max-time", "60", "--cacert"])
            .arg(self.file("cert"))
            .args(arguments);
        curl
    }

    /// The version of HTTP and the status, or zeros if there is no answer.
    fn outcome(&self, url: &str) -> String {
        let mut curl = self.curl(&["-o", "/dev/null", "-w", "%{http_version} %{http_code}", url]);
        String::from_utf8(curl.output().unwrap().stdout).unwrap()
    }
}

/// Asks over HTTP/2, with a window of nothing. So the socket stays free, and no body can be sent.
fn stalled_client(node: &Server, target: &str, times: u32) -> Running {
    let frame = |kind: u8, flags: u8, stream: u32, payload: &[u8]| {
        [&(payload.len() as u32).to_be_bytes()[1..], &[kind, flags], &stream.to_be_bytes(), payload].concat()
    };
    let mut bytes = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n".to_vec();
    bytes.extend(frame(4, 0, 0, &[0, 4, 0, 0, 0, 0]));
    // GET, https, an authority and the path, in HPACK.
    let head = [&[0x82, 0x87, 1, 1, b'x', 4, target.len() as u8], target.as_bytes()].concat();
    bytes.extend((0..times).flat_map(|number| frame(1, 5, 2 * number + 1, &head)));
    let mut openssl = Command::new("openssl");
    openssl.args(["s_client", "-quiet", "-alpn", "h2", "-connect", node.url.trim_start_matches("https://")]);
    let mut child =
        openssl.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    child.stdin.as_mut().unwrap().write_all(&bytes).unwrap();
    Running(child)
}

#[needs(tools)]
#[test]
fn both_versions_of_http_give_the_plain_port_s_answers_with_https_links() {
    let pair = Pair::new("rsa:2048");
    let (node, plain) = (Server::spawn(&mut pair.serve(&["--sample"])), Server::sample(&[]));
    assert!(node.url.starts_with("https://127.0.0.1:"), "{}", node.greeting);
    let targets = ["/", "/collections/", "/nowhere", "/collections/areas/items?f=csv&limit=900", LARGE_PAGE];
    for (flags, version) in [(&["--http2"][..], "2"), (&["--http1.1"], "1.1"), (&["--tls-max", "1.2"], "2")] {
        for target in targets {
            let expected = plain.get(target);
            let url = node.url.clone() + target;
            let got =
                run(pair.curl(&["--compressed", "-w", "%{http_version} %{http_code}", &url]).args(flags));
            let body = expected.text().replace(&plain.url, &node.url);
            assert!(got == format!("{body}{version} {}", expected.status), "{flags:?} {target}: {got:.300}");
        }
    }

    // Longer than the window of a stream.
    let search = "/collections/pois/search";
    let form = format!("type=amenity.cafe&limit=1000{}", "&".repeat(100_000));
    let expected = plain.post(search, "application/x-www-form-urlencoded", &form).json();
    let got = run(&mut pair.curl(&["--data", &form, &(node.url.clone() + search)]));
    assert_eq!(serde_json::from_str::<serde_json::Value>(&got).unwrap()["features"], expected["features"]);
    assert_ne!(expected["numberReturned"], 0);

    let refusal = node.get(&node.url.replace("https", "http"));
    assert!(refusal.status == 400 && refusal.text().contains("https://"), "{}", refusal.text());
}

#[needs(tools)]
#[test]
fn many_large_responses_share_one_connection() {
    let pair = Pair::new("ed25519");
    let node = Server::spawn(&mut pair.serve(&["--sample"]));
    let urls = format!("{}/collections/areas/items?limit=[801-950]", node.url);
    let written = "%{http_code} %{num_connects}\n";
    let printed =
        run(&mut pair.curl(&["-Z", "--parallel-max", "100", "-o", "/dev/null", "-w", written, &urls]));
    assert_eq!((printed.matches("200 0").count(), printed.matches("200 1").count()), (149, 1), "{printed}");
}

#[needs(tools)]
#[test]
fn a_key_in_the_url_gets_https_links_and_a_secure_cookie() {
    let pair = Pair::new("ed25519");
    let node =
        Server::spawn(&mut pair.serve(&["--sample", "--api-key", "k", "--trusted-proxy", "127.0.0.1"]));
    assert_eq!(pair.outcome(&node.url), "2 401");
    let url = format!("{}/?api_key=k", node.url);
    assert!(run(&mut pair.curl(&[&url])).contains(&format!("{}/key/k/collections", node.url)));
    assert!(run(&mut pair.curl(&["-I", "-H", "Accept: text/html", &url])).contains("; Secure"));
    let forwarded = run(&mut pair.curl(&["-H", "X-Forwarded-Host: maps.test", &url]));
    assert!(forwarded.contains("https://maps.test/key/k/collections"), "{forwarded}");
}

#[needs(tools)]
#[test]
fn a_renewed_certificate_is_served_once_its_key_is_there_too() {
    let [files, renewed] = ["ec -pkeyopt ec_paramgen_curve:P-256", "rsa:2048"].map(Pair::new);
    let former = Pair(TempDir::new().unwrap());
    fs::copy(files.file("cert"), former.file("cert")).unwrap();
    let (node, log) = logged(&mut files.serve(&["--sample"]));
    let outcomes = || [&former, &renewed].map(|pair| pair.outcome(&node.url));
    assert_eq!(outcomes(), ["2 200", "0 000"]);

    // As an editor on Windows saves it.
    let text = fs::read_to_string(renewed.file("cert")).unwrap();
    fs::write(files.file("cert"), format!("\u{feff}{}", text.replace('\n', "\r\n"))).unwrap();
    until(true, || log().contains("is not the key of the first certificate"));
    assert_eq!(outcomes(), ["2 200", "0 000"]);

    fs::remove_file(files.file("key")).unwrap();
    std::os::unix::fs::symlink(renewed.file("key"), files.file("key")).unwrap();
    until(["0 000", "2 200"], outcomes);
}

#[needs(tools)]
#[test]
fn files_that_will_not_do_are_named_at_the_start() {
    let [pair, other] = ["ed25519", "ed25519"].map(Pair::new);
    let locking = "pkey -in key -aes128 -passout pass:word -out locked";
    run(Command::new("openssl").args(locking.split(' ')).current_dir(&pair.0));
    let [leaf, link] = [&pair, &other].map(|it| fs::read_to_string(it.file("cert")).unwrap());
    let lacking_a_line = link.replace(&format!("{}\n", link.lines().nth(3).unwrap()), "");
    let chains = [
        leaf.trim_end().to_owned() + &link,
        leaf.clone() + "  " + &link,
        leaf.clone() + &lacking_a_line,
        leaf + &link[..8],
    ];
    for chain in chains {
        fs::write(pair.file("chain"), &chain).unwrap();
        let mut serve = quadrat();
        serve.args(["serve", "--sample", "--listen", "nowhere", "--tls-cert"]).arg(pair.file("chain"));
        assert!(
            error_line(serve.arg("--tls-key").arg(pair.file("key"))).contains("damaged certificate"),
            "{chain}"
        );
    }
    for (cert, key, complaint) in [
        (pair.file("none"), pair.file("key"), "cannot read"),
        (pair.file("key"), pair.file("cert"), "key has no certificate"),
        (pair.file("cert"), pair.file("locked"), "needs no passphrase"),
        (pair.file("cert"), other.file("key"), "is not the key of the first certificate"),
    ] {
        let line = error_line(
            quadrat().args(["serve", "--sample", "--tls-cert"]).arg(cert).arg("--tls-key").arg(key),
        );
        assert!(line.contains(complaint), "{line}");
    }
}

#[needs(tools)]
#[test]
fn a_node_that_waits_for_its_database_answers_probes_over_https() {
    let pair = Pair::new("ed25519");
    let address = format!("127.0.0.1:{}", free_port());
    let database = format!("postgres://nobody@127.0.0.1:{}/none", free_port());
    let flags = ["--wait-for-database", "--database-url", &database, "--listen", &address];
    let _waiting = Running(pair.serve(&flags).args(["--internal-listen", "127.0.0.1:0"]).spawn().unwrap());
    until(["1.1 200", "1.1 503"], || {
        ["health", "ready"].map(|path| pair.outcome(&format!("https://{address}/{path}")))
    });
}

#[needs(tools)]
#[test]
fn a_silent_handshake_and_a_stalled_stream_are_closed_and_the_stall_costs_others_nothing() {
    let pair = Pair::new("ed25519");
    let node = Server::spawn(&mut pair.serve(&["--sample", "--header-timeout", "1", "--write-timeout", "3"]));
    let _silent = std::net::TcpStream::connect(node.url.trim_start_matches("https://")).unwrap();
    until(1.0, || metric(&node, "connections_cut_total"));

    let mut stalled = stalled_client(&node, LARGE_PAGE, 100);
    until(true, || metric(&node, "connections") >= 2.0);
    assert_eq!(pair.outcome(&(node.url.clone() + LARGE_PAGE)), "2 200");
    until(2.0, || metric(&node, "connections_cut_total"));
    stalled.0.wait().unwrap();
}

#[needs(tools)]
#[test]
fn stalled_streams_hold_no_more_than_the_backlog_and_give_it_back() {
    let pair = Pair::new("ed25519");
    let node = Server::spawn(&mut pair.serve(&["--sample", "--cache-size", "8MiB"]));
    // Each holds 800 KiB for its requests and 1 MiB of responses, of a backlog of 16 MiB.
    let stalled: Vec<_> = (0..14).map(|_| stalled_client(&node, LARGE_PAGE, 100)).collect();
    until(true, || metric(&node, "connections_cut_total") > 0.0);
    drop(stalled);
    until("2 200", || pair.outcome(&(node.url.clone() + LARGE_PAGE)));
}
