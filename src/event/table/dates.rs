//! Dates as spreadsheets save them. One cell cannot say how it is to be read, but a whole table often can.

use std::collections::BTreeSet;
use std::ops::Range;

use chrono::{Month, NaiveDate};

use crate::types::time::{Span, Time};

/// Spreadsheets count days from 30 December 1899, so this is their number for the start of Unix time.
const EPOCH_DAY: f64 = 25_569.0;
/// Their numbers for the years 1990 to 2099.
const DAY_NUMBERS: Range<f64> = 32_874.0..73_051.0;
/// Their numbers for the years 2020 to 2039. A table that has most of its numbers here counts days: one that
/// counts seconds from 0, as a simulation's does, is here for only two hours.
const PRESENT_DAY_NUMBERS: Range<f64> = 43_831.0..51_136.0;
/// Numbers from this many digits up are Unix times, whatever else the table holds.
const STAMP_DIGITS: usize = 9;

/// The order of a date, by the part that it starts with.
#[derive(Debug, Clone, Copy, PartialEq)]
enum First {
    Day,
    Month,
    Year,
}

/// The readings that all of a table's dates allow.
pub struct Dates {
    orders: Vec<First>,
    /// What stands between the parts of those dates that leave the order open.
    gaps: BTreeSet<char>,
    /// Whether each of its numbers could count days. A simulation's count seconds from 0.
    may_all_be_days: bool,
    /// The numbers that are days of the present, less all other numbers.
    lead_of_present_days: i64,
}

/// Whether a cell reads the same in any table. This is quick to see.
pub fn stands_alone(cell: &str) -> bool {
    let digits = cell.bytes().take_while(u8::is_ascii_digit).count();
    digits >= STAMP_DIGITS || digits == 4 && cell[digits..].starts_with(['-', '/'])
}

impl Default for Dates {
    fn default() -> Self {
        let orders = vec![First::Day, First::Month, First::Year];
        Self { orders, gaps: BTreeSet::new(), may_all_be_days: true, lead_of_present_days: 0 }
    }
}

impl Dates {
    /// Rules out the readings under which `cell` is no date, unless it is none under any.
    pub fn learn(&mut self, cell: &str) {
        if let Some(number) = number(cell) {
            self.may_all_be_days &= DAY_NUMBERS.contains(&number);
            self.lead_of_present_days += if PRESENT_DAY_NUMBERS.contains(&number) { 1 } else { -1 };
        } else if let Some(written) = Written::of(cell).filter(Written::is_open) {
            self.gaps.insert(written.gap);
            let fits = |order: &First| written.day(*order).is_some();
            if Self::default().orders.iter().any(fits) {
                self.orders.retain(fits);
            }
        }
    }

    /// Whether a cell that could hold anything holds a date that is written as these are.
    pub fn is_written_alike(&self, cell: &str) -> bool {
        Written::of(cell).is_some_and(|Written { parts, gap, clock }| {
            self.gaps.contains(&gap)
                && parts[2].len() == 4
                && (clock.is_empty() || clock.contains(':'))
        })
    }

    /// These readings, less those that the table's other dates rule out, unless that is all of them.
    pub fn narrowed_by(mut self, others: &Self) -> Self {
        if self.orders.iter().any(|order| others.orders.contains(order)) {
            self.orders.retain(|order| others.orders.contains(order));
        }
        self
    }

    /// Whether the table's numbers count days, as a spreadsheet's do.
    pub fn counts_days(&self) -> bool {
        self.may_all_be_days || self.lead_of_present_days > 0
    }

    /// Whether a cell holds a number that is too small for a Unix time, and that is not read as a day.
    pub fn is_stray_number(&self, cell: &str) -> bool {
        number(cell).is_some() && self.read(cell).is_none()
    }

    /// The time in a cell, if the table leaves it one meaning.
    pub fn read(&self, cell: &str) -> Option<Time> {
        if let Some(number) = number(cell) {
            let is_day = self.counts_days() && DAY_NUMBERS.contains(&number);
            let seconds = (number - EPOCH_DAY) * Span::days(1).as_secs();
            return Time::from_unix(seconds.round()).ok().filter(|_| is_day);
        }
        let written = Written::of(cell)?;
        let orders = if written.is_open() { &self.orders } else { &Self::default().orders };
        let mut days = orders.iter().filter_map(|order| written.day(*order));
        let day = days.next().filter(|first| days.all(|other| other == *first))?;
        format!("{day} {}", written.clock).parse().ok()
    }
}

fn number(cell: &str) -> Option<f64> {
    cell.replacen(',', ".", 1).parse().ok()
}

/// A date's three parts in the order that they are written, and the time of day that follows.
struct Written<'a> {
    parts: [&'a str; 3],
    /// What follows the first part.
    gap: char,
    clock: &'a str,
}

impl<'a> Written<'a> {
    fn of(cell: &'a str) -> Option<Self> {
        const GAPS: [char; 5] = ['.', '/', '-', ' ', ','];
        let (gap, mut rest) = (cell.chars().find(|letter| GAPS.contains(letter))?, cell);
        let parts = [(); 3].map(|()| {
            let (part, after) = rest.split_once(GAPS).unwrap_or((rest, ""));
            rest = after.trim_start_matches(GAPS);
            part
        });
        (!parts.contains(&"")).then_some(Self { parts, gap, clock: rest })
    }

    /// Whether its form leaves its order open: it neither names its month nor starts with a whole year.
    fn is_open(&self) -> bool {
        self.parts[0].len() <= 2
            && self.parts.iter().all(|part| part.bytes().all(|byte| byte.is_ascii_digit()))
    }

    fn day(&self, order: First) -> Option<NaiveDate> {
        let [year, month, day] = match (order, self.parts) {
            (First::Day, [day, month, year]) | (First::Month, [month, day, year]) => {
                [year, month, day]
            }
            // Nobody writes 26-Jan-13 for a day in 2026.
            (First::Year, [year, ..]) if year.len() < 4 && !self.is_open() => return None,
            (First::Year, parts) => parts,
        };
        let year = match (year.len(), year.parse::<i32>().ok()?) {
            (2, year) => 2000 + year,
            (4, year) => year,
            _ => return None,
        };
        let named = || Some(month.parse::<Month>().ok()?.number_from_month());
        NaiveDate::from_ymd_opt(year, month.parse().ok().or_else(named)?, day.parse().ok()?)
    }
}
