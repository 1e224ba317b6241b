//! The requests that deliver a message to each kind of receiver.

use std::time::Duration;

use indexmap::IndexSet;
use reqwest::Method;
use serde_json::{Map, Value, json};
use url::Url;

use super::chat::{self, fit};
use super::message::{Message, Notice};
use super::reconcile::ALERTMANAGER_RESEND;
use crate::api::client::RequestError;
use crate::config::{Receiver, ReceiverKind, Secret, SecretUrl};
use crate::types::time::Time;

/// What sets one kind of receiver apart, besides the form of its requests.
pub struct Service {
    /// Where it is, unless the config says otherwise.
    public_url: Option<&'static str>,
    /// The least time between two messages.
    pub pace: Duration,
    /// Whether it forgets an alert that is not sent again and again.
    pub needs_resending: bool,
}

impl Service {
    pub fn of(kind: ReceiverKind) -> Self {
        let plain = Self { public_url: None, pace: Duration::ZERO, needs_resending: false };
        match kind {
            ReceiverKind::Webhook => plain,
            ReceiverKind::Alertmanager => Self { needs_resending: true, ..plain },
            ReceiverKind::Slack
            | ReceiverKind::Discord
            | ReceiverKind::Matrix
            | ReceiverKind::Ntfy => Self { pace: Duration::from_secs(1), ..plain },
            ReceiverKind::Telegram => Self {
                public_url: Some("https://api.telegram.org"),
                pace: Duration::from_secs(3),
                ..plain
            },
            ReceiverKind::Pagerduty => {
                Self { public_url: Some("https://events.pagerduty.com"), ..plain }
            }
        }
    }
}

pub struct Call<'a> {
    pub method: Method,
    pub url: Url,
    pub bearer: Option<&'a Secret>,
    pub body: Value,
}

/// The requests that deliver `message`.
pub fn calls<'a>(
    receiver: &'a Receiver,
    message: &Message,
    now: Time,
) -> Result<Vec<Call<'a>>, RequestError> {
    let base = match (&receiver.url, Service::of(receiver.kind).public_url) {
        (Some(url), _) => url.clone(),
        (None, Some(public)) => SecretUrl::parse(public).map_err(RequestError::new)?,
        (None, None) => return Err(RequestError::new("it has no `url`")),
    };
    let token = receiver.token.as_ref().map_or("", Secret::expose);
    let post =
        |url, body| Call { method: Method::POST, url, bearer: receiver.token.as_ref(), body };
    let mut url = base.expose().clone();

    Ok(vec![match receiver.kind {
        ReceiverKind::Webhook if !message.blocks.is_empty() => {
            post(url, block_webhook(receiver, message))
        }
        ReceiverKind::Webhook => post(url, webhook(receiver, message)),
        ReceiverKind::Alertmanager => {
            let lapses = now + ALERTMANAGER_RESEND * 4.0;
            let alert = |alert: &Notice| {
                alertmanager(message, alert, alert.ended.unwrap_or(lapses).to_string())
            };
            post(base.join(&["api", "v2", "alerts"]), message.alerts.iter().map(alert).collect())
        }
        ReceiverKind::Slack => post(url, chat::slack(message)),
        ReceiverKind::Discord => {
            // With no version in the path, `Retry-After` comes in milliseconds.
            url.set_path(&url.path().replacen("/api/webhooks/", "/api/v10/webhooks/", 1));
            // Without this, a message that was not saved gives no error.
            url.query_pairs_mut().append_pair("wait", "true");
            post(url, chat::discord(message))
        }
        ReceiverKind::Telegram => {
            let url = base.join(&[&format!("bot{token}"), "sendMessage"]);
            Call { bearer: None, ..post(url, chat::telegram(message, receiver.chat_id.as_deref())) }
        }
        ReceiverKind::Matrix => {
            let room = receiver.room.as_deref().unwrap_or_default();
            let path =
                ["_matrix", "client", "v3", "rooms", room, "send", "m.room.message", &message.id];
            Call { method: Method::PUT, ..post(base.join(&path), chat::matrix(message)) }
        }
        ReceiverKind::Ntfy => {
            // JSON goes to the root, with the topic inside.
            let path = url.path().trim_end_matches('/').to_owned();
            let (root, topic) = path.rsplit_once('/').unwrap_or_default();
            url.set_path(&format!("{root}/"));
            post(url, chat::ntfy(message, topic))
        }
        ReceiverKind::Pagerduty => {
            let event = |alert| Call {
                bearer: None,
                ..post(base.join(&["v2", "enqueue"]), pagerduty(token, message, alert))
            };
            return Ok(message.alerts.iter().map(event).collect());
        }
    }])
}

fn labels(message: &Message, alert: &Notice) -> Value {
    let mut labels = json!({
        "alertname": alert.name,
        "pool": message.pool,
        "region": alert.region,
        "severity": alert.severity,
    });
    if let Some(site) = &alert.site {
        labels["site"] = json!(site);
    }
    labels
}

/// Labels are an alert's identity, so all that changes is an annotation.
fn alertmanager(message: &Message, alert: &Notice, ends: String) -> Value {
    let mut annotations = json!({"summary": alert.text(), "description": alert.text()});
    if !message.burned_units.is_empty() {
        annotations["burned_units"] = message.burned_units.join(", ").into();
    }
    let mut entry = json!({
        "labels": labels(message, alert),
        "annotations": annotations,
        "startsAt": alert.since,
        "endsAt": ends,
    });
    if let Some(link) = &message.link {
        entry["generatorURL"] = link.as_str().into();
    }
    entry
}

/// Version 4 of the payload that Alertmanager sends to webhooks.
fn webhook(receiver: &Receiver, message: &Message) -> Value {
    let link = message.link.as_deref().unwrap_or_default();
    let entry = |alert: &Notice| {
        let mut entry = alertmanager(
            message,
            alert,
            alert.ended.map_or("0001-01-01T00:00:00Z".to_owned(), |ended| ended.to_string()),
        );
        entry["status"] = alert.state().as_str().into();
        entry["generatorURL"] = link.into();
        entry["fingerprint"] = message.fingerprint(alert).into();
        entry
    };
    let alerts: Vec<Value> = message.alerts.iter().map(entry).collect();
    let common = |part: &str| -> Map<String, Value> {
        let first =
            alerts.first().and_then(|alert| alert[part].as_object()).cloned().unwrap_or_default();
        first
            .into_iter()
            .filter(|(key, value)| alerts.iter().all(|alert| alert[part][key] == *value))
            .collect()
    };
    // On-call tools close the incident of a group that resolves, and this pool's is not over.
    let aside = if message.is_partial_relief() { r#", resolved="partly""# } else { "" };
    let mut payload = json!({
        "version": "4",
        "groupKey": format!("{{}}:{{pool={:?}{aside}}}", message.pool.as_ref()),
        "truncatedAlerts": 0,
        "status": if message.severity().is_some() { "firing" } else { "resolved" },
        "receiver": receiver.name,
        "groupLabels": {"pool": message.pool},
        "commonLabels": common("labels"),
        "commonAnnotations": common("annotations"),
        "externalURL": link,
        "alerts": alerts,
    });
    if payload["commonAnnotations"]["description"].is_null() {
        payload["commonAnnotations"]["description"] = message.body().into();
    }
    if receiver.include_units {
        payload["units"] = json!(message.burned_units);
    }
    payload
}

/// The same frame with no alerts in it, and a group of its own so that it closes no incident.
fn block_webhook(receiver: &Receiver, message: &Message) -> Value {
    let mut payload = webhook(receiver, message);
    payload["groupKey"] =
        format!(r#"{{}}:{{pool={:?}, news="blocks"}}"#, message.pool.as_ref()).into();
    payload["status"] = "news".into();
    payload["commonAnnotations"]["summary"] = message.title().into();
    payload["blocks"] = json!(message.blocks);
    if receiver.include_units {
        let units: IndexSet<_> =
            message.blocks.iter().filter_map(|block| block.unit.as_ref()).collect();
        payload["units"] = json!(units);
    }
    payload
}

fn pagerduty(routing_key: &str, message: &Message, alert: &Notice) -> Value {
    let mut event = json!({
        "routing_key": routing_key,
        "dedup_key": format!("burnwatch-{}", message.fingerprint(alert)),
        "event_action": "resolve",
    });
    if alert.ended.is_none() {
        let summary = format!(
            "{} in pool {}, region {}: {}",
            alert.name,
            message.pool,
            alert.region,
            alert.text()
        );
        event["event_action"] = "trigger".into();
        event["payload"] = json!({
            "summary": fit(&summary, 1024, String::from, str::len),
            "source": "burnwatch",
            "severity": alert.severity,
            "timestamp": alert.since,
            "custom_details": {
                "labels": labels(message, alert),
                "burned_units": message.burned_units,
                "link": message.link,
            },
        });
    }
    event
}
