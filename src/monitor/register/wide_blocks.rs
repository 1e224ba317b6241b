//! Blocks that reach beyond one name: of all that is under a parent domain, or at a provider.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Labels;
use crate::event::Scope;
use crate::monitor::tuning::stock as tuning;
use crate::types::name::{ProviderName, Unit};
use crate::types::time::Time;

/// The wide blocks of one region. Each is taken to last from its first burn until a while after its latest.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct WideBlocks {
    parents: BTreeMap<Unit, Range<Time>>,
    providers: BTreeMap<ProviderName, Range<Time>>,
}

impl WideBlocks {
    /// Takes a burn of `name`, which may be a pattern.
    pub(super) fn take_burn(&mut self, now: Time, name: &Unit, labels: &Labels, scope: Scope) {
        if scope == Scope::Parent {
            prolong(&mut self.parents, name.parent(), now);
        } else if scope == Scope::Provider {
            prolong(&mut self.providers, labels.known_provider(), now);
        }
    }

    /// A unit that works again shows that neither its parents nor its provider are blocked.
    pub(super) fn take_recovery(&mut self, name: &Unit, labels: &Labels) {
        parents(name).for_each(|parent| _ = self.parents.remove(&parent));
        self.providers.remove(&labels.provider);
    }

    /// Whether any of them would keep readers from a unit that is needed `since` then.
    pub fn reach(&self, name: &Unit, labels: &Labels, since: Time) -> bool {
        let mut blocks = self.above(name).chain(self.providers.get(&labels.provider));
        blocks.any(|block| since < block.end)
    }

    /// Whether a parent of `name` was already known to be blocked at `time`.
    pub fn had_parent_of(&self, name: &Unit, time: Time) -> bool {
        self.above(name).any(|block| block.start < time && time < block.end)
    }

    fn above(&self, name: &Unit) -> impl Iterator<Item = &Range<Time>> {
        parents(name).filter_map(|parent| self.parents.get(&parent))
    }
}

fn prolong<K: Ord>(blocks: &mut BTreeMap<K, Range<Time>>, key: Option<K>, now: Time) {
    blocks.retain(|_, block| now < block.end);
    if let Some(key) = key {
        blocks.entry(key).or_insert(now..now).end = now + tuning::WIDE_BLOCK_LASTS;
    }
}

fn parents(name: &Unit) -> impl Iterator<Item = Unit> + use<> {
    std::iter::successors(name.parent(), Unit::parent)
}
