//! `send`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::{Method, StatusCode};

use super::inputs::Inputs;
use super::output::{Out, progress};
use super::remote::{Connection, Remote};
use crate::engine::Clock;
use crate::event::kept::Kept;
use crate::event::{Defaults, Event, parse_json};
use crate::http::client;
use crate::monitor::settings::Settings;
use crate::store::Receipt;

const BATCH: usize = 5000;
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[command(after_help = "Examples:
  burnwatch send mint m7.example --provider fastly
  burnwatch send probe m7.example --vantage tehran-1 --region IR --ok false
  burnwatch send buffer 12
  burnwatch send address edge-1 --state rotated
  burnwatch send history.jsonl.gz")]
pub struct Send {
    /// An event's type and its unit, size or endpoint; or files, where - is standard input
    #[arg(required = true, value_name = "TYPE SUBJECT | FILE")]
    words: Vec<String>,
    /// For a probe: whether the unit was reached
    #[arg(long, value_name = "BOOL", num_args = 0..=1, default_missing_value = "true")]
    ok: Option<String>,
    /// For a mint or adopt: who hosts the unit
    #[arg(long)]
    provider: Option<String>,
    /// For a mint or adopt: what the unit serves
    #[arg(long)]
    site: Option<String>,
    /// For a mint or adopt: no prober may be told of the unit
    #[arg(long)]
    reserve: bool,
    /// For an address: rotated or blocked
    #[arg(long)]
    state: Option<String>,
    /// The event's identity
    #[arg(long)]
    id: Option<String>,
    /// How often to try again when the daemon is away or busy
    #[arg(long, default_value_t = 6)]
    retries: u32,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    remote: Remote,
}

impl Send {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        // With the time fixed here, an attempt whose reply was lost can safely be repeated.
        let defaults = Defaults { arrival: Some(Clock::system()), ..self.inputs.defaults() };
        let mut events = self.events(&defaults)?;
        events.iter_mut().for_each(|event| event.timed = true);
        // Mints go before the burns that name them, however the files are ordered.
        events.sort_by_key(|event| event.time);

        let daemon = self.remote.connect()?;
        let (bar, mut total) = (progress(events.len()), Receipt::default());
        for batch in batches(&events) {
            let receipt = post(&daemon, batch, self.retries)
                .await
                .with_context(|| format!("after {} of {} events", bar.position(), events.len()))?;
            total = Receipt {
                accepted: total.accepted + receipt.accepted,
                duplicates: total.duplicates + receipt.duplicates,
                expired: total.expired + receipt.expired,
            };
            bar.inc(batch.len() as u64);
        }
        bar.finish_and_clear();
        Ok(out.json(&total)?)
    }

    fn events(&self, defaults: &Defaults) -> Result<Vec<Event>> {
        let field = match self.words[0].as_str() {
            "mint" | "adopt" | "probe" | "burn" | "recover" | "retire" => "unit",
            "buffer" => "size",
            "address" => "endpoint",
            word if word != "-" && !Path::new(word).exists() => {
                bail!("`{word}` is neither a file nor a type of event, such as mint or burn")
            }
            _ => {
                return self.inputs.read(
                    &self.words.iter().map(PathBuf::from).collect::<Vec<_>>(),
                    defaults,
                    &Settings::default(),
                );
            }
        };
        let subjects = self
            .words
            .get(1..)
            .filter(|subjects| !subjects.is_empty())
            .with_context(|| format!("name the {field} after the type"))?;
        let event = |subject| {
            let Self { ok, provider, site, state, id, .. } = self;
            serde_json::json!({
                "type": self.words[0],
                field: subject,
                "ok": ok,
                "provider": provider,
                "site": site,
                "state": state,
                "id": id,
                "probe": !self.reserve,
            })
            .to_string()
        };
        Ok(parse_json(&subjects.iter().map(event).collect::<String>(), defaults)
            .map_err(|bad| anyhow!(bad.problem))?
            .events)
    }
}

/// Evidence and records can be large, so each has a request of its own.
fn batches(events: &[Event]) -> impl Iterator<Item = &[Event]> {
    let is_large = |event: &Event| {
        matches!(event.as_kept(), Some(Kept::Evidence { .. } | Kept::Document { .. }))
    };
    events.chunk_by(move |a, b| !is_large(a) && !is_large(b)).flat_map(|run| run.chunks(BATCH))
}

pub async fn post(daemon: &Connection, events: &[Event], retries: u32) -> Result<Receipt> {
    let body: String = events.iter().map(|event| event.to_json() + "\n").collect();
    let mut pauses =
        std::iter::successors(Some(FIRST_RETRY), |pause| Some((*pause * 2).min(LONGEST_RETRY)))
            .take(retries as usize);
    loop {
        let failure =
            match client::fetch(daemon.request(Method::POST, &["events"]).body(body.clone())).await
            {
                Ok(reply) => {
                    return serde_json::from_slice(&reply)
                        .context("the reply is not from burnwatch");
                }
                Err(failure) => failure,
            };
        let passing = failure.status.is_none_or(|status| {
            status.is_server_error()
                || [StatusCode::TOO_MANY_REQUESTS, StatusCode::REQUEST_TIMEOUT].contains(&status)
        });
        match pauses.next().filter(|_| passing) {
            Some(pause) => {
                tokio::time::sleep(failure.retry_after.unwrap_or_default().max(pause)).await
            }
            None => return Err(daemon.explain(&failure)),
        }
    }
}
