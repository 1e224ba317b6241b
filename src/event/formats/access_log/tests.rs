use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{BufReader, Write};
use std::path::PathBuf;

use proptest::prelude::*;
use serde_json::json;
use tempfile::TempDir;

use super::log::LONGEST_LINE_BYTES;
use super::*;
use crate::event::Event;
use crate::lab::testing::seeded;
use crate::types::time::{Span, Time};

/// 2025-03-01T10:00:00Z
const TEN: Time = Time::from_millis(1_740_823_200_000);
const WINDOW: Span = Span::minutes(10);
/// One request in each format: from 192.0.2.7 in Iran, for m1.example, just before 10:10.
const SAMPLES: [&str; 9] = [
    "#Version: 1.0\n#Fields: date time c-ip cs(Host) cs-uri-stem sc-status x-host-header c-country\n\
     2025-03-01\t10:09:59\t192.0.2.7\td1.cdn.example\t/{story}\t200\tm1.example\tIR",
    r#"{"date":"2025-03-01","time":"10:09:59","c-ip":"192.0.2.7","cs(Host)":"d1.cdn.example","x-host-header":"m1.example","c-country":"IR","sc-status":"200"}"#,
    r#"{"timestamp(ms)":"1740823799999","c-ip":"192.0.2.7","x-host-header":"-","cs(Host)":"m1.example","c-country":"IR"}"#,
    r#"{"EdgeStartTimestamp":1740823799999999999,"ClientIP":"192.0.2.7","ClientRequestHost":"m1.example","ClientCountry":"ir","EdgeResponseStatus":200}"#,
    r#"{"ts":1740823799.9999,"request":{"remote_ip":"10.0.0.1","client_ip":"192.0.2.7","host":"m1.example:8443","headers":{"Host":["x"]}},"status":200,"country":"IR"}"#,
    r#"{"ts":"2025/03/01 10:09:59.999","request":{"remote_addr":"192.0.2.7:41342","host":"M1.Example."},"country":"IR"}"#,
    r#"<134>2025-03-01T10:11:00Z cache-fra1 visits[1]: {"timestamp":"2025-03-01T10:09:59+0000","host":"m1.example","client_ip":"192.0.2.7","geo_country_code":"IR","response_status":304}"#,
    r#"{"time":"2025-03-01T13:39:59+03:30","host":"m1.example","ip":"::ffff:192.0.2.7","status":"503","country":"IR"}"#,
    "\u{feff}{\"time_local\":\"01\\/Mar\\/2025:10:09:59 +0000\",\"request\":\"GET /\",\"http_host\":\"m1.example\",\"remote_addr\":\"192.0.2.7, 10.0.0.1\",\"Country\":\"IR\"}\r",
];

fn counter(rules: Rules) -> Counter {
    Counter::new(rules, WINDOW, None)
}

/// Each event as "10:10 m1.example IR", with its count.
fn briefly(events: Vec<Event>) -> impl Iterator<Item = (String, u64)> {
    events.into_iter().map(|event| json!(event)).map(|event| {
        let [time, unit, region] =
            ["time", "unit", "region"].map(|key| event[key].as_str().unwrap());
        (format!("{} {unit} {region}", &time[11..16]), event["count"].as_u64().unwrap())
    })
}

fn all_counts(counter: &mut Counter) -> BTreeMap<String, u64> {
    let ends = counter.take_changed();
    briefly(counter.batch(ends.into_iter()).unwrap()).collect()
}

/// The counts in a log, and all that is said of it.
fn read(rules: Rules, log: impl AsRef<[u8]>) -> (Vec<String>, Vec<String>) {
    let mut counter = counter(rules);
    let passed_over = Log::read(log.as_ref(), &mut counter, TEN + Span::days(1)).unwrap();
    let counts = all_counts(&mut counter).into_iter().map(|(key, count)| format!("{key} {count}"));
    (
        counts.collect(),
        passed_over.summary("lines").into_iter().chain(counter.take_notes()).collect(),
    )
}

/// A visit to m1.example from Iran at 10:00, but for the `changes`.
fn line(changes: serde_json::Value) -> String {
    let mut line = json!({"time": TEN, "host": "m1.example", "ip": "192.0.2.7", "country": "IR"});
    line.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    format!("{line}\n")
}

#[test]
fn every_format_gives_the_same_visitor() {
    for log in SAMPLES.map(String::from).into_iter().chain([SAMPLES.join("\n").replace('<', "\n#")])
    {
        let expected = (vec!["10:10 m1.example IR 1".to_owned()], vec![]);
        assert_eq!(read(Rules::default(), &log), expected, "{log}");
    }
}

#[test]
fn named_fields_take_the_place_of_the_usual_ones() {
    let names = "time=At, host=http.host,country=http.headers.CF-IPCountry,ip=who".parse().unwrap();
    let log = r#"{"at":1740823200,"host":"web1.example","who":"a1","http":{"host":"m1.example","headers":{"Cf-Ipcountry":["IR"]}}}
        {"at":1740823200,"who":"b2","http.host":"m1.example","http.headers.cf-ipcountry":"IR"}"#;
    assert_eq!(read(Rules { names, ..Rules::default() }, log).0, ["10:10 m1.example IR 2"]);
    assert!(["", "host", "host=", "url=path"].iter().all(|bad| bad.parse::<FieldNames>().is_err()));
}

#[test]
fn only_a_reply_that_shows_a_reader_got_through_is_a_visit() {
    let counted = |count_redirects| -> Vec<_> {
        let is_visit = |status: &u16| {
            let rules = Rules { count_redirects, ..Rules::default() };
            !read(rules, line(json!({"status": status}))).0.is_empty()
        };
        [0, 101, 200, 206, 301, 304, 308, 400, 403, 404, 499, 502]
            .into_iter()
            .filter(is_visit)
            .collect()
    };
    assert_eq!(counted(false), [101, 200, 206, 304, 502]);
    assert_eq!(counted(true), [101, 200, 206, 301, 304, 308, 502]);
}

#[test]
fn only_domain_names_or_the_chosen_hosts_are_counted() {
    let hosts = "|-|_|localhost|${jndi:x}|*.a.example|192.0.2.7|[2001:db8::1]:80|m1.example:8443|x.a.example";
    let log: String = hosts.split('|').map(|host| line(json!({"host": host}))).collect();
    let (counts, notes) = read(Rules::default(), &log);
    assert_eq!(counts, ["10:10 m1.example IR 1", "10:10 x.a.example IR 1"]);
    assert_eq!(notes, ["left out 8 of 10 requests: their host is no domain name"]);

    let hosts = ["*.a.example", "192.0.2.7"]
        .map(|host| crate::types::name::Unit::or_pattern(host).unwrap());
    let chosen = Rules { hosts: hosts.into(), ..Rules::default() };
    assert_eq!(read(chosen, &log).0, ["10:10 192.0.2.7 IR 1", "10:10 x.a.example IR 1"]);
    let with_ports = Rules { keep_ports: true, ..Rules::default() };
    assert_eq!(read(with_ports, &log).0[0], "10:10 m1.example:8443 IR 1");
}

#[test]
fn a_log_without_addresses_or_countries_is_counted_with_a_warning() {
    let codes = ["XX", "T1", "**", "iran", "all", ""];
    let log = codes.map(|code| line(json!({"ip": null, "country": code}))).concat();
    let (counts, notes) = read(Rules::default(), &log);
    assert_eq!(counts, ["10:10 m1.example ZZ 6"]);
    assert!(notes[0].starts_with("6 of 6 visits have no address") && notes[1].contains("--mmdb"));
    let in_russia = Rules { region: "RU".parse().ok(), ..Rules::default() };
    assert_eq!(read(in_russia, &log).0, ["10:10 m1.example RU 6"]);
}

#[test]
fn a_bad_line_is_passed_over_and_never_quoted_and_a_file_of_them_says_what_is_missing() {
    let good = line(json!({}));
    for (bad, cause) in [
        (r#"192.0.2.7 - - [01/Mar/2025:10:00:00 +0000] "GET /secret" 200"#.to_owned(), "no host"),
        (good[..60].to_owned(), "not one whole JSON object"),
        (good.trim().repeat(2), "not one whole JSON object"),
        (good.replace("host", "vhost"), "--fields host=NAME"),
        (good.replace("time", "at"), "--fields time=NAME"),
        (line(json!({"time": "secret"})), "its time"),
        (line(json!({"time": 0.023})), "its time"),
        (line(json!({"status": "secret"})), "its status"),
        (line(json!({"url": "secret".repeat(LONGEST_LINE_BYTES)})), "too long"),
        ("#Fields: date time c-ip host\n2025-03-01\t10:00:00\t192.0.2.7".to_owned(), "columns"),
    ] {
        let (counts, notes) = read(Rules::default(), format!("{bad}\n{good}"));
        assert_eq!(counts, ["10:10 m1.example IR 1"]);
        assert!(notes[0].starts_with("passed over 1 of the lines"), "{notes:?}");
        let error = Log::read(bad.as_bytes(), &mut counter(Rules::default()), TEN).unwrap_err();
        for said in [&notes[0], &format!("{error:#}")] {
            assert!(said.contains(cause), "{said}");
            assert!(["secret", "192.0", ".example"].iter().all(|word| !said.contains(word)));
        }
    }
}

#[test]
fn raw_bytes_in_a_header_and_zeros_from_a_truncation_do_not_spoil_a_line() {
    let (zeros, line) = (vec![0; 2 * LONGEST_LINE_BYTES], line(json!({})));
    let log = [&zeros[..], b"{\"agent\":\"\xff\",", &line.as_bytes()[1..]];
    assert_eq!(
        read(Rules::default(), log.concat()),
        (vec!["10:10 m1.example IR 1".into()], vec![])
    );
}

#[test]
fn lines_are_numbered_alike_however_they_end() {
    let good = line(json!({"status": 200.0}));
    for ending in ["\n", "\r\n", "\r", ",\n"] {
        let (counts, notes) = read(Rules::default(), [good.trim(), "#", "junk"].join(ending));
        assert_eq!(counts, ["10:10 m1.example IR 1"]);
        assert!(notes[0].starts_with("passed over 1 of the lines. The first: line 3"), "{notes:?}");
    }
}

/// A second after 10:00, a host, a country and a visitor.
type Made = (i64, u8, &'static str, u8);

fn visits() -> impl Strategy<Value = Vec<Made>> {
    prop::collection::vec(
        (0..1800_i64, 0..2_u8, prop::sample::select(&["IR", "DE"][..]), 0..9_u8),
        1..80,
    )
}

fn written(&(second, host, country, visitor): &Made) -> String {
    line(json!({
        "time": TEN + Span::seconds(second),
        "host": format!("m{host}.example"),
        "country": country,
        "ip": format!("2001:db8::{visitor}"),
    }))
}

fn truth(visits: &[Made]) -> BTreeMap<String, u64> {
    let mut visitors = BTreeMap::<_, BTreeSet<_>>::new();
    for (second, host, country, visitor) in visits {
        let key = format!("10:{}0 m{host}.example {country}", second / 600 + 1);
        visitors.entry(key).or_default().insert(visitor);
    }
    visitors.into_iter().map(|(key, all)| (key, all.len() as u64)).collect()
}

/// A log on disk with its follower, a clock, and the largest of each count, as a daemon keeps it.
struct Followed {
    folder: TempDir,
    /// The server's own handle.
    file: File,
    rotations: usize,
    follower: Follower,
    now: Time,
    told: BTreeMap<String, u64>,
}

impl Followed {
    fn new(now: Time) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (file, follower) = (Self::append(&folder), Self::follow(&folder, now));
        Self { folder, file, rotations: 0, follower, now, told: BTreeMap::new() }
    }

    fn append(folder: &TempDir) -> File {
        File::options().append(true).create(true).open(folder.path().join("log")).unwrap()
    }

    fn follow(folder: &TempDir, now: Time) -> Follower {
        Follower::open(&[folder.path().join("log")], counter(Rules::default()), || now).unwrap()
    }

    fn write(&mut self, text: &str) {
        self.file.write_all(text.as_bytes()).unwrap();
    }

    /// The log's path, and the one that it is rotated to next.
    fn rotation(&mut self) -> [PathBuf; 2] {
        self.rotations += 1;
        ["log".to_owned(), format!("log.{}", self.rotations)]
            .map(|name| self.folder.path().join(name))
    }

    /// The server goes on writing to the old file.
    fn rename(&mut self) {
        let [log, old] = self.rotation();
        fs::rename(log, old).unwrap();
    }

    fn reopen(&mut self) {
        self.file = Self::append(&self.folder);
    }

    fn copy_and_truncate(&mut self) {
        let [log, old] = self.rotation();
        fs::copy(log, old).unwrap();
        self.file.set_len(0).unwrap();
    }

    fn restart(&mut self) {
        self.follower = Self::follow(&self.folder, self.now);
    }

    fn read(&mut self) {
        while self.follower.read(self.now).unwrap() {}
    }

    /// Reads, lets time pass, and gives the counts that are then ready.
    fn after(&mut self, span: Span) -> Vec<u64> {
        self.read();
        self.now = self.now + span;
        let ready = briefly(self.follower.take_ready(self.now).unwrap());
        let tell = |(key, count): (String, u64)| {
            let largest = self.told.entry(key).or_default();
            *largest = count.max(*largest);
            count
        };
        ready.map(tell).collect()
    }
}

fn visitor(number: u8) -> String {
    line(json!({"ip": format!("192.0.2.{number}")}))
}

#[test]
fn a_window_is_held_until_it_ends_and_given_again_when_a_late_line_comes() {
    let mut log = Followed::new(TEN);
    log.write(&(visitor(1) + &visitor(2)));
    assert_eq!(log.after(WINDOW), [0; 0]);
    assert_eq!(log.after(Span::seconds(2)), [2]);
    assert_eq!(log.after(Span::minutes(50)), [0; 0]);
    log.write(&(visitor(2) + &visitor(3)));
    assert_eq!(log.after(Span::seconds(2)), [3]);

    // By now the window is forgotten, so a straggler gives only a count that is too small to stand.
    assert_eq!(log.after(Span::hours(2)), [0; 0]);
    log.write(&visitor(4));
    assert_eq!(log.after(Span::seconds(2)), [1]);
}

#[test]
fn lines_that_keep_coming_do_not_hold_a_window_back_and_counts_wait_for_whoever_takes_them() {
    let mut log = Followed::new(TEN + WINDOW);
    let told = (1..=70).flat_map(|number| {
        log.write(&visitor(number));
        log.after(Span::seconds(1))
    });
    assert_eq!(told.collect::<Vec<_>>(), [60]);
    assert_eq!(log.after(Span::days(3)), [70]);
}

#[test]
fn a_renamed_file_is_read_until_the_server_leaves_it_and_a_missing_one_is_reported() {
    let mut log = Followed::new(TEN + WINDOW);
    log.rename();
    log.read();
    assert!(log.follower.take_notes()[0].starts_with("log 1: cannot open it"));
    Followed::append(&log.folder);
    log.read();
    log.write(&visitor(1));
    log.reopen();
    log.write(&visitor(2));
    assert_eq!(log.after(Span::seconds(2)), [2]);
    assert_eq!(log.follower.take_notes(), [""; 0]);
}

#[test]
fn no_line_is_read_twice_when_rotated_files_are_named_too_or_the_log_is_truncated() {
    let nameless = |second| line(json!({"ip": null, "time": TEN + Span::seconds(second)}));
    let mut log = Followed::new(TEN + WINDOW);
    log.write(&nameless(0));
    log.copy_and_truncate();
    log.write(&nameless(1));
    let paths = ["log", "log.1", "log"].map(|name| log.folder.path().join(name));
    log.follower = Follower::open(&paths, counter(Rules::default()), || log.now).unwrap();
    log.write(&nameless(2));
    log.copy_and_truncate();
    log.write(&nameless(3).repeat(3));
    assert_eq!(log.after(Span::seconds(2)), [6]);
}

proptest! {
    #![proptest_config(seeded(128))]

    #[test]
    fn counts_are_the_same_however_the_lines_are_ordered_split_and_repeated(
        visits in visits(),
        files in 1..5_usize,
        buffer in 1..300_usize,
    ) {
        let mut counter = counter(Rules::default());
        for file in visits.chunks(visits.len().div_ceil(files)).rev().chain([&visits[..1]]) {
            let text: String = file.iter().map(written).collect();
            let reader = BufReader::with_capacity(buffer, text.trim_end().as_bytes());
            prop_assert_eq!(Log::read(reader, &mut counter, TEN + Span::hours(1)).unwrap().count(), 0);
        }
        prop_assert_eq!(all_counts(&mut counter), truth(&visits));
    }

    #[test]
    fn a_follower_misses_nobody_through_rotations_and_restarts(
        visits in visits(),
        happenings in prop::collection::vec((0..12, 0..85_usize), 80),
    ) {
        let mut log = Followed::new(TEN + Span::hours(1));
        for (number, (visit, (happening, cut))) in visits.iter().zip(happenings).enumerate() {
            let line = written(visit);
            // As in a real log, no two files start alike.
            log.write(&format!("# {number}\n"));
            log.write(&line[..cut]);
            log.read();
            log.write(&line[cut..]);
            match happening {
                0 => {
                    log.rename();
                    log.reopen();
                }
                1 => log.copy_and_truncate(),
                2 => log.restart(),
                3 => drop(log.after(Span::seconds(5))),
                _ => {}
            }
        }
        log.after(Span::seconds(5));
        prop_assert_eq!(log.told, truth(&visits));
        prop_assert_eq!(log.follower.take_notes(), [""; 0]);
    }

    #[test]
    fn a_damaged_line_gives_valid_events_or_none_and_spares_the_next(
        sample in prop::sample::select(&SAMPLES[..]),
        place in any::<prop::sample::Index>(),
        damage in prop::collection::vec(any::<u8>(), 0..4),
    ) {
        let mut log = sample.as_bytes().to_vec();
        let place = place.index(log.len());
        log.splice(place..=place, damage);
        crate::fuzz::access_log(&log);
        log.extend(format!("\n{}", line(json!({"host": "next.example"}))).bytes());
        prop_assert!(read(Rules::default(), log).0.contains(&"10:10 next.example IR 1".into()));
    }
}
