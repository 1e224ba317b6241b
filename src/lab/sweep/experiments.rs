//! The paper's experiments, on its own grids.

use anyhow::Result;

use super::{Experiment, Row};
use crate::model::closed_form::{self, Profile};
use crate::model::operation::Operation;
use crate::model::{AddressLayer, Alpha, Beta, Burns, BurstSizes, Simulation, System};
use crate::types::rate::Rate;
use crate::types::time::Span;
use crate::types::words::figure;

const BUFFER: u32 = 8;
const SESSION: f64 = 5.0;
const ROTATION: f64 = 3.0;
const PRICE: f64 = 0.01;

macro_rules! curves {
    ($series:literal, $x:literal) => {
        &[
            $series,
            $x,
            "availability_interval",
            "simulated",
            "simulated_error",
            "availability_avg",
            "simulated_avg",
        ]
    };
}

pub const EXPERIMENTS: &[Experiment] = &[
    Experiment {
        name: "e1-address-denial",
        title: "Address denial falls geometrically",
        columns: &["rotation_ratio", "endpoints", "denial", "simulated"],
        rows: address_denial,
    },
    Experiment {
        name: "e2-buffers",
        title: "The frontier, by buffer",
        columns: curves!("buffer", "beta"),
        rows: buffers,
    },
    Experiment {
        name: "e3-rotation",
        title: "Rotation speed is not the lever",
        columns: &["rotation_ratio", "beta", "availability_avg", "availability_interval"],
        rows: rotation,
    },
    Experiment {
        name: "e4-profiles",
        title: "The time-average frontier, by censor",
        columns: &["censor", "buffer", "beta_star_avg", "beta_star", "endpoints", "collateral"],
        rows: profiles,
    },
    Experiment {
        name: "e5-mint-rate",
        title: "The mint rate that a censor demands",
        columns: &["session", "burns_per_day", "mints_per_day", "cost_per_day"],
        rows: mint_rate,
    },
    Experiment {
        name: "e6-sessions",
        title: "Availability, by session length",
        columns: curves!("session", "beta"),
        rows: sessions,
    },
    Experiment {
        name: "e6-session-frontier",
        title: "Longer sessions tighten the frontier",
        columns: &["alpha", "session", "beta_star"],
        rows: session_frontier,
    },
    Experiment {
        name: "e7-bursts",
        title: "Bursts move the frontier left",
        columns: curves!("burst", "beta"),
        rows: bursts,
    },
    Experiment {
        name: "e8-budget",
        title: "The censor's budget split",
        columns: curves!("endpoints", "domain_share"),
        rows: budget,
    },
    Experiment {
        name: "e9-providers",
        title: "Providers restore the frontier",
        columns: curves!("providers", "beta"),
        rows: providers,
    },
    Experiment {
        name: "e10-per-unit",
        title: "Per-unit discovery is the kinder model",
        columns: curves!("discovery", "beta"),
        rows: per_unit,
    },
    Experiment {
        name: "e10-diversification",
        title: "The law 1 − q^P",
        columns: &["beta", "providers", "availability_avg", "simulated"],
        rows: diversification,
    },
    Experiment {
        name: "table-validation",
        title: "The availability law against simulation",
        columns: curves!("buffer", "beta"),
        rows: validation,
    },
    Experiment {
        name: "table-renewal",
        title: "The renewal approximation",
        columns: &["method", "session", "beta_star"],
        rows: renewal,
    },
];

fn grid(from: f64, to: f64, points: u32) -> impl Iterator<Item = f64> + Clone {
    (0..points).map(move |point| from + (to - from) * f64::from(point) / f64::from(points - 1))
}

/// The canonical address layer: eight endpoints that rotate three times faster than discovery.
fn canonical(buffer: u32, session: f64) -> Result<System> {
    Ok(System::new(buffer, session)?.with_address(AddressLayer::new(8, ROTATION, 1.0)?))
}

fn simulation() -> Result<Simulation> {
    Ok(Simulation::new(12, 5e3, 1)?)
}

fn point(series: impl ToString, x: f64, system: &System, beta: Beta) -> Result<Row> {
    let (exact, simulated) = (system.availability(beta), simulation()?.run(system, beta)?);
    Ok(Row::new(
        series,
        [
            x,
            exact.interval,
            simulated.interval.mean,
            simulated.interval.error,
            exact.average,
            simulated.average.mean,
        ],
    ))
}

/// One curve over `betas` for each of `series`.
fn curves<S: ToString + Copy>(
    series: &[S],
    betas: impl Iterator<Item = f64> + Clone,
    system: impl Fn(S) -> Result<System>,
) -> Result<Vec<Row>> {
    product(series, betas, |series, beta| point(series, beta, &system(series)?, Beta::new(beta)?))
}

fn product<S: Copy, X>(
    series: &[S],
    xs: impl IntoIterator<Item = X> + Clone,
    row: impl Fn(S, X) -> Result<Row>,
) -> Result<Vec<Row>> {
    series
        .iter()
        .flat_map(|&series| xs.clone().into_iter().map(move |x| (series, x)))
        .map(|(series, x)| row(series, x))
        .collect()
}

fn address_denial() -> Result<Vec<Row>> {
    product(&[0.5, 1.0, 2.0, 4.0], 1..=10, |ratio, endpoints| {
        let layer = AddressLayer::new(endpoints, ratio, 1.0)?;
        let simulated =
            simulation()?.run(&System::new(1, 0.0)?.with_address(layer), Beta::new(0.0)?)?;
        Ok(Row::new(
            ratio,
            [endpoints.into(), closed_form::address_denial(&layer), 1.0 - simulated.average.mean],
        ))
    })
}

fn buffers() -> Result<Vec<Row>> {
    curves(&[4, 8, 16, 32], grid(0.2, 2.0, 37), |buffer| canonical(buffer, SESSION))
}

fn rotation() -> Result<Vec<Row>> {
    product(&grid(0.25, 8.0, 20).collect::<Vec<_>>(), grid(0.3, 1.8, 25), |ratio, beta| {
        let system = System::new(BUFFER, SESSION)?.with_address(AddressLayer::new(8, ratio, 1.0)?);
        let exact = system.availability(Beta::new(beta)?);
        Ok(Row::new(format!("{ratio:.4}"), [beta, exact.average, exact.interval]))
    })
}

fn profiles() -> Result<Vec<Row>> {
    let censors: Vec<_> = Profile::ALL
        .iter()
        .flat_map(|profile| [2, 4, 6, 8, 12].map(|endpoints| (profile, endpoints)))
        .collect();
    product(&censors, [2, 4, 8, 16, 32], |(profile, endpoints), buffer| {
        let layer = profile.address_layer(endpoints)?;
        let average = closed_form::average_frontier(Alpha::default(), buffer, Some(&layer));
        let interval = System::new(buffer, SESSION)?
            .with_address(layer)
            .frontier(Alpha::default())
            .ok()
            .map(|frontier| frontier.beta);
        Ok(Row::new(
            format!("{} n={endpoints}", profile.name),
            [
                Some(buffer.into()),
                average,
                interval,
                Some(endpoints.into()),
                Some(profile.collateral),
            ],
        ))
    })
}

/// The paper's session is five mint intervals, whatever the rate. An operator's is a fixed time.
fn mint_rate() -> Result<Vec<Row>> {
    let frontier = canonical(BUFFER, SESSION)?.frontier(Alpha::default())?.beta;
    product(
        &[None, Some(Span::minutes(30)), Some(Span::hours(4))],
        [5.0, 10.0, 25.0, 50.0, 100.0, 200.0, 400.0],
        |session, burns| {
            let mints = match session {
                None => burns / frontier,
                Some(session) => {
                    let operation = Operation::plain(BUFFER, Alpha::default(), session);
                    operation.required_mint(Rate::per_day(burns))?.in_days()
                }
            };
            Ok(Row::new(
                session.map_or("5 mint intervals".to_owned(), |session| session.to_string()),
                [burns, mints, mints * PRICE],
            ))
        },
    )
}

fn sessions() -> Result<Vec<Row>> {
    curves(&[1.0, 5.0, 20.0], grid(0.2, 1.4, 49), |session| canonical(BUFFER, session))
}

fn session_frontier() -> Result<Vec<Row>> {
    product(&[0.9, 0.95, 0.99], grid(0.0, 20_f64.ln(), 20).map(f64::exp), |alpha, session| {
        Ok(Row::new(
            alpha,
            [session, canonical(BUFFER, session)?.frontier(Alpha::new(alpha)?)?.beta],
        ))
    })
}

fn bursts() -> Result<Vec<Row>> {
    curves(&[1, 2, 4, 8], grid(0.2, 1.4, 25), |size| {
        Ok(canonical(BUFFER, SESSION)?.with_burns(Burns::Constant(BurstSizes::fixed(size)?))?)
    })
}

fn budget() -> Result<Vec<Row>> {
    product(&[1, 2, 4, 8], grid(0.05, 0.97, 25), |endpoints, share| {
        let (beta, layer) = closed_form::split_budget(1.5, share, endpoints, ROTATION)?;
        point(endpoints, share, &System::new(BUFFER, SESSION)?.with_address(layer), beta)
    })
}

fn spread_over(providers: u32) -> Result<System> {
    Ok(canonical(BUFFER, SESSION)?.with_burns(Burns::equal_providers(providers, BUFFER)?)?)
}

fn providers() -> Result<Vec<Row>> {
    curves(&[1, 2, 4, 8], grid(0.2, 1.4, 25), spread_over)
}

fn per_unit() -> Result<Vec<Row>> {
    curves(&["constant", "per-unit"], grid(0.2, 2.0, 28), |model| {
        Ok(canonical(BUFFER, SESSION)?.with_burns(if model == "constant" {
            Burns::default()
        } else {
            Burns::PerUnit
        })?)
    })
}

/// At β = 1 each provider is empty half the time.
fn diversification() -> Result<Vec<Row>> {
    product(&[1.0], [1, 2, 3, 4, 6, 8], |beta, providers| {
        let simulated = simulation()?.run(&spread_over(providers)?, Beta::new(beta)?)?;
        Ok(Row::new(
            figure(beta),
            [
                providers.into(),
                closed_form::diversified_availability(beta / (1.0 + beta), providers),
                simulated.average.mean,
            ],
        ))
    })
}

fn validation() -> Result<Vec<Row>> {
    curves(&[BUFFER], [0.4, 0.6, 0.8, 0.9, 1.0, 1.2, 1.5, 2.0].into_iter(), |buffer| {
        canonical(buffer, SESSION)
    })
}

fn renewal() -> Result<Vec<Row>> {
    product(&["exact", "renewal"], [1.0, 5.0, 20.0], |method, session| {
        let frontier = match method {
            "exact" => Some(canonical(BUFFER, session)?.frontier(Alpha::default())?.beta),
            _ => closed_form::renewal_frontier(Alpha::default(), BUFFER, session),
        };
        Ok(Row::new(method, [Some(session), frontier]))
    })
}
