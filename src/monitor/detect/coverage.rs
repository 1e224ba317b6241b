//! How much of the recent past the probes have covered.
//!
//! No data means unknown. In a pool that is probed, time since the last trusted probe is no
//! exposure to burns until probes have been back for long enough to find what was missed.

use serde::{Deserialize, Serialize};

use super::flow::longest_pause;
use super::pauses::Pauses;
use crate::event::kept::{Probing, Stream};
use crate::monitor::settings::PoolSettings;
use crate::monitor::tuning::probes as tuning;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Coverage {
    /// `None` for a pool that has never been probed.
    probing: Option<Probing>,
    /// The last time that there was nothing to probe.
    empty_at: Time,
    stopped: bool,
    /// The start of the last gap, and when its burns should have been found.
    catching_up: Option<(Time, Time)>,
    report_in_gap: Option<Time>,
    pauses: Pauses,
    /// Since when it has been concluded which units are probed. Of probes that an earlier release let
    /// expire, that is not known.
    pub units_known_since: Option<Time>,
}

impl Coverage {
    pub fn probing(&self) -> Option<Probing> {
        self.probing
    }

    fn patience(&self, settings: &PoolSettings) -> Span {
        self.probing.map_or(Span::ZERO, longest_pause).max(settings.silence_after)
    }

    /// The time of the last probe, if they have paused.
    pub fn last_before_pause(&self) -> Option<Time> {
        self.probing?.any.end()
    }

    /// The time of the last trusted probe, if those have paused.
    fn last_trusted(&self) -> Option<Time> {
        self.probing?.trusted?.end()
    }

    pub fn change(&mut self, now: Time, probing: Probing, settings: &PoolSettings) {
        let (gap, patience) = (self.last_trusted(), self.patience(settings));
        if let Some(last) = self
            .last_before_pause()
            .filter(|&last| now - last > patience && probing.any.end().is_none())
        {
            self.pauses.add(last..now);
        }
        self.probing = Some(probing);
        self.stopped &= probing.any.end().is_some();
        if let Some(before) =
            gap.filter(|&before| now - before > patience && self.last_trusted().is_none())
        {
            let earlier = self.catching_up.filter(|&(_, until)| until > before);
            let until = now + probing.every * tuning::CATCH_UP_INTERVALS + settings.confirm_after;
            self.catching_up = Some((earlier.map_or(before, |(start, _)| start), until));
        }
    }

    /// Takes a reported burn. Gives the time before it in which nobody was known to be looking:
    /// the first report in a gap says nothing of that, but later ones show who keeps watch.
    pub fn take_report(&mut self, now: Time, settings: &PoolSettings) -> Option<Span> {
        let trusted = self.last_trusted().filter(|&last| now - last > self.patience(settings))?;
        (self.report_in_gap.replace(now) <= Some(trusted)).then(|| now - trusted)
    }

    /// How long a unit may go without a probe, while others have them.
    pub fn unprobed_after(&self, settings: &PoolSettings) -> Span {
        self.probing
            .map_or(Span::ZERO, |probing| probing.every * tuning::UNPROBED_INTERVALS)
            .max(settings.silence_after)
    }

    /// When the probes have had the time to get round to every unit. `None` while they pause.
    pub fn has_got_round_at(&self, settings: &PoolSettings) -> Option<Time> {
        let Stream::Since(start) = self.probing?.any else { return None };
        Some(start.max(self.units_known_since?) + self.unprobed_after(settings))
    }

    /// When a pause in the probes becomes silence. One that is part of the probers' hours takes longer.
    fn silent_at(&self, settings: &PoolSettings) -> Option<Time> {
        let last = self.last_before_pause()?;
        Some(
            (last.max(self.empty_at) + self.patience(settings))
                .max(self.pauses.usual_end(last).unwrap_or_default()),
        )
    }

    /// Notes whether probes have stopped by `now`. Time with nothing to probe does not count.
    pub fn settle(&mut self, now: Time, has_had_nothing_to_probe: bool, settings: &PoolSettings) {
        if has_had_nothing_to_probe {
            self.empty_at = now;
        }
        self.stopped |= self.silent_at(settings).is_some_and(|silent| silent <= now);
    }

    pub fn has_stopped(&self) -> bool {
        self.stopped
    }

    /// When the answer of [`Self::has_stopped`] or [`Self::is_blind`] can next change by itself.
    pub fn next_change(&self, now: Time, serving: u32, settings: &PoolSettings) -> Option<Time> {
        let stops = self.silent_at(settings).filter(|_| !self.stopped && serving > 0);
        let caught_up = self.catching_up.map(|(_, until)| until).filter(|&until| until > now);
        stops.into_iter().chain(caught_up).min()
    }

    /// When burns began to go unseen, if they do.
    fn unseen_since(&self, now: Time) -> Option<Time> {
        let last = self.last_trusted();
        let report = self.report_in_gap.filter(|&report| last.is_some_and(|last| report > last));
        let gap = self.catching_up.filter(|&(_, until)| last.unwrap_or(now) < until);
        report.or(gap.map(|(start, _)| start)).or(last)
    }

    /// Every burn before this has been seen, or is about to be. It lags by the longest pause of the
    /// probes, so that it has not passed the last one when they turn out to have stopped. Going by
    /// that probe itself would change the figures once it had expired.
    pub fn seen_until(&self, now: Time) -> Time {
        self.unseen_since(now).unwrap_or_else(|| match self.probing {
            Some(probing @ Probing { trusted: Some(Stream::Since(start)), .. }) => {
                (now - longest_pause(probing)).max(start)
            }
            Some(_) | None => now,
        })
    }

    pub fn is_blind(&self, now: Time, settings: &PoolSettings) -> bool {
        self.unseen_since(now).is_some_and(|since| now - since >= self.patience(settings))
    }
}
