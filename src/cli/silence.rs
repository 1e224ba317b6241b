//! `silence`.

use std::io::Write;

use anyhow::Result;
use reqwest::Method;

use super::output::Out;
use super::remote::Remote;
use crate::http::Silences;
use crate::notify::silence::{self, NewSilence};
use crate::types::time::Span;

#[derive(clap::Subcommand)]
pub enum Silence {
    /// Add a silence
    Add {
        #[command(flatten)]
        silence: NewSilence,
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
        match &self {
            Self::Add { silence, .. } => show(
                out,
                &daemon.ask(daemon.request(Method::POST, &["silences"]).json(silence)).await?,
            ),
            Self::List(_) => {
                let Silences { silences } =
                    daemon.ask(daemon.request(Method::GET, &["silences"])).await?;
                silences.iter().try_for_each(|silence| show(out, silence))
            }
            Self::Remove { id, .. } => {
                let ended: silence::Silence = daemon
                    .ask(daemon.request(Method::DELETE, &["silences", &id.to_string()]))
                    .await?;
                Ok(writeln!(out, "Silence {} has ended.", ended.id)?)
            }
        }
    }
}

fn show(out: &mut Out, silence: &silence::Silence) -> Result<()> {
    let alerts = silence.alert.map_or("every alert".to_owned(), |alert| alert.to_string());
    let details = [
        silence.pool.as_ref().map(|pool| format!(" of pool {pool}")),
        silence.region.as_ref().map(|region| format!(" in {region}")),
        Some(format!(" until {}", silence.expires.floor(Span::seconds(1)))),
        silence.comment.as_ref().map(|comment| format!(" ({comment})")),
    ];
    Ok(writeln!(
        out,
        "{}: {alerts}{}",
        silence.id,
        details.into_iter().flatten().collect::<String>()
    )?)
}
