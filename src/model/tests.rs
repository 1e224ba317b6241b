//! Worlds other than the paper's: the solver against the simulator, and against formulas.

use proptest::prelude::*;

use super::calendar::Calendar;
use super::case::Case;
use super::levers::NoUse;
use super::operation::{Forecast, Operation};
use super::set_up::SetUp;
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
        burning in prop::sample::select(&CALENDARS[..4]),
    ) {
        let buffer = sites * each;
        let world = World { minter: minter(buffer, minting), sites: Some(Sites { count: sites, siteless: 0 }), censor: burning.parse().unwrap(), ..World::default() };
        let mint = world.minter.mint_rate(Span::hours(2));
        prop_assert!(disagreement(&operation(buffer, world), Rate::per_day(burns), mint) < 0.02);
    }

    #[test]
    fn it_does_so_with_spares_and_delays(
        serving in 1..12_u32, spares in 0..6_u32, has_sites: bool, per_unit: bool, burns in 0.5..4.0,
        notice in 0..120_i64, release in 0..120_i64, minting in prop::sample::select(&CALENDARS[..3]),
    ) {
        let sites = (has_sites && serving > 1).then_some(Sites { count: serving, siteless: 0 });
        let [notice, release] = [notice, release].map(Span::minutes);
        let world = World { minter: minter(serving + spares, minting), sites, spares, notice, release, ..World::default() };
        let (mint, burns_of) = (world.minter.mint_rate(Span::hours(4)), if per_unit { Burns::PerUnit } else { Burns::default() });
        let operation = Operation { burns: burns_of, ..operation(serving + spares, world) };
        let lost = 1.0 - operation.availability(Rate::per_day(burns), mint).interval;
        prop_assert!(disagreement(&operation, Rate::per_day(burns), mint) < 0.003 + 0.15 * lost);
    }

    #[test]
    fn it_does_so_under_a_quota(buffer in 2..20_u32, burns in 4.0..12.0, burning in prop::sample::select(CALENDARS), refills: bool) {
        let quota = if refills { "50/week refilling" } else { "50/week" };
        let minter = Minter { quota: quota.parse().ok(), ..minter(4, "always") };
        let mint = minter.mint_rate(Span::minutes(12));
        let world = World { minter, censor: burning.parse().unwrap(), ..World::default() };
        prop_assert!(disagreement(&operation(buffer, world), Rate::per_day(burns), mint) < 0.02);
    }
}

#[test]
fn coarse_rungs_keep_the_figures_of_many_sites() {
    for (workers, minting) in [(130, CALENDARS[1]), (22, "always")] {
        let (sites, censor) =
            (Some(Sites { count: 130, siteless: 0 }), CALENDARS[2].parse().unwrap());
        let minter = Minter { limited: true, ..minter(workers, minting) };
        let (mint, world) =
            (minter.mint_rate(Span::hours(4)), World { minter, sites, censor, ..World::default() });
        let burns = Burns::Constant(BurstSizes::weighted([(1, 0.8), (15, 0.2)]).unwrap());
        let operation = Operation { burns, ..operation(135, world) };
        assert!(disagreement(&operation, Rate::per_day(20.0), mint) < 0.004);
    }
}

#[test]
fn the_frontier_of_sites_meets_alpha_with_any_number_of_units_to_a_site() {
    for (count, workers) in [(60, 1), (45, 10), (30, 1), (25, 60), (12, 4), (4, 2)] {
        for (calendar, mint) in CALENDARS.iter().zip([30.0, 3000.0, 300.0].into_iter().cycle()) {
            let sites = Some(Sites { count, siteless: 0 });
            let world = World { minter: minter(workers, calendar), sites, ..World::default() };
            let pool = operation(60, world);
            let system = pool.at(Rate::per_day(mint));
            let beta = system.frontier(pool.alpha).unwrap().beta;
            let [under, over] = [0.99, 1.01].map(|by| system.pool_risk(beta * by, system.session));
            assert!(
                (under..over).contains(&(1.0 - pool.alpha.get())),
                "{count} sites, {workers} workers, {calendar}: {under} to {over}"
            );
        }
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
    let needs = |operation: &Operation, burns| {
        SetUp::new(operation.clone(), Rate::per_day(burns), Rate::per_day(100.0))
            .needs(&|| false)
            .unwrap()
    };
    let person = pool(6, minter(6, "Mon-Fri 09:00-17:00"));
    assert_eq!(needs(&person, 4.0).lead_time, Err(NoUse::IdleHours));
    assert!((10..=13).contains(&needs(&person, 4.0).buffer.unwrap()));

    let rationed = pool(8, Minter { quota: "50/week".parse().ok(), ..minter(3, "always") });
    let short = needs(&rationed, 9.0);
    assert_eq!((short.buffer, short.lead_time), (Err(NoUse::Quota), Err(NoUse::Quota)));
    assert!(matches!(short.quota.map(|quota| quota.size), Some(63 | 64)), "a week has 63 burns");

    let passing = Some(PassingBlocks { shares: vec![(8, 0.1)], mean_length: Span::hours(2) });
    let blocked = operation(8, World { passing, ..World::default() });
    assert_eq!(needs(&blocked, 1.0).lead_time, Err(NoUse::PassingBlocks));
}

#[test]
fn runs_that_are_short_against_a_session_cost_what_a_steady_minter_does() {
    let sites = Some(Sites { count: 20, siteless: 0 });
    let world = World { minter: minter(20, "every 10m"), sites, ..World::default() };
    assert!(world.smoothed(20, Span::minutes(30)).is_steady());
    let mint = world.minter.mint_rate(Span::ZERO);
    assert!(disagreement(&operation(20, world), Rate::per_day(40.0), mint) < 0.002);
}

/// The frontiers are those that the paper's author gives, to as many digits.
#[test]
fn the_cases_of_the_papers_revision_are_solved_exactly_and_simulated_alike() {
    let strike_all = [(0, 0.064_084_9), (1, 0.237_248_7), (2, 0.366_642_4), (4, 0.522_110_3)];
    let exposed = [(0.25, 0.509_645_3), (0.5, 0.351_839_7), (0.9, 0.078_070_6)];
    let pooled = [(1, 0.008), (2, 0.092), (4, 0.311), (8, 0.661)];
    let cases =
        (strike_all.into_iter().map(|(spares, beta)| (Case::StrikeAll { spares }, beta, 1e-7)))
            .chain(exposed.map(|(share, beta)| (Case::Exposed(share), beta, 1e-7)))
            .chain(pooled.map(|(providers, beta)| (Case::Pooled { providers }, beta, 6e-4)));
    for (case, beta, tolerance) in cases {
        let system = System::new(8, 5.0)
            .unwrap()
            .in_case(case)
            .unwrap()
            .with_address(AddressLayer::new(8, 3.0, 1.0).unwrap());
        let solved = system.frontier(Alpha::default()).unwrap().beta;
        assert!((solved - beta).abs() < tolerance, "{case:?}: {solved}");
        let simulated =
            Simulation::new(8, 4e4, 1).unwrap().run(&system, Beta::new(solved).unwrap());
        let Measured { mean, error } = simulated.unwrap().interval;
        assert!((mean - 0.95).abs() < 2.0 * error, "{case:?}: {mean} ± {error}");
    }
}
