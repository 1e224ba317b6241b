//! What to change, in the lever that this operator has.

use crate::model::calendar::Rhythm;
use crate::model::world::Quota;
use crate::monitor::Status;
use crate::monitor::tuning::passing;
use crate::types::time::Span;
use crate::types::words::{figure, percent, rounded_up};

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
    quota_advice(status)
        .or_else(|| (!works_like_the_papers).then(|| lead_time_advice(status)).flatten())
        .unwrap_or_else(|| rate_advice(status))
}

/// Why more mints would change nothing, if they would not.
pub fn minting_is_no_use(status: &Status) -> Option<String> {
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

/// The larger buffer that would do on its own.
fn larger_buffer(status: &Status) -> Option<u32> {
    status.required_buffer.filter(|&needed| needed > status.buffer)
}

/// `None` if it is the number of mints that falls short, and not their timing.
fn lead_time_advice(status: &Status) -> Option<String> {
    let now = Span::from_secs(status.minter.lead_time_seconds?);
    let needed = status.required_lead_time_seconds.map(Span::from_secs);
    let is_outrun = status.beta?.estimate >= 1.0 && status.required_buffer.is_none();
    let or_keep =
        larger_buffer(status).map_or_else(String::new, |units| format!(", or keep {units} units"));
    let in_runs = status.fit.mint_period_seconds.is_some();
    let working = if status.minter.calendar == Rhythm::Always { "" } else { " of working time" };
    Some(match needed {
        _ if is_outrun => return None,
        Some(needed) if in_runs => {
            format!(
                "Top the pool up at least every {}{or_keep}; you do so every {}.",
                needed * 2.0,
                now * 2.0
            )
        }
        Some(needed) => {
            format!("Replace each loss within {needed}{working}{or_keep}; you take about {now}.")
        }
        None => format!(
            "Keep {} units. Replacing faster will not do: {}.",
            larger_buffer(status)?,
            status.required_lead_time_reason.as_ref()?
        ),
    })
}

/// "Mint at least 310 a day; you manage about 220."
fn rate_advice(status: &Status) -> String {
    let or_keep =
        larger_buffer(status).map_or_else(String::new, |units| format!(" Or keep {units} units."));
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
            "No mint rate is enough for a pool this small: keep more units, at more providers."
                .to_owned()
        }
        (None, _) => "Check that the minter is running.".to_owned(),
    }
}
