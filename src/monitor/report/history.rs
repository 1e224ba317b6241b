//! β against β* over time, for charts.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Estimate, Status};
use crate::monitor::Monitor;
use crate::monitor::settings::Settings;
use crate::types::time::Time;

const MAX_POINTS: usize = 480;
const SHORTFALL: u32 = 3;

/// The figures as they were known at the time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Point {
    pub time: Time,
    pub live: u32,
    pub buffer: u32,
    pub beta: Option<Estimate>,
    pub beta_star: Option<f64>,
}

/// The pool's whole life in a bounded number of points: dense of late, and sparser further back.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct History(Arc<Vec<Point>>);

impl History {
    /// The points within `spell`, and the one before it.
    pub(super) fn during(&self, spell: Range<Time>) -> impl Iterator<Item = &Point> {
        let from = self.0.partition_point(|point| point.time < spell.start).saturating_sub(1);
        self.0[from..].iter().take_while(move |point| point.time <= spell.end)
    }

    pub fn push(&mut self, point: Point) {
        let points = Arc::make_mut(&mut self.0);
        if points.len() >= MAX_POINTS {
            thin(points, point.time);
        }
        points.push(point);
    }
}

impl Monitor {
    /// The history behind `status`, ending in it.
    pub fn history(&self, status: &Status, settings: &Settings) -> Vec<Point> {
        let Some((pool, region)) = self.locate(status, settings) else { return Vec::new() };
        let History(points) = &pool.regions[region].history;
        let past = points.iter().filter(|point| point.time < status.time);
        let Status { time, live, buffer, beta, beta_star, .. } = *status;
        past.copied().chain([Point { time, live, buffer, beta, beta_star }]).collect()
    }
}

/// Merges the pairs of neighbours that are closest for their age. The later one stays, unless the
/// earlier is the bottom of a shortfall.
fn thin(points: &mut Vec<Point>, now: Time) {
    let closeness = |pair: &[Point]| {
        (pair[1].time - pair[0].time).as_secs() / (now - pair[0].time).as_secs().powf(0.75)
    };
    let mut sorted: Vec<f64> = points.chunks_exact(2).map(closeness).collect();
    let quartile = sorted.len() / 4;
    let limit = *sorted.select_nth_unstable_by(quartile, f64::total_cmp).1;
    let kept = points.chunks(2).enumerate().flat_map(|(index, pair)| match pair {
        [a, b] if index > 0 && closeness(pair) <= limit => {
            if a.live == 0 || a.live + SHORTFALL <= b.live { &pair[..1] } else { &pair[1..] }
        }
        _ => pair,
    });
    *points = kept.copied().collect();
}
