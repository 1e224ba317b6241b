//! The task that empties one receiver's share of the outbox.

use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, StatusCode};
use sha2::Sha256;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::message::Message;
use super::services::{self, Service};
use crate::config::{Receiver, ReceiverKind};
use crate::engine::{Clock, Outbox, Peer};
use crate::http::client::{self, RequestError, Route};
use crate::types::time::Time;

const FIRST_RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(60);
/// The wait after a reply that means "stay away". A reload cuts it short.
const STAY_AWAY: Duration = Duration::from_secs(3600);
const PAGERDUTY_THROTTLE: Duration = Duration::from_secs(120);
/// A message that is refused as malformed this often is dropped, so that it blocks no others.
const MAX_REFUSALS: u32 = 8;
const MALFORMED: [StatusCode; 3] =
    [StatusCode::BAD_REQUEST, StatusCode::PAYLOAD_TOO_LARGE, StatusCode::UNPROCESSABLE_ENTITY];
const IDLE_CHECK: Duration = Duration::from_secs(5);

impl Receiver {
    pub fn client(&self) -> Result<Client, RequestError> {
        client::build(self.timeout, Route { proxy: self.proxy.as_ref(), ..Route::default() })
    }
}

/// One attempt at one message.
pub async fn send(
    client: &Client,
    receiver: &Receiver,
    message: &Message,
    now: Time,
) -> Result<(), RequestError> {
    for call in services::calls(receiver, message, now)? {
        let body = call.body.to_string();
        let mut request = client
            .request(call.method, call.url)
            .header(CONTENT_TYPE, "application/json")
            .header("X-Burnwatch-Delivery", &message.id);
        if let Some(Ok(mac)) = receiver
            .hmac_secret
            .as_ref()
            .map(|secret| Hmac::<Sha256>::new_from_slice(secret.expose().as_bytes()))
        {
            let signature = hex::encode(mac.chain_update(&body).finalize().into_bytes());
            request = request.header("X-Burnwatch-Signature", format!("sha256={signature}"));
        }
        client::fetch(client::with_token(request, call.bearer).body(body))
            .await
            .map_err(services::explain)?;
    }
    Ok(())
}

pub struct Courier {
    receiver: Receiver,
    peer: Peer,
    outbox: Outbox,
    clock: Clock,
    /// Made on first use: loading the system's certificates takes time and memory.
    client: Option<Client>,
    attempts: Attempts,
    /// A row that is done with, even if a failing disk keeps it in the outbox.
    delivered: Option<i64>,
}

impl Courier {
    pub fn new(receiver: Receiver, peer: Peer, outbox: Outbox, clock: Clock) -> Self {
        Self {
            receiver,
            peer,
            outbox,
            clock,
            client: None,
            attempts: Attempts::default(),
            delivered: None,
        }
    }

    /// Delivers until `stop`. `news` signals that messages have been added.
    pub async fn run(mut self, mut news: watch::Receiver<()>, stop: CancellationToken) {
        loop {
            let pause = self.step().await;
            let wait = async {
                if let Some(pause) = pause {
                    sleep(pause).await;
                } else if let Ok(Err(_announcer_gone)) = timeout(IDLE_CHECK, news.changed()).await {
                    sleep(IDLE_CHECK).await;
                }
            };
            if stop.run_until_cancelled(wait).await.is_none() {
                return;
            }
        }
    }

    /// Tries the oldest message, and gives the pause before the next step. `None` if there is none.
    async fn step(&mut self) -> Option<Duration> {
        let (row, body) = self.outbox.oldest(&self.receiver.name).await.ok()??;
        if self.delivered != Some(row) {
            if let Some(pause) = self.attempt(&body).await {
                return Some(pause);
            }
            (self.delivered, self.attempts) = (Some(row), Attempts::default());
        }
        self.outbox.remove(row).await.ok()?;
        self.peer.count(|waiting| waiting.saturating_sub(1));
        Some(Service::of(self.receiver.kind).pace)
    }

    /// Gives the pause before trying again, if the message is to be tried again.
    async fn attempt(&mut self, body: &str) -> Option<Duration> {
        let Ok(message) = serde_json::from_str::<Message>(body) else {
            tracing::error!(receiver = %self.receiver.name, "dropped a message that cannot be read");
            return None;
        };
        let outcome = self.send(&message).await;
        let (receiver, error) =
            (&self.receiver.name, outcome.as_ref().err().map(ToString::to_string));
        let is_news = self.peer.record(error);
        let Err(failure) = outcome else {
            if !message.reminder {
                let alerts = crate::types::words::listed(
                    message
                        .alerts
                        .iter()
                        .map(|alert| format!("{} {}", alert.name, alert.state().as_str())),
                );
                tracing::info!(%receiver, pool = %message.pool, alerts, blocks = message.blocks.len(), "notified");
            }
            return None;
        };
        let pause = self.attempts.fail(self.receiver.kind, &failure);
        match pause {
            Some(_) if is_news => {
                tracing::warn!(%receiver, error = %failure, "cannot notify; will keep trying")
            }
            Some(_) => {}
            None => {
                tracing::error!(
                    %receiver,
                    error = %failure,
                    "dropped a message that the receiver refuses",
                )
            }
        }
        pause
    }

    async fn send(&mut self, message: &Message) -> Result<(), RequestError> {
        let client = match &self.client {
            Some(client) => client,
            None => self.client.insert(self.receiver.client()?),
        };
        send(client, &self.receiver, message, self.clock.now()).await
    }
}

/// The failed attempts at one message.
#[derive(Default)]
struct Attempts {
    failures: u32,
    /// Those at which the receiver called it malformed.
    refusals: u32,
}

impl Attempts {
    /// Counts a failure. Gives the pause before another attempt, or `None` to give the message up.
    fn fail(&mut self, kind: ReceiverKind, failure: &RequestError) -> Option<Duration> {
        let is = |status| failure.status == Some(status);
        let is_refusal = MALFORMED.into_iter().any(is);
        let backoff = (FIRST_RETRY * 2_u32.pow(self.failures.min(15))).min(LONGEST_RETRY);
        self.failures = self.failures.saturating_add(1);
        if let Some(asked) = failure.retry_after {
            return Some(asked.max(FIRST_RETRY));
        }
        self.refusals = self.refusals.saturating_add(is_refusal.into());
        match kind {
            ReceiverKind::Pagerduty if is(StatusCode::BAD_REQUEST) => None,
            ReceiverKind::Pagerduty if is(StatusCode::TOO_MANY_REQUESTS) => {
                Some(PAGERDUTY_THROTTLE)
            }
            ReceiverKind::Discord if is(StatusCode::NOT_FOUND) => Some(STAY_AWAY),
            // Telegram also says 400 to a wrong chat, which a reload can mend.
            ReceiverKind::Telegram => Some(backoff),
            ReceiverKind::Webhook
            | ReceiverKind::Alertmanager
            | ReceiverKind::Slack
            | ReceiverKind::Discord
            | ReceiverKind::Matrix
            | ReceiverKind::Ntfy
            | ReceiverKind::Pagerduty => (self.refusals < MAX_REFUSALS).then_some(backoff),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The pause in seconds after the last of `replies`, which are statuses and their counts.
    fn after(kind: ReceiverKind, replies: &[(u16, usize)]) -> Option<u64> {
        let (mut attempts, mut pause) = (Attempts::default(), None);
        for &(status, count) in replies {
            let mut failure = RequestError::new("");
            failure.status = StatusCode::from_u16(status).ok();
            (0..count).for_each(|_| pause = attempts.fail(kind, &failure));
        }
        pause.map(|pause| pause.as_secs())
    }

    #[test]
    fn only_a_malformed_message_is_ever_given_up() {
        for status in [0, 401, 404, 429, 500] {
            assert_eq!(after(ReceiverKind::Webhook, &[(status, 1000)]), Some(60), "{status}");
        }
        assert_eq!(after(ReceiverKind::Webhook, &[(400, 3)]), Some(2));
        assert_eq!(after(ReceiverKind::Webhook, &[(400, 8)]), None);
        assert_eq!(after(ReceiverKind::Pagerduty, &[(400, 1)]), None);
        assert_eq!(after(ReceiverKind::Discord, &[(404, 1)]), Some(3600));

        let mut wrong_key = RequestError::new("");
        (wrong_key.status, wrong_key.body) =
            (Some(StatusCode::BAD_REQUEST), b"Invalid routing key".into());
        let wrong_key = services::explain(wrong_key);
        assert!(Attempts::default().fail(ReceiverKind::Pagerduty, &wrong_key).is_some());
    }

    #[test]
    fn an_outage_does_not_count_towards_giving_up() {
        assert!(after(ReceiverKind::Webhook, &[(503, 20), (400, 7), (503, 20)]).is_some());
        assert_eq!(after(ReceiverKind::Webhook, &[(400, 7), (503, 20), (400, 1)]), None);
    }
}
