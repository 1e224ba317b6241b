//! A list with one entry a line: a host or URL with its details, a proxy's link, or a Tor bridge.

use anyhow::{Context, Result, bail, ensure};

use super::server::Server;
use super::{Entry, List, link};
use crate::event::formats::PassedOver;
use crate::types::words::is_slip;

const RESERVE: &str = "reserve";
/// A list may have this many lines that are no entry, however few hosts it has.
const FEW_ODD_LINES: usize = 4;
const PAGE_STARTS: [&str; 5] = ["<!doc", "<html", "<head", "<body", "<?xml"];
const GAPS: [char; 3] = [' ', '\t', '|'];

/// Odd lines are passed over, unless the text is mostly those. Then it is some other file, such as an
/// error page, and the few lines that read as hosts are not the list.
pub fn read(list: &mut List, text: &str) -> Result<()> {
    let start = String::from_iter(text.trim_start().chars().take(5)).to_lowercase();
    ensure!(!PAGE_STARTS.contains(&&*start), "it is a web page, not a list");
    let uncommented = String::from_iter(text.split(['\n', '\r']).filter_map(content));
    let subscription = link::from_base64(&uncommented).filter(|plain| plain.contains("://"));
    let text = subscription.map_or_else(|| text.replace("\r\n", "\n"), |plain| plain + "\n");
    list.has_details = true;
    let (mut odd, mut hosts, mut has_links) = (PassedOver::default(), 0, false);
    for (line, number) in text.split_inclusive(['\n', '\r']).zip(1..) {
        let mut entries = content(line).into_iter().flat_map(entries).peekable();
        while let Some(text) = entries.next() {
            let link = link::proxy(text).or_else(|| link::bridge(text));
            has_links |= link.is_some();
            let read = match link {
                Some(server) => server.map(|server| (server, Entry::default())),
                None => host_with_details(text, list),
            };
            match read.with_context(|| format!("line {number}")) {
                Ok((server, entry)) => {
                    let unit = list.unit_of(server);
                    hosts += 1;
                    if line.ends_with(['\n', '\r']) || entries.peek().is_some() {
                        list.add(unit, entry);
                    } else {
                        list.unfinished = Some((unit, entry));
                    }
                }
                Err(cause) => odd.add(cause),
            }
        }
    }
    let is_other_file = !has_links && (hosts == 0 || odd.count() > hosts.max(FEW_ODD_LINES));
    if let Some(first) = odd.first_cause().filter(|_| is_other_file) {
        bail!("it is no list of a known kind ({first})");
    }
    list.has_prose = !has_links && odd.count() > 0;
    list.passed_over = odd;
    Ok(())
}

/// A line without its comment and the quotes of a spreadsheet, if that leaves anything.
fn content(line: &str) -> Option<&str> {
    let content = line.split(" #").flat_map(|part| part.split("\t#")).next()?;
    let content =
        content.trim_matches(|letter: char| letter.is_whitespace() || letter == '\u{feff}');
    let content =
        content.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(content);
    Some(content).filter(|content| !content.is_empty() && !content.starts_with('#'))
}

/// The entries of a line. It has one, unless several links or URLs have been run together.
fn entries(line: &str) -> impl Iterator<Item = &str> {
    let is_url = |text: &str| text.starts_with("https://") || text.starts_with("http://");
    let starts_another = move |gap: &usize| {
        let word = line[gap + 1..].split(GAPS).next().unwrap_or_default();
        link::proxy(word).is_some() || is_url(line) && is_url(word)
    };
    let ends = line.match_indices(GAPS).map(|(gap, _)| gap).filter(starts_another);
    let mut start = 0;
    ends.chain([line.len()])
        .map(move |end| line[std::mem::replace(&mut start, end)..end].trim_matches(GAPS))
        .filter(|entry| !entry.is_empty())
}

/// Reads `a.example site=news provider="Some Cloud" reserve`.
fn host_with_details(line: &str, list: &mut List) -> Result<(Server, Entry)> {
    let mut is_quoted = false;
    let is_gap = |letter: char| {
        is_quoted ^= letter == '"';
        letter.is_whitespace() && !is_quoted
    };
    let mut words = line.split(is_gap).filter(|word| !word.is_empty());
    let host = words.next().unwrap_or_default().trim_matches('"');
    let server = Server::plain(host)?;
    let is_mailbox = host.contains('@') && !host.contains('/') && !server.address.has_port();
    ensure!(!is_mailbox, "it is an email address");
    let has_path = host.rsplit("://").next().is_some_and(|rest| rest.contains(['/', '?', '#']));
    let entry = details(words, has_path).inspect_err(|_| {
        list.in_doubt.insert(server.address.clone());
    })?;
    Ok((server, entry))
}

fn details<'a>(words: impl Iterator<Item = &'a str>, follows_a_path: bool) -> Result<Entry> {
    let mut entry = Entry::default();
    for word in words {
        let (key, value) = word.split_once('=').unwrap_or((word, ""));
        let (key, value) = (key.to_lowercase(), value.trim_matches('"'));
        match &*key {
            "site" => entry.site = Some(value.parse().context("its site")?),
            "provider" => entry.provider = Some(value.parse().context("its provider")?),
            RESERVE if value.is_empty() => entry.is_reserve = true,
            // A URL's path may hold a space. But a reserve that went unnoticed would be probed.
            key if follows_a_path && key != RESERVE && !is_slip(key, RESERVE) => {}
            _ => bail!("only `site=NAME`, `provider=NAME` and `reserve` may follow the host"),
        }
    }
    Ok(entry)
}
