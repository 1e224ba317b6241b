//! The last outlook of each pool and region, so that a record is run again only when it has grown.

use std::collections::HashMap;

use crate::model::levers::Needs;
use crate::model::record::{Outlook, Record};
use crate::model::set_up::SetUp;
use crate::types::name::{PoolName, Region};

/// All that an outlook depends on.
#[derive(PartialEq)]
pub struct Grounds {
    pub today: SetUp,
    pub record: Option<Record>,
    pub solved: Needs,
    pub meets_alpha: bool,
}

#[derive(Default)]
pub struct Outlooks(HashMap<(PoolName, Region), (Grounds, Outlook)>);

impl Outlooks {
    pub fn of(&mut self, place: (PoolName, Region), grounds: Grounds) -> Outlook {
        if let Some((_, outlook)) = self.0.get(&place).filter(|(known, _)| *known == grounds) {
            return outlook.clone();
        }
        let outlook = Outlook::of(
            &grounds.today,
            grounds.record.as_ref(),
            grounds.solved,
            grounds.meets_alpha,
        );
        self.0.insert(place, (grounds, outlook.clone()));
        outlook
    }
}
