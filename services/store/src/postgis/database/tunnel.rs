//! Does the TLS of `verify-ca` in the driver's place, and hands it the plain stream over a socket within the process.
//!
//! The driver trusts the system's roots beside any that it is given. Where the host's name is not checked, every
//! certificate of a public authority would then pass.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use rustls::ClientConfig;
use rustls::pki_types::ServerName;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tokio::io::{AsyncReadExt, AsyncWriteExt, copy, split};
use tokio::net::{TcpStream, UnixListener, UnixStream};
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

/// The protocol's SSLRequest: its length, and its code.
const SSL_REQUEST: [u32; 2] = [8, 80_877_103];

/// The driver comes at once, unless its caller has left.
const ACCEPT_TIMEOUT: Duration = Duration::from_secs(30);

/// Connects to the server at `address`, and gives options that reach it through the tunnel, once.
pub(super) async fn open(
    options: &PgConnectOptions,
    address: &str,
    config: &Arc<ClientConfig>,
) -> sqlx::Result<PgConnectOptions> {
    let mut socket = TcpStream::connect((address, options.get_port())).await?;
    socket.set_nodelay(true)?;
    socket.write_all(SSL_REQUEST.map(u32::to_be_bytes).as_flattened()).await?;
    if socket.read_u8().await? != b'S' {
        return Err(sqlx::Error::Tls("server does not support TLS".into()));
    }
    let name = ServerName::try_from(options.get_host().to_owned())
        .map_err(|error| sqlx::Error::Tls(error.into()))?;
    let server = TlsConnector::from(Arc::clone(config)).connect(name, socket).await?;
    // An abstract socket needs no folder that can be written to.
    let folder = format!("\0quadrat-{}-{:x}", std::process::id(), fastrand::u64(..));
    let listener = UnixListener::bind(format!("{folder}/.s.PGSQL.{}", options.get_port()))?;
    tokio::spawn(relay(listener, server));
    Ok(options.clone().socket(folder).ssl_mode(PgSslMode::Disable))
}

/// Ends with either side. The driver then reports the closed connection.
async fn relay(listener: UnixListener, server: TlsStream<TcpStream>) -> io::Result<u64> {
    let (mut from_driver, mut to_driver) = timeout(ACCEPT_TIMEOUT, accept_own(listener)).await??.into_split();
    let (mut from_server, mut to_server) = split(server);
    let outcome = tokio::select! {
        outcome = copy(&mut from_driver, &mut to_server) => outcome,
        outcome = copy(&mut from_server, &mut to_driver) => outcome,
    };
    timeout(Duration::from_secs(1), to_server.shutdown()).await??;
    outcome
}

/// Any process may connect to an abstract socket, and this one carries the client's certificate.
async fn accept_own(listener: UnixListener) -> io::Result<UnixStream> {
    loop {
        let (client, _) = listener.accept().await?;
        if client.peer_cred()?.pid() == Some(std::process::id().cast_signed()) {
            return Ok(client);
        }
    }
}
