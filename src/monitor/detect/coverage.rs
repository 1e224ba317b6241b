//! How much of the recent past the probes have covered.
//!
//! No data means unknown. In a pool that is probed, time since the last trusted probe is no
//! exposure to burns until probes have been back for long enough to find what was missed.

use serde::{Deserialize, Serialize};

use super::track::Cadence;
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::probes as tuning;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Coverage {
    cadence: Cadence,
    /// The last probe, or the last time that there was nothing to probe.
    quiet_since: Time,
    stopped: bool,
    trusted: Option<Time>,
    /// The start of the last gap, and when its burns should have been found.
    catching_up: Option<(Time, Time)>,
    report_in_gap: Option<Time>,
}

impl Coverage {
    fn interval(&self) -> Span {
        self.cadence.interval.unwrap_or(tuning::UNKNOWN_INTERVAL)
    }

    fn patience(&self, settings: &PoolSettings) -> Span {
        (self.interval() * tuning::STOPPED_INTERVALS).max(settings.silence_after)
    }

    /// Takes a probe that came `gap` after the last of its unit and vantage. Gives the time at
    /// which the pool must be evaluated, if that may have moved forward.
    pub fn probed(
        &mut self,
        now: Time,
        gap: Option<Span>,
        trusted: bool,
        settings: &PoolSettings,
    ) -> Option<Time> {
        let same_instant = self.cadence.last.replace(now) == Some(now);
        if same_instant
            && (self.trusted == Some(now) || !trusted)
            && (gap.is_none() || self.cadence.interval.is_some())
        {
            return None;
        }
        gap.inspect(|&gap| self.cadence.learn(gap));
        self.quiet_since = now;
        let mut resumed = std::mem::take(&mut self.stopped);
        if trusted
            && let Some(before) = self.trusted.replace(now)
            && now - before > self.patience(settings)
        {
            let start = self
                .catching_up
                .filter(|&(_, until)| until > before)
                .map_or(before, |(start, _)| start);
            self.catching_up = Some((
                start,
                now + self.interval() * tuning::CATCH_UP_INTERVALS + settings.confirm_after,
            ));
            resumed = true;
        }
        Some(if resumed { now } else { now + self.patience(settings) })
    }

    /// Takes a reported burn. Gives the time before it in which nobody was known to be looking:
    /// the first report in a gap says nothing of that, but later ones show who keeps watch.
    pub fn reported(&mut self, now: Time, settings: &PoolSettings) -> Span {
        let Some(trusted) = self.trusted.filter(|&trusted| now - trusted > self.patience(settings))
        else {
            return Span::ZERO;
        };
        if self.report_in_gap.replace(now) > Some(trusted) { Span::ZERO } else { now - trusted }
    }

    pub fn last_probe(&self) -> Option<Time> {
        self.cadence.last
    }

    /// Whether probes have stopped. An empty pool has nothing to probe, so it does not count.
    pub fn check_stopped(
        &mut self,
        now: Time,
        live: u32,
        was_live: u32,
        settings: &PoolSettings,
    ) -> bool {
        if live == 0 || was_live == 0 {
            self.quiet_since = now;
        }
        self.stopped |=
            self.cadence.last.is_some() && now - self.quiet_since >= self.patience(settings);
        self.stopped
    }

    /// When the answer of [`Self::check_stopped`] or [`Self::is_blind`] can next change by itself.
    pub fn next_change(&self, now: Time, live: u32, settings: &PoolSettings) -> Option<Time> {
        let stops = (self.cadence.last.is_some() && !self.stopped && live > 0)
            .then(|| self.quiet_since + self.patience(settings));
        let caught_up = self.catching_up.map(|(_, until)| until).filter(|&until| until > now);
        stops.into_iter().chain(caught_up).min()
    }

    /// Every burn before this has been seen, or is about to be.
    pub fn known_until(&self, now: Time) -> Time {
        let Some(trusted) = self.trusted else { return now };
        if let Some(report) = self.report_in_gap.filter(|&report| report > trusted) {
            return report;
        }
        match self.catching_up {
            Some((start, until)) if trusted < until => start,
            _ => trusted,
        }
    }

    pub fn is_blind(&self, now: Time, settings: &PoolSettings) -> bool {
        now - self.known_until(now) >= self.patience(settings)
    }
}
