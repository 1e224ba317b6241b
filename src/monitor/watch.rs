//! One pool in one region, and its timers.

use serde::{Deserialize, Serialize};

use super::alerts::{Alerts, Situation};
use super::coverage::Coverage;
use super::estimate::AddressRates;
use super::figures::Figures;
use super::history::{History, Point};
use super::judge::{Vantage, VantageKey, Vantages, speaks_for};
use super::ledger::Ledger;
use super::settings::PoolSettings;
use super::sites::Sites;
use super::{Context, Estimate, Finding};
use crate::model::operation::Addresses;
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

/// While nothing happens, the next look comes after this share of the quiet so far. So quiet
/// time costs only its logarithm.
const QUIET_SHARE: f64 = 0.15;
/// But never sooner than this share of the time between losses.
const LOSS_SHARE: f64 = 0.15;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pool {
    /// One for each region in the settings.
    pub watches: Vec<Watch>,
    pub addresses: AddressRates,
    /// The last probe or burn from a region that the pool is not watched in.
    pub stray: Option<(Time, Option<Region>)>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Watch {
    pub ledger: Ledger,
    pub coverage: Coverage,
    pub sites: Sites,
    pub degraded: u32,
    pub alerts: Alerts,
    pub history: History,
    /// When it is next looked at.
    pub due: Time,
}

impl Pool {
    pub fn new(settings: &PoolSettings) -> Self {
        let watch = Watch {
            ledger: Ledger::new(settings),
            coverage: Coverage::default(),
            sites: Sites::default(),
            degraded: 0,
            alerts: Alerts::default(),
            history: History::default(),
            due: Time::END,
        };
        Self {
            watches: vec![watch; settings.regions.len()],
            addresses: AddressRates::default(),
            stray: None,
        }
    }

    /// Looks at each watch whenever it is due, up to `now`. Gives the next time that one is.
    pub fn run_timers(
        &mut self,
        (index, name): (usize, &PoolName),
        now: Time,
        vantages: &Vantages,
        context: &mut Context,
    ) -> Time {
        let Context { settings, findings, frontiers } = context;
        let settings = settings.pool(index);
        let addresses = self.addresses.figures(&settings.address).complete();
        for (watch, region) in self.watches.iter_mut().zip(&settings.regions) {
            while watch.due <= now {
                let time = watch.due;
                let was_live = watch.ledger.books().live;
                watch.ledger.post();
                watch.sites.prune(time);
                let live = watch.ledger.books().live;
                let silent = watch.coverage.check_silence(time, live, was_live, settings);
                let faulty_until = faulty(vantages, index, region, settings, time)
                    .map(|(_, vantage)| vantage.gone_at())
                    .max();

                let figures =
                    Watch::figures(&watch.ledger, &watch.coverage, settings, addresses, time);
                let frontier = figures.frontier(frontiers);
                let situation = Situation {
                    now: time,
                    figures: &figures,
                    frontier,
                    dark_since: watch.sites.dark_since(),
                    silent,
                    blind: watch.coverage.is_blind(time, settings),
                    faulty_until,
                };
                let timer = watch.alerts.evaluate(&situation, |alert, state| {
                    findings.push(Finding::Alert {
                        time,
                        pool: name.clone(),
                        region: region.clone(),
                        name: alert,
                        state,
                    });
                });
                watch.history.push(Point {
                    time,
                    live,
                    buffer: figures.books.buffer(),
                    beta: figures.beta.as_ref().map(|beta| Estimate::of(beta, 1.0)),
                    beta_star: frontier.and_then(Result::ok),
                });
                let timers = [
                    timer,
                    watch.coverage.next_change(time, live, settings),
                    watch.sites.next_pruning(),
                    watch.next_look(&figures, time),
                ];
                watch.due = timers
                    .into_iter()
                    .flatten()
                    .filter(|&due| due > time)
                    .min()
                    .unwrap_or(Time::END);
            }
        }
        self.watches.iter().map(|watch| watch.due).min().unwrap_or(Time::END)
    }
}

impl Watch {
    pub fn figures<'a>(
        ledger: &'a Ledger,
        coverage: &Coverage,
        settings: &'a PoolSettings,
        addresses: Option<Addresses>,
        now: Time,
    ) -> Figures<'a> {
        let books = ledger.books();
        Figures::new(books, settings, books.rates(now, coverage.known_until(now)), addresses)
    }

    /// Passing time is evidence too. But in a full pool it only lowers β, which matters only if
    /// an alert is waiting to resolve.
    fn next_look(&self, figures: &Figures<'_>, now: Time) -> Option<Time> {
        if figures.books.deficit() == 0 && self.alerts.firing().next().is_none() {
            return None;
        }
        let between_losses = figures.losses(0.5)?.interval();
        Some(
            now + ((now - figures.books.time?) * QUIET_SHARE)
                .max(between_losses * LOSS_SHARE)
                .max(Span::TICK),
        )
    }
}

/// The vantages of a pool and region, and its controls, that cannot be trusted.
pub fn faulty<'a>(
    vantages: &'a Vantages,
    pool: usize,
    region: &'a Region,
    settings: &'a PoolSettings,
    now: Time,
) -> impl Iterator<Item = (&'a VantageKey, &'a Vantage)> {
    serving(vantages, pool, region, settings, now).filter(|(_, vantage)| vantage.is_faulty())
}

/// The vantages of a pool and region, and its controls.
pub fn serving<'a>(
    vantages: &'a Vantages,
    pool: usize,
    region: &'a Region,
    settings: &'a PoolSettings,
    now: Time,
) -> impl Iterator<Item = (&'a VantageKey, &'a Vantage)> {
    vantages.iter().filter(move |(key, vantage)| {
        vantage.pools.contains(&(pool as u32))
            && now < vantage.gone_at()
            && (vantage.control || speaks_for(key.region.as_ref(), region, settings))
    })
}
