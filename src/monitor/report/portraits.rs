//! What is known of the minter and of the censor, in a sentence each.

use super::Status;
use crate::model::calendar::Rhythm;
use crate::model::world::Quota;
use crate::monitor::tuning::passing;
use crate::types::time::Span;
use crate::types::words::{counted, figure, percent, stretch};

/// Bursts are mentioned from this mean size up.
const NOTABLE_BURST: f64 = 1.25;

/// "A replacement takes about 2 hours, and you work on 3 at a time."
pub fn minter(status: &Status) -> String {
    let minter = &status.minter;
    let within_quota = minter.quota.as_ref().map_or_else(String::new, |quota| {
        let each = Quota::each(Span::from_secs(quota.period_seconds));
        format!(", within a quota of {} {each} ({} left)", quota.size, quota.left)
    });
    let Some((lead_time, units)) = minter.lead_time_seconds.zip(minter.concurrency) else {
        return format!("How fast you replace a unit is not known yet{within_quota}.");
    };
    let (lead_time, hours) = (Span::from_secs(lead_time), hours(minter.calendar, &minter.hours));
    if let Some(period) = status.fit.mint_period_seconds {
        let every = || format!("every {}", stretch(Span::from_secs(period)));
        let when = hours.filter(|hours| hours.contains(':')).unwrap_or_else(every);
        let units = if units == 1 { "one unit".to_owned() } else { format!("up to {units} units") };
        return format!("You top the pool up {when}, with {units} each time{within_quota}.");
    }
    let at_a_time = if units == 1 { "one".to_owned() } else { units.to_string() };
    let (working, hours) =
        hours.map_or(("", String::new()), |hours| (" of working time", format!(", {hours}")));
    format!(
        "A replacement takes about {lead_time}{working}, and you work on {at_a_time} at a \
         time{hours}{within_quota}."
    )
}

/// "The censor burns about 5 units a day, about 3 at a time."
pub fn censor(status: &Status) -> String {
    let censor = &status.censor;
    let lifting = (censor.passing_share.filter(|&share| share >= passing::POSSIBLE_SHARE))
        .map_or_else(String::new, |share| {
            format!(", and {} of its blocks lift by themselves", percent(share))
        });
    let Some(rate) = status.lambda_disc_per_day else {
        return match status.totals.burns {
            0 => "The censor has burned nothing yet.".to_owned(),
            burns => format!("The censor has burned {} so far{lifting}.", counted(burns, "unit")),
        };
    };
    let (count, period) =
        if rate.estimate < 1.0 { (rate.estimate * 7.0, "week") } else { (rate.estimate, "day") };
    let (count, bursts) = (figure(count), status.burst_size.filter(|&size| size >= NOTABLE_BURST));
    let units = if count == "1" { "unit" } else { "units" };
    let at_a_time = bursts.map_or("one".to_owned(), |size| format!("on average {}", figure(size)));
    let hours = hours(censor.calendar, &censor.hours).unwrap_or("at any hour".to_owned());
    format!(
        "The censor burns about {count} {units} a {period}, {at_a_time} at a time, {hours}{lifting}."
    )
}

/// `None` for one that works round the clock.
fn hours(rhythm: Rhythm, described: &Option<String>) -> Option<String> {
    Some(match (rhythm, described) {
        (Rhythm::Always, _) => return None,
        (_, Some(hours)) if hours.contains(':') => {
            let zone = if hours.contains('/') { "" } else { " UTC" };
            format!("{}{zone}", hours.replace(',', ", "))
        }
        (_, Some(_)) => "at regular intervals".to_owned(),
        (Rhythm::Daily, None) => "more at some hours than at others".to_owned(),
        (Rhythm::Weekly, None) => "more on some days than on others".to_owned(),
    })
}
