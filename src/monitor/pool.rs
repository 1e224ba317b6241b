//! A pool in each of its regions, and when its alerts are evaluated.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::alerts::{Alerts, Networks, Situation};
use super::detect::{Coverage, Detector, VantageKey, speaks_for};
use super::estimate::{AddressRates, Circumstances, Figures, Frontiers, Lifetimes, PastFrontiers};
use super::ids::RegionId;
use super::register::{Ledger, Owed, Sites, Units};
use super::report::{History, Point};
use super::settings::{Blockable, PoolSettings, Settings};
use super::{AlertName, AlertState, Context, Estimate, Finding, Happening, Item, Timeline};
use crate::event::kept::VantageState;
use crate::model::operation::Addresses;
use crate::monitor::tuning::alerts as tuning;
use crate::types::name::{PoolName, Region, Unit, VantageName};
use crate::types::time::{Span, Time};

/// The last event from a region that the pool is not watched in.
pub type Stray = Option<(Time, Option<Region>)>;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pool {
    pub name: PoolName,
    #[serde(skip)]
    pub settings: Arc<PoolSettings>,
    /// That of the settings which the rest was worked out with.
    fingerprint: u64,
    pub units: Units,
    pub detector: Detector,
    /// The vantages that probe it, as the detector has judged them.
    pub vantages: Arc<BTreeMap<VantageKey, VantageState>>,
    /// One for each region in the settings.
    pub regions: Vec<PoolInRegion>,
    pub addresses: AddressRates,
    pub owed: Owed,
    pub timeline: Timeline,
    pub stray_burn: Stray,
    /// The last mint of a name that was burned already.
    pub burned_mint: Option<Time>,
    /// None of its timers is due before this.
    pub wake: Time,
}

/// A pool as the readers of one region find it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PoolInRegion {
    pub ledger: Ledger,
    pub coverage: Coverage,
    pub sites: Sites,
    /// Each degraded unit, with the vantages that it is blocked from.
    pub degraded: Arc<BTreeMap<Unit, Vec<VantageName>>>,
    pub lifetimes: Lifetimes,
    pub alerts: Alerts,
    pub history: History,
    past_frontiers: PastFrontiers,
    /// When it is next evaluated.
    pub due: Time,
}

/// What an evaluation needs to know of the rest of the pool.
struct Surroundings<'a> {
    settings: &'a PoolSettings,
    addresses: Option<Addresses>,
    has_faulty_vantage: bool,
    networks: Networks,
}

impl Pool {
    pub fn new(name: &PoolName, all: &Settings) -> Self {
        let settings = Arc::new(all.pool(name));
        let state = PoolInRegion {
            ledger: Ledger::new(&settings),
            coverage: Coverage::default(),
            sites: Sites::default(),
            degraded: Arc::default(),
            lifetimes: Lifetimes::default(),
            alerts: Alerts::default(),
            history: History::default(),
            past_frontiers: PastFrontiers::default(),
            due: Time::END,
        };
        Self {
            name: name.clone(),
            fingerprint: all.fingerprint(&settings),
            units: Units::default(),
            detector: Detector::new(settings.regions.len()),
            vantages: Arc::default(),
            regions: vec![state; settings.regions.len()],
            addresses: AddressRates::default(),
            owed: Owed::default(),
            timeline: Timeline::default(),
            stray_burn: None,
            burned_mint: None,
            wake: Time::END,
            settings,
        }
    }

    /// Takes its settings from `all`. False if they are not those that it was worked out with.
    pub fn take_up(&mut self, all: &Settings) -> bool {
        self.settings = Arc::new(all.pool(&self.name));
        self.fingerprint == all.fingerprint(&self.settings)
    }

    pub fn counts_domains(&self) -> bool {
        self.settings.unit == Blockable::RegistrableDomain
    }

    /// Where an event about `region` applies: with none, everywhere.
    pub fn regions_of(&self, region: Option<&Region>) -> Vec<RegionId> {
        let applies = |&id: &RegionId| {
            region.is_none() || speaks_for(region, &self.settings.regions[id], &self.settings)
        };
        self.region_ids().filter(applies).collect()
    }

    /// The vantages of a region, and the controls.
    pub fn vantages_of(
        &self,
        region: RegionId,
    ) -> impl Iterator<Item = (&VantageKey, VantageState)> {
        let serves = move |key: &VantageKey| {
            key.is_control()
                || speaks_for(key.region.as_ref(), &self.settings.regions[region], &self.settings)
        };
        self.vantages.iter().filter(move |(key, _)| serves(key)).map(|(key, &state)| (key, state))
    }

    /// Has it evaluated again in `region`, no later than `time`.
    pub fn wake(&mut self, region: RegionId, time: Time) {
        let due = &mut self.regions[region].due;
        *due = time.min(*due);
        self.wake = time.min(self.wake);
    }

    pub fn wake_everywhere(&mut self, time: Time) {
        self.region_ids().for_each(|region| self.wake(region, time));
    }

    pub fn region_ids(&self) -> impl Iterator<Item = RegionId> + use<> {
        (0..self.regions.len()).map(RegionId::new)
    }

    /// The estimates for one region at `now`, as they are shown.
    pub fn figures(&self, region: RegionId, now: Time) -> Figures<'_> {
        let state = &self.regions[region];
        let seen_until = state.coverage.seen_until(now, self.detector.flows[region].trusted);
        Figures::new(
            state.ledger.estimator(),
            state.circumstances(&self.settings, self.address_layer(), now, seen_until),
        )
    }

    fn address_layer(&self) -> Option<Addresses> {
        self.addresses.figures(&self.settings.address).complete()
    }

    /// Runs its timers up to `now`. Within an instant, the detector's come first.
    pub fn run_timers(&mut self, now: Time, context: &mut Context) {
        while self.wake <= now {
            let time = self.wake;
            if self.detector.due <= time {
                self.judge_probing(time, context);
            }
            for region in self.region_ids() {
                if self.regions[region].due <= time {
                    self.evaluate(region, context);
                }
            }
            self.wake =
                self.regions.iter().map(|state| state.due).fold(self.detector.due, Time::min);
        }
    }

    fn evaluate(&mut self, id: RegionId, context: &mut Context) {
        let time = self.regions[id].due;
        for site in self.regions[id].sites.prune(time) {
            self.owed.drop_site(&site);
            self.log(
                Item { site: Some(site), ..self.item(time, Some(id), Happening::SiteDropped) },
                context,
            );
        }
        let surroundings = Surroundings {
            settings: &self.settings,
            addresses: self.address_layer(),
            has_faulty_vantage: self
                .vantages_of(id)
                .any(|(_, state)| state == VantageState::Faulty),
            networks: self.networks(id, time),
        };
        let mut changes = Vec::new();
        self.regions[id].evaluate(surroundings, &mut context.frontiers, |name, state| {
            changes.push((name, state))
        });
        for (name, state) in changes {
            let (pool, region) = (self.name.clone(), self.settings.regions[id].clone());
            context.findings.push(Finding::Alert { time, pool, region, name, state });
            self.log(self.item(time, Some(id), Happening::Alert(name, state)), context);
        }
    }
}

impl PoolInRegion {
    fn circumstances<'a>(
        &self,
        settings: &'a PoolSettings,
        addresses: Option<Addresses>,
        now: Time,
        seen_until: Time,
    ) -> Circumstances<'a> {
        // A block that is still expected to lift may yet turn out to be a lasting burn.
        let undecided = self.ledger.undecided().map(|block| block.start);
        let known_until = undecided.fold(seen_until, Time::min);
        Circumstances { settings, addresses, sites: self.sites.layout(), now, known_until }
    }

    /// Brings the estimates and alerts up to the time that is due, and sets the next.
    fn evaluate(
        &mut self,
        Surroundings { settings, addresses, has_faulty_vantage, networks }: Surroundings<'_>,
        frontiers: &mut Frontiers,
        alert_changed: impl FnMut(AlertName, AlertState),
    ) {
        let now = self.due;
        let was_serving = self.ledger.estimator().stock.serving();
        self.ledger.update(now, settings);
        let estimator = self.ledger.estimator();
        let (live, serving) = (estimator.stock.live, estimator.stock.serving());
        let probes_stopped = self.coverage.check_stopped(now, serving, was_serving, settings);

        // Alerts must come out the same once the probes have expired, so they go by no single probe.
        let seen_until = self.coverage.seen_until(now, None);
        let figures =
            Figures::new(estimator, self.circumstances(settings, addresses, now, seen_until));
        let mut situation = Situation {
            now,
            figures: &figures,
            frontier: None,
            dark_since: self.sites.dark_since(),
            probes_stopped,
            blind: self.coverage.is_blind(now, settings),
            has_faulty_vantage,
            networks: &networks,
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
            self.coverage.next_change(now, serving, settings),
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
