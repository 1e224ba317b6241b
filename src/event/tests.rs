use proptest::prelude::*;

use super::*;
use crate::config::assign_pools;
use crate::lab::testing::seeded;

fn parse(text: &str) -> Result<Vec<Event>, BadEvent> {
    let defaults = Defaults { arrival: Some(Time::EPOCH), ..Defaults::default() };
    Batch::parse(text, &defaults).map(|batch| batch.events)
}

fn refusal(text: &str) -> String {
    parse(text).unwrap_err().to_string()
}

const MINT: &str = r#"{"type":"mint","unit":"a.example","time":60}"#;
const PROBE: &str =
    r#"{"type":"probe","unit":"a.example","vantage":"v","region":"IR","ok":true,"time":120}"#;

#[test]
fn lines_an_array_and_a_table_give_the_same_events() {
    let expected = parse(&format!("{MINT}\n{PROBE}\n")).unwrap();
    assert_eq!(expected.len(), 2);
    for text in [
        format!("[\n {MINT},\n {PROBE}\n]"),
        format!("\r\n{MINT}\r\n\r\n{PROBE}"),
        "type,unit,time,vantage,region,ok\nmint,a.example,60,,,\nprobe,a.example,120,v,IR,true\n".to_owned(),
        "Mirror log\r\n\r\nOK;Region;Vantage;Timestamp;URL;Event;Note\r\n;;;1970-01-01 00:01;https://A.example/;MINT;new\r\n;;;;;;\r\nyes;ir;v;120;\"a.example.\";;\r\n".to_owned(),
    ] {
        assert_eq!(parse(&text).unwrap(), expected, "{text}");
    }
}

#[test]
fn a_refusal_names_the_line_the_field_and_the_cause() {
    assert_eq!(
        refusal(&format!("{MINT}\n\n{{\"type\":\"burn\"}}")),
        "line 3: field `unit`: is missing"
    );
    assert_eq!(
        refusal(&format!("[{MINT},\n{{\"type\":\"buffer\",\"size\":0}}]")),
        "line 2: field `size`: must be a whole number from 1 to 100000 (item 2 of the array)"
    );
    assert!(
        refusal(&format!("{MINT}\n{{\"type\":\"mint\"\n{MINT}"))
            .starts_with("line 2: not valid JSON")
    );
    assert!(refusal("title\ntime,unit,ok\n\n60,a.example,maybe").starts_with("line 4: field `ok`"));
    assert_eq!(
        refusal("[\"secret.example\"]"),
        "line 1: an event must be a JSON object (item 1 of the array)"
    );
}

#[test]
fn a_misspelt_field_is_refused_and_a_foreign_one_ignored() {
    assert!(refusal(&PROBE.replace("region", "regoin")).contains("did you mean `region`"));
    assert!(refusal(&PROBE.replace("time", "timestamp")).contains("did you mean `time`"));
    assert_eq!(parse(&PROBE.replace('{', r#"{"latency":{"ms":[3]},"#)), parse(PROBE));
}

#[test]
fn names_that_look_the_same_are_the_same() {
    let with = |vantage: &str, region: &str| {
        parse(&PROBE.replace("\"v\"", &format!("\"{vantage}\"")).replace("IR", region))
    };
    assert_eq!(with("cafe\u{301}", "ｉｒ"), with("café", "IR"));
    assert!(with("v", "IR.").unwrap_err().to_string().contains("region code"));
}

#[test]
fn deep_nesting_is_refused() {
    let deep = format!(r#"{{"note":{}{}}}"#, "[".repeat(500), "]".repeat(500));
    assert!(refusal(&deep).contains("nested deeper"));
}

#[test]
fn identity_is_the_id_or_the_normalised_fields() {
    let identity = |text: &str| parse(text).unwrap()[0].identity();
    assert_eq!(
        identity(MINT),
        identity(r#"{"time":"1970-01-01 00:01:00","unit":"https://A.example","type":"mint"}"#)
    );
    assert_ne!(identity(MINT), identity(&MINT.replace("60", "61")));
    assert_eq!(
        identity(&MINT.replace('{', r#"{"id":7,"#)),
        identity(&PROBE.replace('{', r#"{"id":"7","#))
    );
}

#[test]
fn a_missing_pool_is_the_only_one_or_an_error() {
    let assign = |config: &str, in_use: &[&str]| {
        let settings = crate::config::Config::parse(config).unwrap().settings();
        let mut batch = Batch::from(parse(MINT).unwrap());
        assign_pools(&mut batch, &settings, in_use.iter().map(|name| name.parse().unwrap()))
            .map(|()| batch.events[0].as_fact().unwrap().pool().unwrap().to_string())
    };
    assert_eq!(assign("", &[]).unwrap(), "default");
    assert_eq!(assign("", &["news"]).unwrap(), "news");
    assert!(assign("", &["news", "nwes"]).unwrap_err().to_string().contains("news, nwes"));
    for config in ["pools: [{name: news}]", "closed_pools: [nwes]"] {
        assert_eq!(assign(config, &["news", "nwes"]).unwrap(), "news");
    }
}

#[test]
fn a_diagnosis_is_read_and_a_senders_own_fields_by_its_names_are_passed_over() {
    let said = |fields: &str| {
        let events = parse(&PROBE.replace(r#""ok":true"#, &format!(r#""ok":false,{fields}"#)));
        events.unwrap()[0].as_probe().unwrap().outcome.diagnosis().map(ToString::to_string)
    };
    assert_eq!(
        said(
            r#""failed_at":"TLS","failure":"connection_reset","ip":"192.0.2.7","other_name_ok":1"#
        )
        .unwrap(),
        "failed at tls, connection_reset, address 192.0.2.7, another name works there"
    );
    assert_eq!(said(r#""failed_at":1767225600,"failure":true,"ip":["a"]"#), None);
}

#[test]
fn the_conclusions_in_an_earlier_export_get_their_origin() {
    let origins = |text: &str| {
        let facts = parse(text).unwrap().into_iter().filter(|event| event.unit().is_some());
        Vec::from_iter(facts.map(|event| event.as_fact().unwrap().origin()))
    };
    let recovery =
        |time| format!(r#"{{"type":"recover","unit":"a.example","since":1,"time":{time}}}"#);
    let recoveries = recovery(5) + &recovery(20);
    let evidence = r#"{"type":"evidence","pool":"p","part":{"units":[]},"time":10}"#;
    assert_eq!(origins(&recoveries), [Origin::Operator; 2]);
    assert_eq!(origins(&(recoveries + evidence)), [Origin::Probes, Origin::Operator]);
}

fn any_event() -> impl Strategy<Value = String> {
    let kind = "mint|adopt|probe|burn|recover|retire|buffer|address";
    (kind, "[a-zé]{1,9}\\.example", "[a-z]\\PC{0,9}", any::<bool>(), 1..4_000_000_000_u64).prop_map(|(kind, unit, name, flag, time)| {
        serde_json::json!({
            "type": kind, "unit": unit, "time": time as f64 / 1e3, "pool": name, "provider": name, "site": name, "region": kind,
            "vantage": name, "endpoint": name, "ok": flag, "probe": flag, "size": 8, "state": "blocked", "within": "5m", "since": 0,
            "failed_at": "tls", "failure": name, "ip": "2001:db8::1", "other_name_ok": flag,
        })
        .to_string()
    })
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn what_is_written_reads_back_the_same(text in any_event()) {
        let events = parse(&text).unwrap();
        prop_assert_eq!(parse(&events[0].to_json()).unwrap(), events);
    }

    #[test]
    fn damaged_input_is_read_or_refused_within_its_lines(text in any_event(), at in 0..200_usize, junk in "[\\PC\n\",;\\[{]{0,5}", table: bool) {
        let text = if table { "time,unit,event\n60,a.example,mint\n70,b.example,blocked".to_owned() } else { text };
        let mut letters: Vec<char> = text.chars().collect();
        let at = at % letters.len();
        letters.splice(at..=at, junk.chars());
        let text: String = letters.into_iter().collect();
        if let Err(bad) = parse(&text) {
            prop_assert!((1..=text.split('\n').count()).contains(&bad.line));
        }
    }
}

#[test]
fn a_header_may_be_as_wide_as_a_spreadsheet_and_no_wider() {
    let parse = |spare: usize| {
        let text = format!("type,unit,time{}\nmint,a.example,1\n", ",note".repeat(spare));
        Batch::parse(&text, &Defaults::default()).map(|batch| batch.events.len())
    };
    assert_eq!(parse(16_381), Ok(1));
    assert_eq!(
        parse(1 << 20).unwrap_err().to_string(),
        "line 1: the header has more than 16384 columns"
    );
}

#[test]
fn an_event_takes_nothing_from_the_one_before_it() {
    let lines = [
        r#""vantage":"a","region":"ir","time":"2026-01-01T00:00:00Z""#,
        r#""vantage":"a","region":"ir","time":"2026-01-01T00:00:00Z""#,
        r#""vantage":"b","region":"","time":"2026-01-02T00:00:00Z""#,
        r#""vantage":7,"region":"RU","time":1767225600"#,
        r#""vantage":"b","time":"2026-01-02T00:00:00Z""#,
        r#""vantage":"a","region":"RU","time":"2026-01-01T00:00:00Z""#,
    ]
    .map(|rest| format!(r#"{{"type":"probe","unit":"m1.example","ok":true,{rest}}}"#));
    let alone: Vec<_> = lines.iter().flat_map(|line| parse(line).unwrap()).collect();
    assert_eq!(parse(&lines.join("\n")).unwrap(), alone);
}

#[test]
fn a_table_with_no_header_is_read_by_its_columns() {
    let text = "Updated: 2014-04-22 11:05:00\nIP;Domain;Court;Date\n\
                192.0.2.1;m1.example;\"one, two\";2014-04-09;spare\n192.0.2.2;;three;2014-04-10\n";
    for columns in ["unit=2,time=4", "-,domain,,time"] {
        let layout = Layout { columns: columns.parse().ok(), event_type: Some("burn".to_owned()) };
        let (batch, passed_over) = layout.parse(text, &Defaults::default()).unwrap();
        assert_eq!(
            batch.events,
            parse(r#"{"type":"burn","unit":"m1.example","time":"2014-04-09"}"#).unwrap()
        );
        assert_eq!(passed_over.count(), 3);
        for time in ["soon", "417"] {
            let damaged =
                layout.parse(&format!("{text}x;m2.example;y;{time}"), &Defaults::default());
            assert_eq!(damaged.unwrap_err().line, 5);
        }
    }
    assert!(["", "unit=0", "nuit=1"].iter().all(|columns| columns.parse::<Columns>().is_err()));
}
