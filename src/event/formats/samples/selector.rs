//! Series selectors such as `probe_success{job="mirrors"}`, for samples that are pushed.

use std::str::FromStr;

use super::{Labels, METRIC_LABEL, label};

#[derive(Debug, Clone)]
pub struct Selector {
    metric: String,
    conditions: Vec<Condition>,
}

#[derive(Debug, Clone)]
struct Condition {
    label: String,
    value: String,
    is_equal: bool,
}

#[derive(Debug, PartialEq, thiserror::Error)]
#[error(
    "must be a metric's name with any number of `=` and `!=` conditions, such as \
     probe_success{{job=\"mirrors\"}}; filter by regular expression in the agent"
)]
pub struct BadSelector;

impl Selector {
    pub fn metric(&self) -> &str {
        &self.metric
    }

    pub fn matches(&self, labels: &Labels<'_>) -> bool {
        let holds = |condition: &Condition| {
            let value = label(labels, &condition.label).unwrap_or_default();
            (value == condition.value) == condition.is_equal
        };
        label(labels, METRIC_LABEL) == Some(&self.metric) && self.conditions.iter().all(holds)
    }
}

impl FromStr for Selector {
    type Err = BadSelector;

    fn from_str(text: &str) -> Result<Self, BadSelector> {
        let (metric, mut rest) = match text.trim().split_once('{') {
            Some((metric, inside)) => (metric, inside.strip_suffix('}').ok_or(BadSelector)?),
            None => (text, ""),
        };
        let mut conditions = Vec::new();
        while !rest.trim().is_empty() {
            let (left, right) = rest.split_once('=').ok_or(BadSelector)?;
            let (value, after) = quoted(right.trim_start()).ok_or(BadSelector)?;
            let negated = left.strip_suffix('!');
            conditions.push(Condition {
                label: name(negated.unwrap_or(left))?,
                value: value.to_owned(),
                is_equal: negated.is_none(),
            });
            rest = after.trim_start().trim_start_matches(',');
        }
        Ok(Self { metric: name(metric)?, conditions })
    }
}

fn name(text: &str) -> Result<String, BadSelector> {
    let text = text.trim();
    let is_name =
        text.chars().all(|letter| letter.is_ascii_alphanumeric() || "_:".contains(letter));
    if is_name && !text.is_empty() { Ok(text.to_owned()) } else { Err(BadSelector) }
}

/// The quoted value that `text` starts with, and what follows it.
fn quoted(text: &str) -> Option<(&str, &str)> {
    let quote = text.chars().next().filter(|first| "\"'`".contains(*first))?;
    text[1..].split_once(quote).filter(|(value, _)| !value.contains('\\'))
}
