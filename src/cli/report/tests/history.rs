//! A random history of a pool, as events and as the truth behind them. Times are whole minutes.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};

pub const DAY: i64 = 1440;
/// The last event is at this minute. It is too soon for a dark site to be dropped.
pub const END: i64 = 16 * DAY;

/// A name that served a site from `born`. Each site has one at a time.
pub struct Name {
    pub site: usize,
    pub provider: &'static str,
    pub born: i64,
    /// When it was blocked or retired.
    pub ended: i64,
}

pub struct Block {
    pub began: i64,
    pub by_traffic: bool,
    pub provider: &'static str,
    pub fate: Fate,
    /// From its start until its fate, or for one that waits, until the end.
    pub wait: i64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Replaced,
    Lifted,
    GivenUp,
    Waiting,
}

pub struct Suspicion {
    pub raised: i64,
    pub settled: i64,
    pub outcome: &'static str,
}

#[derive(Default)]
pub struct History {
    pub events: Vec<Value>,
    pub sites: usize,
    pub names: Vec<Name>,
    pub blocks: Vec<Block>,
    pub suspicions: Vec<Suspicion>,
    pub mints: Vec<i64>,
    pub retirements: Vec<i64>,
}

/// From a few minutes to five days, with each order of size as likely.
fn a_while(random: &mut Xoshiro256PlusPlus) -> i64 {
    (5.0 * DAY as f64).powf(random.random_range(0.15..1.0)) as i64
}

impl History {
    pub fn new(seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut history = Self { sites: random.random_range(1..=4), ..Self::default() };
        for site in 0..history.sites {
            history.follow_site(site, &mut random);
        }
        history.send(END, json!({"type": "buffer", "size": history.sites}));
        history
    }

    fn send(&mut self, minute: i64, mut event: Value) {
        event["time"] = (minute * 60).into();
        self.events.push(event);
    }

    /// A lone site is not named, so that the pool has none.
    fn list(
        &mut self,
        minute: i64,
        kind: &str,
        site: usize,
        replaces: Option<&str>,
    ) -> (String, &'static str) {
        let unit = format!("m{}.example", self.events.len());
        let provider = ["alder", "birch"][self.events.len() % 2];
        let site = (self.sites > 1).then(|| format!("site-{site}"));
        let event = json!({"type": kind, "unit": unit, "site": site, "provider": provider, "replaces": replaces});
        self.send(minute, event);
        self.mints.extend((kind == "mint").then_some(minute));
        (unit, provider)
    }

    fn follow_site(&mut self, site: usize, random: &mut Xoshiro256PlusPlus) {
        let mut born = random.random_range(DAY..3 * DAY);
        let (mut unit, mut provider) = self.list(born, "adopt", site, None);
        // Until then the monitor has yet to hear of the last block.
        let mut known = born;
        loop {
            let mut calm = known.max(born) + 1 + a_while(random);
            if random.random_bool(0.2) && calm < END {
                let raised = calm;
                self.send(raised, json!({"type": "suspect", "unit": unit}));
                calm += a_while(random);
                let outcome = if calm < END { "dismissed" } else { "still in doubt" };
                self.suspicions.push(Suspicion { raised, settled: calm, outcome });
                if calm < END {
                    self.send(calm, json!({"type": "dismiss", "unit": unit}));
                }
            }
            let ended = calm + a_while(random);
            known = ended + a_while(random) / 2;
            if known >= END {
                return self.names.push(Name { site, provider, born, ended: END + 1 });
            }
            self.names.push(Name { site, provider, born, ended });
            let (next, fate) = if random.random_bool(0.15) {
                self.send(ended, json!({"type": "retire", "unit": unit}));
                self.retirements.push(ended);
                (ended + a_while(random), Fate::GivenUp)
            } else {
                self.block(&unit, provider, ended..known, random)
            };
            born = next;
            match fate {
                _ if born >= END => return,
                Fate::Waiting => return,
                Fate::Lifted => self.send(born, json!({"type": "recover", "unit": unit})),
                Fate::GivenUp => (unit, provider) = self.list(born, "adopt", site, None),
                Fate::Replaced => {
                    let kind = if random.random_bool(0.7) { "mint" } else { "adopt" };
                    (unit, provider) = self.list(born, kind, site, Some(&unit));
                }
            }
        }
    }

    /// A block that is `unreported` for a time. Gives its fate, and when its site has a name again.
    fn block(
        &mut self,
        unit: &str,
        provider: &'static str,
        unreported: std::ops::Range<i64>,
        random: &mut Xoshiro256PlusPlus,
    ) -> (i64, Fate) {
        let (began, known, by_traffic) =
            (unreported.start, unreported.end, random.random_bool(0.3));
        if random.random_bool(0.3) {
            self.send(began, json!({"type": "suspect", "unit": unit}));
            self.suspicions.push(Suspicion { raised: began, settled: known, outcome: "confirmed" });
        }
        let cause = if by_traffic { "traffic" } else { "reported" };
        self.send(
            known,
            json!({"type": "burn", "unit": unit, "since": began * 60, "cause": cause}),
        );
        let fates =
            [(Fate::Replaced, 12), (Fate::Lifted, 3), (Fate::GivenUp, 2), (Fate::Waiting, 1)];
        let (fate, _) = *fates.choose_weighted(random, |&(_, weight)| weight).unwrap();
        // An operator may replace a name before reporting its block.
        let settled = if fate == Fate::Replaced { began } else { known } + a_while(random);
        let fate = if settled < END { fate } else { Fate::Waiting };
        let wait = if fate == Fate::Waiting { END } else { settled } - began;
        self.blocks.push(Block { began, by_traffic, provider, fate, wait });
        if fate == Fate::GivenUp {
            self.send(settled, json!({"type": "retire", "unit": unit}));
            return (settled + a_while(random), fate);
        }
        (settled, fate)
    }

    /// For each minute up to the end, whether `site` had a working name. `None` before its first.
    pub fn minutes(&self, site: usize) -> Vec<Option<bool>> {
        let names = Vec::from_iter(self.names.iter().filter(|name| name.site == site));
        let mut minutes = vec![None; END as usize + 1];
        minutes[names[0].born as usize..].fill(Some(false));
        for name in names {
            minutes[name.born as usize..name.ended as usize].fill(Some(true));
        }
        minutes
    }
}
