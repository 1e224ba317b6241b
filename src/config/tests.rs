use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;

use super::*;
use crate::lab::testing::seeded;
use crate::monitor::{Context, Monitor};
use crate::types::time::Time;

const EXAMPLE: &str = include_str!("../../config.example.yaml");

fn refusal(text: &str) -> String {
    format!("{:#}", Config::parse(text).unwrap_err())
}

#[test]
fn an_empty_file_and_the_example_are_valid() {
    assert_eq!(Config::parse("# nothing\n").unwrap().listen.port(), 9718);
    assert_eq!(Config::parse(EXAMPLE).unwrap().pools.len(), 1);
}

#[test]
fn every_commented_setting_in_the_example_is_valid() {
    let uncommented: String =
        EXAMPLE.lines().map(|line| line.replacen("#- ", "", 1) + "\n").collect();
    let inline = uncommented.replace("{env: ", "{x-env: ").replace("{file: ", "{x-file: ");
    let mut text = String::new();
    for (number, line) in inline.lines().enumerate() {
        text += &match line
            .split_once("{x-")
            .and_then(|(before, rest)| Some((before, rest.split_once('}')?.1)))
        {
            Some((before, after)) => {
                format!("{before}\"https://secret.example/{number}\"{after}\n")
            }
            None => format!("{line}\n"),
        };
    }
    let config = Config::parse(&text).unwrap();
    assert!(config.sources.len() >= 4 && config.receivers.len() >= 2 && config.tls.is_some());
}

#[test]
fn a_refusal_names_the_place_and_the_cause() {
    for (text, expected) in [
        ("pools:\n  - name: a\n    bufer: 8", &["pools[0]", "bufer", "line 3"][..]),
        ("pools: [{name: a, alpha: 95}]", &["pools[0]", "alpha", "below 1"]),
        ("pools: [{name: a, session: 30}]", &["pools[0].session", "30m"]),
        ("pools: [{name: a, buffer: 0}]", &["pools[0]", "buffer"]),
        ("pools: [{name: a}, {name: a}]", &["pools[1]", "twice"]),
        ("listen: 9718", &["listen", "127.0.0.1:9718"]),
        ("database: mysql://db.example/x", &["database", "sqlite://"]),
        ("receivers: [{name: a, kind: telegram, token: t}]", &["receivers[0]", "chat_id"]),
        (
            "sources:\n- {name: a, kind: inventory, path: x}\n- {name: b, kind: inventory, pth: x}",
            &["sources[1]", "pth", "line 3"],
        ),
        ("auth: {tokens: [{token: t, role: probe}]}", &["auth.tokens[0]", "vantage"]),
        (
            "auth: {tokens: [{token: {env: BURNWATCH_UNSET}, role: read}]}",
            &["auth.tokens[0].token", "BURNWATCH_UNSET"],
        ),
    ] {
        let refusal = refusal(text);
        assert!(expected.iter().all(|part| refusal.contains(part)), "{text} gave {refusal}");
    }
}

#[test]
fn the_monitors_settings_need_no_secret_and_are_checked_as_the_daemon_checks_them() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let load = |text: &str| {
        std::fs::write(&file, text).unwrap();
        load_settings(Some(file.path()))
    };
    let text = "pools: [{name: news, buffer: 7}]\ndatabase: {file: gone}\n\
                receivers: [{name: a, kind: slack, url: {env: UNSET}}]";
    assert!(Config::parse(text).is_err());
    assert_eq!(load(text).unwrap().pools[0].buffer, Some(7));
    // The first refusal lists every key, so this fails if the two lists differ.
    for text in ["pool: []", "pools: [{name: news, buffer: 0}]"] {
        let refused = format!("{:#}", load(text).unwrap_err());
        assert_eq!(refused, format!("{}: {}", file.path().display(), refusal(text)));
    }
}

#[test]
fn secrets_reach_neither_errors_nor_debug_output() {
    for text in [
        "auth: {tokens: [hunter2]}",
        "receivers: [{name: a, kind: slack, url: hooks.example/hunter2}]",
        "database: postgres://user:hunter2@db.example:port/x",
        "canaries: [hunter2 .example]",
        "receivers: [{name: a, kind: slack, url:http://hooks.example/hunter2}]",
        "receivers: [{name: a, kind: hunter2}]",
        "auth: {tokens: [{token hunter2, role: admin}]}",
        "auth: {tokens: [{hunter2: admin}]}",
        "auth: {tokens: [{token: admin, role: 'a`b\"hunter2'}]}",
        "auth: {tokens: [{token: admin, role: 'a, expected hunter2'}]}",
        "auth: {tokens: [{token: {env: hunter2}, role: admin}]}",
        "auth: {tokens: [{token: {file: hunter2}, role: admin}]}",
        "auth: {tokens: [{token: {hunter2: []}, role: admin}]}",
        "auth: {tokens: [{token: !hunter2 x, role: admin}]}",
        "heartbeat: {'https://deadman.example/hunter2'}",
        "heartbeat: {url: 'https://deadman.example', every: hunter2}",
        "sources: [{name: a, kind: inventory, token:hunter2}]",
        "listen: hunter2",
        "hunter2",
    ] {
        assert!(!refusal(text).contains("hunter2"), "{text}");
    }
    assert!(!refusal("auth: {tokens: [48151623]}").contains("48151623"));
    let config = Config::parse(
        "receivers: [{name: a, kind: webhook, url: 'https://x.example/hunter2', token: hunter2}]",
    );
    assert!(!format!("{:?}", config.unwrap()).contains("hunter2"));
}

#[test]
fn names_are_normalised_as_in_events() {
    let config = Config::parse(
        "canaries: ['HTTPS://Canary.Example./x']\npools: [{name: a, regions: [ir, no]}]",
    )
    .unwrap();
    assert_eq!(config.canaries[0].reveal(), "canary.example");
    assert_eq!(crate::types::words::listed(&config.pools[0].regions), "IR, NO");
}

#[test]
fn listening_beyond_loopback_takes_tokens_or_saying_so() {
    let exposed =
        |auth: &str| Config::parse(&format!("listen: 0.0.0.0:1\n{auth}")).unwrap().check_exposure();
    assert!(exposed("").is_err());
    assert!(exposed("auth: {allow_unauthenticated: true}").is_ok());
    assert!(exposed("auth: {tokens: [{token: t, role: read}]}").is_ok());
}

/// Whether the config is taken. If so, it must run; if not, the refusal must name a place.
fn runs_or_is_refused(text: &str) -> bool {
    match Config::parse(text) {
        Ok(config) => {
            let mut context = Context::new(config.settings());
            let statuses = Monitor::default().statuses(Time::EPOCH, &mut context);
            let regions: usize = config.pools.iter().map(|pool| pool.regions.len()).sum();
            assert_eq!(statuses.len(), regions, "{text}");
            true
        }
        Err(refusal) => {
            let refusal = format!("{refusal:#}");
            let key = refusal.split([':', '[', '.']).next().unwrap();
            assert!(refusal.contains("line ") || text.contains(key), "{text} gave {refusal}");
            false
        }
    }
}

#[test]
fn a_damaged_config_runs_or_is_refused_with_the_place() {
    let settings = EXAMPLE.lines().filter(|line| !line.trim().starts_with('#'));
    let letters: Vec<char> = settings.flat_map(|line| line.chars().chain(['\n'])).collect();
    let damaged = (0..letters.len(), "[-0-9a-z:\\[\\]{}.\" \n]{0,6}").prop_map(|(at, junk)| {
        let mut letters = letters.clone();
        letters.splice(at..=at, junk.chars());
        letters.into_iter().collect::<String>()
    });
    let mut runner = TestRunner::new(seeded(1));
    let taken = (0..512)
        .filter(|_| runs_or_is_refused(&damaged.new_tree(&mut runner).unwrap().current()))
        .count();
    assert!((50..=462).contains(&taken), "{taken} of 512 were taken, so one side is hardly tried");
}
