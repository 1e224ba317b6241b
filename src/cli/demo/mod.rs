//! `demo`: the real daemon on a fast clock, fed through its own API by a simulated deployment.

mod deployment;
mod narrator;
mod radio;

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU8;
use std::time::Duration;

use anyhow::Result;
use axum::Router;
use axum::routing::post;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::time::MissedTickBehavior;

use self::deployment::{INTRODUCTION, Upcoming};
use self::narrator::{Narrator, say, show_webhook};
use self::radio::Radio;
use super::serve::{Signals, start_logging};
use crate::api::Connection;
use crate::api::client::Trust;
use crate::config::{Config, SecretUrl, parse_listen};
use crate::daemon::Daemon;
use crate::engine::Clock;
use crate::types::system_time;
use crate::types::time::Span;

/// The clock moves on by this much, once in each `STEP_TAKES`. So a day takes 12 seconds.
const STEP: Span = Span::minutes(10);
const STEP_TAKES: Duration = Duration::from_micros(83_333);
/// It ends after this much simulated time.
const LONGEST: Span = Span::days(1800);

#[derive(clap::Args)]
pub struct Demo {
    /// The address to listen on [default: 127.0.0.1:9718, or a free port if that is taken]
    #[arg(long, value_name = "ADDRESS", value_parser = parse_listen)]
    listen: Option<SocketAddr>,
    /// Stop after this long [default: run until Ctrl-C]
    #[arg(long)]
    duration: Option<Span>,
    /// Run this many times as fast
    #[arg(long, value_name = "TIMES", default_value = "1")]
    speed: NonZeroU8,
}

impl Demo {
    pub async fn run(self) -> Result<()> {
        let mut signals = Signals::new()?;
        let folder = tempfile::Builder::new().prefix("burnwatch-demo").tempdir()?;
        let receiver = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let config = deployment::config(folder.path(), self.address(), receiver.local_addr()?)?;
        start_logging(&config.log);
        tokio::spawn(
            axum::serve(receiver, Router::new().route("/", post(show_webhook))).into_future(),
        );
        // Ahead of the real time, so that `burnwatch send` works. And always on the same day of the
        // week, so that each run tells the same story.
        let began = system_time().floor(Span::days(7)) + Span::days(7);
        let (time, clock) = watch::channel(began);
        let daemon = Daemon::start(config, Clock::Simulated(clock)).await?;
        let (url, mut upcoming) =
            (format!("http://{}", daemon.address()), Upcoming::new(began, LONGEST)?);
        let base = SecretUrl::parse(&url).map_err(anyhow::Error::msg)?;
        let connect = || Connection::new(base.clone(), None, Trust::System);
        let (api, mut radio) = (connect()?, Radio::new(connect()?, folder.path(), began)?);

        let play = async {
            // In one batch, since half of the history would look like probes that have stopped.
            api.post(&upcoming.until(began), 0).await?;
            radio.refresh().await?;
            let step_takes = STEP_TAKES / u32::from(self.speed.get());
            let day_takes = Span::from(step_takes) * (Span::days(1) / STEP);
            say(format_args!("{INTRODUCTION}\n\n  Open {url}/\n"));
            say(format_args!("A day passes in {day_takes}. Ctrl-C stops the demo.\n"));

            let (mut narrator, mut now) = (Narrator::new(&api, began), began);
            let mut pace = tokio::time::interval(step_takes);
            pace.set_missed_tick_behavior(MissedTickBehavior::Delay);
            while now < began + LONGEST {
                narrator.follow(now, radio.is_busy()).await?;
                pace.tick().await;
                now = now + STEP;
                time.send_replace(now);
                if let Some(turn) = radio.step(now).await? {
                    narrator.announce(&turn);
                }
                api.post(&[upcoming.until(now), radio.probes(now)?].concat(), 3).await?;
            }
            Ok(())
        };
        let outcome = tokio::select! {
            outcome = play => outcome,
            () = tokio::time::sleep(self.duration.unwrap_or(LONGEST).duration()) => Ok(()),
            () = signals.stop() => Ok(()),
        };
        daemon.stop().await;
        outcome
    }

    fn address(&self) -> SocketAddr {
        let usual = || std::net::TcpListener::bind(Config::default().listen)?.local_addr();
        self.listen.unwrap_or_else(|| usual().unwrap_or((Ipv4Addr::LOCALHOST, 0).into()))
    }
}
