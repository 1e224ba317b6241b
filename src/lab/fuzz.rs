//! What the targets in `fuzz/` run. Each takes any bytes, and must neither panic nor hang.

use std::convert::Infallible;
use std::str::FromStr;

use super::replay::{Replay, report};
use crate::api::Ticket;
use crate::config::Config;
use crate::config::{assign_pools, drop_ports};
use crate::event::formats::access_log::{Counter, Log, Rules};
use crate::event::formats::inventory::{ListReader, Select};
use crate::event::formats::samples::Selector;
use crate::event::formats::{self, remote_write::RawSeries};
use crate::event::undo::EventId;
use crate::event::{Batch, Columns, Defaults, Event, Layout, input, parse_json};
use crate::model::calendar::Calendar;
use crate::model::world::Quota;
use crate::monitor::settings::Settings;
use crate::prober::Bytes;
use crate::store::{Block, kept_in_first_release};
use crate::types::name::{Region, Site, Unit};
use crate::types::rate::Rate;
use crate::types::share::Share;
use crate::types::time::{Span, Time, When};

const NOW: Time = Time::from_millis(1_767_225_600_000);

fn defaults() -> Defaults {
    Defaults { time: Some(NOW), vantage: "v".parse().ok(), ..Defaults::default() }
}

/// Events are stored as JSON, so each must read back as it was.
fn check_stored(events: &[Event]) {
    for event in events {
        let read = parse_json(&event.to_json(), &Defaults::default()).map(|batch| batch.events);
        assert_eq!(read.as_deref(), Ok(std::slice::from_ref(event)));
    }
}

/// A request's body, all the way to the statuses and a report.
pub fn events(bytes: &[u8]) {
    let Ok(mut batch) = Batch::parse(&String::from_utf8_lossy(bytes), &defaults()) else { return };
    check_stored(&batch.events);
    let settings = Settings::default();
    if assign_pools(&mut batch, &settings, []).is_ok() {
        drop_ports(&mut batch, &settings);
        report(batch.events.clone(), settings.clone(), NOW - Span::days(1)..NOW, NOW, true);
        let Ok(replay) = Replay::run(batch.events, settings, None, |_| Ok::<_, Infallible>(()));
        _ = (replay.monitor.todo(), replay.monitor.repairs(NOW), replay.monitor.serving(NOW));
        replay.monitor.assignments(&Region::CONTROL, &[], &[], NOW);
    }
}

/// A table, whose first line may give its columns as `--columns` does.
pub fn table(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let columns = text.lines().next().and_then(|line| line.parse().ok());
    let layout = Layout { columns, event_type: Some("burn".to_owned()) };
    _ = layout.parse(&text, &defaults()).inspect(|(batch, _)| check_stored(&batch.events));
}

/// A file or a body in any encoding, which may be gzipped.
pub fn text(bytes: &[u8]) {
    _ = input::inflate(bytes, 1 << 20).map(|plain| input::decode(&plain).is_ok());
}

/// A remote-write request, once it has been decompressed.
pub fn remote_write(bytes: &[u8]) {
    _ = formats::remote_write::plain_length(bytes);
    for message in formats::remote_write::series(bytes).map_while(Result::ok) {
        let by_key = RawSeries::with_key(message, &message[..message.len() / 2]);
        for series in RawSeries::split(message).into_iter().chain(by_key) {
            series.has_lasting_key();
            series.labels().map_while(Result::ok).for_each(drop);
            series.samples().map_while(Result::ok).for_each(|sample| _ = sample.result());
        }
    }
}

/// A list of mirrors or proxies, in any of its formats.
pub fn inventory(bytes: &[u8]) {
    _ = ListReader::default()
        .read(&String::from_utf8_lossy(bytes))
        .map(|list| list.finished().without_ports());
}

/// OONI's measurements and replies.
pub fn ooni(bytes: &[u8]) {
    let mut events = Vec::new();
    _ = formats::ooni::read(bytes, &defaults(), &mut events);
    check_stored(&events);
}

/// Censored Planet's rows.
pub fn censored_planet(bytes: &[u8]) {
    let mut events = Vec::new();
    _ = formats::censored_planet::read(bytes, &defaults(), &mut events);
    check_stored(&events);
}

/// An access log, whose first line may name its fields as `--fields` does.
pub fn access_log(bytes: &[u8]) {
    let names = String::from_utf8_lossy(bytes).lines().next().and_then(|line| line.parse().ok());
    let rules = Rules { names: names.unwrap_or_default(), ..Rules::default() };
    let mut counter = Counter::new(rules, Span::minutes(10), None);
    _ = Log::read(bytes, &mut counter, NOW);
    let ends = counter.take_changed();
    assert!(counter.batch(ends.into_iter()).inspect(|events| check_stored(events)).is_ok());
    counter.take_notes();
}

/// Each kind of value that people type.
pub fn values(bytes: &[u8]) {
    fn read<T: FromStr>(text: &str) -> Option<T> {
        text.parse().ok()
    }
    let text = &*String::from_utf8_lossy(bytes);
    if let Ok(unit) = Unit::or_pattern(text) {
        assert!(Unit::or_pattern(unit.reveal()).is_ok_and(|again| again == unit));
        _ = (unit.registrable(), unit.parent(), unit.platform(), unit.without_port());
    }
    read::<Site>(text).inspect(|site| assert_eq!(read(site.as_ref()).as_ref(), Some(site)));
    read::<Time>(text).inspect(|time| assert_eq!(read(&time.to_string()), Some(*time)));
    read::<When>(text).map(|when| when.before(NOW));
    read::<Calendar>(text)
        .map(|hours| (hours.describe(), hours.after(NOW, hours.work(Time::EPOCH, NOW))));
    read::<Quota>(text).map(|quota| quota.next_renewal(NOW));
    _ = (read::<Region>(text), read::<Span>(text), read::<Rate>(text), read::<Share>(text));
    _ = (
        read::<EventId>(text),
        read::<Selector>(text),
        read::<Columns>(text),
        read::<Select>(text),
    );
    _ = (read::<Ticket>(text), read::<Bytes>(text), formats::blackbox::outcome(text, NOW));
}

/// A config file, less the secrets that it would read from other files.
pub fn config(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    if !text.contains("file") && !text.contains('\\') {
        _ = Config::parse(&text).map(|config| config.settings());
    }
}

/// A stored block of probes, or a checkpoint of the first release. The first byte is a block's format.
pub fn block(bytes: &[u8]) {
    let Some((&format, plain)) = bytes.split_first() else { return };
    for body in [bytes.to_vec(), [&[format][..], &lz4_flex::compress_prepend_size(plain)].concat()]
    {
        _ = Block { first: NOW, last: NOW, body }.unpack();
    }
    kept_in_first_release(plain, NOW, &Settings::default());
}
