//! `demo`: the real daemon, fed through its own API by a simulated deployment in fast motion.

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::routing::post;
use axum::{Json, Router};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::remote::Connection;
use super::send;
use super::serve::{Signals, start_logging};
use crate::config::{Config, parse_listen};
use crate::daemon::Daemon;
use crate::engine::Clock;
use crate::event::Event;
use crate::http::Statuses;
use crate::lab::scenario::{CANARY, Change, Minter, Probing, REGION, Scenario};
use crate::monitor::Status;
use crate::types::rate::Rate;
use crate::types::time::{Span, Time};
use crate::types::words::ratio;

const HISTORY: Span = Span::minutes(4);
/// The censor speeds up this long after the start.
const FIRST_SURGE: Span = Span::seconds(8);
const SURGE_LENGTH: Span = Span::seconds(150);
const SURGE_EVERY: Span = Span::minutes(6);
/// How many times as fast it then burns.
const SURGE: f64 = 3.5;
const LONGEST: Span = Span::hours(6);
const FEED_EVERY: Duration = Duration::from_millis(250);
const SHOW_EVERY: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Demo {
    /// The address to listen on [default: 127.0.0.1:9718, or a free port if that is taken]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_listen)]
    listen: Option<SocketAddr>,
    /// Stop after this long [default: run until Ctrl-C]
    #[arg(long)]
    duration: Option<Span>,
}

/// A line on the terminal, at once.
fn say(text: impl std::fmt::Display) {
    _ = writeln!(std::io::stdout(), "{text}");
}

impl Demo {
    pub async fn run(self) -> Result<()> {
        let mut signals = Signals::new()?;
        let folder = tempfile::Builder::new().prefix("burnwatch-demo").tempdir()?;
        let receiver = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let usual = || {
            std::net::TcpListener::bind(Config::default().listen).and_then(|free| free.local_addr())
        };
        let listen =
            self.listen.unwrap_or_else(|| usual().unwrap_or((Ipv4Addr::LOCALHOST, 0).into()));
        let config = config(folder.path(), listen, receiver.local_addr()?)?;
        start_logging(&config.log);
        let daemon = Daemon::start(config).await?;
        tokio::spawn(
            axum::serve(receiver, Router::new().route("/", post(show_webhook))).into_future(),
        );

        let url = format!("http://{}", daemon.address());
        let (api, began) = (Connection::new(&url, None, None)?, Clock::system());
        let duration = self.duration.unwrap_or(LONGEST).min(LONGEST);
        let mut events = scenario(began, duration)?.run().1.peekable();
        let mut due = move || -> Vec<Event> {
            let now = Clock::system();
            std::iter::from_fn(|| events.next_if(|event| event.time <= now)).collect()
        };
        send::post(&api, &due(), 0).await?;
        say(format_args!(
            "A simulated news site, in fast motion: it can mint a domain a second.\n"
        ));
        say(format_args!(
            "  Page     {url}/\n  Status   {url}/api/v1/status\n  Metrics  {url}/metrics\n"
        ));
        say(format_args!("In {} the censor speeds up. Ctrl-C stops the demo.\n", FIRST_SURGE));

        let feed = async {
            loop {
                tokio::time::sleep(FEED_EVERY).await;
                send::post(&api, &due(), 3).await?;
            }
        };
        let outcome = tokio::select! {
            outcome = feed => outcome,
            outcome = narrate(&api, began) => outcome,
            () = tokio::time::sleep(duration.duration()) => Ok(()),
            () = signals.stop() => Ok(()),
        };
        daemon.stop().await;
        outcome
    }
}

/// Its second pool is read from a list, so that the demo has a source to show.
fn config(folder: &Path, listen: SocketAddr, receiver: SocketAddr) -> Result<Config> {
    let reserves = folder.join("reserves.txt");
    std::fs::write(&reserves, "spare-1.example\nspare-2.example\nspare-3.example\n")?;
    let config = json!({
        "listen": listen,
        "database": folder.join("demo.db"),
        "evaluate_every": "1s",
        "canaries": [CANARY],
        "pools": [
            {
                "name": "news", "regions": [REGION], "session": "5s", "horizon": "30s",
                "confirm_after": "100ms", "silence_after": "10s",
                "address": {"endpoints": 8, "rotation": "3/s", "discovery": "1/s"},
            },
            {"name": "reserve", "regions": [REGION]},
        ],
        "sources": [{
            "name": "reserves", "kind": "inventory", "path": reserves, "pool": "reserve",
            "probe": false, "every": "5s",
        }],
        "receivers": [{"name": "terminal", "kind": "webhook", "url": format!("http://{receiver}/")}],
        "log": {"level": "warn"},
    });
    Config::parse(&config.to_string())
}

fn scenario(began: Time, duration: Span) -> Result<Scenario> {
    let surges = (0..=(duration / SURGE_EVERY) as u32)
        .map(|surge| HISTORY + FIRST_SURGE + SURGE_EVERY * surge.into());
    Ok(Scenario {
        pool: "news".parse()?,
        seed: 1,
        start: began - HISTORY,
        duration: HISTORY + duration,
        buffer: 8,
        mint: Rate::per_second(1.0),
        burn: Rate::per_second(0.35),
        burst: 1,
        per_unit: false,
        minter: Minter::Poisson,
        world: Default::default(),
        late: Span::ZERO,
        passing: None,
        expiry: None,
        changes: surges
            .flat_map(|start| [(start, SURGE), (start + SURGE_LENGTH, 1.0)])
            .map(|(after, burn)| Change { after, burn, mint: 1.0 })
            .collect(),
        probing: Some(Probing {
            vantages: 3,
            every: Span::millis(100),
            noise: 0.02,
            trouble: false,
        }),
    })
}

async fn narrate(api: &Connection, began: Time) -> Result<()> {
    let mut surging = false;
    loop {
        let statuses: Statuses = api.ask(api.request(Method::GET, &["status"])).await?;
        let status = statuses.pools.first().context("the demo has no pool")?;
        let elapsed = status.time - began;
        let is_surging = elapsed >= FIRST_SURGE
            && (elapsed - FIRST_SURGE).as_secs() % SURGE_EVERY.as_secs() < SURGE_LENGTH.as_secs();
        if std::mem::replace(&mut surging, is_surging) != is_surging {
            say(if surging {
                format!("\n>>> The censor now burns {SURGE} times as fast.\n")
            } else {
                "\n>>> The censor eases off.\n".to_owned()
            });
        }
        say(format_args!("{:>4.0}s  {}", elapsed.as_secs().max(0.0), gauge(status)));
        tokio::time::sleep(SHOW_EVERY).await;
    }
}

fn gauge(status: &Status) -> String {
    let stock: String =
        (0..status.buffer).map(|unit| if unit < status.live { '#' } else { '.' }).collect();
    let Some((beta, frontier)) = status.beta.zip(status.beta_star) else {
        return format!("live {stock}  β is not known yet");
    };
    let side = if beta.estimate > frontier { "PAST the frontier" } else { "under the frontier" };
    format!(
        "live {stock}  β {} ({} to {})  {side} β* {}",
        ratio(beta.estimate),
        ratio(beta.low),
        ratio(beta.high),
        ratio(frontier)
    )
}

async fn show_webhook(Json(payload): Json<Value>) {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let line = |alert: &Value| {
        format!(
            "  {} {}: {}\n",
            text(&alert["labels"]["alertname"]),
            text(&alert["status"]),
            text(&alert["annotations"]["summary"])
        )
    };
    say(format_args!(
        "\nWebhook received:\n{}",
        payload["alerts"].as_array().into_iter().flatten().map(line).collect::<String>()
    ));
}
