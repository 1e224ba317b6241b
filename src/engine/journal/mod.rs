//! Keeping the stored timeline in step with the monitor's.
//!
//! The monitor's timeline is a function of the events, so a late one can rewrite it. The stored one
//! only grows: what is new is added, and what no longer holds gets a correction. So a reader with
//! a cursor misses nothing. Only the leader writes it, and a commit counts only if the pool's
//! position is still the one that it started from.

mod difference;
mod keeper;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::Notify;
use tokio::time::{Instant, timeout};

use self::difference::{Difference, Occasion};
use super::playback::{Playback, beside};
use super::progress::Meter;
use super::{Clock, Health, Snapshot};
use crate::monitor::{Context, Item, REVISION, Timeline};
use crate::store::{Bookmark, Change, ChangeFilter, Document, Head, Kind, Result, Store};
use crate::types::name::PoolName;
use crate::types::time::{Span, Time};

const POSITIONS: &str = "timeline";
const ROWS_PER_COMMIT: usize = 1000;
/// A position that is dated further ahead than this is from a clock that has since been put right.
const CLOCKS_AGREE: Span = Span::seconds(5);
/// How long a reader waits for the timeline to reflect every acknowledged event.
const READER_PATIENCE: Duration = Duration::from_secs(100);
/// How often such a reader looks for what another replica has stored.
const POLL: Duration = Duration::from_millis(200);

/// How far a pool's timeline has been stored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct Position {
    seq: i64,
    time: Time,
    expired_before: Time,
    digest: u64,
    /// Stands for the settings and the release that the timeline was worked out with.
    fingerprint: u64,
    /// Set while a revision is stored in part: the time from which rows have still to be checked, and
    /// the rows that it has stored. The count keeps two writers from both storing the next piece.
    #[serde(default)]
    unfinished: Option<(Time, usize)>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
struct Positions(BTreeMap<PoolName, Position>);

impl Positions {
    /// The pools that have a timeline, here or in `snapshot`, and of which that knows.
    fn pools(&self, snapshot: &Snapshot) -> BTreeSet<PoolName> {
        let named = snapshot.statuses.iter().map(|status| &status.pool).chain(self.0.keys());
        let is_known = |pool: &&PoolName| {
            !snapshot.is_unknown(pool) && !snapshot.settings.closed_pools.contains(pool)
        };
        named.filter(is_known).cloned().collect()
    }

    /// A pool with nothing stored is at the start.
    fn of(&self, pool: &PoolName) -> Position {
        self.0.get(pool).copied().unwrap_or_default()
    }
}

impl Position {
    /// Where the timeline of `pool` stands once all of `snapshot` is stored.
    fn of(pool: &PoolName, snapshot: &Snapshot) -> Self {
        let (settings, mut statuses) = (&snapshot.settings, snapshot.statuses.iter());
        Self {
            seq: snapshot.seq_of(pool),
            time: statuses
                .find(|status| status.pool == *pool)
                .map_or(snapshot.time, |own| own.time),
            digest: snapshot.monitor.timeline(pool).map_or(0, Timeline::digest),
            fingerprint: settings.fingerprint(&settings.pool(pool)) ^ u64::from(REVISION),
            ..Self::default()
        }
    }

    /// Whether what is stored has all that `wanted` has, or is from a later snapshot.
    fn covers(self, wanted: Self, now: Time) -> bool {
        let is_later = self.seq > wanted.seq
            || self.seq == wanted.seq && self.time > wanted.time && self.time <= now + CLOCKS_AGREE;
        self.unfinished.is_none() && (self.digest == wanted.digest || is_later)
    }
}

#[derive(Clone)]
pub struct Journal {
    store: Store,
    clock: Clock,
    health: Arc<Health>,
    /// Signalled after each commit.
    stored: Arc<Notify>,
}

/// What the monitor now says of a pool, and how far that takes its stored timeline.
struct Update {
    before: Position,
    position: Position,
    /// The stored changes from this time on are to be checked against it. With `None` they all stand.
    revises: Option<Time>,
    /// `None` if the snapshot does not hold them all, so that the events must be gone through again.
    items: Option<Vec<Item>>,
}

/// Why the stored timeline may lack acknowledged events.
#[derive(Debug, thiserror::Error)]
pub enum TimelineBehind {
    #[error("the timeline is being worked out: ask again")]
    CatchingUp,
    #[error(transparent)]
    Store(#[from] crate::store::Error),
}

impl Journal {
    pub(super) fn new(store: Store, clock: Clock, health: Arc<Health>) -> Self {
        Self { store, clock, health, stored: Arc::default() }
    }

    pub async fn changes(&self, filter: &ChangeFilter, limit: u32) -> Result<(Vec<Change>, i64)> {
        self.store.changes(filter, limit).await
    }

    /// The last `limit` actions and standing changes of `pool` that lie `before` a place, newest first.
    pub async fn changes_before(
        &self,
        pool: &PoolName,
        before: Bookmark,
        limit: u32,
    ) -> Result<Vec<Change>> {
        self.store.changes_before(pool, before, limit).await
    }

    /// The latest `limit` actions in `pool`, newest first.
    pub async fn actions(&self, pool: &PoolName, limit: u32) -> Result<Vec<Change>> {
        self.store.actions(pool, limit).await
    }

    /// Waits until all that `snapshot` shows of `pool`, or with none of every pool, is stored. A
    /// replica with other settings than the leader's cannot tell, and does not wait.
    pub async fn wait_for(
        &self,
        snapshot: &Snapshot,
        pool: Option<&PoolName>,
    ) -> std::result::Result<(), TimelineBehind> {
        let (deadline, is_wanted) = (Instant::now() + READER_PATIENCE, |own: &PoolName| {
            pool.is_none_or(|pool| pool == own)
        });
        while Instant::now() < deadline {
            let (stored, is_leading) = (self.stored.notified(), self.health.is_leading());
            if is_leading {
                self.note(snapshot, is_wanted).await?;
            }
            let positions: Positions = self.store.get(POSITIONS).await?;
            let is_stored = |pool: &PoolName| {
                let (before, wanted) = (positions.of(pool), Position::of(pool, snapshot));
                let is_anothers = self.store.is_shared()
                    && !is_leading
                    && before != Position::default()
                    && before.fingerprint != wanted.fingerprint;
                is_anothers || before.covers(wanted, self.clock.now())
            };
            if positions.pools(snapshot).iter().filter(|own| is_wanted(own)).all(is_stored) {
                return Ok(());
            }
            _ = timeout(POLL, stored).await;
        }
        Err(TimelineBehind::CatchingUp)
    }

    /// Stores what can be had from `snapshot` alone of the pools that are wanted, which is nearly
    /// always all. Gives those whose events have to be gone through again. Only the leader may call it.
    pub async fn note(
        &self,
        snapshot: &Snapshot,
        is_wanted: impl Fn(&PoolName) -> bool,
    ) -> Result<Vec<PoolName>> {
        let positions: Positions = self.store.get(POSITIONS).await?;
        let (mut far_behind, mut together, mut rows) = (Vec::new(), Vec::new(), 0);
        for pool in positions.pools(snapshot).into_iter().filter(is_wanted) {
            let Some(update) = self.update(&pool, positions.of(&pool), snapshot).await? else {
                continue;
            };
            if update.items.is_none() {
                far_behind.push(pool);
                continue;
            }
            for piece in self.pieces(pool, update, snapshot).await? {
                if rows + piece.rows() > ROWS_PER_COMMIT {
                    self.commit(std::mem::take(&mut together)).await?;
                    rows = 0;
                }
                rows += piece.rows();
                together.push(piece);
            }
        }
        self.commit(together).await.map(|()| far_behind)
    }

    /// Stores all that `snapshot` shows of `pool`, going through its events again if need be.
    pub(super) async fn work_out(&self, pool: PoolName, snapshot: &Snapshot) -> Result<()> {
        let before = self.store.get::<Positions>(POSITIONS).await?.of(&pool);
        let Some(mut update) = self.update(&pool, before, snapshot).await? else { return Ok(()) };
        if update.items.is_none() {
            let Position { seq, time, expired_before, .. } = update.position;
            let range = update.revises.unwrap_or_default()..time + Span::TICK;
            let (store, context) =
                (self.store.clone(), Context::only(snapshot.settings.clone(), [pool.clone()]));
            let head = Head { seq, expired_before };
            update.items = beside(move || replay(store, context, range, head)).await?;
        }
        for piece in self.pieces(pool, update, snapshot).await? {
            self.commit(vec![piece]).await?;
        }
        Ok(())
    }

    /// `None` if there is nothing to store.
    async fn update(
        &self,
        pool: &PoolName,
        before: Position,
        snapshot: &Snapshot,
    ) -> Result<Option<Update>> {
        let (blank, wanted) = (Timeline::default(), Position::of(pool, snapshot));
        if before.covers(wanted, self.clock.now()) || before.seq > wanted.seq {
            return Ok(None);
        }
        let head = Head { seq: wanted.seq, ..self.store.head().await? };
        let position = Position { expired_before: head.expired_before, ..wanted };
        let timeline = snapshot.monitor.timeline(pool).unwrap_or(&blank);
        if let Some(items) = timeline.after(before.digest).filter(|_| before.unfinished.is_none()) {
            return Ok(Some(Update { before, position, revises: None, items: Some(items) }));
        }
        let from = self.unchanged_before(before, position, head).await?;
        Ok(Some(Update { before, position, revises: Some(from), items: timeline.since(from) }))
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
        let changed = self.store.earliest_change(before.seq, head).await?;
        let limits = [
            before.time,
            position.time,
            expired,
            before.unfinished.map_or(Time::END, |(from, _)| from),
        ];
        Ok(limits.into_iter().fold(changed, Time::min))
    }

    /// What `update` adds and amends, in pieces that each fit into a commit.
    async fn pieces(
        &self,
        pool: PoolName,
        update: Update,
        snapshot: &Snapshot,
    ) -> Result<Vec<Piece>> {
        let Update { before, position, revises, items: Some(items) } = update else {
            return Ok(Vec::new());
        };
        let stored = match revises {
            Some(from) => self.store.standing_changes(&pool, from).await?,
            None => Vec::new(),
        };
        let in_step_at = (before.digest != 0).then(|| before.time.min(position.time));
        let is_reworked =
            revises.is_some() && in_step_at.is_some() && before.fingerprint != position.fingerprint;
        let head = Head { seq: position.seq, expired_before: position.expired_before };
        let reworked_before = if is_reworked {
            Some(self.store.earliest_change(before.seq, head).await?.min(before.time))
        } else {
            None
        };
        let occasion = Occasion { now: self.clock.now(), in_step_at, reworked_before };
        let Difference { mut added, mut amended, news_if_told } =
            Difference::of(stored, items.into_iter().map(Change::from).collect(), occasion);
        if !news_if_told.is_empty() {
            let (told, regions) =
                (self.store.told_units(&pool).await?, snapshot.settings.pool(&pool).regions);
            for place in news_if_told {
                let Change { unit: Some(unit), region: Some(region), is_news, .. } =
                    &mut added[place]
                else {
                    continue;
                };
                *is_news = told.contains(unit.reveal()) && regions.contains(region);
            }
        }
        let (mut pieces, mut from) = (Vec::new(), before);
        loop {
            let amended = Vec::from_iter(amended.drain(..amended.len().min(ROWS_PER_COMMIT)));
            let own =
                Vec::from_iter(added.drain(..added.len().min(ROWS_PER_COMMIT - amended.len())));
            let is_last = own.len() + amended.len() < ROWS_PER_COMMIT;
            let rows = from.unfinished.map_or(0, |(_, rows)| rows) + ROWS_PER_COMMIT;
            let unfinished = Some((revises.unwrap_or_default(), rows));
            let to = if is_last { position } else { Position { unfinished, ..before } };
            pieces.push(Piece { pool: pool.clone(), from, to, added: own, amended });
            from = to;
            if is_last {
                return Ok(pieces);
            }
        }
    }

    /// Stores the pieces, but for those of pools that someone else has moved on meanwhile.
    async fn commit(&self, pieces: Vec<Piece>) -> Result<()> {
        if pieces.is_empty() {
            return Ok(());
        }
        let mut tx = self.store.begin().await?;
        let (mut positions, mut added) = (tx.get::<Positions>(POSITIONS).await?, Vec::new());
        for piece in pieces {
            if positions.of(&piece.pool) == piece.from {
                positions.0.insert(piece.pool, piece.to);
                for change in &piece.amended {
                    tx.amend_change(change).await?;
                }
                added.extend(piece.added);
            }
        }
        tx.add_changes(&added).await?;
        tx.put(&Document::new(POSITIONS, &positions)).await?;
        tx.commit().await?;
        self.stored.notify_waiters();
        added.iter().filter(|change| change.is_news && change.is_block()).for_each(log);
        Ok(())
    }
}

/// Part of an update, which moves a pool's timeline `from` one position `to` another.
struct Piece {
    pool: PoolName,
    from: Position,
    to: Position,
    added: Vec<Change>,
    amended: Vec<Change>,
}

impl Piece {
    fn rows(&self) -> usize {
        self.added.len() + self.amended.len()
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

/// Logs a block or a recovery, without naming its unit.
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
