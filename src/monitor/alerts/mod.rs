//! Alert states. One incident is one firing and one resolution, however its figures wobble.

mod networks;
mod readers;
mod rules;

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

pub use self::networks::{CutOff, Networks};
pub use self::readers::Darkness;
use self::rules::Signal;
pub use self::rules::Situation;
use crate::monitor::estimate::Figures;
use crate::monitor::tuning::alerts as tuning;
use crate::types::time::{Span, Time};

/// Declares the alerts once, so that their list and their names cannot miss one.
macro_rules! alert_names {
    ($($name:ident,)*) => {
        #[derive(
            Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
            utoipa::ToSchema,
        )]
        pub enum AlertName { $($name,)* }

        impl AlertName {
            pub fn all() -> impl Iterator<Item = Self> {
                [$(Self::$name,)*].into_iter()
            }

            pub fn as_str(self) -> &'static str {
                match self { $(Self::$name => stringify!($name),)* }
            }
        }
    };
}

alert_names! {
    // In order of how much they should be heard first.
    SiteUncovered,
    PoolEmpty,
    ServiceDown,
    NetworkCutOff,
    RotationHeld,
    ReadersLosingAccess,
    MintingBehindBurn,
    PoolRunningDry,
    NoSustainableBeta,
    BetaAboveFrontier,
    BlockSuspected,
    RepairNeeded,
    QuotaRunningOut,
    MassBurn,
    ProbesSilent,
    TrafficSilent,
    BetaNearFrontier,
    VantageFaulty,
    VantageSilent,
    UnitsUnprobed,
    CertificateExpiring,
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, utoipa::ToSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Warning,
    Critical,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum AlertState {
    Firing,
    Resolved,
}

impl AlertName {
    /// An alert that comes back within this long is flapping. The estimates drift more slowly
    /// than units and probes come and go.
    fn relapse(self) -> Span {
        match self {
            Self::BetaNearFrontier
            | Self::BetaAboveFrontier
            | Self::MintingBehindBurn
            | Self::PoolRunningDry
            | Self::QuotaRunningOut
            | Self::ReadersLosingAccess
            | Self::NoSustainableBeta => tuning::RATE_RELAPSE,
            Self::SiteUncovered
            | Self::PoolEmpty
            | Self::NetworkCutOff
            | Self::MassBurn
            | Self::ProbesSilent
            | Self::TrafficSilent
            | Self::BlockSuspected
            | Self::ServiceDown
            | Self::RotationHeld
            | Self::RepairNeeded
            | Self::UnitsUnprobed
            | Self::VantageSilent
            | Self::CertificateExpiring
            | Self::VantageFaulty => tuning::OTHER_RELAPSE,
        }
    }

    pub fn severity(self) -> Severity {
        match self {
            Self::BetaNearFrontier
            | Self::QuotaRunningOut
            | Self::MassBurn
            | Self::ProbesSilent
            | Self::TrafficSilent
            | Self::BlockSuspected
            | Self::RepairNeeded
            | Self::UnitsUnprobed
            | Self::VantageSilent
            | Self::CertificateExpiring
            | Self::VantageFaulty => Severity::Warning,
            Self::SiteUncovered
            | Self::ServiceDown
            | Self::RotationHeld
            | Self::PoolEmpty
            | Self::NetworkCutOff
            | Self::ReadersLosingAccess
            | Self::MintingBehindBurn
            | Self::PoolRunningDry
            | Self::NoSustainableBeta
            | Self::BetaAboveFrontier => Severity::Critical,
        }
    }
}

impl fmt::Display for AlertName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl Severity {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Warning => "warning",
            Self::Critical => "critical",
        }
    }
}

impl AlertState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Firing => "firing",
            Self::Resolved => "resolved",
        }
    }
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Alert {
    firing_since: Option<Time>,
    clear_since: Option<Time>,
    resolved_at: Option<Time>,
    /// How long it must stay clear to resolve. It is zero unless the alert is flapping.
    hold: Span,
}

impl Alert {
    /// Gives the change of state, if any.
    fn step(&mut self, signal: Signal, now: Time, relapse: Span) -> Option<AlertState> {
        self.clear_since = (signal == Signal::Clear).then(|| self.clear_since.unwrap_or(now));
        match (self.firing_since, signal) {
            (None, Signal::Raise) => {
                let relapse = relapse.max(self.hold * tuning::RELAPSE_HOLDS);
                let flapping = self.resolved_at.is_some_and(|resolved| now - resolved < relapse);
                self.hold = if flapping {
                    (self.hold * 2.0).clamp(tuning::SHORTEST_HOLD, tuning::LONGEST_HOLD)
                } else {
                    Span::ZERO
                };
                self.firing_since = Some(now);
                Some(AlertState::Firing)
            }
            (Some(_), _)
                if signal == Signal::Over || self.resolves_at().is_some_and(|due| due <= now) =>
            {
                (self.firing_since, self.resolved_at) = (None, Some(now));
                Some(AlertState::Resolved)
            }
            _ => None,
        }
    }

    fn resolves_at(&self) -> Option<Time> {
        self.firing_since.and(self.clear_since).map(|since| since + self.hold)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Alerts(BTreeMap<AlertName, Alert>);

impl Alerts {
    /// Gives the alerts that have fired or resolved.
    pub fn evaluate(&mut self, situation: &Situation<'_>) -> Vec<(AlertName, AlertState)> {
        let change = |name: AlertName| {
            let alert = self.0.entry(name).or_default();
            let signal =
                situation.signal(name, alert.firing_since.is_some(), alert.hold > Span::ZERO);
            Some((name, alert.step(signal, situation.now, name.relapse())?))
        };
        AlertName::all().filter_map(change).collect()
    }

    /// The times at which the alerts should be evaluated again, even if nothing happens.
    pub fn timers(&self, situation: &Situation<'_>) -> impl Iterator<Item = Time> {
        let resolutions = self.0.values().filter_map(Alert::resolves_at);
        resolutions.chain(situation.deadlines()).chain(self.next_without_events(situation.figures))
    }

    /// When to look again because time without events is evidence too.
    ///
    /// In a full pool it can only lower β, so there is no need unless an alert waits to resolve.
    fn next_without_events(&self, figures: &Figures<'_>) -> Option<Time> {
        let is_short = figures.stock().deficit() > 0;
        if !is_short && self.firing().next().is_none() {
            return None;
        }
        let between_losses = figures.losses(0.5)?.interval();
        let quiet = figures.now - figures.stock().time?;
        let wait = (quiet * tuning::EVALUATE_QUIET_SHARE)
            .max(between_losses * tuning::EVALUATE_LOSS_INTERVALS);
        Some(figures.now + wait.max(Span::TICK))
    }

    /// The firing alerts, most pressing first, with the times that they began.
    pub fn firing(&self) -> impl Iterator<Item = (AlertName, Time)> {
        self.0.iter().filter_map(|(&name, alert)| Some((name, alert.firing_since?)))
    }
}
