//! The address layer as probes show it, where no `address` events describe it.
//!
//! An endpoint is the address that some units share. When they move, the new address is the same endpoint.

use core::net::IpAddr;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::AddressRates;
use crate::event::AddressState;
use crate::monitor::settings::AddressSettings;
use crate::types::name::{Endpoint, Unit};
use crate::types::time::Time;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ProbedAddresses {
    pub rates: AddressRates,
    units: BTreeMap<Unit, IpAddr>,
    places: BTreeMap<IpAddr, Place>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Place {
    /// `None` once the endpoint has moved on, and only its last units are left here.
    endpoint: Option<Endpoint>,
    units: u32,
    is_blocked: bool,
}

impl Default for ProbedAddresses {
    fn default() -> Self {
        let mut rates = AddressRates::default();
        rates.keeps_quiet_endpoints = true;
        Self { rates, units: BTreeMap::new(), places: BTreeMap::new() }
    }
}

impl ProbedAddresses {
    /// Takes a unit's address, or with `None` its leaving service. True if the figures have changed.
    pub fn place(&mut self, time: Time, unit: &Unit, ip: Option<IpAddr>) -> bool {
        let before = match ip {
            Some(ip) => self.units.insert(unit.clone(), ip),
            None => self.units.remove(unit),
        };
        if before == ip {
            return false;
        }
        let mut has_changed = false;
        if let Some(ip) = ip {
            if !self.places.contains_key(&ip) {
                let moved = before.and_then(|before| self.places.get_mut(&before)?.endpoint.take());
                let endpoint = moved.unwrap_or_else(|| Endpoint::first_seen(ip, time));
                has_changed = self.record(time, &endpoint, AddressState::Rotated);
                self.places
                    .insert(ip, Place { endpoint: Some(endpoint), units: 0, is_blocked: false });
            }
            self.places.entry(ip).and_modify(|place| place.units += 1);
        }
        if let Some(before) = before
            && let Some(place) = self.places.get_mut(&before)
        {
            place.units -= 1;
            if place.units == 0 {
                let gone = self.places.remove(&before).and_then(|place| place.endpoint);
                gone.inspect(|endpoint| self.rates.forget(time, endpoint));
            }
        }
        has_changed
    }

    /// Takes the block of a unit's address.
    pub fn block(&mut self, time: Time, unit: &Unit, ip: Option<IpAddr>) {
        if !self.units.contains_key(unit) {
            self.place(time, unit, ip);
        }
        if let Some(place) = self.units.get(unit).and_then(|ip| self.places.get_mut(ip))
            && !std::mem::replace(&mut place.is_blocked, true)
            && let Some(endpoint) = place.endpoint.clone()
        {
            self.record(time, &endpoint, AddressState::Blocked);
        }
    }

    /// Takes the end of a unit's block. At the same address as before, that is no rotation.
    pub fn lift(&mut self, time: Time, unit: &Unit, blocked_at: Option<IpAddr>) {
        let ip = self.units.get(unit).filter(|&&ip| blocked_at.is_none_or(|blocked| blocked == ip));
        if let Some(place) = ip.and_then(|ip| self.places.get_mut(ip))
            && std::mem::take(&mut place.is_blocked)
            && let Some(endpoint) = place.endpoint.clone()
        {
            self.rates.forget(time, &endpoint);
            self.record(time, &endpoint, AddressState::Rotated);
        }
    }

    fn record(&mut self, time: Time, endpoint: &Endpoint, state: AddressState) -> bool {
        self.rates.record(time, endpoint, state, &AddressSettings::default())
    }
}
