//! Statuses and units, laid out for a terminal.

use std::io::{Result, Write};

use super::output::Out;
use crate::api::PeerHealth;
use crate::monitor::{Estimate, Status, UnitReport};
use crate::types::name::Region;
use crate::types::time::Span;
use crate::types::words::{figure, listed, percent, ratio, rounded_up};

pub fn statuses(out: &mut Out, statuses: &[Status]) -> Result<()> {
    if statuses.is_empty() {
        writeln!(out, "There are no pools yet: send `adopt` events for the units in service.")?;
    }
    statuses.iter().try_for_each(|one| status(out, one))
}

pub fn range(estimate: Estimate, write: fn(f64) -> String) -> String {
    format!("{} ({} to {})", write(estimate.estimate), write(estimate.low), write(estimate.high))
}

/// How long a unit serves for each burn, at this `rate` a day: "3 days (2 days to 5 days)". `None` if
/// there has been no burn.
pub fn lifetime(rate: Estimate) -> Option<String> {
    let [usual, least, most] = [rate.estimate, rate.high, rate.low]
        .map(|rate| Span::from_secs(Span::days(1).as_secs() / rate));
    (rate.low > 0.0).then(|| format!("{usual} ({least} to {most})"))
}

/// The chance that a unit is burned at this `rate` a day, over a time that is short enough to leave it
/// in doubt: "18% within a day".
fn risk(rate: f64) -> String {
    let (name, time) = [("a day", Span::days(1)), ("an hour", Span::hours(1))]
        .into_iter()
        .find(|&(_, time)| rate * (time / Span::days(1)) <= 1.0)
        .unwrap_or(("a minute", Span::minutes(1)));
    format!("{} within {name}", percent(-(-rate * (time / Span::days(1))).exp_m1()))
}

fn status(out: &mut Out, status: &Status) -> Result<()> {
    let level = format!("{:?}", status.level).to_uppercase();
    writeln!(
        out,
        "{level}  pool {}, region {}, at {}",
        status.pool,
        status.region,
        status.time.floor(Span::seconds(1))
    )?;
    writeln!(out, "  {}", status.verdict)?;
    status.advice.iter().try_for_each(|advice| writeln!(out, "  {advice}"))?;
    writeln!(out, "\n  {}\n  {}\n", status.censor.summary, status.minter.summary)?;

    let per_day = |rate: Option<Estimate>| rate.map(|rate| range(rate, figure));
    out.row("Live units", Some(format!("{} of {}", status.live, status.buffer)))?;
    out.row("In reserve", Some(status.reserves).filter(|&units| units > 0))?;
    out.row("Failing, but not burned", Some(status.causes.failing()).filter(|&units| units > 0))?;
    out.row("Suspected", Some(status.suspected).filter(|&units| units > 0))?;
    if let Some(traffic) = &status.traffic {
        let times = traffic.median_seconds_to_show.zip(traffic.longest_seconds_to_show);
        let times = times.map(|(median, longest)| {
            let [median, longest] = [median, longest].map(Span::from_secs);
            format!("{median} for the median unit, and {longest} at most")
        });
        out.row("Traffic shows a block in", times)?;
        out.row("Too few visits to judge", Some(traffic.unjudged).filter(|&units| units > 0))?;
    }
    out.row("Not probed", Some(status.unprobed).filter(|&units| units > 0))?;
    out.row("Degraded units", Some(status.degraded).filter(|&units| units > 0))?;
    out.row(
        "Sites with no unit",
        Some(listed(&status.uncovered_sites)).filter(|sites| !sites.is_empty()),
    )?;
    out.row("β", status.beta.map(|beta| range(beta, ratio)).or(Some("not known yet".to_owned())))?;
    out.row("Frontier β*", status.beta_star.map(ratio))?;
    out.row("Burns a day", per_day(status.lambda_disc_per_day))?;
    out.row("Retirements a day", per_day(status.lambda_retire_per_day))?;
    out.row("Mint capacity a day", per_day(status.lambda_intro_per_day))?;
    out.row("Mints needed a day", status.required_mint_per_day.map(rounded_up))?;
    let span = |seconds: Option<f64>| seconds.map(Span::from_secs);
    let against = |today: Option<f64>, needed: Option<f64>| {
        let today = span(today).filter(|&today| today > Span::ZERO)?;
        Some(
            span(needed)
                .map_or(today.to_string(), |needed| format!("{today}; up to {needed} would do")),
        )
    };
    out.row("Time to notice", against(status.notice_seconds, status.required_notice_seconds))?;
    out.row("Time to release", against(status.release_seconds, status.required_release_seconds))?;
    out.row("Order successors at", span(status.advised_retire_after_seconds))?;
    out.row("Lead time needed", span(status.required_lead_time_seconds))?;
    out.row("Buffer needed", status.required_buffer)?;
    out.row("Spares needed", status.required_spares)?;
    out.row(
        &format!("Empty within {}", Span::from_secs(status.horizon_seconds)),
        status.p_empty.map(percent),
    )?;
    out.row("Sessions kept, predicted", status.availability.predicted_interval.map(percent))?;
    out.row(
        "Sessions kept, expected",
        status.availability.record_seconds.and(status.availability.expected_interval).map(percent),
    )?;
    out.row("Sessions kept, observed", status.availability.observed_interval.map(percent))?;
    let worst = status
        .worst_sites
        .iter()
        .map(|site| format!("{} {}", site.site, percent(site.observed_interval)));
    out.row("Worst sites", Some(listed(worst)).filter(|list| !list.is_empty()))?;
    for provider in &status.providers {
        let figures = [
            Some(format!("{} live", provider.live)),
            (provider.burns_per_unit_day.and_then(lifetime))
                .map(|time| format!("a unit lasts about {time}")),
            span(provider.median_lifetime_seconds)
                .map(|median| format!("half are burned within {median}")),
            provider.cost_per_live_day.map(|cost| format!("each costs {} a day", figure(cost))),
        ];
        out.row(&format!("At {} ", provider.name), Some(listed(figures.into_iter().flatten())))?;
    }
    for (number, age) in status.risk_by_age.iter().filter(|age| age.burns > 0).enumerate() {
        let band = span(age.until_seconds)
            .map_or("once it is older".to_owned(), |until| format!("at an age of up to {until}"));
        let risk = format!("{}, {band}", risk(age.burns_per_unit_day.estimate));
        out.row(if number == 0 { "Chance of a unit's burn" } else { "" }, Some(risk))?;
    }
    for alert in &status.alert_details {
        out.row(
            &alert.name.to_string(),
            Some(format!("firing for {}", status.time - alert.since)),
        )?;
    }
    status.notes.iter().try_for_each(|note| writeln!(out, "  Note: {note}"))?;
    writeln!(out)
}

/// Rows in columns that are as wide as they need to be.
pub fn table(out: &mut Out, rows: &[Vec<String>]) -> Result<()> {
    let width =
        |column: usize| rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max();
    let widths: Vec<_> = (0..).map_while(width).collect();
    for row in rows {
        let cells: Vec<_> =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        writeln!(out, "{}", cells.join("  ").trim_end())?;
    }
    Ok(())
}

/// `rows` under a row of `titles`, which are separated by spaces.
pub fn titled(titles: &str, rows: impl Iterator<Item = Vec<String>>) -> Vec<Vec<String>> {
    std::iter::once(titles.split(' ').map(String::from).collect()).chain(rows).collect()
}

/// A cell of a table.
pub fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or("-".to_owned(), |value| value.to_string())
}

pub fn peers(out: &mut Out, kind: &str, peers: &[PeerHealth]) -> Result<()> {
    let state = |peer: &PeerHealth| match (&peer.error, peer.up) {
        (Some(error), _) => format!("failing: {error}"),
        (None, Some(_)) if peer.warnings.is_empty() => "working".to_owned(),
        (None, Some(_)) => format!("needs attention: {}", peer.warnings.join("; ")),
        (None, None) => "not tried yet".to_owned(),
    };
    peers.iter().try_for_each(|peer| writeln!(out, "{kind} {}: {}", peer.name, state(peer)))
}

pub fn unit(out: &mut Out, unit: &UnitReport) -> Result<()> {
    let state = format!("{:?}", unit.state).to_lowercase();
    writeln!(
        out,
        "{} is {state} in pool {}, region {}, since {}",
        unit.unit.reveal(),
        unit.pool,
        unit.region,
        unit.since
    )?;
    writeln!(out, "  {}", unit.reason)?;
    unit.advice.iter().try_for_each(|advice| writeln!(out, "  {advice}"))?;
    out.row(if unit.minted { "Minted" } else { "Adopted" }, Some(unit.in_service_since))?;
    out.row("Retired", unit.retired_at)?;
    out.row("Provider", unit.provider.as_ref())?;
    out.row("Site", unit.site.as_ref())?;
    out.row("Reserve", (!unit.probe).then_some("no prober is told of it"))?;
    for own in unit.traffic.iter().flat_map(|traffic| &traffic.countries) {
        let outlook = match own.seconds_to_show.map(Span::from_secs) {
            _ if own.collapsed => " until they collapsed".to_owned(),
            Some(time) => format!(", so a block would show in {time}"),
            None => ", too few to judge".to_owned(),
        };
        let visits = format!("{} a day{outlook}", figure(own.visits_per_day));
        out.row(&format!("Visits from {} ", own.country), Some(visits))?;
    }
    if !unit.evidence.is_empty() {
        writeln!(out, "  Latest trusted results, oldest first (. reached, x failed):")?;
    }
    for seen in &unit.evidence {
        let results: String = seen.results.iter().map(|&ok| if ok { '.' } else { 'x' }).collect();
        let remarks = [
            seen.last_probe.map(|time| format!("last {time}")),
            (seen.failing_since.filter(|_| seen.results.last() == Some(&false)))
                .map(|time| format!("failing since {time}")),
            seen.faulty.then(|| "faulty".to_owned()),
            seen.diagnosis.as_ref().map(ToString::to_string),
        ];
        let vantage =
            format!("{} ({}) ", seen.vantage, seen.region.as_ref().unwrap_or(&Region::ALL));
        out.row(
            &vantage,
            Some(format!("{results:>15}  {}", listed(remarks.into_iter().flatten()))),
        )?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_units_burn_rate_reads_as_a_lifetime_or_a_chance() {
        let rate = Estimate { estimate: 143.0, low: 120.0, high: 180.0 };
        assert_eq!(lifetime(rate).unwrap(), "10 minutes (8 minutes to 12 minutes)");
        assert_eq!(lifetime(Estimate { low: 0.0, ..rate }), None);
        assert_eq!(
            [0.2, 12.0, 143.0].map(risk),
            ["18% within a day", "39% within an hour", "9.5% within a minute"]
        );
    }
}
