//! When a minter or a censor works.
//!
//! A calendar repeats with a period, counted from 1970. At each time it has a *pace*, which
//! multiplies a mean rate and so averages 1. *Work* is seconds weighed by that pace: a period holds
//! as much work as it has seconds, however that is spread. A *window* is an unbroken stretch in
//! which the pace is above its mean. A calendar with a zone repeats by that zone's clocks.

mod text;
mod zone;

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::zone::Zone;
use crate::types::time::{Span, Time};

pub const DAY: Span = Span::days(1);
pub const WEEK: Span = Span::days(7);

/// A pace under this share of the working pace is no part of a window, even if it is above the mean.
const WINDOW_SHARE: f64 = 0.125;
/// Hours at less than this share of the working pace are hours off.
const STRAY_SHARE: f64 = 0.03;

/// Round the clock by default.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Calendar {
    period: Span,
    /// In order, from the start of the period. There are none if the pace is always 1.
    shifts: Arc<[Shift]>,
    /// Whether each window is one run, which does its work all at once.
    in_runs: bool,
    zone: Option<Zone>,
    /// The windows of one period, in order. The last may end in the next period.
    windows: Arc<[Range<Span>]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Shift {
    start: Span,
    pace: f64,
    /// The work in the period before it.
    work_before: f64,
}

/// How often a calendar repeats.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Rhythm {
    /// Every hour is like any other.
    #[default]
    Always,
    /// It repeats within a day.
    Daily,
    /// Its days differ.
    Weekly,
}

impl Calendar {
    /// From the start of each shift, in order and beginning with zero, and its pace on any scale.
    pub fn new(period: Span, paces: impl IntoIterator<Item = (Span, f64)>) -> Self {
        let mut paces: Vec<_> = paces.into_iter().collect();
        paces.dedup_by(|next, kept| next.1 == kept.1);
        let ends = paces.iter().skip(1).map(|&(start, _)| start).chain([period]);
        let (mut shifts, mut work) = (Vec::new(), 0.0);
        for (&(start, pace), end) in paces.iter().zip(ends) {
            shifts.push(Shift { start, pace, work_before: work });
            work += pace * (end - start).as_secs();
        }
        if shifts.len() < 2 || !work.is_normal() {
            return Self::default();
        }
        let scale = period.as_secs() / work;
        for shift in &mut shifts {
            shift.pace *= scale;
            shift.work_before *= scale;
        }
        let calendar = Self { period, shifts: shifts.into(), ..Self::default() };
        Self { windows: calendar.find_windows().into(), ..calendar }
    }

    /// This calendar by the clocks of `zone`.
    pub fn in_zone(self, zone: Option<Zone>) -> Self {
        Self { zone: zone.filter(|_| !self.is_flat()), ..self }
    }

    pub fn zone(&self) -> Option<&Zone> {
        self.zone.as_ref()
    }

    fn offset(&self, time: Time) -> Span {
        self.zone().map_or(Span::ZERO, |zone| zone.offset(time))
    }

    /// What the calendar's clocks show at `time`.
    fn local(&self, time: Time) -> Time {
        time + self.offset(time)
    }

    /// The time from `from` on at which the calendar's clocks show `local`.
    fn when_showing(&self, local: Time, from: Time) -> Time {
        let if_unchanged = local - self.offset(from);
        Some(local - self.offset(if_unchanged)).filter(|&time| time > from).unwrap_or(if_unchanged)
    }

    /// This calendar with each window as one run.
    pub fn into_runs(self) -> Self {
        Self { in_runs: !self.is_flat(), ..self }
    }

    /// With no work at all in the hours that have next to none.
    pub fn without_stray_work(&self) -> Self {
        let least = self.working_pace() * STRAY_SHARE;
        if self.in_runs || self.is_flat() {
            return self.clone();
        }
        let shifts = self
            .shifts
            .iter()
            .map(|shift| (shift.start, if shift.pace < least { 0.0 } else { shift.pace }));
        Self::new(self.period, shifts).in_zone(self.zone.clone())
    }

    pub fn is_flat(&self) -> bool {
        self.shifts.is_empty()
    }

    pub fn is_in_runs(&self) -> bool {
        self.in_runs
    }

    pub fn period(&self) -> Option<Span> {
        (!self.is_flat()).then_some(self.period)
    }

    pub fn rhythm(&self) -> Rhythm {
        match self.period() {
            None => Rhythm::Always,
            Some(period) if period <= DAY => Rhythm::Daily,
            Some(_) => Rhythm::Weekly,
        }
    }

    /// The start of the period that a local `time` lies in, and the shift. The calendar must not be flat.
    fn locate(&self, time: Time) -> (Time, usize) {
        let start = time.floor(self.period);
        (start, self.shifts.partition_point(|shift| start + shift.start <= time) - 1)
    }

    fn end_of(&self, shift: usize) -> Span {
        self.shifts.get(shift + 1).map_or(self.period, |next| next.start)
    }

    pub fn pace(&self, time: Time) -> f64 {
        if self.is_flat() { 1.0 } else { self.shifts[self.locate(self.local(time)).1].pace }
    }

    /// The pace at which the average piece of work is done.
    pub fn working_pace(&self) -> f64 {
        let weighed = self.shifts.iter().enumerate().map(|(index, shift)| {
            shift.pace.powi(2) * ((self.end_of(index) - shift.start) / self.period)
        });
        weighed.sum::<f64>().max(1.0)
    }

    /// The next time after `time` at which the pace may change.
    pub fn next_change(&self, time: Time) -> Time {
        if self.is_flat() {
            return Time::END;
        }
        let (start, shift) = self.locate(self.local(time));
        self.when_showing(start + self.end_of(shift), time)
    }

    /// The work from 1970 until `time`.
    fn work_until(&self, time: Time) -> f64 {
        let time = self.local(time);
        let (start, shift) = self.locate(time);
        let Shift { start: offset, pace, work_before } = self.shifts[shift];
        start.as_secs() + work_before + pace * (time - start - offset).as_secs()
    }

    /// The work between two times. It is negative if they are the wrong way round.
    pub fn work(&self, from: Time, to: Time) -> f64 {
        if self.is_flat() {
            (to - from).as_secs()
        } else {
            // When clocks are put back, work is not undone.
            let work = self.work_until(to) - self.work_until(from);
            if to >= from { work.max(0.0) } else { work }
        }
    }

    /// When `work` that begins at `from` is done.
    pub fn after(&self, from: Time, work: f64) -> Time {
        let work = Span::from_secs(work);
        if self.is_flat() || work == Span::ZERO {
            return from + work;
        }
        let total = self.work_until(from) + work.as_secs();
        let start = Time::from_millis((total * 1e3) as i64).floor(self.period);
        let within = total - start.as_secs();
        let begun = self.shifts.partition_point(|shift| shift.work_before <= within);
        let shift = self.shifts[begun.saturating_sub(1)];
        let into_shift = Span::from_secs((within - shift.work_before) / shift.pace);
        self.when_showing(start + shift.start + into_shift, from).max(from)
    }

    /// The shortest time in which both this and a cycle of length `other` repeat, up to four weeks.
    pub fn common_period(&self, other: Option<Span>) -> Option<Span> {
        let (Some(own), Some(other)) = (self.period(), other) else {
            return self.period().or(other);
        };
        let (shorter, longer) = (own.min(other), own.max(other));
        let multiples = (1..).map(|times| longer * f64::from(times));
        let mut multiples =
            multiples.take_while(|&length| length <= longer.max(WEEK * 4.0)).take(100);
        multiples.find(|&length| (Time::EPOCH + length).floor(shorter) == Time::EPOCH + length)
    }

    /// The two calendars' paces multiplied, if they have a common period.
    pub fn times(&self, other: &Self) -> Option<Self> {
        let period = self.common_period(other.period())?;
        let next = |&time: &Time| Some(self.next_change(time).min(other.next_change(time)));
        let changes = std::iter::successors(Some(Time::EPOCH), next);
        let paces = changes
            .take_while(|&time| time < Time::EPOCH + period)
            .map(|time| (time - Time::EPOCH, self.pace(time) * other.pace(time)));
        Some(Self::new(period, paces))
    }

    pub fn windows(&self) -> &[Range<Span>] {
        &self.windows
    }

    fn find_windows(&self) -> Vec<Range<Span>> {
        let least = (self.working_pace() * WINDOW_SHARE).max(1.0);
        let mut windows: Vec<Range<Span>> = Vec::new();
        for (index, shift) in self.shifts.iter().enumerate().filter(|(_, shift)| shift.pace > least)
        {
            match windows.last_mut().filter(|last| last.end == shift.start) {
                Some(last) => last.end = self.end_of(index),
                None => windows.push(shift.start..self.end_of(index)),
            }
        }
        if let [first, .., last] = &mut windows[..]
            && first.start == Span::ZERO
            && last.end == self.period
        {
            last.end += first.end;
            windows.remove(0);
        }
        windows
    }

    /// Every window that ends at or after `time`, in order.
    pub fn windows_from(&self, time: Time) -> impl Iterator<Item = Range<Time>> + use<> {
        let (own, count) = (self.clone(), self.windows.len());
        let first = self.local(time).floor(self.period) - self.period;
        // A window may seem to end an hour early where the clocks change.
        let is_over = |start: Time, window: &Range<Span>| {
            start + window.end + Span::hours(1) < self.local(time)
        };
        let over = [first, first + self.period]
            .map(|start| self.windows.partition_point(|window| is_over(start, window)));
        let window = move |number: usize| {
            let (start, window) = (
                first + own.period * (number.checked_div(count)? as f64),
                &own.windows[number % count],
            );
            let offset = |local: Time| own.offset(local - own.offset(local));
            // A run keeps its length, even where the clocks change within it.
            let middle =
                own.in_runs.then(|| start + window.start + (window.end - window.start) * 0.5);
            let [from, until] = [window.start, window.end]
                .map(|edge| start + edge - offset(middle.unwrap_or(start + edge)));
            Some(from..until)
        };
        (over[0] + over[1]..).map_while(window).filter(move |window| window.end >= time)
    }

    /// The times of the runs after `time`: the middle of each window.
    pub fn runs_after(&self, time: Time) -> impl Iterator<Item = Time> + use<> {
        let windows = self.windows_from(time).take(if self.in_runs { usize::MAX } else { 0 });
        windows
            .map(|window| window.start + (window.end - window.start) * 0.5)
            .filter(move |&run| run > time)
    }

    /// The mean time from one run to the next, if it works in runs.
    pub fn run_interval(&self) -> Option<Span> {
        self.in_runs.then(|| self.period * (self.windows().len().max(1) as f64).recip())
    }
}

#[cfg(test)]
mod tests;
