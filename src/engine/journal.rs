//! Keeping the stored timeline in step with the monitor's.
//!
//! The monitor's timeline is a function of the events, so a late one can rewrite it. The stored one
//! only grows: what is new is added, and what no longer holds gets a correction. So a reader with
//! a cursor misses nothing. Any replica may do this, since a commit counts only if the pool's
//! position is still the one that it started from.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::playback::{Playback, on_own_thread};
use super::progress::Meter;
use super::{Clock, Snapshot, Snapshots, Task};
use crate::monitor::{Context, Item, Timeline};
use crate::store::{Change, ChangeFilter, Document, Head, Kind, Result, Store};
use crate::types::name::PoolName;
use crate::types::time::{Span, Time};

const POSITIONS: &str = "timeline";
/// A block or a recovery that was confirmed longer ago than this is no news.
const NEWS: Span = Span::hours(6);
/// Nor is one that comes together with one older than this: history is being loaded.
const HISTORY: Span = Span::hours(24);
/// One that a late event moves by no more than this is amended, and not withdrawn.
const SAME_CHANGE: Span = Span::hours(1);
/// The least time between two rounds.
const PACE: Duration = Duration::from_millis(200);

/// How far a pool's timeline has been stored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Position {
    seq: i64,
    time: Time,
    expired_before: Time,
    digest: u64,
    /// Of the settings and the release that it was worked out with.
    fingerprint: u64,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
struct Positions(BTreeMap<PoolName, Position>);

impl Positions {
    /// A pool with nothing stored is at the start.
    fn of(&self, pool: &PoolName) -> Position {
        self.0.get(pool).copied().unwrap_or_default()
    }
}

#[derive(Clone)]
pub struct Journal {
    store: Store,
    clock: Clock,
    /// Held while the events are gone through, so that two callers do not both do that.
    replaying: Arc<tokio::sync::Mutex<()>>,
}

/// What the monitor now says of a pool, and how far that takes its stored timeline.
struct Update {
    pool: PoolName,
    before: Position,
    /// The stored changes from this time on are to be checked against it. With `None` they all stand.
    revises: Option<Time>,
    items: Vec<Item>,
    position: Position,
}

#[derive(Clone, Copy, PartialEq)]
enum Effort {
    /// Pools for which the snapshot does not hold enough are left as they are. The rest share a commit.
    Quick,
    /// Each pool has a commit of its own, since its events may take long to go through.
    Full,
}

impl Journal {
    pub(super) fn new(store: Store, clock: Clock) -> Self {
        Self { store, clock, replaying: Arc::default() }
    }

    pub async fn run(self, mut snapshots: Snapshots) {
        let task = Task::new("keep the timeline");
        loop {
            task.note(&self.catch_up(&snapshots.latest()).await);
            tokio::time::sleep(PACE).await;
            snapshots.changed().await;
        }
    }

    pub async fn changes(&self, filter: &ChangeFilter, limit: u32) -> Result<(Vec<Change>, i64)> {
        self.store.changes(filter, limit).await
    }

    /// Stores all that `snapshot` shows.
    pub async fn catch_up(&self, snapshot: &Snapshot) -> Result<()> {
        self.note(snapshot).await?;
        self.follow(snapshot, Effort::Full).await
    }

    /// Stores what can be had from `snapshot` alone, which is nearly always all.
    pub async fn note(&self, snapshot: &Snapshot) -> Result<()> {
        self.follow(snapshot, Effort::Quick).await
    }

    async fn follow(&self, snapshot: &Snapshot, effort: Effort) -> Result<()> {
        let mut positions: Positions = self.store.get(POSITIONS).await?;
        let named: BTreeSet<_> =
            snapshot.statuses.iter().map(|status| &status.pool).chain(positions.0.keys()).collect();
        let is_known = |pool: &&PoolName| {
            !snapshot.is_unknown(pool) && !snapshot.settings.closed_pools.contains(pool)
        };
        let pools: Vec<_> = named.into_iter().filter(is_known).cloned().collect();
        for together in pools.chunks(if effort == Effort::Quick { usize::MAX } else { 1 }) {
            loop {
                let mut updates = Vec::new();
                for pool in together {
                    updates.extend(self.update(pool, positions.of(pool), snapshot, effort).await?);
                }
                if updates.is_empty() {
                    break;
                }
                positions = self.commit(updates).await?;
            }
        }
        Ok(())
    }

    /// `None` if there is nothing to store.
    async fn update(
        &self,
        pool: &PoolName,
        before: Position,
        snapshot: &Snapshot,
        effort: Effort,
    ) -> Result<Option<Update>> {
        let (blank, settings) = (Timeline::default(), &snapshot.settings);
        let timeline = snapshot.monitor.timeline(pool).unwrap_or(&blank);
        if timeline.digest() == before.digest {
            return Ok(None);
        }
        let time = snapshot
            .statuses
            .iter()
            .find(|status| status.pool == *pool)
            .map_or(snapshot.time, |status| status.time);
        let seq = snapshot.seq_of(pool);
        if seq < before.seq || time < before.time {
            return Ok(None);
        }
        let fingerprint =
            settings.fingerprint(&settings.pool(pool)) ^ u64::from(crate::monitor::REVISION);
        let head = Head { seq, ..self.store.head().await? };
        let position = Position {
            seq,
            time,
            expired_before: head.expired_before,
            digest: timeline.digest(),
            fingerprint,
        };
        let update =
            |revises, items| Update { pool: pool.clone(), before, revises, items, position };
        if let Some(items) = timeline.after(before.digest) {
            return Ok(Some(update(None, items)));
        }
        let from = self.unchanged_before(before, position, head).await?;
        if let Some(items) = timeline.since(from) {
            return Ok(Some(update(Some(from), items)));
        }
        if effort == Effort::Quick {
            return Ok(None);
        }
        let _turn = self.replaying.lock().await;
        if self.store.get::<Positions>(POSITIONS).await?.of(pool) != before {
            // Committing nothing gives the newer position.
            return Ok(Some(Update { position: before, ..update(None, Vec::new()) }));
        }
        let replay = replay(
            self.store.clone(),
            Context::only(settings.clone(), [pool.clone()]),
            from..time + Span::TICK,
            head,
        );
        let items =
            tokio::task::spawn_blocking(on_own_thread(|| replay)).await.unwrap_or(Ok(None))?;
        Ok(items.map(|items| update(Some(from), items)))
    }

    /// The time before which nothing can have changed between two positions.
    async fn unchanged_before(
        &self,
        before: Position,
        position: Position,
        head: Head,
    ) -> Result<Time> {
        if position.fingerprint != before.fingerprint {
            return Ok(Time::EPOCH);
        }
        // Probes that came late may have expired since, and can then no longer say how late they were.
        let expired = if position.expired_before == before.expired_before {
            Time::END
        } else {
            before.expired_before
        };
        Ok(self.store.earliest_change(before.seq, head).await?.min(before.time).min(expired))
    }

    /// Stores the updates, but for those of pools that someone else has moved on meanwhile. Gives
    /// the positions as they then stand.
    async fn commit(&self, updates: Vec<Update>) -> Result<Positions> {
        let now = self.clock.now();
        let mut differences = Vec::new();
        for Update { pool, before, revises, items, position } in updates {
            let stored = match revises {
                Some(from) => self.store.standing_changes(&pool, from).await?,
                None => Vec::new(),
            };
            differences.push((pool, before, position, difference(stored, items, now)));
        }

        let mut tx = self.store.begin().await?;
        let mut positions: Positions = tx.get(POSITIONS).await?;
        let mut all_added = Vec::new();
        for (pool, before, position, Difference { mut added, amended }) in differences {
            if positions.of(&pool) != before {
                continue;
            }
            positions.0.insert(pool, position);
            for change in &amended {
                tx.amend_change(change).await?;
            }
            mark_news(&mut added, now);
            all_added.extend(added);
        }
        tx.add_changes(&all_added).await?;
        tx.put(&Document::new(POSITIONS, &positions)).await?;
        tx.commit().await?;
        all_added.iter().filter(|change| change.is_news).for_each(log);
        Ok(positions)
    }
}

/// The items of `range`, from the events. `None` if probes expired meanwhile.
async fn replay(
    store: Store,
    mut context: Context,
    range: std::ops::Range<Time>,
    head: Head,
) -> Result<Option<Vec<Item>>> {
    let meter = Meter::until(range.end);
    let mut playback = Playback::at(&store, &mut context, range.start, head, &meter).await?;
    playback.monitor.advance(range.start - Span::TICK, &mut context);
    context.timeline = Some(Vec::new());
    playback.run_to(range.end, &store, &mut context, &meter).await?;
    playback.monitor.advance(range.end - Span::TICK, &mut context);
    Ok(if playback.has_hole(Time::EPOCH, &store).await? { None } else { context.timeline })
}

struct Difference {
    /// Corrections first.
    added: Vec<Change>,
    amended: Vec<Change>,
}

/// A late probe often moves a burn or an alert by a round. That is the same change, and no news.
fn difference(stored: Vec<Change>, items: Vec<Item>, now: Time) -> Difference {
    let key = |change: &Change| {
        (
            change.kind,
            change.event,
            change.region.clone(),
            change.unit.clone(),
            change.name,
            change.state.map(|state| state.as_str()),
        )
    };
    let mut unmatched = HashMap::<_, VecDeque<Change>>::new();
    stored
        .into_iter()
        .for_each(|change| unmatched.entry(key(&change)).or_default().push_back(change));
    let (mut new, mut amended) = (Vec::new(), Vec::new());
    for change in items.into_iter().map(Change::from) {
        let is_close =
            |old: &Change| (old.time - change.time).max(change.time - old.time) <= SAME_CHANGE;
        let alike = unmatched.entry(key(&change)).or_default();
        match alike.iter().position(is_close).and_then(|index| alike.remove(index)) {
            Some(old) => amended
                .extend(Some(Change { id: old.id, ..change }).filter(|change| *change != old)),
            None => new.push(change),
        }
    }
    let mut gone: Vec<_> = unmatched.into_values().flatten().collect();
    gone.sort_by_key(|change| change.id);
    Difference {
        added: gone.iter().map(|change| change.withdrawn(now)).chain(new).collect(),
        amended,
    }
}

fn mark_news(changes: &mut [Change], now: Time) {
    let is_block = |change: &Change| matches!(change.kind, Kind::Burn | Kind::Recovery);
    if changes.iter().all(|change| !is_block(change) || now - change.confirmed_at < HISTORY) {
        changes.iter_mut().for_each(|change| {
            change.is_news = is_block(change) && now - change.confirmed_at < NEWS
        });
    }
}

/// It names no unit.
fn log(change: &Change) {
    fn text(name: Option<&impl AsRef<str>>) -> Option<&str> {
        name.map(AsRef::as_ref)
    }
    let Change { pool, region, site, provider, time, .. } = change;
    tracing::info!(
        pool = text(pool.as_ref()),
        region = text(region.as_ref()),
        site = text(site.as_ref()),
        provider = text(provider.as_ref()),
        since = %time,
        "a unit {}",
        if change.kind == Kind::Burn { "was blocked" } else { "has recovered" }
    );
}
