//! The daemon's own prober, which is usually the control.

use std::sync::Arc;

use anyhow::Result;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;

use super::{Feed, Warnings};
use crate::config::BuiltinSource;
use crate::prober::{self, Budget, Orders, Pace, Report, Wire, WireOptions};
use crate::types::name::VantageName;

/// The results that can wait for the next poll.
const QUEUE: usize = 4096;

/// The prober runs between polls. Each poll stores what it has found, and gives it the latest names.
pub struct Running {
    orders: watch::Sender<Orders>,
    reports: mpsc::Receiver<Report>,
    _task: JoinSet<()>,
}

impl Running {
    fn start(source: &BuiltinSource) -> Result<Self> {
        let BuiltinSource { timeout, resolver, ca_cert, allow_private, harmless_name, .. } =
            source.clone();
        let wire = Arc::new(Wire::new(&WireOptions {
            timeout,
            resolver,
            ca_cert,
            allow_private,
            harmless_name,
        })?);
        let ((orders, following), (reporting, reports)) =
            (watch::channel(Orders::default()), mpsc::channel(QUEUE));
        let mut task = JoinSet::new();
        task.spawn(prober::run(wire, Budget::unlimited(), following, reporting));
        Ok(Self { orders, reports, _task: task })
    }
}

pub async fn poll(
    running: &mut Option<Running>,
    source: &BuiltinSource,
    feed: &Feed,
) -> Result<Warnings> {
    let running = match running {
        Some(running) => running,
        None => running.insert(Running::start(source)?),
    };
    let (vantage, mut events, mut warnings) =
        (source.name.as_ref().parse::<VantageName>()?, Vec::new(), Warnings::new());
    while let Ok(report) = running.reports.try_recv() {
        match report {
            Report::Seen(sighting) => {
                events.push(sighting.into_event(vantage.clone(), source.region.clone()))
            }
            Report::Untested(reason) => warnings.push(format!("a name was not tested: {reason}")),
        }
    }
    feed.store(events, None::<&()>).await?;
    let assignments = feed.snapshots.latest().assignments(&source.region, &source.pools);
    let orders = Orders { assignments, pace: Pace(source.every) };
    running.orders.send_if_modified(|known| std::mem::replace(known, orders) != *known);
    Ok(warnings)
}
