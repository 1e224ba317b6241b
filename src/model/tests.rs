//! Worlds other than the paper's: the solver against the simulator, and against formulas.

use proptest::prelude::*;

use super::calendar::Calendar;
use super::levers::{Levers, NoUse};
use super::operation::{Forecast, Operation};
use super::world::{Minter, PassingBlocks, Sites, World};
use super::*;
use crate::lab::testing::seeded;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};

const CALENDARS: &[&str] =
    &["always", "Mon-Fri 09:00-17:00", "20:00-08:00 +03:30", "sat-wed", "daily 03:00", "every 6h"];

fn minter(concurrency: u32, calendar: &str) -> Minter {
    Minter { concurrency, limited: false, calendar: calendar.parse().unwrap(), quota: None }
}

fn operation(buffer: u32, world: World) -> Operation {
    Operation { world, ..Operation::plain(buffer, Alpha::default(), Span::minutes(30)) }
}

fn pool(buffer: u32, minter: Minter) -> Operation {
    operation(buffer, World { minter, ..World::default() })
}

/// How far the solver is from the simulator, beyond the simulator's own error.
fn disagreement(operation: &Operation, burn: Rate, mint: Rate) -> f64 {
    let beta = Beta::new(burn / operation.world.minter.capacity(mint)).unwrap();
    let simulation = Simulation::new(8, mint * Span::days(700), 3).unwrap();
    let simulated = simulation.run(&operation.at(mint), beta).unwrap();
    let solved = operation.availability(burn, mint);
    let beyond =
        |solved: f64, simulated: Measured| (solved - simulated.mean).abs() - 2.0 * simulated.error;
    beyond(solved.average, simulated.average).max(beyond(solved.interval, simulated.interval))
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn the_solver_agrees_with_the_simulator_in_any_world(
        buffer in 1..16_u32, concurrency in 1..8_u32, beta in 0.2..1.3, burst in 1..4_u32, hours in 1..9_i64,
        minting in prop::sample::select(CALENDARS), burning in prop::sample::select(CALENDARS),
    ) {
        let world = World { minter: minter(concurrency, minting), censor: burning.parse().unwrap(), ..World::default() };
        let burns = Burns::Constant(BurstSizes::fixed(burst).unwrap());
        let operation = Operation { burns, session: Span::minutes(30 * hours), ..operation(buffer, world) };
        let mint = Rate::per_day(12.0);
        prop_assert!(disagreement(&operation, mint * beta, mint) < 0.002);
    }

    #[test]
    fn it_does_so_for_the_readers_of_sites(
        sites in 2..30_u32, each in 1..3_u32, burns in 1.0..10.0, minting in prop::sample::select(CALENDARS),
    ) {
        let buffer = sites * each;
        let world = World { minter: minter(buffer, minting), sites: Some(Sites { count: sites, spare: 0 }), ..World::default() };
        let mint = world.minter.mint_rate(Span::hours(2));
        prop_assert!(disagreement(&operation(buffer, world), Rate::per_day(burns), mint) < 0.02);
    }

    #[test]
    fn it_does_so_under_a_quota(buffer in 2..20_u32, burns in 4.0..12.0, burning in prop::sample::select(CALENDARS)) {
        let minter = Minter { quota: "50/week".parse().ok(), ..minter(4, "always") };
        let mint = minter.mint_rate(Span::minutes(12));
        let world = World { minter, censor: burning.parse().unwrap(), ..World::default() };
        prop_assert!(disagreement(&operation(buffer, world), Rate::per_day(burns), mint) < 0.02);
    }
}

#[test]
fn replacing_each_loss_on_its_own_gives_erlangs_formula() {
    // Three units are missing on average, so (3⁴/4!) / Σ 3ᵏ/k! of the time all four are.
    let kept = pool(4, minter(4, "always")).availability(Rate::per_day(12.0), Rate::per_day(16.0));
    assert!((kept.average - (1.0 - 3.375 / 16.375)).abs() < 1e-12);
}

#[test]
fn a_calendar_that_hardly_varies_gives_the_papers_figures() {
    let censor = Calendar::new(Span::days(1), [(Span::ZERO, 1.0), (Span::hours(12), 1.000_001)]);
    for buffer in [8, 1000] {
        let [paper, stepped] =
            [World::default(), World { censor: censor.clone(), ..World::default() }].map(|world| {
                operation(buffer, world).at(Rate::HOURLY).frontier(Alpha::default()).unwrap().beta
            });
        assert!((stepped / paper - 1.0).abs() < 0.01, "{buffer}: {stepped} against {paper}");
    }
}

#[test]
fn the_forecast_knows_the_time_of_week_and_what_is_left_of_the_quota() {
    let chance = |operation: &Operation, now: &str, allowance| {
        let forecast = Forecast {
            now: now.parse::<Time>().unwrap(),
            horizon: Span::days(1),
            stock: 3,
            allowance,
        };
        operation.empties(Rate::per_day(4.0), Rate::per_day(200.0), forecast, 0.0)
    };
    let three_burns = 1.0 - 13.0 * (-4.0_f64).exp();
    let weekdays = pool(3, minter(3, "mon-fri"));
    assert!((chance(&weekdays, "2026-01-10", None) - three_burns).abs() < 1e-6);
    assert!(chance(&weekdays, "2026-01-07", None) < 0.01);
    let rationed = pool(3, Minter { quota: "50/week".parse().ok(), ..minter(3, "always") });
    assert!((chance(&rationed, "2026-01-07", Some(0)) - three_burns).abs() < 1e-6);
    assert!(chance(&rationed, "2026-01-07", Some(30)) < 0.01);
}

#[test]
fn a_lever_that_cannot_help_says_why() {
    let levers = |operation, burns| Levers {
        operation,
        burn: Rate::per_day(burns),
        mint: Rate::per_day(100.0),
    };
    let person = pool(6, minter(6, "Mon-Fri 09:00-17:00"));
    assert_eq!(levers(&person, 4.0).lead_time(), Err(NoUse::IdleHours));
    assert!((10..=13).contains(&levers(&person, 4.0).buffer().unwrap()));

    let rationed = pool(8, Minter { quota: "50/week".parse().ok(), ..minter(3, "always") });
    let short = levers(&rationed, 9.0);
    assert_eq!((short.buffer(), short.lead_time()), (Err(NoUse::Quota), Err(NoUse::Quota)));
    assert!(matches!(short.quota().map(|quota| quota.size), Some(63 | 64)), "a week has 63 burns");

    let passing = Some(PassingBlocks { shares: vec![(8, 0.1)], mean_length: Span::hours(2) });
    let blocked = operation(8, World { passing, ..World::default() });
    assert_eq!(levers(&blocked, 1.0).lead_time(), Err(NoUse::PassingBlocks));
}
