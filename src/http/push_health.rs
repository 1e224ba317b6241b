//! What the status says of those who push samples.
//!
//! All senders share one entry among the sources, whose state is that of the last request. So a
//! sender's trouble is also a warning, which another sender's success does not hide.

use super::error::ApiError;
use crate::engine::Peer;
use crate::event::Problem;
use crate::event::formats::samples::Unusable;
use crate::types::limits;
use crate::types::name::VantageName;
use crate::types::time::Span;

/// One request holds only some of a sender's series, so what it shows holds for this long.
pub const MEMORY: Span = Span::minutes(15);

/// Why some or all of what a sender pushes counts for nothing. None quotes a label.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Trouble {
    #[error(
        "only remote write 1.0 is taken, and Prometheus does not fall back to it: set \
         `protobuf_message: prometheus.WriteRequest`"
    )]
    Version,
    #[error("only remote write 1.0 that is compressed with Snappy is taken")]
    Compression,
    #[error(
        "samples arrive, but no probe: check that the exporter answers the agent's scrapes, and \
         that the agent sends `probe_success` or a metric under `remote_write`"
    )]
    NoProbe,
    #[error(
        "scrapes of the prober fail (`up` is 0), and give no probe: check that it runs, and that \
         its timeout is under the scrape's"
    )]
    FailedScrapes,
    #[error("a series is passed over: {0}")]
    Unusable(Unusable),
    #[error("a series could not be stored: {0}. The rest are stored")]
    Foreign(Problem),
    #[error(
        "samples dated more than {} ahead, or before 1970, could not be stored: check the sender's \
         clock. The rest are stored",
        limits::CLOCK_SKEW
    )]
    Misdated,
}

/// The handle with which one sender's requests are reported on.
pub struct PushHealth<'a> {
    pub peer: &'a Peer,
    /// That of its token.
    pub vantage: Option<&'a VantageName>,
}

impl PushHealth<'_> {
    pub fn warn(&self, trouble: &Trouble) {
        self.peer.warn(vec![self.attributed(trouble)], MEMORY);
    }

    /// Takes back the warnings that the arrival of a probe disproves.
    pub fn note_probes(&self) {
        // vmagent tries its own compression first, and then falls back.
        for trouble in [Trouble::NoProbe, Trouble::Compression] {
            self.peer.withdraw(&self.attributed(&trouble));
        }
    }

    /// Records a request: its refusal, or else whether its sender has pushed probes of late.
    pub fn record(&self, outcome: Result<bool, &ApiError>) {
        self.peer.record(match outcome {
            Ok(true) => None,
            Ok(false) => {
                self.warn(&Trouble::NoProbe);
                Some(self.attributed(&Trouble::NoProbe))
            }
            Err(refusal) => Some(self.attributed(&refusal.message())),
        });
    }

    fn attributed(&self, cause: &impl std::fmt::Display) -> String {
        self.vantage.map_or_else(|| cause.to_string(), |vantage| format!("from {vantage}: {cause}"))
    }
}
