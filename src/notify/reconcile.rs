//! From what is firing and what a receiver has been told, to what it must be told now.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::message::{Message, Notice};
use crate::config::{Receiver, ReceiverKind};
use crate::engine::Silence;
use crate::monitor::{AlertName, Status};
use crate::types::name::{PoolName, Region};
use crate::types::time::{Span, Time};

/// Alertmanager resolves an alert that is not sent again, and asks for resolutions to be
/// repeated for five minutes.
pub const ALERTMANAGER_RESEND: Span = Span::minutes(1);
const ALERTMANAGER_LINGER: Span = Span::minutes(5);

/// Late events can erase a firing from the monitor's past, and with it the monitor's own damping.
/// So a receiver's alerts are damped too: one that has come back this often is flapping.
const FLAPPING_RELAPSES: u32 = 2;
/// Only a return within this long counts.
const RELAPSE: Span = Span::hours(3);
/// A flapping alert must stay clear for this long before its receiver hears that it is over.
const FLAPPING_HOLD: Span = Span::hours(1);

/// An alert that a receiver knows of, or lately did.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Told {
    pool: PoolName,
    region: Region,
    alert: AlertName,
    since: Time,
    ended: Option<Time>,
    last_sent: Time,
    #[serde(default)]
    relapses: u32,
    #[serde(default)]
    clear_since: Option<Time>,
}

impl Told {
    fn is(&self, other: &Self) -> bool {
        (&self.pool, &self.region, self.alert) == (&other.pool, &other.region, other.alert)
    }
}

pub struct Round<'a> {
    pub receiver: &'a Receiver,
    pub statuses: &'a [Status],
    pub silences: &'a [Silence],
    /// Whether messages are waiting for it. Reminders would only pile up behind them.
    pub behind: bool,
    pub now: Time,
}

impl Round<'_> {
    /// Brings `told` up to date, and gives the messages that make it true.
    pub fn reconcile(&self, told: &mut Vec<Told>) -> Vec<Message> {
        let resends = self.receiver.kind == ReceiverKind::Alertmanager;
        let interval = match self.receiver.remind_every {
            every if resends => {
                Some(every.map_or(ALERTMANAGER_RESEND, |every| every.min(ALERTMANAGER_RESEND)))
            }
            every => every,
        };
        let mut news = BTreeMap::<PoolName, (Vec<Notice>, bool)>::new();
        let mut say = |told: &mut Told, changed: bool| {
            told.last_sent = self.now;
            let (notices, any_changed) = news.entry(told.pool.clone()).or_default();
            notices.push(self.notice(told));
            *any_changed |= changed;
        };

        told.retain(|told| told.ended.is_none_or(|ended| self.now - ended < RELAPSE));
        for mut new in self.untold(told) {
            new.relapses =
                told.extract_if(.., |old| old.is(&new)).map(|old| old.relapses + 1).sum();
            say(&mut new, true);
            told.push(new);
        }
        for told in told.iter_mut() {
            let is_due = interval.is_some_and(|interval| self.now - told.last_sent >= interval);
            let bears_repeating = match told.ended {
                Some(ended) => resends && self.now - ended < ALERTMANAGER_LINGER,
                None => resends || !self.is_silenced(told),
            };
            if told.ended.is_none() && self.is_over(told) {
                // A silence does not hold this back: every firing that was sent gets its resolution.
                told.ended = Some(self.now.max(told.since));
                say(told, true);
            } else if is_due && bears_repeating && !self.behind {
                say(told, false);
            }
        }
        let message = |(pool, (notices, changed)): (PoolName, (Vec<Notice>, bool))| Message {
            reminder: !changed,
            still_firing: told
                .iter()
                .filter(|told| told.pool == pool && told.ended.is_none())
                .count(),
            ..Message::new(&self.receiver.name, pool, notices, self.now)
        };
        news.into_iter().map(message).collect()
    }

    fn is_over(&self, told: &mut Told) -> bool {
        told.clear_since = (!self.is_firing(told)).then(|| told.clear_since.unwrap_or(self.now));
        let hold = if told.relapses >= FLAPPING_RELAPSES { FLAPPING_HOLD } else { Span::ZERO };
        told.clear_since.is_some_and(|since| self.now - since >= hold)
    }

    fn untold(&self, told: &[Told]) -> Vec<Told> {
        let firing = self.statuses.iter().flat_map(|status| {
            status.alert_details.iter().map(|alert| Told {
                pool: status.pool.clone(),
                region: status.region.clone(),
                alert: alert.name,
                since: alert.since,
                ended: None,
                last_sent: self.now,
                relapses: 0,
                clear_since: None,
            })
        });
        let is_known = |new: &Told| told.iter().any(|old| old.is(new) && old.ended.is_none());
        firing
            .filter(|new| {
                self.receiver.hears(&new.pool, new.alert.severity())
                    && !self.is_silenced(new)
                    && !is_known(new)
            })
            .collect()
    }

    fn status(&self, told: &Told) -> Option<&Status> {
        self.statuses.iter().find(|status| status.pool == told.pool && status.region == told.region)
    }

    fn is_firing(&self, told: &Told) -> bool {
        self.status(told).is_some_and(|status| status.alerts.contains(&told.alert))
    }

    fn is_silenced(&self, told: &Told) -> bool {
        self.silences.iter().any(|silence| silence.covers(&told.pool, &told.region, told.alert))
    }

    fn notice(&self, told: &Told) -> Notice {
        let (summary, action) = match self.status(told) {
            Some(status) if told.ended.is_none() => {
                (told.alert.summary(status), told.alert.action(status))
            }
            Some(status) => (told.alert.resolution(status), String::new()),
            None => ("This pool and region are no longer watched.".to_owned(), String::new()),
        };
        let Told { since, ended, alert, .. } = *told;
        Notice {
            name: alert.to_string(),
            region: told.region.clone(),
            severity: alert.severity(),
            since,
            ended,
            summary,
            action,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::lab::testing::{Run, at};

    struct Audience {
        receiver: Receiver,
        told: Vec<Told>,
        silences: Vec<Silence>,
    }

    impl Audience {
        fn new(settings: &str) -> Self {
            let config = Config::parse(&format!(
                "receivers: [{{name: r, url: 'http://r.example', {settings}}}]"
            ))
            .unwrap();
            Self { receiver: config.receivers[0].clone(), told: Vec::new(), silences: Vec::new() }
        }

        /// What it is sent at `minute`, with a pool that is empty or not.
        fn hears(&mut self, minute: i64, empty: bool) -> Vec<String> {
            let burn = if empty { r#"{"type":"burn","unit":"a.example","time":1}"# } else { "" };
            let statuses =
                [Run::of("", &format!(r#"{{"type":"adopt","unit":"a.example","time":0}} {burn}"#))
                    .status(at(minute))];
            let round = Round {
                receiver: &self.receiver,
                statuses: &statuses,
                silences: &self.silences,
                behind: false,
                now: at(minute),
            };
            round
                .reconcile(&mut self.told)
                .iter()
                .flat_map(|message| &message.alerts)
                .map(|alert| format!("{} {}", alert.name, alert.state().as_str()))
                .collect()
        }
    }

    const FIRING: [&str; 1] = ["PoolEmpty firing"];
    const RESOLVED: [&str; 1] = ["PoolEmpty resolved"];
    const NOTHING: [&str; 0] = [];

    #[test]
    fn an_incident_is_one_firing_its_reminders_and_one_resolution() {
        let mut audience = Audience::new("kind: webhook, remind_every: 1h");
        assert_eq!(audience.hears(1, true), FIRING);
        assert_eq!(audience.hears(60, true), NOTHING);
        assert_eq!(audience.hears(61, true), FIRING);
        assert_eq!(audience.hears(62, false), RESOLVED);
        assert_eq!(audience.hears(200, false), NOTHING);
    }

    #[test]
    fn an_alert_that_keeps_being_revised_away_stops_being_sent() {
        let mut audience = Audience::new("kind: webhook");
        let heard: usize =
            (1..100).map(|step| audience.hears(step * 15, step % 2 == 1).len()).sum();
        assert_eq!(heard, 5);
        assert_eq!(audience.hears(1500, false), NOTHING);
        assert_eq!(audience.hears(1560, false), RESOLVED);
    }

    #[test]
    fn a_silence_holds_back_firings_but_never_strands_one() {
        let mut audience = Audience::new("kind: webhook");
        let silence = Silence {
            id: 1,
            pool: None,
            region: None,
            alert: Some(AlertName::PoolEmpty),
            expires: Time::END,
            comment: None,
        };
        audience.silences = vec![silence.clone()];
        assert_eq!(audience.hears(1, true), NOTHING);
        assert_eq!(audience.hears(2, false), NOTHING);
        audience.silences.clear();
        assert_eq!(audience.hears(3, true), FIRING);
        audience.silences = vec![silence];
        assert_eq!(audience.hears(4, false), RESOLVED);
    }

    #[test]
    fn a_receiver_hears_only_of_its_pools_and_severities() {
        assert_eq!(Audience::new("kind: webhook, pools: [other]").hears(1, true), NOTHING);
        assert_eq!(
            Audience::new("kind: webhook, pools: [default], min_severity: critical").hears(1, true),
            FIRING
        );
        assert!(
            !Audience::new("kind: webhook, min_severity: critical")
                .receiver
                .hears(&PoolName::DEFAULT, AlertName::MassBurn.severity())
        );
    }

    #[test]
    fn alertmanager_is_told_again_each_minute_and_for_five_after() {
        let mut audience = Audience::new("kind: alertmanager");
        (1..4).for_each(|minute| assert_eq!(audience.hears(minute, true), FIRING));
        (4..9).for_each(|minute| assert_eq!(audience.hears(minute, false), RESOLVED));
        assert_eq!(audience.hears(9, false), NOTHING);
    }
}
