//! From the requests in any number of logs to `traffic` events, with an account of the rest.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;

use super::tally::{Counts, MOST_HOSTS, Tally};
use super::visit::{NoVisit, Request, Rules, Visit};
use crate::event::{Event, Traffic, Visits};
use crate::types::name::{Region, VantageName};
use crate::types::time::{Span, Time};
use crate::types::words::whole;

/// A batch takes no further window once it has this many events. It never has part of a window,
/// which would look like a block until the rest came.
const BATCH: usize = 5000;

pub struct Counter {
    rules: Rules,
    window: Span,
    source: Option<VantageName>,
    tally: Tally,
    /// The ends of the windows that have had a visit since they were last taken.
    changed: BTreeSet<Time>,
    /// Stands in for the address of a visit that has none.
    serial: u64,
    account: Account,
}

/// What became of the requests.
#[derive(Default)]
struct Account {
    visits: u64,
    without_address: u64,
    without_country: u64,
    no_visits: BTreeMap<NoVisit, u64>,
    thinned_windows: u64,
}

impl Counter {
    pub fn new(rules: Rules, window: Span, source: Option<VantageName>) -> Self {
        let (tally, changed, account) = Default::default();
        Self { rules, window, source, tally, changed, serial: 0, account }
    }

    pub(super) fn rules(&self) -> &Rules {
        &self.rules
    }

    pub(super) fn add(&mut self, request: Request<'_>) -> Result<()> {
        let Visit { time, unit, region, visitor } = match request {
            Request::Visit(visit) => visit,
            Request::NoVisit(why) => {
                *self.account.no_visits.entry(why).or_default() += 1;
                return Ok(());
            }
        };
        self.account.visits += 1;
        self.account.without_address += u64::from(visitor.is_none());
        self.account.without_country += u64::from(region.is_none());
        self.serial += 1;
        let end = time.floor(self.window) + self.window;
        self.changed.insert(end);
        self.tally.add(end, (unit, region.unwrap_or(Region::UNKNOWN)), visitor.ok_or(self.serial))
    }

    /// The ends of the windows that have had a visit since the last call.
    pub fn take_changed(&mut self) -> BTreeSet<Time> {
        std::mem::take(&mut self.changed)
    }

    /// The events of as many of the windows with these `ends` as make a batch.
    pub fn batch(&mut self, mut ends: impl Iterator<Item = Time>) -> Result<Vec<Event>> {
        let mut events = Vec::new();
        while events.len() < BATCH
            && let Some(end) = ends.next()
        {
            let Counts { visitors, is_thinned } = self.tally.counts(end)?;
            self.account.thinned_windows += u64::from(is_thinned);
            events.extend(visitors.into_iter().map(|((unit, region), count)| {
                let count = count.try_into().unwrap_or(u32::MAX);
                let visits = Visits::During { count, seconds: self.window.as_secs() as u32 };
                Event::traffic(end, Traffic { unit, region, source: self.source.clone(), visits })
            }));
        }
        Ok(events)
    }

    /// Frees the window that ends at `end`. A further line for it starts its counts from zero.
    pub(super) fn forget(&mut self, end: Time) {
        self.tally.forget(end);
    }

    /// A sentence for each way in which the counts since the last call are not simply visitors.
    pub fn take_notes(&mut self) -> Vec<String> {
        let Account { visits, without_address, without_country, no_visits, thinned_windows } =
            std::mem::take(&mut self.account);
        let requests = whole(visits + no_visits.values().sum::<u64>());
        let left_out = no_visits.into_iter().map(|(why, count)| {
            let why = match why {
                NoVisit::Refused => "they got a 4xx or no reply",
                NoVisit::Redirected => "they got a redirect, which counts only with --redirects",
                NoVisit::OtherHost if self.rules.hosts.is_empty() => "their host is no domain name",
                NoVisit::OtherHost => "their host is not among --hosts",
                NoVisit::InTheFuture => "they are in the future, so check the log's clock and zone",
            };
            format!("left out {} of {requests} requests: {why}", whole(count))
        });
        let of_visits = |count, remark: &str| {
            (count > 0).then(|| format!("{} of {} visits {remark}", whole(count), whole(visits)))
        };
        let no_country = if without_country == visits {
            "have no country, so no block can show: log the country's two-letter code, or log the \
             address and give a country database with --mmdb"
        } else {
            "have no known country, and count as ZZ"
        };
        let thinned = (thinned_windows > 0).then(|| {
            let (windows, most) = (whole(thinned_windows), whole(MOST_HOSTS as u64));
            format!(
                "kept only the {most} most visited hosts in {windows} of the windows: give --hosts"
            )
        });
        left_out
            .chain(of_visits(without_address, "have no address, so each counts as a visitor"))
            .chain(of_visits(without_country, no_country))
            .chain(thinned)
            .collect()
    }
}
