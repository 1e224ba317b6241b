//! The servers in a config for Clash, sing-box, Xray or Shadowsocks (SIP008).
//!
//! Such a config also names resolvers, health checks and rule sets, which are strangers' hosts. So only
//! its list of proxies is read.

use anyhow::{Result, ensure};
use serde_json::Value;

use super::List;
use super::document::{items, text};
use super::server::{Details, Security, Server, is_plain_by_default, with_port};

/// Where Clash, early Clash, sing-box and Xray, sing-box for WireGuard, and SIP008 list their proxies.
const PROXY_LISTS: [&str; 5] = ["proxies", "Proxy", "outbounds", "endpoints", "servers"];
/// Where a proxy with several servers lists them.
const SERVER_LISTS: [&str; 4] =
    ["/settings/vnext", "/settings/servers", "/settings/peers", "/peers"];
/// Entries of these types route, block or resolve, and are no proxies.
const NOT_PROXIES: [&str; 10] = [
    "direct",
    "block",
    "reject",
    "dns",
    "selector",
    "urltest",
    "freedom",
    "blackhole",
    "loopback",
    "tor",
];

const TLS_NAMES: [&str; 4] =
    ["/servername", "/sni", "/tls/server_name", "/streamSettings/tlsSettings/serverName"];
const TRANSPORTS: [&str; 3] = ["/transport/type", "/streamSettings/network", "/network"];
const HTTP_HOSTS: [&str; 13] = [
    "/ws-opts/headers/Host",
    "/ws-opts/headers/host",
    "/ws-headers/Host",
    "/h2-opts/host",
    "/xhttp-opts/host",
    "/transport/host",
    "/transport/headers/Host",
    "/streamSettings/wsSettings/host",
    "/streamSettings/wsSettings/headers/Host",
    "/streamSettings/httpupgradeSettings/host",
    "/streamSettings/xhttpSettings/host",
    "/streamSettings/splithttpSettings/host",
    "/streamSettings/httpSettings/host",
];

/// Whether YAML `text` has a list of proxies at its top.
pub fn looks_like_clash(text: &str) -> bool {
    let keys = text.split(['\n', '\r']).filter_map(|line| Some(line.split_once(':')?.0));
    keys.map(|key| key.trim_end().trim_matches(['"', '\'']))
        .any(|key| key == "proxies" || key == "Proxy")
}

/// Whether it is a config or one proxy from a config, or an array of either.
pub fn is_config(document: &Value) -> bool {
    items(document).any(|config| is_proxy(config) || listed(config).any(is_proxy))
}

pub fn add_servers(list: &mut List, document: &Value) {
    for config in items(document) {
        for proxy in listed(config).chain(is_proxy(config).then_some(config)) {
            if NOT_PROXIES.contains(&&*text(proxy, &["/type", "/protocol"]).to_lowercase()) {
                continue;
            }
            let details = details(proxy, config);
            let several = SERVER_LISTS.iter().find_map(|place| proxy.pointer(place));
            for fields in items(several.or(proxy.get("settings")).unwrap_or(proxy)) {
                list.take(address(fields).and_then(|address| Server::proxy(&address, &details)));
            }
        }
    }
}

fn listed(config: &Value) -> impl Iterator<Item = &Value> {
    let providers = config["proxy-providers"].as_object().into_iter().flat_map(|all| all.values());
    let inline = providers.map(|provider| &provider["payload"]);
    PROXY_LISTS.iter().map(|key| &config[key]).chain(inline).filter_map(Value::as_array).flatten()
}

fn is_proxy(entry: &Value) -> bool {
    let has = |key: &str| !entry[key].is_null();
    has("server") && !ports(entry).is_empty()
        || has("protocol") && has("settings")
        || has("type") && has("peers")
}

fn ports(fields: &Value) -> String {
    text(fields, &["/port", "/server_port", "/ports", "/server_ports", "/port-range"])
}

fn address(fields: &Value) -> Result<String> {
    if let Some(endpoint) = fields["endpoint"].as_str() {
        return Ok(endpoint.to_owned());
    }
    let (host, ports) = (text(fields, &["/server", "/address"]), ports(fields));
    ensure!(!host.is_empty() && !ports.is_empty(), "a proxy names no server and port");
    Ok(with_port(&host, &ports))
}

fn details(proxy: &Value, config: &Value) -> Details {
    let says = |places: &[&str], word: &str| text(proxy, places).eq_ignore_ascii_case(word);
    let insecure =
        ["/skip-cert-verify", "/tls/insecure", "/streamSettings/tlsSettings/allowInsecure"];
    let lacks_tls = if is_plain_by_default(&text(proxy, &["/type", "/protocol"])) {
        !says(&["/tls/enabled", "/tls"], "true") && !says(&["/streamSettings/security"], "tls")
    } else {
        says(&["/tls/enabled", "/tls"], "false") || says(&["/streamSettings/security"], "none")
    };
    let security = if proxy["reality-opts"].is_object()
        || says(&["/tls/reality/enabled"], "true")
        || says(&["/streamSettings/security"], "reality")
        || says(&["/type"], "shadowtls")
    {
        Security::Borrowed
    } else if says(&insecure, "true") || lacks_tls {
        Security::Unverified
    } else {
        Security::Verified
    };
    let plugin_options = match text(proxy, &["/plugin-opts/host"]) {
        host if host.is_empty() => text(proxy, &["/plugin_opts"]),
        host => format!("host={host}"),
    };
    let details = Details {
        // Xray's subscriptions have a whole config for each proxy.
        label: text(config, &["/remarks"]) + &text(proxy, &["/name", "/tag", "/remarks"]),
        security,
        tls_name: text(proxy, &TLS_NAMES),
        transport: text(proxy, &TRANSPORTS),
        http_host: text(proxy, &HTTP_HOSTS),
    };
    details.with_plugin(&format!("{};{plugin_options}", text(proxy, &["/plugin"])))
}
