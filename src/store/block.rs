//! The packed form of probes. Databases hold these bytes: a change needs a new format number.
//!
//! Format 1 is the byte 1 and then a postcard-encoded [`Packed`], compressed as an LZ4 block
//! with its length in front.

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use super::{Error, Result};
use crate::event::Probe;
use crate::types::name::{Region, Unit, VantageName};
use crate::types::time::{Span, Time};

const FORMAT: u8 = 1;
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

impl Block {
    pub fn pack(mut probes: Vec<(Time, &Probe)>) -> Vec<Self> {
        probes.sort_by_key(|&(time, _)| time);
        let hours = probes.chunk_by(|a, b| a.0 == b.0 || a.0.floor(SPAN) == b.0.floor(SPAN));
        hours.flat_map(|hour| hour.chunks(MAX_PROBES)).map(Self::of).collect()
    }

    fn of(probes: &[(Time, &Probe)]) -> Self {
        let mut units = IndexSet::with_capacity_and_hasher(probes.len(), RandomState::default());
        let mut vantages = IndexSet::with_hasher(RandomState::default());
        let first = probes[0].0;
        let mut last = first;
        let rows = probes.iter().map(|&(time, Probe { unit, vantage, region, ok })| {
            let step = time - std::mem::replace(&mut last, time);
            let unit = units.insert_full(unit.reveal()).0;
            let vantage =
                vantages.insert_full((vantage.as_ref(), region.as_ref().map(AsRef::as_ref))).0;
            ((step / Span::TICK) as u32, unit as u16, 2 * vantage as u16 + u16::from(*ok))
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
            body: [&[FORMAT][..], &lz4_flex::compress_prepend_size(&plain)].concat(),
        }
    }

    /// Hands each probe to `take`, in order of time.
    pub fn unpack(&self, take: impl FnMut(Time, Probe)) -> Result<()> {
        self.try_unpack(take).ok_or(Error::Corrupt("block of probes"))
    }

    fn try_unpack(&self, mut take: impl FnMut(Time, Probe)) -> Option<()> {
        let plain = lz4_flex::decompress_size_prepended(self.body.strip_prefix(&[FORMAT])?).ok()?;
        let packed: Packed<'_> = postcard::from_bytes(&plain).ok()?;
        let units: Vec<Unit> =
            packed.units.iter().map(|unit| unit.parse().ok()).collect::<Option<_>>()?;
        let vantage = |&(name, region): &(&str, Option<&str>)| {
            Some((name.parse().ok()?, region.map(str::parse).transpose().ok()?))
        };
        let vantages: Vec<(VantageName, Option<Region>)> =
            packed.vantages.iter().map(vantage).collect::<Option<_>>()?;
        let mut time = self.first;
        for (step, unit, result) in packed.probes {
            time = time + Span::millis(step.into());
            let (vantage, region) = vantages.get(usize::from(result / 2))?.clone();
            take(
                time,
                Probe {
                    unit: units.get(usize::from(unit))?.clone(),
                    vantage,
                    region,
                    ok: result % 2 == 1,
                },
            );
        }
        Some(())
    }
}
