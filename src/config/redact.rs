//! Keeping the config's text out of its errors. After a slip, any part of it may be a secret.

/// A value this short is no secret, and seeing it helps: `30`, `5x`.
const HARMLESS_CHARS: usize = 5;
/// A word this close to an expected one is a misspelling of it.
const SLIPS: usize = 2;
const HIDDEN: &str = "(not shown)";
const OUR_OWN_WORDS_FOLLOW: [&str; 3] = ["missing field ", "duplicate field ", "letters, digits, "];

/// What the YAML reader said, less all that it quotes from the file.
pub fn redacted(error: &serde_yaml::Error) -> String {
    let message = error.to_string();
    let (message, line) = match message.rfind(" at line ") {
        Some(place) if error.location().is_some() => message.split_at(place),
        _ => (message.as_str(), ""),
    };
    let from_serde = ["unknown field", "unknown variant", "invalid type", "invalid value"];
    let expected_at = message
        .rfind(", expected ")
        .filter(|_| from_serde.iter().any(|kind| message.contains(kind)));
    let (said, expected) = message.split_at(expected_at.unwrap_or(message.len()));
    // A value can hold quotes of its own, so the quotation runs from the first to the last.
    let quotes = ['`', '"'];
    let close = said.rfind("` is not ").filter(|_| expected.is_empty()).or(said.rfind(quotes));
    let quotation = said.find(quotes).zip(close).filter(|(open, close)| open < close);
    let Some((open, close)) = quotation else { return format!("{}{expected}{line}", keys(said)) };
    let (before, quoted, after) = (&said[..open], &said[open + 1..close], &said[close + 1..]);
    let is_ours = OUR_OWN_WORDS_FOLLOW.iter().any(|lead| before.ends_with(lead));
    let is_misspelt = (expected.split('`').skip(1).step_by(2))
        .any(|word| strsim::osa_distance(&quoted.to_lowercase(), word) <= SLIPS);
    let shown = if is_ours || is_misspelt || quoted.chars().count() <= HARMLESS_CHARS {
        &said[open..=close]
    } else {
        HIDDEN
    };
    format!("{}{shown}{after}{expected}{line}", keys(before))
}

/// Cuts the path that leads a message short, at the first key that could not be one of ours.
fn keys(message: &str) -> String {
    let Some((path, cause)) = message.split_once(": ") else { return message.to_owned() };
    if !path.contains('.') {
        return message.to_owned();
    }
    let is_key = |step: &&str| {
        let key = step.split_once('[').map_or(*step, |(key, _index)| key);
        key.len() <= 20 && key.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_')
    };
    format!("{}: {cause}", path.split('.').take_while(is_key).collect::<Vec<_>>().join("."))
}

/// Whether `name` reads as that of an environment variable, and not as a secret in its place.
pub fn is_variable_name(name: &str) -> bool {
    let is_word = |word: &str| {
        let letters = word.trim_end_matches(|letter: char| letter.is_ascii_digit());
        word.len() <= 12 && letters.bytes().all(|byte| byte.is_ascii_uppercase())
    };
    name.starts_with(|letter: char| letter.is_ascii_uppercase()) && name.split('_').all(is_word)
}
