//! Alert states. One incident is one firing and one resolution, however its figures wobble.

mod advice;
mod networks;
mod rules;
mod text;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub use self::advice::minting_advice;
pub use self::networks::{CutOff, Networks};
use self::rules::Signal;
pub use self::rules::Situation;
pub use self::text::{beta_against_frontier, stock};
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
    NetworkCutOff,
    MintingBehindBurn,
    PoolRunningDry,
    NoSustainableBeta,
    BetaAboveFrontier,
    QuotaRunningOut,
    MassBurn,
    ProbesSilent,
    BetaNearFrontier,
    VantageFaulty,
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
            | Self::NoSustainableBeta => tuning::RATE_RELAPSE,
            Self::SiteUncovered
            | Self::PoolEmpty
            | Self::NetworkCutOff
            | Self::MassBurn
            | Self::ProbesSilent
            | Self::VantageFaulty => tuning::OTHER_RELAPSE,
        }
    }

    pub fn severity(self) -> Severity {
        match self {
            Self::BetaNearFrontier
            | Self::QuotaRunningOut
            | Self::MassBurn
            | Self::ProbesSilent
            | Self::VantageFaulty => Severity::Warning,
            Self::SiteUncovered
            | Self::PoolEmpty
            | Self::NetworkCutOff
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
    /// Reports each change, and gives the next time at which a timer alone could cause one.
    pub fn evaluate(
        &mut self,
        situation: &Situation<'_>,
        mut changed: impl FnMut(AlertName, AlertState),
    ) -> Option<Time> {
        for name in AlertName::all() {
            let alert = self.0.entry(name).or_default();
            let signal =
                situation.signal(name, alert.firing_since.is_some(), alert.hold > Span::ZERO);
            if let Some(state) = alert.step(signal, situation.now, name.relapse()) {
                changed(name, state);
            }
        }
        self.0
            .values()
            .filter_map(Alert::resolves_at)
            .chain(situation.deadlines())
            .filter(|&due| due > situation.now)
            .min()
    }

    /// Whether the alerts would do the same for any β* in `range`.
    pub fn are_decided(&self, situation: &Situation<'_>, range: RangeInclusive<f64>) -> bool {
        [AlertName::BetaNearFrontier, AlertName::BetaAboveFrontier].into_iter().all(|name| {
            let firing = self.firing().any(|(firing, _)| firing == name);
            let changing = if firing { Signal::Clear } else { Signal::Raise };
            let changes = |&frontier: &f64| {
                Situation { frontier: Some(Ok(frontier)), ..*situation }.signal(name, firing, false)
                    == changing
            };
            changes(range.start()) == changes(range.end())
        })
    }

    /// The firing alerts, most pressing first, with the times that they began.
    pub fn firing(&self) -> impl Iterator<Item = (AlertName, Time)> {
        self.0.iter().filter_map(|(&name, alert)| Some((name, alert.firing_since?)))
    }
}
