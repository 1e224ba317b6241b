//! Each sentence and total of a report, against the truth of a random history.

mod history;

use std::ops::Range;

use proptest::prelude::*;

use self::history::{DAY, END, Fate, History};
use super::*;
use crate::config::{Config, assign_pools};
use crate::event::Batch;
use crate::lab::finding::Finding;
use crate::lab::testing::{Replayed, at, events, seeded};
use crate::monitor::{AlertName, AlertState, PoolReport};
use crate::types::time::When;
use crate::types::words::percent;

const SESSION: usize = 30;

fn parsed(history: &History) -> Vec<Event> {
    let lines = String::from_iter(history.events.iter().map(|event| format!("{event}\n")));
    let mut batch = Batch::from(events(&lines));
    assign_pools(&mut batch, &Default::default(), []).unwrap();
    batch.events
}

fn reported(history: &History, period: &Range<i64>) -> PeriodReport {
    let [from, to] = [period.start, period.end].map(|minute| Some(When::At(at(minute))));
    let query = ReportQuery { from, to, ..ReportQuery::default() };
    of_events(parsed(history), Config::default().settings(), &query).unwrap()
}

/// The sentences that have yet to be found true.
struct Unchecked(String);

impl Unchecked {
    /// Takes out a sentence that must be there.
    #[track_caller]
    fn says(&mut self, sentence: &str) {
        let rest = self.0.trim_start().strip_prefix(sentence);
        self.0 =
            rest.unwrap_or_else(|| panic!("expected: {sentence}\nfound: {}", self.0)).to_owned();
    }
}

/// The one wording for a `count` of 1, and the other for more.
fn either<'a>(count: usize, one: &'a str, many: &'a str) -> &'a str {
    if count == 1 { one } else { many }
}

fn column(report: &PeriodReport, title: &str, heading: &str) -> Vec<String> {
    let table = tables(report, &report.pools[0]).into_iter().find(|table| table.title == title);
    let Some(Table { rows, .. }) = table else { return Vec::new() };
    let place = rows[0].iter().position(|own| own == heading).unwrap();
    rows[1..].iter().map(|row| row[place].clone()).collect()
}

fn check_readers(
    history: &History,
    period: &Range<i64>,
    report: &PeriodReport,
    text: &mut Unchecked,
) {
    let (pool, window) = (&report.pools[0], period.start as usize..period.end as usize);
    let (mut kept, mut sessions, mut outages) = (0, 0, Vec::new());
    for site in 0..history.sites {
        let minutes = history.minutes(site);
        // A session that starts within a minute touches the thirty after it too.
        let own =
            minutes[window.clone()].windows(SESSION + 1).filter(|session| session[0].is_some());
        let own_kept = own.clone().filter(|session| !session.contains(&Some(false))).count();
        let (mut start, before) = (0, outages.len());
        for run in minutes.chunk_by(|a, b| a == b) {
            let end = start + run.len() as i64;
            if run[0] == Some(false) && start < period.end && end > period.start {
                outages.push((
                    start.max(period.start),
                    end.min(period.end),
                    (end <= END).then_some(end),
                ));
            }
            start = end;
        }
        let row = pool.sites.iter().find(|row| row.site.as_ref() == format!("site-{site}"));
        assert_eq!(row.is_some(), history.sites > 1 && minutes[window.end - 1].is_some());
        if let Some(row) = row {
            let dark: i64 = outages[before..].iter().map(|(from, to, _)| to - from).sum();
            assert_eq!(
                (row.outages, row.seconds_dark),
                (outages.len() - before, dark as f64 * 60.0)
            );
            let share = own_kept as f64 / own.clone().count() as f64;
            assert!(row.sessions_kept.map_or(share.is_nan(), |own| (own - share).abs() < 1e-9));
        }
        (kept, sessions) = (kept + own_kept, sessions + own.count());
    }

    if sessions == 0 {
        text.says("The records of this period are too short to say how readers fared.");
    } else {
        let share = pool.sessions_kept.unwrap();
        assert!((share - kept as f64 / sessions as f64).abs() < 1e-9);
        let outcome = match percent(share).as_str() {
            _ if share >= 0.95 => "meets",
            "95%" => "just misses",
            _ => "misses",
        };
        text.says(&format!("{} of sessions of 30 minutes stayed reachable,", percent(share)));
        text.says(&format!("which {outcome} the target of 95%."));
    }
    let first = history.names.iter().map(|name| name.born).min().unwrap();
    if first > period.start {
        let first = sentences::minute(at(first));
        text.says(&format!("The figures begin at {first}, when a name first served."));
    }

    outages.sort_by_key(|&(from, ..)| from);
    let until = |&(.., ended): &(_, _, Option<i64>)| {
        ended.map_or("still going on".to_owned(), |end| sentences::minute(at(end)))
    };
    assert_eq!(column(report, "Outages", "Until"), Vec::from_iter(outages.iter().map(until)));
    let Some(longest) = outages.iter().map(|(from, to, _)| Span::minutes(to - from)).max() else {
        return text.says("No outage was recorded.");
    };
    let words = either(outages.len(), "outage,", "outages, the longest");
    text.says(&format!("Readers met {} {words} for {longest} of the period.", outages.len()));
    let open = outages.iter().filter(|(.., ended)| ended.is_none()).count();
    if open > 0 {
        text.says(&format!("{open} {} still going on.", either(open, "is", "are")));
    }
}

fn check_totals(history: &History, period: &Range<i64>, pool: &PoolReport, text: &mut Unchecked) {
    let within = |times: &[i64]| times.iter().filter(|time| period.contains(time)).count();
    let blocks = || history.blocks.iter().filter(|block| period.contains(&block.began));
    let lifted = history.blocks.iter().filter(|block| block.fate == Fate::Lifted);
    text.says(&format!(
        "Blocks: {}. Blocks that lifted: {}. Names made: {}. Names retired: {}.",
        blocks().count(),
        within(&Vec::from_iter(lifted.map(|block| block.began + block.wait))),
        within(&history.mints),
        within(&history.retirements)
    ));
    let by_traffic = blocks().filter(|block| block.by_traffic).count();
    if by_traffic > 0 {
        let words = either(by_traffic, "block was", "blocks were");
        text.says(&format!(
            "{by_traffic} {words} found by a collapse in visits, and not by probes."
        ));
    }
    for provider in ["alder", "birch"] {
        let names = history.names.iter().filter(|name| name.provider == provider);
        let served =
            names.map(|name| (name.ended.min(period.end) - name.born.max(period.start)).max(0));
        let row = pool.providers.iter().find(|row| row.name.as_ref() == provider);
        let (burns, days) = row.map_or((0, 0.0), |row| (row.burns as usize, row.unit_days));
        assert_eq!(burns, blocks().filter(|block| block.provider == provider).count());
        assert!((days - served.sum::<i64>() as f64 / DAY as f64).abs() < 1e-6);
    }
}

fn check_replacements(
    history: &History,
    period: &Range<i64>,
    pool: &PoolReport,
    text: &mut Unchecked,
) {
    let [replaced, waiting, given_up, lifted] =
        [Fate::Replaced, Fate::Waiting, Fate::GivenUp, Fate::Lifted].map(|fate| {
            let blocks =
                history.blocks.iter().filter(|own| own.fate == fate && period.contains(&own.began));
            // The report is as of just after the last event.
            let more = if fate == Fate::Waiting { Span::TICK } else { Span::ZERO };
            let mut waits = Vec::from_iter(blocks.map(|block| Span::minutes(block.wait) + more));
            waits.sort();
            waits
        });
    let longest = replaced.last().max(waiting.last());
    assert_eq!(pool.longest_seconds_to_replace, longest.map(|wait| wait.as_secs()));
    match replaced[..] {
        [] => {}
        [only] => text.says(&format!("1 blocked name was replaced, after {only}.")),
        [.., slowest] => {
            let count = replaced.len();
            let median = (replaced[count / 2] + replaced[(count - 1) / 2]) * 0.5;
            text.says(&format!(
                "{count} blocked names were replaced, half of them within {median}"
            ));
            if [&waiting, &given_up, &lifted].iter().any(|others| others.last() > Some(&slowest)) {
                text.says(&format!("and the rest within {slowest}."));
            } else {
                text.says(&format!(". The slowest took {slowest}."));
            }
        }
    }
    for (waits, before, after) in [
        (waiting, "A replacement is still missing for ", ","),
        (given_up, "No replacement came for ", ", given up"),
        (lifted, "", " worked again with no replacement,"),
    ] {
        let Some(longest) = waits.last() else { continue };
        let (count, up_to) = (waits.len(), either(waits.len(), "", "up to "));
        let names = either(count, "name", "names");
        text.says(&format!("{before}{count} blocked {names}{after} after {up_to}{longest}."));
    }
}

fn check_suspicions(history: &History, period: &Range<i64>, text: &mut Unchecked) {
    let stood = history
        .suspicions
        .iter()
        .filter(|own| own.raised < period.end && own.settled >= period.start);
    let parts = ["confirmed", "dismissed", "still in doubt"].into_iter().filter_map(|outcome| {
        let count = stood.clone().filter(|own| own.outcome == outcome).count();
        (count > 0).then(|| format!("{count} {outcome}"))
    });
    if let Some(parts) = parts.reduce(|all, next| format!("{all}, {next}")) {
        text.says(&format!("Suspected blocks: {parts}."));
        text.says("Only a confirmed one counts as a block, or as an outage.");
    }
}

/// The alerts are held to those of a replay. The monitor's own tests hold the time above β* to its estimates.
fn check_margin(history: &History, period: &Range<i64>, pool: &PoolReport, text: &mut Unchecked) {
    let (run, period) =
        (Replayed::new("", parsed(history), None), at(period.start)..at(period.end));
    let time_firing = |wanted: AlertName| {
        let steps = run.findings.iter().filter_map(|finding| match *finding {
            Finding::Alert { time, name, state, .. } if name == wanted => {
                let left = period.end - time.clamp(period.start, period.end);
                Some(if state == AlertState::Firing { left } else { Span::ZERO - left })
            }
            _ => None,
        });
        steps.fold(Span::ZERO, |sum, step| sum + step)
    };
    for name in AlertName::all() {
        let firings = run.firings(name).iter().filter(|time| period.contains(time)).count();
        let row = pool.alerts.iter().find(|row| row.name == name);
        let row = row.map_or((0, 0.0), |row| (row.firings as usize, row.seconds));
        assert_eq!(row, (firings, time_firing(name).as_secs()), "{name}");
    }

    let [known, above] =
        [pool.seconds_with_frontier, pool.seconds_above_frontier].map(Span::from_secs);
    let has_fired =
        run.firings(AlertName::BetaAboveFrontier).iter().any(|time| period.contains(time));
    assert!(above <= known && (above > Span::ZERO || !has_fired));
    let mut is_clear = above == Span::ZERO;
    if !is_clear {
        text.says(&format!(
            "For {above} in all, blocks came faster than minting could bear (β above β*)."
        ));
    }
    for (name, words) in [
        (AlertName::BetaAboveFrontier, "The alert BetaAboveFrontier was firing"),
        (AlertName::MintingBehindBurn, "Replacements fell behind"),
        (AlertName::NoSustainableBeta, "The target was out of reach, however few the blocks,"),
    ] {
        if time_firing(name) > Span::ZERO {
            text.says(&format!("{words} for {}.", time_firing(name)));
            is_clear = false;
        }
    }
    if is_clear && known > Span::ZERO {
        text.says("Minting was never seen to fall behind the blocks (β under β*).");
    }
    let unknown = period.end - pool.served_from.unwrap() - known;
    if known > Span::ZERO && unknown > Span::ZERO {
        text.says(&format!("For {unknown}, too little was known to tell."));
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn each_sentence_and_total_is_true(seed: u64, start in 0..10 * DAY, length in 3 * DAY..14 * DAY) {
        let (history, period) = (History::new(seed), start..(start + length).min(END));
        let report = reported(&history, &period);
        let pool = &report.pools[0];
        let mut text = Unchecked(sentences::summary(&report, pool).join(" "));
        check_readers(&history, &period, &report, &mut text);
        check_totals(&history, &period, pool, &mut text);
        check_replacements(&history, &period, pool, &mut text);
        check_suspicions(&history, &period, &mut text);
        check_margin(&history, &period, pool, &mut text);
        prop_assert_eq!(text.0, "");
        prop_assert!(!serde_json::json!(report).to_string().contains(".example"));
    }
}

#[test]
fn a_period_that_the_records_do_not_cover_says_so() {
    let history = History::new(1);
    for period in [0..DAY, END + DAY..END + 2 * DAY] {
        assert!(html::page(&reported(&history, &period)).contains("nothing is known of it"));
    }
    let preface = sentences::preface(&reported(&history, &(0..END + DAY)));
    assert!(preface[0].starts_with("The records end at 1970-01-17 00:00."), "{preface:?}");

    let declared = Config::parse("pools: [{name: news}]").unwrap().settings();
    let report = replay::report(Vec::new(), declared, at(0)..at(DAY), at(DAY), false);
    assert_eq!(
        sentences::summary(&report, &report.pools[0]),
        ["There is no record of a name that served readers in this period."]
    );
}

#[test]
fn a_time_without_probes_is_not_passed_off_as_known() {
    let probe = |minute: i64| serde_json::json!({"type": "probe", "unit": "m.example", "vantage": "v", "ok": true, "time": minute * 60});
    let adoption = serde_json::json!({"type": "adopt", "unit": "m.example", "time": 0});
    let probes = (0..DAY).chain(3 * DAY..4 * DAY).step_by(10).map(probe);
    let history = History { events: probes.chain([adoption]).collect(), ..History::default() };
    let report = reported(&history, &(0..4 * DAY));
    let summary = sentences::summary(&report, &report.pools[0]);
    assert_eq!(summary[1], "For 2 days, probes were missing, so blocks may have gone unseen.");
}
