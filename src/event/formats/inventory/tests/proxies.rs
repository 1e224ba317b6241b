//! Proxies' links and their clients' configs.

use serde_json::json;

use super::*;

/// A list's units, where the reader is told which of a proxy's names to take.
fn units(text: &str, unit_from: UnitFrom) -> String {
    let reader = ListReader { unit_from: Some(unit_from), ..ListReader::default() };
    listed(reader.read(text).unwrap().finished().units.keys().map(|unit| unit.reveal()))
}

fn selected(path: &str, text: &str) -> anyhow::Result<(String, usize)> {
    let reader = ListReader { select: Some(path.parse().unwrap()), ..ListReader::default() };
    let list = reader.read(text)?;
    Ok((listed(list.units.keys().map(|unit| unit.reveal())), list.passed_over.count()))
}

#[test]
fn a_telegram_link_is_its_proxy_and_never_telegram() {
    let text = "https://t.me/proxy?server=A.example.&port=443&secret=ee00\n\
                tg://proxy?port=8443&amp;secret=dd00&amp;server=2001%3Adb8%3A%3A1\n\
                https://telegram.me/socks?server=192.0.2.1&port=1080&user=u&pass=secret#name\n\
                https://t.me/our_channel\n";
    for format in [None, Some(ListFormat::Urls)] {
        let servers = "192.0.2.1:1080, [2001:db8::1]:8443, a.example:443";
        assert_eq!(read(text, format), (servers.to_owned(), 1));
    }
    assert_eq!(read("t.me/proxy?server=a.example&port=80", None).0, "a.example:80");
}

#[test]
fn links_of_rarer_kinds_are_read_and_a_panels_own_lines_counted() {
    let socks = BASE64_STANDARD.encode("user:secret@192.0.2.1:1080");
    let text = format!(
        "//profile-title: News\n//profile-update-interval: 1\nREMARKS=News\nSTATUS=3 GB left\n\
         warp://auto#x\nsocks://{socks}#x\nsocks5://192.0.2.2:1080\nBridge 192.0.2.3:9001\n\
         anytls://secret@a.example/?sni=a.example\nwireguard://se.cret/key=@b.example:51820?mtu=1280\n"
    );
    let servers = "192.0.2.1:1080, 192.0.2.2:1080, 192.0.2.3:9001, a.example, b.example:51820";
    assert_eq!(read(&text, None), (servers.to_owned(), 5));
}

#[test]
fn notices_and_placeholders_are_no_servers() {
    for (host, port, label) in [
        ("09.15--2026.02.03.time", 915, "3 GB left"),
        ("0.0.0.0", 443, "Expired"),
        ("::", 443, "Expired"),
        ("127.0.0.1", 1080, "Expired"),
        ("255.255.255.255", 443, "Expired"),
        ("localhost", 443, "Expired"),
        ("status.invalid", 443, "Expired"),
        ("8.8.8.8", 443, "Expired"),
        ("panel.example", 1, "Expired"),
        ("stranger.example", 80, "⌛剩余流量：3 GB"),
    ] {
        let vmess = json!({"add": host, "port": port, "ps": label}).to_string();
        let (address, remarks) =
            (server::with_port(host, &port.to_string()), BASE64_URL_SAFE_NO_PAD.encode(label));
        let ssr = format!("{address}:origin:rc4:plain:c2VjcmV0/?remarks={remarks}");
        let escaped: String = url::form_urlencoded::byte_serialize(label.as_bytes()).collect();
        for text in [
            format!("trojan://1@{address}#{escaped}"),
            format!("vmess://{}", BASE64_STANDARD.encode(vmess)),
            format!("ssr://{}", BASE64_STANDARD.encode(ssr)),
            format!("proxies: [{}]", json!({"name": label, "server": host, "port": port})),
        ] {
            assert_eq!(read(&text, None), (String::new(), 1), "{text}");
        }
    }
    assert_eq!(read("trojan://1@a.example:443?sni=fake_ip_for_sub_link", None).1, 1);
    assert_eq!(
        read("trojan://1@a.example:443#3%20GB%20left", None),
        ("a.example:443".to_owned(), 0)
    );
}

#[test]
fn the_name_behind_an_address_counts_only_if_it_is_the_operators() {
    for (query, unit) in [
        ("security=tls&type=ws&sni=W.example&host=w.example", "w.example:443"),
        ("security=tls&type=xhttp&host=w.example", "w.example:443"),
        ("security=none&type=ws&sni=stale.example&host=w.example", "w.example:443"),
        ("allowInsecure=1&type=ws&sni=stranger.example&host=w.example", "w.example:443"),
        ("plugin=v2ray-plugin%3Btls%3Bhost%3Dw.example", "w.example:443"),
        ("security=reality&type=xhttp&sni=stranger.example&host=stranger.example", "192.0.2.1:443"),
        ("sni=stranger.example&pbk=key", "192.0.2.1:443"),
        ("sni=stranger.example&insecure=1", "192.0.2.1:443"),
        ("type=tcp&sni=stranger.example", "192.0.2.1:443"),
        ("security=none&type=tcp&headerType=http&host=stranger.example", "192.0.2.1:443"),
        ("plugin=obfs-local%3Bobfs-host%3Dstranger.example", "192.0.2.1:443"),
    ] {
        let link = format!("vless://id@192.0.2.1:443?{query}#name");
        assert_eq!(units(&link, UnitFrom::Name), unit, "{query}");
        assert_eq!(units(&link, UnitFrom::Address), "192.0.2.1:443");
    }
}

#[test]
fn a_tls_name_that_is_left_over_in_a_proxy_without_tls_does_not_count() {
    let proxy = "server: 192.0.2.1, port: 80, sni: w.example";
    let unit = |more| units(&format!("proxies: [{{{proxy}, {more}}}]"), UnitFrom::Name);
    assert_eq!(unit("type: vmess"), "192.0.2.1:80");
    assert_eq!(["type: vmess, tls: true", "type: trojan"].map(unit), ["w.example:80"; 2]);
}

#[test]
fn a_label_may_name_a_channel() {
    let text = "trojan://secret@a.example#@news\nsocks://b.example:1080#join@news\n";
    assert_eq!(read(text, None), ("a.example, b.example:1080".to_owned(), 0));
}

#[test]
fn a_clash_providers_own_proxies_are_read() {
    let text = "proxies: [{server: a.example, port: 443}]\n\
                proxy-providers: {own: {type: inline, payload: [{server: b.example, port: 443}]}}";
    assert_eq!(read(text, None), ("a.example:443, b.example:443".to_owned(), 0));
}

#[test]
fn several_names_behind_one_address_give_a_warning_until_one_is_chosen() {
    let warns = |security: &str, unit_from| {
        let link =
            |name| format!("vless://id@192.0.2.1:443?security={security}&sni={name}.example\n");
        let reader = ListReader { unit_from, ..ListReader::default() };
        reader.read(&(link("w1") + &link("w2"))).unwrap().warning().is_some()
    };
    assert!(warns("tls", None) && !warns("reality", None));
    assert!(!warns("tls", Some(UnitFrom::Name)) && !warns("tls", Some(UnitFrom::Address)));
}

const CLASH: &str = "\
dns: {nameserver: ['https://resolver.example/dns-query']}
shared: &shared {type: vless, port: 443, tls: true}
proxies:
  - {<<: *shared, name: cdn, server: 192.0.2.1, network: ws, ws-opts: {headers: {Host: w.example}}}
  - name: reality
    name: twice
    server: a.example
    port: '8443'
    password: 123456789012345678901234567890
    uuid: !secret 1
    servername: stranger.example
    reality-opts: {public-key: key}
  - {name: home, type: direct}
proxy-groups: [{name: auto, type: url-test, url: 'https://stranger.example/204'}]
";

const SING_BOX: &str = r#"//profile-title: News
{
  "dns": {"servers": [{"type": "tls", "server": "resolver.example", "server_port": 853}]},
  "outbounds": [
    {"type": "urltest", "url": "https://stranger.example/204"}, /* a "comment" */
    {"type": "vless", "server": "192.0.2.1", "server_port": 443, "password": "\",]//",
     "tls": {"enabled": true, "server_name": "w.example"}},
    {"type": "vless", "server": "a.example", "server_ports": ["8443:8500"], // another
     "tls": {"server_name": "stranger.example", "reality": {"enabled": true}}},
  ]
}"#;

const XRAY: &str = r#"[
  {"remarks": "cdn", "inbounds": [{"protocol": "socks", "port": 1080, "settings": {}}], "outbounds": [
    {"protocol": "vless", "settings": {"vnext": [{"address": "192.0.2.1", "port": 443}]},
     "streamSettings": {"network": "ws", "security": "none", "wsSettings": {"host": "w.example"}}},
    {"protocol": "dns", "settings": {"address": "resolver.example", "port": 53}}]},
  {"outbounds": [
    {"protocol": "freedom"},
    {"protocol": "vless", "settings": {"address": "a.example", "port": 8443},
     "streamSettings": {"security": "reality", "realitySettings": {"serverName": "stranger.example"}}}]}
]"#;

const SIP008: &str = r#"{"servers": [
  {"server": "192.0.2.1", "server_port": 443, "plugin": "v2ray-plugin", "plugin_opts": "host=w.example"},
  {"server": "a.example", "server_port": 8443.0, "password": "secret", "method": "aes-256-gcm"}
]}"#;

#[test]
fn a_clients_config_gives_its_servers_and_no_strangers_host() {
    for config in [CLASH, SING_BOX, XRAY, SIP008] {
        for format in [None, Some(ListFormat::Config)] {
            assert_eq!(
                read(config, format),
                ("192.0.2.1:443, a.example:8443".to_owned(), 0),
                "{config}"
            );
        }
        assert_eq!(units(config, UnitFrom::Name), "a.example:8443, w.example:443", "{config}");
    }
    assert!(parse(&SING_BOX[..SING_BOX.len() - 1], None).is_err());
}

#[test]
fn any_other_document_is_refused_until_a_path_selects_from_it() {
    let sites = json!({"items": [
        {"name": "a.example", "on": true, "origin": "https://secret.example", "also": ["c.example", null]},
        {"name": "b.example", "on": false, "origin": "https://secret.example"},
    ]});
    for text in [sites.to_string(), serde_yaml::to_string(&sites).unwrap()] {
        let refusal = parse(&text, None).unwrap_err().to_string();
        assert!(refusal.contains("--select") && !refusal.contains("secret"), "{refusal}");
        assert_eq!(
            selected("$.items[?@.on==true].name", &text).unwrap(),
            ("a.example".to_owned(), 0)
        );
        assert_eq!(selected("$..also", &text).unwrap(), ("c.example".to_owned(), 1));
        assert!(selected("$.other", &text).is_err());
    }
    let by_name = selected("$.proxies[?search(@.name, 'tw')]", CLASH);
    assert_eq!(by_name.unwrap(), ("a.example:8443".to_owned(), 0));
    assert!(!"$[?@.name=='secret.example]".parse::<Select>().unwrap_err().contains("secret"));
}
