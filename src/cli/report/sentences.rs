//! A report's sentences, for text and HTML alike.

use crate::event::Cause;
use crate::monitor::{AlertName, PeriodReport, PoolReport, SuspicionOutcome, WhyUnreplaced};
use crate::types::time::{Span, Time};
use crate::types::words::{listed, percent, whole};

/// "2026-01-31 12:30"
pub fn minute(time: Time) -> String {
    time.to_string().replace('T', " ").chars().take(16).collect()
}

pub fn title(report: &PeriodReport) -> String {
    format!("Reachability from {}", period(report))
}

pub fn period(report: &PeriodReport) -> String {
    format!("{} to {} UTC", minute(report.from), minute(report.to))
}

/// What the whole report rests on.
pub fn preface(report: &PeriodReport) -> Vec<String> {
    let end = report.records_end.map(|end| format!("The records end at {}.", minute(end)));
    if report.pools.is_empty() {
        let nothing = "There are no records of this period, so nothing is known of it.".to_owned();
        return [nothing].into_iter().chain(end).collect();
    }
    let end = end.map(|end| end + " This report takes it that nothing changed after that.");
    let followed = (report.as_of.filter(|&time| time > report.to))
        .map(|time| format!("Its blocks and outages are followed up to {}.", minute(time)));
    end.into_iter().chain(followed).collect()
}

pub fn heading(pool: &PoolReport) -> String {
    let region =
        pool.region.clone().specific().map_or_else(String::new, |region| format!(" in {region}"));
    format!("Pool {}{region}", pool.pool)
}

/// The verdict comes first, and goes by what readers met. Then comes what could make it too kind.
pub fn summary(report: &PeriodReport, pool: &PoolReport) -> Vec<String> {
    let Some(start) = pool.served_from else {
        return vec!["There is no record of a name that served readers in this period.".to_owned()];
    };
    let late_start = (start > report.from)
        .then(|| format!("The figures begin at {}, when a name first served.", minute(start)));
    let unseen =
        [(AlertName::ProbesSilent, "probes"), (AlertName::TrafficSilent, "counts of visits")].map(
            |(alert, what)| {
                let time = time_firing(pool, alert)?;
                Some(format!("For {time}, {what} were missing, so blocks may have gone unseen."))
            },
        );
    let rest = [
        Some(outages(pool)),
        Some(totals(pool)),
        known_by_traffic(pool),
        replaced(pool),
        unreplaced(pool),
        suspicions(pool),
        margin(pool, report.to - start),
    ];
    [Some(verdict(pool)), late_start].into_iter().chain(unseen).chain(rest).flatten().collect()
}

fn verdict(pool: &PoolReport) -> String {
    let Some(kept) = pool.sessions_kept else {
        return "The records of this period are too short to say how readers fared.".to_owned();
    };
    let (share, target) = (percent(kept), percent(pool.alpha));
    let outcome = match kept >= pool.alpha {
        true => "meets",
        false if share == target => "just misses",
        false => "misses",
    };
    let session = Span::from_secs(pool.session_seconds);
    format!(
        "{share} of sessions of {session} stayed reachable, which {outcome} the target of {target}."
    )
}

/// "1 block was", "1,200 blocks were".
fn count(count: usize, one: &str, many: &str) -> String {
    format!("{} {}", whole(count as u64), if count == 1 { one } else { many })
}

/// How many times there are, and the longest of them.
fn longest(seconds: impl Iterator<Item = f64>) -> Option<(usize, Span)> {
    let all = Vec::from_iter(seconds.map(Span::from_secs));
    Some((all.len(), *all.iter().max()?))
}

/// ", for 3 hours" of one, and ", the longest for 3 hours" of several.
fn lasting(number: usize, longest: Span) -> String {
    format!(", {}for {longest}", if number == 1 { "" } else { "the longest " })
}

fn outages(pool: &PoolReport) -> String {
    let Some((number, time)) = longest(pool.outages.iter().map(|outage| outage.seconds)) else {
        return "No outage was recorded.".to_owned();
    };
    let open = match pool.outages.iter().filter(|one| one.ongoing && one.ended.is_none()).count() {
        0 => String::new(),
        open => format!(" {} still going on.", count(open, "is", "are")),
    };
    let outages = count(number, "outage", "outages");
    format!("Readers met {outages}{} of the period.{open}", lasting(number, time))
}

fn totals(PoolReport { totals, .. }: &PoolReport) -> String {
    format!(
        "Blocks: {}. Blocks that lifted: {}. Names made: {}. Names retired: {}.",
        whole(totals.burns),
        whole(totals.recoveries),
        whole(totals.mints),
        whole(totals.retirements)
    )
}

fn known_by_traffic(pool: &PoolReport) -> Option<String> {
    let number = pool.blocks.iter().filter(|block| block.cause == Cause::Traffic).count();
    let blocks = count(number, "block was", "blocks were");
    (number > 0).then(|| format!("{blocks} found by a collapse in visits, and not by probes."))
}

/// A list that swaps one name for another shows the block and its replacement at the same time.
fn replaced(pool: &PoolReport) -> Option<String> {
    let (number, slowest) =
        longest(pool.blocks.iter().filter_map(|block| block.seconds_to_replace))?;
    let median = Span::from_secs(pool.median_seconds_to_replace?);
    // One that has not come may be slower than all that have.
    let is_slowest = (pool.blocks.iter().filter_map(|block| block.unreplaced))
        .all(|other| Span::from_secs(other.seconds) <= slowest);
    let rest = if is_slowest {
        format!(". The slowest took {slowest}")
    } else {
        format!(" and the rest within {slowest}")
    };
    let pace = match (median, slowest) {
        (_, Span::ZERO) => " with no wait on record".to_owned(),
        _ if number == 1 => format!(", after {slowest}"),
        (Span::ZERO, _) => format!(", most of them with no wait on record{rest}"),
        _ => format!(", half of them within {median}{rest}"),
    };
    Some(format!("{} replaced{pace}.", count(number, "blocked name was", "blocked names were")))
}

fn unreplaced(pool: &PoolReport) -> Option<String> {
    let sentence = |why| {
        let (number, time) =
            longest(pool.blocks.iter().filter_map(|block| block.seconds_unreplaced(why)))?;
        let (names, up_to) = (
            count(number, "blocked name", "blocked names"),
            if number == 1 { "" } else { "up to " },
        );
        Some(match why {
            WhyUnreplaced::Waiting => {
                format!("A replacement is still missing for {names}, after {up_to}{time}.")
            }
            WhyUnreplaced::GivenUp => {
                format!("No replacement came for {names}, given up after {up_to}{time}.")
            }
            WhyUnreplaced::Lifted => {
                format!("{names} worked again with no replacement, after {up_to}{time}.")
            }
        })
    };
    let reasons = [WhyUnreplaced::Waiting, WhyUnreplaced::GivenUp, WhyUnreplaced::Lifted];
    reasons.into_iter().filter_map(sentence).reduce(|all, next| all + " " + &next)
}

pub fn outcome(outcome: SuspicionOutcome) -> &'static str {
    match outcome {
        SuspicionOutcome::Confirmed => "confirmed",
        SuspicionOutcome::Dismissed => "dismissed",
        SuspicionOutcome::Withdrawn => "taken out of service",
        SuspicionOutcome::Open => "still in doubt",
    }
}

fn suspicions(pool: &PoolReport) -> Option<String> {
    use SuspicionOutcome::{Confirmed, Dismissed, Open, Withdrawn};
    let parts = [Confirmed, Dismissed, Withdrawn, Open].into_iter().filter_map(|wanted| {
        let number = pool.suspicions.iter().filter(|one| one.outcome == wanted).count();
        (number > 0).then(|| format!("{} {}", whole(number as u64), outcome(wanted)))
    });
    (!pool.suspicions.is_empty()).then(|| {
        format!(
            "Suspected blocks: {}. Only a confirmed one counts as a block, or as an outage.",
            listed(parts)
        )
    })
}

fn time_firing(pool: &PoolReport, name: AlertName) -> Option<Span> {
    pool.alerts.iter().find(|alert| alert.name == name).map(|alert| Span::from_secs(alert.seconds))
}

/// Whether minting kept up, in the time that the pool `served`.
fn margin(pool: &PoolReport, served: Span) -> Option<String> {
    let [known, above] =
        [pool.seconds_with_frontier, pool.seconds_above_frontier].map(Span::from_secs);
    let past = (above > Span::ZERO).then(|| {
        format!("For {above} in all, blocks came faster than minting could bear (β above β*).")
    });
    // β says nothing of a minter that has stopped, and an alert can outlast its cause.
    let troubles = [
        (AlertName::BetaAboveFrontier, "The alert BetaAboveFrontier was firing"),
        (AlertName::MintingBehindBurn, "Replacements fell behind"),
        (AlertName::NoSustainableBeta, "The target was out of reach, however few the blocks,"),
    ]
    .map(|(alert, what)| Some(format!("{what} for {}.", time_firing(pool, alert)?)));
    let mut sentences = Vec::from_iter(past.into_iter().chain(troubles.into_iter().flatten()));
    if known > Span::ZERO {
        if sentences.is_empty() {
            sentences
                .push("Minting was never seen to fall behind the blocks (β under β*).".to_owned());
        }
        if known < served {
            sentences.push(format!("For {}, too little was known to tell.", served - known));
        }
    }
    (!sentences.is_empty()).then(|| sentences.join(" "))
}
