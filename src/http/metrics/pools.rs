//! The metrics of pools and vantages.

use super::Page;
use crate::event::{FaultKind, Scope};
use crate::model::calendar::Rhythm;
use crate::model::record::LostTo;
use crate::monitor::{AlertName, Estimate, ProviderStatus, Status, VantageReport};
use crate::types::limits;
use crate::types::rate::Rate;

type Reading<T> = (&'static str, &'static str, fn(&Status) -> Option<T>);

/// Each also gets a `_low` and a `_high`, before the unit in its name.
#[rustfmt::skip]
const ESTIMATES: &[Reading<Estimate>] = &[
    ("beta", "Burn rate over mint capacity", |s| s.beta),
    ("lambda_disc_per_second", "Rate of lasting burns while a unit is live", |s| s.lambda_disc_per_day),
    ("lambda_intro_per_second", "Mint capacity: the rate that the minter can sustain, within its quota", |s| s.lambda_intro_per_day),
    ("lambda_retire_per_second", "Rate of retirements that use up mint capacity", |s| s.lambda_retire_per_day),
];

type ProviderReading = (&'static str, &'static str, fn(&ProviderStatus) -> Option<f64>);

#[rustfmt::skip]
const PROVIDER_GAUGES: &[ProviderReading] = &[
    ("provider_live_units", "Live units at the provider.", |p| Some(p.live.into())),
    ("provider_burns_per_second", "Burn rate at the provider.", |p| p.burns_per_day.map(per_second)),
    ("provider_mints_per_second", "Mint rate at the provider.", |p| p.mints_per_day.map(per_second)),
    ("provider_unit_burns_per_second", "Burn rate of one unit at the provider.", |p| Some(per_second(p.burns_per_unit_day?.estimate))),
    ("provider_median_lifetime_seconds", "The age by which half its units would be burned.", |p| p.median_lifetime_seconds),
];

type Part = (&'static str, &'static str, fn(Estimate) -> f64);
const PARTS: [Part; 3] = [
    ("", "", |e| e.estimate),
    ("_low", ", 5th percentile", |e| e.low),
    ("_high", ", 95th percentile", |e| e.high),
];

#[rustfmt::skip]
const GAUGES: &[Reading<f64>] = &[
    ("beta_star", "The frontier: the largest beta at which sessions meet alpha.", |s| s.beta_star),
    ("beta_star_avg", "The largest beta at which the time average meets alpha.", |s| s.beta_star_avg),
    ("above_frontier_probability", "The chance that beta is past the frontier.", |s| s.p_above_frontier),
    ("required_mint_per_second", "The mint capacity that would just meet alpha.", |s| s.required_mint_per_day),
    ("required_buffer_units", "The buffer that would just meet alpha.", |s| s.required_buffer.map(f64::from)),
    ("required_spare_units", "The reserves to hold.", |s| s.required_spares.map(f64::from)),
    ("required_lead_time_seconds", "The lead time that would just meet alpha.", |s| s.required_lead_time_seconds),
    ("notice_seconds", "The mean time from a block until its replacement is ordered.", |s| s.notice_seconds),
    ("required_notice_seconds", "The longest time to notice that would meet alpha.", |s| s.required_notice_seconds),
    ("release_seconds", "The mean time that it takes to release a spare.", |s| s.release_seconds),
    ("required_release_seconds", "The longest time to release that would meet alpha.", |s| s.required_release_seconds),
    ("advised_retire_after_seconds", "The highest age at which ordering a successor would meet alpha.", |s| s.advised_retire_after_seconds),
    ("minter_lead_time_seconds", "The working time that a replacement takes, or the mean wait for a run.", |s| s.minter.lead_time_seconds),
    ("minter_concurrency", "The units that the minter works on at once, or can mint in one run.", |s| s.minter.concurrency.map(f64::from)),
    ("minter_quota_size", "The mints that the quota allows in each period.", |s| s.minter.quota.as_ref().map(|quota| quota.size.into())),
    ("minter_quota_period_seconds", "The quota's period.", |s| s.minter.quota.as_ref().map(|quota| quota.period_seconds)),
    ("minter_quota_left", "The mints that the quota still allows.", |s| s.minter.quota.as_ref().map(|quota| quota.left.into())),
    ("censor_passing_ratio", "The share of blocks that lift by themselves.", |s| s.censor.passing_share),
    ("burst_size", "Mean units per burst.", |s| s.burst_size),
    ("live_units", "Units in service and not burned.", |s| Some(s.live.into())),
    ("serving_units", "Live units that readers can use.", |s| Some(s.serving.into())),
    ("reserve_units", "Live units that are held back.", |s| Some(s.reserves.into())),
    ("cut_off_vantages", "Working vantages that reach no unit, or none of some site.", |s| Some(s.cut_off.len() as f64)),
    ("degraded_units", "Live units that are blocked on some networks.", |s| Some(s.degraded.into())),
    ("buffer_units", "The pool's target size.", |s| Some(s.buffer.into())),
    ("buffer_inferred", "1 if the buffer is inferred from recent levels.", |s| Some(s.buffer_inferred.into())),
    ("alpha", "The share of sessions that must stay reachable.", |s| Some(s.alpha)),
    ("session_seconds", "The length of a session.", |s| Some(s.session_seconds)),
    ("empty_probability", "The chance that the pool empties within the horizon.", |s| s.p_empty),
    ("horizon_seconds", "How far ahead the chance of emptying looks.", |s| Some(s.horizon_seconds)),
    ("predicted_availability_ratio", "The share of sessions that today's rates keep reachable.", |s| s.availability.predicted_interval),
    ("predicted_average_availability_ratio", "The share of time that today's rates keep service up.", |s| s.availability.predicted_avg),
    ("expected_availability_ratio", "The share of sessions that today's set-up would keep over a stretch like the pool's record.", |s| s.availability.expected_interval),
    ("observed_availability_ratio", "The share of recent sessions that stayed reachable.", |s| s.availability.observed_interval),
    ("observed_average_availability_ratio", "The share of recent time with a live unit.", |s| s.availability.observed_avg),
    ("address_endpoints", "Endpoints in the address layer.", |s| s.address.endpoints.map(f64::from)),
    ("address_rotation_per_second", "Rotation rate of one endpoint.", |s| s.address.rotation_per_day),
    ("address_discovery_per_second", "Discovery rate of one endpoint.", |s| s.address.discovery_per_day),
    ("live_units_without_largest_provider", "Units left if the largest provider is lost.", |s| s.live_without_largest_provider.map(f64::from)),
    ("todo_items", "Items on the to-do list.", |s| Some(s.todo.into())),
    ("todo_age_seconds", "How long the oldest item on the to-do list has waited.", |s| Some(s.todo_since.map_or(0.0, |since| (s.time - since).as_secs()))),
    ("suspected_units", "Live units that may be blocked, by their traffic or on a person's word.", |s| Some(s.suspected.into())),
    ("unjudged_units", "Units before readers with too few visits to show a block.", |s| Some(s.traffic.as_ref()?.unjudged.into())),
    ("unprobed_units", "Units before readers that no vantage of the region probes.", |s| Some(s.unprobed.into())),
    ("silent_vantages", "Vantages and controls that have stopped.", |s| Some(s.silent_vantages.len() as f64)),
    ("certificate_expiry_timestamp_seconds", "When the first certificate expires, if that is soon.", |s| s.causes.first_certificate_expiry.map(|time| time.as_secs())),
    ("sites", "Sites served.", |s| Some(s.sites.into())),
    ("uncovered_sites", "Sites with no live unit.", |s| Some(s.sites_uncovered.into())),
    ("dispersion_ratio", "The variance of burn counts over Poisson's.", |s| s.fit.dispersion),
    ("model_fits", "0 if a check has found that the model does not describe the pool.", |s| Some(s.fit.ok.into())),
    ("last_probe_timestamp_seconds", "When the pool was last probed.", |s| s.last_probe.map(|time| time.as_secs())),
];

pub fn render_pools(statuses: &[Status], vantages: &[VantageReport]) -> String {
    let mut page = Page::default();
    for (name, help, read) in ESTIMATES {
        let (stem, unit) = name.split_at(name.find("_per_second").unwrap_or(name.len()));
        for (suffix, words, part) in PARTS {
            per_pool(
                &mut page,
                &format!("{stem}{suffix}{unit}"),
                &format!("{help}{words}."),
                statuses,
                |status| read(status).map(part),
            );
        }
    }
    for (name, help, read) in GAUGES {
        per_pool(&mut page, name, help, statuses, read);
    }
    providers(&mut page, statuses);
    calendars(&mut page, statuses);
    causes(&mut page, statuses);
    let dark = statuses.iter().filter(|status| status.site_labels).flat_map(|status| {
        let sites = status.uncovered_sites.iter().chain(&status.causes.sites_down);
        sites.map(|site| ([status.pool.as_ref(), status.region.as_ref(), site.as_ref()], Some(1.0)))
    });
    page.add(
        "site_dark",
        "1 while the site has no unit that works, in a pool with `site_labels`.",
        ["pool", "region", "site"],
        dark,
    );
    let lost = statuses.iter().flat_map(|status| {
        let causes = status.availability.lost_to.into_iter().flat_map(LostTo::causes);
        causes.map(|(cause, share)| {
            ([status.pool.as_ref(), status.region.as_ref(), cause], Some(share))
        })
    });
    let help = "The share of sessions that would be lost to this cause, over a stretch like the pool's record.";
    page.add("expected_lost_sessions_ratio", help, ["pool", "region", "cause"], lost);

    let names: Vec<_> = AlertName::all().map(|name| (name, name.to_string())).collect();
    let alerts = statuses.iter().flat_map(|status| {
        names.iter().map(|(name, text)| {
            (
                [status.pool.as_ref(), status.region.as_ref(), text, name.severity().as_str()],
                Some(status.alerts.contains(name).into()),
            )
        })
    });
    page.add(
        "alert_firing",
        "1 while the alert is firing.",
        ["pool", "region", "alert", "severity"],
        alerts,
    );

    let mut per_vantage = |name, help, read: fn(&VantageReport) -> f64| {
        let series = vantages
            .iter()
            .take(limits::VANTAGE_SERIES)
            .map(|one| ([one.vantage.as_ref(), one.region.as_ref()], Some(read(one))));
        page.add(name, help, ["vantage", "region"], series);
    };
    per_vantage("vantage_faulty", "1 while the vantage cannot be trusted.", |one| {
        one.faulty.into()
    });
    per_vantage(
        "vantage_noise_ratio",
        "The share of its results that are stray failures.",
        |one| one.noise,
    );
    per_vantage("vantage_last_probe_timestamp_seconds", "When it last reported.", |one| {
        one.last_probe.as_secs()
    });
    page.text()
}

/// The samples of one status, each with its time, as Prometheus's backfill reads them.
pub fn render_past(status: &Status) -> String {
    let text = render_pools(std::slice::from_ref(status), &[]);
    let samples = text.lines().filter(|line| !line.starts_with('#'));
    samples.map(|sample| format!("{sample} {}\n", status.time.as_secs())).collect()
}

/// A status gives rates per day, and Prometheus wants them per second.
fn per_pool(
    page: &mut Page,
    name: &str,
    help: &str,
    statuses: &[Status],
    read: impl Fn(&Status) -> Option<f64>,
) {
    let convert = if name.ends_with("_per_second") { per_second } else { std::convert::identity };
    let series = statuses
        .iter()
        .map(|status| ([status.pool.as_ref(), status.region.as_ref()], read(status).map(convert)));
    page.add(name, help, ["pool", "region"], series);
}

fn causes(page: &mut Page, statuses: &[Status]) {
    fn series<'a>(
        status: &'a Status,
        label: &'a str,
        units: Option<&u32>,
    ) -> ([&'a str; 3], Option<f64>) {
        (
            [status.pool.as_ref(), status.region.as_ref(), label],
            Some(units.copied().unwrap_or(0).into()),
        )
    }
    let burned = statuses.iter().flat_map(|status| {
        Scope::ALL.map(|scope| series(status, scope.as_str(), status.causes.burned.get(&scope)))
    });
    page.add(
        "unreplaced_units",
        "Burned units that wait for a replacement, by what was blocked.",
        ["pool", "region", "scope"],
        burned,
    );
    let failing = statuses.iter().flat_map(|status| {
        FaultKind::ALL.map(|kind| series(status, kind.as_str(), status.causes.faults.get(&kind)))
    });
    page.add(
        "failing_units",
        "Live units that serve nobody, by why.",
        ["pool", "region", "fault"],
        failing,
    );
}

fn calendars(page: &mut Page, statuses: &[Status]) {
    let mut add = |name, help, read: fn(&Status) -> Rhythm| {
        let series = statuses.iter().flat_map(|status| {
            [(Rhythm::Always, "always"), (Rhythm::Daily, "daily"), (Rhythm::Weekly, "weekly")].map(
                |(rhythm, label)| {
                    (
                        [status.pool.as_ref(), status.region.as_ref(), label],
                        Some((read(status) == rhythm).into()),
                    )
                },
            )
        });
        page.add(name, help, ["pool", "region", "calendar"], series);
    };
    add("minter_calendar", "1 for the kind of calendar that the minter keeps.", |status| {
        status.minter.calendar
    });
    add("censor_calendar", "1 for the kind of calendar that the censor keeps.", |status| {
        status.censor.calendar
    });
}

fn providers(page: &mut Page, statuses: &[Status]) {
    const LABELS: [&str; 3] = ["pool", "region", "provider"];
    let all = || {
        statuses.iter().flat_map(|status| {
            status
                .providers
                .iter()
                .map(|one| ([status.pool.as_ref(), status.region.as_ref(), one.name.as_ref()], one))
        })
    };
    for (name, help, read) in PROVIDER_GAUGES {
        page.add(name, help, LABELS, all().map(|(labels, one)| (labels, read(one))));
    }
}

fn per_second(per_day: f64) -> f64 {
    Rate::per_day(per_day).in_seconds()
}
