//! The what-if parameters that `GET /api/v1/plan` shares with `burnwatch plan`.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::IntoParams;

use crate::model::operation::Operation;
use crate::model::plan::{Prices, Question};
use crate::model::record::Record;
use crate::model::what_if::WhatIf;
use crate::model::world::World;
use crate::model::{Alpha, Burns, BurstSizes, InvalidParameter, MAX_ENDPOINTS};
use crate::monitor::settings::{AddressSettings, PoolSettings};
use crate::types::limits;
use crate::types::name::{PoolName, Region};
use crate::types::rate::Rate;
use crate::types::share::Share;
use crate::types::time::Span;

/// Each parameter replaces a pool's own figure, or the default where there is no pool.
#[derive(Debug, Clone, Default, Serialize, Deserialize, IntoParams, clap::Args)]
#[serde(deny_unknown_fields)]
#[command(allow_negative_numbers = true)]
pub struct PlanQuery {
    /// The daemon's pool to start from
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub pool: Option<PoolName>,
    /// Its region
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub region: Option<Region>,
    /// The censor's rate, such as 200/day
    #[arg(long, value_name = "RATE", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub burn_rate: Option<Rate>,
    /// Your mint capacity, such as 250/day
    #[arg(long, value_name = "RATE", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub mint_rate: Option<Rate>,
    /// How long one replacement takes, in place of a mint rate
    #[arg(long, value_name = "DURATION")]
    #[param(value_type = Option<String>)]
    pub lead_time: Option<Span>,
    /// How many units the minter works on at once, or mints in one run
    #[arg(long)]
    pub concurrency: Option<u32>,
    /// When the minter works, such as "Mon-Fri 09:00-17:00", "daily 03:00" or "every 6h"
    #[arg(long, value_name = "CALENDAR")]
    pub mint_calendar: Option<String>,
    /// When the censor works
    #[arg(long, value_name = "CALENDAR")]
    pub burn_calendar: Option<String>,
    /// The most that may be minted, such as 50/week
    #[arg(long)]
    pub quota: Option<String>,
    /// The sites that share the buffer, each with readers of its own
    #[arg(long)]
    pub sites: Option<u32>,
    /// The reserves to hold, beside the units that serve
    #[arg(long)]
    pub spares: Option<u32>,
    /// How long a block takes to be noticed
    #[arg(long, value_name = "DURATION")]
    #[param(value_type = Option<String>)]
    pub notice: Option<Span>,
    /// How long a spare then takes to be released
    #[arg(long, value_name = "DURATION")]
    #[param(value_type = Option<String>)]
    pub release: Option<Span>,
    /// The age at which a name's successor is ordered; it needs a pool's record
    #[arg(long, value_name = "DURATION")]
    #[param(value_type = Option<String>)]
    pub retire_after: Option<Span>,
    /// Planned retirements, such as 10/day
    #[arg(long, value_name = "RATE", allow_hyphen_values = true)]
    #[param(value_type = Option<String>)]
    pub retire_rate: Option<Rate>,
    /// The pool's target size [default: 8]
    #[arg(long)]
    pub buffer: Option<u32>,
    /// The share of sessions that must stay reachable, such as 0.99 or 99% [default: 0.95]
    #[arg(long)]
    #[param(value_type = Option<String>)]
    pub alpha: Option<Share>,
    /// The length of a session [default: 30m]
    #[arg(long, value_name = "DURATION")]
    #[param(value_type = Option<String>)]
    pub session: Option<Span>,
    /// Units per burst
    #[arg(long)]
    pub burst: Option<u32>,
    /// The burn rate is that of a full pool whose units are each found on their own
    #[arg(long)]
    #[serde(default)]
    pub per_unit: bool,
    /// The burn rate counts takedowns among this many equal providers
    #[arg(long)]
    pub providers: Option<u32>,
    /// Endpoints in the address layer
    #[arg(long)]
    pub endpoints: Option<u32>,
    /// How often each endpoint's address is rotated, such as 60s or 24/day
    #[arg(long, value_name = "RATE", alias = "rotation")]
    #[param(value_type = Option<String>)]
    pub rotation_rate: Option<Rate>,
    /// How soon the censor finds an address, such as 30s
    #[arg(long, value_name = "RATE", alias = "discovery")]
    #[param(value_type = Option<String>)]
    pub discovery_rate: Option<Rate>,
    /// The price of minting one unit
    #[arg(long, value_name = "PRICE")]
    pub price_per_mint: Option<f64>,
    /// The price of keeping one unit for a day
    #[arg(long, value_name = "PRICE")]
    pub price_per_unit_day: Option<f64>,
}

fn require(
    holds: bool,
    name: &'static str,
    problem: impl Into<String>,
) -> Result<(), InvalidParameter> {
    if holds { Ok(()) } else { Err(InvalidParameter::new(name, problem)) }
}

impl PlanQuery {
    pub fn question(&self, base: Option<Question>) -> Result<Question, InvalidParameter> {
        const BUFFER: u32 = 8;
        let base = base.unwrap_or_else(|| {
            let PoolSettings { alpha, session, .. } = PoolSettings::default();
            let operation = Operation::plain(BUFFER.max(self.sites.unwrap_or(0)), alpha, session);
            Question {
                operation,
                burn: Rate::ZERO,
                mint: None,
                prices: Prices::default(),
                retire_after: None,
                record: None,
            }
        });
        require(
            self.burn_rate.is_some() || base.burn > Rate::ZERO,
            "burn-rate",
            "is needed, such as 200/day, since there is no estimate of it yet",
        )?;
        for (name, price) in [
            ("price-per-mint", self.price_per_mint),
            ("price-per-unit-day", self.price_per_unit_day),
        ] {
            require(
                price.is_none_or(|price| (0.0..1e12).contains(&price)),
                name,
                "must be from 0 to 1e12",
            )?;
        }
        let (mut operation, speed) = self.operation(&base.operation)?;
        let mint = self.what_if()?.apply(
            &mut operation.world,
            base.mint.map(|mint| mint * speed),
            operation.buffer,
        )?;
        require(
            !matches!(operation.burns, Burns::Providers(_)) || operation.world == World::default(),
            "providers",
            "are planned only for a minter that makes one unit at a time, round the clock",
        )?;
        let exposed = f64::from(operation.serving()) / f64::from(base.operation.serving());
        let own_burn =
            if base.operation.burns == Burns::PerUnit { base.burn * exposed } else { base.burn };
        let record = self.record(base.record);
        require(
            self.retire_after.is_none() || record.is_some(),
            "retire-after",
            "can be tried only on a pool's own record of burns, with the censor as it is",
        )?;
        require(
            self.retire_after.is_none_or(|age| age >= Span::minutes(1)),
            "retire-after",
            "must be at least 1m",
        )?;
        Ok(Question {
            retire_after: self.retire_after.or(base.retire_after),
            record,
            burn: self.burn_rate.unwrap_or(own_burn),
            mint,
            prices: Prices {
                per_mint: self.price_per_mint.or(base.prices.per_mint),
                per_unit_day: self.price_per_unit_day.or(base.prices.per_unit_day),
            },
            operation,
        })
    }

    /// A pool's `record`, unless the question is about other losses than those in it.
    fn record(&self, record: Option<Record>) -> Option<Record> {
        let Self { burn_rate, retire_rate, burst, providers, per_unit, burn_calendar, .. } = self;
        let is_other = burn_rate.or(*retire_rate).is_some()
            || burst.or(*providers).is_some()
            || *per_unit
            || burn_calendar.is_some();
        let mut record = record.filter(|_| !is_other)?;
        if self.mint_rate.is_some() || self.lead_time.is_some() {
            record.speed = 1.0;
        }
        if self.endpoints.is_some() || self.rotation_rate.or(self.discovery_rate).is_some() {
            record.addresses_kept = 1.0;
        }
        Some(record)
    }

    fn what_if(&self) -> Result<WhatIf, InvalidParameter> {
        fn parse<T: FromStr<Err = String>>(
            name: &'static str,
            text: Option<&String>,
        ) -> Result<Option<T>, InvalidParameter> {
            text.map(|text| text.parse().map_err(|problem| InvalidParameter::new(name, problem)))
                .transpose()
        }
        Ok(WhatIf {
            mint_rate: self.mint_rate,
            lead_time: self.lead_time,
            concurrency: self.concurrency,
            mint_calendar: parse("mint-calendar", self.mint_calendar.as_ref())?,
            burn_calendar: parse("burn-calendar", self.burn_calendar.as_ref())?,
            quota: parse("quota", self.quota.as_ref())?,
            sites: self.sites,
            notice: self.notice,
            release: self.release,
        })
    }

    /// Also gives how many times as fast the minter is with the new buffer.
    fn operation(&self, base: &Operation) -> Result<(Operation, f64), InvalidParameter> {
        let (buffer, held) = (self.buffer.unwrap_or(base.buffer), base.world.spares);
        require(
            buffer > held || held == 0,
            "buffer",
            format!("must be more than the {held} spares that it counts"),
        )?;
        let spares = self.spares.unwrap_or(held);
        require(
            spares < limits::PLAN_BUFFER,
            "spares",
            format!("must be under {}", limits::PLAN_BUFFER),
        )?;
        let buffer = if buffer > 0 { (buffer - held).saturating_add(spares) } else { 0 };
        require(
            (1..=limits::PLAN_BUFFER).contains(&buffer),
            "buffer",
            format!("must be between 1 and {}", limits::PLAN_BUFFER),
        )?;
        let session = self.session.unwrap_or(base.session);
        let (most, case) = if session > Span::days(1) {
            (limits::PLAN_WORK / 10, " for sessions of over a day")
        } else {
            (limits::PLAN_WORK, "")
        };
        let work = u64::from(buffer) * u64::from(self.burst.unwrap_or(1));
        require(work <= most, "burst", format!("times the buffer must be at most {most}{case}"))?;
        let burns = match (self.burst, self.per_unit, self.providers) {
            (None, false, None) => base.burns.clone(),
            (Some(size), false, None) => Burns::Constant(BurstSizes::fixed(size)?),
            (None, true, None) => Burns::PerUnit,
            (None, false, Some(providers)) => Burns::equal_providers(providers, 1)?,
            _ => {
                return Err(InvalidParameter::new(
                    "providers",
                    "is one of three burn models, with burst and per-unit: give only one",
                ));
            }
        };
        let address = AddressSettings {
            endpoints: self.endpoints.or(base.addresses.map(|layer| layer.endpoints)),
            rotation: self.rotation_rate.or(base.addresses.map(|layer| layer.rotation)),
            discovery: self.discovery_rate.or(base.addresses.map(|layer| layer.discovery)),
        };
        if address != AddressSettings::default() {
            let endpoints =
                address.endpoints.is_some_and(|count| (1..=MAX_ENDPOINTS).contains(&count));
            require(
                endpoints,
                "endpoints",
                format!("must be given, between 1 and {MAX_ENDPOINTS}, to plan the address layer"),
            )?;
            require(
                address.rotation > Some(Rate::ZERO),
                "rotation-rate",
                "must be given, above 0, to plan the address layer",
            )?;
            require(
                address.discovery.is_some(),
                "discovery-rate",
                "must be given to plan the address layer",
            )?;
        }
        let (resized, speed) = base.resized(buffer);
        // A pool is planned by its providers as if its minter and censor were the paper's.
        let world = if self.providers.is_some() {
            World::default()
        } else {
            World { spares, ..resized.world }
        };
        let operation = Operation {
            buffer,
            alpha: self.alpha.map_or(Ok(base.alpha), |Share(alpha)| Alpha::new(alpha))?,
            session,
            burns,
            retirements: self.retire_rate.unwrap_or(base.retirements),
            addresses: address.complete(),
            world,
        };
        Ok((operation, speed))
    }
}
