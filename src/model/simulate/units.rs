//! A pool in a [`World`](crate::model::world::World), simulated unit by unit on the wall clock.

use std::collections::VecDeque;

use rand::RngExt;
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Outcome;
use super::outages::Tally;
use crate::model::calendar::Calendar;
use crate::model::{Burns, System};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// The pool's places. Each holds a unit or waits for one, and serves one site.
struct Pool<'a> {
    system: &'a System,
    random: Xoshiro256PlusPlus,
    now: Time,
    /// Measuring begins here.
    start: Time,
    live: Vec<usize>,
    /// Oldest first.
    missing: VecDeque<usize>,
    sites: Vec<Site>,
    allowance: u32,
}

struct Site {
    live: u32,
    dark_since: Time,
    tally: Tally,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    End,
    Renewal,
    Run,
    Mint,
    Burst,
    Retirement,
}

/// One run. `burn` is per mint, and the times are in mint intervals.
pub(super) fn run(
    system: &System,
    burn: f64,
    warm_up: f64,
    length: f64,
    random: Xoshiro256PlusPlus,
) -> Outcome {
    let (minter, mut steps) = (&system.world.minter, 0);
    let after =
        |time: Time, intervals: f64| time + Span::from_secs(intervals / system.mint.in_seconds());
    let start = after(Time::EPOCH, warm_up);
    let end = after(start, length);
    let mut pool = Pool::new(system, start, length, random);
    let mut runs = minter.calendar.runs_after(Time::EPOCH).peekable();
    while pool.now < end {
        let [mint, burst, retirement] = pool.rates(burn);
        let next = [
            (end, Step::End),
            (minter.quota.map_or(Time::END, |quota| quota.next_renewal(pool.now)), Step::Renewal),
            (runs.peek().copied().unwrap_or(Time::END), Step::Run),
            (pool.next(&minter.calendar, mint), Step::Mint),
            (pool.next(&system.world.censor, burst), Step::Burst),
            (pool.next(&Calendar::default(), retirement), Step::Retirement),
        ];
        let (time, step) = next.into_iter().min().unwrap_or((end, Step::End));
        (pool.now, steps) = (time, steps + 1);
        match step {
            Step::End => {}
            Step::Renewal => pool.allowance = minter.quota.map_or(u32::MAX, |quota| quota.size),
            Step::Run => {
                runs.next();
                let size = system.mint * minter.calendar.run_interval().unwrap_or(Span::ZERO);
                let size = (size + pool.random.random::<f64>()) as u32;
                pool.mint(size);
            }
            Step::Mint => pool.mint(1),
            Step::Burst => {
                let size = pool.burst_size();
                pool.lose(size);
            }
            Step::Retirement => pool.lose(1),
        }
    }
    pool.allowance = u32::MAX;
    pool.mint(u32::MAX);
    let mean = |share: fn(&Tally) -> f64| {
        pool.sites.iter().map(|site| share(&site.tally)).sum::<f64>() / pool.sites.len() as f64
    };
    Outcome { average: mean(Tally::average), interval: mean(Tally::interval), events: steps }
}

impl<'a> Pool<'a> {
    fn new(system: &'a System, start: Time, length: f64, random: Xoshiro256PlusPlus) -> Self {
        let sites = system.world.sites.map_or(1, |sites| sites.count.min(system.buffer));
        let site = |index: u32| Site {
            live: (system.buffer - index).div_ceil(sites),
            dark_since: Time::EPOCH,
            tally: Tally::new(length, system.session),
        };
        Self {
            system,
            random,
            now: Time::EPOCH,
            start,
            live: (0..system.buffer as usize).collect(),
            missing: VecDeque::new(),
            sites: (0..sites).map(site).collect(),
            allowance: system.world.minter.quota.map_or(u32::MAX, |quota| quota.size),
        }
    }

    /// The mean rates of single mints, of bursts and of retirements, as the pool now stands.
    fn rates(&self, burn: f64) -> [Rate; 3] {
        let System { world, burns, buffer, retirements, .. } = self.system;
        let concurrency = f64::from(world.minter.concurrency);
        let working = self.allowance > 0 && !world.minter.calendar.is_in_runs();
        let busy =
            if working { concurrency.min(self.missing.len() as f64) / concurrency } else { 0.0 };
        let any_live = f64::from(!self.live.is_empty());
        let bursts = match burns {
            Burns::Constant(sizes) => burn * any_live / sizes.mean(),
            Burns::PerUnit | Burns::Providers(_) => {
                burn * self.live.len() as f64 / f64::from(*buffer)
            }
        };
        [busy, bursts, retirements * any_live].map(|per_mint| self.system.mint * per_mint)
    }

    fn next(&mut self, calendar: &Calendar, rate: Rate) -> Time {
        if rate == Rate::ZERO {
            return Time::END;
        }
        calendar.after(self.now, self.random.sample::<f64, _>(Exp1) / rate.in_seconds())
    }

    fn burst_size(&mut self) -> u32 {
        let Burns::Constant(sizes) = &self.system.burns else { return 1 };
        let mut draw: f64 = self.random.random();
        let drawn = sizes.shares().iter().find(|(_, share)| {
            draw -= share;
            draw < 0.0
        });
        drawn.map_or(1, |&(size, _)| size)
    }

    fn lose(&mut self, units: u32) {
        for _ in 0..self.live.len().min(units as usize) {
            let place = self.live.swap_remove(self.random.random_range(0..self.live.len()));
            self.missing.push_back(place);
            let site = place % self.sites.len();
            self.sites[site].live -= 1;
            self.sites[site].dark_since = self.now;
        }
    }

    fn mint(&mut self, most: u32) {
        for _ in 0..most.min(self.allowance) {
            let Some(place) = self.missing.pop_front() else { break };
            self.allowance -= u32::from(self.system.world.minter.quota.is_some());
            self.live.push(place);
            let site = place % self.sites.len();
            let site = &mut self.sites[site];
            if site.live == 0 {
                let [from, to] =
                    [site.dark_since, self.now].map(|time| self.system.mint * (time - self.start));
                site.tally.add(from..to);
            }
            site.live += 1;
        }
    }
}
