//! A report's sentences and tables, for text and HTML alike.

use crate::cli::show::{or_dash, range};
use crate::event::Cause;
use crate::monitor::{PeriodReport, PoolReport};
use crate::types::name::Unit;
use crate::types::time::{Span, Time};
use crate::types::words::{counted, figure, percent, whole};

/// A table whose first row holds its titles.
pub struct Section {
    pub title: &'static str,
    pub rows: Vec<Vec<String>>,
}

/// "2026-01-31 12:30"
pub fn minute(time: Time) -> String {
    time.to_string().replace('T', " ").chars().take(16).collect()
}

pub fn title(report: &PeriodReport) -> String {
    format!("Reachability from {}", period(report))
}

pub fn period(report: &PeriodReport) -> String {
    format!("{} to {} UTC", minute(report.from), minute(report.to))
}

pub fn heading(pool: &PoolReport) -> String {
    let region =
        pool.region.clone().specific().map_or_else(String::new, |region| format!(" in {region}"));
    format!("Pool {}{region}", pool.pool)
}

/// The verdict comes first, and goes by what readers met.
pub fn summary(pool: &PoolReport) -> Vec<String> {
    let verdict = pool.sessions_kept.map_or(
        "The records of this period are too short to say how readers fared.".to_owned(),
        |kept| {
            format!(
                "{} of sessions of {} stayed reachable, which {} the target of {}.",
                percent(kept),
                Span::from_secs(pool.session_seconds),
                if kept >= pool.alpha { "meets" } else { "misses" },
                percent(pool.alpha)
            )
        },
    );
    let outages = match pool.outages.iter().map(|outage| outage.seconds).reduce(f64::max) {
        Some(longest) => format!(
            "Readers met {}, the longest of {}.",
            counted(pool.outages.len() as u64, "outage"),
            Span::from_secs(longest)
        ),
        None => "There was no outage.".to_owned(),
    };
    let totals = pool.totals;
    let counts = format!(
        "Names blocked: {}. Working again: {}. Newly made: {}. Retired: {}.",
        whole(totals.burns),
        whole(totals.recoveries),
        whole(totals.mints),
        whole(totals.retirements)
    );
    let waits = pool.median_seconds_to_replace.zip(pool.longest_seconds_to_replace).map(waits);
    let margin = pool.share_above_frontier.map(|share| {
        if share > 0.0 {
            format!(
                "For {} of the time, blocks came faster than minting could bear (β above β*).",
                percent(share)
            )
        } else {
            "Blocks never came faster than minting could bear (β under β*).".to_owned()
        }
    });
    [Some(verdict), Some(outages), Some(counts), waits, margin].into_iter().flatten().collect()
}

/// A list that swaps one name for another shows the block and its replacement at the same time.
fn waits((median, longest): (f64, f64)) -> String {
    match [median, longest].map(Span::from_secs) {
        [_, Span::ZERO] => "Each block was recorded together with its replacement.".to_owned(),
        [Span::ZERO, longest] => format!(
            "Most blocks were recorded together with their replacement. The slowest took {longest}."
        ),
        [median, longest] => format!(
            "Half of the replacements came within {median} of the block. The slowest took {longest}."
        ),
    }
}

/// Those that have any rows, without the columns that are empty throughout.
pub fn tables(pool: &PoolReport) -> Vec<Section> {
    let span = |seconds: f64| Span::from_secs(seconds).to_string();
    let wait = |seconds: f64| match Span::from_secs(seconds) {
        Span::ZERO => "no wait".to_owned(),
        wait => wait.to_string(),
    };
    let sites = pool.sites.iter().map(|site| {
        vec![
            site.site.to_string(),
            or_dash(site.sessions_kept.map(percent)),
            site.outages.to_string(),
            span(site.seconds_dark),
        ]
    });
    let outages = pool.outages.iter().map(|outage| {
        let until = if outage.ongoing { "still going on".to_owned() } else { minute(outage.to) };
        vec![minute(outage.from), until, span(outage.seconds), or_dash(outage.site.as_ref())]
    });
    let providers = pool.providers.iter().map(|one| {
        vec![
            one.name.to_string(),
            whole(one.burns),
            figure(one.unit_days),
            or_dash(one.burns_per_unit_day.map(|rate| range(rate, figure))),
            or_dash(one.cost_per_live_day.map(figure)),
        ]
    });
    let blocks = pool.blocks.iter().map(|block| {
        let known_by = match block.cause {
            Cause::Blocked => "probes",
            Cause::Takedown => "probes, as a takedown",
            Cause::Reported => "a report",
        };
        vec![
            minute(block.time),
            or_dash(block.unit.as_ref().map(Unit::reveal)),
            or_dash(block.site.as_ref()),
            or_dash(block.provider.as_ref()),
            known_by.to_owned(),
            or_dash(block.seconds_to_replace.map(wait)),
        ]
    });
    let sections = [
        section("Sites", &["Site", "Sessions kept", "Outages", "Time dark"], sites.collect()),
        section("Outages", &["From", "Until", "Length", "Site"], outages.collect()),
        section(
            "Providers",
            &["Provider", "Blocks", "Days of service", "Blocks a day of service", "Cost a day"],
            providers.collect(),
        ),
        section(
            "Blocks",
            &["Began", "Name", "Site", "Provider", "Known by", "Replaced after"],
            blocks.collect(),
        ),
    ];
    sections.into_iter().flatten().collect()
}

fn section(title: &'static str, titles: &[&str], rows: Vec<Vec<String>>) -> Option<Section> {
    let used: Vec<_> =
        (0..titles.len()).filter(|&column| rows.iter().any(|row| row[column] != "-")).collect();
    let head = used.iter().map(|&column| titles[column].to_owned()).collect();
    let body = rows.iter().map(|row| used.iter().map(|&column| row[column].clone()).collect());
    (!rows.is_empty()).then(|| Section { title, rows: std::iter::once(head).chain(body).collect() })
}
