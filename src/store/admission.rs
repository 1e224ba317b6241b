//! The names in use, and the bounds on how many there may be.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;
use smol_str::SmolStr;
use sqlx::query;

use super::rows::{self, Cell};
use super::{Link, Result};
use crate::config::Config;
use crate::config::{assign_pools, drop_ports};
use crate::event::{BadEvent, Batch, Body, Burn, Fact, Listing, Probe, Problem};
use crate::monitor::settings::Settings;
use crate::types::limits;
use crate::types::name::Region;
use crate::types::time::{Span, Time};

/// Each kind of name, as events and the `names` table call it, with its bound.
const KINDS: [(&str, usize); 4] = [
    ("pool", limits::POOLS),
    ("region", limits::REGIONS),
    ("provider", limits::PROVIDERS),
    ("vantage", limits::VANTAGES),
];
const POOL: usize = 0;
/// The time of a name's last use is rounded up to this, so that it seldom has to be written.
const USE_STEP: Span = Span::hours(1);

/// What the config says about names.
#[derive(Default)]
pub struct Admission {
    settings: Settings,
    /// By kind, the names that are taken however many others there are.
    assured: [BTreeSet<SmolStr>; KINDS.len()],
}

impl From<&Config> for Admission {
    fn from(config: &Config) -> Self {
        fn set(names: impl IntoIterator<Item: AsRef<str>>) -> BTreeSet<SmolStr> {
            names.into_iter().map(SmolStr::new).collect()
        }
        let tokens = || config.auth.tokens.iter();
        let pools = config.pools.iter().map(|pool| &pool.name).chain(&config.closed_pools);
        let regions = (config.pools.iter().flat_map(|pool| pool.regions.clone()))
            .chain(tokens().filter_map(|token| token.region.clone()))
            .chain(config.sources.iter().filter_map(|source| source.place().1.cloned()))
            .chain(config.remote_write.iter().filter_map(|rules| rules.region.clone()))
            .chain([Region::CONTROL]);
        let vantages = (tokens().filter_map(|token| token.vantage.as_ref().map(AsRef::as_ref)))
            .chain(config.sources.iter().map(|source| source.place().0))
            .chain(
                config
                    .remote_write
                    .iter()
                    .filter_map(|rules| Some(rules.vantage.as_ref()?.as_ref())),
            );
        Self {
            settings: config.settings(),
            assured: [set(pools), set(regions), BTreeSet::new(), set(vantages)],
        }
    }
}

impl Admission {
    /// A hint for each pool in `batch` whose name looks like a slip.
    pub(super) fn near_misses(&self, batch: &Batch) -> Vec<String> {
        let pools: BTreeSet<_> =
            batch.events.iter().filter_map(|event| event.as_fact()?.pool()).collect();
        pools.into_iter().filter_map(|pool| self.settings.near_miss(pool)).collect()
    }
}

#[derive(Default)]
pub struct Names {
    /// By kind, each name with a time after its last use.
    known: [HashMap<SmolStr, Time>; KINDS.len()],
    unsaved: BTreeMap<(usize, SmolStr), Time>,
}

/// The names in a batch that are new or newly in use, each with its kind and a time after that use.
pub struct Used(Vec<(usize, SmolStr, Time)>);

impl Names {
    pub async fn load(link: &mut Link) -> Result<Self> {
        let mut names = Self::default();
        for (kind, name, used) in
            link.all::<(String, String, i64)>(query("SELECT kind, name, used FROM names")).await?
        {
            if let Some(kind) = KINDS.iter().position(|known| known.0 == kind) {
                names.known[kind].insert(name.into(), Time::from_millis(used));
            }
        }
        Ok(names)
    }

    /// Settles the batch's pools and gives the names that it uses, or refuses it whole.
    pub fn admit(
        &self,
        batch: &mut Batch,
        rules: &Admission,
    ) -> std::result::Result<Used, BadEvent> {
        if batch.events.iter().any(|event| event.as_fact().is_some()) {
            assign_pools(
                batch,
                &rules.settings,
                self.known[POOL].keys().filter_map(|name| name.parse().ok()),
            )?;
        }
        drop_ports(batch, &rules.settings);
        let mut used: BTreeMap<(usize, &str), Time> = BTreeMap::new();
        let mut room: [Option<usize>; KINDS.len()] = Default::default();
        let mut previous = (Time::EPOCH, [None; KINDS.len()]);
        for (index, (time, body)) in batch.outline().enumerate() {
            let (until, names) = (time.floor(USE_STEP) + USE_STEP, names(body));
            if std::mem::replace(&mut previous, (until, names)) == (until, names) {
                continue;
            }
            for (kind, name) in
                names.into_iter().enumerate().filter_map(|(kind, name)| Some((kind, name?)))
            {
                let known = self.known[kind].get(name);
                if known >= Some(&until) {
                    continue;
                }
                if known.is_none()
                    && !used.contains_key(&(kind, name))
                    && !rules.assured[kind].contains(name)
                {
                    let room = room[kind].get_or_insert_with(|| self.room(kind, rules));
                    *room = room.checked_sub(1).ok_or_else(|| batch.blame(index, no_room(kind)))?;
                }
                let latest = used.entry((kind, name)).or_insert(until);
                *latest = until.max(*latest);
            }
        }
        Ok(Used(used.into_iter().map(|((kind, name), until)| (kind, name.into(), until)).collect()))
    }

    /// Takes in the names of a batch that is going to be stored.
    pub fn take(&mut self, Used(used): Used) {
        for (kind, name, until) in used {
            self.known[kind].insert(name.clone(), until);
            self.unsaved.insert((kind, name), until);
        }
    }

    /// How many more names of this kind may be taken. Closing a pool makes room for another.
    fn room(&self, kind: usize, rules: &Admission) -> usize {
        let assured =
            rules.assured[kind].iter().filter(|name| self.known[kind].contains_key(*name));
        KINDS[kind].1.saturating_sub(self.known[kind].len() - assured.count())
    }

    pub async fn save(&mut self, link: &mut Link) -> Result<()> {
        let row = |((kind, name), used): ((usize, SmolStr), Time)| {
            vec![
                Cell::Text(KINDS[kind].0.into()),
                Cell::Text(name.into()),
                Cell::Number(used.millis()),
            ]
        };
        let rows = std::mem::take(&mut self.unsaved).into_iter().map(row).collect();
        let or_update = "ON CONFLICT (kind, name) DO UPDATE SET used = excluded.used";
        rows::insert(link, "names (kind, name, used)", or_update, rows).await.map(drop)
    }
}

fn no_room(kind: usize) -> Problem {
    let (field, limit) = KINDS[kind];
    Problem::new(field, format!("is new, and the limit of {limit} {field}s is reached"))
}

fn names(body: &Body) -> [Option<&str>; KINDS.len()] {
    fn text(name: Option<&impl AsRef<str>>) -> Option<&str> {
        name.map(AsRef::as_ref)
    }
    match body {
        Body::Probe(Probe { unit: _, vantage, region, outcome: _ }) => {
            [None, text(region.as_ref()), None, Some(vantage.as_ref())]
        }
        // Visits come from every country, and make no region of any.
        Body::Traffic(_) => [None; KINDS.len()],
        Body::Fact(fact) => match &**fact {
            Fact::Mint(listing) | Fact::Adopt(listing) => {
                let Listing { unit: _, pool, provider, .. } = listing;
                [text(pool.as_ref()), None, text(provider.as_ref()), None]
            }
            Fact::Burn(Burn { region, .. }) | Fact::Suspect { region, .. } => {
                [None, text(region.as_ref()), None, None]
            }
            Fact::Buffer { pool, size: _ } | Fact::Address { pool, endpoint: _, state: _ } => {
                [text(pool.as_ref()), None, None, None]
            }
            Fact::Recover(_)
            | Fact::Dismiss { .. }
            | Fact::Retire { unit: _ }
            | Fact::Undo(_)
            | Fact::Kept(_) => [None; KINDS.len()],
        },
    }
}
