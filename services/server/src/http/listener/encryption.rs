//! Whether a port speaks TLS, and the handshake.

use std::convert::Infallible;
use std::future::pending;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use rustls::ServerConfig;
use tokio::io::{AsyncWriteExt, copy, sink};
use tokio::net::TcpStream;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use super::certificate::Certificate;
use super::tcp::Tcp;
use crate::query::peer_client::ClusterKey;
use crate::runtime::tls::PROVIDER;

/// The first byte that a TLS client sends. No HTTP request starts with it.
const HANDSHAKE_RECORD: u8 = 22;

const HTTP2: &[u8] = b"h2";

const USE_HTTPS: &[u8] = b"HTTP/1.1 400 Bad Request\r\nconnection: close\r\ncontent-type: text/plain\r\n\r\n\
    This port speaks HTTPS. Write the URL with https://\n";

/// How a port encrypts. By default it does not.
#[derive(Clone, Default)]
pub struct Encryption(Option<Tls>);

#[derive(Clone)]
struct Tls {
    config: Arc<ServerConfig>,
    /// Without one this is the internal port, where probes and Prometheus go on speaking plain HTTP.
    certificate: Option<Arc<Certificate>>,
}

/// A connection that is ready for HTTP.
pub(in crate::http) struct Accepted {
    pub(in crate::http) socket: Socket,
    pub(super) is_http2: bool,
    pub(super) has_cluster_key: bool,
}

pub(in crate::http) type Socket = Either<Tcp, Box<TlsStream<Tcp>>>;

impl Encryption {
    /// HTTPS with HTTP/2, for the public port. Both files are PEM, and are read again when they change.
    pub fn https(chain_file: PathBuf, key_file: PathBuf) -> Result<Self, String> {
        let certificate = Arc::new(Certificate::open(chain_file, key_file)?);
        let mut config = ServerConfig::builder_with_provider(Arc::clone(&PROVIDER))
            .with_safe_default_protocol_versions()
            .expect("the provider has them")
            .with_no_client_auth()
            .with_cert_resolver(certificate.clone());
        config.alpn_protocols = [HTTP2, b"http/1.1", b"http/1.0"].map(Vec::from).into();
        Ok(Self(Some(Tls { config: config.into(), certificate: Some(certificate) })))
    }

    /// That of the internal port, in a cluster that has this secret.
    pub fn between_peers(secret: Option<&str>) -> Self {
        Self::with_key(secret.map(ClusterKey::from_secret).as_ref())
    }

    pub(crate) fn with_key(key: Option<&ClusterKey>) -> Self {
        Self(key.map(|key| Tls { config: key.server_config().into(), certificate: None }))
    }

    /// Whether URLs of the port start with `https`.
    pub fn is_https(&self) -> bool {
        self.certificate().is_some()
    }

    fn certificate(&self) -> Option<&Arc<Certificate>> {
        self.0.as_ref()?.certificate.as_ref()
    }

    pub(in crate::http) fn without_http2(&self) -> Self {
        Self(self.0.clone().map(|mut tls| {
            Arc::make_mut(&mut tls.config).alpn_protocols.retain(|protocol| protocol != HTTP2);
            tls
        }))
    }

    pub(in crate::http) async fn follow_certificate(&self) -> Infallible {
        match self.certificate() {
            Some(certificate) => certificate.follow().await,
            None => pending().await,
        }
    }

    /// It waits for the client as long as the caller lets it.
    pub(in crate::http) async fn accept(&self, mut socket: TcpStream) -> io::Result<Accepted> {
        // Without this, the tail of a response can wait 40 ms for an acknowledgement.
        _ = socket.set_nodelay(true);
        let plain = |socket| Accepted {
            socket: Either::Left(Tcp::new(socket)),
            is_http2: false,
            has_cluster_key: false,
        };
        let Some(tls) = &self.0 else { return Ok(plain(socket)) };
        let mut first = [0];
        socket.peek(&mut first).await?;
        if first == [HANDSHAKE_RECORD] {
            // Boxed, or every connection's task would have room for a handshake.
            let stream =
                Box::pin(TlsAcceptor::from(Arc::clone(&tls.config)).accept(Tcp::new(socket))).await?;
            let is_http2 = stream.get_ref().1.alpn_protocol() == Some(HTTP2);
            let socket = Either::Right(Box::new(stream));
            return Ok(Accepted { socket, is_http2, has_cluster_key: !self.is_https() });
        }
        if !self.is_https() {
            return Ok(plain(socket));
        }
        socket.write_all(USE_HTTPS).await?;
        socket.shutdown().await?;
        // Closing with the request unread would reset the connection, and the client might not see the answer.
        copy(&mut socket, &mut sink()).await?;
        Err(io::ErrorKind::InvalidData.into())
    }
}
