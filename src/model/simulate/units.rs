//! A pool in a [`World`](crate::model::world::World), simulated unit by unit on the wall clock.
//!
//! ```text
//! block ─notice─► confirmed ─release─► a spare serves
//!                     └─lead time─► the spare's successor, or the replacement itself
//! ```

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::ops::Range;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Outcome;
use super::minter::Minter;
use super::outages::Tally;
use crate::model::record::{Blow, LostTo, Record, Strike};
use crate::model::set_up::SetUp;
use crate::types::time::{Span, Time};

struct Pool<'a> {
    set_up: &'a SetUp,
    record: &'a Record,
    random: &'a mut Xoshiro256PlusPlus,
    now: Time,
    /// Sessions are counted from this time on.
    start: Time,
    agenda: BinaryHeap<Reverse<(Time, Step)>>,
    places: Vec<Place>,
    /// The places whose unit works.
    working: Vec<usize>,
    sites: Vec<Site>,
    shelf: u32,
    /// The places that found no spare, longest first.
    vacant: VecDeque<usize>,
    /// The places whose unit is old, and has a successor on order.
    aged: VecDeque<usize>,
    minter: Minter<'a>,
    /// The seconds that sites were dark, by cause.
    dark: LostTo,
}

/// A place holds one serving unit after another.
#[derive(Clone, Copy, Default)]
struct Place {
    site: Option<usize>,
    /// Its index in `working`, while it is there.
    slot: Option<usize>,
    /// Counts the place's changes, so that a step which one has overtaken can be dropped.
    turn: u32,
    has_successor: bool,
    /// Whether its last block lifts by itself.
    lifts: bool,
    /// When its last loss was noticed, and when there was a unit for it.
    noticed: Time,
    supplied: Time,
}

struct Site {
    places: Range<usize>,
    working: usize,
    dark_since: Time,
    tally: Tally,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    Place {
        place: usize,
        turn: u32,
        change: Change,
    },
    /// `by_worker` is false for an order that was held up outside the minter's queue.
    Mint {
        by_worker: bool,
    },
    Run,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Burn,
    Expire,
    OrderSuccessor,
    Notice,
    Serve,
}

/// One run from `warm_up` on, of which the record's period is measured. Also gives the shares of
/// sessions that were lost to each cause.
pub fn run(
    set_up: &SetUp,
    record: &Record,
    strikes: impl Iterator<Item = Strike>,
    warm_up: Span,
    random: &mut Xoshiro256PlusPlus,
) -> (Outcome, LostTo) {
    let (mut pool, mut events) = (Pool::new(set_up, record, warm_up, random), 0);
    let end = record.period.end;
    for strike in strikes.take_while(|strike| strike.time < end).map(Some).chain([None]) {
        let until = strike.map_or(end, |strike| strike.time);
        while pool.agenda.peek().is_some_and(|Reverse((time, _))| *time <= until)
            && let Some(Reverse((time, step))) = pool.agenda.pop()
        {
            (pool.now, events) = (time, events + 1);
            pool.take(step);
        }
        pool.now = until;
        strike.inspect(|&strike| pool.strike(strike));
    }
    pool.finish(events)
}

impl<'a> Pool<'a> {
    fn new(
        set_up: &'a SetUp,
        record: &'a Record,
        warm_up: Span,
        random: &'a mut Xoshiro256PlusPlus,
    ) -> Self {
        let (operation, Range { start, end }) = (&set_up.operation, record.period.clone());
        let (mut places, mut sites) = (Vec::new(), Vec::new());
        for units in record.units_by_site(operation) {
            let own = places.len()..places.len() + units as usize;
            places.resize(own.end, Place { site: Some(sites.len()), ..Place::default() });
            let tally = Tally::new((end - start).as_secs(), operation.session.as_secs());
            sites.push(Site { working: own.len(), places: own, dark_since: start, tally });
        }
        places.resize(places.len().max(operation.serving() as usize), Place::default());
        let mut pool = Self {
            set_up,
            record,
            random,
            now: start - warm_up,
            start,
            agenda: BinaryHeap::new(),
            working: (0..places.len()).collect(),
            places,
            sites,
            shelf: operation.world.spares,
            vacant: VecDeque::new(),
            aged: VecDeque::new(),
            minter: Minter::new(set_up, record),
            dark: LostTo::default(),
        };
        for place in 0..pool.places.len() {
            pool.places[place].slot = Some(place);
            let lived = pool.random.random();
            pool.plan_life(place, lived);
        }
        pool
    }

    fn plan(&mut self, time: Time, place: usize, change: Change) {
        let step = Step::Place { place, turn: self.places[place].turn, change };
        self.agenda.push(Reverse((time, step)));
    }

    /// Plans how a place's unit ends. It has `lived` this share of its life already.
    fn plan_life(&mut self, place: usize, lived: f64) {
        let by_choice = match self.set_up.retire_after {
            Some(age) => Some((age, Change::OrderSuccessor)),
            None => self.record.expiry.map(|age| (age, Change::Expire)),
        };
        let lifetimes = self.record.lifetimes.as_ref();
        let life = lifetimes.map(|lifetimes| lifetimes.draw(self.random));
        let wears = lifetimes.is_some_and(|lifetimes| lifetimes.wear);
        let longest = life.filter(|_| wears).into_iter().chain(by_choice.map(|(age, _)| age)).min();
        let age = longest.unwrap_or_default() * lived;
        if let Some(life) = life {
            let left = if wears { life - age } else { life };
            let burned = self.set_up.operation.world.censor.after(self.now, left.as_secs());
            self.plan(burned.max(self.now + Span::TICK), place, Change::Burn);
        }
        if let Some((after, change)) = by_choice {
            self.plan(self.now + (after - age).max(Span::TICK), place, change);
        }
    }

    fn take(&mut self, step: Step) {
        match step {
            Step::Place { place, turn, .. } if self.places[place].turn != turn => {}
            Step::Place { place, change, .. } => match change {
                Change::Burn => self.lose(place, Blow::Burn),
                Change::Expire => self.lose(place, Blow::Retirement),
                Change::OrderSuccessor => {
                    self.places[place].has_successor = true;
                    self.aged.push_back(place);
                    self.order();
                }
                Change::Notice => self.notice(place),
                Change::Serve => self.serve(place),
            },
            Step::Mint { by_worker } => {
                self.minter.busy -= u32::from(by_worker);
                self.mint();
                self.set_to_work();
            }
            Step::Run => {
                (0..self.minter.run(self.now, self.random)).for_each(|_| self.mint());
                self.set_to_work();
            }
        }
    }

    /// A strike takes a unit of its site, or any unit if that has none.
    fn strike(&mut self, Strike { site, blow, .. }: Strike) {
        if blow == Blow::BurnAll {
            return self.working.clone().into_iter().for_each(|place| self.lose(place, blow));
        }
        let of_site = site
            .and_then(|site| self.sites.get(site))
            .and_then(|site| site.places.clone().find(|&place| self.places[place].slot.is_some()));
        if !self.working.is_empty() {
            let any = self.working[self.random.random_range(0..self.working.len())];
            self.lose(of_site.unwrap_or(any), blow);
        }
    }

    fn lose(&mut self, place: usize, blow: Blow) {
        let own = &mut self.places[place];
        let Some(slot) = own.slot.take() else { return };
        (own.turn, own.noticed, own.supplied) = (own.turn + 1, Time::END, Time::END);
        own.lifts = matches!(blow, Blow::Passing(_));
        if let Some(site) = own.site {
            self.sites[site].working -= 1;
            self.sites[site].dark_since = self.now;
        }
        self.working.swap_remove(slot);
        self.working.get(slot).inspect(|&&moved| self.places[moved].slot = Some(slot));
        match blow {
            Blow::Burn | Blow::BurnAll => {
                let notice = self.set_up.operation.world.notice * self.record.notice.at(self.now);
                self.plan(self.now + notice, place, Change::Notice);
            }
            Blow::Retirement => self.notice(place),
            Blow::Passing(length) => self.plan(self.now + length, place, Change::Serve),
        }
    }

    fn notice(&mut self, place: usize) {
        self.places[place].noticed = self.now;
        if std::mem::take(&mut self.places[place].has_successor) {
            self.aged.retain(|&aged| aged != place);
        } else {
            self.order();
        }
        if self.shelf == 0 {
            return self.vacant.push_back(place);
        }
        (self.shelf, self.places[place].supplied) = (self.shelf - 1, self.now);
        let release = self.set_up.operation.world.release * self.record.release.at(self.now);
        self.plan(self.now + release, place, Change::Serve);
    }

    fn order(&mut self) {
        if let Some(held_until) = self.minter.order(self.now) {
            self.agenda.push(Reverse((held_until, Step::Mint { by_worker: false })));
        }
        self.set_to_work();
    }

    fn set_to_work(&mut self) {
        while let Some(done) = self.minter.start(self.now, self.random) {
            let step =
                if self.minter.is_in_runs() { Step::Run } else { Step::Mint { by_worker: true } };
            self.agenda.push(Reverse((done, step)));
        }
    }

    /// A new unit fills an empty place, or else succeeds an old unit, or else goes on the shelf.
    fn mint(&mut self) {
        let Some(place) = self.vacant.pop_front().or_else(|| self.aged.pop_front()) else {
            self.shelf += 1;
            return;
        };
        self.places[place].has_successor = false;
        self.places[place].supplied = self.now;
        self.serve(place);
    }

    /// Puts a working unit into `place`, in the place of any that it has.
    fn serve(&mut self, place: usize) {
        self.places[place].turn += 1;
        if self.places[place].slot.is_none() {
            self.places[place].slot = Some(self.working.len());
            self.working.push(place);
            self.end_outage(place);
        }
        if !self.places[place].has_successor {
            self.plan_life(place, 0.0);
        }
    }

    /// Counts a unit in for its site. If that was dark, the outage is put down to what this place
    /// was waiting for.
    fn end_outage(&mut self, place: usize) {
        let Place { site: Some(site), noticed, supplied, lifts, .. } = self.places[place] else {
            return;
        };
        let site = &mut self.sites[site];
        site.working += 1;
        if site.working > 1 {
            return;
        }
        let [from, until] = [site.dark_since, self.now].map(|time| (time - self.start).as_secs());
        site.tally.add(from..until);
        let [noticed, supplied] =
            [noticed, supplied].map(|time| (time.min(self.now) - self.start).as_secs().max(from));
        if lifts {
            self.dark.passing_blocks += until - from;
        } else {
            self.dark.noticing += noticed - from;
            self.dark.no_spare += supplied - noticed;
            self.dark.releasing += until - supplied;
        }
    }

    fn finish(mut self, events: u64) -> (Outcome, LostTo) {
        for site in 0..self.sites.len() {
            self.end_outage(self.sites[site].places.start);
        }
        let mean = |share: fn(&Tally) -> f64| {
            self.sites.iter().map(|site| share(&site.tally)).sum::<f64>() / self.sites.len() as f64
        };
        let (average, interval) = (mean(Tally::average), mean(Tally::interval));
        let dark = self.dark.times((1.0 - average) / self.dark.total().max(f64::MIN_POSITIVE));
        let lost = LostTo { cut_short: (average - interval).max(0.0), ..dark };
        (Outcome { average, interval, events }, lost)
    }
}
