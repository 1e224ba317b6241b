//! The blocks that began in the period, each followed until its wait for a replacement ends.

use std::collections::BTreeMap;

use super::figures::{Block, Unreplaced, WhyUnreplaced};
use crate::monitor::register::{Move, UnitChange};
use crate::types::name::{Site, Unit};
use crate::types::time::{Span, Time};

#[derive(Default)]
pub struct Blocks {
    settled: Vec<Block>,
    /// Those that wait for a replacement, each with the site that its unit has now.
    waiting: BTreeMap<Unit, (Block, Option<Site>)>,
    /// When units were replaced. That can come before their blocks are confirmed.
    replaced: BTreeMap<Unit, Time>,
}

impl Block {
    fn replaced_at(self, time: Time) -> Self {
        Self { seconds_to_replace: Some((time - self.time).max(Span::ZERO).as_secs()), ..self }
    }

    fn unreplaced_at(self, time: Time, why: WhyUnreplaced) -> Self {
        Self { unreplaced: Some(Unreplaced { why, seconds: (time - self.time).as_secs() }), ..self }
    }
}

impl Blocks {
    /// Takes a unit's change in any region. It `is_here` if that is the report's, and it `counts` if it
    /// also began in the period.
    pub fn take(&mut self, change: &UnitChange, is_here: bool, counts: bool) {
        let UnitChange { time, ref unit, ref labels, .. } = *change;
        match change.kind {
            Move::Burn { cause, scope, replaced_after, retired, is_owed, .. } => {
                self.replaced.extend(replaced_after.map(|after| (unit.clone(), time + after)));
                if !counts {
                    return;
                }
                let block = Block {
                    time,
                    cause,
                    scope,
                    site: labels.site.clone(),
                    provider: labels.known_provider(),
                    seconds_to_replace: None,
                    unreplaced: None,
                    unit: Some(unit.clone()),
                };
                match (self.replaced.get(unit), retired) {
                    _ if is_owed => {
                        self.waiting.insert(unit.clone(), (block, labels.site.clone()));
                    }
                    (None, Some(retired)) => {
                        self.settled.push(block.unreplaced_at(retired, WhyUnreplaced::GivenUp));
                    }
                    (replaced, _) => {
                        self.settled.push(block.replaced_at(*replaced.unwrap_or(&time)))
                    }
                }
            }
            Move::Recover => {
                self.replaced.remove(unit);
                if is_here {
                    self.settle(unit, |block| block.unreplaced_at(time, WhyUnreplaced::Lifted));
                }
            }
            Move::Retire => {
                self.settle(unit, |block| block.unreplaced_at(time, WhyUnreplaced::GivenUp));
            }
            Move::Relabel { .. } => {
                if let Some((_, site)) = self.waiting.get_mut(unit) {
                    site.clone_from(&labels.site);
                }
            }
            Move::Mint { .. } | Move::Adopt => {}
        }
    }

    pub fn replace(&mut self, unit: &Unit, time: Time) {
        self.replaced.insert(unit.clone(), time);
        self.settle(unit, |block| block.replaced_at(time));
    }

    pub fn drop_site(&mut self, site: &Site, time: Time) {
        let dropped = self.waiting.extract_if(.., |_, (_, own)| own.as_ref() == Some(site));
        self.settled.extend(
            dropped.map(|(_, (block, _))| block.unreplaced_at(time, WhyUnreplaced::GivenUp)),
        );
    }

    fn settle(&mut self, unit: &Unit, end: impl FnOnce(Block) -> Block) {
        self.settled.extend(self.waiting.remove(unit).map(|(block, _)| end(block)));
    }

    /// In the order that they began, as they stand at `now`.
    pub fn at(mut self, now: Time) -> Vec<Block> {
        let waiting = self.waiting.into_values().map(|(block, _)| block);
        self.settled.extend(waiting.map(|block| block.unreplaced_at(now, WhyUnreplaced::Waiting)));
        self.settled.sort_by_key(|block| block.time);
        self.settled
    }
}

/// Of the blocks that have been replaced.
pub fn median_seconds_to_replace(blocks: &[Block]) -> Option<f64> {
    let mut waits = Vec::from_iter(blocks.iter().filter_map(|block| block.seconds_to_replace));
    waits.sort_by(f64::total_cmp);
    Some(f64::midpoint(waits[waits.len().checked_sub(1)? / 2], waits[waits.len() / 2]))
}

/// A block that still waits counts with its wait so far.
pub fn longest_seconds_to_replace(blocks: &[Block]) -> Option<f64> {
    let wait = |block: &Block| {
        block.seconds_to_replace.or(block.seconds_unreplaced(WhyUnreplaced::Waiting))
    };
    blocks.iter().filter_map(wait).reduce(f64::max)
}
