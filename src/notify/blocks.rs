//! Telling receivers that have opted in of each block and recovery.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::Announcer;
use super::message::Message;
use crate::config::Receiver;
use crate::engine::Silence;
use crate::store::{Change, ChangeFilter, Kind, Result};
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::{Span, Time};
use crate::types::words::{counted, listed};

/// A burst is taken to be over once no more of it has come for this long.
const QUIET: Duration = Duration::from_secs(2);
/// But none is held back for longer than this.
const LONGEST_HOLD: Duration = Duration::from_secs(30);
const MOST_AT_ONCE: u32 = 2000;
/// The lines of a message for people. A webhook lists every block.
const LINES: usize = 20;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BlockNotice {
    /// `burn` or `recovery`.
    pub kind: Kind,
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    pub region: Region,
    pub since: Time,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
}

/// News that is held back in case more of its burst is on the way.
#[derive(Clone, Copy)]
pub struct Burst {
    last: i64,
    began: Instant,
    grew: Instant,
}

/// "2 blocks, 1 recovery"
pub fn headline(blocks: &[BlockNotice]) -> String {
    let burns = blocks.iter().filter(|block| block.kind == Kind::Burn).count();
    let recoveries = match blocks.len() - burns {
        0 => None,
        1 => Some("1 recovery".to_owned()),
        count => Some(format!("{count} recoveries")),
    };
    listed((burns > 0).then(|| counted(burns as u64, "block")).into_iter().chain(recoveries))
}

pub fn lines(blocks: &[BlockNotice]) -> Vec<String> {
    let line = |block: &BlockNotice| {
        let parts = [
            Some(block.unit.as_ref().map_or("A unit", Unit::reveal).to_owned()),
            block.site.as_ref().map(|site| format!("of {site}")),
            block.provider.as_ref().map(|provider| format!("at {provider}")),
            Some(if block.kind == Kind::Burn { "is blocked" } else { "works again" }.to_owned()),
            block.region.clone().specific().map(|region| format!("in {region}")),
            Some(format!("since {}.", block.since.floor(Span::seconds(1)))),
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
    /// Queues the news that each receiver has not had, unless a `burst` may still be growing. True if
    /// it has added to the outbox.
    pub(super) async fn announce_blocks(
        &self,
        burst: &mut Option<Burst>,
        silences: &[Silence],
    ) -> Result<bool> {
        let receivers = || {
            self.receivers.iter().map(|(receiver, _)| receiver).filter(|receiver| receiver.blocks)
        };
        let before = self.outbox.block_cursors().await?;
        let cursor = |receiver: &Receiver| before.get(receiver.name.as_ref()).copied();
        // A receiver that has only now opted in is sent nothing from before.
        let after = receivers().filter_map(cursor).min().unwrap_or(i64::MAX);
        let (news, reached) = self
            .journal
            .changes(
                &ChangeFilter { after, only_news: true, ..ChangeFilter::default() },
                MOST_AT_ONCE,
            )
            .await?;
        if let Some(Change { id: last, .. }) = news.last() {
            let now = Instant::now();
            let held = burst.get_or_insert(Burst { last: *last, began: now, grew: now });
            if std::mem::replace(&mut held.last, *last) != *last {
                held.grew = now;
            }
            if held.grew.elapsed() < QUIET && held.began.elapsed() < LONGEST_HOLD {
                return Ok(false);
            }
        } else if receivers().all(|receiver| cursor(receiver).is_some())
            && receivers().count() == before.len()
        {
            *burst = None;
            return Ok(false);
        }
        *burst = None;
        let mut messages = Vec::new();
        for receiver in receivers() {
            let unsent = news
                .iter()
                .filter(|change| cursor(receiver).is_some_and(|cursor| change.id > cursor));
            for message in self.messages(receiver, unsent, silences) {
                messages.push((
                    receiver.name.to_string(),
                    serde_json::to_string(&message).unwrap_or_default(),
                ));
            }
        }
        let after = receivers()
            .map(|receiver| (receiver.name.to_string(), reached.max(cursor(receiver).unwrap_or(0))))
            .collect();
        self.outbox.add_blocks(&messages, &before, &after).await
    }

    /// One for each pool.
    fn messages<'a>(
        &self,
        receiver: &Receiver,
        news: impl Iterator<Item = &'a Change>,
        silences: &[Silence],
    ) -> Vec<Message> {
        let mut pools = BTreeMap::<PoolName, Vec<BlockNotice>>::new();
        for change in news {
            let Change {
                kind,
                time,
                pool: Some(pool),
                region: Some(region),
                unit,
                site,
                provider,
                ..
            } = change.clone()
            else {
                continue;
            };
            if receiver.hears_of(&pool)
                && !silences.iter().any(|silence| silence.covers_all_of(&pool, &region))
            {
                let unit = unit.filter(|_| receiver.include_units);
                pools.entry(pool).or_default().push(BlockNotice {
                    kind,
                    site,
                    provider,
                    region,
                    since: time,
                    unit,
                });
            }
        }
        let message = |(pool, blocks)| Message {
            link: self.config.external_url.clone(),
            ..Message::of_blocks(&receiver.name, pool, blocks, self.clock.now())
        };
        pools.into_iter().map(message).collect()
    }
}
