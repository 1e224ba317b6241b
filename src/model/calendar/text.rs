//! Calendars as people write them: `Mon-Fri 09:00-17:00 +03:30`, `daily 03:00 Europe/Berlin`,
//! `every 6h`.

use std::ops::Range;
use std::str::FromStr;

use super::{Calendar, DAY, WEEK, Zone};
use crate::types::time::{Span, Time};
use crate::types::words::{WEEKDAYS, weekday};

/// 1970 began on a Thursday, so this is the first Monday.
const MONDAY: Span = Span::days(4);
/// How long a run is taken to last.
const RUN: Span = Span::minutes(5);
/// Windows whose times of day are this close are described as the same hours.
const ABOUT_THE_SAME: Span = Span::hours(1);

impl Calendar {
    /// One run in each `period`, the first at `offset`.
    pub fn every(period: Span, offset: Span) -> Self {
        Self::around(period, [offset]).into_runs()
    }

    /// A short window around each of `times`.
    fn around(period: Span, times: impl IntoIterator<Item = Span>) -> Self {
        let half = RUN.min(period * 0.1) * 0.5;
        Self::open(period, times.into_iter().map(|time| time - half..time + half).collect())
    }

    /// At one pace within `windows`, which may lie in any period, and idle outside them.
    fn open(period: Span, windows: Vec<Range<Span>>) -> Self {
        let wrap = |offset: Span| Time::EPOCH + offset - (Time::EPOCH + offset).floor(period);
        let edges = windows.iter().flat_map(|window| [wrap(window.start), wrap(window.end)]);
        let mut edges: Vec<Span> = edges.chain([Span::ZERO]).collect();
        edges.sort();
        let is_open = |edge: Span| {
            windows.iter().any(|window| wrap(edge - window.start) < window.end - window.start)
        };
        Self::new(period, edges.into_iter().map(|edge| (edge, f64::from(is_open(edge)))))
    }

    /// The calendar in words, if it is simple enough for a phrase. Its hours are in UTC, unless it
    /// names a zone.
    pub fn describe(&self) -> Option<String> {
        if let Some(zone) = &self.zone {
            return Some(format!("{} {}", self.clone().in_zone(None).describe()?, zone.name()));
        }
        let windows: Vec<_> =
            self.windows_from(Time::EPOCH + MONDAY + WEEK).take(self.windows().len()).collect();
        let (first, period) = (windows.first()?, self.period()?);
        if period != DAY && period != WEEK {
            return self.run_interval().map(|interval| format!("every {}", interval.compact()));
        }
        let near = |a: Time, b: Time| {
            let apart = a - b + ABOUT_THE_SAME;
            Time::EPOCH + apart - (Time::EPOCH + apart).floor(DAY) <= ABOUT_THE_SAME * 2.0
        };
        let alike =
            |window: &Range<Time>| near(window.start, first.start) && near(window.end, first.end);
        if !windows.iter().all(alike) || first.end - first.start > DAY {
            return None;
        }
        let days = if period == DAY {
            "daily".to_owned()
        } else {
            windows.iter().map(|window| &weekday(window.start)[..3]).collect::<Vec<_>>().join(",")
        };
        let clock = |time: Time| time.to_string()[11..16].to_owned();
        Some(match self.runs_after(first.start).next() {
            Some(run) => format!("{days} {}", clock(run)),
            None => format!("{days} {}-{}", clock(first.start), clock(first.end)),
        })
    }
}

impl FromStr for Calendar {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        parse(&text.to_lowercase().replace('–', "-").replace(", ", ",")).ok_or_else(|| {
            format!(
                "`{text}` is not a calendar, such as `always`, `Mon-Fri 09:00-17:00 +03:30`, \
                 `daily 03:00 Europe/Berlin` or `every 6h at 00:15`"
            )
        })
    }
}

fn parse(text: &str) -> Option<Calendar> {
    match text.trim_end().rsplit_once(' ').filter(|(_, last)| last.contains('/')) {
        Some((hours, _)) if hours.contains(" +") || hours.contains(" -") => None,
        Some((hours, zone)) => Some(parse_hours(hours)?.in_zone(Some(Zone::named(zone)?))),
        None => parse_hours(text),
    }
}

fn parse_hours(text: &str) -> Option<Calendar> {
    let mut words: Vec<&str> =
        text.split_whitespace().filter(|word| !["at", "utc"].contains(word)).collect();
    let zone = match words.pop_if(|word| word.starts_with(['+', '-'])).map(|word| word.split_at(1))
    {
        Some(("+", ahead)) => time_of_day(ahead)?,
        Some((_, behind)) => Span::ZERO - time_of_day(behind)?,
        None => Span::ZERO,
    };
    let (days, hours) = match words[..] {
        ["always"] => return Some(Calendar::default()),
        ["every", period] => return every(period, Span::ZERO - zone),
        ["every", period, first] => return every(period, time_of_day(first)? - zone),
        [hours] if hours.contains(':') => ("daily", hours),
        [days] if days != "daily" => (days, "00:00-24:00"),
        [days, hours] => (days, hours),
        _ => return None,
    };
    let (period, midnights) =
        if days == "daily" { (DAY, vec![Span::ZERO]) } else { (WEEK, weekdays(days)?) };
    let midnights = midnights.into_iter().map(|midnight| midnight - zone);
    if let Some((from, to)) = hours.split_once('-') {
        let (from, to) = (time_of_day(from)?, time_of_day(to)?);
        let to = if to > from { to } else { to + DAY };
        return Some(Calendar::open(period, midnights.map(|day| day + from..day + to).collect()));
    }
    let times = hours.split(',').map(time_of_day).collect::<Option<Vec<_>>>()?;
    let runs = midnights.flat_map(|day| times.iter().map(move |&time| day + time));
    Some(Calendar::around(period, runs).into_runs())
}

fn every(period: &str, first: Span) -> Option<Calendar> {
    let period =
        period.parse().ok().filter(|period| (Span::minutes(1)..=WEEK * 5.0).contains(period))?;
    Some(Calendar::every(period, first))
}

fn time_of_day(text: &str) -> Option<Span> {
    let (hours, minutes) = text.split_once(':')?;
    let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
    let time = Span::hours(hours.into()) + Span::minutes(minutes.into());
    (minutes < 60 && time <= DAY).then_some(time)
}

/// The midnights that begin the days of a list such as `mon-wed,sat`. A range may wrap round.
fn weekdays(list: &str) -> Option<Vec<Span>> {
    let index = |day: &str| {
        WEEKDAYS.iter().position(|name| day.len() >= 3 && name.to_lowercase().starts_with(day))
    };
    let mut midnights = Vec::new();
    for range in list.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (index(first)?, index(last)?);
        let days = first..=if last < first { last + WEEKDAYS.len() } else { last };
        midnights.extend(days.map(|day| MONDAY + DAY * day as f64));
    }
    Some(midnights)
}
