//! How the daemon and its sources and receivers are doing.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::Clock;
use crate::types::name::ConfigName;
use crate::types::time::Time;

#[derive(Default)]
pub struct Health {
    pub writes: Fault,
    pub reads: Fault,
    leading: AtomicBool,
    pub sources: Peers,
    pub receivers: Peers,
}

impl Health {
    pub fn is_ready(&self) -> bool {
        !self.writes.is_failing() && !self.reads.is_failing()
    }

    pub fn is_leading(&self) -> bool {
        self.leading.load(Ordering::Relaxed)
    }

    pub fn set_leading(&self, leading: bool) {
        self.leading.store(leading, Ordering::Relaxed);
    }
}

/// Something that is tried often, and logged only when it breaks and when it mends.
#[derive(Default)]
pub struct Fault(AtomicBool);

impl Fault {
    pub fn is_failing(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub fn note<T>(&self, task: &str, outcome: &Result<T, impl std::fmt::Display>) {
        match (self.0.swap(outcome.is_err(), Ordering::Relaxed), outcome) {
            (false, Err(error)) => tracing::error!(%error, "cannot {task}"),
            (true, Ok(_)) => tracing::info!("can {task} again"),
            _ => {}
        }
    }
}

/// A source or a receiver.
#[derive(Debug, Clone, Serialize, Deserialize, utoipa::ToSchema)]
pub struct PeerHealth {
    pub name: ConfigName,
    /// `null` until it has been tried.
    pub up: Option<bool>,
    pub last_success: Option<Time>,
    /// Why it last failed, if it is failing.
    pub error: Option<String>,
    pub successes: u64,
    pub failures: u64,
    /// For a source, the events that it has stored. For a receiver, the messages that wait.
    pub count: u64,
}

#[derive(Clone, Default)]
pub struct Peers(Arc<Mutex<BTreeMap<ConfigName, PeerHealth>>>);

impl Peers {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<ConfigName, PeerHealth>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes these the peers. Those that were known keep their record.
    pub fn reset<'a>(&self, names: impl Iterator<Item = &'a ConfigName>) {
        let mut peers = self.lock();
        let blank = |name: &ConfigName| PeerHealth {
            name: name.clone(),
            up: None,
            last_success: None,
            error: None,
            successes: 0,
            failures: 0,
            count: 0,
        };
        *peers = names
            .map(|name| (name.clone(), peers.remove(name).unwrap_or_else(|| blank(name))))
            .collect();
    }

    pub fn list(&self) -> Vec<PeerHealth> {
        self.lock().values().cloned().collect()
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
        peer.up = Some(error.is_none());
        if error.is_none() {
            peer.last_success = Some(self.clock.now());
            peer.successes += 1;
        } else {
            peer.failures += 1;
        }
        std::mem::replace(&mut peer.error, error) != peer.error
    }

    /// Updates [`PeerHealth::count`].
    pub fn count(&self, update: impl FnOnce(u64) -> u64) {
        if let Some(peer) = self.peers.lock().get_mut(&self.name) {
            peer.count = update(peer.count);
        }
    }
}
