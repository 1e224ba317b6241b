//! Figures as a sentence wants them.

use super::time::{Span, Time};

/// Two or three significant digits, with commas between the thousands. The page writes figures the
/// same way, and `tests/web/figures.json` holds both to that.
pub fn figure(value: f64) -> String {
    let text = bare_figure(value);
    if value.is_finite() && !text.contains('.') { with_commas(text) } else { text }
}

/// An exact count, with commas between the thousands.
pub fn whole(count: impl Into<u64>) -> String {
    with_commas(count.into().to_string())
}

fn with_commas(mut number: String) -> String {
    let sign = usize::from(number.starts_with('-'));
    let thousands = (sign + 1..number.len()).rev().skip(2).step_by(3);
    thousands.for_each(|place| number.insert(place, ','));
    number
}

/// A figure for what is needed, which must not be understated.
pub fn rounded_up(needed: f64) -> String {
    let step = 10_f64.powf(needed.log10().floor() - if needed < 100.0 { 1.0 } else { 2.0 });
    figure(if step > 0.0 { (needed / step - 1e-9).ceil() * step } else { needed })
}

/// A [`figure`] that a program can read back.
pub fn bare_figure(value: f64) -> String {
    let decimals = match value.abs() {
        size @ 1000.0..1e15 => {
            let step = 10_f64.powi(size.log10() as i32 - 2);
            return ((value / step).round() * step).to_string();
        }
        0.0 | 10.0.. => 0,
        size => (1 - size.log10().floor() as i32).clamp(1, 9) as usize,
    };
    let text = format!("{value:.decimals$}");
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

/// A value of β: two decimals, or more where those would hide it.
pub fn ratio(value: f64) -> String {
    if (0.095..100.0).contains(&value) { format!("{value:.2}") } else { figure(value) }
}

/// A probability. It reads 100% or 0% only if it is.
pub fn percent(share: f64) -> String {
    match share * 100.0 {
        near @ 99.99..100.0 if near > 99.99 => "over 99.99%".to_owned(),
        near @ 0.0..0.01 if near > 0.0 => "under 0.01%".to_owned(),
        high @ 99.9.. => format!("{}%", (high * 100.0).round() / 100.0),
        high @ 90.0.. => format!("{}%", (high * 10.0).round() / 10.0),
        other => format!("{}%", figure(other)),
    }
}

pub const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// The day of the week, in UTC.
pub fn weekday(time: Time) -> &'static str {
    /// 1970 began on this one.
    const THURSDAY: i64 = 3;
    let days = ((time - Time::EPOCH) / Span::days(1)).floor() as i64;
    WEEKDAYS[(days + THURSDAY).rem_euclid(7) as usize]
}

/// "1 unit", "3 units".
pub fn counted(count: impl Into<u64>, noun: &str) -> String {
    match count.into() {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}

/// What follows "every" or "the last": "day" and "3 days", but never "1 day".
pub fn stretch(span: Span) -> String {
    let text = span.to_string();
    text.strip_prefix("1 ").map_or(text.clone(), str::to_owned)
}

/// The items with commas between them.
pub fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// Whether `name` differs from `meant` only in case or by a slip. A number or a letter that tells
/// two names apart, as in `eu1` and `eu2`, is no slip.
pub fn is_near_miss(name: &str, meant: &str) -> bool {
    let [ours, theirs] = [name, meant].map(str::to_lowercase);
    let is_numbered = |name: &str| {
        name.contains(|letter: char| letter.is_ascii_digit())
            || name.rsplit(['-', '_']).next().is_some_and(|last| last.len() <= 2)
    };
    name != meant
        && (ours == theirs
            || !is_numbered(&ours) && !is_numbered(&theirs) && is_slip(&ours, &theirs))
}

/// Whether `word` is `meant` with one letter added, dropped, changed, or swapped with the next.
pub fn is_slip(word: &str, meant: &str) -> bool {
    // One slip spares an end, and checking that is far cheaper than the distance.
    let (ours, theirs) = (word.as_bytes(), meant.as_bytes());
    (ours.first() == theirs.first() || ours.last() == theirs.last())
        && word.chars().count().abs_diff(meant.chars().count()) <= 1
        && strsim::osa_distance(word, meant) == 1
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn figures_keep_their_size_and_lose_their_noise() {
        let cases: BTreeMap<String, Vec<(f64, String)>> =
            serde_json::from_str(include_str!("../../tests/web/figures.json")).unwrap();
        for (format, cases) in cases {
            let write = match format.as_str() {
                "figure" => figure,
                "roundedUp" => rounded_up,
                "ratio" => ratio,
                "percent" => percent,
                "span" => |seconds| Span::from_secs(seconds).to_string(),
                other => panic!("there is no format {other}"),
            };
            cases.into_iter().for_each(|(value, text)| assert_eq!(write(value), text));
        }
        assert_eq!(bare_figure(131_859.0), "132000");
    }

    #[test]
    fn a_stretch_of_one_has_no_number() {
        let spans = [Span::days(1), Span::hours(1), Span::days(11), Span::minutes(90)];
        assert_eq!(spans.map(stretch), ["day", "hour", "11 days", "90 minutes"]);
    }

    #[test]
    fn a_count_keeps_every_digit() {
        let counts = [0_u64, 999, 1_000, 26_217, 1_234_567];
        assert_eq!(counts.map(whole), ["0", "999", "1,000", "26,217", "1,234,567"]);
    }
}
