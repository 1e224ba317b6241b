//! A pool whose censor, minter and operator all act at random, as the solver takes them.

use rand::{RngExt, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Outcome, units};
use crate::model::calendar::Calendar;
use crate::model::operation::Operation;
use crate::model::record::{Blow, Lifetimes, Record, Strike};
use crate::model::set_up::SetUp;
use crate::model::world::{Minter, Quota, World};
use crate::model::{Alpha, Burns, BurstSizes, System};
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

/// One run. `burn` is per mint, and the times are in mint intervals.
pub fn run(
    system: &System,
    burn: f64,
    warm_up: f64,
    length: f64,
    mut random: Xoshiro256PlusPlus,
) -> Outcome {
    let System { buffer, ref world, mint, .. } = *system;
    let span = |intervals: f64| Span::from_secs(intervals / mint.in_seconds());
    let minter = Minter {
        limited: true,
        quota: world.minter.quota.map(Quota::as_solved),
        ..world.minter.clone()
    };
    let operation = Operation {
        world: World { minter, ..world.clone() },
        ..Operation::plain(buffer, Alpha::default(), span(system.session))
    };
    let (burn, start) = (mint * burn, Time::EPOCH + span(warm_up));
    let mut record = Record::blank(start..start + span(length));
    let (bursts, sizes) = match &system.burns {
        Burns::Constant(sizes) => (burn * sizes.mean().recip(), sizes.clone()),
        Burns::PerUnit | Burns::Providers(_) => {
            record.lifetimes =
                Some(Lifetimes::at_random(burn * f64::from(operation.serving()).recip()));
            (Rate::ZERO, BurstSizes::default())
        }
    };
    let mut stream = |calendar: &Calendar, rate, sizes, blow| {
        strikes(calendar.clone(), rate, sizes, blow, Xoshiro256PlusPlus::from_rng(&mut random))
            .peekable()
    };
    let mut burns = stream(&world.censor, bursts, sizes, Blow::Burn);
    let mut retirements = stream(
        &Calendar::default(),
        mint * system.retirements,
        BurstSizes::default(),
        Blow::Retirement,
    );
    let both = std::iter::from_fn(|| {
        let retired = retirements.peek().map_or(Time::END, |strike| strike.time);
        burns.next_if(|burn| burn.time <= retired).or_else(|| retirements.next())
    });
    let set_up = SetUp { operation, burn, mint, retire_after: None };
    units::run(&set_up, &record, both, span(warm_up), &mut random).0
}

/// Bursts that come at `rate` within the hours of `calendar`, unit by unit.
fn strikes(
    calendar: Calendar,
    rate: Rate,
    sizes: BurstSizes,
    blow: Blow,
    mut random: Xoshiro256PlusPlus,
) -> impl Iterator<Item = Strike> {
    let mut time = Time::EPOCH;
    let bursts = std::iter::from_fn(move || {
        let work =
            (rate > Rate::ZERO).then(|| random.sample::<f64, _>(Exp1) / rate.in_seconds())?;
        time = calendar.after(time, work);
        let mut draw: f64 = random.random();
        let drawn = sizes.shares().iter().find(|(_, share)| {
            draw -= share;
            draw < 0.0
        });
        Some(std::iter::repeat_n(
            Strike { time, site: None, blow },
            drawn.map_or(1, |&(size, _)| size as usize),
        ))
    });
    bursts.flatten()
}
