//! β against β*, and the alerts, through the period.
//!
//! Even steps would miss what happens between them. So the times here are summed over every
//! evaluation of the alerts too, and each reading holds until the next.

use std::collections::BTreeMap;
use std::ops::Range;

use super::figures::AlertReport;
use super::spells::Spells;
use crate::monitor::alerts::{AlertName, AlertState};
use crate::monitor::history::{Evaluation, Point};
use crate::types::time::Time;

#[derive(Default)]
pub struct Margin {
    /// The readings at even steps.
    pub steps: Vec<Point>,
    /// For each step that β went past β* after, the reading at which it was furthest past.
    pub peaks: Vec<Point>,
    pub known: Spells,
    pub above: Spells,
    /// Each alert's firings in the period, and when it was firing.
    alerts: BTreeMap<AlertName, (u32, Spells)>,
}

/// β over β*.
fn load(point: &Point) -> Option<f64> {
    Some(point.beta?.estimate / point.beta_star?)
}

impl Margin {
    /// For a period that begins at `start`, while some alerts are `firing`.
    pub fn starting(start: Time, firing: impl Iterator<Item = AlertName>) -> Self {
        let mut margin = Self::default();
        firing.for_each(|name| margin.alerts.entry(name).or_default().1.set(start, true));
        margin
    }

    /// Takes the evaluations since the last step, and then the reading at the next.
    pub fn step<'a>(&mut self, since: impl Iterator<Item = &'a Evaluation> + Clone, step: Point) {
        for Evaluation { point, alerts, .. } in since.clone() {
            self.read(point);
            for &(name, state) in alerts {
                let (firings, spells) = self.alerts.entry(name).or_default();
                *firings += u32::from(state == AlertState::Firing);
                spells.set(point.time, state == AlertState::Firing);
            }
        }
        let loads = since.filter_map(|one| Some((load(&one.point)?, one.point)));
        let peak = loads.filter(|&(load, _)| load > 1.0).max_by(|a, b| a.0.total_cmp(&b.0));
        self.peaks.extend(peak.map(|(_, point)| point));
        self.read(&step);
        self.steps.push(step);
    }

    fn read(&mut self, point: &Point) {
        self.known.set(point.time, load(point).is_some());
        self.above.set(point.time, load(point) > Some(1.0));
    }

    /// Most pressing first.
    pub fn alerts(&self, period: &Range<Time>) -> Vec<AlertReport> {
        let all = self.alerts.iter().map(|(&name, (firings, spells))| AlertReport {
            name,
            firings: *firings,
            seconds: spells.seconds_within(period),
        });
        all.filter(|alert| alert.firings > 0 || alert.seconds > 0.0).collect()
    }
}
