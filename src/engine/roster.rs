//! The vantages that have joined, the keys that they know the daemon by, and the names that each was given.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::Clock;
use crate::api::{Member, Membership, NewVantage, Ticket, parcel, tls};
use crate::config::Vantages;
use crate::store::{GIVEN, ROSTER, Store, VANTAGE_KEYS};
use crate::types::name::{Unit, VantageName};
use crate::types::time::{Span, Time};

/// The time at which a vantage was last heard is written at most this often.
const HEARD_STEP: Span = Span::minutes(10);
/// The record of what a vantage was given keeps this many names besides those that it has now.
const EARLIER_NAMES: usize = 10_000;

/// Made on first use, and the same on every replica.
#[derive(Clone, Serialize, Deserialize)]
pub struct Keys {
    #[serde(with = "hex")]
    pub certificate: Vec<u8>,
    #[serde(with = "hex")]
    pub signing_key: Vec<u8>,
    #[serde(with = "hex")]
    public_key: Vec<u8>,
    #[serde(with = "hex")]
    pub opening_key: Vec<u8>,
}

impl Keys {
    fn new() -> Result<Self> {
        // Whoever scans for daemons should find nothing to know one by.
        let (signing_key, mut params) =
            (rcgen::KeyPair::generate()?, rcgen::CertificateParams::new(["localhost".to_owned()])?);
        params.distinguished_name.push(rcgen::DnType::CommonName, "localhost");
        let (public_key, opening_key) = parcel::new_keys()?;
        let certificate = params.self_signed(&signing_key)?.der().to_vec();
        Ok(Self { certificate, signing_key: signing_key.serialize_der(), public_key, opening_key })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub rights: NewVantage,
    /// `None` once it is revoked.
    token_digest: Option<String>,
    added: Time,
    renewed: Time,
    last_heard: Option<Time>,
}

type Entries = BTreeMap<VantageName, Entry>;
type Given = BTreeMap<Unit, Time>;

impl Entry {
    pub fn state(&self, now: Time, lapse_after: Span) -> Membership {
        let step = HEARD_STEP.min(lapse_after * 0.1);
        match self.token_digest {
            None => Membership::Revoked,
            Some(_)
                if now - self.renewed.max(self.last_heard.unwrap_or_default())
                    > lapse_after + step =>
            {
                Membership::Lapsed
            }
            Some(_) => Membership::Active,
        }
    }

    fn shown(self, now: Time, lapse_after: Span) -> Member {
        Member {
            state: self.state(now, lapse_after),
            rights: self.rights,
            added: self.added,
            last_heard: self.last_heard,
            given: None,
        }
    }
}

#[derive(Clone)]
pub struct Roster {
    store: Store,
    clock: Clock,
}

fn digest(token: &str) -> String {
    hex::encode(Sha256::digest(token))
}

impl Roster {
    pub(super) fn new(store: Store, clock: Clock) -> Self {
        Self { store, clock }
    }

    pub async fn keys(&self) -> Result<Keys> {
        if let Some(keys) = self.store.get(VANTAGE_KEYS).await? {
            return Ok(keys);
        }
        let new = Keys::new()?;
        Ok(self
            .store
            .edit(VANTAGE_KEYS, |keys: &mut Option<Keys>| keys.get_or_insert(new).clone())
            .await?)
    }

    /// Gives a vantage's ticket, or `None` if one that is not revoked has its name.
    pub async fn add(&self, rights: NewVantage, config: &Vantages) -> Result<Option<Ticket>> {
        let (keys, now) = (self.keys().await?, self.clock.now());
        let mut ticket = Ticket {
            urls: config.urls.iter().map(|url| url.expose().to_string()).collect(),
            fronts: config.fronts.iter().map(|url| url.expose().to_string()).collect(),
            certificate: tls::fingerprint(&keys.certificate),
            public_key: keys.public_key,
            token: Default::default(),
        };
        tls::provider()
            .secure_random
            .fill(&mut ticket.token)
            .map_err(|_| anyhow!("the system gives no random numbers"))?;
        let entry = Entry {
            rights,
            token_digest: Some(digest(&ticket.bearer())),
            added: now,
            renewed: now,
            last_heard: None,
        };
        Ok(self
            .store
            .edit(ROSTER, |all: &mut Entries| {
                let is_free =
                    all.get(&entry.rights.name).is_none_or(|known| known.token_digest.is_none());
                is_free.then(|| all.insert(entry.rights.name.clone(), entry)).map(|_| ticket)
            })
            .await?)
    }

    /// The vantage that has this token. It is read afresh, so that a revocation holds at once on every replica.
    pub async fn holder(&self, token: &str) -> Result<Option<Entry>> {
        let (all, digest) = (self.store.get::<Entries>(ROSTER).await?, digest(token));
        Ok(all.into_values().find(|entry| {
            entry
                .token_digest
                .as_ref()
                .is_some_and(|own| own.as_bytes().ct_eq(digest.as_bytes()).into())
        }))
    }

    pub async fn list(&self, lapse_after: Span) -> Result<Vec<Member>> {
        let all: Entries = self.store.get(ROSTER).await?;
        Ok(all.into_values().map(|entry| entry.shown(self.clock.now(), lapse_after)).collect())
    }

    /// One vantage, with the names that it was given.
    pub async fn member(&self, name: &VantageName, lapse_after: Span) -> Result<Option<Member>> {
        let given = Some(self.store.get(&format!("{GIVEN}{name}")).await?);
        let member =
            self.list(lapse_after).await?.into_iter().find(|member| member.rights.name == *name);
        Ok(member.map(|member| Member { given, ..member }))
    }

    pub async fn revoke(&self, name: &VantageName) -> Result<()> {
        self.change(name, |entry| entry.token_digest = None).await
    }

    /// Lets a vantage that has lapsed have names again.
    pub async fn renew(&self, name: &VantageName) -> Result<()> {
        self.change(name, |entry| entry.renewed = self.clock.now()).await
    }

    /// Notes that a vantage is at work. That does not bring back one that has lapsed: it may have been seized.
    pub async fn note_heard(&self, entry: &Entry, lapse_after: Span) -> Result<()> {
        let now = self.clock.now();
        let is_noted =
            entry.last_heard.is_some_and(|heard| now - heard < HEARD_STEP.min(lapse_after * 0.1));
        if is_noted || entry.state(now, lapse_after) != Membership::Active {
            return Ok(());
        }
        self.change(&entry.rights.name, |entry| entry.last_heard = Some(now)).await
    }

    /// Records that a vantage is about to be given `names`.
    pub async fn note_given(&self, vantage: &VantageName, names: &[Unit]) -> Result<()> {
        let (document, now) = (format!("{GIVEN}{vantage}"), self.clock.now());
        let known: Given = self.store.get(&document).await?;
        if names.iter().all(|name| known.contains_key(name)) {
            return Ok(());
        }
        Ok(self
            .store
            .edit(&document, |given: &mut Given| {
                let current: Given = names
                    .iter()
                    .map(|name| (name.clone(), given.remove(name).unwrap_or(now)))
                    .collect();
                let mut earlier: Vec<_> = std::mem::replace(given, current).into_iter().collect();
                earlier.sort_by_key(|&(_, time)| std::cmp::Reverse(time));
                given.extend(earlier.into_iter().take(EARLIER_NAMES));
            })
            .await?)
    }

    async fn change(&self, name: &VantageName, change: impl FnOnce(&mut Entry)) -> Result<()> {
        Ok(self.store.edit(ROSTER, |all: &mut Entries| _ = all.get_mut(name).map(change)).await?)
    }
}
