//! What to change, in the lever that this operator has.

use std::cmp::Ordering;

use super::Status;
use crate::model::calendar::Rhythm;
use crate::model::world::Quota;
use crate::monitor::tuning::passing;
use crate::types::time::Span;
use crate::types::words::{counted, figure, percent, rounded_up, stretch};

/// "Replace each loss within 3 hours, or keep 7 units; you take about 6 hours."
pub fn minting_advice(status: &Status) -> String {
    if let Some(reason) = minting_is_no_use(status) {
        return reason;
    }
    if status.minter.overdue_since.is_some() {
        return "Check that the minter is running, and that its mints reach burnwatch.".to_owned();
    }
    let minter = &status.minter;
    let works_like_the_papers = minter.concurrency <= Some(1) && minter.calendar == Rhythm::Always;
    let at_todays_rates = quota_advice(status)
        .or_else(|| (!works_like_the_papers).then(|| lead_time_advice(status)).flatten())
        .or_else(|| other_levers(status))
        .unwrap_or_else(|| rate_advice(status));
    let waits_for_mints =
        status.availability.lost_to.is_some_and(|lost| lost.no_spare >= lost.total() / 2.0);
    let misses_today = status.availability.predicted_interval < Some(status.alpha);
    let speed_helps = status.required_lead_time_seconds.is_some()
        || status.minter.quota.is_some()
        || status.required_buffer.is_none();
    match &status.remedy {
        Some(remedy) if waits_for_mints && misses_today && speed_helps => {
            format!("{remedy} {at_todays_rates}")
        }
        Some(remedy) => remedy.clone(),
        None => at_todays_rates,
    }
}

/// What would do where minting faster would not.
fn other_levers(status: &Status) -> Option<String> {
    let shorter = |needed: Option<f64>, today: Option<f64>| {
        needed.filter(|&needed| Some(needed) < today).map(Span::from_secs)
    };
    let notice = shorter(status.required_notice_seconds, status.notice_seconds);
    let release = shorter(status.required_release_seconds, status.release_seconds);
    let advice = notice
        .map(|within| format!("Notice each block within {within}."))
        .or(release.map(|within| format!("Release each spare within {within}.")))
        .or(larger_stock(status).zip(status.required_lead_time_reason.as_ref()).map(
            |(stock, reason)| format!("Replacing faster will not do: {reason}. Instead, {stock}."),
        ));
    advice.filter(|_| {
        status.required_lead_time_seconds.is_none() && status.lambda_intro_per_day.is_some()
    })
}

/// Why more mints would change nothing, if they would not.
pub fn minting_is_no_use(status: &Status) -> Option<String> {
    if let Some((units, provider)) =
        status.fit.dead_on_arrival.zip(status.fit.dead_at_provider.as_ref())
    {
        return Some(format!(
            "The last {units} new units, all at {provider}, were blocked from the start, so minting there will not help. Mint at another provider."
        ));
    }
    if let Some(units) = status.fit.dead_on_arrival {
        return Some(format!(
            "The last {units} new units were blocked from the start, so the domain above them is \
             blocked and minting under that parent will not help. Mint under another domain."
        ));
    }
    if let Some(lifetime) = status.fit.burns_after_mint_seconds {
        return Some(format!(
            "Units burn about {} after they are minted, so minting faster will not help. Find how \
             the censor learns of them: keep new names out of certificate logs, with wildcard \
             certificates.",
            Span::from_secs(lifetime)
        ));
    }
    let censor = &status.censor;
    let (share, length) = censor.passing_share.zip(censor.passing_length_seconds)?;
    let all_return = censor.returning > 0 && status.live + censor.returning >= status.buffer;
    (all_return && share >= passing::EXPECTED_SHARE || censor.passing_misses_alpha).then(|| {
        format!(
            "{} of blocks here lift by themselves, after about {}, so minting will not help. Keep \
             some units at a provider that these blocks do not hit.",
            percent(share),
            Span::from_secs(length)
        )
    })
}

/// "Your quota of 50 a week is too small; you need 65."
pub fn quota_advice(status: &Status) -> Option<String> {
    let quota = status.minter.quota.as_ref()?;
    let needed = quota.required.filter(|&needed| needed > quota.size)?;
    let each = Quota::each(Span::from_secs(quota.period_seconds));
    Some(format!("Your quota of {} {each} is too small; you need {needed}.", quota.size))
}

/// The further units that would do on their own: spares in a pool that holds some. The remedy may
/// have named them already.
fn larger_stock(status: &Status) -> Option<String> {
    let spares =
        status.required_spares.filter(|&needed| status.spares > 0 && needed > status.spares);
    let buffer = status.required_buffer.filter(|&needed| needed > status.buffer);
    let stock = spares
        .map(|spares| format!("hold {}", counted(spares, "spare")))
        .or(buffer.map(|units| format!("keep {units} units")));
    stock.filter(|_| status.remedy.is_none())
}

/// `None` if it is the number of mints that falls short, and not their timing.
fn lead_time_advice(status: &Status) -> Option<String> {
    let now = Span::from_secs(status.minter.lead_time_seconds?);
    let needed = status.required_lead_time_seconds.map(Span::from_secs);
    let is_outrun = status.beta?.estimate >= 1.0 && status.required_buffer.is_none();
    let or_keep = larger_stock(status).map_or_else(String::new, |stock| format!(", or {stock}"));
    let in_runs = status.fit.mint_period_seconds.is_some();
    let working = if status.minter.calendar == Rhythm::Always { "" } else { " of working time" };
    let needed = needed.filter(|_| !is_outrun)?;
    // A run comes, on average, half an interval after a loss.
    let (wanted, usual) = if in_runs {
        (stretch(needed * 2.0), stretch(now * 2.0))
    } else {
        (needed.to_string(), now.to_string())
    };
    // Two times that read alike would ask for what is done already.
    let against_today = if wanted == usual { Ordering::Equal } else { needed.cmp(&now) };
    Some(match (in_runs, against_today) {
        (true, Ordering::Less) => {
            format!("Top the pool up at least every {wanted}{or_keep}; you do so every {usual}.")
        }
        (true, Ordering::Equal) => format!(
            "Topping the pool up every {usual} leaves no margin: do it more often{or_keep}."
        ),
        (true, Ordering::Greater) => {
            format!("Your top-up every {usual} will do: keep it within {wanted}.")
        }
        (false, Ordering::Less) => {
            format!("Replace each loss within {wanted}{working}{or_keep}; you take about {usual}.")
        }
        (false, Ordering::Equal) => format!(
            "Replacing each loss in {usual}{working} leaves no margin: do it faster{or_keep}."
        ),
        (false, Ordering::Greater) => {
            format!("Your usual {usual}{working} for each loss will do: keep it within {wanted}.")
        }
    })
}

/// "Mint at least 310 a day; you manage about 220."
fn rate_advice(status: &Status) -> String {
    let or_keep = larger_stock(status).map_or_else(String::new, |stock| format!(" Or {stock}."));
    match (status.required_mint_per_day.map(rounded_up), status.lambda_intro_per_day) {
        (Some(needed), Some(mint)) if Some(mint.estimate) < status.required_mint_per_day => {
            format!(
                "Mint at least {needed} a day; you manage about {}.{or_keep}",
                figure(mint.estimate)
            )
        }
        (Some(needed), Some(mint)) => {
            format!(
                "Keep minting above {needed} a day; you manage about {}.",
                figure(mint.estimate)
            )
        }
        (Some(needed), None) => {
            format!("Check that the minter is running, and mint at least {needed} a day.")
        }
        (None, _)
            if status.lambda_disc_per_day.is_some()
                && status.address.availability_interval > status.alpha =>
        {
            let reason = status.required_lead_time_reason.as_ref();
            format!(
                "Minting faster will not be enough{}. `burnwatch plan` shows what else would help.",
                reason.map_or_else(String::new, |reason| format!(": {reason}"))
            )
        }
        (None, _) => "Check that the minter is running.".to_owned(),
    }
}
