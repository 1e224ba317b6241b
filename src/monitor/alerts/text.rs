//! What an alert says: what happened, and what to do. It is made from a [`Status`], which holds
//! no unit's name.

use super::advice::{minting_advice, minting_is_no_use, quota_advice};
use super::{AlertName, CutOff};
use crate::model::world::Quota;
use crate::monitor::Status;
use crate::monitor::report::QuotaStatus;
use crate::types::time::{Span, Time};
use crate::types::words::{counted, figure, listed, percent, ratio, weekday};

/// The most sites or vantages that a sentence names.
const NAMED: usize = 8;

/// "β is 0.91 (0.74 to 1.12), past the frontier 0.66."
pub fn beta_against_frontier(status: &Status) -> String {
    let Some(beta) = status.beta else { return "β is not known yet.".to_owned() };
    let against = status.beta_star.map_or_else(String::new, |frontier| {
        let side = if beta.estimate > frontier { "past" } else { "under" };
        format!(", {side} the frontier {}", ratio(frontier))
    });
    format!("β is {} ({} to {}){against}.", ratio(beta.estimate), ratio(beta.low), ratio(beta.high))
}

pub fn stock(status: &Status) -> String {
    let held_back = match status.reserves {
        0 => String::new(),
        reserves => format!(", {reserves} of them in reserve"),
    };
    format!(
        "{} of {} units {} live{held_back}.",
        status.live,
        status.buffer,
        if status.live == 1 { "is" } else { "are" }
    )
}

/// The first few of `count` names.
fn some_of(names: &[impl ToString], count: usize) -> String {
    let first = listed(names.iter().take(NAMED).map(ToString::to_string));
    if count > NAMED { format!("{first} and {} more", count - NAMED) } else { first }
}

/// "on Wednesday", with the time of day if it is soon and the date if it is far off.
fn day(time: Time, now: Time) -> String {
    let stamp = time.to_string();
    match time - now {
        soon if soon < Span::days(1) => format!("on {} at {} UTC", weekday(time), &stamp[11..16]),
        far if far > Span::days(6) => format!("on {}, {}", weekday(time), &stamp[..10]),
        _ => format!("on {}", weekday(time)),
    }
}

impl AlertName {
    /// What happened, in a sentence or two.
    pub fn summary(self, status: &Status) -> String {
        let stock = stock(status);
        match self {
            Self::BetaNearFrontier
                if !status.alerts.contains(&Self::BetaAboveFrontier)
                    && status.p_above_frontier > Some(0.5) =>
            {
                format!("{} It is too soon to be sure.", beta_against_frontier(status))
            }
            Self::BetaNearFrontier | Self::BetaAboveFrontier => beta_against_frontier(status),
            Self::MintingBehindBurn if let Some(since) = status.minter.overdue_since => {
                format!(
                    "A replacement is overdue: it has been owed for {}. {stock}",
                    status.time - since
                )
            }
            Self::QuotaRunningOut => match &status.minter.quota {
                Some(
                    quota @ QuotaStatus { runs_out_at: Some(gone), returns_at: Some(back), .. },
                ) => {
                    let (size, each) =
                        (quota.size, Quota::each(Span::from_secs(quota.period_seconds)));
                    let [gone, back] = [gone, back].map(|&time| day(time, status.time));
                    if quota.left == 0 {
                        format!("Your {size} mints {each} are used up, and return {back}. {stock}")
                    } else {
                        format!(
                            "Your {size} mints {each} run out {gone}, and return {back}. There are {} left.",
                            quota.left
                        )
                    }
                }
                Some(_) | None => "The quota is close to running out.".to_owned(),
            },
            Self::MintingBehindBurn => {
                let lost = [status.lambda_disc_per_day, status.lambda_retire_per_day]
                    .iter()
                    .flatten()
                    .map(|rate| rate.estimate)
                    .sum();
                format!(
                    "Units are being lost faster than they are minted, about {} a day. {stock}",
                    figure(lost)
                )
            }
            Self::PoolRunningDry if status.live == 0 => Self::PoolEmpty.summary(status),
            Self::PoolRunningDry => format!(
                "The pool may be empty within {}: the chance is {}. {stock}",
                Span::from_secs(status.horizon_seconds),
                percent(status.p_empty.unwrap_or_default()),
            ),
            Self::PoolEmpty if status.serving == 0 && status.reserves > 0 => {
                "Only reserves are left: readers have no name that works.".to_owned()
            }
            Self::NetworkCutOff if status.cut_off.is_empty() => {
                "Readers on one of the region's networks keep being cut off.".to_owned()
            }
            Self::NetworkCutOff => {
                let sentence = |CutOff { vantage, sites }: &CutOff| {
                    let whose = if sites.is_empty() {
                        String::new()
                    } else {
                        format!(" of {}", some_of(sites, sites.len()))
                    };
                    format!(
                        "{vantage} is online but reaches no live unit{whose}, so readers on its network are cut off."
                    )
                };
                Vec::from_iter(status.cut_off.iter().take(NAMED).map(sentence)).join(" ")
            }
            Self::PoolEmpty if status.live == 0 => {
                "The pool is empty: readers have no name that works.".to_owned()
            }
            Self::PoolEmpty => format!("The pool keeps running empty. {stock}"),
            Self::SiteUncovered if status.sites_uncovered == 0 => {
                "Sites keep losing their last live unit.".to_owned()
            }
            Self::SiteUncovered => {
                let verb = if status.sites_uncovered == 1 { "has" } else { "have" };
                format!(
                    "{} of {} {verb} no live unit: {}.",
                    counted(status.sites_uncovered, "site"),
                    status.sites,
                    some_of(&status.uncovered_sites, status.sites_uncovered as usize)
                )
            }
            Self::MassBurn => status.last_mass_burn.as_ref().map_or(stock.clone(), |burst| {
                let provider = burst
                    .provider
                    .as_ref()
                    .map_or_else(String::new, |name| format!(", all at {name}"));
                format!(
                    "One burst took {} of {} units{provider}. {stock}",
                    burst.units, burst.live_before
                )
            }),
            Self::NoSustainableBeta => match &status.beta_star_reason {
                Some(reason) => {
                    let target = percent(status.alpha);
                    format!(
                        "The target of {target} is out of reach, however few units burn: {reason}."
                    )
                }
                None => format!(
                    "At times this pool would miss the target of {} even if nothing were blocked.",
                    percent(status.alpha)
                ),
            },
            Self::ProbesSilent => match status.last_probe {
                Some(last) if status.blind => {
                    format!("No probe has come for {}, so burns go unseen.", status.time - last)
                }
                _ => "Probes keep stopping, so burns can go unseen.".to_owned(),
            },
            Self::VantageFaulty => match status.faulty_vantages.as_slice() {
                [] => "A vantage keeps failing names that should work.".to_owned(),
                names if status.shutdown => format!(
                    "Every vantage in the region fails its canaries ({}): this looks like a \
                     shutdown.",
                    listed(names.iter().take(NAMED))
                ),
                names => {
                    format!(
                        "Names that should work fail from {}.",
                        listed(names.iter().take(NAMED))
                    )
                }
            },
        }
    }

    /// How things stand once it is over.
    pub fn resolution(self, status: &Status) -> String {
        let stock = stock(status);
        match self {
            Self::BetaNearFrontier | Self::BetaAboveFrontier | Self::NoSustainableBeta => {
                beta_against_frontier(status)
            }
            Self::MintingBehindBurn => format!("Minting keeps up again. {stock}"),
            Self::PoolRunningDry | Self::PoolEmpty | Self::MassBurn => stock,
            Self::SiteUncovered => format!(
                "{} of {} sites have a live unit.",
                status.sites - status.sites_uncovered,
                status.sites
            ),
            Self::NetworkCutOff => "Every network that is probed reaches a unit again.".to_owned(),
            Self::QuotaRunningOut => "The quota should last until it is renewed.".to_owned(),
            Self::ProbesSilent => "Probes are coming in again.".to_owned(),
            Self::VantageFaulty => "Every vantage that sends probes is working.".to_owned(),
        }
    }

    /// What to do about it.
    pub fn action(self, status: &Status) -> String {
        match self {
            Self::BetaNearFrontier | Self::BetaAboveFrontier | Self::MintingBehindBurn => {
                minting_advice(status)
            }
            Self::QuotaRunningOut => quota_advice(status).unwrap_or_else(|| {
                "Ask for a larger quota, or put off planned retirements.".to_owned()
            }),
            Self::PoolEmpty | Self::SiteUncovered if status.reserves > 0 => {
                "Release a reserve now: `burnwatch todo` says which.".to_owned()
            }
            Self::NetworkCutOff => {
                "Add units at another provider, and see whether that network reaches them."
                    .to_owned()
            }
            Self::PoolRunningDry
            | Self::PoolEmpty
            | Self::SiteUncovered
            | Self::NoSustainableBeta
                if let Some(reason) = minting_is_no_use(status) =>
            {
                reason
            }
            Self::PoolRunningDry | Self::PoolEmpty => {
                format!("Put new units into service now. {}", minting_advice(status))
            }
            Self::SiteUncovered => "Mint a unit for each site that has none.".to_owned(),
            Self::MassBurn => "Replace them, and spread the pool over more providers.".to_owned(),
            Self::NoSustainableBeta if status.address.availability_interval <= status.alpha => {
                "Add endpoints or rotate them faster; `burnwatch plan` says how much.".to_owned()
            }
            Self::NoSustainableBeta => {
                format!("Retire fewer units or keep a larger buffer. {}", minting_advice(status))
            }
            Self::ProbesSilent => {
                "Check that the probers are running, and can reach burnwatch.".to_owned()
            }
            Self::VantageFaulty if status.shutdown => {
                "These failures do not count as burns. New names will not help.".to_owned()
            }
            Self::VantageFaulty => "Check that vantage's network.".to_owned(),
        }
    }
}
