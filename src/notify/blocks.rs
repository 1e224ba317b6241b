//! Telling receivers that have opted in of each block, suspicion and recovery, and of those that are withdrawn.
//!
//! The news waits in the timeline until a receiver can be sent it, so what waits is merged.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::Announcer;
use super::message::Message;
use crate::api::Silence;
use crate::config::{Receiver, ReceiverKind};
use crate::event::{Cause, Collapse, Scope};
use crate::store::{Change, ChangeFilter, Kind, Result};
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::{Span, Time};
use crate::types::words::listed;

/// A burst is taken to be over once no more of it has come for this long.
const QUIET: Duration = Duration::from_secs(2);
/// No burst is held back for longer than this.
const LONGEST_HOLD: Duration = Duration::from_secs(30);
/// A service for people may get this many messages in a row, and then one every [`PACE`]. That is at
/// most 150 a day, which leaves room for alerts in the smallest daily allowance, ntfy's 250.
const IN_A_ROW: f64 = 30.0;
const PACE: Span = Span::minutes(12);
const MOST_AT_ONCE: u32 = 2000;
/// The lines of a message for people. A webhook lists every block.
const LINES: usize = 20;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BlockNotice {
    /// `burn`, `recovery`, `suspicion`, `dismissal` or `correction`.
    pub kind: Kind,
    /// For a correction, the kind of what no longer holds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub withdrawn_kind: Option<Kind>,
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    pub region: Region,
    pub since: Time,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    /// How a burn is known, and what it took.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
    /// What traffic has shown, for a suspicion that comes from it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub collapse: Option<Collapse>,
}

/// One receiver's bursts, by pool.
#[derive(Default)]
pub struct Bursts(BTreeMap<PoolName, Burst>);

impl Bursts {
    /// Whether to go on waiting for more `news`. One pool's burst holds back no other pool's.
    fn may_grow(&mut self, news: &[Change], now: Instant) -> bool {
        let latest: BTreeMap<_, _> =
            news.iter().filter_map(|change| Some((change.pool.as_ref()?, change.id))).collect();
        let may_grow = |(pool, last): (&PoolName, i64)| {
            self.0.entry(pool.clone()).or_insert(Burst::new(last, now)).may_grow(last, now)
        };
        !latest.is_empty() && latest.into_iter().all(may_grow)
    }
}

/// News that is held back in case more of its burst is on the way.
#[derive(Clone, Copy)]
struct Burst {
    /// The id of its last change.
    last: i64,
    began: Instant,
    grew: Instant,
}

impl Burst {
    fn new(last: i64, now: Instant) -> Self {
        Self { last, began: now, grew: now }
    }

    /// Takes the id of the latest news, and says whether to go on waiting for more.
    fn may_grow(&mut self, last: i64, now: Instant) -> bool {
        if std::mem::replace(&mut self.last, last) != last {
            self.grew = now;
        }
        now - self.grew < QUIET && now - self.began < LONGEST_HOLD
    }
}

/// "2 blocks, 1 recovery"
pub fn headline(blocks: &[BlockNotice]) -> String {
    let part = |(kind, one, many): (Kind, &str, &str)| match blocks
        .iter()
        .filter(|block| block.kind == kind)
        .count()
    {
        0 => None,
        count => Some(format!("{count} {}", if count == 1 { one } else { many })),
    };
    let kinds = [
        (Kind::Burn, "block", "blocks"),
        (Kind::Suspicion, "suspected block", "suspected blocks"),
        (Kind::Dismissal, "suspicion dropped", "suspicions dropped"),
        (Kind::Recovery, "recovery", "recoveries"),
        (Kind::Correction, "correction", "corrections"),
    ];
    listed(kinds.into_iter().filter_map(part))
}

pub fn lines(blocks: &[BlockNotice]) -> Vec<String> {
    let line = |block: &BlockNotice| {
        let since = format!("since {}.", block.since.floor(Span::seconds(1)));
        let (state, end) = match block.withdrawn_kind {
            Some(Kind::Burn) => ("is not blocked", "after all.".to_owned()),
            Some(Kind::Suspicion) => ("is not suspected", "after all.".to_owned()),
            Some(Kind::Dismissal) => ("is still suspected", "after all.".to_owned()),
            Some(_) => ("is still blocked", "after all.".to_owned()),
            None if block.cause == Some(Cause::Takedown) => {
                ("is down from outside the region too, and counts as lost", since)
            }
            None if block.kind == Kind::Burn => ("is blocked", since),
            None if block.kind == Kind::Suspicion => ("may be blocked", since),
            None if block.kind == Kind::Dismissal => ("is no longer suspected", since),
            None => ("works again", since),
        };
        let parts = [
            Some(block.unit.as_ref().map_or("A unit", Unit::reveal).to_owned()),
            block.site.as_ref().map(|site| format!("of {site}")),
            block.provider.as_ref().map(|provider| format!("at {provider}")),
            Some(state.to_owned()),
            block.region.clone().specific().map(|region| format!("in {region}")),
            Some(end),
            block.collapse.as_ref().map(|collapse| format!("It had {collapse}.")),
            (block.cause == Some(Cause::Traffic))
                .then(|| "Its visits from there have collapsed.".to_owned()),
            block.scope.map(|scope| scope.advice().to_owned()),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
    };
    let more = blocks
        .len()
        .checked_sub(LINES)
        .filter(|&more| more > 0)
        .map(|more| format!("And {more} more."));
    blocks.iter().take(LINES).map(line).chain(more).collect()
}

impl Announcer {
    /// Queues the news that each receiver has not had, unless it has messages `waiting`, has used up
    /// its allowance, or one of the `bursts` may still be growing. True if it has added to the outbox.
    pub(super) async fn announce_blocks(
        &self,
        bursts: &mut BTreeMap<String, Bursts>,
        waiting: impl Fn(&str) -> bool,
        silences: &[Silence],
    ) -> Result<bool> {
        let (before, now) = (self.outbox.blocks_told().await?, self.clock.now());
        let (mut after, mut messages) = (before.clone(), Vec::new());
        let receivers = || self.receivers.iter().map(|(own, _)| own).filter(|own| own.blocks);
        after.cursors.retain(|name, _| receivers().any(|own| own.name.as_ref() == name));
        for receiver in receivers() {
            let name = receiver.name.to_string();
            let spent_until = before.spent_until.get(&name).map_or(now, |&until| until.max(now));
            // A receiver that has only now opted in is sent nothing from before.
            let cursor = before.cursors.get(&name).copied();
            if cursor.is_some() && (waiting(&name) || !may_send(spent_until, now)) {
                continue;
            }
            let filter = ChangeFilter {
                after: cursor.unwrap_or(i64::MAX),
                only_news: true,
                ..ChangeFilter::default()
            };
            let (mut news, reached) = self.journal.changes(&filter, MOST_AT_ONCE).await?;
            if news.is_empty() && cursor.is_some() {
                continue;
            }
            news.retain(|change| is_for(receiver, change, silences));
            if bursts.entry(name.clone()).or_default().may_grow(&news, Instant::now()) {
                continue;
            }
            bursts.remove(&name);
            let by_pool = notices(news, receiver.include_units);
            if receiver.kind != ReceiverKind::Webhook {
                after.spent_until.insert(name.clone(), spent_until + PACE * by_pool.len() as f64);
            }
            for (pool, blocks) in by_pool {
                let link = self.config.external_url.clone();
                let message =
                    Message { link, ..Message::of_blocks(&receiver.name, pool, blocks, now) };
                messages.push((name.clone(), serde_json::to_string(&message).unwrap_or_default()));
            }
            after.cursors.insert(name, reached);
        }
        Ok(after != before && self.outbox.add_blocks(&messages, &before, &after).await?)
    }
}

/// Whether a receiver whose allowance is spent until then may be sent more.
fn may_send(spent_until: Time, now: Time) -> bool {
    spent_until - now < PACE * IN_A_ROW
}

fn is_for(receiver: &Receiver, change: &Change, silences: &[Silence]) -> bool {
    change.pool.as_ref().zip(change.region.as_ref()).is_some_and(|(pool, region)| {
        receiver.hears_of(pool)
            && !silences.iter().any(|silence| silence.covers_all_of(pool, region))
    })
}

/// The news by pool. What was withdrawn before it could be sent is left out, with its correction.
fn notices(news: Vec<Change>, include_units: bool) -> BTreeMap<PoolName, Vec<BlockNotice>> {
    let ids: HashSet<_> = news.iter().map(|change| change.id).collect();
    let void: HashSet<_> = (news.iter())
        .filter_map(|change| Some([change.id, change.withdraws.filter(|id| ids.contains(id))?]))
        .flatten()
        .collect();
    let mut pools = BTreeMap::<PoolName, Vec<BlockNotice>>::new();
    for change in news.into_iter().filter(|change| !void.contains(&change.id)) {
        let Change {
            kind,
            withdrawn_kind,
            time: since,
            pool,
            region,
            unit,
            site,
            provider,
            cause,
            scope,
            collapse,
            ..
        } = change;
        let Some((pool, region)) = pool.zip(region) else { continue };
        let unit = unit.filter(|_| include_units);
        let notice = BlockNotice {
            kind,
            withdrawn_kind,
            site,
            provider,
            region,
            since,
            unit,
            cause,
            scope,
            collapse,
        };
        pools.entry(pool).or_default().push(notice);
    }
    pools
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second at which a burst is sent, if it grows by one a second until `growing`.
    fn sent_after(growing: u64) -> Option<u64> {
        let start = Instant::now();
        let mut burst = Burst::new(0, start);
        (0..100).find(|&second| {
            !burst.may_grow(second.min(growing).cast_signed(), start + Duration::from_secs(second))
        })
    }

    #[test]
    fn a_day_of_blocks_leaves_room_for_alerts_in_a_services_allowance() {
        let (mut spent_until, mut sent) = (Time::EPOCH, 0);
        for now in (0..24 * 60).map(|minute| Time::EPOCH + Span::minutes(minute)) {
            if may_send(spent_until, now) {
                (spent_until, sent) = (spent_until.max(now) + PACE, sent + 1);
            }
        }
        assert_eq!(sent, 150);
    }

    #[test]
    fn a_block_that_is_withdrawn_before_it_is_sent_is_not_sent() {
        let (pool, region) = (Some(PoolName::DEFAULT), Some(Region::ALL));
        let burn = Change { id: 1, kind: Kind::Burn, pool, region, ..Change::default() };
        let correction = Change { id: 2, ..burn.withdrawn(Time::EPOCH) };
        assert!(notices(vec![burn, correction.clone()], false).is_empty());
        let told = notices(vec![correction], false).into_values().flat_map(|all| lines(&all));
        assert_eq!(Vec::from_iter(told), ["A unit is not blocked after all."]);
    }

    #[test]
    fn a_burst_that_goes_on_holds_back_no_other_pools_block() {
        let (mut bursts, start) = (Bursts::default(), Instant::now());
        let burn = |id, pool: &str| Change { id, pool: pool.parse().ok(), ..Change::default() };
        let is_held = [0, 1, 2].map(|second: u32| {
            let news = [burn(1, "quiet"), burn(i64::from(second) + 2, "busy")];
            bursts.may_grow(&news, start + Duration::from_secs(second.into()))
        });
        assert_eq!(is_held, [true, true, false]);
    }

    #[test]
    fn a_burst_is_held_until_it_is_over_but_not_for_ever() {
        assert_eq!([0, 5, 99].map(sent_after), [2, 7, 30].map(Some));
    }
}
