//! Questions that only the stored events can answer. Each runs on a thread of its own.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::playback::{Playback, on_own_thread};
use super::progress::Meter;
use super::{Snapshot, Snapshots, upkeep};
use crate::event::Probe;
use crate::monitor::{Context, Period, PeriodReport};
use crate::types::limits;
use crate::types::name::Unit;
use crate::types::time::{Span, Time};

/// A name that events have been about, but that no pool has minted or adopted.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Unmatched {
    pub unit: Unit,
    pub named_by: Mention,
    pub since: Time,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mention {
    /// A burn or a retirement, which waits for the mint.
    Loss,
    Probe,
}

impl Snapshots {
    /// The report on a period, by all that is now known of the events up to `now`.
    pub async fn report(
        &self,
        range: Range<Time>,
        now: Time,
        include_units: bool,
    ) -> anyhow::Result<PeriodReport> {
        let (store, settings) = (self.store.clone(), self.settings());
        let report = on_own_thread(move || async move {
            let mut context = Context::new(upkeep::complete(&store, settings).await?);
            loop {
                let (head, meter) = (store.head().await?, Meter::until(now));
                let mut period = Period::new(range.clone(), now);
                let stops = period.stops();
                let mut playback =
                    Playback::at(&store, &mut context, stops[0], head, &meter).await?;
                for stop in stops {
                    playback.run_to(stop, &store, &mut context, &meter).await?;
                    period.visit(stop, &mut playback.monitor, &mut context);
                }
                let report = period.finish(&mut context, include_units);
                if !playback.has_hole(Time::EPOCH, &store).await? {
                    return Ok(report);
                }
            }
        });
        tokio::task::spawn_blocking(report).await?
    }

    /// The names that events have been about but that no pool has, in their order. Of probes, only
    /// those of the newest hour are looked at.
    pub async fn unmatched(&self, snapshot: Arc<Snapshot>) -> anyhow::Result<Vec<Unmatched>> {
        let store = self.store.clone();
        let search = on_own_thread(move || async move {
            let (monitor, context) = (&snapshot.monitor, Context::new(snapshot.settings.clone()));
            let mut names: BTreeMap<_, _> = monitor
                .unknown_units(&context)
                .map(|(unit, time)| (unit.clone(), (Mention::Loss, time)))
                .collect();
            let head = store.head().await?;
            let newest = store
                .block_times(head)
                .await?
                .map_or(Time::END, |(_, newest)| newest - Span::hours(1));
            let mut events = store.events(newest.max(Time::EPOCH)..Time::END, head);
            while let Some(moment) = events.next().await? {
                for Probe { unit, .. } in moment.probes {
                    if names.len() < limits::UNKNOWN_UNITS
                        && !monitor.knows(&unit, &context)
                        && !context.settings.canaries.contains(&unit)
                    {
                        names.entry(unit).or_insert((Mention::Probe, moment.time));
                    }
                }
            }
            Ok(names
                .into_iter()
                .map(|(unit, (named_by, since))| Unmatched { unit, named_by, since })
                .collect())
        });
        tokio::task::spawn_blocking(search).await?
    }

    /// The state at a past time, by all that is now known of the events up to it.
    pub async fn at(&self, time: Time) -> anyhow::Result<Snapshot> {
        let (store, settings) = (self.store.clone(), self.settings());
        let past = on_own_thread(move || async move {
            let mut context = Context::new(upkeep::complete(&store, settings).await?);
            loop {
                let (head, end) = (store.head().await?, time + Span::TICK);
                let playback =
                    Playback::at(&store, &mut context, end, head, &Meter::until(end)).await?;
                if !playback.has_hole(Time::EPOCH, &store).await? {
                    return Ok(Snapshot::take(playback.monitor, time, head.seq, &mut context));
                }
            }
        });
        tokio::task::spawn_blocking(past).await?
    }
}
