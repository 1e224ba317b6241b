//! A message in each chat service's own form, within its limits.
//!
//! Link previews are off, because they make the service fetch what a message names. Pool and
//! provider names are users' text, and must never become markup or a mention.

use std::ops::Range;

use serde_json::{Value, json};

use super::message::Message;
use crate::monitor::Severity;

pub fn slack(message: &Message) -> Value {
    let escape = |letter| match letter {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        _ => letter.to_string(),
    };
    let text = fit(&(headed(message) + &link(message)), 4000, escape, utf16);
    json!({"text": text, "mrkdwn": false, "unfurl_links": false, "unfurl_media": false})
}

pub fn discord(message: &Message) -> Value {
    const SUPPRESS_EMBEDS: u32 = 4;
    let escape = |letter: char| {
        if r"\*_~`|>#[]<@".contains(letter) { format!(r"\{letter}") } else { letter.to_string() }
    };
    // A backslash would become part of a link.
    let link = fit(&link(message), 500, String::from, utf16);
    let content = fit(&headed(message), 2000 - utf16(&link), escape, utf16) + &link;
    json!({"content": content, "allowed_mentions": {"parse": []}, "flags": SUPPRESS_EMBEDS})
}

pub fn telegram(message: &Message, chat: Option<&str>) -> Value {
    let text = fit(&(headed(message) + &link(message)), 4096, String::from, utf16);
    json!({
        "chat_id": chat,
        "text": text,
        "entities": mentions_as_code(&text),
        "link_preview_options": {"is_disabled": true},
    })
}

/// Telegram finds mentions even in plain text, but not in what is marked as code.
fn mentions_as_code(text: &str) -> Vec<Value> {
    /// Telegram ignores any further ones.
    const MAX_ENTITIES: usize = 100;
    let mut spans: Vec<Range<usize>> = Vec::new();
    for (place, _) in text.match_indices('@') {
        let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        let name = text.bytes().skip(place + 1).take_while(is_in_name).count();
        let start = utf16(&text[..place]);
        match spans.get_mut(MAX_ENTITIES - 1) {
            Some(last) => last.end = start + 1 + name,
            None => spans.push(start..start + 1 + name),
        }
    }
    let entity =
        |span: Range<usize>| json!({"type": "code", "offset": span.start, "length": span.len()});
    spans.into_iter().map(entity).collect()
}

pub fn matrix(message: &Message) -> Value {
    let text = fit(&(headed(message) + &link(message)), 16_000, String::from, str::len);
    json!({"msgtype": "m.text", "body": text, "m.mentions": {}, "com.beeper.linkpreviews": []})
}

pub fn ntfy(message: &Message, topic: &str) -> Value {
    let priority = match message.severity() {
        Some(Severity::Critical) => 5,
        Some(Severity::Warning) => 4,
        None => 3,
    };
    let text = fit(&(message.body() + &link(message)), 4000, String::from, str::len);
    json!({"topic": topic, "title": message.title(), "message": text, "priority": priority})
}

fn headed(message: &Message) -> String {
    format!("{}\n{}", message.title(), message.body())
}

fn link(message: &Message) -> String {
    message.link.as_ref().map_or_else(String::new, |link| format!("\n{link}"))
}

fn utf16(text: &str) -> usize {
    text.encode_utf16().count()
}

/// Escapes `text`, and cuts it to `limit` by `length` without splitting an escape.
pub fn fit(
    text: &str,
    limit: usize,
    escape: impl Fn(char) -> String,
    length: fn(&str) -> usize,
) -> String {
    const CUT: &str = "…";
    let (mut fitted, mut used) = (String::new(), length(CUT));
    for piece in text.chars().map(escape) {
        used += length(&piece);
        if used > limit {
            return fitted + CUT;
        }
        fitted += &piece;
    }
    fitted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mentions_beyond_telegrams_limit_on_entities_share_the_last() {
        let entities = mentions_as_code(&"@site ".repeat(150));
        assert_eq!(entities.len(), 100);
        assert_eq!(entities[99], json!({"type": "code", "offset": 99 * 6, "length": 51 * 6 - 1}));
    }
}
