//! Every web address and proxy link in a text of any kind.

use anyhow::{Context, Result, anyhow, ensure};

use super::{Entry, List, link};
use crate::types::name::Unit;

pub fn parse(text: &str) -> List {
    // JSON may escape its slashes.
    let text = text.replace(r"\/", "/");
    let mut list = List::default();
    for (line, number) in text.lines().zip(1..) {
        for (place, separator) in line.match_indices("://") {
            let (before, after) = (&line[..place], &line[place + separator.len()..]);
            let start =
                before.trim_end_matches(|letter: char| letter.is_ascii_alphanumeric()).len();
            let scheme = before[start..].to_ascii_lowercase();
            let unit = if scheme == "http" || scheme == "https" {
                web_host(after)
            } else {
                let mut parts =
                    line[start..].split(|c: char| c.is_whitespace() || "\"'`<>()|\\".contains(c));
                let unknown = || Err(anyhow!("it is neither a web address nor a proxy's link"));
                parts.next().and_then(link::proxy).unwrap_or_else(unknown)
            };
            match unit {
                Ok(unit) => list.add(unit, Entry::default()),
                Err(cause) => list.passed_over.add(cause.context(format!("line {number}"))),
            }
        }
    }
    list
}

/// The host and port that `text` starts with, less the punctuation of the text around it.
fn web_host(text: &str) -> Result<Unit> {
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
    let unit = authority[..end].parse().context("its host")?;
    ensure!(link::is_host(&unit), "its host is a single word");
    Ok(unit)
}
