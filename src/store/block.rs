//! The packed form of probes, traffic and address events. Databases hold these bytes: a change needs a new
//! format number.
//!
//! Format 1 is the byte 1 and then a postcard-encoded [`Packed`], compressed as an LZ4 block
//! with its length in front. Format 2 is the same for address events, with endpoints for units,
//! pools for vantages, and `ok` for a rotation. Format 3 is for probes of which some have a diagnosis:
//! [`Diagnoses`] follow the [`Packed`] probes. Those are JSON, so a new field needs no new format.
//! Format 4 is for traffic, with sources for vantages: [`Counts`] follow.

use std::hash::Hash;
use std::str::FromStr;
use std::sync::Arc;

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::rows::Cell;
use super::{Error, Result};
use crate::event::{
    AddressState, Body, Diagnosis, Event, Fact, Moment, Outcome, Probe, Traffic, Visits,
};
use crate::types::name::{Region, VantageName};
use crate::types::time::{Span, Time};

const PROBES: u8 = 1;
const ADDRESSES: u8 = 2;
const DIAGNOSED_PROBES: u8 = 3;
const TRAFFIC: u8 = 4;
/// The columns that [`Block::into_row`] fills.
pub const TABLE: &str = "probe_blocks (seq, first_time, last_time, body, lasting)";
/// No block crosses a multiple of this, which bounds how far back a reader has to look.
pub const SPAN: Span = Span::hours(1);
const MAX_PROBES: usize = 4096;

#[derive(Serialize, Deserialize)]
struct Packed<'a> {
    #[serde(borrow)]
    units: Vec<&'a str>,
    vantages: Vec<(&'a str, Option<&'a str>)>,
    /// Milliseconds since the probe before, the unit's index, and twice the vantage's plus `ok`.
    probes: Vec<(u32, u16, u16)>,
}

#[derive(Serialize, Deserialize)]
struct Diagnoses {
    /// Each distinct one, as JSON.
    texts: Vec<String>,
    /// For each probe, one more than the index of its diagnosis, or 0 for none.
    of_probes: Vec<u16>,
}

/// For each event of traffic, its count and its seconds. A counter's reading has 0 seconds.
#[derive(Serialize, Deserialize)]
struct Counts {
    counts: Vec<u32>,
    seconds: Vec<u32>,
}

pub struct Block {
    pub first: Time,
    pub last: Time,
    pub body: Vec<u8>,
}

/// An event of a kind that is packed, less its time.
#[derive(Clone, Copy, Hash)]
pub struct Row<'a> {
    format: u8,
    unit: &'a str,
    vantage: (&'a str, Option<&'a str>),
    ok: bool,
    detail: Option<Detail<'a>>,
}

/// What an event says that is packed apart from its names.
#[derive(Clone, Copy, Hash)]
enum Detail<'a> {
    Diagnosis(&'a Diagnosis),
    Visits(&'a Visits),
}

impl<'a> Row<'a> {
    #[inline]
    pub fn of(body: &'a Body) -> Option<Self> {
        match body {
            Body::Probe(Probe { unit, vantage, region, outcome }) => Some(Self {
                format: PROBES,
                unit: unit.reveal(),
                vantage: (vantage.as_ref(), region.as_ref().map(AsRef::as_ref)),
                ok: outcome.ok,
                detail: outcome.diagnosis().map(|diagnosis| Detail::Diagnosis(diagnosis)),
            }),
            Body::Traffic(traffic) => Some(Self {
                format: TRAFFIC,
                unit: traffic.unit.reveal(),
                vantage: (
                    traffic.source.as_ref().map_or("", AsRef::as_ref),
                    Some(traffic.region.as_ref()),
                ),
                ok: true,
                detail: Some(Detail::Visits(&traffic.visits)),
            }),
            Body::Fact(fact) => {
                let Fact::Address { pool: Some(pool), endpoint, state } = &**fact else {
                    return None;
                };
                let ok = *state == AddressState::Rotated;
                Some(Self {
                    format: ADDRESSES,
                    unit: endpoint.as_ref(),
                    vantage: (pool.as_ref(), None),
                    ok,
                    detail: None,
                })
            }
        }
    }
}

impl Block {
    /// From its columns `first_time`, `last_time` and `body`.
    pub fn stored((first, last, body): (i64, i64, Vec<u8>)) -> Self {
        Self { first: Time::from_millis(first), last: Time::from_millis(last), body }
    }

    pub fn into_row(self, seq: i64) -> Vec<Cell> {
        let lasting = self.body.first() == Some(&ADDRESSES);
        let [seq, first, last] = [seq, self.first.millis(), self.last.millis()].map(Cell::Number);
        vec![seq, first, last, Cell::Bytes(self.body), Cell::Number(lasting.into())]
    }

    /// Packs those of `events` that are of a kind for it.
    pub fn pack(mut events: Vec<(Time, &Body)>) -> Vec<Self> {
        events.retain(|(_, body)| format(body).is_some());
        events.sort_by_key(|&(time, body)| (format(body), time));
        let hours = events.chunk_by(|a, b| {
            format(a.1) == format(b.1) && (a.0 == b.0 || a.0.floor(SPAN) == b.0.floor(SPAN))
        });
        hours.flat_map(|hour| hour.chunks(MAX_PROBES)).map(Self::of).collect()
    }

    fn of(events: &[(Time, &Body)]) -> Self {
        let mut units = IndexSet::with_capacity_and_hasher(events.len(), RandomState::default());
        let mut vantages = IndexSet::with_hasher(RandomState::default());
        let (first, mut format) = (events[0].0, format(events[0].1).unwrap_or(PROBES));
        let (mut last, mut next_unit, mut last_vantage) = (first, 0, 0);
        let mut probes = Vec::with_capacity(events.len());
        for &(time, body) in events {
            let Some(Row { unit, vantage, ok, .. }) = Row::of(body) else { continue };
            let step = (time - std::mem::replace(&mut last, time)) / Span::TICK;
            // Probes tend to come vantage by vantage, each with the units in the same order.
            last_vantage = index_of(vantage, last_vantage, &mut vantages);
            let unit = index_of(unit, next_unit, &mut units);
            next_unit = unit + 1;
            probes.push((step as u32, unit as u16, 2 * last_vantage as u16 + u16::from(ok)));
        }
        let packed = Packed {
            probes,
            units: units.into_iter().collect(),
            vantages: vantages.into_iter().collect(),
        };
        let mut plain = postcard::to_stdvec(&packed).unwrap_or_default();
        if format == TRAFFIC {
            plain.extend(postcard::to_stdvec(&Counts::of(events)).unwrap_or_default());
        } else if let Some(diagnoses) = Diagnoses::of(events) {
            format = DIAGNOSED_PROBES;
            plain.extend(postcard::to_stdvec(&diagnoses).unwrap_or_default());
        }
        Self {
            first,
            last,
            body: [&[format][..], &lz4_flex::compress_prepend_size(&plain)].concat(),
        }
    }

    pub fn events(&self) -> Result<impl Iterator<Item = Event> + use<>> {
        Ok(self.unpack()?.into_iter().flat_map(Moment::into_events))
    }

    /// Its instants, in order of time.
    pub fn unpack(&self) -> Result<Vec<Moment>> {
        self.try_unpack().ok_or(Error::Corrupt("block of probes"))
    }

    fn try_unpack(&self) -> Option<Vec<Moment>> {
        let (&format, compressed) = self.body.split_first()?;
        let plain = decompress(compressed)?;
        let (packed, rest): (Packed<'_>, _) = postcard::take_from_bytes(&plain).ok()?;
        let probes = |packed: Packed<'_>| {
            packed.moments(
                self.first,
                |name| name.parse::<VantageName>().ok(),
                |unit, vantage, region, ok| {
                    Some(Probe { unit, vantage, region, outcome: Outcome::plain(ok) })
                },
                |time, probes| Moment { probes, ..Moment::at(time) },
            )
        };
        match format {
            PROBES => probes(packed),
            DIAGNOSED_PROBES => {
                postcard::from_bytes::<Diagnoses>(rest).ok()?.add_to(probes(packed)?)
            }
            ADDRESSES => packed.moments(
                self.first,
                |pool| pool.parse().ok(),
                |endpoint, pool, _, ok| {
                    let state = if ok { AddressState::Rotated } else { AddressState::Blocked };
                    Some(Fact::Address { pool: Some(pool), endpoint, state })
                },
                |time, facts| Moment { facts, ..Moment::at(time) },
            ),
            TRAFFIC => {
                let mut counts = postcard::from_bytes::<Counts>(rest).ok()?.into_visits();
                packed.moments(
                    self.first,
                    |source| {
                        if source.is_empty() { Some(None) } else { source.parse().ok().map(Some) }
                    },
                    |unit, source, region, _| {
                        Some(Traffic { unit, region: region?, source, visits: counts.next()? })
                    },
                    |time, traffic| Moment { traffic, ..Moment::at(time) },
                )
            }
            _ => None,
        }
    }
}

/// `None` for bytes that are no LZ4 block, or claim to be far larger than LZ4 could have made them.
fn decompress(compressed: &[u8]) -> Option<Vec<u8>> {
    let (size, rest) = lz4_flex::block::uncompressed_size(compressed).ok()?;
    (size <= 256 * rest.len()).then(|| lz4_flex::decompress(rest, size).ok())?
}

impl Diagnoses {
    /// `None` if none of `events` has one.
    fn of(events: &[(Time, &Body)]) -> Option<Self> {
        let each = events.iter().map(|(_, body)| body.as_probe()?.outcome.diagnosis());
        each.clone().flatten().next()?;
        let mut distinct = IndexSet::with_hasher(RandomState::default());
        let of_probes =
            each.map(|own| own.map_or(0, |own| distinct.insert_full(own).0 as u16 + 1)).collect();
        let texts = distinct.iter().map(|one| serde_json::to_string(one).unwrap_or_default());
        Some(Self { texts: texts.collect(), of_probes })
    }

    fn add_to(self, mut moments: Vec<Moment>) -> Option<Vec<Moment>> {
        let read = |text: &String| serde_json::from_str(text).ok();
        let distinct: Vec<Arc<Diagnosis>> = self.texts.iter().map(read).collect::<Option<_>>()?;
        let probes = moments.iter_mut().flat_map(|moment| &mut moment.probes);
        for (probe, number) in probes.zip(self.of_probes).filter(|&(_, number)| number > 0) {
            let diagnosis = distinct.get(usize::from(number) - 1)?.clone();
            probe.outcome = probe.outcome.clone().with_diagnosis(diagnosis);
        }
        Some(moments)
    }
}

impl Counts {
    fn of(events: &[(Time, &Body)]) -> Self {
        let numbers = events.iter().filter_map(|(_, body)| match body.as_traffic()?.visits {
            Visits::During { count, seconds } => Some((count, seconds)),
            Visits::Total { total } => Some((total, 0)),
        });
        let (counts, seconds) = numbers.unzip();
        Self { counts, seconds }
    }

    fn into_visits(self) -> impl Iterator<Item = Visits> {
        self.counts.into_iter().zip(self.seconds).map(|numbers| match numbers {
            (total, 0) => Visits::Total { total },
            (count, seconds) => Visits::During { count, seconds },
        })
    }
}

/// The format that takes an event, if any does.
#[inline]
fn format(body: &Body) -> Option<u8> {
    match body {
        Body::Probe(_) => Some(PROBES),
        Body::Traffic(_) => Some(TRAFFIC),
        Body::Fact(_) => Row::of(body).map(|_| ADDRESSES),
    }
}

/// Adds `name` if it is new. A right `guess` saves hashing it.
#[inline]
fn index_of<T: Hash + Eq>(name: T, guess: usize, names: &mut IndexSet<T, RandomState>) -> usize {
    if names.get_index(guess) == Some(&name) { guess } else { names.insert_full(name).0 }
}

impl Packed<'_> {
    fn moments<U: FromStr + Clone, V: Clone, E>(
        self,
        mut time: Time,
        read_vantage: impl Fn(&str) -> Option<V>,
        mut event: impl FnMut(U, V, Option<Region>, bool) -> Option<E>,
        moment: impl Fn(Time, Vec<E>) -> Moment,
    ) -> Option<Vec<Moment>> {
        let mut units = Vec::<U>::with_capacity(self.units.len());
        for unit in self.units {
            units.push(unit.parse().ok()?);
        }
        let vantage = |&(name, region): &(&str, Option<&str>)| {
            Some((read_vantage(name)?, region.map(str::parse).transpose().ok()?))
        };
        let vantages: Vec<(V, Option<Region>)> =
            self.vantages.iter().map(vantage).collect::<Option<_>>()?;
        let instant = |rows: &[(u32, u16, u16)]| {
            let mut events = Vec::with_capacity(rows.len());
            for &(step, unit, result) in rows {
                time = time + Span::millis(step.into());
                let unit = units.get(usize::from(unit))?;
                let (vantage, region) = vantages.get(usize::from(result / 2))?;
                events.push(event(unit.clone(), vantage.clone(), region.clone(), result % 2 == 1)?);
            }
            Some(moment(time, events))
        };
        self.probes.chunk_by(|_, &(step, ..)| step == 0).map(instant).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lab::testing::events;

    /// The formats of the blocks that `text` is packed into, once they have read back the same.
    fn formats(text: &str) -> Vec<u8> {
        let sent = events(text);
        let blocks = Block::pack(sent.iter().map(|event| (event.time, &event.body)).collect());
        assert_eq!(Vec::from_iter(blocks.iter().flat_map(|block| block.events().unwrap())), sent);
        blocks.iter().map(|block| block.body[0]).collect()
    }

    #[test]
    fn diagnoses_are_kept_and_cost_plain_probes_nothing() {
        let plain = "time,unit,vantage,ok,failed_at,ip\n1,a.example,v,1,,\n";
        assert_eq!(formats(plain), [PROBES]);
        let rows = "2,a.example,v,0,tls,::1\n2,b.example,v,1,,\n3,a.example,v,0,tls,::1\n4,a.example,v,1,,::2";
        assert_eq!(formats(&format!("{plain}{rows}")), [DIAGNOSED_PROBES]);
    }

    #[test]
    fn traffic_is_kept_with_its_sources_and_readings() {
        let rows = "type,time,unit,region,source,count,seconds,total
traffic,600,a.example,IR,,41,600,
traffic,600,a.example,DE,edge,0,60,
traffic,601,b.example,IR,edge,,,4294967295";
        assert_eq!(formats(rows), [TRAFFIC]);
    }

    #[test]
    fn a_block_that_claims_to_be_huge_is_corrupt() {
        assert!(Block::stored((0, 0, vec![PROBES, 255, 255, 255, 255, 0])).unpack().is_err());
    }
}
