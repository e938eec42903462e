//! Connection strings and environments, tried on both psql and Quadrat.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

use super::postgres::Postgres;
use crate::harness::{quadrat, run};
use Expected::{Fail, OnlyPsql, Same, Works};

/// Quadrat's first look at its schema fails, with a description of the session.
const TELLTALE: &str = "CREATE SCHEMA quadrat;
    CREATE FUNCTION quadrat.tell() RETURNS bigint LANGUAGE plpgsql AS $$ BEGIN
        RAISE '<<%>>', (SELECT concat_ws(' ',
            CASE WHEN pg_is_in_recovery() THEN 'standby' ELSE 'primary' END, current_user, current_database(),
            CASE WHEN inet_client_addr() IS NULL THEN 'socket' WHEN ssl THEN 'tls' ELSE 'plain' END,
            current_setting('work_mem'), regexp_replace(current_setting('application_name'), 'psql|quadrat', '-'),
            client_dn
        ) FROM pg_stat_ssl WHERE pid = pg_backend_pid());
    END $$;
    CREATE VIEW quadrat.migrations AS SELECT quadrat.tell() AS version;
    GRANT USAGE ON SCHEMA quadrat TO PUBLIC;
    GRANT SELECT ON quadrat.migrations TO PUBLIC";

#[derive(Debug)]
enum Expected {
    /// Both get the same session, whose description has this.
    Same(&'static str),
    /// Neither connects, and Quadrat says this.
    Fail(&'static str),
    /// Quadrat refuses, and says this.
    OnlyPsql(&'static str),
    /// Quadrat connects, since release 0.1.0 did or the newest psql does.
    Works(&'static str),
}

/// A connection string, an environment, and the outcome. Capitals in braces stand for this run's ports and paths.
type Case = (&'static str, &'static str, Expected);

#[rustfmt::skip]
const CASES: &[Case] = &[
    // Forms
    ("postgres://postgres@127.0.0.1:{PRIMARY}/gis", "", Same("primary postgres gis tls")),
    ("postgresql://", "", Same("primary postgres postgres tls")),
    ("postgres://reader:hunter2%20%2F%3A@localhost/gis?application_name=a%20b+c", "", Same("reader gis tls 4MB a b+c")),
    ("postgres://postgres@/gis?host={SOCKET}", "", Same("gis socket")),
    ("postgres://{SOCKET%}:{PRIMARY}/gis?sslmode=require", "", Same("gis socket")),
    ("postgres:///absent?dbname=gis&port={STANDBY}", "", Same("standby postgres gis")),
    ("host=127.0.0.1 port = {STANDBY}  dbname='gis'", "", Same("standby postgres gis")),
    (r"user=reader dbname=postgres password='hunter2 /:' application_name='it\'s'", "", Same("reader postgres tls 4MB it's")),
    (r"options=-c\ work_mem=5MB", "", Same("5MB")),
    ("postgres://?options=-c%20work_mem%3D6MB", "", Same("6MB")),
    ("postgres://?options[work_mem]=6MB&ssl-mode=disable", "", Works("plain 6MB")),
    ("postgres://?options=-c+work_mem%3D6MB", "", Works("6MB")),
    ("gis", "", OnlyPsql("dbname=")),
    // Mistakes
    ("postgres://?ssl_mode=verify-full", "", Fail("ssl_mode")),
    ("password=hunter2 ssl_mode=require", "", Fail("ssl_mode")),
    ("sslmode=verify_full", "", Fail("sslmode")),
    ("dbname=gis", "PGSSLMODE=verify_full", Fail("PGSSLMODE")),
    ("dbname=gis", "PGPORT=x", Fail("PGPORT")),
    ("connect_timeout=soon", "", Fail("connect_timeout")),
    ("keepalives_idle=often", "", Fail("keepalives_idle")),
    ("target_session_attrs=master", "", Fail("target_session_attrs")),
    ("hostaddr=localhost", "", Fail("hostaddr")),
    ("host=localhost,localhost,localhost port={PRIMARY},{STANDBY}", "", Fail("port")),
    ("user=reader password=my hunter2", "", Fail("quotes")),
    ("user=reader password=my hunter2=too", "", Fail("password")),
    ("password='hunter2", "", Fail("quote")),
    ("postgres://localhost:hunter2/x@localhost/gis", "", Fail("%2F")),
    ("user=reader password=hunter2", "", Fail("password")),
    // The environment
    ("postgres://", "PGDATABASE=gis PGPORT={STANDBY} PGAPPNAME=x", Same("standby postgres gis tls 4MB x")),
    ("dbname=postgres sslmode=require", "PGDATABASE=gis PGSSLMODE=disable", Same("postgres postgres tls")),
    ("dbname=''", "PGDATABASE=gis", Same("postgres postgres")),
    ("user=other", "PGPASSWORD=hunter2 PGDATABASE=gis", Same("other gis")),
    ("dbname=gis", "PGOPTIONS=--work_mem=7MB", Same("7MB")),
    ("options=--work_mem=5MB", "PGOPTIONS=--work_mem=7MB", OnlyPsql("PGOPTIONS")),
    ("host=localhost", "PGHOSTADDR=127.0.0.1 PGSSLMODE=verify-full PGSSLROOTCERT={ROOT}", Same("tls")),
    // Files
    ("postgres://?service=gis", "", Same("standby postgres gis")),
    ("service=gis port={PRIMARY}", "PGDATABASE=postgres", Same("primary postgres gis")),
    ("user=postgres", "PGSERVICE=gis", Same("standby postgres gis")),
    ("service=gis", "PGSERVICEFILE={HOME}/pg_service.conf", Same("primary postgres gis plain")),
    ("service=shared", "", Same("socket")),
    ("service=absent", "", Fail("service absent")),
    ("service=gis", "PGSERVICEFILE={HOME}/absent", Fail("service file")),
    ("service=broken", "", Fail("line 9")),
    ("user=reader dbname=gis", "", Same("reader gis")),
    ("user=other dbname=gis passfile={HOME}/passwords", "", Same("other gis")),
    ("user=other dbname=gis", "", Fail("password")),
    ("user=other dbname=gis passfile={HOME}/returns", "", Same("other gis")),
    ("user=other dbname=gis passfile={HOME}/latin1", "", Fail("latin1 is not UTF-8")),
    ("service=plain", "PGSERVICEFILE={HOME}/latin1.conf", Same("primary postgres gis")),
    ("service=accented", "PGSERVICEFILE={HOME}/latin1.conf", OnlyPsql("not UTF-8 in line 3")),
    // Several hosts
    ("postgres://127.0.0.1:{PRIMARY},127.0.0.1:{STANDBY}/gis", "", Same("primary")),
    ("host={HOME},127.0.0.1 port={STANDBY}", "", Same("standby")),
    ("host=localhost,localhost port={SILENT},{PRIMARY} connect_timeout=1", "", Same("primary")),
    ("host=localhost,localhost port={STANDBY},{PRIMARY} target_session_attrs=read-write", "", Same("primary")),
    ("host=localhost,localhost port={STANDBY},{PRIMARY}", "PGTARGETSESSIONATTRS=primary", Same("primary")),
    ("host=localhost,localhost port={PRIMARY},{STANDBY} target_session_attrs=read-only", "", Same("standby")),
    ("host=localhost,localhost port={PRIMARY},{STANDBY} target_session_attrs=prefer-standby", "", Same("standby")),
    ("target_session_attrs=prefer-standby", "", Same("primary")),
    ("target_session_attrs=standby", "", Fail("target_session_attrs")),
    ("port={STANDBY} target_session_attrs=read-write", "", Fail("target_session_attrs")),
    // TLS
    ("sslmode=allow", "", Same("plain")),
    ("sslmode=allow user=reader dbname=gis", "", Same("reader gis tls")),
    ("user=plain dbname=gis", "", Same("plain gis plain")),
    ("postgres://?ssl=true", "PGSSLMODE=disable", Same("tls")),
    ("sslmode=require sslrootcert={ROOT}", "", Same("tls")),
    ("sslmode=require sslrootcert={STRANGER}", "", Fail("sslrootcert")),
    ("sslmode=require", "HOME={HOME}/wary", Fail("sslrootcert")),
    ("sslmode=require sslrootcert={HOME}/absent", "", OnlyPsql("sslrootcert")),
    ("sslmode=prefer sslrootcert={STRANGER}", "", Same("plain")),
    ("sslmode=verify-ca sslrootcert={ROOT}", "", Same("tls")),
    ("sslmode=verify-ca sslrootcert={HOME}/marked.crt", "", Same("tls")),
    ("sslmode=verify-ca sslrootcert={STRANGER}", "SSL_CERT_FILE={ROOT}", Fail("sslrootcert")),
    ("sslmode=verify-ca sslrootcert={ROOT} sslcert={STRANGER} sslkey={HOME}/key", "", Same("CN=stranger")),
    ("sslmode=verify-ca", "", Fail("sslrootcert")),
    ("sslmode=verify-full sslrootcert={ROOT}", "", Fail("verify-full")),
    ("host=localhost sslrootcert=system sslmode=verify-full", "", Fail("sslrootcert")),
    ("host=localhost sslrootcert=system sslmode=verify-full", "SSL_CERT_FILE={ROOT}", Works("tls")),
    ("sslrootcert=system sslmode=verify-ca", "", Fail("sslmode")),
    ("sslcert={STRANGER} sslkey={HOME}/key", "", Same("CN=stranger")),
    // What the driver cannot do
    ("user=reader dbname=gis channel_binding=require", "", OnlyPsql("channel_binding")),
    ("ssl_min_protocol_version=TLSv1.3", "", OnlyPsql("ssl_min_protocol_version")),
    ("dbname=gis", "PGSSLCRL={HOME}/absent", OnlyPsql("PGSSLCRL")),
    ("client_encoding=LATIN1", "", OnlyPsql("client_encoding")),
    ("gssencmode=disable channel_binding=prefer client_encoding=utf8 keepalives=1 keepalives_idle=30", "", Same("tls")),
];

/// A home of its own, and an environment whose defaults lead to the test's server.
struct Client<'a> {
    server: &'a Postgres,
    home: TempDir,
    placeholders: Vec<(&'static str, String)>,
}

impl<'a> Client<'a> {
    fn new(server: &'a Postgres) -> Self {
        let home = TempDir::new().unwrap();
        let socket = server.folder.path().display().to_string();
        let placeholders = vec![
            ("{HOME}", home.path().display().to_string()),
            ("{PRIMARY}", server.port.to_string()),
            ("{ROOT}", server.file("server.crt").display().to_string()),
            ("{SOCKET%}", socket.replace('/', "%2F")),
            ("{SOCKET}", socket),
        ];
        Self { server, home, placeholders }
    }

    fn fill(&self, text: &str) -> String {
        self.placeholders.iter().fold(text.into(), |text, (name, value)| text.replace(name, value))
    }

    fn write(&self, name: &str, text: &str) {
        self.write_bytes(name, self.fill(text).as_bytes());
    }

    fn write_bytes(&self, name: &str, bytes: &[u8]) {
        let path = self.home.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, bytes).unwrap();
        std::fs::set_permissions(path, PermissionsExt::from_mode(0o600)).unwrap();
    }

    /// The description of the session, or else the error.
    fn session(&self, command: &mut Command, environment: &str) -> Result<String, String> {
        let defaults = "HOME={HOME} PGSYSCONFDIR={HOME} PGHOST=127.0.0.1 PGPORT={PRIMARY} PGUSER=postgres";
        command.env_clear();
        for variable in defaults.split(' ').chain(environment.split_terminator(' ')) {
            let (name, value) = variable.split_once('=').unwrap();
            command.env(name, self.fill(value));
        }
        let printed = String::from_utf8(command.output().unwrap().stderr).unwrap();
        let told = printed.split_once("<<").and_then(|(_, rest)| rest.split_once(">>"));
        told.map(|(session, _)| session.to_owned()).ok_or(printed.clone())
    }

    #[track_caller]
    fn check(&self, cases: &[Case]) {
        let mut wrong = Vec::new();
        for (text, environment, expected) in cases {
            let filled = self.fill(text);
            let mut psql = Command::new(self.server.programs.join("psql"));
            let theirs =
                self.session(psql.args(["-Xwc", "TABLE quadrat.migrations", "-d", &filled]), environment);
            let ours = self.session(quadrat().args(["migrate", "--database-url", &filled]), environment);
            let is_right = match (expected, &theirs, &ours) {
                (Same(part), Ok(theirs), Ok(ours)) => theirs == ours && ours.contains(part),
                (Works(part), _, Ok(ours)) => ours.contains(part),
                (Fail(part), Err(_), Err(ours)) | (OnlyPsql(part), Ok(_), Err(ours)) => {
                    ours.contains(part) && !ours.contains("hunter2")
                }
                _ => false,
            };
            if !is_right {
                wrong.push(format!(
                    "{environment} {text}: {expected:?}\n  psql: {theirs:?}\n  ours: {ours:?}"
                ));
            }
        }
        assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    }
}

#[needs(tools)]
#[test]
fn what_psql_accepts_means_the_same_or_is_refused_by_name() {
    let primary = Postgres::new();
    primary.openssl(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=stranger \
        -keyout data/stranger.key -out data/stranger.crt",
    );
    let read = |name| std::fs::read_to_string(primary.file(name)).unwrap();
    let append = |name, line| std::fs::write(primary.file(name), read(name) + line).unwrap();
    append("postgresql.conf", "ssl_ca_file = 'stranger.crt'\n");
    let rules = "hostssl all plain 127.0.0.1/32 reject\nhost all plain 127.0.0.1/32 trust\n";
    std::fs::write(primary.file("pg_hba.conf"), rules.to_owned() + &read("pg_hba.conf")).unwrap();
    primary.start();
    primary.sql(TELLTALE);
    primary.sql(
        "CREATE USER reader PASSWORD 'hunter2 /:'; CREATE USER other PASSWORD 'hunter2'; CREATE USER plain",
    );
    primary.sql("CREATE DATABASE gis TEMPLATE postgres");
    let standby = primary.copy(true);
    standby.start();
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();

    let mut client = Client::new(&primary);
    client.placeholders.extend([
        ("{STANDBY}", standby.port.to_string()),
        ("{SILENT}", silent.local_addr().unwrap().port().to_string()),
        ("{STRANGER}", primary.file("stranger.crt").display().to_string()),
    ]);
    client.write(
        ".pg_service.conf",
        "# Mine\n[gis]\nport={STANDBY}\n  dbname=gis\ndbname=second\n\n[broken]\nuser=other\npasword=hunter2\n",
    );
    client.write("pg_service.conf", "[gis]\ndbname=gis\nsslmode=disable\n[shared]\nhost={SOCKET}\n");
    client
        .write(".pgpass", "hunter2\n*:*:postgres:reader:wrong\n127.0.0.1:{PRIMARY}:*:reader:hunter2 /\\:\n");
    client.write("passwords", "*:*:gis:other:hunter2\n");
    client.write("returns", "*:*:gis:other:hunter2\r");
    client.write_bytes("latin1", b"*:*:gis:other:hunter2\xe9\n");
    client.write_bytes(
        "latin1.conf",
        b"# F\xfcr\n[accented]\napplication_name=\xe9\n[plain]\n# \xe9\ndbname=gis\n",
    );
    let root = std::fs::read_to_string(client.fill("{ROOT}")).unwrap();
    client.write("marked.crt", &format!("\u{feff}{root}"));
    client.write("key", &read("stranger.key"));
    client.write("wary/.postgresql/root.crt", &read("stranger.crt"));
    client.check(CASES);
}

#[needs(tools)]
#[test]
fn certificates_as_in_postgresqls_manual_work_or_the_remedy_is_named() {
    const KEY: &str = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes";
    let server = Postgres::new();
    let client = Client::new(&server);

    // A self-signed one is a CA's, and has no subjectAltName.
    server.openssl(&format!(
        "req -x509 {KEY} -subj /CN=localhost -keyout data/server.key -out data/server.crt"
    ));
    server.start();
    server.sql(TELLTALE);
    server.sql("CREATE USER reader PASSWORD 'hunter2'");
    client.check(&[
        ("sslmode=prefer", "", Same("tls")),
        ("sslmode=require", "", Same("tls")),
        ("sslmode=require sslrootcert={ROOT}", "", Same("tls")),
        ("host=localhost sslmode=verify-full sslrootcert={ROOT}", "", OnlyPsql("CA:FALSE")),
    ]);

    // Another of the same name is not it.
    server.openssl(&format!("req -x509 {KEY} -subj /CN=localhost -keyout other.key -out other.crt"));
    client.check(&[("sslmode=require sslrootcert={SOCKET}/other.crt", "", Fail("sslrootcert"))]);

    // One that is signed without extensions is of version 1, before OpenSSL 3.2.
    server.stop();
    server.openssl(&format!("req -x509 {KEY} -subj /CN=root -keyout root.key -out root.crt"));
    server.openssl(&format!("req -new {KEY} -subj /CN=localhost -keyout data/server.key -out server.csr"));
    server.openssl(
        "x509 -req -in server.csr -CA root.crt -CAkey root.key -CAcreateserial -out data/server.crt",
    );
    server.start();
    let mut show = Command::new("openssl");
    if run(show.args(["x509", "-text", "-in"]).arg(server.file("server.crt"))).contains("Version: 1") {
        client.check(&[
            ("sslmode=require", "", OnlyPsql("X.509 v3")),
            ("user=reader password=hunter2 dbname=postgres", "", OnlyPsql("X.509 v3")),
        ]);
    }
    assert!(client.session(quadrat().args(["migrate", "--database-url", "sslmode=prefer"]), "").is_ok());
}
