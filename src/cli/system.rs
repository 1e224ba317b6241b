//! The flags that describe a system in the paper's units, where λ_intro is 1.

use anyhow::{Result, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::model::calendar::Calendar;
use crate::model::case::Case;
use crate::model::closed_form::Profile;
use crate::model::what_if::WhatIf;
use crate::model::world::{Quota, World};
use crate::model::{AddressLayer, Burns, BurstSizes, Provider, System};
use crate::types::rate::Rate;
use crate::types::time::Span;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct SystemFlags {
    /// The pool's target size, k_max
    #[arg(long, default_value_t = 8)]
    pub buffer: u32,
    /// The session length T, in mint intervals
    #[arg(long, default_value_t = 5.0, value_parser = mint_intervals)]
    pub session: f64,
    /// Units per burst
    #[arg(long, group = "burns")]
    pub burst: Option<u32>,
    /// Measured burst sizes with their weights, such as 1:80,2:15,6:5
    #[arg(long, group = "burns", value_name = "SIZE:WEIGHT,…", value_parser = burst_sizes)]
    burst_sizes: Option<BurstSizes>,
    /// Each unit is found on its own; β is the rate at a full pool
    #[arg(long, group = "burns")]
    pub per_unit: bool,
    /// This many equal providers; β counts takedowns
    #[arg(long, group = "burns")]
    providers: Option<u32>,
    /// One of several unequal providers, such as mint=2,takedown=1,cap=4,burn=0.1
    #[arg(long, group = "burns", value_name = "KEY=VALUE,…", value_parser = provider)]
    provider: Vec<Provider>,
    /// The providers share one minter and one censor, whose acts are never wasted
    #[arg(long, requires = "providers", conflicts_with = "retire_rate")]
    pooled: bool,
    /// The censor discovers serving names at the rate β, and blocks them all once it knows them all
    #[arg(long, group = "burns", conflicts_with = "retire_rate")]
    pub strike_all: bool,
    /// This share of new names is blocked at once, as from certificate logs
    #[arg(long, group = "burns", value_name = "SHARE", conflicts_with_all = NOT_THE_PAPERS)]
    exposed: Option<f64>,
    /// Planned retirements per mint
    #[arg(long, default_value_t = 0.0)]
    retire_rate: f64,
    /// Endpoints in the address layer, n [default: a perfect layer]
    #[arg(long)]
    endpoints: Option<u32>,
    /// Each endpoint's rotation rate μ
    #[arg(long, conflicts_with = "profile")]
    rotation_rate: Option<f64>,
    /// Each endpoint's discovery rate λ_a
    #[arg(long, conflicts_with = "profile")]
    discovery_rate: Option<f64>,
    /// Take μ and λ_a from one of the paper's censors, with 8 endpoints by default
    #[arg(long, ignore_case = true, value_parser = profile())]
    pub profile: Option<Profile>,
    #[command(flatten)]
    world: WorldFlags,
}

/// These are in wall-clock time. The mint rate or the lead time says how long a mint interval is.
#[derive(clap::Args)]
struct WorldFlags {
    /// The mint capacity, before any quota [default: 24/day]
    #[arg(long, value_name = "RATE")]
    mint_rate: Option<Rate>,
    /// How long one replacement takes; every loss is worked on at once unless --concurrency is given
    #[arg(long, value_name = "DURATION", conflicts_with_all = PROVIDERS)]
    lead_time: Option<Span>,
    /// How many units the minter works on at once, or mints in one run
    #[arg(long, conflicts_with_all = PROVIDERS)]
    concurrency: Option<u32>,
    /// When the minter works, such as "Mon-Fri 09:00-17:00", "daily 03:00" or "every 6h"
    #[arg(long, value_name = "CALENDAR", conflicts_with_all = PROVIDERS)]
    mint_calendar: Option<Calendar>,
    /// When the censor works
    #[arg(long, value_name = "CALENDAR", conflicts_with_all = PROVIDERS)]
    burn_calendar: Option<Calendar>,
    /// The most that may be minted, such as 50/week; β is then per mint that it allows
    #[arg(long, conflicts_with_all = PROVIDERS)]
    quota: Option<Quota>,
    /// The sites that share the buffer, each with readers of its own
    #[arg(long, conflicts_with_all = PROVIDERS)]
    sites: Option<u32>,
    /// The units of the buffer that are held in reserve, where the censor cannot find them
    #[arg(long, conflicts_with_all = PROVIDERS, conflicts_with = "exposed")]
    spares: Option<u32>,
    /// How long a block takes to be noticed
    #[arg(long, value_name = "DURATION", conflicts_with_all = PROVIDERS)]
    notice: Option<Span>,
    /// How long a spare then takes to be released
    #[arg(long, value_name = "DURATION", requires = "spares")]
    release: Option<Span>,
}

const NOT_THE_PAPERS: [&str; 9] = [
    "retire_rate",
    "lead_time",
    "concurrency",
    "mint_calendar",
    "burn_calendar",
    "quota",
    "sites",
    "notice",
    "release",
];
const PROVIDERS: [&str; 2] = ["providers", "provider"];

impl SystemFlags {
    /// The world, and its mint rate.
    pub fn world(&self) -> Result<(World, Rate)> {
        let WorldFlags {
            mint_rate,
            lead_time,
            concurrency,
            ref mint_calendar,
            ref burn_calendar,
            quota,
            sites,
            spares,
            notice,
            release,
        } = self.world;
        let what_if = WhatIf {
            mint_rate,
            lead_time,
            concurrency,
            mint_calendar: mint_calendar.clone(),
            burn_calendar: burn_calendar.clone(),
            quota,
            sites,
            notice,
            release,
        };
        let spares = spares.unwrap_or(0);
        ensure!(
            spares < self.buffer.max(1),
            "--spares must be fewer than the buffer, which counts them"
        );
        let mut world = World { spares, ..World::default() };
        let mint = what_if.apply(&mut world, None, self.buffer)?;
        Ok((world, mint.unwrap_or(Rate::HOURLY)))
    }

    pub fn address(&self) -> Result<Option<AddressLayer>> {
        Ok(match (self.profile, self.endpoints, self.rotation_rate, self.discovery_rate) {
            (Some(profile), endpoints, ..) => Some(profile.address_layer(endpoints.unwrap_or(8))?),
            (None, Some(endpoints), Some(rotation), Some(discovery)) => {
                Some(AddressLayer::new(endpoints, rotation, discovery)?)
            }
            (None, None, None, None) => None,
            _ => bail!(
                "an address layer needs all of --endpoints, --rotation-rate and --discovery-rate"
            ),
        })
    }

    pub fn burns(&self) -> Result<Burns> {
        Ok(match self {
            Self { burst: Some(size), .. } => Burns::Constant(BurstSizes::fixed(*size)?),
            Self { burst_sizes: Some(sizes), .. } => Burns::Constant(sizes.clone()),
            Self { per_unit: true, .. } => Burns::PerUnit,
            Self { providers: Some(count), .. } => Burns::equal_providers(*count, self.buffer)?,
            Self { provider, .. } if !provider.is_empty() => Burns::Providers(provider.clone()),
            _ => Burns::default(),
        })
    }

    fn case(&self) -> Option<Case> {
        let strike_all = Case::StrikeAll { spares: self.world.spares.unwrap_or(0) };
        let pooled =
            self.providers.filter(|_| self.pooled).map(|providers| Case::Pooled { providers });
        self.strike_all.then_some(strike_all).or(self.exposed.map(Case::Exposed)).or(pooled)
    }

    /// Whether the paper's closed forms describe the pool.
    pub fn is_plain(&self) -> bool {
        self.retire_rate == 0.0
            && self.case().is_none()
            && self.world().is_ok_and(|(world, _)| world == World::default())
            && self.burns().is_ok_and(|burns| burns == Burns::default())
    }

    /// Whether only the flags that a simulated deployment has were given.
    pub fn suits_a_deployment(&self) -> bool {
        self.burst_sizes.is_none()
            && self.providers.is_none()
            && self.exposed.is_none()
            && self.provider.is_empty()
            && self.retire_rate == 0.0
            && matches!(self.address(), Ok(None))
    }

    /// The pool alone, in the paper's world.
    pub fn pool(&self) -> Result<System> {
        let pool = System::new(self.buffer, self.session)?.with_burns(self.burns()?)?;
        Ok(pool.with_retirements(self.retire_rate)?)
    }

    pub fn system(&self) -> Result<System> {
        let pool = self.pool()?;
        let (world, mint) = self.world()?;
        let pool = match self.case() {
            Some(case) => {
                ensure!(
                    World { spares: 0, ..world } == World::default(),
                    "--strike-all is solved for the paper's minter and censor alone; `simulate --events` takes any"
                );
                pool.in_case(case)?
            }
            None => pool.in_world(world, mint),
        };
        Ok(self.address()?.into_iter().fold(pool, System::with_address))
    }
}

fn mint_intervals(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .map_err(|_| "must be a number of mint intervals; `burnwatch plan` takes wall-clock time")
}

fn profile() -> impl TypedValueParser<Value = Profile> {
    let named = |name: String| {
        Profile::ALL
            .iter()
            .find(|profile| profile.name.eq_ignore_ascii_case(&name))
            .copied()
            .ok_or("no such profile")
    };
    PossibleValuesParser::new(Profile::ALL.iter().map(|profile| profile.name)).try_map(named)
}

fn burst_sizes(text: &str) -> Result<BurstSizes> {
    let entry = |entry: &str| -> Result<_> {
        let (size, weight) = entry.split_once(':').unwrap_or((entry, "1"));
        Ok((size.trim().parse()?, weight.trim().parse()?))
    };
    Ok(BurstSizes::weighted(text.split(',').map(entry).collect::<Result<Vec<_>>>()?)?)
}

fn provider(text: &str) -> Result<Provider> {
    let (mut mint, mut takedown, mut cap, mut burn) = (1.0, 1.0, 1, 0.0);
    for entry in text.split(',') {
        match entry.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
            Some(("mint", value)) => mint = value.parse()?,
            Some(("takedown", value)) => takedown = value.parse()?,
            Some(("cap", value)) => cap = value.parse()?,
            Some(("burn", value)) => burn = value.parse()?,
            _ => bail!("the keys are mint, takedown, cap and burn"),
        }
    }
    Ok(Provider::new(mint, takedown, cap)?.with_burns(burn)?)
}
