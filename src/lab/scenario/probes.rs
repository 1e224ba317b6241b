//! The probes of a simulated deployment, round by round.

use std::iter::Peekable;
use std::vec;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{CANARY, Life, Probing, REGION, Scenario};
use crate::event::{Event, Outcome, Probe};
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::{Span, Time};

/// A lost unit is probed for this many rounds in which the probers work.
const ROUNDS_AFTER_LOSS: u32 = 24;
/// One spell of trouble begins this often, and each kind has its turn.
const TROUBLE_EVERY: Span = Span::hours(13);
const SPELLS: [(Trouble, Span); 4] = [
    (Trouble::DeadVantage, Span::hours(6)),
    (Trouble::OriginOutage, Span::minutes(20)),
    (Trouble::Shutdown, Span::hours(3)),
    (Trouble::NoProbes, Span::hours(4)),
];

#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    /// One vantage fails everything.
    DeadVantage,
    /// Every unit fails from everywhere.
    OriginOutage,
    /// Everything fails in the region.
    Shutdown,
    NoProbes,
}

pub struct Rounds {
    probing: Probing,
    start: Time,
    end: Time,
    now: Time,
    /// The control comes last.
    vantages: Vec<(VantageName, Option<Region>)>,
    canary: Option<Unit>,
    unborn: Peekable<vec::IntoIter<Life>>,
    /// With the rounds for which each has been lost.
    watched: Vec<(Life, u32)>,
    random: Xoshiro256PlusPlus,
}

impl Rounds {
    pub fn new(
        scenario: &Scenario,
        probing: Probing,
        lives: Vec<Life>,
        random: Xoshiro256PlusPlus,
    ) -> Self {
        let inside = (1..=probing.vantages).map(|number| (format!("vantage-{number}"), REGION));
        let vantages = inside.chain([("control".to_owned(), "control")]);
        Self {
            probing,
            start: scenario.start,
            end: scenario.start + scenario.duration,
            now: scenario.start,
            vantages: vantages
                .filter_map(|(name, region)| Some((name.parse().ok()?, region.parse().ok())))
                .collect(),
            canary: CANARY.parse().ok(),
            unborn: lives.into_iter().peekable(),
            watched: Vec::new(),
            random,
        }
    }

    /// The trouble now, if any, and the number of its spell.
    fn trouble(&self) -> Option<(Trouble, usize)> {
        let age = self.now - self.start;
        let spell = (age / TROUBLE_EVERY) as usize;
        let (trouble, length) = SPELLS[spell.checked_sub(1)? % SPELLS.len()];
        (self.probing.trouble && age - TROUBLE_EVERY * (spell as f64) < length)
            .then_some((trouble, spell))
    }
}

impl Iterator for Rounds {
    type Item = Vec<Event>;

    fn next(&mut self) -> Option<Vec<Event>> {
        self.now = Some(self.now + self.probing.every).filter(|&next| next <= self.end)?;
        let (now, trouble) = (self.now, self.trouble());
        let is = |kind| trouble.is_some_and(|(trouble, _)| trouble == kind);
        while let Some(life) = self.unborn.next_if(|life| life.born <= now) {
            self.watched.push((life, 0));
        }
        if is(Trouble::NoProbes) {
            return Some(Vec::new());
        }
        let blind = is(Trouble::Shutdown) || is(Trouble::DeadVantage) && self.probing.vantages == 1;
        self.watched.retain_mut(|(life, lost)| {
            *lost +=
                u32::from(life.burned.or(life.retired).is_some_and(|end| end <= now) && !blind);
            *lost <= ROUNDS_AFTER_LOSS
        });

        let mut events = Vec::new();
        for (index, (vantage, region)) in self.vantages.iter().enumerate() {
            let inside = index < self.probing.vantages as usize;
            let dead = is(Trouble::DeadVantage)
                && trouble.is_some_and(|(_, spell)| {
                    spell / SPELLS.len() % self.probing.vantages as usize == index
                });
            let online = !(inside && (dead || is(Trouble::Shutdown)));
            let blocked = |life: &Life| inside && life.burned.is_some_and(|burned| burned <= now);
            let works = |life: &Life| !is(Trouble::OriginOutage) && !blocked(life);
            let units = self.watched.iter().map(|(life, _)| (&life.unit, works(life)));
            for (unit, works) in units.chain(self.canary.iter().map(|canary| (canary, true))) {
                let ok = (online && works) != self.random.random_bool(self.probing.noise);
                events.push(Event::probe(
                    now,
                    Probe {
                        unit: unit.clone(),
                        vantage: vantage.clone(),
                        region: region.clone(),
                        outcome: Outcome::plain(ok),
                    },
                ));
            }
        }
        Some(events)
    }
}
