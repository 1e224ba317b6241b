//! The sizes of bursts, from burns that fall close together.
//!
//! A burn opens a cluster, and every burn within a short window joins it. A cluster is one burst
//! plus whatever fell into its window by chance. The time between clusters gives the rate of that
//! chance, which is then taken out. A cluster that empties the pool gives only a lower bound on
//! its size, and is handled as Kaplan and Meier handle a censored lifetime.
//!
//! A burn that takes a pool's only unit says nothing of bursts. A burst that is over twice any usual one
//! adds its units to the mean rate, but is no sign that the censor has sped up.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::stock::Holding;
use crate::model::BurstSizes;
use crate::model::calendar::Calendar;
use crate::monitor::tuning::bursts as tuning;
use crate::types::name::ProviderName;
use crate::types::time::{Span, Time};

/// Sizes up to this are kept apart. Larger ones share bins that are a quarter of their size wide.
const EXACT_SIZES: u32 = 12;

/// Burns that fell within one window.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Cluster {
    pub start: Time,
    /// The time of its latest burn.
    last: Time,
    pub window: Span,
    /// The censor's work in that window.
    exposure: f64,
    pub size: u32,
    pub live_before: u32,
    /// The provider of all its units, if they have the same one.
    pub provider: Option<ProviderName>,
    emptied: bool,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Bin {
    whole: f64,
    cut_short: f64,
    units: f64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Bursts {
    open: Option<Cluster>,
    /// Closed clusters by size.
    bins: BTreeMap<u32, Bin>,
    /// Seconds of exposure inside their windows, and in all.
    windows: f64,
    exposure: f64,
    published: BurstSizes,
    /// The published sizes, with rare great bursts cut down.
    usual: BurstSizes,
}

impl Bursts {
    pub fn sizes(&self) -> &BurstSizes {
        &self.published
    }

    /// The sizes with rare great bursts cut down. One such burst says little of the rate.
    pub fn usual(&self) -> &BurstSizes {
        &self.usual
    }

    /// The weight of the closed clusters with at least this many units.
    fn at_least(&self, size: f64) -> f64 {
        let weights = self.bins.values().map(|bin| (bin.whole + bin.cut_short, bin.units));
        weights
            .filter(|&(weight, units)| units >= size * weight * (1.0 - 1e-9))
            .map(|(weight, _)| weight)
            .sum()
    }

    /// Whether the censor often strikes about as hard as this.
    pub fn is_usual(&self, size: u32) -> bool {
        let alike = self.at_least(f64::from(size) * tuning::ABOUT_AS_LARGE_SHARE);
        alike > 2.5 && alike >= tuning::USUAL_STRIKE_SHARE * self.at_least(1.0)
    }

    /// Whether the censor's strikes are of several units, and nearly always take all that serve.
    pub fn take_all(&self) -> bool {
        let emptied: f64 = self.bins.range(2..).map(|(_, bin)| bin.cut_short).sum();
        emptied > 2.5 && emptied >= tuning::TAKING_ALL_SHARE * self.at_least(1.0)
    }

    /// The size that a great burst is cut down to.
    fn largest_usual(&self) -> u32 {
        let (rare, mut larger) = ((tuning::RARE_SHARE * self.at_least(1.0)).max(1.5), 0.0);
        let common = self.bins.iter().rev().find(|(_, bin)| {
            larger += bin.whole + bin.cut_short;
            larger >= rare
        });
        common.map_or(tuning::FIRST_GREAT_UNITS, |(size, _)| size * tuning::GREAT_TIMES)
    }

    pub fn latest(&self) -> Option<&Cluster> {
        self.open.as_ref()
    }

    pub fn expose(&mut self, seconds: f64) {
        self.exposure += seconds;
    }

    /// Takes burns of one instant, from a pool that was `holding` this. Gives the units that count
    /// towards the rate, and the further ones that the censor would have taken from a larger pool.
    pub fn burn<'a>(
        &mut self,
        time: Time,
        window: Span,
        hours: &Calendar,
        holding: Holding,
        providers: impl Iterator<Item = &'a ProviderName>,
    ) -> (f64, f64) {
        let mut cluster = match self.open.take() {
            Some(open) if self.is_joined(&open, time) => Cluster { last: time, ..open },
            closed => {
                closed.inspect(|closed| self.close(closed));
                Cluster {
                    start: time,
                    last: time,
                    window,
                    exposure: hours.work(time, time + window),
                    size: 0,
                    live_before: holding.live,
                    provider: None,
                    emptied: false,
                }
            }
        };
        let before = cluster.size;
        for provider in providers {
            let shared = cluster.size == 0 || cluster.provider.as_ref() == Some(provider);
            cluster.provider = shared.then(|| provider.clone());
            cluster.size += 1;
        }
        let count = cluster.size - before;
        cluster.emptied = count >= holding.serving;
        self.publish(&cluster);
        let most = self.largest_usual();
        let (counted, unseen) =
            (cluster.size.min(most) - before.min(most), self.excess_over(cluster.size));
        let unseen = if cluster.emptied { unseen } else { 0.0 };
        self.open = Some(cluster);
        (counted.into(), unseen)
    }

    /// Whether a burn at `time` belongs to the `open` cluster. A script takes a while to report a large
    /// burst, so one that is no chance goes on for as long as its burns keep coming.
    fn is_joined(&self, open: &Cluster, time: Time) -> bool {
        let goes_on = (tuning::LEAST_UNITS_TO_GO_ON..open.live_before).contains(&open.size)
            && self.chance() < tuning::MOST_CHANCE_TO_GO_ON;
        !open.emptied && time - if goes_on { open.last } else { open.start } <= open.window
    }

    /// The mean number of bursts that join a cluster by chance.
    pub fn chance(&self) -> f64 {
        self.windows
            / (self.exposure - self.windows).max(self.exposure * 0.01).max(f64::MIN_POSITIVE)
    }

    fn close(&mut self, cluster: &Cluster) {
        add(&mut self.bins, cluster);
        self.windows += if cluster.emptied { 0.0 } else { cluster.exposure };
        self.windows *= tuning::WEIGHT_KEPT;
        self.exposure *= tuning::WEIGHT_KEPT;
        self.bins.retain(|_, bin| {
            *bin = Bin {
                whole: bin.whole * tuning::WEIGHT_KEPT,
                cut_short: bin.cut_short * tuning::WEIGHT_KEPT,
                units: bin.units * tuning::WEIGHT_KEPT,
            };
            bin.whole + bin.cut_short > tuning::FADED_CLUSTERS
        });
    }

    /// E[size − seen | size ≥ seen].
    fn excess_over(&self, seen: u32) -> f64 {
        let larger = self.usual.shares().iter().filter(|(size, _)| *size >= seen);
        let (excess, mass) = larger.fold((0.0, 0.0), |sum, &(size, share)| {
            (sum.0 + f64::from(size - seen) * share, sum.1 + share)
        });
        if mass > 0.0 { excess / mass } else { 0.0 }
    }

    fn publish(&mut self, open: &Cluster) {
        let mut bins = self.bins.clone();
        add(&mut bins, open);
        let clusters: f64 = bins.values().map(|bin| bin.whole + bin.cut_short).sum();
        // A burn that takes a pool's last unit says nothing of its burst's size.
        if let Some(single) =
            bins.get_mut(&1).filter(|bin| bin.cut_short > (1.0 - tuning::TELLING_SHARE) * clusters)
        {
            single.whole += std::mem::take(&mut single.cut_short);
        }
        let sizes = without_chance(&uncensored(&bins), clusters, self.chance()).unwrap_or_default();
        let drift =
            |figure: fn(&BurstSizes) -> f64| (figure(&sizes) / figure(&self.published) - 1.0).abs();
        if drift(BurstSizes::mean) > tuning::MEAN_DRIFT_SHARE
            || drift(BurstSizes::dispersion) > tuning::DISPERSION_DRIFT_SHARE
            || sizes.shares().len() == 1
        {
            self.published = sizes;
        }
        let (most, shares) = (self.largest_usual(), self.published.shares().iter());
        self.usual = BurstSizes::weighted(shares.map(|&(size, share)| (size.min(most), share)))
            .unwrap_or_default();
    }
}

fn add(bins: &mut BTreeMap<u32, Bin>, cluster: &Cluster) {
    let width = if cluster.size < EXACT_SIZES { 1 } else { 1 << (cluster.size.ilog2() - 2) };
    let bin = bins.entry(cluster.size - cluster.size % width).or_default();
    *(if cluster.emptied { &mut bin.cut_short } else { &mut bin.whole }) += 1.0;
    bin.units += f64::from(cluster.size);
}

/// The shares of cluster sizes in a pool that never ran out. What is left over beyond the
/// largest size seen is put there.
fn uncensored(bins: &BTreeMap<u32, Bin>) -> Vec<(u32, f64)> {
    let mut at_risk: f64 = bins.values().map(|bin| bin.whole + bin.cut_short).sum();
    let mut surviving = 1.0;
    let share = |(index, bin): (usize, &Bin)| {
        at_risk -= bin.cut_short;
        let hazard = if index + 1 == bins.len() { 1.0 } else { bin.whole / at_risk };
        at_risk -= bin.whole;
        let share = surviving * hazard;
        surviving -= share;
        ((bin.units / (bin.whole + bin.cut_short)).round() as u32, share)
    };
    bins.values().enumerate().map(share).collect()
}

/// The burst sizes that, with `chance` further bursts in each cluster, give these cluster sizes.
/// `None` if single burns explain them.
fn without_chance(clusters: &[(u32, f64)], count: f64, chance: f64) -> Option<BurstSizes> {
    /// Chance is negligible below the first of these, and hides everything above the second.
    const WORKABLE: std::ops::Range<f64> = 0.002..4.0;
    const LARGEST_BY_CHANCE: usize = 48;
    let mean: f64 = clusters.iter().map(|&(size, share)| f64::from(size) * share).sum();
    let error = (chance * (1.0 + chance) / count).sqrt();
    if chance >= WORKABLE.end || mean - (1.0 + chance) <= tuning::SIGNIFICANT_ERRORS * error {
        return None;
    }
    if chance < WORKABLE.start {
        return BurstSizes::weighted(clusters.iter().copied()).ok();
    }
    // Panjer's recursion gives `extra`, the law of the units that chance adds. Run forwards, it
    // needs only the burst sizes found so far.
    let mut extra = vec![(-chance).exp()];
    let mut sizes: Vec<(u32, f64)> = Vec::new();
    for &(size, share) in clusters {
        while extra.len() < (size as usize).min(LARGEST_BY_CHANCE) {
            let units = extra.len();
            let term = |&(size, share): &(u32, f64)| {
                Some(f64::from(size) * share * extra.get(units.checked_sub(size as usize)?)?)
            };
            extra.push(chance / units as f64 * sizes.iter().filter_map(term).sum::<f64>());
        }
        let by_chance: f64 = sizes
            .iter()
            .filter_map(|&(smaller, share)| Some(share * extra.get((size - smaller) as usize)?))
            .sum();
        if share - by_chance > tuning::SIZE_ERRORS * (by_chance / count).sqrt() {
            let left = 1.0 - sizes.iter().map(|size| size.1).sum::<f64>();
            sizes.push((size, ((share - by_chance) / extra[0]).min(left.max(0.0))));
        }
    }
    BurstSizes::weighted(sizes).ok()
}
