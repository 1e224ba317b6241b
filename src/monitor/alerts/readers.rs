//! Readers who are cut off, by the record alone. No habit of the minter excuses any of it.

use std::ops::Range;

use crate::monitor::ids::RegionId;
use crate::monitor::pool::Pool;
use crate::monitor::tuning::readers as tuning;
use crate::types::time::{Span, Time};

/// The recent outages of a pool's audiences: its sites, or the pool as a whole.
pub struct Darkness {
    /// Those that go on end at [`Time::END`].
    outages: Vec<Range<Time>>,
    audiences: u32,
    /// The share of sessions that may be lost.
    allowed: f64,
    now: Time,
}

impl Darkness {
    /// `None` unless more readers are cut off `now` than the target allows.
    pub fn of(pool: &Pool, region: RegionId, now: Time) -> Option<Self> {
        let (sites, allowed) = (pool.register.sites(region), 1.0 - pool.settings.alpha.get());
        let since = now - tuning::FAST_LOSSES[tuning::FAST_LOSSES.len() - 1].within;
        let is_recent = |outage: &Range<Time>| outage.end > since;
        let whole = if sites.total() > 1 { None } else { Some(&pool.estimator(region).outages) };
        let (outages, audiences) =
            match whole.into_iter().chain([&pool.addresses.outages]).find(|all| all.is_on()) {
                Some(outages) => (outages.all().1.filter(is_recent).collect(), 1),
                None if whole.is_none()
                    && sites.dark().len() as f64 > allowed * f64::from(sites.total()) =>
                {
                    (sites.outages_since(since).collect(), sites.total())
                }
                None => return None,
            };
        Some(Self { outages, audiences, allowed, now })
    }

    fn dark(&self) -> usize {
        self.outages.iter().filter(|outage| outage.end == Time::END).count()
    }

    /// When `times` the allowed share of sites will have been dark for too long, if nothing changes.
    fn too_many_at(&self, times: f64) -> Option<Time> {
        let share = (self.allowed * times * f64::from(self.audiences) - 1e-9).ceil() as usize;
        let (least, mut dark) = (share.max(tuning::LEAST_DARK_SITES), self.dark());
        let edges =
            self.outages.iter().flat_map(|outage| [(outage.start, false), (outage.end, true)]);
        let mut edges: Vec<_> = edges.filter(|&(time, _)| time < Time::END).collect();
        edges.sort_unstable();
        // Back through time, to when the count last reached the least.
        while dark >= least
            && let Some((time, is_end)) = edges.pop()
        {
            dark = if is_end { dark + 1 } else { dark - 1 };
            if dark < least {
                return Some(time + tuning::TOO_LONG);
            }
        }
        None
    }

    /// Whether so many sites have been dark for so long that the pool cannot be called well.
    pub fn is_past_the_floor(&self) -> bool {
        self.too_many_at(1.0).is_some_and(|due| due <= self.now)
    }

    /// When readers count as losing access, if nothing changes.
    pub fn alarm_at(&self) -> Option<Time> {
        let (dark, audiences) = (self.dark() as f64, f64::from(self.audiences));
        let used_up_at = |fast: &tuning::FastLoss| {
            let since = self.now - fast.within;
            let lost = |outage: &Range<Time>| {
                (outage.end.min(self.now) - outage.start.max(since)).as_secs().max(0.0)
            };
            let budget = (self.allowed * fast.times).min(tuning::MOST_LOST_SHARE)
                * audiences
                * fast.within.as_secs();
            let left =
                Span::from_secs((budget - self.outages.iter().map(lost).sum::<f64>()) / dark);
            if left == Span::ZERO { self.now } else { self.now + left.max(tuning::SHORTEST_WAIT) }
        };
        // One or two sites of a few are a large share, but no sign that anything has changed.
        let is_widespread = dark >= audiences.min(tuning::WIDESPREAD_SITES);
        let by_budget = tuning::FAST_LOSSES.iter().filter(|_| is_widespread).map(used_up_at);
        by_budget.chain(self.too_many_at(tuning::ALARM_TIMES)).min()
    }
}
