//! `silence`.

use std::io::Write;

use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use reqwest::Method;

use super::output::Out;
use super::remote::Remote;
use super::terminal::one_line;
use crate::api::{self, NewSilence, Silences};
use crate::monitor::AlertName;
use crate::types::name::{PoolName, Region};
use crate::types::time::Span;

#[derive(clap::Subcommand)]
pub enum Silence {
    /// Add a silence
    Add {
        /// How long it lasts, such as 2h
        #[arg(long = "for", value_name = "DURATION")]
        duration: Span,
        /// Only this pool
        #[arg(long)]
        pool: Option<PoolName>,
        /// Only this region
        #[arg(long)]
        region: Option<Region>,
        /// Only this alert
        #[arg(long, ignore_case = true, value_parser = alert_name())]
        alert: Option<AlertName>,
        /// Why
        #[arg(long)]
        comment: Option<String>,
        #[command(flatten)]
        remote: Remote,
    },
    /// List the silences in force
    List(Remote),
    /// End a silence now
    Remove {
        /// Its number
        id: u64,
        #[command(flatten)]
        remote: Remote,
    },
}

impl Silence {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let (Self::Add { remote, .. } | Self::List(remote) | Self::Remove { remote, .. }) = &self;
        let daemon = remote.connect()?;
        match self {
            Self::Add { duration, pool, region, alert, comment, remote: _ } => {
                let silence = NewSilence { duration, pool, region, alert, comment };
                show(
                    out,
                    &daemon.ask(daemon.request(Method::POST, &["silences"]).json(&silence)).await?,
                )
            }
            Self::List(_) => {
                let Silences { silences } =
                    daemon.ask(daemon.request(Method::GET, &["silences"])).await?;
                silences.iter().try_for_each(|silence| show(out, silence))
            }
            Self::Remove { id, .. } => {
                let ended: api::Silence = daemon
                    .ask(daemon.request(Method::DELETE, &["silences", &id.to_string()]))
                    .await?;
                Ok(writeln!(out, "Silence {} has ended.", ended.id)?)
            }
        }
    }
}

fn alert_name() -> impl TypedValueParser<Value = AlertName> {
    let named = |name: String| {
        AlertName::all()
            .find(|alert| alert.as_str().eq_ignore_ascii_case(&name))
            .ok_or("no such alert")
    };
    PossibleValuesParser::new(AlertName::all().map(AlertName::as_str)).try_map(named)
}

fn show(out: &mut Out, silence: &api::Silence) -> Result<()> {
    let alerts = silence.alert.map_or("every alert".to_owned(), |alert| alert.to_string());
    let details = [
        silence.pool.as_ref().map(|pool| format!(" of pool {pool}")),
        silence.region.as_ref().map(|region| format!(" in {region}")),
        Some(format!(" until {}", silence.expires.floor(Span::seconds(1)))),
        silence.comment.as_ref().map(|comment| format!(" ({})", one_line(comment))),
    ];
    Ok(writeln!(
        out,
        "Silence {} holds back {alerts}{}",
        silence.id,
        details.into_iter().flatten().collect::<String>()
    )?)
}
