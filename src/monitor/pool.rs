//! A pool's parts, and the wiring between them. It holds no rules of its own.
//!
//! ```text
//! probes, traffic ─► detectors ─► conclusions ─┐
//!                        ▲                     ▼
//!                        └─── changes ◄─── register ◄─── the operator's facts
//!                                └───► ledger ─► estimator
//! ```

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::detect::{Detector, VantageKey, View, is_readable_probing};
use super::estimate::{
    AddressRates, Circumstances, Estimator, Figures, Ledger, Lifetimes, ProbedAddresses,
};
use super::ids::{RegionId, UnitInRegion};
use super::register::{Change, FaultChange, Move, Record, Register};
use super::settings::{AddressSettings, PoolSettings, TrafficUse};
use super::traffic::{TrafficDetector, is_readable_traffic};
use crate::event::kept::{Json, Kept, VantageState};
use crate::event::{Brake, Burn, Fact, FaultKind, Listing, Probe, Traffic};
use crate::types::name::{Region, Unit};
use crate::types::time::{Span, Time};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Pool {
    #[serde(skip)]
    pub settings: Arc<PoolSettings>,
    pub register: Register,
    pub detector: Detector,
    pub traffic: TrafficDetector,
    /// One for each region.
    pub ledgers: Vec<Ledger>,
    /// One for each region.
    pub lifetimes: Vec<Lifetimes>,
    pub addresses: AddressRates,
    /// What last held a runner back.
    #[serde(with = "crate::types::as_json_text")]
    pub brake: Option<Brake>,
    probed_addresses: Arc<ProbedAddresses>,
}

/// What came of a pool's input.
#[derive(Default)]
pub struct News {
    /// The register's changes, in their order.
    pub changes: Vec<Change>,
    /// The detector's conclusions that changed something.
    pub conclusions: Vec<Fact>,
    /// The regions whose figures may have moved.
    pub stirred: Vec<RegionId>,
}

/// Whether `part` is evidence that one of the detectors could have handed over.
pub fn is_readable_evidence(part: &Json) -> bool {
    is_readable_probing(part) || is_readable_traffic(part)
}

impl Pool {
    pub fn new(settings: PoolSettings) -> Self {
        let regions = settings.regions.len();
        Self {
            register: Register::new(&settings),
            detector: Detector::new(regions),
            traffic: TrafficDetector::new(regions),
            ledgers: vec![Ledger::new(&settings); regions],
            lifetimes: vec![Lifetimes::default(); regions],
            addresses: AddressRates::default(),
            brake: None,
            probed_addresses: Arc::default(),
            settings: Arc::new(settings),
        }
    }

    /// Takes a mint or an adoption. Gives the unit's name if it is a new one.
    pub fn list(
        &mut self,
        now: Time,
        listing: &Listing,
        minted: bool,
        news: &mut News,
    ) -> Option<Unit> {
        self.register.sweep().inspect(|kept| self.detector.retain_units(kept));
        let name = self.register.list(now, listing, minted);
        self.hand_out_changes(news);
        name
    }

    /// Gives up a host that another pool has listed.
    pub fn hand_over(&mut self, now: Time, host: &Unit, news: &mut News) {
        self.register.hand_over(now, host);
        self.hand_out_changes(news);
    }

    /// Takes any fact but a listing.
    pub fn take(&mut self, now: Time, fact: &Fact, canaries: &[Unit], news: &mut News) {
        match fact {
            Fact::Burn(burn) => self.burn(now, burn, news),
            Fact::Recover(recovery) => {
                for place in self.places(&recovery.unit, &recovery.region) {
                    let earliest = self.ledgers[place.region].earliest_open();
                    self.register.recover(now, recovery, place, earliest);
                }
            }
            Fact::Suspect { unit, region, since } => {
                if self.settings.regions_of(region.as_ref()).is_empty() {
                    self.register.note_stray(now, unit, region);
                }
                for place in self.places(unit, region) {
                    self.register.suspect(now, place, since.unwrap_or(now), None);
                }
            }
            Fact::Dismiss { unit, region } => {
                self.places(unit, region)
                    .into_iter()
                    .for_each(|place| self.register.dismiss(now, place));
            }
            Fact::Retire { unit } => self.register.retire(now, unit),
            Fact::Buffer { pool: _, size } => self.register.declare_buffer(now, *size),
            Fact::Address { pool: _, endpoint, state } => {
                if self.addresses.record(now, endpoint, *state, &self.settings.address) {
                    news.stirred.extend(self.settings.region_ids());
                }
            }
            Fact::Kept(kept) => self.take_kept(now, kept, canaries, news),
            Fact::Adopt(_) | Fact::Mint(_) | Fact::Undo(_) => {}
        }
        self.hand_out_changes(news);
    }

    /// The units and regions that a fact is about.
    fn places(&self, name: &Unit, region: &Option<Region>) -> Vec<UnitInRegion> {
        self.register.places(name, &self.settings.regions_of(region.as_ref()))
    }

    fn burn(&mut self, now: Time, burn: &Burn, news: &mut News) {
        let regions = self.settings.regions_of(burn.region.as_ref());
        if regions.is_empty() && burn.origin.is_operator() {
            self.register.note_stray(now, &burn.unit, &burn.region);
        }
        for place in self.register.places(&burn.unit, &regions) {
            let (coverage, ledger) =
                (self.detector.coverage_mut(place.region), &mut self.ledgers[place.region]);
            if burn.origin.is_operator()
                && let Some(span) = coverage.take_report(now, &self.settings)
            {
                ledger.note_unwatched(now, span);
                news.stirred.push(place.region);
            }
            let is_unshown =
                self.register.suspicion(place).is_none_or(|own| own.collapse.is_none())
                    && self.register.units()[place.unit].is_live(place.region);
            self.register.burn(now, burn, place, ledger.earliest_open());
            if burn.origin.is_operator() && is_unshown {
                let unwatched = self.traffic.sight_mut(place.region).take_report(now);
                self.note_unseen(place.region, now, unwatched);
            }
        }
    }

    fn take_kept(&mut self, now: Time, kept: &Kept, canaries: &[Unit], news: &mut News) {
        let Self { settings, register, detector, .. } = self;
        match kept {
            Kept::Probing { pool: _, region, probing } => {
                for region in settings.regions_of(region.as_ref()) {
                    detector.coverage_mut(region).change(now, *probing, settings);
                    news.stirred.push(region);
                }
            }
            Kept::Degraded { pool: _, region, unit, vantages } => {
                for place in register.places(unit, &settings.regions_of(region.as_ref())) {
                    register.degrade(place, vantages);
                    news.stirred.push(place.region);
                }
            }
            Kept::Hosting { pool: _, unit, hosting } => {
                let Some(id) = register.units().find(unit) else { return };
                let before = register.set_hosting(id, *hosting);
                let ip = hosting.ip.filter(|_| register.units()[id].dead_since().is_none());
                let has_moved = Arc::make_mut(&mut self.probed_addresses).place(
                    now,
                    register.units().name(id),
                    ip,
                );
                if has_moved || before.certificate_expires != hosting.certificate_expires {
                    news.stirred.extend(settings.region_ids());
                }
            }
            Kept::Fault { pool: _, region, unit, fault, since } => {
                for place in register.places(unit, &settings.regions_of(region.as_ref())) {
                    register.set_fault(now, place, *fault, *since);
                }
            }
            Kept::Probed { pool: _, region, unit, probed } => {
                for place in register.places(unit, &settings.regions_of(region.as_ref())) {
                    register.set_probed(place, *probed);
                    detector.coverage_mut(place.region).units_known_since.get_or_insert(now);
                    news.stirred.extend(
                        register.units()[place.unit].serves(place.region).then_some(place.region),
                    );
                }
            }
            Kept::Vantage { pool: _, vantage, region, state } => {
                let key = VantageKey { name: vantage.clone(), region: region.clone() };
                if detector.set_trust(now, key, *state) {
                    news.stirred.extend(settings.region_ids());
                }
            }
            Kept::Collapse { pool: _, region, unit, collapse } => {
                for place in register.places(unit, &settings.regions_of(region.as_ref())) {
                    match collapse {
                        Some(own) => register.suspect(now, place, own.since, Some(own)),
                        None => register.dismiss(now, place),
                    }
                }
            }
            Kept::Sight { pool: _, region, tenths, since } => {
                for region in settings.regions_of(region.as_ref()) {
                    let since = now.min(*since);
                    let unwatched = self.traffic.sight_mut(region).change(*tenths, since);
                    self.note_unseen(region, since, unwatched);
                    news.stirred.push(region);
                }
            }
            Kept::Brake { pool: _, brake } => {
                self.brake.clone_from(brake);
                news.stirred.extend(settings.region_ids());
            }
            Kept::Evidence { pool: _, part } => {
                detector.take_evidence(now, part, View { register, settings, canaries });
                self.traffic.take_evidence(now, part);
            }
            Kept::Document { .. } => {}
        }
    }

    /// Takes the probes of one instant.
    pub fn see<'a>(
        &mut self,
        now: Time,
        probes: impl ExactSizeIterator<Item = &'a Probe>,
        canaries: &[Unit],
        news: &mut News,
    ) {
        let view = View { register: &self.register, settings: &self.settings, canaries };
        let conclusions = self.detector.see(now, probes, view);
        self.take_conclusions(now, conclusions, news);
    }

    /// Runs the detector's timer, which is due `now`.
    pub fn wake_detector(&mut self, now: Time, news: &mut News) {
        let conclusions = self.detector.judge_probing(now, &self.settings);
        self.take_conclusions(now, conclusions, news);
    }

    /// Takes the counts of visits of one instant.
    pub fn count<'a>(
        &mut self,
        now: Time,
        counts: impl Iterator<Item = &'a Traffic>,
        canaries: &[Unit],
    ) {
        let view = View { register: &self.register, settings: &self.settings, canaries };
        self.traffic.see(now, counts, view);
    }

    /// Runs the timer of the detector of traffic, which is due `now`.
    pub fn wake_traffic(&mut self, now: Time, canaries: &[Unit], news: &mut News) {
        let view = View { register: &self.register, settings: &self.settings, canaries };
        let conclusions = self.traffic.judge(now, view);
        self.take_conclusions(now, conclusions, news);
    }

    /// What a detector may read.
    pub fn view<'a>(&'a self, canaries: &'a [Unit]) -> View<'a> {
        View { register: &self.register, settings: &self.settings, canaries }
    }

    /// Whether a region has had counts of visits, and goes by them.
    pub fn counts_visits(&self, region: RegionId) -> bool {
        self.settings.traffic != TrafficUse::Off && self.traffic.sight(region).has_had_counts()
    }

    /// Whether a region has counts of visits and no probes to show its blocks.
    pub fn has_only_traffic(&self, region: RegionId) -> bool {
        self.counts_visits(region) && self.detector.coverage(region).probing().is_none()
    }

    /// When counts of visits that have stopped can no longer be merely late.
    pub fn traffic_silent_at(&self, region: RegionId) -> Option<Time> {
        self.traffic.sight(region).silent_at().filter(|_| self.counts_visits(region))
    }

    /// Whether burns could be happening unseen, because the probes or counts that showed them have stopped.
    pub fn is_blind(&self, region: RegionId, now: Time) -> bool {
        if self.has_only_traffic(region) {
            self.traffic_silent_at(region).is_some_and(|silent| silent <= now)
        } else {
            self.detector.coverage(region).is_blind(now, &self.settings)
        }
    }

    /// Tells the ledger that traffic could not have shown a block in `span` of the time before `time`.
    fn note_unseen(&mut self, region: RegionId, time: Time, span: Span) {
        if span > Span::ZERO && self.has_only_traffic(region) {
            let ledger = &mut self.ledgers[region];
            ledger.note_unwatched(time.max(ledger.earliest_open()), span);
        }
    }

    fn take_conclusions(&mut self, now: Time, mut conclusions: Vec<Fact>, news: &mut News) {
        // This is the order in which they are applied once they are stored.
        conclusions.sort_unstable();
        conclusions.dedup();
        for conclusion in conclusions {
            let known = news.changes.len();
            self.take(now, &conclusion, &[], news);
            if news.changes.len() > known || matches!(conclusion, Fact::Kept(_)) {
                news.conclusions.push(conclusion);
            }
        }
    }

    fn hand_out_changes(&mut self, news: &mut News) {
        for change in self.register.take_changes() {
            match &change {
                Change::Unit(change) => {
                    self.detector.take(change, &self.settings);
                    let record = &self.register.units()[change.id];
                    if record.hosting.ip.is_some()
                        || matches!(change.kind, Move::Burn { .. } | Move::Retire)
                    {
                        let ip = record.hosting.ip.filter(|_| record.dead_since().is_none());
                        Arc::make_mut(&mut self.probed_addresses).place(
                            change.confirmed_at,
                            &change.unit,
                            ip,
                        );
                    }
                    for &(region, since) in &change.regions {
                        let unwatched = self.traffic.sight_mut(region).settle(change.time);
                        self.note_unseen(region, change.time, unwatched);
                        self.ledgers[region].take(change, since);
                        self.lifetimes[region].take(change, since);
                        news.stirred.push(region);
                    }
                }
                &Change::Buffer { time, size } => {
                    self.ledgers.iter_mut().for_each(|ledger| ledger.declare_buffer(time, size));
                    news.stirred.extend(self.settings.region_ids());
                }
                Change::Fault(change) => {
                    self.take_fault(change);
                    news.stirred.extend(self.settings.region_ids());
                }
                Change::Suspicion(change) => news.stirred.push(change.region),
                Change::SiteDropped { .. } | Change::Outage { .. } | Change::Replaced { .. } => {}
            }
            news.changes.push(change);
        }
    }

    fn take_fault(&mut self, change: &FaultChange) {
        let FaultChange { confirmed_at, region, ref unit, before, fault, .. } = *change;
        if let Some(unit) = self.register.units().find(unit) {
            self.detector.take_fault(
                UnitInRegion { unit, region },
                fault.is_some(),
                &self.settings,
            );
        }
        let addresses = Arc::make_mut(&mut self.probed_addresses);
        match [before, fault]
            .map(|fault| fault.filter(|fault| fault.kind == FaultKind::AddressBlocked))
        {
            [_, Some(block)] => addresses.block(confirmed_at, unit, block.ip),
            [Some(block), None] => addresses.lift(confirmed_at, unit, block.ip),
            [None, None] => {}
        }
    }

    /// When a unit before readers counts as unprobed, if a region that is probed leaves it out.
    pub fn unprobed_at(&self, record: &Record, region: RegionId) -> Option<Time> {
        let (coverage, state) = (self.detector.coverage(region), record.regions[region]);
        (!state.is_probed
            && record.is_live(region)
            && record.may_be_probed()
            && coverage.units_known_since.is_some())
        .then(|| state.since + coverage.unprobed_after(&self.settings))
    }

    /// [`Self::unprobed_at`] for each such unit.
    pub fn unprobed(&self, region: RegionId) -> impl Iterator<Item = Time> {
        let all = self
            .detector
            .coverage(region)
            .units_known_since
            .into_iter()
            .flat_map(|_| self.register.units().iter());
        all.filter_map(move |(.., record)| self.unprobed_at(record, region))
    }

    /// The address layer: as `address` events show it, or else as probes do, or else as it is declared.
    pub fn address_layer(&self) -> AddressSettings {
        self.addresses.figures(&self.probed_addresses.rates.figures(&self.settings.address))
    }

    /// Brings one region up to `now`, so that its figures can be read.
    pub fn settle(&mut self, region: RegionId, now: Time, news: &mut News) {
        self.register.drop_sites(now, region);
        self.hand_out_changes(news);
        let was_serving = self.estimator(region).stock.serving();
        self.ledgers[region].update(now, &self.settings);
        let stock = &self.ledgers[region].estimator().stock;
        #[cfg(any(test, debug_assertions))]
        assert_eq!(stock.live, self.register.sites(region).live());
        let has_had_nothing_to_probe = stock.serving() == 0 || was_serving == 0;
        self.detector.coverage_mut(region).settle(now, has_had_nothing_to_probe, &self.settings);
    }

    /// The times at which a region must be settled again, even if nothing happens.
    pub fn timers(&self, region: RegionId, now: Time) -> impl Iterator<Item = Time> {
        let serving = self.estimator(region).stock.serving();
        let timers = [
            self.detector.coverage(region).next_change(now, serving, &self.settings),
            self.register.sites(region).next_pruning(),
            self.ledgers[region].undecided().map(|block| block.end).min(),
        ];
        timers.into_iter().flatten()
    }

    pub fn estimator(&self, region: RegionId) -> &Estimator {
        self.ledgers[region].estimator()
    }

    /// The estimates for one region at `now`. The alerts and the status both go by these.
    pub fn figures(&self, region: RegionId, now: Time) -> Figures<'_> {
        let seen_until = if self.has_only_traffic(region) {
            now - self.traffic.sight(region).unwatched(now)
        } else {
            self.detector.coverage(region).seen_until(now)
        };
        let circumstances = Circumstances {
            settings: &self.settings,
            addresses: self.address_layer().complete(),
            sites: self.register.sites(region).layout(),
            now,
            known_until: self.ledgers[region].decided_until().min(seen_until),
        };
        Figures::new(self.estimator(region), circumstances)
    }

    /// The vantages of a region and the controls, each with how far it is trusted.
    pub fn vantages(&self, region: RegionId) -> impl Iterator<Item = (&VantageKey, VantageState)> {
        self.detector.trust_in(region, &self.settings).map(|(key, trust)| (key, trust.state))
    }
}
