//! Running the binary, and reading what it prints.

use std::path::Path;
use std::process::Command;

use rayon::prelude::*;
use serde_json::Value;

pub const CANONICAL: &str = "canaries: [canary.example]\npools: [{name: news, session: 5h}]";
/// 2026-01-01, when simulated deployments start.
pub const START: f64 = 1_767_225_600.0;

pub struct Run {
    /// Empty for a deployment with probes, which has too many.
    pub events: Vec<Value>,
    pub truth: Vec<Value>,
    output: Vec<Value>,
}

/// A `~` stands for a space within an argument.
pub fn burnwatch(folder: &Path, arguments: &str) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_burnwatch"))
        .current_dir(folder)
        .args(arguments.split_whitespace().map(|word| word.replace('~', " ")))
        .output()
        .unwrap();
    assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The events that `burnwatch simulate` makes with `flags`.
pub fn simulated_events(flags: &str) -> Vec<Value> {
    json_lines(&burnwatch(".".as_ref(), &format!("simulate --events - {flags}")))
}

fn write_json_lines(path: &Path, lines: &[Value]) {
    std::fs::write(path, lines.iter().map(|line| format!("{line}\n")).collect::<String>()).unwrap();
}

impl Run {
    pub fn simulated(seed: u64, flags: &str, config: &str, replay_flags: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let read = |name| json_lines(&std::fs::read_to_string(folder.path().join(name)).unwrap());
        std::fs::write(folder.path().join("config"), config).unwrap();
        burnwatch(
            folder.path(),
            &format!("simulate --seed {seed} --events events --truth truth {flags}"),
        );
        let events = if flags.contains("--vantages") { Vec::new() } else { read("events") };
        Self {
            events,
            truth: read("truth"),
            ..Self::replayed(folder.path(), &format!("events --config config {replay_flags}"))
        }
    }

    /// A replay of `events` with default settings.
    pub fn of(events: &[Value]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        write_json_lines(&folder.path().join("events"), events);
        Self::replayed(folder.path(), "events")
    }

    pub fn replayed(folder: &Path, arguments: &str) -> Self {
        Self {
            events: Vec::new(),
            truth: Vec::new(),
            output: json_lines(&burnwatch(folder, &format!("replay --json {arguments}"))),
        }
    }

    /// What `burnwatch plan` says of this run's events.
    pub fn plan(&self, config: &str, flags: &str) -> Value {
        let folder = tempfile::tempdir().unwrap();
        write_json_lines(&folder.path().join("events"), &self.events);
        std::fs::write(folder.path().join("config"), config).unwrap();
        let plan = burnwatch(folder.path(), &format!("plan events --config config --json {flags}"));
        serde_json::from_str(&plan).unwrap()
    }

    pub fn lines(&self, kind: &'static str) -> impl Iterator<Item = &Value> {
        self.output.iter().filter(move |line| line["kind"] == kind)
    }

    pub fn last_status(&self) -> &Value {
        self.lines("status").last().unwrap()
    }

    /// The hours at which any of `names` began to fire.
    pub fn firings(&self, names: &[&str]) -> impl Iterator<Item = f64> {
        self.lines("alert")
            .filter(|alert| {
                alert["state"] == "firing" && names.iter().any(|name| alert["name"] == *name)
            })
            .map(hour)
    }
}

/// The hours from the start to a line's time.
pub fn hour(line: &Value) -> f64 {
    hour_of(&line["time"])
}

pub fn hour_of(time: &Value) -> f64 {
    let millis =
        chrono::DateTime::parse_from_rfc3339(time.as_str().unwrap()).unwrap().timestamp_millis();
    (millis as f64 / 1e3 - START) / 3600.0
}

/// Far from the seeds that the tests use.
const FIRST_SEED: u64 = 1_000_000;

pub fn seeds<T: Send>(count: u64, run: impl Fn(u64) -> T + Send + Sync) -> Vec<T> {
    (FIRST_SEED..FIRST_SEED + count).into_par_iter().map(run).collect()
}

/// The `rows` of a table. `ROWS`, such as `3,7`, picks some by their number.
pub fn picked<T>(rows: &[T]) -> impl Iterator<Item = &T> {
    let wanted = std::env::var("ROWS").ok();
    let is_wanted = move |number: u32| {
        wanted.as_ref().is_none_or(|rows| rows.split(',').any(|row| row.parse() == Ok(number)))
    };
    rows.iter().zip(1..).filter_map(move |(row, number)| is_wanted(number).then_some(row))
}

/// Works out the [`picked`] rows of a table side by side, and prints them in order.
pub fn print_rows<T: Sync>(rows: &[T], line: fn(&T) -> String) {
    let lines: Vec<String> = Vec::from_iter(picked(rows)).into_par_iter().map(line).collect();
    println!("{}", lines.join("\n"));
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

pub fn percent(part: usize, whole: usize) -> String {
    format!("{}%", (part as f64 / whole as f64 * 1e4).round() / 100.0)
}
