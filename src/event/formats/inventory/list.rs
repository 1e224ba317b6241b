//! One version of a list.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};

use super::server::{Server, UnitFrom, is_real_name};
use crate::event::formats::PassedOver;
use crate::types::name::{ProviderName, Site, Unit};

const SHARED_ADDRESS: &str = "several names are behind one address, and count as one unit. If the censor \
    blocks them one by one, give `--unit-from name`, or `unit_from: name` in a source; if not, give `address`";

#[derive(Debug, Clone, Default, PartialEq)]
pub struct List {
    pub units: BTreeMap<Unit, Entry>,
    /// Sites stay listed while they have no mirror.
    pub sites: BTreeSet<Site>,
    /// A last line with no line end, which may be half written. It is not among `units`.
    pub unfinished: Option<(Unit, Entry)>,
    /// Hosts whose details cannot be read. They have not left the list, but may be reserves.
    pub in_doubt: BTreeSet<Unit>,
    /// Whether people state its entries' details, so that a change in them is meant.
    pub has_details: bool,
    pub passed_over: PassedOver,
    /// Whether it is a list of plain hosts with lines of other text among them.
    pub(super) has_prose: bool,
    unit_from: Option<UnitFrom>,
    /// The names behind each address, while nobody has said which of the two is the unit.
    names: BTreeMap<Unit, BTreeSet<Unit>>,
}

/// What a list says of a unit.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub site: Option<Site>,
    pub provider: Option<ProviderName>,
    pub is_reserve: bool,
}

impl List {
    pub(super) fn new(unit_from: Option<UnitFrom>) -> Self {
        Self { unit_from, ..Self::default() }
    }

    /// Refuses a list with no units, which is more likely a mishap than the truth.
    pub fn with_units(self) -> Result<Self> {
        if !self.units.is_empty() || self.unfinished.is_some() {
            return Ok(self);
        }
        let more = self.passed_over.summary("entries").map(|more| format!(": {more}"));
        Err(anyhow!("the list has no units{}", more.unwrap_or_default()))
    }

    /// What to tell the operator if it may have more units than were counted.
    pub fn warning(&self) -> Option<&'static str> {
        self.names.values().any(|names| names.len() > 1).then_some(SHARED_ADDRESS)
    }

    /// Whether it could be an error message in which something reads as a host.
    pub(super) fn may_be_a_message(&self) -> bool {
        let is_host = |unit: &Unit| unit.address().is_some() || is_real_name(unit);
        self.has_prose || !self.units.keys().any(is_host)
    }

    /// A unit's first entry stands.
    pub(super) fn add(&mut self, unit: Unit, entry: Entry) {
        self.sites.extend(entry.site.clone());
        self.units.entry(unit).or_insert(entry);
    }

    /// Adds a server, or counts an entry that is none. One of those must not hold up all the others.
    pub(super) fn take(&mut self, server: Result<Server>) {
        match server {
            Ok(server) => {
                let unit = self.unit_of(server);
                self.add(unit, Entry::default());
            }
            Err(cause) => self.passed_over.add(cause),
        }
    }

    pub(super) fn unit_of(&mut self, Server { address, name }: Server) -> Unit {
        match (self.unit_from, name) {
            (Some(UnitFrom::Name), Some(name)) => return name,
            (None, Some(name)) => {
                self.names.entry(address.without_port()).or_default().insert(name.without_port());
            }
            (Some(UnitFrom::Address), _) | (_, None) => {}
        }
        address
    }

    /// The list for a pool that counts hosts, whatever their ports.
    pub fn without_ports(mut self) -> Self {
        let with_ports: Vec<_> = self.units.extract_if(.., |unit, _| unit.has_port()).collect();
        with_ports.into_iter().for_each(|(unit, entry)| self.add(unit.without_port(), entry));
        self.unfinished = self.unfinished.map(|(unit, entry)| (unit.without_port(), entry));
        self.in_doubt = self.in_doubt.iter().map(Unit::without_port).collect();
        self
    }

    /// The list, for a version that is known to be whole.
    pub fn finished(mut self) -> Self {
        if let Some((unit, entry)) = self.unfinished.take() {
            self.add(unit, entry);
        }
        self
    }
}
