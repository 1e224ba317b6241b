//! What the daemon refuses. Each bound is well above real use, and listed in docs/security.md.

use std::time::Duration;

use crate::types::time::Span;

/// A request body, both as sent and once decompressed.
pub const BODY_BYTES: usize = 16 << 20;
/// All bodies that are being read, parsed or written. One token may take half of it.
pub const BYTES_IN_FLIGHT: usize = 64 << 20;
/// The probes in one remote-write request.
pub const PUSHED_PROBES: usize = 200_000;
/// What is remembered of the series that one `probe` token pushes, or all other callers together.
pub const SERIES_BYTES: usize = 16 << 20;
/// A reply from a source.
pub const REPLY_BYTES: usize = 64 << 20;

/// A pool's target size.
pub const BUFFER: u32 = 100_000;
pub const POOLS: usize = 1000;
pub const REGIONS: usize = 300;
pub const REGIONS_PER_POOL: usize = 64;
pub const PROVIDERS: usize = 256;
pub const VANTAGES: usize = 20_000;
/// The vantages that have been given tickets, revoked ones included.
pub const JOINED_VANTAGES: usize = 500;
/// The path that a pool is probed at, and the text that its page must have.
pub const PROBE_TEXT_BYTES: usize = 500;
pub const CANARIES: usize = 64;
/// Live units, in the pools that are open.
pub const UNITS: usize = 250_000;
/// Names that have a burn or retirement and no mint.
pub const UNKNOWN_UNITS: usize = 20_000;
/// They count towards that for this long.
pub const UNKNOWN_UNITS_COUNTED: Span = Span::days(30);
/// The items that one runner may claim in one request, and for how long.
pub const CLAIMS_AT_ONCE: usize = 64;
pub const CLAIM_TIME: Span = Span::days(1);
pub const SILENCES: usize = 1000;
/// The vantages that get metric series.
pub const VANTAGE_SERIES: usize = 200;

/// How far ahead a sender's clock may run.
pub const CLOCK_SKEW: Span = Span::minutes(10);

pub const CONNECTIONS: usize = 900;
/// For a TLS handshake, for a request's head, between the chunks of its body, and for taking more
/// of a reply.
pub const CLIENT_PATIENCE: Duration = Duration::from_secs(10);
pub const BODY_DEADLINE: Duration = Duration::from_secs(120);
/// A connection is closed after the request that it is serving at this age.
pub const CONNECTION_AGE: Duration = Duration::from_secs(600);

/// The planner's buffer, and its buffer times its burst size.
pub const PLAN_BUFFER: u32 = 10_000;
pub const PLAN_WORK: u64 = 1_000_000;
/// A plan is given up at the end of the step in which it has taken this long.
pub const PLAN_TIME: Duration = Duration::from_secs(8);
/// How long a plan or a past status waits for its turn.
pub const QUERY_PATIENCE: Duration = Duration::from_secs(10);
