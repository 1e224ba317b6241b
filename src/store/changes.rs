//! The timeline. Its rows hold [`Change`]s as JSON, so that type may gain fields, and no more.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use sqlx::{AssertSqlSafe, query};
use utoipa::ToSchema;

use super::link::Query;
use super::rows::{self, Cell};
use super::{ActionKind, Error, Link, Result, Store, Transaction};
use crate::event::undo::EventId;
use crate::event::{Cause, Collapse, Event, FaultKind, Scope};
use crate::monitor::{AlertName, AlertState, Happening, Item};
use crate::types::name::{PoolName, ProviderName, Region, Site, Unit};
use crate::types::time::Time;

/// Rows that are read in one call.
const PAGE: i64 = 4096;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ChangeKind)]
pub enum Kind {
    Burn,
    Recovery,
    Mint,
    Adopt,
    Retire,
    Buffer,
    SiteDropped,
    Alert,
    /// A unit fails for a cause that no new name mends.
    Fault,
    /// Its fault is over.
    Repair,
    /// A unit may be blocked.
    Suspicion,
    /// It is no longer suspected, and was not burned.
    Dismissal,
    /// A person did something from the page.
    Action,
    /// An event was undone, or an earlier change no longer holds.
    #[default]
    Correction,
}

/// One entry of the timeline. What does not apply to its kind is absent.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Change {
    /// Its place in the timeline, which is also a cursor.
    pub id: i64,
    pub kind: Kind,
    /// When it began.
    pub time: Time,
    /// When the events first showed it.
    pub confirmed_at: Time,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pool: Option<PoolName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub region: Option<Region>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<Site>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<ProviderName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<Cause>,
    /// What a burn took, if that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fault: Option<FaultKind>,
    /// What traffic has shown, for a suspicion that comes from it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub collapse: Option<Collapse>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reserve: Option<bool>,
    /// The burned unit whose place a mint took.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replaces: Option<Unit>,
    /// A buffer's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub size: Option<u32>,
    /// An alert's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<AlertName>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<AlertState>,
    /// The operator's event that it comes from, which an undo can name.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub event: Option<EventId>,
    /// For a correction, the event that was undone.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub undoes: Option<EventId>,
    /// For a correction, the `id` of the change that no longer holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withdraws: Option<i64>,
    /// For such a correction, the kind of that change. For the action `undo`, the kind of what it took back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub withdrawn_kind: Option<Kind>,
    /// What a person did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<ActionKind>,
    /// Who did it: the name of their token.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by: Option<String>,
    /// When a silence is to end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub until: Option<Time>,
    /// Whether receivers are to hear of it: the start or end of a block or a suspicion, or
    /// the withdrawal of one, that is no history.
    #[serde(skip)]
    pub is_news: bool,
}

#[derive(Default)]
pub struct ChangeFilter {
    pub after: i64,
    pub since: Option<Time>,
    pub pool: Option<PoolName>,
    pub unit: Option<Unit>,
    pub only_news: bool,
}

impl From<Item> for Change {
    fn from(item: Item) -> Self {
        let Item { time, confirmed_at, pool, region, unit, site, provider, event, happening } =
            item;
        let of = |kind| Self {
            kind,
            time,
            confirmed_at,
            pool: Some(pool),
            region,
            unit,
            site,
            provider,
            event,
            ..Self::default()
        };
        match happening {
            Happening::Mint { reserve, replaces } => {
                Self { reserve: reserve.then_some(true), replaces, ..of(Kind::Mint) }
            }
            Happening::Adopt { reserve } => {
                Self { reserve: reserve.then_some(true), ..of(Kind::Adopt) }
            }
            Happening::Burn { cause, scope } => {
                Self { cause: Some(cause), scope: scope.known(), ..of(Kind::Burn) }
            }
            Happening::Fault(kind) => Self { fault: Some(kind), ..of(Kind::Fault) },
            Happening::Suspicion(collapse) => Self { collapse, ..of(Kind::Suspicion) },
            Happening::Dismissal => of(Kind::Dismissal),
            Happening::Repair => of(Kind::Repair),
            Happening::Recovery => of(Kind::Recovery),
            Happening::Retire => of(Kind::Retire),
            Happening::Buffer(size) => Self { size: Some(size), ..of(Kind::Buffer) },
            Happening::SiteDropped => of(Kind::SiteDropped),
            Happening::Alert(name, state) => {
                Self { name: Some(name), state: Some(state), ..of(Kind::Alert) }
            }
        }
    }
}

impl Change {
    pub(super) fn undo(time: Time, id: EventId, target: Option<&Event>) -> Self {
        let fact = target.and_then(Event::as_fact);
        let (pool, unit) = (
            fact.and_then(|fact| fact.pool()).cloned(),
            fact.and_then(|fact| fact.unit()).cloned(),
        );
        Self { time, confirmed_at: time, pool, unit, undoes: Some(id), ..Self::default() }
    }

    /// Whether it is the start or the end of a block.
    pub fn is_block(&self) -> bool {
        matches!(self.kind, Kind::Burn | Kind::Recovery)
    }

    /// Whether it is the start or the end of a suspicion.
    pub fn is_suspicion(&self) -> bool {
        matches!(self.kind, Kind::Suspicion | Kind::Dismissal)
    }

    /// The correction that says, at `now`, that this no longer holds.
    pub fn withdrawn(&self, now: Time) -> Self {
        let Self { pool, region, unit, site, provider, name, .. } = self.clone();
        Self {
            time: now,
            confirmed_at: now,
            pool,
            region,
            unit,
            site,
            provider,
            name,
            withdraws: Some(self.id),
            withdrawn_kind: Some(self.kind),
            ..Self::default()
        }
    }
}

pub(super) async fn read(link: &mut Link, query: Query<'_>) -> Result<Vec<Change>> {
    let change = |(id, body): (i64, String)| {
        Ok(Change { id, ..serde_json::from_str(&body).map_err(|_| Error::Corrupt("change"))? })
    };
    link.all(query).await?.into_iter().map(change).collect()
}

impl Store {
    /// The first `limit` changes that pass, and the id up to which it has looked.
    pub async fn changes(&self, filter: &ChangeFilter, limit: u32) -> Result<(Vec<Change>, i64)> {
        let mut link = self.readers.get().await?;
        // Writers hold the log, so no row with a lower id than this can still appear.
        let (last,): (i64,) = link
            .first(query("SELECT COALESCE(MAX(id), 0) FROM changes"))
            .await?
            .unwrap_or_default();
        let mut after = filter.after;
        if let Some(since) = filter.since.filter(|_| after == 0) {
            let first =
                query("SELECT COALESCE(MIN(id + 0) - 1, $2) FROM changes WHERE confirmed >= $1")
                    .bind(since.millis())
                    .bind(last);
            after = link.first(first).await?.map_or(last, |(id,)| id);
        }
        // Each condition is written out only if it applies, so that its index can be used.
        let conditions = [
            if filter.pool.is_some() { "pool = $4" } else { "$4 = ''" },
            if filter.unit.is_some() { "unit = $5" } else { "$5 = ''" },
            if filter.only_news { "news = 1" } else { "TRUE" },
        ];
        let sql = format!(
            "SELECT id, body FROM changes WHERE id > $1 AND id <= $2 AND confirmed + 0 >= $3 AND {} ORDER BY id LIMIT $6",
            conditions.join(" AND ")
        );
        let page = (query(AssertSqlSafe(sql))
            .bind(after)
            .bind(last)
            .bind(filter.since.unwrap_or_default().millis()))
        .bind(filter.pool.as_ref().map_or("", AsRef::as_ref))
        .bind(filter.unit.as_ref().map_or("", Unit::reveal))
        .bind(i64::from(limit));
        let changes = read(&mut link, page).await?;
        let reached =
            changes.get((limit as usize).saturating_sub(1)).map_or(last, |change| change.id);
        Ok((changes, reached))
    }

    /// The names of the units of `pool` that there has been news of.
    pub async fn told_units(&self, pool: &PoolName) -> Result<HashSet<String>> {
        let told = query("SELECT DISTINCT unit FROM changes WHERE news = 1 AND pool || '' = $1");
        let rows: Vec<(String,)> = self.readers.get().await?.all(told.bind(pool.as_ref())).await?;
        Ok(rows.into_iter().map(|(unit,)| unit).collect())
    }

    /// The changes of `pool` that still stand and were confirmed from `time` on, in their order.
    pub async fn standing_changes(&self, pool: &PoolName, time: Time) -> Result<Vec<Change>> {
        let (filter, mut all) =
            (ChangeFilter { since: Some(time), ..ChangeFilter::default() }, Vec::new());
        let Some(first) = self.changes(&filter, 1).await?.0.pop() else { return Ok(all) };
        let page = "SELECT id, body FROM changes WHERE pool = $1 AND id > $2 AND confirmed + 0 >= $3 AND stands = 1 ORDER BY id LIMIT $4";
        loop {
            let after = all.last().map_or(first.id - 1, |change: &Change| change.id);
            let more = read(
                &mut self.readers.get().await?,
                query(page).bind(pool.as_ref()).bind(after).bind(time.millis()).bind(PAGE),
            )
            .await?;
            if more.is_empty() {
                return Ok(all);
            }
            all.extend(more);
        }
    }
}

impl Transaction {
    pub async fn add_changes(&mut self, changes: &[Change]) -> Result<()> {
        for id in changes.iter().filter_map(|change| change.withdraws) {
            self.link.run(query("UPDATE changes SET stands = 0 WHERE id = $1").bind(id)).await?;
        }
        let row = |change: &Change| {
            vec![
                Cell::Text(change.pool.as_ref().map(ToString::to_string).unwrap_or_default()),
                Cell::Text(change.unit.as_ref().map_or("", Unit::reveal).to_owned()),
                Cell::Number(change.confirmed_at.millis()),
                Cell::Number((!matches!(change.kind, Kind::Correction | Kind::Action)).into()),
                Cell::Number(change.is_news.into()),
                Cell::Text(serde_json::to_string(change).unwrap_or_default()),
            ]
        };
        let table = "changes (pool, unit, confirmed, stands, news, body)";
        rows::insert(&mut self.link, table, "", changes.iter().map(row).collect()).await.map(drop)
    }

    /// Gives a change that still stands the times that a late event has moved a little.
    pub async fn amend_change(&mut self, change: &Change) -> Result<()> {
        let amend = query("UPDATE changes SET confirmed = $1, body = $2 WHERE id = $3");
        let body = serde_json::to_string(change).unwrap_or_default();
        self.link.run(amend.bind(change.confirmed_at.millis()).bind(body).bind(change.id)).await
    }
}
