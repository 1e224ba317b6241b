//! β against β* over time, for charts.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::alerts::{AlertName, AlertState};
use super::estimate::{Estimate, Figures, Solved};
use super::ids::RegionId;
use crate::types::time::Time;

const MAX_POINTS: usize = 480;
/// A point with this many units fewer than the next is the bottom of a shortfall.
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

impl Point {
    pub(super) fn of(figures: &Figures<'_>, frontier: Option<Solved>) -> Self {
        Self {
            time: figures.now,
            live: figures.stock().live,
            buffer: figures.stock().buffer(),
            beta: figures.beta.as_ref().map(|beta| beta.estimate(1.0)),
            beta_star: frontier.and_then(Result::ok),
        }
    }
}

/// One look at a region's alerts: the figures that they were judged by, and those that fired or resolved.
pub struct Evaluation {
    pub region: RegionId,
    pub point: Point,
    pub alerts: Vec<(AlertName, AlertState)>,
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

    pub fn before(&self, time: Time) -> impl Iterator<Item = &Point> {
        self.0.iter().filter(move |point| point.time < time)
    }

    pub fn push(&mut self, point: Point) {
        let points = Arc::make_mut(&mut self.0);
        if points.len() >= MAX_POINTS {
            thin(points, point.time);
        }
        points.push(point);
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
