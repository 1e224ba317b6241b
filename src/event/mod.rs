//! Events: the one input of the monitor, whatever their source.

mod approach;
mod brake;
mod cause;
mod earlier_exports;
mod fields;
pub mod formats;
pub mod input;
mod json;
pub mod kept;
mod moment;
mod outcome;
mod repeats;
mod table;
mod traffic;
pub mod undo;
mod write;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

pub use self::approach::{Approach, ProbeBy};
pub use self::brake::Brake;
pub use self::cause::{Fault, FaultKind, Hosting, Scope};
pub use self::fields::Defaults;
pub use self::json::parse_json;
use self::kept::Kept;
pub use self::moment::Moment;
pub use self::outcome::{Diagnosis, Outcome, Stage};
pub use self::repeats::{Pattern, Repeats};
pub use self::table::{Columns, Layout};
pub use self::traffic::{Collapse, Traffic, Visits};
use self::undo::Undo;
use crate::types::name::{Endpoint, PoolName, ProviderName, Region, Site, Unit, VantageName};
use crate::types::time::{Span, Time};

/// An event as it was reported.
#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    pub id: Option<SmolStr>,
    /// Whether its time was given. If not, it is the time of arrival.
    pub timed: bool,
    pub time: Time,
    pub body: Body,
}

/// Probes and traffic come by the million, and expire. Facts come by the hundred, and stay. So they are
/// kept apart throughout.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Body {
    Probe(Probe),
    Traffic(Box<Traffic>),
    Fact(Box<Fact>),
}

/// One test of reachability.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Probe {
    pub unit: Unit,
    pub vantage: VantageName,
    pub region: Option<Region>,
    pub outcome: Outcome,
}

/// Any event but a probe or traffic. Facts of one instant and origin apply in the order of this enum, so
/// a replacement with the timestamp of its loss finds the pool short.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Fact {
    Buffer {
        pool: Option<PoolName>,
        size: u32,
    },
    Adopt(Listing),
    /// A person thinks that the unit may be blocked.
    Suspect {
        unit: Unit,
        #[serde(skip_serializing_if = "Option::is_none")]
        region: Option<Region>,
        #[serde(skip_serializing_if = "Option::is_none")]
        since: Option<Time>,
    },
    /// A person has found that a suspected unit is not blocked.
    Dismiss {
        unit: Unit,
        #[serde(skip_serializing_if = "Option::is_none")]
        region: Option<Region>,
    },
    Burn(Burn),
    Retire {
        unit: Unit,
    },
    Recover(Recovery),
    Mint(Listing),
    Address {
        pool: Option<PoolName>,
        endpoint: Endpoint,
        state: AddressState,
    },
    Undo(Undo),
    #[serde(untagged)]
    Kept(Kept),
}

/// A unit that is in service.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Listing {
    pub unit: Unit,
    pub pool: Option<PoolName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<ProviderName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<Site>,
    /// False for a reserve, which serves nobody and which no prober may be told of. True releases
    /// a reserve even where the adoption could be a correction of its labels.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probe: Option<bool>,
    /// The unit whose place it takes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replaces: Option<Unit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probe_by: Option<ProbeBy>,
    /// The host or address, with its port, that a prober connects to in place of the unit's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub connect_to: Option<Unit>,
    /// The name that a prober asks for in TLS, in place of the unit's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server_name: Option<Unit>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Burn {
    pub unit: Unit,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<Region>,
    #[serde(skip_serializing_if = "Cause::is_reported")]
    pub cause: Cause,
    /// When it began, if that was before the event's time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub since: Option<Time>,
    /// The probe interval, for a burn that is dated only to a round of probes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within: Option<Span>,
    #[serde(skip_serializing_if = "Origin::is_operator")]
    pub origin: Origin,
    #[serde(skip_serializing_if = "Scope::is_unknown")]
    pub scope: Scope,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Recovery {
    pub unit: Unit,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<Region>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub since: Option<Time>,
    #[serde(skip_serializing_if = "Origin::is_operator")]
    pub origin: Origin,
}

/// Where a fact comes from. Within an instant, the operator's come first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    /// Someone did it or saw it, and can take it back.
    Operator,
    /// It was concluded from probes.
    Probes,
    /// It was concluded from counts of visits.
    Traffic,
}

/// How a burn is known.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    utoipa::ToSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    /// It fails in the region.
    Blocked,
    /// It fails from the control too, and has for long.
    Takedown,
    /// The operator said so.
    Reported,
    /// Its visits from the region have collapsed.
    Traffic,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum AddressState {
    Blocked,
    Rotated,
}

/// Why input was refused. It never quotes a unit's name.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct BadEvent {
    pub line: usize,
    pub problem: Problem,
}

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{}{cause}", .field.iter().map(|field| format!("field `{field}`: ")).collect::<String>())]
pub struct Problem {
    pub field: Option<SmolStr>,
    pub cause: String,
}

impl Problem {
    pub fn new(field: &str, cause: impl ToString) -> Self {
        Self { field: Some(field.into()), cause: cause.to_string() }
    }

    pub fn general(cause: impl ToString) -> Self {
        Self { field: None, cause: cause.to_string() }
    }
}

/// Events, each with the line of the input that it came from.
#[derive(Debug, Clone, Default)]
pub struct Batch {
    pub events: Vec<Event>,
    lines: Vec<u32>,
    /// Further probes. None has an id or a port, or is dated too far ahead.
    pub repeats: Repeats,
}

impl Batch {
    /// Reads JSON, JSON Lines or a table, whichever `text` is.
    pub fn parse(text: &str, defaults: &Defaults) -> Result<Self, BadEvent> {
        if table::has_header(text) {
            Layout::default().parse(text, defaults).map(|(batch, _)| batch)
        } else {
            let mut batch = parse_json(text, defaults)?;
            earlier_exports::mark_conclusions(&mut batch.events);
            Ok(batch)
        }
    }

    fn push(&mut self, event: Event, line: usize) {
        self.events.push(event);
        self.lines.push(u32::try_from(line).unwrap_or(u32::MAX));
    }

    pub fn size(&self) -> usize {
        self.events.len() + self.repeats.len()
    }

    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        let repeats = self.repeats.iter().map(|(_, body)| body);
        self.events.iter().map(|event| &event.body).chain(repeats)
    }

    /// All the events, and enough of the repeats to show when each vantage and region last probed.
    pub fn outline(&self) -> impl Iterator<Item = (Time, &Body)> {
        self.events.iter().map(|event| (event.time, &event.body)).chain(self.repeats.newest())
    }

    /// The error for a problem with the event at `index`.
    pub fn blame(&self, index: usize, problem: Problem) -> BadEvent {
        BadEvent { line: self.lines.get(index).map_or(index + 1, |&line| line as usize), problem }
    }
}

impl From<Vec<Event>> for Batch {
    fn from(events: Vec<Event>) -> Self {
        Self { events, ..Self::default() }
    }
}

impl Event {
    pub fn probe(time: Time, probe: Probe) -> Self {
        Self { id: None, timed: true, time, body: Body::Probe(probe) }
    }

    pub fn traffic(time: Time, traffic: Traffic) -> Self {
        Self { id: None, timed: true, time, body: Body::Traffic(Box::new(traffic)) }
    }

    pub fn fact(time: Time, fact: Fact) -> Self {
        Self { id: None, timed: true, time, body: Body::Fact(Box::new(fact)) }
    }

    pub fn as_probe(&self) -> Option<&Probe> {
        self.body.as_probe()
    }

    pub fn as_fact(&self) -> Option<&Fact> {
        self.body.as_fact()
    }

    pub fn drop_ports(&mut self) {
        let units = match &mut self.body {
            Body::Probe(probe) => [Some(&mut probe.unit), None],
            Body::Traffic(traffic) => [Some(&mut traffic.unit), None],
            Body::Fact(fact) => fact.units_mut(),
        };
        units
            .into_iter()
            .flatten()
            .filter(|unit| unit.has_port())
            .for_each(|unit| *unit = unit.without_port());
    }

    pub fn as_kept(&self) -> Option<&Kept> {
        if let Some(Fact::Kept(kept)) = self.as_fact() { Some(kept) } else { None }
    }

    /// Whether it puts a unit into service.
    pub fn is_listing(&self) -> bool {
        matches!(self.as_fact(), Some(Fact::Mint(_) | Fact::Adopt(_)))
    }

    pub fn unit(&self) -> Option<&Unit> {
        self.body.unit()
    }
}

impl Body {
    pub fn as_probe(&self) -> Option<&Probe> {
        match self {
            Self::Probe(probe) => Some(probe),
            Self::Traffic(_) | Self::Fact(_) => None,
        }
    }

    pub fn as_traffic(&self) -> Option<&Traffic> {
        if let Self::Traffic(traffic) = self { Some(traffic) } else { None }
    }

    pub fn as_fact(&self) -> Option<&Fact> {
        match self {
            Self::Fact(fact) => Some(fact),
            Self::Probe(_) | Self::Traffic(_) => None,
        }
    }

    pub fn unit(&self) -> Option<&Unit> {
        match self {
            Self::Probe(probe) => Some(&probe.unit),
            Self::Traffic(traffic) => Some(&traffic.unit),
            Self::Fact(fact) => fact.unit(),
        }
    }
}

impl Fact {
    pub fn burn(unit: Unit, region: Option<Region>) -> Self {
        Self::Burn(Burn::reported(unit, region, Cause::Reported))
    }

    pub fn recovery(unit: Unit) -> Self {
        Self::Recover(Recovery { unit, region: None, since: None, origin: Origin::Operator })
    }

    pub fn unit(&self) -> Option<&Unit> {
        match self {
            Self::Adopt(Listing { unit, .. })
            | Self::Mint(Listing { unit, .. })
            | Self::Burn(Burn { unit, .. })
            | Self::Recover(Recovery { unit, .. })
            | Self::Suspect { unit, .. }
            | Self::Dismiss { unit, .. }
            | Self::Retire { unit } => Some(unit),
            Self::Buffer { .. } | Self::Address { .. } | Self::Undo(_) | Self::Kept(_) => None,
        }
    }

    /// Every unit that it names, but in what burnwatch keeps for itself.
    fn units_mut(&mut self) -> [Option<&mut Unit>; 2] {
        match self {
            Self::Adopt(listing) | Self::Mint(listing) => {
                [Some(&mut listing.unit), listing.replaces.as_mut()]
            }
            Self::Burn(Burn { unit, .. })
            | Self::Recover(Recovery { unit, .. })
            | Self::Suspect { unit, .. }
            | Self::Dismiss { unit, .. }
            | Self::Retire { unit } => [Some(unit), None],
            Self::Undo(undo) => [undo.unit.as_mut(), None],
            Self::Buffer { .. } | Self::Address { .. } | Self::Kept(_) => [None, None],
        }
    }

    pub fn pool(&self) -> Option<&PoolName> {
        match self {
            Self::Adopt(Listing { pool, .. })
            | Self::Mint(Listing { pool, .. })
            | Self::Buffer { pool, .. }
            | Self::Address { pool, .. } => pool.as_ref(),
            Self::Kept(kept) => kept.pool(),
            Self::Burn(_)
            | Self::Recover(_)
            | Self::Suspect { .. }
            | Self::Dismiss { .. }
            | Self::Retire { .. }
            | Self::Undo(_) => None,
        }
    }

    /// The pool field, for the kinds that may leave it out.
    pub fn pool_mut(&mut self) -> Option<&mut Option<PoolName>> {
        match self {
            Self::Adopt(Listing { pool, .. })
            | Self::Mint(Listing { pool, .. })
            | Self::Buffer { pool, .. }
            | Self::Address { pool, .. } => Some(pool),
            Self::Burn(_)
            | Self::Recover(_)
            | Self::Suspect { .. }
            | Self::Dismiss { .. }
            | Self::Retire { .. }
            | Self::Undo(_)
            | Self::Kept(_) => None,
        }
    }

    /// What a sentence calls it.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Buffer { .. } => "buffer",
            Self::Adopt(_) => "adoption",
            Self::Suspect { .. } => "suspicion",
            Self::Dismiss { .. } => "dismissal",
            Self::Burn(_) => "burn",
            Self::Retire { .. } => "retirement",
            Self::Recover(_) => "recovery",
            Self::Mint(_) => "mint",
            Self::Address { .. } => "address event",
            Self::Undo(_) => "undo",
            Self::Kept(_) => "record",
        }
    }

    pub fn origin(&self) -> Origin {
        match self {
            Self::Burn(Burn { origin, .. }) | Self::Recover(Recovery { origin, .. }) => *origin,
            Self::Kept(Kept::Collapse { .. } | Kept::Sight { .. }) => Origin::Traffic,
            Self::Kept(_) => Origin::Probes,
            Self::Buffer { .. }
            | Self::Suspect { .. }
            | Self::Dismiss { .. }
            | Self::Adopt(_)
            | Self::Retire { .. }
            | Self::Mint(_)
            | Self::Address { .. }
            | Self::Undo(_) => Origin::Operator,
        }
    }
}

impl Probe {
    /// A probe of the same unit from the same vantage, which says only whether it worked.
    pub fn with_result(&self, ok: bool) -> Self {
        Self { outcome: Outcome::plain(ok), ..self.clone() }
    }
}

impl Listing {
    pub fn new(unit: Unit, pool: Option<PoolName>) -> Self {
        Self {
            unit,
            pool,
            provider: None,
            site: None,
            probe: None,
            replaces: None,
            probe_by: None,
            connect_to: None,
            server_name: None,
        }
    }

    pub fn is_reserve(&self) -> bool {
        self.probe == Some(false)
    }
}

impl Burn {
    pub fn reported(unit: Unit, region: Option<Region>, cause: Cause) -> Self {
        Self {
            unit,
            region,
            cause,
            since: None,
            within: None,
            origin: Origin::Operator,
            scope: Scope::Unknown,
        }
    }
}

impl Origin {
    pub fn is_operator(&self) -> bool {
        *self == Self::Operator
    }
}

impl Cause {
    pub fn is_from_probes(self) -> bool {
        matches!(self, Self::Blocked | Self::Takedown)
    }

    fn is_reported(&self) -> bool {
        *self == Self::Reported
    }
}

#[cfg(test)]
mod tests;
