//! How much of the recent past the probes have covered.
//!
//! No data means unknown. In a pool that is probed, time since the last trusted probe is no
//! exposure to burns until probes have been back for long enough to find what was missed.

use serde::{Deserialize, Serialize};

use super::judge::Cadence;
use super::settings::PoolSettings;
use crate::types::time::{Span, Time};

/// Probes are silent after this many of their intervals.
const SILENT_INTERVALS: f64 = 4.5;
/// The intervals that it takes to find the burns of a gap.
const CATCH_UP_INTERVALS: f64 = 6.0;
/// The interval assumed until some unit has been probed twice.
const FIRST_INTERVAL: Span = Span::hours(6);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Coverage {
    cadence: Cadence,
    /// When probes were last heard, or last had reason to stay away.
    excused: Time,
    silent: bool,
    trusted: Option<Time>,
    /// The start of the last gap, and when its burns should have been found.
    catching_up: Option<(Time, Time)>,
    report_in_silence: Option<Time>,
}

impl Coverage {
    fn interval(&self) -> Span {
        self.cadence.interval.unwrap_or(FIRST_INTERVAL)
    }

    fn patience(&self, settings: &PoolSettings) -> Span {
        (self.interval() * SILENT_INTERVALS).max(settings.silence_after)
    }

    /// Takes a probe that came `gap` after the last of its unit and vantage. Gives the time at
    /// which the pool needs a look, if that may have moved forward.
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
        self.excused = now;
        let mut resumed = std::mem::take(&mut self.silent);
        if trusted
            && let Some(before) = self.trusted.replace(now)
            && now - before > self.patience(settings)
        {
            let start = self
                .catching_up
                .filter(|&(_, until)| until > before)
                .map_or(before, |(start, _)| start);
            self.catching_up =
                Some((start, now + self.interval() * CATCH_UP_INTERVALS + settings.confirm_after));
            resumed = true;
        }
        Some(if resumed { now } else { now + self.patience(settings) })
    }

    /// Takes a reported burn. Gives the time before it in which nobody was known to be looking:
    /// the first report in a silence says nothing of that, but later ones show who keeps watch.
    pub fn reported(&mut self, now: Time, settings: &PoolSettings) -> Span {
        let Some(trusted) = self.trusted.filter(|&trusted| now - trusted > self.patience(settings))
        else {
            return Span::ZERO;
        };
        if self.report_in_silence.replace(now) > Some(trusted) { Span::ZERO } else { now - trusted }
    }

    pub fn last_probe(&self) -> Option<Time> {
        self.cadence.last
    }

    /// Whether probes have stopped. An empty pool has nothing to probe, and that is no silence.
    pub fn check_silence(
        &mut self,
        now: Time,
        live: u32,
        was_live: u32,
        settings: &PoolSettings,
    ) -> bool {
        if live == 0 || was_live == 0 {
            self.excused = now;
        }
        self.silent |= self.cadence.last.is_some() && now - self.excused >= self.patience(settings);
        self.silent
    }

    /// When the answer of [`Self::check_silence`] or [`Self::is_blind`] can next change by itself.
    pub fn next_change(&self, now: Time, live: u32, settings: &PoolSettings) -> Option<Time> {
        let silence = (self.cadence.last.is_some() && !self.silent && live > 0)
            .then(|| self.excused + self.patience(settings));
        let caught_up = self.catching_up.map(|(_, until)| until).filter(|&until| until > now);
        silence.into_iter().chain(caught_up).min()
    }

    /// Every burn before this has been seen, or is about to be.
    pub fn known_until(&self, now: Time) -> Time {
        let Some(trusted) = self.trusted else { return now };
        if let Some(report) = self.report_in_silence.filter(|&report| report > trusted) {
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
