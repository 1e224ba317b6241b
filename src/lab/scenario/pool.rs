//! The pool of a simulated deployment, unit by unit.

use std::collections::VecDeque;

use rand::RngExt;
use rand_distr::{Exp1, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::minting::Minting;
use super::{Life, Passing, Scenario};
use crate::event::{Event, Fact, Listing, Recovery};
use crate::model::calendar::Calendar;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

const PROVIDERS: [&str; 3] = ["alder", "birch", "cedar"];

struct Pool<'a> {
    scenario: &'a Scenario,
    now: Time,
    lives: Vec<Life>,
    /// Oldest first.
    live: Vec<Held>,
    /// Units under passing blocks, with the times that those lift, soonest first.
    blocked: VecDeque<(Time, Held)>,
    /// The places in the pool that wait for a unit, longest first.
    vacant: VecDeque<u32>,
    facts: Vec<Event>,
}

/// A unit, by its index in `lives`, and the place that it holds. Each place belongs to one site.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    life: usize,
    place: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    End,
    /// A rate changes, or the quota is renewed.
    Change,
    Burn,
    Block,
    Lift,
    Expire,
    Mint,
}

/// The next event of a Poisson process that keeps to `calendar`.
pub fn next_at_random(
    calendar: &Calendar,
    now: Time,
    rate: Rate,
    random: &mut Xoshiro256PlusPlus,
) -> Option<Time> {
    let work = (rate > Rate::ZERO).then(|| random.sample::<f64, _>(Exp1) / rate.in_seconds())?;
    Some(calendar.after(now, work).max(now + Span::TICK))
}

pub fn run(scenario: &Scenario, random: &mut Xoshiro256PlusPlus) -> (Vec<Life>, Vec<Event>) {
    let Scenario { start, buffer, burst, passing, ref world, ref changes, .. } = *scenario;
    let mut pool = Pool::new(scenario);
    pool.fill(buffer, Fact::Adopt);
    let mut minting = Minting::new(scenario);
    loop {
        let (now, owed) = (pool.now, pool.vacant.len() as u32);
        let change = changes
            .iter()
            .filter(|change| start + change.after <= now)
            .max_by_key(|change| change.after);
        let (surge, speed) = change.map_or((1.0, 1.0), |change| (change.burn, change.mint));
        let bursts = scenario.burn * (surge * pool.exposure() / f64::from(burst));
        let next_burn = world
            .censor
            .runs_after(now)
            .next()
            .or_else(|| next_at_random(&world.censor, now, bursts, random));
        let next_block = passing
            .and_then(|passing| next_at_random(&Calendar::default(), now, passing.rate, random));
        let steps = [
            (Some(start + scenario.duration), Step::End),
            (
                changes.iter().map(|change| start + change.after).filter(|&time| time > now).min(),
                Step::Change,
            ),
            (minting.renewal(now), Step::Change),
            (next_burn, Step::Burn),
            (next_block, Step::Block),
            (pool.blocked.front().map(|&(lifts, _)| lifts), Step::Lift),
            (pool.next_expiry(), Step::Expire),
            (minting.next(now, owed, speed, random), Step::Mint),
        ];
        let Some((time, step)) =
            steps.into_iter().filter_map(|(time, step)| Some((time?, step))).min()
        else {
            break;
        };
        minting.work(now, time, speed);
        pool.now = time;
        match step {
            Step::End => break,
            Step::Change => {}
            Step::Burn => {
                // A censor that works in runs takes all that it has found since the last.
                let found =
                    world.censor.run_interval().map(|interval| Poisson::new(bursts * interval));
                let bursts =
                    found.map_or(1.0, |found| found.map_or(0.0, |found| random.sample(found)));
                (0..(bursts as u32).saturating_mul(burst).min(buffer))
                    .for_each(|_| pool.burn(random));
            }
            Step::Block => passing.into_iter().for_each(|passing| pool.block(passing, random)),
            Step::Lift => pool.lift(),
            Step::Expire => pool.expire(),
            Step::Mint => pool.fill(minting.mint(time, owed, speed), Fact::Mint),
        }
    }
    (pool.lives, pool.facts)
}

impl<'a> Pool<'a> {
    fn new(scenario: &'a Scenario) -> Self {
        let size = Fact::Buffer { pool: Some(scenario.pool.clone()), size: scenario.buffer };
        Self {
            scenario,
            now: scenario.start,
            lives: Vec::new(),
            live: Vec::new(),
            blocked: VecDeque::new(),
            vacant: (0..scenario.buffer).collect(),
            facts: vec![Event::fact(scenario.start, size)],
        }
    }

    fn exposure(&self) -> f64 {
        if self.scenario.per_unit {
            self.live.len() as f64 / f64::from(self.scenario.buffer)
        } else {
            f64::from(!self.live.is_empty())
        }
    }

    fn report(&mut self, fact: Fact) {
        self.facts.push(Event::fact(self.now, fact));
    }

    fn fill(&mut self, most: u32, fact: fn(Listing) -> Fact) {
        let Scenario { pool: name, world, .. } = self.scenario;
        for _ in 0..most {
            let Some(place) = self.vacant.pop_front() else { return };
            let life = self.lives.len();
            let provider = PROVIDERS[life % PROVIDERS.len()];
            let pool: String =
                name.as_ref().chars().filter(char::is_ascii_alphanumeric).take(40).collect();
            let Ok(unit) = format!("{pool}-m{life}.{provider}.example").parse() else { continue };
            let listing = Listing {
                provider: provider.parse().ok(),
                site: world
                    .sites
                    .and_then(|sites| format!("site-{}", place % sites.count).parse().ok()),
                ..Listing::new(unit, Some(name.clone()))
            };
            self.lives.push(Life {
                unit: listing.unit.clone(),
                born: self.now,
                burned: None,
                retired: None,
            });
            self.live.push(Held { life, place });
            self.report(fact(listing));
        }
    }

    fn take_any(&mut self, random: &mut Xoshiro256PlusPlus) -> Option<Held> {
        (!self.live.is_empty()).then(|| self.live.remove(random.random_range(0..self.live.len())))
    }

    fn burn(&mut self, random: &mut Xoshiro256PlusPlus) {
        let Some(Held { life, place }) = self.take_any(random) else { return };
        self.vacant.push_back(place);
        self.lives[life].burned = Some(self.now);
        if self.scenario.probing.is_none() {
            self.report(Fact::burn(self.lives[life].unit.clone(), None));
        }
    }

    fn block(&mut self, passing: Passing, random: &mut Xoshiro256PlusPlus) {
        let lifts = self.now + passing.length * random.random_range(0.5..1.5);
        for _ in 0..passing.units {
            let Some(held) = self.take_any(random) else { return };
            self.blocked
                .insert(self.blocked.partition_point(|&(other, _)| other <= lifts), (lifts, held));
            self.report(Fact::burn(self.lives[held.life].unit.clone(), None));
        }
    }

    fn lift(&mut self) {
        let Some((_, held)) = self.blocked.pop_front() else { return };
        self.live.insert(self.live.partition_point(|other| *other < held), held);
        let unit = self.lives[held.life].unit.clone();
        self.report(Fact::Recover(Recovery { unit, region: None, since: None }));
    }

    fn next_expiry(&self) -> Option<Time> {
        Some((self.lives[self.live.first()?.life].born + self.scenario.expiry?).max(self.now))
    }

    fn expire(&mut self) {
        let Held { life, place } = self.live.remove(0);
        self.vacant.push_back(place);
        self.lives[life].retired = Some(self.now);
        self.report(Fact::Retire { unit: self.lives[life].unit.clone() });
    }
}
