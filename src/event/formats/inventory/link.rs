//! The server in a proxy's link or a Tor bridge line. Both hold credentials, which go no further.

use std::net::SocketAddr;

use anyhow::{Context, Result, anyhow, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde_json::Value;

use crate::types::name::Unit;

/// Links to these may leave out the credential and the port.
const HYSTERIA: [&str; 3] = ["hysteria2", "hy2", "hysteria"];
const OTHER_PROXIES: [&str; 7] = ["vless", "vmess", "trojan", "ss", "ssr", "tuic", "anytls"];
const FINGERPRINT_DIGITS: usize = 40;

fn is_proxy_scheme(scheme: &str) -> bool {
    HYSTERIA.iter().chain(&OTHER_PROXIES).any(|known| known.eq_ignore_ascii_case(scheme))
}

/// The address that clients connect to. `None` if this is no proxy's link.
pub fn proxy(link: &str) -> Option<Result<Unit>> {
    let (scheme, rest) = link.split_once("://").filter(|(scheme, _)| is_proxy_scheme(scheme))?;
    let (scheme, rest) = (scheme.to_ascii_lowercase(), rest.split(['?', '#']).next()?);
    let unit = server(&scheme, rest).and_then(|server| {
        // A password that holds `?` or `#` is cut short above, and must not pass for a host.
        let unit: Unit = server.parse()?;
        let may_be_cut = !rest.contains('@') && link.contains('@');
        let is_whole = if HYSTERIA.contains(&&*scheme) { !may_be_cut } else { unit.has_port() };
        ensure!(is_whole && is_host(&unit), "it names no server and port");
        Ok(unit)
    });
    Some(unit.with_context(|| format!("a {scheme} link")))
}

fn server(scheme: &str, rest: &str) -> Result<String> {
    let decoded = || from_base64(rest.trim_end_matches('/')).context("it is not valid base64");
    // After a list or a range of ports, only the first is kept.
    let address = |text: &str| {
        let address = text.split('/').next().unwrap_or_default();
        let (host, ports) =
            address.split_at(address.find(']').or(address.find(':')).unwrap_or(address.len()));
        format!("{host}{}", ports.split([',', '-']).next().unwrap_or_default())
    };
    if let Some((_, server)) = rest.rsplit_once('@') {
        return Ok(address(server));
    }
    if HYSTERIA.contains(&scheme) {
        return Ok(address(rest));
    }
    ensure!(["vmess", "ss", "ssr"].contains(&scheme), "it has no `@` before its server");
    let plain = decoded()?;
    if let Ok(fields) = serde_json::from_str::<Value>(&plain) {
        let port = fields["port"].as_str().map_or_else(|| fields["port"].to_string(), String::from);
        return Ok(with_port(fields["add"].as_str().context("it has no `add`")?, &port));
    }
    if scheme == "ssr" {
        // The host and port are followed by a protocol, a cipher, a disguise and the password.
        let server = plain.split("/?").next().and_then(|fields| fields.rsplitn(5, ':').nth(4));
        let (host, port) =
            server.and_then(|server| server.rsplit_once(':')).context("it is cut short")?;
        return Ok(with_port(host, port));
    }
    Ok(address(plain.rsplit_once('@').context("it has no `@` before its server")?.1))
}

fn with_port(host: &str, port: &str) -> String {
    let host = host.trim().trim_matches(['[', ']']);
    if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") }
}

/// A single word is more likely a heading or a slip than a host.
pub fn is_host(unit: &Unit) -> bool {
    unit.without_port().reveal().contains(['.', ':'])
}

/// What a censor would block of a bridge. `None` if this is no bridge line.
pub fn bridge(line: &str) -> Option<Result<Unit>> {
    let mut words = line.split_whitespace().peekable();
    words.next_if(|word| word.eq_ignore_ascii_case("bridge"));
    let transport = words.next_if(|word| !word.contains(['.', ':']));
    let address = words.next().filter(|word| word.parse::<SocketAddr>().is_ok())?;
    let is_fingerprint = |word: &&str| {
        word.len() == FINGERPRINT_DIGITS && word.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    words.next_if(is_fingerprint).or(transport)?;
    // The address in these transports' lines is only a placeholder.
    let host = match transport {
        Some("webtunnel") => words
            .find_map(|word| word.strip_prefix("url="))
            .context("a webtunnel bridge has no `url`"),
        Some("snowflake" | "meek" | "meek_lite" | "conjure") => {
            Err(anyhow!("a bridge of this transport has no address of its own"))
        }
        _ => Ok(address),
    };
    Some(host.and_then(|host| Ok(host.parse()?)))
}

/// Text in either base64 alphabet, padded or not, on any number of lines.
pub fn from_base64(text: &str) -> Option<String> {
    let text = text.trim_end().trim_end_matches("%3D").trim_end_matches('=');
    let standard = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).map(|byte| match byte {
        b'-' => b'+',
        b'_' => b'/',
        other => other,
    });
    String::from_utf8(STANDARD_NO_PAD.decode(standard.collect::<Vec<_>>()).ok()?).ok()
}
