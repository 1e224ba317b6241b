//! A simulated month of visits to a pool's names, with blocks and with troubles that look like them.

use std::f64::consts::TAU;
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, LogNormal, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

const DAYS: u32 = 30;
const HOURS: f64 = 24.0 * DAYS as f64;
const BLOCKS: usize = 12;
/// A country's busiest hour has 13 times the visits of its quietest.
const DAILY_SWING: f64 = 12.0 / 14.0;

#[derive(Clone, Copy)]
pub struct World {
    pub sites: usize,
    /// The visits an hour of the busiest and of the quietest site.
    pub sizes: (f64, f64),
    /// Each with its share of the visits and its hours east of UTC. The first `censors` block.
    pub countries: &'static [(&'static str, f64, f64)],
    pub censors: usize,
    /// The standard deviations, as shares, of how much a country reads a site: for good, from day to day,
    /// and from hour to hour. `news` is that of a whole site from day to day.
    pub taste: f64,
    pub daily_noise: f64,
    pub hourly_noise: f64,
    pub news: f64,
    /// The share of visits that get through a block.
    pub leak: f64,
    pub window_seconds: u32,
}

pub struct Block {
    pub unit: String,
    pub country: usize,
    pub hours: Range<f64>,
    /// The name's usual visits an hour from the country.
    pub visits: f64,
    /// Whether it lifts. If not, the name is replaced when it ends.
    pub lifts: bool,
}

pub enum Happening {
    Mint { site: usize },
    Retire,
    Visits { country: &'static str, count: u32 },
}

pub struct Month {
    pub blocks: Vec<Block>,
    /// Each with its second and its unit, in order of time.
    pub happenings: Vec<(u32, String, Happening)>,
}

/// A factor with a mean of 1.
fn factor(deviation: f64, rng: &mut Rng) -> f64 {
    LogNormal::from_mean_cv(1.0, deviation).unwrap().sample(rng)
}

fn name(site: usize, generation: usize) -> String {
    format!("m{site}-{generation}.example")
}

impl World {
    /// Besides the blocks, it has a shutdown of 9 hours, a gap of 5 in the logs, one name's outage for 6, and one
    /// name that is withdrawn with no word to burnwatch.
    pub fn month(&self, seed: u64) -> Month {
        let rng = &mut Rng::seed_from_u64(seed);
        let size = |site| {
            self.sizes.0 * (self.sizes.1 / self.sizes.0).powf(site as f64 / (self.sites - 1) as f64)
        };
        let mut usual = Vec::new();
        for site in 0..self.sites {
            let visits =
                |&(_, share, _): &(_, f64, _)| size(site) * share * factor(self.taste, rng);
            usual.push(Vec::from_iter(self.countries.iter().map(visits)));
        }
        let mut spell = |hours: f64| {
            let start = rng.random_range(48.0..HOURS - 48.0);
            start..start + hours
        };
        let (shutdown, gap, outage, withdrawal) =
            (spell(9.0), spell(5.0), spell(6.0), spell(HOURS));
        let [failing, withdrawn] = [(); 2].map(|()| rng.random_range(0..self.sites));
        let blocks = self.blocks(&usual, withdrawn, rng);

        let mint = |site| (0, name(site, 0), Happening::Mint { site });
        let mut happenings = Vec::from_iter((0..self.sites).map(mint));
        let mut generations = vec![0; self.sites];
        let (mut daily, mut hourly) = (usual.clone(), usual.clone());
        let step = f64::from(self.window_seconds) / 3600.0;
        for start in (0..DAYS * 86_400).step_by(self.window_seconds as usize) {
            let (hour, end) = (f64::from(start) / 3600.0, start + self.window_seconds);
            for site in 0..self.sites {
                let news = factor(self.news, rng);
                let unit = name(site, generations[site]);
                for (place, &(country, _, east)) in self.countries.iter().enumerate() {
                    if start % 86_400 == 0 {
                        daily[site][place] =
                            usual[site][place] * news * factor(self.daily_noise, rng);
                    }
                    if start % 3600 == 0 {
                        hourly[site][place] = daily[site][place] * factor(self.hourly_noise, rng);
                    }
                    let covered = |spell: &Range<f64>| {
                        ((spell.end.min(hour + step) - spell.start.max(hour)) / step).max(0.0)
                    };
                    let own = blocks.iter().filter(|own| own.unit == unit && own.country == place);
                    let blocked: f64 = own.map(|block| covered(&block.hours)).sum();
                    // Robots abroad go on visiting a name that readers have left.
                    let floor = if place < self.censors { 0.005 } else { 0.08 };
                    let left = (-(hour - withdrawal.start).max(0.0) / 3.0).exp().max(floor);
                    let shares = [
                        1.0 + DAILY_SWING * (TAU * (hour + east - 18.0) / 24.0).cos(),
                        1.0 - (1.0 - self.leak) * blocked.min(1.0),
                        1.0 - covered(&gap),
                        if place == 0 { 1.0 - 0.99 * covered(&shutdown) } else { 1.0 },
                        if site == failing { 1.0 - covered(&outage) } else { 1.0 },
                        if site == withdrawn { left } else { 1.0 },
                    ];
                    let mean = hourly[site][place] * step * shares.iter().product::<f64>();
                    let count = Poisson::new(mean).map_or(0.0, |visits| visits.sample(rng)) as u32;
                    if count > 0 {
                        happenings.push((end, unit.clone(), Happening::Visits { country, count }));
                    }
                }
                let is_over =
                    |own: &Block| own.unit == unit && !own.lifts && own.hours.end <= hour + step;
                if blocks.iter().any(is_over) {
                    generations[site] += 1;
                    happenings.push((end + 1, unit, Happening::Retire));
                    happenings.push((
                        end + 1,
                        name(site, generations[site]),
                        Happening::Mint { site },
                    ));
                }
            }
        }
        happenings.sort_by_key(|&(second, ..)| second);
        Month { blocks, happenings }
    }

    /// Each lasts for 30 hours. A quarter then lift. Of the names that replace the others, a quarter are blocked
    /// from the start.
    fn blocks(&self, usual: &[Vec<f64>], spared: usize, rng: &mut Rng) -> Vec<Block> {
        let mut starts = [(); BLOCKS].map(|()| rng.random_range(24.0..HOURS - 96.0));
        starts.sort_by(f64::total_cmp);
        let (mut generations, mut free_from) = (vec![0; self.sites], vec![0.0; self.sites]);
        let mut blocks = Vec::new();
        for mut start in starts {
            let (site, country) =
                (rng.random_range(0..self.sites), rng.random_range(0..self.censors));
            let mut is_on_arrival = false;
            while site != spared
                && (is_on_arrival || start > free_from[site])
                && start < HOURS - 60.0
            {
                let (unit, lifts) = (name(site, generations[site]), rng.random_bool(0.25));
                let (hours, visits) = (start..start + 30.0, usual[site][country]);
                blocks.push(Block { unit, country, hours, visits, lifts });
                generations[site] += usize::from(!lifts);
                (start, is_on_arrival) = (start + 30.0, !lifts && rng.random_bool(0.25));
                free_from[site] = start + if lifts { 24.0 } else { 1.0 };
            }
        }
        blocks
    }
}

const USUAL: World = World {
    sites: 10,
    sizes: (600.0, 8.0),
    countries: &[("IR", 0.5, 3.5), ("DE", 0.3, 1.0), ("US", 0.2, -6.0)],
    censors: 1,
    taste: 0.3,
    daily_noise: 0.0,
    hourly_noise: 0.2,
    news: 0.5,
    leak: 0.03,
    window_seconds: 600,
};

const MANY_COUNTRIES: &[(&str, f64, f64)] = &[
    ("IR", 0.3, 3.5),
    ("RU", 0.25, 3.0),
    ("CN", 0.15, 8.0),
    ("DE", 0.12, 1.0),
    ("US", 0.1, -6.0),
    ("NL", 0.05, 1.0),
    ("TR", 0.02, 3.0),
    ("BR", 0.01, -3.0),
];

#[rustfmt::skip]
pub const WORLDS: [(&str, World); 9] = [
    ("10 names, with 600 to 8 visits an hour, half from the country", USUAL),
    ("40 names, with 20,000 to 5", World { sites: 40, sizes: (20_000.0, 5.0), ..USUAL }),
    ("8 countries, of which 3 block", World { countries: MANY_COUNTRIES, censors: 3, taste: 0.7, ..USUAL }),
    ("a tenth from the country", World { countries: &[("IR", 0.1, 3.5), ("US", 0.9, -6.0)], ..USUAL }),
    ("85% from the country", World { countries: &[("IR", 0.85, 3.5), ("DE", 0.15, 1.0)], ..USUAL }),
    ("noise of 40% by hour and 25% by day", World { hourly_noise: 0.4, daily_noise: 0.25, ..USUAL }),
    ("8% leak through a block", World { leak: 0.08, ..USUAL }),
    ("counts by the hour", World { window_seconds: 3600, ..USUAL }),
    ("3 names, with 200 to 30", World { sites: 3, sizes: (200.0, 30.0), ..USUAL }),
];
