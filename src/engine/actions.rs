//! Carrying out what a person does from the page: once, and under their name.

use std::sync::Arc;

use smol_str::format_smolstr;
use tokio::sync::Mutex;

use super::{
    Clock, Ingest, IngestError, Journal, NotCurrent, Rotation, RotationError, SilenceError,
    Silences, Snapshot, Snapshots, TimelineBehind,
};
use crate::api::{ActionRequest, Deed, NewSilence};
use crate::config::drop_ports;
use crate::event::undo::{EventId, Undo};
use crate::event::{Batch, Event, Fact, Listing, Origin, Recovery};
use crate::monitor::{UnitReport, UnitState};
use crate::store::{self, ActionKind, Change, Kind, Store, Submission};
use crate::types::name::{PoolName, Region, Unit};

#[derive(Debug, thiserror::Error)]
pub enum ActionError {
    /// The action does not fit how things stand, as when a colleague has been quicker.
    #[error("{0}")]
    Refused(&'static str),
    #[error(transparent)]
    NotCurrent(#[from] NotCurrent),
    #[error(transparent)]
    Ingest(#[from] IngestError),
    #[error(transparent)]
    Rotation(#[from] RotationError),
    #[error(transparent)]
    Silence(#[from] SilenceError),
    #[error(transparent)]
    Timeline(#[from] TimelineBehind),
    #[error(transparent)]
    Store(#[from] store::Error),
}

type Result<T> = std::result::Result<T, ActionError>;

#[derive(Clone)]
pub struct Actions {
    pub(super) store: Store,
    pub(super) clock: Clock,
    pub(super) snapshots: Snapshots,
    pub(super) ingest: Ingest,
    pub(super) journal: Journal,
    pub(super) rotation: Rotation,
    pub(super) silences: Silences,
    /// Held through each action, so that the next is judged by what it has done.
    pub(super) turn: Arc<Mutex<()>>,
}

impl Actions {
    /// Does what is asked, and writes in the timeline who it was done `by`. False if it repeats an
    /// earlier request.
    pub async fn take(&self, request: ActionRequest, by: String) -> Result<bool> {
        let ActionRequest { key, pool, action } = request;
        let _turn = self.turn.lock().await;
        let snapshot = self.snapshots.current(Some(&pool)).await?;
        if self.store.has_action(&key).await? {
            return Ok(false);
        }
        if snapshot.statuses.iter().all(|status| status.pool != pool) {
            return Err(ActionError::Refused("there is no such pool"));
        }
        let (fact, entry) = self.carry_out(action, &pool, &snapshot).await?;
        let now = self.clock.now();
        let id = Some(format_smolstr!("\naction {key}"));
        let unit = fact.as_ref().and_then(Fact::unit);
        let time =
            unit.map_or(now, |unit| snapshot.acknowledged().time_to_act_on(unit, &pool, now));
        let event = fact.map(|fact| Event { id, ..Event::fact(time, fact) });
        let mut batch = Batch::from(Vec::from_iter(event));
        // An event's id goes by its fields as they are stored.
        drop_ports(&mut batch, &snapshot.settings);
        let entry = Change {
            time: now,
            confirmed_at: now,
            pool: Some(pool),
            event: batch.events.first().and_then(Event::undoable_id),
            by: Some(by),
            ..entry
        };
        if !batch.events.is_empty() {
            self.ingest.submit(Submission { batch, cursor: None }).await?;
        }
        self.store.add_action(&key, entry).await?;
        Ok(true)
    }

    /// Does all of a deed but for storing its fact. Gives that, and the deed's entry in the timeline.
    async fn carry_out(
        &self,
        deed: Deed,
        pool: &PoolName,
        snapshot: &Snapshot,
    ) -> Result<(Option<Fact>, Change)> {
        let find = |unit: &Unit, region: &Option<Region>, fits, otherwise| {
            report(snapshot, pool, unit, region.as_ref(), fits)?
                .ok_or(ActionError::Refused(otherwise))
        };
        Ok(match deed {
            Deed::Burn { unit, region } => {
                let found =
                    find(&unit, &region, is_live, "that unit is already burned or retired")?;
                let entry = about(ActionKind::Burn, &found, region);
                (Some(Fact::burn(found.unit, entry.region.clone())), entry)
            }
            Deed::Dismiss { unit, region } => {
                let is_suspected = |report: &UnitReport| report.suspicion.is_some();
                let found = find(&unit, &region, is_suspected, "that unit is not suspected")?;
                let entry = about(ActionKind::Dismiss, &found, region);
                (Some(Fact::Dismiss { unit: found.unit, region: entry.region.clone() }), entry)
            }
            Deed::Recover { unit, region } => {
                let is_burned = |report: &UnitReport| report.state == UnitState::Burned;
                let found = find(&unit, &region, is_burned, "that unit is not burned")?;
                let entry = about(ActionKind::Recover, &found, region);
                let (unit, region) = (found.unit, entry.region.clone());
                let recovery = Recovery { unit, region, since: None, origin: Origin::Operator };
                (Some(Fact::Recover(recovery)), entry)
            }
            Deed::Release { unit, site } => {
                let is_spare = |report: &UnitReport| report.reserve && is_live(report);
                let found = find(&unit, &None, is_spare, "that unit is not a spare")?;
                let entry = about(ActionKind::Release, &found, None);
                let listing = Listing::new(found.unit, Some(pool.clone()));
                (Some(Fact::Adopt(Listing { site, probe: Some(true), ..listing })), entry)
            }
            Deed::Mint { unit, replaces, site, provider, reserve } => {
                if snapshot.knows(&unit) {
                    return Err(ActionError::Refused("that name is not new"));
                }
                if let Some(old) = &replaces {
                    let waits = |report: &UnitReport| !report.replaced;
                    find(old, &None, waits, "that unit has been replaced already")?;
                }
                let on_the_shelf =
                    || snapshot.acknowledged().site_on_the_shelf(replaces.as_ref(), pool);
                let site = if reserve { on_the_shelf() } else { site };
                let entry =
                    Change { unit: Some(unit.clone()), site: site.clone(), ..of(ActionKind::Mint) };
                let (probe, listing) =
                    (reserve.then_some(false), Listing::new(unit, Some(pool.clone())));
                (Some(Fact::Mint(Listing { replaces, site, provider, probe, ..listing })), entry)
            }
            Deed::Undo { event } => {
                let Change { region, unit, site, kind, .. } =
                    self.change_from(event, pool, snapshot).await?;
                let (undoes, withdrawn_kind) = (Some(event), Some(kind));
                let entry =
                    Change { region, unit, site, undoes, withdrawn_kind, ..of(ActionKind::Undo) };
                (Some(Fact::Undo(Undo { unit: None, undoes })), entry)
            }
            Deed::Silence { duration, region, alert, comment } => {
                let new = NewSilence { duration, pool: Some(pool.clone()), region, alert, comment };
                let silence = self.silences.add_for(new, &snapshot.statuses).await?;
                let (region, until) = (silence.region, Some(silence.expires));
                (None, Change { region, name: alert, until, ..of(ActionKind::Silence) })
            }
            Deed::Unsilence { id } => {
                let ended = self.silences.remove(id).await?;
                let ended = ended.ok_or(ActionError::Refused("that silence has ended already"))?;
                let (region, name) = (ended.region, ended.alert);
                (None, Change { region, name, ..of(ActionKind::Unsilence) })
            }
            Deed::Pause {} => {
                self.rotation.set_paused(Some(pool), true).await?;
                (None, of(ActionKind::Pause))
            }
            Deed::Resume {} => {
                self.rotation.set_paused(Some(pool), false).await?;
                (None, of(ActionKind::Resume))
            }
        })
    }

    async fn change_from(
        &self,
        event: EventId,
        pool: &PoolName,
        snapshot: &Snapshot,
    ) -> Result<Change> {
        self.journal.wait_for(snapshot, Some(pool)).await?;
        let change = self.store.change_from(pool, event).await?;
        change.ok_or(ActionError::Refused("that event is not in the timeline, or has been undone"))
    }
}

fn is_live(report: &UnitReport) -> bool {
    matches!(report.state, UnitState::Live | UnitState::Degraded)
}

/// A report on `unit` that `fits`, in `region` or with none in any. A name that the pool does not
/// have is refused, since an event about it would wait unseen for its mint.
fn report(
    snapshot: &Snapshot,
    pool: &PoolName,
    unit: &Unit,
    region: Option<&Region>,
    fits: fn(&UnitReport) -> bool,
) -> Result<Option<UnitReport>> {
    let mut reports = (snapshot.acknowledged().units(Some(unit), snapshot.time))
        .filter(|report| report.pool == *pool && region.is_none_or(|own| *own == report.region))
        .peekable();
    reports.peek().ok_or(ActionError::Refused("this pool has no unit of that name"))?;
    Ok(reports.find(fits))
}

fn of(action: ActionKind) -> Change {
    Change { kind: Kind::Action, action: Some(action), ..Change::default() }
}

fn about(action: ActionKind, report: &UnitReport, region: Option<Region>) -> Change {
    Change {
        region: region.and_then(Region::specific),
        unit: Some(report.unit.clone()),
        site: report.site.clone(),
        ..of(action)
    }
}
