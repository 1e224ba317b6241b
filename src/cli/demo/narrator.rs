//! What the demo tells on the terminal.

use std::fmt::Display;
use std::io::Write;

use anyhow::{Context, Result};
use axum::Json;
use indexmap::IndexMap;
use reqwest::Method;
use serde_json::Value;

use super::deployment::{SURGE, is_surging};
use crate::cli::daily::describe;
use crate::cli::remote::Connection;
use crate::http::{ChangeQuery, Changes, Statuses};
use crate::monitor::Status;
use crate::store::{Change, Kind};
use crate::types::time::{Span, Time, When};
use crate::types::words::{listed, ratio};

const GAUGE_EVERY: Span = Span::hours(6);

/// A line on the terminal, at once.
pub fn say(text: impl Display) {
    _ = writeln!(std::io::stdout(), "{text}");
}

pub struct Narrator<'a> {
    api: &'a Connection,
    began: Time,
    surging: bool,
    /// For the blocks and mints that it has yet to tell of. From the first surge on they are too many.
    untold: Option<ChangeQuery>,
}

impl<'a> Narrator<'a> {
    pub fn new(api: &'a Connection, began: Time) -> Self {
        let (since, pool) = (Some(When::At(began)), "news".parse().ok());
        let untold = Some(ChangeQuery { since, pool, ..ChangeQuery::default() });
        Self { api, began, surging: false, untold }
    }

    pub async fn follow(&mut self, now: Time) -> Result<()> {
        let api = self.api;
        if let Some(query) = &mut self.untold {
            let Changes { changes, cursor } =
                api.ask(api.request(Method::GET, &["changes"]).query(query)).await?;
            query.after = Some(cursor);
            for change in changes.iter().filter(|change| change.kind != Kind::Alert) {
                self.tell(change.confirmed_at, describe(&Change { event: None, ..change.clone() }));
            }
        }
        if now.floor(GAUGE_EVERY) == now {
            let statuses: Statuses = api.ask(api.request(Method::GET, &["status"])).await?;
            self.tell(now, gauge(statuses.pools.first().context("the demo has no pool")?));
        }
        if self.surging != is_surging(now - self.began) {
            (self.surging, self.untold) = (!self.surging, None);
            say(if self.surging {
                format!("\n>>> The censor now burns {SURGE} times as fast.\n")
            } else {
                "\n>>> The censor eases off.\n".to_owned()
            });
        }
        Ok(())
    }

    fn tell(&self, time: Time, text: String) {
        let day = ((time - self.began) / Span::days(1)) as u32 + 1;
        say(format_args!("Day {day} {}  {text}", &time.to_string()[11..16]));
    }
}

fn gauge(status: &Status) -> String {
    let stock: String =
        (0..status.buffer).map(|unit| if unit < status.live { '#' } else { '.' }).collect();
    let Some((beta, frontier)) = status.beta.zip(status.beta_star) else {
        return format!("live {stock}  β is not known yet");
    };
    let side = if beta.estimate > frontier { "PAST the frontier" } else { "under the frontier" };
    format!("live {stock}  β {}, {side} {}", ratio(beta.estimate), ratio(frontier))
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
