//! What has to be added to a stored timeline to make it the monitor's, and which of that is news.

use std::collections::{BTreeMap, HashMap, VecDeque};

use crate::event::undo::EventId;
use crate::store::{Change, Kind};
use crate::types::time::{Span, Time};

/// A change that a late event moves by no more than this is amended, and not withdrawn.
const SMALL_MOVE: Span = Span::hours(1);
/// Units that came into service longer ago than this, and are only now heard of, are history.
const NEWS: Span = Span::hours(6);
/// History with a block older than this holds no news, even at its end.
const HISTORY: Span = Span::hours(24);

pub struct Difference {
    /// Corrections first.
    pub added: Vec<Change>,
    pub amended: Vec<Change>,
    /// The places in `added` of changes that are news only if receivers have heard of their unit,
    /// and would otherwise be left with a wrong last word.
    pub news_if_told: Vec<usize>,
}

/// When a difference is taken.
#[derive(Clone, Copy)]
pub struct Occasion {
    pub now: Time,
    /// When the timeline was last in step, unless it never was.
    pub in_step_at: Option<Time>,
    /// If the pool's settings or the release have changed since: the time before which no new event is
    /// dated, so that whatever differs there is their doing.
    pub reworked_before: Option<Time>,
}

/// The burns and recoveries of one unit in one region, in their order; or its suspicions and dismissals.
#[derive(Default)]
struct Blocks {
    /// The kinds and ids of those that are stored.
    old: Vec<(Kind, i64)>,
    /// The kinds of the monitor's, each with its place in `added` unless it is stored already.
    new: Vec<(Kind, Option<usize>)>,
}

impl Difference {
    /// Between the `stored` changes that stand, and the monitor's `current` ones for the same time.
    pub fn of(mut stored: Vec<Change>, current: Vec<Change>, occasion: Occasion) -> Self {
        stored.sort_by_key(|change| (change.confirmed_at, change.id));
        let mut blocks = BTreeMap::<_, Blocks>::new();
        let place =
            |change: &Change| (change.region.clone(), change.unit.clone(), change.is_suspicion());
        let mut unmatched = HashMap::<_, VecDeque<Change>>::new();
        for change in stored {
            if change.is_block() || change.is_suspicion() {
                blocks.entry(place(&change)).or_default().old.push((change.kind, change.id));
            }
            unmatched.entry(but_for_its_time(&change)).or_default().push_back(change);
        }
        let (mut new, mut amended) = (Vec::new(), Vec::new());
        for change in current {
            let is_close =
                |old: &Change| (old.time - change.time).max(change.time - old.time) <= SMALL_MOVE;
            let alike = unmatched.get_mut(&but_for_its_time(&change));
            let old = alike.and_then(|alike| alike.remove(alike.iter().position(is_close)?));
            if change.is_block() || change.is_suspicion() {
                let added = old.is_none().then_some(new.len());
                blocks.entry(place(&change)).or_default().new.push((change.kind, added));
            }
            let Change { time, confirmed_at, .. } = change;
            match old {
                Some(old) if (old.time, old.confirmed_at) == (time, confirmed_at) => {}
                Some(old) => amended.push(Change { time, confirmed_at, ..old }),
                None => new.push(change),
            }
        }
        let mut gone: Vec<_> = unmatched.into_values().flatten().collect();
        gone.sort_by_key(|change| change.id);

        let (fresh_from, mut news_if_told) = (occasion.fresh_from(&new), Vec::new());
        for blocks in blocks.values() {
            let news = blocks.news();
            news.iter().for_each(|&at| new[at].is_news = new[at].confirmed_at >= fresh_from);
            match (news.last(), blocks.old.last()) {
                _ if !blocks.changes_state() => {}
                (Some(&last), _) if new[last].is_news => {}
                (Some(&last), _) => news_if_told.push(gone.len() + last),
                (None, Some((_, id))) => {
                    news_if_told.extend(gone.binary_search_by_key(id, |change| change.id).ok());
                }
                (None, None) => {}
            }
        }
        let corrections = gone.iter().map(|change| change.withdrawn(occasion.now));
        Self { added: corrections.chain(new).collect(), amended, news_if_told }
    }
}

/// All that a change says besides its place and its times.
fn but_for_its_time(change: &Change) -> String {
    let (time, event) = (Time::EPOCH, change.event.map(EventId::short));
    let rest = Change { id: 0, time, confirmed_at: time, event, ..change.clone() };
    serde_json::to_string(&rest).unwrap_or_default()
}

impl Occasion {
    /// The time from which the blocks among `new` changes are news. A block of a known unit is news
    /// however late it is reported, but not one that comes with history or an old one from new settings.
    fn fresh_from(self, new: &[Change]) -> Time {
        let any_older = |age: Span, test: fn(&Change) -> bool| {
            new.iter().any(|change| test(change) && self.now - change.confirmed_at > age)
        };
        let is_loaded = any_older(NEWS, |change| matches!(change.kind, Kind::Mint | Kind::Adopt));
        let recent = self.now - NEWS;
        let not_by_settings = self.reworked_before.map_or(Time::EPOCH, |before| before.min(recent));
        let not_history = if !is_loaded {
            Time::EPOCH
        } else if any_older(HISTORY, Change::is_block) {
            self.in_step_at.unwrap_or(Time::END)
        } else {
            recent
        };
        not_by_settings.max(not_history)
    }
}

impl Blocks {
    /// Whether the unit is burned or suspected by one of the two lists, and not by the other.
    fn changes_state(&self) -> bool {
        let (mut old, mut new) =
            (self.old.iter().map(|row| row.0), self.new.iter().map(|row| row.0));
        let begins = |kind| matches!(kind, Kind::Burn | Kind::Suspicion);
        let at_first = old.clone().chain(new.clone()).next().is_some_and(|first| !begins(first));
        let is_burned = |last: Option<Kind>| last.map_or(at_first, begins);
        is_burned(old.next_back()) != is_burned(new.next_back())
    }

    /// The added changes that go beyond the stored ones. A block that has only been told in other
    /// words is none of them, and neither is one that a stored change comes after.
    fn news(&self) -> Vec<usize> {
        let mut latest: Vec<_> = self.new.iter().rev().map_while(|&(_, added)| added).collect();
        let beyond = self.new.len().saturating_sub(self.old.len());
        latest.truncate(beyond.max(self.changes_state().into()));
        latest.reverse();
        latest
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Cause;
    use crate::lab::testing::at;

    const NOW: i64 = 100_000;

    fn change(kind: Kind, minutes_ago: i64) -> Change {
        let time = at(NOW - minutes_ago);
        Change { id: NOW - minutes_ago, kind, time, confirmed_at: time, ..Change::default() }
    }

    /// The kind of each added change, with `!` for news and `?` for news to those who were told.
    fn added(stored: &[Change], current: &[Change], is_reworked: bool) -> String {
        let reworked_before = is_reworked.then_some(at(NOW - 1000));
        let occasion = Occasion { now: at(NOW), in_step_at: Some(at(NOW - 10)), reworked_before };
        let difference = Difference::of(stored.to_vec(), current.to_vec(), occasion);
        let word = |(place, change): (usize, &Change)| {
            let if_told = if difference.news_if_told.contains(&place) { "?" } else { "" };
            format!("{:?}{}", change.kind, if change.is_news { "!" } else { if_told })
        };
        Vec::from_iter(difference.added.iter().enumerate().map(word)).join(" ")
    }

    #[test]
    fn only_a_small_move_in_time_is_made_in_place() {
        let stored = [change(Kind::Mint, 100)];
        assert_eq!(added(&stored, &[change(Kind::Mint, 130)], false), "");
        assert_eq!(added(&stored, &[change(Kind::Mint, 200)], false), "Correction Mint");
        let at_a_site = Change { site: "x".parse().ok(), ..stored[0].clone() };
        assert_eq!(added(&stored, &[at_a_site], false), "Correction Mint");
    }

    #[test]
    fn a_block_is_news_once_however_late_and_so_is_its_withdrawal() {
        let (burn, recovery) = (change(Kind::Burn, 5000), change(Kind::Recovery, 50));
        let reported = Change { cause: Some(Cause::Reported), ..change(Kind::Burn, 6000) };
        let both = [burn.clone(), recovery];
        assert_eq!(added(&[], &both, false), "Burn! Recovery!");
        assert_eq!(added(&both[..1], &[reported], false), "Correction Burn");
        assert_eq!(added(&both[..1], &[], false), "Correction?");
        assert_eq!(added(&both, &[burn], false), "Correction?");
        assert_eq!(added(&both, &[], false), "Correction Correction");
    }

    #[test]
    fn history_and_new_settings_bring_no_news_of_the_past() {
        let history =
            [change(Kind::Adopt, 9000), change(Kind::Burn, 5000), change(Kind::Recovery, 5)];
        assert_eq!(added(&[], &history[..2], false), "Adopt Burn?");
        assert_eq!(added(&history[..1], &history, true), "Burn Recovery!");
    }

    #[test]
    fn a_late_block_is_news_even_as_the_settings_change() {
        assert_eq!(added(&[], &[change(Kind::Burn, 900)], true), "Burn!");
    }
}
