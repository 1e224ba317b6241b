//! From loose fields to an event: the one place where input is checked, for JSON and tables alike.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use super::undo::Undo;
use super::{
    AddressState, Body, Burn, Cause, Diagnosis, Event, Fact, Listing, Origin, Outcome, Probe,
    Problem, Recovery, Scope, Stage, Traffic, Visits,
};
use crate::types::limits;
use crate::types::name::{PoolName, Region, Unit, VantageName};
use crate::types::time::Time;
use crate::types::words::is_slip;

const MAX_ID_BYTES: usize = 512;
/// A longer name is no slip for any of ours.
const LONGEST_SLIP_BYTES: usize = 12;
const TYPES: &str =
    "mint, adopt, probe, traffic, suspect, dismiss, burn, recover, retire, buffer, address, undo";

macro_rules! fields {
    ($($field:ident $name:literal),*) => {
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub enum Field { $($field),* }

        const NAMES: &[&str] = &[$($name),*];

        impl Field {
            fn exact(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$field),)*
                    _ => None,
                }
            }
        }
    };
}

fields!(
    Type "type", Time "time", Id "id", Unit "unit", Pool "pool", Provider "provider", Site "site",
    Probe "probe", Vantage "vantage", Ok "ok", Region "region", Size "size", Endpoint "endpoint",
    State "state", Cause "cause", Since "since", Within "within", Replaces "replaces", Undoes "undoes",
    Origin "origin", Scope "scope", ProbeBy "probe_by", ConnectTo "connect_to", ServerName "server_name",
    FailedAt "failed_at", Failure "failure", Ip "ip", OtherNameOk "other_name_ok",
    SiblingOk "sibling_ok", CertificateExpires "certificate_expires", Again "again",
    Count "count", Seconds "seconds", Total "total", Source "source"
);

impl Field {
    pub fn name(self) -> &'static str {
        NAMES[self as usize]
    }

    /// The field that `name` is, or `None` for one of the sender's own, which is ignored. A name
    /// that was surely meant as one of ours is refused: ignoring it would give a wrong number.
    #[inline]
    pub fn named(name: &str) -> Result<Option<Self>, Problem> {
        Self::exact(name).map_or_else(|| Self::loosely_named(name), |field| Ok(Some(field)))
    }

    /// The field that `name` is, in any case.
    pub fn spelt(name: &str) -> Option<Self> {
        NAMES
            .iter()
            .find(|known| known.eq_ignore_ascii_case(name))
            .and_then(|known| Self::exact(known))
    }

    #[cold]
    fn loosely_named(name: &str) -> Result<Option<Self>, Problem> {
        let name = name.trim();
        if let Some(field) = Self::spelt(name) {
            return Ok(Some(field));
        }
        if !(2..LONGEST_SLIP_BYTES).contains(&name.len()) {
            return Ok(None);
        }
        let lower = name.to_lowercase();
        let meant = match lower.as_str() {
            "timestamp" | "ts" | "date" | "datetime" => Some("time"),
            "country" => Some("region"),
            // Senders may have had fields like the later ones before those had a meaning.
            _ => NAMES[..Self::Replaces as usize]
                .iter()
                .copied()
                .find(|known| known.len() > 3 && is_slip(&lower, known)),
        };
        meant.map_or(Ok(None), |meant| {
            Err(Problem::new(&lower, format!("is unknown: did you mean `{meant}`?")))
        })
    }
}

#[derive(Debug, Clone, Default, PartialEq)]
pub enum Value<'a> {
    #[default]
    Absent,
    Flag(bool),
    Number(f64),
    Whole(u64),
    Text(Cow<'a, str>),
    Nested,
}

/// What stands in for fields that an input leaves out.
#[derive(Debug, Clone, Default)]
pub struct Defaults {
    /// The time of arrival. Without this or `time`, an event must carry its own.
    pub arrival: Option<Time>,
    /// A time that counts as given.
    pub time: Option<Time>,
    pub pool: Option<PoolName>,
    pub region: Option<Region>,
    pub vantage: Option<VantageName>,
}

/// What the fields that neighbouring probes mostly share were last read as.
#[derive(Default)]
pub struct Recent {
    time: Last<Time>,
    vantage: Last<VantageName>,
    region: Last<Region>,
}

/// A field's latest text, and its meaning.
struct Last<T> {
    text: String,
    meaning: Option<T>,
}

impl<T> Default for Last<T> {
    fn default() -> Self {
        Self { text: String::new(), meaning: None }
    }
}

pub struct Fields<'a>([Value<'a>; NAMES.len()]);

impl Default for Fields<'_> {
    #[inline]
    fn default() -> Self {
        Self([const { Value::Absent }; NAMES.len()])
    }
}

impl<'a> Fields<'a> {
    #[inline]
    pub fn set(&mut self, field: Field, value: Value<'a>) -> Result<(), Problem> {
        match &mut self.0[field as usize] {
            slot @ Value::Absent => *slot = value,
            _ => return Err(Problem::new(field.name(), "is given twice")),
        }
        Ok(())
    }

    #[inline]
    fn text(&self, field: Field) -> Result<Option<Cow<'_, str>>, Problem> {
        match &self.0[field as usize] {
            Value::Absent => Ok(None),
            Value::Text(text) => {
                Ok(Some(text.trim()).filter(|text| !text.is_empty()).map(Cow::from))
            }
            Value::Whole(number) if field != Field::Unit => Ok(Some(number.to_string().into())),
            _ => Err(Problem::new(field.name(), "must be text")),
        }
    }

    fn optional<T: FromStr<Err: Display>>(&self, field: Field) -> Result<Option<T>, Problem> {
        let parse =
            |text: Cow<'_, str>| text.parse().map_err(|cause| Problem::new(field.name(), cause));
        self.text(field)?.map(parse).transpose()
    }

    /// An optional field, which is not read again if its text is the same as `last`.
    fn repeated<T: FromStr<Err: Display> + Clone>(
        &self,
        field: Field,
        last: &mut Last<T>,
    ) -> Result<Option<T>, Problem> {
        let Value::Text(text) = &self.0[field as usize] else { return self.optional(field) };
        if last.text != *text {
            last.meaning = self.optional(field)?;
            text.as_ref().clone_into(&mut last.text);
        }
        Ok(last.meaning.clone())
    }

    fn required<T: FromStr<Err: Display>>(&self, field: Field) -> Result<T, Problem> {
        self.optional(field)?.ok_or_else(|| missing(field))
    }

    /// One of `words`, in any case.
    fn word<T: Copy>(
        &self,
        field: Field,
        words: &[(&str, T)],
        expected: &str,
    ) -> Result<Option<T>, Problem> {
        let wrong = || Problem::new(field.name(), format!("must be one of {expected}"));
        let Some(text) = self.text(field).map_err(|_| wrong())? else { return Ok(None) };
        let found = words.iter().find(|(word, _)| word.eq_ignore_ascii_case(&text));
        found.map(|&(_, meaning)| Some(meaning)).ok_or_else(wrong)
    }

    fn flag(&self, field: Field) -> Result<Option<bool>, Problem> {
        match self.0[field as usize] {
            Value::Flag(flag) => Ok(Some(flag)),
            Value::Number(number @ (0.0 | 1.0)) => Ok(Some(number == 1.0)),
            _ => self.word(field, FLAGS, "true, false, 1, 0, yes, no, ok, fail"),
        }
    }

    fn time(&self, field: Field, last: &mut Last<Time>) -> Result<Option<Time>, Problem> {
        let stamp = match self.0[field as usize] {
            Value::Number(stamp) => stamp,
            Value::Whole(stamp) => stamp as f64,
            _ => return self.repeated(field, last),
        };
        Time::from_unix(stamp).map(Some).map_err(|cause| Problem::new(field.name(), cause))
    }

    /// Senders may have had fields of their own by the names of a diagnosis, so a value that makes no
    /// sense there is left out and not refused.
    fn outcome(&self) -> Result<Outcome, Problem> {
        let ok = self.flag(Field::Ok)?.ok_or_else(|| missing(Field::Ok))?;
        let own = &self.0[Field::FailedAt as usize..=Field::Again as usize];
        if own.iter().all(|value| matches!(value, Value::Absent)) {
            return Ok(Outcome::plain(ok));
        }
        let diagnosis = Diagnosis {
            failed_at: self.word(Field::FailedAt, &Stage::NAMES, "").unwrap_or_default(),
            failure: self.optional(Field::Failure).unwrap_or_default(),
            ip: self.optional(Field::Ip).unwrap_or_default(),
            other_name_ok: self.flag(Field::OtherNameOk).unwrap_or_default(),
            sibling_ok: self.flag(Field::SiblingOk).unwrap_or_default(),
            certificate_expires: self
                .time(Field::CertificateExpires, &mut Last::default())
                .unwrap_or_default(),
            again: self.flag(Field::Again) == Ok(Some(true)),
        };
        Ok(Outcome::new(ok, diagnosis))
    }

    fn whole_number(&self, field: Field, range: RangeInclusive<u32>) -> Result<u32, Problem> {
        let number = match &self.0[field as usize] {
            Value::Absent => return Err(missing(field)),
            Value::Number(number) => Some(*number),
            Value::Whole(number) => Some(*number as f64),
            // "1.000" is a thousand in half the world.
            Value::Text(text) => {
                text.trim().trim_end_matches(".0").parse::<u32>().ok().map(f64::from)
            }
            _ => None,
        };
        let (least, most) = range.into_inner();
        let fits = |number: &f64| {
            number.fract() == 0.0 && (f64::from(least)..=f64::from(most)).contains(number)
        };
        number.filter(fits).map(|number| number as u32).ok_or_else(|| {
            Problem::new(field.name(), format!("must be a whole number from {least} to {most}"))
        })
    }

    fn visits(&self) -> Result<Visits, Problem> {
        let is_given = |field| self.text(field) != Ok(None);
        if is_given(Field::Total) && !is_given(Field::Count) {
            return Ok(Visits::Total { total: self.whole_number(Field::Total, 0..=u32::MAX)? });
        }
        Ok(Visits::During {
            count: self.whole_number(Field::Count, 0..=u32::MAX)?,
            seconds: self.whole_number(Field::Seconds, 1..=Visits::LONGEST.as_secs() as u32)?,
        })
    }

    pub fn event(&self, defaults: &Defaults, recent: &mut Recent) -> Result<Event, Problem> {
        let kind = match self.word(Field::Type, KINDS, TYPES)? {
            Some(kind) => kind,
            None => {
                return Err(Problem::new("type", format!("is missing: it must be one of {TYPES}")));
            }
        };
        self.event_with(defaults, recent, |time, recent| self.body(kind, time, defaults, recent))
    }

    pub fn is_of_type(&self, types: &[&str]) -> bool {
        self.text(Field::Type)
            .is_ok_and(|given| given.is_some_and(|given| types.contains(&&*given)))
    }

    /// An event with this time and id, and the `body` for that time.
    #[inline]
    pub fn event_with(
        &self,
        defaults: &Defaults,
        recent: &mut Recent,
        body: impl FnOnce(Time, &mut Recent) -> Result<Body, Problem>,
    ) -> Result<Event, Problem> {
        let given = self.time(Field::Time, &mut recent.time)?.or(defaults.time);
        let time = given.or(defaults.arrival).ok_or_else(|| missing(Field::Time))?;
        let id = self.text(Field::Id)?;
        if id.as_ref().is_some_and(|id| id.len() > MAX_ID_BYTES) {
            return Err(Problem::new("id", format!("is longer than {MAX_ID_BYTES} bytes")));
        }
        Ok(Event {
            id: id.map(Into::into),
            timed: given.is_some(),
            time,
            body: body(time, recent)?,
        })
    }

    fn body(
        &self,
        kind: Kind,
        time: Time,
        defaults: &Defaults,
        recent: &mut Recent,
    ) -> Result<Body, Problem> {
        let unit = || self.required(Field::Unit);
        let units = || {
            let text = self.text(Field::Unit)?.ok_or_else(|| missing(Field::Unit))?;
            Unit::or_pattern(&text).map_err(|cause| Problem::new("unit", cause))
        };
        let pool = || Ok(self.optional(Field::Pool)?.or_else(|| defaults.pool.clone()));
        let mut region = || {
            Ok(self
                .repeated(Field::Region, &mut recent.region)?
                .or_else(|| defaults.region.clone())
                .and_then(Region::specific))
        };
        let since = || match self.time(Field::Since, &mut Last::default())? {
            Some(since) if since > time => Err(Problem::new("since", "is later than `time`")),
            since => Ok(since),
        };
        // Any other value is from a field of the sender's own, such as a server behind the unit.
        let origin = || match self.word(Field::Origin, ORIGINS, "") {
            Ok(Some(origin)) => origin,
            Ok(None) | Err(_) => Origin::Operator,
        };
        let listing = || {
            let (unit, pool) = (unit()?, pool()?);
            let (provider, site) = (self.optional(Field::Provider)?, self.optional(Field::Site)?);
            // Where `true` makes no difference it is dropped, so that it changes no identity.
            let may_correct = matches!(kind, Kind::Adopt) && (provider.is_some() || site.is_some());
            Ok(Listing {
                unit,
                pool,
                provider,
                site,
                probe: self.flag(Field::Probe)?.filter(|&probe| !probe || may_correct),
                replaces: self.optional(Field::Replaces)?,
                probe_by: self.optional(Field::ProbeBy)?,
                connect_to: self.optional(Field::ConnectTo)?,
                // Senders may have a field of their own by this name.
                server_name: self.optional(Field::ServerName).unwrap_or_default(),
            })
        };
        let fact = match kind {
            Kind::Probe => {
                return Ok(Body::Probe(Probe {
                    unit: unit()?,
                    vantage: (self
                        .repeated(Field::Vantage, &mut recent.vantage)?
                        .or_else(|| defaults.vantage.clone()))
                    .ok_or_else(|| missing(Field::Vantage))?,
                    region: region()?,
                    outcome: self.outcome()?,
                }));
            }
            Kind::Traffic => {
                return Ok(Body::Traffic(Box::new(Traffic {
                    unit: unit()?,
                    region: region()?.ok_or_else(|| missing(Field::Region))?,
                    source: self.optional(Field::Source)?,
                    visits: self.visits()?,
                })));
            }
            Kind::Mint => Fact::Mint(listing()?),
            Kind::Adopt => Fact::Adopt(listing()?),
            Kind::Suspect => Fact::Suspect { unit: units()?, region: region()?, since: since()? },
            Kind::Dismiss => Fact::Dismiss { unit: units()?, region: region()? },
            Kind::Burn => Fact::Burn(Burn {
                unit: units()?,
                region: region()?,
                cause: self
                    .word(Field::Cause, CAUSES, "blocked, takedown, reported, traffic")?
                    .unwrap_or(Cause::Reported),
                since: since()?,
                within: self.optional(Field::Within)?,
                origin: origin(),
                // Senders may have a field of their own by this name.
                scope: self
                    .word(Field::Scope, &Scope::ALL.map(|scope| (scope.as_str(), scope)), "")
                    .ok()
                    .flatten()
                    .unwrap_or_default(),
            }),
            Kind::Recover => Fact::Recover(Recovery {
                unit: units()?,
                region: region()?,
                since: since()?,
                origin: origin(),
            }),
            Kind::Retire => Fact::Retire { unit: unit()? },
            Kind::Undo => {
                let undoes = self.optional(Field::Undoes)?;
                let names_unit = undoes.is_none() || self.text(Field::Unit)?.is_some();
                Fact::Undo(Undo { unit: names_unit.then(units).transpose()?, undoes })
            }
            Kind::Buffer => Fact::Buffer {
                pool: pool()?,
                size: self.whole_number(Field::Size, 1..=limits::BUFFER)?,
            },
            Kind::Address => Fact::Address {
                pool: pool()?,
                endpoint: self.required(Field::Endpoint)?,
                state: self
                    .word(Field::State, STATES, "rotated, blocked")?
                    .ok_or_else(|| missing(Field::State))?,
            },
        };
        Ok(Body::Fact(Box::new(fact)))
    }

    /// Rewrites the words that tables use in their event column. False for a row that says nothing.
    pub fn translate_table_words(&mut self) -> bool {
        let has_result = self.0[Field::Ok as usize] != Value::Absent;
        let word = self
            .text(Field::Type)
            .ok()
            .flatten()
            .map(|word| word.to_lowercase().replace([' ', '-'], "_"));
        let (kind, ok) = match word.as_deref() {
            Some("inconclusive") => return false,
            Some("baseline" | "relist") => ("adopt", None),
            Some("blocked" | "flagged") => ("probe", Some(false)),
            Some("not_blocked" | "unflagged" | "reachable") => ("probe", Some(true)),
            None if has_result => ("probe", None),
            _ => return true,
        };
        self.0[Field::Type as usize] = Value::Text(kind.into());
        if let Some(ok) = ok {
            self.0[Field::Ok as usize] = Value::Flag(ok);
        }
        true
    }
}

fn missing(field: Field) -> Problem {
    Problem::new(field.name(), "is missing")
}

#[derive(Clone, Copy)]
enum Kind {
    Probe,
    Traffic,
    Mint,
    Adopt,
    Suspect,
    Dismiss,
    Burn,
    Recover,
    Retire,
    Buffer,
    Address,
    Undo,
}

const KINDS: &[(&str, Kind)] = &[
    ("probe", Kind::Probe),
    ("traffic", Kind::Traffic),
    ("mint", Kind::Mint),
    ("adopt", Kind::Adopt),
    ("suspect", Kind::Suspect),
    ("dismiss", Kind::Dismiss),
    ("burn", Kind::Burn),
    ("recover", Kind::Recover),
    ("retire", Kind::Retire),
    ("buffer", Kind::Buffer),
    ("address", Kind::Address),
    ("undo", Kind::Undo),
];
const ORIGINS: &[(&str, Origin)] = &[("probes", Origin::Probes), ("traffic", Origin::Traffic)];
const CAUSES: &[(&str, Cause)] = &[
    ("blocked", Cause::Blocked),
    ("takedown", Cause::Takedown),
    ("reported", Cause::Reported),
    ("traffic", Cause::Traffic),
];
const STATES: &[(&str, AddressState)] =
    &[("rotated", AddressState::Rotated), ("blocked", AddressState::Blocked)];
const FLAGS: &[(&str, bool)] = &[
    ("true", true),
    ("1", true),
    ("1.0", true),
    ("yes", true),
    ("y", true),
    ("ok", true),
    ("up", true),
    ("false", false),
    ("0", false),
    ("0.0", false),
    ("no", false),
    ("n", false),
    ("fail", false),
    ("failed", false),
    ("down", false),
];
