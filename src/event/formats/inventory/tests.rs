use proptest::prelude::*;

use super::*;
use crate::lab::testing::{at, seeded};
use crate::types::time::Span;
use crate::types::words::listed;

struct Watcher {
    tracker: Tracker,
    rules: Rules,
}

impl Watcher {
    fn new(removal: Removal) -> Self {
        let rules = Rules {
            pool: None,
            removal,
            grace: Span::minutes(15),
            mass_grace: Span::hours(6),
            buffer_from_sites: true,
            probe: true,
            keep_ports: false,
        };
        Self { tracker: Tracker::default(), rules }
    }

    /// The events of one poll, as "type unit @minute". The tracker goes through its stored form.
    fn poll(&mut self, minute: i64, text: &str) -> String {
        self.tracker =
            serde_json::from_str(&serde_json::to_string(&self.tracker).unwrap()).unwrap();
        let events =
            List::parse(text, None).map(|list| self.tracker.update(list, at(minute), &self.rules));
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
        assert_eq!(
            List::parse(text, None).unwrap(),
            List::parse(rsf, Some(ListFormat::Rsf)).unwrap()
        );
        assert_eq!(Watcher::new(Removal::Burn).poll(0, text), "buffer 2 @0, adopt m1.example @0");
    }
}

#[test]
fn a_bad_line_is_named_and_not_quoted() {
    let refusal = format!("{:#}", List::parse("a.example\nsecret name\n", None).unwrap_err());
    assert!(refusal.starts_with("line 2") && !refusal.contains("secret"), "{refusal}");
}

proptest! {
    #![proptest_config(seeded(256))]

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
