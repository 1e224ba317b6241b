//! When each name is looked at: in its turn, and again at once when something has changed.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::diagnose::{Job, Look};
use super::{Orders, Report, Sighting};
use crate::event::Stage;
use crate::monitor::{Assignment, Standing};
use crate::types::name::Unit;
use crate::types::time::{Span, Time};

/// A burned name has its turn once in this many rounds.
const BURNED_ROUNDS: f64 = 6.0;
/// A turn comes up to this share early or late, so that probes have no rhythm to be known by.
const JITTER: f64 = 0.1;
/// The looks out of turn after a name begins to fail. They outlast a block that lingers.
const LOOKS_AT_FAILURE: u32 = 20;
/// The looks out of turn after a name works again, which are enough to confirm that.
const LOOKS_AT_RECOVERY: u32 = 7;
/// Fewer failures in a row than this have convinced nobody, so their end needs no confirming.
const TELLING_FAILURES: u32 = 3;

/// The time between a name's turns. The shorter times follow from it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pace(pub Span);

impl Default for Pace {
    fn default() -> Self {
        Self(Span::minutes(5))
    }
}

impl Pace {
    /// Between looks at a name that has begun to fail, and between reports.
    pub fn again(self) -> Span {
        (self.0 * 0.1).min(Span::seconds(30))
    }

    /// Between connections to one address.
    pub fn gap(self) -> Span {
        (self.0 * (1.0 / 600.0)).min(Span::millis(500))
    }
}

pub struct Rounds {
    pace: Pace,
    names: BTreeMap<Unit, Name>,
    /// The names that are not being looked at, by when they are due.
    queue: BTreeSet<(Time, Unit)>,
    random: Xoshiro256PlusPlus,
}

struct Name {
    assignment: Assignment,
    turn: Time,
    /// Its place in the queue. `None` while it is being looked at.
    due: Option<Time>,
    /// The looks out of turn that it has coming.
    extra_looks: u32,
    failures: u32,
    was_out_of_turn: bool,
    /// Whether it last failed at a step that fetching only the head would leave out.
    needs_full_page: bool,
    /// When the latest failures that another prober has told of began.
    suspected: Time,
    known_addresses: Vec<IpAddr>,
}

impl Rounds {
    pub fn new(seed: u64) -> Self {
        Self {
            pace: Pace::default(),
            names: BTreeMap::new(),
            queue: BTreeSet::new(),
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
        }
    }

    pub fn pace(&self) -> Pace {
        self.pace
    }

    /// Takes up new orders. Names that it had before keep their turns.
    pub fn follow(&mut self, Orders { assignments, pace }: &Orders, now: Time) {
        self.pace = *pace;
        let mut before = std::mem::take(&mut self.names);
        for assignment in &assignments.names {
            let mut name = before.remove(&assignment.unit).unwrap_or_else(|| {
                let turn = now + pace.again() * 2.0 * self.random.random::<f64>();
                // After a restart, the end of a failure from before must still be confirmed at once.
                let has_failed = matches!(assignment.standing, Standing::Faulty | Standing::Burned);
                Name {
                    assignment: assignment.clone(),
                    turn,
                    due: Some(turn),
                    extra_looks: 0,
                    failures: if has_failed { TELLING_FAILURES } else { 0 },
                    was_out_of_turn: false,
                    needs_full_page: false,
                    suspected: Time::EPOCH,
                    known_addresses: Vec::new(),
                }
            });
            match (
                name.assignment.standing == Standing::Burned,
                assignment.standing == Standing::Burned,
            ) {
                (false, true) => name.extra_looks = 0,
                (true, false) => name.turn = name.turn.min(now + pace.0),
                _ => {}
            }
            name.turn = name.turn.min(now + pace.0 * (BURNED_ROUNDS + 1.0));
            name.due = name.due.map(|due| due.min(name.turn));
            name.assignment.clone_from(assignment);
            self.names.insert(assignment.unit.clone(), name);
        }
        self.queue =
            self.names.iter().filter_map(|(unit, name)| Some((name.due?, unit.clone()))).collect();
        for suspect in &assignments.suspects {
            let Some(name) = self.names.get_mut(&suspect.unit) else { continue };
            name.known_addresses.clone_from(&suspect.addresses);
            if std::mem::replace(&mut name.suspected, suspect.since) < suspect.since
                && name.failures == 0
            {
                self.hasten(&suspect.unit, now);
            }
        }
    }

    fn hasten(&mut self, unit: &Unit, time: Time) {
        if let Some(due) =
            self.names.get_mut(unit).and_then(|name| name.due.as_mut()).filter(|due| **due > time)
        {
            self.queue.remove(&(std::mem::replace(due, time), unit.clone()));
            self.queue.insert((time, unit.clone()));
        }
    }

    pub fn next_due(&self) -> Option<Time> {
        self.queue.first().map(|&(due, _)| due)
    }

    /// The next name that is due. Its whole page is fetched if there are `ample_bytes`.
    pub fn next(&mut self, now: Time, ample_bytes: bool) -> Option<Job> {
        self.next_due().filter(|&due| due <= now)?;
        let name = self.names.get_mut(&self.queue.pop_first()?.1)?;
        name.due = None;
        Some(Job {
            assignment: name.assignment.clone(),
            known_addresses: name.known_addresses.clone(),
            in_full: ample_bytes
                || name.needs_full_page
                || name.assignment.standing == Standing::Burned,
            was_failing: name.failures > 0,
            pace: self.pace,
        })
    }

    /// Takes the `look` that a job has led to, and sets the name's next.
    pub fn finish(&mut self, job: Job, look: Look, now: Time) -> Option<Report> {
        let unit = job.assignment.unit;
        let name = self.names.get_mut(&unit).filter(|name| name.due.is_none())?;
        let (is_in_turn, is_burned) =
            (name.turn <= now, name.assignment.standing == Standing::Burned);
        let (ok, mut diagnosis) = match look {
            Look::Works(diagnosis) => (true, diagnosis),
            Look::Fails(diagnosis) => (false, diagnosis),
            Look::Later => {
                self.queue.insert((*name.due.insert(now + self.pace.again()), unit));
                return None;
            }
            Look::Untested(reason) => {
                name.turn = now + self.pace.0;
                self.queue.insert((*name.due.insert(name.turn), unit));
                return Some(Report::Untested(reason));
            }
        };
        name.extra_looks = match (ok, name.failures) {
            (false, _) if is_burned => 0,
            (false, 0) => LOOKS_AT_FAILURE,
            (true, 1..TELLING_FAILURES) if !is_burned => 0,
            (true, 1..) => LOOKS_AT_RECOVERY,
            _ => name.extra_looks.saturating_sub(1),
        };
        name.failures = if ok { 0 } else { name.failures.saturating_add(1) };
        name.needs_full_page = diagnosis.failed_at >= Some(Stage::Http)
            || name.needs_full_page && name.extra_looks > 0;
        if is_in_turn {
            let rounds = if is_burned && !ok { BURNED_ROUNDS } else { 1.0 };
            name.turn =
                now + self.pace.0 * rounds * self.random.random_range(1.0 - JITTER..1.0 + JITTER);
        }
        // After a look out of turn, the time to the next turn is not the prober's pace either.
        diagnosis.again = !is_in_turn || name.was_out_of_turn || is_burned;
        name.was_out_of_turn = !is_in_turn;
        let is_unsettled = name.extra_looks > 0;
        let due = if is_unsettled { name.turn.min(now + self.pace.again()) } else { name.turn };
        self.queue.insert((*name.due.insert(due), unit.clone()));
        if is_unsettled && !ok {
            self.check_canaries(now);
        }
        Some(Report::Seen(Sighting { time: now, unit, ok, diagnosis }))
    }

    /// A failure counts only once a canary has shown that this machine is still online.
    fn check_canaries(&mut self, now: Time) {
        let canaries =
            self.names.iter().filter(|(_, name)| name.assignment.standing == Standing::Canary);
        for canary in Vec::from_iter(canaries.map(|(unit, _)| unit.clone())) {
            self.hasten(&canary, now + self.pace.again() * 0.5);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Diagnosis;
    use crate::monitor::Assignments;

    /// The looks in a new prober's first four minutes at a name that works.
    fn looks(standing: Standing) -> u32 {
        let names = vec![Assignment::new("a.example".parse().unwrap(), standing)];
        let assignments = Assignments { names, suspects: Vec::new() };
        let (mut rounds, mut looks) = (Rounds::new(1), 0);
        rounds.follow(&Orders { assignments, pace: Pace::default() }, Time::EPOCH);
        let end = rounds.next_due().unwrap() + Span::minutes(4);
        while let Some(due) = rounds.next_due().filter(|&due| due < end) {
            let job = rounds.next(due, true).unwrap();
            rounds.finish(job, Look::Works(Diagnosis::default()), due);
            looks += 1;
        }
        looks
    }

    #[test]
    fn a_name_that_failed_before_a_restart_has_its_recovery_confirmed_at_once() {
        let all = [Standing::Serving, Standing::Faulty, Standing::Burned];
        assert_eq!(all.map(looks), [1, 1 + LOOKS_AT_RECOVERY, 1 + LOOKS_AT_RECOVERY]);
    }
}
