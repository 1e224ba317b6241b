//! A pool in each of its regions, and when its alerts are evaluated.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::alerts::{Alerts, Situation};
use super::detect::{Coverage, Vantages, faulty};
use super::estimate::{AddressRates, Circumstances, Figures, Frontiers, PastFrontiers};
use super::ids::{PoolId, RegionId};
use super::register::{Ledger, Sites};
use super::report::{History, Point};
use super::settings::PoolSettings;
use super::{AlertName, AlertState, Context, Estimate, Finding};
use crate::model::operation::Addresses;
use crate::monitor::tuning::alerts as tuning;
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

pub type Pools = IndexMap<PoolName, Pool>;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pool {
    /// One for each region in the settings.
    pub regions: Vec<PoolInRegion>,
    pub addresses: AddressRates,
    /// The last probe or burn from a region that the pool is not watched in.
    pub stray: Option<(Time, Option<Region>)>,
}

/// A pool as the readers of one region find it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PoolInRegion {
    pub ledger: Ledger,
    pub coverage: Coverage,
    pub sites: Sites,
    pub degraded: u32,
    pub alerts: Alerts,
    pub history: History,
    past_frontiers: PastFrontiers,
    /// When it is next evaluated.
    pub due: Time,
}

/// What an evaluation needs to know of the rest of the monitor.
struct Surroundings<'a> {
    settings: &'a PoolSettings,
    addresses: Option<Addresses>,
    /// When the last faulty vantage will count as taken away.
    faulty_until: Option<Time>,
}

impl Pool {
    pub fn new(settings: &PoolSettings) -> Self {
        let state = PoolInRegion {
            ledger: Ledger::new(settings),
            coverage: Coverage::default(),
            sites: Sites::default(),
            degraded: 0,
            alerts: Alerts::default(),
            history: History::default(),
            past_frontiers: PastFrontiers::default(),
            due: Time::END,
        };
        Self {
            regions: vec![state; settings.regions.len()],
            addresses: AddressRates::default(),
            stray: None,
        }
    }

    pub fn region_ids(&self) -> impl Iterator<Item = RegionId> + use<> {
        (0..self.regions.len()).map(RegionId::new)
    }

    /// The estimates for one region at `now`.
    pub fn figures<'a>(
        &'a self,
        region: RegionId,
        settings: &'a PoolSettings,
        now: Time,
    ) -> Figures<'a> {
        self.regions[region].figures(
            settings,
            self.addresses.figures(&settings.address).complete(),
            now,
        )
    }

    /// Evaluates each region whenever it is due, up to `now`. Gives the next time that one is.
    pub fn run_timers(
        &mut self,
        id: PoolId,
        name: &PoolName,
        now: Time,
        vantages: &Vantages,
        context: &mut Context,
    ) -> Time {
        let Context { settings, findings, frontiers } = context;
        let settings = settings.pool(id);
        let addresses = self.addresses.figures(&settings.address).complete();
        for (state, region) in self.regions.iter_mut().zip(&settings.regions) {
            while state.due <= now {
                let time = state.due;
                let faulty_until = faulty(vantages, id, region, settings, time)
                    .map(|(_, vantage)| vantage.gone_at())
                    .max();
                let surroundings = Surroundings { settings, addresses, faulty_until };
                state.evaluate(surroundings, frontiers, |alert, state| {
                    let (pool, region) = (name.clone(), region.clone());
                    findings.push(Finding::Alert { time, pool, region, name: alert, state });
                });
            }
        }
        self.regions.iter().map(|state| state.due).min().unwrap_or(Time::END)
    }
}

impl PoolInRegion {
    fn figures<'a>(
        &'a self,
        settings: &'a PoolSettings,
        addresses: Option<Addresses>,
        now: Time,
    ) -> Figures<'a> {
        Figures::new(self.ledger.estimator(), self.circumstances(settings, addresses, now))
    }

    fn circumstances<'a>(
        &self,
        settings: &'a PoolSettings,
        addresses: Option<Addresses>,
        now: Time,
    ) -> Circumstances<'a> {
        // A block that is still expected to lift may yet turn out to be a lasting burn.
        let undecided = self.ledger.undecided().map(|block| block.start);
        let known_until = undecided.fold(self.coverage.known_until(now), Time::min);
        Circumstances { settings, addresses, sites: self.sites.layout(), now, known_until }
    }

    /// Brings the estimates and alerts up to the time that is due, and sets the next.
    fn evaluate(
        &mut self,
        Surroundings { settings, addresses, faulty_until }: Surroundings<'_>,
        frontiers: &mut Frontiers,
        alert_changed: impl FnMut(AlertName, AlertState),
    ) {
        let now = self.due;
        let was_live = self.ledger.estimator().stock.live;
        self.ledger.update(now, settings);
        self.sites.prune(now);
        let estimator = self.ledger.estimator();
        let live = estimator.stock.live;
        let probes_stopped = self.coverage.check_stopped(now, live, was_live, settings);

        let figures = Figures::new(estimator, self.circumstances(settings, addresses, now));
        let mut situation = Situation {
            now,
            figures: &figures,
            frontier: None,
            dark_since: self.sites.dark_since(),
            probes_stopped,
            blind: self.coverage.is_blind(now, settings),
            faulty_until,
        };
        situation.frontier = match self.past_frontiers.range(&figures) {
            Some((guess, range)) if self.alerts.are_decided(&situation, range.clone()) => {
                Some(Ok(guess))
            }
            _ => self.past_frontiers.solve(&figures, frontiers),
        };
        let alert_timer = self.alerts.evaluate(&situation, alert_changed);
        self.history.push(Point {
            time: now,
            live,
            buffer: estimator.stock.buffer(),
            beta: figures.beta.as_ref().map(|beta| Estimate::of(beta, 1.0)),
            beta_star: situation.frontier.and_then(Result::ok),
        });
        let timers = [
            alert_timer,
            self.coverage.next_change(now, live, settings),
            self.sites.next_pruning(),
            self.ledger.undecided().map(|block| block.end).min(),
            self.next_without_events(&figures, now),
        ];
        self.due = timers.into_iter().flatten().filter(|&due| due > now).min().unwrap_or(Time::END);
    }

    /// When to evaluate again if nothing happens, since time without events is evidence too.
    ///
    /// In a full pool it can only lower β, so there is no need unless an alert waits to resolve.
    fn next_without_events(&self, figures: &Figures<'_>, now: Time) -> Option<Time> {
        if figures.stock().deficit() == 0 && self.alerts.firing().next().is_none() {
            return None;
        }
        let between_losses = figures.losses(0.5)?.interval();
        let quiet = now - figures.stock().time?;
        let wait = (quiet * tuning::EVALUATE_QUIET_SHARE)
            .max(between_losses * tuning::EVALUATE_LOSS_INTERVALS);
        // Once a short pool is known to be behind, only a mint or a burn brings news.
        let is_told = figures.stock().deficit() > 0
            && self.alerts.firing().any(|(name, _)| name == AlertName::MintingBehindBurn);
        Some(now + (wait * if is_told { tuning::EVALUATE_TOLD_TIMES } else { 1.0 }).max(Span::TICK))
    }
}
