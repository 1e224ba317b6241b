//! Every web address and proxy link in a text of any kind.

use anyhow::{Context, Result, anyhow};

use super::server::Server;
use super::{List, link};

pub fn read(list: &mut List, text: &str) {
    // JSON may escape its slashes and ampersands.
    let text = text.replace(r"\/", "/").replace(r"\u0026", "&");
    for (line, number) in text.lines().zip(1..) {
        for (place, separator) in line.match_indices("://") {
            let (before, after) = (&line[..place], &line[place + separator.len()..]);
            let start =
                before.trim_end_matches(|letter: char| letter.is_ascii_alphanumeric()).len();
            let mut parts =
                line[start..].split(|c: char| c.is_whitespace() || "\"'`<>()|\\".contains(c));
            let server = parts.next().and_then(link::proxy).unwrap_or_else(|| {
                match &*before[start..].to_ascii_lowercase() {
                    "http" | "https" => web_host(after),
                    _ => Err(anyhow!("it is neither a web address nor a proxy's link")),
                }
            });
            list.take(server.with_context(|| format!("line {number}")));
        }
    }
}

/// The host and port that `text` starts with, less the punctuation of the text around it.
fn web_host(text: &str) -> Result<Server> {
    let is_bracketed = text.starts_with('[');
    let belongs = |letter: char| {
        letter.is_alphanumeric()
            || "-._:@%".contains(letter)
            || is_bracketed && "[]".contains(letter)
    };
    let authority = text.split(|letter| !belongs(letter)).next().unwrap_or_default();
    let authority = authority.trim_end_matches(['.', ':', '_', '-']);
    // Some scripts put no space after a name. No top-level domain mixes them with Latin letters.
    let last_label = authority.rsplit('.').next().unwrap_or_default();
    let stray = last_label.trim_start_matches(|letter: char| letter.is_ascii());
    let end = if stray == last_label { authority.len() } else { authority.len() - stray.len() };
    Server::plain(&authority[..end]).context("its host")
}
