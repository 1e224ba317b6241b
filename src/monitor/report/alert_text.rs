//! What an alert says: what happened, and what to do. It is made from a [`Status`], which holds
//! no unit's name.

use super::advice::{minting_advice, minting_is_no_use, quota_advice};
use super::causes::Causes;
use super::status::{QuotaStatus, Status};
use super::traffic::suspicion_summary;
use crate::model::world::Quota;
use crate::monitor::alerts::{AlertName, CutOff};
use crate::types::name::Site;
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
    let failing = match status.causes.failing() {
        0 => String::new(),
        units => format!(", but {units} cannot be reached"),
    };
    format!(
        "{} of {} units {} live{held_back}{failing}.",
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
    /// The sites that it is about, in a pool that labels alerts by site. It is then sent once for each.
    pub fn labelled_sites(self, status: &Status) -> &[Site] {
        if !status.site_labels {
            &[]
        } else if self == Self::SiteUncovered {
            &status.uncovered_sites
        } else if self == Self::ServiceDown {
            &status.causes.sites_down
        } else {
            &[]
        }
    }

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
            Self::ReadersLosingAccess if status.address.all_blocked => {
                "Every address is blocked: readers are cut off.".to_owned()
            }
            Self::ReadersLosingAccess if status.sites_uncovered > 0 => {
                format!("Readers are losing access. {}", Self::SiteUncovered.summary(status))
            }
            Self::ReadersLosingAccess if status.serving == 0 => Self::PoolEmpty.summary(status),
            Self::ReadersLosingAccess => format!("Readers keep losing access. {stock}"),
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
            Self::TrafficSilent => match status.traffic.as_ref().and_then(|own| own.stopped_at) {
                Some(last) => format!(
                    "No count of visits has come for {}, so traffic shows no block.",
                    status.time - last
                ),
                None => "Counts of visits keep stopping, so blocks can go unseen.".to_owned(),
            },
            Self::BlockSuspected => suspicion_summary(status),
            Self::ServiceDown | Self::RepairNeeded if status.causes.faults.is_empty() => {
                "Units keep failing for causes that no new name mends.".to_owned()
            }
            Self::ServiceDown => {
                let Causes { sites_down, all_down, .. } = &status.causes;
                let who = match sites_down.len() {
                    _ if *all_down => "Readers have no name that works. ".to_owned(),
                    0 => String::new(),
                    sites => format!("Readers of {} are cut off. ", some_of(sites_down, sites)),
                };
                who + &status.causes.fault_summary()
            }
            Self::RepairNeeded => status.causes.fault_summary(),
            Self::RotationHeld => match &status.rotation_brake {
                Some(brake) => format!("Rotation is held, because {}. {stock}", brake.reason()),
                None => format!("Rotation keeps being held. {stock}"),
            },
            Self::CertificateExpiring => match status.causes.first_certificate_expiry {
                Some(first) => format!(
                    "The certificate runs out soon for {}, first {}.",
                    counted(status.causes.certificates_expiring, "unit"),
                    day(first, status.time)
                ),
                None => "Certificates keep coming close to their expiry.".to_owned(),
            },
            Self::UnitsUnprobed if status.unprobed == 0 => {
                "Units keep being left out of the probes.".to_owned()
            }
            Self::UnitsUnprobed => format!(
                "No vantage probes {} in service, so a block there would go unseen.",
                counted(status.unprobed, "unit")
            ),
            Self::VantageSilent => match status.silent_vantages.as_slice() {
                [] => "A vantage keeps falling silent.".to_owned(),
                [name] => format!("The vantage {name} has stopped sending probes."),
                names => format!(
                    "{} vantages have stopped sending probes: {}.",
                    names.len(),
                    some_of(names, names.len())
                ),
            },
            Self::VantageFaulty => match status.faulty_vantages.as_slice() {
                [] => "A vantage keeps failing to reach names that are not blocked.".to_owned(),
                names if status.shutdown => format!(
                    "No vantage in the region ({}) reaches even names that are not blocked: this \
                     looks like a shutdown.",
                    some_of(names, names.len())
                ),
                [name] => format!(
                    "The vantage {name} cannot reach even names that are not blocked, so its \
                     probes are ignored."
                ),
                names => format!(
                    "{} vantages cannot reach even names that are not blocked, so their probes \
                     are ignored: {}.",
                    names.len(),
                    some_of(names, names.len())
                ),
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
            Self::ReadersLosingAccess => format!("Readers have access again. {stock}"),
            Self::NetworkCutOff => "Every network that is probed reaches a unit again.".to_owned(),
            Self::QuotaRunningOut => "The quota should last until it is renewed.".to_owned(),
            Self::ProbesSilent => "Probes are coming in again.".to_owned(),
            Self::TrafficSilent => "Counts of visits are coming in again.".to_owned(),
            Self::BlockSuspected => format!("No unit is under suspicion any more. {stock}"),
            // A fault that lasts becomes a burn, which ends this alert but helps no reader.
            Self::ServiceDown if status.sites_uncovered > 0 => format!(
                "What is left needs new names, and no repair. {}",
                Self::SiteUncovered.summary(status)
            ),
            Self::ServiceDown => format!("No fault cuts readers off any more. {stock}"),
            Self::RepairNeeded => format!("No unit has a fault any more. {stock}"),
            Self::CertificateExpiring => {
                "No unit that works has a certificate that is about to expire.".to_owned()
            }
            Self::RotationHeld => format!("No brake holds work back any more. {stock}"),
            Self::UnitsUnprobed => "Every unit in service is probed again.".to_owned(),
            Self::VantageSilent => "No vantage is missed any more.".to_owned(),
            Self::VantageFaulty => "Every vantage that sends probes is working.".to_owned(),
        }
    }

    /// What to do about it.
    pub fn action(self, status: &Status) -> String {
        let asks_for_mints = [
            Self::SiteUncovered,
            Self::PoolEmpty,
            Self::PoolRunningDry,
            Self::MintingBehindBurn,
            Self::MassBurn,
        ]
        .contains(&self);
        let warning = status
            .causes
            .warning_for_mints()
            .filter(|_| asks_for_mints && status.fit.dead_on_arrival.is_none());
        let action = self.usual_action(status);
        if let Some(warning) = warning { format!("{action} {warning}") } else { action }
    }

    fn usual_action(self, status: &Status) -> String {
        match self {
            Self::BetaNearFrontier | Self::BetaAboveFrontier | Self::MintingBehindBurn => {
                minting_advice(status)
            }
            Self::ReadersLosingAccess if status.address.all_blocked => {
                "Move your endpoints to new addresses now.".to_owned()
            }
            Self::ReadersLosingAccess if status.sites_uncovered > 0 => {
                Self::SiteUncovered.action(status)
            }
            Self::ReadersLosingAccess if status.serving == 0 => Self::PoolEmpty.action(status),
            Self::ReadersLosingAccess => minting_advice(status),
            Self::QuotaRunningOut => quota_advice(status).unwrap_or_else(|| {
                "Ask for a larger quota, or put off planned retirements.".to_owned()
            }),
            Self::PoolEmpty | Self::SiteUncovered if status.todo_releases > 0 => {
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
            Self::ServiceDown | Self::RepairNeeded => status.causes.fault_advice(),
            Self::RotationHeld => match &status.rotation_brake {
                Some(brake) => brake.way_on().to_owned(),
                None => "`burnwatch rotate status` shows the brakes.".to_owned(),
            },
            Self::CertificateExpiring => "Renew it: `burnwatch todo` lists the units.".to_owned(),
            Self::UnitsUnprobed => {
                "Give the probers the names that `burnwatch units --unprobed` lists.".to_owned()
            }
            Self::VantageSilent => {
                "Check that it is running, and can reach burnwatch. If it is gone \
                for good, run `burnwatch vantage revoke`."
                    .to_owned()
            }
            Self::VantageFaulty if status.faulty_vantages.len() > 1 => {
                "Check the network of each.".to_owned()
            }
            Self::VantageFaulty => "Check that vantage's network.".to_owned(),
            Self::TrafficSilent => "Check whatever sends the counts. If they have ended for good, \
                set `traffic: off` for this pool."
                .to_owned(),
            Self::BlockSuspected => {
                "`burnwatch units --suspected` lists the names. Ask a reader in \
                the country, then run `burnwatch confirm NAME` or `burnwatch dismiss NAME`."
                    .to_owned()
            }
        }
    }
}
