//! The timeline as the page shows it: what still stands, newest first, with who did it.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

use axum::Json;
use axum::extract::State;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::error::{ApiError, Params};
use super::queries::only;
use crate::event::undo::EventId;
use crate::monitor::{Monitor, Status};
use crate::store::{Bookmark, Change, Kind};
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

/// The most changes that a page is read from.
pub const PAGE: u32 = 200;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
pub struct TimelineQuery {
    #[param(value_type = Option<String>)]
    pool: Option<PoolName>,
    #[param(value_type = Option<String>)]
    region: Option<Region>,
    /// Only what was confirmed before this time, or before the `earlier` of another page.
    #[param(value_type = Option<String>)]
    before: Option<Bookmark>,
    /// Name the units.
    #[serde(default)]
    include_units: bool,
}

#[derive(Serialize, ToSchema)]
pub struct TimelinePage {
    /// Those that still stand, newest first. Their `id` is no cursor.
    changes: Vec<Change>,
    /// Give it as `before` to get the next page. It is `null` on the last.
    #[schema(value_type = Option<String>)]
    earlier: Option<Bookmark>,
}

fn is_in(region: &Region, own: Option<&Region>) -> bool {
    own.is_none_or(|own| own == region)
}

impl TimelinePage {
    /// The latest page, from what the monitor remembers and the stored `actions`.
    pub fn latest(status: &Status, monitor: &Monitor, mut actions: Vec<Change>) -> Self {
        let timeline = monitor.timeline(&status.pool);
        let mut here = (timeline.into_iter().flat_map(|all| all.newest_first()))
            .filter(|item| is_in(&status.region, item.region.as_ref()));
        let changes = Vec::from_iter(here.by_ref().take(PAGE as usize).cloned().map(Change::from));
        let has_more =
            here.next().is_some() || timeline.is_some_and(|all| all.since(Time::EPOCH).is_none());
        let last_change = has_more.then(|| changes.last().map_or(status.time, |c| c.confirmed_at));
        let last_action = actions.get(PAGE as usize - 1).map(|action| action.confirmed_at);
        let oldest = last_change.max(last_action);
        actions.retain(|action| {
            Some(action.confirmed_at) >= oldest && is_in(&status.region, action.region.as_ref())
        });
        // The page may end within an instant, so the next has all of that instant.
        let earlier = oldest.map(|time| Bookmark::at(time + Span::TICK));
        Self { changes: signed([changes, actions].concat()), earlier }
    }

    pub fn hide_units(&mut self) {
        for change in &mut self.changes {
            // An event's id is a digest of its fields, against which a guessed name could be checked.
            (change.unit, change.replaces, change.event, change.undoes) = (None, None, None, None);
        }
    }
}

/// Puts each action's author on the changes that came of it. An action keeps an entry of its own only
/// where there are none.
fn signed(mut changes: Vec<Change>) -> Vec<Change> {
    let (is_action, event) = (
        |change: &Change| change.kind == Kind::Action,
        |change: &Change| change.event.map(EventId::short),
    );
    let authors: HashMap<_, _> = (changes.iter().filter(|change| is_action(change)))
        .filter_map(|action| Some((event(action)?, (action.action, action.by.clone()))))
        .collect();
    let mut told = HashSet::new();
    for change in changes.iter_mut().filter(|change| !is_action(change)) {
        if let Some((id, author)) = event(change).and_then(|id| authors.get_key_value(&id)) {
            (change.action, change.by) = author.clone();
            told.insert(*id);
        }
    }
    changes
        .retain(|change| !is_action(change) || event(change).is_none_or(|id| !told.contains(&id)));
    changes.sort_by_key(|change| Reverse(change.confirmed_at));
    changes
}

/// One pool's timeline, a page at a time, back to its beginning.
#[utoipa::path(
    get,
    path = "/api/v1/timeline",
    params(TimelineQuery),
    responses((status = 200, description = "Newest first", body = TimelinePage)),
)]
pub async fn timeline(
    State(api): App,
    Params(query): Params<TimelineQuery>,
) -> Result<Json<TimelinePage>, ApiError> {
    let snapshot = api.engine.snapshots.current(query.pool.as_ref()).await?;
    let status = only(&snapshot.statuses, query.pool.as_ref(), query.region.as_ref())?;
    let (journal, before) = (&api.engine.journal, query.before.unwrap_or(Bookmark::at(Time::END)));
    journal.wait_for(&snapshot, Some(&status.pool)).await?;
    let changes = journal.changes_before(&status.pool, before, PAGE + 1).await;
    let mut changes = changes.map_err(ApiError::internal)?;
    let has_more = changes.len() > PAGE as usize;
    changes.truncate(PAGE as usize);
    let earlier = changes.last().filter(|_| has_more).map(Bookmark::of);
    changes.retain(|change| is_in(&status.region, change.region.as_ref()));
    let mut page = TimelinePage { changes: signed(changes), earlier };
    if !query.include_units {
        page.hide_units();
    }
    Ok(Json(page))
}
