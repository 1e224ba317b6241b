//! How much of a region's time could have shown a block, where only traffic keeps watch.
//!
//! While a third of the units have too few visits to judge, a third of the time is no exposure to burns.

use serde::{Deserialize, Serialize};

use crate::monitor::tuning::traffic as tuning;
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Sight {
    counts: Counts,
    /// The time before this has been accounted for.
    settled: Time,
    /// People have lately reported blocks that traffic had not shown, so until then they keep watch too.
    people_watch_until: Time,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
enum Counts {
    #[default]
    Never,
    /// They would show the blocks of this many tenths of the units in service.
    Coming {
        tenths: u8,
    },
    Stopped {
        last: Time,
    },
}

impl Sight {
    /// The tenths of the units in service whose blocks would show, while counts keep coming.
    pub fn tenths(&self) -> Option<u8> {
        if let Counts::Coming { tenths } = self.counts { Some(tenths) } else { None }
    }

    pub fn has_had_counts(&self) -> bool {
        self.counts != Counts::Never
    }

    /// The time of the last count, if they have stopped.
    pub fn stopped_at(&self) -> Option<Time> {
        if let Counts::Stopped { last } = self.counts { Some(last) } else { None }
    }

    /// When counts that have stopped can no longer be merely late.
    pub fn silent_at(&self) -> Option<Time> {
        self.stopped_at().map(|last| last + tuning::LATEST_LOGS)
    }

    /// Takes the `tenths` that hold `since` then, or with none that the counts have stopped. Gives the
    /// time before that which nobody watched.
    pub fn change(&mut self, tenths: Option<u8>, since: Time) -> Span {
        let unwatched = self.settle(since);
        self.counts =
            tenths.map_or(Counts::Stopped { last: since }, |tenths| Counts::Coming { tenths });
        unwatched
    }

    /// Takes a block that a person has reported `now`, and that traffic had not shown. Gives the time
    /// before it that nobody was known to watch.
    pub fn take_report(&mut self, now: Time) -> Span {
        let unwatched = self.settle(now);
        self.people_watch_until = now + tuning::PEOPLE_WATCH_FOR;
        unwatched
    }

    /// Accounts for the time up to `time`, and gives the part of it that nobody watched.
    pub fn settle(&mut self, time: Time) -> Span {
        let unwatched = self.unwatched(time);
        self.settled = self.settled.max(time);
        unwatched
    }

    /// The part that nobody has watched of the time up to `time` that is not accounted for yet.
    pub fn unwatched(&self, time: Time) -> Span {
        let missed = match self.counts {
            Counts::Never => 0.0,
            Counts::Coming { tenths } => 1.0 - f64::from(tenths) / 10.0,
            Counts::Stopped { .. } => 1.0,
        };
        (time - self.settled.max(self.people_watch_until)).max(Span::ZERO) * missed
    }
}
