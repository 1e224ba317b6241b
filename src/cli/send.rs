//! `send`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use reqwest::Method;
use smol_str::format_smolstr;

use super::inputs::Inputs;
use super::output::{Out, note, progress};
use super::remote::{Remote, add_receipt};
use super::send_logs;
use crate::api::{Connection, TodoList, Units, UnmatchedNames};
use crate::event::formats::inventory::{Entry, List, ListReader};
use crate::event::kept::Kept;
use crate::event::{Body, Defaults, Event, Fact, Listing, input, parse_json};
use crate::monitor::settings::Settings;
use crate::store::Receipt;
use crate::types::name::Unit;
use crate::types::system_time;
use crate::types::words::counted;

const BATCH: usize = 5000;
/// How long it waits to learn whether a name is known.
const SLIP_CHECK: Duration = Duration::from_secs(2);

/// What an event is about, and the site that a list gives it.
type Subject = (String, Entry);

#[derive(clap::Args)]
#[command(after_help = "Events:
  mint UNIT…       a new unit went into service
  adopt UNIT…      it was in service already; again, to change its site, provider or pool, or to release a reserve
  suspect UNIT…    it may be blocked, as when a reader complains; `burnwatch dismiss` takes that back
  burn UNIT…       it is blocked, in --region or else everywhere; *.parent is every unit under that name
  recover UNIT…    its block has lifted
  retire UNIT…     you took it out of service
  probe UNIT…      one test of whether it can be reached
  buffer SIZE      the pool's target size from now on
  address NAME…    an endpoint's address was rotated or blocked

In place of a UNIT, give a file that lists them.

Examples:
  burnwatch send mint m7.example --provider fastly --replaces m2.example
  burnwatch send burn m2.example --region IR
  burnwatch send adopt mirrors.txt
  burnwatch send probe m7.example --vantage tehran-1 --region IR --ok false
  burnwatch send buffer 12
  burnwatch send address edge-1 --state rotated
  burnwatch send --from access-log --follow /var/log/nginx/visits.log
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
    /// For an adopt: put a reserve before readers, even if no site waits for it
    #[arg(long, conflicts_with = "reserve")]
    release: bool,
    /// For a mint or adopt: the burned unit whose place it takes, and whose site it serves
    #[arg(long, value_name = "UNIT")]
    replaces: Option<String>,
    /// For a mint or adopt: how far a probe must get: https, tls, tls_unverified or tcp
    #[arg(long, value_name = "HOW")]
    probe_by: Option<String>,
    /// For a mint or adopt: where probers connect, if that is not the unit's own host and port
    #[arg(long, value_name = "HOST[:PORT]")]
    connect_to: Option<String>,
    /// For a mint or adopt: the name that probers ask for in TLS, if that is not the unit's own
    #[arg(long, value_name = "NAME")]
    server_name: Option<String>,
    /// For an address: rotated or blocked
    #[arg(long)]
    state: Option<String>,
    /// The event's identity; with several names, each gets this and its name
    #[arg(long)]
    id: Option<String>,
    /// How often to try again when the daemon is away or busy
    #[arg(long, default_value_t = 6)]
    retries: u32,
    /// With --from access-log: go on sending as the files grow and are rotated
    #[arg(long, conflicts_with_all = ["adopt", "retries"])]
    follow: bool,
    #[command(flatten)]
    inputs: Inputs,
    #[command(flatten)]
    remote: Remote,
}

impl Send {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        if self.inputs.streams_counts() {
            return self.send_logs(out).await;
        }
        ensure!(!self.follow, "--follow needs --from access-log");
        // With the time fixed here, an attempt whose reply was lost can safely be repeated.
        let defaults = Defaults { arrival: Some(system_time()), ..self.inputs.defaults() };
        let mut events = self.events(&defaults)?;
        events.iter_mut().for_each(|event| event.timed = true);
        // Mints go before the burns that name them, however the files are ordered.
        events.sort_by_key(|event| event.time);

        let daemon = self.remote.connect()?;
        if self.words[0] == "adopt" && !self.release {
            keep_corrected_reserves(&daemon, &mut events).await;
        }
        let (bar, mut total) = (progress(events.len()), Receipt::default());
        for batch in batches(&events) {
            let receipt = daemon
                .post(batch, self.retries)
                .await
                .with_context(|| format!("after {} of {} events", bar.position(), events.len()))?;
            add_receipt(&mut total, receipt);
            bar.inc(batch.len() as u64);
        }
        bar.finish_and_clear();
        total.notes.iter().for_each(note);
        if matches!(self.words[0].as_str(), "burn" | "retire") {
            warn_of_slips(&daemon, &events).await;
        }
        Ok(out.json(&total)?)
    }

    async fn send_logs(&self, out: &mut Out) -> Result<()> {
        let files: Vec<_> = self.words.iter().map(PathBuf::from).collect();
        let (counter, daemon) =
            (self.inputs.counter(&Settings::default())?, self.remote.connect()?);
        if self.follow {
            ensure!(!self.words.contains(&"-".into()), "--follow takes files, not standard input");
            return send_logs::follow(files, counter, &daemon).await;
        }
        let total = send_logs::once(&files, counter, &daemon, self.retries).await?;
        total.notes.iter().for_each(note);
        Ok(out.json(&total)?)
    }

    fn events(&self, defaults: &Defaults) -> Result<Vec<Event>> {
        let field = match self.words[0].as_str() {
            "mint" | "adopt" | "probe" | "suspect" | "dismiss" | "burn" | "recover" | "retire" => {
                "unit"
            }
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
                "probe": if self.reserve || listed.is_reserve { Some(false) } else { self.release.then_some(true) },
                "replaces": replaces,
                "probe_by": self.probe_by,
                "connect_to": self.connect_to,
                "server_name": self.server_name,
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
        let mut events = parse_json(&text, defaults).map_err(|bad| anyhow!(bad.problem))?.events;
        if events.len() > 1 {
            events.iter_mut().for_each(add_subject_to_id);
        }
        Ok(events)
    }
}

/// Events that shared an id would be taken for one.
fn add_subject_to_id(event: &mut Event) {
    let subject = match event.as_fact() {
        Some(Fact::Address { endpoint, .. }) => endpoint.to_string(),
        Some(Fact::Buffer { size, .. }) => size.to_string(),
        _ => event.unit().map_or("", Unit::reveal).to_owned(),
    };
    event.id = event.id.take().map(|id| format_smolstr!("{id} {subject}"));
}

/// Keeps a reserve hidden where a person may only mean to correct it: the adoption changes its site,
/// provider or pool, and nothing on the to-do list is for that site. With a token that may not list
/// names, the daemon decides alone.
async fn keep_corrected_reserves(daemon: &Connection, events: &mut [Event]) {
    let get = |route| daemon.request(Method::GET, &[route]).timeout(SLIP_CHECK);
    let Ok(Units { units }) = daemon.ask(get("units").query(&[("reserve", true)])).await else {
        return;
    };
    let todo = daemon.ask(get("todo")).await.map_or(Vec::new(), |list: TodoList| list.todo);
    for event in events {
        let Body::Fact(fact) = &mut event.body else { continue };
        let Fact::Adopt(listing @ Listing { probe: None, replaces: None, .. }) = &mut **fact else {
            continue;
        };
        let Some(held) = units.iter().find(|held| held.unit == listing.unit) else { continue };
        let changes = listing.site.is_some() && listing.site != held.site
            || listing.provider.is_some() && listing.provider != held.provider
            || listing.pool.as_ref().is_some_and(|pool| *pool != held.pool);
        let is_needed = listing.site.is_some() && todo.iter().any(|todo| todo.site == listing.site);
        if changes && !is_needed {
            listing.probe = Some(false);
            let name = listing.unit.reveal();
            note(format_args!("{name} stays a reserve. To put it before readers, give --release."));
        }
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
        ListReader::default().read(&input::read(path)?)?.finished().with_units()?;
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
