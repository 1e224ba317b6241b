//! A message, before it is put into any service's form. The outbox holds these as JSON.

use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::blocks::{self, BlockNotice};
use crate::monitor::{AlertState, Severity};
use crate::types::name::{ConfigName, PoolName, Region, Site};
use crate::types::time::Time;
use crate::types::words::listed;

/// The alerts of one pool that changed together, or its blocks and recoveries.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Message {
    /// The same for every attempt to deliver it, and for no other message.
    pub id: String,
    pub pool: PoolName,
    pub alerts: Vec<Notice>,
    /// Whether it only repeats what was said before.
    pub reminder: bool,
    /// How many of the pool's alerts are firing, in this message or not.
    #[serde(default)]
    pub still_firing: usize,
    pub link: Option<String>,
    /// Names of lately burned units, for a receiver that has opted in.
    #[serde(default)]
    pub burned_units: Vec<String>,
    /// A message with any of these has no alerts.
    #[serde(default)]
    pub blocks: Vec<BlockNotice>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Notice {
    pub name: String,
    pub region: Region,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub site: Option<Site>,
    pub severity: Severity,
    pub since: Time,
    pub ended: Option<Time>,
    pub summary: String,
    pub action: String,
}

impl Notice {
    pub fn state(&self) -> AlertState {
        if self.ended.is_some() { AlertState::Resolved } else { AlertState::Firing }
    }

    /// What happened and what to do.
    pub fn text(&self) -> String {
        format!("{} {}", self.summary, self.action).trim_end().to_owned()
    }
}

impl Message {
    pub fn new(receiver: &ConfigName, pool: PoolName, alerts: Vec<Notice>, now: Time) -> Self {
        let id = digest(&format!("{receiver}\n{pool}\n{now}\n{alerts:?}"), 16);
        Self {
            id,
            pool,
            alerts,
            reminder: false,
            still_firing: 0,
            link: None,
            burned_units: Vec::new(),
            blocks: Vec::new(),
        }
    }

    pub fn of_blocks(
        receiver: &ConfigName,
        pool: PoolName,
        blocks: Vec<BlockNotice>,
        now: Time,
    ) -> Self {
        let id = digest(&format!("{receiver}\n{pool}\n{now}\n{blocks:?}"), 16);
        Self { id, blocks, ..Self::new(receiver, pool, Vec::new(), now) }
    }

    /// A made-up alert.
    pub fn test(receiver: &ConfigName, pool: &PoolName, now: Time, ended: Option<Time>) -> Self {
        let notice = Notice {
            name: "TestAlert".to_owned(),
            region: Region::ALL,
            site: None,
            severity: Severity::Warning,
            since: now,
            ended,
            summary: "This is a test from burnwatch.".to_owned(),
            action: "Nothing needs doing.".to_owned(),
        };
        Self::new(receiver, pool.clone(), vec![notice], now)
    }

    /// The worst severity among the alerts that are firing.
    pub fn severity(&self) -> Option<Severity> {
        self.alerts.iter().filter(|alert| alert.ended.is_none()).map(|alert| alert.severity).max()
    }

    /// Whether it only resolves alerts, and leaves others of its pool firing.
    pub fn is_partial_relief(&self) -> bool {
        self.severity().is_none() && self.still_firing > 0
    }

    /// Identifies an alert across its firing and its resolution.
    pub fn fingerprint(&self, alert: &Notice) -> String {
        let site = alert.site.as_ref().map_or_else(String::new, |site| format!("\n{site}"));
        digest(&format!("{}\n{}\n{}{site}", self.pool, alert.region, alert.name), 8)
    }

    pub fn title(&self) -> String {
        let headline = blocks::headline(&self.blocks);
        let state = match self.severity() {
            None if !self.blocks.is_empty() => &headline,
            Some(_) if self.reminder => "still firing",
            Some(severity) => severity.as_str(),
            None if self.is_partial_relief() => "partly resolved",
            None => "resolved",
        };
        format!("burnwatch: pool {}, {state}", self.pool)
    }

    /// Plain text. Alerts that say the same thing share a line, and advice is given once.
    pub fn body(&self) -> String {
        let mut alike = IndexMap::<_, Vec<&Notice>>::new();
        for alert in &self.alerts {
            let news = (alert.state().as_str(), &alert.region, &alert.summary);
            alike.entry(news).or_default().push(alert);
        }
        let (mut lines, mut advised) = (blocks::lines(&self.blocks), String::new());
        for ((state, region, summary), alerts) in alike {
            let names = listed(IndexSet::<_>::from_iter(alerts.iter().map(|alert| &alert.name)));
            let place =
                region.clone().specific().map_or(String::new(), |code| format!(" in {code}"));
            let mut line = format!("{} {names}{place}. {summary}", state.to_uppercase());
            for Notice { action, .. } in alerts {
                if !advised.contains(action) {
                    advised += action;
                    line = format!("{line} {action}");
                }
            }
            lines.push(line);
        }
        if !self.burned_units.is_empty() {
            lines.push(format!("Lately burned: {}", self.burned_units.join(", ")));
        }

        lines.join("\n")
    }
}

fn digest(text: &str, bytes: usize) -> String {
    hex::encode(&Sha256::digest(text)[..bytes])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn alerts_that_say_the_same_thing_share_a_sentence() {
        let notice = |(name, region, summary): (&str, &str, &str)| Notice {
            name: name.to_owned(),
            site: None,
            region: region.parse().unwrap(),
            severity: Severity::Critical,
            since: Time::EPOCH,
            ended: None,
            summary: summary.to_owned(),
            action: "Mint more.".to_owned(),
        };
        let alerts = [
            ("BetaAboveFrontier", "IR", "β is high."),
            ("PoolEmpty", "IR", "The pool is empty."),
            ("BetaNearFrontier", "IR", "β is high."),
            ("PoolEmpty", "CN", "The pool is empty."),
        ];
        let receiver = "ops".parse().unwrap();
        assert_eq!(
            Message::new(&receiver, PoolName::DEFAULT, alerts.map(notice).into(), Time::EPOCH)
                .body(),
            "FIRING BetaAboveFrontier, BetaNearFrontier in IR. β is high. Mint more.\n\
             FIRING PoolEmpty in IR. The pool is empty.\n\
             FIRING PoolEmpty in CN. The pool is empty."
        );
    }
}
