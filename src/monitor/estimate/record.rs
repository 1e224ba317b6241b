//! Gathering a pool's record from its logs, to be run again.

use std::collections::HashMap;
use std::ops::Range;

use super::Figures;
use super::log::{Logs, Mark, Note, SiteKey};
use super::shelf::has_changed;
use crate::model::calendar::Calendar;
use crate::model::record::{Blow, Delays, Life, Lifetimes, Record, SiteRecord, Strike};
use crate::monitor::settings::BurnModel;
use crate::monitor::tuning::record as tuning;
use crate::types::name::Site;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// What a record needs besides the figures and the logs.
pub struct Present<'a> {
    /// When each unit that serves began to.
    pub serving_since: Vec<Time>,
    /// Each site, with its live units.
    pub sites: Vec<(&'a Site, u32)>,
    pub addresses_kept: f64,
}

/// The record up to `end`, with `mint` for today's rate. `None` if it is too short to say anything.
pub(super) fn gather(
    figures: &Figures<'_>,
    logs: &Logs,
    present: &Present<'_>,
    end: Time,
    mint: Rate,
) -> Option<Record> {
    let (stock, minting, hours) =
        (figures.stock(), figures.minting(), &figures.operation.world.censor);
    let period = logs.complete_since()?.max(end - tuning::LONGEST)..end;
    let notes = logs.notes.since(period.start);
    let burns =
        || notes.iter().filter(|note| matches!(note.mark, Mark::Burn { .. } | Mark::Unseen));
    let is_long_enough = burns().count() >= tuning::LEAST_BURNS
        && end - period.start > figures.settings.session * tuning::LEAST_SESSIONS;
    if !is_long_enough || stock.model == BurnModel::Providers {
        return None;
    }
    let (sites, favoured) = sites(notes, &present.sites);
    let lifetimes =
        Lifetimes::of(lives(notes, &present.serving_since, end, hours)).filter(|lifetimes| {
            figures.estimator.censor.takes_one_at_a_time()
                && (lifetimes.wear || stock.model == BurnModel::PerUnit)
        });
    let habit = Retiring::of(notes);
    let strike = |note: &Note| {
        let (time, site, blow) = match note.mark {
            Mark::Burn { site, .. } if lifetimes.is_none() => (note.time, site, Blow::Burn),
            Mark::Unseen if lifetimes.is_none() => (note.time, None, Blow::Burn),
            Mark::Retirement { left_a_gap: true, .. }
                if habit.is_none_or(|habit| habit.leaves_gaps && lifetimes.is_none()) =>
            {
                (note.time, None, Blow::Retirement)
            }
            Mark::Lift(length) => {
                ((note.time - length).max(period.start), None, Blow::Passing(length))
            }
            _ => return None,
        };
        Some(Strike { time, site: site.and_then(|site| favoured.get(&site).copied()), blow })
    };
    let mut strikes: Vec<Strike> = notes.iter().filter_map(strike).collect();
    if lifetimes.is_none() {
        let times: Vec<Time> = burns().map(|note| note.time).collect();
        let sizes = figures.estimator.censor.bursts.usual().mean();
        strikes.extend(fill_in(&times, &logs.burns.idle_spells(&period), hours, sizes));
    }
    strikes.sort_by_key(|strike| strike.time);
    if figures.estimator.censor.bursts.take_all() {
        widen(&mut strikes);
    }

    let waits: Vec<f64> = minting.usual_waits().collect();
    let mean = waits.iter().sum::<f64>() / waits.len() as f64;
    let at_todays_rate = f64::from(figures.operation.world.minter.concurrency) / mint.in_seconds();
    let is_usual = mean > 0.0 && !has_changed(mean, at_todays_rate);
    let habit = habit.filter(|_| lifetimes.is_some());
    let lead_time = Span::from_secs(at_todays_rate);
    let mut holdups: Vec<_> = notes
        .iter()
        .filter_map(|note| match note.mark {
            Mark::Holdup(length) => Some(note.time - length..note.time),
            _ => None,
        })
        .chain(
            stock
                .vacancies
                .stuck()
                .filter(|&(_, is_a_sites)| is_a_sites)
                .map(|(since, _)| since..end),
        )
        .collect();
    holdups.sort_by_key(|holdup| holdup.start);
    Some(Record {
        strikes,
        expiry: habit.filter(|habit| habit.leaves_gaps).map(|habit| habit.age),
        retire_after: habit
            .filter(|habit| !habit.leaves_gaps)
            .map(|habit| (habit.age - lead_time).max(habit.age * 0.1)),
        lifetimes,
        sites,
        notice: delays(notes, |mark| {
            if let Mark::Burn { notice, .. } = mark { Some(notice) } else { None }
        }),
        release: delays(
            notes,
            |mark| if let Mark::Release(wait) = mark { Some(wait) } else { None },
        ),
        waits: waits.into_iter().filter(|_| mean > 0.0).map(|wait| wait / mean).collect(),
        speed: if is_usual { at_todays_rate / mean } else { 1.0 },
        breakdowns: minting.breakdowns.iter().cloned().collect(),
        holdups,
        addresses_kept: present.addresses_kept,
        period,
    })
}

/// Turns each burst into one strike on all that serves, since nothing shows that it would stop short.
fn widen(strikes: &mut Vec<Strike>) {
    strikes.dedup_by(|next, kept| {
        let is_of_one_burst = next.blow == Blow::Burn
            && matches!(kept.blow, Blow::Burn | Blow::BurnAll)
            && next.time - kept.time <= tuning::ONE_STRIKE;
        if is_of_one_burst {
            kept.blow = Blow::BurnAll;
        }
        is_of_one_burst
    });
}

/// Each delay by the time at which it began.
fn delays(notes: &[Note], of: fn(Mark) -> Option<Span>) -> Delays {
    let delay = |note: &Note| {
        let delay = of(note.mark)?;
        Some((
            if matches!(note.mark, Mark::Release(_)) { note.time - delay } else { note.time },
            delay,
        ))
    };
    Delays::new(notes.iter().filter_map(delay))
}

fn lives(notes: &[Note], serving_since: &[Time], end: Time, hours: &Calendar) -> Vec<Life> {
    let life = |since: Time, until: Time, was_burned| Life {
        age: Span::from_secs(hours.work(since, until)),
        was_burned,
    };
    let ended = notes.iter().filter_map(|note| match note.mark {
        Mark::Burn { served, .. } => Some(life(note.time - served, note.time, true)),
        Mark::Retirement { served, .. } => Some(life(note.time - served, note.time, false)),
        _ => None,
    });
    ended.chain(serving_since.iter().map(|&since| life(since, end, false))).collect()
}

/// Each site's record. Where the censor favours some, also the index of each site by its key.
fn sites(notes: &[Note], sites: &[(&Site, u32)]) -> (Vec<SiteRecord>, HashMap<SiteKey, usize>) {
    let mut places: HashMap<_, _> =
        sites.iter().map(|(site, _)| SiteKey::of(site)).zip(0..).collect();
    let mut records: Vec<_> =
        sites.iter().map(|&(_, units)| SiteRecord { units, burns: 0 }).collect();
    for note in notes {
        if let Mark::Burn { site: Some(site), .. } = note.mark
            && let Some(&place) = places.get(&site)
        {
            records[place].burns += 1;
        }
    }
    let count = records.len() as f64;
    let mean = records.iter().map(|site| f64::from(site.burns)).sum::<f64>() / count;
    let variance =
        records.iter().map(|site| (f64::from(site.burns) - mean).powi(2)).sum::<f64>() / count;
    let by_chance = 1.0 + tuning::FAVOURITE_DEVIATIONS * (2.0 / count).sqrt();
    let has_favourites = variance > mean * by_chance.max(tuning::FAVOURITE_VARIANCE_TIMES);
    if !has_favourites {
        places.clear();
        records.iter_mut().for_each(|site| site.burns = 0);
    }
    (records, places)
}

/// The burns that would have come in the `idle` spells, when there was nothing to block. Their rate
/// is that of the burns round about, whose `times` are in order, and they come in bursts of `size`.
fn fill_in(times: &[Time], idle: &[Range<Time>], hours: &Calendar, size: f64) -> Vec<Strike> {
    let idle_before: Vec<f64> = idle
        .iter()
        .scan(0.0, |sum, spell| {
            Some(std::mem::replace(sum, *sum + hours.work(spell.start, spell.end)))
        })
        .collect();
    let all_idle = idle.iter().map(|spell| hours.work(spell.start, spell.end)).sum();
    let idle_until = |time: Time| {
        idle_before
            .get(idle.partition_point(|spell| spell.start < time))
            .copied()
            .unwrap_or(all_idle)
    };
    let (reach, mut owed, mut filled) = ((tuning::NEARBY_BURSTS * size) as usize, 0.5, Vec::new());
    for spell in idle {
        let next = times.partition_point(|&time| time <= spell.start);
        let nearby = &times[next.saturating_sub(reach)..times.len().min(next + reach)];
        let &[first, .., last] = nearby else { continue };
        let exposure = (hours.work(first, last) - (idle_until(last) - idle_until(first))).max(1.0);
        let work = hours.work(spell.start, spell.end);
        let bursts = ((nearby.len() as f64 / size - 2.0).max(0.0) / exposure * work)
            .min(tuning::MOST_FILLED);
        // Fractions are carried over to the next spell.
        owed += bursts;
        let count = owed.floor();
        owed -= count;
        for burst in 0..count as u32 {
            let time = hours.after(spell.start, work * (f64::from(burst) + 0.5) / count);
            filled.extend(std::iter::repeat_n(
                Strike { time, site: None, blow: Blow::Burn },
                size.round() as usize,
            ));
        }
    }
    filled
}

/// A habit of retiring units at some age.
#[derive(Clone, Copy)]
struct Retiring {
    age: Span,
    /// Whether a unit mostly goes before its successor is there.
    leaves_gaps: bool,
}

impl Retiring {
    /// By the latest notes.
    fn of(notes: &[Note]) -> Option<Self> {
        let latest = &notes[notes.len().saturating_sub(tuning::RETIRING_NOTES)..];
        let retirement = |note: &Note| match note.mark {
            Mark::Retirement { served, left_a_gap } => Some((served, left_a_gap)),
            _ => None,
        };
        let mut retirements: Vec<_> = latest.iter().filter_map(retirement).collect();
        retirements.sort_unstable();
        let gaps = retirements.iter().filter(|&&(_, left_a_gap)| left_a_gap).count();
        let is_a_habit = retirements.len() as f64 >= tuning::RETIRING_SHARE * latest.len() as f64;
        let &(age, _) = retirements.get(retirements.len() / 2).filter(|_| is_a_habit)?;
        Some(Self { age, leaves_gaps: 2 * gaps > retirements.len() })
    }
}
