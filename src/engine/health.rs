//! How the daemon and its sources and receivers are doing.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::{Clock, Task};
use crate::api::PeerHealth;
use crate::types::name::ConfigName;
use crate::types::time::{Span, Time};

/// Receivers that have all failed for this long count against the daemon's health.
const LONGEST_OUTAGE: Span = Span::minutes(5);

/// A source shows no more warnings than this at once.
const MAX_WARNINGS: usize = 8;

pub struct Health {
    pub ingest: Task,
    pub monitor: Task,
    pub recompute: Task,
    pub timeline: Task,
    pub announcer: Task,
    pub http: Task,
    pub vantage_port: Task,
    leading: AtomicBool,
    pub sources: Peers,
    pub receivers: Peers,
    /// Remote write, which every replica takes.
    pub pushes: Peer,
    clock: Clock,
}

impl Health {
    pub fn new(clock: Clock) -> Self {
        let pushes = Peers::default();
        pushes.reset([&ConfigName::REMOTE_WRITE].into_iter());
        Self {
            ingest: Task::new("write to the database"),
            monitor: Task::new("read the database"),
            recompute: Task::new("recompute a pool in time"),
            timeline: Task::new("keep the timeline"),
            announcer: Task::new("queue notifications"),
            http: Task::new("accept connections"),
            vantage_port: Task::new("accept connections from vantages"),
            leading: AtomicBool::default(),
            sources: Peers::default(),
            receivers: Peers::default(),
            pushes: pushes.peer(&ConfigName::REMOTE_WRITE, &clock),
            clock,
        }
    }

    fn tasks(&self) -> [(&'static str, &Task); 7] {
        let Self { ingest, monitor, recompute, timeline, announcer, http, vantage_port, .. } = self;
        [
            ("ingest", ingest),
            ("monitor", monitor),
            ("recompute", recompute),
            ("timeline", timeline),
            ("announcer", announcer),
            ("http", http),
            ("vantage_port", vantage_port),
        ]
    }

    /// Each step between an event and a receiver, and whether it works.
    pub fn steps(&self) -> impl Iterator<Item = (&'static str, bool)> {
        self.tasks()
            .into_iter()
            .map(|(name, task)| (name, task.is_up()))
            .chain([("delivery", self.delivers())])
    }

    /// What the steps that do not work are meant to do, such as "write to the database".
    pub fn failing_jobs(&self) -> Vec<&'static str> {
        let down = self.tasks().into_iter().filter(|(_, task)| !task.is_up());
        let delivery = (!self.delivers()).then_some("reach any receiver");
        down.map(|(_, task)| task.job).chain(delivery).collect()
    }

    fn delivers(&self) -> bool {
        !self.receivers.all_failing_since(self.clock.now() - LONGEST_OUTAGE)
    }

    /// Whether a burn would reach a receiver in time.
    pub fn is_ready(&self) -> bool {
        self.steps().all(|(_, works)| works)
    }

    /// A task that only a restart can help.
    pub fn hung(&self) -> Option<&'static str> {
        self.tasks().into_iter().find(|(_, task)| task.is_hung()).map(|(name, _)| name)
    }

    /// The sources, and with them remote write once it has been used.
    pub fn inputs(&self) -> Vec<PeerHealth> {
        let pushes = self.pushes.peers.list().into_iter().filter(|peer| peer.up.is_some());
        self.sources.list().into_iter().chain(pushes).collect()
    }

    pub fn is_leading(&self) -> bool {
        self.leading.load(Ordering::Relaxed)
    }

    pub fn set_leading(&self, leading: bool) {
        self.leading.store(leading, Ordering::Relaxed);
    }
}

struct PeerState {
    shown: PeerHealth,
    failing_since: Option<Time>,
    /// When each warning was last given.
    warned: BTreeMap<String, Time>,
}

#[derive(Clone, Default)]
pub struct Peers(Arc<Mutex<BTreeMap<ConfigName, PeerState>>>);

impl Peers {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<ConfigName, PeerState>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes these the peers. Those that were known keep their record.
    pub fn reset<'a>(&self, names: impl Iterator<Item = &'a ConfigName>) {
        let mut peers = self.lock();
        let blank = |name: &ConfigName| PeerState {
            shown: PeerHealth::untried(name.clone()),
            failing_since: None,
            warned: BTreeMap::new(),
        };
        *peers = names
            .map(|name| (name.clone(), peers.remove(name).unwrap_or_else(|| blank(name))))
            .collect();
    }

    fn all_failing_since(&self, time: Time) -> bool {
        let peers = self.lock();
        !peers.is_empty()
            && peers.values().all(|peer| {
                peer.shown.count > 0 && peer.failing_since.is_some_and(|since| since <= time)
            })
    }

    pub fn list(&self) -> Vec<PeerHealth> {
        self.lock().values().map(|peer| peer.shown.clone()).collect()
    }

    pub fn peer(&self, name: &ConfigName, clock: &Clock) -> Peer {
        Peer { peers: self.clone(), name: name.clone(), clock: clock.clone() }
    }
}

/// The handle with which one source or receiver reports on itself.
#[derive(Clone)]
pub struct Peer {
    peers: Peers,
    name: ConfigName,
    clock: Clock,
}

impl Peer {
    /// Records an attempt. True if its outcome differs from that of the one before.
    pub fn record(&self, error: Option<String>) -> bool {
        let mut peers = self.peers.lock();
        let Some(peer) = peers.get_mut(&self.name) else { return false };
        peer.shown.up = Some(error.is_none());
        peer.failing_since = error.as_ref().map(|_| peer.failing_since.unwrap_or(self.clock.now()));
        if error.is_none() {
            peer.shown.last_success = Some(self.clock.now());
            peer.shown.successes += 1;
        } else {
            peer.shown.failures += 1;
        }
        std::mem::replace(&mut peer.shown.error, error) != peer.shown.error
    }

    /// Shows `warnings`, and logs those that are new. Earlier ones stay until they are `lasting` old.
    pub fn warn(&self, warnings: Vec<String>, lasting: Span) {
        let (now, mut peers) = (self.clock.now(), self.peers.lock());
        let Some(peer) = peers.get_mut(&self.name) else { return };
        peer.warned.retain(|warning, given| now - *given < lasting || warnings.contains(warning));
        for warning in warnings {
            if let Some(given) = peer.warned.get_mut(&warning) {
                *given = now;
            } else if peer.warned.len() < MAX_WARNINGS {
                tracing::warn!(source = %self.name, warning, "a source needs attention");
                peer.warned.insert(warning, now);
            }
        }
        peer.shown.warnings = peer.warned.keys().cloned().collect();
    }

    /// Takes a warning back before its time.
    pub fn withdraw(&self, warning: &str) {
        if let Some(peer) = self.peers.lock().get_mut(&self.name) {
            peer.warned.remove(warning);
            peer.shown.warnings.retain(|shown| shown != warning);
        }
    }

    /// Updates [`PeerHealth::count`].
    pub fn count(&self, update: impl FnOnce(u64) -> u64) {
        if let Some(peer) = self.peers.lock().get_mut(&self.name) {
            peer.shown.count = update(peer.shown.count);
        }
    }
}
