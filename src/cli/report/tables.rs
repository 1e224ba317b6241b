//! A report's tables, for text and HTML alike.

use super::sentences::{minute, outcome};
use crate::cli::show::{lifetime, or_dash};
use crate::event::{Cause, FaultKind, Scope};
use crate::monitor::{Block, Outage, PeriodReport, PoolReport, WhyUnreplaced};
use crate::types::name::Unit;
use crate::types::time::Span;
use crate::types::words::{figure, percent, whole};

/// Its first row holds the titles of its columns.
pub struct Table {
    pub title: &'static str,
    pub rows: Vec<Vec<String>>,
}

/// Those that have any rows.
pub fn tables(report: &PeriodReport, pool: &PoolReport) -> Vec<Table> {
    let alerts = (pool.alerts.iter())
        .map(|alert| [alert.name.to_string(), whole(alert.firings), span(alert.seconds)]);
    let providers = pool.providers.iter().map(|one| {
        [
            one.name.to_string(),
            whole(one.burns),
            figure(one.unit_days),
            or_dash(one.burns_per_unit_day.and_then(lifetime)),
            or_dash(one.cost_per_live_day.map(figure)),
        ]
    });
    let sites = pool.sites.iter().map(|site| {
        [
            site.site.to_string(),
            or_dash(site.sessions_kept.map(percent)),
            site.outages.to_string(),
            if site.outages == 0 { "none".to_owned() } else { span(site.seconds_dark) },
        ]
    });
    let outages = pool.outages.iter().map(|outage| {
        let earlier = if outage.from == report.from { " or earlier" } else { "" };
        [
            minute(outage.from) + earlier,
            until(outage),
            span(outage.seconds),
            or_dash(outage.site.as_ref()),
            or_dash(outage.fault.map(FaultKind::reason)),
            or_dash(outage.fault.map(FaultKind::advice)),
        ]
    });
    let suspicions = pool.suspicions.iter().map(|suspected| {
        [
            minute(suspected.time),
            or_dash(suspected.unit.as_ref().map(Unit::reveal)),
            or_dash(suspected.site.as_ref()),
            known_by(suspected.cause),
            outcome(suspected.outcome).to_owned(),
        ]
    });
    let blocks = pool.blocks.iter().map(|block| {
        [
            minute(block.time),
            or_dash(block.unit.as_ref().map(Unit::reveal)),
            or_dash(block.site.as_ref()),
            or_dash(block.provider.as_ref()),
            known_by(block.cause),
            or_dash(block.scope.known().map(Scope::as_str)),
            replacement(block),
        ]
    });
    let tables = [
        table("Alerts", ["Alert", "Times raised", "Time firing"], alerts),
        table(
            "Providers",
            ["Provider", "Blocks", "Days of service", "A name lasts about", "Cost a day"],
            providers,
        ),
        table("Sites", ["Site", "Sessions kept", "Outages", "Time dark"], sites),
        table("Outages", ["From", "Until", "In the period", "Site", "Cause", "Remedy"], outages),
        table("Suspected blocks", ["Since", "Name", "Site", "Raised by", "Outcome"], suspicions),
        table(
            "Blocks",
            ["Began", "Name", "Site", "Provider", "Known by", "Blocked by", "Replaced after"],
            blocks,
        ),
    ];
    tables.into_iter().flatten().collect()
}

fn span(seconds: f64) -> String {
    Span::from_secs(seconds).to_string()
}

fn until(outage: &Outage) -> String {
    match outage.ended {
        None if outage.ongoing => "still going on".to_owned(),
        ended => minute(ended.unwrap_or(outage.to)),
    }
}

fn known_by(cause: Cause) -> String {
    let source = match cause {
        Cause::Blocked => "probes",
        Cause::Takedown => "probes, as a takedown",
        Cause::Reported => "a report",
        Cause::Traffic => "traffic",
    };
    source.to_owned()
}

fn replacement(block: &Block) -> String {
    let Some(unreplaced) = block.unreplaced else {
        let wait = |seconds| if seconds > 0.0 { span(seconds) } else { "no wait".to_owned() };
        return or_dash(block.seconds_to_replace.map(wait));
    };
    let why = match unreplaced.why {
        WhyUnreplaced::Waiting => "not yet,",
        WhyUnreplaced::Lifted => "never: lifted",
        WhyUnreplaced::GivenUp => "never: given up",
    };
    format!("{why} after {}", span(unreplaced.seconds))
}

/// Without the columns that are empty throughout.
fn table<const COLUMNS: usize>(
    title: &'static str,
    titles: [&str; COLUMNS],
    rows: impl Iterator<Item = [String; COLUMNS]>,
) -> Option<Table> {
    let rows = Vec::from_iter(rows);
    let used =
        Vec::from_iter((0..COLUMNS).filter(|&column| rows.iter().any(|row| row[column] != "-")));
    let head = used.iter().map(|&column| titles[column].to_owned()).collect();
    let body = rows.iter().map(|row| used.iter().map(|&column| row[column].clone()).collect());
    (!rows.is_empty()).then(|| Table { title, rows: std::iter::once(head).chain(body).collect() })
}
