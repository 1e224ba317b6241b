//! n, μ and λ_a from `address` events.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Outages;
use crate::event::AddressState;
use crate::model::MAX_ENDPOINTS;
use crate::model::filter::Evidence;
use crate::model::operation::Addresses;
use crate::monitor::settings::AddressSettings;
use crate::monitor::tuning::addresses as tuning;
use crate::types::name::Endpoint;
use crate::types::rate::Rate;
use crate::types::time::Time;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Last {
    blocked: bool,
    time: Time,
    event: u64,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct AddressRates {
    endpoints: BTreeMap<Endpoint, Last>,
    blocked: u32,
    time: Time,
    events: u64,
    /// Blocks of clear endpoints, and rotations of clear and of blocked ones.
    blocks: Evidence,
    idle_rotations: f64,
    rescues: Evidence,
    measured: AddressSettings,
    /// Whether an endpoint stays until it is forgotten, however long nothing is heard of it.
    pub(super) keeps_quiet_endpoints: bool,
    /// The times at which every endpoint was blocked.
    pub outages: Outages,
}

impl AddressRates {
    /// True if the layer's figures have changed, or whether any address is clear.
    pub fn record(
        &mut self,
        time: Time,
        endpoint: &Endpoint,
        state: AddressState,
        declared: &AddressSettings,
    ) -> bool {
        if self.endpoints.len() >= MAX_ENDPOINTS as usize && !self.endpoints.contains_key(endpoint)
        {
            return false;
        }
        self.expose(time);
        self.events += 1;

        let blocked = state == AddressState::Blocked;
        let before = self
            .endpoints
            .insert(endpoint.clone(), Last { blocked, time, event: self.events })
            .map(|last| last.blocked);
        match (before, blocked) {
            (Some(false), true) => self.blocks.count += 1.0,
            (Some(false), false) => self.idle_rotations += 1.0,
            (Some(true), false) => self.rescues.count += 1.0,
            (Some(true), true) | (None, _) => {}
        }
        self.blocked = self.blocked + u32::from(blocked) - u32::from(before == Some(true));
        (self.blocks, self.rescues) =
            (self.blocks.scaled(tuning::WEIGHT_KEPT), self.rescues.scaled(tuning::WEIGHT_KEPT));
        self.idle_rotations *= tuning::WEIGHT_KEPT;

        let count = self.endpoints.len() as u64;
        if self.events.is_multiple_of(count) && !self.keeps_quiet_endpoints {
            self.endpoints.retain(|_, last| {
                time - last.time < tuning::GONE_AFTER
                    || self.events - last.event < tuning::GONE_AFTER_EVENTS * count
            });
            self.blocked = self.endpoints.values().filter(|last| last.blocked).count() as u32;
        }
        let (has_changed, was_out) = (self.publish(), self.outages.is_on());
        // An endpoint that has not been heard of may well be clear.
        if let Some(endpoints) = declared.endpoints.max(self.measured.endpoints) {
            self.outages.level(time, endpoints.saturating_sub(self.blocked));
        }
        has_changed || was_out != self.outages.is_on()
    }

    fn expose(&mut self, time: Time) {
        let seconds = (time - std::mem::replace(&mut self.time, time)).as_secs();
        self.blocks.exposure += seconds * f64::from(self.endpoints.len() as u32 - self.blocked);
        self.rescues.exposure += seconds * f64::from(self.blocked);
    }

    /// Drops an endpoint that is no longer in use.
    pub(super) fn forget(&mut self, time: Time, endpoint: &Endpoint) {
        self.expose(time);
        self.blocked -= u32::from(self.endpoints.remove(endpoint).is_some_and(|last| last.blocked));
    }

    fn publish(&mut self) -> bool {
        let all = Evidence {
            count: self.rescues.count + self.idle_rotations,
            exposure: self.rescues.exposure + self.blocks.exposure,
        };
        // Where addresses change only once they are blocked, clear time is no exposure to rotation.
        let on_demand = self.idle_rotations * self.rescues.exposure * tuning::ON_DEMAND_TIMES
            < self.rescues.count * self.blocks.exposure;
        let rotations = if on_demand { self.rescues } else { all };
        let settle = |published: Option<Rate>, Evidence { count, exposure }: Evidence| {
            let rate = Rate::per_second(count / exposure);
            let drifted = published
                .is_none_or(|published| (rate / published - 1.0).abs() > tuning::DRIFT_SHARE);
            if drifted && exposure > 0.0 && (count >= tuning::LEAST_EVENTS || published.is_some()) {
                Some(rate)
            } else {
                published
            }
        };
        let measured = AddressSettings {
            endpoints: (all.count >= tuning::LEAST_EVENTS).then_some(self.endpoints.len() as u32),
            rotation: settle(self.measured.rotation, rotations),
            discovery: settle(self.measured.discovery, self.blocks),
        };
        std::mem::replace(&mut self.measured, measured) != measured
    }

    /// The measured figures, and the declared ones where there are none.
    pub fn figures(&self, declared: &AddressSettings) -> AddressSettings {
        AddressSettings {
            endpoints: self.measured.endpoints.or(declared.endpoints),
            rotation: self.measured.rotation.or(declared.rotation),
            discovery: self.measured.discovery.or(declared.discovery),
        }
    }
}

impl AddressSettings {
    /// The layer, if all three figures are known.
    pub fn complete(&self) -> Option<Addresses> {
        Some(Addresses {
            endpoints: self.endpoints?,
            rotation: self.rotation?,
            discovery: self.discovery?,
        })
    }
}
