//! `burnwatch vantage`: the prober as a program of its own, on a machine in the country.
//!
//! It only calls out. All that the daemon can tell it is which names to probe, and how often. The names
//! stay in memory, and the results are sealed before they reach the disk.

mod home;
mod spool;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use tokio::sync::{Notify, mpsc, watch};
use tokio::time::{Instant, timeout_at};

use self::home::{Home, Trouble};
use self::spool::Spool;
use crate::api::{NamesQuery, Ticket, parcel};
use crate::config::SecretUrl;
use crate::monitor::{Assignment, Assignments};
use crate::prober::{self, Budget, Bytes, Network, Orders, Pace, Report, Wire};
use crate::types::time::{Span, Time};

/// The daemon cannot have a name probed more often than this.
const FASTEST_PACE: Span = Span::seconds(1);
/// The most names that are held.
const MOST_NAMES: usize = 20_000;
/// The parcels of a backlog that are sent before the names are asked for again.
const PARCELS_IN_A_ROW: usize = 50;
/// Results wait in memory until there are this many, or they are due to go home.
const FULL_BATCH: usize = 400;

/// A result that others wait for is held for only this share of the usual time.
const AWAITED_SHARE: f64 = 0.3;

pub struct Vantage {
    pub ticket: Ticket,
    pub wire: Wire,
    pub proxy: Option<SecretUrl>,
    /// Where results wait.
    pub folder: PathBuf,
    pub bytes_per_day: Bytes,
}

impl Vantage {
    /// Runs until `stop`, and then puts the results in hand on disk.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let (wire, spool, is_spooled) =
            (Arc::new(self.wire), Spool::open(self.folder)?, Notify::new());
        let ((orders, following), (reporting, reports)) =
            (watch::channel(Orders::default()), mpsc::channel(FULL_BATCH));
        let home = Home::new(&self.ticket, self.proxy.as_ref(), wire.clone())?;
        let mut packer =
            Packer { public_key: &self.ticket.public_key, spool: &spool, lines: Vec::new() };
        let courier = Courier {
            home,
            wire: &wire,
            spool: &spool,
            orders,
            version: None,
            lapses_at: Time::END,
            trouble: None,
        };
        tokio::select! {
            () = prober::run(wire.clone(), Budget::per_day(self.bytes_per_day), following.clone(), reporting) => {}
            () = packer.run(reports, following, &is_spooled) => {}
            () = courier.run(&is_spooled) => {}
            () = stop => {}
        }
        packer.pack();
        Ok(())
    }
}

/// Seals results, and puts them on disk.
struct Packer<'a> {
    public_key: &'a [u8],
    spool: &'a Spool,
    lines: Vec<String>,
}

impl Packer<'_> {
    async fn run(
        &mut self,
        mut reports: mpsc::Receiver<Report>,
        orders: watch::Receiver<Orders>,
        is_spooled: &Notify,
    ) {
        let mut reasons = BTreeSet::new();
        loop {
            let (mut is_awaited, mut deadline) = (false, None::<Instant>);
            while self.lines.len() < FULL_BATCH {
                let next = match deadline {
                    Some(deadline) => timeout_at(deadline, reports.recv()).await.ok().flatten(),
                    None => reports.recv().await,
                };
                match next {
                    Some(Report::Seen(sighting)) => {
                        is_awaited |= sighting.diagnosis.again || !sighting.ok;
                        let due = Instant::now()
                            + self.patience(orders.borrow().pace, is_awaited).duration();
                        deadline = Some(deadline.map_or(due, |earlier| earlier.min(due)));
                        self.lines.extend(serde_json::to_string(&sighting));
                    }
                    Some(Report::Untested(reason)) if reasons.insert(reason) => {
                        tracing::warn!(reason, "a name was not tested")
                    }
                    Some(Report::Untested(_)) => {}
                    None if deadline.is_none() => return,
                    None => break,
                }
            }
            if self.pack() {
                is_spooled.notify_one();
            }
        }
    }

    /// How long a result may wait in memory. One that `is_awaited` by the other probers goes sooner, and
    /// while parcels are not getting home, fewer and fuller ones spare the disk.
    fn patience(&self, pace: Pace, is_awaited: bool) -> Span {
        match (self.spool.is_backed_up(), is_awaited) {
            (true, _) => pace.0,
            (false, true) => pace.again() * AWAITED_SHARE,
            (false, false) => pace.again(),
        }
    }

    /// True if there was anything to pack.
    fn pack(&mut self) -> bool {
        let lines = std::mem::take(&mut self.lines);
        if lines.is_empty() {
            return false;
        }
        match parcel::seal(&lines, self.public_key) {
            Ok(parcels) => parcels.into_iter().for_each(|parcel| self.spool.push(parcel)),
            Err(error) => tracing::error!(%error, "cannot seal results"),
        }
        true
    }
}

/// Takes parcels home, and brings back the names.
struct Courier<'a> {
    home: Home,
    wire: &'a Wire,
    spool: &'a Spool,
    orders: watch::Sender<Orders>,
    version: Option<u64>,
    /// When the names are dropped, unless the daemon is heard from.
    lapses_at: Time,
    /// What the log last said to be wrong.
    trouble: Option<String>,
}

impl Courier<'_> {
    async fn run(mut self, is_spooled: &Notify) {
        loop {
            // A daemon that will not take a parcel now may still have names.
            let (sent, fetched) = (self.send_parcels().await, self.fetch_names().await);
            if matches!(fetched, Err(Trouble::Revoked | Trouble::Lapsed))
                || self.wire.now() > self.lapses_at
            {
                self.version = None;
                self.orders.send_modify(|orders| orders.assignments = Assignments::default());
            }
            let trouble = fetched.and(sent).err().map(|trouble| trouble.to_string());
            match (&trouble, std::mem::replace(&mut self.trouble, trouble.clone())) {
                (Some(now), before) if before.as_ref() != Some(now) => tracing::warn!("{now}"),
                (None, Some(_)) => tracing::info!("the daemon answers again"),
                _ => {}
            }
            let again = self.orders.borrow().pace.again();
            let wait = if self.version.is_none() && trouble.is_some() {
                again.min(Span::seconds(10))
            } else {
                again
            };
            tokio::select! {
                () = self.wire.sleep(wait * 1.1) => {}
                () = is_spooled.notified(), if trouble.is_none() => {}
                () = std::future::ready(()), if trouble.is_none() && self.spool.is_backed_up() => {}
            }
        }
    }

    async fn send_parcels(&mut self) -> Result<(), Trouble> {
        for _ in 0..PARCELS_IN_A_ROW {
            let Some((place, parcel)) = self.spool.oldest() else { break };
            match self.home.send(parcel).await {
                Err(Trouble::Refused(cause)) => {
                    tracing::error!(cause, "the daemon refused some results, and they are dropped")
                }
                outcome => outcome?,
            }
            self.spool.remove(place);
        }
        Ok(())
    }

    async fn fetch_names(&mut self) -> Result<(), Trouble> {
        let (mut names, mut version) = (Vec::<Assignment>::new(), None);
        loop {
            let page =
                self.home.names(&NamesQuery { known: self.version, skip: names.len() }).await?;
            self.wire.set_clock(page.now);
            self.lapses_at = page.now + page.lapse_after;
            if version.replace(page.version).is_some_and(|earlier| earlier != page.version) {
                // The list has changed between two pages.
                (names, version) = (Vec::new(), None);
                continue;
            }
            let is_last = !page.has_more || page.names.is_empty();
            names.extend(page.names);
            if !is_last && names.len() < MOST_NAMES {
                continue;
            }
            let is_new = std::mem::replace(&mut self.version, version) != version;
            if is_new {
                tracing::info!(names = names.len(), "the daemon has sent its list");
            }
            self.orders.send_if_modified(|orders| {
                let pace = Pace(page.every.max(FASTEST_PACE));
                let has_changed =
                    is_new || orders.pace != pace || orders.assignments.suspects != page.suspects;
                (orders.pace, orders.assignments.suspects) = (pace, page.suspects);
                if is_new {
                    orders.assignments.names = names;
                }
                has_changed
            });
            return Ok(());
        }
    }
}
