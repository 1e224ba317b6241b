//! The packed form of probes and address events. Databases hold these bytes: a change needs a new
//! format number.
//!
//! Format 1 is the byte 1 and then a postcard-encoded [`Packed`], compressed as an LZ4 block
//! with its length in front. Format 2 is the same for address events, with endpoints for units,
//! pools for vantages, and `ok` for a rotation.

use std::str::FromStr;

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::rows::Cell;
use super::{Error, Result};
use crate::event::{AddressState, Body, Fact, Probe};
use crate::types::name::{Endpoint, PoolName, Region, Unit, VantageName};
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
#[derive(Clone, Copy)]
pub struct Row<'a> {
    format: u8,
    unit: &'a str,
    vantage: (&'a str, Option<&'a str>),
    ok: bool,
}

impl<'a> Row<'a> {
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
    pub fn pack<'a>(events: impl Iterator<Item = (Time, &'a Body)>) -> Vec<Self> {
        let mut rows: Vec<_> =
            events.filter_map(|(time, body)| Some((time, Row::of(body)?))).collect();
        rows.sort_by_key(|&(time, row)| (row.format, time));
        let hours = rows.chunk_by(|a, b| {
            a.1.format == b.1.format && (a.0 == b.0 || a.0.floor(SPAN) == b.0.floor(SPAN))
        });
        hours.flat_map(|hour| hour.chunks(MAX_PROBES)).map(Self::of).collect()
    }

    fn of(rows: &[(Time, Row<'_>)]) -> Self {
        let mut units = IndexSet::with_capacity_and_hasher(rows.len(), RandomState::default());
        let mut vantages = IndexSet::with_hasher(RandomState::default());
        let (first, Row { format, .. }) = rows[0];
        let (mut last, mut last_vantage) = (first, 0);
        let rows = rows.iter().map(|&(time, Row { format: _, unit, vantage, ok })| {
            let step = time - std::mem::replace(&mut last, time);
            if vantages.get_index(last_vantage) != Some(&vantage) {
                last_vantage = vantages.insert_full(vantage).0;
            }
            let unit = units.insert_full(unit).0;
            ((step / Span::TICK) as u32, unit as u16, 2 * last_vantage as u16 + u16::from(ok))
        });
        let packed = Packed {
            probes: rows.collect(),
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

    /// Hands each event to `take`, in order of time.
    pub fn unpack(&self, take: impl FnMut(Time, Body)) -> Result<()> {
        self.try_unpack(take).ok_or(Error::Corrupt("block of probes"))
    }

    fn try_unpack(&self, take: impl FnMut(Time, Body)) -> Option<()> {
        let (&format, compressed) = self.body.split_first()?;
        let plain = lz4_flex::decompress_size_prepended(compressed).ok()?;
        let packed: Packed<'_> = postcard::from_bytes(&plain).ok()?;
        match format {
            PROBES => {
                packed.each(self.first, take, |unit: Unit, vantage: VantageName, region, ok| {
                    Body::Probe(Probe { unit, vantage, region, ok })
                })
            }
            ADDRESSES => {
                packed.each(self.first, take, |endpoint: Endpoint, pool: PoolName, _, ok| {
                    let state = if ok { AddressState::Rotated } else { AddressState::Blocked };
                    Body::Fact(Box::new(Fact::Address { pool: Some(pool), endpoint, state }))
                })
            }
            _ => None,
        }
    }
}

impl Packed<'_> {
    fn each<U: FromStr + Clone, V: FromStr + Clone>(
        self,
        mut time: Time,
        mut take: impl FnMut(Time, Body),
        body: impl Fn(U, V, Option<Region>, bool) -> Body,
    ) -> Option<()> {
        let units: Vec<U> =
            self.units.iter().map(|unit| unit.parse().ok()).collect::<Option<_>>()?;
        let vantage = |&(name, region): &(&str, Option<&str>)| {
            Some((name.parse().ok()?, region.map(str::parse).transpose().ok()?))
        };
        let vantages: Vec<(V, Option<Region>)> =
            self.vantages.iter().map(vantage).collect::<Option<_>>()?;
        for (step, unit, result) in self.probes {
            time = time + Span::millis(step.into());
            let (vantage, region) = vantages.get(usize::from(result / 2))?.clone();
            take(
                time,
                body(units.get(usize::from(unit))?.clone(), vantage, region, result % 2 == 1),
            );
        }
        Some(())
    }
}
