//! Units and rates by provider.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::entry::{Entry, EntryKind};
use crate::monitor::register::Direction;
use crate::monitor::tuning::stock as tuning;
use crate::types::name::ProviderName;
use crate::types::rate::Rate;
use crate::types::time::Time;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Share {
    pub live: u32,
    changed: Time,
    burns: f64,
    mints: f64,
    /// Faded seconds with a live unit, and in all, up to `changed`.
    stocked: f64,
    listed: f64,
}

impl Share {
    fn exposure(&self, now: Time) -> (f64, f64) {
        let since = (now - self.changed).as_secs();
        (self.stocked + if self.live > 0 { since } else { 0.0 }, self.listed + since)
    }

    /// Burns per time with a live unit, and mints per time.
    pub fn rates(&self, now: Time) -> (Option<Rate>, Option<Rate>) {
        let (stocked, listed) = self.exposure(now);
        let rate =
            |count: f64, seconds: f64| (seconds > 0.0).then(|| Rate::per_second(count / seconds));
        (rate(self.burns, stocked), rate(self.mints, listed))
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Providers(BTreeMap<ProviderName, Share>);

impl Providers {
    /// Counts the unit of `entry` in or out. True if that empties the provider, or refills one that
    /// was empty.
    pub fn count_unit(
        &mut self,
        entry: &Entry,
        direction: Direction,
        provider: &ProviderName,
    ) -> bool {
        let (time, is_mint) = (entry.time, entry.kind == EntryKind::Mint);
        let is_burn = matches!(entry.kind, EntryKind::Burn { .. });
        self.0
            .retain(|_, share| share.live > 0 || time - share.changed < tuning::PROVIDER_ABANDONED);
        let was_empty = self.0.get(provider).is_some_and(|share| share.live == 0);
        let share =
            self.0.entry(provider.clone()).or_insert(Share { changed: time, ..Share::default() });
        let kept = if is_mint || is_burn { tuning::PROVIDER_WEIGHT_KEPT } else { 1.0 };
        let (stocked, listed) = share.exposure(time);
        direction.apply(&mut share.live);
        *share = Share {
            live: share.live,
            changed: time,
            burns: (share.burns + f64::from(is_burn)) * kept,
            mints: (share.mints + f64::from(is_mint)) * kept,
            stocked: stocked * kept,
            listed: listed * kept,
        };
        was_empty || share.live == 0
    }

    pub fn iter(&self) -> impl Iterator<Item = (&ProviderName, &Share)> {
        self.0.iter()
    }

    pub fn count(&self) -> u32 {
        self.0.len() as u32
    }

    /// How many have a live unit.
    pub fn stocked(&self) -> u32 {
        self.0.values().filter(|share| share.live > 0).count() as u32
    }
}
