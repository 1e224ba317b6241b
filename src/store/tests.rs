//! Each claim is checked on SQLite, and on PostgreSQL where `BURNWATCH_POSTGRES` names a server.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use sqlx::{AssertSqlSafe, ConnectOptions, Executor};
use tempfile::TempDir;

use super::*;
use crate::config::{Config, Secret};
use crate::event::{Batch, Defaults, Event};
use crate::lab::testing::at;

struct Database {
    url: Secret,
    store: Store,
    appender: Appender,
    folder: TempDir,
}

impl Database {
    async fn new(server: Option<String>) -> Self {
        let folder = tempfile::Builder::new().prefix("bw").tempdir().unwrap();
        let name = folder.path().file_name().unwrap().to_str().unwrap().to_lowercase();
        let mut url = folder.path().join("a b%.db").display().to_string();
        if let Some(server) = server {
            let options =
                Location::Postgres(Secret::new(&format!("{server}/postgres"))).options().unwrap();
            options
                .connect()
                .await
                .unwrap()
                .execute(AssertSqlSafe(format!("CREATE DATABASE {name}")))
                .await
                .unwrap();
            url = format!("{server}/{name}");
        }
        let url = Secret::new(&url);
        let store = Store::open(&url, Access::Daemon).await.unwrap();
        Self { url, appender: Appender::new(store.clone()), store, folder }
    }

    /// Appends batches in one commit, and gives "accepted/duplicates/expired" or the refusal for each.
    async fn append(&mut self, batches: &[&str]) -> Vec<String> {
        let defaults = Defaults {
            arrival: Some(at(self.store.head().await.unwrap().seq)),
            ..Defaults::default()
        };
        let submission = |text: &&str| Submission {
            batch: Batch::parse(text, &defaults).unwrap(),
            cursor: None,
        };
        let outcomes = self
            .appender
            .append(
                &mut batches.iter().map(submission).collect::<Vec<_>>(),
                &Admission::from(&Config::parse("pools: [{name: a, regions: [RU]}]").unwrap()),
            )
            .await
            .unwrap();
        let brief = |receipt: Receipt| {
            format!("{}/{}/{}", receipt.accepted, receipt.duplicates, receipt.expired)
        };
        outcomes
            .into_iter()
            .map(|outcome| outcome.map_or_else(|bad| bad.to_string(), brief))
            .collect()
    }

    /// Expires the probes before `minute`, for which `kept` stand in.
    async fn expire(&self, minute: i64, kept: &[Event]) {
        self.store.close_before(at(minute)).await.unwrap();
        let head = self.store.head().await.unwrap();
        let checkpoint = Checkpoint { seq: head.seq, ..checkpoint(minute) };
        assert!(self.store.expire(checkpoint, kept, head).await.unwrap());
        self.store.delete_expired().await.unwrap();
        self.store.release_names(at(minute)).await.unwrap();
    }

    async fn count(&self, rows: &'static str) -> usize {
        self.store.readers.get().await.unwrap().rows(query(rows)).await.unwrap().len()
    }

    async fn latest_checkpoint(&self) -> Option<Time> {
        self.store
            .checkpoint("v", Time::END, self.store.head().await.unwrap())
            .await
            .unwrap()
            .map(|checkpoint| checkpoint.time)
    }
}

async fn read(store: &Store, range: std::ops::Range<Time>) -> Vec<Event> {
    let (mut reader, mut events) = (store.events(range, store.head().await.unwrap()), Vec::new());
    while let Some(moment) = reader.next().await.unwrap() {
        assert!(events.last().is_none_or(|last: &Event| last.time < moment.time));
        events.extend(moment.into_events());
    }
    events
}

fn probe(seconds: i64, unit: u32) -> String {
    format!(
        r#"{{"type":"probe","unit":"u{unit}.example","vantage":"v","region":"IR","ok":true,"time":{seconds}}}"#
    )
}

fn checkpoint(minute: i64) -> Checkpoint {
    Checkpoint { time: at(minute), seq: 0, version: "v".to_owned(), state: vec![1] }
}

const MINT: &str = r#"{"type":"mint","unit":"a.example","time":60}"#;

async fn an_event_sent_again_is_a_duplicate(mut db: Database) {
    let with_id = r#"{"type":"probe","unit":"a.example","vantage":"v","ok":true,"id":"x"}"#;
    let untimed = r#"{"type":"probe","unit":"a.example","vantage":"v","ok":true}{"type":"burn","unit":"a.example"}"#;
    let all = format!("{MINT}{}{with_id}{untimed}", probe(60, 1));
    assert_eq!(db.append(&[&all, &all]).await, ["5/0/0", "1/4/0"]);
    db.appender = Appender::new(db.store.clone());
    assert_eq!(db.append(&[&all, &probe(60, 2)]).await, ["1/4/0", "1/0/0"]);
}

async fn a_probes_id_is_known_to_every_writer_until_it_expires(mut db: Database) {
    let with_id = |id: &str, seconds| probe(seconds, 1).replace('}', &format!(r#","id":"{id}"}}"#));
    let mut other = Appender::new(db.store.clone());
    assert_eq!(db.append(&[&with_id("a", 60), &with_id("a", 61)]).await, ["1/0/0", "0/1/0"]);
    std::mem::swap(&mut db.appender, &mut other);
    assert_eq!(db.append(&[&with_id("a", 62), &with_id("b", 60)]).await, ["0/1/0", "1/0/0"]);
    db.appender = other;
    assert_eq!(db.append(&[&with_id("b", 63)]).await, ["0/1/0"]);

    // With no room in memory it gets an index row, as every id did in the first release.
    db.appender.ids.as_mut().unwrap().fill();
    let batches = [with_id("c", 9000), with_id("c", 9001), with_id("a", 64)];
    assert_eq!(
        db.append(&batches.each_ref().map(String::as_str)).await,
        ["1/0/0", "0/1/0", "0/1/0"]
    );
    db.expire(60, &[]).await;
    assert_eq!(db.count("SELECT 1 FROM probe_ids").await, 0);
    assert_eq!(db.append(&[&with_id("a", 9002), &with_id("c", 9003)]).await, ["1/0/0", "0/1/0"]);
}

async fn a_large_batch_is_stored_once_whether_it_is_new_in_whole_or_in_part(mut db: Database) {
    let batch = |units: std::ops::Range<u32>| units.map(|unit| probe(60, unit)).collect::<String>();
    assert_eq!(db.append(&[&batch(0..300), &batch(200..500)]).await, ["300/0/0", "200/100/0"]);
    assert_eq!(read(&db.store, Time::EPOCH..Time::END).await.len(), 500);
}

async fn a_buffer_with_no_time_repeats_only_the_latest(mut db: Database) {
    for (size, expected) in [(8, "1/0/0"), (8, "0/1/0"), (10, "1/0/0"), (8, "1/0/0")] {
        assert_eq!(
            db.append(&[&format!(r#"{{"type":"buffer","size":{size}}}"#)]).await,
            [expected]
        );
    }
}

async fn an_adoption_with_no_time_repeats_only_its_units_latest(mut db: Database) {
    for (probe, expected) in
        [(false, "1/0/0"), (false, "0/1/0"), (true, "1/0/0"), (false, "1/0/0"), (false, "0/1/0")]
    {
        assert_eq!(
            db.append(&[&format!(r#"{{"type":"adopt","unit":"a.example","probe":{probe}}}"#)])
                .await,
            [expected]
        );
    }
}

async fn an_undone_event_is_not_read_and_can_be_sent_afresh(mut db: Database) {
    let (burn, undo) =
        (r#"{"type":"burn","unit":"a_b.example"}"#, r#"{"type":"undo","unit":"a_b.example"}"#);
    assert_eq!(db.append(&[burn]).await, ["1/0/0"]);
    assert_eq!(db.append(&[undo]).await, ["1/0/0"]);
    assert_eq!(
        db.append(&[undo]).await,
        ["line 1: field `unit`: has no event that is left to take back"]
    );
    assert!(
        read(&db.store, Time::EPOCH..Time::END).await.iter().all(|event| event.as_undo().is_some())
    );
    assert_eq!(db.append(&[burn]).await, ["1/0/0"]);

    let slip =
        r#"{"type":"mint","unit":"c.example","pool":"nwes"}{"type":"undo","unit":"c.example"}"#;
    assert_eq!(db.append(&[slip]).await, ["2/0/0"]);
    assert_eq!(db.count("SELECT name FROM names WHERE name = 'nwes'").await, 0);
    let filter = ChangeFilter {
        since: Some(at(0)),
        pool: "nwes".parse().ok(),
        unit: "c.example".parse().ok(),
        ..ChangeFilter::default()
    };
    assert_eq!(db.store.changes(&filter, 9).await.unwrap().0[0].kind, Kind::Correction);
}

async fn two_writers_see_each_others_events(mut db: Database) {
    db.append(&[&probe(1, 0)]).await;
    let first = std::mem::replace(&mut db.appender, Appender::new(db.store.clone()));
    assert_eq!(db.append(&[&probe(9, 0)]).await, ["1/0/0"]);
    db.appender = first;
    assert_eq!(db.append(&[&probe(9, 0)]).await, ["0/1/0"]);
}

async fn a_refused_batch_stores_nothing_and_spares_its_neighbours(mut db: Database) {
    let providers: String = (0..300)
        .map(|n| format!("{{\"type\":\"mint\",\"unit\":\"u{n}.example\",\"provider\":{n}}}\n"))
        .collect();
    let outcomes = db.append(&[&providers, MINT]).await;
    assert_eq!(
        outcomes,
        ["line 257: field `provider`: is new, and the limit of 256 providers is reached", "1/0/0"]
    );
    assert_eq!(read(&db.store, Time::EPOCH..Time::END).await.len(), 1);
}

async fn events_come_back_in_order_of_time_however_they_came(mut db: Database) {
    let mut lines: Vec<String> = (0..9000)
        .map(|n| {
            if n % 4 == 0 {
                MINT.replace("60", &(n * 7).to_string())
            } else {
                probe(n / 3 * 21, n as u32)
            }
        })
        .collect();
    lines.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(1));
    for batch in lines.chunks(500) {
        db.append(&[&batch.concat()]).await;
    }
    assert_eq!(db.append(&[&lines.concat()]).await, ["0/9000/0"]);
    let all = read(&db.store, Time::EPOCH..Time::END).await;
    let part = at(100)..at(500);
    assert_eq!(all.len(), 9000);
    assert_eq!(
        read(&db.store, part.clone()).await,
        all.into_iter().filter(|event| part.contains(&event.time)).collect::<Vec<_>>()
    );
}

async fn a_checkpoint_lasts_while_what_it_missed_can_be_found(mut db: Database) {
    db.store.save_checkpoint(checkpoint(90), db.store.head().await.unwrap()).await.unwrap();
    db.append(&[MINT, &probe(120, 0), &probe(7200, 0)]).await;
    let (head, mut late) = (db.store.head().await.unwrap(), Vec::new());
    db.store.late_events(0, head, at(90), |time, _| late.push(time)).await.unwrap();
    assert_eq!((db.latest_checkpoint().await, late), (Some(at(90)), vec![at(1), at(2)]));
    db.expire(60, &[]).await;
    assert_eq!(db.latest_checkpoint().await, Some(at(60)));
}

async fn address_events_are_packed_kept_and_known_again(mut db: Database) {
    let address = |second: i64| {
        format!(r#"{{"type":"address","endpoint":"e","state":"rotated","time":{second}}}"#)
    };
    for second in 0..30 {
        assert_eq!(db.append(&[&address(second), &probe(second, 0)]).await, ["1/0/0"; 2]);
    }
    db.expire(60, &[]).await;
    assert_eq!(
        (db.count("SELECT id FROM probe_blocks").await, db.count("SELECT id FROM facts").await),
        (1, 0)
    );
    assert_eq!(read(&db.store, Time::EPOCH..Time::END).await.len(), 30);
    assert_eq!(db.append(&[&address(7), &address(31)]).await, ["0/1/0", "1/0/0"]);
}

async fn no_limit_on_names_is_used_up_for_good(mut db: Database) {
    let from = |region: &str, seconds| probe(seconds, 0).replace("IR", region);
    let all: String = (0..300).map(|number| from(&format!("AS{number}"), 60)).collect();
    let outcomes =
        db.append(&[&all, &from("CN", 7200), &from("control", 7200), &from("RU", 7200)]).await;
    assert_eq!(
        outcomes,
        [
            "300/0/0",
            "line 1: field `region`: is new, and the limit of 300 regions is reached",
            "1/0/0",
            "1/0/0"
        ]
    );
    db.expire(60, &[]).await;
    assert_eq!(db.append(&[&from("CN", 7200)]).await, ["1/0/0"]);
}

async fn a_call_that_is_given_up_takes_its_connection_with_it(mut db: Database) {
    let mut tx = db.store.begin().await.unwrap();
    tx.put(&Document::new("note", &7)).await.unwrap();
    let mut call = Box::pin(tx.link.run(query("SELECT 1")));
    _ = futures_util::poll!(&mut call);
    drop(call);
    drop(tx);
    assert_eq!(db.append(&[MINT]).await, ["1/0/0"]);
    assert_eq!(db.store.get::<u32>("note").await.unwrap(), 0);
}

async fn expiry_trades_probes_for_their_findings(mut db: Database) {
    db.append(&[MINT, &probe(60, 0), &probe(7200, 0)]).await;
    let finding = crate::lab::testing::events(
        r#"{"type":"burn","unit":"a.example","cause":"blocked","since":70,"within":"5m","time":90}"#,
    );
    db.expire(60, &finding).await;
    let kept = read(&db.store, Time::EPOCH..Time::END).await;
    assert_eq!((kept.len(), &kept[1]), (3, &finding[0]));
    assert_eq!(db.append(&[&probe(61, 0), &MINT.replace("a.", "b.")]).await, ["0/0/1", "1/0/0"]);
}

async fn a_backup_holds_everything(mut db: Database) {
    db.append(&[MINT, &probe(60, 0)]).await;
    let mut tx = db.store.begin().await.unwrap();
    tx.enqueue("ops", "news", true).await.unwrap();
    tx.enqueue("ops", "first", false).await.unwrap();
    tx.enqueue("ops", "second", false).await.unwrap();
    tx.put(&Document::new("note", &7)).await.unwrap();
    tx.commit().await.unwrap();
    let path = db.folder.path().join("copy.db");
    db.store.backup(&path).await.unwrap();
    assert!(db.store.backup(&path).await.is_err());

    let copy = Store::open(&Secret::new(path.to_str().unwrap()), Access::Daemon).await.unwrap();
    assert_eq!(
        read(&copy, Time::EPOCH..Time::END).await,
        read(&db.store, Time::EPOCH..Time::END).await
    );
    assert_eq!(
        (copy.get::<u32>("note").await.unwrap(), copy.backlog().await.unwrap()["ops"]),
        (7, 3)
    );
    assert_eq!(copy.next_message("ops").await.unwrap().unwrap().1, "first");
    db.appender = Appender::new(copy);
    assert_eq!(db.append(&[MINT]).await, ["0/1/0"]);
}

async fn a_database_from_a_newer_release_is_refused(db: Database) {
    let newer = "INSERT INTO _sqlx_migrations (version, description, success, checksum, \
                 execution_time) SELECT 9999, description, success, checksum, 0 FROM \
                 _sqlx_migrations WHERE version = 1";
    db.store.writer.get().await.unwrap().script(newer).await.unwrap();
    let Database { url, store, appender, folder: _folder } = db;
    drop((store, appender));
    for access in [Access::Daemon, Access::Tool] {
        assert!(
            format!("{:#}", Store::open(&url, access).await.err().unwrap())
                .contains("newer release")
        );
    }
}

macro_rules! on_both_engines {
    ($($claim:ident),*) => {
        mod sqlite {$(
            #[tokio::test]
            async fn $claim() {
                super::$claim(super::Database::new(None).await).await;
            }
        )*}

        mod postgres {$(
            #[tokio::test]
            #[ignore = "needs a PostgreSQL server in BURNWATCH_POSTGRES"]
            async fn $claim() {
                super::$claim(super::Database::new(Some(std::env::var("BURNWATCH_POSTGRES").unwrap())).await).await;
            }
        )*}
    };
}

on_both_engines!(
    an_event_sent_again_is_a_duplicate,
    a_large_batch_is_stored_once_whether_it_is_new_in_whole_or_in_part,
    a_probes_id_is_known_to_every_writer_until_it_expires,
    a_buffer_with_no_time_repeats_only_the_latest,
    an_adoption_with_no_time_repeats_only_its_units_latest,
    an_undone_event_is_not_read_and_can_be_sent_afresh,
    two_writers_see_each_others_events,
    a_refused_batch_stores_nothing_and_spares_its_neighbours,
    events_come_back_in_order_of_time_however_they_came,
    a_checkpoint_lasts_while_what_it_missed_can_be_found,
    address_events_are_packed_kept_and_known_again,
    no_limit_on_names_is_used_up_for_good,
    a_call_that_is_given_up_takes_its_connection_with_it,
    expiry_trades_probes_for_their_findings,
    a_backup_holds_everything,
    a_database_from_a_newer_release_is_refused
);

#[tokio::test]
async fn a_root_certificate_that_would_not_be_checked_is_refused() {
    for mode in ["prefer", "require", "verify-ca"] {
        let url =
            Secret::new(&format!("postgres://127.0.0.1:1/x?sslmode={mode}&sslrootcert=ca.pem"));
        let refusal = format!("{:#}", Store::open(&url, Access::Daemon).await.err().unwrap());
        assert!(refusal.contains("sslmode=verify-full"), "{refusal}");
    }
}
