//! The pool of a simulated deployment, unit by unit.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::draws::about;
use super::{Censor, Life, Passing, Scenario};
use crate::event::{Burn, Cause, Event, Fact, Listing};
use crate::types::time::{Span, Time};

const PROVIDERS: [&str; 3] = ["alder", "birch", "cedar"];

pub struct Pool<'a> {
    scenario: &'a Scenario,
    pub random: &'a mut Xoshiro256PlusPlus,
    pub now: Time,
    pub lives: Vec<Life>,
    pub facts: Vec<Event>,
    /// The units that the minter has been asked for.
    pub owed: u32,
    minted: usize,
    /// The units that serve, oldest first.
    live: Vec<Held>,
    /// How many of those a censor that strikes all at once has found.
    found: usize,
    shelf: VecDeque<Listing>,
    /// The places that wait for a mint, longest first.
    vacant: VecDeque<u32>,
    /// The units whose successor is on order.
    aged: VecDeque<Held>,
    /// The share of replacements that the minter passes over, and the places that it has.
    stuck: (f64, Vec<u32>),
    agenda: BinaryHeap<Reverse<(Time, Due)>>,
}

/// A unit, by its index in `lives`, and the place that it holds. Each place belongs to one site.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    life: usize,
    place: u32,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Due {
    Burn(Held),
    Notice(Held),
    Release(Box<Listing>, u32),
    OrderSuccessor(Held),
    Lift(Held),
}

impl<'a> Pool<'a> {
    /// A full pool.
    pub fn new(scenario: &'a Scenario, random: &'a mut Xoshiro256PlusPlus) -> Self {
        let size = Fact::Buffer { pool: Some(scenario.pool.clone()), size: scenario.buffer };
        let mut pool = Self {
            scenario,
            random,
            now: scenario.start,
            lives: Vec::new(),
            facts: vec![Event::fact(scenario.start, size)],
            owed: scenario.buffer,
            minted: 0,
            live: Vec::new(),
            found: 0,
            shelf: VecDeque::new(),
            vacant: (0..scenario.places()).collect(),
            aged: VecDeque::new(),
            stuck: (0.0, Vec::new()),
            agenda: BinaryHeap::new(),
        };
        pool.fill(scenario.buffer, Fact::Adopt);
        pool
    }

    /// The share of its full rate at which the censor works.
    pub fn exposure(&self) -> f64 {
        match self.scenario.censor {
            Censor::Steady | Censor::StrikesAll => f64::from(!self.live.is_empty()),
            Censor::PerUnit => self.live.len() as f64 / f64::from(self.scenario.places()),
            Censor::AtAge(_) => 0.0,
        }
    }

    fn report(&mut self, fact: Fact) {
        self.facts.push(Event::fact(self.now, fact));
    }

    fn plan(&mut self, time: Time, due: Due) {
        self.agenda.push(Reverse((time, due)));
    }

    pub fn next_due(&self) -> Option<Time> {
        self.agenda.peek().map(|Reverse((time, _))| *time)
    }

    /// Does what [`Self::next_due`] gave the time of.
    pub fn take_due(&mut self) {
        let Some(Reverse((_, due))) = self.agenda.pop() else { return };
        match due {
            Due::Burn(held) if self.withdraw(held) => self.lose(held),
            Due::OrderSuccessor(held) if self.live.contains(&held) => {
                self.aged.push_back(held);
                self.owed += 1;
            }
            Due::Burn(_) | Due::OrderSuccessor(_) => {}
            Due::Notice(held) => self.notice(held),
            Due::Release(spare, place) => {
                self.serve(Listing { probe: Some(true), ..*spare }, place, Fact::Adopt);
            }
            Due::Lift(held) => {
                self.live.insert(self.live.partition_point(|other| *other < held), held);
                self.report(Fact::recovery(self.lives[held.life].unit.clone()));
            }
        }
    }

    /// Each new unit fills an empty place, or else succeeds an old unit, or else goes on the shelf.
    pub fn fill(&mut self, count: u32, fact: fn(Listing) -> Fact) {
        for _ in 0..count {
            self.owed -= 1;
            let Some(listing) = self.new_unit() else { continue };
            if let Some(place) = self.vacant.pop_front() {
                self.serve(listing, place, fact);
            } else if let Some(old) = self.aged.pop_front() {
                self.serve(listing, old.place, fact);
                self.lives[old.life].has_successor = true;
                if self.withdraw(old) {
                    self.retire(old);
                }
            } else {
                self.report(fact(Listing { probe: Some(false), ..listing.clone() }));
                self.shelf.push_back(listing);
            }
        }
    }

    fn new_unit(&mut self) -> Option<Listing> {
        let (name, number) = (&self.scenario.pool, self.minted);
        self.minted += 1;
        let provider = PROVIDERS[number % PROVIDERS.len()];
        let pool: String =
            name.as_ref().chars().filter(char::is_ascii_alphanumeric).take(40).collect();
        let unit = format!("{pool}-m{number}.{provider}.example").parse().ok()?;
        Some(Listing { provider: provider.parse().ok(), ..Listing::new(unit, Some(name.clone())) })
    }

    fn serve(&mut self, listing: Listing, place: u32, fact: fn(Listing) -> Fact) {
        let Scenario { censor, retire_after, ref world, .. } = *self.scenario;
        let held = Held { life: self.lives.len(), place };
        self.lives.push(Life::new(listing.unit.clone(), self.now));
        self.live.push(held);
        if let Censor::AtAge(age) = censor {
            let found = self.now + about(age, self.random);
            self.plan(found, Due::Burn(held));
        }
        if let Some(age) = retire_after {
            self.plan(self.now + age, Due::OrderSuccessor(held));
        }
        let site =
            world.sites.and_then(|sites| format!("site-{}", place % sites.count).parse().ok());
        self.report(fact(Listing { site, ..listing }));
    }

    /// Takes a unit out of service. False if it was not in it.
    fn withdraw(&mut self, held: Held) -> bool {
        self.live.binary_search(&held).map(|index| self.live.remove(index)).is_ok()
    }

    fn withdraw_any(&mut self) -> Option<Held> {
        let count = self.live.len();
        (count > 0).then(|| self.live.remove(self.random.random_range(0..count)))
    }

    /// The censor finds a unit.
    pub fn find(&mut self) {
        if self.scenario.censor == Censor::StrikesAll {
            self.found += 1;
            if self.found >= self.live.len() {
                self.found = 0;
                std::mem::take(&mut self.live).into_iter().for_each(|held| self.lose(held));
            }
        } else if let Some(held) = self.withdraw_any() {
            self.lose(held);
        }
    }

    fn lose(&mut self, held: Held) {
        self.lives[held.life].burned = Some(self.now);
        match about(self.scenario.world.notice, self.random) {
            Span::ZERO => self.notice(held),
            delay => self.plan(self.now + delay, Due::Notice(held)),
        }
    }

    fn notice(&mut self, held: Held) {
        let Life { unit, burned, has_successor, .. } = self.lives[held.life].clone();
        if self.scenario.probing.is_none() {
            let since = burned.filter(|&burned| burned < self.now);
            self.report(Fact::Burn(Burn { since, ..Burn::reported(unit, None, Cause::Reported) }));
        }
        if !has_successor {
            self.vacate(held);
        }
    }

    /// Orders a unit for the place of `held`, and releases a spare if there is one.
    fn vacate(&mut self, held: Held) {
        let (share, stuck) = &mut self.stuck;
        if *share > 0.0 && self.random.random_bool(*share) {
            return stuck.push(held.place);
        }
        let on_order = self.aged.iter().position(|&aged| aged == held);
        self.owed += u32::from(on_order.and_then(|index| self.aged.remove(index)).is_none());
        let Some(spare) = self.shelf.pop_front() else { return self.vacant.push_back(held.place) };
        let Scenario { release_hours, world, .. } = self.scenario;
        let work = about(world.release, self.random).max(Span::TICK);
        let released = release_hours.after(self.now, work.as_secs() * release_hours.working_pace());
        self.plan(released, Due::Release(spare.into(), held.place));
    }

    /// From now on the minter passes over this share of replacements. At 0 it makes up for them.
    pub fn pass_over(&mut self, share: f64) {
        self.stuck.0 = share;
        if share == 0.0 {
            self.owed += self.stuck.1.len() as u32;
            self.vacant.extend(self.stuck.1.drain(..));
        }
    }

    pub fn block(&mut self, passing: Passing) {
        let lifts = self.now + passing.length * self.random.random_range(0.5..1.5);
        for _ in 0..passing.units {
            let Some(held) = self.withdraw_any() else { return };
            self.plan(lifts, Due::Lift(held));
            self.report(Fact::burn(self.lives[held.life].unit.clone(), None));
        }
    }

    pub fn next_expiry(&self) -> Option<Time> {
        Some((self.lives[self.live.first()?.life].born + self.scenario.expiry?).max(self.now))
    }

    pub fn expire(&mut self) {
        let held = self.live.remove(0);
        self.retire(held);
        self.vacate(held);
    }

    fn retire(&mut self, held: Held) {
        self.lives[held.life].retired = Some(self.now);
        self.report(Fact::Retire { unit: self.lives[held.life].unit.clone() });
    }
}
