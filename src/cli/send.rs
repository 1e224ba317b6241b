//! `send`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::{Method, StatusCode};

use super::inputs::Inputs;
use super::output::{Out, note, progress};
use super::remote::{Connection, Remote};
use crate::engine::Clock;
use crate::event::formats::inventory::{Entry, List};
use crate::event::kept::Kept;
use crate::event::{Defaults, Event, input, parse_json};
use crate::http::UnmatchedNames;
use crate::http::client;
use crate::monitor::settings::Settings;
use crate::store::Receipt;
use crate::types::words::counted;

const BATCH: usize = 5000;
/// How long it waits to learn whether a name is known.
const SLIP_CHECK: Duration = Duration::from_secs(2);
const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

/// What an event is about, and the site that a list gives it.
type Subject = (String, Entry);

#[derive(clap::Args)]
#[command(after_help = "Events:
  mint UNIT…       a new unit went into service
  adopt UNIT…      it was in service already; again, to change its site, provider or pool, or to release it
  burn UNIT…       it is blocked; *.parent is every unit under that name
  recover UNIT…    its block has lifted
  retire UNIT…     you took it out of service
  probe UNIT…      one test of whether it can be reached
  buffer SIZE      the pool's target size from now on
  address NAME…    an endpoint's address was rotated or blocked

In place of a UNIT, give a file that lists them.

Examples:
  burnwatch send mint m7.example --provider fastly --replaces m2.example
  burnwatch send adopt mirrors.txt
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
    /// For a mint or adopt: hold it back from readers and probers
    #[arg(long)]
    reserve: bool,
    /// For a mint or adopt: the burned unit whose place it takes
    #[arg(long, value_name = "UNIT")]
    replaces: Option<String>,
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
        let mut seen_notes = HashSet::new();
        for batch in batches(&events) {
            let receipt = post(&daemon, batch, self.retries)
                .await
                .with_context(|| format!("after {} of {} events", bar.position(), events.len()))?;
            total.accepted += receipt.accepted;
            total.duplicates += receipt.duplicates;
            total.expired += receipt.expired;
            total
                .notes
                .extend(receipt.notes.into_iter().filter(|note| seen_notes.insert(note.clone())));
            bar.inc(batch.len() as u64);
        }
        bar.finish_and_clear();
        total.notes.iter().for_each(note);
        if matches!(self.words[0].as_str(), "burn" | "retire") {
            warn_of_slips(&daemon, &events).await;
        }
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
        let event = |(subject, listed): Subject| {
            let Self { ok, provider, site, state, id, replaces, .. } = self;
            serde_json::json!({
                "type": self.words[0],
                field: subject,
                "ok": ok,
                "provider": provider.clone().or(listed.provider.map(|name| name.to_string())),
                "site": site.clone().or(listed.site.map(|name| name.to_string())),
                "state": state,
                "id": id,
                "probe": !self.reserve && !listed.is_reserve,
                "replaces": replaces,
            })
            .to_string()
        };
        let mut text = String::new();
        for subject in subjects {
            let listed = if field == "unit" {
                listed_in(subject).with_context(|| subject.clone())?
            } else {
                None
            };
            text.extend(
                listed
                    .unwrap_or_else(|| vec![(subject.clone(), Entry::default())])
                    .into_iter()
                    .map(event),
            );
        }
        Ok(parse_json(&text, defaults).map_err(|bad| anyhow!(bad.problem))?.events)
    }
}

/// The loss of a name that no pool has is stored, since its mint may come later. But one that was
/// typed is more likely a slip. A token that may not list names gets no such warning.
async fn warn_of_slips(daemon: &Connection, events: &[Event]) {
    let request = daemon.request(Method::GET, &["unmatched"]).timeout(SLIP_CHECK);
    let Ok(UnmatchedNames { unmatched }) = daemon.ask(request).await else { return };
    for name in unmatched {
        if events.iter().any(|event| event.unit() == Some(&name.unit)) {
            let name = name.unit.reveal();
            note(format_args!(
                "No pool has {name}. If that is a slip, run `burnwatch undo {name}`."
            ));
        }
    }
}

/// If `subject` is a file and no unit, the units that it lists, each with its details.
fn listed_in(subject: &str) -> Result<Option<Vec<Subject>>> {
    /// No top-level domain is called so.
    const ENDINGS: [&str; 7] = ["txt", "csv", "json", "jsonl", "yaml", "yml", "gz"];
    let path = Path::new(subject);
    let looks_like_a_file = !subject.contains("://")
        && path.extension().is_some_and(|ending| ENDINGS.iter().any(|known| ending == *known));
    if !(path.is_file() || looks_like_a_file || subject == "-") {
        return Ok(None);
    }
    let List { units, passed_over, .. } =
        List::parse(&input::read(path)?, None)?.finished().with_units()?;
    note(format_args!("{subject} is a file, and lists {}", counted(units.len() as u64, "unit")));
    passed_over.summary("entries").inspect(|summary| note(format_args!("{subject}: {summary}")));
    Ok(Some(units.into_iter().map(|(unit, entry)| (unit.reveal().to_owned(), entry)).collect()))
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
