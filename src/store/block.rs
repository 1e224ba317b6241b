//! The packed form of probes and address events. Databases hold these bytes: a change needs a new
//! format number.
//!
//! Format 1 is the byte 1 and then a postcard-encoded [`Packed`], compressed as an LZ4 block
//! with its length in front. Format 2 is the same for address events, with endpoints for units,
//! pools for vantages, and `ok` for a rotation.

use std::hash::Hash;
use std::str::FromStr;

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::rows::Cell;
use super::{Error, Result};
use crate::event::{AddressState, Body, Event, Fact, Moment, Probe};
use crate::types::name::Region;
use crate::types::time::{Span, Time};

const PROBES: u8 = 1;
const ADDRESSES: u8 = 2;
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
}

impl<'a> Row<'a> {
    #[inline]
    pub fn of(body: &'a Body) -> Option<Self> {
        match body {
            Body::Probe(Probe { unit, vantage, region, ok }) => Some(Self {
                format: PROBES,
                unit: unit.reveal(),
                vantage: (vantage.as_ref(), region.as_ref().map(AsRef::as_ref)),
                ok: *ok,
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
        let (first, format) = (events[0].0, format(events[0].1).unwrap_or(PROBES));
        let (mut last, mut next_unit, mut last_vantage) = (first, 0, 0);
        let mut probes = Vec::with_capacity(events.len());
        for &(time, body) in events {
            let Some(Row { format: _, unit, vantage, ok }) = Row::of(body) else { continue };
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
        let plain = postcard::to_stdvec(&packed).unwrap_or_default();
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
        let plain = lz4_flex::decompress_size_prepended(compressed).ok()?;
        let packed: Packed<'_> = postcard::from_bytes(&plain).ok()?;
        match format {
            PROBES => packed.moments(
                self.first,
                |unit, vantage, region, ok| Probe { unit, vantage, region, ok },
                |time, probes| Moment { time, probes, facts: Vec::new() },
            ),
            ADDRESSES => packed.moments(
                self.first,
                |endpoint, pool, _, ok| {
                    let state = if ok { AddressState::Rotated } else { AddressState::Blocked };
                    Fact::Address { pool: Some(pool), endpoint, state }
                },
                |time, facts| Moment { time, facts, probes: Vec::new() },
            ),
            _ => None,
        }
    }
}

/// The format that takes an event, if any does.
#[inline]
fn format(body: &Body) -> Option<u8> {
    match body {
        Body::Probe(_) => Some(PROBES),
        Body::Fact(_) => Row::of(body).map(|_| ADDRESSES),
    }
}

/// Adds `name` if it is new. A right `guess` saves hashing it.
#[inline]
fn index_of<T: Hash + Eq>(name: T, guess: usize, names: &mut IndexSet<T, RandomState>) -> usize {
    if names.get_index(guess) == Some(&name) { guess } else { names.insert_full(name).0 }
}

impl Packed<'_> {
    fn moments<U: FromStr + Clone, V: FromStr + Clone, E>(
        self,
        mut time: Time,
        event: impl Fn(U, V, Option<Region>, bool) -> E,
        moment: impl Fn(Time, Vec<E>) -> Moment,
    ) -> Option<Vec<Moment>> {
        let mut units = Vec::<U>::with_capacity(self.units.len());
        for unit in self.units {
            units.push(unit.parse().ok()?);
        }
        let vantage = |&(name, region): &(&str, Option<&str>)| {
            Some((name.parse().ok()?, region.map(str::parse).transpose().ok()?))
        };
        let vantages: Vec<(V, Option<Region>)> =
            self.vantages.iter().map(vantage).collect::<Option<_>>()?;
        let instant = |rows: &[(u32, u16, u16)]| {
            let mut events = Vec::with_capacity(rows.len());
            for &(step, unit, result) in rows {
                time = time + Span::millis(step.into());
                let unit = units.get(usize::from(unit))?;
                let (vantage, region) = vantages.get(usize::from(result / 2))?;
                events.push(event(unit.clone(), vantage.clone(), region.clone(), result % 2 == 1));
            }
            Some(moment(time, events))
        };
        self.probes.chunk_by(|_, &(step, ..)| step == 0).map(instant).collect()
    }
}
