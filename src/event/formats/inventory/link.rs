//! The server in a proxy's link or a Tor bridge line.

use std::net::SocketAddr;

use anyhow::{Context, Result, anyhow, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde_json::Value;
use url::form_urlencoded;

use super::document::text;
use super::server::{Details, Security, Server, is_plain_by_default, is_telegrams, with_port};

/// Links of these kinds may leave out the credential.
const OPEN: [&str; 7] = ["hysteria2", "hy2", "hysteria", "socks", "socks4", "socks5", "socks5h"];
/// Links of these kinds always have a port, and may be in base64 as a whole.
const WITH_PORT: [&str; 5] = ["vless", "vmess", "ss", "ssr", "tuic"];
/// Links of these kinds have a credential, and may leave out the port.
const WITH_CREDENTIAL: [&str; 2] = ["trojan", "anytls"];
const FINGERPRINT_DIGITS: usize = 40;

/// The server that clients connect to. `None` if this is no proxy's link.
pub fn proxy(link: &str) -> Option<Result<Server>> {
    if let Some(query) = telegram_query(link) {
        // Its secret may hold a TLS name, but that is a stranger's.
        let address = with_port(&query.get(&["server"]), &query.get(&["port"]));
        return Some(Server::proxy(&address, &Details::default()).context("a Telegram link"));
    }
    let (scheme, rest) = link.split_once("://")?;
    let scheme = scheme.to_ascii_lowercase();
    if [&OPEN[..], &WITH_PORT, &WITH_CREDENTIAL].iter().any(|kinds| kinds.contains(&&*scheme)) {
        return Some(server(&scheme, rest).with_context(|| format!("a {scheme} link")));
    }
    // There are ever new kinds, and nearly all have the form `scheme://credential@host`.
    let is_scheme =
        scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-".contains(&byte));
    let is_web = scheme == "http" || scheme == "https";
    (is_scheme && !is_web && rest.contains('@')).then(|| server(&scheme, rest).context("a link"))
}

fn server(scheme: &str, rest: &str) -> Result<Server> {
    let (body, label) = rest.split_once('#').unwrap_or((rest, ""));
    let (body, query) = body.split_once('?').unwrap_or((body, ""));
    // A password that holds `?` or `#` is cut short above, and must not pass for a host.
    let has_server =
        |text: &str| text.split('@').skip(1).any(|after| authority(after).contains(['.', ':']));
    let may_be_cut = has_server(query) || has_server(label);
    let mut details = details(scheme, &Query(query), label);
    let decoded = from_base64(body.trim_end_matches('/'));
    let address = match (body.rsplit_once('@'), decoded) {
        (Some((_, server)), _) => authority(server),
        (None, Some(plain)) => match serde_json::from_str(&plain) {
            Ok(fields) => {
                details = vmess_details(&fields);
                with_port(&text(&fields, &["/add"]), &text(&fields, &["/port"]))
            }
            Err(_) if scheme == "ssr" => {
                let (address, query) = plain.split_once("/?").unwrap_or((&plain, ""));
                details.label = from_base64(&Query(query).get(&["remarks"])).unwrap_or_default();
                ssr_address(address).context("it is cut short")?
            }
            Err(_) => {
                authority(plain.rsplit_once('@').context("it has no `@` before its server")?.1)
            }
        },
        (None, None) => {
            ensure!(OPEN.contains(&scheme) && !may_be_cut, "it names no server");
            authority(body)
        }
    };
    let server = Server::proxy(&address, &details)?;
    let needs_port = may_be_cut || WITH_PORT.contains(&scheme);
    ensure!(server.address.has_port() || !needs_port, "it names no port");
    Ok(server)
}

/// The host and the first port that `text` starts with.
fn authority(text: &str) -> String {
    let authority = text.split(['/', ' ']).next().unwrap_or_default();
    match authority.rsplit_once(':').filter(|(_, ports)| !ports.ends_with(']')) {
        Some((host, ports)) => with_port(host, ports),
        None => authority.to_owned(),
    }
}

/// The host and port are followed by a protocol, a cipher, a disguise and the password.
fn ssr_address(plain: &str) -> Option<String> {
    Some(authority(plain.rsplitn(5, ':').nth(4)?))
}

struct Query<'a>(&'a str);

impl Query<'_> {
    /// The value of the first of these keys that has one, or else nothing.
    fn get(&self, keys: &[&str]) -> String {
        let mut pairs = form_urlencoded::parse(self.0.as_bytes());
        let found = pairs.find(|(key, value)| {
            // A link that was copied from a web page has `&amp;` for `&`.
            let key = key.trim_start_matches("amp;");
            !value.is_empty() && keys.iter().any(|wanted| wanted.eq_ignore_ascii_case(key))
        });
        found.map(|(_, value)| value.trim().to_owned()).unwrap_or_default()
    }
}

fn details(scheme: &str, query: &Query<'_>, label: &str) -> Details {
    let is_insecure = is_on(&query.get(&["allowInsecure", "allow_insecure", "insecure"]));
    let security = match &*query.get(&["security"]).to_lowercase() {
        kind if kind == "reality" || !query.get(&["pbk"]).is_empty() => Security::Borrowed,
        kind if kind == "none" || is_insecure => Security::Unverified,
        "" if is_plain_by_default(scheme) => Security::Unverified,
        _ => Security::Verified,
    };
    let label = form_urlencoded::parse(label.as_bytes()).next().unwrap_or_default().0;
    let details = Details {
        label: label.into_owned(),
        security,
        tls_name: query.get(&["sni", "peer"]),
        transport: query.get(&["type"]),
        http_host: query.get(&["host"]),
    };
    details.with_plugin(&query.get(&["plugin"]))
}

fn vmess_details(fields: &Value) -> Details {
    let is_insecure = is_on(&text(fields, &["/allowInsecure", "/insecure", "/skip-cert-verify"]));
    let security = match &*text(fields, &["/tls"]) {
        "reality" => Security::Borrowed,
        "tls" if !is_insecure => Security::Verified,
        _ => Security::Unverified,
    };
    Details {
        label: text(fields, &["/ps"]),
        security,
        tls_name: text(fields, &["/sni"]),
        transport: text(fields, &["/net"]),
        http_host: text(fields, &["/host"]),
    }
}

fn is_on(flag: &str) -> bool {
    flag == "1" || flag.eq_ignore_ascii_case("true")
}

/// The query of a link that has Telegram use a proxy.
fn telegram_query(link: &str) -> Option<Query<'_>> {
    let (place, query) = link.split('#').next()?.split_once('?')?;
    let is_telegram = place.to_ascii_lowercase().starts_with("tg://")
        || place.parse().is_ok_and(|host| is_telegrams(&host));
    Some(Query(query)).filter(|query| is_telegram && !query.get(&["server"]).is_empty())
}

/// What a censor would block of a bridge. `None` if this is no bridge line.
pub fn bridge(line: &str) -> Option<Result<Server>> {
    let mut words = line.split_whitespace().peekable();
    let keyword = words.next_if(|word| word.eq_ignore_ascii_case("bridge"));
    // Tor's other settings, such as `SocksPort`, are written with capitals.
    let is_transport = |letter: char| {
        letter.is_ascii_lowercase() || letter.is_ascii_digit() || "_-".contains(letter)
    };
    let transport = words.next_if(|word| word.chars().all(is_transport));
    let address = words.next().filter(|word| word.parse::<SocketAddr>().is_ok())?;
    let is_fingerprint = |word: &&str| {
        word.len() == FINGERPRINT_DIGITS && word.bytes().all(|byte| byte.is_ascii_hexdigit())
    };
    words.next_if(is_fingerprint).or(transport).or(keyword)?;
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
    Some(host.and_then(Server::plain))
}

/// Text in either base64 alphabet, padded or not, on any number of lines. Panels cut labels short in the
/// middle of a letter, so it need not all be UTF-8.
pub fn from_base64(text: &str) -> Option<String> {
    let text = text.trim_end().trim_end_matches("%3D").trim_end_matches('=');
    let standard = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).map(|byte| match byte {
        b'-' => b'+',
        b'_' => b'/',
        other => other,
    });
    let bytes = STANDARD_NO_PAD.decode(standard.collect::<Vec<_>>()).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
