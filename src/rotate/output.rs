//! What the operator's program has printed. Only its last line counts.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use serde_json::Value;

use crate::api::Outcome;
use crate::monitor::Action;
use crate::types::name::Unit;

/// The end of the output that is read.
const TAIL_BYTES: u64 = 64 << 10;

/// For a program that has succeeded.
pub fn read(path: &Path, action: Action) -> Outcome {
    let mut tail = Vec::new();
    _ = File::open(path).and_then(|mut file| {
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(TAIL_BYTES)))?;
        file.read_to_end(&mut tail)
    });
    let text = String::from_utf8_lossy(&tail);
    // A progress bar ends its lines with carriage returns.
    let last =
        text.split(['\n', '\r']).map(str::trim).rfind(|line| !line.is_empty()).unwrap_or_default();
    match parse(last) {
        _ if action == Action::Release => Outcome::Done { unit: None, provider: None },
        Some(done) => done,
        None => Outcome::Failed {
            error: "the last line that the program printed is not a name".to_owned(),
        },
    }
}

/// A host or URL, bare or in quotes; or an object with a `unit` or `name`, and perhaps a `provider`.
fn parse(line: &str) -> Option<Outcome> {
    let value = serde_json::from_str(line).unwrap_or_else(|_| Value::from(line));
    let unit: Unit =
        value.as_str().or(value["unit"].as_str()).or(value["name"].as_str())?.parse().ok()?;
    let provider = value["provider"].as_str().and_then(|provider| provider.parse().ok());
    // "Done" and "1.5" are valid host names, but no program means them as one.
    let is_domain =
        unit.host().rsplit_once('.').is_some_and(|(_, top)| top.starts_with(char::is_alphabetic));
    (is_domain || unit.is_address()).then_some(Outcome::Done { unit: Some(unit), provider })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_read_in_each_form_and_progress_is_not() {
        let done = |provider: Option<&str>| {
            Some(Outcome::Done {
                unit: "m1.example".parse().ok(),
                provider: provider.map(|name| name.parse().unwrap()),
            })
        };
        for line in
            ["m1.example", "\"M1.example\"", "https://m1.example/", r#"{"name": "m1.example"}"#]
        {
            assert_eq!(parse(line), done(None), "{line}");
        }
        assert_eq!(parse(r#"{"unit": "m1.example", "provider": "alder"}"#), done(Some("alder")));
        for line in [
            "",
            "Done",
            "Done.",
            "1.5",
            "100%",
            "Apply complete! 1 added.",
            "{}",
            "null",
            "*.example",
        ] {
            assert_eq!(parse(line), None, "{line}");
        }
    }
}
