//! The names in use, and the bounds on how many there may be.

use std::collections::BTreeSet;

use foldhash::HashSet;
use smol_str::SmolStr;
use sqlx::AnyConnection;

use super::Result;
use super::rows::{self, Cell};
use crate::event::{BadEvent, Batch, Body, Burn, Fact, Listing, Probe, Problem};
use crate::monitor::assign_pools;
use crate::monitor::settings::Settings;
use crate::types::limits;

/// Each kind of name, as events and the `names` table call it, with its bound.
const KINDS: [(&str, usize); 4] = [
    ("pool", limits::POOLS),
    ("region", limits::REGIONS),
    ("provider", limits::PROVIDERS),
    ("vantage", limits::VANTAGES),
];

#[derive(Default)]
pub struct Names {
    known: [HashSet<SmolStr>; KINDS.len()],
    unsaved: Vec<(usize, SmolStr)>,
}

impl Names {
    pub async fn load(connection: &mut AnyConnection) -> Result<Self> {
        let mut names = Self::default();
        for (kind, name) in sqlx::query_as::<_, (String, String)>("SELECT kind, name FROM names")
            .fetch_all(connection)
            .await?
        {
            if let Some(kind) = KINDS.iter().position(|known| known.0 == kind) {
                names.known[kind].insert(name.into());
            }
        }
        Ok(names)
    }

    /// Settles the batch's pools and takes in its new names, or refuses it whole.
    pub fn admit(
        &mut self,
        batch: &mut Batch,
        settings: &Settings,
    ) -> std::result::Result<(), BadEvent> {
        if batch.events.iter().any(|event| event.as_fact().is_some()) {
            assign_pools(
                batch,
                settings,
                self.known[0].iter().filter_map(|name| name.parse().ok()),
            )?;
        }
        let mut new: [BTreeSet<&str>; KINDS.len()] = Default::default();
        let mut previous = [None; KINDS.len()];
        for (index, event) in batch.events.iter().enumerate() {
            let names = names(&event.body);
            for (kind, name) in
                names.into_iter().enumerate().filter(|&(kind, name)| name != previous[kind])
            {
                let Some(name) = name.filter(|name| !self.known[kind].contains(*name)) else {
                    continue;
                };
                let (field, limit) = KINDS[kind];
                if new[kind].insert(name) && self.known[kind].len() + new[kind].len() > limit {
                    return Err(batch.blame(
                        index,
                        Problem::new(
                            field,
                            format!("is new, and the limit of {limit} {field}s is reached"),
                        ),
                    ));
                }
            }
            previous = names;
        }
        for (kind, names) in new.into_iter().enumerate() {
            self.known[kind].extend(names.iter().map(SmolStr::new));
            self.unsaved.extend(names.into_iter().map(|name| (kind, name.into())));
        }
        Ok(())
    }

    pub async fn save(&mut self, connection: &mut AnyConnection) -> Result<()> {
        let row = |(kind, name): (usize, SmolStr)| {
            vec![Cell::Text(KINDS[kind].0.into()), Cell::Text(name.into())]
        };
        let rows = self.unsaved.drain(..).map(row).collect();
        rows::insert(connection, "names (kind, name)", "ON CONFLICT DO NOTHING", rows)
            .await
            .map(drop)
    }
}

fn names(body: &Body) -> [Option<&str>; KINDS.len()] {
    fn text(name: Option<&impl AsRef<str>>) -> Option<&str> {
        name.map(AsRef::as_ref)
    }
    match body {
        Body::Probe(Probe { unit: _, vantage, region, ok: _ }) => {
            [None, text(region.as_ref()), None, Some(vantage.as_ref())]
        }
        Body::Fact(fact) => match &**fact {
            Fact::Mint(listing) | Fact::Adopt(listing) => {
                let Listing { unit: _, pool, provider, site: _, probe: _ } = listing;
                [text(pool.as_ref()), None, text(provider.as_ref()), None]
            }
            Fact::Burn(Burn { unit: _, region, cause: _, since: _, within: _ }) => {
                [None, text(region.as_ref()), None, None]
            }
            Fact::Buffer { pool, size: _ } | Fact::Address { pool, endpoint: _, state: _ } => {
                [text(pool.as_ref()), None, None, None]
            }
            Fact::Recover(_) | Fact::Retire { unit: _ } => [None; KINDS.len()],
        },
    }
}
