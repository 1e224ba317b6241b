//! A pool through time: its timers, and the alerts, history and timeline that are read from it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::alerts::{Alerts, Situation};
use super::context::Context;
use super::history::{Evaluation, History, Point};
use super::ids::RegionId;
use super::pool::{News, Pool};
use super::settings::Settings;
use super::timeline::{Item, Timeline};
use crate::event::Event;
use crate::event::undo::EventId;
use crate::types::name::PoolName;
use crate::types::time::Time;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Watch {
    pub pool: Pool,
    /// Stands for the settings that the pool was worked out with.
    fingerprint: u64,
    /// One for each of the pool's regions.
    pub regions: Vec<RegionWatch>,
    pub timeline: Timeline,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RegionWatch {
    pub alerts: Alerts,
    pub history: History,
    /// When the alerts are next evaluated.
    due: Time,
}

impl Watch {
    pub fn new(name: &PoolName, all: &Settings) -> Self {
        let settings = all.pool(name);
        let region =
            RegionWatch { alerts: Alerts::default(), history: History::default(), due: Time::END };
        Self {
            fingerprint: all.fingerprint(&settings),
            regions: vec![region; settings.regions.len()],
            timeline: Timeline::default(),
            pool: Pool::new(settings),
        }
    }

    /// Takes the settings of the pool `name` from `all`. False if it was worked out with others.
    pub fn take_up(&mut self, name: &PoolName, all: &Settings) -> bool {
        self.pool.settings = Arc::new(all.pool(name));
        self.fingerprint == all.fingerprint(&self.pool.settings)
    }

    /// No timer is due before this.
    pub fn wake(&self) -> Time {
        let detectors = self.pool.detector.due().min(self.pool.traffic.due());
        self.regions.iter().map(|region| region.due).fold(detectors, Time::min)
    }

    /// Gives the pool some `input`, and records what comes of it as the doing of `event`.
    pub fn feed<T>(
        &mut self,
        now: Time,
        event: Option<EventId>,
        context: &mut Context,
        input: impl FnOnce(&mut Pool, &Settings, &mut News) -> T,
    ) -> T {
        let mut news = News::default();
        let outcome = input(&mut self.pool, &context.settings, &mut news);
        for region in news.stirred {
            self.regions[region].due = now.min(self.regions[region].due);
        }
        for change in &news.changes {
            if let Some(item) = Item::of(change, event, &self.pool.settings) {
                self.log(item, context);
            }
        }
        if let Some(all) = &mut context.changes {
            all.entry(self.pool.settings.name.clone()).or_default().extend(news.changes);
        }
        if let Some(all) = &mut context.conclusions {
            all.extend(news.conclusions.into_iter().map(|fact| Event::fact(now, fact)));
        }
        outcome
    }

    fn log(&mut self, item: Item, context: &mut Context) {
        if let Some(all) = &mut context.timeline {
            all.push(item.clone());
        }
        self.timeline.push(item);
    }

    /// Runs the timers up to and including `until`. Within an instant, the probes' comes first,
    /// then the traffic's, and then each region's.
    pub fn run_timers(&mut self, until: Time, context: &mut Context) {
        while let now = self.wake()
            && now <= until
        {
            if self.pool.detector.due() <= now {
                self.feed(now, None, context, |pool, _, news| pool.wake_detector(now, news));
            }
            if self.pool.traffic.due() <= now {
                self.feed(now, None, context, |pool, settings, news| {
                    pool.wake_traffic(now, &settings.canaries, news);
                });
            }
            for region in self.pool.settings.region_ids() {
                if self.regions[region].due <= now {
                    self.evaluate(region, now, context);
                }
            }
        }
    }

    /// Brings a region's estimates and alerts up to `now`, and sets its next timer.
    fn evaluate(&mut self, id: RegionId, now: Time, context: &mut Context) {
        self.feed(now, None, context, |pool, _, news| pool.settle(id, now, news));
        let (pool, region) = (&self.pool, &mut self.regions[id]);
        let is_ahead = |due: &Time| *due > now;
        region.due = pool.timers(id, now).filter(is_ahead).fold(Time::END, Time::min);
        if !context.follows_alerts {
            return;
        }
        let figures = pool.figures(id, now);
        let frontier = figures.frontier(&mut context.frontiers);
        let situation = Situation::new(pool, id, &figures, frontier);
        let changes = region.alerts.evaluate(&situation);
        let point = Point::of(&figures, frontier);
        region.history.push(point);
        if let Some(all) = &mut context.evaluations {
            let evaluation = Evaluation { region: id, point, alerts: changes.clone() };
            all.entry(pool.settings.name.clone()).or_default().push(evaluation);
        }
        region.due = region.alerts.timers(&situation).filter(is_ahead).fold(region.due, Time::min);
        for (name, state) in changes {
            self.log(Item::alert(now, id, name, state, &self.pool.settings), context);
        }
    }
}
