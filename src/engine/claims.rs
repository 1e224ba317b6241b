//! Who is working on which item of the to-do list, and the brakes on that. It does no IO.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Snapshot;
use crate::api::{Attempt, Claim, ClaimRequest, Claims, Held, Settled};
use crate::event::Brake;
use crate::monitor::{Action, Status, Todo};
use crate::types::name::{PoolName, Unit};
use crate::types::time::{Span, Time};

const HOUR: Span = Span::hours(1);
/// The cap on mints an hour, unless the pool's record or the operator says more.
const USUAL_CAP: u32 = 10;
/// The cap leaves room for this many times the pool's usual losses.
const CAP_TIMES: f64 = 3.0;
/// The wait after an item's first failure. It doubles with each further one.
const FIRST_BACK_OFF: Span = Span::seconds(30);
const LONGEST_BACK_OFF: Span = Span::hours(1);
/// An ended claim is remembered for this long, for an outcome that comes late or twice. No older mint
/// sets off a brake.
const REMEMBERED: Span = Span::days(7);
const MOST_REMEMBERED: usize = 2000;

/// Databases hold this.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Book {
    last_id: u64,
    entries: Vec<Entry>,
    paused: BTreeSet<PoolName>,
    /// When an operator last said to go on. What came before sets off no brake.
    resumed: BTreeMap<PoolName, Time>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Entry {
    claim: Claim,
    runner: String,
    /// The [`ClaimRequest::number`] that it was given for.
    request: u64,
    began: Time,
    until: Time,
    state: State,
    /// The name that its runner has reported.
    made: Option<Unit>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum State {
    Open,
    /// A to-do list from before this commit still has the item.
    Done {
        commit: i64,
    },
    Failed {
        error: String,
    },
}

impl Entry {
    /// Whether its item must not be claimed on the strength of `snapshot`.
    fn covers(&self, snapshot: &Snapshot, now: Time) -> bool {
        match self.state {
            State::Open | State::Failed { .. } => now < self.until,
            State::Done { commit } => snapshot.seq_of(&self.claim.item.pool) < commit,
        }
    }

    /// Whether it is for `item`. A pool's mints for no site are all alike, and a release is for its site
    /// whichever reserve the list offers.
    fn is_for(&self, item: &Todo) -> bool {
        let own = &self.claim.item;
        (own.action, &own.pool) == (item.action, &item.pool)
            && if item.action == Action::Replace {
                own.unit == item.unit
            } else {
                own.site == item.site
            }
    }

    /// Whether it has made a name, or may yet.
    fn is_mint(&self) -> bool {
        self.claim.item.action != Action::Release && !matches!(self.state, State::Failed { .. })
    }
}

impl Book {
    pub fn pause(&mut self, pool: PoolName) {
        self.paused.insert(pool);
    }

    /// Lifts the pause and the brakes, and lets failed items be tried at once.
    pub fn resume(&mut self, pool: PoolName, now: Time) {
        self.paused.remove(&pool);
        let failed = self.entries.iter_mut().filter(|entry| {
            entry.claim.item.pool == pool && matches!(entry.state, State::Failed { .. })
        });
        failed.for_each(|entry| entry.until = entry.until.min(now));
        self.resumed.insert(pool, now);
    }

    /// The first brake that is on for mints in `pool`.
    pub fn brake(&self, pool: &PoolName, snapshot: &Snapshot, now: Time) -> Option<Brake> {
        let resumed = self.resumed.get(pool).copied();
        let counts_from = resumed.unwrap_or_default().max(now - REMEMBERED);
        let statuses = || snapshot.statuses.iter().filter(|status| status.pool == *pool);
        let mints = || {
            self.entries.iter().filter(|entry| entry.claim.item.pool == *pool && entry.is_mint())
        };
        let since_resumed = || mints().filter(|entry| Some(entry.began) >= resumed);
        let unseen = mints().filter(|entry| entry.covers(snapshot, now)).count() as u32;
        // After a resume, some names must be tried before it can show that new ones work.
        let is_dead = |status: &&Status| {
            status.fit.dead_on_arrival.is_some()
                && (resumed.is_none() || since_resumed().count() >= 3)
        };
        let cap = snapshot
            .settings
            .pool(pool)
            .rotation
            .mints_per_hour
            .unwrap_or_else(|| statuses().map(usual_cap).max().unwrap_or(USUAL_CAP));
        if self.paused.contains(pool) {
            Some(Brake::Paused)
        } else if snapshot.acknowledged().has_minted_under_blocked_parent(pool, counts_from) {
            Some(Brake::BlockedParent)
        } else if let Some(status) = statuses().find(is_dead) {
            Some(Brake::DeadOnArrival { provider: status.fit.dead_at_provider.clone() })
        } else if statuses()
            .filter_map(|status| status.minter.quota.as_ref())
            .any(|quota| quota.left <= unseen)
        {
            Some(Brake::QuotaUsedUp)
        } else {
            (since_resumed().filter(|entry| now - entry.began < HOUR).count() >= cap as usize)
                .then_some(Brake::HourlyCap { mints: cap })
        }
    }

    /// Claims the most urgent items that nobody is working on, as far as the brakes allow.
    pub fn claim(&mut self, request: &ClaimRequest, snapshot: &Snapshot, now: Time) -> Claims {
        self.forget(now);
        let is_lost = |entry: &Entry| {
            entry.runner == request.runner
                && entry.request < request.number
                && entry.state == State::Open
                && now < entry.until
                && !request.working_on.contains(&entry.claim.id)
        };
        self.entries.retain(|entry| !is_lost(entry));
        let (mut reply, mut todo) = (Claims::default(), snapshot.todo());
        todo.retain(|item| {
            request.pool.as_ref().is_none_or(|pool| item.pool == *pool)
                && snapshot.recomputing().all(|pool| *pool != item.pool)
        });
        let mut covering: Vec<Entry> =
            self.entries.iter().filter(|entry| entry.covers(snapshot, now)).cloned().collect();
        let mut free = Vec::new();
        for item in &todo {
            match covering.iter().position(|entry| entry.is_for(item)) {
                Some(place) => drop(covering.swap_remove(place)),
                None => free.push(item),
            }
        }
        for item in free {
            if reply.claims.len() >= request.most {
                break;
            }
            let item = &self.with_free_reserve(item, &todo, snapshot, now);
            if self.must_wait(item, &todo, &mut covering, snapshot, now) {
                continue;
            }
            let known = reply
                .held
                .iter()
                .find(|held| held.pool == item.pool)
                .map(|held| held.brake.clone());
            let brake = known.or_else(|| self.brake(&item.pool, snapshot, now));
            // A release makes no name, so only a pause holds it back.
            match brake.filter(|brake| item.action != Action::Release || *brake == Brake::Paused) {
                Some(_) if reply.held.iter().any(|held| held.pool == item.pool) => {}
                Some(brake) => reply.held.push(Held { pool: item.pool.clone(), brake }),
                None => reply.claims.push(self.open(item, request, snapshot, now)),
            }
        }
        reply
    }

    /// A list that has changed can offer a site the reserve that is being released for another. It then gets
    /// the one that the list offers that other site.
    fn with_free_reserve(
        &self,
        item: &Todo,
        todo: &[Todo],
        snapshot: &Snapshot,
        now: Time,
    ) -> Todo {
        let mut item = item.clone();
        for _ in todo.iter().filter(|other| other.action == Action::Release) {
            let has_it = |entry: &&Entry| {
                entry.state == State::Open
                    && entry.covers(snapshot, now)
                    && item.action == Action::Release
                    && entry.claim.item.unit == item.unit
            };
            let Some(other) = self
                .entries
                .iter()
                .find(has_it)
                .and_then(|entry| todo.iter().find(|other| entry.is_for(other)))
            else {
                break;
            };
            (item.unit, item.provider) = (other.unit.clone(), other.provider.clone());
        }
        item
    }

    /// Whether an item that nobody has claimed could still be done twice. Claims that are `left_over` are
    /// for items that the list has dropped since.
    fn must_wait(
        &self,
        item: &Todo,
        todo: &[Todo],
        left_over: &mut Vec<Entry>,
        snapshot: &Snapshot,
        now: Time,
    ) -> bool {
        let in_hand = || {
            self.entries
                .iter()
                .filter(|entry| entry.claim.item.pool == item.pool && entry.covers(snapshot, now))
        };
        let is_under_way = |entry: &&Entry| !matches!(entry.state, State::Failed { .. });
        let has_failed =
            |release: &Todo| in_hand().any(|entry| entry.is_for(release) && !is_under_way(&entry));
        let is_its_release = |other: &Todo| {
            other.action == Action::Release
                && (&other.pool, &other.site) == (&item.pool, &item.site)
                && !has_failed(other)
        };
        match item.action {
            // The reserve is being released for another site, or this site's new name is being made.
            Action::Release => in_hand().filter(is_under_way).any(|entry| {
                let own = &entry.claim.item;
                if own.action == Action::Release {
                    own.unit == item.unit
                } else {
                    own.site == item.site && !entry.claim.reserve
                }
            }),
            // What is minted after a release is the next spare, so the release comes first.
            Action::Replace | Action::Mint if todo.iter().any(is_its_release) => true,
            Action::Replace => false,
            // A name that is being made for another item will fill this place too.
            Action::Mint => {
                let fills = |entry: &Entry| {
                    entry.is_mint()
                        && entry.claim.item.pool == item.pool
                        && (item.site.is_none() || entry.claim.item.site == item.site)
                };
                left_over.iter().position(fills).map(|place| left_over.swap_remove(place)).is_some()
            }
        }
    }

    fn open(
        &mut self,
        item: &Todo,
        request: &ClaimRequest,
        snapshot: &Snapshot,
        now: Time,
    ) -> Claim {
        let last = self.entries.iter().rfind(|entry| entry.is_for(item));
        let failures = last
            .filter(|entry| !matches!(entry.state, State::Done { .. }))
            .map_or(0, |entry| entry.claim.attempt);
        let reserve =
            item.action != Action::Release && snapshot.acknowledged().is_for_the_shelf(item);
        self.last_id += 1;
        let claim = Claim { id: self.last_id, attempt: failures + 1, reserve, item: item.clone() };
        self.entries.push(Entry {
            claim: claim.clone(),
            runner: request.runner.clone(),
            request: request.number,
            began: now,
            until: now + request.lasting,
            state: State::Open,
            made: None,
        });
        claim
    }

    /// The claim with this id, and what came of it unless it is open.
    pub fn find(&self, id: u64) -> Option<(Claim, Option<Settled>)> {
        let entry = self.entries.iter().find(|entry| entry.claim.id == id)?;
        let settled = match &entry.state {
            State::Open => None,
            State::Done { .. } => Some(Settled { error: None }),
            State::Failed { error } => Some(Settled { error: Some(error.clone()) }),
        };
        Some((entry.claim.clone(), settled))
    }

    /// Notes that a claim has made `unit`. False if another claim has, unless `snapshot` shows that its
    /// mint was undone.
    pub fn take_name(&mut self, id: u64, unit: &Unit, snapshot: &Snapshot) -> bool {
        let is_undone = |entry: &Entry| {
            matches!(entry.state, State::Done { .. })
                && !entry.covers(snapshot, snapshot.time)
                && !snapshot.knows(unit)
        };
        let is_new = self.entries.iter().all(|entry| {
            entry.claim.id == id || entry.made.as_ref() != Some(unit) || is_undone(entry)
        });
        self.entries
            .iter_mut()
            .filter(|entry| is_new && entry.claim.id == id)
            .for_each(|entry| entry.made = Some(unit.clone()));
        is_new
    }

    /// Ends a claim, with the commit that holds its event or else the error.
    pub fn settle(&mut self, id: u64, outcome: Result<i64, String>, now: Time) {
        let Some(entry) = self
            .entries
            .iter_mut()
            .find(|entry| entry.claim.id == id && entry.state == State::Open)
        else {
            return;
        };
        entry.state =
            outcome.map_or_else(|error| State::Failed { error }, |commit| State::Done { commit });
        entry.until = now
            + (FIRST_BACK_OFF * 2_f64.powi(entry.claim.attempt.min(20) as i32 - 1))
                .min(LONGEST_BACK_OFF);
    }

    /// The claims that are open, and the items on the list whose last attempt failed.
    pub fn attempts(&self, todo: &[Todo], now: Time) -> Vec<Attempt> {
        let attempt = |(place, entry): (usize, &Entry)| {
            let is_last = || {
                todo.iter().any(|item| {
                    entry.is_for(item)
                        && !self.entries[place + 1..].iter().any(|later| later.is_for(item))
                })
            };
            let error = match &entry.state {
                State::Open if now < entry.until => None,
                State::Open if is_last() => Some("its runner was not heard from again".to_owned()),
                State::Failed { error } if is_last() => Some(error.clone()),
                State::Open | State::Failed { .. } | State::Done { .. } => return None,
            };
            Some(Attempt { claim: entry.claim.clone(), until: entry.until, error })
        };
        self.entries.iter().enumerate().filter_map(attempt).collect()
    }

    fn forget(&mut self, now: Time) {
        let mut surplus = self.entries.len().saturating_sub(MOST_REMEMBERED);
        self.entries.retain(|entry| {
            let goes = now > entry.until
                && (surplus > 0 && now - entry.began > HOUR || now - entry.until > REMEMBERED);
            surplus = surplus.saturating_sub(goes.into());
            !goes
        });
    }
}

/// It goes by the low end of the estimates, so that one great burst does not lift it.
fn usual_cap(status: &Status) -> u32 {
    let losses: f64 = [status.lambda_disc_per_day, status.lambda_retire_per_day]
        .iter()
        .flatten()
        .map(|rate| rate.low)
        .sum();
    ((losses / 24.0 * CAP_TIMES) as u32).max(USUAL_CAP)
}
