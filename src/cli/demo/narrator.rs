//! What the demo tells on the terminal.

use std::fmt::Display;
use std::io::Write;

use anyhow::{Context, Result};
use axum::Json;
use indexmap::IndexMap;
use reqwest::Method;
use serde_json::Value;

use super::deployment::{RADIO, SURGE, SURGE_LASTS};
use super::radio::Turn;
use crate::api::Connection;
use crate::api::{ChangeQuery, Changes, Statuses};
use crate::cli::daily::describe;
use crate::cli::show::or_dash;
use crate::monitor::{Level, Status};
use crate::store::{Change, Kind};
use crate::types::name::Unit;
use crate::types::time::{Span, Time, When};
use crate::types::words::{listed, ratio};

/// Each look for changes waits for the daemon to catch up. More looks would hold a fast demo back. With
/// fewer, the clock could run so far ahead of a slow daemon that the probes would seem to have stopped.
const CHANGES_EVERY: Span = Span::minutes(30);
const GAUGE_EVERY: Span = Span::hours(6);
const ENDING: &str = "\
>>> Every pool is green again, and that is the story. The demo goes on calmly until Ctrl-C: try
>>> `burnwatch status`, `burnwatch log` or `burnwatch report` in another terminal.";

/// A line on the terminal, at once.
pub fn say(text: impl Display) {
    _ = writeln!(std::io::stdout(), "{text}");
}

pub struct Narrator<'a> {
    api: &'a Connection,
    began: Time,
    chapter: Chapter,
    /// For the changes that it has yet to see.
    unseen: ChangeQuery,
}

#[derive(Clone, Copy, PartialEq)]
enum Chapter {
    /// Each block and mint is told. Later they are too many.
    Calm,
    Surge,
    Recovery,
    Over,
}

impl<'a> Narrator<'a> {
    pub fn new(api: &'a Connection, began: Time) -> Self {
        let unseen = ChangeQuery { since: Some(When::At(began)), ..ChangeQuery::default() };
        Self { api, began, chapter: Chapter::Calm, unseen }
    }

    pub fn announce(&self, turn: &Turn) {
        if self.chapter == Chapter::Calm {
            say(match turn {
                Turn::Block => {
                    "\n>>> The censor blocks a radio site's only mirror. Probes will show how.\n"
                }
                Turn::Rotation => "\n>>> `burnwatch rotate` works through the to-do list.\n",
            });
        }
    }

    /// It looks for changes at every step only if it must follow `closely`.
    pub async fn follow(&mut self, now: Time, closely: bool) -> Result<()> {
        let (api, elapsed) = (self.api, now - self.began);
        if closely || now.floor(CHANGES_EVERY) == now {
            let Changes { changes, cursor } =
                api.ask(api.request(Method::GET, &["changes"]).query(&self.unseen)).await?;
            self.unseen.after = Some(cursor);
            for change in changes.iter().filter(|_| self.chapter == Chapter::Calm) {
                line(change).into_iter().for_each(|text| self.tell(change.confirmed_at, text));
            }
        }
        let every = if self.chapter == Chapter::Over { Span::days(1) } else { GAUGE_EVERY };
        let mut is_green = false;
        if now.floor(every) == now {
            let Statuses { pools, .. } = api.ask(api.request(Method::GET, &["status"])).await?;
            self.tell(now, gauge(pools.first().context("the demo has no pool")?));
            is_green = pools.iter().all(|status| status.level == Level::Ok);
        }
        let (next, text) = match self.chapter {
            Chapter::Calm if elapsed >= SURGE_LASTS.start => (
                Chapter::Surge,
                format!(">>> The censor now burns news mirrors {SURGE} times as fast."),
            ),
            Chapter::Surge if elapsed >= SURGE_LASTS.end => {
                (Chapter::Recovery, ">>> The censor eases off.".to_owned())
            }
            Chapter::Recovery if is_green => (Chapter::Over, ENDING.to_owned()),
            _ => return Ok(()),
        };
        self.chapter = next;
        say(format_args!("\n{text}\n"));
        Ok(())
    }

    fn tell(&self, time: Time, text: String) {
        let day = ((time - self.began) / Span::days(1)) as u32 + 1;
        say(format_args!("Day {day} {}  {text}", &time.to_string()[11..16]));
    }
}

/// What is told of a change. Alerts come as messages, and the proxies are left to the page.
fn line(change: &Change) -> Option<String> {
    match (change.kind, change.pool.as_ref()?.as_ref()) {
        (Kind::Adopt, RADIO) => Some(format!(
            "the spare {} now serves {}",
            change.unit.as_ref().map_or("", Unit::reveal),
            or_dash(change.site.as_ref())
        )),
        (Kind::Burn | Kind::Mint, "news" | RADIO) => {
            Some(describe(&Change { event: None, ..change.clone() }))
        }
        _ => None,
    }
}

fn gauge(status: &Status) -> String {
    let stock: String =
        (0..status.buffer).map(|unit| if unit < status.live { '#' } else { '.' }).collect();
    let Some((beta, frontier)) = status.beta.zip(status.beta_star) else {
        return format!("news {stock}  β is not known yet");
    };
    let side = if beta.estimate > frontier { "PAST the frontier" } else { "under the frontier" };
    format!("news {stock}  β {}, {side} {}", ratio(beta.estimate), ratio(frontier))
}

pub async fn show_webhook(Json(payload): Json<Value>) {
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let mut alike = IndexMap::<_, Vec<_>>::new();
    for alert in payload["alerts"].as_array().into_iter().flatten() {
        let name = format!("{} {}", text(&alert["labels"]["alertname"]), text(&alert["status"]));
        alike.entry(text(&alert["annotations"]["summary"])).or_default().push(name);
    }
    let lines = alike.iter().map(|(summary, names)| format!("  {}: {summary}\n", listed(names)));
    let pool = text(&payload["groupLabels"]["pool"]);
    say(format_args!("\nA message about {pool} reaches your chat:\n{}", lines.collect::<String>()));
}
