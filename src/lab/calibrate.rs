//! Which burn model describes a history best.
//!
//! Each is fitted to the earlier part, and scored by the likelihood that it gives to the burn
//! counts of the rest. Counts in bins are something that all three models predict. Time is
//! weighed by the censor's calendar, so that its working hours do not pass for bursts.

use std::collections::HashSet;
use std::convert::Infallible;
use std::ops::Range;

use serde::Serialize;
use statrs::function::factorial::ln_factorial;

use super::replay::{Line, Replay};
use crate::event::{Event, Fact};
use crate::lab::finding::Finding;
use crate::model::BurstSizes;
use crate::model::calendar::Calendar;
use crate::monitor::Status;
use crate::monitor::settings::{BurnModel, Settings};
use crate::types::name::Unit;
use crate::types::time::{Span, Time};

/// The share of the burns that the models are fitted to.
const FITTED: f64 = 0.7;
const MIN_BURNS: usize = 20;
/// A bin is as long as this many burns take on average. In a long one, the burns themselves would
/// change the exposure that they are scored against.
const BURNS_PER_BIN: f64 = 0.05;
/// The log-likelihood by which a model must beat the constant one.
const MARGIN: f64 = 3.0;
/// The chance of a burst larger than any seen, without which one such would rule the model out.
const SURPRISE: f64 = 1e-3;

#[derive(Serialize)]
pub struct Calibration {
    pub burns: usize,
    /// Over the whole history, per time with a live unit.
    pub lambda_disc_per_day: Option<f64>,
    /// Empty where there are too few burns to hold any out.
    pub scores: Vec<Score>,
    pub best: Option<Candidate>,
    /// The status at the end.
    pub status: Status,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Candidate {
    Constant,
    Bursty,
    PerUnit,
}

#[derive(Serialize)]
pub struct Score {
    pub model: Candidate,
    /// Of the held-out part. Higher is better.
    pub log_likelihood: f64,
}

/// Burns, with the seconds that any unit was live and the unit-seconds.
#[derive(Default, Clone, Copy)]
struct Bin {
    burns: usize,
    exposure: f64,
    unit_exposure: f64,
    /// The most units that were live in it: the stock that a burn in it was drawn from.
    peak: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Move {
    Gain,
    Burn,
    Retire,
}

impl Candidate {
    /// The setting for it. The constant model measures bursts by itself.
    pub fn setting(self) -> BurnModel {
        if self == Self::PerUnit { BurnModel::PerUnit } else { BurnModel::Constant }
    }
}

pub fn calibrate(events: &[Event], settings: &Settings) -> Vec<Calibration> {
    let (findings, whole) = replay(events.to_vec(), settings);
    whole.statuses.into_iter().map(|status| one(events, settings, &findings, status)).collect()
}

fn replay(events: Vec<Event>, settings: &Settings) -> (Vec<Finding>, Replay) {
    let mut findings = Vec::new();
    let Ok(replay) = Replay::run(events, settings.clone(), None, |line| {
        if let Line::Finding(finding) = line {
            findings.push(finding);
        }
        Ok::<(), Infallible>(())
    });
    (findings, replay)
}

fn one(events: &[Event], settings: &Settings, findings: &[Finding], status: Status) -> Calibration {
    let moves = moves(events, findings, &status);
    let burns: Vec<Time> =
        moves.iter().filter(|step| step.1 == Move::Burn).map(|step| step.0).collect();
    let start = moves.first().map_or(status.time, |step| step.0);
    let whole =
        total(&bins(&moves, start..status.time + Span::TICK, Span::days(1), &Calendar::default()));
    let lambda_disc_per_day =
        (whole.exposure > 0.0).then(|| whole.burns as f64 / whole.exposure * 86_400.0);
    let split = burns
        .get((burns.len() as f64 * FITTED) as usize)
        .copied()
        .filter(|&split| burns.len() >= MIN_BURNS && split > burns[0]);
    let scores = split.map_or_else(Vec::new, |split| {
        let (_, earlier) =
            replay(events.iter().filter(|event| event.time < split).cloned().collect(), settings);
        let then = earlier
            .statuses
            .iter()
            .find(|then| then.pool == status.pool && then.region == status.region);
        let sizes = then
            .and_then(|then| BurstSizes::weighted(then.burst_sizes.clone()).ok())
            .unwrap_or_default();
        let question = then.and_then(|then| earlier.monitor.question(then, settings));
        let hours = question.map(|question| question.operation.world.censor).unwrap_or_default();
        let fitted = total(&bins(&moves, start..split, Span::days(1), &hours));
        let width = Span::from_secs(BURNS_PER_BIN * fitted.exposure / fitted.burns as f64)
            .max((status.time - split) * 1e-6)
            .max(Span::TICK);

        score(fitted, &sizes, &bins(&moves, split..status.time + Span::TICK, width, &hours))
    });
    let handicapped = |score: &Score| {
        score.log_likelihood - if score.model == Candidate::Constant { 0.0 } else { MARGIN }
    };
    // Without mints the number of live units is made up, and the per-unit model rests on it.
    let eligible =
        scores.iter().filter(|score| score.model != Candidate::PerUnit || status.totals.mints > 0);
    let best =
        eligible.max_by(|a, b| handicapped(a).total_cmp(&handicapped(b))).map(|score| score.model);
    Calibration { burns: burns.len(), lambda_disc_per_day, scores, best, status }
}

/// What happened to the units of one pool and region, in order.
fn moves<'a>(
    events: &'a [Event],
    findings: &'a [Finding],
    status: &Status,
) -> Vec<(Time, Move, &'a Unit)> {
    let own = events.iter().filter_map(|event| match event.as_fact()? {
        Fact::Mint(listing) | Fact::Adopt(listing)
            if listing.pool.as_ref() == Some(&status.pool) =>
        {
            Some((event.time, Move::Gain, &listing.unit))
        }
        Fact::Retire { unit } => Some((event.time, Move::Retire, unit)),
        Fact::Mint(_)
        | Fact::Adopt(_)
        | Fact::Burn(_)
        | Fact::Recover(_)
        | Fact::Suspect { .. }
        | Fact::Dismiss { .. }
        | Fact::Buffer { .. }
        | Fact::Address { .. }
        | Fact::Undo(_)
        | Fact::Kept(_) => None,
    });
    let found = findings.iter().filter_map(|finding| match finding {
        Finding::Burn { time, pool, region, unit, .. }
            if (pool, region) == (&status.pool, &status.region) =>
        {
            Some((*time, Move::Burn, unit))
        }
        Finding::Recovery { time, pool, region, unit, .. }
            if (pool, region) == (&status.pool, &status.region) =>
        {
            Some((*time, Move::Gain, unit))
        }
        _ => None,
    });
    let mut moves: Vec<_> = own.chain(found).collect();
    moves.sort();
    moves
}

fn bins(
    moves: &[(Time, Move, &Unit)],
    times: Range<Time>,
    width: Span,
    hours: &Calendar,
) -> Vec<Bin> {
    let Range { start: from, end: until } = times;
    let (mut live, mut moves) = (HashSet::new(), moves.iter().peekable());
    let mut bins = Vec::new();
    let mut now = from;
    while now < until {
        let (mut bin, end) = (Bin::default(), (now + width).min(until));
        while now < end {
            while let Some(&(time, step, unit)) = moves.next_if(|step| step.0 <= now) {
                _ = if step == Move::Gain { live.insert(unit) } else { live.remove(unit) };
                bin.burns += usize::from(step == Move::Burn && time >= from);
            }
            let next = moves.peek().map_or(end, |step| step.0.min(end));
            bin.exposure += hours.work(now, next) * f64::from(!live.is_empty());
            bin.unit_exposure += hours.work(now, next) * live.len() as f64;
            bin.peak = bin.peak.max(live.len());
            now = next;
        }
        bins.push(bin);
    }
    bins
}

fn total(bins: &[Bin]) -> Bin {
    bins.iter().fold(Bin::default(), |sum, bin| Bin {
        burns: sum.burns + bin.burns,
        exposure: sum.exposure + bin.exposure,
        unit_exposure: sum.unit_exposure + bin.unit_exposure,
        peak: sum.peak.max(bin.peak),
    })
}

fn score(fitted: Bin, sizes: &BurstSizes, held_out: &[Bin]) -> Vec<Score> {
    let burns = fitted.burns as f64;
    let chance = |model, bin: &Bin| match model {
        Candidate::Constant => poisson(burns * bin.exposure / fitted.exposure, bin.burns),
        Candidate::PerUnit => {
            poisson(burns * bin.exposure * bin.peak as f64 / fitted.unit_exposure, bin.burns)
        }
        Candidate::Bursty if sizes.mean() == 1.0 => {
            poisson(burns * bin.exposure / fitted.exposure, bin.burns)
        }
        Candidate::Bursty => {
            let bursts = burns * bin.exposure / fitted.exposure / sizes.mean();
            ((1.0 - SURPRISE) * compound(bursts, sizes, bin.burns)
                + SURPRISE / ((bin.burns + 1) * (bin.burns + 2)) as f64)
                .ln()
        }
    };
    let score = |model| Score {
        model,
        log_likelihood: held_out.iter().map(|bin| chance(model, bin)).sum(),
    };
    [Candidate::Constant, Candidate::Bursty, Candidate::PerUnit].map(score).into()
}

/// The logarithm of a Poisson probability.
fn poisson(mean: f64, count: usize) -> f64 {
    count as f64 * mean.max(1e-9).ln() - mean - ln_factorial(count as u64)
}

/// The chance that a Poisson number of bursts takes `count` units, by Panjer's recursion.
fn compound(bursts: f64, sizes: &BurstSizes, count: usize) -> f64 {
    let mut law = vec![(-bursts).exp()];
    for units in 1..=count {
        let term = |&(size, share): &(u32, f64)| {
            Some(f64::from(size) * share * law[units.checked_sub(size as usize)?])
        };
        law.push(bursts / units as f64 * sizes.shares().iter().filter_map(term).sum::<f64>());
    }
    law[count]
}
