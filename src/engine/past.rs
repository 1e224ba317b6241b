//! Questions that only the stored events can answer. Each runs on a thread of its own, and ends
//! with its caller.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::playback::{Playback, beside};
use super::progress::Meter;
use super::{Snapshot, Snapshots, upkeep};
use crate::api::{Mention, Unmatched};
use crate::monitor::{Context, Period, PeriodReport};
use crate::types::limits;
use crate::types::time::{Span, Time};

impl Snapshots {
    /// The report on a period, by all that is now known of the events up to `now`.
    pub async fn report(
        &self,
        range: Range<Time>,
        now: Time,
        include_units: bool,
    ) -> anyhow::Result<PeriodReport> {
        let (store, settings) = (self.store.clone(), self.settings());
        beside(move || async move {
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
                    tokio::task::yield_now().await;
                }
                let report = period.finish(&mut context, include_units);
                if !playback.has_hole(Time::EPOCH, &store).await? {
                    return Ok(report);
                }
            }
        })
        .await
    }

    /// The names that events have been about but that no pool has, in their order. Of probes and traffic, only
    /// those of the newest hour are looked at.
    pub async fn unmatched(&self, snapshot: Arc<Snapshot>) -> anyhow::Result<Vec<Unmatched>> {
        let store = self.store.clone();
        beside(move || async move {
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
                let probed = moment.probes.into_iter().map(|probe| (probe.unit, Mention::Probe));
                let visited =
                    moment.traffic.into_iter().map(|count| (count.unit, Mention::Traffic));
                for (unit, mention) in probed.chain(visited) {
                    if names.len() < limits::UNKNOWN_UNITS
                        && !monitor.knows(&unit, &context)
                        && !context.settings.canaries.contains(&unit)
                    {
                        names.entry(unit).or_insert((mention, moment.time));
                    }
                }
            }
            Ok(names
                .into_iter()
                .map(|(unit, (named_by, since))| Unmatched { unit, named_by, since })
                .collect())
        })
        .await
    }

    /// The state at a past time, by all that is now known of the events up to it.
    pub async fn at(&self, time: Time) -> anyhow::Result<Snapshot> {
        let (store, settings) = (self.store.clone(), self.settings());
        beside(move || async move {
            let mut context = Context::new(upkeep::complete(&store, settings).await?);
            loop {
                let (head, end) = (store.head().await?, time + Span::TICK);
                let playback =
                    Playback::at(&store, &mut context, end, head, &Meter::until(end)).await?;
                if !playback.has_hole(Time::EPOCH, &store).await? {
                    return Ok(Snapshot::take(playback.monitor, time, head.seq, &mut context));
                }
            }
        })
        .await
    }
}
