//! The key pair that the cluster's secret stands for, and TLS between those who have it.
//!
//! Both ends show the same raw public key (RFC 7250) and sign the handshake with it. So the secret never crosses the
//! network, nothing that is recorded can be replayed, and there are no certificates to issue or renew.

use std::num::NonZeroU32;
use std::sync::Arc;

use ring::pbkdf2;
use rustls::client::AlwaysResolvesClientRawPublicKeys;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::verify_tls13_signature_with_raw_key;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::server::AlwaysResolvesServerRawPublicKeys;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::CertifiedKey;
use rustls::version::TLS13;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, DistinguishedName, Error, PeerIncompatible,
    ServerConfig, SignatureScheme,
};

use crate::runtime::tls::PROVIDER;

/// Anyone who connects learns the public key, and can test guesses against it. This makes each guess slow.
const ITERATIONS: NonZeroU32 = NonZeroU32::new(100_000).unwrap();
const SALT: &[u8] = b"quadrat cluster key";

/// What comes before the 32 bytes of an Ed25519 private key in PKCS #8 (RFC 8410, section 7).
const PKCS8_HEAD: [u8; 16] = [0x30, 0x2e, 2, 1, 0, 0x30, 5, 6, 3, 0x2b, 0x65, 0x70, 4, 0x22, 4, 0x20];

#[derive(Clone, Debug)]
pub(crate) struct ClusterKey(Arc<CertifiedKey>);

impl ClusterKey {
    pub(crate) fn from_secret(secret: &str) -> Self {
        let mut seed = [0; 32];
        pbkdf2::derive(pbkdf2::PBKDF2_HMAC_SHA256, ITERATIONS, SALT, secret.as_bytes(), &mut seed);
        let encoded = PrivatePkcs8KeyDer::from([&PKCS8_HEAD[..], &seed].concat());
        let private = PROVIDER.key_provider.load_private_key(encoded.into()).expect("any 32 bytes are a key");
        let public = private.public_key().expect("an Ed25519 key has one").to_vec();
        Self(Arc::new(CertifiedKey::new(vec![public.into()], private)))
    }

    pub(crate) fn server_config(&self) -> ServerConfig {
        let mut config = ServerConfig::builder_with_provider(Arc::clone(&PROVIDER))
            .with_protocol_versions(&[&TLS13])
            .expect("the provider has TLS 1.3")
            .with_client_cert_verifier(Arc::new(self.clone()))
            .with_cert_resolver(Arc::new(AlwaysResolvesServerRawPublicKeys::new(Arc::clone(&self.0))));
        // Every connection proves the key anew.
        config.send_tls13_tickets = 0;
        config
    }

    pub(super) fn client_config(&self) -> ClientConfig {
        ClientConfig::builder_with_provider(Arc::clone(&PROVIDER))
            .with_protocol_versions(&[&TLS13])
            .expect("the provider has TLS 1.3")
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(self.clone()))
            .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(Arc::clone(&self.0))))
    }

    fn public_key(&self) -> &[u8] {
        &self.0.cert[0]
    }

    fn check_shown(&self, shown: &CertificateDer) -> Result<(), Error> {
        if shown.as_ref() == self.public_key() {
            Ok(())
        } else {
            Err(CertificateError::ApplicationVerificationFailure.into())
        }
    }

    fn check_signature(
        &self,
        message: &[u8],
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &PROVIDER.signature_verification_algorithms;
        verify_tls13_signature_with_raw_key(message, &self.public_key().into(), signature, algorithms)
    }
}

/// The methods that rustls's two verifiers have in common.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(PeerIncompatible::Tls12NotOffered.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            _: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            self.check_signature(message, signature)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for ClusterKey {
    fn verify_server_cert(
        &self,
        shown: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check_shown(shown).map(|()| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for ClusterKey {
    fn verify_client_cert(
        &self,
        shown: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check_shown(shown).map(|()| ClientCertVerified::assertion())
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    signature_checks!();
}

#[cfg(test)]
mod tests {
    use rustls::{ClientConnection, Connection, ServerConnection};

    use super::*;

    fn shake_hands(client: ClientConfig, server: ServerConfig) -> Result<(), Error> {
        let client = ClientConnection::new(client.into(), "peer".try_into().unwrap())?;
        let [mut from, mut to]: [Connection; 2] =
            [client.into(), ServerConnection::new(server.into())?.into()];
        while from.is_handshaking() || to.is_handshaking() {
            let mut flight = Vec::new();
            while from.wants_write() {
                from.write_tls(&mut flight).unwrap();
            }
            to.read_tls(&mut &flight[..]).unwrap();
            to.process_new_packets()?;
            std::mem::swap(&mut from, &mut to);
        }
        Ok(())
    }

    #[test]
    fn both_ends_need_the_private_key_and_the_public_one_is_not_enough() {
        let [ours, other] = ["ours", "other"].map(ClusterKey::from_secret);
        assert_eq!(
            shake_hands(ours.client_config(), ClusterKey::from_secret("ours").server_config()),
            Ok(())
        );

        let impostor = ClusterKey(Arc::new(CertifiedKey::new(ours.0.cert.clone(), Arc::clone(&other.0.key))));
        let bad_signature = Err(CertificateError::BadSignature.into());
        assert_eq!(shake_hands(impostor.client_config(), ours.server_config()), bad_signature);
        assert_eq!(shake_hands(ours.client_config(), impostor.server_config()), bad_signature);

        // It accepts the server, so only the server can refuse.
        let mut stranger = other.client_config();
        stranger.dangerous().set_certificate_verifier(Arc::new(ours.clone()));
        let wrong_key = Err(CertificateError::ApplicationVerificationFailure.into());
        assert_eq!(shake_hands(stranger, ours.server_config()), wrong_key);
    }
}
