//! What a prober remembers of each address, so that one name's probe does not spoil the next one's.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::OwnedMutexGuard;

use super::network::Miss;
use crate::types::name::Unit;
use crate::types::time::{Span, Time};

/// Beyond this many addresses, those that have not been used for [`FORGOTTEN_AFTER`] are dropped.
const REMEMBERED: usize = 1024;
const FORGOTTEN_AFTER: Span = Span::hours(1);

#[derive(Default)]
pub struct Addresses(Mutex<HashMap<SocketAddr, Arc<tokio::sync::Mutex<Address>>>>);

#[derive(Default)]
pub struct Address {
    pub last_connection: Time,
    /// Whether any unit has worked there.
    pub has_served: bool,
    /// Whether its server answers a name that is not its own, and when that was seen.
    pub answers_strangers: Option<(bool, Time)>,
    /// The last failed handshake, until another name has been seen to get through.
    pub doubt: Option<Doubt>,
    /// The last time that it failed whatever the name, and how.
    pub shut: Option<(Time, Miss)>,
    /// Whether it has been shut after a failed handshake, and opened again by itself.
    pub lingers: bool,
    /// When a name that is known to be blocked was last sent there.
    pub last_provoked: Time,
}

/// A failed handshake, which may have shut its address for some minutes.
pub struct Doubt {
    pub since: Time,
    pub unit: Unit,
    /// Whether another name got through just before.
    pub is_the_names: bool,
}

impl Addresses {
    /// Waits until no other name is being tried at `address`.
    pub async fn take_turn(&self, address: SocketAddr, now: Time) -> OwnedMutexGuard<Address> {
        let own = {
            let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            if all.len() >= REMEMBERED && !all.contains_key(&address) {
                all.retain(|_, known| {
                    known
                        .try_lock()
                        .map_or(true, |known| now - known.last_connection < FORGOTTEN_AFTER)
                });
            }
            all.entry(address).or_default().clone()
        };
        own.lock_owned().await
    }
}
