//! What has been concluded of each vantage. It is folded from events, so it outlasts the probes.

use serde::{Deserialize, Serialize};

use super::pauses::Pauses;
use super::{Detector, VantageKey};
use crate::event::kept::VantageState;
use crate::monitor::ids::RegionId;
use crate::monitor::settings::PoolSettings;
use crate::types::time::Time;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Trust {
    pub state: VantageState,
    pub since: Time,
    pauses: Pauses,
}

impl Trust {
    /// For a silent vantage, when that stops being part of the hours that it keeps.
    pub fn missed_at(&self) -> Option<Time> {
        (self.state == VantageState::Silent)
            .then(|| self.pauses.usual_end(self.since).unwrap_or(self.since))
    }
}

impl Detector {
    /// Takes a conclusion about a vantage. True if an alert may hang on it.
    pub fn set_trust(&mut self, now: Time, key: VantageKey, state: VantageState) -> bool {
        let all = std::sync::Arc::make_mut(&mut self.trust);
        let before = all.remove(&key);
        let was = before.as_ref().map(|before| before.state);
        let mut trust = before.unwrap_or(Trust { state, since: now, pauses: Pauses::default() });
        if was == Some(VantageState::Silent) {
            trust.pauses.add(trust.since..now);
        }
        if state != VantageState::Gone {
            all.insert(key, Trust { state, since: now, ..trust });
        }
        [was, Some(state)]
            .iter()
            .any(|state| matches!(state, Some(VantageState::Faulty | VantageState::Silent)))
    }

    /// The vantages of a region and the controls, but for those that have been dismissed.
    pub fn trust_in<'a>(
        &'a self,
        region: RegionId,
        settings: &'a PoolSettings,
    ) -> impl Iterator<Item = (&'a VantageKey, &'a Trust)> {
        self.trust.iter().filter(move |(key, trust)| {
            trust.state != VantageState::Dismissed
                && (key.is_control()
                    || settings.speaks_for(key.region.as_ref(), &settings.regions[region]))
        })
    }
}
