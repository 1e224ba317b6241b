//! What a reader could not use.

use std::fmt::Display;

/// How much was passed over, and the first cause. No cause may quote a unit's name.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct PassedOver {
    count: usize,
    first_cause: Option<String>,
}

impl PassedOver {
    pub fn add(&mut self, cause: impl Display) {
        self.count += 1;
        self.first_cause.get_or_insert_with(|| format!("{cause:#}"));
    }

    pub fn merge(&mut self, later: Self) {
        self.count += later.count;
        self.first_cause = self.first_cause.take().or(later.first_cause);
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn first_cause(&self) -> Option<&str> {
        self.first_cause.as_deref()
    }

    /// A sentence about these `things`, unless there are none.
    pub fn summary(&self, things: &str) -> Option<String> {
        let cause = self.first_cause()?;
        Some(format!("passed over {} of the {things}. The first: {cause}", self.count))
    }
}
