//! Why a service refused a message, in words that the operator can act on.
//!
//! A reply may echo the message or the token, so nothing is passed on that could hold a name or a secret.

use reqwest::StatusCode;
use serde_json::Value;

use crate::api::client::RequestError;
use crate::config::ReceiverKind;

const LONGEST_REASON_BYTES: usize = 120;

/// Discord's error codes for a URL that is wrong, with the way to mend it.
const DISCORD_MENDS: [(u64, &str); 3] = [
    (
        220_001,
        "the webhook is in a forum channel: add `?thread_id=` and the id of a post to its `url`",
    ),
    (10_003, "the channel is unknown: check the `thread_id` in its `url`"),
    (160_005, "the thread is locked: unlock it, or give another `thread_id` in its `url`"),
];

/// Adds to `failure` what its reply says. Where a reload can mend the cause, it no longer counts as the
/// refusal of a malformed message, which would be given up.
pub fn explain(kind: ReceiverKind, failure: RequestError) -> RequestError {
    let body: Value = serde_json::from_slice(&failure.body).unwrap_or_default();
    let (mend, reason) = match kind {
        ReceiverKind::Discord => {
            let known = DISCORD_MENDS.iter().find(|(code, _)| body["code"] == *code);
            (known.map(|(_, mend)| (*mend).to_owned()), body["message"].as_str())
        }
        ReceiverKind::Telegram => (telegram_mend(&body), body["description"].as_str()),
        ReceiverKind::Pagerduty => (pagerduty_mend(&failure), None),
        ReceiverKind::Webhook
        | ReceiverKind::Alertmanager
        | ReceiverKind::Slack
        | ReceiverKind::Matrix
        | ReceiverKind::Ntfy => (None, None),
    };
    match (mend, reason.filter(|reason| is_only_words(reason))) {
        (Some(mend), _) => RequestError::new(format!("{failure}: {mend}")),
        (None, Some(reason)) => {
            failure.because(reason.trim_start_matches("Bad Request: ").trim_end_matches('.'))
        }
        (None, None) => failure,
    }
}

fn telegram_mend(body: &Value) -> Option<String> {
    if let Some(chat) = body["parameters"]["migrate_to_chat_id"].as_i64() {
        return Some(format!("the group has moved: set `chat_id` to {chat}"));
    }
    let mend = "chat not found: check `chat_id`, and add the bot to that chat or send it /start";
    body["description"].as_str()?.contains("chat not found").then(|| mend.to_owned())
}

fn pagerduty_mend(failure: &RequestError) -> Option<String> {
    let text = String::from_utf8_lossy(&failure.body).replace('_', " ");
    let mend = "the routing key is refused: `token` must be an Events v2 integration key";
    (failure.status == Some(StatusCode::BAD_REQUEST) && text.contains("routing key"))
        .then(|| mend.to_owned())
}

/// A host name has a dot within it, and an address or a token has digits.
fn is_only_words(text: &str) -> bool {
    let is_plain = |letter: char| letter.is_ascii_alphabetic() || " _:,'".contains(letter);
    text.len() <= LONGEST_REASON_BYTES && text.trim_end_matches('.').chars().all(is_plain)
}
