//! What really happened to a deployment's readers, worked out from its events alone.

use std::collections::HashMap;

use serde_json::Value;

use crate::runs::hour_of;

const SESSION_HOURS: f64 = 0.5;

/// Each change in the number of units that serve, in order: its hour, the site, and the change.
fn changes(events: &[Value]) -> Vec<(f64, &str, i32)> {
    let mut sites = HashMap::new();
    let change = |event| {
        let event: &Value = event;
        let unit = event["unit"].as_str().filter(|_| event["probe"] != false)?;
        let site = *sites.entry(unit).or_insert(event["site"].as_str().unwrap_or(""));
        let is_loss = event["type"] == "burn" || event["type"] == "retire";
        Some((
            hour_of(event.get("since").unwrap_or(&event["time"])),
            site,
            if is_loss { -1 } else { 1 },
        ))
    };
    let mut changes: Vec<_> = events.iter().filter_map(change).collect();
    changes.sort_by(|a, b| a.0.total_cmp(&b.0));
    changes
}

/// The share of sessions in the first `hours` that stayed reachable, averaged over sites.
pub fn availability(events: &[Value], hours: f64) -> f64 {
    #[derive(Default)]
    struct Site {
        live: i32,
        dark_since: f64,
        spoiled_until: f64,
    }
    let (mut sites, mut spoiled) = (HashMap::<&str, Site>::new(), 0.0);
    let mut end_outage = |site: &mut Site, hour: f64| {
        if site.live == 0 && hour > site.dark_since {
            spoiled += hour - (site.dark_since - SESSION_HOURS).max(site.spoiled_until);
            site.spoiled_until = hour;
        }
    };
    for (hour, name, change) in changes(events) {
        let site = sites.entry(name).or_default();
        end_outage(site, hour);
        (site.live, site.dark_since) = (site.live + change, hour);
    }
    sites.values_mut().for_each(|site| end_outage(site, hours));
    1.0 - spoiled / hours / sites.len() as f64
}

/// The first hour from `since` on at which the pool has no more than `units`.
pub fn falls_to(events: &[Value], units: u32, since: f64) -> f64 {
    let mut live = 0;
    let falls = changes(events).into_iter().find(|&(hour, _, change)| {
        live += change;
        hour >= since && change < 0 && live <= units as i32
    });
    falls.map_or(f64::INFINITY, |(hour, ..)| hour)
}
