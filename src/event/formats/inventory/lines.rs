//! A list with one entry a line: a host or URL with its details, a proxy's link, or a Tor bridge.

use anyhow::{Context, Result, bail, ensure};

use super::{Entry, List, link};
use crate::types::name::Unit;
use crate::types::words::is_slip;

const RESERVE: &str = "reserve";

pub fn parse(text: &str) -> Result<List> {
    let subscription = link::from_base64(text).filter(|plain| plain.contains("://"));
    let text = subscription.map_or_else(|| text.replace("\r\n", "\n"), |plain| plain + "\n");
    let mut list = List { has_details: true, ..List::default() };
    for (line, number) in text.split_inclusive(['\n', '\r']).zip(1..) {
        let content = line.split(" #").flat_map(|part| part.split("\t#")).next().unwrap_or(line);
        let content =
            content.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
        let content =
            content.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(content);
        if content.is_empty() || content.starts_with('#') {
            continue;
        }
        let (unit, entry) = match link::proxy(content).or_else(|| link::bridge(content)) {
            // Programs write these lists, and one broken link must not hold up all the others.
            Some(Err(cause)) => {
                list.passed_over.add(cause.context(format!("line {number}")));
                continue;
            }
            Some(Ok(unit)) => (unit, Entry::default()),
            None => host_with_details(content).with_context(|| format!("line {number}"))?,
        };
        if line.ends_with(['\n', '\r']) {
            list.add(unit, entry);
        } else {
            list.unfinished = Some((unit, entry));
        }
    }
    Ok(list)
}

/// Reads `a.example site=news provider="Some Cloud" reserve`.
fn host_with_details(line: &str) -> Result<(Unit, Entry)> {
    let mut is_quoted = false;
    let is_gap = |letter: char| {
        is_quoted ^= letter == '"';
        letter.is_whitespace() && !is_quoted
    };
    let mut words = line.split(is_gap).filter(|word| !word.is_empty());
    let host = words.next().unwrap_or_default().trim_matches('"');
    let (unit, mut entry) = (host.parse()?, Entry::default());
    ensure!(link::is_host(&unit), "it is a single word, not a host name: start a comment with #");
    let has_path = host.rsplit("://").next().is_some_and(|rest| rest.contains(['/', '?', '#']));
    for word in words {
        let (key, value) = word.split_once('=').unwrap_or((word, ""));
        let (key, value) = (key.to_lowercase(), value.trim_matches('"'));
        match &*key {
            "site" => entry.site = Some(value.parse().context("its site")?),
            "provider" => entry.provider = Some(value.parse().context("its provider")?),
            RESERVE if value.is_empty() => entry.is_reserve = true,
            // A URL's path may hold a space. But a reserve that went unnoticed would be probed.
            key if has_path && key != RESERVE && !is_slip(key, RESERVE) => {}
            _ => bail!("only `site=NAME`, `provider=NAME` and `reserve` may follow the host"),
        }
    }
    Ok((unit, entry))
}
