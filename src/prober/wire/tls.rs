//! TLS handshakes, against the roots that are built in. A host's own may include a state's authority.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_rustls::rustls::client::danger::ServerCertVerifier;
use tokio_rustls::rustls::client::{Resumption, WebPkiServerVerifier};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::time_provider::TimeProvider;
use tokio_rustls::rustls::{CertificateError, ClientConfig, Error};

use super::Clock;
use super::socket::{Socket, failure_of, within};
use crate::api::tls::{Pinned, bundled_roots, provider};
use crate::event::Stage;
use crate::prober::network::{Miss, Reached};
use crate::types::name::{Failure, Unit};
use crate::types::time::{Span, Time};

/// The server has answered with an alert.
pub const REFUSED: Failure = Failure::word("handshake_refused");
/// Certificates are renewed with a third of their life left, so one with less than this is overdue.
const OVERDUE_SHARE: f64 = 0.2;

pub struct Tls {
    verifier: Arc<WebPkiServerVerifier>,
    verifying: TlsConnector,
    trusting: TlsConnector,
    clock: Arc<Clock>,
}

impl TimeProvider for Clock {
    fn current_time(&self) -> Option<UnixTime> {
        Some(unix_time(self.now()))
    }
}

fn unix_time(time: Time) -> UnixTime {
    UnixTime::since_unix_epoch(Duration::from_millis(time.millis().max(0) as u64))
}

impl Tls {
    pub fn new(authority: Option<&Path>, clock: Arc<Clock>) -> Result<Self> {
        let mut roots = bundled_roots();
        if let Some(path) = authority {
            let read = CertificateDer::pem_file_iter(path)
                .and_then(Iterator::collect::<Result<Vec<_>, _>>);
            let (added, _) =
                roots.add_parsable_certificates(read.with_context(|| path.display().to_string())?);
            anyhow::ensure!(added > 0, "{} holds no certificate", path.display());
        }
        let verifier =
            WebPkiServerVerifier::builder_with_provider(roots.into(), provider()).build()?;
        let connector = |verifier: Arc<dyn ServerCertVerifier>| -> Result<_> {
            let mut config = ClientConfig::builder_with_details(provider(), clock.clone())
                .with_safe_default_protocol_versions()?
                .dangerous()
                .with_custom_certificate_verifier(verifier)
                .with_no_client_auth();
            config.alpn_protocols = vec![b"http/1.1".to_vec()];
            config.resumption = Resumption::disabled();
            Ok(TlsConnector::from(Arc::new(config)))
        };
        Ok(Self {
            verifying: connector(verifier.clone())?,
            trusting: connector(Arc::new(Pinned::Any))?,
            verifier,
            clock,
        })
    }

    /// A handshake that takes any certificate. Nothing is sent after it.
    pub async fn greet(&self, socket: Socket, name: &Unit, timeout: Span) -> Result<(), Miss> {
        within(timeout, self.trusting.connect(server_name(name)?, socket))
            .await
            .map(drop)
            .map_err(miss)
    }

    pub async fn secure(
        &self,
        socket: Socket,
        name: &Unit,
        timeout: Span,
    ) -> Result<(TlsStream<Socket>, Reached), Miss> {
        let name = server_name(name)?;
        let stream =
            within(timeout, self.verifying.connect(name.clone(), socket)).await.map_err(miss)?;
        let own = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
        let certificate_expires = own.and_then(|own| self.overdue(own, &name));
        Ok((stream, Reached { certificate_expires }))
    }

    /// When a certificate expires, if it should have been renewed. The verifier gives its dates when it is
    /// asked about a time outside them, which spares a second parser.
    fn overdue(&self, certificate: &CertificateDer<'_>, name: &ServerName<'_>) -> Option<Time> {
        let limit = |time| match self.verifier.verify_server_cert(
            certificate,
            &[],
            name,
            &[],
            unix_time(time),
        ) {
            Err(Error::InvalidCertificate(
                CertificateError::NotValidYetContext { not_before: limit, .. }
                | CertificateError::ExpiredContext { not_after: limit, .. },
            )) => Some(Time::EPOCH + Span::seconds(limit.as_secs() as i64)),
            _ => None,
        };
        let (from, until) = (limit(Time::EPOCH)?, limit(Time::END)?);
        (until - self.clock.now() < (until - from) * OVERDUE_SHARE).then_some(until)
    }
}

fn server_name(name: &Unit) -> Result<ServerName<'static>, Miss> {
    match name.address() {
        Some(ip) => Ok(ip.into()),
        None => name
            .host()
            .to_owned()
            .try_into()
            .map_err(|_| Miss::Untested("its name cannot be sent in TLS")),
    }
}

fn miss(error: io::Error) -> Miss {
    let certificate = |word| Miss::Failed(Stage::Certificate, Failure::word(word));
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(Error::InvalidCertificate(fault)) => match fault {
            CertificateError::Expired | CertificateError::ExpiredContext { .. } => {
                Miss::Failed(Stage::Certificate, Failure::EXPIRED)
            }
            CertificateError::NotValidYet | CertificateError::NotValidYetContext { .. } => {
                certificate("not_valid_yet")
            }
            CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. } => {
                certificate("wrong_name")
            }
            CertificateError::UnknownIssuer => certificate("unknown_authority"),
            _ => certificate("invalid"),
        },
        Some(Error::AlertReceived(_)) => Miss::Failed(Stage::Tls, REFUSED),
        _ => Miss::Failed(Stage::Tls, failure_of(&error)),
    }
}
