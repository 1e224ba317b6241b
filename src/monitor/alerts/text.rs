//! What an alert says: what happened, and what to do. It is made from a [`Status`], which holds
//! no unit's name.

use super::AlertName;
use crate::monitor::Status;
use crate::types::time::Span;
use crate::types::words::{counted, figure, listed, percent, ratio};

/// "β is 0.91 (0.74 to 1.12), past the frontier 0.66."
pub fn beta_against_frontier(status: &Status) -> String {
    let Some(beta) = status.beta else { return "β is not known yet.".to_owned() };
    let against = status.beta_star.map_or_else(String::new, |frontier| {
        let side = if beta.estimate > frontier { "past" } else { "under" };
        format!(", {side} the frontier {}", ratio(frontier))
    });
    format!("β is {} ({} to {}){against}.", ratio(beta.estimate), ratio(beta.low), ratio(beta.high))
}

/// "Mint at least 310 a day; you manage about 220."
pub fn minting_advice(status: &Status) -> String {
    if let Some(lifetime) = status.fit.burns_after_mint_seconds {
        return format!(
            "Units burn about {} after they are minted, so minting faster will not help. Find how \
             the censor learns of them: keep new names out of certificate logs, with wildcard \
             certificates.",
            Span::from_secs(lifetime)
        );
    }
    match (status.required_mint_per_day, status.lambda_intro_per_day) {
        (Some(needed), Some(mint)) if mint.estimate < needed => {
            format!(
                "Mint at least {} a day; you manage about {}.",
                figure(needed),
                figure(mint.estimate)
            )
        }
        (Some(needed), Some(mint)) => {
            format!(
                "Keep minting above {} a day; you manage about {}.",
                figure(needed),
                figure(mint.estimate)
            )
        }
        (Some(needed), None) => {
            format!("Check that the minter is running, and mint at least {} a day.", figure(needed))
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

pub fn stock(status: &Status) -> String {
    format!(
        "{} of {} units {} live.",
        status.live,
        status.buffer,
        if status.live == 1 { "is" } else { "are" }
    )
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
            Self::PoolRunningDry if status.live == 0 => "The pool has run dry.".to_owned(),
            Self::PoolRunningDry => format!(
                "The pool may be empty within {}: the chance is {}. {stock}",
                Span::from_secs(status.horizon_seconds),
                percent(status.p_empty.unwrap_or_default()),
            ),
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
                    "{} of {} {verb} no live unit.",
                    counted(status.sites_uncovered, "site"),
                    status.sites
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
                    format!("No β meets the target of {}: {reason}.", percent(status.alpha))
                }
                None => "The frontier keeps vanishing: there is next to no margin.".to_owned(),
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
                    listed(names.iter().take(8))
                ),
                names => {
                    format!("Names that should work fail from {}.", listed(names.iter().take(8)))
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
            Self::ProbesSilent => "Probes are coming in again.".to_owned(),
            Self::VantageFaulty => "No vantage that still reports is in doubt.".to_owned(),
        }
    }

    /// What to do about it.
    pub fn action(self, status: &Status) -> String {
        match self {
            Self::BetaNearFrontier | Self::BetaAboveFrontier | Self::MintingBehindBurn => {
                minting_advice(status)
            }
            Self::PoolRunningDry | Self::PoolEmpty => {
                format!("Put new units into service now. {}", minting_advice(status))
            }
            Self::SiteUncovered => "Mint a unit for each; the status lists them.".to_owned(),
            Self::MassBurn => "Replace them, and spread the pool over more providers.".to_owned(),
            Self::NoSustainableBeta if status.address.availability_interval <= status.alpha => {
                "Add endpoints or rotate them faster; `burnwatch plan` says how much.".to_owned()
            }
            Self::NoSustainableBeta => {
                format!("Retire fewer units or keep a larger buffer. {}", minting_advice(status))
            }
            Self::ProbesSilent => "Check the probers and their way to burnwatch.".to_owned(),
            Self::VantageFaulty if status.shutdown => {
                "No unit is burned on these results. New names will not help.".to_owned()
            }
            Self::VantageFaulty => "Check that vantage's network.".to_owned(),
        }
    }
}
