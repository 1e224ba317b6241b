//! The pool of a simulated deployment, unit by unit.

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Life, Minter, Scenario};
use crate::event::{Event, Fact, Listing};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

const PROVIDERS: [&str; 3] = ["alder", "birch", "cedar"];

struct Pool<'a> {
    scenario: &'a Scenario,
    now: Time,
    lives: Vec<Life>,
    /// Indexes into `lives`, oldest first.
    live: Vec<usize>,
    facts: Vec<Event>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    End,
    Change,
    Burn,
    Expire,
    Mint,
}

pub fn run(scenario: &Scenario, random: &mut Xoshiro256PlusPlus) -> (Vec<Life>, Vec<Event>) {
    let Scenario { start, buffer, minter, .. } = *scenario;
    let size = Event::fact(start, Fact::Buffer { pool: Some(scenario.pool.clone()), size: buffer });
    let mut pool =
        Pool { scenario, now: start, lives: Vec::new(), live: Vec::new(), facts: vec![size] };
    pool.fill(buffer, Fact::Adopt);
    let mut next_batch = start;
    loop {
        let now = pool.now;
        let change = scenario
            .changes
            .iter()
            .filter(|change| start + change.after <= now)
            .max_by_key(|change| change.after);
        let mint = scenario.mint * change.map_or(1.0, |change| change.mint);
        let stock = if scenario.per_unit {
            pool.live.len() as f64 / f64::from(buffer)
        } else {
            f64::from(!pool.live.is_empty())
        };
        let bursts = scenario.burn
            * (change.map_or(1.0, |change| change.burn) * stock / f64::from(scenario.burst));
        let mut after = |rate: Rate| {
            (rate > Rate::ZERO).then(|| {
                now + Span::from_secs(random.sample::<f64, _>(Exp1) / rate.in_seconds())
                    .max(Span::TICK)
            })
        };
        let short = pool.live.len() < buffer as usize && mint > Rate::ZERO;
        let steps = [
            (Some(start + scenario.duration), Step::End),
            (
                scenario
                    .changes
                    .iter()
                    .map(|change| start + change.after)
                    .filter(|&time| time > now)
                    .min(),
                Step::Change,
            ),
            (after(bursts), Step::Burn),
            (
                scenario
                    .expiry
                    .zip(pool.live.first())
                    .map(|(expiry, &oldest)| pool.lives[oldest].born + expiry),
                Step::Expire,
            ),
            match minter {
                Minter::Poisson => (after(mint).filter(|_| short), Step::Mint),
                Minter::Instant => (short.then_some(now), Step::Mint),
                Minter::Batch(period) => (Some(next_batch + period), Step::Mint),
            },
        ];
        let Some((time, step)) =
            steps.into_iter().filter_map(|(time, step)| Some((time?, step))).min()
        else {
            break;
        };
        pool.now = time;
        match (step, minter) {
            (Step::End, _) => break,
            (Step::Change, _) => {}
            (Step::Burn, _) => (0..scenario.burst).for_each(|_| pool.burn(random)),
            (Step::Expire, _) => pool.expire(),
            (Step::Mint, Minter::Batch(period)) => {
                next_batch = time;
                pool.fill((mint * period).round() as u32, Fact::Mint);
            }
            (Step::Mint, _) => pool.fill(1, Fact::Mint),
        }
    }
    (pool.lives, pool.facts)
}

impl Pool<'_> {
    fn fill(&mut self, most: u32, fact: fn(Listing) -> Fact) {
        for _ in 0..(self.scenario.buffer as usize - self.live.len()).min(most as usize) {
            let index = self.lives.len();
            let provider = PROVIDERS[index % PROVIDERS.len()];
            let pool: String = self
                .scenario
                .pool
                .as_ref()
                .chars()
                .filter(char::is_ascii_alphanumeric)
                .take(40)
                .collect();
            let Ok(unit) = format!("{pool}-m{index}.{provider}.example").parse() else { continue };
            let listing = Listing {
                provider: provider.parse().ok(),
                ..Listing::new(unit, Some(self.scenario.pool.clone()))
            };
            self.lives.push(Life {
                unit: listing.unit.clone(),
                born: self.now,
                burned: None,
                retired: None,
            });
            self.live.push(index);
            self.facts.push(Event::fact(self.now, fact(listing)));
        }
    }

    fn burn(&mut self, random: &mut Xoshiro256PlusPlus) {
        if self.live.is_empty() {
            return;
        }
        let life = &mut self.lives[self.live.remove(random.random_range(0..self.live.len()))];
        life.burned = Some(self.now);
        if self.scenario.probing.is_none() {
            self.facts.push(Event::fact(self.now, Fact::burn(life.unit.clone(), None)));
        }
    }

    fn expire(&mut self) {
        let life = &mut self.lives[self.live.remove(0)];
        life.retired = Some(self.now);
        self.facts.push(Event::fact(self.now, Fact::Retire { unit: life.unit.clone() }));
    }
}
