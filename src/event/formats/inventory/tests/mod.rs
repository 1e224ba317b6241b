use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use proptest::prelude::*;

use super::*;
use crate::lab::testing::{at, seeded};
use crate::types::time::Span;
use crate::types::words::listed;

mod proxies;

fn parse(text: &str, format: Option<ListFormat>) -> anyhow::Result<List> {
    ListReader { format, ..ListReader::default() }.read(text)
}

struct Watcher {
    tracker: Tracker,
    rules: ListRules,
}

impl Watcher {
    fn new(removal: Removal) -> Self {
        let rules = ListRules {
            pool: None,
            removal,
            grace: Span::minutes(15),
            mass_grace: Span::hours(6),
            buffer_from_sites: true,
            probe: true,
            keep_ports: false,
            by_domain: false,
        };
        Self { tracker: Tracker::default(), rules }
    }

    /// The events of one poll, as "type unit @minute". The tracker goes through its stored form.
    fn poll(&mut self, minute: i64, text: &str) -> String {
        self.tracker =
            serde_json::from_str(&serde_json::to_string(&self.tracker).unwrap()).unwrap();
        let events =
            parse(text, None).map(|list| self.tracker.update(list, at(minute), &self.rules));
        listed(events.unwrap_or_default().iter().map(|event| {
            let json = serde_json::json!(event);
            format!(
                "{} {} @{}",
                json["type"],
                json.get("unit").unwrap_or(&json["size"]),
                event.time.millis() / 60_000
            )
            .replace('"', "")
        }))
    }
}

#[test]
fn the_first_version_is_adopted_and_later_names_are_minted() {
    let mut watcher = Watcher::new(Removal::Retire);
    assert_eq!(watcher.poll(0, "# mirrors\nhttps://A.example/\n"), "adopt a.example @0");
    assert_eq!(watcher.poll(1, "a.example\r\nb.example # new\r\n"), "mint b.example @1");
}

#[test]
fn a_removal_counts_after_its_grace_and_is_dated_to_its_start() {
    let mut watcher = Watcher::new(Removal::Burn);
    watcher.poll(0, "a.example\nb.example\n");
    assert_eq!(watcher.poll(1, "a.example\n"), "");
    assert_eq!(watcher.poll(16, "a.example\n"), "burn b.example @1");
    assert_eq!(
        watcher.poll(20, "a.example\nb.example\n"),
        "recover b.example @20, adopt b.example @20"
    );
}

#[test]
fn a_hundred_names_that_vanish_and_return_give_no_events() {
    let list =
        |names: usize| (0..names).map(|name| format!("m{name}.example\n")).collect::<String>();
    let mut watcher = Watcher::new(Removal::Burn);
    watcher.poll(0, &list(150));
    // One poll away is never enough, however long it lasts; nor are hours, when so many go.
    for (minute, names) in [(1, 50), (2000, 150), (2001, 50), (2200, 50), (2201, 150), (9000, 150)]
    {
        assert_eq!(watcher.poll(minute, &list(names)), "");
    }
}

#[test]
fn an_empty_or_half_written_file_changes_nothing() {
    let mut watcher = Watcher::new(Removal::Retire);
    watcher.poll(0, "a.example\nb.example");
    for (minute, text) in [
        (1, ""),
        (99, ""),
        (100, "a.example\nb.exa"),
        (101, "a.example\nb.exa"),
        (102, "{\"sites\": [{"),
        (103, "a.example\nb.example\nc.ex"),
    ] {
        assert_eq!(watcher.poll(minute, text), "", "{text}");
    }
    assert_eq!(watcher.poll(104, "a.example\nb.example\nc.example"), "");
    assert_eq!(watcher.poll(105, "a.example\nb.example\nc.example"), "mint c.example @105");
}

#[test]
fn the_published_formats_give_the_same_list() {
    let v2 = r#"{"version":"2.0","sites":[
        {"main_domain":"news.example","available_alternatives":[
            {"type":"mirror","url":"https://m1.example"},{"type":"mirror","url":""},{"type":"eotk","url":"https://onion.example"}]},
        {"main_domain":"dark.example","available_alternatives":[]}]}"#;
    let v1 = r#"{"sites":[{"main_domain":"news.example","available_mirrors":["m1.example"]},{"main_domain":"dark.example"}]}"#;
    let rsf = r#"{"https://news.example/":["M1.example"],"https://dark.example/":[]}"#;
    for text in [v2, v1, rsf] {
        let [list, expected] = [(text, None), (rsf, Some(ListFormat::Rsf))]
            .map(|(text, format)| parse(text, format).unwrap());
        assert_eq!(list.passed_over.count(), if text == v2 { 2 } else { 0 });
        assert_eq!((list.units, list.sites), (expected.units, expected.sites));
        assert_eq!(Watcher::new(Removal::Burn).poll(0, text), "buffer 2 @0, adopt m1.example @0");
    }
}

#[test]
fn an_odd_line_is_passed_over_and_named_but_not_quoted() {
    for odd in [
        "secret name",
        "SECRET=12 GB",
        "2026.02.03",
        "secret@mail.example",
        "//secret: 1",
        "[secret]",
        "<b>secret</b>",
        "proxies:",
        "0.0.0.0",
        "12.5GB",
        "secret.eyJzdWIiOjF9.c2VjcmV0",
        "SocksPort 127.0.0.1:9050",
    ] {
        for (text, line) in
            [(format!("{odd}\na.example\n"), "line 1"), (format!("a.example\n{odd}"), "line 2")]
        {
            assert_eq!(read(&text, None), ("a.example".to_owned(), 1), "{text}");
            let passed_over = parse(&text, None).unwrap().passed_over;
            let cause = passed_over.first_cause().unwrap();
            assert!(cause.starts_with(line) && !cause.to_lowercase().contains("secret"), "{cause}");
        }
    }
}

#[test]
fn a_page_with_a_stray_host_in_it_does_not_replace_the_list() {
    let mut watcher = Watcher::new(Removal::Burn);
    watcher.poll(0, "a.example\n");
    let prose = "Ask at https://t.me/help\n".repeat(5) + "https://status.example/\n";
    for (minute, page) in [(1, "<!doctype html>\nstatus.example\n"), (60, &prose), (120, &prose)] {
        assert_eq!(watcher.poll(minute, page), "");
    }
}

#[test]
fn an_error_message_with_something_like_a_host_in_it_changes_nothing() {
    for message in [
        "Your subscription has expired. Renew at:\nhttps://stranger.example/renew\n",
        "Too many requests\nretry.later\n",
        r#"{"errors": ["token.expired"]}"#,
    ] {
        let mut watcher = Watcher::new(Removal::Burn);
        watcher.poll(0, "a.example\nb.example\n");
        for minute in [1, 60, 6000] {
            assert_eq!(watcher.poll(minute, message), "", "{message}");
            assert!(watcher.tracker.warning().is_some());
        }
        assert_eq!(watcher.poll(6001, "c.example\n"), "mint c.example @6001");
        assert_eq!(watcher.tracker.warning(), None);
    }
}

#[test]
fn a_list_that_has_always_had_a_heading_may_change_all_its_names() {
    let mut watcher = Watcher::new(Removal::Burn);
    watcher.poll(0, "Our mirrors\na.example\n");
    assert_eq!(watcher.poll(1, "Our mirrors\nb.example\n"), "mint b.example @1");
}

#[test]
fn links_that_are_run_together_on_a_line_are_each_read() {
    let both = ("a.example:443, b.example:443".to_owned(), 0);
    for line in [
        "vless://id@a.example:443 vless://id@b.example:443",
        "vless://id@a.example:443#one|trojan://id@b.example:443#see https://stranger.example",
        "https://a.example:443/  https://b.example:443/ site=news",
    ] {
        assert_eq!(read(line, None), both, "{line}");
    }
}

#[test]
fn a_slip_in_a_lines_details_neither_removes_its_unit_nor_lists_a_reserve() {
    let mut watcher = Watcher::new(Removal::Burn);
    watcher.poll(0, "a.example\nb.example reserve\n");
    for minute in [1, 60] {
        assert_eq!(watcher.poll(minute, "a.example\nb.example:443 resrve\nc.example resrve\n"), "");
    }
}

#[test]
fn names_that_change_at_each_fetch_give_a_warning_whose_advice_works() {
    let fetch = |number: i64| format!("r{number}.a.example\nb.example\n");
    let mut watcher = Watcher::new(Removal::Burn);
    let warnings = [0, 1, 2, 3, 3].map(|number| {
        watcher.poll(number, &fetch(number));
        watcher.tracker.warning().is_some_and(|text| text.contains("`unit: registrable_domain`"))
    });
    assert_eq!(warnings, [false, false, true, true, false]);

    watcher.rules.by_domain = true;
    let events = listed((4..8).map(|number| watcher.poll(number * 10, &fetch(number))));
    assert!(events.contains("retire r4.a.example") && !events.contains("burn"), "{events}");
    assert_eq!(watcher.tracker.warning(), None);
    watcher.poll(100, "b.example\n");
    assert_eq!(watcher.poll(200, "b.example\n"), "burn r7.a.example @100");
}

/// The list's units, and how many entries it passed over.
fn read(text: &str, format: Option<ListFormat>) -> (String, usize) {
    let list = parse(text, format).unwrap().finished();
    (listed(list.units.keys().map(|unit| unit.reveal())), list.passed_over.count())
}

#[test]
fn a_bypass_entry_of_type_proxy_is_a_unit() {
    let text =
        r#"{"sites":[{"available_alternatives":[{"type":"proxy","url":"https://m1.example"}]}]}"#;
    assert_eq!(read(text, None), ("m1.example".to_owned(), 0));
}

#[test]
fn a_subscription_gives_its_servers_whether_or_not_it_is_in_base64() {
    let encoded = |text: &str| BASE64_STANDARD.encode(text);
    let links = [
        "vless://id@a.example:443?sni=front.example&path=/x@y#My node @channel".to_owned(),
        "trojan://pass/word@[2001:db8::1]:8443/".to_owned(),
        format!("vmess://{}", encoded(r#"{"add":"c.example","port":443,"id":"secret"}"#)),
        format!("ss://{}@d.example:8388/?plugin=x#d", encoded("aes-256-gcm:secret")),
        format!("ss://{}#e", encoded("aes-256-gcm:sec@ret@e.example:8388")),
        "hysteria2://secret@f-1.example:443,5000-6000/?insecure=1".to_owned(),
        "hy2://g.example".to_owned(),
        format!("ssr://{}", encoded("h.example:99:origin:rc4:plain:c2VjcmV0/?remarks=aA")),
        "vmess://not-base64!".to_owned(),
    ]
    .join("\r\n");
    let servers = "[2001:db8::1]:8443, a.example:443, c.example:443, d.example:8388, e.example:8388, \
                   f-1.example:443, g.example, h.example:99";
    let cut_label = BASE64_STANDARD.encode([links.as_bytes(), b"#\xf0\x9f"].concat());
    let with_title = format!("#profile-title: News\n{}", encoded(&links));
    for text in [
        encoded(&links) + "\n",
        cut_label,
        with_title,
        BASE64_URL_SAFE_NO_PAD.encode(&links),
        links,
    ] {
        assert_eq!(read(&text, None), (servers.to_owned(), 1));
    }
}

#[test]
fn a_bridge_is_its_address_unless_that_is_a_placeholder() {
    let text = "[2001:db8::2]:9001 FINGERPRINT\n\
                Bridge obfs4 192.0.2.2:443 FINGERPRINT cert=AAAA iat-mode=0\n\
                webtunnel [2001:db8::9]:443 FINGERPRINT url=https://w.example/secret ver=0.0.1\n\
                snowflake 192.0.2.3:80 FINGERPRINT url=https://broker.example/\n";
    assert_eq!(
        read(&text.replace("FINGERPRINT", &"A0".repeat(20)), None),
        ("192.0.2.2:443, [2001:db8::2]:9001, w.example".to_owned(), 1)
    );
}

#[test]
fn a_file_of_another_kind_is_refused_and_its_urls_are_taken_only_if_asked_for() {
    for text in [
        "Site | Mirror\n:-:|:-:\nnews | [here](https://m1.example), or **https://M1.example**.",
        "https://m1.example: {}\n",
        r#"{"news":{"clearnet":["https:\/\/m1.example\/a"],"tor":[]}}"#,
        "<p>镜像：https://m1.example备用</p><a href='http://m1.example?a=1'>",
    ] {
        let refusal = parse(text, None).unwrap_err().to_string();
        assert!(!refusal.contains("urls") && !refusal.contains("m1"), "{refusal}");
        assert_eq!(read(text, Some(ListFormat::Urls)), ("m1.example".to_owned(), 0));
    }
}

#[test]
fn a_line_carries_details_and_a_change_in_them_is_an_adoption() {
    let mut watcher = Watcher::new(Removal::Retire);
    let held = "a.example site=news provider=\"Some Cloud\" reserve\n";
    let list = parse(held, None).unwrap();
    let events = Tracker::default().update(list, at(0), &watcher.rules);
    let adoption = serde_json::json!(events[1]);
    assert_eq!(
        ["site", "provider", "probe"].map(|key| adoption[key].to_string()),
        ["\"news\"", "\"Some Cloud\"", "false"]
    );
    watcher.poll(0, held);
    assert_eq!(watcher.poll(1, held), "");
    assert_eq!(watcher.poll(2, "a.example site=news"), "");
    assert_eq!(watcher.poll(3, "a.example site=news\n"), "adopt a.example @3");
    for slip in ["a.example resrve", "https://a.example/ resrve", "a.example reserve=no"] {
        assert!(parse(slip, None).is_err(), "{slip}");
    }
}

proptest! { #![proptest_config(seeded(256))]

    #[test]
    fn no_part_of_a_password_becomes_a_unit(
        scheme in "vless|vmess|trojan|ss|hysteria2",
        password in "[s.:/?#=+1-]{1,12}|p@ss\\.example[?#]1",
        is_in_prose: bool,
    ) {
        let link = format!("{scheme}://{password}@host.example:443?a=b#name\n");
        let (units, passed_over) = read(&link, is_in_prose.then_some(ListFormat::Urls));
        prop_assert!(units == "host.example:443" || units.is_empty() && passed_over > 0, "{}", units);
    }

    #[test]
    fn any_text_gives_units_that_read_back_or_a_refusal(
        text in r#"((https|vmess|ss|ssr|hy2)://|obfs4 |site=|[a-c.:@/ \n"\[\]]{1,4}|1\.2\.3\.4:5|\PC){0,12}"#,
    ) {
        for format in [None, Some(ListFormat::Urls)] {
            for unit in parse(&text, format).unwrap_or_default().units.into_keys() {
                prop_assert_eq!(unit.reveal().parse(), Ok(unit.clone()));
            }
        }
    }

    #[test]
    fn a_name_is_minted_at_most_once_however_the_list_flickers(versions in prop::collection::vec(prop::collection::btree_set(0..8_u8, 0..8), 1..30)) {
        let mut watcher = Watcher::new(Removal::Retire);
        let text = |names: &std::collections::BTreeSet<u8>| names.iter().map(|name| format!("m{name}.example\n")).collect::<String>();
        let log = listed(versions.iter().zip(0..).map(|(names, poll)| watcher.poll(poll * 10, &text(names))));
        for name in 0..8 {
            let mint = format!("mint m{name}.example");
            prop_assert!(log.matches(&mint).count() <= 1);
        }
    }
}
