//! `todo`, `units`, `log` and `undo`.

use std::cmp::Reverse;
use std::io::Write;
use std::time::Duration;

use anyhow::Result;
use reqwest::Method;

use super::output::Out;
use super::remote::Remote;
use super::show::{self, or_dash, titled};
use crate::api::Mention;
use crate::api::{ChangeQuery, Changes, TodoList, TodoQuery, UnitQuery, Units, UnmatchedNames};
use crate::event::undo::{EventId, Undo};
use crate::event::{Cause, Event, Fact, FaultKind, Scope};
use crate::monitor::{Repair, Retirement, Todo, UnitReport};
use crate::store::{ActionKind, Change, Kind};
use crate::types::name::Unit;
use crate::types::system_time;
use crate::types::time::{Span, Time};
use crate::types::words::listed;

const FOLLOW_EVERY: Duration = Duration::from_secs(2);
const RETRIES: u32 = 3;

fn second(time: Time) -> String {
    time.floor(Span::seconds(1)).to_string()
}

#[derive(clap::Args)]
pub struct ShowTodo {
    #[command(flatten)]
    query: TodoQuery,
    /// Print the API's JSON
    #[arg(long)]
    json: bool,
    /// List the units that are offered for retirement in its place
    #[arg(long, conflicts_with = "tsv")]
    retire: bool,
    /// Print the rows to release, replace or mint alone, with tabs between their cells
    #[arg(long, conflicts_with = "json")]
    tsv: bool,
    #[command(flatten)]
    remote: Remote,
}

impl ShowTodo {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let daemon = self.remote.connect()?;
        let list: TodoList =
            daemon.ask(daemon.request(Method::GET, &["todo"]).query(&self.query)).await?;
        let row = |todo: &Todo| {
            let Todo { action, pool, unit, site, provider, regions, since, .. } = todo;
            vec![
                action.as_str().to_owned(),
                pool.to_string(),
                or_dash(unit.as_ref().map(Unit::reveal)),
                or_dash(site.as_ref()),
                or_dash(provider.as_ref()),
                listed(regions).replace(", ", ","),
                second(*since),
            ]
        };
        if self.json {
            out.json(&list)?;
        } else if self.retire {
            let row = |one: &Retirement| {
                vec![
                    one.unit.reveal().to_owned(),
                    format!("{:?}", one.reason).to_lowercase(),
                    one.pool.to_string(),
                    or_dash(one.site.as_ref()),
                    or_dash(one.provider.as_ref()),
                    second(one.since),
                ]
            };
            show::table(
                out,
                &titled("UNIT REASON POOL SITE PROVIDER SINCE", list.retire.iter().map(row)),
            )?;
        } else if self.tsv {
            list.todo.iter().try_for_each(|todo| writeln!(out, "{}", row(todo).join("\t")))?;
        } else if list.todo.is_empty() && list.repairs.is_empty() {
            writeln!(out, "There is nothing to do.")?;
        } else {
            let with_advice = |todo: &Todo| {
                [row(todo), Vec::from_iter(todo.scope.map(|scope| scope.advice().to_owned()))]
                    .concat()
            };
            let rows = list.todo.iter().map(with_advice).chain(list.repairs.iter().map(repair_row));
            show::table(out, &titled("ACTION POOL UNIT SITE PROVIDER REGIONS SINCE WHY", rows))?;
        }
        Ok(())
    }
}

fn repair_row(repair: &Repair) -> Vec<String> {
    vec![
        repair.action.as_str().to_owned(),
        repair.pool.to_string(),
        or_dash(repair.unit.as_ref().map(Unit::reveal)),
        or_dash(repair.site.as_ref()),
        or_dash(repair.provider.as_ref()),
        listed(&repair.regions).replace(", ", ","),
        second(repair.since),
        repair.advice.clone(),
    ]
}

#[derive(clap::Args)]
pub struct ListUnits {
    #[command(flatten)]
    query: UnitQuery,
    /// List the names in burns, retirements, and recent probes and traffic that no pool has
    #[arg(long, conflicts_with = "UnitQuery")]
    unmatched: bool,
    /// Print the API's JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

impl ListUnits {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let daemon = self.remote.connect()?;
        if self.unmatched {
            let names: UnmatchedNames =
                daemon.ask(daemon.request(Method::GET, &["unmatched"])).await?;
            let rows = names.unmatched.iter().map(|name| {
                let named_by = match name.named_by {
                    Mention::Loss => "a burn or retirement",
                    Mention::Probe => "probes",
                    Mention::Traffic => "traffic",
                };
                vec![name.unit.reveal().to_owned(), named_by.to_owned(), second(name.since)]
            });
            return Ok(if self.json {
                out.json(&names)
            } else {
                show::table(out, &titled("NAME IN SINCE", rows))
            }?);
        }
        let mut found: Units =
            daemon.ask(daemon.request(Method::GET, &["units"]).query(&self.query)).await?;
        let row = |report: &UnitReport| {
            let UnitReport { unit, pool, region, state, since, site, provider, reserve, .. } =
                report;
            let remark = if *reserve {
                " RESERVE: do not publish"
            } else if report.replaced {
                " replaced"
            } else if report.fault.is_some() {
                " failing"
            } else if report.suspicion.is_some() {
                " suspected"
            } else if report.unverified {
                " unverified"
            } else if report.unprobed {
                " unprobed"
            } else if report.is_unjudged() && report.evidence.is_empty() {
                " unjudged"
            } else {
                ""
            };
            let state = format!("{state:?}").to_lowercase() + remark;
            vec![
                unit.reveal().to_owned(),
                state,
                pool.to_string(),
                region.to_string(),
                or_dash(site.as_ref()),
                or_dash(provider.as_ref()),
                second(*since),
            ]
        };
        if self.json {
            return Ok(out.json(&found)?);
        }
        // Today's blocks must not be lost among those of the weeks before.
        found.units.sort_by_key(|report| (report.replaced, Reverse(report.since)));
        let rows = found.units.iter().map(row);
        Ok(show::table(out, &titled("UNIT STATE POOL REGION SITE PROVIDER SINCE", rows))?)
    }
}

#[derive(clap::Args)]
pub struct ShowLog {
    #[command(flatten)]
    query: ChangeQuery,
    /// Go on printing changes as they come
    #[arg(long, short)]
    follow: bool,
    /// Print JSON Lines
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    remote: Remote,
}

impl ShowLog {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        let (daemon, mut query) = (self.remote.connect()?, self.query);
        loop {
            let Changes { changes, cursor } =
                daemon.ask(daemon.request(Method::GET, &["changes"]).query(&query)).await?;
            for change in &changes {
                if self.json { out.json(change) } else { writeln!(out, "{}", line(change)) }?;
            }
            if !self.follow && (changes.is_empty() || query.limit.is_some()) {
                return Ok(());
            }
            query.after = Some(cursor);
            if changes.is_empty() {
                out.flush()?;
                tokio::time::sleep(FOLLOW_EVERY).await;
            }
        }
    }
}

fn line(change: &Change) -> String {
    let region = change.region.as_ref().map_or_else(String::new, |region| format!("/{region}"));
    let (time, pool) = (second(change.time), or_dash(change.pool.as_ref()));
    format!("#{}  {time}  {pool}{region}  {}", change.id, describe(change))
}

/// "m8.example was minted, in place of m7.example, at fastly"
pub(super) fn describe(change: &Change) -> String {
    let unit = change.unit.as_ref().map_or("", Unit::reveal);
    let alert = change.name.map_or("", |name| name.as_str());
    let what = match change.kind {
        Kind::Burn if change.cause == Some(Cause::Takedown) => format!("{unit} was taken down"),
        Kind::Burn => format!("{unit} was blocked"),
        Kind::Recovery | Kind::Repair => format!("{unit} works again"),
        Kind::Fault => {
            format!("{unit} fails because {}", or_dash(change.fault.map(FaultKind::reason)))
        }
        Kind::Suspicion => format!("{unit} may be blocked"),
        Kind::Dismissal => format!("{unit} is no longer suspected"),
        Kind::Mint => format!("{unit} was minted"),
        Kind::Adopt => format!("{unit} was adopted"),
        Kind::Retire => format!("{unit} was retired"),
        Kind::Buffer => format!("the buffer was set to {}", or_dash(change.size)),
        Kind::SiteDropped => "a site was dropped".to_owned(),
        Kind::Alert => format!("{alert} {}", change.state.map_or("", |state| state.as_str())),
        Kind::Action => {
            let deed = change.action.map_or("", ActionKind::told);
            let about = if unit.is_empty() && alert.is_empty() { "" } else { ": " };
            format!("{} {deed}{about}{unit}{alert}", or_dash(change.by.as_ref()))
        }
        Kind::Correction => {
            let about = match (unit, alert) {
                ("", "") => String::new(),
                _ => format!(" about {unit}{alert}"),
            };
            match change.undoes {
                Some(event) => format!("correction: event {event}{about} was undone"),
                None => format!(
                    "correction: entry #{}{about} no longer holds",
                    or_dash(change.withdraws)
                ),
            }
        }
    };
    let details = [
        change.collapse.as_ref().map(|collapse| format!("with {collapse}")),
        change.reserve.map(|_| "in reserve".to_owned()),
        change.replaces.as_ref().map(|unit| format!("in place of {}", unit.reveal())),
        change.site.as_ref().map(|site| format!("site {site}")),
        change.provider.as_ref().map(|provider| format!("at {provider}")),
        change.event.map(|event| format!("event {event}")),
    ];
    let text =
        listed(std::iter::once(what.trim_end().to_owned()).chain(details.into_iter().flatten()));
    let advice = change.scope.map(Scope::advice).or(change.fault.map(FaultKind::advice));
    advice.map_or(text.clone(), |advice| format!("{text}. {advice}"))
}

#[derive(clap::Args)]
pub struct TakeBack {
    /// The unit whose latest event it was, or an event as `burnwatch log` shows it
    #[arg(value_name = "UNIT | EVENT", value_parser = undo)]
    undo: Undo,
    #[command(flatten)]
    remote: Remote,
}

fn undo(text: &str) -> Result<Undo> {
    Ok(match text.parse::<EventId>() {
        Ok(event) => Undo { unit: None, undoes: Some(event) },
        Err(_) => Undo { unit: Some(Unit::or_pattern(text)?), undoes: None },
    })
}

impl TakeBack {
    pub async fn run(self, out: &mut Out) -> Result<()> {
        // With its time fixed here, a repeated attempt takes back the same event, and not another.
        let event = Event::fact(system_time(), Fact::Undo(self.undo.clone()));
        let daemon = self.remote.connect()?;
        // A token that may not read units gets no warning.
        let reports = async || {
            let query = UnitQuery { unit: Some(self.undo.unit.clone()?), ..UnitQuery::default() };
            let request = daemon.request(Method::GET, &["units"]).query(&query);
            daemon.ask(request).await.ok().map(|Units { units }| units)
        };
        let is_found = |unit: &UnitReport| unit.cause.is_some_and(|cause| cause != Cause::Reported);
        let found_blocked = reports().await.into_iter().flatten().find(is_found);
        for note in daemon.post(&[event], RETRIES).await?.notes {
            writeln!(out, "{note}")?;
        }
        if let Some(unit) = found_blocked
            && reports().await.is_some_and(|left| left.is_empty())
        {
            let (name, time) = (unit.unit.reveal(), unit.in_service_since - Span::seconds(1));
            writeln!(
                out,
                "The name is now unknown, and so is the block that was found of it. To bring both back, \
                 run `burnwatch send adopt {name} --pool {} --time {time}`. A block that is wrong is \
                 lifted with `send recover`.",
                unit.pool
            )?;
        }
        Ok(())
    }
}
