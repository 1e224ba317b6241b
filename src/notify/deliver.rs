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
use super::refusal::explain;
use super::services::{self, Service};
use crate::api::client::{self, RequestError, Route};
use crate::config::{Receiver, ReceiverKind};
use crate::engine::{Clock, Outbox, Peer};
use crate::types::name::PoolName;
use crate::types::time::{Span, Time};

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
/// Alertmanager tells nobody of an alert that ends within its `group_wait`, or within its `group_interval`
/// if the group has others. Those are 30 seconds and 5 minutes, unless they are set otherwise.
const ALERTMANAGER_TEST_LASTS: Span = Span::minutes(10);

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
            .map_err(|failure| explain(receiver.kind, failure))?;
    }
    Ok(())
}

/// Sends a made-up alert and its resolution. Gives what is known to have come of them.
pub async fn send_test(
    receiver: &Receiver,
    pool: &PoolName,
    now: Time,
) -> Result<String, RequestError> {
    let client = receiver.client()?;
    let test = |ended| Message::test(&receiver.name, pool, now, ended);
    if receiver.kind == ReceiverKind::Alertmanager {
        let mut lasting = test(Some(now + ALERTMANAGER_TEST_LASTS));
        // With the labels of an earlier test, it would be taken for one that has been told.
        lasting
            .alerts
            .iter_mut()
            .for_each(|alert| alert.site = format!("test at {now}").parse().ok());
        send(&client, receiver, &lasting, now).await?;
        return Ok(format!(
            "accepted. See that Alertmanager passes it on after its `group_wait`. It resolves in {ALERTMANAGER_TEST_LASTS}"
        ));
    }
    send(&client, receiver, &test(None), now).await?;
    sleep(Service::of(receiver.kind).pace).await;
    send(&client, receiver, &test(Some(now)), now).await?;
    Ok("delivered".to_owned())
}

pub struct Courier {
    receiver: Receiver,
    peer: Peer,
    outbox: Outbox,
    clock: Clock,
    /// Made on first use: loading the system's certificates takes time and memory.
    client: Option<Client>,
    /// The row that was tried last, and how that has gone.
    tried: Option<i64>,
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
            tried: None,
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

    /// Tries the next message, and gives the pause before the next step. `None` if there is none.
    async fn step(&mut self) -> Option<Duration> {
        let (row, body) = self.outbox.next(&self.receiver.name).await.ok()??;
        if self.delivered != Some(row) {
            if self.tried.replace(row) != Some(row) {
                self.attempts = Attempts::default();
            }
            if let Some(pause) = self.attempt(&body).await {
                return Some(pause);
            }
            self.delivered = Some(row);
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
        let wrong_key = explain(ReceiverKind::Pagerduty, wrong_key);
        assert!(Attempts::default().fail(ReceiverKind::Pagerduty, &wrong_key).is_some());
    }

    #[test]
    fn a_message_waits_for_a_forum_channels_url_to_be_mended() {
        let mut forum = RequestError::new("");
        (forum.status, forum.body) = (Some(StatusCode::BAD_REQUEST), br#"{"code":220001}"#.into());
        let (forum, mut attempts) = (explain(ReceiverKind::Discord, forum), Attempts::default());
        assert!((0..20).all(|_| attempts.fail(ReceiverKind::Discord, &forum).is_some()));
    }

    #[test]
    fn an_outage_does_not_count_towards_giving_up() {
        assert!(after(ReceiverKind::Webhook, &[(503, 20), (400, 7), (503, 20)]).is_some());
        assert_eq!(after(ReceiverKind::Webhook, &[(400, 7), (503, 20), (400, 1)]), None);
    }
}
